"""Changes to the covariance in the difference basis."""

from typing import Any

from paperclock.arrays import Floats
from paperclock.compiled import compiled, inlined, inner
from paperclock.compiled.internals import eliminate
from paperclock.ensemble.kernel.layout import FIRST_CLOCK, GAIN, TRUE, Filter, is_member, row_of


@inner
def subtract(covariance: Floats, row: int, share: float, cross: Floats, variance: float) -> None:
    """Take `share` times a variable off one error. `cross`, its covariance with every error, is kept up to date."""
    diagonal = covariance[row, row] - share * (2 * cross[row] - share * variance)
    for column in range(len(cross)):
        covariance[column, row] = covariance[row, column] = covariance[row, column] - share * cross[column]
    covariance[row, row] = diagonal
    cross[row] -= share * variance


@inner
def clear(covariance: Floats, row: int) -> None:
    for column in range(len(covariance)):
        covariance[row, column] = covariance[column, row] = 0.0


@inner
def copy_row(covariance: Floats, row: int, cross: Floats) -> float:
    """One error's covariance with every other into `cross`; returns its variance."""
    for column in range(len(cross)):
        cross[column] = covariance[row, column]
    return float(cross[row])


@inner
def mean_difference(weights: Any, covariance: Floats, state: int, cross: Floats) -> float:
    """The error of a weighted mean of the clocks less the pivot's, in one state. Returns its variance.

    Its covariances go into `cross`. With the clocks' own weights, that mean is the scale.
    """
    for column in range(len(cross)):
        cross[column] = 0.0
    eliminate(cross, weights, covariance[FIRST_CLOCK + state :: 3], len(weights), -1.0, 0)
    variance = 0.0
    for index in range(len(weights)):
        variance += weights[index] * cross[row_of(index) + state]
    return variance


@inlined
def pair_variance(covariance: Floats, first: int, second: int, state: int) -> float:
    """Of the difference of two clocks' errors in one state. Rounding may leave it just below zero."""
    own, other = row_of(first) + state, row_of(second) + state
    return float(covariance[own, own] + covariance[other, other] - 2 * covariance[own, other])


@inner
def variance_against_scale(kalman: Filter, index: int, state: int) -> float:
    """Of one clock's time, rate or drift."""
    clocks, covariance, own = kalman.clocks, kalman.covariance, row_of(index) + state
    variance = covariance[own, own]
    if clocks[index].monitored:
        return float(max(variance, 0.0))
    for first in range(len(clocks)):
        row, mean = covariance[row_of(first) + state], 0.0
        for second in range(len(clocks)):
            mean += clocks[second].weight * row[row_of(second) + state]
        variance += clocks[first].weight * (mean - 2 * row[own])
    return float(max(variance, 0.0))


@compiled(allocates=False)
def move_pivot(scale: Any, clocks: Any, covariance: Floats, pivot: int, cross: Floats) -> None:
    """Change the basis to differences from another member."""
    for state in range(3):
        variance = copy_row(covariance, row_of(pivot) + state, cross)
        for common in (GAIN, TRUE):
            subtract(covariance, common + state, -1.0, cross, variance)
        for index in range(len(clocks)):
            if is_member(clocks[index]):
                subtract(covariance, row_of(index) + state, 1.0, cross, variance)
        clear(covariance, row_of(pivot) + state)
    scale[0].pivot = pivot


@inner
def pivot_share(clocks: Any, pivot: int, slot: int) -> float:
    """How much of the pivot's own error a slot's error holds."""
    index = slot - FIRST_CLOCK // 3
    if index < 0:
        return 1.0
    return -1.0 if index != pivot and is_member(clocks[index]) else 0.0


@compiled(allocates=False)
def add_variance(scale: Any, clocks: Any, covariance: Floats, clock: int, state: int, variance: float) -> None:
    """Make one state of one clock less certain, independently of all else."""
    if clock != scale[0].pivot:
        covariance[row_of(clock) + state, row_of(clock) + state] += variance
        return
    for first in range(len(covariance) // 3):
        for second in range(len(covariance) // 3):
            share = pivot_share(clocks, clock, first) * pivot_share(clocks, clock, second)
            covariance[3 * first + state, 3 * second + state] += share * variance
