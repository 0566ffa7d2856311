"""The tuning's part of an epoch."""

from typing import Any

from paperclock.compiled import inlined, inner, merged
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.kalman.covariance import add_variance, move_pivot
from paperclock.ensemble.kernel.layout import ACCEPT, NEW_TIME, RATE, SPARE, UNUSED, Filter, is_member
from paperclock.ensemble.kernel.shifts import forget_past, shift_past
from paperclock.ensemble.kernel.tuning.in_force import measure_wander, refit, shortest_octave, sum_members
from paperclock.ensemble.kernel.tuning.long_term import centre_drifts, free_shown_drift, hold_rate
from paperclock.ensemble.kernel.tuning.octaves import sample_octaves
from paperclock.ensemble.kernel.tuning.rounding import watch_rounding
from paperclock.model.epochs import DAY_US


@merged
def tune(kalman: Filter) -> None:
    """After an epoch that some member carried. New levels apply from the next epoch on."""
    scale, clocks, seen = kalman.scale[0], kalman.clocks, kalman.seen
    for index in range(len(clocks)):
        clock = clocks[index]
        if seen[index].action != UNUSED:
            _excuse_lone_fault(kalman, index)
            clock.has_channel, clock.readings = kalman.reading_noise[index, index] > 0, clock.readings + 1
            clock.channel_variance = scale.reading_variance * clock.has_channel
            if clock.has_channel:
                watch_rounding(clock, clock.last_phase_ns)
    sample_octaves(kalman)
    scale.epochs_since_fit += 1
    scale.days_since_fit += kalman.epoch[0].interval_days
    # A monitored clock has its own turns, so that it never changes when the members are fitted.
    members_are_due, (fewest, most) = False, thresholds.EPOCHS_A_FIT
    every = min(max(thresholds.DAYS_A_FIT / max(scale.usual_interval_days, 1 / DAY_US), fewest), most)
    for index in range(len(clocks)):
        if seen[index].action != UNUSED:
            clocks[index].readings_since_fit += 1
            if clocks[index].monitored and _is_due(clocks[index], clocks[index].readings_since_fit, every):
                sum_members(kalman)
                refit(kalman, index, shortest_octave(scale))
                measure_wander(kalman, clocks[index], shortest_octave(scale))
            members_are_due |= not clocks[index].monitored and _is_due(clocks[index], scale.epochs_since_fit, every)
    if members_are_due:
        _refit_members(kalman)


@inlined
def _is_due(clock: Any, since: int, most: float) -> bool:
    most = thresholds.EPOCHS_A_FIT_AFTER_CHANGE if clock.noise_has_changed else most
    return bool(since >= most or since * thresholds.AGE_A_FIT >= clock.readings)


@merged
def _refit_members(kalman: Filter) -> None:
    scale, clocks = kalman.scale[0], kalman.clocks
    first, heaviest, any_tuned = shortest_octave(scale), scale.pivot, False
    sum_members(kalman)
    for index in range(len(clocks)):
        if is_member(clocks[index]):
            refit(kalman, index, first)
            heaviest = index if clocks[index].weight > clocks[heaviest].weight else heaviest
            any_tuned |= clocks[index].tune != 0
    sum_members(kalman)
    for index in range(len(clocks)):
        if is_member(clocks[index]):
            measure_wander(kalman, clocks[index], first)
    for monitored in range(2):
        free_shown_drift(kalman, first, monitored)
    if any_tuned and scale.days_since_fit > 0:
        centre_drifts(kalman, scale.days_since_fit)
        if scale.reduced:
            hold_rate(kalman, scale.days_since_fit)
    scale.epochs_since_fit, scale.days_since_fit = 0, 0.0
    # A pivot that has turned noisy would swamp every difference.
    if clocks[scale.pivot].weight < thresholds.LEAST_WEIGHT_SHARE and kalman.seen[heaviest].action == ACCEPT:
        move_pivot(kalman.scale, clocks, kalman.covariance, heaviest, kalman.vectors[SPARE])


@inlined
def _excuse_lone_fault(kalman: Filter, index: int) -> None:
    """A rare fault is kept out of the clock's variances. Frequent faults stay in: they show that its levels are low."""
    scale, clock, now = kalman.scale[0], kalman.clocks[index], kalman.seen[index]
    clock.recent_faults *= 1 - 1 / thresholds.RECENT_FAULT_EPOCHS
    clock.fault_variance *= 1 - 1 / thresholds.GRACE_EPOCHS
    clock.past_faults *= 1 - 1 / thresholds.PAST_FAULT_EPOCHS
    clock.past_faults += now.rejected != 0 or clock.rate_step_us == scale.epoch_us
    if now.rejected:
        clock.is_faulty = clock.recent_faults >= thresholds.MOST_LONE_FAULTS
        clock.recent_faults += 1
    if scale.classify and not clock.monitored and _may_be_jitter(kalman, index):
        _allow_for_jitter(kalman, index)
    if (now.action == NEW_TIME or (now.rejected and not scale.classify)) and not clock.is_faulty:
        shift_past(clock, now.error_ns)
    if now.step_is_large and not clock.is_faulty:
        forget_past(clock)
    clock.is_faulty = clock.is_faulty and clock.suspect


@inner
def _may_be_jitter(kalman: Filter, index: int) -> bool:
    """The clock has failed twice in a short time, or seems to have a new rate while another member has failed too."""
    clocks, now = kalman.clocks, kalman.seen[index]
    if now.rejected:
        return bool(clocks[index].recent_faults > 1.5)
    if now.pending and clocks[index].rate_step_us == kalman.scale[0].epoch_us:
        for other in range(len(clocks)):
            if other != index and is_member(clocks[other]) and clocks[other].recent_faults > 0.5:
                return True
    return False


@inner
def _allow_for_jitter(kalman: Filter, index: int) -> None:
    """The octaves need some tens of epochs to learn new jitter.

    Meanwhile each reading would look like a frequency step, and the rates taken from them would reach the scale.
    """
    clocks, now, days = kalman.clocks, kalman.seen[index], kalman.epoch[0].interval_days
    variance = min(abs(now.error_ns), thresholds.NOISIER_COUNTER_NS) ** 2
    if variance < thresholds.JITTER_SIGMAS**2 * now.error_variance or days <= 0:
        return
    for other in range(len(clocks)):
        # A counter's jitter is in every channel. A monitored clock gets no allowance: `drive` must see it stray.
        if is_member(clocks[other]):
            clocks[other].fault_variance = max(clocks[other].fault_variance, variance)
            if clocks[other].recent_faults > 0.5:
                loosened = thresholds.LOOSENING**2 * variance / days**2
                add_variance(kalman.scale, clocks, kalman.covariance, other, RATE, loosened)
