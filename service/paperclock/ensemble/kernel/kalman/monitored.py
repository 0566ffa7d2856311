"""A monitored clock's own small filter, fed with its reading against the scale."""

from math import sqrt

from paperclock.compiled import inner
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.faults.screening import classify
from paperclock.ensemble.kernel.kalman.covariance import copy_row, subtract
from paperclock.ensemble.kernel.kalman.innovations import surprise_ns, white_pm_variance
from paperclock.ensemble.kernel.kalman.update import take_reading
from paperclock.ensemble.kernel.layout import (
    ACCEPT,
    CORRECTION,
    HOLD,
    NOBODY,
    RATE,
    SPARE,
    TIME,
    UNUSED,
    Filter,
    log_event,
    row_of,
)
from paperclock.ensemble.kernel.shifts import shift_past
from paperclock.model.events import code_of

AMBIGUOUS = code_of("ambiguous")
TIME_STEP = code_of("time_step")


@inner
def track(kalman: Filter, index: int) -> None:
    """After the members' update, so that its reading can't pull them."""
    scale, clock, now, covariance = kalman.scale[0], kalman.clocks[index], kalman.seen[index], kalman.covariance
    row, cross = row_of(index), kalman.vectors[CORRECTION]
    _measure(kalman, index)
    now.reading_ns = clock.offset_ns + now.error_ns
    if now.action == UNUSED:
        now.first_z = now.z = now.error_ns / sqrt(now.error_variance)
        now.pending = clock.suspect
        if clock.suspect:
            classify(kalman, index)
        else:
            # A source's errors are correlated over hours and days, so only a large one is a fault.
            now.rejected = abs(now.z) > scale.threshold * (thresholds.SMALL_STEP_THRESHOLDS if clock.is_source else 1)
            now.action = HOLD if now.rejected else ACCEPT
    if now.action == HOLD:
        return

    copy_row(covariance, row, cross)
    if now.action == ACCEPT:
        clock.offset_ns += cross[row] / now.error_variance * now.error_ns
        clock.rate_ns_per_day += cross[row + 1] / now.error_variance * now.error_ns
        clock.drift_ns_per_day2 += cross[row + 2] / now.error_variance * now.error_ns
        for first in range(row, row + 3):
            for second in range(row, row + 3):
                covariance[first, second] -= cross[first] * cross[second] / now.error_variance
    else:
        rate_share = take_reading(clock, now.action, now.error_ns, scale.epoch_us)
        for state, share in ((TIME, 1.0), (RATE, rate_share)):
            subtract(covariance, row + state, share, cross, now.error_variance)


@inner
def blame_lone_member(kalman: Filter) -> None:
    """Before the sources are tracked. If all have jumped alike against the only member, take the jump as its own."""
    scale, clocks, seen = kalman.scale[0], kalman.clocks, kalman.seen
    member, source, count, total_ns = NOBODY, NOBODY, 0, 0.0
    for index in range(len(clocks)):
        clock, now = clocks[index], seen[index]
        if now.root == NOBODY:
            continue
        if not clock.monitored:
            if member != NOBODY:
                return
            member = index
        elif clock.is_source and clock.knows_rate:
            if not clock.suspect:
                return
            _measure(kalman, index)
            step_ns = total_ns / count if count else clock.held_ns
            # An error that still grows is a change of rate, which the tie follows.
            allowed = min(scale.threshold**2 * (now.error_variance + clock.held_variance), (step_ns / 5) ** 2)
            if (now.error_ns - step_ns) ** 2 > allowed:
                return
            source, count, total_ns = index, count + 2, total_ns + now.error_ns + clock.held_ns
    if member == NOBODY or source == NOBODY:
        return
    event = log_event(kalman, TIME_STEP, member, scale.epoch_us)
    event.size_ns, event.sigma_ns = -total_ns / count, sqrt(clocks[source].held_variance)
    log_event(kalman, AMBIGUOUS, member, scale.epoch_us).other = source
    clocks[member].offset_ns += event.size_ns
    shift_past(clocks[member], event.size_ns)
    for index in range(len(clocks)):
        if clocks[index].is_source:
            clocks[index].suspect = 0


@inner
def _measure(kalman: Filter, index: int) -> None:
    """Its error against the weighted mean of the accepted members that it was read with."""
    clocks, seen, mix = kalman.clocks, kalman.seen, kalman.vectors[SPARE]
    now = seen[index]
    elsewhere = 1.0
    for other in range(len(clocks)):
        mix[other] = clocks[other].weight if seen[other].group == now.group else 0.0
        elsewhere -= mix[other]
    mix[now.root] += elsewhere
    now.error_ns, now.error_variance = (
        0.0,
        kalman.covariance[row_of(index), row_of(index)] + thresholds.LEAST_VARIANCE_NS2,
    )
    for other in range(len(clocks)):
        now.error_ns += mix[other] * surprise_ns(clocks, seen, index, other)
    mix[index] = -1.0
    for first in range(len(clocks)):
        now.error_variance += mix[first] ** 2 * white_pm_variance(clocks[first])
        for second in range(len(clocks)):
            readings = mix[first] * mix[second] * kalman.reading_noise[first, second]
            now.error_variance += readings * kalman.scale[0].reading_variance
