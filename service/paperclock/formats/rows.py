"""What every format's parser gives: single readings in the file's order, each with the place it came from."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paperclock.arrays import Ints
from paperclock.formats.options import ReadOptions
from paperclock.formats.source import Source, shown
from paperclock.formats.text.lines import Lines, split_lines

# Clock a minus clock b is `ns`. NaN says only that the epoch was logged, with `a` as its reference.
ROW = np.dtype([("epoch_us", "i8"), ("ns", "f8"), ("line", "i8"), ("a", "i4"), ("b", "i4"), ("file", "i8")])
Rows = NDArray[Any]

# What the scale is called when a history is read back.
SCALE_NAME = "scale"
UNNAMED_REFERENCE = "reference"

MOST_NAMES = 5000
LONGEST_NAME = 200


def make_rows(epoch_us: ArrayLike, a: ArrayLike, b: ArrayLike, ns: ArrayLike, line: ArrayLike) -> Rows:
    """There is a row for each of `ns`; another column may be one value for all."""
    rows = np.zeros(np.size(ns), ROW)
    rows["epoch_us"], rows["a"], rows["b"], rows["ns"], rows["line"] = epoch_us, a, b, ns, line
    return rows


def no_rows() -> Rows:
    return np.zeros(0, ROW)


def join_rows(blocks: Sequence[Rows]) -> Rows:
    if len(blocks) == 1:
        return blocks[0]
    # As bytes, which is several times quicker than field by field.
    return np.concatenate([block.view(np.uint8) for block in (no_rows(), *blocks)]).view(ROW)


class Clocks:
    """The clocks of all the files being read together, numbered in order of appearance."""

    def __init__(self) -> None:
        self.names: list[str] = []
        # Those that a file gives as its reference, which --clocks need not name.
        self.references: set[int] = set()
        self.satellites: set[int] = set()
        # The first choice of a reference, where a file gives none.
        self.preferred: set[int] = set()
        # A file's own time base, such as a RINEX solution's, which is not a clock and is subtracted out.
        self.bases: set[int] = set()
        # For a name that --reference gave, what the first file itself called that clock.
        self.renamed: dict[str, str] = {}
        self._numbers: dict[str, int] = {}
        self._spellings: dict[str, str] = {}

    def number(self, name: str, source: Source, line: int) -> int:
        if name not in self._numbers:
            if source.guessed_code_page and not name.isprintable():
                raise source.error(line, f"{shown(name)} is not UTF-8 or Windows-1252: pass --encoding")
            if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
                raise source.bad_row(line, f"{shown(name)} is not a clock's name")
            if len(self.names) >= MOST_NAMES:
                raise source.error(line, f"there are over {MOST_NAMES} clocks: check which columns hold the names")
            if source.guessed_code_page and not name.isascii():
                source.warn(line, f"not UTF-8, so {shown(name)} is read as Windows-1252: if wrong, pass --encoding")
            if (twin := self._spellings.setdefault(name.casefold(), name)) != name:
                source.warn(
                    line, f"{shown(name)} and {shown(twin)} are taken as two clocks: if one, spell them the same"
                )
            self._numbers[name] = len(self.names)
            self.names.append(name)
        return self._numbers[name]

    def numbers(self, names: Sequence[str], source: Source, lines: Sequence[int]) -> Ints:
        known = self._numbers
        return np.array(
            [known[n] if n in known else self.number(n, source, line) for n, line in zip(names, lines, strict=True)],
            dtype=np.int64,
        )

    def reference(self, name: str, source: Source, line: int) -> int:
        number = self.number(name, source, line)
        self.references.add(number)
        return number

    def new_base(self) -> int:
        self.bases.add(len(self.names))
        self.names.append("the file's time base")
        return len(self.names) - 1

    def find(self, name: str) -> int | None:
        """The clock that a flag names: exactly, or else in another letter case."""
        return self._numbers.get(name if name in self._numbers else self._spellings.get(name.casefold(), name))


class Parser(Protocol):
    """A format's reader. It is made from a file's first lines, then fed all of its lines in turn, those included."""

    row_is_whole_epoch: bool = False
    # Set where the format allows only one unit, so that --unit does not apply.
    fixed_unit: str | None = None
    may_hold_frequency: bool = False

    def __init__(self, head: Lines, source: Source, clocks: Clocks) -> None: ...

    def feed(self, lines: Lines) -> Rows: ...

    def why_empty(self) -> str | None:
        """The cause and the cure, if the parser knows why the whole file gave no rows."""
        return None

    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool: ...

    @staticmethod
    def split(pieces: Iterable[str], source: Source) -> Iterator[Lines]:
        return split_lines(pieces, source)

    @staticmethod
    def needs_more_lines(head: Lines) -> bool:
        """Whether a growing log is still too short to make a parser from."""
        return False


def lone_clock_name(source: Source) -> str:
    """For a file that holds one clock and does not name it: the one name in --clocks, or else the file's."""
    named = source.options.clock_names
    return named[0] if len(named) == 1 else source.name.replace("\\", "/").rpartition("/")[2].partition(".")[0]


def required_reference(source: Source) -> str:
    if source.options.reference is None and not source.only_spacing_matters:
        raise source.error(None, "the file does not say which clock is the reference: pass --reference NAME")
    return source.options.reference or UNNAMED_REFERENCE
