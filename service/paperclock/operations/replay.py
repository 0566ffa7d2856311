"""Read a scale's journal back, a little at a time, and compute again from it.

`journal_items` is the one reader, and `replayed` the one loop that drives a state through it. What is to be told to
another scale goes to `carry`, in `repairs/carrying.py`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from sqlalchemy import Connection

from paperclock.ensemble.commands.renaming import Names, renamed
from paperclock.ensemble.driver import Lookups, Step, drive
from paperclock.ensemble.state import ScaleState, create, decode
from paperclock.model.definitions import Definition
from paperclock.model.errors import ConflictError
from paperclock.model.readings import Readings, concatenate
from paperclock.model.repairs import RenameClock
from paperclock.operations.past import chunk_epochs, clocks_ever
from paperclock.operations.stored_past import StoredPast
from paperclock.store import events, journal, results, snapshots
from paperclock.store.repairs import names
from paperclock.store.scales import Head

if TYPE_CHECKING:
    from paperclock.operations.service import Service

Reader = Callable[[], AbstractContextManager[Connection]]
"""`Database.read`, for a short transaction at each turn; or `within` the caller's."""


def within(connection: Connection) -> Reader:
    return lambda: nullcontext(connection)


@dataclass(frozen=True)
class JournalItem:
    """A definition, a command, a checkpoint (bytes), or the readings of one or more entries in a row."""

    content: journal.Content
    entry: int
    """The first of its entries."""
    actor: str | None
    latest_us: int | None
    """The scale's latest epoch once it was applied: for a command with no epoch, when it took effect."""
    received_us: int
    read_until_us: int | None = None
    """For a command: the last reading before it, if that was decoded too. In a cycle it is later than the epoch."""
    accepted: bool = True
    """False for a command that a reprocessing adds, which has yet to be judged."""


class Standing(NamedTuple):
    """A scale just after a journal entry."""

    entry: int
    event_count: int
    state: ScaleState


def saved_at(connection: Connection, scale_id: int, entry: int) -> Standing:
    snapshot = snapshots.get(connection, scale_id, entry)
    return Standing(entry, snapshot.event_count, decode(snapshot.state))


def start_for(connection: Connection, head: Head, entry: int, *, from_snapshot: bool = True) -> Standing:
    """The latest place, not after this entry, from which a replay can start."""
    first = journal.replay_start(connection, head.id, entry)
    saved = [at for at, _ in snapshots.places(connection, head.id) if first <= at <= entry] if from_snapshot else []
    if saved:
        return saved_at(connection, head.id, saved[-1])
    start = journal.get(connection, head.id, first).content
    if not isinstance(start, Definition | bytes):
        raise ConflictError("the journal's first entry is not the scale's definition: restore a backup")
    state = decode(start) if isinstance(start, bytes) else create(start)
    return Standing(first, events.count_through(connection, head.id, first), state)


def replayed(
    read: Reader, head: Head, start: Standing, items: Iterable[JournalItem]
) -> Iterator[tuple[JournalItem, Step, Names]]:
    """The step that each item after `start` gives, and the present name of each clock that then had another.

    Every command was accepted once, so none is judged again.
    """
    state, event_count = start.state, start.event_count
    with read() as connection:
        renamings = names.renamings(connection, head.id, head.entry_count)
    for item in items:
        if isinstance(item.content, Definition | bytes):
            raise ConflictError(f"journal entry {item.entry} starts the scale again: restore a backup")
        # The journal has each clock's name of the time, and the other tables its present one.
        present = names.since(renamings, item.entry)
        then = replace(head, sequence=state.sequence, event_count=event_count, entry_count=item.entry - 1)
        with read() as connection:
            step = drive(state, item.content, lookups_then(connection, then, present), accepted=True)
        state, event_count = step.state, event_count + len(step.events)
        yield item, step, present


def present_state(connection: Connection, head: Head, known: tuple[int, bytes, ScaleState] | None) -> ScaleState:
    """Its latest snapshot, or a later state that is `known` with its entry and digest, and the readings since."""
    entry, digest, state = known or (0, b"", None)
    if (
        state
        and head.saved_entry <= entry < head.entry_count
        and journal.get(connection, head.id, entry).digest == digest
    ):
        start = Standing(entry, head.event_count, state)
    else:
        start = saved_at(connection, head.id, head.saved_entry)
    state, read = start.state, within(connection)
    if start.entry < head.entry_count:
        for _, step, _ in replayed(read, head, start, journal_items(read, head.id, start.entry + 1, head.entry_count)):
            state = step.state
    if state.sequence != head.sequence:
        raise ConflictError(
            f"the journal of scale {head.name!r} does not lead to its latest epoch: run `paperclock verify`"
        )
    return state


def journalled(
    service: "Service",
    scale: str,
    from_us: int | None = None,
    to_us: int | None = None,
    through_entry: int | None = None,
) -> Iterator[JournalItem]:
    """A scale's journal, in order: its definition, all its commands, and the readings between two times.

    The readings are as they were sent, before cycles, delays, wraps and linearity, but each clock has the name that it
    has at the end. No transaction is open between items.
    """
    with service.snapshot(scale) as (connection, head):
        end = head.entry_count if through_entry is None else through_entry
        first, last = results.entries_holding(connection, head.id, from_us, to_us, end)
        before = journal.commands(connection, head.id, 1, first - 1)
        after = journal.commands(connection, head.id, max(first, last + 1), end)
        renamings = names.renamings(connection, head.id, end)
    read = service.database.read
    for entries in (before, _entries_between(read, head.id, first, last), after):
        for item in _decoded(read, head.id, entries):
            item = _under_present_names(item, names.since(renamings, item.entry)) if renamings else item
            if isinstance(readings := item.content, Readings):
                start = 0 if from_us is None else np.searchsorted(readings.epoch_us, from_us)
                stop = len(readings) if to_us is None else np.searchsorted(readings.epoch_us, to_us, side="right")
                if start < stop:
                    part = readings if stop - start == len(readings) else readings.take(slice(start, stop))
                    yield replace(item, content=part, latest_us=int(part.epoch_us[-1]))
            elif not isinstance(item.content, bytes):
                yield item


def _under_present_names(item: JournalItem, present: Names) -> JournalItem:
    if isinstance(content := item.content, RenameClock):
        name = present.get(content.name, content.name)
        return replace(item, content=RenameClock(clock=name, name=name, formerly=content.formerly or content.clock))
    return item if isinstance(content, bytes) else replace(item, content=renamed(content, present))


def lookups_then(connection: Connection, head: Head, present: Names) -> Lookups:
    """For replaying an entry from a time when some clocks had other names than those in `present`."""
    then = {now: name for name, now in present.items()}
    past = StoredPast(connection, head, present)
    return Lookups(lambda: [then.get(name, name) for name in clocks_ever(connection, head.id)], past)


def journal_items(read: Reader, scale_id: int, first: int, last: int) -> Iterator[JournalItem]:
    return _decoded(read, scale_id, _entries_between(read, scale_id, first, last))


def _entries_between(read: Reader, scale_id: int, first: int, last: int) -> Iterator[journal.Entry]:
    while first <= last:
        with read() as connection:
            entries = journal.between(connection, scale_id, first, last)
        if not entries:
            return
        yield from entries
        first = entries[-1].entry + 1


def _decoded(read: Reader, scale_id: int, entries: Iterable[journal.Entry]) -> Iterator[JournalItem]:
    """Decode entries, joining one sender's readings into chunks, since a live scale has an entry an epoch."""
    blocks: list[Readings] = []
    count, first_entry, read_until_us = 0, None, None
    for entry in entries:
        content = entry.content
        if first_entry and not (
            isinstance(content, Readings)
            and entry.actor == first_entry.actor
            and count + len(content) <= chunk_epochs(len(content.names))
        ):
            yield _joined(first_entry, blocks)
            blocks, count, first_entry = [], 0, None
        if isinstance(content, Readings):
            blocks.append(content)
            count, first_entry = count + len(content), first_entry or entry
            read_until_us = int(content.epoch_us[-1]) if len(content) else read_until_us
        else:
            with read() as connection:
                place = results.place_of(connection, scale_id, entry.sequence)
            latest_us = place.epoch_us if place else None
            yield JournalItem(content, entry.entry, entry.actor, latest_us, entry.received_us, read_until_us)
    if first_entry:
        yield _joined(first_entry, blocks)


def _joined(first_entry: journal.Entry, blocks: list[Readings]) -> JournalItem:
    readings = blocks[0] if len(blocks) == 1 else concatenate(blocks)
    return JournalItem(
        readings, first_entry.entry, first_entry.actor, int(readings.epoch_us[-1]), first_entry.received_us
    )
