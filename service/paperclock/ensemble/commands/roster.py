"""Add, change and remove clocks. None of these touches another clock's estimate, so none steps the scale."""

from dataclasses import replace

import numpy as np

from paperclock.ensemble import columns
from paperclock.ensemble.configure import write_levels, write_newcomer
from paperclock.ensemble.engine import predict
from paperclock.ensemble.kernel.kalman.covariance import add_variance, move_pivot
from paperclock.ensemble.kernel.layout import DRIFT, FIRST_CLOCK, NOBODY, SPARE, Filter
from paperclock.ensemble.kernel.records import CLOCK
from paperclock.ensemble.priors import prior_of
from paperclock.ensemble.state import ScaleState
from paperclock.model.commands import ClockChange
from paperclock.model.definitions import MOST_CLOCKS, Clock
from paperclock.model.errors import ConflictError, InputError


def add(state: ScaleState, clock: Clock) -> ScaleState:
    if clock.name in state.setup.index:
        raise ConflictError(f"the scale already has a clock {clock.name!r}: change that one, or choose another name")
    if len(state.clocks) >= MOST_CLOCKS:
        raise InputError(f"a scale holds at most {MOST_CLOCKS} clocks: remove one first")
    records = np.zeros(len(state.records) + 1, CLOCK)
    records[:-1] = state.records
    write_newcomer(records[-1], clock)
    setup = state.setup.changed(clocks=(*state.clocks, clock.with_defaults()))
    return replace(state, setup=setup, records=records, covariance=np.pad(state.covariance, (0, 3)))


def remove(state: ScaleState, name: str) -> ScaleState:
    index, kalman = state.index_of(name), state.working_copy()
    _leave(kalman, index, name)
    kalman.scale["pivot"] -= kalman.scale["pivot"] > index
    kalman.scale["fault_hint"] = 0  # Swapped channels are remembered by their clocks' numbers.
    kept = np.delete(np.arange(len(kalman.covariance)), _rows(index))
    setup = state.setup.without_output(name).changed(
        clocks=tuple(clock for clock in state.clocks if clock.name != name),
        scheduled=tuple(item for item in state.setup.scheduled if item.clock != name),
    )
    covariance = kalman.covariance[np.ix_(kept, kept)]
    return ScaleState(setup, state.sequence, kalman.scale, np.delete(kalman.clocks, index), covariance, state.tie)


def change(state: ScaleState, name: str, wanted: ClockChange) -> ScaleState:
    """All but the delay, which may have to wait."""
    index, kalman = state.index_of(name), state.working_copy()
    old, record = state.clocks[index], kalman.clocks[index]
    clock = old.updated({field: value for field, value in wanted.given.items() if field != "delay_ns"})

    if not (record["entered"] or record["knows_time"]):
        kalman.clocks[index] = np.zeros((), CLOCK)
        write_newcomer(record, clock)
    elif clock.monitored != old.monitored:
        _change_sides(state, kalman, index)
    record["is_source"] = clock.source is not None
    if wanted.type or wanted.noise or (clock.tune, prior_of(clock)) != (old.tune, prior_of(old)):
        write_levels(record, clock)
    if wanted.drift_sigma_ns_per_day2 and record["entered"]:
        add_variance(kalman.scale, kalman.clocks, kalman.covariance, index, DRIFT, wanted.drift_sigma_ns_per_day2**2)
    elif wanted.drift_sigma_ns_per_day2:
        record["prior_variance"][DRIFT] += wanted.drift_sigma_ns_per_day2**2
    clocks = (*state.clocks[:index], clock, *state.clocks[index + 1 :])
    setup = state.setup if clock.output else state.setup.without_output(name)
    return state.after(kalman, setup.changed(clocks=clocks))


def _rows(index: int) -> slice:
    return slice(FIRST_CLOCK + 3 * index, FIRST_CLOCK + 3 * index + 3)


def _leave(kalman: Filter, index: int, name: str) -> None:
    """Hand a clock's weight, and the pivot, to those that stay."""
    records, pivot = kalman.clocks, kalman.scale["pivot"][0]
    if pivot == NOBODY:
        return
    staying = (records["entered"] & records["knows_time"] & records["had_rate"] & ~records["monitored"]).astype(bool)
    staying[index] = False
    if not staying.any():
        raise ConflictError(
            f"{name!r} is the last clock that carries the scale's time: first add another, and read both twice"
        )
    successor = int(np.argmax(np.where(staying, records["weight"], -np.inf)))
    if pivot == index:
        move_pivot(kalman.scale, records, kalman.covariance, successor, kalman.vectors[SPARE])
    if records["weight"][index] != 0:
        weights = np.where(staying, np.maximum(records["weight"], 0), 0)
        weights[successor] += not weights.any()
        records["weight"] = weights / weights.sum()


def _change_sides(state: ScaleState, kalman: Filter, index: int) -> None:
    """Between member and monitored: it enters again at its next reading, with what is known of it now."""
    record = kalman.clocks[index]
    now = predict(state, state.epoch_us or 0)
    sigmas = [now.column(name)[0, index] for name in columns.CLOCK_COLUMNS[columns.OFFSET_SIGMA :][:3]]
    _leave(kalman, index, state.names[index])
    kalman.covariance[_rows(index), :] = kalman.covariance[:, _rows(index)] = 0.0
    record["prior_variance"] = np.where(np.isnan(sigmas), record["prior_variance"], np.square(sigmas))
    # An offset with no rate to carry it forward is stale by the next reading.
    record["has_initial_offset"] = record["has_initial_rate"] = record["knows_time"] = record["knows_rate"]
    record["monitored"] = not record["monitored"]
    for field in ("entered", "gave_rate", "suspect", "misses", "probation", "starts_scale", "marked_us", "usual_days"):
        record[field] = 0
    record["cusums"]["log_odds"], record["doubt"] = 0.0, 0
    if record["status"] != columns.MISSING:
        record["status"] = columns.MONITORED if record["monitored"] else columns.LEARNING
