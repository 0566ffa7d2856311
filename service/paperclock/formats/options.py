"""What a user can say about a file that the file does not say itself."""

import codecs
import csv
import math
import re
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from paperclock.formats.registry import READERS
from paperclock.model.errors import InputError

POWER_OF_TEN_TO_NS = {"s": 9, "ms": 6, "us": 3, "ns": 0, "ps": -3, "fs": -6}
_OTHER_SPELLINGS = {"csv": "table", "freq": "frequency", "modeled": "modelled", ".": "point", ",": "comma"}


def _option(metavar: str | None, help: str, *choices: str, default: Any = None, **more: Any) -> Any:
    """`flag=` names a flag that differs from the field. `in_api=False` keeps the option out of requests."""
    return field(default=default, metadata={"metavar": metavar, "help": help, "choices": choices, **more})


@dataclass(frozen=True)
class ReadOptions:
    """Each field is also a flag, a query parameter and a keyword in Python. With None, the file decides."""

    format: str | None = _option("NAME", f"One of {', '.join(READERS)}. By default, found from the content.", *READERS)
    reference: str | None = _option("CLOCK", "The clock that the others are read against.")
    clocks: str | None = _option("A,B", "Read only these clocks, as A,B. Also names the clock of a bare series.")
    columns: str | None = _option("A,B", "Names for the columns or channels, such as mjd,Cs1,-,H2; - skips one.")
    unit: str | None = _option(
        "UNIT", "The values' unit: s to fs; cycles, rad, deg; Hz, ppm, ppb. Tables are in ns by default."
    )
    opposite_sign: bool = _option(None, "The values have the other sign: clock minus reference.", default=False)
    zone: str | None = _option("ZONE", "The zone of times that have none: UTC, +02:00, Europe/Paris or GPS.")
    date_order: str | None = _option("ORDER", "dmy, mdy or ymd, for dates such as 01/02/2026.", "dmy", "mdy", "ymd")
    decimal: str | None = _option("MARK", "point or comma, for numbers such as 1,234.", "point", "comma")
    encoding: str | None = _option("NAME", "The text's encoding, such as cp1251.")
    duplicates: str | None = _option("WHICH", "Keep the first or last of two values for an epoch.", "first", "last")
    skip_bad_rows: bool = _option(None, "Warn of rows that cannot be read, and go on.", default=False)
    start: str | None = _option("TIME", "When a file with no dates begins: a date, RFC 3339 or MJD.")
    tau0_s: float | None = _option("SECONDS", "The time between values, in a file with no dates.", flag="--tau0")
    data: str | None = _option("KIND", "What the values are: phase or frequency.", "phase", "frequency")
    signal: str | None = _option("NAME", "For CGGTTS: the signal to use, such as L3P.")
    min_elevation_deg: float | None = _option(
        "DEGREES", "For CGGTTS: leave out lower satellites; 15 by default.", flag="--min-elevation"
    )
    max_unpacked_bytes: int = _option("N", "Refuse an archive that unpacks to more.", default=4 * 2**30, in_api=False)
    nominal_hz: float | None = _option("HZ", "The signal's frequency, for values in Hz, cycles, rad or deg.")
    pick: str | None = _option("LINE", "Read only a log's lines that fit this, with each column's name in braces.")
    ionosphere: str | None = _option("KIND", "For CGGTTS: modelled (the default) or measured.", "modelled", "measured")

    def __post_init__(self) -> None:
        # Not at the top: it loads NumPy, and `--help` reads these fields.
        from paperclock.model.units import UNITS, unit_called

        for name, option in OPTIONS.items():
            choices = UNITS if name == "unit" else option.metadata["choices"]
            if choices and (given := getattr(self, name)) is not None:
                choice = _OTHER_SPELLINGS.get(given.strip().lower(), given.strip().lower())
                choice = (unit_called(given) or choice) if name == "unit" else choice
                if choice not in choices:
                    raise InputError(f"{FLAGS[name]} {given[:40]!r} is not known: choose from {', '.join(choices)}")
                object.__setattr__(self, name, choice)
        if self.reference is not None:
            object.__setattr__(self, "reference", self.reference.strip() or None)
        if self.tau0_s is not None and not (math.isfinite(self.tau0_s) and self.tau0_s > 0):
            raise InputError(f"--tau0 is {self.tau0_s:g}: give the seconds between values, above 0")
        if self.min_elevation_deg is not None and not 0 <= self.min_elevation_deg <= 90:
            raise InputError(f"--min-elevation is {self.min_elevation_deg:g}: give degrees, from 0 to 90")
        if self.nominal_hz is not None and not 1e-9 < self.nominal_hz < 1e20:
            raise InputError(f"--nominal-hz is {self.nominal_hz:g}: give the signal's frequency in Hz, like 10e6")
        if self.data == "phase" and self.unit and UNITS[self.unit].data == "frequency":
            raise InputError(f"--unit {self.unit} is a frequency, but --data says phase: leave one of them out")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)("replace").decode(b"")
            except (LookupError, ValueError):
                raise InputError(f"--encoding {self.encoding[:40]!r} is not known: try utf-8 or cp1252") from None

    @property
    def clock_names(self) -> list[str]:
        return [name for name in _split_names(self.clocks) if name]

    @property
    def column_names(self) -> list[str]:
        return _split_names(self.columns)


OPTIONS = {option.name: option for option in fields(ReadOptions)}
FLAGS = {name: option.metadata.get("flag", "--" + name.replace("_", "-")) for name, option in OPTIONS.items()}


def split_path(given: Path, options: ReadOptions) -> tuple[Path, ReadOptions]:
    """FILE=A,B@TIME gives one file its own --columns and --start. A file that has the whole name is just that file."""
    cuts = [match.start() for match in re.finditer("=", given.name) if match.start()]
    if not cuts or given.exists():
        return given, options
    cut = next((at for at in reversed(cuts) if given.with_name(given.name[:at]).exists()), cuts[0])
    columns, *start = re.split(r"@(?=\d[^,@]*$)", given.name[cut + 1 :])
    own = replace(options, columns=columns or options.columns, start=start[0] if start else options.start)
    return given.with_name(given.name[:cut]), own


def _split_names(text: str | None) -> list[str]:
    """A list with commas between, in which a name that holds a comma is quoted."""
    if not text:
        return []
    try:
        return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]
    except csv.Error:
        raise InputError(f"{text[:40]!r} is not a list of names: put commas between them, on one line") from None
