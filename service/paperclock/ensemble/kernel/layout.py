"""The arrays that the kernel works on.

The covariance has three rows (time, rate, drift) for each slot. The first two slots are the pivot's own error,
twice: `GAIN` as the method sees it, which sets the gain, and `TRUE` as it really is. Then comes a slot for each
clock: a member's error less the pivot's, or a monitored clock's error against the scale, tied to nothing else.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.compiled import inner
from paperclock.ensemble.kernel.records import COUNT, EPOCH_US, FLAG, INDEX, LEVELS, NUMBER, OCTAVES, record
from paperclock.model.readings import MOST_READINGS_AN_EPOCH

GAIN, TRUE, FIRST_CLOCK = 0, 3, 6
TIME, RATE, DRIFT = range(3)
NOBODY = -1

# What becomes of a clock's reading: nothing; it updates the state; it is only tested; it sets the clock's time; or
# its time and its rate; or it updates that clock's state alone.
UNUSED, ACCEPT, HOLD, NEW_TIME, NEW_RATE, LEARN = range(6)

MOST_EVENTS_A_CLOCK = 8
"""In one epoch. It sizes `Filter.events`."""

EPOCH = record(
    position=INDEX,  # in the batch
    step_days=NUMBER,  # δ, since the epoch before
    interval_days=NUMBER,  # since the last epoch that some member carried
    tracked=COUNT,  # clocks whose readings can be held to a track
    reference=INDEX,  # the clock that the readings were taken against, or the one that stands in for it
    groups=COUNT,  # sets of clocks that readings join
    accepted_rows=COUNT,  # the rows of `factor` that update the state; they come first
    rows=COUNT,  # those, and the rows of clocks that are only tested
    chi_square=NUMBER,  # Q (4.13) of the accepted rows
    first_chi_square=NUMBER,  # the same before any clock was rejected
    first_degrees_of_freedom=COUNT,  # the accepted rows then
    event_count=COUNT,  # in `Filter.events`, over the whole batch
)
# What this epoch shows of one clock.
SEEN = record(
    group=INDEX,  # NOBODY if it wasn't read
    phase_ns=NUMBER,  # its reading, counted from one clock of its group
    root=INDEX,  # the accepted clock that its group is differenced against
    row=INDEX,  # its row in `factor`
    action=INDEX,  # what becomes of its reading
    tracked=FLAG,  # its reading can be held to a track, in the test of the counter
    miss_ns=NUMBER,  # its phase less its predicted offset
    matched=FLAG,  # some channel's reading lies on its track
    owner=INDEX,  # the clock whose track its reading lies on
    late_days=NUMBER,  # how long after the epoch it was read
    carried_ns_per_day=NUMBER,  # the rate that its reading was carried to the epoch with
    fresh=FLAG,  # this is its first reading
    pending=FLAG,  # it is a suspect, and this reading decides
    step_variance=NUMBER,  # what its own noise adds in this interval, in ns²
    reading_ns=NUMBER,  # a monitored clock's reading against the scale, unfiltered
    residual_ns=NUMBER,  # I (4.4), against the reference
    residual_sigma_ns=NUMBER,  # from C (4.5)
    error_ns=NUMBER,  # b (4.10)
    error_variance=NUMBER,  # (4.11), squared
    z=NUMBER,  # (4.12)
    first_z=NUMBER,  # the same before any clock was rejected
    rejected=COUNT,  # 0, or its place in the order of rejection
    first_order=COUNT,  # that place in the first attempt
    rival=INDEX,  # a clock that would explain its fault as well
    step_is_large=FLAG,  # this reading has named a frequency step far beyond the threshold
    best_action=INDEX,  # `action` in the best attempt so far
    best_rival=INDEX,  # and `rival`
    natural_weight=NUMBER,  # before any cap
    proven=FLAG,  # it may have weight
    limit=NUMBER,  # the most weight that it may have
    share=NUMBER,  # its claim on the weight that capped clocks give up; later in the epoch, its weight in a mean
    rate_correction_ns_per_day=NUMBER,  # what the update added to its rate
    say=NUMBER,  # its weight in the mean of the drifts
    # For one octave's sample; `tuning/octaves.py` explains them.
    difference_ns=NUMBER,  # d
    difference_variance=NUMBER,  # by its fitted levels
    extra_drift=NUMBER,  # its second difference as a drift, less the filter's
    gap_ns=NUMBER,  # r
    drift_gap=NUMBER,  # `extra_drift` less the others'
    others_variance=NUMBER,  # of m, by their fitted levels
    others_square=NUMBER,  # the part of r² that the hat gives to m
    lean_ns=NUMBER,  # the factor of r in that
)
# The sizes are those of `model.events.Event`.
EVENT = record(
    kind=INDEX,
    position=INDEX,
    epoch_us=EPOCH_US,
    clock=INDEX,
    other=INDEX,
    reason=INDEX,  # into `counter.fault.REASONS`
    **dict.fromkeys(("size_ns", "sigma_ns", "size_ns_per_day", "sigma_ns_per_day", "factor"), NUMBER),
)


class Filter(NamedTuple):
    """The filter's state (the first three) and its scratch space."""

    scale: Any
    clocks: Any
    covariance: Floats
    epoch: Any
    seen: Any
    events: Any
    reading_noise: Floats
    """The covariance of the clocks' phases, in units of one reading's variance."""
    factor: Floats
    """The upper Cholesky factor of the innovation covariance; for rows that weren't accepted, what remains of it."""
    square: Floats
    """Spare room of the same size."""
    solved: Floats
    """HP, solved against `factor` (the appendix's B). Its rows are padded beyond the covariance's size."""
    vectors: Floats
    row_clock: Ints
    """Whose each row of `factor` is."""
    group_root: Ints
    used: Any
    """Marks the readings that `gather` has dealt with."""
    carried_ns: Floats
    """The readings, carried to their epoch."""
    totals: Floats
    """Sums over the members at each octave; `tuning/split.py` names the rows."""
    normal: Floats
    """The normal equations of one clock's levels: the matrix, the right-hand side, and the longest steps."""


# Rows of `vectors`.
INNOVATION, CORRECTION, SPARE = range(3)


def with_scratch(scale: Any, clocks: Any, covariance: Floats) -> Filter:
    """A filter that works on these arrays in place."""
    count, size = len(clocks), len(covariance)
    return Filter(
        scale,
        clocks,
        covariance,
        np.zeros(1, EPOCH),
        np.zeros(count, SEEN),
        np.empty(2 * MOST_EVENTS_A_CLOCK * (count + 1), EVENT),
        np.empty((count, count)),
        np.empty((count, count)),
        np.empty((count, count)),
        _aligned(count, size),
        np.empty((3, size)),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(MOST_READINGS_AN_EPOCH, np.bool_),
        np.empty(MOST_READINGS_AN_EPOCH),
        np.empty((3, OCTAVES)),
        np.empty((LEVELS + 2, LEVELS)),
    )


def _aligned(rows: int, columns: int) -> Floats:
    """At least so many columns, with each row at the start of a cache line: a vector across two loads slowly."""
    width = -(-columns // 8) * 8
    room = np.empty(rows * width + 8)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + rows * width].reshape(rows, width)


@inner
def row_of(clock: int) -> int:
    """The covariance's row for a clock's time; its rate and drift follow."""
    return FIRST_CLOCK + 3 * clock


@inner
def is_member(clock: Any) -> bool:
    """Whether the ensemble's covariance holds this clock."""
    return bool(clock.entered and not clock.monitored)


@inner
def log_event(kalman: Filter, kind: int, clock: int, began_us: int) -> Any:
    """Gives the event back, for its sizes to be filled in. `kind` is from `model.events.code_of`."""
    epoch = kalman.epoch[0]
    event = kalman.events[epoch.event_count]
    epoch.event_count += 1
    event.kind, event.position, event.epoch_us, event.clock, event.other = kind, epoch.position, began_us, clock, NOBODY
    event.reason = 0
    event.size_ns = event.sigma_ns = event.size_ns_per_day = event.sigma_ns_per_day = event.factor = np.nan
    return event


@inner
def log_verdict(kalman: Filter, kind: int, index: int) -> Any:
    """End a clock's time as a suspect, with an event of the size and the date that it was suspected of."""
    clock = kalman.clocks[index]
    event = log_event(kalman, kind, index, clock.suspect_us)
    event.size_ns, event.sigma_ns, clock.suspect = clock.held_ns, sqrt(clock.held_variance), 0
    return event
