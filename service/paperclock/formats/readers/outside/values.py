"""What these formats share: each is read whole, into values of an outside time minus a clock."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from paperclock.formats.rows import Clocks, Parser, Rows, make_rows
from paperclock.formats.source import Source
from paperclock.formats.text.lines import Lines, LineSplitter
from paperclock.model.errors import InputError

# Parsed, a line takes about 600 bytes. A year of CGGTTS with one signal is within both.
_MOST_MIB, _MOST_LINES = 40, 400_000
# A file is split before more than these are seen, so its format must show in them.
_TOP_LINES = 20


class Value(NamedTuple):
    source: str
    clock: str
    epoch_us: int
    offset_ns: float
    """Source minus clock."""
    sigma_ns: float | None
    line: int
    issue: int | None = None
    """The issue of Circular T that gave it."""
    calibration_ns: float | None = None
    """Its uB."""


class Note(NamedTuple):
    """Something that a user of this clock's values should be told."""

    clock: str
    line: int | None
    message: str


class WholeFileParser(Parser):
    """A later line can change what an earlier one means, so `feed` is given the whole file."""

    fixed_unit = "ns"

    @staticmethod
    def split(pieces: Iterable[str], source: Source) -> Iterator[Lines]:
        """The last of the lines is empty if the file ends with a line end."""
        texts, size, splitter = list[str](), 0, LineSplitter(source)
        for piece in pieces:
            texts += splitter.split(piece).texts
            if (size := size + len(piece)) > _MOST_MIB << 20 or len(texts) > _MOST_LINES:
                raise source.too_large(f"{_MOST_MIB} MiB or {_MOST_LINES:,} lines")
        texts += splitter.rest().texts or [""]
        yield Lines(texts, range(1, len(texts) + 1))

    @staticmethod
    def needs_more_lines(head: Lines) -> bool:
        raise InputError("Circular T and CGGTTS files are read whole: leave out --follow, and import each new file")

    def __init__(self, head: Lines, source: Source, clocks: Clocks) -> None:
        self._source, self._clocks = source, clocks
        self.notes: list[Note] = []

    def values(self, lines: Lines) -> list[Value]:
        raise NotImplementedError

    def feed(self, lines: Lines) -> Rows:
        return self._rows(self.values(lines))

    def _rows(self, values: list[Value]) -> Rows:
        source, clocks = self._source, self._clocks
        chosen = {name.casefold() for name in source.options.clock_names}
        for note in self.notes:
            if not chosen or note.clock.casefold() in chosen:
                source.warn(note.line, note.message)
        a = [clocks.reference(value.source, source, value.line) for value in values]
        b = [clocks.number(value.clock, source, value.line) for value in values]
        epoch_us, lines = [value.epoch_us for value in values], [value.line for value in values]
        return make_rows(epoch_us, a, b, [value.offset_ns for value in values], lines)

    def _damaged(self, line: int, fault: str) -> None:
        if not self._source.options.skip_bad_rows:
            raise self._source.bad_row(line, fault)
        self._source.warn(line, f"skipped: {fault}")
        self._source.summary.skip("damaged")


def top_of(head: Lines) -> str:
    return "\n".join("\n".join(head.texts[:1000]).lstrip().split("\n", _TOP_LINES)[:_TOP_LINES])
