"""Copy rows from one scale to another, inside the database."""

from dataclasses import replace

from sqlalchemy import ColumnElement, Connection, Table, and_, func, insert, literal, or_, select, update

from paperclock.model.epochs import BEFORE_ALL_US
from paperclock.store import journal, results
from paperclock.store.comparisons import refresh_superseded
from paperclock.store.database.tables import (
    answers,
    comparisons,
    epochs,
    events,
    left_out,
    outlines,
    rosters,
    snapshots,
)
from paperclock.store.repairs import parts


def copy_answers(connection: Connection, source_id: int, target_id: int) -> None:
    """So that a command which was sent to the one, and is repeated to the other, is not done twice."""
    known = select(answers.c.key).filter_by(scale_id=target_id).correlate(None)
    _copy(connection, answers, source_id, target_id, answers.c.key.not_in(known))


def copy_left_out(connection: Connection, source_id: int, target_id: int) -> None:
    _copy(connection, left_out, source_id, target_id)


def branch(
    connection: Connection, source_id: int, target_id: int, entry: int, sequence: int, last_body: bytes | None
) -> int:
    """The scale as it stood after this entry, which may be cut short to `last_body`. Gives the number of events.

    Whole entries, with their epochs, are shared. Only what a later command may change is copied.
    """
    scales = source_id, target_id
    whole = journal.get(connection, source_id, entry - (last_body is not None))
    latest = results.place_of(connection, source_id, whole.sequence)
    shared = parts.Part(source_id, whole.entry, whole.sequence, latest.epoch_us if latest else BEFORE_ALL_US)
    parts.share(connection, target_id, shared)
    if last_body is not None:
        cut = replace(journal.get(connection, source_id, entry), body=last_body, sequence=sequence)
        journal.append(connection, target_id, cut)
        owner_id = next(part.owner_id for part in parts.of(connection, source_id) if part.last_entry >= entry)
        for table in (epochs, outlines):
            _copy(connection, table, owner_id, target_id, table.c.sequence.between(whole.sequence + 1, sequence))
    _copy(connection, snapshots, *scales, snapshots.c.entry <= whole.entry)
    _copy(connection, rosters, *scales, rosters.c.first_sequence <= sequence)
    logged = or_(events.c.entry < entry, and_(events.c.entry == entry, events.c.sequence <= sequence))
    _copy(connection, events, *scales, logged)
    _copy(connection, comparisons, *scales, comparisons.c.entry <= entry)
    count = connection.execute(select(func.count()).where(events.c.scale_id == target_id)).scalar_one()
    for mark, most in (
        (events.c.withdrawn_by, count),
        (events.c.undone_by, count),
        (comparisons.c.withdrawn_by, entry),
    ):
        connection.execute(update(mark.table).filter_by(scale_id=target_id).where(mark > most).values({mark: None}))
    refresh_superseded(connection, target_id)
    return count


def _copy(connection: Connection, table: Table, source_id: int, target_id: int, *wanted: ColumnElement[bool]) -> None:
    columns = (literal(target_id) if column.name == "scale_id" else column for column in table.c)
    rows = select(*columns).where(table.c.scale_id == source_id, *wanted)
    connection.execute(insert(table).from_select(list(table.c), rows))
