"""The most probable noise levels of a clock, given its variance at each octave and its prior."""

from math import exp, inf, log
from typing import Any

from paperclock.compiled import inner
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.kalman.linalg import cholesky
from paperclock.ensemble.kernel.layout import Filter
from paperclock.ensemble.kernel.records import FLICKER_FM, LEVELS, OCTAVES, WALK_DRIFT, WALK_FM, WHITE_FM, WHITE_PM
from paperclock.ensemble.kernel.tuning.octaves import dot
from paperclock.ensemble.kernel.tuning.split import margin


@inner
def fit_levels(kalman: Filter, clock: Any, least_white_pm: float) -> None:
    """Fisher scoring on the levels' logarithms, with a prior of Student's t with 3 degrees on each."""
    levels, normal = clock.fitted, kalman.normal
    steps, longest = normal[LEVELS], normal[LEVELS + 1]
    _start(kalman, clock)
    excess = _log_excess(kalman, clock, least_white_pm)
    for _ in range(thresholds.FIT_STEPS):
        _sum_normal_equations(kalman, clock, least_white_pm)
        steps[WHITE_FM] += thresholds.WHITE_FM_PULL
        for kind in range(LEVELS):
            # A long step could hide a level that is needed. One that no octave sees may go straight to its prior.
            longest[kind] = 1 + 1 / (normal[kind, kind] + 0.1)
            off = log(levels[kind] / clock.guess[kind]) - (0.0 if kind in (WHITE_PM, WALK_DRIFT) else excess)
            weight = 4 / (3 * clock.guess_spread**2 + off * off)
            normal[kind, kind] += weight
            steps[kind] -= weight * off
        cholesky(normal, steps, LEVELS, LEVELS)
        for kind in range(LEVELS - 1, -1, -1):
            steps[kind] /= normal[kind, kind]
            for above in range(kind):
                steps[above] -= steps[kind] * normal[above, kind]
            step = min(max(steps[kind], -longest[kind]), 1.0)
            levels[kind] = min(levels[kind] * exp(step), thresholds.LARGEST_VARIANCE)
    levels[WHITE_PM] += least_white_pm
    clock.is_fitted = 1


@inner
def _start(kalman: Filter, clock: Any) -> None:
    """A level that starts far too low has no slope, and one that starts far too high stays so.

    So the white noises start as high as the octaves allow, and each slower one with what they clearly leave over.
    """
    levels = clock.fitted
    for kind in range(LEVELS):
        levels[kind] = 0.0
    for kind in (WHITE_FM, WHITE_PM, FLICKER_FM, WALK_FM, WALK_DRIFT):
        most, needed = inf, inf if kind <= WHITE_FM else clock.guess[kind]
        sigmas = thresholds.DRIFT_WALK_SIGMAS if kind == WALK_DRIFT else 2.0
        for octave in range(OCTAVES):
            record, parts = clock.octaves[octave], kalman.scale[0].spans[octave].parts
            if record.variance > 0:
                most = min(most, record.variance / parts[kind])
                needed = max(needed, (record.variance * margin(record, -sigmas) - dot(levels, parts)) / parts[kind])
        levels[kind] = min(most, needed)


@inner
def _log_excess(kalman: Filter, clock: Any, least_white_pm: float) -> float:
    """How much noisier than its prior the clock is on average. The levels that can't be seen yet will be so too."""
    total, count = 0.0, 0
    for octave in range(OCTAVES):
        variance, parts = clock.octaves[octave].variance, kalman.scale[0].spans[octave].parts
        if variance > 0:
            total += log(variance / (dot(clock.guess, parts) + least_white_pm * parts[WHITE_PM]))
            count += 1
    return thresholds.EXCESS_POWER * total / count


@inner
def _sum_normal_equations(kalman: Filter, clock: Any, least_white_pm: float) -> None:
    """Each octave's variance is taken as a chi-square variable whose mean the levels give."""
    levels, normal = clock.fitted, kalman.normal
    for row in range(LEVELS + 1):
        for kind in range(LEVELS):
            normal[row, kind] = 0.0
    for octave in range(OCTAVES):
        record, parts = clock.octaves[octave], kalman.scale[0].spans[octave].parts
        if record.variance > 0:
            inverse = 1 / (dot(levels, parts) + least_white_pm * parts[WHITE_PM])
            weight = 1 / (2 / (thresholds.FREEDOM_A_SAMPLE * record.count) + thresholds.MISFIT**2)
            for kind in range(LEVELS):
                share = weight * levels[kind] * parts[kind] * inverse
                normal[LEVELS, kind] += share * (record.variance * inverse - 1)
                for other in range(kind, LEVELS):
                    normal[kind, other] += share * (levels[other] * parts[other] * inverse)
