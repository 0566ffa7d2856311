"""A scale's outside time: how it stands now, any clock against it at any time, a chart of it, and its files."""

from collections.abc import Sequence
from math import ceil
from typing import Literal, NamedTuple

import numpy as np
from sqlalchemy import Connection

from paperclock.analysis.forecast import forecast
from paperclock.arrays import Ints
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie import offsets, views
from paperclock.ensemble.tie.offsets import Offsets
from paperclock.ensemble.tie.settling import settled
from paperclock.ensemble.tie.status import Basis, source_status
from paperclock.ensemble.tie.tracks import rows_around
from paperclock.model.answers import Json, Shape
from paperclock.model.epochs import (
    BEFORE_ALL_US,
    DAY_US,
    SECOND_US,
    from_unix_us_array,
    to_mjd_array,
    to_unix_us,
)
from paperclock.model.errors import ConflictError, InputError
from paperclock.operations.past import clocks_ever
from paperclock.operations.read.records import refuse_unknown_clocks
from paperclock.operations.service import Service
from paperclock.operations.stored_past import StoredPast
from paperclock.store.scales import Head

MOST_TIMES = 500_000
_USUAL_SPACING_US = 3600 * SECOND_US


class Times(NamedTuple):
    """Either `at_us`, or a span, which is by default the whole record. With nothing at all, the latest epoch."""

    at_us: Sequence[int] = ()
    from_us: int | None = None
    to_us: int | None = None
    spacing_s: float | None = None
    points: int | None = None


class Curve(Shape):
    source: str
    mjd: list[float]
    offset_ns: list[float | None]
    """Null where the clock was unknown."""
    sigma_ns: list[float | None]
    """The statistical standard uncertainty."""
    basis: list[Basis]


class SourceMinus(Curve):
    """The source minus a clock, or minus the scale, in columns."""

    clock: str | None
    calibration_ns: float | None
    """The uncertainty of the link's delay, which is not in `sigma_ns`; null if none was stated."""


class Evidence(Shape):
    kind: Literal["final", "rapid", "receiver"]
    name: str
    """The source, or the receiver."""
    mjd: list[float]
    offset_ns: list[float]
    """Minus the scale, without its learnt bias. Many values are given as means."""
    used: list[bool]
    """False for a value that is kept but not followed."""


class SourceSeries(Curve):
    """The source minus the scale, and the values that it rests on."""

    steer_rate_ns_per_day: list[float]
    """The sum of the rate steers, at the last epoch up to each time."""
    evidence: list[Evidence]


def settled_state(service: Service, connection: Connection, head: Head) -> ScaleState:
    """The scale's state, with every comparison taken into its tie."""
    return settled(service.state_of(connection, head), StoredPast(connection, head))


def get_source(service: Service, scale: str, source: str | None) -> Json:
    with service.snapshot(scale) as (connection, head):
        return source_status(settled_state(service, connection, head), service.now_us(), source)


def get_forecast_of(service: Service, scale: str) -> Json:
    with service.snapshot(scale) as (connection, head):
        return forecast(service.state_of(connection, head), StoredPast(connection, head))


def source_minus(
    service: Service, scale: str, times: Times, clock: str | None, source: str | None, for_file: bool = False
) -> tuple[Ints, Offsets]:
    """`source` may name a clock. A file also gets a row on each side of every step, and is hourly by default."""
    with service.snapshot(scale) as (connection, head):
        past, known = StoredPast(connection, head), clocks_ever(connection, head.id)
        state = settled(service.state_of(connection, head), past)
        refuse_unknown_clocks([clock] if clock else [], list(known))
        is_clock = source in known and not any(
            each.source == source for each in (state.tie.notes.channels if state.tie else ())
        )
        if times == Times() and not for_file:
            times = Times([state.epoch_us or 0])
        times_us = _times_us(state, past, times)
        if for_file and not times.at_us:
            steps_us = views.step_edges_us(past, times_us, [clock, source] if is_clock else [clock])
            times_us = np.union1d(times_us, steps_us)
            times_us = (
                times_us if is_clock else np.union1d(times_us, views.jump_edges_us(state, past, times_us, source))
            )
        if is_clock:
            return times_us, offsets.clock_minus(state, past, times_us, clock, source or "")
        return times_us, offsets.source_minus(state, past, times_us, clock, source)


def as_columns(times_us: Ints, found: Offsets) -> Json:
    columns = {
        name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in found._asdict().items()
    }
    return columns | {"mjd": to_mjd_array(times_us).tolist()}


def get_series(service: Service, scale: str, times: Times, source: str | None) -> Json:
    with service.snapshot(scale) as (connection, head):
        past = StoredPast(connection, head)
        state = settled(service.state_of(connection, head), past)
        times_us = _times_us(state, past, times)
        found, evidence = views.series(state, past, times_us, source)
        epochs = rows_around(past, times_us)
    rates = epochs.steered[np.searchsorted(epochs.epoch_us, times_us, side="right") - 1, 1]
    rates[times_us > (state.epoch_us or 0)] = state.steered.rate_at_ns_per_day(state.epoch_us or 0)
    return SourceSeries.of(as_columns(times_us, found), evidence=evidence, steer_rate_ns_per_day=rates.tolist())


def _times_us(state: ScaleState, past: StoredPast, times: Times) -> Ints:
    if state.epoch_us is None:
        raise ConflictError("the scale has no readings yet: post one first")
    if times.at_us:
        if times._replace(at_us=()) != Times():
            raise InputError("the times are given twice: keep either `at`, or a span")
        return np.array(times.at_us, np.int64)
    if times.points and times.spacing_s:
        raise InputError("the spacing is given twice: keep either `points` or `spacing_s`")
    began_us = int(rows_around(past, np.array([BEFORE_ALL_US])).epoch_us[0])
    from_us = began_us if times.from_us is None else max(times.from_us, began_us)
    to_us = max(state.epoch_us, from_us) if times.to_us is None else times.to_us
    if to_us < began_us:
        return np.array([to_us])
    if times.points:
        return np.unique(from_us + np.linspace(0, to_us - from_us, times.points).astype(np.int64))
    cadence_us = round(float(state.scale["usual_interval_days"][0]) * DAY_US / _USUAL_SPACING_US) * _USUAL_SPACING_US
    step_us = round(times.spacing_s * SECOND_US) if times.spacing_s else min(max(_USUAL_SPACING_US, cadence_us), DAY_US)
    if (to_us - from_us) // step_us > MOST_TIMES:
        raise InputError(f"that is over {MOST_TIMES:,} times: shorten the span, or widen the spacing")
    # On round times of UTC, whatever leap seconds there were.
    round_us = np.arange(ceil(to_unix_us(from_us) / step_us), to_unix_us(to_us) // step_us + 1) * step_us
    return np.union1d(from_unix_us_array(round_us), [from_us, to_us])
