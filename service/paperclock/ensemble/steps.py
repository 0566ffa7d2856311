"""Take logged steps out of a record: which events moved a clock or the scale, and by how much at each epoch."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.ensemble.columns import MISSING
from paperclock.ensemble.results import History
from paperclock.model.epochs import BEFORE_ALL_US, DAY_US
from paperclock.model.events import Event
from paperclock.model.motion import Motion

CLOCK_KINDS = ("time_step", "frequency_step", "adjustment")
SCALE_KINDS = ("steer", "calibration")


def without_cancelled(log: Sequence[Event]) -> list[Event]:
    """The events by date, less the adjustments whose clock was removed before they took effect.

    `log` is in the order of logging, and includes the removals.
    """
    kept: list[Event] = []
    next_removal_us: dict[str | None, int] = {}
    for event in reversed(log):
        if event.kind == "clock_removed":
            next_removal_us[event.clock] = BEFORE_ALL_US if event.epoch_us is None else event.epoch_us
        removal_us = next_removal_us.get(event.clock) if event.kind == "adjustment" else None
        if event.epoch_us is not None and (removal_us is None or event.shows_at(removal_us)):
            kept.append(event)
    kept.reverse()  # Events of one date stay in the order of logging.
    return sorted(kept, key=lambda event: event.epoch_us or 0)


def in_effect(log: Sequence[Event], had_offset: Callable[[Event, int], bool]) -> list[Event]:
    """As `without_cancelled`, and less the adjustments before a clock's first reading, which make no step.

    `had_offset(event, after_us)`: is the last epoch before the event later than `after_us`, with its offset known?
    """
    kept, started = [], set[str | None]()
    removed_us: dict[str | None, int] = {}
    for event in without_cancelled(log):
        if event.kind == "clock_removed":
            started.discard(event.clock)
            removed_us[event.clock] = event.epoch_us or 0
        elif event.kind == "adjustment" and event.clock not in started:
            if not had_offset(event, removed_us.get(event.clock, BEFORE_ALL_US)):
                continue
            started.add(event.clock)
        kept.append(event)
    return kept


def moved_by(events: Iterable[Event], epoch_us: Any) -> tuple[Any, Any]:
    """The time in ns and the rate in ns/day that a few events have added, at one epoch or an array of them."""
    shown = [(event.motion, event.shows_at(epoch_us)) for event in events]
    time_ns = sum(motion.time_at_ns(epoch_us) * shows for motion, shows in shown)
    return time_ns, sum(motion.rate_at_ns_per_day(epoch_us) * shows for motion, shows in shown)


class StepSum:
    """`moved_by` for years of events: the running sum of one clock's steps, or the free scale's if `clock` is None."""

    def __init__(self, events: Iterable[Event], clock: str | None) -> None:
        kinds = *CLOCK_KINDS, "clock_removed"
        own = [e for e in events if (e.kind in kinds and e.clock == clock if clock else e.moved_free_scale)]
        first_us, sums = [BEFORE_ALL_US], [Motion()]
        for event in sorted(own, key=lambda event: (event.epoch_us, event.just_after)):
            # A frequency step's logged size rests on few readings, and its error would bend all that follows.
            step = replace(event.motion, rate_ns_per_day=0.0) if event.kind == "frequency_step" else event.motion
            first_us.append(step.epoch_us + event.just_after)
            # A later clock of the same name is another clock, and starts with no steps.
            sums.append(Motion() if event.kind == "clock_removed" else sums[-1].plus(step))
        self._first_us, self._origin_us = np.array(first_us), np.array([total.epoch_us for total in sums])
        self._sizes = np.array([(total.time_ns, total.rate_ns_per_day, total.drift_ns_per_day2) for total in sums])

    def at(self, epoch_us: Ints) -> tuple[Floats, Floats]:
        """The time in ns and the rate in ns/day."""
        last = np.searchsorted(self._first_us, epoch_us, side="right") - 1
        days, (time, rate, drift) = (epoch_us - self._origin_us[last]) / DAY_US, self._sizes[last].T
        return time + days * (rate + days * drift / 2), rate + days * drift


def without_steps(history: History, events: Sequence[Event]) -> History:
    """For stability: offsets against the free scale, less every logged step, with a gap at each read error.

    A frequency step is measured again from the record, since the error of its logged size would swamp the long taus.
    So is the change from a removed clock to the next of its name.
    """
    epoch_us = history.epoch_us
    offset_ns = np.where(history.status == MISSING, np.nan, history.offset_ns)
    offset_ns += StepSum(events, None).at(epoch_us)[0][:, None]
    for name, phase_ns in zip(history.names, offset_ns.T, strict=True):
        own = [event for event in events if event.clock == name]
        phase_ns -= StepSum(own, name).at(epoch_us)[0]
        phase_ns[np.isin(epoch_us, _epochs_us(own, "read_error"))] = np.nan
        _join_rates(epoch_us, phase_ns, _epochs_us(own, "frequency_step", "clock_removed"))
    return replace(history, offset_ns=offset_ns)


def _epochs_us(events: Sequence[Event], *kinds: str) -> list[int]:
    return sorted(event.motion.epoch_us + event.just_after for event in events if event.kind in kinds)


def _join_rates(epoch_us: Ints, phase_ns: Floats, steps_us: Sequence[int]) -> None:
    """Carry the time and rate from before each step on through it, in place."""
    phase_ns[np.isin(epoch_us, steps_us)] = np.nan
    known = np.flatnonzero(~np.isnan(phase_ns))
    firsts = np.unique(np.searchsorted(epoch_us[known], steps_us))
    firsts = firsts[(firsts > 0) & (firsts < len(known))].tolist()
    if not firsts:
        return
    days, x = (epoch_us[known] - epoch_us[0]) / DAY_US, phase_ns[known]
    width = _steadiest_width(days, x, firsts)
    for first, end in zip(firsts, [*firsts[1:], len(known)], strict=True):
        start, last, stop = max(first - 1 - width, 0), first - 1, min(first + width, end - 1)
        rates = [(x[j] - x[i]) / (days[j] - days[i]) for i, j in ((start, last), (first, stop)) if j > i] or [0.0]
        jump = x[first] - x[last] - rates[0] * (days[first] - days[last])
        x[first:] -= jump + (rates[-1] - rates[0]) * (days[first:] - days[first])
    phase_ns[known] = x


def _steadiest_width(days: Floats, x: Floats, firsts: Sequence[int]) -> int:
    """The count of points over which the clock's rate repeats best, away from the steps."""
    stretch = np.searchsorted(firsts, np.arange(len(x)), side="right")
    scatter = {1: np.inf}
    for width in (2**power for power in range((len(x) // 4).bit_length())):
        rates = (x[width:] - x[:-width]) / (days[width:] - days[:-width])
        changes = (rates[width:] - rates[:-width])[stretch[2 * width :] == stretch[: -2 * width]]
        if len(changes) >= width:
            scatter[width] = float(np.mean(changes**2))
    return min(scatter, key=scatter.__getitem__)
