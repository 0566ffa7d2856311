"""The cells under one header, to readings."""

import re
from collections.abc import Mapping, Sequence
from itertools import repeat

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.formats.options import POWER_OF_TEN_TO_NS
from paperclock.formats.readers.series.frequency import FrequencyColumn, phase_ns
from paperclock.formats.readers.series.pacing import Pace
from paperclock.formats.readers.table.head import HeadLine, TableHead
from paperclock.formats.readers.table.layout import ValueColumn, column_names, find_layout
from paperclock.formats.rows import (
    SCALE_NAME,
    Clocks,
    Rows,
    join_rows,
    make_rows,
    no_rows,
    required_reference,
)
from paperclock.formats.source import Source, shown
from paperclock.formats.text.cells import from_text, may_be_times
from paperclock.formats.text.headings import check_unit, settled_unit, unit_mentioned, unit_named
from paperclock.formats.text.numbers import NumberReader, is_gap, is_number, shift_decimal
from paperclock.formats.text.times import TimeReader, counted_epochs, seconds_of_day
from paperclock.model.epochs import SECOND_US
from paperclock.model.units import UNITS, looks_like_hertz, obvious_nominal_hz, usual_value

Columns = Sequence[Sequence[str]]


class TableBody:
    """`sample` is the first rows under `header`. `sums` holds the file's frequency columns, across its headers."""

    def __init__(
        self,
        head: TableHead,
        header: HeadLine,
        sample: list[list[str]],
        source: Source,
        clocks: Clocks,
        sums: dict[tuple[str | None, str | None], FrequencyColumn],
    ) -> None:
        self.header, self._source, self._clocks = header, source, clocks
        names = column_names(head, header, sample, source)
        self.width = len(names)
        source.obeyed.add("columns")
        tau0_s = source.options.tau0_s
        counts_rows = tau0_s is not None and (names[0] == "-" or not may_be_times([row[0] for row in sample]))
        layout = self._layout = find_layout(names, sample, source, header.line, counts_rows)
        self._rows_counted, self._delimiter = 0, head.dialect.delimiter or " "
        self._pace = Pace(source, tau0_s) if tau0_s and self._has_a_row_an_epoch(sample) else None
        self.is_wide = layout.b is None
        for column in layout.values:
            cells = {row[column.at] for row in sample if column.at < len(row)}
            if len({tuple(row) for row in sample[:3]}) > 1 and not any(is_number(c) or is_gap(c) for c in cells):
                cure = (
                    "if it names clocks, call it reference, a, b or clock; if not, skip it with --clocks or --columns"
                )
                raise source.error(header.line, f"the column {shown(names[column.at])} holds no numbers: {cure}")
        self._times = TimeReader(source, layout.time_kind, layout.zone, layout.elapsed_unit_s)
        values = (row[column.at] for row in sample for column in layout.values if column.at < len(row))
        self._numbers = NumberReader(source, values, head.dialect.delimiter)
        self.numeric = {column.at for column in layout.values}
        """The columns that hold the values."""
        self._units = [self._unit(column, head.units.cells if head.units else []) for column in layout.values]
        self._frequencies = {}
        for at, (column, unit) in enumerate(zip(layout.values, self._units, strict=True)):
            if unit is None or UNITS[unit].data == "frequency":
                if layout.b is not None:
                    raise source.error(header.line, "frequencies are read from a wide table: give each clock a column")
                self._frequencies[at] = sums.setdefault(
                    (column.a, column.b), FrequencyColumn(source, unit, tau0_s, column.b)
                )
        name = "history" if layout.is_history else "wide table" if self.is_wide else "long table"
        if layout.unit is not None:
            # Each row has its own.
            self._units, source.unit_assumed = [], False
        source.summary.found(name, *(unit or "frequency" for unit in self._units))
        for title in head.titles if source.unit_assumed else []:
            if (unit := unit_mentioned(" ".join(title.cells))) not in (None, "ns"):
                source.warn(title.line, f"this line mentions {unit}, but the values are taken as ns: pass --unit")

    def _has_a_row_an_epoch(self, sample: list[list[str]]) -> bool:
        a = self._layout.a
        return self._layout.b is None and (a is None or len({row[a] for row in sample if a < len(row)}) == 1)

    def _unit(self, column: ValueColumn, units_row: list[str]) -> str | None:
        """None is a frequency with no unit."""
        source, heading, options = self._source, column.heading, self._source.options
        below = units_row[column.at] if column.at < len(units_row) else ""
        if (
            not options.clocks
            or self._layout.b is not None
            or (column.b or "").casefold() in map(str.casefold, options.clock_names)
        ):
            check_unit(heading, below, source, self.header.line)
        unit = settled_unit(heading.unit or unit_named(below), source, self.header.line)
        if unit and options.data not in (None, UNITS[unit].data):
            raise source.error(self.header.line, f"values in {unit} are not {options.data}: leave out --data")
        said = options.data or ("frequency" if heading.is_frequency or options.nominal_hz else "phase")
        source.unit_assumed |= unit is None and said == "phase"
        return unit or ("ns" if said == "phase" else None)

    def rows(self, columns: Columns, lines: Sequence[int]) -> Rows:
        if not lines:
            return no_rows()
        layout = self._layout
        epoch_us = self._epochs(columns, lines)
        columns, invalid = self._without_invalid_values(columns, lines)
        table_ns = self._values(columns, lines)
        if layout.is_history:
            table_ns = 0.0 - table_ns
        if layout.status is not None:
            # The offset of a clock that was not read is a prediction.
            table_ns[[cell.strip().lower() == "missing" for cell in columns[layout.status]]] = np.nan
        a, b = np.empty((2, *table_ns.shape), np.int64)
        if any(column.a is None for column in layout.values):
            a[:] = self._references(columns, lines)[:, None]
        for at, column in enumerate(layout.values):
            if column.a is not None:
                a[:, at] = self._clocks.reference(column.a, self._source, lines[0])
            if column.b is not None:
                b[:, at] = self._clocks.number(column.b, self._source, lines[0])
            elif layout.b is not None:
                b[:, at] = self._names(columns[layout.b], lines)
        numbers = np.arange(lines.start, lines.stop, lines.step) if isinstance(lines, range) else np.asarray(lines)
        self._rows_counted += len(lines)
        epoch_us = self._pace.epochs(epoch_us, numbers) if self._pace else epoch_us
        kept = ~np.isnan(table_ns)
        # A row of gaps keeps one, to show that its epoch was logged.
        kept[:, 0] |= ~kept.any(axis=1)
        kept[:, list(self._frequencies)] = False
        counts, cells = kept.sum(axis=1), slice(None) if kept.all() else kept.ravel()
        a_kept, b_kept, kept_ns = a.ravel()[cells], b.ravel()[cells], table_ns.ravel()[cells]
        blocks = [make_rows(epoch_us.repeat(counts), a_kept, b_kept, kept_ns, numbers.repeat(counts))]
        for at, summed in self._frequencies.items():
            if (a[:, at] != a[0, at]).any():
                raise self._source.error(lines[0], "frequencies are summed against one reference: split the file")
            # A heading of "A - B" holds A's frequency less B's, but a clock's own column holds its frequency.
            fractions = -table_ns[:, at] if layout.values[at].a else table_ns[:, at]
            blocks.append(summed.rows(epoch_us, fractions, numbers, a[0, at], b[0, at]))
        rows = join_rows(blocks)
        self._source.summary.skip("flagged as invalid", invalid)
        return rows[np.argsort(rows["epoch_us"], kind="stable")] if self._frequencies else rows

    def _without_invalid_values(self, columns: Columns, lines: Sequence[int]) -> tuple[Columns, int]:
        """With gaps in their place, since such a row may hold anything; and how many rows they are."""
        if (validity := self._layout.validity) is None:
            return columns, 0
        valid = list(map(validity.is_valid, columns[validity.at], lines))
        kept = list(columns)
        for at in () if all(valid) else self.numeric:
            kept[at] = [cell if is_valid else "" for cell, is_valid in zip(columns[at], valid, strict=True)]
        return kept, valid.count(False)

    def _column(self, at: int, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        if at in self._frequencies:
            return self._frequencies[at].fractions(self._numbers, cells, lines)
        values = self._numbers.column(cells, lines)
        if self._source.unit_assumed and looks_like_hertz(values) and obvious_nominal_hz(usual_value(values)):
            message = "the values look like hertz but are taken as ns: pass --unit Hz, or --unit ns if they are"
            self._source.warn(None, message, once="hertz")
        return phase_ns(values, self._units[at] or "ns", self._source)

    def _values(self, columns: Columns, lines: Sequence[int]) -> Floats:
        """In ns, or fractional frequency."""
        if self._layout.unit is None:
            return np.column_stack(
                [self._column(at, columns[each.at], lines) for at, each in enumerate(self._layout.values)]
            )
        values = [self._numbers.column(columns[column.at], lines) for column in self._layout.values]
        cells = np.array(columns[self._layout.unit])
        for cell in dict.fromkeys(cells[~np.isnan(values[0])].tolist()):
            its = cells == cell
            if (unit := unit_named(cell)) not in POWER_OF_TEN_TO_NS:
                raise self._source.bad_row(lines[its.argmax()], f"{shown(cell)} is not s, ms, us, ns or ps")
            values[0][its] = shift_decimal(values[0][its], POWER_OF_TEN_TO_NS[unit])
            self._source.summary.found("long table", unit)
        return np.column_stack(values)

    def _references(self, columns: Columns, lines: Sequence[int]) -> Ints:
        if self._layout.a is None:
            name = SCALE_NAME if self._layout.is_history else required_reference(self._source)
            return np.array([self._clocks.reference(name, self._source, lines[0])])
        numbers = self._names(columns[self._layout.a], lines)
        if self._layout.a_is_reference:
            self._clocks.references.update(np.unique(numbers).tolist())
        return numbers

    def _names(self, cells: Sequence[str], lines: Sequence[int]) -> Ints:
        name_of = {cell: from_text(cell.strip()) for cell in set(cells)}
        if len(name_of) == 1:
            return np.full(len(cells), self._clocks.number(name_of[cells[0]], self._source, lines[0]))
        return self._clocks.numbers([name_of[cell] for cell in cells], self._source, lines)

    def _as_written(self, columns: Columns) -> list[str]:
        """The cells that make up each row's time, for messages."""
        parts = (columns[at] for at in sorted({*self._layout.time, *self._layout.time_of_day.values()}))
        return list(map(self._delimiter.join, zip(*parts, strict=True)))

    def _epochs(self, columns: Columns, lines: Sequence[int]) -> Ints:
        layout = self._layout
        if not layout.time:
            return counted_epochs(self._source, self._source.options.tau0_s or 0, self._rows_counted, len(lines))
        parts = [columns[at] for at in layout.time]
        if len(parts) == 2:
            # ISO 8601's day of the year.
            parts[1] = [day.strip().zfill(3) for day in parts[1]]
        days = parts[0] if len(parts) == 1 else ["-".join(map(str.strip, each)) for each in zip(*parts, strict=True)]
        if not layout.time_of_day:
            if len(parts) == 1:
                return self._times.column(days, lines)
            return self._times.from_calendar(days, self._as_written(columns), lines)
        times = _times_of_day({role: columns[at] for role, at in layout.time_of_day.items()})
        if layout.time_kind is None:
            # An empty time must not pass for midnight.
            joined = [f"{day.strip()} {time or '?'}" for day, time in zip(days, times, strict=True)]
            return self._times.from_calendar(joined, self._as_written(columns), lines)
        seconds = np.array(list(map(seconds_of_day, times)))
        for day, second, line in zip(days, seconds.tolist(), lines, strict=True):
            if re.search(r"[.,]0*[1-9]", day) or not second < 86_401:
                raise self._source.bad_row(line, "the time is not a whole MJD and a time of day")
        return np.asarray(self._times.column(days, lines) + np.rint(seconds * SECOND_US), np.int64)


def _times_of_day(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """As 12:30:00, from the columns by their roles."""
    if "time" in columns:
        return [cell.strip() for cell in columns["time"]]
    if "sod" in columns:
        return list(map(_from_seconds, columns["sod"]))
    parts = zip(*(columns.get(role, repeat("0")) for role in ("hour", "minute", "second")), strict=False)
    return [":".join(map(_two_digits, each)) for each in parts]


def _two_digits(cell: str) -> str:
    return re.sub(r"^(\d)(?!\d)", r"0\1", re.sub(r"[.,]0*$", "", cell.strip()))


def _from_seconds(cell: str) -> str:
    match = re.fullmatch(r"(\d{1,5})(?:[.,](\d*))?", cell.strip(), re.ASCII)
    if match is None:
        return ""
    # Second 86400 is a leap second, 23:59:60.
    minutes = min(int(match[1]) // 60, 1439)
    return f"{minutes // 60:02}:{minutes % 60:02}:{int(match[1]) - 60 * minutes:02}.{match[2] or 0}"
