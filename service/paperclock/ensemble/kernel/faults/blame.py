"""Two good clocks' residuals are mirror images, so only other clocks can tell which of the two moved."""

from math import isnan, log
from typing import Any

from paperclock.compiled import inner
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.kalman.covariance import pair_variance
from paperclock.ensemble.kernel.kalman.innovations import pair_noise_variance, surprise_ns
from paperclock.ensemble.kernel.layout import ACCEPT, NOBODY, RATE, TIME, Filter, is_member, log_event
from paperclock.ensemble.kernel.records import BLAMED, SPARED
from paperclock.ensemble.kernel.shifts import restart_cusums, take_back_rate
from paperclock.model.epochs import DAY_US
from paperclock.model.events import code_of

BLAME_MOVED = code_of("blame_moved")


@inner
def fault_log_odds(kalman: Filter, index: int) -> float:
    """How much likelier a fault is in a clock that has had some lately. The paper's policy knows no such thing."""
    faults = kalman.clocks[index].past_faults * kalman.scale[0].classify
    return float(thresholds.PAST_FAULT_POWER * log(1 + faults / thresholds.USUAL_PAST_FAULTS))


@inner
def dominance(kalman: Filter, index: int) -> float:
    """The log of its weight over the others', or 0. A false alarm on it jolts the scale with their noise."""
    weight, others = kalman.clocks[index].weight, 0.0
    for other in range(len(kalman.seen)):
        if other != index and kalman.seen[other].action == ACCEPT:
            others += kalman.clocks[other].weight
    if not kalman.scale[0].classify or weight <= max(others, 0.0):
        return 0.0
    return log(weight / max(others, thresholds.LEAST_WEIGHT_SHARE * weight))


@inner
def is_unlike(one: Any, other: Any) -> bool:
    """One of the two is far noisier than the other."""
    first, second = one.white_fm_variance, other.white_fm_variance
    return bool(max(first, second) > thresholds.UNLIKE_RATIO**2 * min(first, second))


@inner
def witnessed_log_odds(kalman: Filter, index: int, rival: int) -> float:
    """By the source clocks: the log odds that `index` has jumped, and not `rival`."""
    clocks, seen, log_odds = kalman.clocks, kalman.seen, 0.0
    for witness in range(len(clocks)):
        clock = clocks[witness]
        if clock.is_source and clock.knows_rate and not clock.suspect and seen[witness].group == seen[index].group:
            for member, sign in ((index, 0.5), (rival, -0.5)):
                variance = pair_variance(kalman.covariance, witness, member, TIME)
                variance += pair_noise_variance(kalman, witness, member) + thresholds.LEAST_VARIANCE_NS2
                # Bounded, so that a witness that has jumped itself speaks against both alike.
                z2 = min(surprise_ns(clocks, seen, member, witness) ** 2 / variance, thresholds.WITNESS_SIGMAS**2)
                log_odds += sign * z2
    return log_odds


@inner
def choose_blame(kalman: Filter, index: int, rival: int, evidence: float) -> tuple[int, int]:
    """`evidence` is the log likelihood ratio for a fault in `index` against one in `rival`.

    Returns the clock to blame, and the other one, or NOBODY if the readings leave no doubt.
    """
    clocks = kalman.clocks
    # A step of one size is a lesser event in the poorer clock. At equal weights, the reference is spared.
    own = max(clocks[index].weight, thresholds.EQUAL_WEIGHTS)
    other = max(clocks[rival].weight, thresholds.EQUAL_WEIGHTS)
    prior = thresholds.LIGHTER_LOG_ODDS * (other - own) / (other + own)
    prior += fault_log_odds(kalman, index) - fault_log_odds(kalman, rival)
    if abs(prior) < thresholds.EQUAL_WEIGHTS:
        prior = thresholds.EQUAL_COSTS * (-1 if index == kalman.epoch[0].reference else 1)
    log_odds = evidence + prior
    if log_odds < 0:
        index, rival, evidence, log_odds = rival, index, -evidence, -log_odds
    return index, NOBODY if min(evidence, log_odds) > thresholds.AMBIGUOUS_LOG_ODDS else rival


@inner
def note_doubt(kalman: Filter, blamed: int, spared: int, began_us: int, rate_before_ns_per_day: float) -> None:
    """Keep what `review_blame` needs. The rate is the blamed clock's."""
    scale, clocks = kalman.scale[0], kalman.clocks
    for index in range(len(clocks)):
        clocks[index].doubt = BLAMED if index == blamed else SPARED if index == spared else 0
    scale.doubt_log_odds = scale.doubt_step_ns_per_day = 0.0
    scale.doubt_us, scale.doubt_ns_per_day = began_us, rate_before_ns_per_day - clocks[spared].rate_ns_per_day


@inner
def review_blame(kalman: Filter) -> None:
    """If the wrong clock was blamed, every other member has gained that clock's rate step against the scale too."""
    scale, clocks, seen = kalman.scale[0], kalman.clocks, kalman.seen
    blamed = spared = NOBODY
    for index in range(len(clocks)):
        blamed = index if clocks[index].doubt == BLAMED else blamed
        spared = index if clocks[index].doubt == SPARED else spared
    if blamed == NOBODY or spared == NOBODY or not clocks[blamed].knows_rate or not clocks[spared].knows_rate:
        return
    one, other, days = clocks[blamed], clocks[spared], (scale.epoch_us - scale.doubt_us) / DAY_US
    step = one.rate_ns_per_day - other.rate_ns_per_day - scale.doubt_ns_per_day
    step -= (one.drift_ns_per_day2 - other.drift_ns_per_day2) * days
    scale.doubt_step_ns_per_day = step
    is_shown = scale.doubt_log_odds >= thresholds.AMBIGUOUS_LOG_ODDS
    for index in range(len(clocks)):
        clock, now = clocks[index], seen[index]
        if now.action == ACCEPT and not (is_shown or clock.doubt or clock.monitored or isnan(now.z)):
            expected_ns, variance = step * kalman.epoch[0].interval_days, now.error_variance * clock.wanders[0] ** 2
            scale.doubt_log_odds += expected_ns * (now.error_ns - expected_ns / 2) / variance
    if -3 * thresholds.AMBIGUOUS_LOG_ODDS < scale.doubt_log_odds < thresholds.AMBIGUOUS_LOG_ODDS:
        return
    if scale.doubt_log_odds > 0:
        # The scale would keep the error of a step that is known only roughly.
        if not pair_variance(kalman.covariance, blamed, spared, RATE) < (thresholds.STEP_PRECISION * step) ** 2:
            return
        take_back_rate(scale, clocks, -step)
        for index in range(len(clocks)):
            clock = clocks[index]
            if is_member(clock) and not clock.doubt and clock.rate_step_us <= scale.doubt_us:
                clock.rate_ns_per_day += step  # Its estimate had not yet followed the scale's error.
            restart_cusums(clock)
        event = log_event(kalman, BLAME_MOVED, spared, scale.epoch_us)
        event.other, event.size_ns_per_day = blamed, -step
    one.doubt = other.doubt = 0
