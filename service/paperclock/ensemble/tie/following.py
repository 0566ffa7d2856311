"""Take new epochs into the tie, and make the automatic steers."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.ensemble import columns
from paperclock.ensemble.results import Results
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie import evidence, noise
from paperclock.ensemble.tie.kernel.filter import LIVE, run, smooth
from paperclock.ensemble.tie.kernel.records import AHEAD, AWAY, FINAL, LOOSEN, OUTCOME, RAPID, RESTARTED, ROW, WILD
from paperclock.ensemble.tie.kernel.steers import steer_along
from paperclock.ensemble.tie.memory import Tie
from paperclock.ensemble.tie.noise import NO_TAPE
from paperclock.ensemble.tie.settling import flagged
from paperclock.first_start import compiling
from paperclock.model.definitions import Settings
from paperclock.model.epochs import AFTER_ALL_US, DAY_US
from paperclock.model.events import Event

EASING_SHARE = 1 / 3
"""Of the default time constant. The loop is then just short of critical damping."""
_EARLY = 0.01
"""A steer may come this share of its interval early, since epochs are seldom exactly on time."""
_PATIENCE = 1.25
"""Steers that are further apart than the comparisons wait up to this many intervals for a new one."""


def epochs_until_due(state: ScaleState, epoch_us: Ints) -> int:
    """How many of these epochs a settled tie can take before it must be settled again. The data alone fix that."""
    if state.tie is None:
        return len(epoch_us)
    notes = state.tie.notes
    until_read = int(np.searchsorted(epoch_us, AFTER_ALL_US if notes.unread_us is None else notes.unread_us)) + 1
    return max(min(notes.review_sequence - state.sequence, until_read, len(epoch_us)), 1)


def interval_days(tie: Tie, settings: Settings) -> float:
    """Between automatic steers; 0 for every epoch."""
    live, channels = tie.filter, tie.notes.channels
    has_receiver = live and any(
        each.is_receiver and bias for each, bias in zip(channels, live.channels["bias"], strict=False)
    )
    return settings.steering_interval_days or (0.0 if has_receiver else 1.0)


def spacing_days(tie: Tie, number: int) -> float | None:
    """Of a channel's latest values."""
    rows = tie.window[tie.window["channel"] == number][-9:]
    return float(np.median(np.diff(rows["epoch_us"]) / rows["count"][1:])) / DAY_US if len(rows) > 1 else None


def follow(before: ScaleState, after: ScaleState, results: Results) -> tuple[ScaleState, Results]:
    """`after` and `results` come from the kernel. The rows of `results` gain the automatic steers, in place."""
    if (tie := after.tie) is None:
        return after, results
    epoch_us, table, settings = results.epoch_us, results.rows, after.settings
    readings = _readings(tie, after, results)
    readings = evidence.in_order(readings, _doubts(before, results)) if results.events else readings
    sums = table[:, columns.STEER : columns.STEER + 3].copy()
    if tie.filter is None:
        return replace(after, tie=replace(tie, window=evidence.joined(tie.window, readings))), results

    live, ledger = tie.filter.copy(), tie.ledger.copy()
    days = interval_days(tie, settings)
    steers = settings.auto_steer and not tie.notes.paused
    gaps_days = np.diff(epoch_us, prepend=before.epoch_us or 0) / DAY_US
    questions = evidence.new_rows(AHEAD, epoch_us, span_days=np.maximum(gaps_days, days))
    rows = evidence.in_order(readings, questions) if len(readings) else questions
    outcomes, is_value = np.zeros(len(rows), OUTCOME), rows["kind"] != AHEAD
    run(live, rows, outcomes, LIVE, NO_TAPE)
    answers, outcomes = outcomes[~is_value], outcomes[is_value]
    if steers or ledger["epoch_us"][0]:
        time_constant_days = settings.steering_time_constant_days or tie.notes.time_constant_days
        easing_days = 0.0 if settings.steering_time_constant_days else EASING_SHARE * time_constant_days
        limit, first = settings.steer_limit_ns_per_day or inf, 0
        while first < len(questions):
            # The wait changes with the first steer after new values, so until then the epochs go one by one.
            is_steered = tie.notes.news_us < ledger["epoch_us"][0]
            span = slice(first, len(questions) if is_steered or days <= 1 or not steers else first + 1)
            wait_us = _wait_us(tie, days, is_steered) if steers else AFTER_ALL_US
            steer_along(
                ledger, questions[span], answers[span], wait_us, time_constant_days, easing_days, limit, sums[span]
            )
            first = span.stop
        _add_steers(table, sums)
    readings["flags"] = flagged(readings["flags"], outcomes)
    tie, events = _told(
        Tie(tie.notes, evidence.joined(tie.window, readings), live, ledger), tie, results, readings, outcomes
    )
    events += _jumps(before, tie, results, readings, outcomes)
    if events:
        results = replace(results, events=tuple(sorted((*results.events, *events), key=lambda event: event.sequence)))
    return replace(after, tie=tie), results


def _readings(tie: Tie, state: ScaleState, results: Results) -> Any:
    receivers = [
        (number, state.setup.index[each.clock or ""])
        for number, each in enumerate(tie.notes.channels)
        if each.is_receiver
    ]
    if not receivers:
        return np.zeros(0, ROW)
    numbers, clocks = np.array(receivers).T
    free_ns = results.column("offset_ns")[:, clocks] + results.rows[:, columns.STEER, None]
    is_read = (results.column("status")[:, clocks] != columns.MISSING) & ~np.isnan(free_ns)
    return evidence.reading_rows(results.epoch_us, results.rows[:, columns.HOLDOVER] == 0, free_ns, is_read, numbers)


def _weights_before(before: ScaleState, results: Results, position: int) -> Floats:
    weights: Floats = results.column("weight")[position - 1] if position else before.records["weight"]
    return np.nan_to_num(weights)


def _doubts(before: ScaleState, results: Results) -> Any:
    """A member whose change of rate is found late has dragged the scale, which is put back only roughly."""
    steps = [each for each in results.events if each.kind == "frequency_step" and each.size_ns_per_day]
    positions = [each.sequence - results.first_sequence for each in steps]
    sizes = [
        (each.size_ns_per_day or 0) * _weights_before(before, results, position)[before.index_of(each.clock or "")]
        for each, position in zip(steps, positions, strict=True)
    ]
    rows = evidence.new_rows(LOOSEN, results.epoch_us[positions], variance=np.square(sizes))
    return rows[rows["variance"] > 0]


def _jumps(before: ScaleState, tie: Tie, results: Results, readings: Any, outcomes: Any) -> list[Event]:
    """The lasting jumps that were taken as a lone member's, though the kernel had not found them."""
    events = []
    for place in np.flatnonzero((outcomes["verdict"] == RESTARTED) & (outcomes["since_us"] != 0)).tolist():
        position = int(np.searchsorted(results.epoch_us, readings["epoch_us"][place]))
        member = results.names[int(_weights_before(before, results, position).argmax())]
        receiver, since_us = tie.notes.channels[readings["channel"][place]].clock, int(outcomes["since_us"][place])
        events.append(Event("ambiguous", results.first_sequence + position, since_us, member, receiver))
    return events


def _wait_us(tie: Tie, days: float, is_steered: bool) -> int:
    if days > 1 and is_steered:
        rows = tie.window[(tie.window["kind"] == FINAL) | (tie.window["kind"] == RAPID)]
        if len(rows) and days > (spacing_days(tie, rows["channel"][-1]) or inf):
            days *= _PATIENCE
    return int(min(days * (1 - _EARLY) * DAY_US, AFTER_ALL_US))


def _add_steers(table: Floats, sums: Floats) -> None:
    """The scale gains, so every clock falls behind it."""
    for state in (0, 1):
        added = sums[:, state] - table[:, columns.STEER + state]
        table[:, columns.STEER + state] = sums[:, state]
        table[:, columns.SCALE_WIDTH + columns.OFFSET + state :: columns.CLOCK_WIDTH] -= added[:, None]


def _told(tie: Tie, before: Tie, results: Results, readings: Any, outcomes: Any) -> tuple[Tie, list[Event]]:
    """An event for each channel that has gone away or come back."""
    assert before.filter is not None
    channels, events = list(tie.notes.channels), []

    def tell(number: int, position: int, is_away: bool, since_us: int, miss_ns: float) -> None:
        channel = channels[number]
        channels[number] = channel.model_copy(update={"away": is_away})
        kind, at_us = ("source_away", since_us) if is_away else ("source_back", int(results.epoch_us[position]))
        reason = None if channel.clock else f"its comparisons with {channel.source}"
        events.append(
            Event(
                kind,
                results.first_sequence + position,
                at_us,
                channel.clock,
                size_ns=miss_ns if is_away else None,
                reason=reason,
            )
        )

    for number, (channel, record) in enumerate(zip(channels, before.filter.channels, strict=False)):
        if channel.clock is None and channel.away != record["away"]:
            tell(number, 0, not channel.away, int(record["first_miss_us"]), float(record["last_miss_ns"]))
    if any(each.away for each in channels) or (outcomes["verdict"] == AWAY).any():
        for row, outcome in zip(readings, outcomes, strict=True):
            number, verdict = int(row["channel"]), outcome["verdict"]
            if verdict != WILD and (verdict <= RESTARTED if channels[number].away else verdict == AWAY):
                position = int(np.searchsorted(results.epoch_us, row["epoch_us"]))
                tell(number, position, bool(verdict == AWAY), int(outcome["since_us"]), float(outcome["ns"]))
    return (tie.noting(channels=tuple(channels)) if events else tie), events


def warm_up(say: Callable[[str], None] | None = None) -> None:
    """Load the tie's compiled part, compiling it if need be, so that no writer waits for that."""
    with compiling(smooth, "tie to outside time", "about 20 seconds", say):
        blank = noise.with_levels(noise.new_filter((), None, ()), [1.0] * noise.FIRST_CHANNEL)
        question, answer = evidence.new_rows(AHEAD, [0]), np.zeros(1, OUTCOME)
        run(blank, question, answer, LIVE, NO_TAPE)
        steer_along(Tie().ledger, question, answer, 0, 1.0, 1.0, 1.0, np.zeros((1, 3)))
        smooth(blank, question, answer, np.zeros((1, 2, len(blank.x))))
