"""What a scale and its clocks are: the fields of `POST /v1/scales`, of the TOML config and of `Scale`."""

from collections import Counter
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from paperclock.model.errors import InputError
from paperclock.model.fields import ACRONYM, Level, Model, Name, Number, Positive, Switch, validate

MOST_CLOCKS = 256

Method = Literal["reduced", "jones-tryon"]
FaultPolicy = Literal["classify", "immediate"]
ProcessNoise = Literal["integrated", "diagonal"]
ClockType = Annotated[
    Literal["maser", "passive-maser", "caesium", "cesium", "standard-caesium", "rubidium", "ocxo", "gnss", "gpsdo"],
    BeforeValidator(lambda name: name.strip().lower() if isinstance(name, str) else name),
    AfterValidator(lambda name: "caesium" if name == "cesium" else name),
]
Threshold = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1, le=1e100)]
# TOML has no null, so there `inf` stands for it.
Horizon = Annotated[Positive | None, BeforeValidator(lambda days: None if days == float("inf") else days)]
Share = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=1)]
Datasheet = Annotated[
    dict[
        Annotated[float, Field(allow_inf_nan=False, ge=1e-3, le=1e9)],
        Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1e-20, le=1e-6)],
    ],
    Field(min_length=1, max_length=32),
]


def _as_code(given: object) -> object:
    """A code may be written as text, to keep its leading zeros."""
    if isinstance(given, str) and len(given) < 20 and given.isascii() and given.isdigit():
        return int(given)
    return int(given) if isinstance(given, float) and given.is_integer() else given


ClockCode = Annotated[int, Field(strict=True, ge=0, le=9_999_999), BeforeValidator(_as_code)]
LabCode = Annotated[int, Field(strict=True, ge=1, le=99_999), BeforeValidator(_as_code)]


class Levels(NamedTuple):
    """A clock's noise with nothing left out."""

    white_pm_ns: float
    white_fm_ns: float
    walk_fm_ns_per_day: float
    walk_drift_ns_per_day2: float


# docs/algorithm.md says where each figure comes from.
TYPE_LEVELS = {
    "maser": Levels(0, 0.03, 0.05, 0.002),
    "passive-maser": Levels(0, 0.65, 0.77, 0.005),
    "caesium": Levels(0, 2.5, 0.06, 0),
    "standard-caesium": Levels(0, 8, 0.15, 0),
    "rubidium": Levels(0, 6, 45, 2),
    "ocxo": Levels(0, 3, 1500, 100),
    "gnss": Levels(5, 3, 0.01, 0),
    "gpsdo": Levels(0.1, 20, 0.01, 0),
}
_UNKNOWN_LEVELS = Levels(0, 1, 0.1, 0)
_TYPE_DRIFT_SIGMA_NS_PER_DAY2 = {
    "maser": 0.1, "passive-maser": 0.3, "caesium": 0.001, "standard-caesium": 0.001, "rubidium": 150.0,
    "ocxo": 10_000.0, "gnss": 0.0, "gpsdo": 0.0,
}  # fmt: skip
_UNTYPED_DRIFT_AGE_DAYS = 1000


class Noise(Model):
    """Each walk's level is the standard deviation that it gains in one day. One left out is the type's, or 0."""

    white_pm_ns: Level | None = None
    """White PM noise: its jitter at each epoch."""
    white_fm_ns: Level | None = None
    """White frequency noise: the random walk of time."""
    walk_fm_ns_per_day: Level | None = None
    """The random walk of rate."""
    walk_drift_ns_per_day2: Level | None = None
    """The random walk of drift."""


class TypeLevels(Model):
    """What a type stood for when a clock was given it. The service fills it in, so that a later release may differ."""

    levels: tuple[Level, Level, Level, Level]
    """In the order of `Noise`."""
    drift_sigma_ns_per_day2: Level

    @classmethod
    def of(cls, clock_type: str | None) -> Self:
        """With no type, the guess for a clock of which nothing is known."""
        levels = TYPE_LEVELS[clock_type] if clock_type else _UNKNOWN_LEVELS
        return cls(levels=levels, drift_sigma_ns_per_day2=_TYPE_DRIFT_SIGMA_NS_PER_DAY2[clock_type or "maser"])


class Initial(Model):
    """Clock minus scale at the clock's first reading. An offset or rate left out is taken from the readings."""

    offset_ns: Number | None = None
    offset_sigma_ns: Level | None = None
    """1 by default."""
    rate_ns_per_day: Number | None = None
    rate_sigma_ns_per_day: Level | None = None
    """10 by default."""
    drift_ns_per_day2: Number | None = None
    drift_sigma_ns_per_day2: Level | None = None
    """By default the type's, or with no type what the drift walk gains in 1,000 days."""

    def with_defaults(self) -> Self:
        """An offset or a rate that is given, or whose sigma is, gets both."""
        filled: dict[str, float] = {}
        for value, sigma, usual in (
            ("offset_ns", "offset_sigma_ns", 1.0),
            ("rate_ns_per_day", "rate_sigma_ns_per_day", 10.0),
        ):
            given, given_sigma = getattr(self, value), getattr(self, sigma)
            if given is not None or given_sigma is not None:
                filled |= {value: given or 0.0, sigma: usual if given_sigma is None else given_sigma}
        return self.model_copy(update=filled)


class Output(Model):
    """A physical signal that is steered to follow the scale."""

    tolerance_ns: Positive
    """How far it may be from the scale."""
    interval_s: Annotated[Positive, Field(le=1e8)] | None = None
    """How often it is steered. By default, from the cadence, its noise and its tolerance."""
    time_constant_s: Positive | None = None
    """How fast an offset is removed. By default, from its noise and the scale's."""
    resolution_ns_per_day: Annotated[Positive, Field(le=1e9)] | None = None
    """The step of its device's setting."""
    max_change_ns_per_day: Positive | None = None
    """The largest change of rate at one steer."""
    max_setting_ns_per_day: Positive | None = None
    """The largest setting, of either sign."""

    @model_validator(mode="after")
    def _can_move(self) -> Self:
        for field in ("max_change_ns_per_day", "max_setting_ns_per_day"):
            if (getattr(self, field) or float("inf")) < (self.resolution_ns_per_day or 0):
                raise InputError(f"{field} is less than one step of the device: raise it to resolution_ns_per_day")
        return self


class ClockFields(Model):
    """What a clock is given, and can be changed later.

    A field here is taken by a new clock, by a change and by a reprocessing, and is told in a change's event.
    """

    type: ClockType | None = None
    """A first guess at its noise levels. In a change it replaces them, except those in `noise`."""
    adev: Datasheet | None = None
    """Its datasheet's Allan deviations, by tau in seconds. They are a better first guess than its type."""
    tune: Switch | None = None
    """Learn its levels from the readings. True for a new clock; giving `noise` without it turns it off."""
    monitored: Switch | None = None
    """Tracked against the scale, but never pulling it: a steered output or a GNSS receiver."""
    source: Name | None = None
    """The outside time that this receiver or GPSDO realises, such as GPS. This implies `monitored`."""
    output: Output | None = None
    """It is steered to follow the scale. This implies `monitored`. A change replaces all of it, and null removes it."""
    delay_ns: Number | None = None
    """The whole delay of its cable and channel, taken off its readings."""
    delay_sigma_ns: Level | None = None
    """For a source clock: the uncertainty of its delay, with its antenna and cable."""
    bipm_code: ClockCode | None = None
    """Its seven-digit code at the BIPM, or 0 for none. Only clocks that have one go into the clock file."""


_NULL_CHANGES_NOTHING = {"type", "type_levels", "noise", "tune", "monitored", "delay_ns", "bipm_code"}
"""Null clears any other field."""


class ClockUpdate(ClockFields):
    """New values for some of a clock's fields."""

    type_levels: TypeLevels | None = None
    noise: Noise | None = None
    """Levels left out stay as they were given."""

    @property
    def given(self) -> dict[str, Any]:
        fields = self.model_dump(include=self.model_fields_set & ClockUpdate.model_fields.keys())
        fields["noise"] = self.noise and self.noise.model_dump(exclude_none=True)
        return {name: value for name, value in fields.items() if value is not None or name not in _NULL_CHANGES_NOTHING}


def _is_monitored_by_default(fields: dict[str, Any]) -> bool:
    """A GPSDO is no independent clock."""
    is_gpsdo = str(fields.get("type")).strip().lower() == "gpsdo"
    return is_gpsdo or fields.get("output") is not None or fields.get("source") is not None


class _Named(Model):
    name: Name


class Clock(ClockFields, _Named):
    """A clock needs only a name."""

    monitored: Switch = Field(False, description=ClockFields.model_fields["monitored"].description)
    delay_ns: Number = Field(0.0, description=ClockFields.model_fields["delay_ns"].description)
    type_levels: TypeLevels | None = None
    noise: Noise = Noise()
    initial: Initial | None = None

    def updated(self, given: dict[str, Any]) -> "Clock":
        """With the fields of a `ClockUpdate`, and what they imply."""
        implied: dict[str, Any] = {"tune": self.is_tuned and "noise" not in given}
        implied |= {"monitored": True} if _is_monitored_by_default(given) else {}
        implied |= {"type_levels": None} if "type" in given else {}
        noise = ({} if "type" in given else self.noise.model_dump()) | given.get("noise", {})
        return validate(Clock, self.model_dump() | implied | given | {"noise": noise}).with_defaults()

    @property
    def levels(self) -> Levels:
        guess = self._guess
        return Levels(*(guess.levels if guess else (0, 0, 0, 0)))._replace(**self.noise.model_dump(exclude_none=True))

    @property
    def _guess(self) -> TypeLevels | None:
        return (self.type_levels or TypeLevels.of(self.type)) if self.type or self.noise == Noise() else None

    def with_defaults(self) -> "Clock":
        """With every default written out, as the journal and the state keep it."""
        fields: dict[str, Any] = vars(self) | {"tune": self.is_tuned, "type_levels": self._guess}
        fields["initial"] = self.initial and self.initial.with_defaults()
        return Clock.model_construct(**fields)

    @property
    def is_tuned(self) -> bool:
        return self.noise == Noise() if self.tune is None else self.tune

    @property
    def starting_drift_sigma_ns_per_day2(self) -> float:
        if self.initial and self.initial.drift_sigma_ns_per_day2 is not None:
            return self.initial.drift_sigma_ns_per_day2
        if self._guess:
            return self._guess.drift_sigma_ns_per_day2
        sigma = float(self.levels.walk_drift_ns_per_day2 * _UNTYPED_DRIFT_AGE_DAYS**0.5)
        # An output's loop removes its drift, so that must be learnt even if the levels allow for none.
        return (
            max(sigma, self.levels.walk_fm_ns_per_day, _TYPE_DRIFT_SIGMA_NS_PER_DAY2["maser"]) if self.output else sigma
        )

    @model_validator(mode="before")
    @classmethod
    def _default_to_monitored(cls, fields: Any) -> Any:
        return {"monitored": True} | fields if isinstance(fields, dict) and _is_monitored_by_default(fields) else fields

    @model_validator(mode="after")
    def _has_one_role(self) -> Self:
        if self.output and not self.monitored:
            raise InputError("an output follows the scale, so it can't be a member: set monitored, or clear output")
        if self.source and not self.monitored:
            raise InputError("a source clock is outside time, so it can't be a member: set monitored, or clear source")
        if self.source and self.output:
            raise InputError("an output follows the scale, so it can't also be a source: clear source or output")
        if self.adev and self.tune is False and self.noise == Noise():
            raise InputError("adev is a first guess for a tuned clock: leave tune on, or give noise, or clear adev")
        return self

    @model_validator(mode="after")
    def _has_noise(self) -> Self:
        if not any(self.levels):
            raise InputError(
                f"clock {self.name!r} has no noise: give it a level above 0, or leave its noise out to have it learnt"
            )
        return self


class Linearity(Model):
    """A counter's errors: each reading gains the correction interpolated at its value."""

    marks_ns: Annotated[list[Number], Field(min_length=2, max_length=4096)]
    """The counter's readings at which the corrections hold, rising."""
    corrections_ns: Annotated[list[Number], Field(min_length=2, max_length=4096)]
    """True value minus reading, at each mark."""
    periodic: Switch = True
    """The table repeats from its last mark on, as an interpolator's does. Otherwise its end values hold outside."""

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.marks_ns) != len(self.corrections_ns) or any(b - a < 1e-9 for a, b in pairwise(self.marks_ns)):
            raise InputError("the linearity table is uneven: give rising marks_ns, and one of corrections_ns for each")
        return self


class Settings(Model):
    """How a scale is computed and steered."""

    method: Method = "reduced"
    """`reduced` is steadiest in the short run; `jones-tryon` follows the clocks that are best in the long run."""
    horizon_days: Horizon = 30.0
    """For `reduced`: rate errors older than this are taken to be steered out. Null for a scale that runs free."""
    fault_policy: FaultPolicy = "classify"
    """`classify` lets a suspect clock's next reading decide; `immediate` corrects its time at once."""
    threshold: Threshold = 4.0
    """A clock is taken out when its error exceeds this many standard deviations. At most 1e6."""
    process_noise: ProcessNoise = "integrated"
    """`integrated` is exact for any gap; `diagonal` is the 1983 papers' form."""
    reading_noise_ns: Level = 0.002
    """The standard deviation of each reading's own noise."""
    max_weight: Share | None = None
    """The most weight that one clock may have."""
    start_on: Name | None = None
    """The clock whose time and rate the scale starts on, even a monitored one. It waits until that clock is read."""
    wrap_ns: Positive | None = None
    """Readings wrap at this period: 1e9 for a 1 PPS counter."""
    linearity: Linearity | None = None
    cycle_s: Positive | None = None
    """Where the clocks are read one after another, the time from one cycle to the next. A cycle becomes one epoch."""
    max_ahead_s: Level = 3600.0
    """A reading dated further ahead of the server's clock is refused."""
    stale_after_s: Positive | None = None
    """The age of the last reading beyond which the scale is stale. By default, three of its usual intervals."""
    steer_limit_ns: Positive | None = None
    """A larger time step needs `force`."""
    steer_limit_ns_per_day: Positive | None = None
    """A larger rate steer needs `force`, and the advice stays within it."""
    steer_limit_ns_per_day2: Positive | None = None
    """A larger drift steer needs `force`."""
    steering_source: Name | None = None
    """The outside time to follow. By default, the only one with comparisons, or else the only one."""
    steering_interval_days: Positive | None = None
    """How often the scale is steered. By default `auto_steer` does it daily, or at every epoch on a source clock."""
    steering_time_constant_days: Positive | None = None
    """How fast steering closes the gap. By default, from the noise of the scale and that of the source."""
    auto_steer: Switch = False
    """Keep the scale on its source, by steering its rate."""
    source_tolerance_ns: Positive | None = None
    """Health warns when the scale is further from its source. By default 100, if it is steered or has comparisons."""
    bipm_lab_code: LabCode | None = None
    """The laboratory's five-digit code at the BIPM, for the clock file."""
    bipm_acronym: Annotated[str, Field(strict=True, pattern=ACRONYM)] | None = None
    """The k of UTC(k), such as OP."""


class Definition(Settings):
    """A scale's name, settings and first clocks."""

    name: Name
    clocks: Annotated[list[Clock], Field(max_length=MOST_CLOCKS)] = []  # noqa: RUF012 (pydantic copies it)

    @property
    def settings(self) -> Settings:
        return Settings(**{field: getattr(self, field) for field in Settings.model_fields})

    def with_defaults(self) -> Self:
        return self.model_copy(update={"clocks": [clock.with_defaults() for clock in self.clocks]})

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if self.clocks and self.start_on not in (None, *(clock.name for clock in self.clocks)):
            raise InputError(f"start_on names {self.start_on!r}, which is not among the clocks: check its spelling")
        for name, count in Counter(clock.name for clock in self.clocks).items():
            if count > 1:
                raise InputError(f"{count} clocks are named {name!r}: give each its own name")
        return self
