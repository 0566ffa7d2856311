"""Give clocks other names, wherever a name is kept. No number changes.

A new field that holds a clock's name, in the state, a setting or a command, needs a line here.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from paperclock.ensemble.results import Results
from paperclock.ensemble.state import ScaleState
from paperclock.model.commands import AddClock, Command, SettingsChange
from paperclock.model.cycles import Cycle
from paperclock.model.definitions import Definition
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.events import Event
from paperclock.model.fields import AnyModel
from paperclock.model.readings import Readings
from paperclock.model.repairs import RenameClock, WithdrawMove

Names = Mapping[str, str]
"""The new name of each clock that has one."""
Told = TypeVar("Told", bound=Definition | Readings | Command)


def rename(state: ScaleState, command: RenameClock) -> tuple[ScaleState, list[Event]]:
    old, new = command.clock, command.name
    if new != old:
        state.index_of(old)
        if new in state.names:
            raise ConflictError(f"the scale already has a clock {new!r}: choose another name, or rename that one first")
    reason = f"it was {command.formerly or old}"
    event = Event("clock_renamed", state.sequence, state.epoch_us, new, reason=reason, just_after=True)
    return renamed_state(state, {old: new}), [event]


def renamed_state(state: ScaleState, names: Names) -> ScaleState:
    setup = state.setup
    setup = setup.changed(
        settings=_renamed(setup.settings, "start_on", names),
        clocks=tuple(_renamed(clock, "name", names) for clock in setup.clocks),
        scheduled=tuple(_renamed(due, "clock", names) for due in setup.scheduled),
        outputs={names.get(name, name): output for name, output in setup.outputs.items()},
        cycle=setup.cycle and _renamed_cycle(setup.cycle, names),
    )
    channels = state.tie and tuple(_renamed(each, "clock", names) for each in state.tie.notes.channels)
    return replace(state, setup=setup, tie=state.tie and state.tie.noting(channels=channels))


def _renamed_cycle(cycle: Cycle, names: Names) -> Cycle:
    def now(name: str) -> str:
        return names.get(name, name)

    pairs = sorted((min(now(a), now(b)), max(now(a), now(b))) for a, b in cycle.pairs)
    waiting = (
        (at_us, now(reference), tuple((now(a), now(b), ns) for a, b, ns in read))
        for at_us, reference, read in cycle.waiting
    )
    return cycle.model_copy(update={"pairs": tuple(pairs), "waiting": tuple(waiting)})


def renamed_event(event: Event, names: Names) -> Event:
    clock, other = (names.get(name or "", name) for name in (event.clock, event.other_clock))
    return replace(event, clock=clock, other_clock=other) if names else event


def renamed_results(results: Results, names: Names) -> Results:
    events = tuple(renamed_event(event, names) for event in results.events)
    return replace(results, names=tuple(names.get(name, name) for name in results.names), events=events)


def renamed(told: Told, names: Names) -> Told:
    """Anything that a scale is told."""
    changed: Any
    match told:
        case _ if not names:
            changed = told
        case Readings():
            changed = _renamed_readings(told, names)
        case Definition():
            clocks = [_renamed(clock, "name", names) for clock in told.clocks]
            changed = _renamed(told.model_copy(update={"clocks": clocks}), "start_on", names)
        case SettingsChange():
            changed = _renamed(told, "start_on", names)
        case AddClock():
            changed = AddClock(clock=_renamed(told.clock, "name", names))
        case RenameClock():
            changed = told
        case WithdrawMove():
            changed = WithdrawMove(move=_renamed(told.move, "clock", names))
        case _:
            changed = _renamed(told, "clock", names)
    result: Told = changed
    return result


def _renamed(model: AnyModel, field: str, names: Names) -> AnyModel:
    name = getattr(model, field, None) or ""
    return model.model_copy(update={field: names[name]}) if name in names else model


def _renamed_readings(readings: Readings, names: Names) -> Readings:
    """A file that spans a renaming holds one clock under both its names."""
    index: dict[str, int] = {}
    numbers = np.array([index.setdefault(names.get(name, name), len(index)) for name in readings.names], np.int64)
    reference, a, b = numbers[readings.reference], numbers[readings.a], numbers[readings.b]
    if (a == b).any():
        name = list(index)[a[(a == b).argmax()]]
        raise InputError(f"clock {name!r} is read against its own former name: send it under one name")
    return replace(readings, names=tuple(index), reference=reference, a=a, b=b)
