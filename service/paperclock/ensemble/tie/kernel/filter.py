"""The tie's Kalman filter, compiled. `run` serves live readings, every re-run, the fit and the smoother."""

from math import log, sqrt
from typing import Any

import numpy as np

from paperclock.arrays import Floats
from paperclock.compiled import compiled, inner
from paperclock.ensemble.tie.kernel.model import (
    design,
    dot,
    move,
    move_back,
    predict_covariance,
    see_daily_rate,
    see_source,
    transition,
    wander_variance,
)
from paperclock.ensemble.tie.kernel.records import (
    AHEAD,
    ASK,
    AWAY,
    CALIBRATION,
    CHECKED,
    CORE,
    DRIFT,
    FLICKER,
    FOLLOWED,
    FORCED,
    LEFT_OUT,
    LOOSEN,
    RATE,
    READING,
    RESTARTED,
    ROOM,
    TIME,
    WILD,
    Filter,
)
from paperclock.model.epochs import DAY_US

LIVE, RERUN, FIT = range(3)
"""A re-run goes back to where a jump began. A fit never holds over, so that too low a noise can't hide."""

TAIL_SIGMAS = 3.0
"""A value beyond this counts for less, and a channel that is away is back within it."""
WILD_SIGMAS = 5.0
CONFIRMING = 3
"""So many values that agree make a track. So many readings that miss it are a jump; of comparisons, one fewer."""
ESTABLISHED = 8
"""A track of fewer values is not trusted against the source."""
FAR_NS = 100.0
"""Comparisons that leave the clocks by less are believed."""
_AFRESH = 100.0
"""A state that starts afresh gains this many times the variance of the value that sets it."""
_MEAN_OF_MISSES = 32
_NOTHING, _BIAS, _TIME, _TIME_AND_RATE, _RATE = range(5)


@compiled()
def run(tie: Filter, rows: Any, outcomes: Any, mode: int, tape: Floats) -> float:
    """Take rows, oldest first. Gives minus the log likelihood. `tape`, unless it is empty, is filled for `smooth`.

    The state stays at the last value that was followed, so going back to a jump's first value undoes nothing.
    """
    head, size = tie.head[0], len(tie.x)
    x, kept, reach, sees, cross = np.empty(size), np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    covariance = np.empty((size, size))
    cost, index, first_miss, restart, slope, slope_variance = 0.0, -1, -1, _NOTHING, 0.0, 0.0
    while (index := index + 1) < len(rows):
        row, outcome = rows[index], outcomes[index]
        outcome.ns, outcome.variance, outcome.rate, outcome.verdict = np.nan, np.nan, np.nan, LEFT_OUT
        if not head.started if row.kind >= LOOSEN else row.kind < CALIBRATION and not tie.channels[row.channel].bias:
            continue
        days = (row.epoch_us - head.epoch_us) / DAY_US if head.started else 0.0
        transition(tie, days, kept, reach)
        _copy(tie.x, x)
        move(x, kept, reach)
        if row.kind == LOOSEN:
            predict_covariance(tie, covariance, days, kept, reach)
            covariance[RATE, RATE] += row.variance
            _copy(x, tie.x)
            for state in range(size):
                _copy(covariance[state], tie.covariance[state])
            head.epoch_us, first_miss = row.epoch_us, -1
            continue
        if row.kind >= ASK:
            _answer(tie, row, outcome, x, kept, reach, sees)
            if row.kind == AHEAD:
                continue
            transition(tie, days, kept, reach)
            noise = wander_variance(tie, -min(float(row.span_days), 0.0))
        else:
            noise = design(tie, row, sees)
            outcome.ns = row.value - dot(sees, x)
        predict_covariance(tie, covariance, days, kept, reach)
        outcome.variance = _cross(covariance, sees, cross) + noise

        if row.kind != ASK:
            miss, afresh = outcome.ns, restart
            if afresh == _NOTHING:
                afresh = _judge(tie, row, outcome, mode)
                cost += _cost(outcome)
            if outcome.verdict == WILD or outcome.verdict == AWAY:
                if first_miss < 0 and row.kind < CALIBRATION:
                    first_miss = index
                if afresh == _TIME_AND_RATE:
                    channel = tie.channels[row.channel]
                    apart = max((row.epoch_us - channel.last_miss_us) / DAY_US, 1e-9)
                    slope, slope_variance = (miss - channel.last_miss_ns) / apart, 2 * noise / (apart * apart)
                if afresh == _NOTHING:
                    _note_miss(tie, row, outcome)
                    continue
                if mode == RERUN and _TIME <= afresh <= _TIME_AND_RATE:
                    while rows[first_miss].channel != row.channel:
                        first_miss += 1
                    restart, index = afresh, first_miss - 1
                    continue
            if afresh != _NOTHING:
                state = tie.channels[row.channel].bias if afresh == _BIAS else RATE if afresh == _RATE else TIME
                x[state] += miss
                covariance[state, state] += _AFRESH * outcome.variance
                if afresh == _TIME_AND_RATE:
                    x[RATE] += slope
                    covariance[RATE, RATE] += _AFRESH * slope_variance + slope * slope
                if _TIME <= afresh <= _TIME_AND_RATE and head.run >= ESTABLISHED:
                    outcome.since_us = tie.channels[row.channel].first_miss_us
                outcome.verdict, miss = RESTARTED, 0.0
            variance = _cross(covariance, sees, cross) + noise
            if head.run >= CONFIRMING:
                variance *= max(miss * miss / variance / TAIL_SIGMAS**2, 1.0)
            weight = 1 / variance
            for first in range(size):
                tie.x[first] = x[first] + cross[first] * weight * miss
                own, before, after = cross[first], covariance[first], tie.covariance[first]
                for second in range(size):
                    # In this order the result is symmetric to the bit, as the stored half of it must be.
                    after[second] = before[second] - own * cross[second] * weight
            _note_use(tie, row, outcome, afresh)
            first_miss, restart, outcome.rate = -1, _NOTHING, weight
        if len(tape):
            _copy(cross, tape[index, 0])
            _copy(sees, tape[index, 1])
    return cost


@inner
def _copy(values: Floats, to: Floats) -> None:
    for index in range(len(values)):
        to[index] = values[index]


@inner
def _answer(tie: Filter, row: Any, outcome: Any, x: Floats, kept: Floats, reach: Floats, sees: Floats) -> None:
    """A question with a negative span is about a time that long before, when there were no values yet."""
    days = float(row.span_days)
    see_daily_rate(row.epoch_us + int(days * DAY_US / 2), days, sees)
    outcome.rate = x[RATE] + x[DRIFT] * days / 2 + sees[ROOM] * x[ROOM] + sees[ROOM + 1] * x[ROOM + 1]
    see_source(tie, row.epoch_us + int(min(days, 0.0) * DAY_US), sees)
    transition(tie, days, kept, reach)
    for state in range(FLICKER, CORE):
        outcome.rate += x[state] * (reach[state] / days if days else 1.0)
    if days < 0:
        _copy(reach[:CORE], sees)
    outcome.ns, outcome.verdict = dot(sees, x), FOLLOWED if tie.head[0].run >= CONFIRMING else WILD


@inner
def _cross(covariance: Floats, sees: Floats, cross: Floats) -> float:
    """cross ← P·h. Gives hᵀ·P·h, raised by more than rounding can take from it."""
    cross[:], gross = 0.0, 0.0
    for state in range(len(sees)):
        if sees[state]:
            gross += sees[state] * sees[state] * abs(covariance[state, state])
            for other in range(len(sees)):
                cross[other] += sees[state] * covariance[state, other]
    return float(max(dot(sees, cross), 0.0) + 1e-13 * gross)


@inner
def _judge(tie: Filter, row: Any, outcome: Any, mode: int) -> int:
    """Give a value its verdict, and say what must start afresh."""
    head, z = tie.head[0], abs(outcome.ns) / sqrt(outcome.variance)
    if row.kind >= CALIBRATION:
        outcome.verdict = RESTARTED if not head.knows_rate else WILD if z > WILD_SIGMAS else FOLLOWED
        return _RATE if outcome.verdict == RESTARTED or (outcome.verdict == WILD and row.kind == FORCED) else _NOTHING
    channel = tie.channels[row.channel]
    if not channel.started:
        outcome.verdict, channel.first_ns, channel.first_variance = RESTARTED, outcome.ns, _AFRESH * outcome.variance
        return _BIAS
    outcome.verdict = FOLLOWED if z <= (TAIL_SIGMAS if channel.away else WILD_SIGMAS) else WILD
    if outcome.verdict == FOLLOWED or channel.misses + 1 < CONFIRMING - (row.kind != READING):
        return _NOTHING
    another_agrees = head.used_us >= channel.first_miss_us
    outvoted = another_agrees or (row["flags"] & CHECKED and head.run >= ESTABLISHED)
    if mode != FIT and outvoted and channel.used >= ESTABLISHED and (row.kind == READING or abs(outcome.ns) > FAR_NS):
        outcome.verdict = AWAY
        return _NOTHING
    if another_agrees:
        return _BIAS
    same_miss = abs(outcome.ns - channel.last_miss_ns) < TAIL_SIGMAS * sqrt(outcome.variance)
    return _TIME if same_miss and head.run >= ESTABLISHED else _TIME_AND_RATE


@inner
def _cost(outcome: Any) -> float:
    """Normal in the middle, with heavier tails, and the same for every wild value."""
    if outcome.verdict == RESTARTED:
        return 0.0
    z = min(abs(outcome.ns) / sqrt(outcome.variance), WILD_SIGMAS)
    return log(outcome.variance) / 2 + (z * z / 2 if z < TAIL_SIGMAS else TAIL_SIGMAS * (z - TAIL_SIGMAS / 2))


@inner
def _note_miss(tie: Filter, row: Any, outcome: Any) -> None:
    if row.kind < CALIBRATION:
        channel = tie.channels[row.channel]
        if not channel.misses:
            channel.first_miss_us = row.epoch_us
        channel.misses, outcome.since_us = channel.misses + 1, channel.first_miss_us
        channel.mean_miss_ns += (outcome.ns - channel.mean_miss_ns) / min(channel.misses, _MEAN_OF_MISSES)
        channel.last_miss_us, channel.last_miss_ns, channel.away = row.epoch_us, outcome.ns, outcome.verdict == AWAY


@inner
def _note_use(tie: Filter, row: Any, outcome: Any, afresh: int) -> None:
    head = tie.head[0]
    head.started, head.epoch_us = 1, row.epoch_us
    if row.kind >= CALIBRATION:
        head.knows_rate = 1
        return
    if afresh >= _TIME:
        head.run = 0
        for other in tie.channels:
            other.misses = other.away = 0
    channel = tie.channels[row.channel]
    channel.used = 1 if afresh == _BIAS else channel.used + 1
    channel.confirmed |= channel.used >= CONFIRMING
    channel.started, channel.misses, channel.away, channel.used_us = 1, 0, 0, row.epoch_us
    if row.epoch_us > head.used_us or not head.run:
        head.run, head.used_us = head.run + 1, row.epoch_us
    head.knows_rate |= head.run >= 2


@compiled()
def smooth(tie: Filter, rows: Any, outcomes: Any, tape: Floats) -> None:
    """After `run`: let the later values correct each answer. Bryson and Frazier's form inverts nothing."""
    size = len(tie.x)
    kept, reach, spread = np.empty(size), np.empty(size), np.empty(size)
    pull, information = np.zeros(size), np.zeros((size, size))
    later_us = rows[-1].epoch_us
    for index in range(len(rows) - 1, -1, -1):
        row, outcome, cross, sees = rows[index], outcomes[index], tape[index, 0], tape[index, 1]
        if outcome.verdict == LEFT_OUT or (row.kind != ASK and outcome.verdict >= WILD):
            continue
        if later_us > row.epoch_us:
            transition(tie, (later_us - row.epoch_us) / DAY_US, kept, reach)
            move_back(pull, kept, reach)
            for state in range(size):
                move_back(information[state], kept, reach)
            for state in range(size):
                move_back(information[:, state], kept, reach)
            later_us = row.epoch_us
        for state in range(size):
            spread[state] = dot(information[state], cross)
        if row.kind == ASK:
            outcome.ns += dot(cross, pull)
            outcome.variance -= dot(cross, spread)
            continue
        weight, miss = outcome.rate, outcome.ns if outcome.verdict == FOLLOWED else 0.0
        left, own = (miss - dot(cross, pull)) * weight, weight * (1 + weight * dot(cross, spread))
        for first in range(size):
            pull[first] += sees[first] * left
            for second in range(size):
                both = sees[first] * spread[second] + spread[first] * sees[second]
                information[first, second] += sees[first] * sees[second] * own - both * weight
