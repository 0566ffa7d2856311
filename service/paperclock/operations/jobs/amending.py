"""The changes that a reprocessing makes to a journal's readings, clocks and commands on their way to a new scale."""

from collections.abc import Sequence

import numpy as np

from paperclock.ensemble.intake.retired import without_clocks
from paperclock.model.commands import (
    AddClock,
    ChangeClock,
    ClockChange,
    Command,
    SettingsChange,
    Steer,
    dump_command,
)
from paperclock.model.definitions import Clock, Definition
from paperclock.model.fields import validate
from paperclock.model.readings import Readings, concatenate
from paperclock.operations.write.bodies import ClockOverride, Omission, Reprocessing


def amend_definition(definition: Definition, request: Reprocessing) -> Definition:
    clocks = [_amend_clock(clock, request) for clock in definition.clocks]
    fields = {**definition.model_dump(), **dump_command(request.settings), "name": request.name, "clocks": clocks}
    return validate(Definition, fields)


def _override(name: str, request: Reprocessing) -> ClockOverride:
    return next((override for override in request.clocks if override.name == name), ClockOverride(name=name))


def _amend_clock(clock: Clock, request: Reprocessing) -> Clock:
    return clock.updated(_override(clock.name, request).given)


def amend_command(command: Command, request: Reprocessing) -> Command | None:
    """The command without the fields that the request overrides; None if no field is left."""
    match command:
        case SettingsChange():
            fixed = request.settings.model_fields_set
            kept = {name: value for name, value in dump_command(command).items() if name not in fixed}
            return SettingsChange(**kept) if kept else None
        case AddClock():
            return AddClock(clock=_amend_clock(command.clock, request))
        case ChangeClock():
            return _amend_change(command, _override(command.clock, request))
        case Steer() if not request.keep_steers:
            return None
    return command


def _amend_change(command: ChangeClock, override: ClockOverride) -> ChangeClock | None:
    fixed, change = override.given, command.change.model_dump(exclude_none=True) | command.change.given
    fixed = ({"tune": False} if "noise" in fixed else {}) | fixed
    kept = {name: value for name, value in change.items() if name not in fixed}
    if "type" in fixed:
        kept.pop("noise", None)
        kept.pop("type_levels", None)
    elif "noise" in fixed and change.keys() & {"type", "noise"}:
        kept["noise"] = change.get("noise", {}) | fixed["noise"]
    if "tune" in fixed and "noise" in kept:
        kept["tune"] = fixed["tune"]
    return ChangeClock(clock=command.clock, change=ClockChange(**kept)) if kept.keys() - {"epoch", "mjd"} else None


def leave_out(readings: Readings, omissions: Sequence[Omission]) -> Readings:
    for omission in omissions:
        start_us, end_us = omission.span_us
        inside = (start_us <= readings.epoch_us) & (readings.epoch_us <= end_us)
        if not inside.any() or omission.clock not in (None, *readings.names):
            continue
        kept = (
            [] if omission.clock is None else [without_clocks(readings.take(np.flatnonzero(inside)), [omission.clock])]
        )
        readings = _in_order(readings.take(np.flatnonzero(~inside)), *kept)
    return readings


def changed_by(readings: Readings, omissions: Sequence[Omission], late: Readings | None = None) -> Readings:
    """The rows that `leave_out` and `merge` would drop or alter, as they were sent."""
    changed = np.isin(readings.epoch_us, late.epoch_us if late else [])
    for omission in omissions:
        start_us, end_us = omission.span_us
        inside = (start_us <= readings.epoch_us) & (readings.epoch_us <= end_us)
        if omission.clock is not None:
            is_it = np.array([name == omission.clock for name in readings.names], np.bool_)
            holds_it = is_it[readings.reference]
            holds_it[readings.epoch_of_each()[is_it[readings.a] | is_it[readings.b]]] = True
            inside &= holds_it
        changed |= inside
    return readings.take(np.flatnonzero(changed))


def merge(readings: Readings, late: Readings) -> Readings:
    """Both in order of epoch. Where they share an epoch and a pair of clocks, the late value stands."""
    if not len(late):
        return readings
    known = {at_us: position for position, at_us in enumerate(readings.epoch_us.tolist())}
    epochs = []
    for position, at_us in enumerate(late.epoch_us.tolist()):
        reference, pairs = late.names[late.reference[position]], late.pairs(position)
        if at_us in known:
            replaced = [{a, b} for a, b, _ in pairs]
            reference = readings.names[readings.reference[known[at_us]]]
            pairs = [pair for pair in readings.pairs(known[at_us]) if set(pair[:2]) not in replaced] + pairs
        epochs.append((at_us, reference, pairs))
    untouched = np.flatnonzero(~np.isin(readings.epoch_us, late.epoch_us))
    return _in_order(readings.take(untouched), Readings.from_epochs(epochs))


def _in_order(*blocks: Readings) -> Readings:
    joined = concatenate(blocks)
    return joined.take(np.argsort(joined.epoch_us))
