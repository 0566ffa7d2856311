"""A column of times, however it is written, to epochs."""

import math
import re
from calendar import isleap
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.formats.source import Source, shown
from paperclock.formats.text.numbers import NumberReader, is_number
from paperclock.model import epochs
from paperclock.model.epochs import SECOND_US
from paperclock.model.errors import InputError

# Where a column is called only "time", these ranges tell its kind. Below 50000 an MJD could be a spreadsheet's day,
# and from 3e9 on the seconds are more likely LabVIEW's or NTP's, which count from 1904 and 1900.
_UNNAMED_RANGES = {
    "mjd": (50_000, 99_999),
    "jd": (2_400_000, 2_500_000),
    "unix": (3e8, 3e9),
    "unix_ms": (3e11, 3e12),
}
# Where stability alone is wanted, a log with no dates begins here: in 2020, with no leap second near.
_ARBITRARY_START_US = epochs.from_mjd(59_000)
_TIME_OF_DAY = re.compile(r"\s*(\d\d?):\d\d(?::\d\d)?(?:[.,]\d+)? ?([ap]m)? ?(?:z|utc)?\s*", re.IGNORECASE | re.ASCII)
_AHEAD_OF_GPS_US = {"gps": 0, "tai": 19 * SECOND_US}
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

_ALL_IN_UTC = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?\n)*+", re.ASCII)
_OFFSET = r"(?:utc|gmt)? ?([+-])(\d\d?):?([0-5]\d)?"
_CALENDAR = re.compile(
    r"(?P<date>\d{8}|\d{4}-\d{3}|\d{1,4}[-/. ]+(?:\d\d?|[a-z]{3,9})[-/. ]+\d{1,4}|[a-z]{3,9}\.? \d\d?,? \d{4})"
    r"(?:(?:[t _,]+|(?<=\d{8}))"
    r"(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? ?(?P<half>[ap]m)?)?"
    rf" ?(?P<zone>z|utc|gmt|ut|{_OFFSET})?",
    re.ASCII,
)


def start_epoch(source: Source, why: str) -> int:
    """The epoch of --start. If it is missing, the error gives `why` it is needed."""
    source.obeyed.add("start")
    if source.options.start is None and source.only_spacing_matters:
        source.summary.is_undated = True
        return _ARBITRARY_START_US
    if source.options.start is None:
        raise source.error(None, f"{why}: pass the time of the first row, like --start 2026-03-01T12:00:00Z")
    try:
        return epochs.parse_epoch_or_mjd(source.options.start)
    except InputError as error:
        raise InputError(f"--start: {error}") from None


def counted_epochs(source: Source, tau0_s: float, first: int, count: int) -> Ints:
    """For rows with no times: the epochs of `count` of them, from row number `first` on."""
    source.obeyed.add("tau0_s")
    return epochs_after_start(source, np.arange(first, first + count, dtype=np.float64) * tau0_s)


def epochs_after_start(source: Source, since_s: Floats) -> Ints:
    """The epochs that are so many seconds after --start."""
    start_us = start_epoch(source, "the file has no dates")
    epoch_us = start_us + np.rint(np.clip(since_s, -1e11, 1e11) * SECOND_US).astype(np.int64)
    epochs.from_unix_us_array(epoch_us, exact=False)
    return epoch_us


def from_time_system(system: str, day: date, hour: int, minute: int, second_us: int, add_s: int = 0) -> int:
    """The epoch of a calendar time in `utc`, `gps` or `tai`, or in a system that is `add_s` behind GPS time."""
    if system == "utc":
        return epochs.from_utc(day, hour, minute, second_us)
    if not (1900 <= day.year < 2200 and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second_us <= 60 * SECOND_US):
        raise InputError("there is no such time between 1900 and 2200")
    return epochs.from_gps(day, hour, minute, second_us + add_s * SECOND_US - _AHEAD_OF_GPS_US[system])


class TimeReader:
    """`kind` is mjd, jd, unix, unix_ms or elapsed where the column's name says so. `zone` is what the name says."""

    def __init__(
        self, source: Source, kind: str | None = None, zone: str | None = None, elapsed_unit_s: float = 1.0
    ) -> None:
        self._source, self._elapsed_unit_s = source, elapsed_unit_s
        self._kind = kind
        self._zone = zone or (source.options.zone or "").strip()
        self._is_zone_from_flag = not zone
        self._order = source.options.date_order
        self._numbers = NumberReader(source, delimiter=";")
        self._days: dict[str, date] = {}
        self._first_elapsed: float | None = None
        # For times of day alone: the day and the hour of the last row.
        self._day_and_hour: tuple[date, int] | None = None

    def column(self, cells: Sequence[str], lines: Sequence[int]) -> Ints:
        if not cells:
            return np.empty(0, np.int64)
        if self._kind or (is_number(cells[0]) and not re.fullmatch(r"(19|20)\d{6}(\d{6})?", cells[0].strip())):
            return self._from_numbers(self._numbers.column(cells, lines), cells, lines)
        if self._day_and_hour or _TIME_OF_DAY.fullmatch(cells[0]):
            return self._from_times_of_day(cells, lines)
        return self.from_calendar(cells, cells, lines)

    def _from_times_of_day(self, cells: Sequence[str], lines: Sequence[int]) -> Ints:
        """The first row is on the day of --start, and a time over 12 hours before the last one is on the next day."""
        day, last_hour = self._day_and_hour or (self._first_day(), 0)
        self._zone = self._zone or "utc"
        dated = []
        for cell, line in zip(cells, lines, strict=True):
            if not (match := _TIME_OF_DAY.fullmatch(cell)):
                raise self._source.bad_row(line, f"{shown(cell)} is not a time of day like 12:00:00")
            hour = int(match[1]) % 12 + 12 * (match[2].lower() == "pm") if match[2] else int(match[1])
            day, last_hour = day + timedelta(hour < last_hour - 11), hour
            dated.append(f"{day} {cell.strip()}")
        epoch_us = self.from_calendar(dated, cells, lines)
        self._day_and_hour = day, last_hour
        return epoch_us

    def _first_day(self) -> date:
        start_us = start_epoch(self._source, "the rows give only the time of day")
        # As written, since the day in UTC may be another.
        written = re.match(r"\s*(\d{4}-\d\d-\d\d)", self._source.options.start or "")
        return date.fromisoformat(written[1] if written else epochs.format_epoch(start_us)[:10])

    def from_calendar(self, cells: Sequence[str], as_written: Sequence[str], lines: Sequence[int]) -> Ints:
        """For times that were put together from the file's text. A message quotes them `as_written`."""
        quick = self._all_in_utc(cells)
        if quick is not None:
            return quick
        matches = [_CALENDAR.fullmatch(" ".join(cell.lower().replace("−", "-").split())) for cell in cells]
        self._order = self._order or _detect_date_order({match["date"] for match in matches if match})
        self._days.clear()
        return np.array([self._one(*each) for each in zip(matches, as_written, lines, strict=True)], dtype=np.int64)

    def _from_numbers(self, values: Floats, cells: Sequence[str], lines: Sequence[int]) -> Ints:
        kind = self._kind or next((k for k, (low, high) in _UNNAMED_RANGES.items() if low <= values[0] < high), None)
        if kind is None:
            cure = "name the column elapsed_s, elapsed_d, mjd or unix, in the header or like --columns elapsed_s"
            raise self._source.error(lines[0], f"the time {shown(cells[0])} could count days or seconds: {cure}")
        self._source.guessed_dates |= self._kind is None
        self._kind = kind
        try:
            return self._convert(kind, values)
        except InputError:
            if kind == "elapsed":
                start_epoch(self._source, "the times count seconds from a start that the file does not give")
        for value, cell, line in zip(values, cells, lines, strict=True):
            try:
                self._convert(kind, np.array([value]))
            except epochs.LeapSecondError as error:
                raise self._source.bad_row(line, _leap_fault(cell, error)) from None
            except InputError:
                raise self._source.bad_row(line, f"{shown(cell)} is no {kind} time between 1900 and 2200") from None
        raise AssertionError("one of the times was refused")

    def _convert(self, kind: str, values: Floats) -> Ints:
        if kind in ("mjd", "jd"):
            tagged_us = epochs.mjd_as_unix_us(values - 2_400_000.5 if kind == "jd" else values)
        elif not np.abs(values).max() < 8e12:
            raise InputError("not a time")
        elif kind == "elapsed":
            if self._first_elapsed is None:
                self._first_elapsed = float(values[0])
            return epochs_after_start(self._source, (values - self._first_elapsed) * self._elapsed_unit_s)
        else:
            tagged_us = np.rint(values * (1000 if kind == "unix_ms" else SECOND_US)).astype(np.int64)
        if self._zone.lower() in _AHEAD_OF_GPS_US:
            self._note_zone_was_used()
            return epochs.from_gps_us_array(tagged_us - _AHEAD_OF_GPS_US[self._zone.lower()])
        return epochs.from_unix_us_array(tagged_us)

    def _note_zone_was_used(self) -> None:
        if self._is_zone_from_flag or self._zone.lower() == (self._source.options.zone or "").strip().lower():
            self._source.obeyed.add("zone")

    def _all_in_utc(self, cells: Sequence[str]) -> Ints | None:
        """Fast path, for RFC 3339 in UTC with no leap second."""
        joined = "\n".join(cells) + "\n"
        suffix = "+00:00\n" if cells[0].endswith("+00:00") else "Z\n"
        if self._zone.lower() not in ("utc", "z") and joined.count(suffix) != len(cells):
            return None
        joined = joined.replace(suffix, "\n")
        if not _ALL_IN_UTC.fullmatch(joined):
            return None
        try:
            return epochs.from_unix_us_array(np.array(joined.split("\n")[:-1], "datetime64[us]").astype(np.int64))
        except ValueError:
            return None

    def _one(self, match: re.Match[str] | None, cell: str, line: int) -> int:
        if match is None:
            raise self._source.bad_row(line, f"{shown(cell)} is not a time like 2026-03-01T12:00:00Z")
        if match["date"] not in self._days:
            self._days[match["date"]] = self._day(match["date"], cell, line)
        day = self._days[match["date"]]
        hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
        if match["half"] and hour <= 12:
            hour = hour % 12 + (12 if match["half"] == "pm" else 0)
        fraction_us = (int((match["fraction"] or "")[:7].ljust(7, "0")) + 5) // 10
        if not match["zone"] and "zone" not in self._source.obeyed:
            self._note_zone_was_used()
        if not (match["zone"] or self._zone) and self._source.only_spacing_matters:
            self._source.warn(
                line, "the times have no zone, and are taken as UTC: pass --zone if they cross summer time"
            )
            self._zone = "utc"
        zone = match["zone"] or self._zone
        if not zone:
            raise self._source.error(line, f"the time {shown(cell)} has no zone: pass --zone UTC, or the zone it is in")
        system = zone.lower()
        zone_minutes = 0 if system in ("gps", "tai") else self._zone_minutes(zone, day, hour, minute, cell, line)
        try:
            if second > 60:
                raise InputError("no such second")
            if system in ("gps", "tai"):
                return from_time_system(system, day, hour, minute, second * SECOND_US) + fraction_us
            return epochs.from_utc(day, hour, minute, second * SECOND_US, zone_minutes) + fraction_us
        except epochs.LeapSecondError as error:
            raise self._source.bad_row(line, _leap_fault(cell, error)) from None
        except InputError:
            raise self._source.bad_row(line, f"there is no such time as {shown(cell)} from 1900 to 2200") from None

    def _zone_minutes(self, zone: str, day: date, hour: int, minute: int, cell: str, line: int) -> int:
        if zone.lower() in ("z", "utc", "gmt", "ut"):
            return 0
        if (offset := re.fullmatch(_OFFSET, zone.lower(), re.ASCII)) and int(offset[2]) < 24:
            return int(offset[1] + "1") * (int(offset[2]) * 60 + int(offset[3] or 0))
        try:
            local = datetime(day.year, day.month, day.day, hour % 24, minute % 60, tzinfo=ZoneInfo(zone))
        except (KeyError, ValueError, OSError):
            cure = "give --zone as UTC, +02:00, Europe/Paris or GPS"
            raise self._source.error(line, f"the zone {shown(zone)} is not known: {cure}") from None
        if local.utcoffset() != local.replace(fold=1).utcoffset():
            fault = f"{shown(cell)} falls where {zone} changes its clocks, and needs an offset"
            raise self._source.bad_row(line, fault)
        return (local.utcoffset() or timedelta()) // timedelta(minutes=1)

    def _day(self, text: str, cell: str, line: int) -> date:
        parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\w+", text)
        if len(parts) == 2:
            in_year, day_of_year = map(int, parts)
            if not (1900 <= in_year < 2200 and 1 <= day_of_year <= 365 + isleap(in_year)):
                raise self._source.bad_row(line, f"{shown(cell)} is not a year and a day of it")
            return date(in_year, 1, 1) + timedelta(day_of_year - 1)
        order = self._order
        if len(parts[0]) == 4 and parts[0].isdigit():
            order = "ymd"
        elif parts[0].isalpha():
            order = "mdy"
        elif len(parts[2]) == 4 and (parts[1].isalpha() or int(parts[0]) == int(parts[1])):
            order = "dmy"
        if order is None:
            cure = "pass --date-order " + ("dmy or mdy" if len(parts[2]) == 4 else "dmy, mdy or ymd")
            raise self._source.error(line, f"the day and month of {shown(cell)} are ambiguous: {cure}")
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        try:
            full_year = int(year) if len(year) > 2 else 1970 + (int(year) - 70) % 100
            return date(full_year, MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
        except ValueError:
            raise self._source.bad_row(line, f"{shown(cell)} is not a date in the order {order}") from None


def _leap_fault(cell: str, error: InputError) -> str:
    cause = str(error).partition(": ")[0]
    return f"there is no such time as {shown(cell)}, since {cause} (see `paperclock leap-seconds`)"


def _detect_date_order(dates: set[str]) -> str | None:
    """The order of day and month, where a day above 12 shows it and no date says otherwise."""
    orders = set()
    for text in dates:
        if match := re.fullmatch(r"(\d\d?)\D+(\d\d?)\D+\d{4}", text):
            orders |= {order for order, part in (("dmy", match[1]), ("mdy", match[2])) if int(part) > 12}
    return orders.pop() if len(orders) == 1 else None


def seconds_of_day(text: str) -> float:
    """From 12:30:00 or 12:30; NaN for anything else."""
    match = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-6]\d(?:\.\d+)?))?z?", text.lower().replace(",", "."), re.ASCII)
    return math.nan if match is None else int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3] or 0)
