"""The top of a table of readings: its delimiter, and which line is the header among titles and comments."""

import re
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from paperclock.formats.source import Source
from paperclock.formats.text.cells import (
    find_delimiter,
    is_comment,
    is_datum,
    is_time,
    split_cells,
    trimmed,
    uncommented,
)
from paperclock.formats.text.headings import names_a_time, unit_named
from paperclock.formats.text.lines import Lines
from paperclock.formats.text.numbers import is_number

_SAMPLE_ROWS = 200
_NO_TABLE = (
    "check the file, or pass --format; for a text log, describe its lines, like --pick 'at {epoch} is {Cs1 (ns)}'"
)


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    # The header has one name for a date and a time with a blank between them.
    joins_date_and_time: bool = False

    def split(self, text: str) -> list[str]:
        return split_cells(text, self.delimiter, self.joins_date_and_time)

    def heading(self, line: int, text: str) -> "HeadLine":
        commented = is_comment(text, self.delimiter)
        cells = self.split(uncommented(text) if commented else text)
        return HeadLine(line, trimmed(cells), commented)


@dataclass(frozen=True)
class HeadLine:
    """A line that is no row of readings. A comment's cells come without its mark."""

    line: int
    cells: list[str]
    commented: bool = False

    @property
    def folded(self) -> list[str]:
        return [cell.casefold() for cell in self.cells]


@dataclass(frozen=True)
class TableHead:
    """`header` has no cells where there is none, and then its line is the one before the first row."""

    dialect: Dialect
    header: HeadLine
    units: HeadLine | None
    titles: list[HeadLine]
    first_row: list[str]


def find_head(lines: Lines, source: Source) -> TableHead:
    dialect = Dialect(find_delimiter(lines.texts))
    above: list[HeadLine] = []
    titles_end = _end_of_titles(lines, dialect)
    for line, text in lines:
        each = dialect.heading(line, text)
        if not each.commented and line > titles_end and _is_row(dialect.split(text), above):
            break
        above += [each] if each.cells else []
    else:
        # curl -d takes the line ends out.
        is_run_on = len(lines) == 1 and sum(map(is_number, dialect.split(lines.texts[0]))) > 1
        cure = "it is all one line (with curl, use --data-binary)" if is_run_on else _NO_TABLE
        last = f" (the last line read is {lines.texts[-1].strip()[:60]!r})" if len(lines) else ""
        raise source.no_rows(f"there are no rows of readings{last}: {cure}")

    joining = replace(dialect, joins_date_and_time=True)
    header = _choose_header(above, len(trimmed(joining.split(text))), len(dialect.split(text)), dialect, source)
    header = header or HeadLine(line - 1, [])
    if len(header.cells or source.options.column_names) < len(dialect.split(text)):
        dialect = joining
    below = (each for each in above if each.line > header.line and not any(map(is_number, each.cells)))
    units = next((each for each in below if len(each.cells) > 1 and any(map(unit_named, each.cells))), None)
    if units and dialect.delimiter is None and len(units.cells) != len(header.cells):
        raise source.error(units.line, "the units do not line up with the columns: remove this row and pass --unit")
    titles = [each for each in above if each.line < header.line or (not header.cells and each.line == header.line)]
    return TableHead(dialect, header, units, titles, dialect.split(text))


def sample_under(header: HeadLine, first_row: list[str], lines: Lines, dialect: Dialect) -> list[list[str]]:
    texts = (text for line, text in lines if line > header.line and starts_as_a_row(text.lstrip("+-−")))
    return [first_row, *map(dialect.split, islice(texts, _SAMPLE_ROWS))]


def starts_as_a_row(text: str) -> bool:
    return text.lstrip(' \t"')[:1].isdigit()


def _end_of_titles(lines: Lines, dialect: Dialect) -> int:
    """The line of an obvious header, or 0. All lines above it are titles, even those that hold numbers."""
    top = [each for line, text in lines[:50] if (each := dialect.heading(line, text)).cells and not each.commented]
    for at, (header, row) in enumerate(pairwise(top)):
        if len(header.cells) > 1 and names_a_time(header.cells[:1]) and _is_tag(row.cells[0]):
            rows_above = any(len(each.cells) > 1 and _is_tag(each.cells[0]) for each in top[:at])
            return 0 if rows_above else header.line
    return 0


def _is_row(cells: list[str], above: list[HeadLine]) -> bool:
    """Whether these are data, and not a title or a header, in which clocks may have numbers for names."""
    filled = [cell for cell in cells if cell]
    if len(cells) < 2 or not filled or names_a_time(filled[:1]):
        return False
    if is_datum(filled[0]):
        # With no value in it, a line that begins with a date is a title, unless a header has just been.
        follows_header = any(names_a_time(each.cells) and len(each.cells) > 1 for each in above[-2:])
        return any(map(is_number, cells[1:])) or follows_header or (is_number(filled[0]) and any(map(is_time, filled)))
    return not names_a_time(cells) and any(map(_is_tag, filled)) and sum(map(is_datum, filled)) > 1


def _is_tag(cell: str) -> bool:
    """Whether a cell could be a row's time: a date, an MJD or Unix seconds."""
    return is_time(cell) or bool(re.fullmatch(r"(\d{5}|\d{9,10})([.,]\d*)?", cell))


def _choose_header(above: list[HeadLine], fewest: int, most: int, dialect: Dialect, source: Source) -> HeadLine | None:
    """The last line that names a time and fits the rows; failing that, the last that does either and is no comment."""
    by_blanks = dialect.delimiter is None
    above = [each for each in above if len(each.cells) > 1]
    fitting = [each for each in above if fewest <= len(each.cells) and (len(each.cells) <= most or not by_blanks)]
    # Split at blanks, any sentence would pass for a header, so with --columns it is taken as a title.
    plain = [] if by_blanks and source.options.columns else [each for each in above if not each.commented]
    for candidates in (
        [each for each in fitting if names_a_time(each.cells) and not each.commented],
        [each for each in fitting if names_a_time(each.cells)],
        [each for each in plain if names_a_time(each.cells)],
        [each for each in fitting if plain and not each.commented],
    ):
        if candidates:
            return candidates[-1]
    return None
