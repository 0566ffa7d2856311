"""Move an estimate together with all that is remembered of it, so that the move is not later taken for the clock's."""

from math import nan
from typing import Any

from paperclock.compiled import compiled, inner
from paperclock.ensemble.kernel.records import OCTAVES, RUNGS
from paperclock.model.epochs import DAY_US


@inner
def shift_past(clock: Any, time_ns: float) -> None:
    """The clock has stepped: remember its past as if it had always been this far ahead."""
    clock.marked_ns += time_ns
    for octave in range(OCTAVES):
        for sample in range(3):
            clock.octaves[octave].phase_ns[sample] += time_ns


@inner
def forget_past(clock: Any) -> None:
    """The clock has a new rate, known too roughly to carry its past onto it. No sample will span the step."""
    clock.marked_us, clock.usual_days = 0, 0.0
    for octave in range(OCTAVES):
        for sample in range(3):
            clock.octaves[octave].phase_ns[sample] = nan


@inner
def restart_cusums(clock: Any) -> None:
    for test in range(2 * RUNGS):
        clock.cusums[test].log_odds = 0.0


@compiled(allocates=False)
def move_clock(scales: Any, clocks: Any, index: int, time_ns: float, ns_per_day: float, ns_per_day2: float) -> None:
    """A known move, counted from the latest epoch, as if the clock had always run so."""
    scale, clock = scales[0], clocks[index]
    clock.offset_ns += time_ns
    clock.rate_ns_per_day += ns_per_day
    clock.drift_ns_per_day2 += ns_per_day2
    clock.declared_drift_ns_per_day2 += ns_per_day2
    clock.recent_rate_ns_per_day += ns_per_day
    clock.usual_rate_ns_per_day += ns_per_day
    for test in range(2 * RUNGS):
        clock.cusums[test].first_rate_ns_per_day += ns_per_day

    def moved_ns(at_us: int) -> float:
        days = (at_us - scale.epoch_us) / DAY_US
        return float(time_ns + days * (ns_per_day + days * ns_per_day2 / 2))

    clock.marked_ns += moved_ns(clock.marked_us)
    for octave in range(OCTAVES):
        for sample in range(3):
            clock.octaves[octave].phase_ns[sample] += moved_ns(scale.spans[octave].at_us[sample])


@inner
def take_back_rate(scale: Any, clocks: Any, ns_per_day: float) -> None:
    """The scale had gained this rate wrongly, and loses it; so every clock's rate gains it. No time changes."""
    for index in range(len(clocks)):
        clock = clocks[index]
        if clock.entered:
            clock.rate_ns_per_day += ns_per_day
            clock.recent_rate_ns_per_day += ns_per_day
            clock.marked_ns -= ns_per_day * (scale.epoch_us - clock.marked_us) / DAY_US
            for test in range(2 * RUNGS):
                clock.cusums[test].first_rate_ns_per_day += ns_per_day
