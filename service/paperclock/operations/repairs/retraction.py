"""Take back a scale's latest readings.

Nothing is deleted or computed again. The scale as it stood before them is copied, the commands given since are carried
over, and the copy takes the name, as in a promotion. The whole scale, with the retracted epochs, is archived.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from sqlalchemy import Connection

from paperclock.ensemble.commands.renaming import renamed
from paperclock.ensemble.driver import drive
from paperclock.ensemble.intake.cycles import latest_reading_us, open_since_us
from paperclock.ensemble.results import Results
from paperclock.ensemble.state import ALGORITHM_VERSION, ScaleState, create, decode
from paperclock.model.answers import Json, Shape
from paperclock.model.commands import Calibration, Time
from paperclock.model.definitions import Definition
from paperclock.model.epochs import epoch_of, format_epoch
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.fields import Model, Name, Switch, Text
from paperclock.model.readings import Readings
from paperclock.model.wording import counted
from paperclock.operations.repairs.archiving import refuse_while_jobs_run
from paperclock.operations.repairs.takeover import archive_name, catch_up, join, step_between, take_over
from paperclock.operations.replay import decode_entries, entries_between, lookups_then
from paperclock.operations.service import Service
from paperclock.operations.transaction import Editor, fingerprint, refuse_archived, refuse_newer
from paperclock.store import events, idempotency, journal, results, scales
from paperclock.store.packing import pack
from paperclock.store.repairs import copying, left_out, names


class Retraction(Model):
    """Take back the latest epochs. Give one of `last` and `start`."""

    last: Annotated[int, Field(strict=True, ge=1, le=2**62)] | None = None
    """How many. An open cycle counts as one."""
    start: Time | None = None
    """Every reading from this time on: RFC 3339 text or an MJD."""
    dry_run: Switch = False
    """Only say what would be retracted."""
    archive_as: Name | None = None
    """The name under which the scale is archived whole. By default its own, with today's date."""
    reason: Text | None = None

    @model_validator(mode="after")
    def _says_how_much(self) -> Self:
        if (self.last is None) == (self.start is None):
            raise InputError("say what to retract: give either last, a number of epochs, or start, a time")
        if self.start is not None:
            epoch_of(self.start)
        return self


class Retracted(Shape):
    scale: str
    archived_as: str
    dry_run: bool
    retracted_epochs: int
    retracted_rows: int
    """Rows of readings. With `cycle_s`, an epoch has several."""
    first_retracted: str
    last_retracted: str
    sequence: int
    """The number of epochs that the scale has now."""
    epoch: str | None
    """The latest epoch that is left."""
    warnings: list[str]


class _Cut(NamedTuple):
    """The scale just before the first reading to retract."""

    from_us: int
    entry: int
    """The entry that holds that reading."""
    kept: Readings
    """That entry's readings before it."""
    state: ScaleState
    last_results: Results | None
    """The last epochs replayed; None if a checkpoint came after them."""


def retract(
    service: Service, scale: str, request: Retraction, actor: str | None = None, idempotency_key: str | None = None
) -> Json:
    asked = fingerprint(["retraction", request.model_dump()])

    def answered(connection: Connection, head: scales.Head) -> Json | None:
        return idempotency.recall(connection, head.id, idempotency_key, asked) if idempotency_key else None

    with service.snapshot(scale) as (connection, seen):
        if answer := answered(connection, seen):
            return answer
        refuse_archived(seen)
        refuse_newer(seen)
        refuse_while_jobs_run(connection, seen)
        from_us = _first_to_retract_us(connection, seen, service.state_of(connection, seen), request)
    # The long part, while readings go on.
    cut = _replay_until(service, seen, from_us)
    with service.database.write() as connection:
        old = scales.get(connection, scale, lock=True)
        if answer := answered(connection, old):
            return answer
        if old.id != seen.id:
            raise ConflictError(f"scale {scale!r} was replaced meanwhile: see what it holds now, and ask again")
        refuse_archived(old)
        refuse_while_jobs_run(connection, old)
        archived_as = archive_name(connection, scale, request.archive_as, now_us := service.now_us())
        editor = _copy_until(connection, old, cut, actor, now_us)
        answer = _carry_the_rest(service, editor, old, seen, cut) | {"scale": scale, "archived_as": archived_as}
        answer = Retracted.of(answer, dry_run=request.dry_run)
        if request.dry_run:
            connection.rollback()
            return answer
        reason = (
            f"{counted(answer['retracted_rows'], 'row')}, from {answer['first_retracted']} to "
            f"{answer['last_retracted']}, kept in {archived_as}" + (f" ({request.reason})" if request.reason else "")
        )
        committed = take_over(editor, old, archived_as, "retraction", reason)
        if idempotency_key:
            idempotency.remember(connection, editor.head.id, idempotency_key, asked, answer)
    service.announce(committed)
    return answer


def _first_to_retract_us(connection: Connection, head: scales.Head, state: ScaleState, request: Retraction) -> int:
    latest_us, open_us = latest_reading_us(state), open_since_us(state)
    if latest_us is None:
        raise ConflictError(f"scale {head.name!r} has no readings: there is nothing to retract")
    if request.start is not None:
        if (from_us := epoch_of(request.start)) > latest_us:
            raise ConflictError(
                f"scale {head.name!r} has no reading from {format_epoch(from_us)} on: "
                f"give a time that is not after its latest, {format_epoch(latest_us)}"
            )
        return from_us
    epochs = head.sequence + (open_us is not None)
    if (request.last or 1) > epochs:
        raise InputError(f"scale {head.name!r} has only {counted(epochs, 'epoch')}: retract fewer")
    place = results.place_of(connection, head.id, epochs + 1 - (request.last or 1))
    return place.epoch_us if place else open_us or latest_us


def _replay_until(service: Service, head: scales.Head, from_us: int) -> _Cut:
    with service.database.read() as connection:
        earliest = results.entries_holding(connection, head.id, from_us, None, head.entry_count)[0]
    entry, rows = next(each for each in _rows(service, head, earliest) if each[1].epoch_us[-1] >= from_us)
    kept = rows.take(slice(int(np.searchsorted(rows.epoch_us, from_us))))
    with service.database.read() as connection:
        first = journal.replay_start(connection, head.id, entry)
        renamings = names.renamings(connection, head.id, head.entry_count)
    items = decode_entries(service, head.id, entries_between(service, head.id, first, entry - 1))
    start = next(items).content
    assert isinstance(start, Definition | bytes)
    state, last_results = decode(start) if isinstance(start, bytes) else create(start), None
    for number, given in chain(((item.entry, item.content) for item in items), [(entry, kept)]):
        assert not isinstance(given, Definition | bytes)
        with service.database.read() as connection:
            then = replace(head, sequence=state.sequence)
            if isinstance(given, Calibration):
                then.event_count = events.count_through(connection, head.id, number - 1)
            step = drive(state, given, lookups_then(connection, then, names.since(renamings, number)), accepted=True)
        state, last_results = step.state, step.results or last_results
    return _Cut(from_us, entry, kept, state, last_results)


def _rows(service: Service, head: scales.Head, first: int) -> Iterator[tuple[int, Readings]]:
    for entry in entries_between(service, head.id, first, head.entry_count):
        if isinstance(rows := entry.content, Readings) and len(rows):
            yield entry.entry, rows


def _copy_until(connection: Connection, old: scales.Head, cut: _Cut, actor: str | None, now_us: int) -> Editor:
    state, last_entry = cut.state, cut.entry - (not len(cut.kept))
    algorithm = journal.get(connection, old.id, last_entry).algorithm
    # No user's name holds a slash.
    head = scales.add(connection, f"{old.id}/retraction", now_us, algorithm)
    body = pack(cut.kept) if len(cut.kept) else None
    head.event_count = copying.copy_beginning(connection, old.id, head.id, last_entry, state.sequence, body)
    head.entry_count, head.sequence, head.epoch_us = last_entry, state.sequence, state.epoch_us
    copying.copy_left_out(connection, old.id, head.id)
    # They are carried over with the other commands.
    for later in reversed(names.renamings(connection, old.id, old.entry_count)):
        if later.entry > last_entry:
            names.relabel(connection, head.id, later.new, later.old)
    results.set_roster(connection, head.id, state.sequence + 1, state.names)
    editor = Editor(connection, head, state, actor, now_us)
    if algorithm < ALGORITHM_VERSION and cut.last_results:
        # The state comes from today's algorithm, and the results before it from an older one.
        (published,) = results.between(connection, head.id, state.sequence, state.sequence)
        if step := step_between(published, cut.last_results, {}):
            join(editor, step, "its results from an older algorithm")
    return editor


def _carry_the_rest(service: Service, editor: Editor, old: scales.Head, seen: scales.Head, cut: _Cut) -> Json:
    """All that follows the cut, but for the readings that were there when the retraction was asked for."""
    connection, times_us = editor.connection, list[int]()
    renamings = names.renamings(connection, old.id, old.entry_count)
    for entry, rows in _rows(service, seen, cut.entry):
        retracted = renamed(rows.take(np.flatnonzero(rows.epoch_us >= cut.from_us)), names.since(renamings, entry))
        left_out.add(connection, editor.head.id, retracted, retracted=True)
        times_us += retracted.epoch_us.tolist()
    # With the readings, since a command takes its date from the reading before it.
    earlier = decode_entries(service, old.id, entries_between(service, old.id, cut.entry, seen.entry_count))
    commands = (item for item in earlier if not isinstance(item.content, Readings))
    since = decode_entries(service, old.id, entries_between(service, old.id, seen.entry_count + 1, old.entry_count))
    done = catch_up(service, editor, old, chain(commands, since))
    return {
        "retracted_epochs": seen.sequence - cut.state.sequence,
        "retracted_rows": len(times_us),
        "first_retracted": format_epoch(times_us[0]),
        "last_retracted": format_epoch(times_us[-1]),
        "sequence": editor.state.sequence,
        "epoch": None if editor.state.epoch_us is None else format_epoch(editor.state.epoch_us),
        "warnings": done.warnings,
    }
