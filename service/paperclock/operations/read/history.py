"""A scale's history, a row a clock an epoch: planned at one moment, then read a chunk at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.ensemble.columns import CLOCK_COLUMNS, SCALE_COLUMNS
from paperclock.ensemble.results import History, Results
from paperclock.ensemble.steps import CLOCK_KINDS, StepSum
from paperclock.model.definitions import MOST_CLOCKS
from paperclock.model.errors import InputError
from paperclock.operations.past import chunk_epochs, steps_in_effect
from paperclock.operations.read.records import refuse_unknown_clocks
from paperclock.operations.service import Service
from paperclock.store import events, results, scales

_MOST_JUMPS = 50
USUAL_COLUMNS = ("offset_ns", "rate_ns_per_day", "weight", "status")
EXTRA_COLUMNS = (
    *(name for name in CLOCK_COLUMNS if name not in USUAL_COLUMNS),
    *(name for name in SCALE_COLUMNS if name not in ("reference", "holdover", "degrees_of_freedom")),
)


@dataclass(frozen=True)
class Query:
    clocks: Sequence[str] = ()
    """All of them if empty."""
    from_us: int | None = None
    to_us: int | None = None
    columns: Sequence[str] = ()
    """From `EXTRA_COLUMNS`."""
    without_steps: bool = False
    """Take each clock's logged steps of time, and its adjustments, out of its offset and rate."""
    without_steers: bool = False
    """Give offsets and rates against the free scale."""


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive epochs of the same clocks; each of `values` has a row an epoch and a column a clock."""

    names: tuple[str, ...]
    first_sequence: int
    epoch_us: Ints
    values: dict[str, Floats]

    def cut(self, epochs: slice, clocks: slice = slice(None)) -> "Block":
        values = {column: table[epochs, clocks] for column, table in self.values.items()}
        first_sequence = self.first_sequence + epochs.indices(len(self.epoch_us))[0]
        return Block(self.names[clocks], first_sequence, self.epoch_us[epochs], values)

    def history(self) -> History:
        offset, rate, weight, status = (self.values[column] for column in USUAL_COLUMNS)
        return History(self.names, self.epoch_us, offset, rate, weight, status.astype(np.int64))


@dataclass(frozen=True, eq=False)
class Plan:
    """The rows that answer a query. A row's position is its sequence times MOST_CLOCKS, plus its place in the epoch."""

    service: Service
    scale_id: int
    query: Query
    names: tuple[str, ...]
    """The clocks that the rows hold."""
    first_position: int
    last_position: int
    next_after: int | None
    """The `after` that gives the next page, or None on the last."""
    chunk: int
    steps: dict[str, StepSum]
    jumps_us: Sequence[int]
    """When the largest of the time steps that are taken out began."""

    @property
    def sequences(self) -> range:
        return range(self.first_position // MOST_CLOCKS, self.last_position // MOST_CLOCKS + 1)

    def blocks(self) -> Iterator[Block]:
        """Stored results never change, so each chunk has a short transaction of its own."""
        for first in self.sequences[:: self.chunk]:
            with self.service.database.read() as connection:
                last = min(first + self.chunk - 1, self.sequences[-1])
                stored = results.between(connection, self.scale_id, first, last)
            for found in stored:
                yield from (part for part in self._trim(self.block_of(found)) if part.names and len(part.epoch_us))

    def block_of(self, found: Results) -> Block:
        kept = [index for index, name in enumerate(found.names) if name in self.names]
        names = tuple(found.names[index] for index in kept)
        values = {}
        for column in (*USUAL_COLUMNS, *self.query.columns):
            table = found.column(column)
            values[column] = table[:, kept] if table.ndim == 2 else np.repeat(table[:, None], len(kept), axis=1)
        offset_ns, rate_ns_per_day = values["offset_ns"], values["rate_ns_per_day"]
        if self.query.without_steers:
            offset_ns += found.column("steer_ns")[:, None]
            rate_ns_per_day += found.column("steer_rate_ns_per_day")[:, None]
        for index, name in enumerate(names):
            if name in self.steps:
                step_ns, step_ns_per_day = self.steps[name].at(found.epoch_us)
                offset_ns[:, index] -= step_ns
                rate_ns_per_day[:, index] -= step_ns_per_day
        return Block(names, found.first_sequence, found.epoch_us, values)

    def _trim(self, block: Block) -> list[Block]:
        """A page may begin or end in the middle of an epoch."""
        start = self.first_position - block.first_sequence * MOST_CLOCKS
        stop = self.last_position + 1 - (block.first_sequence + len(block.epoch_us) - 1) * MOST_CLOCKS
        if start <= 0 and stop >= len(block.names):
            return [block]
        if len(block.epoch_us) == 1:
            return [block.cut(slice(1), slice(max(start, 0), stop))]
        head, tail = block.cut(slice(1), slice(max(start, 0), None)), block.cut(slice(-1, None), slice(stop))
        return [head, block.cut(slice(1, -1)), tail]


def plan_history(
    service: Service, scale: str, query: Query, limit: int | None = None, after: int | None = None
) -> Plan:
    """Every refusal comes from here, before the first row is sent."""
    for column in query.columns:
        if column not in EXTRA_COLUMNS:
            raise InputError(f"{column[:40]!r} is not an extra column: choose from {', '.join(EXTRA_COLUMNS)}")
    with service.database.read() as connection:
        head = scales.get(connection, scale)
        refuse_unknown_clocks(query.clocks, results.names_ever(connection, head.id))
        rosters = results.rosters_of(connection, head.id)
        span = results.span(connection, head.id, query.from_us, query.to_us)
        wanted = events.Filter(CLOCK_KINDS, query.clocks, to_us=query.to_us)
        logged = steps_in_effect(connection, head.id, wanted) if query.without_steps else []
    first, last = (span[0].sequence, span[1].sequence) if span else (1, 0)
    first_position = max(first * MOST_CLOCKS, 0 if after is None else after + 1)
    runs = roster_runs(rosters, query.clocks, first_position // MOST_CLOCKS, last)
    next_after = None if limit is None else _end_of_page(runs, first_position, limit)
    names = tuple(dict.fromkeys(name for _, members in runs for name in members))
    steps = {name: StepSum(logged, name) for name in {event.clock for event in logged} if name in names}
    jumps = sorted((e for e in logged if e.size_ns and e.clock in names), key=lambda event: -abs(event.size_ns or 0))
    jumps_us = [event.motion.epoch_us for event in jumps[:_MOST_JUMPS]]
    last_position = (last + 1) * MOST_CLOCKS - 1 if next_after is None else next_after
    chunk = chunk_epochs(max(len(roster.names) for roster in rosters))
    return Plan(service, head.id, query, names, first_position, last_position, next_after, chunk, steps, jumps_us)


_Run = tuple[range, list[str]]


def roster_runs(rosters: Sequence[results.Roster], clocks: Sequence[str], first: int, last: int) -> list[_Run]:
    """The sequence numbers of each roster, and which of the wanted clocks it holds."""
    stops = [*(roster.first_sequence for roster in rosters[1:]), last + 1]
    runs = [
        (
            range(max(first, roster.first_sequence), min(stop, last + 1)),
            [name for name in roster.names if not clocks or name in clocks],
        )
        for roster, stop in zip(rosters, stops, strict=True)
    ]
    return [(sequences, members) for sequences, members in runs if sequences and members]


def _end_of_page(runs: Sequence[_Run], first_position: int, limit: int) -> int | None:
    """The position of the page's last row, or None if no row follows it."""
    if runs and runs[0][0].start == first_position // MOST_CLOCKS:
        limit += min(first_position % MOST_CLOCKS, len(runs[0][1]))
    if sum(len(sequences) * len(members) for sequences, members in runs) <= limit:
        return None
    for sequences, members in runs:
        epoch, place = divmod(limit - 1, len(members))
        if epoch < len(sequences):
            break
        limit -= len(sequences) * len(members)
    return sequences[epoch] * MOST_CLOCKS + place
