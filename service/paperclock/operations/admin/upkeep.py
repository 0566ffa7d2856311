"""Care of the database as a whole: its schema, backups, and moving it."""

import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from paperclock.model.errors import ConflictError, InputError
from paperclock.store import scales
from paperclock.store.database import schema, space
from paperclock.store.database.connection import Database, sync
from paperclock.store.database.copying import Progress, copy_file, copy_rows


@dataclass(frozen=True)
class SchemaStatus:
    database: str
    found: str | None
    needed: str = schema.LATEST


def schema_status(location: str) -> SchemaStatus:
    with closing(Database(location)) as database:
        return SchemaStatus(str(database), schema.version_of(database))


def upgrade_schema(location: str) -> SchemaStatus:
    """Gives the status from before the upgrade."""
    with closing(Database(location, create=True, lock_wait_s=60)) as database:
        before = SchemaStatus(str(database), schema.version_of(database))
        schema.upgrade(database)
        return before


def back_up(location: str, path: Path, progress: Progress, *, overwrite: bool = False) -> None:
    """Copy a database of either kind, live or not, to one SQLite file, which appears only when it is whole."""
    with closing(Database(location)) as source:
        version = schema.known_version(source)
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise InputError(f"{path} can't be written: give a file's name in a folder that exists")
        if path.exists() and not overwrite:
            raise ConflictError(f"{path} exists: give another name, or --overwrite")
        if Path(f"{path}-wal").exists() or (source.path and path.exists() and path.samefile(source.path)):
            raise ConflictError(f"{path} is a database in use: give another name")
        with source.read() as connection:
            size_bytes = space.size_bytes(connection)
        space.check_room(path.absolute().parent, size_bytes, "the backup", "free some space, or write it elsewhere")
        with tempfile.TemporaryDirectory(prefix=".paperclock-backup-", dir=path.absolute().parent) as folder:
            draft = Path(folder) / "draft.db"
            if source.path:
                copy_file(source, draft)
            else:
                with closing(Database(str(draft), create=True)) as target:
                    schema.upgrade(target, version)
                    copy_rows(source, target, progress)
            sync(draft)
            draft.replace(path)
        sync(path.absolute().parent)


def move(location: str, target_location: str, progress: Progress) -> str:
    """Copy everything into an empty database of either kind, and give its name. The source is left as it was."""
    with closing(schema.open_database(location)) as source, closing(Database(target_location, create=True)) as target:
        if target.path:
            with source.read() as connection:
                # One transaction, so the log holds it all too.
                space.check_room(target.path.parent, 2 * space.size_bytes(connection), "the copy", "free some space")
        schema.upgrade(target)
        copy_rows(source, target, progress)
        with source.read() as old, target.read() as new:
            if scales.every(old, archived_too=True) != scales.every(new, archived_too=True):
                raise ConflictError(
                    f"{source} was written to during the copy, so {target} is behind it: "
                    "stop the service, empty the new database, and move again"
                )
        return str(target)
