"""The tie's linear model, compiled: how the states move, and what each kind of row sees of them."""

from math import cos, expm1, pi, sin, sqrt
from typing import Any

from paperclock.arrays import Floats
from paperclock.compiled import compiled, inlined, inner
from paperclock.ensemble.tie.kernel.records import (
    CALIBRATION,
    CORE,
    DRIFT,
    FLICKER,
    RAPID,
    RATE,
    READING,
    ROOM,
    SKY_STATES,
    TIME,
    Filter,
)
from paperclock.model.epochs import DAY_US

RAPID_LASTING_SHARE = 0.5
"""The part of a rapid value's variance that it shares with its neighbours."""


@inner
def transition(tie: Filter, days: float, kept: Floats, reach: Floats) -> None:
    """What is left of each state after so many days, and what it has added to time. Drift also adds to rate."""
    for state in range(len(kept)):
        lost = -expm1(-abs(days) / tie.fading_days[state]) if state >= FLICKER else 0.0
        kept[state] = 1 - lost
        reach[state] = tie.fading_days[state] * (lost if days > 0 else -lost) if FLICKER <= state < CORE else 0.0
    reach[TIME], reach[RATE], reach[DRIFT] = 1.0, days, days * days / 2


@inlined
def move(values: Floats, kept: Floats, reach: Floats) -> None:
    """values ← Φ·values"""
    time = 0.0
    for state in range(CORE):
        time += reach[state] * values[state]
    values[TIME] = time
    values[RATE] += reach[RATE] * values[DRIFT]
    for state in range(FLICKER, len(values)):
        values[state] *= kept[state]


@inner
def move_back(values: Floats, kept: Floats, reach: Floats) -> None:
    """values ← Φᵀ·values"""
    values[DRIFT] += reach[RATE] * values[RATE]
    for state in range(RATE, len(values)):
        values[state] = kept[state] * values[state] + reach[state] * values[TIME]


@compiled(allocates=False)
def wander_variance(tie: Filter, days: float) -> float:
    """What the free scale's noise adds to its time in so many days."""
    head = tie.head[0]
    variance = days * (head.white_fm + days * days * (head.walk_fm / 3 + days * days * head.walk_drift / 20))
    for state in range(FLICKER, CORE):
        fading_days = tie.fading_days[state]
        a = days / fading_days
        lost = -expm1(-a)
        # The series, where the terms would cancel.
        shape = a * a * a * (2 / 3 - a / 2) if a < 1e-3 else 2 * (a - lost) - lost * lost
        variance += tie.level[state] * fading_days * fading_days * shape
    return float(variance)


@inner
def predict_covariance(tie: Filter, covariance: Floats, days: float, kept: Floats, reach: Floats) -> None:
    """covariance ← Φ·P·Φᵀ + Q, of the filter's own P."""
    head, size = tie.head[0], len(kept)
    before = tie.covariance
    for row in range(size):
        for column in range(size):
            covariance[row, column] = kept[row] * before[row, column]
    for row in range(RATE, CORE):
        for column in range(size):
            covariance[TIME, column] += reach[row] * before[row, column]
    for column in range(size):
        covariance[RATE, column] += days * before[DRIFT, column]
    for row in range(size):
        move(covariance[row], kept, reach)
    covariance[TIME, TIME] += wander_variance(tie, days)
    covariance[TIME, RATE] += days * days * (head.walk_fm / 2 + days * days * head.walk_drift / 8)
    covariance[TIME, DRIFT] += days * days * days * head.walk_drift / 6
    covariance[RATE, RATE] += days * (head.walk_fm + days * days * head.walk_drift / 3)
    covariance[RATE, DRIFT] += days * days * head.walk_drift / 2
    covariance[DRIFT, DRIFT] += days * head.walk_drift
    for state in range(FLICKER, size):
        covariance[state, state] += tie.level[state] * (1 - kept[state] * kept[state])
        covariance[TIME, state] += tie.level[state] * reach[state] * (1 - kept[state])
    for row in range(size):
        for column in range(row):
            covariance[row, column] = covariance[column, row]


@inlined
def _see_mean(tie: Filter, state: int, days: float, least_share: float, size: float, sees: Floats) -> float:
    """A fading state's mean over a span, as a share of its value in the middle. Gives the variance of the rest."""
    a = days / tie.fading_days[state]
    if a < 1e-4:
        sees[state] = size
        return 0.0
    gain, share = -2 * expm1(-a / 2) / a, 2 * (a + expm1(-a)) / (a * a)
    sees[state] = size * gain
    return float(size * size * tie.level[state] * max(max(share, least_share) - gain * gain, 0.0))


@inlined
def see_daily(epoch_us: int, gain: float, first: int, sees: Floats) -> None:
    angle = 2 * pi * (epoch_us % DAY_US) / DAY_US
    sees[first], sees[first + 1] = gain * cos(angle), gain * sin(angle)


@inner
def see_daily_rate(middle_us: int, days: float, sees: Floats) -> None:
    """The mean rate of the room's cycle over a span."""
    see_daily(middle_us + DAY_US // 4, 2 * sin(pi * days) / days if days else 2 * pi, ROOM, sees)


@inner
def design(tie: Filter, row: Any, sees: Floats) -> float:
    """Fill in what a value sees of each state. Gives the variance of its own error."""
    head, days, variance = tie.head[0], float(row.span_days), float(row.variance)
    sees[:] = 0.0
    if row.kind >= CALIBRATION:
        sees[RATE] = 1.0
        variance += head.white_fm / days + days * (head.walk_fm / 12 + days * days * head.walk_drift / 320)
        for state in range(FLICKER, CORE):
            variance += _see_mean(tie, state, days, 0.0, 1.0, sees)
        see_daily_rate(row.epoch_us, days, sees)
        return float(variance)

    channel, each = tie.channels[row.channel], 1 / row.count
    sees[TIME], sees[DRIFT], sees[channel.bias] = 1.0, days * days / 24, 1.0
    lasting = 1.0 if row.kind == READING else 0.0
    if row.kind == RAPID:
        lasting = sqrt(RAPID_LASTING_SHARE * variance * row.count)
        variance *= 1 - RAPID_LASTING_SHARE
    variance = variance * channel.white + head.white_pm * each
    variance += days * (head.white_fm / 12 + days * (head.flicker / 50 + days * head.walk_fm / 320))
    variance += _see_mean(tie, channel.bias + 1, days, each, lasting, sees)
    # Values that come once a day don't average a daily cycle out.
    gain = sin(pi * days) / (pi * days) if 0 < 2 * days < row.count else 1.0
    see_daily(row.epoch_us, gain, ROOM, sees)
    if channel.sky:
        see_daily(row.epoch_us, gain, channel.sky, sees)
        for state in range(channel.sky + 2, channel.sky + SKY_STATES):
            variance += _see_mean(tie, state, days, each, 1.0, sees)
    return float(variance)


@inner
def see_source(tie: Filter, epoch_us: int, sees: Floats) -> None:
    """The source's own time is the mean of the best channels that are in service: each with its bias, but no noise."""
    sees[:] = 0.0
    see_daily(epoch_us, 1.0, ROOM, sees)
    sees[TIME], best, count = 1.0, 1 << 30, 0
    for channel in tie.channels:
        if channel.started and _rank(channel, epoch_us) <= best:
            best, count = _rank(channel, epoch_us), count + 1 if _rank(channel, epoch_us) == best else 1
    for channel in tie.channels:
        if channel.started and _rank(channel, epoch_us) == best:
            sees[channel.bias] = 1 / count


@inner
def _rank(channel: Any, epoch_us: int) -> int:
    in_service = channel.since_us <= epoch_us <= channel.until_us
    return int((0 if channel.confirmed else 100) + 2 * channel.rank + (0 if in_service else 1))


@inlined
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return total
