"""What a table's columns mean, from their names."""

import re
from dataclasses import dataclass, field

from paperclock.formats.cells import is_time
from paperclock.formats.numbers import is_gap, is_number
from paperclock.formats.rows import LONGEST_NAME, lone_clock_name
from paperclock.formats.source import Source, shown
from paperclock.formats.summary import listing

_WORDS = {
    "epoch": "epoch timestamp datetime dateandtime datetimestamp",
    "date": "date datum",
    "time": "time timeofday zeit uhrzeit heure t",
    "mjd": "mjd modifiedjuliandate modifiedjulianday timemjd epochmjd datemjd",
    "jd": "jd juliandate",
    "unix": "unix unixtime unixseconds unixtimestamp unixepoch posix posixtime timeunix epochunix",
    "elapsed": "elapsed elapsedtime elapsedseconds",
    "sod": "sod secondofday secondsofday",
    "reference": "reference ref referenceclock refclock",
    "a": "a clocka clock1",
    "b": "b clockb clock2",
    "clock": "clock clockname dut",
    "value": "value aminusb difference diff reading offset phase delta timedifference",
    "status": "status",
    "skip": "comment comments note notes remark remarks index sequence",
}
_ROLE_OF = {word: role for role, words in _WORDS.items() for word in words.split()}
_CALENDAR_PARTS = ["year", "month", "day", "hour", "minute", "second"]
_TIME_ROLES = ("epoch", "date", "time", "mjd", "jd", "unix", "elapsed", "year")

_UNIT = r"(s|sec|secs|seconds|ms|us|µs|μs|ns|ps)"
# A bare "(US)" or "UTC(PS)" is part of a name, so there the unit must be in lower case.
_UNIT_AT_END = re.compile(rf"(.+?)(?:\s*\({_UNIT}\)|(?i:\s+\({_UNIT}\)|\s*\[{_UNIT}\]|(?:_|\s*/\s*| in ){_UNIT}))")
_PAIR = re.compile(r"(.+?)(?:_minus_| minus | [-−] )(.+)", re.IGNORECASE)


def unit_named(text: str) -> str | None:
    """The unit that a cell such as `[ns]` gives."""
    match = re.fullmatch(rf"[(\[]?{_UNIT}[)\]]?", text.strip(), re.IGNORECASE)
    if match is None:
        return None
    unit = match[1].lower()
    return "s" if unit.startswith("s") else unit if unit in ("ms", "ns", "ps") else "us"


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


def read_heading(cell: str) -> Heading:
    """A leading apostrophe, a spreadsheet's mark for text, makes the rest a clock's name whatever it says."""
    if cell.startswith("'"):
        return Heading(cell[1:])
    if len(cell) > LONGEST_NAME:
        return Heading(cell)
    name, unit = cell, None
    if match := _UNIT_AT_END.fullmatch(name):
        name, unit = match[1], unit_named(next(filter(None, match.groups()[1:])))
    word = re.sub(r"[\s_()\[\]/:.-]", "", name.casefold())
    if cell in ("", "-", "#"):
        return Heading(name, "skip")
    zone = None
    for system in ("utc", "gps", "tai"):
        bare = word.removesuffix(system) if word.endswith(system) else word.removeprefix(system)
        if bare != word and _ROLE_OF.get(bare) in _TIME_ROLES and bare != "t":
            word, zone = bare, system
    role = word if word in _CALENDAR_PARTS else _ROLE_OF.get(word)
    # Only values come in ns: "time (ns)" is a clock called time.
    if role != "value" and unit in ("us", "ns", "ps") and role != "unix":
        role = None
    pair = _PAIR.fullmatch(name)
    return Heading(name, role, unit, zone, (pair[1], pair[2]) if pair else None)


def names_a_time(cells: list[str]) -> bool:
    return any(read_heading(cell).role in _TIME_ROLES for cell in cells if cell[:1].isalpha())


@dataclass(frozen=True)
class ValueColumn:
    """`a` and `b` are None where the row's own cells, or --reference, name that clock."""

    at: int
    unit: str | None
    a: str | None = None
    b: str | None = None


@dataclass
class Layout:
    """Columns by position. Several time columns are joined into one text, in the order given."""

    time: list[int] = field(default_factory=list)
    time_kind: str | None = None
    zone: str | None = None
    second_of_day: int | None = None
    a: int | None = None
    b: int | None = None
    a_is_reference: bool = True
    values: list[ValueColumn] = field(default_factory=list)
    # Our own history, whose values are clock minus scale.
    is_history: bool = False
    status: int | None = None


def find_layout(header: list[str], example: list[str], source: Source, line: int) -> Layout:
    """`example` is a row of the table, which settles names such as `a` and `UTC` that may also be clocks'."""
    headings = [read_heading(cell) for cell in header]
    at: dict[str, int] = {}
    for position, heading in enumerate(headings):
        if heading.role:
            at.setdefault(heading.role, position)
    layout = _time_columns(headings, at, example)
    spent = {*layout.time, layout.second_of_day, at.get("reference")}
    # A second time column, such as mjd beside epoch, says nothing new.
    spent |= {p for p, h in enumerate(headings) if h.role in (*_TIME_ROLES, "skip") and h.name.lower() != "t"}
    others = [position for position in range(len(header)) if position not in spent]
    layout.a = at.get("reference")

    for position, cell in enumerate(header):
        if not cell and position > 0 and not is_gap(example[position]):
            raise source.error(line, f"column {position + 1} has no name: name it in the header or with --columns")
    if not _as_long_table(layout, headings, at, others, example, source, line):
        layout.values = _clock_columns(headings, others, example, source, line)
    return layout


def _time_columns(headings: list[Heading], at: dict[str, int], example: list[str]) -> Layout:
    dated = [position for position, cell in enumerate(example) if is_time(cell)]
    layout = Layout()
    if "epoch" in at:
        layout.time = [at["epoch"]]
    elif "date" in at:
        layout.time = [at["date"]]
    elif all(part in at for part in _CALENDAR_PARTS[:3]):
        layout.time = [at[part] for part in _CALENDAR_PARTS if part in at]
    elif kind := next((kind for kind in ("mjd", "unix", "jd", "elapsed") if kind in at), None):
        layout.time = [at[kind]]
        layout.time_kind = "unix_ms" if kind == "unix" and headings[at[kind]].unit == "ms" else kind
        if kind == "mjd":
            clock_face = [p for p in dated if re.match(r"\d\d?:", example[p])]
            layout.second_of_day = at.get("sod", at.get("second", clock_face[0] if clock_face else None))
    else:
        layout.time = [at["time"]] if "time" in at and not dated else dated[:1] or [0]
    if len(layout.time) == 1 and not layout.time_kind and ":" not in example[layout.time[0]]:
        layout.time += [p for p in dated if re.match(r"\d\d?:", example[p])][:1]
        if len(layout.time) == 1 and "date" in at and "time" in at:
            layout.time = [at["date"], at["time"]]
    for position in layout.time:
        layout.zone = layout.zone or headings[position].zone
        layout.zone = layout.zone or ("utc" if headings[position].name.casefold() == "utc" else None)
    return layout


def _as_long_table(
    layout: Layout,
    headings: list[Heading],
    at: dict[str, int],
    others: list[int],
    example: list[str],
    source: Source,
    line: int,
) -> bool:
    """Fill in the layout if the rows name their own clocks."""
    b = at.get("clock", at.get("b"))
    a = at.get("a", layout.a)
    if b is None or ("value" not in at and (is_number(example[b]) or is_gap(example[b]))):
        return False
    left = [at["value"]] if "value" in at else [position for position in others if position not in (a, b)]
    if len(left) != 1:
        found = listing([headings[position].name for position in left]) or "no column"
        raise source.error(line, f"the readings could be in {found}: name their column value, or use --columns")
    layout.a, layout.b, layout.a_is_reference = a, b, "a" not in at
    layout.values = [ValueColumn(left[0], headings[left[0]].unit)]
    is_offset = headings[left[0]].name.casefold() == "offset"
    layout.is_history = a is None and is_offset and ("status" in at or source.options.reference is None)
    layout.status = at.get("status") if layout.is_history else None
    return True


def _clock_columns(
    headings: list[Heading], others: list[int], example: list[str], source: Source, line: int
) -> list[ValueColumn]:
    chosen = {name.casefold() for name in source.options.clock_names}
    columns: list[ValueColumn] = []
    for position in others:
        heading = headings[position]
        a, b = heading.pair or (None, heading.name)
        if heading.role == "value" and len(others) == 1:
            b = lone_clock_name(source)
        is_text = not (is_number(example[position]) or is_gap(example[position]))
        if is_text and (heading.role == "status" or (chosen and b.casefold() not in chosen)):
            continue
        if any((column.a, column.b) == (a, b) for column in columns):
            raise source.error(line, f"two columns are called {shown(b)}: rename one, in the header or with --columns")
        columns.append(ValueColumn(position, heading.unit, a, b))
    if not columns:
        raise source.error(line, "no column holds readings: give a time column and a column for each clock")
    return columns
