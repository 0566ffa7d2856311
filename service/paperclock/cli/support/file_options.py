"""The flags of every command that reads files."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paperclock.cli.support.terminal import note, warn
from paperclock.formats.options import FLAGS, OPTIONS, ReadOptions
from paperclock.model.errors import InputError

if TYPE_CHECKING:
    from paperclock.formats.summary import Summary

FILES_HELP = "Files of readings, merged by epoch. FILE=A,B@TIME gives one its own --columns and --start."
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help=FILES_HELP)]
Window = Annotated[
    float | None,
    typer.Option("--window", metavar="SECONDS", help="Reduce fast readings to one epoch per window of this length."),
]


def check_clock_type(clock_type: str | None) -> None:
    """Refuse a wrong --type once, before any file is read."""
    from paperclock.model.definitions import Clock
    from paperclock.model.fields import validate

    try:
        validate(Clock, {"name": "any", "type": clock_type})
    except InputError as error:
        raise InputError(f"--{error}") from None


def file_flag(field: str) -> Any:
    """The flag for a field of `ReadOptions`."""
    about = OPTIONS[field].metadata
    return typer.Option(
        FLAGS[field], metavar=about["metavar"], help=about["help"], rich_help_panel="Options for reading files"
    )


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the file flags in place of its parameter `options: ReadOptions`.

    A command that wants its own help or default for a flag declares a parameter of that name (`unit`, `tau0`);
    the value then reaches both that parameter and `options`.
    """
    own = {n: p for n, p in inspect.signature(command, eval_str=True).parameters.items() if n != "options"}
    parameters = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in own.values()]
    parameter_of = {}
    for field, option in OPTIONS.items():
        name = FLAGS[field][2:].replace("-", "_")
        parameter_of[field] = name if name in own else field
        if parameter_of[field] not in own:
            annotation = Annotated[option.type, file_flag(field)]  # type: ignore[name-defined]
            parameters.append(
                inspect.Parameter(field, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation)
            )

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        options = ReadOptions(**{field: given[name] for field, name in parameter_of.items()})
        command(**{name: given[name] for name in own}, options=options)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def say_what_was_read(summary: "Summary") -> None:
    """Print the summary and its warnings on standard error."""
    for line in summary.lines():
        note(line)
    for warning in summary.warnings:
        warn(warning)
