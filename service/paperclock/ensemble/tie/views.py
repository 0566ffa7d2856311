"""What a chart and a file need besides the offsets: the values that they rest on, and where the steps are."""

from collections.abc import Sequence

import numpy as np

from paperclock.arrays import Ints
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.steps import CLOCK_KINDS
from paperclock.ensemble.tie import evidence, offsets
from paperclock.ensemble.tie.kernel.filter import LIVE
from paperclock.ensemble.tie.kernel.records import FINAL, FOLLOWED, LEFT_OUT, RAPID, READING, UNUSED
from paperclock.ensemble.tie.offsets import Offsets
from paperclock.ensemble.tie.past import Past
from paperclock.ensemble.tie.settling import judged
from paperclock.ensemble.tie.smoothing import smoothed
from paperclock.ensemble.tie.tracks import rows_around, track
from paperclock.model.answers import Json
from paperclock.model.epochs import to_mjd_array

_KINDS = {FINAL: "final", RAPID: "rapid", READING: "receiver"}
_MILLISECOND_US = 1000


def series(state: ScaleState, past: Past, times_us: Ints, asked: str | None) -> tuple[Offsets, list[Json]]:
    """Of a settled state, at rising times: the source minus the scale, and up to as many values of each kind."""
    tie = offsets.tied_to(state, asked)
    offsets.check_times(state, past, times_us)
    found = smoothed(state, tie, past, times_us)
    rows, live = found.rows.copy(), found.filter
    rows["flags"] = UNUSED * ~found.used
    rows = rows[(rows["epoch_us"] >= times_us[0]) & (rows["epoch_us"] <= times_us[-1]) & (rows["channel"] >= 0)]
    best = live.channels["bias"][offsets.defining(tie.notes, live)]
    rows["value"] += (live.x[best].mean() if len(best) else 0) - live.x[live.channels["bias"][rows["channel"]]]
    rows["value"] -= track(past, None, rows["epoch_us"]).ns
    shown = []
    for number, kind in sorted(set(rows[["channel", "kind"]].tolist())):
        own, channel = rows[(rows["channel"] == number) & (rows["kind"] == kind)], tie.notes.channels[number]
        if len(own) > len(times_us):
            own = evidence.means(own, np.unique(np.searchsorted(own["epoch_us"], times_us[:-1]).clip(max=len(own) - 1)))
        columns = {"mjd": to_mjd_array(own["epoch_us"]), "offset_ns": own["value"], "used": own["flags"] & UNUSED == 0}
        named = {"kind": _KINDS[kind], "name": channel.clock or channel.source}
        shown.append(named | {name: values.tolist() for name, values in columns.items()})
    return offsets.from_smoothed(state, tie, past, times_us, None, found), shown


def step_edges_us(past: Past, times_us: Ints, clocks: Sequence[str | None]) -> Ints:
    """Within these rising times, the last time before each step of these clocks, and the first after it.

    None stands for the scale.
    """
    from_us, to_us = int(times_us[0]), int(times_us[-1])
    edges_us, found_us = [], []
    for event in past.events((*CLOCK_KINDS, "steer"), from_us, to_us):
        if event.clock not in clocks:
            continue
        if event.kind in ("adjustment", "steer"):
            first_us = event.motion.epoch_us - _MILLISECOND_US * (not event.just_after)
            edges_us += [first_us, first_us + _MILLISECOND_US] if event.size_ns else [event.motion.epoch_us]
        else:
            found_us.append(event.motion.epoch_us - 1)
    # With one member, a step is dated at the second reading that shows it.
    around_us = rows_around(past, np.array(found_us, np.int64)).epoch_us
    every_us: Ints = np.r_[np.array(edges_us, np.int64), rows_around(past, around_us - 1).epoch_us]
    return every_us[(every_us >= from_us) & (every_us <= to_us)]


def jump_edges_us(state: ScaleState, past: Past, times_us: Ints, asked: str | None) -> Ints:
    """The same for the jumps of the source against the free scale."""
    tie = offsets.tied_to(state, asked)
    offsets.check_times(state, past, times_us)
    every_us: Ints = np.concatenate([smoothed(state, tie, past, part).edges_us for part in offsets.in_parts(times_us)])
    return np.extract((every_us >= times_us[0]) & (every_us <= times_us[-1]), every_us)


def wild_comparisons(state: ScaleState, source: str) -> dict[int, tuple[float, float]]:
    """Of a settled state: by epoch, how far each is from what the values before it predict, and the sigma of that."""
    if state.tie is None or state.epoch_us is None:
        return {}
    tie = offsets.tie_for(state, source)
    outcomes = judged(tie, source, tie.notes.levels, state.epoch_us, LIVE)[1]
    own = [number for number, each in enumerate(tie.notes.channels) if (each.source, each.clock) == (source, None)]
    places = np.flatnonzero(np.isin(tie.window["channel"], own) & (outcomes["verdict"] != LEFT_OUT))[2:]
    places = places[outcomes["verdict"][places] != FOLLOWED].tolist()
    return {int(tie.window["epoch_us"][at]): (outcomes["ns"][at], outcomes["variance"][at] ** 0.5) for at in places}
