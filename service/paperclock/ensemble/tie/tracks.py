"""A clock, or the published scale, against the free scale at any past time: from the epochs on either side of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paperclock.arrays import Flags, Floats, Ints
from paperclock.ensemble import columns
from paperclock.ensemble.steps import StepSum, without_cancelled
from paperclock.ensemble.tie.past import Past
from paperclock.model.epochs import AFTER_ALL_US, DAY_US, format_epoch
from paperclock.model.errors import InputError
from paperclock.model.events import Event

_MOST_HALVINGS = 48


class Epochs(NamedTuple):
    """Some of a scale's epochs, oldest first."""

    epoch_us: Ints
    checked: Flags
    """Two or more members carried the scale."""
    steered: Floats
    """The time, rate and drift of the steers."""
    cells: Floats
    """By epoch and clock, its columns of the results, but against the free scale. NaN where there was no such clock."""

    def take(self, which: Ints | Flags) -> "Epochs":
        return Epochs._make(each[which] for each in self)

    def is_read(self, clock: int) -> Flags:
        own = self.cells[:, clock]
        is_read: Flags = (own[:, columns.STATUS] != columns.MISSING) & ~np.isnan(own[:, columns.OFFSET])
        return is_read


class Track(NamedTuple):
    ns: Floats
    """Minus the free scale; NaN where that is unknown."""
    variance: Floats
    checked: Flags


def rows_around(past: Past, times_us: Ints, clocks: Sequence[str] = ()) -> Epochs:
    """Just the epoch at or before each time, and the one after it, whatever else `past` gives."""
    times_us, width = np.unique(times_us), columns.CLOCK_WIDTH
    epochs, parts = [np.zeros(0, np.int64)], [np.zeros((0, columns.SCALE_WIDTH + len(clocks) * width))]
    for block in past.rows(times_us):
        near = slice(None) if len(block) < 200 else _neighbours(block.epoch_us, times_us)
        rows = block.rows[near]
        part = np.full((len(rows), parts[0].shape[1]), np.nan)
        part[:, : columns.SCALE_WIDTH] = rows[:, : columns.SCALE_WIDTH]
        for place, name in enumerate(clocks):
            if name in block.names:
                to, start = (columns.SCALE_WIDTH + width * each for each in (place, block.names.index(name)))
                part[:, to : to + width] = rows[:, start : start + width]
        epochs.append(block.epoch_us[near])
        parts.append(part)
    epoch_us, order = np.unique(np.concatenate(epochs), return_index=True)
    near = _neighbours(epoch_us, times_us)
    epoch_us, table = epoch_us[near], np.concatenate(parts)[order[near]]
    steered, cells = table[:, columns.STEER : columns.STEER + 3], table[:, columns.SCALE_WIDTH :]
    cells = cells.reshape(len(table), len(clocks), width)
    cells[:, :, columns.OFFSET : columns.OFFSET + 3] += steered[:, None]
    return Epochs(epoch_us, table[:, columns.HOLDOVER] == 0, steered, cells)


def epochs_around(past: Past, times_us: Ints, clocks: Sequence[str] = ()) -> Epochs:
    """As `rows_around`. A calibration of release 0.2 moved the free scale itself: take it as always in force."""
    epochs = rows_around(past, times_us, clocks)
    for event in past.events(("calibration",), int(epochs.epoch_us[0]), AFTER_ALL_US) if len(epochs.epoch_us) else ():
        if event.moved_free_scale:
            before, motion = ~event.shows_at(epochs.epoch_us), event.motion
            moved = np.column_stack(
                np.broadcast_arrays(motion.time_at_ns(epochs.epoch_us[before]), motion.rate_ns_per_day)
            )
            epochs.steered[before, :2] -= moved
            epochs.cells[before, :, columns.OFFSET : columns.OFFSET + 2] -= moved[:, None]
    return epochs


def check_begun(epochs: Epochs, at_us: int) -> None:
    """`epochs` are those around that time."""
    if len(epochs.epoch_us) and (began_us := int(epochs.epoch_us[0])) > at_us:
        raise InputError(
            f"{format_epoch(at_us)} is before the scale began: give a time from {format_epoch(began_us)} on"
        )


def _neighbours(epoch_us: Ints, times_us: Ints) -> Ints:
    after = np.searchsorted(epoch_us, times_us, side="right")
    near = np.unique(np.concatenate([after - 1, after]))
    return near[(near >= 0) & (near < len(epoch_us))]


def track(past: Past, clock: str | None, times_us: Ints) -> Track:
    """Of a clock, or with None of the published scale. Times before the first epoch are unknown."""
    epochs = epochs_around(past, times_us, [clock] if clock else [])
    found = Track(np.full(len(times_us), np.nan), np.zeros(len(times_us)), np.zeros(len(times_us), np.bool_))
    if len(epochs.epoch_us):
        before = np.searchsorted(epochs.epoch_us, times_us, side="right") - 1
        found.checked[:] = epochs.checked[before]
        if clock is None:
            found.ns[:] = _steered_ns(past, epochs, before, times_us)
        else:
            known = (before >= 0) & ~np.isnan(epochs.cells[before, 0, columns.OFFSET])
            if known.any():
                found.ns[known], found.variance[known] = _clock_ns(past, clock, epochs, times_us[known])
        found.ns[before < 0] = np.nan
    return found


def _along(motion: Floats, days: Floats) -> Floats:
    return motion[:, 0] + days * (motion[:, 1] + days * motion[:, 2] / 2)


def _steered_ns(past: Past, epochs: Epochs, before: Ints, times_us: Ints) -> Floats:
    """Back from the next epoch, which shows the automatic steer, less the steers that took effect in between."""
    last = len(epochs.epoch_us) - 1
    by = np.where(epochs.epoch_us[before] == times_us, before, np.minimum(before + 1, last))
    steered_ns = _along(epochs.steered[by], (times_us - epochs.epoch_us[by]) / DAY_US)
    if (by > before).any():
        for steer in past.events(("steer",), int(times_us.min()), int(epochs.epoch_us[-1])):
            too_soon = steer.shows_at(epochs.epoch_us[by]) & ~steer.shows_at(times_us)
            steered_ns[too_soon] -= steer.motion.time_at_ns(times_us[too_soon])
    return steered_ns


def steps_of(past: Past, clock: str, kinds: Sequence[str], from_us: int, to_us: int) -> list[Event]:
    """By date, less the adjustments that the clock's removal cancelled."""
    removals = [each for each in past.events(("clock_removed",), -AFTER_ALL_US, from_us) if each.clock == clock]
    since_us = removals[-1].motion.epoch_us if removals else from_us
    log = without_cancelled(past.events((*kinds, "clock_removed"), since_us, to_us))
    return [each for each in log if each.clock == clock and each.kind in kinds and each.motion.epoch_us >= from_us]


def _steps_seen_early(past: Past, clock: str, epoch_us: Ints) -> list[tuple[int, float]]:
    """A lone member's step is first taken for a receiver's, so its results show it one epoch late. Gives that epoch."""
    until_us = int(epoch_us[-1] + 2 * np.diff(epoch_us[-2:]).sum())
    log = past.events(("suspect", "time_step"), int(epoch_us[0]), until_us)
    suspected_us = {each.sequence: each.motion.epoch_us for each in log if each.kind == "suspect"}
    steps = (each for each in log if each.kind == "time_step" and each.clock == clock)
    early = ((suspected_us.get(each.sequence - 1, AFTER_ALL_US), each) for each in steps)
    return [(at_us, step.motion.time_ns) for at_us, step in early if at_us < step.motion.epoch_us]


def _clock_ns(past: Past, clock: str, epochs: Epochs, times_us: Ints) -> tuple[Floats, Floats]:
    """Between two readings, the first one's track with a share of what the second shows that it missed."""
    epochs, read = _with_ends_of_gaps(past, clock, epochs, times_us)
    if not read.any():
        return np.full(len(times_us), np.nan), np.zeros(len(times_us))
    latest = epochs.cells[np.searchsorted(epochs.epoch_us, times_us, side="right") - 1, 0]
    epoch_us, cells = epochs.epoch_us[read], epochs.cells[read, 0]
    own = steps_of(past, clock, ("adjustment",), int(epoch_us[0]), int(max(epoch_us[-1], times_us.max())))
    adjusted = StepSum(own, clock)
    motion = np.nan_to_num(cells[:, columns.OFFSET : columns.OFFSET + 3])
    if not epochs.checked.all():
        for at_us, size_ns in _steps_seen_early(past, clock, epoch_us):
            motion[epoch_us == at_us, 0] += size_ns
    motion[:, :2] -= np.column_stack(adjusted.at(epoch_us))
    motion[:, 2] -= sum(each.size_ns_per_day2 * each.shows_at(epoch_us) for each in own if each.size_ns_per_day2)
    first = np.maximum(np.searchsorted(epoch_us, times_us, side="right") - 1, 0)
    second = np.minimum(first + 1, len(epoch_us) - 1)
    apart_us = epoch_us[second] - epoch_us[first]
    missed_ns = motion[second, 0] - _along(motion[first], apart_us / DAY_US)
    share = (times_us - epoch_us[first]) / np.maximum(apart_us, 1) * (apart_us > 0)
    ns = _along(motion[first], (times_us - epoch_us[first]) / DAY_US) + share * missed_ns + adjusted.at(times_us)[0]
    # The sigma of an epoch in a gap is that of a prediction, which the reading after the gap improves on.
    own_variance = np.square(cells[first, columns.OFFSET_SIGMA])
    grown = np.maximum(np.square(latest[:, columns.OFFSET_SIGMA]) - own_variance, 0) * np.square(1 - share)
    return ns, np.nan_to_num(own_variance + grown) + np.square(missed_ns) * np.abs(share * (1 - share))


def _with_ends_of_gaps(past: Past, clock: str, epochs: Epochs, times_us: Ints) -> tuple[Epochs, Flags]:
    """Find, by halving, the readings on either side of each time. Gives the epochs, and which of them are readings."""
    for _ in range(_MOST_HALVINGS):
        at_us, read = epochs.epoch_us, epochs.is_read(0)
        if (epochs.cells[:, 0, columns.STATUS] == columns.SUSPECT).any():
            misread = past.events(("read_error",), int(at_us[0]), int(at_us[-1]))
            read &= ~np.isin(at_us, [each.motion.epoch_us for each in misread if each.clock == clock])
        places, before = np.flatnonzero(read), np.searchsorted(at_us, times_us, side="right") - 1
        after = np.searchsorted(places, before, side="right")
        left, right = np.r_[-1, places][after], np.r_[places, len(at_us)][after]
        in_gap = (right - left > 1) & ~(read[before] & (at_us[before] == times_us))
        reach_us = max(int(at_us[-1] - at_us[0]), 1)
        padded_us = np.r_[at_us[0] - 2 * reach_us, at_us, at_us[-1] + 2 * reach_us]
        edges = np.r_[left[in_gap] + 1, right[in_gap]]
        if not len(edges):
            break
        more = epochs_around(past, padded_us[edges] // 2 + padded_us[edges + 1] // 2, [clock])
        if np.isin(more.epoch_us, at_us).all():
            break
        joined = Epochs(*(np.concatenate(pair) for pair in zip(epochs, more, strict=True)))
        epochs = joined.take(np.unique(joined.epoch_us, return_index=True)[1])
    else:
        read = epochs.is_read(0)
    return epochs, read
