"""What the `instrument` commands share: the flags for their table, and the printing of their results."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paperclock.cli.terminal import warn
from paperclock.formats.options import POWER_OF_TEN_TO_NS, ReadOptions

if TYPE_CHECKING:
    from paperclock.arrays import Floats
    from paperclock.formats.tables import Table

AsJson = Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")]
Unit = Annotated[
    str | None,
    typer.Option("--unit", metavar="UNIT", help="Turn the readings from s, ms, us or ps into ns before all else."),
]
OppositeSign = Annotated[bool, typer.Option("--opposite-sign", help="The readings are clock minus reference.")]
Columns = Annotated[str | None, typer.Option(metavar="A,B", help="Name the table's columns; - skips a column.")]
DecimalMark = Annotated[str | None, typer.Option(metavar="MARK", help="point or comma, for numbers such as 1,234.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1251.")]


@contextmanager
def opened_table(path: Path, options: ReadOptions) -> Iterator["Table"]:
    """The table. Its warnings, some of which arise only as cells are read, are printed at the end."""
    from paperclock.formats.tables import read_table

    table = read_table(path, options)
    yield table
    for warning in table.source.summary.warnings:
        warn(warning)


def readings_in(table: "Table", column: int | str) -> "Floats":
    """A column of readings, with `--unit` and `--opposite-sign` applied."""
    from paperclock.formats.numbers import shift_decimal

    options = table.source.options
    values = shift_decimal(table.numbers(column), POWER_OF_TEN_TO_NS[options.unit or "ns"])
    return -values if options.opposite_sign else values


def named_columns(table: "Table", apart: Sequence[int]) -> dict[str, int]:
    """The columns of readings, which are all but those `apart` and those of remarks, by name or else by number."""
    from paperclock.formats.numbers import is_gap

    columns: dict[str, int] = {}
    for at in range(table.width):
        name = (table.header[at] if table.header else "") or f"column {at + 1}"
        if at in apart or name == "-":
            continue
        filled = [cell for cell in table.texts(at) if not is_gap(cell)]
        if filled and not any(character.isdigit() for cell in filled for character in cell):
            table.source.warn(None, f"column {name!r} holds no numbers, and is left out")
        elif columns.setdefault(name, at) != at:
            raise table.error(None, f"two columns are called {name!r}: rename one, or name them with --columns")
    if not columns:
        raise table.error(None, "there is no column of readings: add one for each channel or series")
    return columns


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def with_nulls(values: "Floats") -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def figure(value: float | None, noise: float | None = None) -> str:
    """A number with the decimals that show three digits of its noise; a dash if it is unknown."""
    if value is None or math.isnan(value):
        return "-"
    if not noise or noise < 1e-15 * abs(value) or not 1e-13 < noise < 1e13:
        return f"{value:z.15g}"
    return f"{value:z.{max(0, 2 - math.floor(math.log10(noise)))}f}"


def print_rows(header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """An aligned table, and a blank line. Control characters in users' text are shown, not obeyed."""
    lines = [[text if text.isprintable() else repr(text) for text in map(str, row)] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *others in lines:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]))
    print()
