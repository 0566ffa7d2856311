"""Importing logs as they grow, until told to stop."""

import signal
import time
from collections import deque
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from paperclock.cli.files.importing.once import now_us
from paperclock.cli.files.importing.target import Target, halves, split_into_requests
from paperclock.cli.support.terminal import note, warn
from paperclock.cli.support.windows import reducer_for
from paperclock.formats.follow.following import Follower
from paperclock.formats.options import ReadOptions, split_path
from paperclock.formats.summary import Summary
from paperclock.model.cycles import find_pattern
from paperclock.model.definitions import Settings
from paperclock.model.epochs import BEFORE_ALL_US, format_epoch
from paperclock.model.errors import ConflictError, InputError, UnavailableError
from paperclock.model.readings import Readings, concatenate
from paperclock.model.wording import listing

_POLL_S = 0.2
_LONGEST_PAUSE_S = 10.0
# About 100 MB. Beyond it, the rest waits in the logs.
_MOST_READINGS_QUEUED = 2_000_000
_SMALL_REQUEST = 500
_MOST_CONFLICTS_NAMED = 10
_ROWS_TO_FIND_A_PATTERN = 1000


def import_live(
    paths: Sequence[Path], options: ReadOptions, target: Target, wait_s: float, window_s: float | None = None
) -> None:
    """Stopping loses nothing that is still in the logs: the next run reads them from their start."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    summary, outbox = Summary(), Outbox(target)
    formats_reported = 0
    with closing(Follower(paths, options, summary, wait_s)) as follower, suppress(KeyboardInterrupt):
        note(f"following {listing([str(split_path(path, options)[0]) for path in paths])}; Ctrl-C stops")
        reducer = None if window_s is None else reducer_for(window_s, _wait_for_settings(target), complete=False)
        while True:
            # The logs are read while the service is away too, so that rotation cannot remove unread rows.
            has_room = outbox.size < _MOST_READINGS_QUEUED
            if has_room:
                readings = follower.poll(time.monotonic(), now_us(), target.max_ahead_s)
                outbox.put(reducer.push(readings) if reducer else readings)
            if len(summary.formats) > formats_reported:
                note(summary.lines()[0])
                formats_reported = len(summary.formats)
            while summary.warnings:
                warn(summary.warnings.pop(0))
            outbox.send(time.monotonic())
            if not (has_room and follower.is_behind):
                time.sleep(_POLL_S)
    if outbox.size or follower.holds_rows_ahead:
        warn("some readings were not yet sent: run the import again, with any rotated logs first")


def _wait_for_settings(target: Target) -> Settings:
    """Windows can't be reduced without the scale's `wrap_ns`, so the logs wait for the service."""
    warned = False
    while True:
        try:
            return target.settings()
        except UnavailableError as error:
            if not warned:
                warn(f"{error}; waiting for it")
            warned = True
            time.sleep(1)


class Outbox:
    """Epochs on their way to the service, kept in order while it is away or the scale is blocked."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._queue: deque[Readings] = deque()
        self._pause_s = self._next_try_s = 0.0
        self._trouble: type[Exception] | None = None
        self._left_out: set[str] = set()
        self._first_rows: Readings | None = concatenate([])
        """Kept until they show whether the clocks are read in cycles."""
        self.size = 0

    def put(self, readings: Readings) -> None:
        for request in split_into_requests(readings):
            self.size += _size(request)
            if self._queue and _size(self._queue[-1]) + _size(request) < _SMALL_REQUEST:
                request = concatenate([self._queue.pop(), request])
            self._queue.append(request)

    def send(self, now_s: float) -> None:
        while self._queue and now_s >= self._next_try_s:
            try:
                self._deliver(self._queue[0])
            except (UnavailableError, ConflictError) as error:
                if type(error) is not self._trouble:
                    until = "it is back" if isinstance(error, UnavailableError) else "that is mended"
                    warn(f"{error}; the readings are kept, and will be sent when {until}")
                self._trouble = type(error)
                self._pause_s = min(max(2 * self._pause_s, _POLL_S), _LONGEST_PAUSE_S)
                self._next_try_s = now_s + self._pause_s
                return
            if self._trouble:
                note("the scale takes readings again" if self._trouble is ConflictError else "the service is back")
            self._trouble, self._pause_s = None, 0.0
            self.size -= _size(self._queue.popleft())

    def _look_for_cycles(self, readings: Readings) -> None:
        if (seen := self._first_rows) is None:
            return
        unseen = np.flatnonzero(readings.epoch_us > seen.epoch_us.max(initial=BEFORE_ALL_US))
        seen = concatenate([seen, readings.take(unseen)])
        if pattern := find_pattern(seen):
            self._target.expect(pattern)
        self._first_rows = None if pattern or len(seen) >= _ROWS_TO_FIND_A_PATTERN else seen

    def _deliver(self, readings: Readings) -> None:
        """A ConflictError says that the scale is blocked. Any other conflict is reported, and its epoch left out."""
        target = self._target
        self._look_for_cycles(readings)
        if not target.members.issuperset(readings.names):
            # At the start an unknown clock is a mistake to mend. Later, it must not stop the other clocks.
            target.prepare(readings.names, require_all=not target.members)
        if target.members.issuperset(readings.names):
            try:
                target.send(readings)
                return
            except (ConflictError, InputError) as error:
                self._raise_if_blocked(error)
                # An epoch may be known with other values, or be too far ahead.
                target.prepare(readings.names, require_all=False)
        latest_us = target.latest_us()
        old = 0 if latest_us is None else int(np.searchsorted(readings.epoch_us, latest_us, side="right"))
        self._check_old_epochs(readings.take(slice(old)))
        if len(new := self._keep_members(readings.take(slice(old, None)))):
            try:
                target.send(new)
            except ConflictError:
                # Someone else has just sent later epochs.
                self._check_old_epochs(new)
            except InputError as error:
                if "ahead of the server's clock" not in str(error):
                    raise
                # The server's clock is behind this machine's, and will get there.
                raise UnavailableError(f"the service's clock is behind: {error}") from None

    def _raise_if_blocked(self, refusal: Exception) -> None:
        if isinstance(refusal, ConflictError) and self._target.is_blocked():
            raise refusal

    def _check_old_epochs(self, readings: Readings) -> None:
        """Send epochs that the scale has passed, and report those that it does not hold as they are."""
        waiting, named = [readings] if len(readings) else [], 0
        while waiting and named < _MOST_CONFLICTS_NAMED:
            part = waiting.pop()
            try:
                self._target.send(part)
            except (ConflictError, InputError) as error:
                self._raise_if_blocked(error)
                if len(part) > 1:
                    waiting += halves(part)[::-1]
                else:
                    warn(f"an epoch came too late, or differs from what the scale has, and is not sent: {error}")
                    named += 1
        if waiting:
            span = f"{format_epoch(int(waiting[-1].epoch_us[0]))} to {format_epoch(int(readings.epoch_us[-1]))}"
            warn(f"the epochs from {span} are behind the scale's latest too, and are neither checked nor sent")

    def _keep_members(self, readings: Readings) -> Readings:
        members, scale = self._target.members, self._target.name
        epochs = []
        for at, at_us in enumerate(readings.epoch_us.tolist()):
            pairs, reference = readings.pairs(at), readings.names[readings.reference[at]]
            kept = [pair for pair in pairs if members.issuperset(pair[:2])]
            if reference not in members and len(pairs) > 1 and not kept:
                cure = "add it, or choose another with --reference, and run the import again"
                raise InputError(f"the logs' reference {reference!r} is not a clock of scale {scale!r}: {cure}")
            for name in {name for pair in pairs for name in pair[:2]} - members - self._left_out:
                warn(f"{name} is not a clock of scale {scale}: from {format_epoch(at_us)} its readings are not sent")
                self._left_out.add(name)
            if kept or (not pairs and reference in members):
                epochs.append((at_us, kept[0][0] if kept else reference, kept))
        return Readings.from_epochs(epochs)


def _size(readings: Readings) -> int:
    return len(readings) + len(readings.a)
