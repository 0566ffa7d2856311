"""The setting of an output's device: what is declared as an absolute value becomes a change of rate.

So a declaration can be repeated, by a program that doesn't know whether the first one arrived, and counts once.
"""

from collections.abc import Callable
from dataclasses import replace
from math import isclose

from paperclock.ensemble.engine import predict
from paperclock.ensemble.state import ScaleState
from paperclock.model.commands import Adjustment
from paperclock.model.epochs import DAY_US, SECOND_US
from paperclock.model.errors import ConflictError
from paperclock.model.events import Event

Mover = Callable[[ScaleState, str, Adjustment], tuple[ScaleState, list[Event]]]


def declared_setting_ns_per_day(state: ScaleState, name: str) -> float:
    """With the changes that still wait for their epoch."""
    waiting = sum(due.motion.rate_ns_per_day for due in state.setup.scheduled if due.clock == name)
    return state.setup.output(name).setting_ns_per_day + waiting


def driver_of(state: ScaleState, name: str, at_us: int) -> str | None:
    """Whose next setting is still expected then."""
    output = state.setup.output(name)
    return output.driver if at_us <= (output.next_setting_by_us or at_us) else None


def change_ns_per_day(declared: float, wanted: float) -> float:
    """The declared setting is a sum of changes, so its last bits may differ from an equal one's."""
    return 0.0 if isclose(wanted, declared, rel_tol=1e-12, abs_tol=1e-9) else wanted - declared


def adjust(state: ScaleState, name: str, adjustment: Adjustment, move: Mover) -> tuple[ScaleState, list[Event]]:
    """Any clock's adjustment. `move` carries out a plain one."""
    is_output, setting = state.clocks[state.index_of(name)].output, adjustment.setting_ns_per_day
    if not is_output:
        if setting is not None:
            raise ConflictError(f"clock {name!r} is not an output, so it has no setting: give it `output` first")
        return move(state, name, adjustment)
    routine = not (adjustment.time_step_ns or adjustment.drift_ns_per_day2 or adjustment.found)
    if setting is not None:
        state, adjustment, on_time = _as_change(state, name, adjustment, setting)
        routine &= on_time
    moved, events = move(state, name, adjustment)
    # A setting that is only confirmed must not wait for its epoch: that would put off the next change.
    state = moved if setting is None or adjustment.rate_ns_per_day else state
    setting = declared_setting_ns_per_day(state, name) if setting is None else setting
    return state, [replace(event, setting_ns_per_day=setting, routine=routine) for event in events]


def _as_change(
    state: ScaleState, name: str, adjustment: Adjustment, setting_ns_per_day: float
) -> tuple[ScaleState, Adjustment, bool]:
    """Also says whether the filter can still take the change as given."""
    output = state.setup.output(name)
    declared, fields = declared_setting_ns_per_day(state, name), dict[str, float | str | None]()
    change = change_ns_per_day(declared, setting_ns_per_day)
    if adjustment.found and not output.setting_is_known:
        # The device was set so all along.
        change, fields = 0.0, {"setting_ns_per_day": output.setting_ns_per_day + change}
    if not adjustment.found:
        within_s = adjustment.next_within_s
        fields["next_setting_by_us"] = within_s and (adjustment.epoch_us or 0) + round(within_s * SECOND_US)
        fields["driver"] = adjustment.driver if within_s else None
    state = replace(state, setup=state.setup.with_output(name, setting_is_known=True, **fields))

    on_time = not (adjustment.found and output.setting_is_known)
    plain: dict[str, object] = {"setting_ns_per_day": None, "found": False, "rate_ns_per_day": change}
    if adjustment.epoch_us is not None and state.epoch_us is not None and adjustment.epoch_us < state.epoch_us:
        plain |= {"epoch": None, "mjd": None}
        seen_ns = abs(change) * (state.epoch_us - adjustment.epoch_us) / DAY_US
        sigma_ns = predict(state, state.epoch_us).column("offset_sigma_ns")[0, state.index_of(name)]
        on_time &= not seen_ns > sigma_ns
    return state if on_time else _learning_again(state, name), adjustment.model_copy(update=plain), on_time


def _learning_again(state: ScaleState, name: str) -> ScaleState:
    """The filter has followed an unknown part of the change already, so the next two readings give time and rate."""
    kalman = state.working_copy()
    record = kalman.clocks[state.index_of(name)]
    record["knows_time"] = record["knows_rate"] = record["suspect"] = 0
    return state.after(kalman, state.setup)
