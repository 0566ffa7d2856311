"""Tables of readings, wide or long: which lines are rows, and which header each falls under."""

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.series.frequency import FrequencyColumn
from paperclock.formats.readers.table.body import TableBody
from paperclock.formats.readers.table.head import HeadLine, find_head, sample_under, starts_as_a_row
from paperclock.formats.readers.table.plain import plain_columns
from paperclock.formats.rows import Clocks, Parser, Rows, join_rows
from paperclock.formats.source import Source, shown
from paperclock.formats.text.cells import is_time
from paperclock.formats.text.headings import names_a_time
from paperclock.formats.text.lines import Lines
from paperclock.formats.text.numbers import is_number


class TableParser(Parser):
    may_hold_frequency = True

    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool:
        """Any file that no other format has recognised."""
        return True

    def __init__(self, head: Lines, source: Source, clocks: Clocks) -> None:
        self._source, self._clocks = source, clocks
        self._head = find_head(head, source)
        self._dialect = self._head.dialect
        self._sums: dict[tuple[str | None, str | None], FrequencyColumn] = {}
        self._body = self._body_under(self._head.header, self._head.first_row, head)
        # Where logs were joined, a header with other clocks may end one chunk and its rows begin the next.
        self._new_header: HeadLine | None = None
        self._known_texts = {tuple(each.cells) for each in [*self._head.titles, self._head.units] if each}
        self.row_is_whole_epoch = self._body.is_wide
        source.summary.skip("above the header", sum(not title.commented for title in self._head.titles))

    def _body_under(self, header: HeadLine, first_row: list[str], lines: Lines) -> TableBody:
        sample = sample_under(header, first_row, lines, self._dialect)
        return TableBody(self._head, header, sample, self._source, self._clocks, self._sums)

    def feed(self, lines: Lines) -> Rows:
        top = (self._head.units or self._head.header).line
        if lines and lines.numbers[0] <= top:
            lines = lines[sum(line <= top for line in lines.numbers) :]
        body = self._body
        columns = None if self._new_header else plain_columns(lines.texts, self._dialect, body.width, body.numeric)
        return self._line_by_line(lines) if columns is None else body.rows(columns, lines.numbers)

    def _line_by_line(self, lines: Lines) -> Rows:
        # Nothing is remembered until all the lines have parsed: after a damaged row they are fed again in parts.
        body, new_header = self._body, self._new_header
        blocks: list[Rows] = []
        rows: list[list[str]] = []
        numbers: list[int] = []
        skipped: list[str] = []
        for line, text in lines:
            # A power cut can leave a run of zero bytes before the next row.
            text = text.lstrip("\0")
            if not starts_as_a_row(text):
                other = self._dialect.heading(line, text)
                if self._is_header(other):
                    new_header = None if other.folded == body.header.folded else other
                    skipped += [] if other.commented else ["repeating the header"]
                    continue
                if other.commented or not other.cells:
                    continue
                if self._is_text(other, text):
                    skipped.append("of text")
                    continue
            cells = self._dialect.split(text)
            if new_header:
                blocks.append(body.rows(list(zip(*rows, strict=True)), numbers))
                body, new_header, rows, numbers = self._body_under(new_header, cells, lines), None, [], []
            rows.append(cells if len(cells) == body.width else self._fit_to_width(cells, body.width, line))
            numbers.append(line)
        blocks.append(body.rows(list(zip(*rows, strict=True)), numbers))
        self._body, self._new_header = body, new_header
        for reason in skipped:
            self._source.summary.skip(reason)
        return join_rows(blocks)

    def _is_header(self, other: HeadLine) -> bool:
        """A later header may have other clocks, or another order, but begins with the same name as the first."""
        first = self._head.header
        if not first.cells or len(other.cells) < 2 or (other.commented and not first.commented):
            return False
        if other.commented and other.folded != first.folded and self._dialect.delimiter is None:
            # It could as well be a remark, such as "# MJD was wrong here".
            self._refuse_commented_header(other)
            return False
        return other.folded == first.folded or (other.folded[0] == first.folded[0] and names_a_time(other.cells))

    def _refuse_commented_header(self, other: HeadLine) -> None:
        first = self._head.header
        if other.folded[0] == first.folded[0] and set(other.folded[1:]) & set(first.folded[1:]):
            cure = "split the file here, or reword it if it is only a remark"
            raise self._source.error(other.line, f"this comment looks like a header with other columns: {cure}")

    def _is_text(self, other: HeadLine, text: str) -> bool:
        """Whether a line is a title or a remark, which can hold no reading."""
        if tuple(other.cells) in self._known_texts:
            return True
        has_time = self._dialect.delimiter is not None and any(map(is_time, other.cells))
        # "Log 2" is a title, but a row that has lost its time still has its width or its decimals.
        numbers = [cell for cell in other.cells if is_number(cell)]
        has_value = any(len(other.cells) == self._body.width or not cell.isdigit() or len(cell) > 4 for cell in numbers)
        if has_time or has_value or (numbers and not other.cells[0][:1].isalpha()):
            return False
        self._source.warn(other.line, f"{shown(text)} is not a row of the table, and is skipped")
        return True

    def _fit_to_width(self, cells: list[str], width: int, line: int) -> list[str]:
        if len(cells) > width and not any(cells[width:]):
            return cells[:width]
        filled = [cell for cell in cells if cell]
        # Tabs that only line the columns up.
        if self._dialect.delimiter == "\t" and len(filled) == width:
            return filled
        raise self._source.bad_row(line, f"the row has {len(cells)} cells and the table has {width} columns")
