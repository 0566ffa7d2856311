"""Steer a record live, as a laboratory would on Circular T. `benchmarks/steering.py` and the tests both use this.

A record is a free scale minus UTC every five days. Steers are a ledger beside the filter, so adding them to the record
is the same as steering the scale itself. Each month the rule sees the comparisons that are ten days old or more.
"""

from typing import NamedTuple

import numpy as np

from paperclock import Scale
from paperclock.ensemble.steering.advice import advise
from paperclock.ensemble.tie.settling import settled
from paperclock.model.epochs import DAY_US
from paperclock.model.events import Event

SPACING_DAYS, EVERY, LATE, SETTLING = 5, 6, 2, 73
FIRST_MJD = 50_000


class Point(NamedTuple):
    """The source minus the steered scale."""

    epoch_us: int
    offset_ns: float
    sigma_ns: float = 1.0


def advice_of(scale):
    steers = [event for event in scale._events if event.kind == "steer"]
    return advise(settled(scale._state, scale._past), steers)


def lone_scale(clock_type="caesium", **settings):
    """One member, so that whatever the scale is compared with is that member's record."""
    return Scale([{"name": "A", "type": clock_type}, {"name": "B", "monitored": True}], **settings)


def reach(scale, mjd):
    mjd = np.atleast_1d(mjd)
    scale.add_table(mjd, "A", {"B": 0.0 * mjd})


def advice_on(points, now_us, **settings):
    scale = lone_scale(**settings)
    reach(scale, FIRST_MJD + np.unique([0, *(point.epoch_us for point in points), now_us]) / DAY_US)
    for point in points:
        scale.compare(mjd=FIRST_MJD + point.epoch_us / DAY_US, offset_ns=point.offset_ns, sigma_ns=point.sigma_ns)
    return scale, advice_of(scale)


def by_advice(steps=False, spacing_days=SPACING_DAYS, **settings):
    """The advice, with the default uncertainty of 1 ns for each comparison. The rule begins again with each record."""
    scale, told = None, 0

    def rule(points, moves, now_us):
        nonlocal scale, told
        if scale is None or now_us <= rule.latest_us:
            scale, told, rule.latest_us = lone_scale(**settings), 0, -DAY_US
        reach(scale, FIRST_MJD + np.arange(now_us, rule.latest_us, -spacing_days * DAY_US)[::-1] / DAY_US)
        for point in points[told:]:
            scale.compare(mjd=FIRST_MJD + point.epoch_us / DAY_US, offset_ns=float(point.offset_ns))
        advice, told, rule.latest_us = advice_of(scale), len(points), now_us
        is_step = steps and advice.time_step_ns
        move = (advice.time_step_ns, advice.rate_with_step_ns_per_day) if is_step else (0.0, advice.rate_ns_per_day)
        if any(move):
            scale.steer(time_step_ns=move[0], rate_ns_per_day=move[1], reason="as advised", force=True)
        return move

    return rule


def by_line(points, moves, now_us):
    """The rival: a straight line through the last month, with its own steers allowed for, removed in 60 days."""
    month = [point for point in points[-EVERY - 1 :] if point.epoch_us >= points[-1].epoch_us - 30 * DAY_US]
    month = month if len(month) > 1 else points[-2:]
    days = np.array([point.epoch_us - now_us for point in month]) / DAY_US
    offset_ns = np.array([point.offset_ns for point in month])
    for move in moves:
        # As if the steer had always been in force.
        offset_ns -= move.size_ns_per_day * np.minimum(days - (move.epoch_us - now_us) / DAY_US, 0)
    rate_ns_per_day, now_ns = np.polyfit(days, offset_ns, 1)
    return 0.0, rate_ns_per_day + now_ns / 60


def steered(free_ns, rule):
    """The steered scale minus UTC. NaN is a missing comparison."""
    scale_ns, moves, points = np.array(free_ns, float), [], []
    for now in range(LATE, len(scale_ns)):
        if np.isfinite(scale_ns[then := now - LATE]):
            points.append(Point(then * SPACING_DAYS * DAY_US, -scale_ns[then], 1.0))
        if now % EVERY == 0 and len(points) >= 3:
            now_us = now * SPACING_DAYS * DAY_US
            step_ns, rate_ns_per_day = rule(points, moves, now_us)
            if step_ns or rate_ns_per_day:
                moves.append(
                    Event("steer", now, now_us, size_ns=step_ns, size_ns_per_day=rate_ns_per_day, just_after=True)
                )
                scale_ns[now + 1 :] += step_ns + rate_ns_per_day * SPACING_DAYS * np.arange(1, len(scale_ns) - now)
    return scale_ns


def rms_ns(scale_ns):
    """After the first year."""
    return np.sqrt(np.nanmean(scale_ns[SETTLING:] ** 2))


def allan(scale_ns, days):
    phase_ns, lag = scale_ns[SETTLING:], days // SPACING_DAYS
    second_ns = phase_ns[2 * lag :] - 2 * phase_ns[lag:-lag] + phase_ns[: -2 * lag]
    return np.sqrt(np.nanmean(second_ns**2) / 2) / (days * 86_400e9)


def read_record(path):
    """Names, MJDs, and a column for each clock: itself minus the truth, in ns."""
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    return path.read_text().partition("\n")[0].split(",")[1:], table[:, 0], table[:, 1:]


def free_scale_ns(mjd, truth_ns, clock_type):
    """A scale of these clocks, minus the truth. It runs live on their differences, and knows only their type."""
    names, present = [f"C{k}" for k in range(truth_ns.shape[1])], np.isfinite(truth_ns)
    scale, error_ns = Scale([{"name": name, "type": clock_type} for name in names]), np.full(len(mjd), np.nan)
    for row in np.flatnonzero(present.sum(axis=1) >= 2):
        first, *others = np.flatnonzero(present[row])
        differences_ns = {names[k]: truth_ns[row, first] - truth_ns[row, k] for k in others}
        report = scale.add_reading({"mjd": mjd[row], "reference": names[first], "differences_ns": differences_ns})
        # Through the clock with the most weight, as a laboratory's comparisons go through one clock.
        best = max((first, *others), key=lambda k: report["clocks"][k]["weight"] or 0)
        if (offset_ns := report["clocks"][best]["offset_ns"]) is not None:
            error_ns[row] = truth_ns[row, best] - offset_ns
    return error_ns
