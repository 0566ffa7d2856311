"""Copy a scale's settings and a clock's definition into the kernel's records."""

from collections.abc import Sequence
from math import exp, log
from typing import Any

import numpy as np

from paperclock.ensemble.columns import MISSING
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.records import FLICKER_FM, WALK_FM, WHITE_FM, WHITE_PM
from paperclock.ensemble.kernel.tuning.octaves import FLICKER_PART
from paperclock.ensemble.priors import prior_of
from paperclock.model.definitions import Clock, Initial, Levels, Settings

LEVEL_FIELDS = ("white_pm_variance", "white_fm_variance", "walk_fm_variance", "walk_drift_variance")


def write_settings(scale: Any, settings: Settings) -> None:
    scale["reduced"] = settings.method == "reduced"
    scale["classify"] = settings.fault_policy == "classify"
    scale["integrated"] = settings.process_noise == "integrated"
    scale["horizon_days"] = settings.horizon_days or np.inf
    scale["threshold"] = settings.threshold
    scale["reading_variance"] = settings.reading_noise_ns**2 + scale["extra_reading_variance"]
    scale["max_weight"] = settings.max_weight or np.inf
    scale["wrap_ns"] = settings.wrap_ns or 0.0


def write_levels(record: Any, clock: Clock) -> None:
    """Given levels apply at once. A tuned clock keeps those in force, or while it is new, gets its guess widened."""
    write_prior(record, clock)
    record["tune"] = clock.is_tuned
    record["noise_factor"], record["told_of_noise"] = 1.0, 0
    record["expected_drift_variance"] = clock.starting_drift_sigma_ns_per_day2**2
    if not record["is_fitted"]:
        record["fitted"] = record["guess"]
        if clock.is_tuned:
            record["fitted"] *= exp(record["guess_spread"])
            record["fitted"][WHITE_PM] += thresholds.WIDE_JITTER_NS**2
    if not (clock.is_tuned and record["is_fitted"]):
        variances = record["fitted"][: len(LEVEL_FIELDS)] if clock.is_tuned else np.square(clock.levels)
        for field, variance in zip(LEVEL_FIELDS, variances, strict=True):
            record[field] = variance


def write_prior(record: Any, clock: Clock) -> None:
    *levels, factor = prior_of(clock)
    record["guess"], record["guess_spread"] = np.square(levels) + thresholds.LEAST_VARIANCE_NS2, 2 * log(factor)


def levels_in_force(record: Any) -> Levels:
    """Before `noise_factor`."""
    return Levels(*(float(np.sqrt(record[field])) for field in LEVEL_FIELDS))


def write_start(scale: Any, records: Any, clocks: Sequence[Clock], start_on: str | None) -> None:
    """Mark the clock to start on: the named one, or else a monitored one that alone has an initial offset."""
    placed = [clock for clock in clocks if clock.initial and clock.initial.offset_ns is not None]
    chosen = start_on or (placed[0].name if placed and all(clock.monitored for clock in placed) else None)
    scale["waits_for_start"], records["starts_scale"] = start_on is not None, [clock.name == chosen for clock in clocks]
    records["start_offset_ns"], records["start_rate_ns_per_day"] = records["offset_ns"], records["rate_ns_per_day"]
    # They place the scale, and say nothing of that clock against the members.
    for field in ("has_initial_offset", "has_initial_rate"):
        records[field] *= 1 - records["starts_scale"] * records["monitored"]


def fill_format_2(scale: Any, records: Any, clocks: Sequence[Clock]) -> None:
    """The priors and flicker, for a state from before them. What the octaves have measured stays."""
    for record, clock in zip(records, clocks, strict=True):
        write_prior(record, clock)
    parts = scale["spans"]["parts"][0]
    parts[:, FLICKER_FM] = FLICKER_PART * np.sqrt(parts[:, WHITE_FM] * parts[:, WALK_FM])
    records["wanders"][:, 0] = 1.0


def fill_format_1(scale: Any, records: Any, clocks: Sequence[Clock]) -> None:
    """What the tuning needs, for a state from before it. The levels in force stay as they are."""
    records["fitted"][:, : len(LEVEL_FIELDS)] = np.column_stack([records[field] for field in LEVEL_FIELDS])
    records["octaves"]["phase_ns"], records["delay_ns"] = np.nan, [clock.delay_ns for clock in clocks]
    records["expected_drift_variance"] = [clock.starting_drift_sigma_ns_per_day2**2 for clock in clocks]
    records["entered_us"] = records["read_us"] = scale["epoch_us"]


def write_newcomer(record: Any, clock: Clock) -> None:
    """Fill a zeroed record."""
    write_levels(record, clock)
    initial = (clock.initial or Initial()).with_defaults()
    record["monitored"], record["status"], record["is_source"] = clock.monitored, MISSING, clock.source is not None
    record["wanders"][0], record["octaves"]["phase_ns"], record["delay_ns"] = 1.0, np.nan, clock.delay_ns
    given = (
        ("offset", "offset_ns", initial.offset_ns, initial.offset_sigma_ns),
        ("rate", "rate_ns_per_day", initial.rate_ns_per_day, initial.rate_sigma_ns_per_day),
    )
    for state, (what, field, value, sigma) in enumerate(given):
        if sigma is not None:
            record[f"has_initial_{what}"], record[field] = 1, value
            record["prior_variance"][state] = sigma**2
    record["drift_ns_per_day2"] = record["declared_drift_ns_per_day2"] = initial.drift_ns_per_day2 or 0.0
    record["prior_variance"][2] = record["expected_drift_variance"]
