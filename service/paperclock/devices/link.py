"""A line to one instrument. After any trouble it is closed, and opened and set up again when it is next used."""

import errno
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from paperclock.devices.exclusive import Hold, hold
from paperclock.devices.profile import Profile, Question
from paperclock.model.errors import InputError, PaperclockError

_LONGEST_LINE = 512
_MOST_LINES_UNASKED = 1000
_GLANCE_MS = 2


class DeviceError(PaperclockError):
    """The instrument is away, or makes no sense."""


class Link:
    """With `set_up` false, nothing but questions is ever sent."""

    def __init__(self, profile: Profile, address: str, set_up: bool = True) -> None:
        try:
            import pyvisa

            self._manager = pyvisa.ResourceManager("@py")
        except (ImportError, ValueError):
            raise InputError('instruments need PyVISA: install it with `pip install ".[devices]"`') from None
        try:
            parsed: Any = pyvisa.rname.parse_resource_name(address)
        except ValueError:
            cure = "write it like TCPIP::HOST::5025::SOCKET or ASRL/dev/ttyUSB0::INSTR"
            raise InputError(f"{address[:80]!r} is not a VISA address: {cure}") from None
        self._profile, self.address, self._set_up = profile, address, set_up
        self._serial_port: str | None = parsed.board if parsed.interface_type == "ASRL" else None
        # VXI-11, HiSLIP, USB and GPIB carry messages, and to them a read with no query before it is an error.
        self._is_stream = self._serial_port is not None or parsed.resource_class == "SOCKET"
        self._port: Any = None
        self._hold: Hold | None = None

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(Exception):
                port.close()
        held, self._hold = self._hold, None
        if held is not None:
            held.close()

    def failure(self, what: str) -> DeviceError:
        self.close()
        return DeviceError(f"{self._profile.name} at {self.address} {what}")

    def send(self, command: str) -> None:
        self._open()
        with self._guarded():
            self._port.write_raw((command + self._profile.line.command_end).encode())

    def ask(self, question: Question) -> re.Match[str]:
        self._open()
        # A late reply to an earlier question must not pass for this one's.
        for _ in range(_MOST_LINES_UNASKED if self._is_stream else 0):
            if self._line(_GLANCE_MS / 1000) is None:
                break
        self.send(question.ask)
        heard = None
        for line in self.lines():
            if found := re.fullmatch(question.reply, line, re.ASCII):
                return found
            heard = line if line and line != question.ask else heard
        if heard is None:
            raise self.failure(f"did not answer {question.ask!r}: check its cable, its address and its line settings")
        raise self.failure(f"answered {question.ask!r} with {heard[:60]!r}: check its state, and that it is this model")

    def lines(self) -> Iterator[str]:
        """What it says until the profile's timeout has passed."""
        self._open()
        deadline_s = time.monotonic() + self._profile.line.timeout_s
        while (left_s := deadline_s - time.monotonic()) > 0 and (line := self._line(left_s)) is not None:
            yield line

    def _open(self) -> None:
        if self._port is not None:
            return
        from pyvisa import constants

        line = self._profile.line
        if self._serial_port is not None:
            # Two readers of a port each get some of its bytes, and what is left of a number is still a number.
            self._hold = hold("port", os.path.realpath(self._serial_port))
            if self._hold is None:
                raise self.failure("is in use by another `paperclock` command: stop that first")
        with self._guarded():
            self._port = self._manager.open_resource(self.address, open_timeout=round(1000 * line.timeout_s))
            self._port.read_termination, self._port.timeout = line.reply_end, 1000 * line.timeout_s
            if self._serial_port is not None:
                self._port.baud_rate = line.baud_rate
                self._port.flow_control = (
                    constants.ControlFlow.xon_xoff if line.xon_xoff else constants.ControlFlow.none
                )
        for command in (*self._profile.reset, *self._profile.setup) if self._set_up else ():
            self.send(command)
        if self._profile.check:
            self.ask(self._profile.check)

    def _line(self, wait_s: float) -> str | None:
        """None if no whole line came in time."""
        from pyvisa import VisaIOError, constants

        settings = self._profile.line
        with self._guarded():
            self._port.timeout = max(1000 * wait_s, 1)
            try:
                raw = self._port.read_bytes(_LONGEST_LINE, break_on_termchar=True)
            except VisaIOError as error:
                if error.error_code == constants.StatusCode.error_timeout:
                    return None
                raise
            finally:
                self._port.timeout = 1000 * settings.timeout_s
        line: str = raw.decode("latin-1").strip(" \t\r\n\x11\x13")
        if settings.restart and re.search(settings.restart, line):
            raise self.failure("has restarted")
        return re.sub(f"^(?:(?:{settings.prompt})\\s*)+", "", line) if settings.prompt else line

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # PyVISA's back ends raise many kinds, plain Exception among them.
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            is_denied = getattr(error, "errno", None) == errno.EACCES
            cure = "join the port's group, usually dialout" if is_denied else "check its cable and its address"
            raise self.failure(f"can't be reached ({cause}): {cure}") from None
