"""A long record's results at chosen times, found through the index without reading the rest."""

from collections.abc import Sequence

from sqlalchemy import Connection, and_, bindparam, or_, select

from paperclock.ensemble.results import Results
from paperclock.store.database.connection import Prepared
from paperclock.store.database.tables import epochs
from paperclock.store.repairs import parts
from paperclock.store.results import in_blocks, rosters_of

TIMES_A_CALL = 200

_ROWS = select(epochs.c.sequence, epochs.c.epoch_us, epochs.c.entry, epochs.c.results)
_OWN = epochs.c.scale_id == bindparam("scale")
_NEAR = Prepared(
    _ROWS.where(
        or_(
            *(
                and_(_OWN, epochs.c.epoch_us.between(bindparam(f"from_{at}"), bindparam(f"to_{at}")))
                for at in range(TIMES_A_CALL)
            )
        )
    )
)


def near(
    connection: Connection, scale_id: int, times_us: Sequence[int], before_us: int, after_us: int
) -> list[Results]:
    """The epochs this close to any of up to TIMES_A_CALL times, a block for each roster. They are not consecutive."""
    values: dict[str, int] = {}
    for at in range(TIMES_A_CALL):
        time_us = times_us[min(at, len(times_us) - 1)]
        values |= {f"from_{at}": time_us - before_us, f"to_{at}": time_us + after_us}
    rows = [
        row
        for part in parts.of(connection, scale_id)
        for row in _NEAR.run(connection, values | {"scale": part.owner_id})
        if row[0] <= part.last_sequence
    ]
    return in_blocks(rosters_of(connection, scale_id), sorted(rows))
