"""The slow test: CUSUMs of each clock's z find frequency steps that are too small for one epoch to show.

Each clock has a two-sided CUSUM on each of three rungs. A rung looks for steps a third the size of the rung before,
and takes eight times as long to find them.
"""

from math import isnan, log, sqrt
from typing import Any

from paperclock.compiled import inlined, inner
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.faults.blame import choose_blame, dominance, is_unlike, note_doubt
from paperclock.ensemble.kernel.kalman.covariance import add_variance, pair_variance
from paperclock.ensemble.kernel.layout import ACCEPT, NOBODY, RATE, Filter, log_event
from paperclock.ensemble.kernel.records import RUNGS
from paperclock.ensemble.kernel.shifts import restart_cusums, take_back_rate
from paperclock.model.events import code_of

AMBIGUOUS = code_of("ambiguous")
FREQUENCY_STEP = code_of("frequency_step")


@inner
def add_to_cusum(clock: Any, threshold: float, z: float, error_ns: float, days: float, epoch_us: int) -> None:
    """An even test looks for a gain of rate, and the odd one after it for a loss."""
    for test in range(2 * RUNGS):
        run, wander = clock.cusums[test], clock.wanders[test // 2]
        if wander == 0:
            run.log_odds = 0.0
            continue
        if run.log_odds <= 0:
            run.began_us, run.count, run.log_odds, run.z, run.total, run.days = epoch_us, 0, 0.0, 0.0, 0.0, 0.0
            run.first_rate_ns_per_day, run.drag_ns_per_day = clock.rate_ns_per_day, 0.0
        shift, signed = thresholds.RATE_SHIFTS[test // 2], -z if test % 2 else z
        run.log_odds += shift * (min(signed / wander, threshold) - shift / 2)
        # What the filter has already learnt of a step is part of its size.
        run.total += error_ns + days * (clock.rate_ns_per_day - run.first_rate_ns_per_day)
        run.count, run.days, run.z = run.count + 1, run.days + days, run.z + min(signed, threshold * wander)


@inlined
def find_frequency_steps(kalman: Filter) -> None:
    scale, epoch, clocks, seen = kalman.scale[0], kalman.epoch[0], kalman.clocks, kalman.seen
    if epoch.interval_days <= 0 or not scale.classify:
        return
    strictness = max(1.0, scale.threshold / thresholds.DEFAULT_THRESHOLD)
    worst, worst_test, worst_share = NOBODY, 0, 1.0
    for index in range(len(clocks)):
        clock, now = clocks[index], seen[index]
        if not isnan(now.z):
            clock.tested_variance = now.error_variance
        if now.action == ACCEPT and not now.pending and not isnan(now.z):
            days = epoch.interval_days * (1 + clock.usual_misses)
            add_to_cusum(clock, scale.threshold, now.z, now.error_ns, days, scale.epoch_us)
        for test in range(2 * RUNGS):
            limit = (thresholds.TUNED_RATE_LIMIT if clock.tune or test > 1 else thresholds.RATE_LIMIT) * strictness
            if clock.cusums[test].log_odds > limit:
                limit += thresholds.SLOW_JOLT_POWER * dominance(kalman, index)
            share = clock.cusums[test].log_odds / limit
            if clock.monitored and share > 1:
                _relearn_rate(kalman, index, test, NOBODY)
                restart_cusums(clock)
            elif share > worst_share:
                worst, worst_test, worst_share = index, test, share
    _add_drag(kalman)
    if worst == NOBODY:
        return
    blamed, spared = _blame(kalman, worst, worst_test)
    if spared != NOBODY and worst_share < thresholds.DOUBTFUL_LIMIT and is_unlike(clocks[blamed], clocks[spared]):
        return
    _relearn_rate(kalman, blamed, worst_test if blamed == worst else worst_test ^ 1, spared)
    # A member that drags the scale pushes everyone's residuals, so all start their sums again.
    for index in range(len(clocks)):
        restart_cusums(clocks[index])


@inlined
def _add_drag(kalman: Filter) -> None:
    """Add the mean correction of the other members' rates to each member's runs. An unsure rate counts for less."""
    clocks, seen, total, moment = kalman.clocks, kalman.seen, 0.0, 0.0
    for index in range(len(clocks)):
        clock, now = clocks[index], seen[index]
        now.share = 0.0
        if now.action == ACCEPT and not clock.monitored and clock.is_fitted:
            unsure = abs(pair_variance(kalman.covariance, index, kalman.scale[0].pivot, RATE))
            now.share = 1 / (clock.long_term_variance + unsure)
        total, moment = total + now.share, moment + now.share * now.rate_correction_ns_per_day
    for index in range(len(clocks)):
        now = seen[index]
        if total - now.share > thresholds.EQUAL_WEIGHTS * total:
            mean_ns_per_day = (moment - now.share * now.rate_correction_ns_per_day) / (total - now.share)
            for test in range(2 * RUNGS):
                clocks[index].cusums[test].drag_ns_per_day += mean_ns_per_day


@inner
def _blame(kalman: Filter, index: int, test: int) -> tuple[int, int]:
    """As `choose_blame`. The rival is the member whose step the other way explains the readings next best."""
    clocks, rival, best = kalman.clocks, NOBODY, 0.0
    for other in range(len(clocks)):
        mirror = clocks[other].cusums[test ^ 1]
        if other != index and not clocks[other].monitored and mirror.log_odds > 0 and mirror.z**2 > best * mirror.count:
            rival, best = other, mirror.z**2 / mirror.count
    if rival == NOBODY:
        return index, NOBODY
    run, least, most = clocks[index].cusums[test], thresholds.LEAST_VARIANCE_NS2, thresholds.MOST_WALK_LOG_ODDS
    evidence = (run.z**2 / run.count - best) / 2
    if is_unlike(clocks[index], clocks[rival]) and abs(evidence) > 1 / 2:
        # The priors would put every step of a lone maser on its best caesium clock. So they only break a tie.
        if evidence < 0:
            index, rival, evidence = rival, index, -evidence
        return index, NOBODY if evidence > thresholds.AMBIGUOUS_LOG_ODDS else rival
    # A slow change of rate is likelier in the clock whose rate walks more.
    by_walks = log((clocks[index].walk_fm_variance + least) / (clocks[rival].walk_fm_variance + least)) / 2
    return choose_blame(kalman, index, rival, evidence + min(max(by_walks, -most), most))


@inner
def _relearn_rate(kalman: Filter, index: int, test: int, rival: int) -> None:
    scale, clocks = kalman.scale[0], kalman.clocks
    clock, run = clocks[index], clocks[index].cusums[test]
    if run.days > 0 and clock.is_source:
        # A source's errors are correlated over hours and days, and that is no fault. Its rate must follow all the same.
        variance = (thresholds.LOOSENING * run.total / run.days) ** 2
        add_variance(kalman.scale, clocks, kalman.covariance, index, RATE, variance)
    elif run.days > 0:
        event = log_event(kalman, FREQUENCY_STEP, index, run.began_us)
        event.size_ns_per_day = run.total / run.days
        event.sigma_ns_per_day = sqrt(clock.tested_variance * run.count) / run.days
        variance = (thresholds.LOOSENING * event.size_ns_per_day) ** 2
        add_variance(kalman.scale, clocks, kalman.covariance, index, RATE, variance)
        clock.rate_step_us = scale.epoch_us
        if not clock.monitored:
            # Until it was found, the step dragged the scale. A drag beyond the step is the others' own wander.
            most = abs(event.size_ns_per_day)
            take_back_rate(scale, clocks, min(max(-run.drag_ns_per_day, -most), most))
            if not clock.doubt and abs(event.size_ns_per_day - scale.doubt_step_ns_per_day) < most / 2:
                # A third clock has made the same step as the blamed one. Once it is relearnt, it shows that no more.
                scale.doubt_log_odds += run.log_odds
        if rival != NOBODY:
            log_event(kalman, AMBIGUOUS, index, run.began_us).other = rival
            note_doubt(kalman, index, rival, run.began_us, run.first_rate_ns_per_day)
