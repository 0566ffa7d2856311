"""A clock's names over time. The journal keeps each name as it was sent; the tables derived from it have today's."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, select, update

from paperclock.store import comparisons, events, results
from paperclock.store.database.tables import events as events_table
from paperclock.store.database.tables import journal, rosters
from paperclock.store.repairs.parts import owner_of_entry


class Renaming(NamedTuple):
    entry: int
    sequence: int
    old: str
    """The name in the journal's earlier entries."""
    new: str
    formerly: str
    """The name that loggers knew. It differs from `old` only in a scale made by reprocessing."""


def renamings(connection: Connection, scale_id: int, through_entry: int) -> list[Renaming]:
    """Oldest first. Found through their events, which are indexed by kind."""
    told = (journal.c.scale_id == owner_of_entry(events_table)) & (journal.c.entry == events_table.c.entry)
    query = select(journal.c.entry, journal.c.sequence, journal.c.body).join_from(events_table, journal, told)
    query = query.where(events_table.c.scale_id == scale_id, events_table.c.kind == "clock_renamed")
    found = []
    for entry, sequence, body in sorted(connection.execute(query)):
        sent = json.loads(body)
        found.append(Renaming(entry, sequence, sent["clock"], sent["name"], sent.get("formerly") or sent["clock"]))
    return [renaming for renaming in found if renaming.entry <= through_entry]


def since(renamings: Sequence[Renaming], entry: int) -> dict[str, str]:
    """The present name of each clock that had another one just after this journal entry."""
    names: dict[str, str] = {}
    for each in reversed(renamings):
        if each.entry > entry:
            names[each.old] = names.pop(each.new, each.new)
    return {then: now for then, now in names.items() if then != now}


def at_epoch(renamings: Sequence[Renaming], sequence: int) -> dict[str, str]:
    """The name that each renamed clock had at this epoch."""
    entry = max((each.entry for each in renamings if each.sequence < sequence), default=0)
    return {now: then for then, now in since(renamings, entry).items()}


def former_names(connection: Connection, scale_id: int, through_entry: int) -> dict[str, str]:
    """The present name for each former one, except those that another clock has taken since."""
    names: dict[str, str] = {}
    for each in renamings(connection, scale_id, through_entry):
        names = {former: each.new if now == each.old else now for former, now in names.items()}
        names[each.formerly] = each.new
    taken = results.names_ever(connection, scale_id) if names else []
    return {former: now for former, now in names.items() if former not in taken}


def relabel(connection: Connection, scale_id: int, old: str, new: str) -> None:
    """In the tables that are derived from the journal."""
    for roster in results.rosters_of(connection, scale_id):
        if old in roster.names:
            names = json.dumps([new if name == old else name for name in roster.names])
            own = update(rosters).filter_by(scale_id=scale_id, first_sequence=roster.first_sequence)
            connection.execute(own.values(names=names))
    events.rename_clock(connection, scale_id, old, new)
    comparisons.rename_clock(connection, scale_id, old, new)
