"""The clocks' weights, and the `reduced` method. A method chooses the gain of what all clocks share."""

from math import expm1, inf, isnan, sqrt
from typing import Any

from paperclock.compiled import inlined, inner
from paperclock.compiled.internals import eliminate
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.kalman.covariance import mean_difference, subtract
from paperclock.ensemble.kernel.kalman.linalg import cholesky
from paperclock.ensemble.kernel.layout import ACCEPT, CORRECTION, FIRST_CLOCK, GAIN, RATE, SPARE, TIME, Filter, row_of


@inlined
def weigh(kalman: Filter) -> None:
    """The accepted clocks' mix whose error the readings say nothing about. The pivot must be one of them.

    The update leaves this mix as it is, so it is taken beforehand, where the covariance is never singular.
    """
    seen, covariance, pivot = kalman.seen, kalman.covariance, kalman.scale[0].pivot
    matrix, values = kalman.square, kalman.vectors[SPARE]
    rows = 0
    for index in range(len(seen)):
        seen[index].natural_weight = 0.0
        if seen[index].action == ACCEPT and index != pivot:
            errors, column = covariance[row_of(index)], 0
            for other in range(index + 1):
                if seen[other].action == ACCEPT and other != pivot:
                    matrix[column, rows] = errors[row_of(other)]
                    column += 1
            values[rows] = -errors[GAIN + TIME]
            rows += 1
    cholesky(matrix, values, rows, rows)
    seen[pivot].natural_weight = 1.0
    for index in range(len(seen) - 1, -1, -1):
        if seen[index].action == ACCEPT and index != pivot:
            rows -= 1
            seen[index].natural_weight = weight = values[rows] / matrix[rows, rows]
            seen[pivot].natural_weight -= weight
            for above in range(rows):
                values[above] -= weight * matrix[above, rows]


@inlined
def cap_weights(kalman: Filter) -> bool:
    """Set the clocks' weights: none on probation, none above the cap. Returns whether that changed any."""
    scale, clocks, seen = kalman.scale[0], kalman.clocks, kalman.seen
    accepted = proven = 0
    for index in range(len(seen)):
        now = seen[index]
        now.proven = now.action == ACCEPT and not clocks[index].probation
        # A clock that is hard to predict just now passes its test with a large error: a cap must not force that in.
        if now.proven and now.natural_weight < scale.max_weight < 1 and not isnan(now.z):
            usual_variance = now.step_variance + _least_other_step_variance(kalman, index) + 2 * scale.reading_variance
            now.proven = now.error_variance < thresholds.UNSETTLED_VARIANCE_RATIO * usual_variance
        accepted += now.action == ACCEPT
        proven += now.proven
    cap = max(scale.max_weight, 1 / (proven or accepted))
    capped = False
    for index in range(len(seen)):
        eligible = seen[index].proven != 0 if proven else seen[index].action == ACCEPT
        seen[index].limit = cap if eligible else 0.0
        clocks[index].weight = weight = seen[index].natural_weight
        capped |= weight > cap + thresholds.WEIGHT_ROUNDING if eligible else weight != 0

    # What a clock may not keep goes to those with room, in proportion to what they have.
    while capped:
        excess = room = 0.0
        for index in range(len(seen)):
            clock, limit = clocks[index], seen[index].limit
            if clock.weight >= limit or limit == 0:
                excess += clock.weight - limit
                clock.weight, seen[index].share = limit, 0.0
            else:
                seen[index].share = max(clock.weight, thresholds.WEIGHT_ROUNDING)
                room += seen[index].share
        if excess == 0 or room == 0:
            break
        for index in range(len(seen)):
            clocks[index].weight += excess * seen[index].share / room
    return capped


@inner
def _least_other_step_variance(kalman: Filter, index: int) -> float:
    """That of the steadiest accepted clock that this one is tested against."""
    seen, least = kalman.seen, inf
    if seen[index].root != index:
        return float(seen[seen[index].root].step_variance)
    for other in range(len(seen)):
        if other != index and seen[other].root == index and seen[other].action == ACCEPT:
            least = min(least, seen[other].step_variance)
    return least


@inlined
def reduce(kalman: Filter) -> None:
    """The `reduced` method: forget the scale's time error, and its rate error beyond the horizon."""
    seen, covariance, cross = kalman.seen, kalman.covariance, kalman.vectors[CORRECTION]
    for column in range(len(cross)):
        cross[column] = -covariance[GAIN + TIME, column]
    eliminate(cross, seen["natural_weight"], covariance[FIRST_CLOCK::3], len(seen), -1.0, 0)
    variance = cross[GAIN + TIME]
    for index in range(len(seen)):
        variance += seen[index].natural_weight * cross[row_of(index)]
    days = kalman.epoch[0].interval_days
    if days > 0:
        subtract(covariance, GAIN + RATE, -expm1(-days / kalman.scale[0].horizon_days) / days, cross, variance)
    subtract(covariance, GAIN + TIME, 1.0, cross, variance)


@inner
def forget_shared_error(kalman: Filter, weights: Any, row: int, state: int, part: float, kept_variance: float) -> None:
    """Forget part of the error of a mean of the clocks, beyond what must be kept. `row` is GAIN or TRUE."""
    covariance, cross = kalman.covariance, kalman.vectors[CORRECTION]
    variance = mean_difference(weights, covariance, state, cross) + 2 * cross[row + state]
    variance += covariance[row + state, row + state]
    for column in range(len(cross)):
        cross[column] += covariance[row + state, column]
    if variance > kept_variance:
        subtract(covariance, row + state, part * (1 - sqrt(kept_variance / variance)), cross, variance)
