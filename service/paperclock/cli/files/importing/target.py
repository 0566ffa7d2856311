"""The scale that readings are imported into: its clocks, and sending to it."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from paperclock.cli.files.monitored import named_clocks, outside_members
from paperclock.cli.support.file_options import check_clock_type
from paperclock.cli.support.terminal import note, warn
from paperclock.client import Client
from paperclock.formats.config import read_definition
from paperclock.formats.steps import new_steps
from paperclock.formats.summary import DeclaredStep, Summary
from paperclock.model.commands import AdjustClock
from paperclock.model.cycles import Pattern
from paperclock.model.definitions import MOST_CLOCKS, Clock, Definition, Settings
from paperclock.model.epochs import parse_epoch
from paperclock.model.errors import (
    ConflictError,
    InputError,
    NotFoundError,
    PaperclockError,
    TooLargeError,
    UnavailableError,
)
from paperclock.model.fields import validate
from paperclock.model.readings import Readings
from paperclock.model.wording import counted, listing
from paperclock.operations.write.packed import to_packed

# Small enough that the scale's live readings never wait long behind one request.
_READINGS_A_REQUEST = 10_000
_MOST_WITH_FEW_CLOCKS, _MANY_CLOCKS = 50_000, 50
# Fewer cost little as JSON, which every service and proxy understands.
_FEWEST_READINGS_PACKED = 1000
_WARNING_OPENING = 40


class Target:
    """`config`, `clock_type` and `monitored` say how to create what the service lacks. A new clock needs none."""

    def __init__(
        self, client: Client, scale: str, config: Path | None, clock_type: str | None, monitored: Sequence[str] = ()
    ) -> None:
        self.name, self._client, self._type = scale, client, clock_type
        self.added = self.known = 0
        self._is_described = config is not None or clock_type is not None
        self._definition = read_definition(config, scale) if config else validate(Definition, {"name": scale})
        self._fields = self._definition.model_dump(exclude_unset=True)
        check_clock_type(clock_type)
        self._monitored_flags = monitored
        self._monitored: set[str] = set()
        self._created_clocks: set[str] = set()
        self.members: set[str] = set()
        """The clocks whose readings the scale takes. It ignores those of removed clocks, and says so."""
        self.max_ahead_s = self._definition.max_ahead_s
        self._was_created = False
        self._takes_packed = True
        self._warned: set[str] = set()
        self._refused: set[str] = set()
        self._waiting, self._unit = 0, "epoch"
        self.known_cycle_s: float | None = None
        """From a caller that reads the clocks in turn itself. A new scale gets it, unless the config has its own."""

    def expect(self, pattern: Pattern) -> None:
        """Give a scale that this import creates the log's cycle. Of any other scale, say what it needs."""
        scale, setting = self._scale(), f"cycle_s={pattern.cycle_s:g}"
        own_s = scale.get("cycle_s") if scale else self._fields.get("cycle_s") or self.known_cycle_s
        if pattern.in_a_row > 1:
            warn(pattern.advice)
        elif own_s is not None:
            return
        elif scale is None or self._was_created:
            if scale is None:
                self._fields["cycle_s"] = pattern.cycle_s
            else:
                self._client.change_scale(self.name, cycle_s=pattern.cycle_s)
                self._unit = "row"
            note(f"{pattern}, so scale {self.name} takes each cycle as one epoch ({setting})")
        else:
            command = f"paperclock scales set {shlex.quote(self.name)} {setting}"
            warn(f"{pattern.advice}: run `{command}`, and reprocess with that setting what was sent without it")

    def prepare(self, names: Sequence[str], require_all: bool = True) -> None:
        """Create the scale and its new clocks. With `require_all`, refuse if any clock cannot be created."""
        scale = self._scale()
        members = [clock["name"] for clock in scale["clocks"]] if scale else []
        wanted = [*names, *([] if scale else (clock.name for clock in self._definition.clocks))]
        # The service takes readings under these too, and they must not be added as new clocks.
        former = scale.get("former_names", {}) if scale else {}
        absent = [name for name in dict.fromkeys(wanted) if name not in members and name not in former]
        removed: set[str] = set()
        if scale and absent:
            # An operator took these out, and running an import again must not undo that.
            removed = {event["clock"] for event in self._client.events(self.name, kind="clock_removed")}
            absent = [name for name in absent if name not in removed | self._refused]
        if members and not self._is_described and {*names} <= {*absent} and len(names) > 1:
            # Most likely another scale's file. Its clocks could not be tied to this scale's time.
            cure = "check --scale, or add them first with `paperclock clocks add`"
            if require_all:
                raise InputError(f"scale {self.name!r} has none of the clocks {listing(absent)}: {cure}")
            absent = []
        if require_all and self._monitored_flags:
            self._monitored = named_clocks(self._monitored_flags, list(dict.fromkeys([*wanted, *members])))
            self._warn_of_members(scale["clocks"] if scale else [])
        new = {name: self._clock(name) for name in absent}
        if require_all and len(members) + len(new) > MOST_CLOCKS:
            count = len(members) + len(new)
            raise InputError(f"that makes {count} clocks, and a scale holds {MOST_CLOCKS}: choose some with --clocks")
        self.max_ahead_s = (scale or {}).get("max_ahead_s", self.max_ahead_s)
        if scale is None and self.known_cycle_s and self._fields.get("cycle_s") is None:
            self._fields["cycle_s"] = self.known_cycle_s
            note(f"scale {self.name} takes each cycle as one epoch (cycle_s={self.known_cycle_s:g})")
        self._unit = "row" if (scale or self._fields).get("cycle_s") else "epoch"
        if scale is None:
            self._create(new)
        else:
            new = {name: clock for name, clock in new.items() if self._add(name, clock, require_all)}
            self._warn_of_other_settings(scale if not self.members else {})
        self.members = {*members, *former, *new, *removed}
        self._created_clocks |= set(new)

    def warn_of_outside_times(self, summary: Summary) -> None:
        """Only when this import added one, since after that it is the operator's choice."""
        if new := self._created_clocks - {clock.name for clock in self._definition.clocks}:
            clocks = [clock for clock in self._client.clocks(self.name) if clock["name"] in new]
            for name, fault in outside_members(clocks, summary).items():
                warn(f"{fault}: {self._how_to_monitor(name)}")

    def settings(self) -> Settings:
        """The scale's own, or the config's if it is yet to be created."""
        scale = self._scale()
        return self._definition if scale is None else validate(Settings, {n: scale[n] for n in Settings.model_fields})

    def latest_us(self) -> int | None:
        latest = self._client.scale(self.name)["epoch"]
        return None if latest is None else parse_epoch(latest)

    def is_blocked(self) -> bool:
        """Whether the scale is archived, or its latest reading is dated in the future. An operator can mend both."""
        scale = self._scale() or {}
        return bool(scale.get("archived") or scale.get("ahead_s"))

    def send(self, readings: Readings) -> None:
        """One request, or more if the service finds it too large."""
        try:
            answer = self._post(readings)
        except TooLargeError:
            if len(readings) == 1:
                raise
            for half in halves(readings):
                self.send(half)
        else:
            self.added += answer["accepted"]
            self.known += answer["duplicates"]
            self._waiting = (answer.get("open_cycle") or {}).get("readings", 0)
            for warning in answer.get("warnings") or ():
                # Each once, though the figures in it change.
                if (opening := warning[:_WARNING_OPENING]) not in self._warned:
                    self._warned.add(opening)
                    warn(warning)

    def new_steps(self, summary: Summary) -> list[DeclaredStep]:
        """The files' steps that the scale has yet to be told of. Warns of any that come too late."""
        if not summary.steps:
            return []
        late = replace(summary, warnings=[])
        steps = new_steps(late, self.latest_us(), self._client.events(self.name, kind="adjustment"))
        for warning in late.warnings:
            warn(warning)
        return steps

    def adjust(self, step: AdjustClock) -> None:
        event = self._client.adjust_clock(self.name, step.clock, **step.adjustment.model_dump(exclude_unset=True))
        note(f"{event['epoch']}  {event['message']}")

    def outcome(self) -> str:
        waiting = f"; the last cycle is still open, with {counted(self._waiting, 'reading')}" if self._waiting else ""
        return f"{self.name}: {counted(self.added, self._unit)} added, {self.known:,} already known{waiting}"

    def _post(self, readings: Readings) -> dict[str, Any]:
        body = to_packed(readings) if self._takes_packed and len(readings.a) >= _FEWEST_READINGS_PACKED else None
        if body:
            # An older service refuses it, and applies nothing. If the readings are at fault, their JSON fails too.
            with suppress(InputError):
                return self._client.add_file(self.name, body)
        answer = self._client.add_readings(self.name, readings.to_json())
        self._takes_packed &= body is None
        return answer

    def _scale(self) -> dict[str, Any] | None:
        try:
            return self._client.scale(self.name)
        except NotFoundError:
            # Beside other scales, a bare name may be a misspelling, and the readings would go astray.
            if self._is_described or not self._client.scales():
                return None
            cure = "check the name, or create it with `paperclock scales create`, --config or --type"
            raise NotFoundError(f"{self._client.url} has no scale {self.name!r}: {cure}") from None

    def _clock(self, name: str) -> dict[str, Any]:
        configured = next((clock for clock in self._definition.clocks if clock.name == name), None)
        fields = (configured or validate(Clock, {"name": name, "type": self._type})).model_dump(exclude_unset=True)
        return fields | {"monitored": True} if name in self._monitored else fields

    def _warn_of_members(self, clocks: list[dict[str, Any]]) -> None:
        # Running an import again must not undo what an operator has changed since.
        for clock in clocks:
            if (name := clock["name"]) in self._monitored and not clock["monitored"]:
                warn(
                    f"--monitored is only for new clocks, and {name} is already a member: {self._how_to_monitor(name)}"
                )

    def _how_to_monitor(self, name: str) -> str:
        command = shlex.join(["paperclock", "clocks", "change", name, "--monitored", "--scale", self.name])
        return f"to give it no weight, run `{command}`"

    def _create(self, clocks: dict[str, dict[str, Any]]) -> None:
        # The config's own order comes first.
        names = dict.fromkeys([*(clock.name for clock in self._definition.clocks), *clocks])
        settings = {field: value for field, value in self._fields.items() if field in Settings.model_fields}
        self._client.create_scale(self.name, **settings, clocks=[clocks[name] for name in names])
        self._was_created = True
        note(f"created scale {self.name} with {listing(list(names))}")

    def _add(self, name: str, clock: dict[str, Any], is_required: bool) -> bool:
        """Whether the scale has it now. A writer's key may not add clocks, and a scale may be full."""
        try:
            self._client.add_clock(self.name, **clock)
        except ConflictError:
            # Fine if another import has just added it.
            if name not in (clock["name"] for clock in self._client.clocks(self.name)):
                raise
        except UnavailableError:
            raise
        except PaperclockError as error:
            if is_required:
                raise InputError(f"scale {self.name!r} has no clock {name!r}, and can't be given it: {error}") from None
            self._refused.add(name)
            return False
        else:
            note(f"added clock {name} to scale {self.name}")
        return True

    def _warn_of_other_settings(self, scale: dict[str, Any]) -> None:
        ours = self._definition.model_dump()
        differing = [n for n in Settings.model_fields if n in self._fields and n in scale and scale[n] != ours[n]]
        if differing:
            warn(f"scale {self.name} exists and keeps its own {listing(differing)}: the config's values are not used")


def split_into_requests(readings: Readings) -> Iterator[Readings]:
    # An epoch costs the service about as much as five readings.
    size = readings.start[:-1] + 5 * np.arange(len(readings))
    # A reading costs the filter less, the fewer the clocks.
    most = min(_READINGS_A_REQUEST * max(_MANY_CLOCKS // max(len(readings.names), 1), 1), _MOST_WITH_FEW_CLOCKS)
    cuts = [*np.flatnonzero(np.diff(size // most, prepend=-1)).tolist(), len(readings)]
    return (readings.take(slice(cuts[at], cuts[at + 1])) for at in range(len(cuts) - 1))


def halves(readings: Readings) -> list[Readings]:
    middle = len(readings) // 2
    return [readings.take(slice(middle)), readings.take(slice(middle, None))]
