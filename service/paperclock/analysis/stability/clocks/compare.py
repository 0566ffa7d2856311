"""Stability among several clocks with epochs in common, as a file of readings or a scale's history holds them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, islice
from typing import Any

import numpy as np

from paperclock.analysis.stability.clocks.hat import cornered_hat
from paperclock.analysis.stability.curve import curve, judged
from paperclock.analysis.stability.grid import Grid, epoch_grid
from paperclock.analysis.stability.options import TIME_ERRORS, Options, Progress, part_of
from paperclock.analysis.stability.results import Stability
from paperclock.analysis.stability.series import Log, to_record
from paperclock.arrays import Floats, Ints
from paperclock.ensemble.columns import MISSING
from paperclock.ensemble.results import History
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import InputError, NotFoundError
from paperclock.model.readings import Readings


@dataclass(frozen=True, eq=False)
class Clocks:
    """`difference_ns(a, b)` is a minus b at each epoch, NaN where unknown; b is None for the scale.

    `weights` holds each clock's mean weight, where that is known. `place` says where an epoch is, for a caveat.
    """

    names: tuple[str, ...]
    epoch_us: Ints
    difference_ns: Callable[[str, str | None], Floats]
    weights: dict[str, float] | None = None
    place: Callable[[int], str] = format_epoch


@dataclass(frozen=True)
class ClockCurve:
    """A clock's stability against the `scale`, one of a `pair`, or alone by the `hat`."""

    clock: str
    against: str | None
    method: str
    stability: Stability


@dataclass(frozen=True)
class Comparison:
    """The curves that could be made, and for each clock that has none, why."""

    curves: tuple[ClockCurve, ...]
    left_out: dict[str, str]

    def rows(self) -> list[dict[str, Any]]:
        """A flat object a clock and tau, ready for JSON."""
        return [
            {"clock": each.clock, "against": each.against, "method": each.method, **row}
            for each in self.curves
            for row in each.stability.rows()
        ]


def from_readings(readings: Readings, scale: str | None = None) -> Clocks:
    """Two clocks are compared by their own reading where they have one, and otherwise through the fewest others.

    `scale` is the name that stands for the scale, if the readings are a history read back.
    """
    epoch, a, b, values_ns = readings.epoch_of_each(), readings.a, readings.b, readings.a_minus_b_ns

    @lru_cache(maxsize=1)
    def less_each(root: str) -> Floats:
        table = np.full((len(readings), len(readings.names)), np.nan)
        table[:, readings.names.index(root)] = 0.0
        while True:
            at_a, at_b = table[epoch, a], table[epoch, b]
            forth, back = np.isnan(at_b) & ~np.isnan(at_a), np.isnan(at_a) & ~np.isnan(at_b)
            if not (forth.any() or back.any()):
                return table
            table[epoch[forth], b[forth]] = (at_a + values_ns)[forth]
            table[epoch[back], a[back]] = (at_b - values_ns)[back]

    names = tuple(name for name in readings.names if name != scale)
    return Clocks(names, readings.epoch_us, lambda a, b: less_each(a)[:, readings.names.index(b or scale)])


def from_history(history: History) -> Clocks:
    """An offset at an epoch when the clock was not read is a prediction, smoother than the clock, so it is a gap."""
    offset_ns = np.where(history.status == MISSING, np.nan, history.offset_ns)
    columns = dict(zip(history.names, offset_ns.T, strict=True))
    weights = np.nansum(history.weight, axis=0) / np.maximum(np.count_nonzero(~np.isnan(offset_ns), axis=0), 1)
    return Clocks(
        history.names,
        history.epoch_us,
        lambda a, b: columns[a] if b is None else columns[a] - columns[b],
        dict(zip(history.names, weights.tolist(), strict=True)),
    )


def compare(
    clocks: Clocks,
    options: Options,
    names: Sequence[str] = (),
    against: str | None = None,
    hat: bool = False,
    tau0_s: float | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """The named clocks, or all, each against the scale, against one clock, or alone by the hat of them all."""
    pairs = choose_pairs(clocks.names, names, against, hat)
    if hat and options.statistic in TIME_ERRORS:
        raise InputError(f"the hat separates variances, which {options.statistic} is not: compare a pair")
    grid = epoch_grid(clocks.epoch_us, tau0_s)
    made, refused, faults = {}, {}, {}
    for done, (a, b) in enumerate(pairs):
        try:
            made[a, b] = _pair(clocks, a, b, grid, options, part_of(progress, done / len(pairs), 1 / len(pairs)))
            if hat:
                faults[a, b] = made[a, b].made_from.record.faults
                # The records of all the pairs would fill the memory.
                made[a, b] = replace(made[a, b], source=None)
        except InputError as error:
            refused[a] = str(error)
    if hat:
        alone = cornered_hat({(a, b): pair for (a, b), pair in made.items() if b is not None})
        if options.mask is not None:
            alone = {name: judged(each, options.mask) for name, each in alone.items()}
        drift = ("each pair's frequency drift is removed",) if options.remove_drift else ()
        curves = [
            ClockCurve(name, None, "hat", each.with_caveats(*drift, *_faults_of(name, faults, each)))
            for name, each in alone.items()
        ]
        why = "it was not read often enough together with two other clocks: choose other clocks, or another span"
        refused = {name: why for pair in pairs for name in pair if name is not None and name not in alone}
    else:
        curves = [ClockCurve(a, b, "scale" if b is None else "pair", each) for (a, b), each in made.items()]
    if not curves:
        raise InputError("no stability for {!r}: {}".format(*next(iter(refused.items()))))
    return Comparison(tuple(curves), refused)


def _faults_of(name: str, faults: dict[tuple[str, str | None], tuple[str, ...]], alone: Stability) -> list[str]:
    """The hat keeps only the caveats that are alike in all of a clock's pairs, and a glitch's size is not."""
    found = (
        f"in {a} against {b}, {fault}"
        for (a, b), of_pair in faults.items()
        for fault in of_pair
        if name in (a, b) and fault not in alone.caveats
    )
    return list(islice(found, 3))


def choose_pairs(
    known: Sequence[str], names: Sequence[str], against: str | None, hat: bool
) -> list[tuple[str, str | None]]:
    """The differences that a request needs."""
    for name in (*names, against):
        if name is not None and name not in known:
            raise NotFoundError(f"the record has no clock {name!r}: use one of {', '.join(known)}")
    chosen = list(dict.fromkeys(names or known))
    if hat and against is not None:
        raise InputError("the hat gives each clock alone, not against another: ask for one or the other")
    if hat and len(chosen) < 3:
        raise InputError(f"the hat needs at least three clocks, not {len(chosen)}: name more, or compare a pair")
    if hat:
        return list(combinations(chosen, 2))
    if set(chosen) <= {against}:
        raise InputError(f"there is no other clock to compare with {against!r}: name two different clocks")
    return [(name, against) for name in chosen if name != against]


def _pair(clocks: Clocks, a: str, b: str | None, grid: Grid, options: Options, progress: Progress) -> Stability:
    log = Log(clocks.difference_ns(a, b), "phase", "ns", lambda row: clocks.place(int(clocks.epoch_us[row])))
    result = curve(to_record(log, grid, options), options, progress=progress)
    weight = clocks.weights[a] if clocks.weights else None
    if b is not None or weight == 0:
        return result
    belongs = "any clock with weight in the scale"
    if weight is not None:
        belongs = f"this clock belongs to the scale (mean weight {weight:.2g}), so it"
    return result.with_caveats(f"{belongs} looks better against the scale than it is")
