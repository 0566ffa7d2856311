"""SP3 orbit files, versions a to d: each satellite's clock minus the solution's time base, in microseconds."""

import re

import numpy as np

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.gnss.time_systems import epoch_in, known_system
from paperclock.formats.rows import Clocks, Parser, Rows, make_rows
from paperclock.formats.source import Source, shown
from paperclock.formats.text.lines import Lines
from paperclock.formats.text.numbers import shift_decimal

_FIRST_LINE = re.compile(r"#[a-d ][PV ]\d{4}\s+\d\d?\s+\d\d?\s+\d\d?\s+\d\d?\s+\d{0,2}[.,]\d+\s", re.IGNORECASE)
# A field may fill its columns and touch the one before. Version a numbers GPS satellites with no letter.
_FIELD = r"\s*([-+]?\d*[.,]\d{6,}|999999[.,]9+)"
_POSITION = re.compile(
    rf"P\s*([A-Z]?)\s?(\d\d?)(?=[\s-]){_FIELD * 3}(?:{_FIELD}(?:\s(.*))?|\s*(\s{{15}}.*)?)", re.ASCII
)
# Header lines, comments, velocities, correlations and the end.
_OTHER_LINES = ("#", "+", "%", "/*", "V", "EP", "EV", "EOF")
_MISSING_US = 999_999
_PREDICTION_COLUMN = 75


class Sp3Parser(Parser):
    fixed_unit = "us"

    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool:
        return any(_FIRST_LINE.match(text.strip()) for text in head.texts[:20])

    def __init__(self, head: Lines, source: Source, clocks: Clocks) -> None:
        self._source, self._clocks = source, clocks
        self._base = clocks.new_base()
        self._first_line = next((line for line, text in head[:20] if _FIRST_LINE.match(text.strip())), 0)
        self._system = "GPS"
        self._epoch_us: int | None = None
        self._has_positions = False
        source.summary.found("SP3", "us")

    def why_empty(self) -> str | None:
        return (
            "the file has orbits, but no measured clocks: give a product with clocks" if self._has_positions else None
        )

    def feed(self, lines: Lines) -> Rows:
        source, at_us, system = self._source, self._epoch_us, self._system
        epoch_us, names, clocks_us, numbers = [], [], [], []
        predicted = []
        for line, text in lines:
            text = text.strip()
            if line < self._first_line or not text:
                continue
            if _FIRST_LINE.match(text):
                at_us, system = None, "GPS"
            elif text.startswith("%c"):
                # Only the first such line names a system, and versions a and b have none.
                named = [*text.split(), "", "", "ccc"][3].upper()
                system = system if named in ("CCC", "") else known_system(named, source, line)
            elif text.startswith("*"):
                at_us = self._epoch(text, system, line, lines.ended)
            elif text.startswith("P") and at_us is not None and (record := _POSITION.fullmatch(text)):
                self._has_positions = True
                *position, clock_us = (float((field or "nan").replace(",", ".")) for field in record.groups()[2:6])
                if record[6] is None and not lines.ended:
                    raise source.bad_row(line, f"{shown(text)} stops before its clock")
                # An absent satellite may have zeros throughout.
                if not abs(clock_us) < _MISSING_US or not (clock_us or any(position)):
                    continue
                if text[_PREDICTION_COLUMN : _PREDICTION_COLUMN + 1] == "P":
                    predicted.append(line)
                    continue
                epoch_us.append(at_us)
                names.append(f"{record[1] or 'G'}{int(record[2]):02}")
                clocks_us.append(clock_us)
                numbers.append(line)
            elif not text.startswith(_OTHER_LINES):
                raise source.bad_row(line, f"{shown(text)} is not a satellite's position and clock under an epoch")
        b = self._clocks.numbers(names, source, numbers)
        self._clocks.satellites.update(b.tolist())
        self._epoch_us, self._system = at_us, system
        for line in predicted[:1]:
            source.warn(line, "clocks that are marked as predicted are left out, here and below", once="predicted")
        source.summary.skip("predicted", len(predicted))
        return make_rows(epoch_us, self._base, b, 0.0 - shift_decimal(np.array(clocks_us), 3), numbers)

    def _epoch(self, text: str, system: str, line: int, ended: bool) -> int:
        epoch_us = epoch_in(system, text[1:].replace(",", ".").split())
        if epoch_us is None and ended:
            # If it were skipped, the records below it would fall under the epoch before.
            raise self._source.error(line, f"{shown(text)} is not an epoch: correct it, or remove it and its records")
        if epoch_us is None:
            raise self._source.bad_row(line, f"{shown(text)} is not an epoch")
        return epoch_us
