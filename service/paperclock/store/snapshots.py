"""Saved states. The latest is a few readings behind at most; the earlier ones are where a replay can start."""

import struct
import zlib
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, select

from paperclock.model.errors import ConflictError
from paperclock.store.database.connection import Prepared
from paperclock.store.database.tables import snapshots

SPACING = 1000
"""Near the end of a record, a snapshot is kept about every so many epochs and entries."""
_GAP_PER_AGE = 3
"""Further back, a gap may be this many times its distance from the end. So their number grows as a logarithm."""


class Snapshot(NamedTuple):
    entry: int
    sequence: int
    event_count: int
    state: bytes

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.state, zlib.crc32(struct.pack("<3q", *self[:3])))


_OWN = snapshots.c.scale_id == bindparam("scale_id")
_ONE = _OWN, snapshots.c.entry == bindparam("entry")
_PLACES = Prepared(select(snapshots.c.entry, snapshots.c.sequence).where(_OWN).order_by(snapshots.c.entry))
_GET = Prepared(select(snapshots.c.checksum, *(snapshots.c[field] for field in Snapshot._fields)).where(*_ONE))
_ADD, _DROP = Prepared(insert(snapshots)), Prepared(delete(snapshots).where(*_ONE))


def places(connection: Connection, scale_id: int) -> list[tuple[int, int]]:
    """The entry and the sequence of each, oldest first."""
    return _PLACES.run(connection, {"scale_id": scale_id})


def get(connection: Connection, scale_id: int, entry: int) -> Snapshot:
    for checksum, *fields in _GET.run(connection, {"scale_id": scale_id, "entry": entry}):
        if (snapshot := Snapshot(*fields)).checksum == checksum:
            return snapshot
    raise ConflictError(f"the state saved at journal entry {entry} is damaged or missing: restore a backup")


def add(connection: Connection, scale_id: int, snapshot: Snapshot) -> None:
    """Also drops those that are no longer needed, first, so that the new one takes their space."""
    stored, end = places(connection, scale_id), snapshot.entry + snapshot.sequence
    later = end
    for (entry, sequence), before in reversed(list(zip(stored, [(0, 0), *stored], strict=False))):
        if later - sum(before) <= SPACING + _GAP_PER_AGE * (end - later):
            _DROP.run(connection, {"scale_id": scale_id, "entry": entry})
        else:
            later = entry + sequence
    _ADD.run(connection, {"scale_id": scale_id, "checksum": snapshot.checksum, **snapshot._asdict()})
