"""Hold the stored results, events, comparisons and states to a replay of the journal."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from paperclock.ensemble.columns import CLOCK_COLUMNS, CLOCK_WIDTH, SCALE_COLUMNS, SCALE_WIDTH
from paperclock.ensemble.commands.renaming import renamed, renamed_event, renamed_results, renamed_state
from paperclock.ensemble.results import Results
from paperclock.ensemble.state import ScaleState, encode
from paperclock.model.commands import Comparison
from paperclock.model.epochs import format_epoch
from paperclock.model.events import Event
from paperclock.model.readings import Readings
from paperclock.operations.past import source_minus_scale_ns
from paperclock.operations.replay import Standing, journal_items, replayed
from paperclock.operations.service import Service
from paperclock.store import comparisons, events, results, scales


class DifferenceError(Exception):
    pass


@dataclass
class Progress:
    head: scales.Head
    tolerance: float
    event_count: int = 0
    epochs: int = 0
    entry: int = 1
    """The one being read, for a message."""


def check_replay(
    service: Service, replay: Progress, start: Standing, saved: Mapping[int, bytes], went_on: Callable[[], None]
) -> None:
    """From one saved state to the next, since each must be the one that the journal leads to."""
    head, read, state = replay.head, service.database.read, start.state
    replay.event_count = start.event_count
    for end in sorted({head.entry_count, *(entry for entry in saved if entry >= start.entry)}):
        replay.entry = start.entry + 1
        for item, step, present in replayed(read, head, start, journal_items(read, head.id, replay.entry, end)):
            replay.entry, state, content = item.entry, step.state, step.accepted
            if not isinstance(content, Readings) and item.latest_us != state.epoch_us:
                raise DifferenceError(f"journal entry {item.entry} is stored as following another epoch than it does")
            with read() as connection:
                if step.results is not None:
                    _check_results(connection, replay, renamed_results(step.results, present))
                if isinstance(content, Comparison):
                    _check_comparison(
                        connection, replay, renamed_state(state, present), renamed(content, present), item.entry
                    )
                _check_events(connection, replay, [renamed_event(event, present) for event in step.events])
            went_on()
        if end == head.entry_count and (state.sequence, replay.event_count) != (head.sequence, head.event_count):
            raise DifferenceError(f"the journal gives fewer or more than the {head.sequence} epochs and their events")
        if end in saved and not replay.tolerance and saved[end] != encode(state):
            raise DifferenceError(f"the state saved at journal entry {end} is not the one that the journal leads to")
        start = Standing(end, replay.event_count, state)


def _check_results(connection: Connection, replay: Progress, replayed: Results) -> None:
    first = replayed.first_sequence
    blocks = results.between(connection, replay.head.id, first, first + len(replayed) - 1)
    if any(block.names != replayed.names for block in blocks):
        raise DifferenceError(f"the clocks stored from epoch {first} on are not those of the journal")
    stored_us = [at_us for block in blocks for at_us in block.epoch_us.tolist()]
    for position, at_us in enumerate(replayed.epoch_us.tolist()):
        if position >= len(stored_us) or stored_us[position] != at_us:
            raise DifferenceError(f"epoch {first + position} ({format_epoch(at_us)}) is in the journal but not stored")
    stored = np.concatenate([block.rows for block in blocks])
    same = np.isclose(stored, replayed.rows, rtol=replay.tolerance * 1e-6, atol=replay.tolerance, equal_nan=True)
    if not same.all():
        position, column = divmod(int(same.argmin()), same.shape[1])
        clock, own = divmod(column - SCALE_WIDTH, CLOCK_WIDTH)
        field = SCALE_COLUMNS[column] if clock < 0 else f"{CLOCK_COLUMNS[own]} of {replayed.names[clock]}"
        replay.epochs += position
        raise DifferenceError(
            f"at epoch {first + position} ({format_epoch(stored_us[position])}), {field} is stored as "
            f"{float(stored[position, column])!r}, but the journal gives {float(replayed.rows[position, column])!r}"
        )
    replay.epochs += len(replayed)


def _check_events(connection: Connection, replay: Progress, replayed: Sequence[Event]) -> None:
    first = replay.event_count + 1
    replay.event_count += len(replayed)
    stored = events.numbered(connection, replay.head.id, first, replay.event_count) if replayed else {}
    for number, event in enumerate(replayed, first):
        if number not in stored or not _agree(vars(event), stored[number], replay.tolerance):
            raise DifferenceError(f"event {number} is not stored as the journal gives it: {event.message}")


def _check_comparison(
    connection: Connection, replay: Progress, state: ScaleState, sent: Comparison, entry: int
) -> None:
    fields = {field: getattr(sent, field) for field in ("source", "epoch_us", "clock", "offset_ns", "sigma_ns")}
    fields["source_minus_scale_ns"] = source_minus_scale_ns(connection, replay.head, state, sent)
    stored = comparisons.find(connection, replay.head.id, entry)
    if stored is None or not _agree(fields, stored, replay.tolerance):
        raise DifferenceError(f"the comparison of journal entry {entry} is not stored as the journal gives it")


def _agree(fields: Mapping[str, object], stored: object, tolerance: float) -> bool:
    return all(
        math.isclose(a, b, rel_tol=1e-6 * tolerance, abs_tol=tolerance)
        if isinstance(a, float) and isinstance(b, float)
        else a == b
        for a, b in ((value, getattr(stored, name)) for name, value in fields.items())
    )
