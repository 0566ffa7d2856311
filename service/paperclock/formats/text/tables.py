"""A small general table, such as a calibration's, read whole. Unlike a table of readings, it needs no time column."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from paperclock.arrays import Floats
from paperclock.formats.options import POWER_OF_TEN_TO_NS, ReadOptions
from paperclock.formats.source import BadRowError, Source, shown
from paperclock.formats.summary import Summary
from paperclock.formats.text.cells import find_delimiter, is_comment, is_datum, split_cells, trimmed, uncommented
from paperclock.formats.text.headings import is_units_row, names_a_time, read_heading, unit_named
from paperclock.formats.text.lines import read_text, split_lines
from paperclock.formats.text.numbers import NumberReader, is_gap, is_number
from paperclock.model.errors import InputError
from paperclock.model.wording import listing

_MOST_MIB, _MOST_LINES, _MOST_CELLS = 64, 1_000_000, 5_000_000
_FIRST_HEADINGS = ("run", "from", "left", "x")
_Split = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """Every row has `width` cells. `header` has the names less their `units`, and is empty where the file has none."""

    header: tuple[str, ...]
    units: tuple[str | None, ...]
    rows: tuple[Row, ...]
    source: Source
    reader: NumberReader

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def find(self, *names: str) -> int | None:
        """The position of the column with one of these names, in any letter case."""
        wanted = {name.casefold() for name in names}
        return next((at for at, name in enumerate(self.header) if name.casefold() in wanted), None)

    def position(self, column: int | str) -> int:
        at = column if isinstance(column, int) else self.find(column)
        if at is None or at >= self.width:
            found = f"it has {listing(self.header)}" if self.header else "it has no header"
            raise self.error(None, f"there is no column {column!r} ({found}): name the columns in the first row")
        return at

    def texts(self, column: int | str) -> list[str]:
        at = self.position(column)
        return [row.cells[at] for row in self.rows]

    def numbers(self, column: int | str) -> Floats:
        """A column's values; a gap is NaN."""
        cells = self.texts(column)
        return np.array([self.number(cell, row.line) for cell, row in zip(cells, self.rows, strict=True)])

    def number(self, cell: str, line: int) -> float:
        try:
            return self.reader.one(cell, line)
        except BadRowError as error:
            raise self.error(line, f"{error.fault}: correct it, or leave the cell empty for a gap") from None

    def error(self, line: int | None, message: str) -> InputError:
        """A refusal that names the file and the line, for the caller to raise."""
        return self.source.error(line, message)


def read_table(path: Path, options: ReadOptions | None = None, summary: Summary | None = None) -> Table:
    """Titles, comments, blank rows and repeated headers are left out. Warnings go to `summary`."""
    source = Source(str(path), options or ReadOptions(), summary or Summary())
    if source.options.unit not in (None, *POWER_OF_TEN_TO_NS):
        raise InputError(f"--unit {source.options.unit} is not a unit of time: give s, ms, us, ns, ps or fs")
    numbered: list[tuple[int, str]] = []
    unended_line, size, count = None, 0, 0
    for lines in split_lines(read_text(path, source), source):
        numbered += lines
        unended_line = None if lines.ended else lines.numbers[0]
        text = "\n".join(lines.texts)
        size, count = size + len(text), count + len(re.findall(r"[,;|\t\n]| +", text))
        if len(numbered) > _MOST_LINES or size > _MOST_MIB << 20 or count > _MOST_CELLS:
            raise source.too_large(f"{_MOST_MIB} MiB, {_MOST_LINES:,} lines or {_MOST_CELLS:,} cells")
    delimiter = find_delimiter([text for _, text in numbered])
    split = _split(numbered, delimiter, joins_date_and_time=False)
    # Blanks part a date from its time, and the header may have one name for both.
    if delimiter is None and not any({"date", "time"} <= set(map(str.casefold, cells)) for _, cells in split[:50]):
        split = _split(numbered, delimiter, joins_date_and_time=True)
    units = next((cells for _, cells in split[1:50] if _gives_units(cells)), [])
    split = [(line, cells) for line, cells in split if cells != units]
    widths = Counter(len(trimmed(cells)) for _, cells in split if any(map(is_number, cells)))
    if not widths:
        raise source.error(None, "there are no rows of numbers: check that this is the right file")
    start = _find_start(split, widths.most_common(1)[0][0])
    titles = [cells for _, cells in split[:start]]
    above = [text for line, text in numbered[: split[start][0]] if is_comment(text, delimiter)]
    comment = split_cells(uncommented(above[-1]), delimiter) if above else []
    header = _find_header(trimmed(split[start][1]), comment if len(comment) == max(widths) else [], delimiter)
    width = len(header) or max(len(trimmed(cells)) for _, cells in split[start:])

    if any(units[width:]) or 0 < len(units) < width:
        raise source.error(None, "the row of units does not line up with the columns: remove it, and pass --unit")
    for line, text in numbered[split[start][0] :]:
        if re.match(r'\s*"?#\d', text) and len(split_cells(text, delimiter)) == width:
            source.warn(line, f"{shown(text)} is taken as a comment: if it is a row, take the # off")

    rows = []
    folded = [cell.casefold() for cell in header]
    for line, cells in split[start:]:
        if cells in titles or [cell.casefold() for cell in trimmed(cells)] == folded:
            continue
        if line == unended_line and len(cells) < width:
            source.warn(line, "the last line has no line end and too few cells, and is left out")
        elif len(cells) < width or any(cells[width:]):
            raise source.error(line, f"{shown(numbered[line - 1][1])} has {len(cells)} cells: give each row {width}")
        else:
            if line == unended_line:
                source.warn(line, "the last line has no line end; it is read, but check that it is whole")
            rows.append(Row(line, tuple(cells[:width])))
    if not rows:
        raise source.error(None, "there are no rows below the header: check that this is the right file")
    header = source.options.column_names or header
    if header and len(header) != width:
        raise source.error(None, f"--columns gives {len(header)} names: give one for each of the {width} columns")
    reader = NumberReader(source, (cell for row in rows[:1000] for cell in row.cells), delimiter)
    headings = [read_heading(name) for name in header or [""] * width]
    named = (each.unit or unit_named(below) for each, below in zip(headings, units or [""] * width, strict=False))
    of_time = tuple(unit if unit in POWER_OF_TEN_TO_NS else None for unit in named)
    return Table(tuple(each.name for each in headings if header), of_time, tuple(rows), source, reader)


def _split(numbered: list[tuple[int, str]], delimiter: str | None, joins_date_and_time: bool) -> _Split:
    """Without comments, blank rows and ruled lines."""
    texts = ((line, text) for line, text in numbered if not is_comment(text, delimiter))
    split = ((line, split_cells(text, delimiter, joins_date_and_time)) for line, text in texts)
    return [(line, cells) for line, cells in split if any(cell.strip("-=") for cell in cells)]


def _find_header(first_row: list[str], comment: list[str], delimiter: str | None) -> list[str]:
    """The first row, unless it holds readings; then the comment above it, if that names the columns."""
    if _begins_as_a_header(first_row):
        return first_row
    numbers = [cell for cell in first_row if is_number(cell)]
    if numbers and _begins_as_a_header(comment):
        return comment
    # Channels may have whole numbers for names.
    has_a_name = not all(is_datum(cell) or (cell and is_gap(cell)) for cell in first_row)
    if has_a_name and all(map(str.isdigit, numbers)):
        return first_row
    # With blanks as the delimiter, any sentence would pass for a header.
    return comment if delimiter and not any(map(is_datum, comment[:1])) else []


def _begins_as_a_header(cells: list[str]) -> bool:
    return bool(cells) and (names_a_time(cells[:1]) or cells[0].casefold() in _FIRST_HEADINGS)


def _gives_units(cells: list[str]) -> bool:
    return len(cells) > 1 and is_units_row(cells) and any(map(unit_named, cells))


def _find_start(split: _Split, width: int) -> int:
    """The position of the header, or of the first row if there is none. What comes before is a title."""
    for at, (_, cells) in enumerate(split):
        following = split[at + 1][1] if at + 1 < len(split) else []
        numbers = sum(map(is_number, cells))
        if numbers and numbers == len(trimmed(cells)):
            return at
        words_follow = bool(following) and not any(map(is_number, following))
        if len(trimmed(cells)) >= width and len(cells) <= max(len(following), width) and not words_follow:
            return at
    return 0
