"""How steady the scale should be, and how far it would wander in holdover, by its clocks' noise levels.

The readings can show neither, since they hold only differences between clocks.
"""

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.ensemble import columns
from paperclock.ensemble.kernel.layout import FIRST_CLOCK
from paperclock.ensemble.levels import best_variances
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie.past import Past, Remembered
from paperclock.ensemble.tie.settling import settled
from paperclock.ensemble.tie.status import SourceOffset, offset_at
from paperclock.model.answers import Json, Shape
from paperclock.model.commands import NS_PER_DAY
from paperclock.model.epochs import DAY_S, SECOND_US

_HOLDOVERS_S = (3600, DAY_S, 7 * DAY_S, 30 * DAY_S)
_LONGEST_TAU_DAYS = 365
# What white FM, the rate walk, the drift walk and flicker add to each variance, times 1/τ, τ, τ³ and 1.
_PARTS = {"allan": (1, 1 / 3, 1 / 20, 1), "hadamard": (1, 1 / 6, 11 / 120, 0.811)}


class EstimatedDeviation(Shape):
    tau_s: float
    allan: float
    hadamard: float


class Wander(Shape):
    after_s: float
    sigma_ns: float
    """The standard deviation of the time gained or lost, apart from any error that the scale's rate has already."""
    clock: str
    """The member that would carry the scale best for that long."""


class Ahead(SourceOffset):
    after_s: float


class Forecast(Shape):
    """Estimates from the members' noise levels. The first two lists are empty while no member carries the scale."""

    stability: list[EstimatedDeviation]
    """The free scale against ideal time, without drift or the readings' jitter. A best case at long taus."""
    holdover: list[Wander]
    """How far the scale would wander if one clock carried it alone from now on."""
    source_minus_scale: list[Ahead]
    """At the same times after the latest epoch, with no more values or steers. Empty until the scale is tied."""


def forecast(state: ScaleState, past: Past | None = None) -> Json:
    state = settled(state, past := past or Remembered())
    ahead = ((each, offset_at(state, past, (state.epoch_us or 0) + each * SECOND_US)) for each in _HOLDOVERS_S)
    tied = [found | {"after_s": after_s} for after_s, found in ahead if found]
    records = state.records
    in_use = (records["monitored"] == 0) & (records["knows_rate"] > 0) & (records["status"] != columns.MISSING)
    members = np.flatnonzero(in_use & (records["entered"] > 0))
    if not records["weight"][members].any():
        return Forecast.of({"stability": [], "holdover": []}, source_minus_scale=tied)
    variances = best_variances(records[members])[:, 1:]
    return Forecast.of(
        {
            "stability": _stability(state, variances, records["weight"][members]),
            "holdover": [_wander(state, members, variances, after_s) for after_s in _HOLDOVERS_S],
        },
        source_minus_scale=tied,
    )


def _stability(state: ScaleState, variances: Floats, weights: Floats) -> list[Json]:
    """The best mix of the members at each tau, but no steadier than their white FM at today's weights."""
    first_days = float(state.scale["usual_interval_days"][0]) or 1 / 24
    days = first_days * 2.0 ** np.arange(max(np.log2(_LONGEST_TAU_DAYS / first_days), 1))
    white = np.square(weights / weights.sum()) @ variances[:, 0] / days
    deviations = {}
    for name, parts in _PARTS.items():
        own = (variances * parts) @ np.array([1 / days, days, days**3, days**0])
        with np.errstate(divide="ignore"):  # A clock may have jitter and no other noise.
            deviations[name] = np.sqrt(np.maximum(1 / (1 / own).sum(axis=0), white)) / NS_PER_DAY
    return [
        EstimatedDeviation.of({name: float(values[k]) for name, values in deviations.items()}, tau_s=tau_days * DAY_S)
        for k, tau_days in enumerate(days.tolist())
    ]


def _wander(state: ScaleState, members: Ints, variances: Floats, after_s: float) -> Json:
    """A clock's noise to come, plus what is not known of its rate and drift against the scale."""
    days, count, weights = after_s / DAY_S, len(state.clocks), state.records["weight"]
    reach = np.array([0, days, days**2 / 2])
    errors = state.covariance[FIRST_CLOCK:, FIRST_CLOCK:].reshape(count, 3, count, 3) @ reach
    against_pivot = errors.transpose(0, 2, 1) @ reach
    unknown = against_pivot.diagonal() - 2 * against_pivot @ weights + weights @ against_pivot @ weights
    total = np.maximum(unknown[members], 0) + variances @ [days, days**3 / 3, days**5 / 20, days**2 / np.log(2)]
    best = int(total.argmin())
    return Wander.of({"after_s": after_s, "sigma_ns": float(total[best] ** 0.5), "clock": state.names[members[best]]})
