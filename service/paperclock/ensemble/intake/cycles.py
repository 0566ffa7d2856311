"""A scale's open cycle: the readings that it has accepted, and that wait in its state for the rest of their epoch."""

from dataclasses import replace

from paperclock.ensemble.state import ScaleState
from paperclock.model.answers import Json, Shape
from paperclock.model.commands import AcceptJump, AdjustClock, ChangeClock, Command, RemoveClock, SettingsChange
from paperclock.model.cycles import gather, open_epoch, unread
from paperclock.model.epochs import both_forms
from paperclock.model.readings import Readings


class OpenCycle(Shape):
    """The readings are on disk. Their epoch is computed when the cycle is complete, or when the next one begins."""

    epoch: str | None
    """The time of the cycle's first reading, which will be its epoch; null while it has none."""
    mjd: float | None
    readings: int
    """How many are waiting."""
    waiting_for: list[str]
    """The clocks that this cycle has not yet read."""


def describe_open_cycle(state: ScaleState) -> Json:
    cycle = state.setup.cycle
    if cycle is None or not cycle.waiting:
        return OpenCycle.of({}, epoch=None, mjd=None, readings=0, waiting_for=list(state.names))
    count = sum(len(pairs) for _, _, pairs in cycle.waiting)
    return OpenCycle.of(both_forms(cycle.waiting[0][0]), readings=count, waiting_for=unread(cycle.pairs, state.names))


def open_since_us(state: ScaleState) -> int | None:
    """The epoch that the waiting readings will have, if there are any."""
    cycle = state.setup.cycle
    return cycle.waiting[0][0] if cycle and cycle.waiting else None


def latest_reading_us(state: ScaleState) -> int | None:
    """New readings must come after this."""
    return state.epoch_us if state.setup.read_until_us is None else state.setup.read_until_us


def into_epochs(state: ScaleState, rows: Readings) -> tuple[ScaleState, Readings]:
    """The epochs that these rows close, and the state that holds the rest."""
    if (cycle_s := state.settings.cycle_s) is None:
        return state, rows
    # Readings from before a clock's time step, or a change of its cable, can't share an epoch with those from after.
    jumps = (due for due in state.setup.scheduled if due.clock and (due.motion.time_ns or due.delay_ns is not None))
    breaks_us = [due.motion.epoch_us for due in jumps]
    epochs, cycle = gather(state.setup.cycle, rows, cycle_s, state.names, breaks_us)
    return replace(state, setup=state.setup.changed(cycle=cycle)), epochs


def with_latest_reading(state: ScaleState, at_us: int) -> ScaleState:
    read_until_us = None if at_us == state.epoch_us else at_us
    if read_until_us == state.setup.read_until_us:
        return state
    return replace(state, setup=state.setup.changed(read_until_us=read_until_us))


def ends_cycle(command: Command) -> bool:
    """Whether it changes at once what readings mean, so that the waiting ones must be used first."""
    match command:
        case AdjustClock(adjustment=dated) | ChangeClock(change=dated):
            return dated.epoch_us is None
    return isinstance(command, RemoveClock | SettingsChange | AcceptJump)


def take_waiting(state: ScaleState) -> tuple[ScaleState, Readings]:
    """The waiting readings as an epoch, and the state without them. The rest of the cycle will make another."""
    cycle = state.setup.cycle
    if cycle is None or not cycle.waiting:
        return state, Readings.from_epochs([])
    return replace(state, setup=state.setup.changed(cycle=cycle.model_copy(update={"waiting": ()}))), open_epoch(cycle)
