"""How a scale stands to its source now."""

from math import exp, sqrt
from typing import Literal

import numpy as np

from paperclock.ensemble import columns
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie import offsets
from paperclock.ensemble.tie.following import interval_days, spacing_days
from paperclock.ensemble.tie.kernel.records import DRIFT, FLICKER, FLICKER_DAYS, RATE, UNUSED, Filter
from paperclock.ensemble.tie.memory import Tie
from paperclock.ensemble.tie.past import Past
from paperclock.ensemble.tie.settling import ask
from paperclock.ensemble.tie.sources import chosen_source, followed_source, sources_of
from paperclock.model.answers import Json, Shape, Timed
from paperclock.model.epochs import AFTER_ALL_US, DAY_S, DAY_US, SECOND_US, both_forms, format_epoch

Basis = Literal["final", "provisional", "predicted"]

USUAL_TOLERANCE_NS = 100.0
"""What the CCTF recommends for a UTC(k)."""
_OVERDUE_SPACINGS, _LONGEST_WAIT_DAYS = 10, 50.0
"""Circular T's newest value is up to nine spacings old, and rapid UTC's ten."""
_SPARE_DAYS = {"comparisons": 2.0, "readings": 1 / 24}
_AHEAD_DAYS = np.r_[0, 366 * 0.9 ** np.arange(140)[::-1]]


class SourceOffset(Shape):
    source: str
    offset_ns: float
    """Source minus scale."""
    sigma_ns: float
    """Its statistical standard uncertainty."""
    calibration_ns: float | None
    """The uncertainty of the link's delay, which is not in `sigma_ns`; null if none was stated."""
    basis: Basis


class Receiver(Shape):
    name: str
    source: str
    status: Literal["ok", "missing", "away"]
    """One that is away has left the clocks' prediction, and is not followed."""
    bias_ns: float | None
    """It minus the source, as learnt."""
    bias_sigma_ns: float | None
    noise_ns: float | None
    """Its own noise at one reading, without the errors that receivers share."""
    away_ns: float | None


class SourceStatus(Timed):
    """The numbers are null until the scale is tied."""

    source: str | None
    """Null if the scale has none, or has several and no `steering_source`."""
    sources: list[str]
    tied: bool
    offset_ns: float | None
    """Source minus scale."""
    sigma_ns: float | None
    """Its statistical standard uncertainty."""
    calibration_ns: float | None
    """The uncertainty of the link's delay, which is not in `sigma_ns`; null if none was stated."""
    rate_ns_per_day: float | None
    rate_sigma_ns_per_day: float | None
    basis: Basis | None
    age_s: float | None
    """Since the newest value that was followed."""
    overdue: bool
    holdover: bool
    """The source has left the clocks' prediction, and is not followed."""
    holdover_since: str | None
    jump_ns: float | None
    """In holdover, how far the source is from that prediction."""
    tolerance_ns: float | None
    tolerance_in_s: float | None
    """With no more values or steers, the time until the offset plus two sigma reaches it; null if over a year."""
    auto_steer: bool
    interval_days: float | None
    """Between automatic steers; 0 for every epoch."""
    time_constant_days: float | None
    steer_rate_ns_per_day: float
    receivers: list[Receiver]


def rate_at(live: Filter, at_us: int) -> tuple[float, float]:
    """The rate of the source against the free scale, and its sigma, in ns/day."""
    head, days = live.head[0], (at_us - int(live.head["epoch_us"][0])) / DAY_US
    kept = {FLICKER + place: exp(-days / each) for place, each in enumerate(FLICKER_DAYS)}
    sees = {RATE: 1.0, DRIFT: days} | kept
    variance = sum(sees[a] * sees[b] * live.covariance[a, b] for a in sees for b in sees)
    variance += days * head["walk_fm"] + days**3 * head["walk_drift"] / 3
    variance += sum(live.level[state] * (1 - share**2) for state, share in kept.items())
    return float(sum(share * live.x[state] for state, share in sees.items())), sqrt(max(variance, 0.0))


def held_over(tie: Tie) -> int | None:
    """A channel that is away, if no value has been followed since it went."""
    assert tie.filter is not None
    records = tie.filter.channels
    held = (records["away"] > 0) & (records["first_miss_us"] > tie.filter.head["used_us"][0])
    held &= records["until_us"] == AFTER_ALL_US
    return int(held.argmax()) if held.any() else None


def offset_at(state: ScaleState, past: Past, at_us: int) -> Json | None:
    """Of a settled state: its source minus the scale, if it is tied. The latest epoch has the commands given since."""
    if followed_source(state) is None or not offsets.is_tied(state.tie):
        return None
    latest_us = state.epoch_us or 0
    if at_us > latest_us + offsets.FURTHEST_AHEAD_US:
        return None
    found = offsets.source_minus(state, past, np.array([at_us + (at_us == latest_us)]), None, None)
    numbers = {"offset_ns": float(found.offset_ns[0]), "sigma_ns": float(found.sigma_ns[0])}
    return (
        None if np.isnan(found.offset_ns[0]) else SourceOffset.of(found._asdict(), basis=str(found.basis[0]), **numbers)
    )


def tolerance_ns(state: ScaleState, source: str) -> float | None:
    """A scale that only watches a receiver is not meant to be near it."""
    settings, notes = state.settings, state.tie and state.tie.notes
    is_kept_near = (
        settings.auto_steer or settings.steering_source or state.steered or (notes and source in notes.sources)
    )
    return settings.source_tolerance_ns or (USUAL_TOLERANCE_NS if is_kept_near else None)


def source_status(state: ScaleState, now_us: int, asked: str | None = None) -> Json:
    """Of a settled state, with the commands given since its latest epoch."""
    source = chosen_source(state, asked) if asked else followed_source(state)
    at_us = max(now_us, state.epoch_us or now_us)
    fields = dict.fromkeys(SourceStatus.model_fields) | both_forms(at_us)
    fields |= {"source": source, "sources": sources_of(state), "tied": False, "overdue": False, "holdover": False}
    fields |= {
        "auto_steer": state.settings.auto_steer,
        "steer_rate_ns_per_day": state.steered.rate_at_ns_per_day(at_us),
    }
    tie = offsets.tie_for(state, source) if source and state.tie else state.tie
    if source and tie and offsets.is_tied(tie):
        fields |= _numbers(state, tie, source, at_us)
    return SourceStatus.of(fields, receivers=_receivers(state, tie) if tie else [])


def _numbers(state: ScaleState, tie: Tie, source: str, at_us: int) -> Json:
    live = tie.filter
    assert live is not None
    times_us = at_us + (_AHEAD_DAYS * DAY_US).astype(np.int64)
    ahead = ask(live, times_us)
    offset_ns = ahead["ns"] - offsets.steered_ns(state, times_us)
    sigma_ns = np.sqrt(ahead["variance"] + offsets.stand_in_variance(live))
    limit_ns, (rate_ns_per_day, rate_sigma) = tolerance_ns(state, source), rate_at(live, at_us)
    reached = np.flatnonzero(np.abs(offset_ns) + 2 * np.sqrt(ahead["variance"]) >= (limit_ns or np.inf))
    held = held_over(tie)
    return {
        "tied": True,
        "offset_ns": float(offset_ns[0]),
        "sigma_ns": float(sigma_ns[0]),
        "calibration_ns": offsets.calibration_ns(tie),
        "rate_ns_per_day": rate_ns_per_day - state.steered.rate_at_ns_per_day(at_us),
        "rate_sigma_ns_per_day": rate_sigma,
        "basis": str(offsets.bases(state, live, tie.window[tie.window["flags"] & UNUSED == 0], times_us[:1])[0]),
        "age_s": (at_us - int(live.head["used_us"][0])) / SECOND_US,
        "overdue": all(_is_overdue(tie, number, at_us) for number in offsets.defining(tie.notes, tie.filter)),
        "holdover": held is not None,
        "holdover_since": None if held is None else format_epoch(int(live.channels["first_miss_us"][held])),
        "jump_ns": None if held is None else float(live.channels["last_miss_ns"][held]),
        "tolerance_ns": limit_ns,
        "tolerance_in_s": float(_AHEAD_DAYS[reached[0]] * DAY_S) if len(reached) else None,
        "interval_days": interval_days(tie, state.settings),
        "time_constant_days": state.settings.steering_time_constant_days or tie.notes.time_constant_days,
    }


def _is_overdue(tie: Tie, number: int, at_us: int) -> bool:
    assert tie.filter is not None
    record, spacing = tie.filter.channels[number], spacing_days(tie, number)
    if spacing is None:
        return False
    wait_days = min(_OVERDUE_SPACINGS * spacing, spacing + _LONGEST_WAIT_DAYS)
    wait_days += _SPARE_DAYS["readings" if tie.notes.channels[number].clock else "comparisons"]
    return bool(at_us - max(record["used_us"], record["last_miss_us"]) > wait_days * DAY_US)


def _receivers(state: ScaleState, tie: Tie) -> list[Json]:
    found = []
    for number, channel in enumerate(tie.notes.channels):
        if not channel.is_receiver:
            continue
        is_missing = state.records["status"][state.index_of(channel.clock or "")] == columns.MISSING
        fields = dict.fromkeys(Receiver.model_fields) | {"status": "missing" if is_missing else "ok"}
        if (live := tie.filter) and number < len(live.channels) and (record := live.channels[number])["started"]:
            sees, best = np.zeros(len(live.x)), live.channels["bias"][offsets.defining(tie.notes, tie.filter)]
            sees[best] = -1 / len(best)
            sees[record["bias"]] += 1
            fields["bias_ns"], fields["bias_sigma_ns"] = (
                float(sees @ live.x),
                sqrt(abs(sees @ live.covariance @ sees)),
            )
            fields["noise_ns"] = sqrt(record["white"] + live.level[record["bias"] + 1])
            if record["away"]:
                fields |= {"status": "away", "away_ns": float(record["last_miss_ns"])}
        found.append(Receiver.of(fields, name=channel.clock, source=channel.source))
    return found
