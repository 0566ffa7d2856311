"""Tagged values onto an even grid: whole missing steps become gaps, and anything else uneven is named."""

import math
from dataclasses import dataclass, replace

import numpy as np

from paperclock.analysis.stability.coarse_tags import coarse_slots
from paperclock.arrays import Floats, Ints
from paperclock.model.epochs import SECOND_US, to_unix_us_array
from paperclock.model.errors import InputError, TooLargeError
from paperclock.model.wording import counted, number

_FURTHEST = 0.25  # of a step: beyond this an epoch belongs to no point of the grid
_ON_TIME = 1e-6  # of a step
_MOST_SLOTS_A_POINT = 100
_SLOTS_ALWAYS_ALLOWED = 2_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """The epochs at positions `kept` go to `slots`, for which each is `late_s` late."""

    tau0_s: float
    kept: Ints
    slots: Ints
    late_s: Floats
    caveats: tuple[str, ...]

    def place(self, values: Floats) -> Floats:
        """One value an epoch as one a slot, with NaN at gaps."""
        placed = np.full(self.slots[-1] + 1, np.nan)
        placed[self.slots] = values[self.kept]
        return placed

    def on_time(self, placed: Floats) -> Floats:
        """Phase that has been placed, as it would have been read at its slots' times."""
        known = np.flatnonzero(~np.isnan(placed))
        if len(known) < 3 or not self.late_s.any():
            return placed
        # Either the reading was late or only its time tag is off. Try both, and move it if that is smoother.
        moved = placed.copy()
        first_s, last_s = known[[0, -1]] * self.tau0_s + self.late_s[np.searchsorted(self.slots, known[[0, -1]])]
        moved[self.slots] -= self.late_s * (placed[known[-1]] - placed[known[0]]) / (last_s - first_s)
        before, after = (float(np.nansum(np.diff(phase, 2) ** 2)) for phase in (placed, moved))
        # A smaller gain may be chance.
        return moved if after < 0.99 * before else placed


def check_tau0(tau0_s: float) -> float:
    if not 1e-15 <= tau0_s <= 1e15:
        raise InputError(f"tau0 is {tau0_s:g}: give the time between points as a positive number of seconds")
    return float(tau0_s)


def epoch_grid(epoch_us: Ints, tau0_s: float | None = None) -> Grid:
    """`even_grid` for epochs. Readings that are due by the calendar, such as daily ones, keep it over a leap second."""
    elapsed_s = (epoch_us - epoch_us[:1]) / SECOND_US
    unix_us = to_unix_us_array(epoch_us)
    calendar_s = (unix_us - unix_us[:1]) / SECOND_US
    leaps = np.flatnonzero(np.diff(unix_us) != np.diff(epoch_us))
    if not len(leaps):
        return even_grid(elapsed_s, tau0_s)
    usual_s = float(np.median(np.diff(elapsed_s)))
    elapsed, calendar = (
        np.abs((np.diff(each)[leaps] / usual_s + 0.5) % 1 - 0.5).sum() for each in (elapsed_s, calendar_s)
    )
    if usual_s <= 2 or elapsed <= calendar:
        return even_grid(elapsed_s, tau0_s)
    grid = even_grid(calendar_s, tau0_s)
    return replace(grid, late_s=grid.late_s + (elapsed_s - calendar_s)[grid.kept])


def stated_grid(times_s: Floats, tau0_s: float) -> Grid | None:
    """Rows that are said to be `tau0_s` apart, if their tags keep that pace on the whole, however uneven they are."""
    rows = np.arange(len(times_s))
    late_s = times_s - rows * tau0_s
    steps = np.diff(times_s) / tau0_s
    # One missing row would also fit, but then all the steps are whole.
    is_uneven = (np.abs(steps - np.rint(steps)) > 0.1).mean() > 0.2
    if not is_uneven or np.ptp(late_s) > 2 * tau0_s or abs(late_s[-1]) > 0.2 * tau0_s * len(rows):
        return None
    caveat = f"uneven spacing: the times are taken as rough, and the rows as {tau0_s:g} s apart"
    return Grid(tau0_s, rows, rows, np.zeros(len(rows)), (caveat,))


def even_grid(times_s: Floats, tau0_s: float | None = None) -> Grid:
    """The grid of step `tau0_s`, or of the usual step, that most of these rising times lie on."""
    if len(times_s) < 2:
        raise InputError(f"the record has {len(times_s)} epochs: stability needs at least 3")
    steps_s = np.diff(times_s)
    if not (np.isfinite(times_s).all() and (steps_s >= 0).all() and steps_s.any()) or 0 < (steps_s == 0).sum() < 3:
        raise InputError("the times do not rise from each point to the next: sort them, and keep one value for each")
    if coarse := _grid_from_coarse_tags(times_s, tau0_s and check_tau0(tau0_s)):
        return coarse
    step_s = check_tau0(_usual_step_s(steps_s) if tau0_s is None else tau0_s)
    position = (times_s - times_s[0]) / step_s
    _check_size(len(times_s), position[-1], step_s)
    position -= _origin(position)
    slots = np.rint(position).astype(np.int64)
    late = position - slots
    # Times as large as a Unix time are themselves rounded.
    late[np.abs(late) <= _ON_TIME + 2 * np.spacing(np.abs(times_s).max()) / step_s] = 0.0
    kept = _nearest_in_each(slots, np.abs(late))
    loses_a_run = np.diff(kept, prepend=-1, append=len(times_s)).max() > 3
    if (len(kept) < 0.9 * len(times_s) or loses_a_run) and (wandering := _grid_from_steps(steps_s, tau0_s)):
        return wandering
    if tau0_s is None and len(kept) < len(times_s) / 2 + 1:
        raise InputError(
            f"the epochs are unevenly spaced, from {number(steps_s.min())} to {number(steps_s.max())} s apart, "
            f"and only {len(kept):,} of {len(times_s):,} lie on one even grid: "
            "choose an even span, or give tau0 to use those"
        )
    caveats = []
    if left_out := len(times_s) - len(kept):
        caveats.append(
            f"{left_out:,} of {len(times_s):,} epochs lie off the {step_s:g} s grid (uneven spacing, or a finer one) "
            "and are left out"
        )
    if worst_s := np.abs(late[kept]).max() * step_s:
        caveats.append(f"uneven spacing: epochs up to {worst_s:.3g} s off the {step_s:g} s grid are moved onto it")
    return Grid(step_s, kept, slots[kept] - slots[kept[0]], late[kept] * step_s, tuple(caveats))


def _check_size(epochs: int, slots: float, step_s: float) -> None:
    if slots > max(_MOST_SLOTS_A_POINT * epochs, _SLOTS_ALWAYS_ALLOWED):
        raise TooLargeError(
            f"{epochs:,} epochs fill almost none of {slots:,.0f} steps of {step_s:g} s: "
            "give a longer tau0, or a span without the long gaps"
        )


def _grid_from_coarse_tags(times_s: Floats, tau0_s: float | None) -> Grid | None:
    if (found := coarse_slots(times_s, tau0_s)) is None:
        return None
    step_s, slots, resolution_s = found
    _check_size(len(slots), slots[-1], check_tau0(step_s))
    caveat = f"the times are taken as rounded to {resolution_s:.3g} s, and the rows as {step_s:g} s apart"
    return Grid(step_s, np.arange(len(slots)), slots, np.zeros(len(slots)), (caveat,))


def _grid_from_steps(steps_s: Floats, tau0_s: float | None) -> Grid | None:
    """For a logger that waits between readings, or stalls: most steps are nearly even, but the times keep no grid."""
    ratios = steps_s / np.median(steps_s)
    misses = np.abs(ratios - np.rint(ratios))
    if ratios.min() < 0.6 or np.quantile(misses, 0.8) > 0.1:
        return None
    even = misses <= 0.2
    step_s = float(f"{steps_s[even].sum() / np.rint(ratios[even]).sum():.6g}")
    if tau0_s and abs(step_s / tau0_s - 1) > 0.01:
        return None
    step_s = tau0_s or step_s
    # A stall is a gap only if it has about the room for another row.
    counts = np.maximum(np.floor(steps_s / step_s + 0.3), 1)
    slots = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    late_s = np.concatenate([[0], np.cumsum(steps_s - counts * step_s)])
    caveat = f"uneven spacing: steps up to {misses[even].max():.0%} off their mean, {step_s:g} s, are taken as even"
    if not even.all():
        caveat += f", and {counted(int((~even).sum()), 'other')} as a whole number of steps"
    return Grid(step_s, np.arange(len(slots)), slots, late_s, (caveat,))


def _usual_step_s(steps_s: Floats) -> float:
    median_s = float(np.quantile(steps_s, 0.5, method="lower"))
    single = np.abs(steps_s / median_s - 1) < 2 * _FURTHEST
    # Jitter and rounded tags make any one step wrong, but cancel along a run of them.
    mean_s = float(steps_s[single].mean())
    counts = np.rint(steps_s / mean_s)
    if (np.abs(steps_s / mean_s - counts) < 2 * _FURTHEST).all() and counts.all():
        mean_s = float(steps_s.sum() / counts.sum())
    # People choose round steps: take the roundest that fits the epochs about as well.
    times_s = np.concatenate([[0.0], np.cumsum(steps_s)])[:: math.ceil(len(steps_s) / 4999)]
    candidates = [*(float(f"{median_s:.{digits}g}") for digits in range(1, 7)), median_s, mean_s]
    scores = [abs(np.exp(2j * np.pi * times_s / candidate).mean()) for candidate in candidates]
    good = [
        each for each, score in zip(candidates, scores, strict=True) if 1 - score <= 1.5 * (1 - max(scores)) + 1e-13
    ]
    return next((each for each in good if abs(each / median_s - 1) < _FURTHEST), median_s)


def _origin(position: Floats) -> float:
    """The fraction of a step at which most epochs fall."""
    fraction = position - np.rint(position)
    bins = np.rint(fraction * 16).astype(np.int64) % 16
    counts = np.bincount(bins, minlength=16)
    # The first epoch's own grid, unless another is clearly fuller.
    fullest = 0 if counts[0] >= 0.8 * counts.max() else int(counts.argmax())
    around = (fraction - fullest / 16 + 0.5) % 1 - 0.5
    on_time = np.abs(fraction) <= _ON_TIME
    if fullest == 0 and on_time.sum() > max(1, position[-1] / 2):
        return 0.0
    return fullest / 16 + float(np.quantile(around[np.abs(around) <= _FURTHEST], 0.5, method="lower"))


def _nearest_in_each(slots: Ints, distance: Floats) -> Ints:
    """The position of the epoch nearest to each slot, where one is near enough."""
    order = np.lexsort((distance, slots)) if (np.diff(slots) == 0).any() else np.arange(len(slots))
    nearest = order[np.diff(slots[order], prepend=slots[0] - 1) > 0]
    nearest = nearest[distance[nearest] <= _FURTHEST]
    # Drop a single off-grid epoch, but keep a run of them, as after a leap second.
    late = np.pad(distance[nearest] > 0, 1)
    return nearest[~late[1:-1] | late[:-2] | late[2:]] if late.mean() < 0.1 else nearest
