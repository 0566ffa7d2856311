"""The change of rate that brings an output onto the scale.

The filter gives the output's offset x, rate y and drift w. Over the next interval Δ the loop asks for a mean rate that
removes the share 1 − exp(−Δ/T) of x, so the change is −(that share)·x/Δ − y − w·Δ/2. It keeps no state of its own:
advice that has been followed and declared becomes zero, and a steer that was missed is made up by the next.
"""

from dataclasses import dataclass
from math import ceil, copysign, expm1, floor, inf, isnan, sqrt

import numpy as np

from paperclock.arrays import Floats
from paperclock.ensemble.engine import predict
from paperclock.ensemble.intake.cycles import latest_reading_us, open_since_us
from paperclock.ensemble.outlook import stale_after_s
from paperclock.ensemble.outputs.settings import change_ns_per_day, declared_setting_ns_per_day, driver_of
from paperclock.ensemble.state import ScaleState
from paperclock.model.definitions import Output
from paperclock.model.epochs import DAY_S, SECOND_US
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.motion import Motion

_USUAL_INTERVALS_S = (3600, 1800, 600, 300, 120, 60, 30, 10)
"""The default is the longest of these in which the output wanders by no more than `_WANDER_A_STEER`."""
_WANDER_A_STEER = 0.1
"""As a share of the tolerance."""
_MOST_WANDER = 0.25
"""The share of the tolerance that a long time constant may use up."""
_NOISIER_SCALE = 2.0
"""While the scale wanders this many times as much as the output, following it closely would spoil the output."""
_LONGEST_TIME_CONSTANT_S = 30 * DAY_S
_MOST_TOLERANCES_AN_INTERVAL = 10
"""A divider that slips by a millisecond must not ruin the output's frequency too."""
_MOST_AHEAD_S = 60
"""Beyond this, the logger's clock and the server's disagree too much to date a change."""


@dataclass(frozen=True)
class OutputAdvice:
    """How to steer an output."""

    clock: str
    epoch_us: int
    rate_ns_per_day: float
    """The change to make. Positive makes the output gain."""
    setting_ns_per_day: float
    """The device's absolute setting after that change."""
    declared_setting_ns_per_day: float
    """Its setting before, as far as the scale has been told."""
    setting_is_known: bool
    """False while settings only count the declared changes from 0, since no absolute one has been declared."""
    limited: bool
    """A limit made the change smaller."""
    hold: str | None
    """Why the device should be left as it is for now; null if the advice may be followed."""
    due: bool
    """There is no `hold`, and a reading has come at least one interval after the last change."""
    offset_ns: float | None
    """Output minus scale."""
    output_rate_ns_per_day: float | None
    output_drift_ns_per_day2: float | None
    prediction_sigma_ns: float | None
    """The uncertainty of the offset that is predicted for one interval later."""
    interval_s: float
    time_constant_s: float
    max_setting_ns_per_day: float | None
    max_change_ns_per_day: float | None
    driven_by: str | None
    """The driver whose next setting is expected. Another must leave the device alone."""


def advise(state: ScaleState, name: str, now_us: int, resolution_ns_per_day: float | None = None) -> OutputAdvice:
    """At the latest epoch, or at the output's last adjustment if that still waits for a reading."""
    index = state.index_of(name)
    output = state.clocks[index].output
    if output is None:
        cure = "make it one with `paperclock clocks change NAME --output tolerance_ns=5`"
        raise ConflictError(f"clock {name!r} is not an output: {cure}")
    if state.epoch_us is None:
        raise ConflictError("there is no advice before the scale's first epoch: post a reading")
    step = max(output.resolution_ns_per_day or 0.0, resolution_ns_per_day or 0.0)
    if step > min(output.max_change_ns_per_day or inf, output.max_setting_ns_per_day or inf):
        raise InputError(f"the limits of {name!r} are less than one step of {step:g} ns/day: raise them")
    cadence_s = float(state.scale["usual_interval_days"][0]) * DAY_S
    interval_s = max(output.interval_s or _usual_interval_s(state, index, output), cadence_s)
    time_constant_s = output.time_constant_s or _usual_time_constant_s(state, index, output, interval_s)

    waiting_us = [due.motion.epoch_us for due in state.setup.scheduled if due.clock == name and due.delay_ns is None]
    at_us = max(waiting_us, default=state.epoch_us)
    present, later = predict(state, at_us), predict(state, at_us + round(interval_s * SECOND_US))
    x, y, w = (
        float(present.column(field)[0, index]) for field in ("offset_ns", "rate_ns_per_day", "drift_ns_per_day2")
    )
    sigma_ns = float(later.column("offset_sigma_ns")[0, index])
    doubt = _doubt(state, index, output, interval_s, inf if isnan(x + y + w) else sigma_ns)

    setting = declared = declared_setting_ns_per_day(state, name)
    limited = False
    if not doubt:
        start_us, lasts_s = _span_of_a_change(state, at_us, interval_s, cadence_s)
        course, days = Motion(at_us, x, y, w), lasts_s / DAY_S
        removed_ns, braking = _to_remove_ns(course.time_at_ns(start_us), days, lasts_s / time_constant_s, step, output)
        change = -removed_ns / days - course.rate_at_ns_per_day(start_us) - w * days / 2
        setting, limited = _within_limits(declared + change, declared, step, output)
        limited |= braking
    hold = _trouble(state, name, now_us) or doubt or _untested(state, name)
    if not hold and (at_us - now_us) / SECOND_US > _MOST_AHEAD_S:
        hold = "an adjustment of it is dated in the future"
    changed_us = state.setup.output(name).changed_us
    # A change comes a little after its reading, so the reading an interval later is a little less than that away.
    rested = changed_us is None or (at_us - changed_us) / SECOND_US > max(interval_s - 0.99 * cadence_s, 0)
    return OutputAdvice(
        clock=name,
        epoch_us=at_us,
        rate_ns_per_day=change_ns_per_day(declared, setting),
        setting_ns_per_day=setting,
        declared_setting_ns_per_day=declared,
        setting_is_known=state.setup.output(name).setting_is_known,
        limited=limited,
        hold=hold,
        due=rested and not hold and not waiting_us,
        offset_ns=_if_known(x),
        output_rate_ns_per_day=_if_known(y),
        output_drift_ns_per_day2=_if_known(w),
        prediction_sigma_ns=_if_known(sigma_ns),
        interval_s=interval_s,
        time_constant_s=time_constant_s,
        max_setting_ns_per_day=output.max_setting_ns_per_day,
        max_change_ns_per_day=output.max_change_ns_per_day,
        driven_by=driver_of(state, name, now_us),
    )


def _span_of_a_change(state: ScaleState, at_us: int, interval_s: float, cadence_s: float) -> tuple[int, float]:
    """When a change made now begins, and for how many seconds it will stand.

    While a clock is not read, each epoch is published a cycle late. A change then comes too late for the open cycle's
    epoch, and only the epoch after that shows it. A loop that ignored this delay would oscillate.
    """
    if open_since_us(state) is None:
        return at_us, interval_s
    return max(at_us, latest_reading_us(state) or at_us), max(interval_s, 2 * cadence_s)


def _if_known(value: float) -> float | None:
    return None if isnan(value) else value


def _to_remove_ns(
    offset_ns: float, days: float, time_constants: float, step: float, output: Output
) -> tuple[float, bool]:
    """How much of the offset to remove in one interval, and whether a limit made it less."""
    # Rounding the last setting left up to this much in the offset. Removing that in full carries the rounding forward.
    rounding_ns = min(abs(offset_ns), step * days / 2)
    wanted_ns = rounding_ns - expm1(-time_constants) * (abs(offset_ns) - rounding_ns)
    # No faster than half of the allowed changes can stop it in the distance that is left.
    most_ns = sqrt((output.max_change_ns_per_day or inf) * days * abs(offset_ns)) if offset_ns else 0.0
    most_ns = min(most_ns, max(_MOST_TOLERANCES_AN_INTERVAL * output.tolerance_ns, rounding_ns))
    return copysign(min(wanted_ns, most_ns), offset_ns), wanted_ns > most_ns


def _within_limits(wanted: float, declared: float, step: float, output: Output) -> tuple[float, bool]:
    """The nearest setting that the device and the limits allow. One out of range comes back change by change."""
    most, change = output.max_setting_ns_per_day or inf, output.max_change_ns_per_day or inf
    low, high = (min(max(end, declared - change), declared + change) for end in (-most, most))
    setting = min(max(wanted, low), high)
    limited = setting != wanted
    if step:
        steps = round(setting / step)
        if steps > high / step + 1e-9:
            steps = floor(setting / step)
        elif steps < low / step - 1e-9:
            steps = ceil(setting / step)
        # The declared setting may differ from a whole number of steps by its last bits.
        setting = declared if abs(steps * step - declared) < 1e-3 * step else steps * step
    return setting, limited


def _doubt(state: ScaleState, index: int, output: Output, interval_s: float, sigma_ns: float) -> str | None:
    """Why the output's own estimate can't be steered by."""
    record = state.records[index]
    if record["suspect"]:
        return "its last reading is suspect"
    learnt_for_s = ((state.epoch_us or 0) - int(record["time_set_us"])) / SECOND_US
    if sigma_ns == inf or (sigma_ns > _MOST_WANDER * output.tolerance_ns and learnt_for_s < interval_s):
        return "its rate is being learnt"
    return None


def _untested(state: ScaleState, name: str) -> str | None:
    """Any two wild readings make a time and a rate. Under `immediate`, the reading after a fault always passes."""
    needed = 1 if state.settings.fault_policy == "classify" else 2
    return None if state.setup.output(name).passed >= needed else "its readings have yet to confirm its rate"


def _trouble(state: ScaleState, name: str, now_us: int) -> str | None:
    """Why the scale can't be steered to."""
    age_s, unread_us = (now_us - (state.epoch_us or 0)) / SECOND_US, state.setup.output(name).unread_since_us
    if age_s > stale_after_s(state):
        return "the readings are stale"
    if age_s < -_MOST_AHEAD_S:
        return "the latest epoch is in the future"
    if state.scale["counter_fault"][0]:
        return "the counter is at fault"
    if state.scale["holdover"][0]:
        return "the scale is in holdover"
    if unread_us is not None and (now_us - unread_us) / SECOND_US > stale_after_s(state):
        return "it is missing from the readings"
    return None


def _wander_ns(state: ScaleState, span_s: float) -> Floats:
    """How far each clock strays from its course in this time, by its noise levels."""
    records, days = state.records, span_s / DAY_S
    variance = records["white_fm_variance"] * days + records["walk_fm_variance"] * days**3 / 3
    return np.asarray(records["noise_factor"] * np.sqrt(variance + records["walk_drift_variance"] * days**5 / 20))


def _usual_interval_s(state: ScaleState, index: int, output: Output) -> float:
    most_ns = _WANDER_A_STEER * output.tolerance_ns
    fitting = (span_s for span_s in _USUAL_INTERVALS_S if _wander_ns(state, span_s)[index] <= most_ns)
    return float(next(fitting, _USUAL_INTERVALS_S[-1]))


def _usual_time_constant_s(state: ScaleState, index: int, output: Output, interval_s: float) -> float:
    """Two intervals; longer while the output is steadier than the scale and the tolerance allows."""
    span_s = 2 * interval_s
    while 2 * span_s <= _LONGEST_TIME_CONSTANT_S:
        wander_ns = _wander_ns(state, 2 * span_s)
        # With the best weights. Those in force lag a change of a clock's levels, and would make the default jump.
        steadiness = np.sum(np.maximum(wander_ns[state.records["weight"] > 0], 1e-12) ** -2.0)
        scale_ns = 1 / sqrt(steadiness) if steadiness else 0.0
        if not _NOISIER_SCALE * wander_ns[index] < scale_ns <= _MOST_WANDER * output.tolerance_ns:
            break
        span_s *= 2
    return span_s
