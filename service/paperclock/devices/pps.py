"""Pulses from Linux's PPS input, and samples for chronyd's SOCK reference clock."""

import re
import socket
import struct
from pathlib import Path

from paperclock.devices.link import DeviceError
from paperclock.model.epochs import DAY_US, leap_table

SECOND_NS = 10**9
_SAMPLE = struct.Struct("@lldiiii")
"""The system's time in s and µs; true time minus that, in s; whether it is a bare pulse; the leap; padding; a magic."""
_MAGIC = 0x534F434B
_LEAP_WARNINGS = {1: 1, -1: 2}
_MOST_OFF_NS = SECOND_NS // 4
"""The system's clock numbers the seconds. Further off than this, it may be nearer to the wrong one."""
_UNSETTLED_US = -2_000_000, 60_000_000
"""Around a leap second, until a system that slews it away has done so."""


def latest_pulse_ns(path: Path) -> int:
    """By the system's clock, as Unix time. It is 0 until the first pulse."""
    try:
        with path.open("rb") as file:
            found = re.fullmatch(rb"(\d{1,11})\.(\d{9})#\d+\s*", file.read(100))
    except OSError as error:
        raise DeviceError(f"{path} can't be read ({error.strerror}): check --pps, and the PPS driver") from None
    if not found:
        raise DeviceError(f"{path} shows no pulse's time: give a file like /sys/class/pps/pps0/assert")
    return int(found[1]) * SECOND_NS + int(found[2])


def sample_of(pulse_ns: int, clock_minus_scale_ns: float) -> bytes:
    """A clock that is ahead sends its pulse before the scale's second. chronyd ignores a bare pulse's leap warning."""
    ahead_ns = round(clock_minus_scale_ns)
    scale_minus_system_ns = (SECOND_NS // 2 - pulse_ns - ahead_ns) % SECOND_NS - SECOND_NS // 2
    if abs(scale_minus_system_ns) > _MOST_OFF_NS:
        cure = "let chrony set it from another source first, and check that these are that clock's pulses"
        raise DeviceError(f"this machine's clock is over {_MOST_OFF_NS / SECOND_NS:g} s from the scale: {cure}")
    unix_us = pulse_ns // 1000
    return _SAMPLE.pack(
        *divmod(unix_us, 10**6), scale_minus_system_ns / SECOND_NS, 0, _leap_warning(unix_us), 0, _MAGIC
    )


def _leap_warning(unix_us: int) -> int:
    """All through the day that the leap second ends."""
    for leap in leap_table().announced:
        after_us = unix_us - leap.midnight_unix_us
        if _UNSETTLED_US[0] <= after_us < _UNSETTLED_US[1]:
            raise DeviceError("this machine's clock is going through a leap second")
        if -DAY_US <= after_us < 0:
            return _LEAP_WARNINGS[leap.step_s]
    return 0


def send_sample(path: Path, sample: bytes) -> None:
    """Addressed anew each time, since chronyd makes a new socket when it restarts."""
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(sample, str(path))
    except OSError as error:
        cure = f"check that chronyd runs with `refclock SOCK {path}`, and that this user may write there"
        raise DeviceError(f"chronyd does not take samples ({error.strerror or error}): {cure}") from None
