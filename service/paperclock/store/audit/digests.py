"""The running digest: a chain of SHA-256 over each journal entry and all that it published.

Users note digests and check them years later, and migration 0007 calls `seal`. So what `link` hashes never changes.
"""

import hashlib
import json
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select, update

from paperclock.model.epochs import format_epoch
from paperclock.store import journal, results
from paperclock.store.database import tables
from paperclock.store.database.connection import Prepared
from paperclock.store.events import NAMING_FIELDS
from paperclock.store.packing import pack, unpack
from paperclock.store.repairs import names

# Not the marks that later entries set, which follow from the journal.
_EVENT = ("number", "entry", "sequence", "in_report", "kind", "clock", "began_us", "fields")
_COMPARISON = (
    "source", "epoch_us", "version", "clock", "offset_ns", "sigma_ns", "source_minus_scale_ns", "rapid", "issue",
)  # fmt: skip
_EPOCH = struct.Struct("<4q")
_OF_ENTRY = tables.journal.c.scale_id == bindparam("scale"), tables.journal.c.entry == bindparam("own")
_SEAL = Prepared(update(tables.journal).where(*_OF_ENTRY).values(digest=bindparam("digest")))

Stored = Mapping[str, Any]


class Published(NamedTuple):
    """A journal entry and the rows that it gave rise to. Clocks have their names of that time."""

    entry: journal.Entry
    rosters: Sequence[tuple[int, Sequence[str]]]
    """The format and the clocks of its epochs."""
    epochs: Sequence[results.Row]
    events: Sequence[Stored]
    comparison: Stored | None


def link(previous: bytes, published: Published) -> bytes:
    entry, rosters, epochs, events, comparison = published
    described = [
        [entry.entry, entry.kind, entry.sequence, entry.received_us, entry.actor, entry.algorithm, len(entry.body)],
        rosters,
        [[event[column] for column in _EVENT] for event in events],
        comparison and [comparison[column] for column in _COMPARISON],
    ]
    pieces = [previous, json.dumps(described).encode(), entry.body]
    for sequence, epoch_us, own_entry, row in epochs:
        pieces += _EPOCH.pack(sequence, epoch_us, own_entry, len(row)), row
    return hashlib.sha256(b"".join(pieces)).digest()


def comparisons_of(connection: Connection, scale_id: int, first: int, last: int) -> dict[int, Stored]:
    table = tables.comparisons
    query = select(table.c.entry, *(table.c[column] for column in _COMPARISON)).filter_by(scale_id=scale_id)
    rows = connection.execute(query.where(table.c.entry.between(first, last))).mappings()
    return {row["entry"]: dict(row) for row in rows}


def published_from(connection: Connection, scale_id: int, first: int, last: int) -> list[Published]:
    """As stored: the entries from `first` on, and as many up to `last` as fit in a few megabytes."""
    entries = journal.between(connection, scale_id, first, last)
    if not entries:
        return []
    last, start = entries[-1].entry, journal.get(connection, scale_id, first - 1).sequence if first > 1 else 0
    # Bounded, in case the entry's own count is what is damaged.
    end = min(entries[-1].sequence, start + sum(len(entry.body) for entry in entries) + 1)
    epochs, rosters = (
        results.rows_between(connection, scale_id, start + 1, end),
        results.rosters_of(connection, scale_id),
    )
    events = _events_of(connection, scale_id, start, end)
    comparisons, renamings = (
        comparisons_of(connection, scale_id, first, last),
        names.renamings(connection, scale_id, 2**62),
    )
    found, sequences, firsts = [], [row[0] for row in epochs], [roster.first_sequence for roster in rosters]
    for entry in entries:
        own = epochs[bisect_right(sequences, start) : bisect_right(sequences, entry.sequence)]
        used = rosters[max(bisect_right(firsts, own[0][0]) - 1, 0) : bisect_right(firsts, own[-1][0])] if own else []
        formats = [(roster.row_format, roster.names) for roster in used]
        published = Published(entry, formats, own, events.get(entry.entry, []), comparisons.get(entry.entry))
        then = {now: name for name, now in names.since(renamings, entry.entry).items()}
        found.append(_under_names(published, then) if then else published)
        start = entry.sequence
    return found


def _events_of(connection: Connection, scale_id: int, first: int, last: int) -> dict[int, list[Stored]]:
    """By entry, those of these epochs."""
    table, found = tables.events, dict[int, list[Stored]]()
    query = select(*(table.c[column] for column in _EVENT)).filter_by(scale_id=scale_id)
    rows = connection.execute(query.where(table.c.sequence.between(first, last))).mappings()
    for row in sorted(rows, key=lambda row: row["number"]):
        found.setdefault(row["entry"], []).append(dict(row))
    return found


def _under_names(published: Published, then: Mapping[str, str]) -> Published:
    def renamed(row: Stored) -> Stored:
        return {**row, **{field: then[row[field]] for field in NAMING_FIELDS if row.get(field) in then}}

    return published._replace(
        rosters=[(row_format, [then.get(name, name) for name in clocks]) for row_format, clocks in published.rosters],
        events=[{**renamed(row), "fields": json.dumps(renamed(json.loads(row["fields"])))} for row in published.events],
        comparison=published.comparison and renamed(published.comparison),
    )


def before(connection: Connection, scale_id: int, entry: int) -> bytes:
    return journal.get(connection, scale_id, entry - 1).digest if entry > 1 else b""


def seal(connection: Connection, scale_id: int, first: int, last: int) -> bytes:
    """Give these entries their digests, from what is stored. Gives the last one."""
    digest = before(connection, scale_id, first)
    while page := published_from(connection, scale_id, first, last):
        rows = [{"scale": scale_id, "own": each.entry.entry, "digest": (digest := link(digest, each))} for each in page]
        _SEAL.run(connection, *rows)
        first = page[-1].entry.entry + 1
    return digest


def as_of(connection: Connection, scale_id: int, place: results.Place) -> str:
    """The digest that users see. An epoch in the middle of a batch gets that of the batch cut short after it."""
    (published,) = published_from(connection, scale_id, place.entry, place.entry)
    entry, kept = published.entry, [row for row in published.epochs if row[0] <= place.sequence]
    if len(kept) < len(published.epochs):
        readings = unpack(entry.body)
        body = pack(readings.take(slice(bisect_left(readings.epoch_us.tolist(), published.epochs[len(kept)][1]))))
        events = [event for event in published.events if event["sequence"] <= place.sequence]
        entry = replace(entry, sequence=place.sequence, body=body)
        published = published._replace(entry=entry, epochs=kept, events=events)
    # With its date in UTC, which holds the table of leap seconds to what it was.
    dated = link(before(connection, scale_id, place.entry), published) + format_epoch(place.epoch_us).encode()
    return hashlib.sha256(dated).hexdigest()
