"""The arrays that the tie's filter works on."""

from typing import Any, NamedTuple

import numpy as np

from paperclock.arrays import Floats

TIME, RATE, DRIFT, FLICKER = range(4)
FLICKER_DAYS = (1 / 16, 1 / 2, 4.0, 32.0)
"""Flicker FM is the sum of Gauss-Markov rates with these time constants."""
CORE = FLICKER + len(FLICKER_DAYS)
"""The states that add up to time."""
ROOM, FIRST_SKY = CORE, CORE + 2
"""The cosine and sine of the daily cycle that the members' room gives them all. The skies and the channels follow."""
SKY_STATES = 4
"""The daily cycle's cosine and sine, an error of hours, and one of weeks."""

READING, FINAL, RAPID, CALIBRATION, FORCED, LOOSEN, ASK, AHEAD = range(8)
"""Kinds of row: a receiver's reading; a comparison; a calibration, plain or forced; a doubt about the
rate; and two questions.
`ASK` wants the offset and its variance. `AHEAD` wants the offset, and the mean rate over the span to come."""

ROW = np.dtype((np.record, [
    ("epoch_us", "<i8"),  # The middle of its span.
    ("value", "<f8"),  # Channel minus free scale in ns; for a calibration, in ns/day.
    ("variance", "<f4"),  # As stated; for readings, 1 / count.
    ("span_days", "<f4"),  # What it is the mean over.
    ("count", "<u4"),
    ("channel", "<i2"),
    ("kind", "i1"),
    ("flags", "i1"),
]))  # fmt: skip
CHECKED, UNUSED = 1, 2
"""Flags: two or more members vouched for the scale then; the filter did not follow it."""
NO_CHANNEL = -1

CHANNEL = np.dtype((np.record, [
    ("bias", "<i8"),  # The index of its constant error, which its own fading error follows; 0 if it is left out.
    ("sky", "<i8"),  # The index of its sky's first state; 0 if it has none.
    ("rank", "<i8"),  # The channels of the lowest rank define the source's time.
    ("since_us", "<i8"),
    ("until_us", "<i8"),
    ("white", "<f8"),  # The factor on its rows' variances.
    ("started", "<i8"),
    ("first_ns", "<f8"),  # Its bias by its first value.
    ("first_variance", "<f8"),
    ("used", "<i8"),  # How many values were followed since it last started afresh.
    ("confirmed", "<i8"),
    ("used_us", "<i8"),
    ("misses", "<i8"),  # How many values in a row were not followed.
    ("first_miss_us", "<i8"),
    ("last_miss_us", "<i8"),
    ("last_miss_ns", "<f8"),
    ("mean_miss_ns", "<f8"),
    ("away", "<i8"),
]))  # fmt: skip

HEAD = np.dtype((np.record, [
    ("started", "<i8"),
    ("epoch_us", "<i8"),  # Of the state: the last row that was followed.
    ("knows_rate", "<i8"),
    ("run", "<i8"),  # The values of time that were followed since the track last started afresh.
    ("used_us", "<i8"),  # The last of those.
    ("white_pm", "<f8"),  # The free scale's variances, as in `scale_levels`.
    ("white_fm", "<f8"),
    ("flicker", "<f8"),
    ("walk_fm", "<f8"),
    ("walk_drift", "<f8"),
]))  # fmt: skip

OUTCOME = np.dtype((np.record, [
    ("ns", "<f8"),  # A value less its prediction, or the answer to a question.
    ("variance", "<f8"),
    ("rate", "<f8"),  # Of a question, the mean rate over its span. Of a value, the weight that it was given.
    ("verdict", "<i8"),
    ("since_us", "<i8"),  # When a channel's misses began, if they last or break an established track.
]))  # fmt: skip
FOLLOWED, RESTARTED, WILD, AWAY, LEFT_OUT = range(5)


class Filter(NamedTuple):
    head: Any
    channels: Any
    fading_days: Floats
    """Each state's time constant, from `FLICKER` on; infinite for a bias."""
    level: Floats
    """The variance that it keeps."""
    x: Floats
    covariance: Floats

    def copy(self) -> "Filter":
        head, channels = (np.frombuffer(bytearray(each.tobytes()), each.dtype) for each in self[:2])
        return Filter(head, channels, self.fading_days, self.level, self.x.copy(), self.covariance.copy())
