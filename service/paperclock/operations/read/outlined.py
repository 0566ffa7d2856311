"""Choose the epochs for a plot of a long span from stored outlines, a few to each bucket, whatever its length."""

from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import Connection

from paperclock.arrays import Floats, Ints
from paperclock.ensemble import outline
from paperclock.ensemble.outline import HIGHEST, OFFSET_NS, TIME_US
from paperclock.operations.read.history import Plan, roster_runs
from paperclock.store import outlines, results
from paperclock.store.outlines import GROWTH, SHORTEST


def extreme_times_us(plan: Plan, buckets: int) -> list[Ints]:
    """For each of the plan's clocks: its first and last epoch, and its highest and lowest in each bucket."""
    span, size = plan.sequences, SHORTEST
    while size * GROWTH <= len(span) // buckets:
        size *= GROWTH
    ends, found, limits_us = list[int](), list[Floats](), {name: list[int]() for name in plan.names}
    with plan.service.database.read() as connection:
        places = (results.at_or_after(connection, plan.scale_id, at_us) for at_us in plan.jumps_us)
        # A step that is declared just after an epoch shows in the next.
        jumps = [place.sequence + later for place in places if place for later in (0, 1)]
        for run, names in roster_runs(results.rosters_of(connection, plan.scale_id), (), span[0], span[-1]):
            own = {name: index for index, name in enumerate(names) if name in limits_us}
            for last_epochs, points in _covering(connection, plan, names, run, size, jumps) if own else ():
                wide = np.full((len(points), len(plan.names), 3, 2), np.nan)
                wide[:, [plan.names.index(name) for name in own]] = points[:, list(own.values())]
                ends, found = ends + last_epochs, [*found, wide]
            edges = [results.place_of(connection, plan.scale_id, run[end]) for end in (0, -1)]
            for name in own:
                limits_us[name] += [place.epoch_us for place in edges if place]
    every = np.concatenate(found)
    _, starts, counts = np.unique(
        (np.array(ends) - span[0]) * buckets // len(span), return_index=True, return_counts=True
    )
    groups = (every[starts[counts == count, None] + np.arange(count)] for count in np.unique(counts))
    times_us = np.concatenate([outline.merged(group)[:, :, HIGHEST:, TIME_US] for group in groups])
    return [
        np.array([*own_us[~np.isnan(own_us)], limits_us[name][0], limits_us[name][-1]], np.int64)
        for name, own_us in zip(plan.names, times_us.transpose(1, 0, 2), strict=True)
    ]


def _covering(
    connection: Connection, plan: Plan, names: Sequence[str], run: range, size: int, jumps: Sequence[int]
) -> Iterator[tuple[list[int], Floats]]:
    """Outlines that cover a run in order, each with its last epoch. Where none of this size fits, shorter ones do."""
    if size < SHORTEST:
        for first in run[::SHORTEST]:
            last = min(first + SHORTEST - 1, run[-1])
            for block in results.between(connection, plan.scale_id, first, last):
                time_us, offset_ns = block.epoch_us.astype(float), block.column("offset_ns").copy()
                _take_out_steps(plan, names, np.broadcast_to(time_us[:, None], offset_ns.shape), offset_ns)
                yield [last], outline.of_epochs(time_us[None], offset_ns[None])
        return
    stored = outlines.between(connection, plan.scale_id, size, run.start + size - 1, run.stop - 1) if run else {}
    # Beside a step that is taken out, a spike would be lost.
    ends = np.array(sorted(stored.keys() - {-(-jump // size) * size for jump in jumps}), np.int64)
    first = run.start
    for row in np.split(ends, np.flatnonzero(np.diff(ends) > size) + 1) if len(ends) else ():
        yield from _covering(connection, plan, names, range(first, row[0] - size + 1), size // GROWTH, jumps)
        points = outlines.unpacked([stored[end] for end in row.tolist()])
        _take_out_steps(plan, names, points[..., TIME_US], points[..., OFFSET_NS])
        yield row.tolist(), points
        first = int(row[-1]) + 1
    yield from _covering(connection, plan, names, range(first, run.stop), size // GROWTH, jumps)


def _take_out_steps(plan: Plan, names: Sequence[str], time_us: Floats, offset_ns: Floats) -> None:
    """In place. The second axis is the clock."""
    for index, name in enumerate(names):
        if name in plan.steps:
            own_us = time_us[:, index]
            offset_ns[:, index] -= plan.steps[name].at(own_us.astype(np.int64).ravel())[0].reshape(own_us.shape)
