"""What a TAPR TICC prints: its banner, and a line for each measurement."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from paperclock.formats.text.lines import Lines

SECOND_PS = 10**12
_LONGEST_LINE = 200

# Before the value there may be a logger's time, and in debug mode seven fields of the TICC's own.
_MEASUREMENT = re.compile(
    r"(?:(.*?)[\s,;]+)??(-?)(\d{1,10})[.,](\d{1,12})[\s,;]+(?:ch(\w)(\s*\(.*\))?|TI\((\w)->(\w)\))",
    re.IGNORECASE | re.ASCII,
)
_DEBUG_FIELDS = re.compile(r"(?:^|\s)(?:\d+\s+){6}-?\d+[.,]\d+$")
_MODE = re.compile(
    r"#\s*(?:measurement mode:\s*(.*)|(period|time interval|timestamp cha)\b.*\(seconds.*)", re.IGNORECASE
)
_WRAP = re.compile(r"#\s*timestamp wrap:\s*(\d)\b.*", re.IGNORECASE)
_NAMES = re.compile(r"#\s*channel names:\s*(\w)\s*/\s*(\w)\s*", re.IGNORECASE)


class Measurement(NamedTuple):
    """A timestamp or a period of `channel`; or, if there is a `start` channel, the interval from its pulse."""

    value_ps: int
    channel: str
    start: str | None
    # TimeLab mode adds a line that is computed from the other two.
    is_derived: bool
    # The value's whole seconds, as printed.
    whole: str
    host_time: str


def measurement(text: str) -> Measurement | None:
    # With single blanks and a short line, the pattern has little to backtrack over.
    text = " ".join(text.partition("#")[0].split())
    match = _MEASUREMENT.fullmatch(text) if len(text) <= _LONGEST_LINE else None
    if match is None:
        return None
    before, sign, whole, fraction, channel, remark, start, stop = match.groups()
    host_time = _DEBUG_FIELDS.sub("", before).strip("[] \t") if before else ""
    # Anything else before the value is a line that lost its end.
    if host_time and not re.fullmatch(r"(?=.*\d:\d\d)[\w\s:.,/+-]+|\d{5}[.,]\d+|\d{10}([.,]\d+)?", host_time):
        return None
    value_ps = int(sign + whole + fraction.ljust(12, "0"))
    return Measurement(value_ps, (channel or stop).upper(), start and start.upper(), bool(remark), whole, host_time)


def is_restart(text: str) -> bool:
    """The TICC prints its banner when it starts, and then counts its seconds from zero."""
    return text.lstrip().startswith("#") and "tapr ticc" in text.lower()


@dataclass
class Banner:
    """None where the capture does not tell. `mode` is timestamp, period, interval or timelab."""

    mode: str | None = None
    wrap_ps: int | None = None
    channels: str = ""


def read_banner(lines: Lines) -> Banner:
    """The last word on each setting holds, since the user may have changed it in the menu."""
    banner = Banner()
    for text in map(str.strip, lines.texts):
        if match := _MODE.fullmatch(text):
            words = {"timelab": "timelab", "timestamp cha": "timelab", "period": "period", "interval": "interval"}
            banner.mode = next(
                (mode for word, mode in words.items() if word in (match[1] or match[2]).lower()), "timestamp"
            )
        elif match := _WRAP.fullmatch(text):
            banner.wrap_ps = 10 ** int(match[1]) * SECOND_PS if int(match[1]) else 0
        elif match := _NAMES.fullmatch(text):
            banner.channels = (match[1] + match[2]).upper()
    return banner
