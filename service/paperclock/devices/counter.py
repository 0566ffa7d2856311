"""Readings from a time-interval counter, each the reference minus a clock."""

import re
import time
from collections import deque
from collections.abc import Iterator, Mapping
from decimal import Decimal, InvalidOperation

from paperclock.devices.link import DeviceError, Link
from paperclock.devices.profile import CounterProfile

_HALF_SECOND = Decimal("0.5")
_LAGS_KEPT = 30
_OFF_THE_SECOND = Decimal("0.001")
"""Two pulses of a 1 PPS are nearer than this to a whole number of seconds apart."""
_STEPS_TO_TRUST = 2
"""A list of periods goes up by a second too, but only once, where a pulse is lost."""
_STALE_S = 1.0
"""A USB bridge may hold lines from long before its port was opened, and gives them at once."""
_LONGEST_INTERVAL_S = 2
"""Between pulses that come once a second. Counters say "no reading" with a huge number."""


def _seconds(found: re.Match[str]) -> Decimal | None:
    """Decimal, since a float of a long count of seconds would lose the picoseconds."""
    try:
        seconds = Decimal(found["number"])
    except (InvalidOperation, TypeError):
        return None
    return seconds if seconds.is_finite() else None


def _nearest_pulse_ns(seconds: Decimal | None) -> float | None:
    """A clock that is ahead stops the counter only with its next pulse, almost a second later."""
    if seconds is None or abs(seconds) > _LONGEST_INTERVAL_S:
        return None
    return float((seconds - round(seconds)) * 10**9)


def ask_for_reading(profile: CounterProfile, link: Link) -> float:
    assert profile.read
    reading_ns = _nearest_pulse_ns(_seconds(link.ask(profile.read)))
    if reading_ns is None:
        raise DeviceError(f"{profile.name} had no reading: {profile.hint or 'check its inputs'}")
    return reading_ns


Pulse = tuple[int, dict[str, float]]
"""The Unix time of one pulse of the reference, and its readings by clock."""


def listen(profile: CounterProfile, link: Link, reference: str, channels: Mapping[str, str]) -> Iterator[Pulse]:
    """To a counter that talks unasked, from when its link is opened until it fails. `channels` gives each clock's."""
    pairing, fresh_s = Pairing(profile, reference, channels), time.monotonic() + _STALE_S
    while True:
        for line in link.lines():
            if time.monotonic() >= fresh_s and (pulses := pairing.take(line, time.time())):
                yield from pulses
                break
        else:
            raise link.failure(f"sends no readings: {profile.hint or 'check its inputs'}")


class Pairing:
    """Pulses are paired by their stamps, never by their order, so a lost one costs only its own reading."""

    def __init__(self, profile: CounterProfile, reference: str, channels: Mapping[str, str]) -> None:
        self._profile, self._reference = profile, reference
        self._clocks = {channel: clock for clock, channel in channels.items()}
        # The reference's latest stamp, its Unix time, and the readings so far, or None once they are given out.
        self._stamp, self._unix_s = Decimal("NaN"), 0
        self._readings_ns: dict[str, float] | None = None
        # By clock, a stamp that may belong to the reference's next.
        self._early: dict[str, Decimal] = {}
        self._steps = 0
        # When each of the reference's lines was heard, less its stamp.
        self._lags_s: deque[float] = deque(maxlen=_LAGS_KEPT)

    def take(self, line: str, heard_s: float) -> list[Pulse]:
        """The pulses that this line completes."""
        profile = self._profile
        if profile.interval and (found := re.fullmatch(profile.interval, line, re.ASCII)):
            if (reading_ns := _nearest_pulse_ns(_seconds(found))) is None:
                return []
            # An interval runs from A to B.
            clock = next(iter(self._clocks.values()))
            return [(round(heard_s), {clock: -reading_ns if self._reference == "B" else reading_ns})]
        found = re.fullmatch(profile.timestamp, line, re.ASCII) if profile.timestamp else None
        if not found or (stamp := _seconds(found)) is None:
            return []
        pulses = []
        if found["channel"] == self._reference:
            pulses = self._give_out()
            self._begin(stamp, heard_s)
        elif found["channel"] in self._clocks:
            self._pair(self._clocks[found["channel"]], stamp)
        return pulses + (self._give_out() if len(self._readings_ns or ()) == len(self._clocks) else [])

    def _begin(self, stamp: Decimal, heard_s: float) -> None:
        step = Decimal(0) if self._stamp.is_nan() else stamp - self._stamp
        if not round(step) or abs(step - round(step)) > _OFF_THE_SECOND:
            # A stray pulse, a restart, or periods in place of timestamps.
            self._steps = 0
        elif step > 0:
            self._steps += 1
        if not self._steps or step < 0:  # It may print only the last digits of its seconds.
            self._lags_s.clear()
        # A busy machine hears a line late, but never early, so the least lag is the true one.
        self._lags_s.append(heard_s - float(stamp))
        self._stamp, self._unix_s = stamp, round(float(stamp) + min(self._lags_s))
        self._readings_ns = {} if self._steps >= _STEPS_TO_TRUST else None
        for clock, early in list(self._early.items()):
            self._pair(clock, early)
        # Kept any longer, they would fit again when the seconds wrap.
        self._early.clear()

    def _pair(self, clock: str, stamp: Decimal) -> None:
        """A clock that is behind sends its pulse late."""
        if self._readings_ns is not None and abs(stamp - self._stamp) <= _HALF_SECOND:
            self._readings_ns.setdefault(clock, float((stamp - self._stamp) * 10**9))
        else:
            self._early[clock] = stamp

    def _give_out(self) -> list[Pulse]:
        readings_ns, self._readings_ns = self._readings_ns, None
        return [(self._unix_s, readings_ns)] if readings_ns else []
