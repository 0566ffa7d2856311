"""The law of steering, compiled, since it may act at every epoch."""

from math import ceil, copysign, expm1, inf, sqrt
from typing import Any

import numpy as np

from paperclock.arrays import Floats
from paperclock.compiled import compiled
from paperclock.ensemble.tie.kernel.records import FOLLOWED
from paperclock.model.epochs import DAY_US

LEDGER = np.dtype((np.record, [("epoch_us", "<i8"), ("time_ns", "<f8"), ("rate_ns_per_day", "<f8")]))
"""The sum of the automatic steers, counted from the last."""
_BRAKING = 0.7
"""The share of the limit that an approach plans to stop with. The rest is for what it can't foresee."""


@compiled(allocates=False)
def wanted_steer(
    offset_ns: float, rate_ns_per_day: float, interval_days: float, time_constant_days: float, limit: float
) -> float:
    """From source minus scale, now and as a mean rate over the interval. It is not yet cut to the limit."""
    distance_ns = abs(offset_ns)
    approach = distance_ns * -expm1(-interval_days / time_constant_days) / interval_days
    if limit < inf:
        # No faster than steers within the limit, one each interval, can stop in that distance.
        intervals = max(1, ceil((sqrt(1 + 8 * distance_ns / limit / interval_days) - 1) / 2))
        approach = min(approach, distance_ns / interval_days / intervals + limit * (intervals - 1) / 2)
    return rate_ns_per_day + copysign(approach, offset_ns)


@compiled(allocates=False)
def steer_along(
    ledger: Any,
    questions: Any,
    answers: Any,
    wait_us: int,
    time_constant_days: float,
    easing_days: float,
    limit: float,
    sums: Floats,
) -> None:
    """Steer just after each epoch at which it is due, and add what the automatic steers had come to by then to `sums`.

    `sums` has a row an epoch: the time, rate and drift of the other steers. A change of rate is spread over about
    `easing_days`, since a sudden one costs the most stability.
    """
    total = ledger[0]
    for index in range(len(questions)):
        epoch_us, days, answer = questions[index].epoch_us, float(questions[index].span_days), answers[index]
        since_us = epoch_us - total.epoch_us
        time_ns = total.time_ns + since_us / DAY_US * total.rate_ns_per_day
        sums[index, 0] += time_ns
        sums[index, 1] += total.rate_ns_per_day
        if answer.verdict == FOLLOWED and since_us >= wait_us:
            rate_ns_per_day = answer.rate - sums[index, 1] - sums[index, 2] * days / 2
            steer = wanted_steer(
                answer.ns - sums[index, 0], rate_ns_per_day, days, time_constant_days, _BRAKING * limit
            )
            steer *= -expm1(-days / easing_days) if easing_days else 1.0
            total.epoch_us, total.time_ns = epoch_us, time_ns
            total.rate_ns_per_day += min(max(steer, -limit), limit)
