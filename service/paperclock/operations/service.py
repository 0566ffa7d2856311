"""What every use case is handed: the database, the wall clock, and the states already decoded."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from sqlalchemy import Connection

from paperclock.config import Config
from paperclock.ensemble.state import ScaleState
from paperclock.model.epochs import from_unix_us
from paperclock.model.events import Event
from paperclock.operations.replay import present_state
from paperclock.store import leap_seconds, scales
from paperclock.store.database.connection import Database
from paperclock.store.database.schema import open_database
from paperclock.store.scales import Head

_MOST_CACHED_STATES = 64


@dataclass(frozen=True)
class Committed:
    """What one transaction changed. This process's listeners get it after the commit."""

    scale: str
    actor: str | None
    sequence: int
    new_epochs: int
    events: Sequence[Event]
    """The first thousand of `event_count`."""
    event_count: int


def wall_clock_us() -> int:
    return from_unix_us(time.time_ns() // 1000)


@dataclass(eq=False)
class Service:
    """One process's view of one database."""

    config: Config
    database: Database
    now_us: Callable[[], int] = wall_clock_us
    listeners: list[Callable[[Committed], None]] = field(default_factory=list)
    """Each is called on the writer's thread, so it must be quick."""
    closing: threading.Event = field(default_factory=threading.Event)
    job_queued: threading.Event = field(default_factory=threading.Event)
    _states: dict[int, tuple[int, bytes, ScaleState]] = field(default_factory=dict)

    @contextmanager
    def snapshot(self, scale: str) -> Iterator[tuple[Connection, Head]]:
        """A read-only transaction, and the scale as it is in it."""
        with self.database.read() as connection:
            yield connection, scales.get(connection, scale)

    def state_of(self, connection: Connection, head: Head) -> ScaleState:
        """The state that goes with this head, from memory unless another process has written since."""
        known = self._states.get(head.id)
        if known and known[1] == head.digest:
            return known[2]
        state = present_state(connection, head, known)
        self.remember(head, state)
        return state

    def remember(self, head: Head, state: ScaleState) -> None:
        if len(self._states) >= _MOST_CACHED_STATES and head.id not in self._states:
            self._states.clear()
        self._states[head.id] = head.entry_count, head.digest, state

    def announce(self, committed: Committed) -> None:
        for listener in tuple(self.listeners):
            try:
                listener(committed)
            except Exception:
                # The write is on disk, so the answer must still say so.
                logging.getLogger("paperclock").exception("a listener failed")


def open_service(config: Config, *, create: bool = True) -> Service:
    """Open the configured database, giving it the schema if it is new."""
    database = open_database(config.database, create=create, lock_wait_s=config.lock_wait_s)
    database.on_begin = leap_seconds.Follower()
    # Now, so that no epoch is made or shown by another table than the database's.
    with database.read():
        return Service(config, database)


def check_ready(service: Service) -> None:
    """Raise UnavailableError unless the database answers."""
    with service.database.read() as connection:
        scales.find(connection, "")
