"""One epoch from its readings to its results, and the loop over a batch."""

from paperclock.arrays import Floats, Ints
from paperclock.compiled import compiled, merged
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.counter.carry import carry_to_epoch, follow_new_rates
from paperclock.ensemble.kernel.counter.fault import is_counter_at_fault
from paperclock.ensemble.kernel.counter.frozen import count_repeats, drop_frozen
from paperclock.ensemble.kernel.counter.phases import gather
from paperclock.ensemble.kernel.faults.blame import review_blame
from paperclock.ensemble.kernel.faults.cusum import find_frequency_steps
from paperclock.ensemble.kernel.faults.screening import hold, screen
from paperclock.ensemble.kernel.kalman.innovations import factor
from paperclock.ensemble.kernel.kalman.monitored import blame_lone_member, track
from paperclock.ensemble.kernel.kalman.predict import predict
from paperclock.ensemble.kernel.kalman.tape import Tape, follow_plan, record
from paperclock.ensemble.kernel.kalman.update import restart, solve, update
from paperclock.ensemble.kernel.kalman.weights import cap_weights, reduce, weigh
from paperclock.ensemble.kernel.layout import MOST_EVENTS_A_CLOCK, NOBODY, Filter
from paperclock.ensemble.kernel.membership import assign, count_absences, keep_pivot, spare_probationers
from paperclock.ensemble.kernel.report import record_residuals, settle_statuses, write_row
from paperclock.ensemble.kernel.start import start_scale, stay_on_chosen_clock
from paperclock.ensemble.kernel.tuning.tune import tune
from paperclock.model.epochs import DAY_US


@compiled(allocates=False)
def run_epochs(
    kalman: Filter,
    first: int,
    stop: int,
    epoch_us: Ints,
    reference: Ints,
    start: Ints,
    a: Ints,
    b: Ints,
    a_minus_b_ns: Floats,
    late_us: Ints,
    rows: Floats,
    tape: Tape,
) -> int:
    """Advance through epochs `first` to `stop`, or until `events` might overflow. Returns the next epoch to do.

    A reference of NOBODY, with no readings, only predicts. `late_us` may be empty.
    """
    scale, epoch = kalman.scale[0], kalman.epoch[0]
    epoch.event_count = 0
    for position in range(first, stop):
        if epoch.event_count + MOST_EVENTS_A_CLOCK * (len(kalman.clocks) + 1) > len(kalman.events):
            return position
        epoch.position = position
        span = slice(start[position], start[position + 1])
        gather(kalman, reference[position], a[span], b[span], a_minus_b_ns[span])
        count_repeats(kalman, epoch_us[position])
        _move_to(kalman, epoch_us[position])  # (4.1), (4.2)
        for index in range(len(kalman.seen)):
            kalman.seen[index].late_days = 0.0
        is_late = len(late_us) and late_us[span].any()
        if is_late:
            carry_to_epoch(kalman, a[span], b[span], a_minus_b_ns[span], late_us[span])
        if len(tape.plan):
            follow_plan(kalman, tape, position)
        else:
            _check_counter(kalman)
        if scale.pivot == NOBODY:
            start_scale(kalman)
        epoch.rows = epoch.accepted_rows = epoch.first_degrees_of_freedom = 0
        if scale.pivot != NOBODY and _test(kalman):  # (4.4) to (4.14)
            _update(kalman, tape, position)  # (4.15) to (4.17)
            if not len(tape.plan):
                _learn(kalman)
            if is_late:
                follow_new_rates(kalman)
            scale.uncarried_days = 0.0
        settle_statuses(kalman)
        write_row(kalman, rows[position])
    return stop


@merged
def _move_to(kalman: Filter, epoch_us: int) -> None:
    scale, epoch = kalman.scale[0], kalman.epoch[0]
    days = 0.0 if scale.pivot == NOBODY else (epoch_us - scale.epoch_us) / DAY_US
    scale.epoch_us, scale.uncarried_days = epoch_us, scale.uncarried_days + days
    epoch.step_days, epoch.interval_days = days, scale.uncarried_days
    if scale.pivot != NOBODY:
        usual, ratio = scale.usual_interval_days, thresholds.INTERVAL_CHANGE_RATIO
        scale.usual_interval_days = min(max(days, usual / ratio), usual * ratio) if usual > 0 else days
        predict(kalman, days)


@merged
def _check_counter(kalman: Filter) -> None:
    if kalman.scale[0].pivot != NOBODY and is_counter_at_fault(kalman):
        for index in range(len(kalman.seen)):
            kalman.seen[index].group = NOBODY
    drop_frozen(kalman)


@merged
def _test(kalman: Filter) -> bool:
    """Returns whether any member is left to carry the scale."""
    assign(kalman)
    record_residuals(kalman)
    screen(kalman)
    if spare_probationers(kalman):
        factor(kalman)
    return keep_pivot(kalman)


@merged
def _update(kalman: Filter, tape: Tape, position: int) -> None:
    weigh(kalman)
    capped = cap_weights(kalman)
    solve(kalman)
    if len(tape.plan):
        record(kalman, tape, position)
    update(kalman, capped)
    restart(kalman)
    if kalman.scale[0].reduced:
        reduce(kalman)
    if kalman.scale[0].holdover:
        blame_lone_member(kalman)
    for index in range(len(kalman.clocks)):
        if kalman.clocks[index].monitored and kalman.seen[index].root != NOBODY:
            track(kalman, index)
        if kalman.seen[index].rejected:
            hold(kalman, index)
    count_absences(kalman, not len(tape.plan))


@merged
def _learn(kalman: Filter) -> None:
    """All that looks at more than one epoch. The likelihood goes without it."""
    review_blame(kalman)
    find_frequency_steps(kalman)
    tune(kalman)
    for index in range(len(kalman.clocks)):
        if kalman.clocks[index].starts_scale:
            stay_on_chosen_clock(kalman, index)
