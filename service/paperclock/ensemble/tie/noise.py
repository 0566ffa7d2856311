"""Lay the filter out for one source, and give it its noise."""

from collections.abc import Collection, Sequence
from math import inf, log
from typing import Any

import numpy as np

from paperclock.arrays import Ints
from paperclock.ensemble.levels import scale_levels
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie.kernel.records import (
    CHANNEL,
    CORE,
    DRIFT,
    FIRST_SKY,
    FLICKER,
    FLICKER_DAYS,
    HEAD,
    RATE,
    ROOM,
    SKY_STATES,
    Filter,
)
from paperclock.ensemble.tie.memory import Channel

NO_TAPE = np.zeros((0, 2, 0))
GNSS_NAMES = {"gps", "glonass", "galileo", "beidou", "qzss", "navic", "gnss"}
COMPARES, RECEIVES, STANDS_IN = range(3)
"""A channel's rank, best first: the source's comparisons, its receivers, and GNSS time in place of UTC."""

# A tie's levels: the free scale's five variances, those of its rate and drift at the start and of its daily cycle, and
# those of the sky's daily cycle and its error of hours. Then for each channel, the factor on its rows' variances, and
# the variance and time constant of its own fading error.
WHITE_PM, WHITE_FM, FLICKER_FM, WALK_FM, WALK_DRIFT, FIRST_RATE, FIRST_DRIFT, ROOM_CYCLE, SKY_CYCLE, SKY_HOURS = range(
    10
)
FIRST_CHANNEL, A_CHANNEL = 10, 3
_OF_SCALE = ["white_pm", "white_fm", "flicker", "walk_fm", "walk_drift"]
_SKY_NS2 = 2.0, 2.0
_SKY_WEEKS_NS2 = 1.0
"""An error of weeks can't be told from the scale's own wander, so it is not learnt."""
_CYCLE_DAYS, _SKY_HOURS_DAYS, _SKY_WEEKS_DAYS = 30.0, 0.2, 20.0
_ROOM_DAYS = 0.25
"""The room's cycle is first taken to be as large as the scale's slow wander in this time."""
_RECEIVER = 4.0, 0.025
_LEAST_JITTER_NS = 0.5
_COMPARISONS = 1.0, 1.0, 7.0
_FLICKER_SHARE = log(FLICKER_DAYS[1] / FLICKER_DAYS[0]) / (2 * log(2))
"""Each Gauss-Markov rate has this much of the floor's Allan variance."""
_LEAST = {WHITE_FM: 1e-6, FLICKER_FM: 1e-5, WALK_FM: 1e-6, WALK_DRIFT: 1e-12, FIRST_DRIFT: 1e-8}
"""No factor could raise a level of zero."""


def is_gnss(source: str, channels: Sequence[Channel]) -> bool:
    return source.casefold() in GNSS_NAMES or any(each.clock and each.source == source for each in channels)


def ranks(channels: Sequence[Channel], source: str | None) -> list[int | None]:
    """How well each channel stands for the source; None for not at all."""
    is_utc = (source or "").casefold().startswith("utc")

    def rank(channel: Channel) -> int | None:
        if channel.source == source:
            return RECEIVES if channel.clock else COMPARES
        return STANDS_IN if is_utc and is_gnss(channel.source, channels) else None

    return [rank(channel) for channel in channels]


def prior_levels(state: ScaleState, channels: Sequence[Channel]) -> list[float]:
    weights = np.where(state.records["monitored"] == 0, state.records["weight"], 0.0).tolist()
    drifts = (clock.starting_drift_sigma_ns_per_day2 for clock in state.clocks)
    levels = [*map(float, scale_levels(state.records))]
    # Wide, but no wider than rounding allows: a rate beyond it makes the filter start afresh.
    levels += (
        1e4 * (1 + sum(levels[WHITE_FM:WALK_DRIFT])),
        sum((w * d) ** 2 for w, d in zip(weights, drifts, strict=True)),
    )
    levels = [max(level, _LEAST.get(place, 0.0)) for place, level in enumerate(levels)]
    levels += (_ROOM_DAYS**2 * (levels[FLICKER_FM] + levels[WALK_FM] * _ROOM_DAYS / 3), *_SKY_NS2)
    jitter_ns = {clock.name: clock.levels.white_pm_ns for clock in state.clocks}
    for each in channels:
        levels += (max(jitter_ns.get(each.clock, 0), _LEAST_JITTER_NS) ** 2, *_RECEIVER) if each.clock else _COMPARISONS
    return levels


def new_filter(channels: Sequence[Channel], source: str | None, present: Collection[int]) -> Filter:
    """With states for the `present` channels that have a say, and no noise yet."""
    records, size, skies = np.zeros(len(channels), CHANNEL), FIRST_SKY, dict[str, int]()
    for number, (channel, record, rank) in enumerate(zip(channels, records, ranks(channels, source), strict=True)):
        if rank is None or number not in present:
            continue
        if is_gnss(channel.source, channels) and channel.source not in skies:
            skies[channel.source], size = size, size + SKY_STATES
        record["bias"], record["sky"], record["rank"], size = size, skies.get(channel.source, 0), rank, size + 2
        record["since_us"], record["until_us"] = channel.since_us, channel.until_us
    return Filter(
        np.zeros(1, HEAD), records, np.full(size, inf), np.zeros(size), np.zeros(size), np.zeros((size, size))
    )


def with_levels(blank: Filter, levels: Sequence[float]) -> Filter:
    """A filter that has seen nothing yet."""
    head, records, _, _, x, _ = blank.copy()
    fading_days, level = [inf] * len(x), [0.0] * len(x)
    head[_OF_SCALE] = tuple(levels[:FIRST_RATE])
    fading_days[FLICKER:CORE], level[FLICKER:CORE] = (
        FLICKER_DAYS,
        [_FLICKER_SHARE * levels[FLICKER_FM]] * (CORE - FLICKER),
    )
    fading_days[ROOM:FIRST_SKY], level[ROOM:FIRST_SKY] = [_CYCLE_DAYS] * 2, [levels[ROOM_CYCLE]] * 2
    records["white"] = levels[FIRST_CHANNEL::A_CHANNEL]
    for number, (bias, sky) in enumerate(records[["bias", "sky"]].tolist()):
        if bias:
            level[bias + 1], fading_days[bias + 1] = levels[FIRST_CHANNEL + A_CHANNEL * number + 1 :][:2]
        if sky:
            level[sky : sky + SKY_STATES] = levels[SKY_CYCLE], levels[SKY_CYCLE], levels[SKY_HOURS], _SKY_WEEKS_NS2
            fading_days[sky : sky + SKY_STATES] = _CYCLE_DAYS, _CYCLE_DAYS, _SKY_HOURS_DAYS, _SKY_WEEKS_DAYS
    start = np.array(level)
    start[RATE], start[DRIFT] = levels[FIRST_RATE], levels[FIRST_DRIFT]
    return Filter(head, records, np.array(fading_days), np.array(level), x, np.diag(start))


def admitted(channels: Sequence[Channel], source: str | None, rows: Any) -> Ints:
    """The places of the rows that have a say: calibrations, and values of the channels that have a rank."""
    has_say = np.array([*(rank is not None for rank in ranks(channels, source)), True])
    return np.flatnonzero(has_say[rows["channel"]])
