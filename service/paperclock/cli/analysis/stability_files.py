"""From the `stability` command's files to curves: one bare series, or several clocks."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from paperclock.cli.support.terminal import note, progress, warn
from paperclock.cli.support.windows import reducer_for
from paperclock.formats.options import ReadOptions, split_path
from paperclock.model.errors import InputError
from paperclock.model.wording import counted

if TYPE_CHECKING:
    from paperclock.analysis.stability import Stability
    from paperclock.analysis.stability.grid import Grid
    from paperclock.analysis.stability.options import Options
    from paperclock.formats.readers.series.whole import Series
    from paperclock.formats.summary import Summary
    from paperclock.model.readings import Readings

_GATE_OF_PHASE = "only frequencies have dead time, and these values are phase: leave out --gate, or see --data"
_AVERAGED = "a window averages its readings, which lowers white PM, and other noise at a tau of one or two windows"
_NO_STEP_LINES = "--remove-steps needs --scale or a BIPM clock file, which list their steps: use --remove-outliers"


@dataclass(frozen=True)
class Found:
    """The curves by their labels, the same as JSON rows, and which of their caveats are warnings about the files."""

    curves: dict[str, "Stability"]
    rows: list[dict[str, Any]]
    warnings: Sequence[str] = ()


def label_of(clock: str, against: str | None, alone: bool) -> str:
    return f"{clock} alone" if alone else f"{clock} against {against or 'the scale'}"


def analyse_files(
    paths: Sequence[Path],
    read: ReadOptions,
    wanted: "Options",
    names: Sequence[str],
    against: str | None,
    hat: bool,
    remove_steps: bool,
    window_s: float | None = None,
) -> Found:
    from paperclock.formats.parsing import is_series

    # Windows are made of readings, so there a series is read as `run` reads it.
    if len(paths) > 1 or window_s is not None:
        return _of_clocks(paths, read, wanted, names, against, hat, remove_steps, window_s)
    only, read = split_path(paths[0], read)
    with _readable_twice(only) as path:
        if not is_series(path, read):
            return _of_clocks([path], read, wanted, names, against, hat, remove_steps)
        if remove_steps:
            raise InputError(_NO_STEP_LINES)
        if names or against or hat:
            raise InputError(f"{only} is one series, with no clocks to choose: leave out --clock, --against, --hat")
        return _of_series(path, read, wanted)


@contextmanager
def _readable_twice(path: Path) -> Iterator[Path]:
    """A look at the head of a pipe would lose those lines."""
    if path.is_file():
        yield path
        return
    with path.open("rb") as pipe, tempfile.TemporaryDirectory() as folder:
        with (copy := Path(folder) / path.name).open("wb") as file:
            shutil.copyfileobj(pipe, file)
        yield copy


def _of_series(path: Path, read: ReadOptions, wanted: "Options") -> Found:
    from paperclock.analysis.stability.curve import curve
    from paperclock.analysis.stability.record import Data
    from paperclock.analysis.stability.series import Log, to_record
    from paperclock.formats.readers.series.whole import read_series
    from paperclock.formats.summary import Summary

    summary = Summary()
    series = read_series(path, read, summary)
    spacing = _grid_of(series) or series.tau0_s
    if spacing is None:
        raise InputError(f"{path} does not give the time between its values: pass it as --tau0 SECONDS")
    if wanted.gate_s and series.data == "phase":
        raise InputError(_GATE_OF_PHASE)
    data, lines = cast(Data, series.data), series.lines
    log = Log(series.values, data, series.unit, lambda row: f"line {lines[row]}", read.nominal_hz, series.lost)
    record = to_record(log, spacing, wanted)
    unit = series.unit or ("Hz" if read.nominal_hz else None)
    skipped = f"; {summary.lines()[-1]}" if summary.skipped else ""
    note(f"read {len(lines):,} points of {data}{f' in {unit}' * bool(unit)}, {record.tau0_s:g} s apart{skipped}")
    if series.tau0_s and abs(series.tau0_s / record.tau0_s - 1) > 0.01:
        stated = f"--tau0 {read.tau0_s:g}" if read.tau0_s else "the header's Tau"
        summary.warn(f"the file's times are {record.tau0_s:g} s apart, so {stated} is not used")
    with progress(wanted.statistic) as report:
        result = curve(record, wanted, summary.warnings, report)
    label = ", ".join(read.clock_names) or path.name
    return Found(
        {f"{label} against {read.reference}" if read.reference else label: result}, result.rows(), summary.warnings
    )


def _grid_of(series: "Series") -> "Grid | None":
    """The times' own grid; tau0 counts only where they keep to none, or are too rough to show it."""
    from paperclock.analysis.stability.grid import epoch_grid, even_grid, stated_grid

    times_s, tau0_s = series.times_s, series.tau0_s
    if times_s is None:
        return None

    def grid(step_s: float | None) -> "Grid":
        return even_grid(times_s, step_s) if series.epoch_us is None else epoch_grid(series.epoch_us, step_s)

    try:
        own = grid(None)
    except InputError:
        if tau0_s is None:
            raise
        return stated_grid(times_s, tau0_s) or grid(tau0_s)
    if tau0_s and (abs(own.tau0_s / tau0_s - 1) > 0.01 or len(own.kept) < len(times_s)):
        return stated_grid(times_s, tau0_s) or own
    return own


def _place_in(summary: "Summary") -> Callable[[int], str]:
    """An epoch's line where it has one, and otherwise its time."""
    from paperclock.model.epochs import SECOND_US, format_epoch

    def place(epoch_us: int) -> str:
        for epochs_us, lines in summary.epoch_lines:
            if (found := lines[epochs_us == epoch_us]).size:
                return f"line {found[0]}"
        since_s = (epoch_us - (summary.first_epoch_us or 0)) / SECOND_US
        return f"{since_s:.10g} s from the start" if summary.is_undated else format_epoch(epoch_us)

    return place


def _without_zeros(readings: "Readings", counts: list[int]) -> "Readings":
    """Before a zero is averaged, carried to its cycle's epoch, or used to make another pair. Adds to `counts`."""
    import numpy as np

    kept = readings.a_minus_b_ns != 0
    counts.append(len(kept) - int(kept.sum()))
    return replace(
        readings,
        start=np.append(0, np.cumsum(kept))[readings.start],
        a=readings.a[kept],
        b=readings.b[kept],
        a_minus_b_ns=readings.a_minus_b_ns[kept],
        late_us=None if readings.late_us is None else readings.late_us[kept],
    )


def _of_clocks(
    paths: Sequence[Path],
    read: ReadOptions,
    wanted: "Options",
    names: Sequence[str],
    against: str | None,
    hat: bool,
    remove_steps: bool,
    window_s: float | None = None,
) -> Found:
    from paperclock.analysis.cycles import carried, in_cycles
    from paperclock.analysis.stability.clocks.compare import compare, from_readings
    from paperclock.formats.reading import Summary, read_files
    from paperclock.formats.rows import SCALE_NAME
    from paperclock.formats.spool import held_whole
    from paperclock.formats.steps import subtract_steps
    from paperclock.model.definitions import Settings

    reducer = reducer_for(window_s, Settings.model_construct(wrap_ns=wanted.wrap_ns), complete=True)
    summary = Summary(expects_wraps=True, applies_steps=remove_steps)
    with progress("reading") as summary.on_parsing:
        chunks = read_files(paths, read, summary, only_spacing_matters=True)
    if remove_steps and "BIPM" not in summary.formats:
        raise InputError(_NO_STEP_LINES)
    chunks = subtract_steps(chunks, summary) if remove_steps else chunks
    if wanted.gate_s and not summary.is_summed:
        raise InputError(_GATE_OF_PHASE)
    zeros: list[int] = []
    if wanted.zero_gaps:
        chunks = (_without_zeros(chunk, zeros) for chunk in chunks)
    readings = held_whole(reducer.reduce(chunks) if reducer else chunks)
    tau0_s, of_windows = read.tau0_s, []
    if reducer and window_s:
        of_windows = [str(reducer.tally), _AVERAGED]
        # A shorter one is the time between the file's rows.
        tau0_s = tau0_s if tau0_s and tau0_s >= window_s else None
    readings, _, of_cycles = in_cycles(readings)
    readings = carried(readings, wanted.wrap_ns)
    summary.warnings += of_cycles
    is_history = "history" in summary.formats
    clocks = from_readings(readings, SCALE_NAME if is_history else None)
    clocks = replace(clocks, place=_place_in(summary))
    # Two clocks may well be equal, though neither reading is zero.
    wanted = replace(wanted, zero_gaps=False)
    if against is None and not hat and not is_history:
        against = summary.references[0]
    elif is_history and against == SCALE_NAME:
        against = None
    try:
        with progress(wanted.statistic) as report:
            comparison = compare(clocks, wanted, names, against, hat, tau0_s, report)
    except InputError:
        # They often hold the cause, and there is no curve to carry them.
        for warning in summary.warnings:
            warn(warning)
        raise
    warnings = [*summary.warnings, *(f"{name} is left out: {why}" for name, why in comparison.left_out.items())]
    smoothed = "a history holds the filter's estimates, with less reading noise and white PM than the readings"
    of_zeros = [f"{counted(sum(zeros), 'zero')} taken as missing"] * any(zeros)
    caveats = [*warnings, *[smoothed] * is_history, *of_zeros, *of_windows]
    told = (replace(each, stability=each.stability.with_caveats(*caveats)) for each in comparison.curves)
    comparison = replace(comparison, curves=tuple(told))
    for line in summary.lines():
        note(line)
    curves = {label_of(each.clock, each.against, hat): each.stability for each in comparison.curves}
    return Found(curves, comparison.rows(), warnings)
