"""What a table's columns mean, from their names."""

import re
from dataclasses import dataclass, field, replace
from itertools import count

from paperclock.formats.readers.table.head import HeadLine, TableHead
from paperclock.formats.readers.table.validity import Validity, find_validity, is_set
from paperclock.formats.rows import MOST_NAMES, lone_clock_name
from paperclock.formats.source import Source, shown
from paperclock.formats.text.cells import is_time, trimmed
from paperclock.formats.text.headings import (
    CALENDAR_PARTS,
    TIME_ROLES,
    Heading,
    read_heading,
    tag_unit_s,
    with_stated_unit,
)
from paperclock.formats.text.numbers import is_gap, is_number
from paperclock.model.units import UNITS
from paperclock.model.wording import listing

_FLAG_ROLES = ("flag", "valid", "invalid")
_DASHED = re.compile(r"([^-−]+)[-−]([^-−]+)")


@dataclass(frozen=True)
class ValueColumn:
    """`a` and `b` are None where the row's own cells, or --reference, name that clock."""

    at: int
    heading: Heading
    a: str | None = None
    b: str | None = None


@dataclass
class Layout:
    """Columns by position. `time` is one column; or the year and the other parts of a date; or none, to count rows."""

    time: list[int] = field(default_factory=list)
    time_kind: str | None = None
    elapsed_unit_s: float = 1.0
    zone: str | None = None
    # Beside a day: columns by their roles, which are hour, minute and second; sod; or time, as 12:30:00.
    time_of_day: dict[str, int] = field(default_factory=dict)
    a: int | None = None
    b: int | None = None
    a_is_reference: bool = True
    values: list[ValueColumn] = field(default_factory=list)
    # Our own history, whose values are clock minus scale.
    is_history: bool = False
    status: int | None = None
    unit: int | None = None
    validity: Validity | None = None


def column_names(head: TableHead, header: HeadLine, sample: list[list[str]], source: Source) -> list[str]:
    """From --columns and then the header, with their units."""
    given, example = source.options.column_names, sample[0]
    names = given + header.cells[len(given) :]
    if not names:
        cure = f"name them, like --columns {_likely_names(sample)}, with - for one to skip; or pass --format"
        raise source.error(header.line + 1, f"the columns have no header: {cure}")
    if given and not len(trimmed(example)) <= len(names) <= max(len(example), len(header.cells)):
        cure = "name each, with - for one to skip"
        raise source.error(header.line + 1, f"--columns has {len(given)} names for {len(example)} columns: {cure}")
    if len(names) > MOST_NAMES:
        raise source.error(header.line, f"there are over {MOST_NAMES} columns: give one row per epoch")
    blanks = [""] * len(names)
    columns = zip(names, header.cells + blanks, (head.units.cells if head.units else []) + blanks, strict=False)
    return [with_stated_unit(*each, source) for each in columns]


def _likely_names(sample: list[list[str]]) -> str:
    """For advice: names that fit these rows, and can be pasted."""
    first, second, *_ = row = [*trimmed(sample[0]), "", ""]
    same_day = [each[1] for each in sample[1:] if len(each) > 1 and each[0] == first]
    has_seconds = len(row) > 4 and re.fullmatch(r"\d{1,5}([.,]\d*)?", second) and len(set(same_day)) > 1
    if re.fullmatch(r"\d{5}([.,]\d*)?", first):
        times = ["mjd", "time"] if is_time(second) else ["mjd", "sod"] if first.isdigit() and has_seconds else ["mjd"]
    elif is_time(first):
        times = ["date", "time"] if is_time(second) else ["epoch"]
    elif not is_number(first) and (dated := [at for at, cell in enumerate(row) if is_time(cell)]):
        times = ["-"] * dated[0] + (["date", "time"] if is_time(row[dated[0] + 1]) else ["epoch"])
    else:
        times = ["unix" if re.fullmatch(r"\d{10}([.,]\d*)?", first) else "elapsed"]
    clocks = (f"Cs{number}" for number in count(1))
    others = [next(clocks) if is_number(cell) or is_gap(cell) else "-" for cell in row[len(times) : -2]]
    return ",".join((times + others)[:50])


def find_layout(header: list[str], sample: list[list[str]], source: Source, line: int, counts_rows: bool) -> Layout:
    """`sample` is the first rows of the table, which settle names such as `a` and `UTC` that may also be clocks'.

    `counts_rows` says that the first column is no time, unless it is named as one.
    """
    headings, example = [read_heading(cell) for cell in header], (sample[0] + [""] * len(header))[: len(header)]
    at: dict[str, int] = {}
    for position, heading in enumerate(headings):
        if heading.role:
            at.setdefault(heading.role, position)
    has_times = not counts_rows or any(role in at for role in TIME_ROLES) or any(map(is_time, example))
    layout = _time_columns(headings, at, example) if has_times else Layout()
    is_whole_mjd = layout.time_kind == "mjd" and not re.search(r"[.,]\d", example[layout.time[0]])
    if is_whole_mjd and not layout.time_of_day and "time" in at and is_number(example[at["time"]]):
        cure = "call it sod if it is the seconds of the day, or - to skip it, in the header or with --columns"
        if headings[at["time"]].name.lower() != "t":
            raise source.error(line, f"the column {shown(header[at['time']])} may hold the time of day: {cure}")
    used = {*layout.time, *layout.time_of_day.values(), at.get("reference")}
    # A second time column, such as mjd beside epoch, says nothing new.
    used |= {p for p, h in enumerate(headings) if h.role in (*TIME_ROLES, "doy", "skip") and h.name.lower() != "t"}
    others = [position for position in range(len(header)) if position not in used]
    layout.a = at.get("reference")
    for position in _no_clocks(headings, others, example, source):
        others.remove(position)
        if headings[position].role != "other" and layout.validity is None:
            layout.validity = find_validity(headings[position], position, sample, source, line)
        elif not source.options.clocks:
            cure = "if it is one, put an apostrophe before its name, in the header or with --columns"
            source.warn(line, f"the column {shown(header[position])} is taken as no clock, and left out: {cure}")

    for position, cell in enumerate(header):
        if not cell and position > 0 and not is_gap(example[position]):
            raise source.error(line, f"column {position + 1} has no name: name it in the header or with --columns")
    if not _as_long_table(layout, headings, at, others, example, source, line):
        if layout.a is None:
            headings = _with_dashes_as_pairs(headings, others)
        layout.values = _clock_columns(headings, others, example, source, line)
    return layout


def _no_clocks(headings: list[Heading], others: list[int], example: list[str], source: Source) -> list[int]:
    """Flags, temperatures and the like, unless the user asks for them or there is nothing else."""
    asked = {name.casefold() for name in (*source.options.clock_names, source.options.reference or "")}
    found = [
        at
        for at in others
        if headings[at].name.casefold() not in asked
        and (headings[at].role == "other" or (headings[at].role in _FLAG_ROLES and is_set(example[at]) is not None))
    ]
    return found if len(found) < len(others) else []


def _time_columns(headings: list[Heading], at: dict[str, int], example: list[str]) -> Layout:
    dated = [position for position, cell in enumerate(example) if is_time(cell)]
    clock_face = [position for position in dated if re.match(r"\d\d?:", example[position])]
    if clock_face:
        time_of_day = {"time": clock_face[0]}
    elif "hour" in at:
        time_of_day = {part: at[part] for part in CALENDAR_PARTS[3:] if part in at}
    else:
        in_seconds = at.get("sod", at.get("second"))
        time_of_day = {} if in_seconds is None else {"sod": in_seconds}
    kind: str | None = next((kind for kind in ("unix", "mjd", "jd") if kind in at), None)
    # A bare date says less than a count of days or seconds beside it.
    has_whole_date = "date" in at and (not kind or ":" in example[at["date"]] or clock_face)
    layout = Layout()
    if "epoch" in at:
        layout.time = [at["epoch"]]
    elif has_whole_date:
        layout.time = [at["date"]]
    elif all(part in at for part in CALENDAR_PARTS[:3]):
        layout.time = [at[part] for part in CALENDAR_PARTS[:3]]
    elif "year" in at and "doy" in at and not kind:
        layout.time = [at["year"], at["doy"]]
    elif kind := kind or ("elapsed" if "elapsed" in at else None):
        layout.time = [at[kind]]
        layout.time_kind = "unix_ms" if kind == "unix" and headings[at[kind]].unit == "ms" else kind
    else:
        layout.time = [at["time"]] if "time" in at and not dated else dated[:1] or [0]
        heading = headings[layout.time[0]]
        unit_s = tag_unit_s(heading)
        # A larger count may be an MJD or Unix time.
        is_small = re.fullmatch(rf"\d{{1,{4 if unit_s == 86_400 else 8}}}([.,]\d*)?([eE].*)?", example[layout.time[0]])
        if (
            unit_s
            and is_small
            and re.match(r"(?i)(t|time|zeit|elapsed|days|hours|minutes|seconds)(\b|_)", heading.name)
        ):
            layout.time_kind = "elapsed"
    if layout.time_kind == "elapsed":
        layout.elapsed_unit_s = tag_unit_s(headings[layout.time[0]]) or 1.0
    if layout.time_kind in (None, "mjd") and ":" not in example[layout.time[0]]:
        layout.time_of_day = time_of_day
        if not time_of_day and not layout.time_kind and "time" in at and ("date" in at or len(layout.time) > 1):
            layout.time_of_day = {"time": at["time"]}
    for position in [*layout.time, *layout.time_of_day.values()]:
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
    unclaimed = [position for position in others if position not in (a, b, at.get("unit"))]
    left = [at["value"]] if "value" in at else unclaimed
    if len(left) != 1:
        found = listing([headings[position].name[:40] for position in left]) or "no column"
        raise source.error(line, f"the readings could be in {found}: name their column value, or use --columns")
    layout.a, layout.b, layout.a_is_reference = a, b, "a" not in at
    layout.values = [ValueColumn(left[0], headings[left[0]])]
    is_offset = headings[left[0]].name.casefold() == "offset"
    layout.is_history = a is None and is_offset and ("status" in at or source.options.reference is None)
    layout.status = at.get("status") if layout.is_history else None
    layout.unit = at.get("unit")
    unused = [headings[position].name for position in unclaimed if position != left[0]]
    if unused and not layout.is_history:
        source.warn(line, f"every row is read, whatever it has under {listing(unused)}")
    return True


def _with_dashes_as_pairs(headings: list[Heading], others: list[int]) -> list[Heading]:
    """A-B and B-C are pairs, since B is on both sides of a dash. Cs-1 and Cs-2 are names."""
    sides = {at: match for at in others if (match := _DASHED.fullmatch(headings[at].name)) and not headings[at].pair}
    if len(sides) < len(others) or not {each[1] for each in sides.values()} & {each[2] for each in sides.values()}:
        return headings
    return [
        replace(each, pair=(sides[at][1], sides[at][2])) if at in sides else each for at, each in enumerate(headings)
    ]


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
        is_unwanted = bool(chosen) and b.casefold() not in chosen
        is_no_time = heading.unknown_unit or (heading.unit and UNITS[heading.unit].kind != "time" and not heading.pair)
        if (is_text and heading.role == "status") or (
            is_unwanted and (is_text or is_no_time) and b != source.options.reference
        ):
            continue
        if any((column.a, column.b) == (a, b) for column in columns):
            raise source.error(line, f"two columns are called {shown(b)}: rename one, in the header or with --columns")
        if not chosen or b.casefold() in chosen:
            _warn_of_odd_clock_name(heading, source, line)
        columns.append(ValueColumn(position, heading, a, b))
    if not columns:
        raise source.error(line, "no column holds readings: give a time column and a column for each clock")
    return columns


def _warn_of_odd_clock_name(heading: Heading, source: Source, line: int) -> None:
    name, reference = heading.name, source.options.reference
    ends_in_reference = reference and name.casefold().replace("−", "-").endswith(f"-{reference.casefold()}")
    if ends_in_reference and not heading.pair and not source.options.opposite_sign:
        cure = f"if it is a clock minus {reference}, put spaces around the dash, or pass --opposite-sign"
        source.warn(line, f"the column {shown(name)} is read as {reference} minus a clock: {cure}", once="dash")
