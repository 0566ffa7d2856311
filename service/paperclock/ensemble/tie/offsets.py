"""A source minus the scale, or minus any clock, at any time: the answer that the tie exists for."""

from math import hypot
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from paperclock.arrays import Floats, Ints
from paperclock.ensemble.engine import predict
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie import noise
from paperclock.ensemble.tie.kernel.records import CALIBRATION, FINAL, READING, UNUSED, Filter
from paperclock.ensemble.tie.memory import Notes, Tie
from paperclock.ensemble.tie.past import Past
from paperclock.ensemble.tie.settling import ask, refitted, settled
from paperclock.ensemble.tie.smoothing import Smoothed, smoothed
from paperclock.ensemble.tie.sources import chosen_source
from paperclock.ensemble.tie.tracks import check_begun, rows_around, track
from paperclock.model.epochs import BEFORE_ALL_US, DAY_US, format_epoch
from paperclock.model.errors import ConflictError, InputError

BASES = ("final", "provisional", "predicted")
FURTHEST_AHEAD_US = 366 * DAY_US
MOST_TIMES_AHEAD = 20_000
STAND_IN_NS = 100.0
"""How far an uncalibrated receiver may be from UTC, until comparisons show it."""
_SETTLES_US = DAY_US
"""After this long, later readings of a receiver hardly move an answer."""
_CURRENT_INTERVALS = 3
_TIMES_A_PART = 20_000


class Offsets(NamedTuple):
    source: str
    offset_ns: Floats
    sigma_ns: Floats
    basis: NDArray[np.str_]
    calibration_ns: float | None


def tie_for(state: ScaleState, source: str) -> Tie:
    """Of a settled state. Another source than the one that it follows is fitted on the spot."""
    assert state.tie is not None
    if source == state.tie.notes.source or state.epoch_us is None:
        return state.tie
    return refitted(state, state.tie, source)


def is_tied(tie: Tie | None) -> bool:
    return bool(tie and tie.filter and tie.filter.channels["started"].any())


def tied_to(state: ScaleState, asked: str | None) -> Tie:
    source = chosen_source(state, asked)
    if state.tie is None or not is_tied(tie := tie_for(state, source)):
        raise ConflictError(f"the scale has no value of {source} up to its latest epoch: send some, and readings")
    return tie


def source_minus(state: ScaleState, past: Past, times_us: Ints, clock: str | None, asked: str | None) -> Offsets:
    """At times in any order. The answer is NaN where the clock was unknown."""
    state = settled(state, past)
    tie = tied_to(state, asked)
    live = tie.filter
    assert live is not None
    times_us, order = np.unique(times_us, return_inverse=True)
    check_times(state, past, times_us)
    parts = []
    for part in in_parts(times_us):
        if len(part) and part[0] < (state.epoch_us or 0):
            found = smoothed(state, tie, past, part)
        else:
            answers, used = ask(live, part), tie.window["flags"] & UNUSED == 0
            found = Smoothed(answers["ns"], answers["variance"], tie.window, used, live, part[:0])
        parts.append(from_smoothed(state, tie, past, part, clock, found))
    offset_ns, sigma_ns, basis = (np.concatenate([each[column] for each in parts])[order] for column in (1, 2, 3))
    return parts[0]._replace(offset_ns=offset_ns, sigma_ns=sigma_ns, basis=basis)


def in_parts(times_us: Ints) -> list[Ints]:
    return np.array_split(times_us, len(times_us) // _TIMES_A_PART + 1)


def from_smoothed(
    state: ScaleState, tie: Tie, past: Past, times_us: Ints, clock: str | None, found: Smoothed
) -> Offsets:
    own_ns, own_variance = minus_free_scale(state, past, clock, times_us)
    offset_ns = found.ns - own_ns
    variance = np.where(np.isnan(offset_ns), np.nan, found.variance + own_variance + stand_in_variance(found.filter))
    basis = bases(state, found.filter, found.rows[found.used], times_us)
    return Offsets(tie.notes.source or "", offset_ns, np.sqrt(variance), basis, calibration_ns(tie))


def clock_minus(state: ScaleState, past: Past, times_us: Ints, clock: str | None, against: str) -> Offsets:
    """As `source_minus`, with a clock in the source's place."""
    times_us, order = np.unique(times_us, return_inverse=True)
    check_times(state, past, times_us)
    first, second = (np.array(minus_free_scale(state, past, each, times_us))[:, order] for each in (against, clock))
    basis = np.where(times_us[order] > (state.epoch_us or 0), BASES[-1], BASES[0])
    return Offsets(
        against, first[0] - second[0], np.sqrt(first[1] + second[1]) + 0 * (first[0] - second[0]), basis, None
    )


def check_times(state: ScaleState, past: Past, times_us: Ints) -> None:
    """Of rising times."""
    if not len(times_us):
        return
    latest_us, first_us = state.epoch_us or 0, int(times_us[0])
    if first_us < latest_us:
        check_begun(rows_around(past, times_us[:1]), first_us)
    if times_us[-1] > latest_us + FURTHEST_AHEAD_US:
        raise InputError(
            f"{format_epoch(int(times_us[-1]))} is over a year after the latest epoch, {format_epoch(latest_us)}: "
            "give an earlier time"
        )
    if (times_us > latest_us).sum() > MOST_TIMES_AHEAD:
        raise InputError(f"over {MOST_TIMES_AHEAD:,} of the times are after the latest epoch: ask for fewer")


def minus_free_scale(state: ScaleState, past: Past, clock: str | None, times_us: Ints) -> tuple[Floats, Floats]:
    """A clock or the published scale, and the variance, at rising times."""
    ns, variance = np.full(len(times_us), np.nan), np.zeros(len(times_us))
    if count := int(np.searchsorted(times_us, state.epoch_us or 0, side="right")):
        ns[:count], variance[:count], _ = track(past, clock, times_us[:count])
    if clock is None:
        ns[count:] = steered_ns(state, times_us[count:])
    elif (index := state.setup.index.get(clock)) is not None:
        for position in range(count, len(times_us)):
            ahead = predict(state, int(times_us[position]))
            ns[position] = ahead.column("offset_ns")[0, index] + ahead.column("steer_ns")[0]
            variance[position] = ahead.column("offset_sigma_ns")[0, index] ** 2
    return ns, variance


def steered_ns(state: ScaleState, times_us: Any) -> Any:
    """The scale minus the free scale after the latest epoch, if nothing more is steered than is scheduled."""
    due = (each.motion for each in state.setup.scheduled if each.clock is None)
    return state.steered.time_at_ns(times_us) + sum(
        each.time_at_ns(times_us) * (times_us >= each.epoch_us) for each in due
    )


def _best_rank(live: Filter) -> int:
    started = live.channels[live.channels["started"] > 0]
    return min(zip(1 - started["confirmed"], started["rank"], strict=True), default=(0, 0))[1]


def stand_in_variance(live: Filter) -> float:
    return STAND_IN_NS**2 if _best_rank(live) == noise.STANDS_IN else 0.0


def defining(notes: Notes, live: Filter | None) -> list[int]:
    """The channels whose mean is the source's time now."""
    assert live is not None
    records, rank = live.channels, _best_rank(live)
    best = np.flatnonzero((records["started"] > 0) & (records["rank"] == rank)).tolist()
    return [number for number in best if notes.channels[number].is_receiver] or best


def calibration_ns(tie: Tie) -> float | None:
    stated = [tie.notes.channels[number].calibration_ns for number in defining(tie.notes, tie.filter)]
    return None if None in stated else hypot(*(each or 0.0 for each in stated)) / len(stated)


def bases(state: ScaleState, live: Filter, used: Any, times_us: Ints) -> NDArray[np.str_]:
    """Final between values that will stand, provisional up to the last value of any kind, and predicted outside."""
    used = used[used["kind"] < CALIBRATION]
    used = used[live.channels["bias"][used["channel"]] > 0]
    if not len(used):
        return np.full(len(times_us), BASES[-1])
    at_us, is_reading, rank = used["epoch_us"], used["kind"] == READING, _best_rank(live)
    if rank == noise.RECEIVES:
        final_us = min(at_us[-1], (state.epoch_us or 0) - _SETTLES_US)
    else:
        is_final = (used["kind"] == FINAL) & (live.channels["rank"][used["channel"]] == 0)
        final_us = at_us[is_final].max(initial=BEFORE_ALL_US)
    current_us = int(_CURRENT_INTERVALS * state.scale["usual_interval_days"][0] * DAY_US)
    known_us = (at_us + is_reading * current_us).max()
    return np.array(BASES)[np.where(times_us < at_us[0], 2, (times_us > final_us) * 1 + (times_us > known_us))]
