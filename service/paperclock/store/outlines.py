"""The outline of every run of 32 epochs, of every four such runs, of every four of those, and so on.

They only choose which stored epochs a plot shows. A run that spans a change of clocks has none.
"""

import zlib
from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, bindparam, insert, select

from paperclock.arrays import Floats
from paperclock.ensemble import outline
from paperclock.ensemble.results import Results
from paperclock.model.errors import ConflictError
from paperclock.store import results
from paperclock.store.database.connection import Prepared
from paperclock.store.database.tables import outlines
from paperclock.store.repairs import parts

SHORTEST, GROWTH = 32, 4

_ADD = Prepared(insert(outlines))
_BETWEEN = Prepared(
    select(outlines.c.sequence, outlines.c.points).where(
        outlines.c.scale_id == bindparam("scale"),
        outlines.c.size == bindparam("size"),
        outlines.c.sequence.between(bindparam("first"), bindparam("last")),
    )
)


def between(connection: Connection, scale_id: int, size: int, first: int, last: int) -> dict[int, bytes]:
    """The runs that end between these epochs, by their last. One that is damaged is left out."""
    found: dict[int, bytes] = {}
    for part in parts.of(connection, scale_id):
        span = {"scale": part.owner_id, "size": size, "first": first, "last": min(last, part.last_sequence)}
        found |= {end: points[4:] for end, points in _BETWEEN.run(connection, span) if _is_whole(points)}
    return found


def unpacked(packed: Sequence[bytes]) -> Floats:
    """Outlines of the same clocks."""
    return np.frombuffer(bytearray().join(packed), "<f8").reshape(len(packed), -1, 3, 2)


def extend(connection: Connection, scale_id: int, new: Results) -> None:
    """Add the outlines of the runs that these stored epochs complete."""
    before, last = new.first_sequence - 1, new.first_sequence + len(new) - 1
    if before // SHORTEST == last // SHORTEST:
        return
    rosters = results.rosters_of(connection, scale_id)
    since = max(roster.first_sequence for roster in rosters if roster.first_sequence <= new.first_sequence) - 1
    size = SHORTEST
    while ends := range(max((before // size + 1) * size, (-(-since // size) + 1) * size), last + 1, size):
        first = ends[0] - size + 1
        if size == SHORTEST:
            blocks = [*results.between(connection, scale_id, first, before), new]
            wanted = slice(max(first - new.first_sequence, 0), ends[-1] + 1 - blocks[0].first_sequence)
            time_us = np.concatenate([block.epoch_us for block in blocks])[wanted].astype(float)
            offset_ns = np.concatenate([block.column("offset_ns") for block in blocks])[wanted]
            made = outline.of_epochs(
                time_us.reshape(len(ends), size), offset_ns.reshape(len(ends), size, len(new.names))
            )
        else:
            shorter = between(connection, scale_id, size // GROWTH, first, ends[-1])
            if len(shorter) < GROWTH * len(ends):
                return
            runs = unpacked([shorter[end] for end in sorted(shorter)])
            made = outline.merged(runs.reshape(len(ends), GROWTH, *runs.shape[1:]))
        shared = {"scale_id": scale_id, "size": size}
        _ADD.run(connection, *(shared | {"sequence": e, "points": _packed(p)} for e, p in zip(ends, made, strict=True)))
        size *= GROWTH


def fill(connection: Connection, scale_id: int, sequence: int) -> None:
    """For a record that has none yet."""
    for first in range(1, sequence + 1, 2048):
        rows = results.rows_between(connection, scale_id, first, min(first + 2047, sequence))
        try:
            for block in results.in_blocks(results.rosters_of(connection, scale_id), rows):
                extend(connection, scale_id, block)
        except (ValueError, ConflictError):
            return  # A damaged record must still open, so that `verify` can say what is wrong with it.


def first_damaged(connection: Connection, scale_id: int) -> str | None:
    for part in parts.of(connection, scale_id):
        query = select(outlines.c.sequence, outlines.c.points).filter_by(scale_id=part.owner_id)
        with connection.execute(query.execution_options(yield_per=1000)) as rows:
            for sequence, points in rows:
                if sequence <= part.last_sequence and not _is_whole(points):
                    return f"the outline for plots that ends at epoch {sequence} is damaged"
    return None


def _packed(points: Floats) -> bytes:
    packed = points.astype("<f8").tobytes()
    return zlib.crc32(packed).to_bytes(4) + packed


def _is_whole(packed: bytes) -> bool:
    return len(packed) > 4 and zlib.crc32(packed[4:]).to_bytes(4) == packed[:4]
