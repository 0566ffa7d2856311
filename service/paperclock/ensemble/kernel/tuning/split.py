"""Split the variance that an octave measures between a clock and the others that it was measured against.

The three-cornered hat says how, but roughly, and it can't see a clock that is far better than the rest. The priors
decide what it leaves open. The result is the posterior mean of the log odds of the clock's share. The mean of the
share itself would be near the largest share that the readings allow, and would take the scale from its best clock.
"""

from math import exp, inf, log, log1p, sqrt
from typing import Any

import numpy as np

from paperclock.compiled import inner
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.layout import Filter, is_member
from paperclock.ensemble.kernel.records import OCTAVES, WHITE_PM
from paperclock.ensemble.kernel.tuning.octaves import dot

# The shares that are tried: close together near a half, where the hat is sharp, and out to 1e-10 at both ends.
_LOG_ODDS = np.array([0.35 * step + 0.003 * step**3 for step in range(-18, 19)])
_SPACING = np.array([0.35 + 0.009 * step**2 for step in range(-18, 19)])
_SHARE = np.array([1 / (1 + exp(-odds)) for odds in _LOG_ODDS])
_LOG_SHARE = np.array([-log1p(exp(-odds)) for odds in _LOG_ODDS])
# Rows of `Filter.totals`: the members' sum of 1/variance by their priors, the same times each prior's spread, and the
# sum of 1/variance by the levels in force.
BY_PRIORS, BY_SPREADS, IN_FORCE = range(3)


@inner
def prior_variance(clock: Any, parts: Any) -> float:
    """Jitter that has been found is allowed for: it is often the counter's, and says nothing of the clock."""
    jitter = max(
        clock.channel_variance, thresholds.KNOWN_JITTER_SHARE * clock.fitted[WHITE_PM] * clock.is_fitted * clock.tune
    )
    return float(dot(clock.guess, parts) + jitter * parts[WHITE_PM])


@inner
def is_compared(clock: Any) -> bool:
    """Whether the other clocks are being measured against this one."""
    return is_member(clock) and not clock.misses


@inner
def without(total: float, own: float, clock: Any) -> float:
    """A sum over the members, less this clock's term if it has one. Rounding must not leave nothing."""
    return max(total - own * is_compared(clock), thresholds.LEAST_PAIR_SHARE * own)


@inner
def split_octaves(kalman: Filter, clock: Any, first: int, least_white_pm: float) -> None:
    """Set the clock's `variance` at each octave from `first` on. Each octave's result shifts the next one's prior."""
    floor = own_shift = others_shift = 0.0
    for octave in range(OCTAVES):
        record, parts = clock.octaves[octave], kalman.scale[0].spans[octave].parts
        record.variance = 0.0
        if octave < first or record.count == 0:
            continue
        weight = 1 / prior_variance(clock, parts)
        others = without(kalman.totals[BY_PRIORS, octave], weight, clock)
        own_spread = others_spread = thresholds.OCTAVE_SPREAD
        if octave == first:
            own_spread = clock.guess_spread
            others_spread = without(kalman.totals[BY_SPREADS, octave], weight * own_spread, clock) / others
        own_guess, others_guess = -log1p(weight / others), -log1p(others / weight)
        measured, variance = _hat(record)
        log_odds = _posterior_log_odds(
            measured, variance, own_guess + own_shift, own_spread, others_guess + others_shift, others_spread
        )
        record.is_measured = own_guess > log(thresholds.MEASURED_SHARE) or measured > thresholds.HAT_SIGMAS * sqrt(
            variance
        )
        log_share = -log1p(exp(-log_odds))
        own_shift = thresholds.CARRIED_SHARE * (log_share - own_guess)
        others_shift = thresholds.CARRIED_SHARE * (log_share - log_odds - others_guess)

        own = record.square * exp(log_share)
        if clock.monitored and clock.tune:
            # What the members' levels don't explain is in its readings against the scale all the same.
            own = max(own, record.square - record.others_variance)
        record.variance = max(own, least_white_pm * parts[WHITE_PM], floor, thresholds.LEAST_VARIANCE_NS2)
        if octave == first:
            # No noise gives less at a longer octave. One that shows less has yet to see a change.
            floor = thresholds.LAGGING_SHARE * own * margin(record, -3.0)


@inner
def margin(record: Any, sigmas: float) -> float:
    """The factor by which an octave's variance moves in so many standard errors."""
    return exp(sigmas * sqrt(2 / (thresholds.FREEDOM_A_SAMPLE * record.count)))


@inner
def _hat(record: Any) -> tuple[float, float]:
    """The clock's share by the three-cornered hat, and the variance of that."""
    if record.hat_share < 1 / 2 or record.square <= 0:
        return 0.0, inf
    share = 1 - record.others_square / (record.hat_share * record.square)
    others = (
        min(max(1 - share, record.others_variance / record.square), 1.0)
        if record.count > 2 * thresholds.FEWEST_SAMPLES
        else 1.0
    )
    freedom = thresholds.FREEDOM_A_SAMPLE * record.count * record.hat_share
    variance = (record.lean_square / record.square / record.hat_share + 4 * others**2) / freedom
    return share, variance + thresholds.HAT_MISFIT**2


@inner
def _posterior_log_odds(
    measured: float, variance: float, own_centre: float, own_spread: float, others_centre: float, others_spread: float
) -> float:
    """The priors are on the logarithms of the two shares. They are Student's t with 2 degrees, and the hat with 7."""
    total = moment = 0.0
    for point in range(len(_SHARE)):
        own = 1 + (_LOG_SHARE[point] - own_centre) ** 2 * (1 / (2 * own_spread**2))
        others = 1 + (_LOG_SHARE[point] - _LOG_ODDS[point] - others_centre) ** 2 * (1 / (2 * others_spread**2))
        hat = 1 + (_SHARE[point] - measured) ** 2 * (1 / (7 * variance))
        density = _SPACING[point] / (own * others * sqrt(own * others) * hat**4)
        total, moment = total + density, moment + density * _LOG_ODDS[point]
    return moment / total
