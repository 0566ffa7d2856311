"""Turn an epoch's readings, however they were paired, into a phase for each clock within its connected group."""

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.compiled import inner
from paperclock.ensemble.kernel.layout import NOBODY, SPARE, UNUSED, Filter


@inner
def wrapped(value_ns: float, wrap_ns: float) -> float:
    """The equivalent nearest to zero; a period of 0 means that nothing wraps."""
    return float(value_ns - wrap_ns * np.rint(value_ns / wrap_ns)) if wrap_ns > 0 else value_ns


@inner
def gather(kalman: Filter, reference: int, a: Ints, b: Ints, a_minus_b_ns: Floats) -> None:
    epoch, seen, noise, used = kalman.epoch[0], kalman.seen, kalman.reading_noise, kalman.used
    epoch.reference, epoch.groups = reference, 0
    for index in range(len(seen)):
        clock = seen[index]
        clock.group, clock.root, clock.rival, clock.action = NOBODY, NOBODY, NOBODY, UNUSED
        clock.fresh = clock.pending = clock.rejected = clock.step_is_large = 0
        clock.phase_ns = clock.rate_correction_ns_per_day = 0.0
        clock.reading_ns = clock.residual_ns = clock.residual_sigma_ns = clock.first_z = clock.z = np.nan
        for other in range(len(seen)):
            noise[index, other] = 0.0
    if reference != NOBODY:
        seen[reference].group, epoch.groups = 0, 1
    for reading in range(len(a)):
        used[reading] = False

    left = len(a)
    while left:
        before, unreached = left, NOBODY
        for reading in range(len(a)):
            first, second = a[reading], b[reading]
            if used[reading]:
                continue
            if seen[first].group == NOBODY and seen[second].group == NOBODY:
                unreached = first
                continue
            used[reading] = True
            left -= 1
            if seen[first].group != NOBODY and seen[second].group != NOBODY:
                _close_loop(kalman, first, second, a_minus_b_ns[reading])
                continue
            known, new, sign = (first, second, -1.0) if seen[second].group == NOBODY else (second, first, 1.0)
            seen[new].group = seen[known].group
            seen[new].phase_ns = seen[known].phase_ns + sign * a_minus_b_ns[reading]
            if noise[known, known] != 0:
                for other in range(len(seen)):
                    noise[new, other] = noise[other, new] = noise[known, other]
            noise[new, new] = noise[known, known] + 1
        if left == before:
            seen[unreached].group = epoch.groups
            epoch.groups += 1


@inner
def _close_loop(kalman: Filter, first: int, second: int, value_ns: float) -> None:
    """Least squares for a reading between two clocks that other readings already join."""
    seen, noise, cross = kalman.seen, kalman.reading_noise, kalman.vectors[SPARE]
    closure_ns = wrapped(value_ns - (seen[first].phase_ns - seen[second].phase_ns), kalman.scale[0].wrap_ns)
    for index in range(len(seen)):
        cross[index] = noise[first, index] - noise[second, index]
    variance = cross[first] - cross[second] + 1
    for index in range(len(seen)):
        seen[index].phase_ns += cross[index] * closure_ns / variance
        for other in range(len(seen)):
            noise[index, other] -= cross[index] * cross[other] / variance
