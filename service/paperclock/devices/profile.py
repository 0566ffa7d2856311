"""What to say to an instrument, and how to understand it: a TOML file, one of ours or the user's own."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from paperclock.formats.config import read_toml
from paperclock.model.errors import InputError
from paperclock.model.fields import Model, Switch, Text, validate

_FOLDER = Path(__file__).with_name("profiles")
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"


def _check_pattern(pattern: str) -> str:
    pattern = pattern.replace("{number}", f"(?P<number>{NUMBER})")
    try:
        re.compile(pattern)
    except re.error as error:
        raise InputError(f"it is not a regular expression ({error}): correct it") from None
    return pattern


def _check_command(command: str) -> str:
    if not (command.isascii() and command.isprintable()):
        raise InputError("a command is one line of ASCII: leave its ending to line.command_end")
    return command


Pattern = Annotated[str, Field(strict=True, min_length=1), AfterValidator(_check_pattern)]
Command = Annotated[str, Field(strict=True, min_length=1), AfterValidator(_check_command)]
Fraction = Annotated[float, Field(strict=True, gt=0, le=1e-5)]


class Line(Model):
    """A serial line is 8N1."""

    baud_rate: Annotated[int, Field(strict=True, gt=0, le=4_000_000)] = 9600
    xon_xoff: Switch = False
    command_end: Literal["\r", "\n", "\r\n"] = "\n"
    reply_end: Literal["\r", "\n"] = "\n"
    timeout_s: Annotated[float, Field(strict=True, ge=0.01, le=600)] = 3.0
    prompt: Pattern | None = None
    """Taken off the front of each reply."""
    restart: Pattern | None = None
    """What the instrument says unasked when it has restarted."""
    never_send: list[Command] = []  # noqa: RUF012 (pydantic copies it)
    """A command that holds one of these is refused."""


class Question(Model):
    ask: Command
    reply: Pattern
    """It must match a whole line. Echoes and other lines are passed over."""


class Profile(Model):
    name: Text
    line: Line = Line()
    reset: list[Command] = []  # noqa: RUF012
    """Sent on connecting, and again after any trouble."""
    setup: list[Command] = []  # noqa: RUF012
    """Sent after the reset."""
    check: Question | None = None
    """Asked after the setup."""
    hint: Text | None = None
    """What to try if it won't take a setting, or gives no reading."""

    def commands(self) -> list[str]:
        questions = (value.ask for value in vars(self).values() if isinstance(value, Question))
        return [*self.reset, *self.setup, *questions]

    @model_validator(mode="after")
    def _sends_nothing_forbidden(self) -> Self:
        for command in self.commands():
            if any(text in command for text in self.line.never_send):
                raise InputError(f"the command {command!r} holds something in line.never_send: take it out")
        return self


class StepperProfile(Profile):
    kind: Literal["stepper"]
    set: Command
    """With `{value}` for the setting, which may have a Python format, as in `{value:.6E}`."""
    read: Question
    status: Question | None = None
    """Asked before each change, which is not made unless the reply matches, with nothing in any `(?P<fault>...)`."""
    clear: Command | None = None
    """Sent once a fault has been read, to a device that remembers its faults."""
    unit: Annotated[float, Field(strict=True, ge=-1, le=1)] = 1.0
    """The fractional frequency that a value of 1 gives; negative if a larger value slows the output."""
    step: Fraction
    range: Fraction
    """The largest fractional frequency, of either sign."""

    def commands(self) -> list[str]:
        return [*super().commands(), self.set, *filter(None, [self.clear])]

    @model_validator(mode="after")
    def _can_be_set_and_read(self) -> Self:
        try:
            varies = self.set.format(value=1.0) != self.set.format(value=2.0)
        except (KeyError, IndexError, ValueError, AttributeError, TypeError):
            varies = False
        if not varies:
            raise InputError("set does not take the setting: write it like 'FFOF {value:.6E}' or 'SF{value:z.0f}'")
        if abs(self.unit) < 1e-30 or self.step > self.range:
            raise InputError("the sizes don't fit: give a unit that is not 0, and a step within the range")
        _require_groups("read.reply", self.read.reply, "number")
        return self


class CounterProfile(Profile):
    """Its numbers are in seconds."""

    kind: Literal["counter"]
    read: Question | None = None
    """For a counter that is asked: the reply is the time from start to stop."""
    repeat_setup: Switch = False
    """Send the setup before every cycle, since a restart would not show."""
    interval: Pattern | None = None
    """For a counter that talks unasked: a line with the time from start to stop."""
    timestamp: Pattern | None = None
    """The same, for a line with the time of one pulse and its `(?P<channel>...)`."""

    @model_validator(mode="after")
    def _gives_readings(self) -> Self:
        if bool(self.read) == bool(self.interval or self.timestamp):
            raise InputError(
                "a counter either answers queries or sends by itself: give read, or else interval or timestamp"
            )
        _require_groups("read.reply", self.read.reply if self.read else None, "number")
        _require_groups("interval", self.interval, "number")
        _require_groups("timestamp", self.timestamp, "number", "channel")
        return self


def _require_groups(field: str, pattern: str | None, *groups: str) -> None:
    for group in groups:
        if pattern and group not in re.compile(pattern).groupindex:
            raise InputError(f"{field} lacks the {group}: put {{number}} or (?P<{group}>...) where it stands")


AnyProfile = TypeVar("AnyProfile", StepperProfile, CounterProfile)
_ALIASES = {"fs725": "prs10"}


def load_profile(device: str, model: type[AnyProfile]) -> AnyProfile:
    """`device` is the name of one of ours, or the path of a TOML file."""
    kind = "stepper" if model is StepperProfile else "counter"
    ours = {path.stem: path for path in sorted((_FOLDER / f"{kind}s").glob("*.toml"))}
    path = ours.get(_ALIASES.get(device.lower(), device.lower()), Path(device))
    if not path.is_file():
        raise InputError(f"there is no {kind} {device[:80]!r}: choose from {', '.join(ours)}, or give a profile's path")
    fields = read_toml(path)
    if fields.get("kind") != kind:
        raise InputError(f'{path} is not the profile of a {kind}: that begins with kind = "{kind}"')
    try:
        return validate(model, fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
