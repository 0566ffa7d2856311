"""What happened to a scale, as data and in plain words."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple
from zlib import crc32

from paperclock.model.epochs import both_forms
from paperclock.model.motion import Motion


class Meaning(NamedTuple):
    message: str
    commanded: bool = False
    """Someone did it; otherwise the scale found it."""
    trouble: bool = False
    """It is logged as a warning."""


KINDS = {
    "suspect": Meaning("{clock} is off by {size}; no weight until its next reading", trouble=True),
    "read_error": Meaning("{clock} was misread by {size}; reading ignored", trouble=True),
    "time_step": Meaning("{clock} stepped by {size}; corrected", trouble=True),
    "frequency_step": Meaning("{clock} changed its rate by {size}; learning it again", trouble=True),
    "rate_loosened": Meaning("{clock}'s rate may have stepped too; learning it again", trouble=True),
    "reference_switch": Meaning("The reference {clock} is at fault; {other} is used in its place", trouble=True),
    "ambiguous": Meaning(
        "Either {clock} or {other} moved, and the readings can't tell which; {clock} is blamed", trouble=True
    ),
    "blame_moved": Meaning(
        "It was {clock}, not {other}, that changed its rate, by {size}; the scale's rate is put back", trouble=True
    ),
    "counter_fault": Meaning("The measurement seems to have failed, so the scale runs on its prediction", trouble=True),
    "counter_recovered": Meaning("The readings are in use again"),
    "holdover": Meaning("Holdover: fewer than two clocks carry the scale, so nothing checks it", trouble=True),
    "no_ensemble": Meaning("The readings form no ensemble", trouble=True),
    "absent": Meaning("{clock} has had no reading for a long time", trouble=True),
    "returned": Meaning("{clock} is back, {size} from its prediction; no weight until more readings confirm it"),
    "noise_mismatch": Meaning(
        "{clock}'s residuals are {factor:.2g} times what its given levels predict; turn its tuning on, or fit them",
        trouble=True,
    ),
    "frozen": Meaning("{clock}'s reading has frozen; ignored until it changes", trouble=True),
    "out_of_tolerance": Meaning("{clock} is {size} from the scale, which is past its tolerance", trouble=True),
    "in_tolerance": Meaning("{clock} is back within its tolerance, {size} from the scale"),
    "source_away": Meaning("{clock} is {size} from the clocks' prediction, and is not followed", trouble=True),
    "source_back": Meaning("{clock} agrees with the clocks again, and is followed"),
    "clock_added": Meaning("{clock} was added", commanded=True),
    "clock_changed": Meaning("{clock} was changed", commanded=True),
    "clock_removed": Meaning("{clock} was removed", commanded=True),
    "settings_changed": Meaning("The settings were changed", commanded=True),
    "adjustment": Meaning("{clock} was adjusted by {size}", commanded=True),
    "steer": Meaning("The scale was steered by {size}", commanded=True),
    "calibration": Meaning("A calibration of {clock} moved the scale's rate by {size}", commanded=True),
    "jump_accepted": Meaning("It was accepted that {clock} jumped by {size}", commanded=True),
    "clock_renamed": Meaning("{clock} was renamed", commanded=True),
    "steer_withdrawn": Meaning("A steer of {size} was withdrawn", commanded=True),
    "adjustment_withdrawn": Meaning("An adjustment of {clock} by {size} was withdrawn", commanded=True),
    "comparison_withdrawn": Meaning("A comparison was withdrawn", commanded=True),
    "promotion": Meaning("A repaired scale was promoted", commanded=True),
    "retraction": Meaning("The latest readings were retracted", commanded=True),
}
"""Every kind of event. The API, the log, the metrics and the dashboard all take their lists from here."""

if TYPE_CHECKING:
    Kind = str
else:
    Kind = Literal[*KINDS]

# From the name alone, so that a new kind leaves compiled code valid.
KIND_OF_CODE = {crc32(kind.encode()): kind for kind in KINDS}


def code_of(kind: Kind) -> int:
    """The number that stands for a kind in the kernel."""
    return {name: code for code, name in KIND_OF_CODE.items()}[kind]


@dataclass(frozen=True)
class Event:
    """Sizes are positive where the clock jumped ahead, or for a steer or a calibration, where the scale gains."""

    kind: Kind
    sequence: int
    """The epoch at which it was found, or for a command, the latest one (0 before the first)."""
    epoch_us: int | None
    """When it began; None for a command before the first reading."""
    clock: str | None = None
    other_clock: str | None = None
    """The new reference, or the clock that may be the one at fault."""
    size_ns: float | None = None
    sigma_ns: float | None = None
    size_ns_per_day: float | None = None
    sigma_ns_per_day: float | None = None
    size_ns_per_day2: float | None = None
    factor: float | None = None
    """The residuals' size over the size that the noise levels predict."""
    reason: str | None = None
    just_after: bool = False
    """It began just after `epoch_us`, so that epoch's report doesn't show it."""
    setting_ns_per_day: float | None = None
    """For an output's adjustment: its device's setting afterwards. For a calibration: the sum of the rate steers."""
    routine: bool = False
    """An ordinary change of an output's rate. Lists leave these out unless they are asked for."""

    def to_json(self) -> dict[str, Any]:
        fields = dict(vars(self))
        del fields["epoch_us"]
        time = both_forms(self.epoch_us)
        return {"kind": self.kind, "clock": self.clock, **time, **fields, "message": self.message}

    def shows_at(self, epoch_us: Any) -> Any:
        """At one epoch or an array of them."""
        return self.epoch_us is not None and epoch_us >= self.epoch_us + self.just_after

    @property
    def moved_free_scale(self) -> bool:
        """Up to release 0.2, a calibration did, and so is not in the sum of the steers."""
        return self.kind == "calibration" and self.setting_ns_per_day is None

    @property
    def motion(self) -> Motion:
        sizes = self.size_ns, self.size_ns_per_day, self.size_ns_per_day2
        return Motion(self.epoch_us or 0, *(size or 0.0 for size in sizes))

    @property
    def message(self) -> str:
        parts = [(self.size_ns, "ns"), (self.size_ns_per_day, "ns/day"), (self.size_ns_per_day2, "ns/day²")]
        parts = parts[1:] if self.kind == "frequency_step" else parts
        size = " and ".join(f"{_signed(value)} {unit}" for value, unit in parts if value) or "nothing"
        clock = self.clock or ("the scale" if self.kind == "jump_accepted" else "The source")
        text = KINDS[self.kind].message.format(clock=clock, other=self.other_clock, size=size, factor=self.factor)
        return f"{text}: {self.reason}" if self.reason else text


def _signed(value: float) -> str:
    return f"{value:+.1f}" if abs(value) >= 10 else f"{value:+.3g}"
