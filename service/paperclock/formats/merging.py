"""Merge rows into readings: drop duplicates, keep the chosen clocks, and change the reference."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from paperclock.arrays import Flags, Ints
from paperclock.formats.options import ReadOptions
from paperclock.formats.rows import Clocks, Rows
from paperclock.formats.source import Source, shown
from paperclock.formats.summary import Summary
from paperclock.formats.text.numbers import remove_rounding_error
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import InputError
from paperclock.model.readings import Readings
from paperclock.model.wording import listing

_FOR_COARSE_TIMES = "if the times are coarser than the rows, pass the seconds between rows as --tau0"
_FOR_SHARED_NAMES = "if the files hold different clocks, give those different names, like one.log=H1,Rb1 two.log=H1,Rb2"


class Merger:
    """`sources` is indexed by the rows' `file`. Pass all rows to `count` before calling `merge`."""

    def __init__(self, sources: Sequence[Source], clocks: Clocks, options: ReadOptions) -> None:
        self._sources, self._clocks, self._options = sources, clocks, options
        self._presence: Counter[int] = Counter()

    def count(self, rows: Rows) -> None:
        if self._clocks.bases:
            counts = np.bincount(rows["b"][~np.isnan(rows["ns"])])
            self._presence.update({number: count for number, count in enumerate(counts.tolist()) if count})

    def check_flags(self) -> None:
        """Refuse a clock that a flag names and no file has."""
        clocks, options = self._clocks, self._options
        for flag, names in (("--clocks", options.clock_names), ("--reference", filter(None, [options.reference]))):
            for name in names:
                if clocks.find(name) is None:
                    known = listing([known for at, known in enumerate(clocks.names) if at not in clocks.bases])
                    raise InputError(f"{flag} names {shown(name)}, which no file has: choose from {known}")

    def merge(self, rows: Rows, summary: Summary) -> Rows:
        """`rows` holds whole epochs. What is left out is counted in `summary`."""
        clocks = self._clocks
        reference = clocks.find(self._options.reference) if self._options.reference else None
        chosen = [n for name in self._options.clock_names if (n := clocks.find(name)) is not None]
        chosen += [] if reference is None else [reference]
        choosing = bool(self._options.clock_names)
        if choosing:
            # Drop unwanted clocks first, so that they cause no refusal. Keep those that may link a chain of pairs.
            may_link = ~np.isin(rows["a"], [*clocks.bases, *clocks.references])
            rows = rows[may_link | np.isin(rows["b"], [*chosen, *clocks.references])]
        rows = self._drop_duplicates(rows, summary)
        if clocks.bases:
            rows = self._drop_duplicates(_remove_time_bases(rows, list(clocks.bases), self._ranks(reference)), summary)
        if reference is not None:
            rows = _change_reference(rows, reference)
        if choosing:
            rows = rows[np.isin(rows["b"], chosen) & np.isin(rows["a"], [*chosen, *clocks.references])]
        return rows

    def _ranks(self, reference: int | None) -> Ints:
        """Each clock's rank as a choice of reference: stations before satellites, then the most often present."""
        clocks, presence = self._clocks, self._presence
        queue = sorted(
            range(len(clocks.names)),
            key=lambda n: (n != reference, n not in clocks.preferred, n in clocks.satellites, -presence[n]),
        )
        return np.argsort(queue)

    def _drop_duplicates(self, rows: Rows, summary: Summary) -> Rows:
        """Drop exact repeats, and settle or refuse two values for one pair, whichever way round it is written."""
        # As in any wide table: within each epoch, one clock against others in the order of their numbers.
        epoch_us, first, second = rows["epoch_us"], rows["a"], rows["b"]
        if ((epoch_us[1:] != epoch_us[:-1]) | ((first[1:] == first[:-1]) & (second[1:] > second[:-1]))).all():
            return rows
        read = np.flatnonzero(~np.isnan(rows["ns"]))
        a, b, size = rows["a"][read].astype(np.int64), rows["b"][read], len(self._clocks.names)
        pair = (_epoch_indices(rows)[read] * size + np.minimum(a, b)) * size + np.maximum(a, b)
        order = np.argsort(pair, kind="stable")
        again = np.flatnonzero(np.diff(pair[order]) == 0)
        if not len(again):
            return rows
        earlier, later = read[order[again]], read[order[again + 1]]
        signed_ns = np.where(rows["a"] < rows["b"], rows["ns"], -rows["ns"])
        differs = signed_ns[earlier] != signed_ns[later]
        keeps_last = self._keeps_last(rows[earlier], rows[later], differs, len(read), summary)
        # One choice for all the rows of a pair, so that exactly one of them is left.
        keeps_last = np.isin(pair[order[again]], pair[order[again]][keeps_last & differs])
        dropped = np.where(keeps_last, earlier, later)
        for reason, which in (("repeated", ~differs), ("with a second value", differs)):
            places = rows["line"][dropped[which]] * len(self._sources) + rows["file"][dropped[which]]
            summary.skip(reason, len(np.unique(places)))
        return np.delete(rows, dropped)

    def _keeps_last(self, earlier: Rows, later: Rows, differs: Flags, readings: int, summary: Summary) -> Flags:
        if self._options.duplicates:
            return np.full(len(later), self._options.duplicates == "last")
        by_format = np.array([source.later_row_wins for source in self._sources])[later["file"]]
        by_format &= earlier["file"] == later["file"]
        issues = np.array([source.issue for source in self._sources])
        by_format |= (issues[earlier["file"]] > 0) & (issues[earlier["file"]] < issues[later["file"]])
        for at in np.flatnonzero(differs & ~by_format)[:1]:
            clashes = int((differs & ~by_format).sum())
            if earlier[at]["file"] == later[at]["file"]:
                cure = cure_for_duplicates(clashes, readings, _FOR_COARSE_TIMES)
            else:
                cure = f"{cure_for_duplicates(clashes, readings, 'read one file at a time')}; or {_FOR_SHARED_NAMES}"
            raise InputError(f"{self._conflict(earlier[at], later[at])}: {cure}")
        for at in np.flatnonzero(differs)[:3]:
            summary.warn(f"{self._conflict(earlier[at], later[at])}: the later row is kept")
        return np.asarray(by_format)

    def _conflict(self, earlier: np.void, later: np.void) -> str:
        here, there = self._sources[later["file"]], self._sources[earlier["file"]]
        other_place = f"{here.place_word} {earlier['line']}" if here is there else there.place(earlier["line"])
        other_ns = earlier["ns"] if earlier["a"] == later["a"] else -earlier["ns"]
        a, b = self._clocks.names[later["a"]], self._clocks.names[later["b"]]
        return (
            f"{here.place(later['line'])}: at {format_epoch(int(later['epoch_us']))}, {a} minus {b} has two values, "
            f"{float(later['ns'])!r} ns here and {float(other_ns)!r} ns in {other_place}"
        )


def cure_for_duplicates(clashes: int, readings: int, cure_if_many: str) -> str:
    """Keeping one of two values is a cure only where few would be lost."""
    if clashes < 3 or clashes < 0.1 * readings:
        return "pass --duplicates first or --duplicates last"
    return f"{clashes:,} of {readings:,} readings conflict in this way, too many to drop: {cure_if_many}"


def as_readings(rows: Rows, names: Sequence[str], position: Ints) -> Readings:
    """`position` gives the place in `names` of each clock's number. An epoch's reference is its first reading's a."""
    epoch_us, values_ns, a, b = rows["epoch_us"], rows["ns"].copy(), position.take(rows["a"]), position.take(rows["b"])
    first = np.flatnonzero(np.append(len(rows) > 0, epoch_us[1:] != epoch_us[:-1]))
    if not (gaps := np.isnan(values_ns)).any():
        return Readings(tuple(names), epoch_us[first], a[first], np.append(first, len(rows)), a, b, values_ns)
    read = np.flatnonzero(~gaps)
    start = np.append(np.searchsorted(read, first), len(read))
    has_readings = start[1:] > start[:-1]
    first[has_readings] = read[start[:-1][has_readings]]
    return Readings(tuple(names), epoch_us[first], a[first], start, a[read], b[read], values_ns[read])


def _epoch_indices(rows: Rows) -> Ints:
    """For rows in time order, a count that goes up by one at each new epoch."""
    epoch_us = rows["epoch_us"]
    return np.cumsum(np.diff(epoch_us, prepend=epoch_us[:1]) != 0)


def _remove_time_bases(rows: Rows, bases: list[int], ranks: Ints) -> Rows:
    """Replace each file's time base with the best-ranked clock that the file has at that epoch."""
    based = np.isin(rows["a"], bases)
    rows = np.delete(rows, based & np.isnan(rows["ns"]))
    at = np.flatnonzero(np.isin(rows["a"], bases))
    group = _epoch_indices(rows)[at] * len(ranks) + rows["a"][at]
    order = np.lexsort((ranks[rows["b"][at]], group))
    at, is_first = at[order], np.diff(group[order], prepend=-1) != 0
    reference = at[is_first][np.cumsum(is_first) - 1]
    clock_ns, reference_ns = rows["ns"][at], rows["ns"][reference]
    difference_ns = remove_rounding_error(clock_ns - reference_ns, np.maximum(np.abs(clock_ns), np.abs(reference_ns)))
    rows["a"][at] = rows["b"][reference]
    rows["ns"][at] = np.where(is_first, np.nan, difference_ns)
    return rows


def _change_reference(rows: Rows, reference: int) -> Rows:
    """Turn each epoch into `reference` minus every other clock, where its pairs reach them all with no loop.

    Any other epoch stays as it was read, since a loop's closure or a pair that is cut off would be lost.
    """
    read = ~np.isnan(rows["ns"])
    if (rows["a"][read] == reference).all():
        return rows
    epoch, size = _epoch_indices(rows), max(int(rows["a"].max()), int(rows["b"].max()), reference) + 1
    # A node is a clock at an epoch. Each round reaches the clocks one pair further from the reference.
    nodes, ends = np.unique(np.concatenate([epoch * size + rows["a"], epoch * size + rows["b"]]), return_inverse=True)
    a, b = ends.reshape(2, -1)
    reference_minus_ns = np.where(nodes % size == reference, 0.0, np.nan)
    turned, waiting = rows.copy(), read.copy()
    while True:
        knows_a, knows_b = ~np.isnan(reference_minus_ns[a]), ~np.isnan(reference_minus_ns[b])
        at = np.flatnonzero(waiting & (knows_a != knows_b))
        if not len(at):
            break
        far, first = np.unique(np.where(knows_a[at], b[at], a[at]), return_index=True)
        at = at[first]
        near_ns = reference_minus_ns[np.where(knows_a[at], a[at], b[at])]
        step_ns = np.where(knows_a[at], rows["ns"][at], -rows["ns"][at])
        sum_ns = remove_rounding_error(near_ns + step_ns, np.maximum(np.abs(near_ns), np.abs(step_ns)))
        reference_minus_ns[far] = turned["ns"][at] = np.where(near_ns == 0, near_ns + step_ns, sum_ns)
        turned["a"][at], turned["b"][at], waiting[at] = reference, nodes[far] % size, False
    as_read = np.isin(epoch, epoch[waiting])
    turned[as_read] = rows[as_read]
    return turned
