"""Counters that talk unasked, heard all the time, so that no line waits in a buffer and gets a wrong date."""

import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from queue import Empty, SimpleQueue

from paperclock.cli.devices.notices import Notices
from paperclock.cli.devices.wiring import Counter
from paperclock.devices.counter import Pulse, listen
from paperclock.devices.link import DeviceError, Link
from paperclock.devices.profile import CounterProfile

_RECONNECT_S = 1.0
_LATEST_S = 3.0
"""How long after its pulse a reading is waited for. One that lacks a channel is given out only at the next pulse."""
_PULSES_TRIED = 3
_POLL_S = 0.1


class Listeners:
    """Each counter has a thread, which owns its link, so one that is away does not hold up the others."""

    def __init__(self, profile: CounterProfile, counters: Sequence[Counter], links: Sequence[Link]) -> None:
        self._profile, self._counters, self._notices = profile, counters, Notices()
        self._heard: SimpleQueue[tuple[Counter, Pulse | Exception]] = SimpleQueue()
        self._closing = threading.Event()
        # By Unix time, the readings that are not given out yet. By address, each counter's latest pulse.
        self._pulses: dict[int, dict[str, float]] = {}
        self._latest_s = {counter.address: 0 for counter in counters}
        self._away: set[str] = set()
        for pair in zip(counters, links, strict=True):
            threading.Thread(target=self._keep_listening, args=pair, daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def pulse(self, due_s: int, interval_s: int) -> Pulse | None:
        """The first from this Unix time on, or one just after it that has more readings. None if all counters fail."""
        clocks = sum(len(counter.channels) for counter in self._counters)
        while True:
            with suppress(Empty):
                # All that is waiting, since after a stall the rest of a pulse would seem overdue.
                while True:
                    has_failed = self._take(*self._heard.get(timeout=_POLL_S))
                    if has_failed and len(self._away) == len(self._counters) and not self._pulses:
                        return None
                    if self._heard.empty():
                        break
            self._pulses = {at_s: readings for at_s, readings in self._pulses.items() if at_s >= due_s}
            if not self._pulses:
                continue
            first_s = min(self._pulses)
            tried = range(first_s, min(first_s + _PULSES_TRIED, first_s - first_s % interval_s + interval_s))
            best_s = max(tried, key=lambda at_s: len(self._pulses.get(at_s, ())))
            is_over = min(self._latest_s.values()) >= tried[-1] or time.time() > tried[-1] + _LATEST_S
            if is_over or len(self._pulses[best_s]) == clocks:
                self._name_missing(self._pulses[best_s])
                return best_s, self._pulses.pop(best_s)

    def _take(self, counter: Counter, news: Pulse | Exception) -> bool:
        """Whether it is a failure."""
        if isinstance(news, DeviceError):
            self._away.add(counter.address)
            self._notices.say(counter.address, str(news))
            return True
        if isinstance(news, Exception):
            raise news
        self._away.discard(counter.address)
        self._notices.say(counter.address, None, f"the counter at {counter.address} gives readings again")
        self._latest_s[counter.address] = news[0]
        self._pulses.setdefault(news[0], {}).update(news[1])
        return False

    def _name_missing(self, readings_ns: dict[str, float]) -> None:
        for counter in self._counters:
            for clock, channel in counter.channels.items() if counter.address not in self._away else ():
                trouble = f"{clock} is not read: check the pulses on channel {channel} at {counter.address}"
                self._notices.say(f"clock {clock}", None if clock in readings_ns else trouble, f"{clock} is read again")

    def _keep_listening(self, counter: Counter, link: Link) -> None:
        with closing(link):
            while not self._closing.is_set():
                try:
                    for pulse in listen(self._profile, link, counter.reference_channel, counter.channels):
                        if self._closing.is_set():
                            return
                        self._heard.put((counter, pulse))
                except Exception as error:
                    self._heard.put((counter, error))
                    self._closing.wait(_RECONNECT_S)
