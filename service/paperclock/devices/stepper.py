"""A phase stepper or a steerable oscillator. Settings are in ns/day here, whatever the device's unit."""

import time
from math import inf

from paperclock.devices.link import DeviceError, Link
from paperclock.devices.profile import StepperProfile
from paperclock.model.commands import NS_PER_DAY

_MOST_READS = 4
_SECOND_LOOK_S = 0.2
_LAST_BITS = 1 + 1e-9


class Stepper:
    def __init__(self, profile: StepperProfile, link: Link) -> None:
        self.profile, self.link = profile, link
        self.step_ns_per_day = profile.step * NS_PER_DAY
        self.range_ns_per_day = profile.range * NS_PER_DAY
        # The output's limits, and what the device last gave as its setting.
        self.max_setting_ns_per_day = self.max_change_ns_per_day = inf
        self._read_ns_per_day = inf

    def is_same(self, first_ns_per_day: float, second_ns_per_day: float | None) -> bool:
        return second_ns_per_day is not None and abs(first_ns_per_day - second_ns_per_day) < self.step_ns_per_day / 4

    def took(self, read_ns_per_day: float, sent_ns_per_day: float | None) -> bool:
        """It may round to a step of its own."""
        return sent_ns_per_day is not None and abs(read_ns_per_day - sent_ns_per_day) <= 0.99 * self.step_ns_per_day

    def read(self, *expected_ns_per_day: float | None) -> float:
        """A surprise is believed only if a new connection gives it too."""
        setting = self._read_until_two_agree()
        if not any(self.took(setting, expected) for expected in expected_ns_per_day):
            self.link.close()
            time.sleep(_SECOND_LOOK_S)
            if not self.is_same(setting, self._read_until_two_agree()):
                raise self.link.failure("gave a setting that it did not confirm: check its cable and its line settings")
        self._read_ns_per_day = setting
        return setting

    def _read_until_two_agree(self) -> float:
        """A damaged digit still makes a number."""
        last = None
        for _ in range(_MOST_READS):
            text = self.link.ask(self.profile.read)["number"]
            if text == last:
                break
            last = text
        else:
            raise self.link.failure("gives another setting each time it is asked: check its line settings")
        try:
            setting_ns_per_day = float(text) * self.profile.unit * NS_PER_DAY
        except (TypeError, ValueError):
            setting_ns_per_day = float("nan")
        if not abs(setting_ns_per_day) <= self.range_ns_per_day + self.step_ns_per_day:
            raise self.link.failure(f"gives the setting {text!r}, which is out of its range: check its profile")
        return setting_ns_per_day

    def check_status(self) -> None:
        """A fault is cleared only once it has been read, so that one which has passed holds only one change."""
        if self.profile.status and (found := self.link.ask(self.profile.status)).groupdict().get("fault"):
            if self.profile.clear:
                self.link.send(self.profile.clear)
            raise self.link.failure(f"reports the fault {found[0][:60]!r}: look that up in its manual")

    def command_for(self, setting_ns_per_day: float) -> str:
        return self.profile.set.format(value=setting_ns_per_day / NS_PER_DAY / self.profile.unit)

    def within_range(self, setting_ns_per_day: float) -> float:
        return min(max(setting_ns_per_day, -self.range_ns_per_day), self.range_ns_per_day)

    def check_limit(self, setting_ns_per_day: float, what: str) -> None:
        if not abs(setting_ns_per_day) <= self.max_setting_ns_per_day * _LAST_BITS:
            limit = f"max_setting_ns_per_day of {self.max_setting_ns_per_day:g}"
            cure = "check the device, and set it by hand or raise the limit"
            raise DeviceError(f"{what}, {setting_ns_per_day:+.10g} ns/day, is beyond the output's {limit}: {cure}")

    def write(self, setting_ns_per_day: float, *, again: bool = False) -> None:
        """The only way to set the device, so the limits are here. A setting that is sent `again` is no new change."""
        setting_ns_per_day = self.within_range(setting_ns_per_day)
        self.check_limit(setting_ns_per_day, "the setting to send")
        change = setting_ns_per_day - self._read_ns_per_day
        if not again and not abs(change) <= self.max_change_ns_per_day * _LAST_BITS + self.step_ns_per_day / 4:
            limit = f"max_change_ns_per_day of {self.max_change_ns_per_day:g}"
            raise DeviceError(f"a change of {change:+.10g} ns/day is beyond the output's {limit}, and is not sent")
        self.link.send(self.command_for(setting_ns_per_day))
