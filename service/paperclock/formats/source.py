"""One file being read: its name for messages, the user's options, and where its warnings go."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from paperclock.formats.options import ReadOptions, split_path
from paperclock.formats.summary import Summary
from paperclock.model.errors import InputError, TooLargeError


class BadRowError(InputError):
    """One damaged row, which can be skipped. An ambiguity that needs a flag is a plain InputError."""

    def __init__(self, place: str, fault: str, line: int) -> None:
        super().__init__(f"{place}: {fault}: correct the row, or pass --skip-bad-rows")
        self.place, self.fault, self.line = place, fault, line


class NoRowsError(InputError):
    """The file holds no rows, which in a growing log means none yet."""


@dataclass
class Source:
    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    summary: Summary = field(default_factory=Summary)
    # What a place in the file is called: JSON counts items.
    place_word: str = "line"
    # A followed log keeps counting lines across rotations. The current file begins at this count.
    first_line: int = 1
    # Set once a byte was not UTF-8 and was taken as Windows-1252.
    guessed_code_page: bool = False
    # The time tags are bare numbers, which only their size showed to be dates.
    guessed_dates: bool = False
    # Neither the file nor the user named the unit, and the values have not yet been looked at.
    unit_assumed: bool = False
    # The format gives two rows of one epoch a meaning, so they need no --duplicates.
    later_row_wins: bool = False
    # Of Circular T. A later issue's value replaces an earlier one's.
    issue: int = 0
    # The rows are wanted for their stability, which needs no date, zone or reference where the file gives none.
    only_spacing_matters: bool = False
    # The options that a parser has obeyed, of those in `flags.py`. The user is told of any that no file took.
    obeyed: set[str] = field(default_factory=set)
    # Its column names came with its path, as FILE=A,B, and not from --columns.
    has_own_columns: bool = False
    # The names that came with the other files' paths, in lower case.
    named_elsewhere: set[str] = field(default_factory=set)
    # Its format is known, and its parser made.
    was_read: bool = False
    # It has no start of its own, and --start dates another file too.
    shares_start: bool = False
    _warned_of: set[str] = field(default_factory=set)

    def place(self, line: int | None) -> str:
        if line is None or line < self.first_line:
            return self.name
        return f"{self.name}, {self.place_word} {line - self.first_line + 1}"

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(f"{self.place(line)}: {message}")

    def too_large(self, limit: str) -> TooLargeError:
        return TooLargeError(f"{self.name}: it is read whole, and has over {limit}: give its parts as separate files")

    def no_rows(self, message: str) -> NoRowsError:
        return NoRowsError(f"{self.name}: {message}")

    def bad_row(self, line: int, fault: str) -> BadRowError:
        return BadRowError(self.place(line), fault, int(line))

    def warn(self, line: int | None, message: str, once: str | None = None) -> None:
        """Of the warnings that share a `once`, only the first is kept."""
        if once is not None:
            if once in self._warned_of:
                return
            self._warned_of.add(once)
        self.summary.warn(f"{self.place(line)}: {message}")


def open_sources(given: Sequence[Path], options: ReadOptions, summary: Summary) -> tuple[list[Path], list[Source]]:
    """The files that are to be merged, each with its own options."""
    split = [split_path(path, options) for path in given]
    sources = [Source(str(path), own, summary, has_own_columns=own.columns != options.columns) for path, own in split]
    sharing = sum(own.start == options.start for _, own in split) if options.start else 0
    named = [each for each in sources if each.has_own_columns]
    for source in sources:
        source.shares_start = sharing > 1 and source.options.start == options.start
        for other in (other for other in named if other is not source):
            source.named_elsewhere |= {
                name.rpartition("=")[2].strip().casefold() for name in other.options.column_names
            }
        source.named_elsewhere.discard("-")
    return [path for path, _ in split], sources


def shown(text: str) -> str:
    """Users' text for a message: quoted, and cut short."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")
