"""`paperclock backup`."""

from pathlib import Path
from typing import Annotated

import typer

from paperclock.cli.admin.verify import print_digest
from paperclock.cli.support.connection import Database, opened_service
from paperclock.cli.support.terminal import note, progress


def register(app: typer.Typer) -> None:
    app.command()(backup)


def backup(
    file: Annotated[Path, typer.Argument(help="The SQLite file to write.")],
    database: Database = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an existing file, once the copy is complete.")
    ] = False,
) -> None:
    """Copy the database to one file, from SQLite or PostgreSQL, and print its digests. The service may be running."""
    from paperclock.config import load_config
    from paperclock.operations.admin.upkeep import back_up, schema_status
    from paperclock.operations.admin.verifying import scale_names

    with progress("Copying") as advance:
        back_up(load_config(database=database).database, file, advance, overwrite=overwrite)
    note(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB). To restore it, serve a copy of it with --database.")
    status = schema_status(str(file))
    if status.found == status.needed:
        with opened_service(str(file)) as copy:
            for name in scale_names(copy):
                print_digest(copy, name)
