"""A scale's record in the database, as the tie asks for it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from sqlalchemy import Connection

from paperclock.arrays import Ints
from paperclock.ensemble.commands.renaming import Names, renamed, renamed_event, renamed_results
from paperclock.ensemble.results import Results
from paperclock.ensemble.tie.past import Compared
from paperclock.model.commands import Calibration
from paperclock.model.events import Event
from paperclock.store import comparisons, events, journal, neighbours
from paperclock.store.events import Filter
from paperclock.store.repairs import names
from paperclock.store.scales import Head

_ALL = 100_000


class StoredPast:
    """As it was when the scale stood at `head`. `present` gives today's names of the clocks that had others then."""

    def __init__(self, connection: Connection, head: Head, present: Names | None = None) -> None:
        self._connection, self._head = connection, replace(head)
        self._then = {now: name for name, now in (present or {}).items()}

    def rows(self, times_us: Ints) -> Iterable[Results]:
        blocks = neighbours.around(self._connection, self._head.id, times_us, self._head.sequence)
        return (renamed_results(block, self._then) for block in blocks) if self._then else blocks

    def events(self, kinds: Collection[str], from_us: int, to_us: int) -> Sequence[Event]:
        found = events.as_logged(self._connection, self._head.id, self._filter(kinds, from_us, to_us))
        return [renamed_event(event, self._then) for event in found]

    def comparisons(self, from_us: int, to_us: int) -> Sequence[Compared]:
        found = comparisons.as_sent(self._connection, self._head.id, self._head.entry_count, from_us, to_us)
        return [each._replace(clock=self._then.get(each.clock or "", each.clock)) for each in found]

    def newest_comparisons_us(self) -> dict[str, int]:
        return comparisons.newest_us(self._connection, self._head.id, self._head.entry_count)

    def next_comparison_us(self, after_us: int) -> int | None:
        return comparisons.next_us(self._connection, self._head.id, self._head.entry_count, after_us)

    def calibrations(self, from_us: int, to_us: int) -> Sequence[Calibration]:
        connection, head = self._connection, self._head
        logged = events.page(connection, head.id, self._filter(("calibration",), from_us, to_us), _ALL, None, False)
        renamings = names.renamings(connection, head.id, head.entry_count) if logged else []
        sent = ((journal.get(connection, head.id, each.entry).content, each.entry) for each in logged)
        return [renamed(each, names.since(renamings, entry)) for each, entry in sent if isinstance(each, Calibration)]

    def _filter(self, kinds: Collection[str], from_us: int, to_us: int) -> Filter:
        return Filter(tuple(kinds), (), int(from_us), int(to_us), self._head.event_count, routine=False)
