"""The source minus the free scale in the past, from the evidence before and after."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from paperclock.arrays import Flags, Floats, Ints
from paperclock.ensemble import columns
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie import evidence, noise
from paperclock.ensemble.tie.evidence import WINDOW_US
from paperclock.ensemble.tie.kernel.filter import RERUN, run, smooth
from paperclock.ensemble.tie.kernel.records import ASK, CALIBRATION, CHECKED, LOOSEN, OUTCOME, RATE, RESTARTED, Filter
from paperclock.ensemble.tie.memory import Tie
from paperclock.ensemble.tie.past import Past
from paperclock.ensemble.tie.settling import without_accepted
from paperclock.ensemble.tie.tracks import epochs_around, rows_around
from paperclock.model.epochs import AFTER_ALL_US, DAY_US

_MOST_SAMPLES = 20_000
"""Times at which the receivers are read across the span. Each gives two epochs."""
_FEW_TIMES = 16
_THINNING = 1 / 32
"""Around a few times, and beyond the span, samples are this share of their distance apart."""
_FIRST_ROWS = 64


class Smoothed(NamedTuple):
    ns: Floats
    variance: Floats
    rows: Any
    """The evidence."""
    used: Flags
    filter: Filter
    """After the last of it."""
    edges_us: Ints
    """The values on either side of each jump."""


def smoothed(state: ScaleState, tie: Tie, past: Past, times_us: Ints) -> Smoothed:
    """At rising times. The answers are NaN if there is no value of the source within a year or so."""
    rows = _gather(state, tie, past, times_us)
    blank = noise.new_filter(tie.notes.channels, tie.notes.source, np.unique(rows["channel"]).tolist())
    start = noise.with_levels(blank, tie.notes.levels)
    # The filter takes the rate and each bias from their first values, but the smoother needs them from the start.
    start.x[RATE] = _after(start, rows[:_FIRST_ROWS]).x[RATE]
    last = _after(start, rows)
    for own, found in zip(start.channels, last.channels, strict=True):
        if found["started"]:
            own["started"], own["confirmed"], bias = 1, found["confirmed"], own["bias"]
            start.x[bias], start.covariance[bias, bias] = found["first_ns"], found["first_variance"] + 1e4
    if not last.channels["started"].any():
        unknown = np.full(len(times_us), np.nan)
        return Smoothed(unknown, unknown, rows, np.zeros(len(rows), np.bool_), last, times_us[:0])

    asked_us = np.maximum(times_us, rows["epoch_us"][rows["kind"] != LOOSEN][0])
    every = evidence.in_order(rows, evidence.new_rows(ASK, asked_us, span_days=(times_us - asked_us) / DAY_US))
    outcomes, tape = np.zeros(len(every), OUTCOME), np.zeros((len(every), 2, len(start.x)))
    run(start, every, outcomes, RERUN, tape)
    smooth(start, every, outcomes, tape)
    answers, outcomes = outcomes[every["kind"] == ASK], outcomes[every["kind"] != ASK]
    ns, variance, used = answers["ns"].copy(), np.maximum(answers["variance"], 0), outcomes["verdict"] <= RESTARTED
    edges_us = _spread_jumps(times_us, ns, variance, rows[used], outcomes[used])
    return Smoothed(ns, variance, rows, used, start, edges_us)


def _after(start: Filter, rows: Any) -> Filter:
    after = start.copy()
    run(after, rows, np.zeros(len(rows), OUTCOME), RERUN, noise.NO_TAPE)
    return after


def _spread_jumps(times_us: Ints, ns: Floats, variance: Floats, rows: Any, outcomes: Any) -> Ints:
    """A jump came at some time between two values, and any is as likely as another. Gives those values' times."""
    rows, outcomes = (each[rows["kind"] < CALIBRATION] for each in (rows, outcomes))
    before = np.flatnonzero(outcomes["verdict"][1:] == RESTARTED)
    for index in before.tolist():
        (from_us, to_us), jump_ns = rows["epoch_us"][index : index + 2], outcomes["ns"][index + 1]
        between = slice(np.searchsorted(times_us, from_us, side="right"), np.searchsorted(times_us, to_us))
        share = (times_us[between] - from_us) / max(to_us - from_us, 1)
        ns[between] += share * jump_ns
        variance[between] += share * (1 - share) * jump_ns**2
    return np.asarray(rows["epoch_us"][np.r_[before, before + 1]])


def _gather(state: ScaleState, tie: Tie, past: Past, times_us: Ints) -> Any:
    channels, latest_us = tie.notes.channels, state.epoch_us or 0
    first_us, last_us = min(int(times_us[0]), latest_us), min(int(times_us[-1]), latest_us)
    # Where the source's values have ended, their last year is still the best that there is.
    ended_us = int(tie.filter.head["epoch_us"][0]) if tie.filter else first_us
    from_us, to_us = min(first_us, ended_us) - WINDOW_US, min(last_us + WINDOW_US, latest_us)
    compared = evidence.comparison_rows(past, channels, from_us, to_us)
    without_accepted(compared, tie.notes)
    calibrated = evidence.calibration_rows(past, past.calibrations(from_us, to_us))
    cadence_us = max(float(state.scale["usual_interval_days"][0]) * DAY_US, 1.0)
    samples_us = _sample_times_us(np.r_[min(first_us, ended_us), np.minimum(times_us, latest_us)], cadence_us)
    calibrated = calibrated[~np.isnan(calibrated["value"])]
    rows = evidence.in_order(compared, calibrated, _readings(tie, past, samples_us), _doubts(past, from_us, to_us))
    return rows[noise.admitted(channels, tie.notes.source, rows)]


def _doubts(past: Past, from_us: int, to_us: int) -> Any:
    """The scale's rate may have changed with that of a member, as far as that member had weight."""
    steps = past.events(("frequency_step",), from_us, to_us)
    at_us, names = np.array([each.motion.epoch_us for each in steps], np.int64), sorted({e.clock or "" for e in steps})
    epochs = rows_around(past, at_us - 1, names)
    places = np.searchsorted(epochs.epoch_us, at_us) - 1, np.searchsorted(names, [each.clock or "" for each in steps])
    sizes = epochs.cells[(*places, columns.WEIGHT)] * [each.motion.rate_ns_per_day for each in steps]
    rows = evidence.new_rows(LOOSEN, at_us, variance=np.square(np.nan_to_num(sizes)))
    return rows[rows["variance"] > 0]


def _sample_times_us(times_us: Ints, cadence_us: float) -> Ints:
    """Two epochs apart where the answers are wanted, as far as that can be afforded, and ever further apart beyond."""
    times_us = np.unique(times_us)
    steps = [0.0]
    while steps[-1] < WINDOW_US:
        steps.append(steps[-1] + max(2 * cadence_us, _THINNING * steps[-1]))
    away_us = np.array(steps, np.int64)
    if len(times_us) <= _FEW_TIMES:
        return np.concatenate([times_us[:, None] - away_us, times_us[:, None] + away_us]).ravel()
    step_us = int(max(2 * cadence_us, (times_us[-1] - times_us[0]) / _MOST_SAMPLES))
    return np.concatenate(
        [times_us[0] - away_us, np.arange(times_us[0], times_us[-1], step_us), times_us, times_us[-1] + away_us]
    )


def _readings(tie: Tie, past: Past, times_us: Ints) -> Any:
    channels = tie.notes.channels
    ranks = noise.ranks(channels, tie.notes.source)
    numbers = np.array([n for n, each in enumerate(channels) if each.clock and ranks[n] is not None], np.int64)
    names = [channels[number].clock or "" for number in numbers]
    epochs = epochs_around(past, times_us if names else times_us[:0], names)
    is_read = np.zeros((len(epochs.epoch_us), len(names)), np.bool_)
    for place, number in enumerate(numbers):
        # An earlier clock of the same name has its own channel.
        earlier = (each.until_us for each in channels[:number] if each.clock == names[place])
        began = epochs.epoch_us > max(earlier, default=-AFTER_ALL_US)
        is_read[:, place] = epochs.is_read(place) & began & (epochs.epoch_us <= channels[number].until_us)
    free_ns = epochs.cells[:, :, columns.OFFSET]
    rows = evidence.reading_rows(epochs.epoch_us, np.zeros(len(free_ns), np.bool_), free_ns, is_read, numbers)
    for name, from_us, to_us in _spans_away(past, names) if len(rows) else ():
        own = np.isin(rows["channel"], numbers[np.array(names) == name])
        rows["flags"][own & (rows["epoch_us"] >= from_us) & (rows["epoch_us"] < to_us)] = CHECKED
    return rows


def _spans_away(past: Past, names: Sequence[str]) -> list[tuple[str, int, int]]:
    """The clocks hold over against a receiver only where they did at the time, and no operator overruled them."""
    spans, since_us = [], dict[str, int]()
    for event in past.events(("source_away", "source_back", "jump_accepted"), -AFTER_ALL_US, AFTER_ALL_US):
        if event.kind == "jump_accepted" and event.clock is None:
            since_us.clear()
        elif event.kind == "source_away" and event.clock in names:
            since_us[event.clock or ""] = event.motion.epoch_us
        elif event.kind == "source_back" and event.clock in since_us:
            spans.append((event.clock or "", since_us.pop(event.clock or ""), event.motion.epoch_us))
    return [*spans, *((name, from_us, AFTER_ALL_US) for name, from_us in since_us.items())]
