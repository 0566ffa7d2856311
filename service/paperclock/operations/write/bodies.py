"""Readings and reprocessings as they are sent in JSON."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from paperclock.model.commands import SettingsChange, Time
from paperclock.model.definitions import MOST_CLOCKS, ClockUpdate
from paperclock.model.epochs import AFTER_ALL_US, BEFORE_ALL_US, epoch_of
from paperclock.model.errors import InputError
from paperclock.model.fields import LONGEST_NAME, Dated, Model, Name, Number, Switch
from paperclock.model.readings import MOST_READINGS_AN_EPOCH, Pair, Readings
from paperclock.operations.repairs.additions import AddedCommand

# Held against the scale's own names, so not checked here too: this is the hot path.
_KnownName = Annotated[str, Field(strict=True, min_length=1, max_length=LONGEST_NAME)]
_Entry = Annotated[int, Field(strict=True, ge=1, le=2**62)]


class PairReading(Model):
    a: _KnownName
    b: _KnownName
    a_minus_b_ns: Number | None
    """Null for a reading that failed."""


class Reading(Dated):
    """One epoch: its time, and either `reference` with `differences_ns`, or `pairs`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"epoch": "2026-03-01T12:00:00Z", "reference": "H1", "differences_ns": {"Cs1": -1204.318, "H2": None}},
                {"mjd": 61100.5, "pairs": [{"a": "H1", "b": "H2", "a_minus_b_ns": 3.2}]},
            ]
        }
    )

    reference: _KnownName | None = None
    differences_ns: Annotated[dict[_KnownName, Number | None], Field(max_length=MOST_CLOCKS)] | None = None
    """The reference minus each clock, in ns; null for a clock that was not read."""
    pairs: Annotated[list[PairReading], Field(min_length=1, max_length=MOST_READINGS_AN_EPOCH)] | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.epoch is None and self.mjd is None:
            raise InputError("the reading has no time: give epoch or mjd")
        if {self.reference is None, self.differences_ns is None} != {self.pairs is not None}:
            raise InputError("give the values once, as either reference with differences_ns, or pairs")
        return self

    @property
    def names(self) -> Iterable[str]:
        return [name for pair in self.pairs for name in (pair.a, pair.b)] if self.pairs else self.differences_ns or ()

    def values(self) -> tuple[int, str, list[Pair]]:
        """The epoch, its reference and its pairs, with the gaps left out."""
        if self.pairs:
            pairs = [(pair.a, pair.b, pair.a_minus_b_ns) for pair in self.pairs if pair.a_minus_b_ns is not None]
            return self.epoch_us or 0, pairs[0][0] if pairs else self.pairs[0].a, pairs
        reference, differences_ns = self.reference or "", (self.differences_ns or {}).items()
        return self.epoch_us or 0, reference, [(reference, b, ns) for b, ns in differences_ns if ns is not None]


def to_readings(epochs: Sequence[Reading]) -> Readings:
    """A clock that is only ever null stays among the names, so that a misspelt one is still refused."""
    readings = Readings.from_epochs(epoch.values() for epoch in epochs)
    names = tuple(dict.fromkeys([*readings.names, *(name for epoch in epochs for name in epoch.names)]))
    return readings if names == readings.names else replace(readings, names=names)


class Omission(Model):
    """Readings to leave out: one clock's or every clock's, between two times (ends included) or always."""

    clock: Name | None = None
    start: Time | None = None
    """RFC 3339 text or an MJD."""
    end: Time | None = None
    """RFC 3339 text or an MJD."""

    @property
    def span_us(self) -> tuple[int, int]:
        start_us = BEFORE_ALL_US if self.start is None else epoch_of(self.start)
        return start_us, AFTER_ALL_US if self.end is None else epoch_of(self.end)

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if self.clock is None and self.start is None and self.end is None:
            raise InputError("that would leave out everything: give a clock, a start or an end")
        if self.span_us[0] > self.span_us[1]:
            raise InputError("the interval is empty: give a start that is not after its end")
        return self


class ClockOverride(ClockUpdate):
    """Values that a clock has from start to end, in place of those in the journal."""

    name: Name


class Reprocessing(Model):
    """Compute a new scale from this scale's journal, as it is now."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"name": "lab-2", "settings": {"method": "jones-tryon"}, "leave_out": [{"clock": "Cs1"}]}]
        }
    )

    name: Name
    """The new scale's name."""
    settings: SettingsChange = SettingsChange()
    """These apply from start to end; the others follow the journal."""
    clocks: Annotated[list[ClockOverride], Field(max_length=MOST_CLOCKS)] = []  # noqa: RUF012 (pydantic copies it)
    readings: list[Reading] = []  # noqa: RUF012
    """Late readings, in any order. At a known epoch they join its readings, and replace those of the same pairs."""
    leave_out: Annotated[list[Omission], Field(max_length=1000)] = []  # noqa: RUF012
    """Applies to the journal's readings, not to the late ones."""
    leave_out_entries: Annotated[list[_Entry], Field(max_length=10_000)] = []  # noqa: RUF012
    """Commands to leave out, by the `entry` that their events and the journal show."""
    commands: Annotated[list[AddedCommand], Field(max_length=1000)] = []  # noqa: RUF012
    """Commands to add, each at its own time in the past."""
    keep_steers: Switch = True
    """False leaves out all steers, which gives the free-running scale."""

    @model_validator(mode="after")
    def _nothing_twice(self) -> Self:
        if len({reading.epoch_us for reading in self.readings}) < len(self.readings):
            raise InputError("two late readings have the same epoch: join them into one")
        if len({clock.name for clock in self.clocks}) < len(self.clocks):
            raise InputError("a clock is named twice in clocks: join its entries into one")
        return self
