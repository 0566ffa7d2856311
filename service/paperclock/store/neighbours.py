"""The results on either side of chosen times, without reading the rest of a long record."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import count

import numpy as np
from sqlalchemy import Connection, bindparam, select

from paperclock.arrays import Ints
from paperclock.ensemble.results import Results
from paperclock.model.errors import ConflictError
from paperclock.store import results
from paperclock.store.database.connection import Prepared
from paperclock.store.database.tables import epochs
from paperclock.store.repairs import parts

_A_CALL = 200
_EPOCHS_A_TIME = 4
"""Where there are no more than this for each time, reading them all is quicker."""
_EPOCHS_A_CHUNK = 1000

_ROWS = Prepared(
    select(epochs.c.sequence, epochs.c.epoch_us, epochs.c.entry, epochs.c.results).where(
        epochs.c.scale_id == bindparam("scale"), epochs.c.sequence.in_([bindparam(f"s{at}") for at in range(_A_CALL)])
    )
)


def around(connection: Connection, scale_id: int, times_us: Ints, last: int) -> Iterator[Results]:
    """Of the epochs up to number `last`, at least those on either side of each of these rising times.

    The blocks come in any order, and their epochs need not be consecutive.
    """
    if not (len(times_us) and last):
        return
    ends = [results.at_or_before(connection, scale_id, at_us) for at_us in {*times_us[[0, -1]].tolist()}]
    numbers = [end.sequence if end else 0 for end in ends]
    first, last = min(max(min(numbers), 1), last), min(max(numbers) + 1, last)
    if last - first < _EPOCHS_A_TIME * len(times_us):
        for start in range(first, last + 1, _EPOCHS_A_CHUNK):
            yield from results.between(connection, scale_id, start, min(start + _EPOCHS_A_CHUNK - 1, last))
        return
    known: dict[int, int] = {}
    wanted, rosters = [first, last], results.rosters_of(connection, scale_id)
    for turn in count():
        for start in range(0, len(wanted), _A_CALL):
            rows = _read(connection, scale_id, wanted[start : start + _A_CALL])
            known.update(row[:2] for row in rows)
            yield from results.in_blocks(rosters, rows)
        sequence, epoch_us = np.array(sorted(known.items())).T
        low = np.clip(np.searchsorted(epoch_us, times_us, side="right") - 1, 0, len(sequence) - 2)
        # Epochs are mostly evenly spaced, so guess by the time; but halve too, in case they are not.
        share = 0.5 if turn % 3 == 2 else (times_us - epoch_us[low]) / np.diff(epoch_us)[low]
        guess = np.clip(
            sequence[low] + (share * np.diff(sequence)[low]).astype(np.int64), sequence[low], sequence[low + 1] - 1
        )
        inside = (times_us >= epoch_us[0]) & (times_us < epoch_us[-1]) & (np.diff(sequence)[low] > 1)
        if not (wanted := np.setdiff1d(np.r_[guess[inside], guess[inside] + 1], sequence).tolist()):
            return


def _read(connection: Connection, scale_id: int, wanted: list[int]) -> list[results.Row]:
    """By rising sequence numbers."""
    rows, left = [], wanted
    for part in parts.of(connection, scale_id):
        own, left = left[: (stop := bisect_right(left, part.last_sequence))], left[stop:]
        if own:
            values = {f"s{at}": own[min(at, len(own) - 1)] for at in range(_A_CALL)}
            rows += _ROWS.run(connection, {"scale": part.owner_id, **values})
    if len(rows) < len(wanted):
        raise ConflictError("some of the scale's stored epochs are missing: run `paperclock verify`")
    return sorted(rows)
