"""Comparisons with an outside time. A revision supersedes the version before it, and both are kept."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, exists, func, insert, or_, select, tuple_, update

from paperclock.ensemble.tie.past import FINAL_COVERS_US, Compared
from paperclock.model.commands import Comparison
from paperclock.model.errors import InputError
from paperclock.store.database.connection import AnySelect
from paperclock.store.database.tables import comparisons, journal
from paperclock.store.repairs.parts import owner_of_entry


@dataclass(frozen=True)
class Version:
    entry: int
    source: str
    epoch_us: int
    version: int
    superseded: bool
    clock: str | None
    offset_ns: float
    sigma_ns: float
    source_minus_scale_ns: float | None
    """None if it was given against a clock at a time that the scale had not yet reached."""
    rapid: bool
    issue: int | None
    withdrawn_by: int | None
    """The journal entry that withdrew it. A withdrawn version counts as superseded."""
    received_us: int
    actor: str | None


class Filter(NamedTuple):
    source: str | None = None
    from_us: int | None = None
    to_us: int | None = None
    superseded: bool = False
    """Include the versions that were revised."""


def append(
    connection: Connection, scale_id: int, entry: int, comparison: Comparison, source_minus_scale_ns: float | None
) -> None:
    key = {"scale_id": scale_id, "source": comparison.source, "epoch_us": comparison.epoch_us}
    at_us, own = comparison.epoch_us or 0, update(comparisons).filter_by(scale_id=scale_id, source=comparison.source)
    earlier = connection.execute(select(func.count()).select_from(comparisons).filter_by(**key)).scalar_one()
    outdated = comparison.rapid and has_final(connection, scale_id, comparison.source, at_us)
    if earlier and not outdated:
        connection.execute(own.filter_by(epoch_us=at_us).values(superseded=True))
    if not comparison.rapid:
        covered = comparisons.c.epoch_us.between(at_us - FINAL_COVERS_US, at_us)
        connection.execute(own.where(comparisons.c.rapid, covered).values(superseded=True))
    sent = comparison.model_dump(include={"clock", "offset_ns", "sigma_ns", "rapid", "issue"})
    row = {"entry": entry, "version": earlier + 1, "source_minus_scale_ns": source_minus_scale_ns}
    connection.execute(insert(comparisons).values(**key, **sent, **row, superseded=outdated))


def withdraw(connection: Connection, scale_id: int, version: Version, entry: int) -> None:
    """As if it had never been sent: what it superseded stands again."""
    own = update(comparisons).filter_by(scale_id=scale_id, source=version.source)
    connection.execute(own.filter_by(entry=version.entry).values(withdrawn_by=entry))
    near = comparisons.c.epoch_us.between(version.epoch_us - FINAL_COVERS_US, version.epoch_us)
    refresh_superseded(connection, scale_id, comparisons.c.source == version.source, near)


def refresh_superseded(connection: Connection, scale_id: int, *only: ColumnElement[bool]) -> None:
    wrong = comparisons.c.scale_id == scale_id, *only, comparisons.c.superseded != is_superseded()
    connection.execute(update(comparisons).where(*wrong).values(superseded=~comparisons.c.superseded))


def is_superseded() -> ColumnElement[bool]:
    """What a row's `superseded` must be, given the other rows."""
    this, other = comparisons.c, comparisons.alias().c
    rival = other.scale_id == this.scale_id, other.source == this.source, other.withdrawn_by.is_(None)
    revision = other.epoch_us == this.epoch_us, other.entry > this.entry, other.rapid == this.rapid
    final = ~other.rapid, other.epoch_us.between(this.epoch_us, this.epoch_us + FINAL_COVERS_US)
    revised, replaced = (exists().where(*rival, *terms).correlate(comparisons) for terms in (revision, final))
    return or_(this.withdrawn_by.is_not(None), revised, and_(this.rapid, replaced))


def rename_clock(connection: Connection, scale_id: int, old: str, new: str) -> None:
    connection.execute(update(comparisons).filter_by(scale_id=scale_id, clock=old).values(clock=new))


def has_final(connection: Connection, scale_id: int, source: str, at_us: int) -> bool:
    """Whether a final value stands in place of a rapid one at this epoch."""
    query = select(comparisons.c.entry).filter_by(scale_id=scale_id, source=source, rapid=False, superseded=False)
    covering = comparisons.c.epoch_us.between(at_us, at_us + FINAL_COVERS_US)
    return connection.execute(query.where(covering).limit(1)).first() is not None


def _versions(scale_id: int) -> AnySelect:
    columns = ((comparisons if field.name in comparisons.c else journal).c[field.name] for field in fields(Version))
    source = and_(journal.c.scale_id == owner_of_entry(comparisons), journal.c.entry == comparisons.c.entry)
    return select(*columns).join_from(comparisons, journal, source).where(comparisons.c.scale_id == scale_id)


def find(connection: Connection, scale_id: int, entry: int) -> Version | None:
    row = connection.execute(_versions(scale_id).where(comparisons.c.entry == entry)).first()
    return None if row is None else Version(*row)


def _sent_by(scale_id: int, entry: int) -> tuple[ColumnElement[bool], ...]:
    """The versions that had been sent, and not withdrawn, by that journal entry."""
    own = comparisons.c
    # The sum keeps SQLite from reading the whole record by its primary key.
    return own.scale_id == scale_id, own.entry + 0 <= entry, or_(own.withdrawn_by.is_(None), own.withdrawn_by > entry)


def _sources(connection: Connection, scale_id: int) -> Iterator[str]:
    """By hops through the index, which begins with the source; so the cost doesn't grow with the record."""
    own, source = select(func.min(comparisons.c.source)).filter_by(scale_id=scale_id), None
    while (
        source := connection.scalar(own if source is None else own.where(comparisons.c.source > source))
    ) is not None:
        yield source


def as_sent(connection: Connection, scale_id: int, entry: int, from_us: int, to_us: int) -> list[Compared]:
    query = select(comparisons.c.entry, *(comparisons.c[name] for name in Compared._fields))
    query = query.where(*_sent_by(scale_id, entry), comparisons.c.epoch_us.between(from_us, to_us))
    rows = connection.execute(query.where(comparisons.c.source.in_(list(_sources(connection, scale_id)))))
    return [Compared(*row[1:]) for row in sorted(rows)]


def newest_us(connection: Connection, scale_id: int, entry: int) -> dict[str, int]:
    return _first_of_each(connection, scale_id, entry, comparisons.c.epoch_us.desc())


def next_us(connection: Connection, scale_id: int, entry: int, after_us: int) -> int | None:
    found = _first_of_each(connection, scale_id, entry, comparisons.c.epoch_us, comparisons.c.epoch_us > after_us)
    return min(found.values(), default=None)


def _first_of_each(
    connection: Connection, scale_id: int, entry: int, order: ColumnElement[int], *terms: ColumnElement[bool]
) -> dict[str, int]:
    query = select(comparisons.c.epoch_us).where(*_sent_by(scale_id, entry), *terms).order_by(order).limit(1)
    found = {source: connection.scalar(query.filter_by(source=source)) for source in _sources(connection, scale_id)}
    return {source: at_us for source, at_us in found.items() if at_us is not None}


def page(
    connection: Connection, scale_id: int, wanted: Filter, limit: int, after: int | None, newest_first: bool
) -> list[Version]:
    """Versions in order of their epochs, after that of journal entry `after`."""
    source, from_us, to_us, superseded = wanted
    query = _versions(scale_id)
    if source is not None:
        query = query.where(comparisons.c.source == source)
    if from_us is not None:
        query = query.where(comparisons.c.epoch_us >= from_us)
    if to_us is not None:
        query = query.where(comparisons.c.epoch_us <= to_us)
    if not superseded:
        query = query.where(~comparisons.c.superseded)
    order = comparisons.c.epoch_us, comparisons.c.entry
    if after is not None:
        if (last := find(connection, scale_id, after)) is None:
            raise InputError(f"after={after} names no comparison: follow the Link header, or leave it out")
        mark = last.epoch_us, last.entry
        query = query.where(tuple_(*order) < mark if newest_first else tuple_(*order) > mark)
    query = query.order_by(*(column.desc() if newest_first else column for column in order)).limit(limit)
    return [Version(*row) for row in connection.execute(query)]
