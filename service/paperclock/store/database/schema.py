"""Which schema a database has, and bringing it up to date with the migrations."""

from pathlib import Path

from sqlalchemy import Connection, inspect

from paperclock.model.errors import ConflictError
from paperclock.store.database.connection import Database, exclude_other_writers
from paperclock.store.database.postgres import MAKE_IT_UTF8

LATEST = "0007"
"""The newest migration. Named here so that an ordinary start needn't load Alembic; a test keeps it true."""


def migrations_folder() -> Path:
    """Inside the package in a wheel, and beside its source in a checkout."""
    package = Path(__file__).parents[2]
    return package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"


def version_of(database: Database) -> str | None:
    """None for a database that holds no schema yet."""
    with database.read() as connection:
        return _version(connection)


def known_version(database: Database) -> str:
    """The version of a database that this release can read or upgrade."""
    found = version_of(database)
    if found is None:
        raise ConflictError(f"{database} holds no Paperclock tables: check --database, or run `paperclock serve`")
    _refuse_unknown(database, found)
    return found


def _version(connection: Connection) -> str | None:
    tables = inspect(connection).get_table_names()
    if tables and not {"alembic_version", "journal"} <= set(tables):
        raise ConflictError("that database holds another program's tables: give Paperclock one of its own")
    if not tables:
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def upgrade(database: Database, version: str = LATEST) -> None:
    """Apply the migrations that are due, all or none. Safe when several processes start at once."""
    from alembic import command, config

    settings = config.Config()
    settings.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
    with database.write() as connection:
        exclude_other_writers(connection)
        _refuse_unknown(database, found := _version(connection))
        if found is None and database.path is None:
            _refuse_narrow_encoding(database, connection)
        settings.attributes["connection"] = connection
        command.upgrade(settings, version)


def open_database(location: str, *, create: bool = False, lock_wait_s: float = 5.0) -> Database:
    """A database with the present schema. With `create`, a new or empty one is given it."""
    database = Database(location, create=create, lock_wait_s=lock_wait_s)
    try:
        if create and version_of(database) is None:
            upgrade(database)
            database.is_new = True
        if (found := known_version(database)) != LATEST:
            raise ConflictError(
                f"{database} has schema {found}, too old for this Paperclock, which needs {LATEST}: "
                "run `paperclock backup FILE`, then `paperclock db upgrade`"
            )
    except BaseException:
        database.close()
        raise
    return database


def _refuse_narrow_encoding(database: Database, connection: Connection) -> None:
    """Only for a new database: one that is in use keeps opening. SQL_ASCII stores any bytes, and so will do."""
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise ConflictError(f"{database} is in {encoding}, which can't hold every name: make one with `{MAKE_IT_UTF8}`")


def _refuse_unknown(database: Database, found: str | None) -> None:
    if found is not None and not (found.isdecimal() and 1 <= int(found) <= int(LATEST)):
        raise ConflictError(
            f"{database} has schema {found}, too new for this Paperclock, which knows up to {LATEST}: "
            "upgrade Paperclock, or restore a backup made before the schema was upgraded"
        )
