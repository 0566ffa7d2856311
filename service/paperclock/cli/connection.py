"""The flags that say where the service or its database is, declared once."""

from typing import Annotated

import typer

DEFAULT_URL = "http://127.0.0.1:8000"

Url = Annotated[str, typer.Option("--url", envvar="PAPERCLOCK_URL", metavar="URL", help="Where the service is.")]
"""Use as `url: Url = DEFAULT_URL`."""
Key = Annotated[
    str | None,
    typer.Option("--key", envvar="PAPERCLOCK_KEY", metavar="KEY", help="An API key, if the service needs one."),
]
Database = Annotated[
    str | None,
    typer.Option(
        "--database",
        metavar="URL",
        help="A SQLite file, or postgresql://USER@HOST/NAME. By default PAPERCLOCK_DATABASE, or else paperclock.db.",
    ),
]
"""Hand it to `config.load_config(database=...)`, which supplies the default."""
