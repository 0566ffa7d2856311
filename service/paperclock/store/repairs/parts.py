"""Under which scales' ids a scale's journal, epochs and outlines are stored.

Those rows never change, so a retraction copies none: the new scale goes on reading the old one's, up to the cut.
"""

from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, bindparam, func, insert, select

from paperclock.model.epochs import AFTER_ALL_US
from paperclock.store.database.connection import Prepared
from paperclock.store.database.tables import parts

_NO_END = 2**62


class Part(NamedTuple):
    """The owner's rows up to these limits. It has none from before the part."""

    owner_id: int
    last_entry: int
    last_sequence: int
    last_epoch_us: int


_OF = Prepared(
    select(*(parts.c[field] for field in Part._fields))
    .where(parts.c.scale_id == bindparam("scale"))
    .order_by(parts.c.last_entry)
)


def of(connection: Connection, scale_id: int) -> list[Part]:
    """Oldest first. The last is the scale's own."""
    shared = [Part(*row) for row in _OF.run(connection, {"scale": scale_id})]
    return [*shared, Part(scale_id, _NO_END, _NO_END, AFTER_ALL_US)]


def owner_of_entry(table: Table) -> ColumnElement[int]:
    """For joining the journal to a table whose rows name an `entry`."""
    holding = select(parts.c.owner_id).where(parts.c.scale_id == table.c.scale_id, parts.c.last_entry >= table.c.entry)
    first = holding.order_by(parts.c.last_entry).limit(1).correlate(table).scalar_subquery()
    return func.coalesce(first, table.c.scale_id)


def share(connection: Connection, scale_id: int, until: Part) -> None:
    """Give a new scale the rows of `until.owner_id`, its own or shared, up to those limits."""
    for part in of(connection, until.owner_id):
        is_last = part.last_entry >= until.last_entry
        shared = until._replace(owner_id=part.owner_id) if is_last else part
        connection.execute(insert(parts).values(scale_id=scale_id, **shared._asdict()))
        if is_last:
            return


def lent(connection: Connection, owner_id: int) -> tuple[int, int]:
    """The last entry and the last epoch of this scale's that another one reads; 0 if none does."""
    most = select(func.max(parts.c.last_entry), func.max(parts.c.last_sequence)).where(parts.c.owner_id == owner_id)
    entry, sequence = connection.execute(most).one()
    return entry or 0, sequence or 0


def common_epochs(connection: Connection, first_id: int, second_id: int) -> int | None:
    """How many epochs two scales share; None if they share no row."""
    pairs = zip(of(connection, first_id), of(connection, second_id), strict=False)
    return max((min(a.last_sequence, b.last_sequence) for a, b in pairs if a.owner_id == b.owner_id), default=None)
