"""Comparisons with an outside time. A revision supersedes the version before it, and both are kept."""

from dataclasses import dataclass, fields
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, exists, func, insert, or_, select, tuple_, update

from paperclock.model.commands import Comparison
from paperclock.model.epochs import DAY_US
from paperclock.model.errors import InputError
from paperclock.store.database.connection import AnySelect
from paperclock.store.database.tables import comparisons, journal
from paperclock.store.parts import owner_of_entry

# Circular T has a value every five days. Each replaces the rapid values of its own date and the four days before.
_FINAL_COVERS_US = 9 * DAY_US // 2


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
        covered = comparisons.c.epoch_us.between(at_us - _FINAL_COVERS_US, at_us)
        connection.execute(own.where(comparisons.c.rapid, covered).values(superseded=True))
    sent = comparison.model_dump(include={"clock", "offset_ns", "sigma_ns", "rapid", "issue"})
    row = {"entry": entry, "version": earlier + 1, "source_minus_scale_ns": source_minus_scale_ns}
    connection.execute(insert(comparisons).values(**key, **sent, **row, superseded=outdated))


def withdraw(connection: Connection, scale_id: int, version: Version, entry: int) -> None:
    """As if it had never been sent: what it superseded stands again."""
    own = update(comparisons).filter_by(scale_id=scale_id, source=version.source)
    connection.execute(own.filter_by(entry=version.entry).values(withdrawn_by=entry))
    refresh_superseded(connection, scale_id)


def refresh_superseded(connection: Connection, scale_id: int) -> None:
    wrong = comparisons.c.scale_id == scale_id, comparisons.c.superseded != is_superseded()
    connection.execute(update(comparisons).where(*wrong).values(superseded=~comparisons.c.superseded))


def is_superseded() -> ColumnElement[bool]:
    """What a row's `superseded` must be, given the other rows."""
    this, other = comparisons.c, comparisons.alias().c
    rival = other.scale_id == this.scale_id, other.source == this.source, other.withdrawn_by.is_(None)
    revision = other.epoch_us == this.epoch_us, other.entry > this.entry, other.rapid == this.rapid
    final = ~other.rapid, other.epoch_us.between(this.epoch_us, this.epoch_us + _FINAL_COVERS_US)
    revised, replaced = (exists().where(*rival, *terms).correlate(comparisons) for terms in (revision, final))
    return or_(this.withdrawn_by.is_not(None), revised, and_(this.rapid, replaced))


def rename_clock(connection: Connection, scale_id: int, old: str, new: str) -> None:
    connection.execute(update(comparisons).filter_by(scale_id=scale_id, clock=old).values(clock=new))


def has_final(connection: Connection, scale_id: int, source: str, at_us: int) -> bool:
    """Whether a final value stands in place of a rapid one at this epoch."""
    query = select(comparisons.c.entry).filter_by(scale_id=scale_id, source=source, rapid=False, superseded=False)
    covering = comparisons.c.epoch_us.between(at_us, at_us + _FINAL_COVERS_US)
    return connection.execute(query.where(covering).limit(1)).first() is not None


def _versions(scale_id: int) -> AnySelect:
    columns = ((comparisons if field.name in comparisons.c else journal).c[field.name] for field in fields(Version))
    source = and_(journal.c.scale_id == owner_of_entry(comparisons), journal.c.entry == comparisons.c.entry)
    return select(*columns).join_from(comparisons, journal, source).where(comparisons.c.scale_id == scale_id)


def find(connection: Connection, scale_id: int, entry: int) -> Version | None:
    row = connection.execute(_versions(scale_id).where(comparisons.c.entry == entry)).first()
    return None if row is None else Version(*row)


def sources(connection: Connection, scale_id: int) -> list[str]:
    query = select(comparisons.c.source).filter_by(scale_id=scale_id, withdrawn_by=None)
    return sorted(connection.scalars(query.distinct()))


def newest_us(connection: Connection, scale_id: int, source: str) -> int | None:
    wanted = comparisons.c.scale_id == scale_id, comparisons.c.source == source, comparisons.c.withdrawn_by.is_(None)
    return connection.execute(select(func.max(comparisons.c.epoch_us)).where(*wanted)).scalar()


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
