"""A column that says which rows are valid."""

from collections.abc import Sequence
from dataclasses import dataclass

from paperclock.formats.source import Source, shown
from paperclock.formats.text.headings import Heading

_WORDS = dict.fromkeys(["", "false", "no"], False) | dict.fromkeys(["true", "yes", "ok"], True)


def is_set(cell: str) -> bool | None:
    """None if the cell is no flag."""
    text = cell.strip().lower().removesuffix(".0").removesuffix(",0")
    return bool(text.strip("0")) if text.isascii() and text.isdigit() else _WORDS.get(text)


@dataclass(frozen=True)
class Validity:
    at: int
    valid_when_set: bool
    source: Source

    def is_valid(self, cell: str, line: int) -> bool:
        if (flag := is_set(cell)) is None:
            raise self.source.bad_row(line, f"the flag {shown(cell)} is not a whole number, true or false")
        return flag == self.valid_when_set


def find_validity(
    heading: Heading, at: int, sample: Sequence[Sequence[str]], source: Source, line: int
) -> Validity | None:
    """A bare `flag` may mark the good rows or the bad. It is used only if most rows would be kept."""
    if heading.role == "flag":
        cure = "call it valid or invalid, in the header or with --columns"
        if 2 * sum(bool(is_set(row[at])) for row in sample if at < len(row)) <= len(sample):
            source.warn(line, f"every row is read, since most have 0 under {shown(heading.name)}: to use it, {cure}")
            return None
        source.warn(line, f"a 0 under {shown(heading.name)} is taken to mark an invalid row: to be sure, {cure}")
    return Validity(at, heading.role != "invalid", source)
