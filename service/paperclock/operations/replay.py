"""Read a scale's journal back, a little at a time, for verifying, reprocessing and fitting."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import Connection

from paperclock.ensemble.commands.renaming import Names, renamed, renamed_event
from paperclock.ensemble.driver import Lookups
from paperclock.ensemble.steering.calibration import Past
from paperclock.model.commands import Calibration
from paperclock.model.readings import Readings, concatenate
from paperclock.model.repairs import RenameClock
from paperclock.operations.past import chunk_epochs, clocks_ever, past_for
from paperclock.operations.service import Service
from paperclock.store import journal, results
from paperclock.store.repairs import names
from paperclock.store.scales import Head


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


def journalled(
    service: Service,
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
    for entries in (before, entries_between(service, head.id, first, last), after):
        for item in decode_entries(service, head.id, entries):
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

    def past_then(calibration: Calibration) -> Past:
        past = past_for(connection, head, renamed(calibration, present))
        history = (replace(block, names=(calibration.clock,)) for block in past.history)
        return Past(history, [renamed_event(event, then) for event in past.events])

    return Lookups(lambda: [then.get(name, name) for name in clocks_ever(connection, head.id)], past_then)


def entries_between(service: Service, scale_id: int, first: int, last: int) -> Iterator[journal.Entry]:
    while first <= last:
        with service.database.read() as connection:
            entries = journal.between(connection, scale_id, first, last)
        if not entries:
            return
        yield from entries
        first = entries[-1].entry + 1


def decode_entries(service: Service, scale_id: int, entries: Iterable[journal.Entry]) -> Iterator[JournalItem]:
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
            with service.database.read() as connection:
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
