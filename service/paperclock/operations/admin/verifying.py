"""Replay a scale's journal and compare everything that is stored with the replay."""

import math
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import Connection

from paperclock.ensemble.columns import CLOCK_COLUMNS, CLOCK_WIDTH, SCALE_COLUMNS, SCALE_WIDTH
from paperclock.ensemble.commands.renaming import renamed, renamed_event, renamed_results, renamed_state
from paperclock.ensemble.driver import drive
from paperclock.ensemble.results import Results
from paperclock.ensemble.state import ALGORITHM_VERSION, ScaleState, create, decode, encode
from paperclock.model.commands import Comparison
from paperclock.model.definitions import Definition
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import PaperclockError, UnavailableError
from paperclock.model.events import Event
from paperclock.model.readings import Readings
from paperclock.operations.past import source_minus_scale_ns
from paperclock.operations.replay import JournalItem, decode_entries, entries_between, lookups_then
from paperclock.operations.service import Service
from paperclock.store import audit, comparisons, events, journal, results, scales
from paperclock.store.repairs import names


@dataclass(frozen=True)
class Verdict:
    scale: str
    epochs: int | None
    """How many were replayed and found as stored; None if it can't be replayed, for the reason in `note`."""
    difference: str | None
    """The first one, in words."""
    note: str | None = None


class _DifferenceError(Exception):
    pass


@dataclass
class _Replay:
    head: scales.Head
    tolerance: float
    event_count: int
    renamings: Sequence[names.Renaming]
    state: ScaleState | None = None
    epochs: int = 0


def scale_names(service: Service) -> list[str]:
    with service.database.read() as connection:
        return [head.name for head in scales.every(connection, archived_too=True)]


def verify(
    service: Service, scale: str, tolerance: float = 0.0, progress: Callable[[float], None] = lambda share: None
) -> Verdict:
    """With no tolerance the numbers must agree bit for bit. The scale may be in use meanwhile."""
    with service.snapshot(scale) as (connection, head):
        if head.building_job is not None:
            # If the job fails or is cancelled, its rows vanish from under the replay.
            return Verdict(scale, None, None, f"job {head.building_job} is still building it")
        stored_state, inconsistency = scales.state_of(connection, head), audit.first_inconsistency(connection, head)
        rosters = results.rosters_of(connection, head.id)
        first = journal.replay_start(connection, head.id, head.entry_count)
        renamings = names.renamings(connection, head.id, head.entry_count)
        replay = _Replay(head, tolerance, events.count_through(connection, head.id, first), renamings)
    if head.algorithm != ALGORITHM_VERSION:
        versions = f"it was computed by algorithm {head.algorithm}, and this release has {ALGORITHM_VERSION}"
        return Verdict(scale, None, inconsistency, versions)
    entry = first
    try:
        for item in decode_entries(service, head.id, entries_between(service, head.id, first, head.entry_count)):
            entry = item.entry
            with service.database.read() as connection:
                _check_item(connection, replay, item)
            progress(replay.epochs / max(head.sequence, 1))
        _check_end(replay, stored_state, rosters)
    except _DifferenceError as difference:
        return Verdict(scale, replay.epochs, str(difference))
    except UnavailableError:
        raise
    except (PaperclockError, ValueError, KeyError, IndexError, TypeError, struct.error) as error:
        cause = str(error).partition("\n")[0]
        return Verdict(scale, replay.epochs, f"what is stored is damaged, at or after journal entry {entry}: {cause}")
    note = f"from the checkpoint at journal entry {first}" if first > 1 else None
    return Verdict(scale, replay.epochs, inconsistency, note)


def _check_item(connection: Connection, replay: _Replay, item: JournalItem) -> None:
    content = item.content
    if isinstance(content, Definition | bytes):
        replay.state = decode(content) if isinstance(content, bytes) else create(content)
        return
    if replay.state is None:
        raise _DifferenceError("the journal's first entry is missing")
    head_then = replace(replay.head, sequence=replay.state.sequence, event_count=replay.event_count)
    # The journal has each clock's name of the time, and the other tables its present one.
    present = names.since(replay.renamings, item.entry)
    step = drive(replay.state, content, lookups_then(connection, head_then, present), accepted=True)
    replay.state = step.state
    if not isinstance(content, Readings) and item.latest_us != replay.state.epoch_us:
        raise _DifferenceError(f"journal entry {item.entry} is stored as following another epoch than it does")
    if step.results is not None:
        _check_results(connection, replay, renamed_results(step.results, present))
    if isinstance(content, Comparison):
        _check_comparison(connection, replay, renamed_state(step.state, present), renamed(content, present), item.entry)
    _check_events(connection, replay, [renamed_event(event, present) for event in step.events])


def _check_results(connection: Connection, replay: _Replay, replayed: Results) -> None:
    first = replayed.first_sequence
    blocks = results.between(connection, replay.head.id, first, first + len(replayed) - 1)
    if any(block.names != replayed.names for block in blocks):
        raise _DifferenceError(f"the clocks stored from epoch {first} on are not those of the journal")
    stored_us = [at_us for block in blocks for at_us in block.epoch_us.tolist()]
    for position, at_us in enumerate(replayed.epoch_us.tolist()):
        if position >= len(stored_us) or stored_us[position] != at_us:
            raise _DifferenceError(f"epoch {first + position} ({format_epoch(at_us)}) is in the journal but not stored")
    stored = np.concatenate([block.rows for block in blocks])
    same = np.isclose(stored, replayed.rows, rtol=replay.tolerance * 1e-6, atol=replay.tolerance, equal_nan=True)
    if not same.all():
        position, column = divmod(int(same.argmin()), same.shape[1])
        clock, own = divmod(column - SCALE_WIDTH, CLOCK_WIDTH)
        field = SCALE_COLUMNS[column] if clock < 0 else f"{CLOCK_COLUMNS[own]} of {replayed.names[clock]}"
        replay.epochs += position
        raise _DifferenceError(
            f"at epoch {first + position} ({format_epoch(stored_us[position])}), {field} is stored as "
            f"{float(stored[position, column])!r}, but the journal gives {float(replayed.rows[position, column])!r}"
        )
    replay.epochs += len(replayed)


def _check_events(connection: Connection, replay: _Replay, replayed: Sequence[Event]) -> None:
    first = replay.event_count + 1
    replay.event_count += len(replayed)
    stored = events.numbered(connection, replay.head.id, first, replay.event_count) if replayed else {}
    for number, event in enumerate(replayed, first):
        if number not in stored or not _agree(vars(event), stored[number], replay.tolerance):
            raise _DifferenceError(f"event {number} is not stored as the journal gives it: {event.message}")


def _check_comparison(connection: Connection, replay: _Replay, state: ScaleState, sent: Comparison, entry: int) -> None:
    fields = {field: getattr(sent, field) for field in ("source", "epoch_us", "clock", "offset_ns", "sigma_ns")}
    fields["source_minus_scale_ns"] = source_minus_scale_ns(connection, replay.head, state, sent)
    stored = comparisons.find(connection, replay.head.id, entry)
    if stored is None or not _agree(fields, stored, replay.tolerance):
        raise _DifferenceError(f"the comparison of journal entry {entry} is not stored as the journal gives it")


def _agree(fields: Mapping[str, object], stored: object, tolerance: float) -> bool:
    return all(
        math.isclose(a, b, rel_tol=1e-6 * tolerance, abs_tol=tolerance)
        if isinstance(a, float) and isinstance(b, float)
        else a == b
        for a, b in ((value, getattr(stored, name)) for name, value in fields.items())
    )


def _check_end(replay: _Replay, stored_state: bytes, rosters: Sequence[results.Roster]) -> None:
    head, state = replay.head, replay.state
    if state is None or (state.sequence, replay.event_count) != (head.sequence, head.event_count):
        raise _DifferenceError(f"the journal gives fewer or more than the {head.sequence} epochs and their events")
    if state.epoch_us != head.epoch_us or rosters[-1].names != state.names:
        raise _DifferenceError(
            "the scale's latest epoch or its present clocks are not stored as the journal gives them"
        )
    # Decoded first, since an older release may have written the same state in an older format.
    stored = decode(stored_state)
    if stored.sequence != state.sequence or (not replay.tolerance and encode(stored) != encode(state)):
        raise _DifferenceError("every result agrees, but the stored state is not the one that the journal leads to")
