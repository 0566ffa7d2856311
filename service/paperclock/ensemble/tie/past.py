"""What the tie asks of a scale's record, and a record that is kept in memory."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from paperclock.arrays import Ints
from paperclock.ensemble.results import Results
from paperclock.model.commands import Calibration, Comparison
from paperclock.model.epochs import DAY_US
from paperclock.model.events import Event

FINAL_COVERS_US = 9 * DAY_US // 2
"""Circular T has a value every five days. Each replaces the rapid values of its own date and the four days before."""


class Compared(NamedTuple):
    source: str
    epoch_us: int
    clock: str | None
    offset_ns: float
    sigma_ns: float
    rapid: bool


class Past(Protocol):
    """A scale's record as it stood just before the readings or the command in hand. Spans include their ends."""

    def rows(self, times_us: Ints) -> Iterable[Results]:
        """In any order, at least the epoch at or before each of these rising times, and the one after it."""

    def events(self, kinds: Collection[str], from_us: int, to_us: int) -> Sequence[Event]:
        """In the order of logging, without what was withdrawn, and without outputs' routine steers."""

    def comparisons(self, from_us: int, to_us: int) -> Sequence[Compared]:
        """Every version that is not withdrawn, in the order of sending."""

    def newest_comparisons_us(self) -> dict[str, int]:
        """By source."""

    def next_comparison_us(self, after_us: int) -> int | None: ...

    def calibrations(self, from_us: int, to_us: int) -> Sequence[Calibration]:
        """Those that were made while the latest epoch was in this span."""


def standing(past: Past, from_us: int, to_us: int) -> list[Compared]:
    """The comparisons that nothing supersedes, oldest first."""
    versions = past.comparisons(from_us, to_us + FINAL_COVERS_US)
    latest = sorted({(each.source, each.epoch_us, each.rapid): each for each in versions}.items())
    finals_us = defaultdict(list)
    for (source, epoch_us, rapid), _ in latest:
        if not rapid:
            finals_us[source].append(epoch_us)

    def is_replaced(value: Compared) -> bool:
        own_us = finals_us[value.source]
        return bisect_left(own_us, value.epoch_us) < bisect_right(own_us, value.epoch_us + FINAL_COVERS_US)

    kept = (each for _, each in latest if each.epoch_us <= to_us and not (each.rapid and is_replaced(each)))
    return sorted(kept, key=lambda each: each.epoch_us)


def blocks_around(blocks: Sequence[Results], times_us: Ints) -> list[Results]:
    """Of consecutive blocks, those that `Past.rows` needs."""
    if len(times_us) > len(blocks) // 8:
        places = np.searchsorted([block.epoch_us[0] for block in blocks], times_us, side="right").tolist()
    else:
        places = [bisect_right(blocks, at_us, key=lambda block: block.epoch_us[0]) for at_us in times_us.tolist()]
    wanted = {near for place in places for near in (place - 1, place) if 0 <= near < len(blocks)}
    return [blocks[place] for place in sorted(wanted)]


@dataclass(eq=False)
class Remembered:
    """A `Past` in memory."""

    results: list[Results] = field(default_factory=list)
    logged: list[Event] = field(default_factory=list)
    compared: list[Compared] = field(default_factory=list)
    calibrated: list[tuple[int, Calibration]] = field(default_factory=list)
    """Each with the latest epoch at the time."""

    def keep(self, given: object, results: Results | None, events: Sequence[Event], latest_us: int | None) -> None:
        """One step of the scale."""
        self.results += [results] if results else []
        self.logged += events
        if isinstance(given, Comparison):
            self.compared.append(Compared(*(getattr(given, name) for name in Compared._fields)))
        elif isinstance(given, Calibration):
            self.calibrated.append((latest_us or 0, given))

    def rows(self, times_us: Ints) -> Iterable[Results]:
        return blocks_around(self.results, times_us)

    def events(self, kinds: Collection[str], from_us: int, to_us: int) -> Sequence[Event]:
        wanted = (each for each in self.logged if each.kind in kinds and not each.routine)
        return [each for each in wanted if from_us <= each.motion.epoch_us <= to_us]

    def comparisons(self, from_us: int, to_us: int) -> Sequence[Compared]:
        return [each for each in self.compared if from_us <= each.epoch_us <= to_us]

    def newest_comparisons_us(self) -> dict[str, int]:
        return {each.source: each.epoch_us for each in sorted(self.compared, key=lambda each: each.epoch_us)}

    def next_comparison_us(self, after_us: int) -> int | None:
        return min((each.epoch_us for each in self.compared if each.epoch_us > after_us), default=None)

    def calibrations(self, from_us: int, to_us: int) -> Sequence[Calibration]:
        return [calibration for at_us, calibration in self.calibrated if from_us <= at_us <= to_us]


@dataclass(frozen=True, eq=False)
class Continued:
    """A past, and the epochs that one call has computed since."""

    earlier: Past
    results: Sequence[Results]

    def rows(self, times_us: Ints) -> Iterable[Results]:
        return chain(self.earlier.rows(times_us), blocks_around(self.results, times_us))

    def events(self, kinds: Collection[str], from_us: int, to_us: int) -> Sequence[Event]:
        since = Remembered(logged=[event for block in self.results for event in block.events])
        return [*self.earlier.events(kinds, from_us, to_us), *since.events(kinds, from_us, to_us)]

    def comparisons(self, from_us: int, to_us: int) -> Sequence[Compared]:
        return self.earlier.comparisons(from_us, to_us)

    def newest_comparisons_us(self) -> dict[str, int]:
        return self.earlier.newest_comparisons_us()

    def next_comparison_us(self, after_us: int) -> int | None:
        return self.earlier.next_comparison_us(after_us)

    def calibrations(self, from_us: int, to_us: int) -> Sequence[Calibration]:
        return self.earlier.calibrations(from_us, to_us)
