"""Several growing logs to one stream of epochs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from paperclock.formats.flags import check_flags_were_used
from paperclock.formats.follow.ahead import RowsAhead, Sorted
from paperclock.formats.follow.tailing import Log
from paperclock.formats.merging import Merger, as_readings
from paperclock.formats.options import ReadOptions
from paperclock.formats.rows import Clocks, Rows, join_rows, no_rows
from paperclock.formats.source import open_sources
from paperclock.formats.spool import in_time_order
from paperclock.formats.summary import Summary
from paperclock.model.epochs import BEFORE_ALL_US, SECOND_US, format_epoch
from paperclock.model.errors import InputError
from paperclock.model.readings import Readings
from paperclock.model.wording import counted

_MOST_ROWS_HELD_A_LOG = 200_000
_ROWS_REMEMBERED = 20_000
_LATE_ROWS_SHOWN = 10


@dataclass(frozen=True)
class _Held:
    rows: Rows
    seen_s: float


class Follower:
    """Holds an epoch until every log has passed it, or for `wait_s`. Trouble goes to `summary.warnings`.

    A damaged row is skipped with a warning, since a follower that stopped would lose all the rows after it.
    """

    def __init__(self, paths: Sequence[Path], options: ReadOptions, summary: Summary, wait_s: float) -> None:
        options = replace(options, skip_bad_rows=True)
        self._summary, self._wait_s, self._clocks = summary, wait_s, Clocks()
        self._options = options
        paths, self._sources = open_sources(paths, options, summary)
        self._logs = [Log(path, self._sources[at], self._clocks, at) for at, path in enumerate(paths)]
        self._merger = Merger(self._sources, self._clocks, options)
        self._held: list[_Held] = []
        self._ahead = [RowsAhead() for _ in paths]
        self._released_us = BEFORE_ALL_US
        self._recent = no_rows()
        # Whether another poll at once would find more.
        self.is_behind = True

    @property
    def holds_rows_ahead(self) -> bool:
        return any(len(ahead.held) for ahead in self._ahead)

    def close(self) -> None:
        for log in self._logs:
            log.close()

    def poll(self, now_s: float, now_us: int, max_ahead_s: float = 0.0) -> Readings:
        """The epochs that have become ready, perhaps none. `now_s` is from any steady clock, `now_us` is the date."""
        self.is_behind = False
        for number, log in enumerate(self._logs):
            held = sum(len(each.rows) for each in self._held if each.rows["file"][0] == number)
            if held < _MOST_ROWS_HELD_A_LOG or log.passed_us <= self._released_us:
                new, coming = log.read(now_s)
                rows = self._drop_late(self._due(self._ahead[number].sort(new, coming, now_us, max_ahead_s), now_us))
                log.accept(rows)
                self._merger.count(rows)
                self._held += [_Held(rows, log.seen_s)] if len(rows) else []
                self.is_behind |= not log.at_end
        return self._release(self._ready_us(now_s))

    def _ready_us(self, now_s: float) -> int:
        """The latest epoch that can be released. Only a log that is read to its end can time out; a backlog cannot."""
        overdue = [each.rows["epoch_us"].max() for each in self._held if now_s - each.seen_s >= self._wait_s]
        overdue_us = int(max(overdue, default=BEFORE_ALL_US))
        return min(max(log.passed_us, overdue_us if log.at_end else BEFORE_ALL_US) for log in self._logs)

    def _due(self, rows: Sorted, now_us: int) -> Rows:
        due, newly_held, misdated, out_of_place = rows
        cure = "check the logger's clock and --zone"
        for row in newly_held[:1]:
            when = f"{format_epoch(int(row['epoch_us']))} is {(row['epoch_us'] - now_us) / SECOND_US:,.0f} s"
            message = f"{when} in the future, so this row and any like it are held back until their time: {cure}"
            self._sources[row["file"]].warn(int(row["line"]), message)
        self._report(misdated, "is dated in the future", cure)
        self._report(out_of_place, "is dated later than the rows after it", f"{cure}, or sort the log by time")
        return due

    def _drop_late(self, rows: Rows) -> Rows:
        late = rows["epoch_us"] <= self._released_us
        if late.any():
            fields = ["epoch_us", "a", "b", "ns"]
            sent = set(self._recent[fields].tolist())
            new = np.array([row not in sent for row in rows[late][fields].tolist()]) & ~np.isnan(rows["ns"][late])
            self._report(rows[late][new], "came too late", "a longer --wait gives a slow log more time")
        return rows[~late]

    def _report(self, rows: Rows, fault: str, cure: str) -> None:
        names = self._clocks.names
        for row in rows[:_LATE_ROWS_SHOWN]:
            reading = f"{names[row['a']]} minus {names[row['b']]} at {format_epoch(int(row['epoch_us']))}"
            message = f"{reading} ({float(row['ns'])!r} ns) {fault} and is not sent: {cure}"
            self._sources[row["file"]].warn(int(row["line"]), message)
        if len(rows) > _LATE_ROWS_SHOWN:
            more = counted(len(rows) - _LATE_ROWS_SHOWN, "more reading")
            self._sources[rows["file"][-1]].warn(int(rows["line"][-1]), f"the same applies to {more}, up to here")
        self._summary.skip(fault.removeprefix("is "), len(rows))

    def _release(self, ready_us: int) -> Readings:
        ready = [each.rows[each.rows["epoch_us"] <= ready_us] for each in self._held]
        rows = in_time_order(join_rows(ready))
        if len(rows):
            later = (_Held(each.rows[each.rows["epoch_us"] > ready_us], each.seen_s) for each in self._held)
            self._held = [each for each in later if len(each.rows)]
            if self._released_us == BEFORE_ALL_US:
                self._warn_of_unknown_clocks()
            self._released_us = int(rows["epoch_us"][-1])
            self._recent = join_rows([self._recent, rows])[-_ROWS_REMEMBERED:]
            rows = self._merged(rows)
        read = ~np.isnan(rows["ns"])
        used = np.unique(np.concatenate([rows["a"], rows["b"][read]]))
        position = np.zeros(len(self._clocks.names), np.int64)
        position[used] = np.arange(len(used))
        return as_readings(rows, [self._clocks.names[number] for number in used], position)

    def _warn_of_unknown_clocks(self) -> None:
        """Only a warning: the clock may be in a log that has yet to begin."""
        try:
            check_flags_were_used(self._sources, self._options, self._summary)
            self._merger.check_flags()
        except InputError as error:
            self._summary.warn(str(error))

    def _merged(self, rows: Rows) -> Rows:
        """An epoch with two values for one reading is reported and left out, and the others go on."""
        try:
            return self._merger.merge(rows, self._summary)
        except InputError as error:
            epochs_us = np.unique(rows["epoch_us"])
            if len(epochs_us) == 1:
                self._summary.warn(f"this epoch is not sent: {error}")
                return no_rows()
            earlier = rows["epoch_us"] < epochs_us[len(epochs_us) // 2]
            return join_rows([self._merged(rows[earlier]), self._merged(rows[~earlier])])
