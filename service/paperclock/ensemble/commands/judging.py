"""Refuse a new command that could be carried out, but is probably a mistake.

A command that was once accepted is not judged again: a later release, or a reprocessing, may have other limits.
"""

from paperclock.ensemble.kernel.layout import NOBODY
from paperclock.ensemble.outputs.settings import driver_of
from paperclock.ensemble.state import ScaleState
from paperclock.model.commands import AdjustClock, Command, RemoveClock, SettingsChange, Steer
from paperclock.model.definitions import Settings
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.wording import number

MOST_THRESHOLD = 1e6


def judge(state: ScaleState, command: Command) -> None:
    settings = state.settings
    match command:
        case Steer() if not command.force:
            _check_limits(settings, command)
        case SettingsChange():
            # A form sends back the values that it was shown, so only new ones are judged.
            if command.threshold != settings.threshold:
                check_threshold(command)
            if state.names and command.start_on not in (None, settings.start_on, *state.names):
                raise InputError(
                    f"start_on names {command.start_on!r}, which is not among the clocks: check its spelling"
                )
        case AdjustClock(clock=name, adjustment=adjustment) if adjustment.driver:
            if adjustment.epoch_us is None or not adjustment.next_within_s:
                raise InputError("driver names who will send the next setting: give next_within_s with it")
            if (other := driver_of(state, name, adjustment.epoch_us)) not in (None, adjustment.driver):
                raise ConflictError(f"{name} is steered by {other}: stop that, and declare a setting with no driver")
        case RemoveClock(clock=name) if name == settings.start_on and state.scale["pivot"][0] == NOBODY:
            raise ConflictError(f"the scale is waiting to start on {name!r}: change or clear start_on first")


def check_threshold(settings: Settings) -> None:
    if settings.threshold > MOST_THRESHOLD:
        raise InputError(
            f"a threshold of {settings.threshold:g} standard deviations would never find a fault: "
            f"give at most {MOST_THRESHOLD:,.0f}; 4 is usual"
        )


def _check_limits(settings: Settings, steer: Steer) -> None:
    for size, limit, unit in (
        (steer.time_step_ns, settings.steer_limit_ns, "ns"),
        (steer.size_ns_per_day, settings.steer_limit_ns_per_day, "ns/day"),
        (steer.drift_ns_per_day2, settings.steer_limit_ns_per_day2, "ns/day²"),
    ):
        if limit is not None and abs(size) > limit:
            raise InputError(
                f"a steer of {number(size)} {unit} is beyond this scale's limit of {number(limit)} {unit}: "
                "make it smaller, or set force if you mean it"
            )
