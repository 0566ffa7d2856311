"""A column's heading, taken apart: its role, its unit and its zone."""

import re
from dataclasses import dataclass, replace

from paperclock.formats.rows import LONGEST_NAME
from paperclock.formats.source import Source, shown
from paperclock.model.units import UNITS, unit_called

_WORDS = {
    "epoch": "epoch timestamp datetime dateandtime datetimestamp",
    "date": "date datum",
    "time": "time timeofday zeit uhrzeit heure t",
    "mjd": "mjd modifiedjuliandate modifiedjulianday timemjd epochmjd datemjd",
    "jd": "jd juliandate",
    "unix": "unix unixtime unixseconds unixtimestamp unixepoch posix posixtime timeunix epochunix",
    "elapsed": "elapsed elapsedtime elapsedseconds",
    "doy": "doy dayofyear",
    "sod": "sod secondofday secondsofday",
    "reference": "reference ref referenceclock refclock",
    "a": "a clocka clock1",
    "b": "b clockb clock2",
    "clock": "clock clockname dut",
    "value": "value aminusb difference diff reading offset phase delta timedifference",
    "status": "status",
    "unit": "unit units",
    "flag": "flag flags",
    "valid": "valid validity isvalid validflag",
    "invalid": "invalid isinvalid",
    "skip": "comment comments note notes remark remarks index sequence no nr row",
}
_ROLE_OF = {word: role for role, words in _WORDS.items() for word in words.split()}
# Beside the words for a value, these are no clocks' names when something follows them in brackets.
_QUANTITIES = (
    "x", "y", "f", "phi", "tie", "timeerror", "timeoffset", "interval", "timeinterval", "period",
    "phasedifference", "phaseerror", "phaseoffset",
)  # fmt: skip
# These follow a quantity, and are plainly no units.
_QUALIFIERS = ("raw", "data", "mean", "avg", "min", "max", "error", "corrected", "unwrapped", "residual")
CALENDAR_PARTS = ["year", "month", "day", "hour", "minute", "second"]
TIME_ROLES = ("epoch", "date", "time", "mjd", "jd", "unix", "elapsed", "year")

_UNIT = r"([muµμnp]?s(?:ecs?)?|(?:milli|micro|nano|pico|femto)?seconds)"
# A bare "(US)" or "UTC(PS)" is part of a name, so there the unit must be in lower case.
_UNIT_AT_END = re.compile(rf"(.+?)(?:\s*\({_UNIT}\)|(?i:\s+\({_UNIT}\)|\s*\[{_UNIT}\]|(?:_|\s*/\s*| in ){_UNIT}))")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_OTHER_BRACKETS = re.compile(r"[<{⟨]([^<>{}]+)[>}⟩]$")
_UNIT_IN_TEXT = re.compile(rf"(?:(?i:\bunits?)\s*[:=]?\s*|\bin |[(\[])({_UNIT}|fs|pp[mbt]|rad(?:ians)?|cycles)\b")
_ANY_UNIT_AT_END = re.compile(
    r"(.+?)(?:\s*\(([^()]+)\)|\s*\[([^][]+)\]|(?i:(?:_| in |\s*/\s*)([kmgt]?hz|pp[mbt]|rad|deg|cycles)))"
)
_FOREIGN_UNIT = re.compile(
    r"°\s?[CF]|deg ?C|[mµu]?[VW]|[mµu]A|%|%? ?RH|[hk]?Pa|m?bar|dB[cm]?(/Hz)?|[mµu]rad|mdeg|[µun]Hz|[kcm]?m"
    r"|min|h|d|days?|as|ticks|counts|samples|LSB|[mµunp]?s/\w+|Hz/s|(1e|10\^)-?\d+ ?\w*"
)
# With no brackets to mark it, a short word such as "d" or "m" is more likely a channel than a unit.
_BARE_FOREIGN_UNIT = re.compile(
    r"[mµun]rad|mdeg|[µun]Hz|[mµu]?[VW]|dB[cm]?|°[CF]|%|LSB"
    r"|(?i:ticks|counts|samples|bits|(?:milli|micro)?volts?|deg[CF]|percent|arcsec|attoseconds|minutes|hours|days)"
)
_BETWEEN_WORDS = r" _/:,.\-−–"
_LAST_WORD = re.compile(
    rf"(.+?)( in |[{_BETWEEN_WORDS}]+|(?=[kMG]?Hz$)|(?<=\w\w)(?=(?i:[munpf])s$))([^{_BETWEEN_WORDS}]+)"
)
_FREQUENCY = re.compile(
    r"(?:frac\w*[ _.]*)?freq(?:uency)?(?:[ _.]*(?:offset|error|deviation|difference))?|(?:d|Δ|delta[ _]?)f ?/ ?f0?",
    re.IGNORECASE,
)
_LONG_UNIT = re.compile(r"(?:^|[_/(\[] ?)(?:(min|minutes?)|(h|hours?)|(d|days?))[)\]]?$", re.IGNORECASE)
_TIME_STEM = re.compile(r"(?:(elapsed)(?:[ _]?time)?|time|zeit|t(?= ?[(\[/]))[ _]?(?:in ?)?", re.IGNORECASE)
# What a laboratory logs beside its clocks.
_NO_CLOCK_WORD = re.compile(
    r"(?<![^\W_])(?:temp(?:erature|eratur)?|humidity|pressure|sigma(?!.?tau)|uncertainty|flag)\d?(?![^\W_])",
    re.IGNORECASE,
)
_NO_CLOCK_UNIT = re.compile(r"°\s?[CF]|deg ?[CF]|[mµu]?[VW]|[mµu]A|%|%? ?RH|[hk]?Pa|m?bar|dBm?")
_PAIR = re.compile(r"(.+?)(?:_minus_| minus | [-−] )(.+)", re.IGNORECASE)


def unit_named(text: str) -> str | None:
    """The unit that a cell such as `[ns]` gives."""
    match = re.fullmatch(rf"[(\[]?{_UNIT}[)\]]?", text.strip(), re.IGNORECASE)
    if match is None:
        return unit_called(text.strip().strip("()[]"))
    unit = match[1].lower()
    if unit.startswith(("micro", "u", "µ", "μ")):
        return "us"
    return "s" if unit.startswith("s") else f"{unit[0]}s"


def unit_mentioned(text: str) -> str | None:
    """The unit in a title such as `Phase in ps`."""
    match = _UNIT_IN_TEXT.search(text)
    return unit_named(match[1]) if match else None


def is_units_row(cells: list[str]) -> bool:
    """Whether a row below a header gives units, or marks where they would be."""
    return all(unit_named(cell) or re.fullmatch(r"-*|\[.*\]|\(\D*\)|d|days?", cell) for cell in cells)


@dataclass(frozen=True)
class Heading:
    """A column's name, taken apart. Without a role it names a clock."""

    name: str
    role: str | None = None
    unit: str | None = None
    zone: str | None = None
    # The name is "a minus b".
    pair: tuple[str, str] | None = None
    # What stands where a unit would, but is none that we know.
    unknown_unit: str | None = None

    @property
    def is_frequency(self) -> bool:
        return UNITS[self.unit].data == "frequency" if self.unit else bool(_FREQUENCY.fullmatch(self.name))


def read_heading(cell: str) -> Heading:
    """A leading apostrophe, a spreadsheet's mark for text, makes the rest a clock's name whatever it says."""
    if cell.startswith("'"):
        return Heading(cell[1:])
    if len(cell) > LONGEST_NAME:
        return Heading(cell)
    name, unit, unknown_unit = cell, None, None
    plain = _with_plain_brackets(cell)
    if match := _UNIT_AT_END.fullmatch(plain):
        name, unit = match[1], unit_named(next(filter(None, match.groups()[1:])))
    elif match := _ANY_UNIT_AT_END.fullmatch(plain):
        name, unit, unknown_unit = _other_unit(cell, match)
    elif match := _LAST_WORD.fullmatch(cell):
        name, unit, unknown_unit = _unit_without_brackets(cell, *match.groups())
    if name == cell and not unknown_unit:
        unit, unknown_unit = _unit_alone(plain)
    word = re.sub(r"[\s_()\[\]/:.-]", "", name.casefold())
    if cell in ("", "-", "#"):
        return Heading(name, "skip")
    zone = None
    for system in ("utc", "gps", "tai"):
        bare = word.removesuffix(system) if word.endswith(system) else word.removeprefix(system)
        if bare != word and _ROLE_OF.get(bare) in TIME_ROLES and bare != "t":
            word, zone = bare, system
    role = word if word in CALENDAR_PARTS else "value" if _FREQUENCY.fullmatch(name) else _ROLE_OF.get(word)
    # Only values come in ns: "time (ns)" is a clock called time.
    if role != "value" and unit in ("us", "ns", "ps") and role != "unix":
        role = None
    if (long_unit := _LONG_UNIT.search(plain)) and (stem := _TIME_STEM.fullmatch(plain[: long_unit.start()])):
        role, unknown_unit = "elapsed" if stem[1] else "time", None
    pair = _PAIR.fullmatch(name)
    if not (role or pair) and _is_no_clock(name, unknown_unit):
        role = "other"
    return Heading(name, role, unit, zone, (pair[1], pair[2]) if pair else None, unknown_unit)


def _with_plain_brackets(cell: str) -> str:
    return _OTHER_BRACKETS.sub(r"(\1)", cell).translate(_WIDE_BRACKETS)


def _is_no_clock(name: str, unknown_unit: str | None) -> bool:
    """Phase in volts is a clock's, in a unit that we can't convert."""
    if _NO_CLOCK_WORD.search(name):
        return True
    stem = name.rpartition(unknown_unit)[0].removesuffix(" in ").rstrip(f"([{_BETWEEN_WORDS}") if unknown_unit else ""
    return bool(stem and _NO_CLOCK_UNIT.fullmatch(unknown_unit or "") and not _is_quantity(stem))


def _is_quantity(text: str) -> bool:
    word = re.sub(r"[\s_-]", "", text.casefold())
    return word in _QUANTITIES or _ROLE_OF.get(word) == "value" or bool(_FREQUENCY.fullmatch(text))


def _bare_unit(word: str) -> str | None:
    """A unit with no brackets. A short word in capitals may be a name, as US is, and a station's has four letters."""
    unit = unit_named(word)
    return None if unit and word.isupper() and len(word) <= 4 and UNITS[unit].data == "phase" else unit


def _unit_without_brackets(cell: str, stem: str, between: str, word: str) -> tuple[str, str | None, str | None]:
    """As `_other_unit`. Only a quantity has one, as in `phase-ps`: after anything else the word is part of a name."""
    unit = unit_named(word) if cell.isupper() and min(len(stem), len(word)) > 1 else _bare_unit(word)
    if unit and (_is_quantity(stem) or (stem.casefold() in ("time", "elapsed") and UNITS[unit].kind == "time")):
        return stem, unit, None
    is_marked = between.strip() in ("in", "/") and len(word) > 1 and word.isalpha() and word.islower()
    # X-V is two clocks.
    is_unit = _is_quantity(stem) and len(stem + word) > 2 and (is_marked or _BARE_FOREIGN_UNIT.fullmatch(word))
    return cell, None, word if is_unit else None


def _unit_alone(cell: str) -> tuple[str | None, str | None]:
    """The unit, or the unknown unit, of a heading that is nothing else. `ms`, `sec` and `V` may be clocks."""
    word = cell.strip("()[]")
    is_marked = cell in (f"({word})", f"[{word}]")
    if unit := _bare_unit(word):
        return unit if is_marked or len(word) > 3 or UNITS[unit].data == "frequency" else None, None
    return None, word if (is_marked or len(word) > 2) and _BARE_FOREIGN_UNIT.fullmatch(word) else None


def is_only_a_unit(heading: Heading) -> bool:
    return any(_unit_alone(heading.name))


def as_only_values(heading: Heading, source: Source, line: int) -> Heading:
    """Over a series' one column of values, a short word such as `ps` is more likely its unit than a clock."""
    if heading.unit or source.options.unit or (unit := _bare_unit(heading.name)) in (None, "ns"):
        return heading
    source.warn(line, f"the heading {shown(heading.name)} is taken as the unit: if it is a clock's name, pass --unit")
    return replace(heading, unit=unit)


def unit_like_word(name: str) -> str | None:
    """A word of a name that may have been meant as a unit. A single letter counts only at the end of several words."""
    words: list[str] = re.findall(rf"[^{_BETWEEN_WORDS}()\[\]<>{{}}]+", name)
    for at, word in reversed(list(enumerate(words))):
        may_be_unit = len(word) > 1 or 0 < at == len(words) - 1 or name == "s"
        if may_be_unit and (_bare_unit(word) or _BARE_FOREIGN_UNIT.fullmatch(word)):
            return word
    return None


def _word_after_quantity(name: str) -> str | None:
    """Nothing tells the unit in `phase_furlongs` from the clock in `phase_maser`."""
    if (match := _LAST_WORD.fullmatch(name)) and _is_quantity(match[1]) and not _is_quantity(name):
        word = match[3]
        is_other = word in _QUALIFIERS or word in _ROLE_OF or len(word) == 1
        if unit_named(word) or (word.isalpha() and word.islower() and not is_other):
            return word
    return None


def _other_unit(cell: str, match: re.Match[str]) -> tuple[str, str | None, str | None]:
    """The name, the unit and the unknown unit of a heading that ends in something other than a unit of time."""
    stem, text = match[1], next(filter(None, match.groups()[1:])).strip()
    # As in UTC(NIST), capitals in round brackets are part of a name.
    is_quantity = _is_quantity(stem)
    if match[2] and not is_quantity and text.isupper() and f"{stem}(" in match[0] and not _FOREIGN_UNIT.fullmatch(text):
        return cell, None, None
    if unit := unit_called(text):
        return stem, unit, None
    if _FREQUENCY.fullmatch(stem) and text.lower() in ("1", "-", "s/s", "hz/hz", "fractional", "relative"):
        return stem, None, None
    is_unit = is_quantity or _FOREIGN_UNIT.fullmatch(text) or text in ("C", "K") or (match[3] and not text.isdigit())
    return cell, None, text if is_unit else None


def check_unit(heading: Heading, below: str, source: Source, line: int) -> None:
    """Refuse a column whose heading, or the cell `below` it in a row of units, has a unit that we don't know."""
    below = "" if unit_named(below) or re.fullmatch(r"[-(\[\])1 ]*", below) else below
    if source.options.unit and (heading.unknown_unit or below):
        source.warn(line, f"the column {shown(heading.name)} is read in {source.options.unit}, as --unit says")
    elif unknown := heading.unknown_unit or below:
        raise source.error(
            line,
            f"the column {shown(heading.name)} is in {shown(unknown)}, which is not a known unit of phase or "
            "frequency: leave it out, with --clocks or with - in --columns, or pass its --unit",
        )
    elif not source.options.unit and (doubt := re.search(r" [(<{]([a-zµμ°/]+)[)>}]$", heading.name)):
        source.warn(line, f"{shown(doubt[1])} is taken as part of a name, not as a unit: pass --unit to confirm")
    elif not (source.options.unit or heading.unit):
        word = unit_like_word(heading.name) or _word_after_quantity(heading.name)
        if word and unit_named(word) != "ns":
            cure = "put a unit in brackets at the end, or pass --unit"
            source.warn(line, f"{word!r} is taken as a name, not as a unit: {cure}")
    if heading.name.casefold() == "period" and not source.options.data:
        cure = "convert periods to frequencies, or pass --data phase to confirm"
        source.warn(line, f"the column {shown(heading.name)} is read as phase, not as a signal's period: {cure}")


def _tag_unit(heading: Heading) -> str | None:
    if heading.unit and UNITS[heading.unit].kind == "time":
        return heading.unit
    if match := _LONG_UNIT.search(_with_plain_brackets(heading.name)):
        return "min" if match[1] else "h" if match[2] else "d"
    return "d" if heading.role in ("mjd", "jd") else "s" if unit_named(heading.name) == "s" else None


def tag_unit_s(heading: Heading) -> float | None:
    """The unit of the time tags, if their heading tells."""
    if unit := _tag_unit(heading):
        return {"min": 60, "h": 3600, "d": 86_400}.get(unit) or UNITS[unit].size
    return 1 if heading.role in ("elapsed", "sod", "second") else None


def with_stated_unit(name: str, own: str, below: str, source: Source) -> str:
    """A column's name, with the unit that the file states in its `own` heading, or `below` that in a row of units.

    So a column that --columns renames keeps its unit, unless the new name or --unit gives another.
    """
    heading, old = read_heading(name), read_heading(own)
    if heading.role in ("elapsed", "time") and not _tag_unit(heading):
        stated = _tag_unit(old) or _tag_unit(Heading(below, unit=unit_named(below)))
        return f"{heading.role} ({stated})" if stated and not heading.zone else name
    if heading.role not in (None, "value") or heading.unit or heading.unknown_unit or name.startswith("'"):
        return name
    if _NO_CLOCK_UNIT.fullmatch(below.strip("()[]")) and heading.role is None:
        return f"{name} ({below.strip('()[]')})"
    return f"{name} ({old.unit})" if old.unit and not source.options.unit else name


def names_a_time(cells: list[str]) -> bool:
    return any(read_heading(cell).role in TIME_ROLES for cell in cells if cell[:1].isalpha())


def settled_unit(named: str | None, source: Source, line: int | None) -> str | None:
    """What a heading says of its own column comes before --unit."""
    given = source.options.unit
    if named and given and named != given:
        source.warn(line, f"the header gives the unit as {named}, so --unit {given} is not used")
    return named or given
