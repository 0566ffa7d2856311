"""From the `stability` command's files to curves: one bare series, or several clocks."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from paperclock.cli.file_options import say_what_was_read
from paperclock.cli.terminal import note, progress, warn
from paperclock.errors import InputError
from paperclock.formats.options import POWER_OF_TEN_TO_NS, ReadOptions

if TYPE_CHECKING:
    from paperclock.analysis.stability import Stability
    from paperclock.analysis.stability.options import Options
    from paperclock.arrays import Floats


@dataclass(frozen=True)
class Found:
    """The curves by their labels, the same as JSON rows, and why any clock has no curve."""

    curves: dict[str, "Stability"]
    rows: list[dict[str, Any]]
    left_out: dict[str, str] = field(default_factory=dict)


def analyse_files(
    paths: Sequence[Path], read: ReadOptions, wanted: "Options", names: Sequence[str], against: str | None, hat: bool
) -> Found:
    if len(paths) > 1:
        return _of_clocks(paths, read, wanted, names, against, hat)
    with _readable_twice(paths[0]) as path:
        usual_unit = _series_unit(path, read)
        if usual_unit is None:
            return _of_clocks([path], read, wanted, names, against, hat)
        if names or against or hat:
            raise InputError(f"{paths[0]} is one series, with no clocks to choose: leave out --clock, --against, --hat")
        return _of_series(path, read, wanted, usual_unit)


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


def _series_unit(path: Path, read: ReadOptions) -> str | None:
    """If the file is one series, the unit that such a file usually has."""
    from paperclock.formats.cells import find_delimiter, is_comment, is_datum, split_cells, trimmed
    from paperclock.formats.parsing import detect_format, open_lines
    from paperclock.formats.source import Source
    from paperclock.formats.text import peek

    head = peek(open_lines(path, Source(str(path), read)))[0]
    format_name = detect_format(head, read)
    if format_name == "stable32":
        return "s"
    if format_name != "table" or (read.reference and read.data != "frequency"):
        return None
    delimiter = find_delimiter(head.texts)
    rows = [trimmed(split_cells(text, delimiter)) for text in head.texts if not is_comment(text, delimiter)]
    rows = [cells for cells in rows if cells]
    if not rows or max(map(len, rows[-5:])) > 2:
        return None
    return "s" if all(map(is_datum, rows[0])) else "ns"


def _of_series(path: Path, read: ReadOptions, wanted: "Options", usual_unit: str) -> Found:
    from paperclock.analysis.stability.curve import curve
    from paperclock.analysis.stability.grid import check_tau0
    from paperclock.analysis.stability.record import Data, make_record
    from paperclock.formats.series import read_series
    from paperclock.formats.summary import Summary

    summary = Summary()
    series = read_series(path, read, summary)
    if series.tau0_s is None:
        raise InputError(f"{path} does not give the time between its values: pass it as --tau0 SECONDS")
    data = cast(Data, read.data or series.data or "phase")
    unit = read.unit or series.unit or usual_unit
    values, caveats = _with_true_times(series.values, _tags_s(path, read), data == "phase")
    record = make_record(
        values, check_tau0(series.tau0_s), data, 10.0 ** (POWER_OF_TEN_TO_NS[unit] - 9), wanted.remove_drift
    )
    kind = f"phase in {unit}" if data == "phase" else "fractional frequency"
    note(f"read {len(series.values):,} points of {kind}, {series.tau0_s:g} s apart")
    for warning in summary.warnings:
        warn(warning)
    if read.tau0_s and abs(read.tau0_s / series.tau0_s - 1) > 0.01:
        warn(f"the file's times are {series.tau0_s:g} s apart, so --tau0 {read.tau0_s:g} is not used")
    with progress(wanted.statistic) as report:
        result = curve(record, wanted, caveats, report)
    return Found({path.name: result}, result.rows())


def _tags_s(path: Path, read: ReadOptions) -> "Floats | None":
    """The series' time tags in order, which `read_series` rounds away."""
    import numpy as np

    from paperclock.formats.parsing import open_lines
    from paperclock.formats.series import SeriesParser
    from paperclock.formats.source import Source
    from paperclock.formats.text import parse_rows, peek

    source = Source(str(path), read)
    head, chunks = peek(open_lines(path, source))
    parser = SeriesParser(head, source)
    if not parser.has_tags:
        return None
    parts = (part.time_us for lines in chunks for part in parse_rows(parser.feed, lines, source))
    tags_us = np.unique(np.concatenate([part for part in parts if part is not None]))
    return np.asarray((tags_us - tags_us[0]) / 1e6)


def _with_true_times(values: "Floats", tags_s: "Floats | None", is_phase: bool) -> tuple["Floats", tuple[str, ...]]:
    """Values that were put on a grid by rounding each step, put there again with the unevenness allowed for."""
    import numpy as np

    from paperclock.analysis.stability.grid import even_grid

    if tags_s is None:
        return values, ()
    grid = even_grid(tags_s)
    rows = np.concatenate([[0], np.cumsum(np.rint(np.diff(tags_s) / grid.tau0_s))]).astype(np.int64)
    if rows[-1] + 1 != len(values):
        raise InputError("the rows are unevenly spaced: choose an even span, or give the values alone with --tau0")
    return grid.place(values[rows], is_phase), grid.caveats


def _of_clocks(
    paths: Sequence[Path], read: ReadOptions, wanted: "Options", names: Sequence[str], against: str | None, hat: bool
) -> Found:
    from paperclock.analysis.stability.clocks import compare, from_readings
    from paperclock.formats.reading import Summary, read_files
    from paperclock.formats.rows import SCALE_NAME
    from paperclock.readings import concatenate

    summary = Summary()
    with progress("reading") as summary.on_parsing:
        readings = concatenate(list(read_files(paths, read, summary)))
    is_history = "history" in summary.formats
    clocks = from_readings(readings, scale=SCALE_NAME if is_history else None)
    if against is None and not hat and not is_history:
        against = summary.references[0]
    elif is_history and against == SCALE_NAME:
        against = None
    with progress(wanted.statistic) as report:
        comparison = compare(clocks, wanted, names, against, hat, read.tau0_s, report)
    if is_history:
        smoothed = "a history holds the filter's estimates, with less reading noise and white PM than the readings"
        told = (replace(each, stability=each.stability.with_caveats(smoothed)) for each in comparison.curves)
        comparison = replace(comparison, curves=tuple(told))
    say_what_was_read(summary)
    curves = {
        f"{each.clock} alone" if hat else f"{each.clock} against {each.against or 'the scale'}": each.stability
        for each in comparison.curves
    }
    return Found(curves, comparison.rows(), comparison.left_out)
