"""Refuse a copy that would fill the disk, before it is begun."""

import shutil
from pathlib import Path

from sqlalchemy import Connection

from paperclock.model.errors import ConflictError

_SPARE_BYTES = 32 << 20
"""Left over for the log, and for the readings that come meanwhile."""


def _pragma_bytes(connection: Connection, pages: str) -> int:
    count, size = (connection.exec_driver_sql(f"PRAGMA {name}").scalar_one() for name in (pages, "page_size"))
    return int(count * size)


def size_bytes(connection: Connection) -> int:
    if connection.dialect.name == "sqlite":
        return _pragma_bytes(connection, "page_count")
    return int(connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar_one())


def reusable_bytes(connection: Connection) -> int:
    """What purges have freed inside a SQLite file."""
    return _pragma_bytes(connection, "freelist_count")


def check_room(folder: Path, needed_bytes: int, what: str, cure: str) -> None:
    free_bytes = shutil.disk_usage(folder).free
    if needed_bytes > 0 and needed_bytes + _SPARE_BYTES > free_bytes:
        raise ConflictError(
            f"{what} needs about {(needed_bytes + _SPARE_BYTES) / 1e6:,.0f} MB, and its disk has "
            f"{free_bytes / 1e6:,.0f} MB free: {cure}"
        )
