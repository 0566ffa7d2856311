"""Measure each clock's Hadamard variance at octave averaging times, against the other clocks.

A sample is a clock's third difference d. With u the other members' weights, m = Σu·d their mean and r = d - m,

    r² - (2r·Σu²(m - d) + Σu²(m - d)²) / (1 - Σu²)

is the three-cornered hat, averaged over every pair of other members. Its mean is the clock's own variance whatever
the weights are, so a wrong weight can't confirm itself.
"""

from math import inf, isnan, log, nan, sqrt
from typing import Any

from paperclock.compiled import inlined, inner, merged
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.layout import NOBODY, UNUSED, Filter
from paperclock.ensemble.kernel.records import LEVELS, OCTAVES
from paperclock.model.epochs import DAY_US

Four = tuple[float, float, float, float]
Five = tuple[float, float, float, float, float]
# ln(x²) of a standard normal x has this mean.
_MEAN_LOG_SQUARE = -1.27
FLICKER_PART = 6**0.5 * log(256 / 27) / log(16)
"""Flicker's part over the geometric mean of white FM's and the rate walk's. It is exact for equal intervals."""


@inlined
def dot(levels: Any, parts: Any) -> float:
    total = 0.0
    for kind in range(LEVELS):
        total += levels[kind] * parts[kind]
    return total


@merged
def sample_octaves(kalman: Filter) -> None:
    """After the update. An octave takes the epochs that are at least one of its spans apart, and less than two."""
    scale, interval_days = kalman.scale[0], kalman.epoch[0].interval_days
    span_days = thresholds.SHORTEST_SPAN_DAYS / 2
    for octave in range(OCTAVES):
        span, span_days = scale.spans[octave], 2 * span_days
        if interval_days >= 2 * span_days:
            span.held = 0
            continue
        days = (scale.epoch_us - span.at_us[2]) / DAY_US
        if span.held and days < span_days:
            continue
        if days >= 2 * span_days:
            span.held = 0
        _sample(kalman, octave, span_days)
        span.at_us[0], span.at_us[1], span.at_us[2] = span.at_us[1], span.at_us[2], scale.epoch_us
        span.held = min(span.held + 1, 3)


@inlined
def _sample(kalman: Filter, octave: int, span_days: float) -> None:
    scale, clocks, seen = kalman.scale[0], kalman.clocks, kalman.seen
    span = scale.spans[octave]
    first, second, third = 1.0, 1.0, 1.0
    if span.held == 3:
        first, second = (span.at_us[1] - span.at_us[0]) / DAY_US, (span.at_us[2] - span.at_us[1]) / DAY_US
        third = (scale.epoch_us - span.at_us[2]) / DAY_US
    c0, c1, c2, _ = _coefficients(first, second, third)
    parts = variance_parts(first, second, third)
    to_drift = 2 / (second + third)
    for index in range(len(clocks)):
        clock, now = clocks[index], seen[index]
        past, phase_ns = clock.octaves[octave].phase_ns, _phase_ns(kalman, index, span_days)
        now.difference_ns = c0 * (past[0] - phase_ns) + c1 * (past[1] - phase_ns) + c2 * (past[2] - phase_ns)
        now.extra_drift = ((phase_ns - past[2]) / third - (past[2] - past[1]) / second) * to_drift
        now.extra_drift -= clock.drift_ns_per_day2
        now.difference_variance, record = dot(clock.fitted, parts), clock.octaves[octave]
        if record.surprise > thresholds.SLOW_RANGE[1] and record.hat_share > 1 / 2:
            # The levels lag a change, and meanwhile the clock would spoil the others' comparisons.
            now.difference_variance = max(now.difference_variance, record.square - record.others_square)
        past[0], past[1], past[2] = past[1], past[2], phase_ns
    if span.held < 3:
        return

    memory = min(max(thresholds.MEMORY_DAYS / span_days, thresholds.LEAST_MEMORY), thresholds.MOST_MEMORY)
    span.count, span.sampled_us = min(span.count + 1, memory), scale.epoch_us
    for kind in range(LEVELS):
        span.parts[kind] += (parts[kind] - span.parts[kind]) / span.count
    for group in range(kalman.epoch[0].groups):
        _compare_without_outliers(kalman, octave, group)
        for index in range(len(clocks)):
            if _takes_part(seen[index], group) and seen[index].others_variance < inf:
                clocks[index].noise_has_changed |= _remember(clocks[index].octaves[octave], seen[index], memory)


@inlined
def _coefficients(first: float, second: float, third: float) -> Four:
    """The third difference over three intervals: -1, 3, -3, 1 where they are equal. A parabola gives 0."""
    whole = first + second + third
    size = whole * whole * (2 / 9)
    return (
        -size / (first * (first + second)),
        size * whole / (first * second * (second + third)),
        -size * whole / ((first + second) * second * third),
        size / ((second + third) * third),
    )


@inner
def variance_parts(first: float, second: float, third: float) -> Five:
    """The third difference's variance for one unit of each level."""
    c0, c1, c2, c3 = _coefficients(first, second, third)
    white_fm = walk_fm = walk_drift = 0.0
    for product, days in (
        (c0 * c1, first),
        (c1 * c2, second),
        (c2 * c3, third),
        (c0 * c2, first + second),
        (c1 * c3, second + third),
        (c0 * c3, first + second + third),
    ):
        cubed = product * days * days * days
        white_fm, walk_fm, walk_drift = white_fm - product * days, walk_fm + cubed, walk_drift - cubed * days * days
    flicker_fm = FLICKER_PART * sqrt(white_fm * walk_fm * (1 / 6))
    return c0 * c0 + c1 * c1 + c2 * c2 + c3 * c3, white_fm, walk_fm * (1 / 6), walk_drift * (1 / 120), flicker_fm


@inlined
def _phase_ns(kalman: Filter, index: int, span_days: float) -> float:
    """Clock minus scale, as read. The prediction stands in for a lone fault, or a gap that is short beside the span."""
    clock, now = kalman.clocks[index], kalman.seen[index]
    if now.action != UNUSED and not (clock.suspect and not clock.is_faulty):
        return float(kalman.clocks[now.root].offset_ns + (now.phase_ns - kalman.seen[now.root].phase_ns))
    gap_days = (kalman.scale[0].epoch_us - clock.read_us) / DAY_US
    return float(clock.offset_ns) if clock.knows_rate and gap_days <= thresholds.BRIDGED_SHARE * span_days else nan


@inlined
def _takes_part(now: Any, group: int) -> bool:
    return bool((now.group == group or (now.group == NOBODY and group == 0)) and not isnan(now.difference_ns))


@merged
def _compare_without_outliers(kalman: Filter, octave: int, group: int) -> None:
    """One wild clock would make all the others look wild, so it is left out of their comparisons, worst first."""
    clocks, seen = kalman.clocks, kalman.seen
    least = second = third = inf
    members = 0
    for index in range(len(seen)):
        if _takes_part(seen[index], group) and not clocks[index].monitored:
            variance, members = seen[index].difference_variance, members + 1
            least, second, third = (
                min(least, variance),
                min(second, max(least, variance)),
                min(third, max(second, variance)),
            )
    floor = thresholds.LEAST_WEIGHT_SHARE * (third if members > 2 else 0.0)
    for index in range(len(seen)):
        counts = _takes_part(seen[index], group) and not clocks[index].monitored
        seen[index].share = 1 / max(seen[index].difference_variance, floor) if counts else 0.0
    while True:
        _compare(seen, group)
        worst, worst_size = NOBODY, thresholds.OUTLIER_SIGMAS**2
        for index in range(len(seen)):
            now = seen[index]
            if now.share > 0 and now.gap_ns**2 > worst_size * _usual_square(clocks[index].octaves[octave], now):
                worst, worst_size = index, now.gap_ns**2 / _usual_square(clocks[index].octaves[octave], now)
        if worst == NOBODY or members <= 3:
            return
        seen[worst].share, members = 0.0, members - 1


@inner
def _compare(seen: Any, group: int) -> None:
    """Each clock against the mean of the others, which `share` weights."""
    heaviest = 0
    for index in range(len(seen)):
        heaviest = index if seen[index].share > seen[heaviest].share else heaviest
    # Counted from the heaviest clock, and summed without it, so that taking one clock out again loses no digits.
    centre = seen[heaviest]
    total = moment = drift = squares = square_moment = square_second_moment = 0.0
    for index in range(len(seen)):
        if seen[index].share > 0 and index != heaviest:
            w, d = seen[index].share, seen[index].difference_ns - centre.difference_ns
            total, moment, drift = total + w, moment + w * d, drift + w * (seen[index].extra_drift - centre.extra_drift)
            squares, square_moment = squares + w * w, square_moment + w * w * d
            square_second_moment += w * w * d * d
    for index in range(len(seen)):
        now = seen[index]
        if not _takes_part(now, group):
            continue
        w, top = (0.0, 0.0) if index == heaviest else (now.share, centre.share)
        d, own_drift = now.difference_ns - centre.difference_ns, now.extra_drift - centre.extra_drift
        others, others_squares = (total - w) + top, (squares - w * w) + top * top
        now.others_variance = variance = 1 / others if others > 0 else inf
        if others <= 0:
            now.gap_ns = 0.0
            continue
        mean, first = (moment - w * d) * variance, square_moment - w * w * d
        now.gap_ns, now.drift_gap = d - mean, own_drift - (drift - w * own_drift) * variance
        pairs = others * others - others_squares
        if pairs > thresholds.LEAST_PAIR_SHARE * others_squares:
            inverse = 1 / pairs
            now.lean_ns = 2 * (others_squares * mean - first) * inverse
            scatter = (square_second_moment - w * w * d * d) + mean * (others_squares * mean - 2 * first)
            now.others_square = now.gap_ns * now.lean_ns + scatter * inverse
        else:
            now.lean_ns = now.others_square = nan


@inlined
def _usual_square(record: Any, now: Any) -> float:
    """The size of r² that the model expects, or that the octave has seen, whichever is more."""
    expected = now.difference_variance + now.others_variance
    return float(max(expected, record.square * expected / (now.difference_variance + record.others_variance)))


@inlined
def _notice_change(record: Any, square: float) -> bool:
    """Where recent samples are far from the mean, forget most older ones. Returns whether the change is great."""
    size = log(square / record.square + thresholds.LEAST_VARIANCE_NS2) - _MEAN_LOG_SQUARE if record.square > 0 else inf
    size = min(max(size, thresholds.SURPRISE_RANGE[0]), thresholds.SURPRISE_RANGE[1])
    record.surprise += (size - record.surprise) * (1 / thresholds.QUICK_SAMPLES)
    record.slow_surprise += (size - record.slow_surprise) * (1 / thresholds.SLOW_SAMPLES)
    if not thresholds.SLOW_RANGE[0] < record.slow_surprise < thresholds.SLOW_RANGE[1]:
        record.count = min(record.count, thresholds.MEMORY_AFTER_SLOW_CHANGE)
    is_great = not thresholds.QUICK_RANGE[0] < record.surprise < thresholds.QUICK_RANGE[1]
    if is_great:
        record.count = min(record.count, thresholds.MEMORY_AFTER_QUICK_CHANGE)
    return is_great


@inlined
def _remember(record: Any, now: Any, memory: float) -> bool:
    """Add a sample to the running means. Returns whether the clock's noise has changed greatly."""
    square, bound = now.gap_ns**2, thresholds.OUTLIER_SIGMAS**2 * _usual_square(record, now)
    kept = bound / square if square > bound else 1.0
    weight, changed = 1.0, False
    if record.count > 0:
        # A sample against better clocks than the earlier ones says more, and one against poorer clocks says less.
        worth = (now.difference_variance + record.others_variance) / (now.difference_variance + now.others_variance)
        changed = _notice_change(record, square * worth)
        record.count = min(record.count * min(1.0, (thresholds.WORTH_RATIO / worth) ** 2), memory - 1)
        weight = min(1.0, (thresholds.WORTH_RATIO * worth) ** 2)
    record.count += weight
    gain = weight / record.count
    record.square += gain * (kept * square - record.square)
    record.others_variance += gain * (now.others_variance - record.others_variance)
    has_hat = not isnan(now.lean_ns)
    record.hat_share += gain * (has_hat - record.hat_share)
    record.others_square += gain * ((kept * now.others_square if has_hat else 0.0) - record.others_square)
    record.lean_square += gain * ((now.lean_ns**2 if has_hat else 0.0) - record.lean_square)
    if square <= bound:
        record.drift_count = min(record.drift_count + weight, record.count)
        record.extra_drift += weight / record.drift_count * (now.drift_gap - record.extra_drift)
    return changed
