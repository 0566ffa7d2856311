"""Learn the noise that the members can't see, from the source's own values."""

from collections.abc import Callable, Sequence
from math import exp, inf, log, log1p
from typing import Any

import numpy as np

from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie import evidence
from paperclock.ensemble.tie.kernel.filter import FIT, run
from paperclock.ensemble.tie.kernel.records import AHEAD, FINAL, OUTCOME, RAPID, READING, Filter
from paperclock.ensemble.tie.memory import Channel
from paperclock.ensemble.tie.noise import (
    A_CHANNEL,
    FIRST_CHANNEL,
    FIRST_DRIFT,
    FLICKER_FM,
    NO_TAPE,
    ROOM_CYCLE,
    SKY_CYCLE,
    SKY_HOURS,
    WALK_DRIFT,
    WALK_FM,
    WHITE_FM,
    prior_levels,
    with_levels,
)
from paperclock.model.epochs import DAY_US

_PRIOR_LOG = 2 * log(3)
"""A level is expected within a factor of three of its prior, with Student's tails."""
_LOWEST = -4
"""The scale may be far noisier than its members say, but not far quieter: their word is newer than the window.
One member alone says nothing."""
_STEP_LOG, _STEPS = log(2), (3, 1)
"""Variances are tried by factors of eight, and then of two."""
_LEAST_GAIN = 0.1
"""A step that gains less in the log likelihood is not worth its time."""
_MOST_MOVES = 12
_FORECAST_VALUES, _FORECAST_US = 6, 30 * DAY_US
"""How far ahead: the nearer of these. Circular T comes monthly, with six values."""
_FEWEST_FORECASTS = 8
_FORECAST_WEIGHT = 3.0
_WILD_MEDIANS = 6.0
"""A forecast's error counts for no more than this many times their median, since none could foresee a jump."""


def fitted_levels(
    state: ScaleState, blank: Filter, channels: Sequence[Channel], rows: Any, start: Sequence[float] = ()
) -> tuple[float, ...]:
    """The most probable levels, by steps in the logarithm of one at a time, from `start` or else from the prior."""
    prior = prior_levels(state, channels)
    lowest = _LOWEST if sum(not clock.monitored for clock in state.clocks) > 1 else -inf
    groups = [(WHITE_FM,), (WALK_FM,), (FLICKER_FM,), (WALK_DRIFT, FIRST_DRIFT)]
    of_scale = len(groups)
    if blank.channels["sky"].any():
        # Values that come once a day can't tell a daily cycle from the scale's own wander.
        sees_cycle = len(at_us := np.unique(rows["epoch_us"])) > 1 and np.median(np.diff(at_us[-16:])) < DAY_US / 3
        groups += [(SKY_HOURS,), *[(ROOM_CYCLE,), (SKY_CYCLE,)] * bool(sees_cycle)]
    for number in np.flatnonzero(blank.channels["bias"]).tolist():
        first = FIRST_CHANNEL + A_CHANNEL * number
        groups += [(first + place,) for place in range(A_CHANNEL if channels[number].clock else 1)]
    misfit = _misfit_of(rows)
    costs: dict[tuple[float, ...], float] = {}

    def levels_at(logs: tuple[float, ...]) -> tuple[float, ...]:
        levels = list(prior)
        for group, each in zip(groups, logs, strict=True):
            for place in group:
                levels[place] *= exp(_STEP_LOG * each)
        return tuple(levels)

    def cost(logs: tuple[float, ...]) -> float:
        # A few values can't tell more noise from one wild value among them.
        if min(logs[:of_scale]) < lowest or max(logs) > 2 * len(rows):
            return inf
        if logs not in costs:
            surprise = sum(2.5 * log1p((_STEP_LOG * each / _PRIOR_LOG) ** 2 / 4) for each in logs)
            costs[logs] = surprise + misfit(with_levels(blank, levels_at(logs)))
        return costs[logs]

    best: tuple[float, ...] = (0,) * len(groups)
    if start:
        last = tuple(round(log(start[first] / prior[first]) / _STEP_LOG) for first, *_ in groups)
        best = min(best, (*(max(each, lowest) for each in last[:of_scale]), *last[of_scale:]), key=cost)
    for step in _STEPS if not any(best) else _STEPS[1:]:
        for _ in range(_MOST_MOVES):
            before = best
            for place in range(len(groups)):
                for move in (step, -step):
                    tried = (*best[:place], best[place] + move, *best[place + 1 :])
                    if cost(tried) < cost(best) - _LEAST_GAIN:
                        best = tried
                        break
            if best == before:
                break
    return levels_at(best)


def _misfit_of(rows: Any) -> Callable[[Filter], float]:
    """Minus the log likelihood; and where there are only comparisons, also how badly they are forecast a month ahead.

    Steering on them lives by such forecasts, and on real clocks the levels that best predict the next value don't give
    the best.
    """
    values = rows[(rows["kind"] == FINAL) | (rows["kind"] == RAPID)]
    at_us = values["epoch_us"]
    later = np.minimum(np.searchsorted(at_us, at_us + _FORECAST_US), np.arange(len(values)) + _FORECAST_VALUES)
    # The first forecasts rest on too few values.
    firsts = np.flatnonzero(later < len(values))[len(values) // 8 + 2 :]
    # Where values are dense, the next one is what must be forecast, and the likelihood sees to that.
    firsts = firsts[at_us[later[firsts]] - at_us[firsts] >= _FORECAST_US // 2]
    firsts = firsts[: 0 if len(firsts) < _FEWEST_FORECASTS or (rows["kind"] == READING).any() else None]
    days, came_ns = (at_us[later[firsts]] - at_us[firsts]) / DAY_US, values["value"][later[firsts]]
    rows = evidence.in_order(rows, evidence.new_rows(AHEAD, at_us[firsts], span_days=days))
    outcomes, asked = np.zeros(len(rows), OUTCOME), np.flatnonzero(rows["kind"] == AHEAD)
    days = rows["span_days"][asked]

    def misfit(start: Filter) -> float:
        cost = run(start, rows, outcomes, FIT, NO_TAPE)
        if not len(asked):
            return cost
        errors_ns = np.sort(np.abs(outcomes["ns"][asked] + outcomes["rate"][asked] * days - came_ns))
        squares = np.square(np.minimum(errors_ns, _WILD_MEDIANS * errors_ns[len(asked) // 2]))
        return cost + _FORECAST_WEIGHT * len(asked) / 2 * log(float(squares.sum()) + 1e-12)

    return misfit
