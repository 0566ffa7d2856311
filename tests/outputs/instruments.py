"""Simulated instruments, written from their command sets and not from our profiles."""

import re
from itertools import count
from math import ceil

NS_PER_DAY = 86_400e9


class Instrument:
    """`faults` spoil the next replies, one each: silent, nonsense, late (it comes with the next), or any other text."""

    command_end, reply_end = b"\n", "\n"

    def __init__(self):
        self.heard, self.faults, self.on_command = [], [], lambda command: None
        self.say, self._late = lambda text: None, ""
        self.power_on()

    def power_on(self):
        pass

    def receive(self, command):
        self.heard.append(command)
        reply = self.reply(command)
        self.on_command(command)
        late, self._late = self._late, ""
        if reply is not None and self.faults:
            fault = self.faults.pop(0)
            self._late = reply + self.reply_end if fault == "late" else ""
            reply = {"silent": None, "late": None, "nonsense": "\xff\x00?E#"}.get(fault, fault)
        self.say(late + self.framed(command, reply))

    def framed(self, command, reply):
        return "" if reply is None else reply + self.reply_end


class Stepper(Instrument):
    """`effect` is the share of its setting that reaches the output."""

    effect, takes_settings, fraction = 1.0, True, 0.0

    @property
    def setting_ns_per_day(self):
        return self.fraction * NS_PER_DAY

    def take(self, fraction, step):
        if self.takes_settings:
            self.fraction = round(fraction / step) * step


class Hrog(Stepper):
    """It remembers a fault in `status` until that is cleared, and `fault` is one that lasts. It does not know `ID`."""

    command_end, reply_end, status, fault = b"\r", "\r\n", 0, 0

    def reply(self, command):
        self.status = self.fault | (0 if command == "*CLS" else self.status)
        if found := re.fullmatch(r"FFOF (-?\d\.\d+E[-+]\d+)", command):
            return self.take(float(found[1]), 1e-18)
        replies = {"FFOF?": f"FFOF? {self.fraction:.11E}", "*SRE": f"SRE {self.status}", "*CLS": None}
        self.status |= 32 * (command not in replies)
        return replies.get(command)


class Prs10(Stepper):
    command_end, reply_end = b"\r", "\r"

    def power_on(self):
        self.fraction, self.verbose = 0.0, True
        self.say("PRS_10\r")

    def reply(self, command):
        self.verbose &= command != "VB0"
        if found := re.fullmatch(r"SF(-?\d+)", command):
            assert abs(int(found[1])) <= 2000
            self.take(int(found[1]) * 1e-12, 1e-12)
        return str(round(self.fraction * 1e12)) if command == "SF?" else None

    def framed(self, command, reply):
        return super().framed(command, reply) + "\n>" * self.verbose


class Caesium5071(Stepper):
    command_end, reply_end = b"\r\n", "\r\n"

    def power_on(self):
        self.remote = False

    def reply(self, command):
        self.remote |= command == "SYST:REM ON"
        if (found := re.fullmatch(r":ROSC:STE (\S+)", command)) and self.remote:
            self.take(float(found[1]), 6.331991e-15)
        return f"{self.fraction:+.8E}" if command == "ROSC:STE?" else None

    def framed(self, command, reply):
        return f"{command}\r\n{super().framed(command, reply)}scpi > "


class Counter(Instrument):
    """`interval_s()` gives the reference minus the clock now, or None if there is no pulse."""

    def __init__(self, interval_s):
        super().__init__()
        self.interval_s = interval_s

    def power_on(self):
        self.measures_time = False


class Keysight53230(Counter):
    def power_on(self):
        self.measures_time, self.errors = False, []

    def read_with_no_query(self):
        self.errors.append('-420,"Query UNTERMINATED"')

    def reply(self, command):
        self.measures_time = command == "CONF:TINT (@1),(@2)" or (self.measures_time and command != "*RST")
        self.errors = [] if command == "*CLS" else self.errors
        if command == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        if command != "READ?":
            return None
        interval_s = self.interval_s()
        return (
            "+9.91000000000000E+037" if interval_s is None else f"{interval_s % 1 if self.measures_time else 1:+.14E}"
        )


class Sr620(Counter):
    """It starts as its last user left it: with an offset stored, and with trigger levels that it chooses itself."""

    reply_end = "\r\n"

    def power_on(self):
        self.measures_time, self.offset_s, self.automatic_levels = False, 3e-9, {"1", "2"}

    def reply(self, command):
        for part in command.split(";"):
            self.measures_time |= part == "MODE 0"
            self.offset_s *= part not in ("*RST", "DREL 0")
            self.automatic_levels -= {n for n in "12" if part in ("*RST", f"TMOD {n},0")}
        if command != "STOP;AUTM0;MEAS?0" or (interval_s := self.interval_s()) is None:
            return None
        interval_s += 1e-9 * len(self.automatic_levels) - self.offset_s
        return f"{interval_s % 1 if self.measures_time else 1:.14E}"


class Ticc:
    """It restarts whenever its port is opened. `late_ns` is by channel, and `lost` holds (pulse, channel)."""

    def __init__(self, late_ns, silent_s=11.5, lost=()):
        self.late_ns, self.silent_s, self.lost, self.starts = late_ns, silent_s, lost, 0

    def lines(self, opened_s):
        """Each line with its Unix time. Pulses come on the second, and count from the first that it prints."""
        self.starts += 1
        for second in range(500, 504):  # Left in the USB bridge, from when the clocks stood elsewhere.
            yield from ((opened_s, f"{second}.25{n}000000000 ch{channel}") for n, channel in enumerate(self.late_ns))
        yield opened_s + min(self.silent_s, 1.5), "# TAPR TICC Timestamping Counter"
        zero_s = opened_s + self.silent_s
        for pulse, unix_s in enumerate(count(ceil(zero_s) + 2)):
            for channel, late_ns in sorted(self.late_ns.items(), key=lambda pair: pair[1]):
                stamp_ps = round((unix_s - zero_s) * 1e6) * 10**6 + round(late_ns * 1000)
                if (pulse, channel) not in self.lost:
                    yield unix_s + 0.01, f"{stamp_ps // 10**12}.{stamp_ps % 10**12:012} ch{channel}"


def impatient(profile):
    """The same profile, with a timeout that a test can afford to wait out."""
    return profile.model_copy(update={"line": profile.line.model_copy(update={"timeout_s": 0.4})})
