"""Create scales, and answer questions about their settings, clocks, time and reports."""

from sqlalchemy import Connection

from paperclock.ensemble.commands.judging import check_threshold
from paperclock.ensemble.intake.cycles import OpenCycle, describe_open_cycle, open_since_us
from paperclock.ensemble.intake.no_ensemble import why_no_ensemble
from paperclock.ensemble.outlook import clock_states, seconds_ahead, stale_after_s
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie.settling import settled
from paperclock.ensemble.tie.status import offset_at
from paperclock.model.answers import Json, Shape
from paperclock.model.definitions import Clock, Definition, FaultPolicy, Method, ProcessNoise, Settings
from paperclock.model.epochs import SECOND_US, both_forms, format_epoch
from paperclock.model.errors import NotFoundError
from paperclock.operations.past import reports_between, time_of
from paperclock.operations.service import Service
from paperclock.operations.stored_past import StoredPast
from paperclock.operations.transaction import fingerprint, insert_scale
from paperclock.store import idempotency, scales
from paperclock.store.database.connection import exclude_other_writers
from paperclock.store.repairs import origins
from paperclock.store.repairs.names import former_names


class ScaleSummary(Shape):
    """A scale's latest epoch and its settings."""

    name: str
    sequence: int
    """The number of epochs so far."""
    epoch: str | None
    """The latest epoch."""
    mjd: float | None
    age_s: float | None
    """The time since the latest epoch."""
    stale: bool
    ahead_s: float
    """How far the latest reading is dated ahead of the server's clock; 0 if it is not."""
    no_ensemble: str | None
    """Why the latest readings form no ensemble, if they don't."""
    clock_count: int
    entry_count: int
    """The length of the journal: it grows with every reading and command."""
    created: str
    archived: str | None
    """When it was archived, if it is. It can then only be read."""
    building_job: int | None
    """The reprocessing that is still filling this scale."""
    can_replace: list[str] | None = None
    """The scales in use that this one can be promoted over. Only in a GET, and if there are any."""
    method: Method
    fault_policy: FaultPolicy
    process_noise: ProcessNoise


class Scale(ScaleSummary, Settings):
    """A scale's latest epoch, its settings, and its clocks' definitions."""

    model_config = Shape.model_config

    former_names: dict[str, str] | None = None
    """The present name for each former name that readings may still use. Only in a GET, and if there are any."""
    open_cycle: OpenCycle | None
    """The readings that are waiting for the rest of their cycle."""
    clocks: list[Clock]


def create_scale(
    service: Service, definition: Definition, actor: str | None = None, idempotency_key: str | None = None
) -> Json:
    check_threshold(definition)
    asked = fingerprint(["create", definition.model_dump(mode="json")])
    with service.database.write() as connection:
        exclude_other_writers(connection)
        head = scales.find(connection, definition.name)
        if head and idempotency_key and (answer := idempotency.recall(connection, head.id, idempotency_key, asked)):
            return answer
        editor = insert_scale(connection, definition, actor, service.now_us())
        answer = describe(editor.head, editor.state, editor.now_us)
        if idempotency_key:
            idempotency.remember(connection, editor.head.id, idempotency_key, asked, answer)
    return answer


def summarise(head: scales.Head, state: ScaleState, now_us: int) -> Json:
    """A flat row: how far the scale has got, and its settings but for the linearity table."""
    age_s = None if head.epoch_us is None else max(0.0, (now_us - head.epoch_us) / SECOND_US)
    settings = state.settings.model_dump(mode="json", exclude={"linearity"})
    summary = ScaleSummary.of(
        vars(head) | both_forms(head.epoch_us) | settings,
        age_s=age_s,
        can_replace=None,
        stale=age_s is None or age_s > stale_after_s(state),
        ahead_s=seconds_ahead(state, now_us),
        no_ensemble=why_no_ensemble(state),
        clock_count=len(state.names),
        created=format_epoch(head.created_us),
        archived=None if head.archived_us is None else format_epoch(head.archived_us),
    )
    del summary["can_replace"]
    return summary | settings


def describe(head: scales.Head, state: ScaleState, now_us: int) -> Json:
    """The summary, with the linearity table and the clocks' definitions."""
    clocks = [clock.model_dump(mode="json") for clock in state.clocks]
    linearity = state.settings.model_dump(mode="json", include={"linearity"})
    open_cycle = None if open_since_us(state) is None else describe_open_cycle(state)
    return {**summarise(head, state, now_us), **linearity, "open_cycle": open_cycle, "clocks": clocks}


def latest(service: Service, scale: str) -> tuple[scales.Head, ScaleState]:
    with service.snapshot(scale) as (connection, head):
        return head, service.state_of(connection, head)


def list_scales(service: Service, archived: bool = False) -> list[Json]:
    """Those in use, or else the archived ones."""
    with service.database.read() as connection:
        now_us = service.now_us()
        heads = [h for h in scales.every(connection, archived_too=True) if archived == (h.archived_us is not None)]
        rows = [summarise(head, service.state_of(connection, head), now_us) for head in heads]
        return [row | _can_replace(connection, head) for row, head in zip(rows, heads, strict=True)]


def _can_replace(connection: Connection, head: scales.Head) -> Json:
    names = origins.names_in_use(connection, head.id)
    return {"can_replace": names} if names else {}


def get_scale(service: Service, scale: str) -> Json:
    with service.snapshot(scale) as (connection, head):
        former = former_names(connection, head.id, head.entry_count)
        described = describe(head, service.state_of(connection, head), service.now_us())
        described |= _can_replace(connection, head)
    return described | {"former_names": former} if former else described


def list_clocks(service: Service, scale: str) -> list[Json]:
    return clock_states(latest(service, scale)[1])


def get_clock(service: Service, scale: str, clock: str) -> Json:
    return clock_row(latest(service, scale)[1], clock)


def clock_row(state: ScaleState, clock: str) -> Json:
    if clock not in state.names:
        raise NotFoundError(f"the scale has no clock {clock[:80]!r}: `paperclock clocks` or GET /clocks lists them")
    return next(row for row in clock_states(state) if row["name"] == clock)


def get_time(service: Service, scale: str, at_us: int | None = None, clock: str | None = None) -> Json:
    """The scale at a time; by default now, or at the latest epoch if that is dated ahead of the server's clock."""
    with service.snapshot(scale) as (connection, head):
        now_us, state = service.now_us(), service.state_of(connection, head)
        at_us = max(now_us, head.epoch_us or 0) if at_us is None else at_us
        time: Json = time_of(connection, head, state, at_us) | {"ahead_s": seconds_ahead(state, now_us)}
        past = StoredPast(connection, head)
        time["source_minus_scale"] = offset_at(settled(state, past), past, at_us)
    if clock is not None:
        time["clocks"] = [row for row in time["clocks"] if row["name"] == clock]
        if not time["clocks"]:
            raise NotFoundError(f"the scale has no clock {clock[:80]!r} at that time: leave `clock` out to see all")
    return time


def get_report(service: Service, scale: str, sequence: int | None) -> Json:
    """An epoch's report as first given; with None, the latest, under the clocks' present names."""
    with service.snapshot(scale) as (connection, head):
        as_first_given, sequence = sequence is not None, head.sequence if sequence is None else sequence
        if not 1 <= sequence <= head.sequence:
            cure = f"give a sequence from 1 to {head.sequence}" if head.sequence else "post a reading first"
            raise NotFoundError(f"scale {scale!r} has no such epoch: {cure}")
        return reports_between(connection, head, sequence, sequence, as_first_given=as_first_given)[0]
