"""Put a repaired scale in the place of the one that it was computed from, in one transaction."""

from sqlalchemy import Connection

from paperclock.ensemble.commands.renaming import renamed_state
from paperclock.ensemble.engine import predict
from paperclock.ensemble.state import ScaleState
from paperclock.model.answers import Json, Shape
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.fields import Model, Name, Switch, Text
from paperclock.model.wording import number
from paperclock.operations.repairs.archiving import refuse_while_jobs_run
from paperclock.operations.repairs.takeover import Step, archive_name, catch_up, join, step_between, take_over
from paperclock.operations.replay import journal_items, within
from paperclock.operations.service import Service
from paperclock.operations.transaction import Editor, fingerprint, refuse_archived, refuse_newer
from paperclock.operations.write.bodies import Omission
from paperclock.store import idempotency, journal, scales
from paperclock.store.database.connection import exclude_other_writers
from paperclock.store.repairs import origins
from paperclock.store.repairs.names import former_names


class Promotion(Model):
    """Apply what another scale has received since the reprocessing, and take its name."""

    replace: Name
    """The scale that this one was computed from."""
    dry_run: Switch = False
    """Only say what would happen."""
    join: Switch = False
    """Add a steer that cancels the step, so that time and rate continue from the old scale's."""
    force: Switch = False
    """Needed for a step beyond either scale's steer limits."""
    archive_as: Name | None = None
    """The old scale's name from now on. By default its own, with today's date."""
    reason: Text | None = None


class Promoted(Shape):
    scale: str
    """The promoted scale's name from now on."""
    archived_as: str
    dry_run: bool
    sequence: int
    caught_up_rows: int
    """Rows of readings that came since the reprocessing."""
    caught_up_commands: int
    epoch: str | None
    """The time at which the step is measured: the latest epoch of either scale."""
    step_ns: float | None
    """The new scale minus the old one, before any joining. Null if no clock has an offset in both."""
    step_ns_per_day: float | None
    joined: bool
    needs_force: bool
    warnings: list[str]


def promote(
    service: Service, scale: str, request: Promotion, actor: str | None = None, idempotency_key: str | None = None
) -> Json:
    if scale == request.replace:
        raise InputError(f"scale {scale!r} can't replace itself: give the scale that it was computed from")
    asked = fingerprint(["promotion", scale, request.model_dump()])
    with service.database.write() as connection:
        old = scales.get(connection, request.replace, lock=True)
        if idempotency_key and (answer := idempotency.recall(connection, old.id, idempotency_key, asked)):
            return answer
        new = scales.get(connection, scale, lock=True)
        editor = Editor(connection, new, service.state_of(connection, new), actor, service.now_us())
        answer, step = _prepare(service, editor, old, request)
        if request.dry_run:
            connection.rollback()
            return answer
        if step and request.join:
            join(editor, step, answer["archived_as"])
        reason = f"{scale} replaced what is now {answer['archived_as']}, {_in_words(step, request.join)}"
        reason += f" ({request.reason})" if request.reason else ""
        committed = take_over(editor, old, answer["archived_as"], "promotion", reason)
        if idempotency_key:
            idempotency.remember(connection, new.id, idempotency_key, asked, answer)
    service.announce(committed)
    return answer


def _prepare(service: Service, editor: Editor, old: scales.Head, request: Promotion) -> tuple[Json, Step | None]:
    """Catch up, and measure the step."""
    connection, new = editor.connection, editor.head
    refuse_archived(old)
    refuse_newer(old)
    for head in (new, old):
        refuse_while_jobs_run(connection, head)
    origin = _origin(connection, new, old)
    omissions = [Omission(**fields) for fields in origin.leave_out]
    told_already = [
        entry.content for entry in journal.commands(connection, new.id, origin.own_entry + 1, new.entry_count)
    ]
    since = journal_items(within(connection), old.id, origin.source_entry + 1, old.entry_count)
    done = catch_up(service, editor, old, since, omissions, told_already)

    before = service.state_of(connection, old)
    step = _step(renamed_state(before, former_names(connection, new.id, new.entry_count)), editor.state)
    if request.join and step is None:
        raise ConflictError("the scales can't be joined, since no clock has an offset in both: promote without join")
    limit = None if request.join else _limit_passed(step, before, editor.state)
    if limit and not (request.force or request.dry_run):
        raise InputError(f"{limit}: set join to promote with no step, or force if you mean it")
    exclude_other_writers(connection)
    answer = Promoted.of(
        {"scale": old.name, "dry_run": request.dry_run, "sequence": new.sequence, "joined": request.join},
        archived_as=archive_name(connection, old.name, request.archive_as, editor.now_us),
        caught_up_rows=done.rows,
        caught_up_commands=done.commands,
        epoch=step and format_epoch(step.epoch_us),
        step_ns=step and step.time_ns,
        step_ns_per_day=step and step.rate_ns_per_day,
        needs_force=limit is not None,
        warnings=done.warnings + _still_left_out(omissions, editor.state),
    )
    return answer, step


def _origin(connection: Connection, new: scales.Head, old: scales.Head) -> origins.Origin:
    for origin in origins.of(connection, new.id):
        if origin.source_id == old.id:
            return origin
    raise ConflictError(
        f"scale {new.name!r} has no record of being computed from the present {old.name!r}, so it can't catch up "
        f"with it: reprocess {old.name!r} again, and promote that"
    )


def _step(old: ScaleState, new: ScaleState) -> Step | None:
    if old.epoch_us is None or new.epoch_us is None:
        return None
    at_us = max(old.epoch_us, new.epoch_us)
    old_ns, new_ns = ({clock.name: clock.delay_ns for clock in state.clocks} for state in (old, new))
    changes_ns = {name: new_ns[name] - old_ns[name] for name in new_ns.keys() & old_ns.keys()}
    rows = predict(old, at_us), predict(new, at_us)
    for results, state in zip(rows, (old, new), strict=True):
        # A prediction reads no clock, and so weighs none.
        results.column("weight")[0] = state.records["weight"]
    return step_between(*rows, changes_ns)


def _limit_passed(step: Step | None, *states: ScaleState) -> str | None:
    for settings in (state.settings for state in states):
        if step is None:
            if states[0].sequence and (settings.steer_limit_ns or settings.steer_limit_ns_per_day):
                return "the step can't be checked against the steer limits, since no clock has an offset in both scales"
            continue
        for size, limit, unit in (
            (step.time_ns, settings.steer_limit_ns, "ns"),
            (step.rate_ns_per_day, settings.steer_limit_ns_per_day, "ns/day"),
        ):
            if limit is not None and abs(size) > limit:
                amount = f"{number(size, '+.4g')} {unit}"
                return f"the scale would step by {amount}, which is beyond its steer limit of {number(limit)} {unit}"
    return None


def _still_left_out(omissions: list[Omission], state: ScaleState) -> list[str]:
    members = {clock.name for clock in state.clocks if not clock.monitored}
    names = dict.fromkeys(each.clock for each in omissions if each.end is None and each.clock in members)
    cure = "if it is still faulty, make it monitored or remove it"
    return [f"the readings of {name} are left out up to now, and new ones will count: {cure}" for name in names]


def _in_words(step: Step | None, joined: bool) -> str:
    if step is None:
        return "with a step that is not known"
    size = f"{step.time_ns:+z.3f} ns and {step.rate_ns_per_day:+z.4f} ns/day"
    return f"with no step, since {size} were steered out" if joined else f"with a step of {size}"
