"""Events, in the order in which they began."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, and_, bindparam, func, insert, or_, select, tuple_, update

from paperclock.model.epochs import BEFORE_ALL_US
from paperclock.model.errors import InputError
from paperclock.model.events import Event
from paperclock.store.database.connection import AnySelect, Prepared
from paperclock.store.database.tables import events, journal
from paperclock.store.repairs.parts import owner_of_entry


@dataclass(frozen=True)
class Logged:
    """An event, with the journal entry that gave rise to it."""

    number: int
    event: Event
    entry: int
    received_us: int
    actor: str | None
    withdrawn_by: int | None = None
    """The number of the event that withdrew this steer or adjustment before it took effect."""
    undone_by: int | None = None
    """The number of the steer that undid this one."""


@dataclass(frozen=True)
class Filter:
    """Which events are wanted; the times are those at which they began, ends included."""

    kinds: Collection[str] = ()
    clocks: Collection[str] = ()
    from_us: int | None = None
    to_us: int | None = None
    through_number: int | None = None
    routine: bool = True
    """False leaves out the ordinary steers of outputs."""


NAMING_FIELDS = ("clock", "other_clock")

_APPEND = Prepared(insert(events).values({c.name: bindparam(c.name) for c in events.c if not c.name.endswith("_by")}))
_LOGGED = select(
    *(events.c.number, events.c.fields, events.c.entry, journal.c.received_us, journal.c.actor),
    *(events.c.withdrawn_by, events.c.undone_by),
).join_from(events, journal, and_(journal.c.scale_id == owner_of_entry(events), journal.c.entry == events.c.entry))


def append(
    connection: Connection, scale_id: int, first_number: int, entry: int, new: Sequence[Event], in_report: bool
) -> list[dict[str, Any]]:
    rows = [
        {
            "scale_id": scale_id,
            "number": number,
            "entry": entry,
            "in_report": in_report,
            **_index_columns(event),
            "fields": _dump(event),
        }
        for number, event in enumerate(new, first_number)
    ]
    _APPEND.run(connection, *rows)
    return rows


def _index_columns(event: Event) -> dict[str, Any]:
    """The columns that repeat an event's fields, for the indexes."""
    began_us = BEFORE_ALL_US if event.epoch_us is None else event.epoch_us
    return {"sequence": event.sequence, "kind": event.kind, "clock": event.clock, "began_us": began_us}


def _dump(event: Event) -> str:
    return json.dumps({name: value for name, value in vars(event).items() if value is not None})


def _load(fields: str) -> Event:
    given: dict[str, Any] = {"epoch_us": None, **json.loads(fields)}
    return Event(**given)


def find(connection: Connection, scale_id: int, number: int) -> Logged | None:
    row = connection.execute(_LOGGED.where(events.c.scale_id == scale_id, events.c.number == number)).first()
    return None if row is None else Logged(row[0], _load(row[1]), *row[2:])


def mark(connection: Connection, scale_id: int, number: int, **columns: int) -> None:
    """Set an event's `withdrawn_by` or `undone_by`."""
    connection.execute(update(events).filter_by(scale_id=scale_id, number=number).values(columns))


def rename_clock(connection: Connection, scale_id: int, old: str, new: str) -> None:
    naming = or_(events.c.clock == old, events.c.fields.contains('"other_clock"', autoescape=True))
    rows = []
    for number, fields in connection.execute(
        select(events.c.number, events.c.fields).filter_by(scale_id=scale_id).where(naming)
    ):
        # As text, and not as an Event: the digest needs every other field to stay as it was stored.
        stored = json.loads(fields)
        if changes := {field: new for field in NAMING_FIELDS if stored.get(field) == old}:
            stored |= changes
            rows.append({"own": number, "clock": stored.get("clock"), "fields": json.dumps(stored)})
    if rows:
        connection.execute(update(events).filter_by(scale_id=scale_id, number=bindparam("own")), rows)


def in_reports(connection: Connection, scale_id: int, first: int, last: int) -> list[Event]:
    """The events in these epochs' reports, which leave out the events of commands."""
    wanted = events.c.scale_id == scale_id, events.c.sequence.between(first, last), events.c.in_report
    rows = connection.execute(select(events.c.number, events.c.fields).where(*wanted))
    return [_load(fields) for _, fields in sorted(rows)]


def numbered(connection: Connection, scale_id: int, first: int, last: int) -> dict[int, Event]:
    """The events with these numbers. One whose index columns contradict its fields is left out."""
    rows = connection.execute(select(events).where(events.c.scale_id == scale_id, events.c.number.between(first, last)))
    loaded = ((row, _load(row["fields"])) for row in rows.mappings())
    return {row["number"]: event for row, event in loaded if _index_columns(event).items() <= dict(row).items()}


def count_through(connection: Connection, scale_id: int, entry: int) -> int:
    """How many events the journal gave rise to up to this entry."""
    wanted = events.c.scale_id == scale_id, events.c.entry <= entry
    return connection.execute(select(func.count()).where(*wanted)).scalar_one()


def count_by_kind_and_clock(connection: Connection, scale_id: int, first: int) -> dict[tuple[str, str | None], int]:
    """Of the events from number `first` on."""
    groups = events.c.kind, events.c.clock
    query = select(*groups, func.count()).where(events.c.scale_id == scale_id, events.c.number >= first)
    return {(kind, clock): count for kind, clock, count in connection.execute(query.group_by(*groups))}


def _filtered(query: AnySelect, scale_id: int, wanted: Filter) -> AnySelect:
    query = query.where(events.c.scale_id == scale_id)
    if wanted.kinds:
        query = query.where(events.c.kind.in_(wanted.kinds))
    if wanted.clocks:
        query = query.where(events.c.clock.in_(wanted.clocks))
    if wanted.from_us is not None:
        query = query.where(events.c.began_us >= wanted.from_us)
    if wanted.to_us is not None:
        query = query.where(events.c.began_us <= wanted.to_us)
    if not wanted.routine:
        # No text of a user's can match, since JSON escapes its quotes.
        query = query.where(~events.c.fields.contains('"routine": true'))
    if wanted.through_number is not None:
        query = query.where(events.c.number <= wanted.through_number)
    return query


def _standing(query: AnySelect, scale_id: int, wanted: Filter) -> AnySelect:
    """Less those that had been withdrawn by then."""
    later = () if wanted.through_number is None else (events.c.withdrawn_by > wanted.through_number,)
    return _filtered(query, scale_id, wanted).where(or_(events.c.withdrawn_by.is_(None), *later))


def matching(connection: Connection, scale_id: int, wanted: Filter) -> list[Event]:
    """By date. As `as_logged` does, it leaves out what was withdrawn."""
    query = _standing(select(events.c.began_us, events.c.number, events.c.fields), scale_id, wanted)
    return [_load(fields) for *_, fields in sorted(connection.execute(query))]


def as_logged(connection: Connection, scale_id: int, *wanted: Filter) -> list[Event]:
    """The events that match any of the filters, which must not overlap, in the order of logging."""
    queries = (_standing(select(events.c.number, events.c.fields), scale_id, each) for each in wanted)
    return [_load(fields) for _, fields in sorted(row for query in queries for row in connection.execute(query))]


def page(
    connection: Connection, scale_id: int, wanted: Filter, limit: int, after: int | None, newest_first: bool
) -> list[Logged]:
    """Up to `limit` events that come after event number `after` in the order asked for."""
    query = _filtered(_LOGGED, scale_id, wanted)
    order = events.c.began_us, events.c.number
    if after is not None:
        last = connection.execute(select(*order).filter_by(scale_id=scale_id, number=after)).first()
        if last is None:
            raise InputError(f"after={after} names no event: follow the Link header, or leave it out")
        query = query.where(tuple_(*order) < tuple(last) if newest_first else tuple_(*order) > tuple(last))
    query = query.order_by(*(column.desc() if newest_first else column for column in order)).limit(limit)
    return [Logged(number, _load(fields), *rest) for number, fields, *rest in connection.execute(query)]
