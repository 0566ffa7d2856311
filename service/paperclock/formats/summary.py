"""What was read, to tell the user."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from paperclock.arrays import Ints
from paperclock.model.epochs import SECOND_US, format_epoch, to_mjd
from paperclock.model.wording import counted, listing, number

_MOST_WARNINGS = 50


class DeclaredStep(NamedTuple):
    """A file says that a clock was moved ahead, or made faster, by this much."""

    epoch_us: int
    clock: str
    time_ns: float
    rate_ns_per_day: float

    def __str__(self) -> str:
        moves = [f"moved {'ahead' if self.time_ns > 0 else 'back'} by {abs(self.time_ns):.10g} ns"] * bool(self.time_ns)
        if rate := self.rate_ns_per_day:
            moves.append(f"made {'faster' if rate > 0 else 'slower'} by {abs(rate):.10g} ns/day")
        return f"clock {self.clock} was {' and '.join(moves)} at MJD {to_mjd(self.epoch_us):.2f}"


@dataclass
class Summary:
    """Filled in as files are read. `clocks` has the first epoch's reference first."""

    formats: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    clocks: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    # The clocks that are read against another, in the order of the files or of --clocks.
    columns: list[str] = field(default_factory=list)
    epochs: int = 0
    readings: int = 0
    first_epoch_us: int | None = None
    last_epoch_us: int | None = None
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    # Of CGGTTS: which ionospheric delay was taken out.
    ionospheres: list[str] = field(default_factory=list)
    steps: set[DeclaredStep] = field(default_factory=set)
    # The caller takes `steps` as adjustments, or subtracts them (see steps.py). Otherwise each is a warning.
    applies_steps: bool = False
    # The caller unwraps readings, so a wrap needs no warning.
    expects_wraps: bool = False
    # Some readings are frequencies, summed to phase.
    is_summed: bool = False
    # The files gave no dates, and the epochs count from an arbitrary one.
    is_undated: bool = False
    # For the stability of one file with a row an epoch: epochs, and the lines that they are on.
    epoch_lines: list[tuple[Ints, Ints]] = field(default_factory=list)
    # From 0 to 1: the share of the epochs handed out so far.
    share_done: float = 0.0
    # Called with the share of the files' bytes parsed, during the pass that comes before the first chunk.
    on_parsing: Callable[[float], None] | None = None

    def found(self, format_name: str, *units: str) -> None:
        self.formats[:] = dict.fromkeys([*self.formats, format_name])
        self.units[:] = dict.fromkeys([*self.units, *units])

    def skip(self, reason: str, rows: int = 1) -> None:
        if rows:
            self.skipped[reason] += rows

    def warn(self, message: str) -> None:
        if len(self.warnings) >= _MOST_WARNINGS:
            message = "there are more warnings than these"
        if message not in self.warnings:
            self.warnings.append(message)

    def lines(self) -> list[str]:
        """Format, unit, clocks, span and rows skipped. The warnings are apart, in `warnings`."""
        unit = f", values in {' and '.join(self.units)}" if self.units else ""
        lines = [f"format: {' and '.join(self.formats) or 'unknown'}{unit}"]
        if self.ionospheres:
            lines.append(f"ionosphere: {' and '.join(self.ionospheres)}")
        if self.clocks:
            lines.append(f"clocks: {len(self.clocks)} ({listing(self.clocks)}), against {listing(self.references)}")
        if self.first_epoch_us is not None and self.last_epoch_us is not None:
            span = f"{format_epoch(self.first_epoch_us)} to {format_epoch(self.last_epoch_us)}"
            if self.is_undated:
                span = f"{number((self.last_epoch_us - self.first_epoch_us) / SECOND_US)} s, with no dates"
            lines.append(f"span: {span}, {counted(self.epochs, 'epoch')}, {counted(self.readings, 'reading')}")
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.skipped.items())
        lines.append(f"rows skipped: {self.skipped.total():,}" + (f" ({reasons})" if reasons else ""))
        return lines
