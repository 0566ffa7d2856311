"""IERS's `leap-seconds.list`: times in seconds since 1900, each with TAI minus UTC from then on.

IERS's other list, `Leap_Second.dat`, has dates in place of the times, and no hash.
"""

import hashlib
import os
import re
from datetime import date, timedelta
from functools import cache
from pathlib import Path

from paperclock.formats.source import shown
from paperclock.formats.text.times import MONTHS
from paperclock.model.epochs import use_leap_table
from paperclock.model.errors import InputError
from paperclock.model.leap_seconds import BUILT_IN, FIRST_TAI_MINUS_UTC_S, Leap, LeapTable

_NTP_DAY = date(1900, 1, 1)
_MOST_BYTES = 1 << 18
_ROW = re.compile(r"(\d{1,12})\s+(\d{1,3})", re.ASCII)
_STAMP = re.compile(r"#([$@])\s*(\d{1,12})", re.ASCII)
_HASH = re.compile(r"#h\s+((?:[0-9a-f]{1,8}\s+){4}[0-9a-f]{1,8})", re.ASCII | re.IGNORECASE)
_DATED_ROW = re.compile(r"(\d{5})(?:\.0*)?\s+(\d\d?)\s+(\d\d?)\s+(\d{4})\s+(\d{1,3})", re.ASCII)
_EXPIRY = re.compile(r"#\s*File expires on:?\s+(\d\d?)\s+([a-z]{3})[a-z]*\s+(\d{4})", re.ASCII | re.IGNORECASE)
_NTP_MJD = 15_020
_CURE = "get IERS's leap-seconds.list again"


def text_of(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path} is too large to be a list of leap seconds: give IERS's leap-seconds.list")
    # Only the comments can hold anything but ASCII.
    return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")


def read_leap_list(path: Path) -> LeapTable:
    try:
        return parse_leap_list(text_of(path))
    except OSError as error:
        raise InputError(f"{path} can't be read ({error.strerror}): check PAPERCLOCK_LEAP_SECONDS") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@cache
def use_configured_list() -> None:
    """With no database to count by, take PAPERCLOCK_LEAP_SECONDS if it is newer. Before any epoch is made."""
    if name := os.environ.get("PAPERCLOCK_LEAP_SECONDS"):
        table = read_leap_list(Path(name))
        if table.expires >= BUILT_IN.expires:
            use_leap_table(table)


def parse_leap_list(text: str, *, check_hash: bool = True) -> LeapTable:
    rows: list[tuple[int, str, str]] = []
    stamps: dict[str, str] = {}
    stated_hash = expiry = None
    dated_rows = 0
    for number, line in enumerate((line.strip() for line in re.split(r"\r\n?|\n", text.lstrip("\ufeff"))), 1):
        if match := _STAMP.fullmatch(line):
            stamps[match[1]] = match[2]
        elif match := _HASH.fullmatch(line):
            # Some copies drop each word's leading zeros.
            stated_hash = "".join(word.lower().zfill(8) for word in match[1].split())
        elif match := _ROW.fullmatch(line.partition("#")[0].strip()):
            rows.append((number, match[1], match[2]))
        elif match := _DATED_ROW.fullmatch(line.partition("#")[0].strip()):
            time = _ntp_s(match[2], match[3], match[4], number)
            if int(time) != (int(match[1]) - _NTP_MJD) * 86_400:
                raise InputError(f"line {number} has an MJD that is not its date: {_CURE}")
            rows.append((number, time, match[5]))
            dated_rows += 1
        elif match := _EXPIRY.fullmatch(line):
            expiry = match[1], str(("", *MONTHS, match[2].lower()).index(match[2].lower())), match[3], number
        elif line.strip("\x1a") and not line.startswith("#"):
            raise InputError(f"line {number}, {shown(line)}, is not a time and TAI minus UTC: {_CURE}")
    if dated_rows == len(rows) and expiry:
        stamps["@"], check_hash = _ntp_s(*expiry), False
    if not rows or "@" not in stamps:
        raise InputError(
            f"the list has no {'expiry (a line `#@` or `File expires on`)' if rows else 'leap seconds'}: {_CURE}"
        )
    numbers = stamps.get("$", "") + stamps["@"] + "".join(time + offset for _, time, offset in rows)
    if check_hash and stated_hash != hashlib.sha1(numbers.encode(), usedforsecurity=False).hexdigest():
        fault = "does not match its numbers" if stated_hash else "is missing"
        raise InputError(
            f"the list's hash (its last line, `#h`) {fault}, so it was cut short or changed: {_CURE}, "
            "or load a list of your own with `paperclock leap-seconds load --force`"
        )
    leaps, expires = _leaps(rows), _day(stamps["@"])
    if not leaps:
        raise InputError(f"the list has no leap seconds: {_CURE}")
    if expires < leaps[-1].before:
        raise InputError(f"the list expires on {expires}, before its own last leap second: {_CURE}")
    return LeapTable.of(leaps, expires)


def _leaps(rows: list[tuple[int, str, str]]) -> tuple[Leap, ...]:
    leaps, last_day, last_offset_s = [], date(1972, 1, 1), FIRST_TAI_MINUS_UTC_S
    for number, time, offset in rows:
        day, step_s = _day(time), int(offset) - last_offset_s
        if (day, step_s) == (last_day, 0):
            continue  # The first row gives only the offset with which UTC began.
        if int(time) % 86_400 or day.day != 1 or day <= last_day:
            raise InputError(f"line {number} is not at the start of a month after the line before: {_CURE}")
        if abs(step_s) != 1:
            raise InputError(f"line {number} changes TAI minus UTC by {step_s} s, and not by one: {_CURE}")
        leaps.append(Leap(day, step_s))
        last_day, last_offset_s = day, int(offset)
    return tuple(leaps)


def _ntp_s(day: str, month: str, year: str, line: int) -> str:
    try:
        return str((date(int(year), int(month), int(day)) - _NTP_DAY).days * 86_400)
    except ValueError:
        raise InputError(f"line {line} has a date that does not exist: {_CURE}") from None


def _day(ntp_s: str) -> date:
    days = int(ntp_s) // 86_400
    if days >= (date(2200, 1, 1) - _NTP_DAY).days:
        raise InputError(f"the time {ntp_s} is after the year 2200: {_CURE}")
    return _NTP_DAY + timedelta(days)
