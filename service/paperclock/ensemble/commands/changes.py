"""Say in words what a command changed, and from what to what."""

from collections.abc import Mapping
from typing import Any

from paperclock.ensemble.configure import levels_in_force
from paperclock.ensemble.state import ScaleState
from paperclock.model.commands import ClockChange
from paperclock.model.definitions import ClockFields, Levels, Output, Settings
from paperclock.model.epochs import format_epoch


def of_settings(before: Settings, after: Settings) -> str:
    parts = _differences(*(settings.model_dump(exclude={"linearity"}) for settings in (before, after)))
    if before.linearity != after.linearity:
        old, new = (f"{len(each.marks_ns)} marks" if each else "none" for each in (before.linearity, after.linearity))
        parts.append(f"linearity from {old} to {'another table of ' * (old == new)}{new}")
    return _joined(parts)


def of_clock(before: ScaleState, after: ScaleState, name: str, change: ClockChange) -> str:
    parts = _differences(_clock_fields(before, name), _clock_fields(after, name))
    if len(after.setup.scheduled) > len(before.setup.scheduled):
        due_us, delay_ns = change.epoch_us or 0, before.clocks[before.index_of(name)].delay_ns
        for due in before.setup.scheduled:
            if due.clock == name and due.delay_ns is not None and due.motion.epoch_us <= due_us:
                delay_ns = due.delay_ns
        parts.append(f"delay_ns from {_text(delay_ns)} to {_text(change.delay_ns)} at {format_epoch(due_us)}")
    if change.drift_sigma_ns_per_day2:
        parts.append(f"the uncertainty of its drift widened by {change.drift_sigma_ns_per_day2:.3g} ns/day²")
    return _joined(parts)


def _clock_fields(state: ScaleState, name: str) -> dict[str, Any]:
    index = state.index_of(name)
    clock = state.clocks[index]
    levels = clock.levels
    if clock.is_tuned and state.records[index]["is_fitted"]:
        levels = Levels(*(float(f"{level:.3g}") for level in levels_in_force(state.records[index])))
    fields = clock.model_dump(include=ClockFields.model_fields.keys() - {"output"})
    output = {f"output.{field}": getattr(clock.output, field, None) for field in Output.model_fields}
    return fields | {"tune": clock.is_tuned, "bipm_code": clock.bipm_code or None} | levels._asdict() | output


def _differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    return [
        f"{field} from {_text(old)} to {_text(after[field])}" for field, old in before.items() if old != after[field]
    ]


def _text(value: object) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _joined(parts: list[str]) -> str:
    return ", ".join(parts) or "every value stays as it was"
