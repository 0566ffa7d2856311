"""BIPM clock files: UTC(k) minus each of a laboratory's clocks, in ns."""

import re

from paperclock.formats.options import ReadOptions
from paperclock.formats.rows import Clocks, Parser, Rows, make_rows
from paperclock.formats.source import Source, shown
from paperclock.formats.summary import DeclaredStep
from paperclock.formats.text.lines import Lines
from paperclock.formats.text.numbers import NumberReader
from paperclock.formats.text.times import TimeReader
from paperclock.model.epochs import to_mjd

_CLOCK_LINE = re.compile(r"(\d{5})\s+(\d{5})\s+(\d{7}(?:\s.*)?)", re.ASCII)
_STEP_LINE = re.compile(r"(\d{5}[.,]\d+)\s+(\d{7})\s+(\S+)\s+(\S+)\s+[A-Za-z].*", re.ASCII)
_GROUP_WIDTH = 18
_MOST_STEPS = 100_000


class BipmParser(Parser):
    fixed_unit = "ns"

    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool:
        rows = [text.strip() for text in head.texts[:100] if text.strip()[:1].isdigit()]
        has_header = any(re.match(r"[#\s]*mjd\s", text, re.IGNORECASE) for text in head.texts[:100])
        fitting = sum(bool(_CLOCK_LINE.fullmatch(row) or _STEP_LINE.fullmatch(row)) for row in rows)
        is_table = options.columns or (has_header and all("." not in row for row in rows))
        return fitting > len(rows) / 2 and not is_table

    def __init__(self, head: Lines, source: Source, clocks: Clocks) -> None:
        self._source, self._clocks = source, clocks
        self._numbers = NumberReader(source, delimiter=";")
        self._times = TimeReader(source, "mjd", "utc")
        # --reference gives UTC(k) a name, unless it is one of the clocks or there are several laboratories.
        given = source.options.reference or ""
        self._reference = None if re.fullmatch(r"\d{7}|UTC\(\d{5}\)|", given) else given
        self._laboratory: str | None = None
        source.summary.found("BIPM", "ns")

    def feed(self, lines: Lines) -> Rows:
        source = self._source
        mjds, references, names, cells, numbers = [], [], [], [], []
        skipped, steps = [], []
        for line, text in lines:
            text = text.partition("#")[0].strip()
            if step := _STEP_LINE.fullmatch(text):
                steps.append((line, self._step(step, line)))
            elif match := _CLOCK_LINE.fullmatch(text):
                for name, cell in self._groups(match[3], line, lines.ended):
                    mjds.append(match[1])
                    references.append(self._clocks.reference(self._reference_of(match[2], line), source, line))
                    names.append(name)
                    cells.append(cell)
                    numbers.append(line)
            elif text[:1].isdigit():
                raise source.bad_row(line, f"{shown(text)} is neither a clock line nor a step line")
            elif text:
                skipped.append("of text")
        epoch_us, b = self._times.column(mjds, numbers), self._clocks.numbers(names, source, numbers)
        rows = make_rows(epoch_us, references, b, self._numbers.column(cells, numbers), numbers)
        for reason in skipped:
            source.summary.skip(reason)
        for line, declared in steps:
            self._declare(declared, line)
        return rows

    def _step(self, fields: re.Match[str], line: int) -> DeclaredStep:
        """Positive is ahead, or faster, so that UTC(k) minus the clock falls."""
        time_ns, rate_ns_per_day = self._numbers.column([fields[3], fields[4]], [line, line]).tolist()
        if not (abs(time_ns) <= 1e12 and abs(rate_ns_per_day) <= 1e9):
            raise self._source.bad_row(line, f"{shown(fields[3])} and {shown(fields[4])} are not the sizes of a step")
        epoch_us = int(self._times.column([fields[1].replace(",", ".")], [line])[0])
        return DeclaredStep(epoch_us, fields[2], time_ns, rate_ns_per_day)

    def _declare(self, step: DeclaredStep, line: int) -> None:
        source = self._source
        if not (step.time_ns or step.rate_ns_per_day):
            return
        source.summary.steps.add(step)
        if len(source.summary.steps) > _MOST_STEPS:
            raise source.error(line, f"there are over {_MOST_STEPS:,} step lines: give the file in parts")
        if not source.summary.applies_steps:
            cure = "`run`, `fit`, `stability --remove-steps` and `import` without --follow allow for it"
            source.warn(line, f"{step}, and this step is left in the readings: {cure}")
        elif step.time_ns and to_mjd(step.epoch_us) % 1 == 0:
            source.warn(line, f"{step}, and a value of that date is taken to show it: if not, add 0.01 to the MJD")

    def _reference_of(self, laboratory: str, line: int) -> str:
        self._laboratory = self._laboratory or laboratory
        if self._reference and laboratory != self._laboratory:
            raise self._source.error(line, "the file has several laboratories, each with its UTC(k): omit --reference")
        return self._reference or f"UTC({laboratory})"

    def _groups(self, text: str, line: int, ended: bool) -> list[tuple[str, str]]:
        """By column, where a blank value is a gap; or by blanks, where an editor has moved the columns."""
        padded = text + " " * (-len(text) % _GROUP_WIDTH)
        pieces = [padded[at : at + _GROUP_WIDTH] for at in range(0, len(padded), _GROUP_WIDTH)]
        if all(re.fullmatch(r"\d{7}  *\S* *", piece) and piece[-1] == " " for piece in pieces):
            if not ended and pieces[-1][-2] == " " and len(pieces) > 1 and pieces[0][-2] != " ":
                raise self._source.bad_row(line, "its last value is cut short")
            return [(piece[:7], piece[8:]) for piece in pieces]
        words = text.split()
        if len(words) % 2 or not all(re.fullmatch(r"\d{7}", name) for name in words[::2]):
            raise self._source.bad_row(line, f"{shown(text)} is not pairs of a 7-digit clock code and a value")
        return list(zip(words[::2], words[1::2], strict=True))
