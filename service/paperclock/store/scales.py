"""Each scale's own row: its counters and its digest. Locking that row is the right to write to the scale."""

from dataclasses import dataclass, fields

from sqlalchemy import Connection, Integer, bindparam, delete, insert, literal_column, select, true, update

from paperclock.model.errors import NotFoundError
from paperclock.store.database.connection import Prepared
from paperclock.store.database.tables import (
    epochs,
    job_requests,
    jobs,
    journal,
    metadata,
    origins,
    outlines,
    parts,
    scales,
)
from paperclock.store.repairs.parts import lent


@dataclass
class Head:
    """A scale's name, counters and latest epoch."""

    id: int
    name: str
    created_us: int
    digest: bytes
    """That of its latest entry. Unlike a count, it can't come round again after a restore or a failover."""
    saved_entry: int
    """The entry of its latest snapshot. Only readings follow that."""
    saved_us: int
    algorithm: int
    entry_count: int
    event_count: int
    sequence: int
    epoch_us: int | None
    building_job: int | None
    """The job that is still filling this scale, and alone may write to it."""
    archived_us: int | None
    """When it was archived. An archived scale can be read, and not changed."""
    left_out_until_us: int | None
    """The latest epoch among the rows that it ignores if they are sent again."""
    renumbered_after: int | None
    renumbered_through: int | None
    """Between these, the numbers of epochs stood for others until the latest repair."""


_HEADS = select(*(scales.c[field.name] for field in fields(Head)))
_FIND = Prepared(_HEADS.where(scales.c.name == bindparam("name")))
_LOCK = Prepared(_HEADS.where(scales.c.name == bindparam("name")).with_for_update(key_share=True))
_COUNTS = ("entry_count", "event_count", "sequence", "saved_entry")
_CHANGING = (*_COUNTS, "digest", "saved_us", "algorithm", "epoch_us", "building_job")
# No user's name holds a slash.
_IS_PURGED = scales.c.name.like("%/purged")
_SAVE = Prepared(update(scales).where(scales.c.id == bindparam("id")).values({c: bindparam(c) for c in _CHANGING}))


def find(connection: Connection, name: str, *, lock: bool = False) -> Head | None:
    if not name.isprintable():
        return None
    rows = (_LOCK if lock else _FIND).run(connection, {"name": name})
    # While PostgreSQL waited for the lock, a promotion may have given the name to another row.
    while lock and not rows and _FIND.run(connection, {"name": name}):
        rows = _LOCK.run(connection, {"name": name})
    return Head(*rows[0]) if rows else None


def get(connection: Connection, name: str, *, lock: bool = False) -> Head:
    head = find(connection, name, lock=lock)
    if head is None or "/" in name:
        raise NotFoundError(f"there is no scale {name[:80]!r}: `paperclock scales` or GET /v1/scales lists them")
    return head


def every(connection: Connection, *, archived_too: bool = False) -> list[Head]:
    query = _HEADS.where(~_IS_PURGED if archived_too else scales.c.archived_us.is_(None))
    return sorted((Head(*row) for row in connection.execute(query)), key=lambda head: head.name)


def add(connection: Connection, name: str, created_us: int, algorithm: int) -> Head:
    """A scale with nothing in it, to be saved before the transaction ends."""
    empty = {**dict.fromkeys(_COUNTS, 0), "digest": b"", "saved_us": created_us}
    connection.execute(insert(scales).values(name=name, created_us=created_us, algorithm=algorithm, **empty))
    return Head(*_FIND.run(connection, {"name": name})[0])


def save(connection: Connection, head: Head) -> None:
    _SAVE.run(connection, vars(head))


def change(connection: Connection, head: Head, **columns: str | int | None) -> None:
    """Change what `save` does not, in the row and in `head`."""
    connection.execute(update(scales).where(scales.c.id == head.id).values(columns))
    vars(head).update(columns)


def built_by(connection: Connection, job_id: int) -> list[Head]:
    """The scales that a job is filling, locked."""
    return [Head(*row) for row in connection.execute(_HEADS.filter_by(building_job=job_id).with_for_update())]


def release(connection: Connection, head: Head) -> None:
    """Open a scale to all writers, now that its job is done."""
    connection.execute(update(scales).where(scales.c.id == head.id).values(building_job=None))


def hide(connection: Connection, head: Head) -> None:
    """The first step of a purge: the scale is gone, and its name is free. `sweep` deletes its rows."""
    own_jobs = select(jobs.c.id).where(jobs.c.scale_id == head.id)
    connection.execute(delete(job_requests).where(job_requests.c.job_id.in_(own_jobs)))
    connection.execute(delete(origins).where(origins.c.source_id == head.id))
    for table in (jobs, origins, parts):
        connection.execute(delete(table).where(table.c.scale_id == head.id))
    change(connection, head, name=f"{head.id}/purged")


def hidden(connection: Connection) -> list[int]:
    return list(connection.scalars(select(scales.c.id).where(_IS_PURGED)))


def sweep(connection: Connection, scale_id: int, most_rows: int | None = None) -> bool:
    """Delete a hidden scale's rows, except those that another scale shares. False if more are left to delete."""
    entry, sequence = lent(connection, scale_id)
    unshared = {
        journal: journal.c.entry > entry,
        epochs: epochs.c.sequence > sequence,
        outlines: outlines.c.sequence > sequence,
    }
    row = literal_column("rowid" if connection.dialect.name == "sqlite" else "ctid", Integer)
    for table in (table for table in metadata.sorted_tables if "scale_id" in table.c):
        unwanted = table.c.scale_id == scale_id, unshared.get(table, true())
        some = select(row).select_from(table).where(*unwanted).limit(most_rows).correlate(None)
        if connection.execute(delete(table).where(row.in_(some))).rowcount == most_rows:
            return False
    if not entry:
        connection.execute(delete(scales).where(scales.c.id == scale_id))
    return True


def discard(connection: Connection, head: Head) -> None:
    """Remove a scale at once."""
    hide(connection, head)
    sweep(connection, head.id)
