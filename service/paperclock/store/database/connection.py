"""Connections and transactions for SQLite and PostgreSQL. Any failure of the database becomes UnavailableError."""

import os
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from sqlalchemy import URL, ClauseElement, Connection, Select, exc, text
from sqlalchemy.engine import make_url

from paperclock.model.errors import InputError, NotFoundError, UnavailableError
from paperclock.store.database import postgres, sqlite

AnySelect: TypeAlias = "Select[*tuple[Any, ...]]"

_URL_FORMS = "give a SQLite file's path, sqlite:///FILE or postgresql://USER@HOST/NAME"
_ADVISORY_LOCK = int.from_bytes(b"paperclk")


class Database:
    """One database, for any number of threads. Readers see a snapshot and never block a writer."""

    def __init__(self, location: str, *, create: bool = False, lock_wait_s: float = 5.0) -> None:
        self.url = parse_location(location)
        self.lock_wait_s = lock_wait_s
        self.path = Path(self.url.database or "") if self.url.get_backend_name() == "sqlite" else None
        self.is_new = False
        """It was given its tables on being opened."""
        self.on_begin: Callable[[Connection, bool], None] | None = None
        """Called first in each transaction, and told whether it is one that writes."""
        self._takes_writes = True
        if self.path:
            self._inode = _find_file(self.path, create)
            # SQLite keeps its log beside the file itself, and not beside a link to it.
            self._real_path = self.path.resolve()
            self._writers = sqlite.engine(self.path, lock_wait_s, writing=True)
            self._readers = sqlite.engine(self.path, lock_wait_s, writing=False)
        else:
            self._writers = postgres.engine(self.url, lock_wait_s, writing=True)
            self._readers = postgres.engine(self.url, lock_wait_s, writing=False)

    def __str__(self) -> str:
        """Where it is, with no password."""
        return str(self.path or self.url.set(drivername="postgresql", query={}).render_as_string())

    def read(self) -> AbstractContextManager[Connection]:
        return self._transaction(writing=False)

    def write(self, *, alone: bool = False) -> AbstractContextManager[Connection]:
        """A transaction that is on disk when the block ends, or undone if it raises.

        `alone`, it waits for every other writer, and they wait for it. On SQLite that is always so.
        """
        return self._transaction(writing=True, alone=alone)

    def stop_writes(self) -> None:
        """From any thread. Every write that has not begun to commit is undone."""
        self._takes_writes = False

    def check_takes_writes(self) -> None:
        """A long write calls this as it goes, so that it ends soon after `stop_writes`."""
        if not self._takes_writes:
            raise UnavailableError("the service is stopping, and has undone this request: send it again")

    def make_room(self) -> None:
        """Before a small write that leads to freeing space, so that it works on a full disk."""
        if self.path:
            sqlite.make_room(self._real_path)

    def close(self) -> None:
        self._readers.dispose()
        self._writers.dispose()

    @contextmanager
    def _transaction(self, writing: bool, alone: bool = False) -> Iterator[Connection]:
        try:
            self._check_file()
            with (self._writers if writing else self._readers).connect() as connection:
                if writing:
                    self.check_takes_writes()
                connection.begin()
                if self.path:
                    (_BEGIN_IMMEDIATE if writing else _BEGIN).run(connection, {})
                else:
                    _run_script(connection, postgres.opening(self.lock_wait_s, writing, alone))
                if self.on_begin:
                    self.on_begin(connection, writing)
                yield connection
                if writing:
                    self.check_takes_writes()
                connection.commit()
                if writing and self.path:
                    sqlite.checkpoint(self._real_path)
        except exc.TimeoutError:
            raise UnavailableError("the database is busy with other requests: try again shortly") from None
        except exc.DBAPIError as error:
            if refusal := postgres.refusal(error.orig, self.url):
                raise refusal from None
            if isinstance(error, exc.IntegrityError | exc.ProgrammingError | exc.DataError):
                raise  # Our own mistake, which no retry cures.
            if getattr(error.orig, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
                raise UnavailableError(f"{self} is not a SQLite database: check --database") from None
            cause = str(error.orig).strip().partition("\n")[0]
            raise UnavailableError(f"the database failed ({cause}): correct that, then try again") from error

    def _check_file(self) -> None:
        # SQLite would go on writing to a deleted file, and every reading acknowledged from then on would be lost.
        if self.path is None:
            return
        try:
            inode = self.path.stat().st_ino
        except OSError as error:
            raise UnavailableError(f"the database's file can't be reached ({error.strerror}): put it back") from None
        if inode != self._inode:
            raise UnavailableError("the database's file was replaced while in use: restart the service")


def exclude_other_writers(connection: Connection) -> None:
    """Queue behind all who call this, until the transaction ends: for changes that have no row to lock yet."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")


class Prepared:
    """A statement of the hot path, compiled once and run on the driver's own cursor.

    SQLAlchemy's handling of a statement costs several times SQLite's work on it.
    """

    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._sql: dict[str, str] = {}

    def run(self, connection: Connection, *rows: Mapping[str, Any]) -> list[Any]:
        """Run it once for each set of values, and give the rows that it selects."""
        dialect, driver = connection.dialect, connection.connection.driver_connection
        assert driver is not None
        if (sql := self._sql.get(dialect.name)) is None:
            sql = self._sql[dialect.name] = str(self._statement.compile(dialect=dialect))
        try:
            cursor = driver.cursor() if dialect.name == "sqlite" else driver.cursor(binary=True)
            if len(rows) == 1:
                cursor.execute(sql, rows[0])
            else:
                cursor.executemany(sql, rows)
            return cursor.fetchall() if self._statement.is_select else []  # type: ignore[attr-defined]
        except dialect.loaded_dbapi.Error as error:
            raise _wrapped(connection, sql, error) from error


def _run_script(connection: Connection, sql: str) -> None:
    """Several statements to PostgreSQL, in one round trip."""
    driver = connection.connection.driver_connection
    assert driver is not None
    try:
        driver.execute(sql, prepare=False)
    except connection.dialect.loaded_dbapi.Error as error:
        raise _wrapped(connection, sql, error) from error


def _wrapped(connection: Connection, sql: str, error: Exception) -> Exception:
    """The driver's error, as SQLAlchemy would have raised it."""
    if getattr(connection.connection.driver_connection, "closed", False):
        connection.invalidate()
    return exc.DBAPIError.instance(sql, None, error, connection.dialect.loaded_dbapi.Error)


_BEGIN, _BEGIN_IMMEDIATE = Prepared(text("BEGIN")), Prepared(text("BEGIN IMMEDIATE"))


def parse_location(location: str) -> URL:
    """The URL of a database that is given as a path or a URL."""
    try:
        url = make_url(location) if "://" in location else URL.create("sqlite", database=location)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"the database URL can't be read: {_URL_FORMS}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InputError(f"{url.get_backend_name()!r} is not a database that Paperclock uses: {_URL_FORMS}")
    if not url.database or url.database == ":memory:":
        raise InputError(f"a database in memory would lose its readings: {_URL_FORMS}")
    return URL.create("sqlite", database=str(Path(url.database).expanduser().absolute()))


def _find_file(path: Path, create: bool) -> int:
    if create and not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o644)
        sync(path.parent)
    if path.is_dir():
        raise InputError(f"{path} is a folder: give --database a file's name, such as {path / 'paperclock.db'}")
    if not path.is_file():
        raise NotFoundError(f"there is no database at {path}: check --database, or make one with `paperclock serve`")
    return path.stat().st_ino


def sync(path: Path) -> None:
    """Put a closed file, or a folder's list of names, on disk."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
