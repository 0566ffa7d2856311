"""Tables of readings, wide or long."""

import re
from collections.abc import Sequence

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.epochs import SECOND_US
from paperclock.formats.cells import (
    COMMENT_MARKS,
    find_delimiter,
    from_text,
    is_comment,
    is_datum,
    is_time,
    split_cells,
    trimmed,
)
from paperclock.formats.layout import ValueColumn, find_layout, names_a_time, unit_named
from paperclock.formats.numbers import NumberReader, is_gap, is_number, shift_decimal
from paperclock.formats.options import POWER_OF_TEN_TO_NS
from paperclock.formats.rows import Clocks, Rows, join_rows, make_rows, needed_reference, no_rows
from paperclock.formats.source import Source, shown
from paperclock.formats.text import Lines
from paperclock.formats.times import TimeReader, seconds_of_day

SCALE_NAME = "scale"
"""What the scale is called when a history is read back."""

# Blanks between cells also fall within a time: "2026-03-01 12:00:00 PM UTC".
_BLANK_IN_TIME = re.compile(r"(?<=:\d\d)([.,]\d+)?[ ]+(?=(?:[ap]m|utc|gmt|z|[+-]\d\d:\d\d)(?:\s|$))", re.IGNORECASE)
_BLANK_AFTER_DATE = re.compile(r"(?<=\d)[ \t]+(?=\d\d?:\d\d)")
_NOT_PLAIN = ('"', "#", "%", "//", "!", "*")


class TableParser:
    def __init__(self, head: Lines, source: Source, clocks: Clocks) -> None:
        self._source, self._clocks = source, clocks
        self._delimiter = find_delimiter(head.texts)
        self._joins_date_and_time = False
        self._sample = head[:1000]
        self._titles: set[str] = set()
        self._units_row: list[str] = []
        header, self._header_line, example = self._find_header(head[:5000])
        self._set_header(header, self._header_line, example)

    def _split(self, text: str) -> list[str]:
        if self._delimiter is None and ":" in text and not text.lstrip().startswith("#"):
            text = _BLANK_IN_TIME.sub(r"\1", text)
            text = _BLANK_AFTER_DATE.sub("T", text, count=1) if self._joins_date_and_time else text
        return split_cells(text, self._delimiter)

    def _find_header(self, head: Lines) -> tuple[list[str], int, list[str]]:
        """The header (empty if there is none), the last line before the rows, and the first row."""
        above: list[tuple[int, list[str], bool]] = []
        for line, text in head:
            commented = is_comment(text, self._delimiter)
            cells = self._split(text.strip().lstrip("".join(COMMENT_MARKS)) if commented else text)
            if not commented and self._is_row(cells):
                break
            if any(cells):
                above.append((line, cells, commented))
                self._titles.add(text.strip())
        else:
            raise self._source.error(None, "there are no rows of readings: check the file, or pass --format")

        widths = range(len(trimmed(cells)), len(cells) + 1)
        joined = self._delimiter is None and len(self._split(_BLANK_AFTER_DATE.sub("T", text, count=1))) < len(cells)
        fitting = [each for each in above if len(trimmed(each[1])) + joined >= widths[0] and len(each[1]) > 1]
        fitting = [each for each in fitting if self._delimiter or len(each[1]) <= widths[-1]]
        named = [each for each in above if names_a_time(each[1]) and len(trimmed(each[1])) > 1]
        candidates = (
            [each for each in fitting if each in named and not each[2]]
            or [each for each in fitting if each in named]
            or [each for each in named if not each[2] and self._delimiter]
            or [each for each in fitting if not each[2] and (self._delimiter or not self._source.options.columns)]
        )
        header_line, header, _ = candidates[-1] if candidates else (line - 1, [], False)
        for below, row, commented in above:
            if below > header_line and any(map(unit_named, row)) and len(row) == len(header):
                self._units_row = row
            elif below > header_line and not commented:
                self._titles.discard(head.texts[head.numbers.index(below)].strip())
        if joined and len(trimmed(header) or self._source.options.column_names) < len(cells):
            self._joins_date_and_time = True
        return trimmed(header), header_line, self._split(text)

    def _is_row(self, cells: list[str]) -> bool:
        """Whether these are data, and not a title or a header, in which clocks may have numbers for names."""
        filled = [cell for cell in cells if cell]
        if not filled or names_a_time(filled[:1]):
            return False
        if is_datum(filled[0]):
            return len(cells) > 1 and (self._delimiter is not None or any(map(_is_value, cells[1:])))
        return not names_a_time(cells) and any(map(_is_tag, filled)) and sum(map(is_datum, filled)) > 1

    def _set_header(self, header: list[str], line: int, example: list[str]) -> None:
        source, given = self._source, self._source.options.column_names
        self._header = [cell.casefold() for cell in header]
        names = given + header[len(given) :]
        if not names:
            cure = "name them, like --columns mjd,Cs1,Cs2, or pass --format"
            raise source.error(line + 1, f"the columns have no header: {cure}")
        if given and not len(trimmed(example)) <= len(names) <= max(len(example), len(header)):
            raise source.error(line + 1, f"--columns gives {len(given)} names for {len(example)} columns: name each")
        self._width = len(names)
        example = example + [""] * (self._width - len(example))
        layout = self._layout = find_layout(names, example[: self._width], source, line)
        self._times = TimeReader(source, layout.time_kind, layout.zone)
        rows = [self._split(text) for number, text in self._sample if number > line and text[:1] not in COMMENT_MARKS]
        sample = (row[column.at] for row in rows[:200] for column in layout.values if column.at < len(row))
        self._numbers = NumberReader(source, sample, self._delimiter)
        self._units = [self._unit(column, line) for column in layout.values]
        source.summary.found("history" if layout.is_history else "wide table" if layout.b is None else "long table")
        source.summary.found(source.summary.formats[-1], *self._units)

    def _unit(self, column: ValueColumn, line: int) -> str:
        below = unit_named(self._units_row[column.at]) if column.at < len(self._units_row) else None
        named, given = column.unit or below, self._source.options.unit
        if named and given and named != given:
            self._source.warn(line, f"the header gives the unit as {named}, so --unit {given} is not used")
        self._source.unit_assumed |= not (named or given)
        return named or given or "ns"

    def feed(self, lines: Lines) -> Rows:
        above = sum(number <= self._header_line for number in lines.numbers[:5000])
        body = lines[above:]
        columns = self._plain_columns(body)
        rows = self._careful_rows(body) if columns is None else self._rows(columns, body.numbers)
        titles = [text for text in lines.texts[:above] if text.strip() and not is_comment(text, self._delimiter)]
        header_is_here = bool(self._header and titles) and self._header_line in lines.numbers[:above]
        self._source.summary.skip("above the header", len(titles) - header_is_here)
        return rows

    def _plain_columns(self, lines: Lines) -> list[list[str]] | None:
        """The quick way, for lines that are all rows, with no quotes or comments."""
        delimiter, joined = self._delimiter, "\n".join(lines.texts)
        if any(mark in joined for mark in _NOT_PLAIN) or (delimiter is None and ":" in joined):
            return None
        if not all(text.lstrip()[:1].isdigit() for text in lines.texts):
            return None
        if delimiter is None:
            if any(len(text.split()) != self._width for text in lines.texts):
                return None
            cells = joined.split()
        else:
            if any(text.count(delimiter) != self._width - 1 for text in lines.texts):
                return None
            cells = joined.replace("\n", delimiter).split(delimiter) if joined else []
        return [cells[at :: self._width] for at in range(self._width)]

    def _careful_rows(self, lines: Lines) -> Rows:
        blocks: list[Rows] = []
        rows: list[list[str]] = []
        numbers: list[int] = []
        skipped: list[str] = []
        new_header: tuple[list[str], int] | None = None
        for line, text in lines:
            text = text.strip("\0")
            cells = self._split(text)
            if not text.lstrip()[:1].isdigit():
                commented = is_comment(text, self._delimiter)
                bare = trimmed(self._split(text.strip().lstrip("".join(COMMENT_MARKS))) if commented else cells)
                if not bare:
                    continue
                if [cell.casefold() for cell in bare] == self._header or text.strip() in self._titles - {""}:
                    if not commented:
                        skipped.append("repeating the header")
                    if not names_a_time(bare) or [cell.casefold() for cell in bare] == self._header:
                        continue
                if self._is_new_header(bare, commented):
                    new_header = bare, line
                    continue
                if commented:
                    continue
                if len(bare) == 1 or not any(map(is_number, bare)):
                    if not any(map(is_time, bare)) or self._delimiter is None:
                        self._source.warn(line, f"{shown(text)} holds no readings and is skipped", once="text")
                        skipped.append("of text")
                        continue
            if new_header:
                blocks.append(self._rows(list(zip(*rows, strict=True)), numbers))
                rows, numbers = [], []
                self._set_header(*new_header, cells)
                new_header = None
            rows.append(cells if len(cells) == self._width else self._fitted(cells, line))
            numbers.append(line)
        blocks.append(self._rows(list(zip(*rows, strict=True)), numbers))
        if new_header:
            self._set_header(*new_header, self._example_for(new_header[0]))
        for reason in skipped:
            self._source.summary.skip(reason)
        return join_rows(blocks)

    def _is_new_header(self, cells: list[str], commented: bool) -> bool:
        """Where logs were joined, the clocks or their order may change. The time column keeps its name."""
        if len(cells) < 2 or not self._header or cells[0].casefold() != self._header[0] or not names_a_time(cells):
            return False
        return not commented or self._header_is_commented()

    def _header_is_commented(self) -> bool:
        return any(n == self._header_line and is_comment(text, self._delimiter) for n, text in self._sample)

    def _example_for(self, header: list[str]) -> list[str]:
        """A stand-in for the first row under a header that ends a chunk, from the old columns of the same names."""
        old = dict(zip(self._header, self._last_row, strict=False))
        return [old.get(cell.casefold(), "") for cell in header]

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        if len(cells) > self._width and not any(cells[self._width :]):
            return cells[: self._width]
        filled = [cell for cell in cells if cell]
        # Tabs that only line the columns up.
        if self._delimiter == "\t" and len(filled) == self._width:
            return filled
        raise self._source.bad_row(line, f"the row has {len(cells)} cells and the table has {self._width} columns")

    _last_row: Sequence[str] = ()

    def _rows(self, columns: Sequence[Sequence[str]], lines: Sequence[int]) -> Rows:
        if not lines:
            return no_rows()
        self._last_row = [column[-1] for column in columns]
        layout, count = self._layout, len(self._layout.values)
        epoch_us = self._epochs(columns, lines)
        table_ns = np.column_stack(
            [
                shift_decimal(self._numbers.column(columns[column.at], lines), POWER_OF_TEN_TO_NS[unit])
                for column, unit in zip(layout.values, self._units, strict=True)
            ]
        )
        if layout.is_history:
            table_ns = 0.0 - table_ns
        if layout.status is not None:
            # The offset of a clock that was not read is a prediction.
            table_ns[[cell.strip().lower() == "missing" for cell in columns[layout.status]]] = np.nan
        a, b = np.empty((2, len(lines), count), np.int64)
        if any(column.a is None for column in layout.values):
            a[:] = self._references(columns, lines)[:, None]
        for at, column in enumerate(layout.values):
            if column.a is not None:
                a[:, at] = self._clocks.reference(column.a, self._source, lines[0])
            if column.b is not None:
                b[:, at] = self._clocks.number(column.b, self._source, lines[0])
            elif layout.b is not None:
                b[:, at] = self._names(columns[layout.b], lines)
        kept = _worth_keeping(table_ns)
        row_of = np.nonzero(kept)[0]
        return make_rows(epoch_us[row_of], a[kept], b[kept], table_ns[kept], np.asarray(lines)[row_of])

    def _references(self, columns: Sequence[Sequence[str]], lines: Sequence[int]) -> Ints:
        if self._layout.a is None:
            name = SCALE_NAME if self._layout.is_history else needed_reference(self._source)
            return np.array([self._clocks.reference(name, self._source, lines[0])])
        numbers = self._names(columns[self._layout.a], lines)
        if self._layout.a_is_reference:
            self._clocks.references.update(np.unique(numbers).tolist())
        return numbers

    def _names(self, cells: Sequence[str], lines: Sequence[int]) -> Ints:
        name_of = {cell: from_text(cell.strip()) for cell in set(cells)}
        return self._clocks.numbers([name_of[cell] for cell in cells], self._source, lines)

    def _epochs(self, columns: Sequence[Sequence[str]], lines: Sequence[int]) -> Ints:
        parts = [columns[at] for at in self._layout.time]
        cells = parts[0] if len(parts) == 1 else [_joined_time(each) for each in zip(*parts, strict=True)]
        epoch_us = self._times.column(cells, lines)
        if self._layout.second_of_day is None:
            return epoch_us
        seconds = np.array([seconds_of_day(cell) for cell in columns[self._layout.second_of_day]])
        for at in np.flatnonzero(~(seconds < 86_401) | np.array([bool(re.search(r"[.,]0*[1-9]", c)) for c in cells])):
            raise self._source.bad_row(lines[at], "the time is not a whole MJD and a time of day")
        return epoch_us + np.rint(seconds * SECOND_US).astype(np.int64)


def _worth_keeping(table_ns: Floats) -> np.ndarray:
    """The readings, and one gap of a row that has nothing else, to show that its epoch was logged."""
    kept = ~np.isnan(table_ns)
    kept[:, 0] |= ~kept.any(axis=1)
    return np.asarray(kept)


def _joined_time(parts: Sequence[str]) -> str:
    """From a date and a time, or from year, month, day, hour, minute and second."""
    parts = [part.strip() for part in parts]
    if len(parts) == 2:
        return " ".join(parts)
    hour, minute, second = (re.sub(r"^(\d)(?!\d)", r"0\1", part) for part in [*parts[3:], "0", "0", "0"][:3])
    return f"{'-'.join(parts[:3])}T{hour}:{minute}:{second}"


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_gap(cell)


def _is_tag(cell: str) -> bool:
    """Whether a cell could be a row's time: a date, an MJD or Unix seconds."""
    return is_time(cell) or bool(re.fullmatch(r"(\d{5}|\d{9,10})([.,]\d*)?", cell))
