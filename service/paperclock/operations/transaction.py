"""The one way to change a scale: lock it, journal the readings or the command, store the results, and commit."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from sqlalchemy import Connection

from paperclock.ensemble.driver import Lookups, Step, drive
from paperclock.ensemble.results import ROW_FORMAT
from paperclock.ensemble.state import ALGORITHM_VERSION, ScaleState, create, encode
from paperclock.model.answers import Json
from paperclock.model.commands import Command, Comparison
from paperclock.model.definitions import Definition
from paperclock.model.epochs import DAY_US, SECOND_US, format_epoch
from paperclock.model.errors import ConflictError, InputError, UnavailableError
from paperclock.model.events import Event
from paperclock.model.fields import Dated
from paperclock.model.readings import Readings
from paperclock.model.repairs import Repair
from paperclock.model.wording import counted
from paperclock.operations.past import clocks_ever, source_minus_scale_ns
from paperclock.operations.repairs.marks import mark_earlier_rows
from paperclock.operations.service import Committed, Service
from paperclock.operations.stored_past import StoredPast
from paperclock.store import comparisons, events, idempotency, journal, outlines, results, scales, snapshots
from paperclock.store.audit import digests
from paperclock.store.database.connection import exclude_other_writers
from paperclock.store.leap_seconds import MOST_COMMAND_AHEAD_US

_MOST_EVENTS_ANNOUNCED = 1000
# The state is many times the size of a reading, so a fast feed does not save it each time. Whoever lacks it replays
# the readings since: never a command or an event, which a later algorithm might take otherwise.
_MOST_UNSAVED_ENTRIES, _FEW_ROWS, _SAVE_AFTER_US = 32, 8, 50 * SECOND_US


@dataclass(eq=False)
class Editor:
    """A locked scale inside a transaction. `head` and `state` are kept up to date by `add`."""

    connection: Connection
    head: scales.Head
    state: ScaleState
    actor: str | None
    now_us: int
    _events: list[Event] = field(default_factory=list)
    _unsaved_epochs: int = 0
    _is_eventful: bool = False
    """Something other than a few plain readings has been added since the state was saved."""

    @property
    def lookups(self) -> Lookups:
        connection, head = self.connection, self.head
        return Lookups(partial(clocks_ever, connection, head.id), StoredPast(connection, head))

    def add(self, given: Readings | Command, *, accepted: bool = False) -> Step:
        """Apply and store a command, or checked readings of new epochs that are few enough to hold in memory."""
        refuse_newer(self.head)
        if self.head.algorithm < ALGORITHM_VERSION:
            self.checkpoint()
        if not (accepted or isinstance(given, Readings)):
            refuse_far_ahead(given, self.now_us)
        if self._unsaved_epochs >= snapshots.SPACING:
            self._save_state()
        connection, head, names = self.connection, self.head, self.state.names
        step = drive(self.state, given, self.lookups, accepted=accepted)
        self.state = step.state
        published = self._next_entry(step.accepted)
        if step.results is not None:
            rows = results.append(connection, head.id, head.entry_count, step.results)
            outlines.extend(connection, head.id, step.results)
            published = published._replace(rosters=[(ROW_FORMAT, step.results.names)], epochs=rows)
        reported = len(step.results.events) if step.results else 0
        logged = self._log(step.events[:reported], in_report=True) + self._log(step.events[reported:], in_report=False)
        if self.state.names != names:
            self._set_roster()
        if isinstance(given, Comparison):
            value_ns = source_minus_scale_ns(connection, head, self.state, given)
            comparisons.append(connection, head.id, head.entry_count, given, value_ns)
            (stored,) = digests.comparisons_of(connection, head.id, head.entry_count, head.entry_count).values()
            published = published._replace(comparison=stored)
        self._journal(published._replace(events=logged))
        if isinstance(given, Repair):
            mark_earlier_rows(connection, head, given)
        self._unsaved_epochs += len(published.epochs)
        self._is_eventful |= bool(logged) or not isinstance(given, Readings) or len(given) > _FEW_ROWS
        return step

    def checkpoint(self) -> None:
        """Put the state in the journal, where this release could not compute it from the entries before."""
        self.head.algorithm = ALGORITHM_VERSION
        self._begin_with(encode(self.state))

    def save(self) -> None:
        """Last in a transaction that added something."""
        head = self.head
        is_due = (
            head.entry_count - head.saved_entry >= _MOST_UNSAVED_ENTRIES
            or self.now_us - head.saved_us >= _SAVE_AFTER_US
        )
        if is_due or self._is_eventful:
            self._save_state()
        scales.save(self.connection, head)

    def _save_state(self) -> None:
        head = self.head
        snapshot = snapshots.Snapshot(head.entry_count, head.sequence, head.event_count, encode(self.state))
        snapshots.add(self.connection, head.id, snapshot)
        head.saved_entry, head.saved_us = head.entry_count, self.now_us
        self._unsaved_epochs = 0

    def _begin_with(self, content: Definition | bytes) -> None:
        self._journal(self._next_entry(content))
        self._set_roster()
        self._is_eventful = True

    def _next_entry(self, content: journal.Content) -> digests.Published:
        head = self.head
        head.entry_count += 1
        head.sequence, head.epoch_us = self.state.sequence, self.state.epoch_us
        kind, body = journal.encode(content)
        entry = journal.Entry(head.entry_count, kind, head.sequence, self.now_us, self.actor, ALGORITHM_VERSION, body)
        return digests.Published(entry, [], [], [], None)

    def _journal(self, published: digests.Published) -> None:
        self.head.digest = digests.link(self.head.digest, published)
        journal.append(self.connection, self.head.id, replace(published.entry, digest=self.head.digest))

    def _log(self, new: Sequence[Event], in_report: bool) -> list[Json]:
        if not new:
            return []
        head = self.head
        rows = events.append(self.connection, head.id, head.event_count + 1, head.entry_count, new, in_report)
        head.event_count += len(new)
        self._events += new[: _MOST_EVENTS_ANNOUNCED - len(self._events)]
        return rows

    def _set_roster(self) -> None:
        results.set_roster(self.connection, self.head.id, self.state.sequence + 1, self.state.names)


def refuse_far_ahead(command: Command, now_us: int, most_days: int = MOST_COMMAND_AHEAD_US // DAY_US) -> None:
    """No leap second can be counted before a stored time, so a slip in a date must not be stored."""
    dated = getattr(command, "adjustment", None) or getattr(command, "change", None) or command
    if isinstance(dated, Dated) and dated.epoch_us is not None and dated.epoch_us > now_us + most_days * DAY_US:
        raise InputError(
            f"{format_epoch(dated.epoch_us)} is more than {counted(most_days, 'day')} ahead of the server's clock: "
            "check the date, or send this nearer the time"
        )


def refuse_newer(head: scales.Head) -> None:
    if head.algorithm > ALGORITHM_VERSION:
        raise UnavailableError(f"a newer Paperclock has written to scale {head.name!r}: upgrade this server")


def refuse_archived(head: scales.Head) -> None:
    if head.archived_us is not None:
        raise ConflictError(f"scale {head.name!r} is archived, and can only be read: run `paperclock scales restore`")


@contextmanager
def editing(service: Service, scale: str, actor: str | None, *, job: int | None = None) -> Iterator[Editor]:
    """One transaction on a scale. If the block raises, nothing changes, on disk or in memory."""
    with service.database.write() as connection:
        head = scales.get(connection, scale, lock=True)
        refuse_archived(head)
        if head.building_job != job:
            raise ConflictError(f"scale {scale!r} is still being built by job {head.building_job}: wait until it ends")
        editor = Editor(connection, head, service.state_of(connection, head), actor, service.now_us())
        entry_count, event_count, sequence = head.entry_count, head.event_count, head.sequence
        yield editor
        if head.entry_count == entry_count:
            return
        editor.save()
    service.remember(head, editor.state)
    new_epochs, new_events = head.sequence - sequence, head.event_count - event_count
    service.announce(Committed(scale, actor, head.sequence, new_epochs, editor._events, new_events))


def insert_scale(
    connection: Connection, definition: Definition, actor: str | None, now_us: int, *, job: int | None = None
) -> Editor:
    """Store a new scale, as part of the caller's transaction."""
    exclude_other_writers(connection)
    if taken := scales.find(connection, definition.name):
        archived = "" if taken.archived_us is None else ", or since it is archived, restore it or purge it"
        raise ConflictError(f"a scale named {definition.name!r} exists already: choose another name{archived}")
    head = scales.add(connection, definition.name, now_us, ALGORITHM_VERSION)
    head.building_job = job
    editor = Editor(connection, head, create(definition), actor, now_us)
    editor._begin_with(definition)
    editor.save()
    return editor


def fingerprint(request: object) -> str:
    return hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()


def edit_once(
    service: Service,
    scale: str,
    actor: str | None,
    idempotency_key: str | None,
    request: object,
    action: Callable[[Editor], Json],
) -> Json:
    """Run `action` in one transaction, or if this key has been used for this request, give the first answer again.

    `request` is any JSON value that tells one request from another.
    """
    with editing(service, scale, actor) as editor:
        if idempotency_key is None:
            return action(editor)
        asked = editor.connection, editor.head.id, idempotency_key, fingerprint(request)
        answer = idempotency.recall(*asked)
        if answer is None:
            answer = action(editor)
            idempotency.remember(*asked, answer)
        return answer
