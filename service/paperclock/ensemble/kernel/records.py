"""What the kernel remembers between epochs, besides the covariance: one record for the scale, and one for each clock.

To add a field, add its line. A state that was stored without it gets 0, or its value in `DEFAULTS`.
"""

from typing import Any

import numpy as np

FLAG = COUNT = INDEX = EPOCH_US = "<i8"
NUMBER = "<f8"


def record(**fields: Any) -> np.dtype[Any]:
    # `np.record` gives the fields as attributes in plain Python too, as numba does.
    return np.dtype((np.record, list(fields.items())), align=True)


OCTAVES = 24
"""Averaging times for the tuning, each twice the one before: from 5 s to 16 months."""
LEVELS = 5
WHITE_PM, WHITE_FM, WALK_FM, WALK_DRIFT, FLICKER_FM = range(LEVELS)
RUNGS = 3
"""Of the slow test."""

# When one octave was sampled. All clocks share this.
SPAN = record(
    at_us=(EPOCH_US, 3),  # the last three samples of phase, oldest first
    held=COUNT,  # how many of those are evenly enough spaced to be used
    sampled_us=EPOCH_US,  # the last third difference
    count=NUMBER,  # the third differences that `parts` remembers
    parts=(NUMBER, LEVELS),  # their mean variance for one unit of each noise level
)
# What one octave knows of one clock. The means fade; `tuning/octaves.py` explains r.
OCTAVE = record(
    phase_ns=(NUMBER, 3),  # at `SPAN.at_us`, with its steps taken out; NaN for a gap
    count=NUMBER,  # the samples that the means remember
    square=NUMBER,  # the mean of r², in ns²
    others_square=NUMBER,  # the part of that which the hat gives to the other clocks
    lean_square=NUMBER,  # the mean square of how they disagree, which makes the hat unsure
    hat_share=NUMBER,  # the share of the samples that had two other members
    others_variance=NUMBER,  # the mean variance of the other clocks' mean, by their levels
    surprise=NUMBER,  # the recent mean of ln(r² / `square`), counted from its usual value
    slow_surprise=NUMBER,  # the same over more samples
    variance=NUMBER,  # the clock's own share of `square` at the latest fit; 0 if that didn't use this octave
    is_measured=FLAG,  # the others' noise did not hide it then
    extra_drift=NUMBER,  # the mean drift beyond the filter's, in ns/day²
    drift_count=NUMBER,  # the samples in that mean
)

SCALE = record(
    # The settings, as `configure.write_settings` copies them.
    reduced=FLAG,  # the method is `reduced`, not `jones-tryon`
    classify=FLAG,  # the fault policy is `classify`, not `immediate`
    integrated=FLAG,  # the process noise is `integrated`, not `diagonal`
    horizon_days=NUMBER,  # infinite for none
    threshold=NUMBER,  # in standard deviations
    reading_variance=NUMBER,  # r (2.6), in ns²
    max_weight=NUMBER,  # infinite for none
    wrap_ns=NUMBER,  # 0 where readings don't wrap
    # Where the scale stands.
    epoch_us=EPOCH_US,  # the latest epoch
    usual_interval_days=NUMBER,  # the recent spacing of the epochs
    pivot=INDEX,  # the clock that the covariance's differences are taken from; NOBODY before the start
    young=FLAG,  # its rate is still only the first reference's, which no second epoch has passed on
    rate_is_absolute=FLAG,  # initial rates or a calibration have tied its rate to the SI second
    uncarried_days=NUMBER,  # since the last epoch that some member carried
    waits_for_start=FLAG,  # it doesn't start until the clock that `starts_scale` marks is read
    holdover=FLAG,  # fewer than two clocks carried the latest epoch
    # The test of the counter.
    tracked=COUNT,  # clocks that could be held to a track at the last epoch with readings
    sound_epochs=COUNT,  # in which most channels agreed; the test begins once there have been enough
    counter_fault=FLAG,  # the readings are being ignored
    fault_hint=INDEX,  # the known mistake that they last looked like, into `agreement.HINTS`
    fault_epochs=COUNT,  # for so long
    steady_epochs=COUNT,  # in a row, in which most readings have kept their clocks' rates and noise
    rough_epochs=COUNT,  # the same, but for a little more noise
    rough_square=NUMBER,  # the sum over those of that noise's variance, in ns²
    smooth_epochs=COUNT,  # in a row, in which most readings have kept new rates
    extra_reading_variance=NUMBER,  # the part of `reading_variance` that stands in for that noise; it fades
    # The tuning.
    spans=(SPAN, OCTAVES),
    epochs_since_fit=COUNT,  # since the levels were last fitted
    days_since_fit=NUMBER,  # the same in days
    # The latest fault whose blame was ambiguous.
    doubt_us=EPOCH_US,  # when it began
    doubt_step_ns_per_day=NUMBER,  # what that has gained since
    doubt_log_odds=NUMBER,  # by the other members since: that it was the spared clock's
    doubt_ns_per_day=NUMBER,  # the blamed clock's rate less the spared one's, before it
)

# One side of a CUSUM test. All but `log_odds` are gathered since that was last zero.
RUN = record(
    log_odds=NUMBER,  # the cumulative sum: the log likelihood ratio for a step
    began_us=EPOCH_US,  # the first epoch
    count=COUNT,  # the residuals
    z=NUMBER,  # their sum, in sigmas
    total=NUMBER,  # and in ns
    days=NUMBER,  # the time that they span
    first_rate_ns_per_day=NUMBER,  # the clock's rate when the run began
    drag_ns_per_day=NUMBER,  # how much the other members' rates have been corrected since
)
BLAMED, SPARED = 1, 2

CLOCK = record(
    # The estimate X: clock minus the free scale.
    offset_ns=NUMBER,  # x
    rate_ns_per_day=NUMBER,  # y
    drift_ns_per_day2=NUMBER,  # w
    weight=NUMBER,  # its share of the scale at the latest epoch that some member carried
    status=INDEX,  # into `columns.STATUSES`
    # Its model.
    delay_ns=NUMBER,  # of its cable; already taken off the readings
    monitored=FLAG,  # tracked against the scale, and never pulling it
    is_source=FLAG,  # it realises an outside time
    white_pm_variance=NUMBER,  # its jitter, in ns²
    white_fm_variance=NUMBER,  # σε² (2.2), in ns² a day
    walk_fm_variance=NUMBER,  # ση², in (ns/day)² a day
    walk_drift_variance=NUMBER,  # σα², in (ns/day²)² a day
    noise_factor=NUMBER,  # the four levels above are multiplied by this
    # Its start.
    has_initial_offset=FLAG,  # `offset_ns` was given, and is not to be taken from the first reading
    has_initial_rate=FLAG,  # the same of its rate
    prior_variance=(NUMBER, 3),  # of its time, rate and drift when it enters
    entered=FLAG,  # it has been read, so the covariance holds it
    knows_time=FLAG,  # `offset_ns` is an estimate
    knows_rate=FLAG,  # `rate_ns_per_day` is an estimate; cleared by a frequency step
    had_rate=FLAG,  # its rate has been known at some time
    time_set_us=EPOCH_US,  # when its time was last taken straight from a reading
    gave_rate=FLAG,  # the scale started on its rate, and no test has checked that yet
    starts_scale=COUNT,  # 0, or the scale is being started on it and this is the epoch's number
    start_offset_ns=NUMBER,  # where the scale is to have it then
    start_rate_ns_per_day=NUMBER,
    # Its attendance.
    misses=COUNT,  # epochs since it was last read
    usual_misses=COUNT,  # the length of the gap before that
    read_us=EPOCH_US,  # its latest reading that was used
    entered_us=EPOCH_US,  # its first reading
    probation=COUNT,  # readings still to pass, after an absence, before it has weight
    # While it is a suspect.
    suspect=FLAG,  # it failed its test, and its next reading decides why
    suspect_us=EPOCH_US,  # when it failed
    held_ns=NUMBER,  # its error then, b (4.10)
    held_variance=NUMBER,  # the variance of that error (4.11), in ns²
    # The slow test.
    cusums=(RUN, 2 * RUNGS),
    tested_variance=NUMBER,  # of its latest tested residual, in ns²; it may be missing when it is blamed
    wanders=(NUMBER, RUNGS),  # its real wander over the model's, which divides z; 0 while a rung is not in use
    doubt=INDEX,  # BLAMED or SPARED in the latest ambiguous fault, or else 0
    rate_step_us=EPOCH_US,  # when its latest frequency step was found
    # The tuning.
    tune=FLAG,  # the fitted levels are put in force; otherwise the given ones are a floor
    guess=(NUMBER, LEVELS),  # the variances of its prior
    guess_spread=NUMBER,  # the sigma of their logarithms
    fitted=(NUMBER, LEVELS),  # the variances that its octaves show, with its channel's noise in the first
    is_fitted=FLAG,  # until then `fitted` is only a wide guess
    readings=COUNT,  # that the tuning has seen
    readings_since_fit=COUNT,  # and since its levels were last fitted
    noise_has_changed=FLAG,  # greatly, since then
    has_channel=FLAG,  # its latest phase came through a reading, so it was not the reference
    channel_variance=NUMBER,  # what the counter adds to that phase, in ns²
    declared_drift_ns_per_day2=NUMBER,  # its initial drift and its adjustments
    expected_drift_variance=NUMBER,  # of the rest of its drift, by its definition, in (ns/day²)²
    long_term_variance=NUMBER,  # of its rate over months, in (ns/day)²
    marked_us=EPOCH_US,  # when its rate was last measured for the two means below; 0 for never
    marked_ns=NUMBER,  # its offset then
    recent_rate_ns_per_day=NUMBER,  # its mean rate over the last days
    usual_rate_ns_per_day=NUMBER,  # and over the last year
    usual_days=NUMBER,  # how long those have been kept
    recent_faults=NUMBER,  # a quickly fading count of its rejections
    past_faults=NUMBER,  # a slowly fading count of those and of its frequency steps
    fault_variance=NUMBER,  # jitter that stands in for new noise until that is learnt, in ns²; it fades
    is_faulty=FLAG,  # its present fault is one of many, and so counts as its noise
    last_reading_ns=NUMBER,  # for `tuning/rounding.py`, as are the next four
    last_change_ns=NUMBER,  # from the reading before that
    bends=COUNT,  # readings in this window at which that change was not the same again
    divisor_ns=NUMBER,  # the greatest that divides all those differences
    counter_step_ns=NUMBER,  # the same of the window before
    told_of_noise=COUNT,  # bits: it has been reported as too noisy, or as too quiet
    # Its channel of the counter.
    late_days=NUMBER,  # how long after the epoch its latest reading was taken
    last_miss_ns=NUMBER,  # during a counter fault: its latest phase less its predicted offset
    last_miss_ns_per_day=NUMBER,  # and the rate at which that last changed
    swapped_with=INDEX,  # the clock that its channel seems to carry, while `fault_hint` says so
    recabled_ns=NUMBER,  # what its offset has gained when counter faults ended on new offsets
    recabled_variance=NUMBER,  # in ns²
    last_phase_ns=NUMBER,  # its latest reading, as it came
    repeats=COUNT,  # how often in a row that has come again, exactly
    repeating_us=EPOCH_US,  # the first of those repeats
    change_credit=COUNT,  # rises when the reading changes, and falls when it repeats
    frozen=FLAG,  # it has been reported as frozen
    # Last, so that the fields that every epoch reads lie close together.
    octaves=(OCTAVE, OCTAVES),
)

DEFAULTS: dict[str, float] = {"noise_factor": 1.0}


def upgraded(old: Any, dtype: np.dtype[Any]) -> Any:
    """Records of any older layout in today's. Fields go by name, and those that no longer exist are dropped."""
    new = np.zeros(old.shape, dtype)
    for name in dtype.names or ():
        if name not in old.dtype.names:
            new[name] = DEFAULTS.get(name, 0)
        elif dtype[name].base.names:
            new[name] = upgraded(old[name], dtype[name].base)
        elif dtype[name].shape:
            new[name][..., : old[name].shape[-1]] = old[name]
        else:
            new[name] = old[name]
    return new
