"""What a scale says of its clocks now, and of time at any moment."""

from collections.abc import Sequence

import numpy as np

from paperclock.ensemble import columns
from paperclock.ensemble.configure import levels_in_force
from paperclock.ensemble.engine import predict
from paperclock.ensemble.intake.cycles import latest_reading_us
from paperclock.ensemble.kernel.thresholds import LONG_ABSENCE_EPOCHS
from paperclock.ensemble.levels import LearntDeviation, learnt_curve
from paperclock.ensemble.results import ClockEstimate, Results, Status
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.steps import moved_by
from paperclock.ensemble.tie.status import SourceOffset
from paperclock.model.answers import Json, Shape, Timed
from paperclock.model.definitions import Datasheet, Output
from paperclock.model.epochs import DAY_US, SECOND_US, both_forms
from paperclock.model.errors import ConflictError
from paperclock.model.events import Event
from paperclock.model.motion import Motion

STALE_INTERVALS = 3
CLOCKS_AGREE_S = 5
"""Two computers' clocks may differ by this much, and no reading counts as dated in the future for that."""


class ClockState(ClockEstimate):
    """A clock's definition, and its state at the latest epoch with the commands given since."""

    type: str | None
    monitored: bool
    source: str | None
    adev: Datasheet | None
    output: Output | None
    out_of_tolerance: bool
    """Only an output can be out of tolerance."""
    delay_ns: float
    delay_sigma_ns: float | None
    bipm_code: int | None
    tune: bool
    """Its levels are learnt from the readings. If not, they are the given ones."""
    white_pm_ns: float
    white_fm_ns: float
    walk_fm_ns_per_day: float
    walk_drift_ns_per_day2: float
    noise_factor: float
    """The factor by which the scale has raised given levels that were too low; otherwise 1."""
    learnt: list[LearntDeviation] | None
    """Its stability as the scale has learnt it, by octave; null until it has been fitted."""
    long_term_share: float | None
    """Its share in the scale's stability over three months. `weight` is its share at one epoch."""


class ClockTime(Shape):
    name: str
    status: Status
    offset_ns: float | None
    offset_sigma_ns: float | None
    rate_ns_per_day: float | None


class Time(Timed):
    """The scale's time is any clock's reading minus its `offset_ns`."""

    source_minus_scale: SourceOffset | None
    """Null until the scale is tied to an outside time."""
    scale_sigma_ns: float | None
    steer_ns: float
    holdover: bool
    counter_fault: bool
    """The readings are being ignored, since most channels failed together. Known only from the latest epoch on."""
    age_s: float
    """The time since the previous epoch."""
    extrapolated: bool
    stale: bool
    ahead_s: float
    """How far the scale's latest reading is dated ahead of the server's clock; 0 if it is not."""
    clocks: list[ClockTime]


def stale_after_s(state: ScaleState) -> float:
    """Until a second epoch shows the cadence, it is taken as hourly."""
    usual_days = float(state.scale["usual_interval_days"][0]) or 1 / 24
    return state.settings.stale_after_s or STALE_INTERVALS * usual_days * DAY_US / SECOND_US


def seconds_ahead(state: ScaleState, now_us: int) -> float:
    """How far in the future the latest reading is dated; 0 if it is not."""
    latest_us = latest_reading_us(state)
    ahead_s = 0.0 if latest_us is None else (latest_us - now_us) / SECOND_US
    return ahead_s if ahead_s > CLOCKS_AGREE_S else 0.0


def clock_states(state: ScaleState) -> list[Json]:
    """Each clock's definition, and its state at the latest epoch with the commands given since."""
    present = _predicted_report(state, state.epoch_us or 0)["clocks"]
    rows = []
    for clock, row, record, share in zip(state.clocks, present, state.records, _long_term_shares(state), strict=True):
        levels = (levels_in_force(record) if clock.is_tuned else clock.levels)._asdict()
        row |= {"tune": clock.is_tuned, "noise_factor": float(record["noise_factor"]), "long_term_share": share}
        row["learnt"] = learnt_curve(state.scale, record)
        row["output"] = clock.output and clock.output.model_dump()
        row["out_of_tolerance"] = state.setup.output(clock.name).out_of_tolerance
        rows.append(ClockState.of(vars(clock) | row | levels))
    return rows


def _long_term_shares(state: ScaleState) -> list[float | None]:
    records = state.records
    counts = (records["is_fitted"] > 0) & (records["monitored"] == 0) & (records["misses"] < LONG_ABSENCE_EPOCHS)
    if not counts.any():
        return [None] * len(records)
    shares = np.divide(1, records["long_term_variance"], out=np.zeros(len(records)), where=counts)
    return list((shares / shares.sum()).tolist())


def time_at(state: ScaleState, at_us: int) -> Json:
    """At or after the latest epoch."""
    if state.epoch_us is None:
        raise ConflictError("the scale has no readings yet: post one first")
    report = _predicted_report(state, at_us)
    age_s = (at_us - state.epoch_us) / SECOND_US
    return _time(
        report | {flag: bool(state.scale[flag][0]) for flag in ("holdover", "counter_fault")},
        age_s,
        age_s > 0,
        age_s > stale_after_s(state),
    )


def time_between(before: Results, after: Results, events: Sequence[Event], at_us: int) -> Json:
    """Between two neighbouring epochs, given the steers and adjustments that took effect there."""
    before_us, after_us = int(before.epoch_us[-1]), int(after.epoch_us[0])
    report, later = before.report(-1), after.report(0)
    if at_us == before_us:
        return _time(report, 0.0, False, False)
    share = (at_us - before_us) / (after_us - before_us)
    fresh = [event for event in events if event.shows_at(after_us) and not event.shows_at(before_us)]

    # The later epoch shows the automatic steer that was made just after the earlier one.
    steered = Motion(after_us, *after.rows[0, columns.STEER : columns.STEER + 3].tolist())
    earlier = Motion(before_us, *before.rows[-1, columns.STEER : columns.STEER + 3].tolist())

    def steered_ns(epoch_us: int) -> float:
        too_soon = [event for event in fresh if event.kind == "steer" and not event.shows_at(epoch_us)]
        return float(steered.time_at_ns(epoch_us) - sum(event.motion.time_at_ns(epoch_us) for event in too_soon))

    def moved_ns(epoch_us: int, name: str) -> float:
        own = [event for event in fresh if event.kind == "adjustment" and event.clock == name]
        return float(moved_by(own, epoch_us)[0] - (steered_ns(epoch_us) - earlier.time_at_ns(epoch_us)))

    later_clocks = {clock["name"]: clock for clock in later["clocks"]}
    for clock in report["clocks"]:
        name, end = clock["name"], later_clocks.get(clock["name"])
        if clock["offset_ns"] is None:
            continue
        track = Motion(before_us, clock["offset_ns"], clock["rate_ns_per_day"] or 0, clock["drift_ns_per_day2"] or 0)
        # The next epoch tells how the clock really ran, unless the clock was at fault there.
        if end and end["offset_ns"] is not None and end["status"] not in ("suspect", "rejected"):
            missed_ns = end["offset_ns"] - track.time_at_ns(after_us) - moved_ns(after_us, name)
            clock["offset_ns"] = track.time_at_ns(at_us) + moved_ns(at_us, name) + share * missed_ns
        elif clock["rate_ns_per_day"] is not None:
            clock["offset_ns"] = track.time_at_ns(at_us) + moved_ns(at_us, name)
        else:
            clock["offset_ns"] = None
        clock["offset_sigma_ns"] = None
    sigmas = report["scale_sigma_ns"], later["scale_sigma_ns"]
    report |= both_forms(at_us) | {
        "steer_ns": steered_ns(at_us),
        "scale_sigma_ns": None if None in sigmas else float(np.interp(share, (0, 1), sigmas)),
    }
    return _time(report, (at_us - before_us) / SECOND_US, False, False)


def _predicted_report(state: ScaleState, at_us: int) -> Json:
    results = predict(state, at_us)
    results.column("status")[0] = state.records["status"]
    return results.report()


def _time(report: Json, age_s: float, extrapolated: bool, stale: bool) -> Json:
    clocks = [ClockTime.of(clock) for clock in report["clocks"]]
    return Time.of(
        {"counter_fault": False, "source_minus_scale": None} | report,
        age_s=age_s,
        extrapolated=extrapolated,
        stale=stale,
        ahead_s=0.0,
        clocks=clocks,
    )
