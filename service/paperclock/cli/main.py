"""The `paperclock` command: gathers the commands and turns every refusal into one line."""

import importlib
import os
import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from paperclock.cli.support.help import Group, use_plain_classes
from paperclock.model.errors import PaperclockError

# Each has a `register(app)`, and keeps its heavy imports inside its commands.
_MODULES = {
    "admin": "backup db demo keys leap_seconds serve verify",
    "analysis": "fit stability",
    "devices": "chrony drive measure",
    "files": "convert import_files run simulate",
    "instrument": "group",
    "operate": "clocks comparisons journal records repairs reprocess scales source status steering",
}
# The headings of `--help`, and the commands under each.
_TASKS = {
    "Start": "demo serve",
    "Work on files, with no service": "run convert simulate instrument",
    "Analyse clocks, from files or from a scale": "stability fit",
    "Set up a scale and send it readings": "scales clocks import measure",
    "See what a scale says": "status time source source-minus events export journal",
    "Steer": "compare comparisons advice steer steers calibrate calibrations accept-jump adjust drive",
    "Serve the time to computers": "chrony",
    "Repair a mistake": "retract withdraw undo-steer reprocess reprocessings promote",
    "Look after the service": "keys backup verify db leap-seconds test-alarm",
}


class _ByTask(Group):
    def headings(self) -> dict[str, Iterable[str]]:
        return {task: names.split() for task, names in _TASKS.items()}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"paperclock {version('paperclock')}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    if os.environ.get("PAPERCLOCK_LEAP_SECONDS"):
        importlib.import_module("paperclock.formats.leap_list").use_configured_list()


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_ByTask,
        help="One ensemble time scale from the differences between atomic clocks.",
        epilog="`paperclock COMMAND -h` describes a command. New here? Try `paperclock demo`.",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_before_any_command)
    for folder, modules in _MODULES.items():
        for module in modules.split():
            importlib.import_module(f"paperclock.cli.{folder}.{module}").register(app)
    use_plain_classes(app)
    return app


def main() -> None:
    try:
        build_app()(prog_name="paperclock")
    except PaperclockError as error:
        sys.exit(f"paperclock: {error}")
    except BrokenPipeError:
        # The reader, such as `head`, has what it wants; keep Python's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        sys.exit(f"paperclock: {where}{error.strerror or error}")
