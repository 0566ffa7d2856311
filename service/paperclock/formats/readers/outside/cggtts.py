"""CGGTTS 2E, 02 and 01: a laboratory's reference minus GNSS time, by satellite, reduced to one value a track time."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from math import sqrt
from statistics import fmean, median, stdev
from typing import NamedTuple

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.outside.values import Value, WholeFileParser, top_of
from paperclock.formats.rows import Rows, make_rows
from paperclock.formats.source import shown
from paperclock.formats.text.lines import Lines
from paperclock.model.epochs import SECOND_US, from_mjd
from paperclock.model.wording import counted, listing

SYSTEMS = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou", "J": "QZSS", "I": "NavIC"}
LOWEST_ELEVATION_DEG = 15.0

# A fixed order, so that each day's file gives the same choice: free of the ionosphere first, then the open signals.
_PREFERRED = ("L3P", "L3E", "L3B", "L3Q", "L3I", "L3C", "L1C", "E1", "B1I", "L1P")
# A track that is shorter than this share of the longest has another mid-point.
_SHORTEST_SHARE = 0.9
_OUTLIER_SIGMAS = 4
# The scatter of a few satellites can be small by chance. They share errors of about this size.
_LEAST_SCATTER_NS = 1.5
# The scatter that is assumed where there are too few satellites to measure it.
_ASSUMED_SCATTER_NS = 3.0
# Satellites that scatter more than this don't agree on a value.
_MOST_SCATTER_NS = 100.0
# A value is a spike if it is this many times further from its neighbours than they are from each other.
_SPIKE_FACTOR = 10
# Some receivers write one line a track time, for all satellites together, with no true elevation.
_ALL_IN_VIEW = 99

_TITLE = re.compile(r"^[ \t]*C?GGTTS\b.*VERSION\s*=\s*(\w+)", re.MULTILINE)
_COLUMNS = re.compile(r"\s*(SAT|PRN)\s+CL\s+MJD\s+STTIME\s+TRKL\s+ELV\s+AZTH\s+REFSV\s+SRSV\s+REF(SYS|GPS)\s")
_TRACK = re.compile(
    r"\s*(?P<system>[A-Z]?) ?(?P<satellite>\d{1,3})\s+\S+\s+(?P<mjd>\d{5})\s+"
    r"(?P<start>([01]\d|2[0-3])[0-5]\d[0-5]\d|9{6})\s+(?P<length>\d{1,4})\s+(?P<elevation>[-+]?\d{1,4}|\*+)"
    r"\s+\S+\s+\S+\s+\S+\s+(?P<refsys>[-+]?\d{1,11}|[-+]?\*+)\s(\s*\S+\s+(?P<dsg>\S+)\s"
    r"(\s*(?:\S+\s+){3}(?P<mdio>[-+]?\d{1,4})\s+\S+\s+(?P<msio>[-+]?\d{1,4})\s)?)?",
    re.ASCII,
)
_WIDTHS = {"mjd": 5, "start": 6, "length": 4, "refsys": 11, "dsg": 4, "mdio": 4, "msio": 4}


class _Track(NamedTuple):
    clock: str
    system: str
    signal: str
    satellite: int
    start_us: int
    length_s: int
    elevation_deg: float | None
    refsys_ns: float
    # The modelled ionospheric delay less the measured one, if the line has both.
    model_error_ns: float | None
    line: int


class _Line(NamedTuple):
    number: int
    text: str
    titles: str
    clock: str


class CggttsParser(WholeFileParser):
    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool:
        return bool(_TITLE.search(top_of(head)))

    def feed(self, lines: Lines) -> Rows:
        source, clocks, values = self._source, self._clocks, self.values(lines)
        names = {clock: self._name_of(clock) for clock in dict.fromkeys(value.clock for value in values)}
        a = [clocks.reference(names[value.clock], source, value.line) for value in values]
        b = [clocks.number(value.source, source, value.line) for value in values]
        epoch_us, numbers = [value.epoch_us for value in values], [value.line for value in values]
        return make_rows(epoch_us, a, b, [0.0 - value.offset_ns for value in values], numbers)

    def _name_of(self, clock: str) -> str:
        """--reference gives the header's REF a name, unless it is a GNSS time or the first file's REF."""
        given = self._source.options.reference
        if given is None or given.casefold() in map(str.casefold, SYSTEMS.values()):
            return clock
        first = self._clocks.renamed.setdefault(given, clock)
        if first not in (clock, given):
            cure = "omit --reference, or put the file whose REF it names first"
            raise self._source.error(None, f"its REF is {shown(clock)}, and an earlier one is {shown(first)}: {cure}")
        return given if first == clock else clock

    def values(self, lines: Lines) -> list[Value]:
        source = self._source
        source.obeyed |= {"signal", "min_elevation_deg", "ionosphere"}
        tracks = [track for line in self._with_right_sums(self._data_lines(lines)) if (track := self._track(line))]
        if not tracks:
            raise source.error(None, "no track has a value: check that the receiver had satellites in view")
        tracks = self._with_ionosphere(self._high_enough(self._of_one_signal(tracks)))
        together: defaultdict[tuple[int, str, str], dict[int, _Track]] = defaultdict(dict)
        for track in tracks:
            together[track.start_us, track.clock, track.system][track.satellite] = track
        source.summary.skip("repeated", len(tracks) - sum(map(len, together.values())))
        series: defaultdict[tuple[str, str], list[Value]] = defaultdict(list)
        for key in sorted(together):
            if value := self._combined(list(together[key].values())):
                series[key[1:]].append(value)
        return [value for values in series.values() for value in self._without_spikes(values)]

    def _without_spikes(self, values: list[Value]) -> list[Value]:
        """A lone satellite has no others to be held against, so each value is held against its neighbours in time."""
        spikes = set()
        for before, value, after in zip(values, values[1:], values[2:], strict=False):
            limit_ns = max(_MOST_SCATTER_NS, _SPIKE_FACTOR * abs(after.offset_ns - before.offset_ns))
            if abs(value.offset_ns - before.offset_ns) > limit_ns:
                spikes.add(value)
        self._source.summary.skip("outlying", len(spikes))
        return [value for value in values if value not in spikes]

    def _data_lines(self, lines: Lines) -> list[_Line]:
        """Joined files have several headers."""
        source, found = self._source, []
        header_sum, header_lines, fields, titles = 0, 0, dict[str, str](), ""
        for number, text in lines:
            if title := _TITLE.match(text):
                if title[1].upper() not in ("01", "02", "2E"):
                    raise source.error(number, f"CGGTTS version {shown(title[1])} is not read: give 2E, 02 or 01")
                source.summary.found(f"CGGTTS {title[1].upper()}", "0.1 ns")
                header_sum, header_lines, fields, titles = 0, 0, {}, ""
            if _COLUMNS.match(text):
                titles = text
            elif not titles:
                key, _, value = (part.strip() for part in text.partition("="))
                if key == "CKSUM" and value.upper() not in _header_sums(header_sum, header_lines):
                    source.warn(number, "the header's checksum is wrong: check that its delays were not edited")
                fields[key], header_sum, header_lines = (
                    value.replace("/", "-"),
                    header_sum + _sum(text),
                    header_lines + 1,
                )
            elif text.strip() and not text.lstrip().startswith(("hhmmss", "#")):
                clock = fields.get("REF") or fields.get("LAB") or "REF"
                found.append(_Line(number, text.rstrip(), titles, clock))
        if not found and not titles:
            raise source.error(None, "there is no line of CGGTTS column names, `SAT CL MJD ...`: give the whole file")
        return found

    def _with_right_sums(self, lines: list[_Line]) -> Iterator[_Line]:
        """A damaged line is left out and the file still read, since the other satellites make up for it."""
        source, errors = self._source, [_checked(line)[1] for line in lines]
        usual, count = next(iter(Counter(errors).most_common(1)), (0, 0))
        if usual and count >= max(3, 0.9 * len(lines)):
            source.warn(None, f"the receiver's checksums are all off by {usual}, which is taken into account")
        else:
            usual = 0
        bad = [line.number for line, error in zip(lines, errors, strict=True) if error != usual]
        if len(bad) > len(lines) / 2 and not source.options.skip_bad_rows:
            fault = f"the checksums of {len(bad):,} of {counted(len(lines), 'line')} are wrong"
            raise source.error(bad[0], f"{fault}: give the file as the receiver wrote it, with its spaces unchanged")
        if bad:
            where = listing([str(number) for number in bad], 5)
            source.warn(None, f"left out for a wrong checksum: {counted(len(bad), 'line')} ({where})")
        source.summary.skip("with a wrong checksum", len(bad))
        return (_checked(line)[0] for line, error in zip(lines, errors, strict=True) if error == usual)

    def _track(self, line: _Line) -> _Track | None:
        if not (fields := _TRACK.match(line.text)):
            self._damaged(line.number, f"{shown(line.text)} is not a track")
            return None
        satellite, start, elevation = int(fields["satellite"]), fields["start"], fields["elevation"]
        # Version 02 has no letters, and numbers GLONASS from 101.
        system = SYSTEMS.get(fields["system"] or ("R" if satellite > 100 else "G"))
        if system is None or any(_is_missing(fields, name) for name in ("mjd", "start", "length", "refsys", "dsg")):
            self._source.summary.skip("with no value" if system else "of other systems")
            return None
        # A 1 PPS gives the time only within the second.
        refsys_ns = ((int(fields["refsys"]) + 5 * 10**9) % 10**10 - 5 * 10**9) / 10
        if refsys_ns != int(fields["refsys"]) / 10:
            self._source.warn(line.number, "REFSYS is over half a second, and is taken from the nearest second", "wrap")
        start_s = 3600 * int(start[:2]) + 60 * int(start[2:4]) + int(start[4:])
        start_us = from_mjd(int(fields["mjd"])) + start_s * SECOND_US
        has_elevation = satellite != _ALL_IN_VIEW and "*" not in elevation and int(elevation) <= 900
        signal = line.text.split()[-1] if "FRC" in line.titles else "L1C"
        elevation_deg = int(elevation) / 10 if has_elevation else None
        is_measured = (
            fields["msio"] and "MSIO" in line.titles and not any(_is_missing(fields, n) for n in ("mdio", "msio"))
        )
        error_ns = (int(fields["mdio"]) - int(fields["msio"])) / 10 if is_measured else None
        when = start_us, int(fields["length"])
        return _Track(line.clock, system, signal, satellite, *when, elevation_deg, refsys_ns, error_ns, line.number)

    def _with_ionosphere(self, tracks: list[_Track]) -> list[_Track]:
        """REFSYS has MDIO taken out. On a line of two frequencies, such as L3P, that is already the measured delay."""
        source, wanted = self._source, self._source.options.ionosphere
        dual = [track for track in tracks if track.signal.upper().startswith("L3")]
        single = [track for track in tracks if not track.signal.upper().startswith("L3")]
        measured = [track for track in single if track.model_error_ns is not None]
        used = ["measured, in the two-frequency signal"] * bool(dual)
        if wanted == "modelled" and not single:
            cure = "leave out --ionosphere, or choose another --signal"
            raise source.error(None, f"the signal {dual[0].signal} has the measured ionosphere taken out: {cure}")
        if wanted == "measured" and single:
            if not measured:
                raise source.error(None, "no track has a measured ionosphere (MSIO): leave out --ionosphere")
            source.summary.skip("with no measured ionosphere", len(single) - len(measured))
            tracks = dual + [each._replace(refsys_ns=each.refsys_ns + (each.model_error_ns or 0)) for each in measured]
            used.append("measured (MSIO)")
        elif single:
            used.append("modelled (MDIO)")
            if wanted is None and any(track.model_error_ns for track in measured):
                source.warn(None, "the modelled ionosphere is used, and there is a measured one: --ionosphere chooses")
        source.summary.ionospheres[:] = dict.fromkeys([*source.summary.ionospheres, *used])
        return tracks

    def _of_one_signal(self, tracks: list[_Track]) -> list[_Track]:
        """For each system. One satellite's signals can differ by tens of ns."""
        source, wanted, chosen = self._source, self._source.options.signal, {}
        for system in dict.fromkeys(track.system for track in tracks):
            counts = Counter(track.signal for track in tracks if track.system == system)
            usual = [signal for signal in sorted(counts) if 2 * counts[signal] >= max(counts.values())]
            chosen[system] = wanted or min(
                usual, key=lambda signal: (*_PREFERRED, signal.upper()).index(signal.upper())
            )
            if len(counts) > 1 and not wanted:
                others = listing(sorted(counts))
                source.warn(None, f"of the {system} signals {others}, {chosen[system]} is used: --signal chooses")
        kept = [track for track in tracks if track.signal.upper() == chosen[track.system].upper()]
        if not kept:
            signals = listing(sorted({track.signal for track in tracks}))
            raise source.error(None, f"there is no signal {shown(wanted or '')}: choose --signal from {signals}")
        source.summary.skip("of other signals", len(tracks) - len(kept))
        return kept

    def _high_enough(self, tracks: list[_Track]) -> list[_Track]:
        given = self._source.options.min_elevation_deg
        lowest_deg = LOWEST_ELEVATION_DEG if given is None else given
        kept = [track for track in tracks if track.elevation_deg is None or track.elevation_deg >= lowest_deg]
        if not kept:
            raise self._source.error(None, f"every satellite is below {lowest_deg:g}°: lower --min-elevation")
        self._source.summary.skip(f"below {lowest_deg:g}°", len(tracks) - len(kept))
        return kept

    def _combined(self, tracks: list[_Track]) -> Value | None:
        """The mean of the satellites that share a track time, less those far from their median."""
        summary, longest_s = self._source.summary, max(track.length_s for track in tracks)
        full = [track for track in tracks if track.length_s >= _SHORTEST_SHARE * longest_s]
        summary.skip("of short tracks", len(tracks) - len(full))
        middle_ns = median(track.refsys_ns for track in full)
        scatter_ns = max(1.4826 * median(abs(track.refsys_ns - middle_ns) for track in full), _LEAST_SCATTER_NS)
        limit_ns = _OUTLIER_SIGMAS * scatter_ns if scatter_ns <= _MOST_SCATTER_NS else -1
        kept_ns = [track.refsys_ns for track in full if abs(track.refsys_ns - middle_ns) <= limit_ns]
        summary.skip("outlying", len(full) - len(kept_ns))
        if not kept_ns:
            return None
        scatter_ns = (
            max(stdev(kept_ns), _LEAST_SCATTER_NS) if len(kept_ns) > 2 else max(scatter_ns, _ASSUMED_SCATTER_NS)
        )
        first, sigma_ns = full[0], round(scatter_ns / sqrt(len(kept_ns)), 3)
        epoch_us = first.start_us + longest_s * SECOND_US // 2
        return Value(first.system, first.clock, epoch_us, 0.0 - round(fmean(kept_ns), 3), sigma_ns, first.line)


def _is_missing(fields: re.Match[str], name: str) -> bool:
    """Filled with stars, or with nines to its own width, of which one place may be a sign; or wider than that."""
    text, width = fields[name] or "", _WIDTHS[name]
    # Some receivers leave the place of REFSYS's sign blank.
    is_full = len(text) >= width - (name == "refsys" and text.isdigit()) and set(text.lstrip("+-")) == {"9"}
    return "*" in text or is_full or (name == "dsg" and len(text) > width)


def _header_sums(above: int, lines: int) -> set[str]:
    """Some receivers leave the last space out of the sum, and some count the line ends."""
    endings = ("CKSUM = ", "CKSUM =", "CKSUM = " + "\n" * lines, "CKSUM = " + "\r\n" * lines)
    return {f"{(above + _sum(ending)) % 256:02X}" for ending in endings}


def _sum(text: str) -> int:
    return sum(text.encode("latin-1", "replace")) % 256


def _checked(line: _Line) -> tuple[_Line, int | None]:
    """The line up to its checksum, and by how much that is off; None if it has none."""
    text, column = line.text, line.titles.find(" CK") + 1
    # A comment may follow the checksum.
    at = column if re.match(r" [0-9A-Fa-f]{2}( |$)", text[column - 1 :]) and "  " in line.titles else len(text) - 2
    if not re.fullmatch(r"\s[0-9A-Fa-f]{2}", text[at - 1 : at + 2]):
        return line, None
    error = (int(text[at : at + 2], 16) - _sum(text[:at])) % 256
    # Where runs of spaces were squeezed, as on a web page, each lost space takes 32 from the sum.
    return line._replace(text=text[:at]), error % 32 if "  " not in text + line.titles else error
