"""SQLite's connections, and copying its write-ahead log into the database."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import Engine, QueuePool, create_engine

# About SQLite's own default, of 1000 pages.
_LONGEST_LOG_BYTES = 4 << 20
_RESERVE_BYTES = 4 * _LONGEST_LOG_BYTES
_WRITING = (
    # A posted epoch changes six pages, and each is written whole. Only a new file takes this size.
    "page_size=2048",
    # Or a purge would write zeros over all that it frees.
    "secure_delete=OFF",
    "journal_mode=WAL",
    "synchronous=FULL",
    # For macOS, whose plain fsync stops short of the disk.
    "fullfsync=ON",
    "foreign_keys=ON",
    # `checkpoint` does it instead.
    "wal_autocheckpoint=0",
    # A log that starts again is cut back, so its size tells whether a checkpoint is due.
    f"journal_size_limit={_LONGEST_LOG_BYTES}",
)


def _connect(path: Path, lock_wait_s: float, writing: bool) -> sqlite3.Connection:
    # mode=rw never makes an empty file in place of a lost one. With no isolation level, BEGIN is ours to send.
    connection = sqlite3.connect(
        f"{path.as_uri()}?mode=rw", lock_wait_s, uri=True, isolation_level=None, check_same_thread=False
    )
    try:
        for pragma in _WRITING if writing else ["query_only=ON"]:
            connection.execute(f"PRAGMA {pragma}")
    except BaseException:
        connection.close()
        raise
    return connection


def engine(path: Path, lock_wait_s: float, writing: bool) -> Engine:
    return create_engine(
        "sqlite://",
        creator=lambda: _connect(path, lock_wait_s, writing),
        paramstyle="named",
        poolclass=QueuePool,
        pool_size=1 if writing else 8,
        max_overflow=0 if writing else 40,
        # The one writing connection is also this process's queue, and a reading should outwait a large import.
        pool_timeout=6 * lock_wait_s,
        pool_use_lifo=True,
        hide_parameters=True,
    )


def checkpoint(path: Path, longest_bytes: int = _LONGEST_LOG_BYTES) -> None:
    """After a commit, copy a long log into the database. If that is not possible now, a later commit does it.

    Before 3.51.3, SQLite can lose a commit that starts the log again while another connection begins a checkpoint
    (sqlite.org/wal.html, "The WAL-Reset Bug"). So one connection holds the write lock while a second does the work.
    A FULL checkpoint would not do: when it can't get that lock, it goes on without it.
    """
    with suppress(OSError, sqlite3.Error):
        if Path(f"{path}-wal").stat().st_size > longest_bytes:
            with closing(_connect(path, 0, writing=True)) as holder, closing(_connect(path, 0, writing=True)) as copier:
                holder.execute("BEGIN IMMEDIATE")
                copier.execute("PRAGMA wal_checkpoint(PASSIVE)")
            if longest_bytes:
                _keep_reserve(path)


def _keep_reserve(path: Path) -> None:
    """Even deleting needs room for the log. So a file beside the database holds some, for `make_room` to give up."""
    reserve = Path(f"{path}-reserve")
    if not reserve.exists() and shutil.disk_usage(path).free > 4 * _RESERVE_BYTES:
        with reserve.open("wb") as file:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, _RESERVE_BYTES)
            else:
                file.write(bytes(_RESERVE_BYTES))


def make_room(path: Path) -> None:
    """Let the log start again, and on a full disk give up the reserve."""
    with suppress(OSError):
        if shutil.disk_usage(path).free < _RESERVE_BYTES:
            Path(f"{path}-reserve").unlink()
    checkpoint(path, 0)
