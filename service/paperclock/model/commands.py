"""What an operator can tell a scale. Each command is one entry in its journal."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from paperclock.model.definitions import Clock, ClockUpdate, Settings, TypeLevels
from paperclock.model.epochs import epoch_of
from paperclock.model.errors import InputError
from paperclock.model.fields import Dated, Level, Model, Name, Number, Positive, Switch, Text
from paperclock.model.repairs import Note, RenameClock, Repair, UndoSteer, WithdrawComparison, WithdrawMove

NS_PER_DAY = 86_400e9
"""A fractional frequency of 1, as a rate."""

Rate = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e9, le=1e9)]
Fraction = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e-5, le=1e-5)]
Time = Annotated[str, Field(strict=True)] | Number


class SettingsChange(Settings):
    """The settings to change from the next epoch on. Those left out stay; null clears one that may be null."""


class ClockChange(ClockUpdate, Dated):
    """What to change from the next epoch on; only `delay_ns` can wait for a later `epoch`."""

    drift_sigma_ns_per_day2: Level | None = None
    """Widens the uncertainty of the clock's drift by this much, so that it is learnt again."""

    @model_validator(mode="after")
    def _only_a_delay_waits(self) -> Self:
        if self.epoch_us is not None and self.model_dump(exclude_none=True).keys() - {"epoch", "mjd"} != {"delay_ns"}:
            raise InputError("only delay_ns can wait for a later epoch: send it alone, and other changes with no epoch")
        return self


class _Rated(Model):
    rate_ns_per_day: Rate | None = None
    fractional_frequency: Fraction | None = None
    """In place of `rate_ns_per_day`: 1 ns/day is 1.157e-14."""

    @property
    def size_ns_per_day(self) -> float:
        return self.rate_ns_per_day or (self.fractional_frequency or 0.0) * NS_PER_DAY

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.rate_ns_per_day is not None and self.fractional_frequency is not None:
            raise InputError("the rate is given twice: keep either rate_ns_per_day or fractional_frequency")
        return self


class Move(_Rated, Dated):
    time_step_ns: Number = 0.0
    drift_ns_per_day2: Rate = 0.0
    reason: Text

    @model_validator(mode="after")
    def _moves_something(self) -> Self:
        sizes = {"time_step_ns", "rate_ns_per_day", "fractional_frequency", "drift_ns_per_day2", "setting_ns_per_day"}
        if not self.model_fields_set & sizes:
            raise InputError("nothing is moved: give time_step_ns, rate_ns_per_day or drift_ns_per_day2")
        return self


class Adjustment(Move):
    """A physical clock was moved ahead by this much, just after the latest epoch or at a later `epoch`."""

    setting_ns_per_day: Rate | None = None
    """For an output, in place of `rate_ns_per_day`: its device's absolute setting. Its `epoch` may be past."""
    found: Switch = False
    """The device was found with this setting, and nobody knows since when."""
    next_within_s: Annotated[float, Field(strict=True, ge=1, le=1e9)] | None = None
    """With a setting and its `epoch`: health warns unless another setting is declared within this time."""
    driver: Text | None = None
    """With `next_within_s`: who sends the settings. Until that time has passed, another driver's are refused."""

    @model_validator(mode="after")
    def _one_change_of_rate(self) -> Self:
        if self.setting_ns_per_day is None and self.found:
            raise InputError("found needs the setting that was found: give setting_ns_per_day with it")
        if self.next_within_s and (self.setting_ns_per_day is None or self.epoch_us is None):
            raise InputError("next_within_s is the time until the next setting: give setting_ns_per_day and its epoch")
        if self.setting_ns_per_day is not None and (self.rate_ns_per_day, self.fractional_frequency) != (None, None):
            raise InputError("the rate is given twice: keep either the change of rate or setting_ns_per_day")
        if self.setting_ns_per_day is not None and (self.time_step_ns or self.drift_ns_per_day2):
            raise InputError("a setting is declared by itself: send the step of time or drift as another adjustment")
        return self


class Steer(Move):
    """Make the scale gain by this much, from the latest epoch or a later `epoch`."""

    force: Switch = False
    """Needed to exceed the scale's steer limits."""


class Calibration(_Rated):
    """A primary standard measured one clock's mean frequency over a past interval; positive is fast."""

    clock: Name
    start: Time
    """RFC 3339 text or an MJD."""
    end: Time
    """RFC 3339 text or an MJD."""
    sigma_ns_per_day: Positive | None = None
    """The measurement's standard uncertainty."""
    fractional_sigma: Annotated[float, Field(strict=True, ge=1e-22, le=1e-5)] | None = None
    """In place of `sigma_ns_per_day`."""
    reason: Text | None = None
    force: Switch = False
    """Needed to exceed the scale's rate steer limit, or if it is over five sigma from the scale's estimate."""

    @property
    def start_us(self) -> int:
        return epoch_of(self.start)

    @property
    def end_us(self) -> int:
        return epoch_of(self.end)

    @property
    def uncertainty_ns_per_day(self) -> float:
        return self.sigma_ns_per_day or (self.fractional_sigma or 0.0) * NS_PER_DAY

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.rate_ns_per_day is None and self.fractional_frequency is None:
            raise InputError("the measured frequency is missing: give rate_ns_per_day or fractional_frequency")
        if (self.sigma_ns_per_day is None) == (self.fractional_sigma is None):
            raise InputError("give the uncertainty once, as either sigma_ns_per_day or fractional_sigma")
        if self.start_us >= self.end_us:
            raise InputError("the interval is empty: give a start before its end")
        return self


class Comparison(Dated):
    """An outside time against the published scale. A second one for the same source and epoch is a revision."""

    source: Name = "UTC"
    offset_ns: Number
    """Source minus scale; or, where `clock` is given, source minus that clock, as in UTC - UTC(k)."""
    clock: Name | None = None
    sigma_ns: Positive = 1.0
    """The comparison's statistical uncertainty."""
    calibration_ns: Level | None = None
    """The uncertainty of the link's delay, such as Circular T's uB. The last one given is reported."""
    rapid: Switch = False
    """A value of rapid UTC. A final value on its date, or in the four days after, supersedes it."""
    issue: Annotated[int, Field(strict=True, ge=1, le=99_999)] | None = None
    """The issue of Circular T that gave it. In a batch, it does not revise the value of a later issue."""

    @model_validator(mode="after")
    def _has_a_time(self) -> Self:
        if self.epoch_us is None:
            raise InputError("the comparison has no time: give epoch or mjd")
        return self


class AcceptJump(Model):
    """End the holdover against a source that has jumped for good."""

    clock: Name | None = None
    """The receiver. By default, all that are away."""
    moved: Literal["receiver", "scale"] = "receiver"
    """`receiver` takes the jump into its `delay_ns`. `scale` believes the source, and steering then goes there."""
    reason: Text


class AddClock(Model):
    clock: Clock


class ChangeClock(Model):
    clock: Name
    change: ClockChange


class RemoveClock(Model):
    clock: Name


class AdjustClock(Model):
    clock: Name
    adjustment: Adjustment


Command = (
    SettingsChange
    | AddClock
    | ChangeClock
    | RemoveClock
    | AdjustClock
    | Steer
    | Calibration
    | Comparison
    | AcceptJump
    | Repair
)

# These names are stored in journals.
_KINDS: dict[str, type[Command]] = {
    "change_settings": SettingsChange,
    "add_clock": AddClock,
    "change_clock": ChangeClock,
    "remove_clock": RemoveClock,
    "adjust_clock": AdjustClock,
    "steer": Steer,
    "calibration": Calibration,
    "comparison": Comparison,
    "accept_jump": AcceptJump,
    "withdraw_move": WithdrawMove,
    "undo_steer": UndoSteer,
    "withdraw_comparison": WithdrawComparison,
    "rename_clock": RenameClock,
    "note": Note,
}


def kind_of(command: Command) -> str:
    return next(kind for kind, model in _KINDS.items() if type(command) is model)


def with_defaults(command: Command) -> Command:
    """The same command, with the defaults that it relies on written out."""
    match command:
        case AddClock():
            return AddClock(clock=command.clock.with_defaults())
        case ChangeClock(change=change) if change.type and not change.type_levels:
            levels = {"type_levels": TypeLevels.of(change.type)}
            return command.model_copy(update={"change": change.model_copy(update=levels)})
        case Comparison():
            return command.model_copy(update={"source": command.source, "sigma_ns": command.sigma_ns})
    return command


def dump_command(command: Command) -> dict[str, Any]:
    """The fields as they were sent, for the journal."""
    return command.model_dump(mode="json", exclude_unset=True)


def load_command(kind: str, fields: dict[str, Any]) -> Command:
    return _KINDS[kind].model_validate(fields)
