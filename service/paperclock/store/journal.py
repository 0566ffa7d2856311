"""The journal: a scale's readings and commands, in order, with who sent each and when. It is append-only."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, insert, literal_column, select

from paperclock.model.commands import Command, dump_command, kind_of, load_command, with_defaults
from paperclock.model.definitions import Definition
from paperclock.model.errors import ConflictError
from paperclock.model.readings import Readings
from paperclock.store.database.connection import AnySelect, Prepared
from paperclock.store.database.tables import journal
from paperclock.store.packing import pack, unpack
from paperclock.store.repairs import parts

CREATE, READINGS, CHECKPOINT = "create", "readings", "checkpoint"

Content = Definition | Readings | Command | bytes
"""What an entry holds. Bytes are a checkpoint: an encoded state, from which replay starts."""


@dataclass(frozen=True)
class Entry:
    entry: int
    """Counts from 1 in each scale."""
    kind: str
    sequence: int
    """The scale's number of epochs once this entry was applied."""
    received_us: int
    actor: str | None
    algorithm: int
    body: bytes
    digest: bytes = b""
    """Of the record up to here. See `audit/digests.py`."""

    @property
    def content(self) -> Content:
        if self.kind == READINGS:
            return unpack(self.body)
        if self.kind == CHECKPOINT:
            return self.body
        sent = json.loads(self.body)
        if self.algorithm == 1:
            _mark_untuned(self.kind, sent)
        return Definition.model_validate(sent) if self.kind == CREATE else load_command(self.kind, sent)


def _mark_untuned(kind: str, sent: dict[str, Any]) -> None:
    """Algorithm 1 tuned no clock."""
    for clock in sent["clocks"] if kind == CREATE else [sent["clock"]] if kind == "add_clock" else []:
        clock["tune"] = bool(clock.get("tune"))


def encode(content: Content) -> tuple[str, bytes]:
    """An entry's kind and body."""
    if isinstance(content, Readings):
        return READINGS, pack(content)
    if isinstance(content, bytes):
        return CHECKPOINT, content
    # With their defaults written out, so that a later release may change them.
    if isinstance(content, Definition):
        return CREATE, json.dumps(content.with_defaults().model_dump(mode="json")).encode()
    return kind_of(content), json.dumps(dump_command(with_defaults(content))).encode()


_APPEND = Prepared(insert(journal))
# A literal, or neither database could tell that its partial index applies.
_NOT_READINGS = journal.c.kind != literal_column(f"'{READINGS}'")


def append(connection: Connection, scale_id: int, entry: Entry) -> None:
    _APPEND.run(connection, {"scale_id": scale_id, **vars(entry)})


_ENTRIES = select(*(journal.c[field.name] for field in fields(Entry))).order_by(journal.c.entry)


def _spans(connection: Connection, scale_id: int, first: int, last: int) -> Iterator[ColumnElement[bool]]:
    """The conditions that select these entries, one for each part that holds some."""
    for part in parts.of(connection, scale_id):
        if first <= (end := min(last, part.last_entry)):
            yield (journal.c.scale_id == part.owner_id) & journal.c.entry.between(first, end)
            first = end + 1


def _select(connection: Connection, query: AnySelect, scale_id: int, first: int, last: int) -> list[Any]:
    spans = _spans(connection, scale_id, first, last)
    return [row for span in spans for row in connection.execute(query.where(span)).all()]


def get(connection: Connection, scale_id: int, entry: int) -> Entry:
    if not (rows := _select(connection, _ENTRIES, scale_id, entry, entry)):
        raise ConflictError(f"journal entry {entry} is missing: restore a backup")
    return Entry(*rows[0])


def between(connection: Connection, scale_id: int, first: int, last: int, most_bytes: int = 1 << 20) -> list[Entry]:
    """The entries from `first` on: at least one, and as many more up to `last` as fit in about `most_bytes`."""
    sizes = select(journal.c.entry, func.length(journal.c.body)).order_by(journal.c.entry).limit(2000)
    found = _select(connection, sizes, scale_id, first, last)[:2000]
    for entry, size in found:
        last, most_bytes = entry, most_bytes - size
        if most_bytes <= 0:
            break
    return [Entry(*row) for row in _select(connection, _ENTRIES, scale_id, first, last)]


def commands(connection: Connection, scale_id: int, first: int, last: int, limit: int | None = None) -> list[Entry]:
    """The entries that are not readings."""
    rows = _select(connection, _ENTRIES.where(_NOT_READINGS).limit(limit), scale_id, first, last)
    return [Entry(*row) for row in rows[:limit]]


def of_kind(connection: Connection, scale_id: int, kind: str, last: int) -> list[int]:
    """The numbers of the commands of this kind up to entry `last`."""
    query = select(journal.c.entry).where(_NOT_READINGS, journal.c.kind == kind).order_by(journal.c.entry)
    return [entry for (entry,) in _select(connection, query, scale_id, 1, last)]


def replay_start(connection: Connection, scale_id: int, last: int) -> int:
    """The newest checkpoint up to `last`, or else the first entry."""
    return max(of_kind(connection, scale_id, CHECKPOINT, last), default=1)


def latest_reading_us(connection: Connection, scale_id: int, last: int) -> int | None:
    query = select(journal.c.body).where(journal.c.kind == READINGS).order_by(journal.c.entry.desc()).limit(1)
    bodies = _select(connection, query, scale_id, 1, last)
    return max(unpack(bodies[-1].body).epoch_us.tolist(), default=None) if bodies else None
