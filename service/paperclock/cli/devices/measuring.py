"""Take a cycle of readings at each whole multiple of an interval."""

import math
import subprocess
import time
from pathlib import Path

from paperclock.cli.devices.listening import Listeners
from paperclock.cli.devices.logbook import Row, append
from paperclock.cli.devices.notices import Notices
from paperclock.cli.devices.wiring import Wiring
from paperclock.devices.counter import ask_for_reading
from paperclock.devices.link import DeviceError, Link
from paperclock.devices.profile import CounterProfile
from paperclock.model.epochs import SECOND_US, from_unix_us, to_unix_us

_LONGEST_SWITCH_S = 30
_LEAD_S = 0.5
"""A counter measures the first pulse after it is asked. Asked on the second, it would wait for the next."""
_LATEST_S = 10
"""A pulse that was heard this long ago may still be waiting to be logged."""


def _epoch_us(unix_s: int) -> int:
    return from_unix_us(unix_s * SECOND_US)


class Meter:
    """A reading is dated by this machine's clock, to the nearest second: that of the pulse which made it."""

    def __init__(self, profile: CounterProfile, wiring: Wiring) -> None:
        self._profile, self._wiring, self._notices = profile, wiring, Notices()
        self._links = [Link(profile, counter.address) for counter in wiring.counters]
        self._listeners: Listeners | None = None

    def close(self) -> None:
        if self._listeners:
            return self._listeners.close()
        for link in self._links:
            link.close()

    def run(self, log: Path, interval_s: int) -> None:
        last_s, is_asked = 0, bool(self._profile.read)
        while True:
            now_s = int(time.time())
            # Go on from the last reading if it is recent, so that no second is read twice or passed over.
            if not now_s - (0 if is_asked else interval_s + _LATEST_S) <= last_s <= now_s + 1:
                last_s = now_s
            last_s = due_s = interval_s * (last_s // interval_s + 1)
            if rows := self.cycle(due_s, interval_s):
                append(log, rows)
                last_s = to_unix_us(rows[-1].epoch_us) // SECOND_US
            late = is_asked and last_s >= due_s + interval_s and len(rows) == len(self._wiring.clocks)
            cure = "a cycle took longer than --interval, so one is skipped: lengthen it"
            self._notices.say("late", cure if late else None)

    def cycle(self, due_s: int = 0, interval_s: int = 60) -> list[Row]:
        """The readings that could be had, from this Unix time on. Troubles are warned of."""
        if self._profile.read:
            return self._ask(due_s)
        self._listeners = self._listeners or Listeners(self._profile, self._wiring.counters, self._links)
        at_s, readings_ns = self._listeners.pulse(due_s, interval_s) or (0, {})
        clocks = [clock for clock in self._wiring.clocks if clock in readings_ns]
        return [Row(_epoch_us(at_s), self._wiring.reference, clock, readings_ns[clock]) for clock in clocks]

    def _ask(self, due_s: int) -> list[Row]:
        while (left_s := due_s - _LEAD_S - time.time()) > 0:
            time.sleep(min(left_s, 60))
        rows = []
        for counter, link in zip(self._wiring.counters, self._links, strict=True):
            for number, (clock, channel) in enumerate(counter.channels.items()):
                trouble = None
                try:
                    for command in self._profile.setup if self._profile.repeat_setup and not number else ():
                        link.send(command)
                    self._switch(clock, channel)
                    reading_ns = ask_for_reading(self._profile, link)
                    at_us = _epoch_us(math.floor(time.time() + 0.5))
                    rows.append(Row(at_us, self._wiring.reference, clock, reading_ns))
                except DeviceError as error:
                    trouble = f"{clock} is not read: {error}"
                self._notices.say(f"clock {clock}", trouble, f"{clock} is read again")
        return rows

    def _switch(self, clock: str, channel: str) -> None:
        """If it fails there is no reading, since that might be another clock's."""
        if not self._wiring.switch:
            return
        words = [word.replace("{channel}", channel).replace("{clock}", clock) for word in self._wiring.switch]
        try:
            done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=_LONGEST_SWITCH_S)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise DeviceError(f"the switch failed: {error}") from None
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip()[-200:]
            raise DeviceError(f"the switch ended with status {done.returncode}" + (f": {said}" if said else ""))
        time.sleep(self._wiring.settle_s)
