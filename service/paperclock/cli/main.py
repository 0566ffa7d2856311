"""The `paperclock` command: gathers the commands and turns every refusal into one line."""

import importlib
import os
import pkgutil
import sys

import typer

from paperclock import cli
from paperclock.errors import PaperclockError


def build_app() -> typer.Typer:
    """Every module here with a `register(app)` adds its commands. Heavy imports wait inside the commands."""
    app = typer.Typer(
        help="One ensemble time scale from the differences between atomic clocks.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(cli.__path__, f"{cli.__name__}."):
        if register := getattr(importlib.import_module(module.name), "register", None):
            register(app)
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
