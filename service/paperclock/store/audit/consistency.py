"""Check a scale's rows against their digests, and its tables against each other."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import Connection, func, or_, select

from paperclock.model.epochs import parse_epoch
from paperclock.store import comparisons as versions
from paperclock.store import events as logged_events
from paperclock.store import journal, outlines
from paperclock.store.audit.digests import Published, link
from paperclock.store.comparisons import is_superseded
from paperclock.store.database import tables
from paperclock.store.database.tables import comparisons, epochs, events
from paperclock.store.packing import unpack
from paperclock.store.scales import Head


@dataclass
class Chain:
    """How far the rows have been found whole."""

    entry: int
    sequence: int
    event_count: int
    digest: bytes

    def follow(self, page: Iterable[Published]) -> str | None:
        """The first break, in words. A gap is found even in a record that had it before it had digests."""
        for published in page:
            entry, _, rows, logged, comparison = published
            if entry.entry != self.entry + 1:
                return f"journal entry {self.entry + 1} is missing"
            for sequence, row in enumerate(rows, self.sequence + 1):
                if (row[0], row[2]) != (sequence, entry.entry):
                    return f"epoch {sequence} is filed under a journal entry that did not give it, or is missing"
            if self.sequence + len(rows) != entry.sequence:
                return f"epoch {self.sequence + len(rows) + 1} is missing, or journal entry {entry.entry} miscounts it"
            for number, event in enumerate(logged, self.event_count + 1):
                by_command = entry.kind != journal.READINGS and event["sequence"] == entry.sequence
                in_place = self.sequence < event["sequence"] <= entry.sequence if event["in_report"] else by_command
                if event["number"] != number or not in_place:
                    return f"event {number} is filed under a journal entry that did not give it, or is missing"
            if (comparison is None) == (entry.kind == "comparison"):
                return f"journal entry {entry.entry} lacks its comparison, or has one that it did not give"
            if link(self.digest, published) != entry.digest:
                first, last = self.sequence + 1, entry.sequence
                where = (
                    f"after epoch {last}"
                    if first > last
                    else f"epoch {last}"
                    if first == last
                    else f"epochs {first} to {last}"
                )
                return f"journal entry {entry.entry} ({where}), or a row that it gave, no longer matches its digest"
            self.entry, self.sequence, self.digest = entry.entry, entry.sequence, entry.digest
            self.event_count += len(logged)
        return None

    def misses(self, head: Head) -> str | None:
        """Once it has followed every entry."""
        for what, counted, found in (
            ("journal entries", head.entry_count, self.entry),
            ("epochs", head.sequence, self.sequence),
            ("events", head.event_count, self.event_count),
        ):
            if counted != found:
                return f"the scale counts {counted} {what}, but {found} are stored"
        return None if head.digest == self.digest else "the scale's digest is not that of its last journal entry"


def first_inconsistency(connection: Connection, head: Head) -> str | None:
    """In what the digests don't cover. `head` must come from this transaction's snapshot."""
    checks = _extra_rows, _wrong_version, _wrong_withdrawals, _wrong_left_out
    found = next(filter(None, (check(connection, head) for check in checks)), None)
    return found or outlines.first_damaged(connection, head.id)


def _extra_rows(connection: Connection, head: Head) -> str | None:
    for what, counted, number, spare in (
        ("journal entries", head.entry_count, tables.journal.c.entry, 0),
        ("journal entries", head.entry_count, comparisons.c.entry, 0),
        ("epochs", head.sequence, epochs.c.sequence, 0),
        ("epochs", head.sequence, tables.rosters.c.first_sequence, 1),
        ("events", head.event_count, events.c.number, 0),
    ):
        for end in (func.min, func.max):
            found = connection.scalar(select(end(number)).where(number.table.c.scale_id == head.id))
            if found is not None and not 1 <= found <= counted + spare:
                return f"the scale counts {counted} {what}, but the table {number.table} has a row outside them"
    return None


def _wrong_version(connection: Connection, head: Head) -> str | None:
    this, other = comparisons.c, comparisons.alias().c
    same = other.scale_id == this.scale_id, other.source == this.source, other.epoch_us == this.epoch_us
    version = select(func.count()).where(*same, other.entry <= this.entry).scalar_subquery()
    wrong = or_(this.version != version, this.superseded != is_superseded())
    first = connection.scalar(select(func.min(this.entry)).where(this.scale_id == head.id, wrong))
    return None if first is None else f"the comparison of journal entry {first} is stored as the wrong version"


def _wrong_withdrawals(connection: Connection, head: Head) -> str | None:
    for kind, mark, key in (
        ("withdraw_move", events.c.withdrawn_by, events.c.number),
        ("undo_steer", events.c.undone_by, events.c.number),
        ("withdraw_comparison", comparisons.c.withdrawn_by, comparisons.c.entry),
    ):
        marked = connection.execute(select(key, mark).where(mark.table.c.scale_id == head.id, mark.is_not(None)))
        found = sorted(_withdrawal(connection, head.id, kind, *row) for row in marked.all())
        told = []
        for entry in journal.of_kind(connection, head.id, kind, head.entry_count):
            sent = json.loads(journal.get(connection, head.id, entry).body)
            told.append((entry, parse_epoch(sent.get("move", sent)["received"])))
        if told != found:
            return f"the {mark.table.name} that are marked are not those that the journal's {kind} entries name"
    return None


def _withdrawal(connection: Connection, scale_id: int, kind: str, number: int, mark: int) -> tuple[int, int]:
    """By a row's mark: the entry that took it back, and when the row's own command was received."""
    if kind == "withdraw_comparison":
        version = versions.find(connection, scale_id, number)
        return mark, version.received_us if version else 0
    move, undoing = (logged_events.find(connection, scale_id, each) for each in (number, mark))
    return (undoing.entry, move.received_us) if move and undoing else (0, 0)


def _wrong_left_out(connection: Connection, head: Head) -> str | None:
    query = select(tables.left_out.c.epoch_us, tables.left_out.c.readings).filter_by(scale_id=head.id)
    with connection.execute(query.execution_options(yield_per=1000)) as rows:
        damaged = any(unpack(packed).epoch_us.tolist() != [epoch_us] for epoch_us, packed in rows)
    return "a row that a repair left out is stored under another time than its own" if damaged else None
