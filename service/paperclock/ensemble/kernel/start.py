"""The scale's first epoch, and starting it on a chosen clock."""

from paperclock.compiled import inner
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.kalman.covariance import add_variance
from paperclock.ensemble.kernel.layout import NOBODY, Filter
from paperclock.ensemble.kernel.shifts import shift_past, take_back_rate
from paperclock.model.epochs import DAY_US


@inner
def start_scale(kalman: Filter) -> None:
    """Start on the chosen clock, or on the clocks' initial values, or else on the time and rate of the reference."""
    scale, clocks, seen = kalman.scale[0], kalman.clocks, kalman.seen
    first, best, waits = NOBODY, -1, scale.waits_for_start
    for index in range(len(clocks)):
        clock = clocks[index]
        waits = waits and not (clock.starts_scale and seen[index].group != NOBODY)
        rank = 4 * clock.starts_scale + 2 * clock.has_initial_offset + (index == kalman.epoch[0].reference)
        if seen[index].group != NOBODY and not clock.monitored and rank > best:
            first, best = index, rank
    if first == NOBODY or waits:
        return
    for index in range(len(clocks)):
        clock = clocks[index]
        clock.starts_scale = clock.starts_scale and clock.monitored and seen[index].group == seen[first].group
        if seen[index].group != NOBODY and not clock.monitored:
            clock.entered, clock.time_set_us, clock.entered_us = 1, scale.epoch_us, scale.epoch_us
            clock.knows_time, clock.knows_rate = clock.has_initial_offset, clock.has_initial_rate
            clock.had_rate = clock.knows_rate
            scale.rate_is_absolute |= clock.has_initial_rate
    scale.pivot, scale.young = first, not scale.rate_is_absolute
    clocks[first].knows_time, clocks[first].weight = 1, 1.0
    if scale.young:
        clocks[first].knows_rate = clocks[first].had_rate = clocks[first].gave_rate = 1
    for index in range(len(clocks)):
        if clocks[index].entered:
            for state in range(3):
                add_variance(kalman.scale, clocks, kalman.covariance, index, state, clocks[index].prior_variance[state])


@inner
def stay_on_chosen_clock(kalman: Filter, index: int) -> None:
    """A monitored clock can't carry the scale, so the scale is moved onto it while its time and rate are being learnt.

    Only the first two epochs move the scale's time, since until then it has no rate to keep.
    """
    scale, clocks, chosen = kalman.scale[0], kalman.clocks, kalman.clocks[index]
    if chosen.starts_scale <= 2 and chosen.read_us == scale.epoch_us:
        days = (scale.epoch_us - chosen.entered_us) / DAY_US
        time_ns = chosen.start_offset_ns + chosen.start_rate_ns_per_day * days - chosen.offset_ns
        for other in range(len(clocks)):
            clocks[other].offset_ns += time_ns * clocks[other].knows_time
            shift_past(clocks[other], time_ns)
    if not scale.rate_is_absolute and chosen.knows_rate:
        take_back_rate(scale, clocks, chosen.start_rate_ns_per_day - chosen.rate_ns_per_day)
    chosen.starts_scale = (chosen.starts_scale + 1) % thresholds.STARTING_EPOCHS
