"""A scale in memory, for a notebook or a script: the same numbers as the service, with no server and no database."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paperclock.ensemble import outlook
from paperclock.ensemble.columns import STATUSES
from paperclock.ensemble.driver import Lookups, drive
from paperclock.ensemble.intake.cycles import describe_open_cycle, open_since_us
from paperclock.ensemble.intake.no_ensemble import ensemble_warnings
from paperclock.ensemble.intake.retired import retired_warnings
from paperclock.ensemble.state import create
from paperclock.ensemble.tie import offsets
from paperclock.ensemble.tie.past import Remembered
from paperclock.ensemble.tie.settling import settled
from paperclock.ensemble.tie.sources import admit
from paperclock.ensemble.tie.status import offset_at
from paperclock.formats.options import ReadOptions
from paperclock.formats.reading import Summary, read_files
from paperclock.formats.steps import new_steps, with_steps
from paperclock.model import commands
from paperclock.model.answers import Json
from paperclock.model.definitions import Definition
from paperclock.model.epochs import format_epoch, from_mjd_array, parse_epoch_or_mjd, to_mjd_array
from paperclock.model.errors import InputError, NotFoundError
from paperclock.model.fields import validate
from paperclock.model.readings import Readings
from paperclock.operations.write.bodies import Reading, to_readings


class Scale:
    """Fields and answers are those of the HTTP interface. A call that raises changes nothing."""

    def __init__(self, clocks: Iterable[Mapping[str, Any]] = (), **settings: Any) -> None:
        self._state = create(validate(Definition, {"name": "scale", **settings, "clocks": list(clocks)}))
        self._past = Remembered()
        self._results, self._events = self._past.results, self._past.logged
        self._past_clocks: set[str] = set()

    def add_reading(self, reading: Mapping[str, Any]) -> Json:
        """One epoch, like `{"mjd": 61100.5, "reference": "H1", "differences_ns": {"Cs1": 3.2}}`. Gives its report.

        While its cycle is open, it gives `open_cycle` and `last` instead.
        """
        warnings = self._drive([to_readings([validate(Reading, reading)])])
        last = self._results[-1].report() if self._results else None
        is_open = last is None or open_since_us(self._state) is not None
        answer = {"open_cycle": describe_open_cycle(self._state), "last": last} if is_open else last or {}
        return answer | {"warnings": warnings} if warnings else answer

    def add_table(self, mjd: ArrayLike, reference: str, differences_ns: Mapping[str, ArrayLike]) -> list[str]:
        """Many epochs: for each clock, reference minus clock at each MJD, with NaN for a gap. Gives any warnings."""
        return self._drive([table_readings(mjd, reference, differences_ns)])

    def add_files(self, *paths: str | PathLike[str], **options: Any) -> list[str]:
        """Files merged by epoch. The options are those of a posted file. Gives any warnings."""
        summary = Summary(applies_steps=True)
        chunks = file_readings(paths, options, summary)
        logged = (event.to_json() for event in self._events)
        warnings = self._drive(with_steps(chunks, new_steps(summary, self._state.epoch_us, logged)))
        return summary.warnings + warnings

    def add_clock(self, name: str, **fields: Any) -> None:
        self._command(commands.AddClock, {"clock": {"name": name, **fields}})

    def change_clock(self, clock: str, **fields: Any) -> None:
        self._command(commands.ChangeClock, {"clock": clock, "change": fields})

    def remove_clock(self, clock: str) -> None:
        self._command(commands.RemoveClock, {"clock": clock})

    def adjust_clock(self, clock: str, **fields: Any) -> None:
        self._command(commands.AdjustClock, {"clock": clock, "adjustment": fields})

    def steer(self, **fields: Any) -> None:
        self._command(commands.Steer, fields)

    def calibrate(self, **fields: Any) -> None:
        self._command(commands.Calibration, fields)

    def compare(self, **fields: Any) -> list[str]:
        """A source minus a clock, or minus the scale. A second value for one source and time revises the first."""
        first, sent, warnings = admit(self._state, [validate(commands.Comparison, fields)])
        self._drive([*first, *sent])
        return warnings

    def accept_jump(self, **fields: Any) -> None:
        self._command(commands.AcceptJump, fields)

    def source_minus(self, mjd: ArrayLike, clock: str | None = None, source: str | None = None) -> Json:
        """A source minus a clock, or minus the scale, at each MJD: `offset_ns`, `sigma_ns` and `basis`, as arrays.

        `calibration_ns` is the uncertainty of the link's delay, which is not in `sigma_ns`.
        """
        if clock is not None and clock not in self._past_clocks:
            self._state.index_of(clock)
        times_us = mjds_us(mjd)
        found = offsets.source_minus(self._state, self._past, times_us, clock, source)
        return {"clock": clock, "mjd": to_mjd_array(times_us), **found._asdict()}

    def clocks(self) -> list[Json]:
        return outlook.clock_states(self._state)

    def events(self) -> list[Json]:
        return [event.to_json() for event in self._events]

    def report(self, sequence: int | None = None) -> Json:
        """An epoch's report, counted from 1; by default the latest."""
        sequence = self._state.sequence if sequence is None else sequence
        for results in reversed(self._results):
            if 0 <= sequence - results.first_sequence < len(results):
                return results.report(sequence - results.first_sequence)
        raise NotFoundError(f"there is no epoch {sequence}: the scale has {self._state.sequence}, counted from 1")

    def time(self, at: str | float | None = None) -> Json:
        """The scale at an RFC 3339 time or an MJD, not before the latest epoch, which is the default."""
        latest_us = self._state.epoch_us or 0
        at_us = latest_us if at is None else parse_epoch_or_mjd(str(at))
        if self._state.sequence and at_us < latest_us:
            raise InputError(
                f"{at} is before the latest epoch, {format_epoch(latest_us)}: look the past up in history()"
            )
        time = outlook.time_at(self._state, at_us)
        return time | {"source_minus_scale": offset_at(settled(self._state, self._past), self._past, at_us)}

    def history(self, clock: str | None = None) -> dict[str, NDArray[Any]]:
        """Columns with a row a clock an epoch, oldest first, as `pandas.DataFrame` takes them. Unknown is NaN."""
        blocks = [results.history(None if clock is None else [clock]) for results in self._results]
        if clock is not None and not any(block.names for block in blocks):
            self._state.index_of(clock)

        def joined(parts: Iterable[ArrayLike], kind: type) -> NDArray[Any]:
            return np.concatenate([np.zeros(0, kind), *(np.asarray(part, kind).ravel() for part in parts)])

        epoch_us = joined((np.repeat(block.epoch_us, len(block.names)) for block in blocks), np.int64)
        epochs, position = np.unique(epoch_us, return_inverse=True)
        numbers = ("offset_ns", "rate_ns_per_day", "weight")
        return {
            "epoch": np.array([format_epoch(at_us) for at_us in epochs.tolist()], str)[position],
            "mjd": to_mjd_array(epoch_us),
            "clock": joined((np.tile(block.names, len(block.epoch_us)) for block in blocks), str),
            **{field: joined((getattr(block, field) for block in blocks), float) for field in numbers},
            "status": np.array(STATUSES)[joined((block.status for block in blocks), np.int64)],
        }

    def _drive(self, inputs: Iterable[Readings | commands.Command]) -> list[str]:
        """All or none. Gives any warnings."""
        past, state = self._past, self._state
        lists: list[list[Any]] = [past.results, past.logged, past.compared, past.calibrated]
        lookups, lengths = Lookups(lambda: self._past_clocks, past), [len(each) for each in lists]
        warnings: dict[str, None] = {}
        try:
            for given in inputs:
                state, _, results, events = drive(state, given, lookups)
                past.keep(given, results, events, state.epoch_us)
                if isinstance(given, Readings):
                    warnings |= dict.fromkeys(retired_warnings(given, state.names))
        except BaseException:
            for each, length in zip(lists, lengths, strict=True):
                del each[length:]
            raise
        self._past_clocks.update(self._state.names)
        self._state = state
        return [*warnings, *ensemble_warnings(state)]

    def _command(self, model: type[commands.Command], fields: Json) -> None:
        self._drive([validate(model, fields)])


def mjds_us(mjd: ArrayLike) -> NDArray[np.int64]:
    try:
        days = np.array(mjd, np.float64, ndmin=1)
    except (TypeError, ValueError):
        days = np.zeros((0, 0))
    if days.ndim != 1:
        raise InputError("the times are not numbers in one row: give an MJD, or an array of them")
    return from_mjd_array(days)


def table_readings(mjd: ArrayLike, reference: str, differences_ns: Mapping[str, ArrayLike]) -> Readings:
    if reference in differences_ns:
        raise InputError(f"clock {reference!r} is read against itself: leave it out of differences_ns")
    try:
        table = np.array([mjd, *differences_ns.values()], np.float64).T
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2:
        raise InputError("the columns are not numbers of one length: give each clock a value, or NaN, for each MJD")
    return Readings.from_table([reference, *differences_ns], from_mjd_array(table[:, 0]), 0, table)


def file_readings(paths: Iterable[str | PathLike[str]], options: Json, summary: Summary) -> Iterable[Readings]:
    if unknown := options.keys() - ReadOptions.__dataclass_fields__:
        raise InputError(
            f"there is no option {min(unknown)!r}: choose from {', '.join(ReadOptions.__dataclass_fields__)}"
        )
    return read_files([Path(path) for path in paths], ReadOptions(**options), summary)
