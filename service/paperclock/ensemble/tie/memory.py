"""What a scale remembers of its outside times, and its exact form in bytes."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from paperclock.ensemble.tie.kernel.records import CHANNEL, CORE, HEAD, ROW, Filter
from paperclock.ensemble.tie.kernel.steers import LEDGER
from paperclock.model.definitions import Clock
from paperclock.model.epochs import AFTER_ALL_US, BEFORE_ALL_US
from paperclock.model.errors import ConflictError
from paperclock.model.fields import Model
from paperclock.model.motion import Motion

MOST_CHANNELS = 1000
_SIZES = struct.Struct("<4q")


class Channel(Model):
    """One way in which a source is seen: through its comparisons, or through one source clock."""

    source: str
    clock: str | None = None
    since_us: int = BEFORE_ALL_US
    until_us: int = AFTER_ALL_US
    """When the clock was removed, or stopped being a clock of this source."""
    calibration_ns: float | None = None
    """The uncertainty of its delay, as last stated."""
    away: bool = False
    """As last told by an event."""

    @property
    def is_receiver(self) -> bool:
        """And still is."""
        return self.clock is not None and self.until_us == AFTER_ALL_US


class Notes(Model):
    """All but the arrays. It seldom changes."""

    channels: tuple[Channel, ...] = ()
    """Rows name a channel by its place here, so none is ever taken out."""
    sources: tuple[str, ...] = ()
    """Those that have comparisons."""
    source: str | None = None
    """The one that the filter follows."""
    inherited: bool = False
    """The scale is from before the tie, and its comparisons and calibrations have yet to be read."""
    paused: bool = False
    """Such a scale steered only when a comparison came, so it waits for the next."""
    unread_us: int | None = None
    """The comparisons from this time on may differ from those in the window."""
    news_us: int = BEFORE_ALL_US
    """The latest epoch at which a comparison came."""
    stale: bool = False
    """The filter must be made again, and its noise fitted."""
    review_sequence: int = 0
    """The window is thinned after this epoch, and the noise may be fitted."""
    fitted_us: int = BEFORE_ALL_US
    prior_wander_ns2: float = 0.0
    """What the members then said the scale wanders by in a day."""
    levels: tuple[float, ...] = ()
    """As `noise.py` lays them out."""
    time_constant_days: float = 1.0
    calibrated_ns_per_day: float = 0.0
    """The sum of the calibrations' steers."""
    accepted_us: int = BEFORE_ALL_US
    """An operator took the comparisons' word against the clocks' up to this time."""

    @cached_property
    def encoded(self) -> bytes:
        return self.model_dump_json().encode()

    def changed(self, **fields: Any) -> "Notes":
        return Notes(**{name: getattr(self, name) for name in Notes.model_fields} | fields)


@dataclass(frozen=True, eq=False)
class Tie:
    """Never changed in place."""

    notes: Notes = field(default_factory=Notes)
    window: Any = field(default_factory=lambda: np.zeros(0, ROW))
    """The evidence of the last year or so, oldest first, in means that are longer the older they are."""
    filter: Filter | None = None
    ledger: Any = field(default_factory=lambda: np.zeros(1, LEDGER))

    def noting(self, **fields: Any) -> "Tie":
        return replace(self, notes=self.notes.changed(**fields))

    @property
    def steered(self) -> Motion:
        """The sum of the automatic steers."""
        return Motion(*self.ledger[0].item())


def as_known(name: str, sources: Sequence[str]) -> str:
    """A slip in the case of its letters must not make a second source."""
    alike = (source for source in sources if source.casefold() == name.casefold())
    return name if name in sources else next(alike, name)


def with_channel(notes: Notes, source: str) -> Notes:
    """With a channel for this source's comparisons."""
    if source in notes.sources:
        return notes
    known = any(each.clock is None and each.source == source for each in notes.channels)
    channels = notes.channels if known else _one_more(notes.channels, Channel(source=source))
    return notes.changed(channels=channels, sources=(*notes.sources, source), stale=True)


def with_receivers(tie: Tie | None, clocks: Sequence[Clock], latest_us: int | None) -> Tie | None:
    """With a channel in service for each source clock, and for no other."""
    wanted = {clock.name: clock for clock in clocks if clock.source}
    if tie is None and not wanted:
        return None
    tie, latest_us = tie or Tie(), BEFORE_ALL_US if latest_us is None else latest_us
    channels: tuple[Channel, ...] = ()
    for channel in tie.notes.channels:
        clock = wanted.get(channel.clock or "") if channel.is_receiver else None
        change: dict[str, Any] = {"until_us": latest_us, "away": False} if channel.is_receiver else {}
        if clock and (clock.source or "").casefold() == channel.source.casefold():
            change = {"calibration_ns": wanted.pop(clock.name).delay_sigma_ns}
        channels += (channel.model_copy(update=change),)
    for name, clock in wanted.items():
        source = as_known(clock.source or "", [each.source for each in channels])
        new = Channel(source=source, clock=name, since_us=latest_us + 1, calibration_ns=clock.delay_sigma_ns)
        channels = _one_more(channels, new)
    return tie if channels == tie.notes.channels else tie.noting(channels=channels, stale=True, paused=False)


def _one_more(channels: Sequence[Channel], new: Channel) -> tuple[Channel, ...]:
    if len(channels) >= MOST_CHANNELS:
        raise ConflictError(f"a scale can have had at most {MOST_CHANNELS} sources and source clocks: use those it has")
    return (*channels, new)


def encode_tie(tie: Tie | None) -> bytes:
    if tie is None:
        return _SIZES.pack(0, 0, 0, 0)
    arrays: tuple[Any, ...] = ()
    channels = size = 0
    if (live := tie.filter) is not None:
        channels, size = len(live.channels), len(live.x)
        arrays = *live[:-1], live.covariance[_lower_triangle(size)]
    sizes = _SIZES.pack(len(tie.notes.encoded), len(tie.window), channels, size)
    return b"".join((sizes, tie.notes.encoded, *(each.tobytes() for each in (tie.window, tie.ledger, *arrays))))


def decode_tie(stored: bytes, auto_steer: bool) -> Tie | None:
    """A state from before the tie has no bytes for it."""
    if not stored:
        return Tie(Notes(inherited=True, paused=auto_steer))
    notes_length, rows, channels, size = _SIZES.unpack_from(stored)
    if not notes_length:
        return None
    start = _SIZES.size + notes_length
    notes = Notes.model_validate_json(stored[_SIZES.size : start])

    def take(kind: Any, count: int) -> Any:
        nonlocal start
        found = np.frombuffer(bytearray(stored[start : start + np.dtype(kind).itemsize * count]), kind, count)
        start += found.nbytes
        return found

    window, ledger = take(ROW, rows), take(LEDGER, 1)
    if size < CORE:
        return Tie(notes, window, None, ledger)
    head, records, fading_days, level, x = take(HEAD, 1), take(CHANNEL, channels), *(take("<f8", size) for _ in "123")
    covariance, lower = np.empty((size, size)), _lower_triangle(size)
    covariance[lower] = covariance.T[lower] = take("<f8", size * (size + 1) // 2)
    return Tie(notes, window, Filter(head, records, fading_days, level, x, covariance), ledger)


@lru_cache(maxsize=8)
def _lower_triangle(size: int) -> Any:
    return np.tri(size, dtype=np.bool_)
