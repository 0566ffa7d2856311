"""Find out when readings are accepted but can form no ensemble, and say why."""

from dataclasses import replace

import numpy as np

from paperclock.arrays import Flags
from paperclock.ensemble.columns import MISSING
from paperclock.ensemble.results import Results
from paperclock.ensemble.state import NoEnsemble, ScaleState
from paperclock.model.events import Event
from paperclock.model.readings import Readings
from paperclock.model.wording import listing

_EPOCHS_TO_REPORT = 3
"""One or two such epochs are a gap, and no reason to change anything."""
_EPOCHS_TO_RECOVER = 24
"""So many sound epochs end a period of trouble, which is reported once."""


def why_no_ensemble(state: ScaleState) -> str | None:
    """The cause and the cure, while it lasts. Two logs that take turns may spoil only every second epoch."""
    trouble = state.setup.no_ensemble
    lasts = trouble and trouble.epochs >= _EPOCHS_TO_REPORT and state.sequence - trouble.sequence <= 1
    return trouble.reason if trouble and lasts else None


def ensemble_warnings(state: ScaleState) -> list[str]:
    reason = why_no_ensemble(state)
    return [f"the readings form no ensemble: {reason}"] if reason else []


def check_ensemble(
    before: ScaleState, after: ScaleState, readings: Readings, results: Results
) -> tuple[ScaleState, Results]:
    """`after` and `results` come from advancing `before` through `readings`. Gives them with any finding added."""
    is_member = np.array([not clock.monitored for clock in before.clocks], np.bool_)
    present, no_offset = results.column("status") != MISSING, np.isnan(results.column("offset_ns"))
    # A source clock is no member, but one member can be kept on it.
    is_source = np.array([clock.source is not None for clock in before.clocks], np.bool_)
    fewest = 1 if is_source.any() else 2
    if present.all() and not no_offset.any() and is_member.sum() >= fewest:
        return after, results
    numbers = np.array([before.setup.index.get(name, 0) for name in readings.names], np.int64)
    read, epoch = np.zeros(present.shape, np.bool_), readings.epoch_of_each()
    read[epoch, numbers[readings.a]] = read[epoch, numbers[readings.b]] = True
    earlier = np.vstack([before.records["status"] != MISSING, present[:-1]])
    members, unlinked = (read & is_member).sum(axis=1), read & present & no_offset
    in_turn = ((read & earlier).sum(axis=1) <= 1) & (read & ~earlier).any(axis=1) & (earlier & ~read).any(axis=1)
    troubled = np.flatnonzero((members < fewest) | unlinked.any(axis=1) | (in_turn & (members == 2))).tolist()
    if not troubled:
        return after, results

    def reason(position: int) -> str:
        return _reason(before, is_member, read[position], unlinked[position], bool(in_turn[position]))

    trouble, events = before.setup.no_ensemble, list(results.events)
    count, latest = (trouble.epochs, trouble.sequence) if trouble else (0, 0)
    for position in troubled:
        sequence = results.first_sequence + position
        # Until it is reported, only epochs that are close together count.
        patience = _EPOCHS_TO_RECOVER if count >= _EPOCHS_TO_REPORT else _EPOCHS_TO_RECOVER // 2
        count, latest = count + 1 if sequence - latest <= patience else 1, sequence
        if count == _EPOCHS_TO_REPORT:
            events.append(Event("no_ensemble", sequence, int(results.epoch_us[position]), reason=reason(position)))
    found = NoEnsemble(epochs=count, sequence=latest, reason=reason(troubled[-1]))
    events.sort(key=lambda event: event.sequence)
    return replace(after, setup=after.setup.changed(no_ensemble=found)), replace(results, events=tuple(events))


def _reason(state: ScaleState, is_member: Flags, read: Flags, unlinked: Flags, in_turn: bool) -> str:
    def named(chosen: Flags) -> str:
        return listing([name for name, is_chosen in zip(state.names, chosen, strict=True) if is_chosen])

    if is_member.sum() < 2 - any(clock.source for clock in state.clocks):
        has = f"only {named(is_member)} is" if is_member.any() else "no clock is"
        return f"{has} a member, and it takes two; add a clock, or make a monitored one a member"
    if in_turn and (cycle_s := state.settings.cycle_s):
        return (
            f"the clocks are read one after another, and cycle_s = {cycle_s:g} does not bring them together; set it to "
            "the time from one cycle to the next, and reduce repeated readings of a channel with --window"
        )
    if in_turn:
        return (
            "the clocks are read one after another, each at its own time; set cycle_s to the time from one cycle to "
            "the next"
        )
    if not read.any():
        return "the readings hold no values; check the counter and its logger"
    if unlinked.any():
        return (
            f"no reading links {named(unlinked)} to the clocks that carry the scale; read them against one of those "
            "at the same time, or set cycle_s if the times differ"
        )
    has = f"only {named(read & is_member)} is" if (read & is_member).any() else "none is"
    return f"of the members, {has} read, and it takes two; check the readings of {named(is_member & ~read)}"
