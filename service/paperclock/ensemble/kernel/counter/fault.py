"""When most channels fail together, suspect the measurement: hold the scale on its prediction, and keep the tracks."""

from math import isnan, nan, sqrt

from paperclock.compiled import inlined, inner, merged
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.counter import agreement
from paperclock.ensemble.kernel.counter.agreement import (
    BEND,
    CHANGE,
    OLD_TRACK,
    ROUGH_CHANGE,
    TRACK,
    agree,
    count_agreeing,
    most_agree,
)
from paperclock.ensemble.kernel.counter.phases import wrapped
from paperclock.ensemble.kernel.kalman.covariance import add_variance
from paperclock.ensemble.kernel.layout import NOBODY, TIME, Filter, log_event, log_verdict
from paperclock.ensemble.kernel.membership import is_back
from paperclock.ensemble.kernel.shifts import forget_past, shift_past
from paperclock.model.events import code_of

COUNTER_FAULT = code_of("counter_fault")
COUNTER_RECOVERED = code_of("counter_recovered")
FREQUENCY_STEP = code_of("frequency_step")
READ_ERROR = code_of("read_error")
TIME_STEP = code_of("time_step")

REASONS = (
    *agreement.HINTS,
    "the readings are back on their old tracks",
    "the readings have settled on new offsets, as after recabling",
    "the readings are back on the offsets that they had before the recabling",
    "the counter has become noisier, and its noise will be learnt",
    "most clocks have changed their rates",
)
"""What an event's `reason` stands for."""
BACK, NEW_OFFSETS, OLD_OFFSETS, NOISIER, NEW_RATES = range(len(agreement.HINTS), len(REASONS))


@merged
def is_counter_at_fault(kalman: Filter) -> bool:
    """After the prediction. If it is, this epoch is to be a gap."""
    scale, epoch = kalman.scale[0], kalman.epoch[0]
    heaviest, read = _find_misses(kalman)
    if read < 2:
        # Several channels that fall silent at once are an outage too, and the reference mustn't be left to carry it.
        is_same_reference = epoch.reference != NOBODY and not kalman.clocks[epoch.reference].has_channel
        scale.tracked *= is_same_reference
        return bool(scale.counter_fault or scale.tracked >= thresholds.FEWEST_TRACKED)
    is_edge, scale.tracked = _is_edge_of_outage(kalman), epoch.tracked
    if is_edge:
        return True
    if scale.counter_fault:
        _watch_for_recovery(kalman, heaviest)
    elif epoch.tracked >= thresholds.FEWEST_TRACKED:
        _watch_for_fault(kalman, heaviest)
    if scale.counter_fault:
        for index in range(len(kalman.clocks)):
            clock, miss_ns = kalman.clocks[index], kalman.seen[index].miss_ns
            clock.last_miss_ns_per_day, clock.last_miss_ns = (miss_ns - clock.last_miss_ns) / epoch.step_days, miss_ns
    elif scale.extra_reading_variance > 0:
        faded = scale.extra_reading_variance / thresholds.GRACE_EPOCHS
        scale.reading_variance, scale.extra_reading_variance = (
            scale.reading_variance - faded,
            scale.extra_reading_variance - faded,
        )
    return bool(scale.counter_fault)


@inlined
def _is_edge_of_outage(kalman: Filter) -> bool:
    """An outage that begins or ends within a cycle leaves a few clocks read. They may be poor, and move the scale."""
    scale, epoch = kalman.scale[0], kalman.epoch[0]
    if scale.tracked < max(2 * epoch.tracked, thresholds.FEWEST_TRACKED):
        return False
    for index in range(len(kalman.clocks)):
        clock = kalman.clocks[index]
        if kalman.seen[index].group != NOBODY and not clock.monitored and (clock.misses or not clock.entered):
            return False  # It was not among the many, so two sets of clocks are read by turns.
    is_lone_member = epoch.tracked == 2 and kalman.clocks[epoch.reference].monitored
    return bool(is_lone_member or epoch.interval_days > thresholds.ABSENCE_GAPS * scale.usual_interval_days)


@inlined
def _find_misses(kalman: Filter) -> tuple[int, int]:
    """Mark the members, and the reference, that have a track. Returns the heaviest, and how many clocks were read."""
    clocks, epoch = kalman.clocks, kalman.epoch[0]
    heaviest, read, epoch.tracked = NOBODY, 0, 0
    for index in range(len(clocks)):
        clock, now = clocks[index], kalman.seen[index]
        has_track = clock.entered and clock.knows_time and clock.knows_rate and not (clock.suspect or is_back(clock))
        now.tracked = now.group == 0 and has_track and (not clock.monitored or index == epoch.reference)
        now.miss_ns = now.phase_ns - clock.offset_ns if now.tracked else nan
        read, epoch.tracked = read + (now.group != NOBODY), epoch.tracked + now.tracked
        if now.tracked and (heaviest == NOBODY or clock.weight > clocks[heaviest].weight):
            heaviest = index
    return heaviest, read


@merged
def _watch_for_fault(kalman: Filter, heaviest: int) -> None:
    scale, clocks = kalman.scale[0], kalman.clocks
    all_agree = count_agreeing(kalman, heaviest, TRACK) == kalman.epoch[0].tracked
    is_sound = all_agree or (most_agree(kalman, TRACK) and not _is_carried_wrongly(kalman))
    if scale.sound_epochs < thresholds.PROVING_EPOCHS:
        scale.sound_epochs += is_sound
        return
    if agreement.is_frozen(kalman, not is_sound):
        hint = agreement.FROZEN
    elif all_agree:
        return
    elif not is_sound and count_agreeing(kalman, heaviest, OLD_TRACK) > max(kalman.epoch[0].tracked - 2, 2):
        _undo_recabling(kalman)
        return
    else:
        hint = agreement.find_mistake(kalman, heaviest, is_sound)
    if is_sound and hint == agreement.NO_HINT:
        return
    log_event(kalman, COUNTER_FAULT, NOBODY, scale.epoch_us).reason = hint
    scale.counter_fault, scale.fault_hint, scale.fault_epochs = 1, hint, 0
    scale.steady_epochs = scale.rough_epochs = scale.smooth_epochs = 0
    for index in range(len(clocks)):
        clocks[index].last_miss_ns = nan
        if clocks[index].suspect:
            log_verdict(kalman, READ_ERROR, index)


@merged
def _watch_for_recovery(kalman: Filter, heaviest: int) -> None:
    scale, epoch = kalman.scale[0], kalman.epoch[0]
    scale.fault_epochs += 1
    if epoch.tracked < 2:
        # Nothing that could be held to a track is read any more, so the ordinary tests must take over.
        _recover(kalman, BACK)
        return
    all_agree = count_agreeing(kalman, heaviest, TRACK) == epoch.tracked
    is_sound = all_agree or most_agree(kalman, TRACK)
    is_frozen = agreement.is_frozen(kalman, not all_agree)
    hint = agreement.FROZEN if is_frozen else agreement.find_mistake(kalman, heaviest, is_sound)
    if hint != agreement.NO_HINT:
        scale.fault_hint = hint
        scale.steady_epochs = scale.rough_epochs = scale.smooth_epochs = 0
        return
    if _only_reference_differs(kalman, CHANGE) and not isnan(kalman.clocks[epoch.reference].last_miss_ns):
        _restart_reference(kalman)
        return
    scale.steady_epochs = (scale.steady_epochs + 1) * most_agree(kalman, CHANGE)
    scale.smooth_epochs = (scale.smooth_epochs + 1) * most_agree(kalman, BEND)
    scale.rough_square = scale.rough_square * (scale.rough_epochs > 0) + _rough_square(kalman, heaviest)
    scale.rough_epochs = (scale.rough_epochs + 1) * most_agree(kalman, ROUGH_CHANGE)
    # The tracks widen as the fault goes on, until wild values may fall on them by chance.
    if (is_sound and scale.steady_epochs) or (all_agree and scale.fault_epochs < thresholds.SHORT_FAULT_EPOCHS):
        _recover(kalman, BACK)
    elif scale.steady_epochs >= thresholds.SETTLING_EPOCHS:
        _take_up(kalman, _anchor(kalman, heaviest), heaviest, NEW_OFFSETS)
    elif scale.rough_epochs >= thresholds.NOISIER_EPOCHS and scale.smooth_epochs < scale.rough_epochs - 1:
        # Until the tuning has learnt the new noise.
        extra = scale.rough_square / scale.rough_epochs
        scale.reading_variance, scale.extra_reading_variance = (
            scale.reading_variance + extra,
            scale.extra_reading_variance + extra,
        )
        scale.sound_epochs = 0
        _recover(kalman, NOISIER)
    elif scale.smooth_epochs >= thresholds.NEW_RATES_EPOCHS:
        _take_up(kalman, heaviest, heaviest, NEW_RATES)


@inner
def _heaviest_channel(kalman: Filter) -> int:
    """Of the tracked clocks but the reference."""
    clocks, best = kalman.clocks, NOBODY
    for index in range(len(clocks)):
        is_channel = kalman.seen[index].tracked and index != kalman.epoch[0].reference
        if is_channel and (best == NOBODY or clocks[index].weight > clocks[best].weight):
            best = index
    return best


@inner
def _only_reference_differs(kalman: Filter, what: int) -> bool:
    epoch, channel = kalman.epoch[0], _heaviest_channel(kalman)
    if epoch.tracked < thresholds.FEWEST_TRACKED or not kalman.seen[epoch.reference].tracked:
        return False
    return (
        not agree(kalman, channel, epoch.reference, what) and count_agreeing(kalman, channel, what) == epoch.tracked - 1
    )


@inner
def _is_carried_wrongly(kalman: Filter) -> bool:
    """Late readings are carried back with the reference's rate. If that has changed, they no longer agree."""
    reference, is_late = kalman.epoch[0].reference, False
    for index in range(len(kalman.seen)):
        is_late |= kalman.seen[index].late_days != 0
    is_alone = is_late and kalman.seen[reference].tracked and count_agreeing(kalman, reference, TRACK) == 1
    return bool(is_alone and not _only_reference_differs(kalman, TRACK))


@inner
def _restart_reference(kalman: Filter) -> None:
    """It has changed its rate against all the others. The next readings are carried with the new one."""
    scale, epoch, clocks, seen = kalman.scale[0], kalman.epoch[0], kalman.clocks, kalman.seen
    reference, channel = epoch.reference, _heaviest_channel(kalman)
    clock, miss_ns = clocks[reference], seen[reference].miss_ns - seen[channel].miss_ns
    change_ns = wrapped(miss_ns - (clock.last_miss_ns - clocks[channel].last_miss_ns), scale.wrap_ns)
    event = log_event(kalman, FREQUENCY_STEP, reference, scale.epoch_us)
    event.size_ns_per_day = change_ns / epoch.step_days
    event.size_ns = wrapped(miss_ns, scale.wrap_ns) - event.size_ns_per_day * seen[channel].late_days
    event.sigma_ns = sqrt(agreement.track_variance(kalman, reference, channel))
    clock.offset_ns += event.size_ns
    clock.rate_ns_per_day += event.size_ns_per_day
    clock.knows_time, clock.knows_rate, clock.rate_step_us = 0, 0, scale.epoch_us
    forget_past(clock)


@inner
def _rough_square(kalman: Filter, heaviest: int) -> float:
    """The variance of a reading, if all the change since the epoch before were the counter's."""
    clocks, seen = kalman.clocks, kalman.seen
    total, count = 0.0, 0
    for index in range(len(seen)):
        if index != heaviest and agree(kalman, index, heaviest, ROUGH_CHANGE):
            change_ns = (seen[index].miss_ns - clocks[index].last_miss_ns) - (
                seen[heaviest].miss_ns - clocks[heaviest].last_miss_ns
            )
            total, count = total + wrapped(change_ns, kalman.scale[0].wrap_ns) ** 2, count + 1
    return total / (2 * max(count, 1))


@inner
def _recover(kalman: Filter, reason: int) -> None:
    kalman.scale[0].counter_fault = 0
    log_event(kalman, COUNTER_RECOVERED, NOBODY, kalman.scale[0].epoch_us).reason = reason


@inner
def _anchor(kalman: Filter, heaviest: int) -> int:
    """The clock that is taken not to have moved: one of several that agree and carry the scale, else the reference."""
    clocks, reference = kalman.clocks, kalman.epoch[0].reference
    for centre in range(len(clocks)):
        weight = 0.0
        for index in range(len(clocks)):
            weight += clocks[index].weight * agree(kalman, index, centre, TRACK)
        own = clocks[centre].weight
        needed = max(thresholds.CLEAR_MAJORITY, own * thresholds.SECONDED_RATIO)
        if own * kalman.epoch[0].tracked > 1 / 2 and weight > needed:
            return centre
    return int(reference) if kalman.seen[reference].tracked else heaviest


@inner
def _take_up(kalman: Filter, anchor: int, heaviest: int, reason: int) -> None:
    """Every member that has left its track against the anchor starts afresh from this reading."""
    scale, clocks, seen = kalman.scale[0], kalman.clocks, kalman.seen
    _recover(kalman, reason)
    carrier = heaviest if clocks[anchor].monitored else anchor
    for index in range(len(clocks)):
        clock = clocks[index]
        if clock.monitored or not seen[index].tracked or agree(kalman, index, anchor, TRACK):
            continue
        event = log_event(kalman, TIME_STEP, index, scale.epoch_us)
        event.size_ns = wrapped(seen[index].miss_ns - seen[anchor].miss_ns, scale.wrap_ns)
        event.sigma_ns = sqrt(agreement.track_variance(kalman, index, anchor))
        if reason == NEW_OFFSETS:
            clock.recabled_ns, clock.recabled_variance = (
                clock.recabled_ns + event.size_ns,
                clock.recabled_variance + event.sigma_ns**2,
            )
        elif not agree(kalman, index, anchor, CHANGE):
            event.kind, clock.knows_rate = FREQUENCY_STEP, 0
            event.size_ns_per_day = clock.last_miss_ns_per_day - clocks[anchor].last_miss_ns_per_day
            clock.rate_ns_per_day += event.size_ns_per_day
            clock.rate_step_us = scale.epoch_us
        clock.offset_ns, clock.knows_time = clock.offset_ns + event.size_ns, index == carrier
        shift_past(clock, event.size_ns)


@inner
def _undo_recabling(kalman: Filter) -> None:
    _recover(kalman, OLD_OFFSETS)
    for index in range(len(kalman.clocks)):
        clock = kalman.clocks[index]
        if clock.recabled_ns:
            event = log_event(kalman, TIME_STEP, index, kalman.scale[0].epoch_us)
            event.size_ns, event.sigma_ns = -clock.recabled_ns, sqrt(clock.recabled_variance)
            clock.offset_ns += event.size_ns
            shift_past(clock, event.size_ns)
            add_variance(kalman.scale, kalman.clocks, kalman.covariance, index, TIME, clock.recabled_variance)
            clock.recabled_ns = clock.recabled_variance = 0.0
