"""Compute a state from a journal that an older algorithm wrote, so that it carries on from the stored results.

Such a scale had no tie: its automatic steers are in its journal, and its calibrations moved the free scale.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from paperclock.ensemble.kernel.shifts import move_clock
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie.memory import Notes, Tie
from paperclock.model.commands import Calibration, Comparison, Steer
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import ConflictError
from paperclock.model.motion import Motion
from paperclock.model.repairs import WithdrawComparison
from paperclock.operations.repairs.takeover import step_between
from paperclock.operations.replay import JournalItem, Reader, Standing, replayed
from paperclock.store import events, results
from paperclock.store.scales import Head


def state_after(read: Reader, head: Head, start: Standing, items: Iterable[JournalItem]) -> ScaleState:
    """As the upgrade would have found it there. The tie reads the stored rows, so the free scale must not step."""
    with read() as connection:
        logged = events.page(connection, head.id, events.Filter(kinds=("calibration",)), head.event_count, None, False)
    gains = {each.entry: each.event.motion for each in logged}
    calibrated: list[Motion] = []

    def without_tie() -> Iterator[JournalItem]:
        for item in items:
            if isinstance(item.content, Calibration):
                if gain := gains[item.entry]:
                    calibrated.append(gain)
                    yield replace(item, content=Steer(rate_ns_per_day=gain.rate_ns_per_day, reason="calibration"))
            elif not isinstance(item.content, Comparison | WithdrawComparison):
                yield item

    state, computed = replace(start.state, tie=None), None
    for _, step, _ in replayed(read, head, start._replace(state=state), without_tie()):
        state, computed = step.state, step.results or computed
    state = replace(state, tie=Tie(Notes(inherited=True, paused=state.settings.auto_steer)))
    if (at_us := state.epoch_us) is None:
        return state

    # The calibrations go from the sum of the steers into the clocks' offsets from the free scale.
    time_ns = -sum(float(gain.time_at_ns(at_us)) for gain in calibrated)
    rate_ns_per_day = -sum(gain.rate_ns_per_day for gain in calibrated)
    setup = state.setup
    if calibrated:
        setup = setup.changed(steered=setup.steered.plus(Motion(at_us, time_ns, rate_ns_per_day)))
    if computed:
        with read() as connection:
            (published,) = results.between(connection, head.id, state.sequence, state.sequence)
        # The stored rows have each clock's present name.
        if (gap := step_between(replace(published, names=computed.names), computed, {})) is None:
            raise ConflictError(
                f"no clock has an offset at {format_epoch(at_us)} to carry the scale on from: nothing was changed, "
                "so reprocess it without those readings, and promote that"
            )
        time_ns, rate_ns_per_day = time_ns + gap.time_ns, rate_ns_per_day + gap.rate_ns_per_day
    kalman = state.working_copy()
    for index in np.flatnonzero(kalman.clocks["entered"] | kalman.clocks["knows_time"]).tolist():
        move_clock(kalman.scale, kalman.clocks, index, float(time_ns), float(rate_ns_per_day), 0.0)
    return state.after(kalman, setup)
