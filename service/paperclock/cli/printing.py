"""Results for people, as plain aligned columns, or for programs, as JSON."""

import json
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")]


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2))


def print_line(text: str) -> None:
    print(cell(text))


def print_table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, str]) -> None:
    """`columns` gives each field its format, such as ".3f", or "" for text."""
    table = [list(columns), *([cell(row[name], spec) for name, spec in columns.items()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    pads = [str.rjust if spec else str.ljust for spec in columns.values()]
    for texts in table:
        print("  ".join(pad(text, width) for pad, text, width in zip(pads, texts, widths, strict=True)).rstrip())


def print_fields(fields: Mapping[str, Any]) -> None:
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name:{width}}  {cell(value)}")


def cell(value: Any, spec: str = "") -> str:
    """Unknown is a dash, and control characters in users' text are shown, not obeyed."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        return format(value, spec or "z.12g" if isinstance(value, float) else spec)
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))
