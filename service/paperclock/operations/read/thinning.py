"""Thin a long history for a plot, without losing a one-epoch spike.

The span is cut into buckets. In each, a clock keeps the epochs at which its offset lies furthest above and below its
local line. The offset's own extremes would not do: under any large rate they are just the bucket's two ends.
Long buckets are not read at all: `outlined.py` finds those epochs in stored outlines.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.ensemble.outline import median
from paperclock.model.epochs import BEFORE_ALL_US
from paperclock.model.errors import TooLargeError
from paperclock.operations.read.history import USUAL_COLUMNS, Block, Plan
from paperclock.operations.read.outlined import extreme_times_us
from paperclock.store import outlines, sampling

MOST_ROWS = 400_000
# Epochs on either side that help to fix a bucket's line, so that a spike can't bend the line of a short bucket.
_MARGIN = 4


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of any clocks at any epochs; `clock` indexes `names`."""

    names: tuple[str, ...]
    clock: Ints
    epoch_us: Ints
    values: dict[str, Floats]

    @classmethod
    def of(cls, block: Block) -> Self:
        clock = np.tile(np.arange(len(block.names)), len(block.epoch_us))
        values = {column: table.ravel() for column, table in block.values.items()}
        return cls(block.names, clock, np.repeat(block.epoch_us, len(block.names)), values)

    def take(self, rows: slice | Ints) -> "Rows":
        values = {column: value[rows] for column, value in self.values.items()}
        return Rows(self.names, self.clock[rows], self.epoch_us[rows], values)

    def blocks(self) -> Iterator[Block]:
        """A block an epoch; their sequence numbers are not known."""
        starts = np.flatnonzero(np.diff(self.epoch_us, prepend=BEFORE_ALL_US)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(self.epoch_us)], strict=False):
            names = tuple(self.names[index] for index in self.clock[start:stop])
            values = {column: value[None, start:stop] for column, value in self.values.items()}
            yield Block(names, 0, self.epoch_us[start : start + 1], values)


def thin(plan: Plan, points: int) -> Iterator[Rows]:
    """At most `points` rows a clock, oldest first, with its first and last among them if `points` is 4 or more."""
    if min(points, len(plan.sequences)) * len(plan.names) > MOST_ROWS:
        raise TooLargeError(f"that is more than {MOST_ROWS:,} rows: ask for fewer points or fewer clocks")
    if len(plan.sequences) <= points or not plan.names:
        return map(Rows.of, plan.blocks())
    buckets = max(1, points // 2 - 1)
    if len(plan.sequences) // buckets >= outlines.SHORTEST and points >= 4:
        return _chosen(plan, buckets)
    return _extremes(plan, buckets, points)


def _chosen(plan: Plan, buckets: int) -> Iterator[Rows]:
    chosen_us = dict(zip(plan.names, extreme_times_us(plan, buckets), strict=True))
    times_us = np.unique(np.concatenate(list(chosen_us.values()))).tolist()
    for first in range(0, len(times_us), sampling.TIMES_A_CALL):
        with plan.service.database.read() as connection:
            found = sampling.near(connection, plan.scale_id, times_us[first : first + sampling.TIMES_A_CALL], 0, 0)
        for block in (block for block in map(plan.block_of, found) if block.names):
            wanted = np.column_stack([np.isin(block.epoch_us, chosen_us[name]) for name in block.names])
            yield Rows.of(block).take(np.flatnonzero(wanted))


def _extremes(plan: Plan, buckets: int, points: int) -> Iterator[Rows]:
    """Gives an empty set of rows after each block, so that the caller can let other work take a turn."""
    columns = (*USUAL_COLUMNS, *plan.query.columns)
    # Each clock's slots: the highest of each bucket, the lowest of each, its first row, and its last.
    shape = 2 * buckets + 2, len(plan.names)
    best, epoch_us, values = np.full(shape, -np.inf), np.zeros(shape, np.int64), np.zeros((len(columns), *shape))
    for block in plan.blocks():
        count, clocks = len(block.epoch_us), np.array([plan.names.index(name) for name in block.names])
        bucket = (block.first_sequence - plan.sequences.start + np.arange(count)) * buckets // len(plan.sequences)
        starts = np.flatnonzero(np.diff(bucket, prepend=-1))
        index, departure_ns = _departures(block, starts)
        each = np.ones((1, len(clocks)), np.int64)
        offers = [
            (np.array([-2]), 0 * each, -block.epoch_us[0] * each),
            (np.array([-1]), (count - 1) * each, block.epoch_us[-1] * each),
        ]
        for first_slot, signed_ns in ((0, departure_ns), (buckets, -departure_ns)):
            # A clock with no offset in a bucket still gets a row there, which shows the gap.
            scores = np.nan_to_num(signed_ns, nan=-1e300)
            rows = np.take_along_axis(index, scores.argmax(axis=2), axis=1)
            offers.append((first_slot + bucket[starts], rows, scores.max(axis=2)))
        for slots, rows, scores in offers:
            which, own = np.nonzero(scores > best[slots[:, None], clocks])
            slot, row = (slots[which], clocks[own]), rows[which, own]
            best[slot], epoch_us[slot] = scores[which, own], block.epoch_us[row]
            for table, column in zip(values, columns, strict=True):
                table[slot] = block.values[column][row, own]
        yield Rows.of(block.cut(slice(0)))
    filled = np.nonzero(best[:points] > -np.inf)
    _, once = np.unique(np.array([epoch_us[filled], filled[1]]), axis=1, return_index=True)
    kept = {column: table[filled] for table, column in zip(values, columns, strict=True)}
    yield Rows(plan.names, filled[1], epoch_us[filled], kept).take(once)


def _departures(block: Block, starts: Ints) -> tuple[Ints, Floats]:
    """By bucket, the block's rows; and by bucket, clock and row, the offset less the bucket's line, or NaN."""
    count = len(block.epoch_us)
    stops = np.append(starts[1:], count)
    wide = starts[:, None] + np.arange(-_MARGIN, (stops - starts).max() + _MARGIN)
    index = wide.clip(0, count - 1)
    time_us = np.where(wide == index, block.epoch_us[index] - block.epoch_us[starts, None], np.nan)[:, None, :]
    offset_ns = block.values["offset_ns"][index].transpose(0, 2, 1)
    level_ns = offset_ns - np.nan_to_num(median(np.diff(offset_ns) / np.diff(time_us))) * time_us
    departure_ns = (level_ns - median(level_ns))[:, :, _MARGIN:-_MARGIN]
    inside = wide[:, _MARGIN:-_MARGIN] < stops[:, None]
    return index[:, _MARGIN:-_MARGIN], np.where(inside[:, None, :], departure_ns, np.nan)
