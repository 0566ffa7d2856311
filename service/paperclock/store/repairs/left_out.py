"""Rows of readings that a repair took out of a scale, each as it was sent."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, select

from paperclock.ensemble.driver import without_unused_names
from paperclock.model.readings import Readings
from paperclock.store.database.tables import left_out
from paperclock.store.packing import pack, unpack


class Row(NamedTuple):
    epoch_us: int
    retracted: bool
    """Otherwise a reprocessing left it out or corrected it."""
    packed: bytes

    @property
    def readings(self) -> Readings:
        return unpack(self.packed)


def add(connection: Connection, scale_id: int, rows: Readings, *, retracted: bool = False) -> None:
    shared = {"scale_id": scale_id, "retracted": retracted}
    packed = (pack(without_unused_names(rows.take(slice(at, at + 1)))) for at in range(len(rows)))
    if len(rows):
        pairs = zip(rows.epoch_us.tolist(), packed, strict=True)
        connection.execute(insert(left_out), [shared | {"epoch_us": at_us, "readings": row} for at_us, row in pairs])


def between(connection: Connection, scale_id: int, from_us: int, to_us: int) -> Iterator[Row]:
    query = select(left_out.c.epoch_us, left_out.c.retracted, left_out.c.readings).filter_by(scale_id=scale_id)
    return (Row(*row) for row in connection.execute(query.where(left_out.c.epoch_us.between(from_us, to_us))).all())


def forget(connection: Connection, scale_id: int, row: Row) -> None:
    connection.execute(delete(left_out).filter_by(scale_id=scale_id, epoch_us=row.epoch_us, readings=row.packed))


def latest_us(connection: Connection, scale_id: int) -> int | None:
    return connection.execute(select(func.max(left_out.c.epoch_us)).where(left_out.c.scale_id == scale_id)).scalar()


def count(connection: Connection, scale_id: int) -> int:
    return connection.execute(select(func.count()).where(left_out.c.scale_id == scale_id)).scalar_one()
