"""Keep a stepper on the service's advice.

Nothing is stored here. The device and the service each hold an absolute setting, and every look begins by comparing
the two, so a run that was killed between setting and declaring is completed by the next.
"""

import re
import time
from contextlib import suppress
from math import inf

from paperclock.cli.devices.claim import Claim
from paperclock.cli.devices.notices import Notices
from paperclock.cli.support.terminal import printable, warn
from paperclock.client import Client
from paperclock.devices.link import DeviceError
from paperclock.devices.response import ResponseCheck
from paperclock.devices.stepper import Stepper
from paperclock.model.answers import Json
from paperclock.model.epochs import BEFORE_ALL_US, DAY_S, SECOND_US, format_epoch, parse_epoch
from paperclock.model.errors import ConflictError, InputError, PaperclockError, UnavailableError

_LOOKS_AN_INTERVAL = 10
_PAUSES_S = (0.2, 10.0)
_CONFIRM_AFTER, _MISSED_AFTER = 1.5, 3.0
"""In intervals since the last declaration: when an unchanged setting is declared again, and when health warns."""
_SHORTEST_INTERVAL_S = 600.0
"""For those two, so that a restart raises no alarm."""
_MOST_FAILURES = 3
"""In a day: how often a device may lose its setting, or not take one."""


class RunawayError(Exception):
    """The output does not do as it is told, and a person must find out why."""


class Driver:
    def __init__(self, client: Client, scale: str, clock: str, stepper: Stepper, apply: bool) -> None:
        self._client, self._scale, self._clock, self._stepper, self._apply = client, scale, clock, stepper, apply
        self._response, self._notices, self._claim = ResponseCheck(), Notices(), Claim()
        # What the device had when it was last read.
        self._setting: float | None = None
        # What it should have: the last setting sent, or else one that it had at two looks. No other is put back.
        self._kept: float | None = None
        self._failures_s: list[float] = []
        # When a setting was sent that has not been read back yet.
        self._sent_us: int | None = None
        # A declaration that the service has yet to take.
        self._owed: Json | None = None
        # Advice that was due, but led to no declaration, is not acted on again before this epoch.
        self._rest_until_us: int | None = None
        self._has_access = self._has_been_advised = False
        self.pause_s = 1.0
        # Whether the service should expect more declarations, and warn if they stop.
        self.keeps_running = False
        self._interval_s, self._confirm_us = _SHORTEST_INTERVAL_S, BEFORE_ALL_US

    def close(self) -> None:
        self._claim.close()

    def run(self) -> None:
        self.keeps_running = True
        while True:
            try:
                hold = self.look()
            except PaperclockError as error:
                # At the start, a refusal is a mistake to mend. Later, it may pass.
                if not (self._has_been_advised or isinstance(error, DeviceError | UnavailableError | ConflictError)):
                    raise
                hold = str(error)
            self._notices.say("holding", hold and f"holding the last setting: {hold}", "steering again")
            time.sleep(self.pause_s)

    def look(self) -> str | None:
        """Do whatever is due. Gives the reason to hold, if there is one."""
        try:
            advice = self._advice()
        except PaperclockError:
            if self._setting is not None:
                self._read_device(None)
            raise
        asked_s = time.monotonic()
        if self._apply:
            self._claim.check(self._clock, advice["driven_by"])
        setting = self._read_device(advice)
        if self._apply:
            advice = self._follow(advice, asked_s, setting)
        elif not advice["hold"] and self._has_rested(advice):
            self._only_print(advice, setting)
        hold: str | None = advice["hold"]
        return hold

    def _follow(self, advice: Json, asked_s: float, setting: float) -> Json:
        """Gives the advice that it went by."""
        agreed = advice["setting_is_known"] and self._stepper.is_same(setting, advice["declared_setting_ns_per_day"])
        if self._owed or not agreed:
            self._owed = self._owed or {"found": True, "reason": "the setting found on its device"}
            if "found" in self._owed:
                self._response.forget_last()
            self._declare()
            advice, asked_s = self._advice(), time.monotonic()
        if self.keeps_running and advice["driven_by"] != self._claim.name:
            # Before any change, since the service refuses the second of two that start together.
            self._send_setting({"epoch": advice["now"], "reason": "`drive` has started"})
        if advice["due"] and (fault := self._response.fault(advice)):
            # The changes that it did not follow only did harm, so they are taken back.
            self._give_up(fault, self._response.safe_setting_ns_per_day)
        if advice["due"] and self._has_rested(advice) and not self._stepper.is_same(setting, self._wanted(advice)):
            self._steer(advice, asked_s)
        if self.keeps_running and parse_epoch(advice["now"]) >= self._confirm_us:
            self._send_setting({"epoch": advice["now"], "reason": "its setting is unchanged"})
        return advice

    def _advice(self) -> Json:
        if self._apply and not self._has_access:
            # Found out only at the first declaration, this would leave a change undeclared.
            if self._client.access()["role"] not in ("driver", "operator"):
                cure = "make one with `paperclock keys create NAME --role driver`, and set PAPERCLOCK_KEY"
                raise InputError(f"--apply needs a key that may declare settings: {cure}")
            self._has_access = True
        advice = self._client.output_advice(self._scale, self._clock, self._stepper.step_ns_per_day)
        if "driven_by" not in advice:
            raise InputError("the service is an older release than `drive`, and does not give the limits: upgrade it")
        self._has_been_advised, self._interval_s = True, max(advice["interval_s"], _SHORTEST_INTERVAL_S)
        self.pause_s = min(max(advice["interval_s"] / _LOOKS_AN_INTERVAL, _PAUSES_S[0]), _PAUSES_S[1])
        self._stepper.max_setting_ns_per_day = advice["max_setting_ns_per_day"] or inf
        self._stepper.max_change_ns_per_day = advice["max_change_ns_per_day"] or inf
        return advice

    def _read_device(self, advice: Json | None) -> float:
        """Its setting. One that has changed by itself, as at a restart or by a damaged command, is put back."""
        stepper, before, is_known = self._stepper, self._setting, advice and advice["setting_is_known"]
        declared = advice["declared_setting_ns_per_day"] if advice and is_known and not self._owed else None
        setting = stepper.read(before, self._kept, declared)
        if not self._apply or stepper.took(setting, self._kept):
            pass
        elif stepper.is_same(setting, before):
            self._kept = setting if self._kept is None else self._kept
        elif stepper.is_same(setting, declared):
            self._kept = None  # Someone has set it, and said so.
        else:
            if self._kept is not None:
                self._count_failure(f"keeps losing its setting (this time it had {setting:+.10g} ns/day)")
                warn(f"the device's setting went from {self._kept:+.10g} to {setting:+.10g} ns/day; putting it back")
                if self._sent_us is None:
                    self._owed = {"found": True, "reason": "its device had lost its setting"}
                stepper.write(self._kept, again=True)
                setting = stepper.read(self._kept)
            if not stepper.took(setting, self._kept):
                stepper.check_limit(setting, "the device's setting")
        if self._sent_us is not None and not stepper.is_same(setting, before):
            self._owed = {"epoch": format_epoch(self._sent_us), "reason": "as advised"}
        self._setting, self._sent_us = setting, None
        return setting

    def _count_failure(self, fault: str) -> None:
        now_s = time.monotonic()
        within_s = max(DAY_S, 2 * _MOST_FAILURES * self._interval_s)
        self._failures_s = [at_s for at_s in self._failures_s if now_s - at_s < within_s] + [now_s]
        if len(self._failures_s) > _MOST_FAILURES:
            hint = self._stepper.profile.hint or "check its power, and that nothing else sets it"
            self._give_up(f"has a device that {fault}: {hint}")

    def _declare(self) -> None:
        assert self._owed is not None
        event = self._send_setting(self._owed)
        self._owed = None
        print(printable(f"{event['epoch']}  {event['message']}; setting {self._setting:+z.10g} ns/day"), flush=True)

    def _send_setting(self, fields: Json) -> Json:
        promise = {"next_within_s": _MISSED_AFTER * self._interval_s, "driver": self._claim.name}
        expected = promise if self.keeps_running and "epoch" in fields else {}
        event = self._client.adjust_clock(
            self._scale, self._clock, setting_ns_per_day=self._setting, **fields, **expected
        )
        if expected:
            self._confirm_us = parse_epoch(fields["epoch"]) + round(_CONFIRM_AFTER * self._interval_s * SECOND_US)
        return event

    def _wanted(self, advice: Json) -> float:
        return self._stepper.within_range(advice["setting_ns_per_day"])

    def _has_rested(self, advice: Json) -> bool:
        return self._rest_until_us is None or parse_epoch(advice["epoch"]) >= self._rest_until_us

    def _rest(self, advice: Json) -> None:
        self._rest_until_us = parse_epoch(advice["epoch"]) + round(0.9 * advice["interval_s"] * SECOND_US)

    def _steer(self, advice: Json, asked_s: float) -> None:
        stepper, wanted = self._stepper, self._wanted(advice)
        at_end = wanted != advice["setting_ns_per_day"]
        self._notices.say("range", "the advice is beyond the device's range: retune the source" if at_end else None)
        stepper.check_status()
        at_us = parse_epoch(advice["now"]) + round((time.monotonic() - asked_s) * SECOND_US)
        stepper.write(wanted)
        self._kept, self._sent_us = wanted, at_us
        setting = self._read_device(advice)
        if self._owed:
            self._response.changed(advice, at_us, setting)
            self._declare()
        else:
            self._rest(advice)
        missed = None
        if not stepper.took(setting, wanted):
            self._count_failure("does not take its settings")
            hint = stepper.profile.hint or "check it"
            missed = f"the device does not accept its settings, so the setting that it reports is declared: {hint}"
            stepper.link.close()  # It may have restarted, and need its setup.
        self._notices.say("missed", missed, "the device accepts its settings again")

    def _give_up(self, fault: str, back_to_ns_per_day: float | None = None) -> None:
        reason = f"steering has stopped, since it {re.split('[(:]', fault)[0].strip()}"
        try:
            if back_to_ns_per_day is not None:
                self._stepper.write(back_to_ns_per_day, again=True)
            self._setting = self._stepper.read(back_to_ns_per_day)
            self._stepper.check_limit(self._setting, "the device's setting")
            self._owed = {"found": True, "reason": reason}
            self._declare()
        except PaperclockError as error:
            warn(f"the device may not have the setting that is declared: {error}")
        # A promise that is broken at once, so that health warns now. Failing this, it warns when the last one runs out.
        with suppress(PaperclockError):
            advice = self._advice()
            last = {"setting_ns_per_day": advice["declared_setting_ns_per_day"], "epoch": advice["now"]}
            self._client.adjust_clock(self._scale, self._clock, **last, next_within_s=1, reason=reason)
        raise RunawayError(f"stopped, since {self._clock} {fault}")

    def _only_print(self, advice: Json, setting: float) -> None:
        self._rest(advice)
        step = self._stepper.step_ns_per_day
        wanted = self._stepper.within_range(step * round((setting + advice["rate_ns_per_day"]) / step))
        state = f"{self._clock} is {advice['offset_ns']:+z.3f} ns from the scale, and set to {setting:+z.10g} ns/day"
        plan = f"would send {self._stepper.command_for(wanted)!r}, a change of {wanted - setting:+z.4g} ns/day"
        print(printable(f"{advice['epoch']}  {state}; {plan}"), flush=True)
