"""A phase stepper or a steerable oscillator. Settings are in ns/day here, whatever the device's unit."""

from paperclock.devices.link import Link
from paperclock.devices.profile import StepperProfile
from paperclock.model.commands import NS_PER_DAY

_MOST_READS = 4


class Stepper:
    def __init__(self, profile: StepperProfile, link: Link) -> None:
        self.profile, self.link = profile, link
        self.step_ns_per_day = profile.step * NS_PER_DAY
        self.range_ns_per_day = profile.range * NS_PER_DAY

    def is_same(self, first_ns_per_day: float, second_ns_per_day: float) -> bool:
        return abs(first_ns_per_day - second_ns_per_day) < self.step_ns_per_day / 4

    def read(self) -> float:
        """Asked until two replies in a row agree, since a damaged digit still makes a number."""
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

    def write(self, setting_ns_per_day: float) -> None:
        self.link.send(self.command_for(self.within_range(setting_ns_per_day)))
