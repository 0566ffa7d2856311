"""Give a scale its next readings or command. The service, `verify`, `Scale` and `run` all do it through `drive`.

A rule about what a scale accepts belongs here, so that it holds for all four. They only keep the `Step`.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paperclock.ensemble.commands.control import apply
from paperclock.ensemble.engine import advance, check_order
from paperclock.ensemble.intake.cycles import (
    ends_cycle,
    into_epochs,
    latest_reading_us,
    take_waiting,
    with_latest_reading,
)
from paperclock.ensemble.intake.no_ensemble import check_ensemble
from paperclock.ensemble.intake.retired import without_clocks
from paperclock.ensemble.results import Results
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie.past import Continued, Past, Remembered
from paperclock.model.commands import Command
from paperclock.model.errors import InputError
from paperclock.model.events import Event
from paperclock.model.readings import Readings


class Lookups(NamedTuple):
    """How to find what the state doesn't hold, in a database or in memory. Each is asked only when it is needed."""

    past_clocks: Callable[[], Collection[str]]
    """The names of the clocks in the scale's earlier epochs."""
    past: Past


NO_PAST = Lookups(tuple, Remembered())


class Step(NamedTuple):
    state: ScaleState
    accepted: Readings | Command
    """What to journal: driving the earlier state with it gives the same step again."""
    results: Results | None
    """None if no epoch was computed. A command may compute one, by ending the open cycle."""
    events: Sequence[Event]
    """Those of `results`, and then the command's own."""


def drive(state: ScaleState, given: Readings | Command, lookups: Lookups = NO_PAST, *, accepted: bool = False) -> Step:
    """`accepted` says that the command comes from a journal, so that no limit is held against it again."""
    if isinstance(given, Readings):
        return _take_readings(state, given, lookups)
    state, results = end_cycle(state, lookups) if ends_cycle(given) else (state, None)
    past = Continued(lookups.past, [results]) if results else lookups.past
    state, events = apply(state, given, past, accepted=accepted)
    return Step(state, given, results, [*results.events, *events] if results else events)


def end_cycle(state: ScaleState, lookups: Lookups = NO_PAST) -> tuple[ScaleState, Results | None]:
    """Compute the open cycle's epoch now, if there is one."""
    return _advance(*take_waiting(state), lookups.past)


def _take_readings(state: ScaleState, sent: Readings, lookups: Lookups) -> Step:
    """The journal keeps the readings as they were sent: each at its own time, a removed clock's too."""
    assert sent.late_us is None, "readings are gathered here, and not before"
    removed = check_clock_names(state, sent.names, lookups)
    if not len(sent):
        return Step(state, sent, None, ())
    sent = without_unused_names(sent) if removed else sent
    if removed or state.settings.cycle_s or state.setup.read_until_us is not None:
        # `advance` checks only the readings that reach it.
        sent.check()
        check_order(latest_reading_us(state), sent.epoch_us)
    state, results = _advance(*into_epochs(state, without_clocks(sent, removed) if removed else sent), lookups.past)
    return Step(with_latest_reading(state, int(sent.epoch_us[-1])), sent, results, results.events if results else ())


def _advance(state: ScaleState, epochs: Readings, past: Past) -> tuple[ScaleState, Results | None]:
    if not len(epochs):
        return state, None
    after, results = advance(state, epochs, past)
    return check_ensemble(state, after, epochs, results)


def check_clock_names(state: ScaleState, names: Sequence[str], lookups: Lookups) -> list[str]:
    """Refuse a name that the scale never had, even one with no value. Gives those of removed clocks."""
    current = set(state.names)
    others = [name for name in names if name not in current]
    past_clocks = lookups.past_clocks() if others else ()
    for name in others:
        if name not in past_clocks:
            raise InputError(f"the scale has no clock {name[:80]!r}: check its spelling, or add the clock first")
    return others


def without_unused_names(readings: Readings) -> Readings:
    used = np.unique(np.concatenate([readings.reference, readings.a, readings.b]))
    reference, a, b = (np.searchsorted(used, column) for column in (readings.reference, readings.a, readings.b))
    return replace(readings, names=tuple(readings.names[index] for index in used), reference=reference, a=a, b=b)
