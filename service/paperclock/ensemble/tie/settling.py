"""Bring the tie up to date with what it has been told, just before the next epoch or an answer.

A comparison only notes that it is unread, so a batch of them costs one re-run. All here is a function of the state and
the record, so it gives the same bits whoever asks first.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie import evidence, noise
from paperclock.ensemble.tie.evidence import WINDOW_US, new_rows
from paperclock.ensemble.tie.fitting import fitted_levels
from paperclock.ensemble.tie.kernel.filter import LIVE, RERUN, run
from paperclock.ensemble.tie.kernel.model import wander_variance
from paperclock.ensemble.tie.kernel.records import (
    ASK,
    AWAY,
    CHECKED,
    FINAL,
    LEFT_OUT,
    OUTCOME,
    RAPID,
    READING,
    UNUSED,
    WILD,
    Filter,
)
from paperclock.ensemble.tie.memory import Notes, Tie, with_channel
from paperclock.ensemble.tie.past import FINAL_COVERS_US, Past
from paperclock.ensemble.tie.sources import followed_source
from paperclock.model.epochs import AFTER_ALL_US, BEFORE_ALL_US, DAY_US

_REVIEW_EPOCHS = 16, 128
"""The least and the most epochs between reviews, which otherwise come daily."""
_LONGEST_UNFITTED_US = 32 * DAY_US
_PRIOR_MOVED = 4.0
"""The noise is fitted at once when the members' word on the scale's variance has changed by this factor."""
TIME_CONSTANT_SHARE = 1 / 6
"""Of the time in which the free scale wanders by as much as the tie is unsure of it."""

_SETTLED: WeakKeyDictionary[ScaleState, ScaleState] = WeakKeyDictionary()


def settled(state: ScaleState, past: Past) -> ScaleState:
    if (tie := state.tie) is None:
        return state
    notes, now_us = tie.notes, state.epoch_us
    is_due = now_us is not None and (
        notes.stale or state.sequence >= notes.review_sequence or (notes.unread_us or AFTER_ALL_US) <= now_us
    )
    if not (is_due or notes.inherited or (notes.stale and notes.unread_us is not None)):
        return state
    if (found := _SETTLED.get(state)) is None:
        found = _SETTLED[state] = replace(state, tie=_settle(state, tie, past))
    return found


def _settle(state: ScaleState, tie: Tie, past: Past) -> Tie | None:
    if tie.notes.inherited:
        tie = _inherit(tie, past)
        if not (tie.notes.channels or len(tie.window)):
            return None
    if tie.notes.stale:
        # Every comparison of a source may have been withdrawn.
        tie = tie.noting(sources=tuple(sorted(past.newest_comparisons_us())))
    if (now_us := state.epoch_us) is None:
        return tie
    notes, source = tie.notes, followed_source(replace(state, tie=tie))
    prior = noise.prior_levels(state, notes.channels)
    wander_ns2 = wander_variance(noise.with_levels(noise.new_filter((), None, ()), prior[: noise.FIRST_CHANNEL]), 1.0)
    is_read = notes.unread_us is not None and notes.unread_us <= now_us
    age_us = now_us - int(tie.window["epoch_us"][0]) if len(tie.window) else 0
    is_fitted = not (
        notes.stale
        or source != notes.source
        or (is_read and (notes.unread_us or 0) <= notes.fitted_us)
        or now_us - notes.fitted_us >= min(age_us // 4, _LONGEST_UNFITTED_US)
        or not 1 / _PRIOR_MOVED < wander_ns2 / notes.prior_wander_ns2 < _PRIOR_MOVED
    )
    if is_read:
        tie = _with_comparisons(tie, past, now_us)
        # To know which values are wild, before they go into means.
        tie = rerun(tie, source, notes.levels if len(notes.levels) == len(prior) else prior, now_us)
    tie = replace(tie, window=evidence.thinned(tie.window, now_us))
    if not is_fitted:
        start = () if notes.stale or source != notes.source else notes.levels
        tie = refitted(state, tie, source, start).noting(fitted_us=now_us, prior_wander_ns2=wander_ns2)
    elif is_read:
        tie = rerun(tie, source, notes.levels, now_us)
    least, most = _REVIEW_EPOCHS
    a_day = round(1 / (float(state.scale["usual_interval_days"][0]) or 1))
    return tie.noting(stale=False, review_sequence=state.sequence + min(max(a_day, least), most, state.sequence))


def _inherit(tie: Tie, past: Past) -> Tie:
    notes, newest_us = tie.notes, past.newest_comparisons_us()
    for source in sorted(newest_us):
        notes = with_channel(notes, source)
    rows = evidence.calibration_rows(
        past, past.calibrations(BEFORE_ALL_US, AFTER_ALL_US)[-evidence.MOST_CALIBRATIONS :]
    )
    rows = evidence.in_order(rows[~np.isnan(rows["value"])])
    unread_us = min(newest_us.values()) - WINDOW_US if newest_us else None
    return Tie(notes.changed(inherited=False, stale=True, unread_us=unread_us), rows)


def _with_comparisons(tie: Tie, past: Past, now_us: int) -> Tie:
    notes, window = tie.notes, tie.window
    from_us = (notes.unread_us or 0) - FINAL_COVERS_US * bool((window["kind"] == RAPID).any())
    is_comparison = (window["kind"] == FINAL) | (window["kind"] == RAPID)
    if (window["count"][is_comparison] > 1).any():
        from_us = evidence.start_of_mean_us(from_us, now_us)
    rows = evidence.comparison_rows(past, notes.channels, from_us, now_us)
    window = evidence.in_order(window[~is_comparison | (window["epoch_us"] < from_us)], rows)
    return replace(tie, window=window).noting(unread_us=past.next_comparison_us(now_us))


def refitted(state: ScaleState, tie: Tie, source: str | None, start: Sequence[float] = ()) -> Tie:
    blank, _, rows = _prepared(tie, source)
    return rerun(tie, source, fitted_levels(state, blank, tie.notes.channels, rows, start), state.epoch_us or 0)


def rerun(tie: Tie, source: str | None, levels: Sequence[float], now_us: int) -> Tie:
    """Make the filter again from the window."""
    return judged(tie, source, levels, now_us)[0]


def judged(tie: Tie, source: str | None, levels: Sequence[float], now_us: int, mode: int = RERUN) -> tuple[Tie, Any]:
    """As `rerun`, with the outcome of each row of the window."""
    blank, places, rows = _prepared(tie, source)
    live, own = noise.with_levels(blank, levels), np.zeros(len(rows), OUTCOME)
    run(live, rows, own, mode, noise.NO_TAPE)
    window, outcomes = evidence.joined(tie.window), np.zeros(len(tie.window), OUTCOME)
    outcomes["verdict"], outcomes[places] = LEFT_OUT, own
    window["flags"][places] = flagged(window["flags"][places], own)
    notes = tie.notes.changed(source=source, levels=tuple(levels), time_constant_days=_time_constant_days(live, now_us))
    return Tie(notes, window, live, tie.ledger), outcomes


def flagged(flags: Any, outcomes: Any) -> Any:
    return flags & CHECKED | UNUSED * ((outcomes["verdict"] == WILD) | (outcomes["verdict"] == AWAY))


def _prepared(tie: Tie, source: str | None) -> tuple[Filter, Any, Any]:
    """A blank filter, and the places in the window and a copy of the rows that it is to take."""
    notes, window = tie.notes, tie.window
    receivers = [number for number, each in enumerate(notes.channels) if each.is_receiver]
    places = noise.admitted(notes.channels, source, window)
    if len(places):
        places = places[window["epoch_us"][places] >= window["epoch_us"][places[-1]] - WINDOW_US]
    rows = window[places]
    # What was followed as it came is not held against the source later, when only its means are left.
    rows["flags"][(rows["kind"] == READING) & (rows["flags"] & UNUSED == 0)] = 0
    without_accepted(rows, notes)
    return noise.new_filter(notes.channels, source, {*receivers, *np.unique(rows["channel"]).tolist()}), places, rows


def without_accepted(rows: Any, notes: Notes) -> None:
    rows["flags"][(rows["kind"] != READING) & (rows["epoch_us"] <= notes.accepted_us)] = 0


def ask(live: Filter, times_us: Any, span_days: float = 0.0) -> Any:
    """Source minus free scale at times that are not before the filter's own."""
    outcomes = np.zeros(len(times_us), OUTCOME)
    run(live, new_rows(ASK, times_us, span_days=span_days), outcomes, LIVE, noise.NO_TAPE)
    return outcomes


def _time_constant_days(live: Filter, now_us: int) -> float:
    """Sooner than this, steering would mostly pass on the estimate's noise."""
    variance, low, high = float(ask(live, [now_us])["variance"][0]), 1e-5, 1e3
    for _ in range(16):
        middle = sqrt(low * high)
        low, high = (middle, high) if wander_variance(live, middle) < variance else (low, middle)
    return TIME_CONSTANT_SHARE * high
