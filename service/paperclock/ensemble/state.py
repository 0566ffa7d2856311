"""Everything that a scale remembers between epochs, and its exact form in bytes."""

import json
import struct
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from paperclock.arrays import Flags, Floats
from paperclock.ensemble.configure import fill_format_1, fill_format_2, write_newcomer, write_settings
from paperclock.ensemble.kernel.layout import FIRST_CLOCK, NOBODY, Filter, with_scratch
from paperclock.ensemble.kernel.records import CLOCK, SCALE, upgraded
from paperclock.ensemble.tie.memory import Tie, decode_tie, encode_tie, with_receivers
from paperclock.model.cycles import Cycle
from paperclock.model.definitions import Clock, Definition, Settings
from paperclock.model.errors import ConflictError, NotFoundError
from paperclock.model.fields import Model
from paperclock.model.motion import Motion

ALGORITHM_VERSION = 3
"""Rises with any release that changes the numbers."""
STATE_FORMAT = 3

_HEADER = struct.Struct("<3q")


class Scheduled(Model):
    """Waiting for its epoch: a steer (no clock), a clock's adjustment, or a clock's new delay."""

    motion: Motion
    clock: str | None = None
    delay_ns: float | None = None


class OutputState(Model):
    """What is known of a steered output, besides its estimate."""

    setting_ns_per_day: float = 0.0
    """Its device's setting: the sum of its changes of rate so far, from 0 or from the setting first found."""
    setting_is_known: bool = False
    """An absolute setting has been declared."""
    changed_us: int | None = None
    """When its rate was last changed."""
    next_setting_by_us: int | None = None
    """When the sender of the last setting said that it would have sent the next."""
    driver: str | None = None
    """That sender's name, if it gave one."""
    out_of_tolerance: bool = False
    unread_since_us: int | None = None
    """The first epoch that lacked it, if the latest did."""
    passed: int = 0
    """How many of its readings in a row have passed their test, up to two."""


class NoEnsemble(Model):
    """The latest period in which readings formed no ensemble."""

    epochs: int
    """How many of its epochs formed none."""
    sequence: int
    """The last of those."""
    reason: str


class Setup(Model):
    """The part of the state that the kernel doesn't hold."""

    settings: Settings
    clocks: tuple[Clock, ...] = ()
    steered: Motion = Motion()
    """The sum of the steers in force, but for the automatic ones."""
    scheduled: tuple[Scheduled, ...] = ()
    """Earliest first."""
    outputs: dict[str, OutputState] = {}  # noqa: RUF012 (pydantic copies it)
    """By clock. Read it through `output`."""
    cycle: Cycle | None = None
    read_until_us: int | None = None
    """The time of the latest reading, unless that made an epoch of its own."""
    no_ensemble: NoEnsemble | None = None

    @cached_property
    def encoded(self) -> bytes:
        return self.model_dump_json().encode()

    @cached_property
    def index(self) -> dict[str, int]:
        return {clock.name: index for index, clock in enumerate(self.clocks)}

    def output(self, name: str) -> OutputState:
        return self.outputs.get(name) or OutputState()

    def with_output(self, name: str, **fields: Any) -> "Setup":
        return self.changed(outputs=self.outputs | {name: self.output(name).model_copy(update=fields)})

    def without_output(self, name: str) -> "Setup":
        return self.changed(outputs={other: kept for other, kept in self.outputs.items() if other != name})

    def changed(self, **fields: Any) -> "Setup":
        return Setup(**{field: getattr(self, field) for field in Setup.model_fields} | fields)


@dataclass(frozen=True, eq=False)
class ScaleState:
    """Never changed in place: whoever needs the arrays to change takes `working_copy`."""

    setup: Setup
    sequence: int
    scale: Any
    records: Any
    """The kernel's record of each clock."""
    covariance: Floats
    tie: Tie | None = None
    """None until the scale is told of an outside time."""

    @property
    def steered(self) -> Motion:
        """The sum of all the steers in force."""
        if not (self.tie and (automatic := self.tie.steered)):
            return self.setup.steered
        earlier, later = sorted((self.setup.steered, automatic), key=lambda motion: motion.epoch_us)
        return earlier.plus(later)

    @property
    def settings(self) -> Settings:
        return self.setup.settings

    @property
    def clocks(self) -> tuple[Clock, ...]:
        return self.setup.clocks

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.setup.index)

    @property
    def epoch_us(self) -> int | None:
        return int(self.scale["epoch_us"][0]) if self.sequence else None

    def index_of(self, name: str) -> int:
        if name not in self.setup.index:
            raise NotFoundError(f"the scale has no clock {name!r}: check its spelling, or add it first")
        return self.setup.index[name]

    def working_copy(self) -> Filter:
        return with_scratch(_copy(self.scale), _copy(self.records), self.covariance.copy())

    def after(self, kalman: Filter, setup: Setup, epochs: int = 0) -> "ScaleState":
        return ScaleState(setup, self.sequence + epochs, kalman.scale, kalman.clocks, kalman.covariance, self.tie)


def _copy(records: Any) -> Any:
    # NumPy copies records field by field, which is many times slower than their bytes.
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)


def create(definition: Definition) -> ScaleState:
    scale, records = np.zeros(1, SCALE), np.zeros(len(definition.clocks), CLOCK)
    scale["pivot"] = NOBODY
    write_settings(scale, definition.settings)
    for record, clock in zip(records, definition.clocks, strict=True):
        write_newcomer(record, clock)
    size = FIRST_CLOCK + 3 * len(records)
    setup = Setup(settings=definition.settings, clocks=tuple(definition.with_defaults().clocks))
    return ScaleState(setup, 0, scale, records, np.zeros((size, size)), with_receivers(None, setup.clocks, None))


@lru_cache(maxsize=8)
def _lower_triangle(size: int) -> Flags:
    return np.tri(size, dtype=np.bool_)


def encode(state: ScaleState) -> bytes:
    """A header; as JSON, the setup and the records' layout; the records; the covariance's lower half; the tie."""
    setup = state.setup.encoded
    triangle = state.covariance[_lower_triangle(len(state.covariance))].astype("<f8", copy=False)
    arrays = state.scale.tobytes(), state.records.tobytes(), triangle.tobytes(), encode_tie(state.tie)
    return b"".join((_HEADER.pack(STATE_FORMAT, state.sequence, len(setup)), setup, _LAYOUT, b"\n", *arrays))


def decode(stored: bytes) -> ScaleState:
    """Any older state too: fields that it lacks get their defaults."""
    version, sequence, setup_length = _HEADER.unpack_from(stored)
    if not 1 <= version <= STATE_FORMAT:
        raise ConflictError(f"the scale was stored in format {version}, by a newer release: upgrade Paperclock")
    start = _HEADER.size + setup_length
    setup, rest = _decode_setup(bytes(stored[_HEADER.size : start])), bytes(stored[start:])
    layout, arrays = (_FORMAT_1_LAYOUT, rest) if version == 1 else rest.split(b"\n", 1)
    scale_type, clock_type = (SCALE, CLOCK) if layout == _LAYOUT else map(_record_type, json.loads(layout))
    buffer = bytearray(arrays)
    scale = np.frombuffer(buffer, scale_type, 1)
    records = np.frombuffer(buffer, clock_type, len(setup.clocks), scale.nbytes)
    size = FIRST_CLOCK + 3 * len(records)
    covariance, lower = np.empty((size, size)), _lower_triangle(size)
    triangle = np.frombuffer(buffer, "<f8", size * (size + 1) // 2, scale.nbytes + records.nbytes)
    covariance[lower] = covariance.T[lower] = triangle
    tie = decode_tie(arrays[scale.nbytes + records.nbytes + triangle.nbytes :], setup.settings.auto_steer)
    if layout != _LAYOUT:
        scale, records = upgraded(scale, SCALE), upgraded(records, CLOCK)
    if version == 1:
        untuned = (clock.model_copy(update={"tune": False}).with_defaults() for clock in setup.clocks)
        setup = setup.changed(clocks=tuple(untuned))
        fill_format_1(scale, records, setup.clocks)
    if version <= 2:
        fill_format_2(scale, records, setup.clocks)
    return ScaleState(setup, sequence, scale, records, covariance, tie)


def _record_type(fields: list[Any]) -> np.dtype[Any]:
    """The inverse of `dtype.descr`, after JSON."""
    return np.dtype(
        [
            (name, kind if isinstance(kind, str) else _record_type(kind), *map(tuple, shape))
            for name, kind, *shape in fields
        ]
    )


def _fields(integers: str, floats: str) -> list[Any]:
    return [(name, "<i8") for name in integers.split()] + [(name, "<f8") for name in floats.split()]


_LAYOUT = json.dumps([SCALE.descr, CLOCK.descr], separators=(",", ":")).encode()
# Format 1 did not store its layout. This is it, under today's names.
_FORMAT_1_LAYOUT = json.dumps([
    _fields(
        "reduced classify integrated epoch_us pivot young rate_is_absolute holdover",
        "horizon_days threshold reading_variance max_weight wrap_ns usual_interval_days",
    ),
    [
        *_fields(
            "monitored entered knows_time knows_rate had_rate has_initial_offset has_initial_rate time_set_us status "
            "gave_rate streak misses usual_misses probation suspect suspect_us reviewing told_of_noise "
            "change_credit repeats repeating_us frozen",
            "offset_ns rate_ns_per_day drift_ns_per_day2 weight white_pm_variance white_fm_variance walk_fm_variance "
            "walk_drift_variance noise_factor held_ns held_variance last_phase_ns",
        ),
        ("prior_variance", "<f8", [3]),
        ("runs", _fields("began_us count", "excess total squares days first_rate_ns_per_day"), [5]),
    ],
]).encode()  # fmt: skip


@lru_cache(maxsize=16)
def _decode_setup(encoded: bytes) -> Setup:
    return Setup.model_validate_json(encoded)
