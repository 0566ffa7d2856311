"""Tell a file's format from its content, and run its parser under the checks that all formats share."""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from pkgutil import resolve_name
from typing import cast

import numpy as np

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.series.parser import has_ticc_intervals
from paperclock.formats.readers.table.one_series import as_one_series
from paperclock.formats.registry import READERS
from paperclock.formats.rows import Clocks, Parser, Rows, join_rows, no_rows
from paperclock.formats.source import Source, shown
from paperclock.formats.text.cells import find_delimiter, is_comment, is_datum, may_be_times, split_cells, trimmed
from paperclock.formats.text.headings import names_a_time
from paperclock.formats.text.lines import Lines, parse_rows, peek, read_text
from paperclock.formats.text.numbers import warn_if_seconds
from paperclock.formats.unread import refuse_unread_format
from paperclock.model.readings import LARGEST_READING_NS
from paperclock.model.units import UNITS

_LONGEST_HEAD = 5000
_SECOND_NS = 1e9


def parser_of(format: str) -> type[Parser]:
    return cast(type[Parser], resolve_name(f"paperclock.formats.readers.{READERS[format]}"))


def detect_format(head: Lines, options: ReadOptions) -> str:
    """The format that the user names, or else the first that recognises the file's first lines."""
    return options.format or next(name for name in READERS if parser_of(name).recognises(head, options))


def is_series(path: Path, options: ReadOptions) -> bool:
    """Whether a file is one series, which needs no reference: values alone, or a table of times and values."""
    head = peek(open_lines(path, Source(str(path), options)))[0]
    name = detect_format(head, options)
    if name not in ("table", "counter") or (options.reference and options.data != "frequency"):
        return name == "stable32" or (name == "ticc" and has_ticc_intervals(head))
    if as_one_series(head, Source(str(path), options)):
        return True
    delimiter = find_delimiter(head.texts)
    texts = [text for text in head.texts if text.strip() and not is_comment(text, delimiter)]
    rows = [trimmed(split_cells(text, delimiter, True)) for text in texts[:200] + texts[-5:]]
    if options.tau0_s and rows and len(rows[0]) == 2 and not any(map(is_datum, rows[0])) and not names_a_time(rows[0]):
        # Two clocks with no times, under their names.
        first_cells = [row[0] for row in rows[1 : min(200, len(texts))] if row]
        if not may_be_times(first_cells):
            return False
    return 0 < max(map(len, rows[-min(5, len(texts)) :]), default=0) <= 2


class FileParser:
    """One file's lines to rows. `number` tells the file from the others that it will be merged with."""

    def __init__(self, head: Lines, source: Source, clocks: Clocks, number: int) -> None:
        self._source, self._clocks, self._number = source, clocks, number
        if not any(text.strip() for text in head.texts):
            raise source.no_rows("the file is empty: check that it is the right one")
        refuse_unread_format(head, source)
        name, options = detect_format(head, source.options), source.options
        parser = parser_of(name)
        is_frequency = options.data == "frequency" or (options.unit and UNITS[options.unit].data == "frequency")
        if is_frequency and not parser.may_hold_frequency:
            cure = "leave out --data and --unit, or pass another --format"
            raise source.error(None, f"it is read as {name}, which holds time differences and no frequencies: {cure}")
        self._parser = parser(head[:_LONGEST_HEAD], source, clocks)
        source.was_read = True
        if source.options.unit not in (None, unit := self._parser.fixed_unit or source.options.unit):
            source.warn(None, f"it is read as {name}, which is in {unit}, so --unit is not used: see --format")
        self.row_is_whole_epoch, self.why_empty = self._parser.row_is_whole_epoch, self._parser.why_empty
        # Each pair's last reading, while a wrap is still being watched for.
        self._last_rows = None if source.summary.expects_wraps else no_rows()

    def feed(self, lines: Lines) -> Iterator[Rows]:
        for rows in parse_rows(self._checked, lines, self._source):
            if len(rows):
                rows["file"] = self._number
                if self._source.options.opposite_sign:
                    rows["ns"] = 0.0 - rows["ns"]
                self._warn_of_wrong_unit(rows)
                self._warn_of_wrap(rows)
                yield rows

    def _checked(self, lines: Lines) -> Rows:
        rows = self._parser.feed(lines)
        size_ns = np.abs(rows["ns"])
        for row in rows[np.flatnonzero(size_ns > LARGEST_READING_NS)[:1]]:
            raise self._source.bad_row(row["line"], f"{row['ns']:g} ns is beyond ±1e12 ns (is --unit right?)")
        itself = rows["a"] == rows["b"]
        for row in rows[np.flatnonzero(itself & (size_ns > 0))[:1]]:
            name = shown(self._clocks.names[row["a"]])
            raise self._source.bad_row(row["line"], f"{name} is the reference, yet its own reading is not 0 or empty")
        rows["ns"][itself] = np.nan
        return rows

    def _warn_of_wrap(self, rows: Rows) -> None:
        """A 1 PPS counter that passes zero reads almost a second, and a phase meter almost a cycle."""
        if self._last_rows is None:
            return
        nominal_hz, units = self._source.options.nominal_hz, self._source.summary.units
        is_angle = any(unit in UNITS and UNITS[unit].kind == "angle" for unit in units)
        period_ns, slack = (_SECOND_NS / nominal_hz, 0.4) if nominal_hz and is_angle else (_SECOND_NS, 1e-4)
        if not any((np.abs(each["ns"]) > 0.3 * period_ns).any() for each in (self._last_rows, rows)):
            self._last_rows = rows[-1000:].copy()
            return
        rows = join_rows([self._last_rows, rows])
        self._last_rows = rows[-1000:].copy()
        rows = rows[~np.isnan(rows["ns"])]
        rows = rows[np.lexsort((rows["a"], rows["b"]))]
        same_pair = (np.diff(rows["a"]) == 0) & (np.diff(rows["b"]) == 0)
        wrapped = rows[1:][same_pair & (np.abs(np.abs(np.diff(rows["ns"])) / period_ns - 1) < slack)]
        if len(wrapped) and np.abs(wrapped["ns"]).max() < 1.001 * period_ns:
            row, self._last_rows = wrapped[wrapped["line"].argmin()], None
            jump, setting = ("a cycle", f"{period_ns:.15g}") if is_angle else ("1 s", "1e9")
            fault = f"{self._clocks.names[row['b']]} jumps by {jump}, as when a counter wraps"
            cure = f"that is a step, unless the scale has the setting wrap_ns = {setting}"
            self._source.warn(int(row["line"]), f"{fault}: {cure}")

    def _warn_of_wrong_unit(self, rows: Rows) -> None:
        if not self._source.unit_assumed:
            return
        rows = rows[:2000][np.abs(rows["ns"][:2000]) > 0]
        if len(rows):
            self._source.unit_assumed = False
            by_clock = rows[np.argsort(rows["b"], kind="stable")]
            warn_if_seconds(rows["ns"], np.diff(by_clock["ns"])[np.diff(by_clock["b"]) == 0], self._source)


def open_lines(path: Path, source: Source, on_share: Callable[[float], None] | None = None) -> Iterator[Lines]:
    """A file's lines, or whatever else its format splits it into, such as the items of JSON."""
    pieces = read_text(path, source, on_share)
    first = next(pieces)
    top = first.lstrip().split("\n", 20)[:20]
    parser = parser_of(detect_format(Lines(top, range(len(top))), source.options))
    return parser.split(chain([first], pieces), source)
