"""Each epoch's results, one row an epoch, and the rosters that say which clocks the rows hold."""

import json
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

from sqlalchemy import Connection, bindparam, delete, insert, select

from paperclock.ensemble.results import ROW_FORMAT, Results
from paperclock.model.epochs import AFTER_ALL_US, BEFORE_ALL_US
from paperclock.model.errors import ConflictError
from paperclock.store.database.connection import Prepared
from paperclock.store.database.tables import epochs, rosters
from paperclock.store.repairs import parts


@dataclass(frozen=True)
class Roster:
    first_sequence: int
    row_format: int
    names: tuple[str, ...]


@dataclass(frozen=True)
class Place:
    """Where an epoch is: in the scale's sequence, in time and in the journal."""

    sequence: int
    epoch_us: int
    entry: int


Row = tuple[int, int, int, bytes]
"""An epoch as it is stored: its sequence, its time, its journal entry and its results."""

_APPEND = Prepared(insert(epochs))
_ROWS = Prepared(
    select(epochs.c.sequence, epochs.c.epoch_us, epochs.c.entry, epochs.c.results)
    .where(epochs.c.scale_id == bindparam("scale"), epochs.c.sequence.between(bindparam("first"), bindparam("last")))
    .order_by(epochs.c.sequence)
)
_ROSTERS = Prepared(
    select(rosters.c.first_sequence, rosters.c.row_format, rosters.c.names)
    .where(rosters.c.scale_id == bindparam("scale"))
    .order_by(rosters.c.first_sequence)
)
_PLACES = select(epochs.c.sequence, epochs.c.epoch_us, epochs.c.entry)


def append(connection: Connection, scale_id: int, entry: int, results: Results) -> list[Row]:
    sequences = range(results.first_sequence, results.first_sequence + len(results))
    rows = list(zip(sequences, results.epoch_us.tolist(), repeat(entry), results.to_bytes()))
    values = ({"scale_id": scale_id, "sequence": n, "epoch_us": t, "entry": e, "results": r} for n, t, e, r in rows)
    _APPEND.run(connection, *values)
    return rows


def set_roster(connection: Connection, scale_id: int, first_sequence: int, names: Sequence[str]) -> None:
    """Say which clocks the next epoch will hold."""
    key = {"scale_id": scale_id, "first_sequence": first_sequence}
    connection.execute(delete(rosters).filter_by(**key))
    connection.execute(insert(rosters).values(**key, row_format=ROW_FORMAT, names=json.dumps(names)))


def rosters_of(connection: Connection, scale_id: int) -> list[Roster]:
    rows = _ROSTERS.run(connection, {"scale": scale_id})
    return [Roster(first, row_format, tuple(json.loads(names))) for first, row_format, names in rows]


def names_ever(connection: Connection, scale_id: int) -> list[str]:
    """The scale's clocks, past and present, in the order they came."""
    return list(dict.fromkeys(name for roster in rosters_of(connection, scale_id) for name in roster.names))


def rows_between(connection: Connection, scale_id: int, first: int, last: int) -> list[Row]:
    rows = []
    for part in parts.of(connection, scale_id):
        if first <= (end := min(last, part.last_sequence)):
            rows += _ROWS.run(connection, {"scale": part.owner_id, "first": first, "last": end})
            first = end + 1
    return rows


def between(connection: Connection, scale_id: int, first: int, last: int) -> list[Results]:
    """The epochs with these sequence numbers, ends included, a block for each roster. They carry no events."""
    return in_blocks(rosters_of(connection, scale_id), rows_between(connection, scale_id, first, last))


def in_blocks(every: Sequence[Roster], rows: Sequence[Row]) -> list[Results]:
    """Rows in order, as a block for each roster."""
    starts = [bisect_left(rows, (roster.first_sequence,)) for roster in every]
    blocks = []
    for roster, start, stop in zip(every, starts, [*starts[1:], len(rows)], strict=False):
        if start < stop:
            if roster.row_format != ROW_FORMAT:
                raise ConflictError(f"results are stored in format {roster.row_format}, too new: upgrade Paperclock")
            sequences, epoch_us, _, packed = zip(*rows[start:stop], strict=True)
            blocks.append(Results.from_bytes(roster.names, sequences[0], epoch_us, packed))
    return blocks


def at_or_before(connection: Connection, scale_id: int, epoch_us: int) -> Place | None:
    for part in reversed(parts.of(connection, scale_id)):
        query = _PLACES.where(
            epochs.c.scale_id == part.owner_id, epochs.c.epoch_us <= min(epoch_us, part.last_epoch_us)
        )
        if row := connection.execute(query.order_by(epochs.c.epoch_us.desc()).limit(1)).first():
            return Place(*row)
    return None


def at_or_after(connection: Connection, scale_id: int, epoch_us: int) -> Place | None:
    for part in parts.of(connection, scale_id):
        query = _PLACES.where(
            epochs.c.scale_id == part.owner_id, epochs.c.epoch_us.between(epoch_us, part.last_epoch_us)
        )
        if row := connection.execute(query.order_by(epochs.c.epoch_us).limit(1)).first():
            return Place(*row)
    return None


def place_of(connection: Connection, scale_id: int, sequence: int) -> Place | None:
    return next((Place(*row[:3]) for row in rows_between(connection, scale_id, sequence, sequence)), None)


def entries_holding(
    connection: Connection, scale_id: int, from_us: int | None, to_us: int | None, entry_count: int
) -> tuple[int, int]:
    """A first and a last journal entry, between which are all the readings between two times.

    An epoch is filed under the entry that closed it. Its cycle may have begun in the entry that closed the one before.
    """
    own = None if from_us is None else at_or_before(connection, scale_id, from_us)
    before = own and place_of(connection, scale_id, own.sequence - 1)
    after = None if to_us is None else at_or_after(connection, scale_id, to_us + 1)
    return min(before.entry if before else 1, entry_count + 1), min(after.entry if after else entry_count, entry_count)


def span(connection: Connection, scale_id: int, from_us: int | None, to_us: int | None) -> tuple[Place, Place] | None:
    """The first and the last epoch between two times, ends included; None if there is no epoch there."""
    first = at_or_after(connection, scale_id, BEFORE_ALL_US if from_us is None else from_us)
    last = at_or_before(connection, scale_id, AFTER_ALL_US if to_us is None else to_us)
    return (first, last) if first and last and first.sequence <= last.sequence else None
