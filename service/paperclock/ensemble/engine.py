"""Advance a scale through readings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.ensemble import columns
from paperclock.ensemble.configure import write_start
from paperclock.ensemble.intake.corrections import corrected_ns
from paperclock.ensemble.kernel.counter.fault import REASONS
from paperclock.ensemble.kernel.epoch import run_epochs
from paperclock.ensemble.kernel.kalman.tape import NO_TAPE
from paperclock.ensemble.kernel.layout import NOBODY, Filter
from paperclock.ensemble.kernel.shifts import move_clock
from paperclock.ensemble.outputs.tolerance import watch
from paperclock.ensemble.results import Results
from paperclock.ensemble.state import ScaleState, create
from paperclock.ensemble.steering.schedule import carry_out
from paperclock.ensemble.tie.following import epochs_until_due, follow
from paperclock.ensemble.tie.past import Continued, Past, Remembered
from paperclock.ensemble.tie.settling import settled
from paperclock.first_start import compiling
from paperclock.model.definitions import Clock, Definition
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.events import KIND_OF_CODE, Event
from paperclock.model.motion import Motion
from paperclock.model.readings import Readings


def advance(state: ScaleState, readings: Readings, past: Past | None = None) -> tuple[ScaleState, Results]:
    """The state after these epochs, and their results. How the epochs are split among calls changes no bit."""
    readings.check()
    check_order(state.epoch_us, readings.epoch_us)
    readings = renumbered(state, readings)
    state, results = _run_tied(state, readings, past or Remembered()) if state.tie else _run(state, readings)
    setup, results = watch(state.setup, results)
    return replace(state, setup=setup), results


def _run_tied(state: ScaleState, readings: Readings, past: Past) -> tuple[ScaleState, Results]:
    """Stop wherever the tie is to be settled, since it reads the members' levels there."""
    blocks: list[Results] = []
    first = 0
    while first < len(readings) or not blocks:
        state = settled(state, Continued(past, blocks))
        stop = first + epochs_until_due(state, readings.epoch_us[first:])
        part = readings if stop - first >= len(readings) else readings.take(slice(first, stop))
        state, results = follow(state, *_run(state, part))
        blocks.append(results)
        first = stop
    if len(blocks) == 1:
        return state, results
    rows, events = np.concatenate([block.rows for block in blocks]), (e for block in blocks for e in block.events)
    return state, Results(state.names, blocks[0].first_sequence, np.array(readings.epoch_us), rows, tuple(events))


def predict(state: ScaleState, epoch_us: int) -> Results:
    """The results of an epoch, not before the latest, at which no clock is read."""
    nothing = np.zeros(0, np.int64)
    epochs, reference, start = np.array([epoch_us]), np.array([NOBODY]), np.zeros(2, np.int64)
    results = _run(state, Readings(state.names, epochs, reference, start, nothing, nothing, np.zeros(0)))[1]
    if state.tie and state.tie.steered:
        _steer(results.rows, epochs, state.tie.steered)
    return results


def warm_up(say: Callable[[str], None] | None = None) -> None:
    """Load the kernel, compiling it if need be."""
    with compiling(run_epochs, "filter", "about a minute", say):
        state = create(Definition(name="warm-up", clocks=[Clock(name="any")]))
        predict(state, 0)
        move_clock(state.scale, state.records, 0, 0.0, 0.0, 0.0)


def renumbered(state: ScaleState, readings: Readings) -> Readings:
    """The same readings, with the scale's own numbers for its clocks."""
    index = state.setup.index
    numbers = np.array([index.get(name, NOBODY) for name in readings.names], np.int64)
    reference, a, b = numbers[readings.reference], numbers[readings.a], numbers[readings.b]
    if not index.keys() >= set(readings.names):
        for given, found in ((readings.reference, reference), (readings.a, a), (readings.b, b)):
            if (found == NOBODY).any():
                name = readings.names[given[found.argmin()]]
                raise InputError(f"the scale has no clock {name[:80]!r}: check its spelling, or add the clock first")
    return replace(readings, names=state.names, reference=reference, a=a, b=b)


def check_order(latest_us: int | None, epoch_us: Ints) -> None:
    if latest_us is not None and len(epoch_us) and epoch_us[0] <= latest_us:
        early_us = int(epoch_us[0])
    elif len(epoch_us) > 1 and (backwards := np.diff(epoch_us) <= 0).any():
        latest_us, early_us = epoch_us[backwards.argmax() :][:2].tolist()
    else:
        return
    raise ConflictError(
        f"epoch {format_epoch(early_us)} is not after {format_epoch(latest_us or 0)}: send epochs in time order"
    )


def _run(state: ScaleState, readings: Readings) -> tuple[ScaleState, Results]:
    kalman, setup, names = state.working_copy(), state.setup, state.names
    # Fresh copies: any other layout, or a read-only array, would compile the kernel again.
    epoch_us, start = np.array(readings.epoch_us, np.int64), np.array(readings.start, np.int64)
    values_ns = np.array(readings.a_minus_b_ns, np.float64)
    late_us = np.array(() if readings.late_us is None else readings.late_us, np.int64)
    if kalman.scale["pivot"][0] == NOBODY:
        write_start(kalman.scale, kalman.clocks, setup.clocks, setup.settings.start_on)
    rows = np.empty((len(readings), columns.SCALE_WIDTH + len(names) * columns.CLOCK_WIDTH))
    events: list[Event] = []
    first = 0
    while first < len(readings):
        while setup.scheduled and setup.scheduled[0].motion.epoch_us <= epoch_us[first]:
            setup = carry_out(kalman, setup.changed(scheduled=setup.scheduled[1:]), setup.scheduled[0])
        stop = int(np.searchsorted(epoch_us, setup.scheduled[0].motion.epoch_us)) if setup.scheduled else len(readings)
        span = slice(start[first], start[stop])
        values_ns[span] = corrected_ns(setup, readings.a[span], readings.b[span], values_ns[span])
        done = first
        while done < stop:
            arrays = epoch_us, readings.reference, start, readings.a, readings.b, values_ns, late_us, rows
            done = run_epochs(kalman, done, stop, *arrays, NO_TAPE)
            events += _events(kalman, names, state.sequence + 1)
        if setup.steered:
            _steer(rows[first:stop], epoch_us[first:stop], setup.steered)
        first = stop
    return state.after(kalman, setup, len(readings)), Results(names, state.sequence + 1, epoch_us, rows, tuple(events))


def _steer(rows: Floats, epoch_us: Ints, steered: Motion) -> None:
    """The scale gains, so every clock falls behind it."""
    sums = steered.time_at_ns(epoch_us), steered.rate_at_ns_per_day(epoch_us), steered.drift_ns_per_day2
    for state, total in enumerate(sums):
        rows[:, columns.STEER + state] += total
        rows[:, columns.SCALE_WIDTH + columns.OFFSET + state :: columns.CLOCK_WIDTH] -= np.reshape(total, (-1, 1))


def _events(kalman: Filter, names: tuple[str, ...], first_sequence: int) -> list[Event]:
    events = []
    for kind, position, epoch_us, clock, other, reason, *sizes in kalman.events[
        : kalman.epoch["event_count"][0]
    ].tolist():
        fields: dict[str, Any] = {
            name: size for name, size in zip(kalman.events.dtype.names[6:], sizes, strict=True) if size == size
        }
        name, other_name = (None if index == NOBODY else names[index] for index in (clock, other))
        sequence = first_sequence + position
        events.append(Event(KIND_OF_CODE[kind], sequence, epoch_us, name, other_name, reason=REASONS[reason], **fields))
    return events
