"""The innovations, their Cholesky factor, and each clock's test (equations 4.4, 4.5 and 4.10 to 4.13).

Each clock is differenced against its group's root. The accepted clocks' rows come first. Carrying the factoring on
through the other rows leaves each one's error as the accepted clocks see it, with the shared noise allowed for.
"""

from math import sqrt
from typing import Any

import numpy as np

from paperclock.compiled import inlined, inner
from paperclock.compiled.internals import eliminate
from paperclock.ensemble.kernel.kalman.linalg import cholesky
from paperclock.ensemble.kernel.layout import ACCEPT, INNOVATION, NOBODY, UNUSED, Filter, row_of


@inner
def white_pm_variance(clock: Any) -> float:
    return float(clock.white_pm_variance * clock.noise_factor * clock.noise_factor + clock.fault_variance)


@inlined
def pair_noise_variance(kalman: Filter, first: int, second: int) -> float:
    """The variance that measuring adds to the difference of two clocks."""
    noise = kalman.reading_noise
    readings = noise[first, first] + noise[second, second] - 2 * noise[first, second]
    jitter = white_pm_variance(kalman.clocks[first]) + white_pm_variance(kalman.clocks[second])
    return float(readings * kalman.scale[0].reading_variance + jitter)


@inner
def surprise_ns(clocks: Any, seen: Any, first: int, second: int) -> float:
    """How far one clock is ahead of another, beyond the prediction."""
    return float((seen[first].phase_ns - seen[second].phase_ns) - (clocks[first].offset_ns - clocks[second].offset_ns))


@inlined
def choose_roots(kalman: Filter) -> None:
    """Each group's root is its steadiest accepted clock, or NOBODY."""
    seen, roots = kalman.seen, kalman.group_root
    for group in range(kalman.epoch[0].groups):
        roots[group] = NOBODY
    for index in range(len(seen)):
        if seen[index].action == ACCEPT:
            root = roots[seen[index].group]
            if root == NOBODY or seen[index].step_variance < seen[root].step_variance:
                roots[seen[index].group] = index
    for index in range(len(seen)):
        seen[index].root = NOBODY if seen[index].group == NOBODY else roots[seen[index].group]


@inner
def factor(kalman: Filter) -> None:
    """With the actions as they stand, find each member's `z`, `error_ns` and `error_variance`."""
    epoch, clocks, seen, row_clock = kalman.epoch[0], kalman.clocks, kalman.seen, kalman.row_clock
    matrix, innovation, phases = kalman.factor, kalman.vectors[INNOVATION], kalman.square
    choose_roots(kalman)
    rows = 0
    for index in range(len(seen)):
        seen[index].z = np.nan
        if seen[index].action == ACCEPT and seen[index].root != index:
            row_clock[rows], seen[index].row = index, rows
            rows += 1
    accepted = rows
    for index in range(len(seen)):
        if seen[index].action not in (ACCEPT, UNUSED) and not clocks[index].monitored:
            row_clock[rows], seen[index].row = index, rows
            rows += 1
    epoch.accepted_rows, epoch.rows = accepted, rows

    reading_variance = kalman.scale[0].reading_variance
    for first in range(len(seen)):
        errors, noise = kalman.covariance[row_of(first)], kalman.reading_noise[first]
        for second in range(len(seen)):
            phases[first, second] = errors[row_of(second)] + reading_variance * noise[second]
        phases[first, first] += white_pm_variance(clocks[first])
    for row in range(rows):
        clock = row_clock[row]
        own, root = phases[clock], phases[seen[clock].root]
        innovation[row] = surprise_ns(clocks, seen, clock, seen[clock].root)  # (4.4)
        for column in range(row, rows):  # (4.5)
            other = row_clock[column]
            matrix[row, column] = (own[other] - root[other]) - (own[seen[other].root] - root[seen[other].root])
    cholesky(matrix, innovation, accepted, rows)  # (A.2), (A.3)

    epoch.chi_square = 0.0
    for row in range(accepted):
        epoch.chi_square += innovation[row] * innovation[row]  # (4.13), as (A.6)
    for row in range(accepted, rows):
        held = seen[row_clock[row]]
        held.error_ns, held.error_variance = innovation[row], matrix[row, row]
        held.z = held.error_ns / sqrt(held.error_variance)
    _test_accepted(kalman)


@inlined
def _test_accepted(kalman: Filter) -> None:
    """Solve every clock's signature A against the factor at once; a column of `square` is one clock's."""
    seen, matrix, solved = kalman.seen, kalman.factor, kalman.square
    innovation, accepted = kalman.vectors[INNOVATION], kalman.epoch[0].accepted_rows
    for row in range(accepted):
        line, clock = solved[row], kalman.row_clock[row]
        for index in range(len(seen)):
            line[index] = 0.0
        line[clock], line[seen[clock].root] = 1.0, -1.0  # (4.7), (4.9)
        eliminate(line, matrix[:, row], solved, row, 1 / matrix[row, row], 0)
    for index in range(len(seen)):
        information = score = 0.0
        for row in range(accepted):
            information += solved[row, index] * solved[row, index]
            score += solved[row, index] * innovation[row]
        if seen[index].action == ACCEPT and information > 0:
            seen[index].error_variance = variance = 1 / information  # (4.11), as (A.5)
            seen[index].error_ns = score * variance  # (4.10), as (A.4)
            seen[index].z = score * sqrt(variance)  # (4.12)
