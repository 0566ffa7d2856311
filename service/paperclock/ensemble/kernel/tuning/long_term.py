"""Keep the scale's drift and rate with its members' over the years.

The readings can't show what all clocks share. Left to the filter, that part keeps whatever each fault, each wrong
level and each early guess gave it. So when any member is tuned, it is set here from the members themselves.
"""

from math import sqrt

from paperclock.compiled import inner
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.kalman.covariance import add_variance, variance_against_scale
from paperclock.ensemble.kernel.kalman.weights import forget_shared_error
from paperclock.ensemble.kernel.layout import DRIFT, GAIN, NOBODY, TRUE, Filter, is_member
from paperclock.ensemble.kernel.records import OCTAVES
from paperclock.ensemble.kernel.shifts import take_back_rate
from paperclock.model.epochs import DAY_US


@inner
def free_shown_drift(kalman: Filter, first: int, monitored: int) -> None:
    """Where the octaves show a drift that the filter is too sure to learn, widen that clock's drift.

    One drifting member makes every other clock seem to drift too. So only the largest is taken, among the members or
    among the monitored clocks, and then the evidence is gathered afresh.
    """
    clocks = kalman.clocks
    worst, size = NOBODY, 0.0
    for index in range(len(clocks)):
        clock, known, span_days = clocks[index], -1.0, thresholds.SHORTEST_SPAN_DAYS * 2.0 ** (first - 1)
        if not clock.tune or clock.monitored != monitored:
            continue
        for octave in range(first, OCTAVES - 1):
            record, longer, span_days = clock.octaves[octave], clock.octaves[octave + 1], 2 * span_days
            count, square = record.drift_count, record.extra_drift**2
            # A glitch can pass for a drift at one octave, but not at the next as well.
            is_confirmed = longer.drift_count > 0 and 2 * longer.extra_drift * record.extra_drift > square
            if count < thresholds.FEWEST_SAMPLES or not is_confirmed:
                continue
            # As for a rate walk, the worst case, and more while the variance itself rests on few samples.
            noise = record.square / (span_days**4 * count) * (1 + thresholds.FEWEST_SAMPLES / count)
            if square > max(thresholds.DRIFT_SIGMAS**2 * noise, size * size):
                known = variance_against_scale(kalman, index, DRIFT) if known < 0 else known
                if square > thresholds.DRIFT_SIGMAS**2 * (noise + known):
                    worst, size = index, record.extra_drift
    if worst == NOBODY:
        return
    # Its rate and time are off too, by a sample's three intervals. The filter would put those errors into the drift.
    sigma, days = thresholds.LOOSENING * size, 3 * kalman.scale[0].usual_interval_days
    for state in range(3):
        add_variance(kalman.scale, clocks, kalman.covariance, worst, state, (sigma * days ** (DRIFT - state)) ** 2)
    for index in range(len(clocks)):
        if index == worst or not monitored:
            for octave in range(OCTAVES):
                clocks[index].octaves[octave].drift_count = 0.0


@inner
def centre_drifts(kalman: Filter, since_days: float) -> None:
    """Move the scale's drift towards the median of its members', smoothed over what each can't yet resolve."""
    scale, clocks, seen = kalman.scale[0], kalman.clocks, kalman.seen
    total = moment = shares = shared = oldest_days = 0.0
    for index in range(len(clocks)):
        clock, now = clocks[index], seen[index]
        now.share = now.say = 0.0
        if is_member(clock) and clock.knows_rate and clock.misses < thresholds.LONG_ABSENCE_EPOCHS:
            days = (scale.epoch_us - clock.entered_us) / DAY_US + since_days
            extra = clock.drift_ns_per_day2 - clock.declared_drift_ns_per_day2
            # The variance of a drift that is fitted to so many days of these two noises.
            unsure = clock.walk_fm_variance / days + 12 * clock.white_fm_variance / days**3
            unsure += thresholds.LEAST_VARIANCE_NS2
            # A clock's say is by how little drift its type allows, and how well its own can be measured.
            now.say = 1 / sqrt((clock.expected_drift_variance + unsure) * (unsure + extra * extra))
            now.share = now.say * max(clock.weight, thresholds.LEAST_WEIGHT_SHARE)
            total, moment, shares = total + now.say, moment + now.say * extra, shares + now.share
            shared += now.say**2 * (clock.expected_drift_variance + clock.walk_drift_variance * days)
            oldest_days = max(oldest_days, days)
    if total == 0:
        return
    constant_days = min(thresholds.DRIFT_CENTRING_DAYS, thresholds.DRIFT_CENTRING_AGE_SHARE * oldest_days)
    part = since_days / (since_days + constant_days)
    for index in range(len(clocks)):
        clocks[index].drift_ns_per_day2 -= part * moment / total * clocks[index].entered
        seen[index].share, seen[index].say = seen[index].share / shares, seen[index].say / total
    # Or the filter would lean on the noisy clocks to learn the shared drift a second time.
    forget_shared_error(kalman, seen["share"], GAIN, DRIFT, 1.0, 0.0)
    # What is truly left is the drift that the members share.
    forget_shared_error(kalman, seen["say"], TRUE, DRIFT, part, shared / total**2)


@inner
def hold_rate(kalman: Filter, since_days: float) -> None:
    """Pull the scale gently towards the rate at which its steadiest members have their usual rates.

    A member that has strayed alone has little say. One that drifts has no usual rate, and votes for no change.
    """
    scale, clocks = kalman.scale[0], kalman.clocks
    total = moment = 0.0
    for index in range(len(clocks)):
        clock = clocks[index]
        if not (is_member(clock) and clock.is_fitted and clock.read_us == scale.epoch_us):
            continue
        days = (scale.epoch_us - clock.marked_us) / DAY_US
        if clock.marked_us != 0 and days > 0:
            rate, clock.usual_days = (clock.offset_ns - clock.marked_ns) / days, clock.usual_days + days
            recent_gain = days / min(clock.usual_days, thresholds.RECENT_RATE_DAYS + days)
            usual_gain = days / min(clock.usual_days, thresholds.USUAL_RATE_DAYS + days)
            clock.recent_rate_ns_per_day += recent_gain * (rate - clock.recent_rate_ns_per_day)
            clock.usual_rate_ns_per_day += usual_gain * (rate - clock.usual_rate_ns_per_day)

            stray, variance = clock.recent_rate_ns_per_day - clock.usual_rate_ns_per_day, clock.long_term_variance
            steady = 1 / (1 + ((clock.drift_ns_per_day2 * thresholds.DRIFTING_DAYS) ** 2 / variance) ** 2)
            vote = steady / (1 + stray * stray / (thresholds.STRAY_SIGMAS**2 * variance))
            weight = min(clock.usual_days / thresholds.USUAL_RATE_DAYS, 1.0) / variance
            total, moment = total + weight * (vote + 1 - steady), moment + weight * vote * stray
        clock.marked_ns, clock.marked_us = clock.offset_ns, scale.epoch_us
    if total > 0:
        take_back_rate(scale, clocks, -moment / total * since_days / (since_days + thresholds.RATE_HOLDING_DAYS))
