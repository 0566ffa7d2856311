"""Carry readings that were taken after their epoch back to it, with the clocks' rates.

A reading that is taken l late holds y·l of its clock's rate y. So whenever the filter changes y it also changes the
offset by -y·l, or the next reading, carried with the new rate, would seem to have stepped.
"""

from paperclock.arrays import Floats, Ints
from paperclock.compiled import inner
from paperclock.ensemble.kernel.counter.phases import gather, wrapped
from paperclock.ensemble.kernel.kalman.innovations import surprise_ns
from paperclock.ensemble.kernel.layout import NOBODY, Filter
from paperclock.ensemble.kernel.shifts import shift_past
from paperclock.model.epochs import DAY_US


@inner
def carry_to_epoch(kalman: Filter, a: Ints, b: Ints, a_minus_b_ns: Floats, late_us: Ints) -> None:
    """After the prediction: gather the readings again, as they would have been at the epoch."""
    clocks, seen, reference = kalman.clocks, kalman.seen, kalman.epoch[0].reference
    for reading in range(len(a)):
        seen[b[reading] if b[reading] != reference else a[reading]].late_days = late_us[reading] / DAY_US
    # The reference's rate is in every reading, so it is settled first.
    for turn in range(3):
        for reading in range(len(a)):
            first, second, days = clocks[a[reading]], clocks[b[reading]], late_us[reading] / DAY_US
            rate = first.rate_ns_per_day - second.rate_ns_per_day
            rate += (first.drift_ns_per_day2 - second.drift_ns_per_day2) * days / 2
            kalman.carried_ns[reading] = a_minus_b_ns[reading] - rate * days
        gather(kalman, reference, a, b, kalman.carried_ns)
        guessed = False
        for index in range(len(clocks)):
            if turn < 2 and (index == reference) == (turn == 0):
                guessed |= _guess_rate(kalman, index)
        if turn and not guessed:
            break
    for index in range(len(clocks)):
        seen[index].carried_ns_per_day = clocks[index].rate_ns_per_day


@inner
def _guess_rate(kalman: Filter, index: int) -> bool:
    """For a clock whose rate this reading is to give: take that rate now, so that the reading is carried with it."""
    scale, clocks, seen, reference = kalman.scale[0], kalman.clocks, kalman.seen, kalman.epoch[0].reference
    clock, other = clocks[index], scale.pivot if index == reference else reference
    is_learning = clock.knows_time and not clock.knows_rate and clock.time_set_us < scale.epoch_us
    if (
        not is_learning
        or other in (NOBODY, index)
        or seen[index].group != 0
        or seen[other].group != 0
        or not clocks[other].knows_time
    ):
        return False
    days, channel = (scale.epoch_us - clock.time_set_us) / DAY_US, other if index == reference else index
    between_days = days + seen[channel].late_days - clocks[channel].late_days
    ns_per_day = wrapped(surprise_ns(clocks, seen, index, other), scale.wrap_ns) / between_days
    clock.rate_ns_per_day += ns_per_day
    clock.offset_ns += ns_per_day * days
    for each in range(len(clocks)):
        if index == reference:
            moved_ns = ns_per_day * (clocks[each].late_days - clocks[channel].late_days)
        else:
            moved_ns = -ns_per_day * clock.late_days * (each == index)
        clocks[each].offset_ns += moved_ns * clocks[each].knows_time
        shift_past(clocks[each], moved_ns)
    return True


@inner
def follow_new_rates(kalman: Filter) -> None:
    """At the epoch's end. The scale's own time stays as it is."""
    clocks, seen, reference = kalman.clocks, kalman.seen, kalman.epoch[0].reference
    reference_change = clocks[reference].rate_ns_per_day - seen[reference].carried_ns_per_day
    mean_ns = 0.0
    for index in range(len(clocks)):
        clock, now = clocks[index], seen[index]
        if now.group != NOBODY:
            clock.late_days = now.late_days
        now.miss_ns = (reference_change - (clock.rate_ns_per_day - now.carried_ns_per_day)) * clock.late_days
        mean_ns += clock.weight * now.miss_ns
    for index in range(len(clocks)):
        clocks[index].offset_ns += (seen[index].miss_ns - mean_ns) * clocks[index].knows_time
