"""Circular T and rapid UTC: UTC minus each laboratory's UTC(k), in ns. A whole issue, its table alone, or several."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.outside.values import Note, Value, WholeFileParser, top_of
from paperclock.formats.rows import Rows
from paperclock.formats.source import shown
from paperclock.formats.text.lines import Lines
from paperclock.model.epochs import from_mjd

FINAL, RAPID = "UTC", "UTCr"
# An issue has about 600.
_MOST_VALUES = 400_000

_TITLE = re.compile(r"^[ \t]*(?:CIRCULAR T\s+(\d{1,4})\b|(UTCr)_\d{4}\b)", re.ASCII | re.MULTILINE)
_DATES = re.compile(r"^[ \t]*MJD((?:[ \t]+\d{5}\b)+)([ \t]+u.*)?[ \t]*$", re.ASCII | re.MULTILINE)
_SECTION = re.compile(r" ?(\d{1,2}) - [A-Za-z]", re.ASCII)
_NOTES = re.compile(r"[-\s]*Notes? on section", re.IGNORECASE)
_NOTE = re.compile(r"\s*\(\d+\)\s*(?=.*[A-Za-z])([A-Z][A-Z0-9]*)?", re.ASCII)
_ROW = re.compile(r"\s*([A-Z][A-Z0-9]{0,5})\s*(\(.*|\s[-+\d].*)", re.ASCII)
_NUMBER = r"[-+]?\d+(?:\.\d+)?"
# A wide negative value may touch the one before it.
_CELLS = re.compile(r"\S+?(?=(?<=[\d-])-\d|\s|$)", re.ASCII)
_CORRECTION = re.compile(rf"\s*(\d{{5}})\s+({_NUMBER})\s*", re.ASCII)
_ERRATUM = re.compile(r"errat|corrected value", re.IGNORECASE)
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\f": " "})


@dataclass(frozen=True)
class _Columns:
    mjds: list[int]
    has_uncertainties: bool
    last_value_ends: int


class CircularTParser(WholeFileParser):
    _columns: _Columns | None

    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool:
        top = top_of(head).translate(_SIGNS)
        has_table = bool(_DATES.search(top))
        return (has_table and "laboratory k" in top.lower()) or bool(
            _TITLE.search(top) and (has_table or "POIDS ET MESURES" in top)
        )

    def feed(self, lines: Lines) -> Rows:
        follows_an_issue = "Circular T" in self._source.summary.formats
        values = self.values(lines)
        if not follows_an_issue:
            # Without the issue that it corrects, an erratum would make epochs of one laboratory alone.
            for clock in dict.fromkeys(value.clock for value in values if value.epoch_us not in self._dates_us):
                cure = "give the issue that it corrects first"
                self.notes.append(Note(clock, None, f"the erratum for {clock} is not used: {cure}"))
            values = [value for value in values if value.epoch_us in self._dates_us]
        self._source.issue = max((value.issue or 0 for value in values), default=0)
        return self._rows(values)

    def values(self, lines: Lines) -> list[Value]:
        """Of two values for a laboratory and date, the later issue's, or an erratum's."""
        self._found: dict[tuple[str, str, int], Value] = {}
        self._dates_us: set[int] = set()
        self._note: list[tuple[int, str]] = []
        self._begin(None, FINAL)
        for line, text in lines:
            text = text.translate(_SIGNS).rstrip()
            if title := _TITLE.match(text):
                self._begin(int(title[1]) if title[1] else None, RAPID if title[2] else FINAL)
            elif section := _SECTION.match(text):
                self._end_note()
                self._in_section_1, self._columns = section[1] == "1", None
            elif text and self._in_section_1:
                self._read(line, text, is_cut=line == lines.numbers[-1])
        self._end_note()
        if not self._found:
            raise self._source.error(None, "there is no table of UTC-UTC(k): give section 1, from its line of MJDs on")
        for name in dict.fromkeys(source for source, _, _ in self._found):
            self._source.summary.found("Circular T" if name == FINAL else "rapid UTC", "ns")
        return list(self._found.values())

    def _begin(self, issue: int | None, name: str) -> None:
        self._end_note()
        self._issue, self._name, self._in_section_1, self._in_notes = issue, name, True, False
        self._columns = None
        self._sigmas_ns: dict[str, float | None] = {}

    def _read(self, line: int, text: str, is_cut: bool) -> None:
        if re.search(r"microsecond|/[uµμ]s\b", text):
            raise self._source.error(line, "this early issue is in microseconds, which is not read: give a table")
        # A note may list dates too. Only another table's heading ends the notes.
        self._in_notes &= not re.match(r"Date\s+\d{4}", text)
        if (dates := _DATES.match(text)) and (dates[2] or not self._in_notes):
            self._end_note()
            mjds = [int(word) for word in dates[1].split()]
            self._columns, self._in_notes = _Columns(mjds, bool(dates[2]), dates.end(1)), False
            self._dates_us.update(map(from_mjd, mjds))
            # Only rapid UTC is daily, should its heading be missing.
            self._name = RAPID if mjds[1:2] == [mjds[0] + 1] else self._name
        elif self._columns is None:
            return
        elif re.match(r"\s*laboratory\s+k\b", text, re.IGNORECASE):
            if re.search(r"TAI\s*-\s*TA", text):
                raise self._source.error(line, "this table is of TAI-TA(k): give section 1, which has UTC-UTC(k)")
            if self._in_notes:
                raise self._source.error(line, "a table follows the notes: give its whole heading, from `Date` on")
            self._name = RAPID if "UTCr" in text else FINAL if "UTC" in text else self._name
        elif self._in_notes or _NOTES.match(text) or _NOTE.match(text):
            self._in_notes = True
            self._read_note(line, text)
        elif row := _ROW.match(text):
            self._read_row(line, text, row, self._columns, is_cut)
        elif len(re.findall(r"\d\.\d", text)) > 2:
            self._damaged(line, f"{shown(text)} does not begin with a laboratory's acronym")

    def _read_row(self, line: int, text: str, row: re.Match[str], columns: _Columns, is_cut: bool) -> None:
        clock, count = f"UTC({row[1]})", len(columns.mjds)
        # The city, and the numbers of notes.
        bare = re.sub(r"\((?:[^()]|\([^()]*\))*\)", lambda match: " " * len(match[0]), row[2]).rstrip(" ,")
        cells = _CELLS.findall(bare)
        if bad := [cell for cell in cells[:count] if not re.fullmatch(rf"{_NUMBER}|-", cell)]:
            return self._damaged(line, f"{shown(bad[0])}, in the row of {row[1]}, is not a number")
        is_whole = len(cells) == count + 3 * columns.has_uncertainties
        lacks_only_uncertainties = len(cells) == count and abs(row.start(2) + len(bare) - columns.last_value_ends) < 3
        if not (is_whole or lacks_only_uncertainties or set(cells) <= {"-"}):
            wanted = f"{count} values" + " and 3 uncertainties" * columns.has_uncertainties
            return self._damaged(line, f"the row of {row[1]} has {len(cells)} cells, and should have {wanted}")
        if is_cut and len(cells) <= count:
            self._source.warn(line, "the last line has no line end; it is read, but check that it is whole")
        # uA: uB is a constant error of calibration, which says nothing of how far one date is off from the next.
        has_sigma = len(cells) > count and re.fullmatch(r"\d+(\.\d+)?", cells[count], re.ASCII)
        sigma_ns = self._sigmas_ns[clock] = (float(cells[count]) or None) if has_sigma else None
        has_ub = len(cells) > count + 1 and re.fullmatch(r"\d{1,6}(\.\d+)?", cells[count + 1], re.ASCII)
        rest = sigma_ns, line, self._number(), float(cells[count + 1]) if has_ub else None
        for mjd, cell in zip(columns.mjds, cells, strict=False):
            if cell != "-":
                self._keep(Value(self._name, clock, from_mjd(mjd), float(cell) + 0.0, *rest))

    def _read_note(self, line: int, text: str) -> None:
        if _NOTE.match(text) or text.lstrip().upper().startswith("ERRAT"):
            self._end_note()
        self._note.append((line, text))

    def _end_note(self) -> None:
        """An erratum is taken only if all of it is plain. One laboratory's odd erratum must not stop the others."""
        note, self._note = self._note, []
        words = " ".join(word for _, text in note for word in text.split())
        labs = list(dict.fromkeys([*re.findall(r"UTC\(([A-Z]\w*)\)", words), *(_NOTE.findall(words)[:1])]))
        clocks = [f"UTC({lab})" for lab in labs if lab]
        rows = [(line, _CORRECTION.fullmatch(text)) for line, text in note if re.match(r"\s*\d{5}\s", text)]
        is_of_values = re.search(r"UTC ?- ?UTC\(", words) and not re.search(r"uncertaint|\bu[AB]\b", words)
        if not _ERRATUM.search(words):
            self.notes += [Note(clock, note[0][0], f"the BIPM notes: {words[:300]!r}") for clock in clocks[:1]]
        elif len(clocks) == 1 and is_of_values and rows and all(cells for _, cells in rows):
            for line, cells in ((line, cells) for line, cells in rows if cells):
                at_us, sigma_ns = from_mjd(int(cells[1])), self._sigmas_ns.get(clocks[0])
                value = Value(self._name, clocks[0], at_us, float(cells[2]), sigma_ns, line, self._number())
                self._keep(value, is_erratum=True)
        else:
            fault = "is in a form that is not read: enter its values yourself"
            self.notes += [Note(clock, note[0][0], f"the erratum for {clock} {fault}") for clock in clocks]

    def _keep(self, value: Value, is_erratum: bool = False) -> None:
        key = value.source, value.clock, value.epoch_us
        known = self._found.setdefault(key, value)
        if len(self._found) > _MOST_VALUES:
            raise self._source.too_large(f"{_MOST_VALUES:,} values")
        if (value.issue or 0) > (known.issue or 0) or (is_erratum and value.issue == known.issue):
            self._found[key] = value
        elif value.issue == known.issue and value.offset_ns != known.offset_ns:
            self._damaged(value.line, f"{value.clock} has another value for this date in line {known.line}")

    def _number(self) -> int | None:
        """The issue's, or for a table alone, that of its month: issue 459 is of March 2026."""
        if self._name == RAPID or self._columns is None:
            return None
        day = date(1858, 11, 17) + timedelta(self._columns.mjds[-1])
        return self._issue or max(1, 459 + 12 * (day.year - 2026) + day.month - 3)
