"""One series of phase or frequency values, with time tags or without: Stable32's files and plain columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.formats.readers.series.row_units import check_row_units, unit_of_rows, without_unit
from paperclock.formats.source import NoRowsError, Source, shown
from paperclock.formats.text.cells import (
    find_delimiter,
    is_comment,
    is_datum,
    is_time,
    split_cells,
    trimmed,
    uncommented,
)
from paperclock.formats.text.headings import (
    Heading,
    as_only_values,
    check_unit,
    is_only_a_unit,
    is_units_row,
    names_a_time,
    read_heading,
    settled_unit,
    tag_unit_s,
    unit_mentioned,
    unit_named,
    with_stated_unit,
)
from paperclock.formats.text.lines import Lines
from paperclock.formats.text.numbers import NumberReader, is_gap, is_number
from paperclock.formats.text.times import TimeReader
from paperclock.model.epochs import SECOND_US
from paperclock.model.units import UNITS, looks_like_hertz, obvious_nominal_hz, usual_value

# Stable32 writes a gap as zero, and so a true zero as this.
STABLE32_ZERO = 1e-99

# What a TICC writes after each value in its time interval mode.
_TICC_INTERVAL = re.compile(r"(?<!\s)\s+TI\(A->B\)")
_BEYOND_MICROSECONDS = re.compile(r":\d\d[.,]\d{6}(\d+)")
_SECONDS_IN = {"mjd": 86_400, "jd": 86_400, "unix": 1, "unix_ms": 1e-3}
_SETTING = re.compile(r"[#\s]*(type|tau|clock|reference|addend|multiplier)\s*:\s*(.*)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Points:
    """A chunk of a series. `lost` is what rounding took from the values, where that matters.

    `since_s` counts from the first time tag. `epoch_us` is there too if the tags are dates.
    """

    values: Floats
    lost: Floats | None
    lines: Ints
    since_s: Floats | None
    epoch_us: Ints | None


def has_ticc_intervals(head: Lines) -> bool:
    """Whether these are a TICC's intervals, with no logger's times before them."""
    return any(_TICC_INTERVAL.search(text) and len(text.split()) == 2 for text in head.texts[:200])


def has_time_and_value_header(head: Lines) -> bool:
    """Whether a line such as `time (s),phase` shows that a comma parts two columns."""
    return any(len(cells := text.split(",")) == 2 and names_a_time([cells[0].strip()]) for text in head.texts[:20])


def has_stable32_header(head: Lines) -> bool:
    text = "\n".join(head.texts[:40]).lower()
    return bool(re.search(r"^#\s*header end|^type:\s*(phase|freq)", text, re.MULTILINE))


class SeriesParser:
    def __init__(self, head: Lines, source: Source) -> None:
        self._source, options = source, source.options
        self._row_unit = unit_of_rows(head)
        if self._row_unit:
            check_row_units(head, self._row_unit, source)
            head = without_unit(head, self._row_unit)
        self._delimiter = find_delimiter(head.texts)
        if self._delimiter == "," and _are_decimal_commas(head, source):
            self._delimiter = None
        rows = [(n, self._split(text)) for n, text in head[:1000] if not is_comment(text, self._delimiter)]
        rows = [(n, cells) for n, cells in rows if cells]
        first = next((at for at, (_, cells) in enumerate(rows) if _is_row(cells)), None)
        if first is None:
            raise _no_rows(head, source)
        first = _first_row_below_header(rows, first)
        self._first_line = rows[first][0]
        # A delimiter after every value makes no second column, unless a header names one.
        is_headed = self._delimiter is not None and first > 0 and len(trimmed(rows[first - 1][1])) == 2
        widths = [len(cells if is_headed else trimmed(cells)) for _, cells in rows[first:] if _is_row(cells)]
        self._width = max(widths[:5]) if max(widths[:5]) > 1 or self._delimiter is None else min(max(widths), 2)
        if self._width > 2:
            raise source.error(self._first_line, "a series is values, or times and values: name a table's --columns")
        self.has_header, self.has_tags = False, self._width == 2
        headings = self._headings(rows[max(first - 2, 0) : first], head)
        self._time_at = int(len(headings) == 2 and names_a_time([headings[1].name]))
        time_heading, value_heading = headings[self._time_at], headings[self._time_at - 1]
        self._titles = {text.strip() for line, text in head if line < self._first_line}
        self.settings = {m[1].lower(): m[2] for text in sorted(self._titles) if (m := _SETTING.fullmatch(text))}
        self._is_stable32 = has_stable32_header(head)
        self._numbers = NumberReader(
            source, (cells[self._time_at - 1] for _, cells in rows[first:]), self._delimiter or ";"
        )

        if self._row_unit and value_heading.unit not in (None, self._row_unit):
            fault = f"the header gives the unit as {value_heading.unit}, but the values are in {self._row_unit}"
            raise source.error(self._first_line, f"{fault}: correct the one that is wrong")
        value_heading = replace(value_heading, unit=value_heading.unit or self._row_unit)
        check_unit(value_heading, "", source, self._first_line - 1)
        unit = settled_unit(value_heading.unit, source, None)
        kind = self.settings.get("type", "freq" if value_heading.is_frequency else "").lower()
        named = "phase" if kind.startswith("phase") else "frequency" if kind.startswith("freq") else None
        if named and options.data and named != options.data:
            source.warn(None, f"its header says that it holds {named}, but --data says {options.data}")
        implied = UNITS[unit].data if unit else "frequency" if options.nominal_hz else None
        self.says_its_data = bool(options.data or named or implied)
        self.data = (
            (implied if unit and UNITS[unit].kind != "time" else None) or options.data or named or implied or "phase"
        )
        if options.data not in (None, self.data):
            raise source.error(None, f"values in {unit} are not {options.data}: leave out --data")
        if unit and UNITS[unit].data != self.data:
            source.warn(None, f"the values are frequencies, so the unit {unit} is not used")
            unit = None
        self.is_interval = has_ticc_intervals(head)
        self.unit = unit or ("s" if self.data == "phase" and (self._is_stable32 or self.is_interval) else None)
        if self.unit is None:
            self._warn_of_unit_in_title(head)
        self.tau0_s = options.tau0_s or self._setting("tau")
        if self.tau0_s is not None and not self.tau0_s > 0:
            raise source.error(None, "the header's Tau is not above 0: pass the seconds between values as --tau0")
        if self._setting("addend") or self._setting("multiplier") not in (None, 1):
            source.warn(None, "the header's Addend and Multiplier are not applied: the values are read as written")
        tags = [cells[self._time_at] for _, cells in rows[first : first + 100] if len(cells) > 1]
        self._times: TimeReader | None = None
        self._tag_kind: str | None = None
        self._tag_unit_s = tag_unit_s(time_heading)
        if self.has_tags and tags:
            self._detect_tag_kind(tags, time_heading)
        self.has_dates = self._times is not None
        self._seen_value = False
        self._first_tag: tuple[float, float] | None = None
        self._first_epoch_us: int | None = None

    def refuse_hertz(self, values: Floats) -> None:
        """Where nothing says what the values are, they are phase in seconds, unless that is absurd."""
        if not self.says_its_data and self.unit is None and looks_like_hertz(values):
            nominal_hz = obvious_nominal_hz(usual_value(values)) or round(usual_value(values))
            cure = f"pass --nominal-hz {nominal_hz:.15g} if that is their nominal, or pass --unit if they are phase"
            raise self._source.error(None, f"the values look like frequencies in hertz: {cure}")

    def _warn_of_unit_in_title(self, head: Lines) -> None:
        """A title may speak of another column, or of the gate, so it does not set the unit."""
        assumed = "ns" if self.has_header and self._source.only_spacing_matters else "s"
        for line, text in head[:1000]:
            if line >= self._first_line - self.has_header:
                return
            if (unit := unit_mentioned(text)) is None or unit == assumed:
                continue
            if self.data == "phase" or UNITS[unit].kind == "fraction":
                taken = assumed if self.data == "phase" else "plain frequencies"
                self._source.warn(line, f"this line mentions {unit}, but the values are taken as {taken}: pass --unit")

    def _split(self, text: str) -> list[str]:
        text = _TICC_INTERVAL.sub("", text) if "TI(" in text else text
        cells = split_cells(text, self._delimiter, joins_date_and_time=True)
        return cells[: max(len(trimmed(cells)), 2)] if any(cells) else []

    def _headings(self, above: list[tuple[int, list[str]]], head: Lines) -> list[Heading]:
        """From --columns; the last rows above the values, which may be names and then units; or the last comment."""
        above = [(line, trimmed(cells)) for line, cells in above if not cells[0].endswith(":")]
        above = [(line, cells) for line, cells in above if len(cells) == self._width]
        units = above.pop()[1] if above and is_units_row(above[-1][1]) else [""] * self._width
        line, names = above[-1] if above else (0, [])
        if any(re.match(r"[-+−]?\d", name) for name in names) and not names_a_time(names):
            self._source.warn(line, f"{shown(' '.join(names))} is taken as a title, though it may be a damaged row")
        elif len(names) == 2:
            # Any title of two words has two cells, if blanks part them.
            self.has_header = self._delimiter is not None or names_a_time(names)
        comments = [text for line, text in head if line < self._first_line and is_comment(text, self._delimiter)]
        if comments and not names:
            names = trimmed(self._split(uncommented(comments[-1])))
        own = names if len(names) == self._width else [""] * self._width
        given = self._source.options.column_names
        names = given + names[len(given) :] if len(names) == self._width else given or names
        if len(names) == self._width:
            self._source.obeyed.add("columns")
            names = [with_stated_unit(*each, self._source) for each in zip(names, own, units, strict=True)]
        headings = [read_heading(name) for name in names] if len(names) == self._width else [Heading("")] * self._width
        if units[-1] and not names_a_time([headings[-1].name]):
            check_unit(Heading(headings[-1].name, unit=unit_named(units[-1])), units[-1], self._source, line)
        if self._width == 2 and not (self.has_header or names_a_time(names) or self._source.options.columns):
            # It may be a title, such as "10 MHz" or "1000 samples", whose last word is not the values' unit.
            headings[-1] = Heading(headings[-1].name) if is_only_a_unit(headings[-1]) else headings[-1]
        elif not (units[-1] or self._row_unit):
            headings[-1] = as_only_values(headings[-1], self._source, line or self._first_line - 1)
        return [replace(each, unit=each.unit or unit_named(unit)) for each, unit in zip(headings, units, strict=True)]

    def _setting(self, name: str) -> float | None:
        text = self.settings.get(name, "")
        return NumberReader(self._source, delimiter=";").one(text, 1) if is_number(text) else None

    def _detect_tag_kind(self, tags: list[str], heading: Heading) -> None:
        """From the first tags: whether they are dates, and if not, what they count."""
        source, unit_s = self._source, self._tag_unit_s
        if any(map(is_time, tags[:5])):
            self._times = TimeReader(source, zone=heading.zone)
            return
        reader = NumberReader(source, delimiter=";")
        numbers = [reader.one(tag, self._first_line) for tag in tags if is_number(tag)] or [0.0]
        steps = np.abs(np.diff(np.clip(numbers, -1e30, 1e30)))
        step = float(np.quantile(steps[steps > 0], 0.25, method="lower")) if (steps > 0).any() else 1.0
        mean_step = float(steps.mean()) if len(steps) else step
        may_be_days = unit_s == 86_400 or not (unit_s or _is_near_tau0(step, source.options.tau0_s))
        if heading.role == "elapsed":
            return
        if heading.role in ("mjd", "jd"):
            self._tag_kind = heading.role
        elif may_be_days and 15_020 <= numbers[0] < 99_999:
            self._tag_kind = "mjd"
        elif 3e11 <= numbers[0] < 3e12 and unit_s in (None, 1e-3):
            self._tag_kind = "unix_ms"
        elif heading.role == "unix" or (3e8 <= numbers[0] < 3e9 and unit_s in (None, 1)):
            self._tag_kind = "unix"
        elif unit_s is None and self.tau0_s and not any(_is_near_tau0(each, self.tau0_s) for each in (step, mean_step)):
            # They count rows, or hours.
            self._tag_unit_s = self.tau0_s / step
            if step != 1:
                source.warn(None, f"the times have no unit and go up by {step:g}, which is taken as {self.tau0_s:g} s")
        if self._tag_kind:
            source.guessed_dates = heading.role not in _SECONDS_IN and not self._is_stable32
            self._times, self._tag_unit_s = TimeReader(source, self._tag_kind), _SECONDS_IN[self._tag_kind]

    def feed(self, lines: Lines) -> Points:
        lines = lines[sum(number < self._first_line for number in lines.numbers[:1000]) :]
        if self._row_unit:
            check_row_units(lines, self._row_unit, self._source, every_row=True)
            lines = without_unit(lines, self._row_unit)
        tags: Sequence[str] = ()
        cells, numbers = lines.texts, lines.numbers
        values = self._numbers.all_plain(lines.texts) if self._width == 1 and all(map(str.strip, lines.texts)) else None
        if values is None or (np.abs(values) > 1e37).any():
            rows = [(line, row) for line, text in lines if (row := self._cells(line, text))]
            numbers = [line for line, _ in rows]
            self._warn_of_empty_rows(lines, numbers)
            tags, cells = [row[self._time_at] for _, row in rows], [row[self._time_at - 1] for _, row in rows]
            values = self._numbers.column(cells, numbers)
        lost = self._numbers.lost_digits(cells, numbers, values)
        since_s, epoch_us = self._tags(tags, numbers) if self._width == 2 and tags else (None, None)
        if self._is_stable32:
            self._zeros_to_gaps(values, numbers)
        line_numbers = np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else np.array(numbers, int)
        return Points(values, lost, line_numbers, since_s, epoch_us)

    def _warn_of_empty_rows(self, lines: Lines, value_lines: Sequence[int]) -> None:
        """With no time tags, a value that was lost to an empty or overflowed cell shifts all that follow."""
        if self._width == 1 and value_lines and len(value_lines) < len(lines):
            for line, text in lines:
                if line < value_lines[-1] and not text.strip(' \t#*",;'):
                    message = "an empty row among the values is skipped, not taken as a gap: write NaN for a gap"
                    self._source.warn(line, message, once="hole")
                    return

    def _cells(self, line: int, text: str) -> list[str]:
        if text.strip() in self._titles or is_comment(text, self._delimiter):
            return []
        cells = self._split(text)
        cells = trimmed(cells) if self._width == 1 else cells
        if cells and len(cells) != self._width:
            wanted = "one value" if self._width == 1 else "a time and a value"
            raise self._source.bad_row(line, f"{shown(text)} is not {wanted}")
        return cells

    def _tags(self, tags: Sequence[str], lines: Sequence[int]) -> tuple[Floats, Ints | None]:
        """Seconds since the first tag, with all the digits that the tags have; and epochs, if the tags are dates."""
        epoch_us = self._times.column(tags, lines) if self._times else None
        if epoch_us is not None and self._tag_kind is None:
            self._first_epoch_us = int(epoch_us[0]) if self._first_epoch_us is None else self._first_epoch_us
            return (epoch_us - self._first_epoch_us + _rounded_off_us(tags)) / SECOND_US, epoch_us
        reader = NumberReader(self._source, delimiter=";")
        counts = reader.column(tags, lines)
        for at in np.flatnonzero(~(np.abs(counts) < 1e20))[:1].tolist():
            raise self._source.bad_row(lines[at], f"{shown(tags[at])} is not a time")
        # Only a tag of over 15 digits can have lost any.
        lost = reader.lost_digits(tags, lines, counts) if len(tags[-1]) > 16 else None
        lost = np.zeros(len(counts)) if lost is None else lost
        first, first_lost = self._first_tag = self._first_tag or (counts[0], lost[0])
        return ((counts - first) + (lost - first_lost)) * (self._tag_unit_s or 1), epoch_us

    def _zeros_to_gaps(self, values: Floats, lines: Sequence[int]) -> None:
        zero = values == 0
        if len(values) and not self._seen_value:
            # Phase often starts from zero.
            zero[0] &= self.data == "frequency"
            self._seen_value = True
        if zero.any():
            message = "a zero is a gap in a Stable32 file, here and below; a true zero is written 1e-99"
            self._source.warn(lines[int(zero.argmax())], message, once="zero")
        values[zero] = np.nan
        values[values == STABLE32_ZERO] = 0.0


def _no_rows(head: Lines, source: Source) -> NoRowsError:
    """Quotes the first line that has a number, and so may have been meant as a row."""
    fault = "there are no rows of values, alone or after a time"
    for line, text in head[:1000]:
        if re.search(r"(?<![^\W_])\d", text) and not is_comment(text):
            cure = "remove the text beside each number and give the unit as --unit, or pass --pick or --format"
            return source.no_rows(f"{fault}, and line {line} is {shown(text)}: {cure}")
    return source.no_rows(f"{fault}: check the file, or pass --format")


def _rounded_off_us(tags: Sequence[str]) -> Floats:
    """What calendar times lose when they are rounded to epochs."""
    if not _BEYOND_MICROSECONDS.search(tags[0] + tags[-1]):
        return np.zeros(len(tags))
    beyond = np.array([float(f"0.{match[1]}") if (match := _BEYOND_MICROSECONDS.search(tag)) else 0 for tag in tags])
    return np.asarray(beyond - (beyond >= 0.5))


def _is_row(cells: list[str]) -> bool:
    return all(is_datum(cell) or is_gap(cell) for cell in cells) and (len(cells) == 1 or any(map(is_datum, cells)))


def _first_row_below_header(rows: list[tuple[int, list[str]]], first: int) -> int:
    """Where the rows begin. Lines between a header and the `first` good row are damaged rows, not titles."""
    for at in range(first - 1, max(first - 20, -1), -1):
        cells = trimmed(rows[at][1])
        if cells[0].endswith(":"):
            break
        is_known = any(each.role or each.unit for each in map(read_heading, cells))
        if (is_known or is_units_row(cells)) and len(cells) <= 2 and not any(map(is_datum, cells)):
            return at + 1
        if len(cells) != len(trimmed(rows[first][1])) or not any(re.match(r"[-+−#]?[\d.]|#", cell) for cell in cells):
            break
    return first


def _are_decimal_commas(head: Lines, source: Source) -> bool:
    """Whether rows such as `12,5` are one value each, and not a time and a whole number."""
    rows = [(line, text.strip()) for line, text in head[:1000] if re.match(r"\s*[-+−]?\d", text)]
    if not all(re.fullmatch(r"[-+−]?\d{1,18}(,\d+)?([ed][-+]?\d+)?", row, re.IGNORECASE) for _, row in rows):
        return False
    if source.options.decimal:
        return source.options.decimal == "comma"
    if len(source.options.column_names) == 2 or has_time_and_value_header(head):
        return False
    if re.fullmatch(r"[^#\d+−-][^,]*,[^,]+", head.texts[0]):
        return False
    steps = np.diff([int(re.split("[,eEdD]", row)[0].replace("−", "-")) for _, row in rows])
    if len(steps) and (steps > 0).all():
        line, row = rows[0]
        raise source.error(line, f"{shown(row)} could be one value or two: pass --decimal comma or --decimal point")
    return True


def _is_near_tau0(step_s: float, tau0_s: float | None) -> bool:
    """Whether a step equals tau0, allowing for jitter in the time tags."""
    return tau0_s is not None and abs(step_s - tau0_s) < 0.25 * tau0_s
