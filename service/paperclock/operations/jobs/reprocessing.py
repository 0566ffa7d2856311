"""Run a scale's journal into a new scale, as a job that carries on from its last step if it is interrupted."""

import time
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from sqlalchemy import Connection

from paperclock.ensemble.commands.judging import check_threshold
from paperclock.ensemble.commands.renaming import renamed
from paperclock.ensemble.driver import without_unused_names
from paperclock.ensemble.engine import warm_up
from paperclock.model.answers import Json
from paperclock.model.commands import AddClock, AdjustClock, ChangeClock, RemoveClock
from paperclock.model.definitions import Definition
from paperclock.model.errors import ConflictError, InputError, NotFoundError
from paperclock.model.readings import Readings
from paperclock.model.wording import counted
from paperclock.operations.jobs.amending import amend_command, amend_definition, changed_by, leave_out, merge
from paperclock.operations.jobs.lifecycle import Work, check_named_clocks, submit
from paperclock.operations.past import chunk_epochs
from paperclock.operations.repairs.additions import with_added
from paperclock.operations.repairs.carrying import after_their_readings, carry, is_automatic
from paperclock.operations.replay import JournalItem, journalled
from paperclock.operations.scales import latest
from paperclock.operations.service import Service
from paperclock.operations.transaction import Editor, editing, insert_scale
from paperclock.operations.write.bodies import Reprocessing, to_readings
from paperclock.operations.write.readings import refuse_future
from paperclock.store import journal, results, scales
from paperclock.store.database import space
from paperclock.store.repairs import left_out, names, origins
from paperclock.store.repairs.copying import copy_left_out

KIND = "reprocessing"
# As stored, with indexes and partly filled pages.
_BYTES_AN_EPOCH, _BYTES_A_CLOCK = 250, 140


def request_reprocessing(
    service: Service, scale: str, request: Reprocessing, actor: str | None = None, idempotency_key: str | None = None
) -> Json:
    """Queue the job. The new scale exists from now on, and only the job writes to it until it is done."""
    late = to_readings(request.readings)
    late.check()
    check_threshold(request.settings)

    def create_target(editor: Editor, job_id: int) -> None:
        named = [*late.names, *(clock.name for clock in request.clocks), *(each.clock for each in request.leave_out)]
        added = [each.command for each in request.commands]
        named += [each.clock for each in added if isinstance(each, AdjustClock | ChangeClock | RemoveClock)]
        coming = {each.clock.name for each in added if isinstance(each, AddClock)}
        check_named_clocks(editor, [name for name in named if name not in coming])
        _check_entries(editor, request.leave_out_entries)
        _check_room(service, editor)
        if len(late):
            refuse_future(int(late.epoch_us.max()), editor.now_us, editor.state.settings.max_ahead_s)
        definition = journal.get(editor.connection, editor.head.id, 1).content
        assert isinstance(definition, Definition)
        renamings = names.renamings(editor.connection, editor.head.id, editor.head.entry_count)
        definition = renamed(definition, names.since(renamings, 1))
        insert_scale(editor.connection, amend_definition(definition, request), actor, editor.now_us, job=job_id)

    fields = request.model_dump(mode="json", exclude_unset=True)
    return submit(service, scale, KIND, fields, actor, idempotency_key, create_target)


def _check_room(service: Service, editor: Editor) -> None:
    """PostgreSQL does not tell a client how much room it has."""
    if service.database.path:
        clocks = max(len(roster.names) for roster in results.rosters_of(editor.connection, editor.head.id))
        needed_bytes = editor.head.sequence * (_BYTES_AN_EPOCH + _BYTES_A_CLOCK * clocks)
        needed_bytes -= space.reusable_bytes(editor.connection)
        cure = "free some space, or purge an archived scale"
        space.check_room(service.database.path.resolve().parent, needed_bytes, "the new scale", cure)


def _check_entries(editor: Editor, entries: list[int]) -> None:
    for entry in entries:
        head = editor.head
        kind = journal.get(editor.connection, head.id, entry).kind if entry <= head.entry_count else None
        if kind == "rename_clock":
            raise InputError(
                f"entry {entry} renames a clock, which holds for its whole history: rename it back instead"
            )
        if kind in (None, journal.READINGS, journal.CREATE, journal.CHECKPOINT):
            cure = "leave readings out by their times" if kind == journal.READINGS else "give the `entry` of its event"
            raise InputError(f"entry {entry} of the journal of {head.name!r} is not a command: {cure}")


def reprocess(work: Work) -> Json:
    service, job, request = work.service, work.job, Reprocessing.model_validate(work.request)
    warm_up()
    source = latest(service, job.scale)[0]
    for number, step in islice(enumerate(_steps(work, request), 1), job.steps_done, None):
        began_s = time.monotonic()
        with editing(service, request.name, job.actor, job=job.id) as editor:
            _apply(service, editor, scales.get(editor.connection, job.scale), step)
            work.save_step(editor.connection, number, min(0.99, editor.head.sequence / max(source.sequence, 1)))
        if service.database.path:
            # SQLite has one writer and no queue for it, so pause to let live readings in.
            time.sleep(min(0.1, time.monotonic() - began_s + 0.002))
    with editing(service, request.name, job.actor, job=job.id) as editor:
        _record_origins(editor, source, job.through_entry, request)
    made = editor.head
    result = {"scale": request.name, "sequence": made.sequence}
    warnings = _dropped(service, replace(source, entry_count=job.through_entry), made, request)
    if request.leave_out:
        with service.database.read() as connection:
            result["left_out_rows"] = left_out.count(connection, made.id) - left_out.count(connection, source.id)
        warnings += [] if result["left_out_rows"] else ["leave_out matched no reading: check its clocks and times"]
    return {**result, "warnings": warnings} if warnings else result


def _dropped(service: Service, source: scales.Head, made: scales.Head, request: Reprocessing) -> list[str]:
    """Counted in the journals, since the job may have been done in several attempts."""
    warnings = []
    with service.database.read() as connection:
        unwanted = Counter(journal.get(connection, source.id, entry).kind for entry in set(request.leave_out_entries))
        for kind in ("calibration", "comparison"):
            sent, kept = (len(journal.of_kind(connection, head.id, kind, head.entry_count)) for head in (source, made))
            if kept < (sent := sent - unwanted[kind]):
                warnings.append(f"{sent - kept} of {sent} {kind}s dropped, because there are no readings at their time")
        steers = _automatic_steers(connection, source, request.leave_out_entries) - _automatic_steers(connection, made)
    if request.keep_steers and steers > 0:
        warnings.append(f"{counted(steers, 'automatic steer')} of an older release dropped: `auto_steer` steers anew")
    return warnings


def _automatic_steers(connection: Connection, head: scales.Head, unwanted: Collection[int] = ()) -> int:
    entries = (
        entry for entry in journal.of_kind(connection, head.id, "steer", head.entry_count) if entry not in unwanted
    )
    return sum(is_automatic(journal.get(connection, head.id, entry).content) for entry in entries)


def _steps(work: Work, request: Reprocessing) -> Iterator[JournalItem | Readings]:
    """The same steps at every call, each small enough not to keep a live reading waiting.

    Bare readings are rows that the new scale does not get as they were sent.
    """
    job, changed = work.job, list[Readings]()
    asked = JournalItem(b"", job.through_entry, job.actor, None, job.created_us, accepted=False)
    for item in after_their_readings(with_added(_amended(work, request, asked, changed), request.commands, asked)):
        yield from _in_chunks(item)
        while changed:
            yield changed.pop()
    yield from changed


def _amended(work: Work, request: Reprocessing, asked: JournalItem, changed: list[Readings]) -> Iterator[JournalItem]:
    late = to_readings(sorted(request.readings, key=lambda reading: reading.epoch_us or 0))
    unwanted = set(request.leave_out_entries)
    for item in journalled(work.service, work.job.scale, through_entry=work.job.through_entry):
        if isinstance(item.content, Readings):
            due = int(np.searchsorted(late.epoch_us, item.content.epoch_us[-1], side="right"))
            if len(rows := changed_by(item.content, request.leave_out, late)):
                changed.append(rows)
            if len(rows := merge(leave_out(item.content, request.leave_out), late.take(slice(due)))):
                yield replace(item, content=rows)
            late = late.take(slice(due, None))
        elif isinstance(item.content, Definition | bytes) or item.entry in unwanted:
            continue
        elif command := amend_command(item.content, request):
            yield replace(item, content=command)
    if len(late):
        yield replace(asked, content=late)


def _in_chunks(item: JournalItem) -> Iterator[JournalItem]:
    if not isinstance(readings := item.content, Readings):
        yield item
        return
    step = chunk_epochs(len(readings.names)) // 8
    for first in range(0, len(readings), step):
        yield replace(item, content=without_unused_names(readings.take(slice(first, first + step))))


def _apply(service: Service, editor: Editor, source: scales.Head, step: JournalItem | Readings) -> None:
    if isinstance(step, Readings):
        return left_out.add(editor.connection, editor.head.id, step)
    editor.actor = step.actor
    try:
        carry(service, editor, source, step)
    except (InputError, NotFoundError, ConflictError) as refusal:
        raise ConflictError(f"near entry {step.entry} of the journal: {refusal}") from None


def _record_origins(editor: Editor, source: scales.Head, through_entry: int, request: Reprocessing) -> None:
    """So that the new scale can be promoted over its source, or over what that was computed from."""
    connection, made = editor.connection, editor.head
    if origins.of(connection, made.id):
        return  # An earlier attempt got this far.
    # Leaving out every clock from some time on means up to now, and not for ever.
    omissions = [each.model_dump(exclude_none=True) for each in request.leave_out if each.clock or each.end is not None]
    earlier = [
        origins.Origin(each.source_id, each.source_entry, made.entry_count, each.leave_out + omissions)
        for each in origins.of(connection, source.id)
        # A command that was sent to the source itself may have been sent to its origin too.
        if not journal.commands(connection, source.id, each.own_entry + 1, through_entry, limit=1)
    ]
    origins.put(connection, made.id, origins.Origin(source.id, through_entry, made.entry_count, omissions), *earlier)
    copy_left_out(connection, source.id, made.id)
