"""Reject the clocks that fail their test, and decide what the fault was."""

from math import log, sqrt

from paperclock.compiled import inlined, inner, merged
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.counter.phases import wrapped
from paperclock.ensemble.kernel.faults.blame import (
    choose_blame,
    dominance,
    fault_log_odds,
    is_unlike,
    note_doubt,
    witnessed_log_odds,
)
from paperclock.ensemble.kernel.faults.cusum import add_to_cusum
from paperclock.ensemble.kernel.kalman.covariance import add_variance
from paperclock.ensemble.kernel.kalman.innovations import factor, pair_noise_variance
from paperclock.ensemble.kernel.kalman.predict import clock_noise
from paperclock.ensemble.kernel.layout import ACCEPT, HOLD, NEW_TIME, NOBODY, RATE, Filter, log_event, log_verdict
from paperclock.ensemble.kernel.shifts import take_back_rate
from paperclock.model.epochs import DAY_US
from paperclock.model.events import code_of

AMBIGUOUS = code_of("ambiguous")
SUSPECT = code_of("suspect")
FREQUENCY_STEP = code_of("frequency_step")
RATE_LOOSENED = code_of("rate_loosened")
READ_ERROR = code_of("read_error")
TIME_STEP = code_of("time_step")


@inlined
def screen(kalman: Filter) -> None:
    """Leave the actions final and the factor in step with them."""
    epoch, seen = kalman.epoch[0], kalman.seen
    factor(kalman)
    epoch.first_chi_square, epoch.first_degrees_of_freedom = epoch.chi_square, epoch.accepted_rows
    doubtful = False
    for index in range(len(seen)):
        seen[index].first_z = seen[index].z if seen[index].action == ACCEPT else float("nan")
        doubtful |= seen[index].pending != 0 or _fails(kalman, index)
    if not doubtful:
        return

    _reject_in_best_order(kalman)
    factor(kalman)
    for index in range(len(seen)):
        if seen[index].pending:
            classify(kalman, index)
        if seen[index].rival != NOBODY and seen[seen[index].rival].rejected:
            seen[index].rival = NOBODY
    factor(kalman)


@inner
def _fails(kalman: Filter, index: int) -> bool:
    scale, now = kalman.scale[0], kalman.seen[index]
    if now.action != ACCEPT or not abs(now.z) > scale.threshold:
        return False
    return bool(now.z**2 > scale.threshold**2 + thresholds.JOLT_POWER * dominance(kalman, index))


@merged
def _reject_in_best_order(kalman: Filter) -> None:
    """Two faults can make a sound clock look the worst. So retry, rejecting each of the first rejected clocks last."""
    scale, seen = kalman.scale[0], kalman.seen
    best_cost, spared = float("inf"), NOBODY
    for attempt in range(1 + thresholds.MOST_RETRIES if scale.classify else 1):
        for index in range(len(seen)):
            if seen[index].pending or seen[index].rejected:
                seen[index].action, seen[index].rejected = HOLD if seen[index].pending else ACCEPT, 0
        count = _reject_worst_first(kalman, spared)
        cost = kalman.epoch[0].chi_square + count * scale.threshold**2
        for index in range(len(seen)):
            cost -= 2 * fault_log_odds(kalman, index) if seen[index].rejected else 0.0
        is_best = attempt == 0 or cost < best_cost - thresholds.EQUAL_COSTS
        best_cost, spared = cost if is_best else best_cost, NOBODY
        for index in range(len(seen)):
            now = seen[index]
            if is_best:
                now.best_action, now.best_rival = now.action, now.rival
            if attempt == 0:
                now.first_order = now.rejected if count > 1 else 0
            if now.first_order == attempt + 1:
                spared = index
        if spared == NOBODY:
            break
    for index in range(len(seen)):
        now = seen[index]
        now.action, now.rival = now.best_action, now.best_rival
        now.rejected = now.action == HOLD and not now.pending


@merged
def _reject_worst_first(kalman: Filter, spared: int) -> int:
    """Returns how many were rejected. `spared` goes only when no other clock fails."""
    scale, seen = kalman.scale[0], kalman.seen
    for index in range(len(seen)):
        seen[index].rival = NOBODY
    count = 0
    while True:
        factor(kalman)
        worst = NOBODY
        for index in range(len(seen)):
            is_worse = worst in (NOBODY, spared) or (index != spared and abs(seen[index].z) > abs(seen[worst].z))
            if is_worse and _fails(kalman, index):
                worst = index
        if worst == NOBODY:
            return count
        # The paper's policy blames the worst clock, so there only a tie makes a rival.
        tie_z = abs(seen[worst].z) * (1 - thresholds.EQUAL_COSTS)
        rival, rival_z = NOBODY, thresholds.RIVAL_SHARE * scale.threshold if scale.classify else tie_z
        for index in range(len(seen)):
            is_other = index != worst and index != spared and seen[index].root == seen[worst].root
            if is_other and seen[index].action == ACCEPT and abs(seen[index].z) > rival_z:
                rival, rival_z = index, abs(seen[index].z)
        if rival != NOBODY:
            evidence = (seen[worst].z ** 2 - rival_z**2) / 2 + witnessed_log_odds(kalman, worst, rival)
            blamed, kept = choose_blame(kalman, worst, rival, evidence)
            is_spared = blamed != worst and abs(seen[blamed].z) > scale.threshold and not _fails(kalman, blamed)
            worst, rival = (worst, rival) if is_spared else (blamed, kept)
        seen[worst].rival = rival
        count += 1
        seen[worst].action, seen[worst].rejected = HOLD, count


@inner
def classify(kalman: Filter, index: int) -> None:
    """A suspect's next reading is in `error_ns`: back on the old track, off by the same again, or neither."""
    scale, clock, now = kalman.scale[0], kalman.clocks[index], kalman.seen[index]
    days = (scale.epoch_us - clock.suspect_us) / DAY_US
    change_ns = wrapped(now.error_ns - clock.held_ns, scale.wrap_ns)
    walks = (
        clock_noise(clock, days, scale.integrated)[0] + clock_noise(kalman.clocks[now.root], days, scale.integrated)[0]
    )
    change_variance = max(now.error_variance - clock.held_variance, walks, thresholds.LEAST_VARIANCE_NS2)
    change_variance += 2 * pair_noise_variance(kalman, index, now.root)
    change_z = change_ns / sqrt(change_variance)
    same_again = abs(change_z) <= scale.threshold
    old_is_likelier = now.z**2 + log(now.error_variance) <= change_z**2 + log(change_variance)

    event = log_verdict(kalman, READ_ERROR, index)
    if abs(now.z) <= scale.threshold and (old_is_likelier or not same_again):
        now.action = ACCEPT
        return
    now.action = NEW_TIME
    if same_again:
        event.kind = TIME_STEP
        # A rate that is a little off looks like a string of small time steps, which the slow test must still see.
        held_z = clock.held_ns / event.sigma_ns
        if abs(held_z) < thresholds.SMALL_STEP_THRESHOLDS * scale.threshold:
            add_to_cusum(clock, scale.threshold, held_z, clock.held_ns, days, clock.suspect_us)
            add_to_cusum(clock, scale.threshold, change_z, change_ns, days, scale.epoch_us)
    else:
        event.kind, event.size_ns_per_day = FREQUENCY_STEP, change_ns / days
        event.sigma_ns_per_day = sqrt(change_variance) / days
        clock.rate_ns_per_day += event.size_ns_per_day
        clock.knows_rate = 0
        clock.rate_step_us = scale.epoch_us
        now.step_is_large = abs(change_z) > thresholds.SMALL_STEP_THRESHOLDS * scale.threshold
        if clock.gave_rate and not scale.rate_is_absolute:
            # It failed its very first test, so the rate that the scale took from it was a fault's.
            take_back_rate(scale, kalman.clocks, -event.size_ns_per_day)
            clock.gave_rate = 0


@inner
def hold(kalman: Filter, index: int) -> None:
    """Deal with a clock that has just failed its test, by the scale's policy."""
    scale, epoch, clock, now = kalman.scale[0], kalman.epoch[0], kalman.clocks[index], kalman.seen[index]
    event = log_event(kalman, SUSPECT if scale.classify else TIME_STEP, index, scale.epoch_us)
    event.size_ns, event.sigma_ns = now.error_ns, sqrt(now.error_variance)
    if now.rival != NOBODY:
        log_event(kalman, AMBIGUOUS, index, scale.epoch_us).other = now.rival
        # A false alarm on a poor clock must not end the doubt between two good ones.
        if scale.classify and not is_unlike(clock, kalman.clocks[now.rival]):
            note_doubt(kalman, index, now.rival, scale.epoch_us, clock.rate_ns_per_day)
    if scale.classify:
        clock.suspect, clock.suspect_us = 1, scale.epoch_us
        clock.held_ns, clock.held_variance = now.error_ns, now.error_variance
        return
    clock.offset_ns += now.error_ns
    if epoch.interval_days > 0:
        variance = (thresholds.LOOSENING * now.error_ns / epoch.interval_days) ** 2
        variance = min(variance, epoch.interval_days * thresholds.MOST_LOOSENING_VARIANCE)
        add_variance(kalman.scale, kalman.clocks, kalman.covariance, index, RATE, variance)
        log_event(kalman, RATE_LOOSENED, index, scale.epoch_us).sigma_ns_per_day = sqrt(variance)
