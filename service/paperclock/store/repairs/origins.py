"""Which scales a scale was computed from, and how far. A promotion catches up from there."""

import json
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select

from paperclock.store.database.tables import origins, scales


class Origin(NamedTuple):
    source_id: int
    source_entry: int
    """The last entry of the source's journal that this scale has."""
    own_entry: int
    """The length of this scale's own journal then. Later entries were sent to it directly."""
    leave_out: list[dict[str, Any]]


def of(connection: Connection, scale_id: int) -> list[Origin]:
    query = select(*(origins.c[field] for field in Origin._fields)).filter_by(scale_id=scale_id)
    return [Origin(*row[:3], json.loads(row.leave_out)) for row in connection.execute(query)]  # type: ignore[call-arg]


def names_in_use(connection: Connection, scale_id: int) -> list[str]:
    query = select(scales.c.name).join_from(origins, scales, origins.c.source_id == scales.c.id)
    return sorted(connection.scalars(query.where(origins.c.scale_id == scale_id, scales.c.archived_us.is_(None))))


def put(connection: Connection, scale_id: int, *new: Origin) -> None:
    """In place of those that it had."""
    connection.execute(delete(origins).filter_by(scale_id=scale_id))
    for origin in new:
        row = origin._asdict() | {"scale_id": scale_id, "leave_out": json.dumps(origin.leave_out)}
        connection.execute(insert(origins).values(row))
