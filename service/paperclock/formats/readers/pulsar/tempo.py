"""TEMPO's `time.dat`: an MJD, two offsets in microseconds, and a site. Second less first is reference minus site."""

import re

import numpy as np

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.pulsar.padding import ONLY_PADDING, Padding, is_sentinel
from paperclock.formats.rows import UNNAMED_REFERENCE, Clocks, Parser, Rows, make_rows
from paperclock.formats.source import Source, shown
from paperclock.formats.text.lines import Lines
from paperclock.formats.text.numbers import NumberReader, is_number, remove_rounding_error, shift_decimal
from paperclock.formats.text.times import TimeReader

_HEADER = re.compile(r"[#\s]*MJD\s+\S+-\S+\s+\S+-\S+\s+NS(ITE)?\b", re.IGNORECASE)
_SITE = re.compile(r"[0-9a-z@]", re.IGNORECASE | re.ASCII)
_SITE_PREFIX = "site_"
# Arecibo's early first offsets include a fixed delay, which TEMPO takes off any that is this large.
_DELAY_US, _DELAYED_FROM_US = 818.8, 800


def _by_columns(text: str) -> list[str] | None:
    """MJD, offsets and site. An offset may be blank, which is 0, or touch the field before it."""
    mjd, first, second = (text[start:end].strip() for start, end in ((0, 9), (9, 21), (21, 33)))
    cells = [mjd, first or "0", second or "0"]
    is_laid_out = text[33:34] == " " and _SITE.fullmatch(text[34:36].rstrip()) and (first or second)
    return [*cells, text[34]] if is_laid_out and all(is_number(cell) and " " not in cell for cell in cells) else None


def _fields(text: str) -> list[str] | None:
    """By blanks where they part all four, since the columns are often one off; or else by columns."""
    words = text.split()[:4]
    if len(words) == 4 and all(map(is_number, words[:3])) and _SITE.fullmatch(words[3]):
        return words
    return _by_columns(text)


class TempoParser(Parser):
    fixed_unit = "us"

    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool:
        """By the usual header; or with none, by rows that all keep to TEMPO's columns."""
        if options.columns:
            return False
        texts = [text for text in head.texts[:200] if text.strip()]
        if any(map(_HEADER.match, texts)):
            return True
        rows = [text for text in texts if not text.lstrip().startswith("#")]
        has_header = any(re.match(r"[#\s]*mjd\s", text, re.IGNORECASE) for text in texts)
        return len(rows) > 1 and not has_header and all(map(_by_columns, rows[:19]))

    def __init__(self, head: Lines, source: Source, clocks: Clocks) -> None:
        self._source, self._clocks = source, clocks
        given = source.options.reference
        if not given or given.casefold().startswith(_SITE_PREFIX):
            given = UNNAMED_REFERENCE
            if not source.only_spacing_matters:
                fault = "a TEMPO file does not say whether it is against GPS, UTC(NIST) or another time"
                source.warn(None, f"{fault}: name that with --reference")
        self._a = clocks.reference(given, source, 1)
        self._first_line = next((line for line, text in head if _HEADER.match(text) or _fields(text)), 0)
        self._numbers = NumberReader(source, delimiter=";")
        self._times = TimeReader(source, "mjd", "utc")
        self._padding = Padding(source)
        source.later_row_wins = True
        source.summary.found("TEMPO time.dat", "us")

    def why_empty(self) -> str | None:
        return ONLY_PADDING if self._padding.was_found else None

    def feed(self, lines: Lines) -> Rows:
        source = self._source
        found, numbers, remarks = [], [], 0
        for line, text in lines:
            top = text.lstrip().upper()
            if top.startswith("INCLUDE"):
                source.warn(line, f"{shown(text)} is not followed: give that file too")
            elif line < self._first_line or not top or top.startswith(("#", "MJD", "=====")):
                continue
            elif fields := _fields(text):
                found.append(fields)
                numbers.append(line)
            elif re.search(r"^\S?\d{4}|\d{5}\.\d*\s+[-+]?\d*\.\d", top):
                raise source.bad_row(line, f"{shown(text)} is not an MJD, two offsets and a site's code")
            else:
                source.warn(
                    line, f"{shown(text)} is not a row, and is skipped, as is any other text below", once="text"
                )
                remarks += 1
        mjd, first_us, second_us = (self._numbers.column([each[at] for each in found], numbers) for at in range(3))
        real = np.flatnonzero(~is_sentinel(mjd)).tolist()
        epoch_us = np.zeros(len(mjd), np.int64)
        epoch_us[real] = self._times.column([found[at][0] for at in real], [numbers[at] for at in real])
        size_us = np.maximum(np.abs(first_us), np.abs(second_us))
        values_us = second_us - np.where(first_us > _DELAYED_FROM_US, first_us - _DELAY_US, first_us)
        values_ns = shift_decimal(remove_rounding_error(values_us, size_us), 3)
        at = np.flatnonzero(self._padding.kept(mjd, np.array(numbers, np.int64)))
        kept_lines = [numbers[each] for each in at]
        b = self._clocks.numbers([_SITE_PREFIX + found[each][3].lower() for each in at], source, kept_lines)
        source.summary.skip("of text", remarks)
        return make_rows(epoch_us[at], self._a, b, values_ns[at], kept_lines)
