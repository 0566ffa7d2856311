"""The steer that brings the scale onto an outside time."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import inf, sqrt
from typing import Any

import numpy as np

from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie import offsets
from paperclock.ensemble.tie.following import interval_days as automatic_interval_days
from paperclock.ensemble.tie.following import spacing_days
from paperclock.ensemble.tie.kernel.filter import CONFIRMING, FAR_NS, WILD_SIGMAS
from paperclock.ensemble.tie.kernel.records import FINAL, FOLLOWED, RAPID, READING, UNUSED
from paperclock.ensemble.tie.kernel.steers import wanted_steer
from paperclock.ensemble.tie.memory import Tie
from paperclock.ensemble.tie.settling import ask
from paperclock.ensemble.tie.sources import chosen_source
from paperclock.ensemble.tie.status import held_over, rate_at
from paperclock.model.commands import NS_PER_DAY
from paperclock.model.epochs import DAY_US, both_forms
from paperclock.model.errors import ConflictError
from paperclock.model.events import Event

SAME_ROUND = 0.1
# Circular T is ten days late and monthly; rapid UTC is about three days late and weekly.
FIRST_INTERVAL_AGES = 3
TIME_CONSTANT_INTERVALS = 1 / 3
"""The default time constant is no shorter, so that a steer that stands for longer than planned overshoots little."""


@dataclass(frozen=True)
class Advice:
    source: str
    epoch_us: int
    rate_ns_per_day: float
    """The steer to make; positive makes the scale gain."""
    limited: bool
    """The scale's limit made the steer smaller."""
    time_step_ns: float | None
    """Only if the scale is far off: a step that is quicker than steering by `rate_ns_per_day` alone."""
    rate_with_step_ns_per_day: float | None
    """The rate steer to make with that step, in place of `rate_ns_per_day`."""
    predicted_offset_ns: float
    """Source minus scale at `epoch_us`, with the steers made so far."""
    predicted_offset_sigma_ns: float
    predicted_rate_ns_per_day: float
    interval_days: float
    time_constant_days: float
    comparisons_used: int
    comparisons_ignored: int
    """Comparisons that were ignored as outliers."""
    note: str | None

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        return both_forms(fields.pop("epoch_us")) | fields | {"fractional_frequency": self.rate_ns_per_day / NS_PER_DAY}


def advise(state: ScaleState, steers: Sequence[Event], asked: str | None = None) -> Advice:
    """Of a settled state, at its latest epoch. `steers` are the last few that were made by hand and not undone."""
    source, settings = chosen_source(state, asked), state.settings
    if (now_us := state.epoch_us) is None:
        raise ConflictError("there is no advice before the scale's first epoch: post a reading")
    tie = offsets.tie_for(state, source) if state.tie else Tie()
    defining = offsets.defining(tie.notes, tie.filter) if offsets.is_tied(tie) else []
    rows = tie.window[np.isin(tie.window["channel"], defining)]
    if tie.filter is None or rows["count"].sum() < CONFIRMING:
        raise ConflictError(
            f"advice needs {CONFIRMING} comparisons up to the latest epoch, not {int(rows['count'].sum())}: post more"
        )
    live, steered = tie.filter, state.steered
    interval_days = settings.steering_interval_days or _interval_days(state, tie, rows, steers)
    time_constant_days = settings.steering_time_constant_days or max(
        tie.notes.time_constant_days, TIME_CONSTANT_INTERVALS * interval_days
    )
    (ahead,) = ask(live, [now_us], interval_days)
    offset_ns, sigma_ns = float(ahead["ns"]) - steered.time_at_ns(now_us), sqrt(ahead["variance"])
    # Steers only just made belong to this round, so that the limit holds for their sum.
    since_us = now_us - SAME_ROUND * interval_days * DAY_US
    made = sum(each.motion.rate_ns_per_day for each in steers if since_us <= each.motion.epoch_us <= now_us)
    for_rate = float(ahead["rate"]) - steered.rate_at_ns_per_day(now_us + interval_days * DAY_US / 2) + made
    limit = settings.steer_limit_ns_per_day or inf
    wanted = wanted_steer(offset_ns, for_rate, interval_days, time_constant_days, limit)
    is_far, note = abs(offset_ns) > max(FAR_NS, WILD_SIGMAS * sigma_ns), None
    if ahead["verdict"] != FOLLOWED:
        wanted, made, is_far = 0.0, 0.0, False
        note = "the latest comparisons disagree: check them, or wait for the next"
    elif held_over(tie) is not None:
        is_far, note = False, f"{source} has left the clocks' prediction, and the advice keeps to that prediction"
    elif live.channels["misses"][defining].all():
        is_far = False
        note = "the latest comparison is far from the others, and is ignored unless the next one confirms it"
    compared = rows[(rows["kind"] == FINAL) | (rows["kind"] == RAPID)]
    ignored = int(compared["count"][compared["flags"] & UNUSED > 0].sum())
    return Advice(
        source=source,
        epoch_us=now_us,
        rate_ns_per_day=_still_to_make(wanted, made, limit),
        limited=max(abs(wanted), abs(wanted - made)) > limit,
        time_step_ns=offset_ns if is_far else None,
        rate_with_step_ns_per_day=_still_to_make(for_rate, made, limit) if is_far else None,
        predicted_offset_ns=offset_ns,
        predicted_offset_sigma_ns=sqrt(sigma_ns**2 + offsets.stand_in_variance(live)),
        predicted_rate_ns_per_day=rate_at(live, now_us)[0] - steered.rate_at_ns_per_day(now_us),
        interval_days=interval_days,
        time_constant_days=time_constant_days,
        comparisons_used=int(compared["count"].sum()) - ignored,
        comparisons_ignored=ignored,
        note=note,
    )


def _still_to_make(wanted: float, made: float, limit: float) -> float:
    """In ns/day. The limit holds for the round's sum, and for each steer."""
    steer = float(np.clip(np.clip(wanted, -limit, limit) - made, -limit, limit))
    return steer if abs(steer) > 1e-9 else 0.0


def _interval_days(state: ScaleState, tie: Tie, rows: Any, steers: Sequence[Event]) -> float:
    """The wait until the next steer. Values often come in batches, and a steer for a shorter wait would overshoot."""
    now_us = state.epoch_us or 0
    if state.settings.auto_steer:
        return max(automatic_interval_days(tie, state.settings), float(state.scale["usual_interval_days"][0]), 1e-5)
    # Nobody steers by hand at every epoch.
    least_days = 1.0 if rows["kind"][-1] == READING else 0.0
    spacing_us = max(spacing_days(tie, rows["channel"][-1]) or 0, least_days) * DAY_US
    if earlier_us := [each.motion.epoch_us for each in steers if each.motion.epoch_us < now_us - spacing_us / 2]:
        wait_us = now_us - max(int(rows["epoch_us"][0]), *earlier_us)
    elif state.settings.steering_time_constant_days:
        wait_us = 0
    else:
        wait_us = FIRST_INTERVAL_AGES * (now_us - int(rows["epoch_us"][-1]))
    return max(spacing_us, wait_us, 1) / DAY_US
