"""A TAPR TICC's captures: timestamps, periods or intervals, by the counter's own time base."""

from collections import Counter
from itertools import pairwise

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.counters.ticc_channels import name_channels
from paperclock.formats.readers.counters.ticc_lines import SECOND_PS, Measurement, is_restart, measurement, read_banner
from paperclock.formats.rows import Clocks, Parser, Rows, make_rows
from paperclock.formats.source import Source, shown
from paperclock.formats.text.lines import Lines
from paperclock.formats.text.times import TimeReader, start_epoch
from paperclock.model.epochs import SECOND_US, from_unix_us
from paperclock.model.errors import InputError

_MICROSECOND_PS = 10**6
# No TICC has been on for ten years, so a larger count is Unix time.
_UNIX_FROM_PS = 3 * 10**8 * SECOND_PS
# A TICC prints under 1,000 lines a second, so values that are closer than this are no timestamps.
_SHORTEST_STEP_PS = SECOND_PS // 10_000
# A serial port may hold this many lines from before the TICC restarted.
_MOST_STALE_LINES = 10
_FORMATS = {"timestamp": "TICC timestamps", "period": "TICC periods", "interval": "TICC intervals"}


class TiccParser(Parser):
    """All sums are in whole picoseconds: a float64 of seconds would lose them within hours."""

    fixed_unit = "s"

    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool:
        rows = [text for text in head.texts[:200] if text.strip().lstrip("-[")[:1].isdigit()]
        return sum(map(bool, map(measurement, rows))) > len(rows) / 2

    @staticmethod
    def needs_more_lines(head: Lines) -> bool:
        """The channels and the rate show once a channel has come twice. A lone one may be so for a lost pulse."""
        pulses = Counter(each.channel for each in map(measurement, head.texts[:1000]) if each)
        return max(pulses.values(), default=0) < (2 if len(pulses) > 1 else 4) and len(head) < 1000

    def __init__(self, head: Lines, source: Source, clocks: Clocks) -> None:
        self._source, self._clocks = source, clocks
        first = _sound_measurements(head, source)
        self._first_line, sample = first[0][0], [each for _, each in first]
        banner = read_banner(head[: sum(line < self._first_line for line in head.numbers)])
        self._derived_channel = "C" if banner.mode == "timelab" and "C" not in banner.channels else None
        sample = [each for each in sample if each.channel != self._derived_channel] or sample
        self._mode = self._find_mode(banner.mode, sample)
        self._wrap_ps = banner.wrap_ps
        self._period_ps = self._find_period_ps(sample)
        self._names, self._base = name_channels(sample, banner.channels, source, clocks, self._first_line)

        earliest_ps = min(
            each.value_ps for each in sample[:8] if each.value_ps > sample[0].value_ps - 3 * self._period_ps
        )
        self._first_pulse, self._first_phase_ps = divmod(
            earliest_ps if self._mode == "timestamp" else 0, self._period_ps
        )
        self._host_times = TimeReader(source, zone="utc" if source.options.start and not source.options.zone else None)
        self._first_host_us: int | None = None
        self._start_us = self._find_start_us(sample[0], earliest_ps)
        # Each channel's latest pulse and its phase, which tells the next pulse's number however far it has drifted.
        self._latest: dict[str, tuple[int, int]] = {}
        # The latest timestamp, with its wraps put back.
        self._now_ps = sample[0].value_ps
        # In interval mode: by how many pulses the TICC's pairs are out of step.
        self._slip = 0
        source.summary.found(_FORMATS[self._mode], "s")

    def _find_mode(self, named: str | None, sample: list[Measurement]) -> str:
        if sample[0].start:
            return "interval"
        steps_ps = sorted(map(abs, _steps_ps(sample)))
        stand_still = bool(steps_ps) and steps_ps[-1] > 0 and steps_ps[len(steps_ps) * 3 // 4] < _SHORTEST_STEP_PS
        if named != "period" and not (named is None and stand_still):
            return "timestamp"
        guess = "" if named else "there is no banner, and the values do not advance, so they are taken as periods; "
        self._source.warn(
            None, f"{guess}periods are summed from zero, so the clocks' rates are known but not their offsets"
        )
        return "period"

    def _find_period_ps(self, sample: list[Measurement]) -> int:
        """From --tau0, or else from the pulses. Those that come every few seconds are read as of a 1 PPS."""
        source, tau0_s = self._source, self._source.options.tau0_s
        steps_ps = {"timestamp": _steps_ps(sample), "period": [each.value_ps for each in sample]}.get(self._mode, [])
        steps_ps = sorted(step for step in steps_ps if step > _SHORTEST_STEP_PS)
        step_s = steps_ps[len(steps_ps) // 4] / SECOND_PS if steps_ps else None
        source.obeyed.add("tau0_s")
        if tau0_s and step_s and step_s < 0.75 * tau0_s:
            if not source.only_spacing_matters:
                raise source.error(None, f"the pulses are {step_s:.6g} s apart, not {tau0_s:g} s: leave out --tau0")
            tau0_s = None
        if tau0_s is None and step_s is None and self._mode == "interval" and not sample[0].host_time:
            source.warn(None, "intervals have no times, so they are taken as 1 s apart, with none missed: see --tau0")
        if tau0_s is None and step_s and abs(step_s / max(round(step_s), 1) - 1) > 1e-3:
            tau0_s = float(f"{step_s:.3g}")
            if abs(tau0_s / step_s - 1) > 1e-4:
                raise source.error(None, f"the pulses are {step_s:.9g} s apart: pass their nominal period as --tau0")
        period_ps = round((tau0_s or 1.0) * SECOND_US) * _MICROSECOND_PS
        if not 0 < period_ps < 10**18:
            raise source.error(None, "--tau0 is the time between pulses: give from 1 µs to 10 days")
        return period_ps

    def _find_start_us(self, first: Measurement, earliest_ps: int) -> int | None:
        """The epoch of the first pulse, or None if the timestamps are Unix time."""
        source = self._source
        if source.options.start is None and earliest_ps > _UNIX_FROM_PS:
            if self._first_phase_ps > self._period_ps // 2:
                self._first_phase_ps -= self._period_ps
            return None
        if source.options.start is None and first.host_time:
            # The logger's time is late by the serial line's delay.
            grain_us = min(self._period_ps // _MICROSECOND_PS, SECOND_US)
            return (self._host_us(first, self._first_line) + grain_us // 2) // grain_us * grain_us
        if source.shares_start:
            fault = "its first pulse is dated by the same --start as another file's"
            source.warn(None, f"{fault}: unless both began on that pulse, give each its own, like FILE=A,B@TIME")
        return start_epoch(source, "a TICC counts seconds from when it was switched on")

    def _host_us(self, each: Measurement, line: int) -> int:
        return int(self._host_times.column([each.host_time], [line])[0])

    def feed(self, lines: Lines) -> Rows:
        source, latest, now_ps, slip = self._source, dict(self._latest), self._now_ps, self._slip
        found: list[tuple[int, str, float, int]] = []
        derived = 0
        for line, text in lines:
            if line < self._first_line:
                continue
            each = measurement(text)
            if each is None or bool(each.start) != (self._mode == "interval"):
                self._check_other_line(line, text)
                continue
            if each.is_derived or each.channel == self._derived_channel:
                derived += 1
                continue
            if (name := self._names.get(each.channel, f"ch{each.channel}")) == "-":
                continue
            if self._mode == "timestamp":
                time_ps = self._unwrapped_ps(each, now_ps, line)
                now_ps = max(now_ps, time_ps)
                pulse, late_ps = self._after_timestamp(latest.get(name), time_ps, line)
            elif self._mode == "period":
                pulses, pulse, late_ps = self._after_period(latest, name, each.value_ps, line)
                if name not in latest:
                    found.append((self._epoch(pulse - pulses, line), name, 0.0, line))
            else:
                slip_before, slip = slip, self._slip_of_interval(latest.get(name), each.value_ps, line)
                pulse = self._pulse_of_interval(latest.get(name), each, max(slip - slip_before, 0), line)
                late_ps = each.value_ps - slip * min(self._period_ps, SECOND_PS)
            latest[name] = max(pulse, latest.get(name, (pulse, 0))[0]), late_ps
            # A clock that is behind sends its pulse late, so lateness is time base minus clock.
            found.append((self._epoch(pulse, line), name, late_ps / 1000, line))
        epoch_us, names, late_ns, numbers = zip(*found, strict=True) if found else ((), (), (), ())
        b = self._clocks.numbers(names, source, numbers)
        self._latest, self._now_ps, self._slip = latest, now_ps, slip
        source.summary.skip("derived from the other channels", derived)
        return make_rows(epoch_us, self._base, b, late_ns, numbers)

    def _check_other_line(self, line: int, text: str) -> None:
        source = self._source
        if is_restart(text) and self._start_us is not None:
            raise source.error(
                line, "the TICC restarted here: split the file, and give each part its start, as FILE=@TIME"
            )
        if text.partition("#")[0].strip():
            example = (
                "an interval like 0.000000125040 TI(A->B)" if self._mode == "interval" else "like 12.345678901234 chA"
            )
            if self._mode != "timestamp" and source.options.skip_bad_rows:
                source.warn(line, "if a measurement was lost here, all later ones are dated early", once="lost")
            raise source.bad_row(line, f"{shown(text)} is not {example}")

    def _unwrapped_ps(self, each: Measurement, now_ps: int, line: int) -> int:
        """The TICC can print only the last digits of its seconds."""
        slack_ps = 3 * max(self._period_ps, SECOND_PS)
        if self._wrap_ps is None and each.value_ps < now_ps - slack_ps:
            wrap_ps = 10 ** len(str(now_ps // SECOND_PS)) * SECOND_PS
            if 0 < each.value_ps + wrap_ps - now_ps <= slack_ps:
                self._wrap_ps = wrap_ps
                self._source.warn(
                    line, f"there is no banner, but the seconds are taken to wrap at {wrap_ps // SECOND_PS}"
                )
        if not self._wrap_ps:
            return each.value_ps
        oldest_ps = now_ps - min(slack_ps, self._wrap_ps // 3)
        time_ps = oldest_ps + (each.value_ps - oldest_ps) % self._wrap_ps
        if time_ps - now_ps > max(10 * self._period_ps, self._wrap_ps // 2):
            message = "the seconds wrap, so the length of this gap is uncertain: it is taken as the shortest that fits"
            self._source.warn(line, message)
        return time_ps

    def _after_timestamp(self, latest: tuple[int, int] | None, time_ps: int, line: int) -> tuple[int, int]:
        """The pulse's number, and how late it is."""
        last_pulse, phase_ps = latest or (None, self._first_phase_ps)
        pulse = (time_ps - phase_ps + self._period_ps // 2) // self._period_ps
        if self._start_us is not None and last_pulse is not None and pulse < last_pulse - 2:
            cure = "put them oldest first, or if the TICC restarted, split the file and date each part, as FILE=@TIME"
            raise self._source.error(line, f"the timestamps go back: {cure}")
        return pulse, time_ps - pulse * self._period_ps

    def _after_period(
        self, latest: dict[str, tuple[int, int]], name: str, value_ps: int, line: int
    ) -> tuple[int, int, int]:
        """The pulses that this period spans, the number of its last, and how late that is."""
        pulses = (value_ps + self._period_ps // 2) // self._period_ps
        if pulses < 1:
            raise self._source.bad_row(line, f"{value_ps / SECOND_PS:.12f} s is under half of the pulses' period")
        last_pulse, late_ps = latest.get(name, (0, 0))
        # The lines are in time order, so a channel that is behind the others began later, or has lost a line.
        pulse = max([last_pulse + pulses, *(other for other, _ in latest.values())])
        spanned = pulse - last_pulse if name in latest else pulses
        if spanned > pulses:
            message = f"a period of {name} is missing above, so its phase is carried over at this one's rate"
            self._source.warn(line, message, once="missing period")
        return pulses, pulse, late_ps + (value_ps - pulses * self._period_ps) * spanned // pulses

    def _slip_of_interval(self, latest: tuple[int, int] | None, value_ps: int, line: int) -> int:
        """After a lost pulse, a TICC pairs each pulse with the other channel's next one, until it loses another."""
        period_ps = min(self._period_ps, SECOND_PS)
        slip, rest_ps = divmod(value_ps - (latest[1] if latest else 0) + period_ps // 10, period_ps)
        if not slip or rest_ps > period_ps // 5:
            return 0
        fault = "the TICC pairs pulses that are a period apart, as after a lost pulse: whole periods are taken off"
        self._source.warn(line, f"{fault}, here and below. Its timestamp mode avoids this", once="slip")
        return slip

    def _pulse_of_interval(self, latest: tuple[int, int] | None, each: Measurement, lost: int, line: int) -> int:
        """The stop channel's next pulse but for those `lost`, unless the logger's times show otherwise."""
        pulse = 0 if latest is None else latest[0] + 1 + (0 if each.host_time else lost)
        if not each.host_time:
            return pulse
        host_us = self._host_us(each, line)
        self._first_host_us = host_us if self._first_host_us is None else self._first_host_us
        by_host = (host_us - self._first_host_us) * _MICROSECOND_PS / self._period_ps
        if by_host < pulse - max(3, 2 * SECOND_PS / self._period_ps):
            raise self._source.error(
                line, "the rows come faster than the period: put them oldest first, and see --tau0"
            )
        return round(by_host) if by_host > pulse + 0.75 else pulse

    def _epoch(self, pulse: int, line: int) -> int:
        period_us = self._period_ps // _MICROSECOND_PS
        try:
            if self._start_us is None:
                return from_unix_us(pulse * period_us)
            epoch_us = self._start_us + (pulse - self._first_pulse) * period_us
            from_unix_us(epoch_us)
        except InputError:
            raise self._source.bad_row(line, "the timestamp falls outside 1900 to 2200") from None
        return epoch_us


def _steps_ps(sample: list[Measurement]) -> list[int]:
    by_channel = sorted(sample, key=lambda each: each.channel)
    return [b.value_ps - a.value_ps for a, b in pairwise(by_channel) if a.channel == b.channel]


def _sound_measurements(head: Lines, source: Source) -> list[tuple[int, Measurement]]:
    """A capture's first measurements with their lines, less what it caught of the TICC's earlier output."""
    found = [(line, each) for line, text in head[:1000] if (each := measurement(text)) and not each.is_derived]
    restart = max((line for line, text in head[:1000] if is_restart(text) and found and line < found[-1][0]), default=0)
    stale = sum(line < restart for line, _ in found)
    if 0 < stale <= _MOST_STALE_LINES and found[0][1].value_ps < _UNIX_FROM_PS:
        source.warn(restart, "the TICC restarted here, so the few measurements above are left out")
        source.summary.skip("from before a restart", stale)
        found = found[stale:]
    if not found:
        raise source.no_rows("there are no lines like 12.345678901234 chA: check the TICC's mode, and the baud rate")
    (line, first), second = found[0], found[min(1, len(found) - 1)][1]
    steps_ps = sorted(_steps_ps([each for _, each in found[1:]])) or [SECOND_PS]
    is_far = second.value_ps - first.value_ps > max(3 * steps_ps[len(steps_ps) // 2], 3 * SECOND_PS)
    if line == next(line for line, text in head if text.strip()) and len(first.whole) < len(second.whole) and is_far:
        source.warn(line, "the capture began within this line, which has lost its first digits and is left out")
        source.summary.skip("cut short")
        return found[1:]
    return found
