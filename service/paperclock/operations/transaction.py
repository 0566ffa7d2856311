"""The one way to change a scale: lock it, journal the readings or the command, store the results, and commit."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from sqlalchemy import Connection

from paperclock.ensemble.driver import Lookups, Step, drive
from paperclock.ensemble.state import ALGORITHM_VERSION, ScaleState, create, encode
from paperclock.model.answers import Json
from paperclock.model.commands import Command, Comparison
from paperclock.model.definitions import Definition
from paperclock.model.errors import ConflictError, UnavailableError
from paperclock.model.events import Event
from paperclock.model.readings import Readings
from paperclock.model.repairs import Repair
from paperclock.operations.past import clocks_ever, past_for, source_minus_scale_ns
from paperclock.operations.repairs.marks import mark_earlier_rows
from paperclock.operations.service import Committed, Service
from paperclock.store import comparisons, events, idempotency, journal, results, scales
from paperclock.store.database.connection import exclude_other_writers

_MOST_EVENTS_ANNOUNCED = 1000


@dataclass(eq=False)
class Editor:
    """A locked scale inside a transaction. `head` and `state` are kept up to date by `add`."""

    connection: Connection
    head: scales.Head
    state: ScaleState
    actor: str | None
    now_us: int
    _events: list[Event] = field(default_factory=list)

    @property
    def lookups(self) -> Lookups:
        connection, head = self.connection, self.head
        return Lookups(partial(clocks_ever, connection, head.id), partial(past_for, connection, head))

    def add(self, given: Readings | Command, *, accepted: bool = False) -> Step:
        """Apply and store a command, or checked readings of new epochs that are few enough to hold in memory."""
        self._checkpoint_if_upgraded()
        connection, head, names = self.connection, self.head, self.state.names
        step = drive(self.state, given, self.lookups, accepted=accepted)
        self.state = step.state
        self._journal(step.accepted)
        if step.results is not None:
            results.append(connection, head.id, head.entry_count, step.results)
        reported = len(step.results.events) if step.results else 0
        self._log(step.events[:reported], in_report=True)
        self._log(step.events[reported:], in_report=False)
        if self.state.names != names:
            self._set_roster()
        if isinstance(given, Comparison):
            value_ns = source_minus_scale_ns(connection, head, self.state, given)
            comparisons.append(connection, head.id, head.entry_count, given, value_ns)
        elif isinstance(given, Repair):
            mark_earlier_rows(connection, head, given)
        return step

    def _journal(self, content: journal.Content) -> None:
        head = self.head
        head.entry_count += 1
        head.sequence, head.epoch_us = self.state.sequence, self.state.epoch_us
        kind, body = journal.encode(content)
        entry = journal.Entry(head.entry_count, kind, head.sequence, self.now_us, self.actor, ALGORITHM_VERSION, body)
        journal.append(self.connection, head.id, entry)

    def _log(self, new: Sequence[Event], in_report: bool) -> None:
        if new:
            head = self.head
            events.append(self.connection, head.id, head.event_count + 1, head.entry_count, new, in_report)
            head.event_count += len(new)
            self._events += new[: _MOST_EVENTS_ANNOUNCED - len(self._events)]

    def _set_roster(self) -> None:
        results.set_roster(self.connection, self.head.id, self.state.sequence + 1, self.state.names)

    def _checkpoint_if_upgraded(self) -> None:
        refuse_newer(self.head)
        if self.head.algorithm < ALGORITHM_VERSION:
            self.head.algorithm = ALGORITHM_VERSION
            self._journal(encode(self.state))
            self._set_roster()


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
        scales.save(connection, head, encode(editor.state))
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
    editor._journal(definition)
    editor._set_roster()
    scales.save(connection, head, encode(editor.state))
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
