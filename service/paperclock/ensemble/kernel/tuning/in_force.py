"""Put a clock's fitted levels in force, or where its levels were given, raise them if they are too low."""

from math import sqrt
from typing import Any

from paperclock.compiled import inner
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.kalman.covariance import add_variance, variance_against_scale
from paperclock.ensemble.kernel.layout import RATE, Filter, log_event
from paperclock.ensemble.kernel.records import FLICKER_FM, OCTAVES, RUNGS, WALK_DRIFT, WALK_FM, WHITE_FM, WHITE_PM
from paperclock.ensemble.kernel.shifts import restart_cusums
from paperclock.ensemble.kernel.tuning.levels import fit_levels
from paperclock.ensemble.kernel.tuning.octaves import dot, variance_parts
from paperclock.ensemble.kernel.tuning.rounding import rounding_variance
from paperclock.ensemble.kernel.tuning.split import (
    BY_PRIORS,
    BY_SPREADS,
    IN_FORCE,
    is_compared,
    margin,
    prior_variance,
    split_octaves,
    without,
)
from paperclock.model.epochs import DAY_US
from paperclock.model.events import code_of

NOISE_MISMATCH = code_of("noise_mismatch")
TOO_NOISY, TOO_QUIET = 1, 2


@inner
def sum_members(kalman: Filter) -> None:
    """Fill `Filter.totals`, from which each clock's others follow."""
    for octave in range(OCTAVES):
        span, by_priors, by_spreads, in_force = kalman.scale[0].spans[octave], 0.0, 0.0, 0.0
        for index in range(len(kalman.clocks)):
            clock = kalman.clocks[index]
            if span.count and is_compared(clock):
                weight = 1 / prior_variance(clock, span.parts)
                by_priors, by_spreads = by_priors + weight, by_spreads + weight * clock.guess_spread
                in_force += 1 / _in_force(clock, span.parts)
        kalman.totals[BY_PRIORS, octave], kalman.totals[BY_SPREADS, octave] = by_priors, by_spreads
        kalman.totals[IN_FORCE, octave] = in_force


@inner
def refit(kalman: Filter, index: int, first: int) -> None:
    """After `sum_members`. `first` is the shortest octave that is still being sampled."""
    scale, clock = kalman.scale[0], kalman.clocks[index]
    clock.readings_since_fit = clock.noise_has_changed = 0
    while first < OCTAVES and clock.octaves[first].count == 0:
        first += 1
    if first == OCTAVES or (not clock.is_fitted and clock.octaves[first].count < thresholds.FEWEST_SAMPLES):
        return
    least_white_pm = max(clock.channel_variance, rounding_variance(clock))
    before = _in_force(clock, scale.spans[first].parts)
    split_octaves(kalman, clock, first, least_white_pm)
    fit_levels(kalman, clock, least_white_pm)
    if clock.tune:
        _put_in_force(clock, scale.usual_interval_days, clock.octaves[first].count)
    else:
        _judge_given_levels(kalman, index, first)
    days = thresholds.LONG_TERM_DAYS
    clock.long_term_variance = dot(clock.fitted, variance_parts(days, days, days)) / (6 * days * days)
    rise = _in_force(clock, scale.spans[first].parts) / before
    # A young clock's levels jump by chance, and its rate is unsure anyway.
    if rise > thresholds.MISMATCH_FACTOR**2 and clock.readings > thresholds.REPORTED_SAMPLES:
        # Its rate was learnt with too much trust.
        variance = variance_against_scale(kalman, index, RATE) * (rise - 1)
        add_variance(kalman.scale, kalman.clocks, kalman.covariance, index, RATE, variance)
        restart_cusums(clock)


@inner
def _put_in_force(clock: Any, interval_days: float, samples: float) -> None:
    """The filter has no states for flicker. White FM covers it at short taus, and the rate walk at long ones."""
    levels, raised = clock.fitted, thresholds.LEVEL_MARGIN + thresholds.YOUNG_MARGIN_SAMPLES / samples
    short_days = min(thresholds.FLICKER_EPOCHS * interval_days, thresholds.FLICKER_SHORT_DAYS)
    clock.white_pm_variance = max(raised * levels[WHITE_PM] - clock.channel_variance, 0.0)
    clock.white_fm_variance = raised * (levels[WHITE_FM] + levels[FLICKER_FM] * short_days)
    clock.walk_fm_variance = raised * (levels[WALK_FM] + levels[FLICKER_FM] * 3 / thresholds.FLICKER_LONG_DAYS)
    clock.walk_drift_variance = raised * levels[WALK_DRIFT]


@inner
def _given(clock: Any, parts: Any) -> float:
    """The variance at an octave that the clock's levels give, before `noise_factor`."""
    levels = clock.white_pm_variance, clock.white_fm_variance, clock.walk_fm_variance, clock.walk_drift_variance, 0.0
    return dot(levels, parts) + thresholds.LEAST_VARIANCE_NS2


@inner
def _in_force(clock: Any, parts: Any) -> float:
    """The variance at an octave that the filter expects of the clock and its channel."""
    return float(_given(clock, parts) * clock.noise_factor**2 + clock.channel_variance * parts[WHITE_PM])


@inner
def measure_wander(kalman: Filter, clock: Any, first: int) -> None:
    """After `sum_members`: how much more it wanders against the others than the filter expects, on each rung."""
    for rung in range(RUNGS):
        shortest, ratio = first + 3 * rung + 1, 1.0
        for octave in range(shortest, min(shortest + thresholds.WANDER_OCTAVES, OCTAVES)):
            record = clock.octaves[octave]
            if record.count > 0:
                own = _in_force(clock, kalman.scale[0].spans[octave].parts)
                expected = own + 1 / without(kalman.totals[IN_FORCE, octave], 1 / own, clock)
                ratio = max(ratio, record.square * margin(record, -2.0) / expected)
        # A slower rung waits until the wander over its span has been measured.
        is_measured = shortest + 2 < OCTAVES and clock.octaves[shortest + 2].count >= thresholds.FEWEST_SAMPLES
        clock.wanders[rung] = sqrt(ratio) if rung == 0 or is_measured else 0.0


@inner
def _judge_given_levels(kalman: Filter, index: int, first: int) -> None:
    """Given levels are a floor: `noise_factor` raises them while the shortest octaves show that they are too low."""
    scale, clock = kalman.scale[0], kalman.clocks[index]
    is_raised = clock.noise_factor > 1 or clock.told_of_noise & TOO_NOISY
    sigmas = thresholds.MISMATCH_SIGMAS * max(1.0, scale.threshold / thresholds.DEFAULT_THRESHOLD)
    factor, least, most, is_high = 1.0, -1.0, 0.0, False
    for octave in range(first, min(first + thresholds.MISMATCH_OCTAVES, OCTAVES)):
        record, parts = clock.octaves[octave], scale.spans[octave].parts
        if record.variance > 0:
            own, channel = _given(clock, parts), clock.channel_variance * parts[WHITE_PM]
            ratio = record.variance / (own + channel + clock.fault_variance * parts[WHITE_PM])
            # The split is unsure, so the whole variance must be too high as well.
            others = 1 / without(kalman.totals[BY_PRIORS, octave], 1 / prior_variance(clock, parts), clock)
            lowest = min(ratio, record.square / (own + channel + others)) if record.is_measured else 0.0
            is_high |= lowest * margin(record, -sigmas / 2 if is_raised else -sigmas) > 1
            if lowest * margin(record, -sigmas) > least:
                least = lowest * margin(record, -sigmas)
                factor = min(sqrt(max(record.variance - channel, 0.0) / own), thresholds.LARGEST_FACTOR)
            highest = max(record.variance, thresholds.MEASURED_SHARE * record.square) * margin(record, sigmas)
            most = max(most, highest / (own + channel))
    is_noisy = is_high and factor > (thresholds.RECOVERED_FACTOR if is_raised else thresholds.MISMATCH_FACTOR)
    verdict = TOO_NOISY if is_noisy else TOO_QUIET if most < thresholds.QUIET_FACTOR**2 else 0
    # While the octave is still catching up with a change, the factor is only a bound.
    record = clock.octaves[first]
    has_caught_up = abs(record.slow_surprise) < thresholds.SLOW_RANGE[1] / 2
    is_settled = has_caught_up and (record.count > thresholds.REPORTED_SAMPLES or not is_noisy)
    if verdict & ~clock.told_of_noise and is_settled:
        log_event(kalman, NOISE_MISMATCH, index, scale.epoch_us).factor = factor
        clock.told_of_noise |= verdict
    if not is_noisy:
        clock.told_of_noise &= TOO_QUIET
    if scale.classify:
        clock.noise_factor = factor if is_noisy else 1.0


@inner
def shortest_octave(scale: Any) -> int:
    """After a change of cadence, shorter octaves only hold what was true long ago."""
    span_days = thresholds.SHORTEST_SPAN_DAYS
    for octave in range(OCTAVES):
        age_days = (scale.epoch_us - scale.spans[octave].sampled_us) / DAY_US
        if scale.spans[octave].count and age_days < thresholds.STALE_SPANS * span_days:
            return octave
        span_days *= 2
    return OCTAVES
