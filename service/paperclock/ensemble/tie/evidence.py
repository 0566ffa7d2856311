"""Turn comparisons, calibrations and readings into the filter's rows, and keep those few."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paperclock.arrays import Flags, Floats, Ints
from paperclock.ensemble import columns
from paperclock.ensemble.tie.kernel.records import (
    CALIBRATION,
    CHECKED,
    FINAL,
    FORCED,
    NO_CHANNEL,
    RAPID,
    READING,
    ROW,
    UNUSED,
)
from paperclock.ensemble.tie.memory import Channel
from paperclock.ensemble.tie.past import Past, standing
from paperclock.ensemble.tie.tracks import epochs_around, steps_of, track
from paperclock.model.commands import Calibration
from paperclock.model.epochs import DAY_US

WINDOW_US = 400 * DAY_US
"""Evidence this much older than the newest says next to nothing of now."""
_MOST_ROWS, _LEAST_ROWS_A_CHANNEL, MOST_CALIBRATIONS = 400, 100, 64
_MEANS_AN_AGE = (128, 64, 32, 16, 8, 4)
"""A mean spans at most its age over one of these: the first that leaves few enough rows."""
_CALIBRATION_SAMPLES = 17
LEAST_COVERAGE = 0.5


def new_rows(kind: Any, epoch_us: Any, value: Any = 0.0, channel: Any = NO_CHANNEL, **fields: Any) -> Any:
    rows = np.zeros(len(epoch_us), ROW)
    for name, given in ({"variance": 1, "count": 1} | fields).items():
        rows[name] = given
    rows["kind"], rows["epoch_us"], rows["value"], rows["channel"] = kind, epoch_us, value, channel
    return rows


def joined(*parts: Any) -> Any:
    # As bytes: NumPy copies records field by field, which is many times slower.
    return np.frombuffer(bytearray(b"".join(part.tobytes() for part in parts)), ROW)


def in_order(*parts: Any) -> Any:
    """Rows of one epoch stay in the order given."""
    rows = joined(*parts)
    return rows[np.argsort(rows["epoch_us"], kind="stable")]


def reading_rows(epoch_us: Ints, checked: Flags, free_ns: Floats, is_read: Flags, channels: Ints) -> Any:
    """From tables with a row an epoch and a column a receiver."""
    epoch, place = np.nonzero(is_read)
    return new_rows(READING, epoch_us[epoch], free_ns[epoch, place], channels[place], flags=checked[epoch] * CHECKED)


def comparison_rows(past: Past, channels: Sequence[Channel], from_us: int, to_us: int) -> Any:
    """Those whose clock was unknown at the time are left out."""
    numbers = {channel.source: number for number, channel in enumerate(channels) if channel.clock is None}
    values = [each for each in standing(past, from_us, to_us) if each.source in numbers]
    rows = new_rows(
        [RAPID if each.rapid else FINAL for each in values],
        [each.epoch_us for each in values],
        [each.offset_ns for each in values],
        [numbers[each.source] for each in values],
        variance=[each.sigma_ns**2 for each in values],
    )
    for clock in {each.clock for each in values}:
        own = np.array([each.clock == clock for each in values])
        found = track(past, clock, rows["epoch_us"][own])
        rows["value"][own] += found.ns
        rows["variance"][own] += found.variance
        rows["flags"][own] = found.checked * CHECKED
    return rows[~np.isnan(rows["value"])]


def calibration_rows(past: Past, calibrations: Sequence[Calibration]) -> Any:
    """A clock's true mean rate, less its mean rate against the free scale, is the free scale's error.

    The value is NaN where the clock was not an accepted member for enough of the interval.
    """
    spans_us = np.array([(each.start_us, each.end_us) for each in calibrations], np.int64).reshape(-1, 2)
    rows = new_rows(
        [FORCED if each.force else CALIBRATION for each in calibrations],
        spans_us.sum(axis=1) // 2,
        [-each.size_ns_per_day for each in calibrations],
        variance=[each.uncertainty_ns_per_day**2 for each in calibrations],
        span_days=np.diff(spans_us)[:, 0] / DAY_US,
    )
    for clock in {each.clock for each in calibrations}:
        own = np.flatnonzero([each.clock == clock for each in calibrations])
        rows["value"][own] += _mean_rates_ns_per_day(past, clock, spans_us[own])
    return rows


def _mean_rates_ns_per_day(past: Past, clock: str, spans_us: Ints) -> list[float]:
    steps = np.arange(_CALIBRATION_SAMPLES)
    times_us = spans_us[:, :1] + np.diff(spans_us) * steps // steps[-1]
    epochs = epochs_around(past, times_us.ravel(), [clock])
    # The standard saw the clock's changes of rate, but not its steps of time.
    jumps = steps_of(past, clock, ("time_step", "adjustment"), int(spans_us.min()), int(spans_us.max()))
    rates = []
    for start_us, end_us in spans_us.tolist():
        inside = epochs.take((epochs.epoch_us >= start_us) & (epochs.epoch_us <= end_us))
        sound = np.isin(inside.cells[:, 0, columns.STATUS], (columns.OK, columns.LEARNING)) & inside.is_read(0)
        if np.diff(inside.epoch_us)[sound[1:] & sound[:-1]].sum() < LEAST_COVERAGE * (end_us - start_us):
            rates.append(np.nan)
            continue
        at_us, ns = inside.epoch_us[sound][[0, -1]], inside.cells[sound, 0, columns.OFFSET][[0, -1]]
        ns = ns - sum(each.motion.time_ns * each.shows_at(at_us) for each in jumps)
        rates.append(float(ns[1] - ns[0]) * DAY_US / int(at_us[1] - at_us[0]))
    return rates


def start_of_mean_us(at_us: int, now_us: int) -> int:
    """A time at or before this one, at which none of the window's means can be cut in two."""
    width_us = 1 << (max(now_us - at_us, 0) // _MEANS_AN_AGE[-1]).bit_length()
    return at_us // width_us * width_us


def thinned(window: Any, now_us: int) -> Any:
    """Drop what is too old, and replace rows by their means on a grid that widens with age."""
    numbers = np.unique(window["channel"]).tolist()
    most = max(_MOST_ROWS // max(len(numbers), 1), _LEAST_ROWS_A_CHANNEL)
    parts = []
    for number in numbers:
        rows = window[window["channel"] == number]
        rows = rows[rows["epoch_us"] >= rows["epoch_us"][-1] - WINDOW_US]
        if number == NO_CHANNEL:
            rows = rows[-MOST_CALIBRATIONS:]
        elif len(rows) > most:
            for per_age in _MEANS_AN_AGE:
                level = np.frexp((now_us - rows["epoch_us"]) // (2 * per_age))[1].astype(np.int64)
                cell = rows["epoch_us"] >> level
                is_first = np.r_[True, (np.diff(cell) != 0) | (np.diff(level) != 0) | (np.diff(rows["kind"]) != 0)]
                if is_first.sum() <= most:
                    break
            rows = means(rows, np.flatnonzero(is_first))
        parts.append(rows)
    return in_order(*parts)


def means(rows: Any, firsts: Ints) -> Any:
    """One row for each run of rows. Values that were not followed count only in a run that has no others."""
    sizes, is_used = np.diff(firsts, append=len(rows)), rows["flags"] & UNUSED == 0
    any_used = np.logical_or.reduceat(is_used, firsts)
    counts = is_used | np.repeat(~any_used, sizes)
    weight = counts / rows["variance"].astype(np.float64)
    total = np.add.reduceat(weight, firsts)

    def mean(values: Floats) -> Floats:
        return np.add.reduceat(weight * values, firsts) / total

    merged = rows[firsts]
    later_us = rows["epoch_us"] - np.repeat(merged["epoch_us"], sizes)
    shift_us = np.rint(mean(later_us))
    from_middle_days = (later_us - np.repeat(shift_us, sizes)) / DAY_US
    merged["epoch_us"] += shift_us.astype(np.int64)
    merged["value"], merged["variance"] = mean(rows["value"]), 1 / total
    merged["span_days"] = np.sqrt(mean(12 * from_middle_days**2 + np.square(rows["span_days"], dtype=np.float64)))
    merged["count"] = np.add.reduceat(rows["count"] * counts, firsts)
    merged["flags"] = np.bitwise_or.reduceat(rows["flags"] & CHECKED, firsts) | UNUSED * ~any_used
    return rows if len(firsts) == len(rows) else np.where(sizes == 1, rows[firsts], merged)
