"""One series of phase or frequency values, with time tags or without: Stable32's files and plain columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.epochs import SECOND_US
from paperclock.formats.cells import find_delimiter, is_comment, is_datum, is_time, split_cells, trimmed
from paperclock.formats.layout import Heading, is_units_row, names_a_time, read_heading, unit_named
from paperclock.formats.numbers import NumberReader, is_gap, is_number
from paperclock.formats.options import ReadOptions
from paperclock.formats.source import Source, shown
from paperclock.formats.summary import Summary
from paperclock.formats.text import Lines, parse_rows, peek, read_text, split_lines
from paperclock.formats.times import TimeReader

# Stable32 writes a gap as zero, and so a true zero as this.
STABLE32_ZERO = 1e-99

_MOST_POINTS = 10**8
_SETTING = re.compile(r"[#\s]*(type|tau|clock|reference|addend|multiplier)\s*:\s*(.*)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Series:
    """Evenly spaced values as the file has them, unscaled; a gap is NaN. The rest is None unless the file tells.

    `tau0_s` comes from the time tags, else --tau0, else the header. `data` is phase or frequency.
    """

    values: Floats
    tau0_s: float | None
    data: str | None
    unit: str | None


@dataclass(frozen=True, eq=False)
class Points:
    """Some of a series. `time_us` holds epochs, or where the tags are no dates, microseconds from their zero."""

    values: Floats
    lines: Ints
    time_us: Ints | None


def has_stable32_header(head: Lines) -> bool:
    text = "\n".join(head.texts[:40]).lower()
    return bool(re.search(r"^#\s*header end|^type:\s*(phase|freq)", text, re.MULTILINE))


class SeriesParser:
    def __init__(self, head: Lines, source: Source) -> None:
        self._source, options = source, source.options
        self._delimiter = find_delimiter(head.texts)
        if self._delimiter == "," and _are_decimal_commas(head, source):
            self._delimiter = None
        rows = [(n, self._split(text)) for n, text in head[:1000] if not is_comment(text, self._delimiter)]
        rows = [(n, cells) for n, cells in rows if cells]
        first = next((at for at, (_, cells) in enumerate(rows) if _is_row(cells)), None)
        if first is None:
            raise source.no_rows("there are no rows of values, alone or after a time: check the file, or pass --format")
        self._first_line, self._width = rows[first][0], max(len(cells) for _, cells in rows[first : first + 5])
        if self._width > 2:
            raise source.error(self._first_line, "a series is values, or times and values: name a table's --columns")
        headings = self._headings(rows[max(first - 2, 0) : first])
        self._time_at = int(len(headings) == 2 and names_a_time([headings[1].name]))
        time_heading, value_heading = headings[self._time_at], headings[self._time_at - 1]
        self._titles = {text.strip() for line, text in head if line < self._first_line}
        self.settings = {m[1].lower(): m[2] for text in sorted(self._titles) if (m := _SETTING.fullmatch(text))}
        self._is_stable32 = has_stable32_header(head)
        self._numbers = NumberReader(
            source, (cells[self._time_at - 1] for _, cells in rows[first:]), self._delimiter or ";"
        )

        kind = self.settings.get("type", "").lower()
        self.data = "phase" if kind.startswith("phase") else "frequency" if kind.startswith("freq") else None
        if self.data and options.data and self.data != options.data:
            source.warn(None, f"its header says that it holds {self.data}, but --data says {options.data}")
        self.unit = value_heading.unit or ("s" if self._is_stable32 else None)
        self.tau0_s = options.tau0_s or self._setting("tau")
        if self.tau0_s is not None and not self.tau0_s > 0:
            raise source.error(None, "the header's Tau is not above 0: pass the seconds between values as --tau0")
        if self._setting("addend") or self._setting("multiplier") not in (None, 1):
            source.warn(None, "the header's Addend and Multiplier are not applied: the values are read as written")
        self._times = self._time_reader(rows[first][1][-self._time_at], time_heading)
        self._seen_value = False

    def _split(self, text: str) -> list[str]:
        if self._delimiter is None and ":" in text:
            text = re.sub(r"(?<=\d)[ \t]+(?=\d\d?:\d\d)", "T", text, count=1)
        cells = split_cells(text, self._delimiter)
        return cells[: max(len(trimmed(cells)), 2)] if any(cells) else []

    def _headings(self, above: list[tuple[int, list[str]]]) -> list[Heading]:
        """From --columns or the last rows above the values, which may be names and then units."""
        above = [(line, cells) for line, cells in above if len(cells) == self._width and not cells[0].endswith(":")]
        units = above.pop()[1] if above and is_units_row(above[-1][1]) else [""] * self._width
        line, names = above[-1] if above else (0, [])
        if any(re.match(r"[-+−]?\d", name) for name in names):
            self._source.warn(line, f"{shown(' '.join(names))} is taken as a title, though it may be a damaged row")
        names = self._source.options.column_names or names
        headings = [read_heading(name) for name in names] if len(names) == self._width else [Heading("")] * self._width
        return [replace(each, unit=each.unit or unit_named(unit)) for each, unit in zip(headings, units, strict=True)]

    def _setting(self, name: str) -> float | None:
        text = self.settings.get(name, "")
        return NumberReader(self._source, delimiter=";").one(text, 1) if is_number(text) else None

    def _time_reader(self, tag: str, heading: Heading) -> TimeReader | None:
        """None where there are no tags, or they only count seconds or rows."""
        if self._width == 1:
            return None
        if heading.role in ("mjd", "unix", "jd"):
            return TimeReader(self._source, heading.role)
        if is_time(tag):
            return TimeReader(self._source, zone=heading.zone)
        value = NumberReader(self._source, delimiter=";").one(tag, self._first_line)
        if heading.role != "elapsed" and 15_020 <= value < 99_999:
            return TimeReader(self._source, "mjd")
        return TimeReader(self._source, "unix") if 3e8 <= value < 4.2e9 else None

    @property
    def has_tags(self) -> bool:
        return self._width == 2

    @property
    def has_dates(self) -> bool:
        return self._times is not None

    def feed(self, lines: Lines) -> Points:
        lines = lines[sum(number < self._first_line for number in lines.numbers[:1000]) :]
        tags: Sequence[str] = ()
        numbers = lines.numbers
        values = self._numbers.all_plain(lines.texts) if self._width == 1 and all(map(str.strip, lines.texts)) else None
        if values is None or (np.abs(values) > 1e37).any():
            rows = [(line, cells) for line, text in lines if (cells := self._cells(line, text))]
            numbers = [line for line, _ in rows]
            self._doubt_holes(lines, numbers)
            tags = [cells[self._time_at] for _, cells in rows]
            values = self._numbers.column([cells[self._time_at - 1] for _, cells in rows], numbers)
        time_us = self._tags(tags, numbers) if self._width == 2 else None
        if self._is_stable32:
            self._zeros_to_gaps(values, numbers)
        line_numbers = np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else np.array(numbers, int)
        return Points(values, line_numbers, time_us)

    def _doubt_holes(self, lines: Lines, value_lines: Sequence[int]) -> None:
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

    def _tags(self, tags: Sequence[str], lines: Sequence[int]) -> Ints:
        if self._times:
            return self._times.column(tags, lines)
        seconds = NumberReader(self._source, delimiter=";").column(tags, lines)
        for at in np.flatnonzero(~(np.abs(seconds) < 1e10)).tolist():
            raise self._source.bad_row(lines[at], f"{shown(tags[at])} is not a time")
        return np.rint(seconds * SECOND_US).astype(np.int64)

    def _zeros_to_gaps(self, values: Floats, lines: Sequence[int]) -> None:
        zero = values == 0
        if len(values) and not self._seen_value:
            # Phase often starts from zero.
            zero[0] &= (self._source.options.data or self.data) == "frequency"
            self._seen_value = True
        if zero.any():
            message = "a zero is a gap in a Stable32 file, here and below; a true zero is written 1e-99"
            self._source.warn(lines[int(zero.argmax())], message, once="zero")
        values[zero] = np.nan
        values[values == STABLE32_ZERO] = 0.0


def _is_row(cells: list[str]) -> bool:
    return all(is_datum(cell) or is_gap(cell) for cell in cells) and (len(cells) == 1 or any(map(is_datum, cells)))


def _are_decimal_commas(head: Lines, source: Source) -> bool:
    """Whether rows such as `12,5` are one value each, and not a time and a whole number."""
    rows = [(line, text.strip()) for line, text in head[:1000] if re.match(r"\s*[-+−]?\d", text)]
    if not all(re.fullmatch(r"[-+−]?\d{1,18}(,\d+)?([ed][-+]?\d+)?", row, re.IGNORECASE) for _, row in rows):
        return False
    if source.options.decimal:
        return source.options.decimal == "comma"
    if len(source.options.column_names) == 2 or re.fullmatch(r"[^#\d+−-][^,]*,[^,]+", head.texts[0]):
        return False
    steps = np.diff([int(re.split("[,eEdD]", row)[0].replace("−", "-")) for _, row in rows])
    if len(steps) and (steps > 0).all():
        line, row = rows[0]
        raise source.error(line, f"{shown(row)} could be one value or two: pass --decimal comma or --decimal point")
    return True


def read_series(path: Path, options: ReadOptions | None = None, summary: Summary | None = None) -> Series:
    """Read a file of one column, or of a time and a value. Rows that the tags show to be missing become gaps."""
    source = Source(str(path), options or ReadOptions(), summary or Summary())
    head, chunks = peek(split_lines(read_text(path, source), source))
    parser = SeriesParser(head, source)
    parts = [part for lines in chunks for part in parse_rows(parser.feed, lines, source)]
    values = np.concatenate([np.empty(0), *(part.values for part in parts)])
    if np.isnan(values).all():
        raise source.error(None, "there are no values, only gaps: check that this is the right file")
    tau0_s = parser.tau0_s
    tags = [part.time_us for part in parts if part.time_us is not None]
    if tags and len(values) > 1:
        lines = np.concatenate([part.lines for part in parts])
        values, step_s = _on_grid(np.concatenate(tags), values, lines, source)
        # Tags that are no dates may count rows.
        tau0_s = step_s if parser.has_dates and not _agree(step_s, tau0_s) else tau0_s or step_s
    unit = source.options.unit or parser.unit
    source.summary.found("Stable32" if has_stable32_header(head) else "series", *filter(None, [unit]))
    return Series(-values if source.options.opposite_sign else values, tau0_s, parser.data, parser.unit)


def _agree(step_s: float, tau0_s: float | None) -> bool:
    """Within what the rounding of time tags explains."""
    return tau0_s is not None and abs(step_s - tau0_s) < 0.01 * tau0_s


def _on_grid(time_us: Ints, values: Floats, lines: Ints, source: Source) -> tuple[Floats, float]:
    """The values in time order with NaN for each missing row, and the seconds between them."""
    order = np.argsort(time_us, kind="stable")
    time_us, values, lines = time_us[order], values[order], lines[order]
    again = np.flatnonzero(np.diff(time_us) == 0) + 1
    for at in again[(values[again] != values[again - 1]) & ~(np.isnan(values[again]) & np.isnan(values[again - 1]))]:
        if source.options.duplicates is None:
            cure = "pass --duplicates first or --duplicates last"
            raise source.error(lines[at], f"line {lines[at - 1]} has another value for the same time: {cure}")
    dropped = again - 1 if source.options.duplicates == "last" else again
    source.summary.skip("repeated", len(dropped))
    time_us, values, lines = np.delete(time_us, dropped), np.delete(values, dropped), np.delete(lines, dropped)
    if len(values) < 2:
        raise source.error(None, "all rows have the same time: check the first column")

    steps_us = np.diff(time_us)
    usual_us = np.quantile(steps_us, 0.25, method="lower")
    usual_us = steps_us[np.abs(steps_us - usual_us) <= usual_us / 4].mean()
    counts = np.rint(steps_us / usual_us)
    for at in np.flatnonzero(
        (counts == 0) | (np.abs(steps_us - counts * usual_us) > usual_us / 4 + counts * 1e-4 * usual_us)
    ):
        fault = f"this row is {steps_us[at] / 1e6:g} s after the last, and most are {usual_us / 1e6:g} s apart"
        raise source.error(lines[at + 1], f"{fault}: give evenly spaced rows, or the values alone with --tau0")
    if counts.sum() > min(_MOST_POINTS, 1000 * len(values) + 10**6):
        raise source.error(lines[counts.argmax() + 1], "the gap before this row dwarfs the data: check its time")
    grid = np.full(int(counts.sum()) + 1, np.nan)
    grid[np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)] = values
    return grid, _round_step((time_us[-1] - time_us[0]) / counts.sum(), np.ptp(steps_us[counts == 1]) / counts.sum())


def _round_step(step_us: float, doubt_us: float) -> float:
    """The roundest number of seconds that the jitter of the tags allows."""
    rounded = (float(f"{step_us / SECOND_US:.{digits}g}") for digits in range(1, 18))
    return next(step_s for step_s in rounded if abs(step_s * SECOND_US - step_us) <= doubt_us + 1e-9 * step_us)
