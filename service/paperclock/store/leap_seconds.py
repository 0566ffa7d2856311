"""The database's table of leap seconds. Every transaction makes sure that this process counts by it."""

import json
import threading
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

from sqlalchemy import Connection, func, insert, literal_column, null, select

from paperclock.model.epochs import AFTER_ALL_US, DAY_US, epoch_of, leap_table, use_leap_table
from paperclock.model.errors import InputError, UnavailableError
from paperclock.model.leap_seconds import ORIGINAL, LeapTable
from paperclock.store import jobs, journal, scales
from paperclock.store.database import tables
from paperclock.store.database.connection import Prepared
from paperclock.store.database.tables import leap_tables
from paperclock.store.repairs import parts

MOST_COMMAND_AHEAD_US = 366 * DAY_US

_NEWEST = Prepared(
    select(leap_tables.c.version, leap_tables.c.content).where(
        leap_tables.c.version == literal_column("(SELECT max(version) FROM leap_tables)")
    )
)
_TIME_FIELDS = frozenset(["epoch", "received", "mjd", "start", "end", "from", "to", "at", "until"])

_request_began_with: ContextVar[LeapTable | None] = ContextVar("leap_table", default=None)


def begin_request() -> None:
    """Say that epochs are made from here on, for a transaction that is yet to begin."""
    _request_began_with.set(leap_table())


class Follower:
    """A database's `on_begin`. No other writer runs while the table changes, so a writer has one table throughout."""

    def __init__(self) -> None:
        self._seen: tuple[int, str] = (-1, "")
        self._lock = threading.Lock()

    def __call__(self, connection: Connection, writing: bool) -> None:
        found = _newest(connection)
        with self._lock:
            # A reader's snapshot may be older than what another thread has seen.
            if found != self._seen and (writing or found[0] > self._seen[0]):
                use_leap_table(_decode(found[1]))
                self._seen = found
        began_with = _request_began_with.get()
        if writing and began_with is not None and began_with.counted != leap_table().counted:
            raise UnavailableError("the table of leap seconds changed while this request was read: send it again")


def _newest(connection: Connection) -> tuple[int, str]:
    rows = _NEWEST.run(connection, {})
    return (rows[0][0], rows[0][1]) if rows else (0, "")


def _decode(content: str) -> LeapTable:
    return LeapTable.from_json(json.loads(content)) if content else ORIGINAL


def current(connection: Connection) -> LeapTable:
    return _decode(_newest(connection)[1])


def last_load(connection: Connection) -> tuple[str | None, str | None]:
    """When the table was last changed, and by whom."""
    query = select(leap_tables.c.loaded, leap_tables.c.actor).order_by(leap_tables.c.version.desc()).limit(1)
    row = connection.execute(query).first()
    return (row.loaded, row.actor) if row else (None, None)


def append(connection: Connection, table: LeapTable, loaded: str, actor: str | None) -> None:
    """In a transaction that is alone."""
    row = {"version": _newest(connection)[0] + 1, "content": json.dumps(table.to_json())}
    connection.execute(insert(leap_tables).values(**row, loaded=loaded, actor=actor))


def latest_stored_us(connection: Connection, now_us: int) -> tuple[int | None, set[int]]:
    """The latest time that a new leap second must not move. It reads whole tables, so it is for rare use.

    A command that is dated over a year ahead does not count, or one slip would keep leap seconds out for decades.
    The scales that hold such a command are given too.
    """
    horizon_us, far_ahead = now_us + MOST_COMMAND_AHEAD_US, set[int]()
    found = [
        connection.scalar(
            select(func.max(column)).where(column < (AFTER_ALL_US if table is tables.epochs else horizon_us))
        )
        for table in tables.metadata.sorted_tables
        for column in table.c
        if column.name.endswith("_us")
    ]
    # A command may be dated ahead. The state then holds its epoch, and the journal only its label.
    entries = tables.journal.c
    commands = select(entries.scale_id, entries.body).where(tables.not_readings, entries.kind != journal.CHECKPOINT)
    unfinished = tables.jobs.c.status.in_([jobs.QUEUED, jobs.RUNNING])
    requests = (
        select(null(), tables.job_requests.c.request).join_from(tables.job_requests, tables.jobs).where(unfinished)
    )
    for query in (commands, requests):
        for scale_id, text in connection.execute(query):
            times_us = list(_times_in(json.loads(text)))
            found.append(max((at_us for at_us in times_us if at_us < horizon_us), default=None))
            if scale_id and max(times_us, default=0) >= horizon_us:
                far_ahead.add(scale_id)
    # In an open cycle, a reading has no row among the epochs yet.
    for head in scales.every(connection, archived_too=True):
        found.append(journal.latest_reading_us(connection, head.id, head.entry_count))
        if far_ahead & {part.owner_id for part in parts.of(connection, head.id)}:
            far_ahead.add(head.id)
    return max((at_us for at_us in found if at_us is not None), default=None), far_ahead


def _times_in(value: Any, field: str = "") -> Iterator[int]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _times_in(inner, name)
    elif isinstance(value, list):
        for inner in value:
            yield from _times_in(inner, field)
    elif field in _TIME_FIELDS and isinstance(value, str | int | float):
        with suppress(InputError):
            yield epoch_of(value)
