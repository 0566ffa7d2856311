"""`paperclock instrument`: calibration of the measurement system."""

import typer

from paperclock.cli.instrument_burst import burst
from paperclock.cli.instrument_delays import delays
from paperclock.cli.instrument_linearity import linearity


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Calibrate the measurement system itself.", no_args_is_help=True, rich_markup_mode=None)
    for command in (linearity, delays, burst):
        group.command()(command)
    app.add_typer(group, name="instrument")
