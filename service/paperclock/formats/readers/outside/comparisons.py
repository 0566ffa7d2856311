"""A file of Circular T, rapid UTC, the BIPM's JSON or CGGTTS, as comparisons to record."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.outside.cggtts import CggttsParser
from paperclock.formats.readers.outside.circular_t import FINAL, RAPID, CircularTParser
from paperclock.formats.readers.outside.values import Value, WholeFileParser
from paperclock.formats.readers.outside.web_service import WebServiceParser
from paperclock.formats.rows import SCALE_NAME, Clocks
from paperclock.formats.source import Source, shown
from paperclock.formats.text.lines import Lines, read_text
from paperclock.model.commands import Comparison
from paperclock.model.epochs import DAY_US, format_epoch, from_mjd, to_mjd
from paperclock.model.errors import InputError
from paperclock.model.fields import Model, Name, validate
from paperclock.model.wording import listing

_LARGEST_FILE_BYTES = 2**26
# A day's line must rest on tracks at least this far before and after noon.
_LEAST_REACH_DAYS = 0.25


class Choices(Model):
    """What the file does not say."""

    lab: Name | None = None
    """The laboratory's acronym in Circular T. By default the scale's `bipm_acronym`, or the k of a clock UTC(k)."""
    clock: Name | None = None
    """The scale's clock that was compared, or `scale` for the scale itself. By default, the one that the file names."""
    source: Name | None = None
    """A name for the outside time. By default UTC, or the GNSS's name."""
    sigma_ns: Annotated[float, Field(ge=1e-9, le=1e12)] | None = None
    """In place of the file's uncertainties."""
    calibration_ns: Annotated[float, Field(ge=0, le=1e9)] | None = None
    """The uncertainty of the link's delay, in place of Circular T's uB."""
    signal: Name | None = None
    """For CGGTTS: the signal to use, such as L3P."""
    min_elevation_deg: float | None = None
    """For CGGTTS: leave out lower satellites; 15 by default."""
    ionosphere: Literal["modelled", "measured"] | None = None
    """For CGGTTS: which ionospheric delay to take out; the modelled one by default."""
    daily: bool = False
    """For CGGTTS: one value a day, at noon, in place of one a track time."""
    skip_bad_rows: bool = False
    """Warn of rows that cannot be read, and go on."""


class Found(NamedTuple):
    comparisons: list[Comparison]
    from_bipm: bool
    formats: list[str]
    warnings: list[str]


def read_comparisons(path: Path, choices: Choices, clocks: Collection[str], acronym: str | None) -> Found:
    """`clocks` are the names that the scale has, and `acronym` is its laboratory's."""
    given = choices.model_dump(include={"signal", "min_elevation_deg", "ionosphere", "skip_bad_rows"})
    source = Source("the file", ReadOptions(**given, max_unpacked_bytes=_LARGEST_FILE_BYTES))
    lines = next(WholeFileParser.split(read_text(path, source), source))
    parser = _parser_for(lines, source)
    values, from_bipm = parser.values(lines), not isinstance(parser, CggttsParser)
    if from_bipm:
        if choices.signal or choices.ionosphere or choices.daily or choices.min_elevation_deg is not None:
            raise source.error(None, "it is not CGGTTS: leave out --signal, --min-elevation, --ionosphere and --daily")
        named = _laboratory(values, choices, acronym, source)
        values = [value for value in values if value.clock == named]
        for note in (note for note in parser.notes if note.clock == named):
            source.warn(note.line, note.message)
    elif choices.lab:
        raise source.error(None, "CGGTTS holds one laboratory: leave out --lab")
    for what, names in ("REF", {v.clock for v in values}), ("GNSS", {v.source for v in values if choices.source}):
        if len(names) > 1 and not from_bipm:
            raise source.error(None, f"it has more than one {what} ({listing(sorted(names))}): give a file for each")
    clock = _clock(values[0].clock, choices.clock, clocks, source) if values else None
    values = _daily(values, source) if choices.daily else values
    comparisons = [_comparison(value, clock, choices, source) for value in values]
    return Found(comparisons, from_bipm, source.summary.formats, source.summary.warnings)


def _parser_for(lines: Lines, source: Source) -> WholeFileParser:
    for kind in (WebServiceParser, CggttsParser, CircularTParser):
        if kind.recognises(lines, source.options):
            return kind(lines, source, Clocks())
    # A table may be pasted without its heading, or come far down an e-mail.
    if any(re.match(r"\s*MJD\s+\d{5}\b", text) for text in lines.texts):
        return CircularTParser(lines, source, Clocks())
    first = next((text for text in lines.texts if text.strip()), "")
    fault = f"it begins {shown(first)}" if first else "it is empty"
    cure = "give Circular T as text, with its line of MJDs, or rapid UTC, the BIPM's JSON or CGGTTS"
    raise source.error(None, f"{fault}, and is in no format of comparisons: {cure}")


def _laboratory(values: list[Value], choices: Choices, acronym: str | None, source: Source) -> str:
    """Its UTC(k)."""
    present = list(dict.fromkeys(value.clock for value in values))
    of_clock = acronym_in(choices.clock)
    lab = acronym_in(choices.lab) or choices.lab or acronym or of_clock
    if lab is None and len(present) > 1:
        raise source.error(None, f"it has {len(present)} laboratories: name yours (--lab), or set bipm_acronym")
    named = f"UTC({lab.upper()})" if lab else next(iter(present), "")
    if present and named not in present:
        others = listing([clock[4:-1] for clock in present], 100)
        raise source.error(None, f"it has no value for {shown(lab or '')}: choose --lab from {others}")
    if of_clock and (other := f"UTC({of_clock.upper()})") != named and other in present:
        raise source.error(None, f"the values of {named} are not those of the clock {other}: check --lab and --clock")
    return named


def acronym_in(name: str | None) -> str | None:
    """The k of UTC(k)."""
    found = re.fullmatch(r"UTC\(([A-Za-z]\w*)\)", name or "", re.IGNORECASE)
    return found[1] if found else None


def _clock(named: str, given: str | None, clocks: Collection[str], source: Source) -> str | None:
    """None for the scale itself, which is never assumed: UTC(k) is a signal, and differs from the paper scale."""
    if (clock := given or named) in clocks:
        return clock
    if given == SCALE_NAME:
        return None
    fault = f"the scale has no clock {shown(clock)}"
    raise source.error(None, f"{fault}: say which of {listing(list(clocks))} is {named} (--clock)")


def _daily(values: list[Value], source: Source) -> list[Value]:
    """A straight line through each day's values, at noon. Those far from a first line are left out of a second."""
    by_day: defaultdict[tuple[int, str], list[Value]] = defaultdict(list)
    for value in values:
        by_day[int(to_mjd(value.epoch_us)), value.source].append(value)
    daily = []
    for (mjd, system), own in by_day.items():
        noon_us = from_mjd(mjd + 0.5)
        days, offset_ns = np.array([((value.epoch_us - noon_us) / DAY_US, value.offset_ns) for value in own]).T
        if len(own) < 5 or min(-days.min(), days.max()) < _LEAST_REACH_DAYS:
            source.warn(None, f"MJD {mjd} has too few tracks of {system} for a daily value, and is left out")
            continue
        misses_ns = offset_ns - np.polyval(np.polyfit(days, offset_ns, 1), days)
        misses_ns = np.abs(misses_ns - np.median(misses_ns))
        kept = misses_ns <= max(6 * float(np.median(misses_ns)), 1.0)
        line = np.polyfit(days[kept], offset_ns[kept], 1)
        # The ionosphere and the orbits err alike for hours, so a day holds only about four independent values.
        sigma_ns = max(float(np.std(offset_ns[kept] - np.polyval(line, days[kept]))) / 2, 0.1)
        daily.append(own[0]._replace(epoch_us=noon_us, offset_ns=round(line[1], 3), sigma_ns=round(sigma_ns, 3)))
    return daily


def _comparison(value: Value, clock: str | None, choices: Choices, source: Source) -> Comparison:
    fields = {
        "source": choices.source or (FINAL if value.source == RAPID else value.source),
        "epoch": format_epoch(value.epoch_us),
        "offset_ns": float(value.offset_ns),
        "clock": clock,
        "sigma_ns": choices.sigma_ns or value.sigma_ns,
        "calibration_ns": value.calibration_ns if choices.calibration_ns is None else choices.calibration_ns,
        "rapid": value.source == RAPID or None,
        "issue": value.issue,
    }
    try:
        return validate(Comparison, {name: field for name, field in fields.items() if field is not None})
    except InputError as error:
        raise source.error(value.line, str(error)) from None
