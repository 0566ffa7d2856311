"""Take back a scale's latest readings.

Nothing is deleted or computed again. A new scale branches off just before them, the commands given since are carried
over, and it takes the name, as in a promotion. The whole scale, with the retracted epochs, is archived.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from sqlalchemy import Connection

from paperclock.arrays import Flags
from paperclock.ensemble.commands.renaming import renamed
from paperclock.ensemble.intake.cycles import latest_reading_us, open_since_us
from paperclock.ensemble.state import ALGORITHM_VERSION, ScaleState
from paperclock.model.answers import Json, Shape
from paperclock.model.commands import Calibration, Time
from paperclock.model.epochs import AFTER_ALL_US, epoch_of, format_epoch
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.fields import Model, Name, Switch, Text
from paperclock.model.readings import Readings
from paperclock.model.wording import counted
from paperclock.operations.repairs import older
from paperclock.operations.repairs.archiving import refuse_while_jobs_run
from paperclock.operations.repairs.takeover import archive_name, catch_up, take_over
from paperclock.operations.replay import JournalItem, journal_items, replayed, start_for, within
from paperclock.operations.service import Service
from paperclock.operations.transaction import Editor, fingerprint, refuse_archived, refuse_newer
from paperclock.store import idempotency, journal, results, scales
from paperclock.store.audit import digests
from paperclock.store.database.connection import exclude_other_writers
from paperclock.store.packing import pack
from paperclock.store.repairs import copying, left_out, names


class Retraction(Model):
    """Take back the latest epochs. Give one of `last` and `start`."""

    last: Annotated[int, Field(strict=True, ge=1, le=2**62)] | None = None
    """How many. An open cycle counts as one."""
    start: Time | None = None
    """Every reading from this time on: RFC 3339 text or an MJD."""
    end: Time | None = None
    """With `start`: keep the readings after this time, such as those that have come since a dry run."""
    seen: Text | None = None
    """The `seen` of a dry run. If other readings would go now, nothing is retracted."""
    dry_run: Switch = False
    """Only say what would be retracted."""
    archive_as: Name | None = None
    """The name under which the scale is archived whole. By default its own, with today's date."""
    reason: Text | None = None

    @model_validator(mode="after")
    def _says_how_much(self) -> Self:
        if (self.last is None) == (self.start is None):
            raise InputError("say what to retract: give either last, a number of epochs, or start, a time")
        if self.end is not None and (self.start is None or epoch_of(self.end) < epoch_of(self.start)):
            raise InputError("end closes the span that start opens: give both, with start not after end")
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
    seen: str
    """What goes, in words. Send it back to confirm a dry run."""
    sequence: int
    """The number of epochs that the scale has now."""
    epoch: str | None
    """The latest epoch that is left."""
    warnings: list[str]


class _Cut(NamedTuple):
    """The scale just before the first reading to retract."""

    from_us: int
    to_us: int
    """The readings up to this time go."""
    entry: int
    """The entry that holds that reading."""
    kept: Readings
    """That entry's readings before it."""
    state: ScaleState

    def takes(self, rows: Readings) -> Flags:
        return (self.from_us <= rows.epoch_us) & (rows.epoch_us <= self.to_us)


def retract(
    service: Service, scale: str, request: Retraction, actor: str | None = None, idempotency_key: str | None = None
) -> Json:
    # Fields that release 0.2.0 lacked count only if given, so that a retry across the upgrade is known.
    asked = fingerprint(["retraction", request.model_dump(exclude={"end", "seen"} - request.model_fields_set)])

    def answered(connection: Connection, head: scales.Head) -> Json | None:
        return idempotency.recall(connection, head.id, idempotency_key, asked) if idempotency_key else None

    with service.snapshot(scale) as (connection, seen):
        if answer := answered(connection, seen):
            return answer
        refuse_archived(seen)
        refuse_newer(seen)
        refuse_while_jobs_run(connection, seen)
        state = service.state_of(connection, seen)
        from_us = _first_to_retract_us(connection, seen, state, request)
        archived_as = archive_name(connection, scale, request.archive_as, service.now_us())
    # The long part, while readings go on.
    to_us = min(latest_reading_us(state) or 0, AFTER_ALL_US if request.end is None else epoch_of(request.end))
    cut = _replay_until(service, seen, from_us, to_us)
    plan = _plan(service, seen, cut) | {"scale": scale, "archived_as": archived_as, "dry_run": request.dry_run}
    if request.seen not in (None, plan["seen"]):
        raise ConflictError(
            f"the dry run showed {request.seen}, but this would retract {plan['seen']}: nothing was changed, "
            "so look again"
        )
    if request.dry_run:
        return Retracted.of(plan)
    with service.database.write() as connection:
        old = scales.get(connection, scale, lock=True)
        if answer := answered(connection, old):
            return answer
        if old.id != seen.id:
            raise ConflictError(f"scale {scale!r} was replaced meanwhile: see what it holds now, and ask again")
        refuse_archived(old)
        refuse_while_jobs_run(connection, old)
        exclude_other_writers(connection)
        archived_as = archive_name(connection, scale, request.archive_as, now_us := service.now_us())
        editor = _branch(connection, old, cut, actor, now_us)
        answer = Retracted.of(plan | _carry_the_rest(service, editor, old, cut), archived_as=archived_as)
        reason = f"{plan['seen']}, kept in {archived_as}" + (f" ({request.reason})" if request.reason else "")
        committed = take_over(editor, old, archived_as, "retraction", reason, cut.state.sequence)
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


def _replay_until(service: Service, head: scales.Head, from_us: int, to_us: int) -> _Cut:
    read = service.database.read
    with read() as connection:
        entry, rows = _entry_holding(connection, head, from_us)
        start = start_for(connection, head, entry - 1)
    kept = rows.take(slice(int(np.searchsorted(rows.epoch_us, from_us))))
    items = chain(journal_items(read, head.id, start.entry + 1, entry - 1), [JournalItem(kept, entry, None, None, 0)])
    with read() as connection:
        algorithm = journal.get(connection, head.id, entry - (not len(kept))).algorithm
    if algorithm < ALGORITHM_VERSION:
        return _Cut(from_us, to_us, entry, kept, older.state_after(read, head, start, items))
    state = start.state
    for _, step, _ in replayed(read, head, start, items):
        state = step.state
    return _Cut(from_us, to_us, entry, kept, state)


def _entry_holding(connection: Connection, head: scales.Head, from_us: int) -> tuple[int, Readings]:
    first = results.entries_holding(connection, head.id, from_us, None, head.entry_count)[0]
    while entries := journal.between(connection, head.id, first, head.entry_count):
        for entry in entries:
            if isinstance(rows := entry.content, Readings) and len(rows) and rows.epoch_us[-1] >= from_us:
                return entry.entry, rows
        first = entries[-1].entry + 1
    raise ConflictError(f"the journal of scale {head.name!r} lacks its latest readings: run `paperclock verify`")


def _plan(service: Service, head: scales.Head, cut: _Cut) -> Json:
    """What would go, found by reading alone."""
    count, ends_us, later, warnings = 0, list[int](), 0, []
    for item in journal_items(service.database.read, head.id, cut.entry, head.entry_count):
        if isinstance(rows := item.content, Readings):
            times_us = rows.epoch_us[cut.takes(rows)].tolist()
            count, ends_us = count + len(times_us), [*(ends_us or times_us)[:1], *(times_us or ends_us)[-1:]]
            later += int((rows.epoch_us > cut.to_us).sum())
        elif isinstance(rows, Calibration) and rows.end_us >= cut.from_us:
            warnings.append(
                f"the calibration of journal entry {item.entry} may be dropped, since it used these readings"
            )
    if not count:
        raise ConflictError(f"scale {head.name!r} has no reading between those times: there is nothing to retract")
    with service.database.read() as connection:
        reached = results.at_or_before(connection, head.id, cut.to_us)
    epochs = min(reached.sequence if reached else 0, head.sequence) - cut.state.sequence
    first, last = map(format_epoch, ends_us)
    latest_us = head.epoch_us if later else cut.state.epoch_us
    return {
        "retracted_epochs": epochs,
        "retracted_rows": count,
        "first_retracted": first,
        "last_retracted": last,
        "seen": f"{counted(count, 'row')}, from {first} to {last}",
        "sequence": head.sequence - epochs,
        "epoch": None if latest_us is None else format_epoch(latest_us),
        "warnings": warnings + _kept(later),
    }


def _kept(rows: int) -> list[str]:
    return [f"the scale keeps {counted(rows, 'later row')} of readings"] if rows else []


def _branch(connection: Connection, old: scales.Head, cut: _Cut, actor: str | None, now_us: int) -> Editor:
    state, last_entry = cut.state, cut.entry - (not len(cut.kept))
    last = journal.get(connection, old.id, last_entry)
    # No user's name holds a slash.
    head = scales.add(connection, f"{old.id}/retraction", now_us, last.algorithm)
    body = pack(cut.kept) if len(cut.kept) else None
    head.event_count = copying.branch(connection, old.id, head.id, last_entry, state.sequence, body)
    head.entry_count, head.sequence, head.epoch_us = last_entry, state.sequence, state.epoch_us
    copying.copy_left_out(connection, old.id, head.id)
    # They are carried over with the other commands.
    for later in reversed(names.renamings(connection, old.id, old.entry_count)):
        if later.entry > last_entry:
            names.relabel(connection, head.id, later.new, later.old)
    results.set_roster(connection, head.id, state.sequence + 1, state.names)
    head.digest = last.digest if body is None else digests.seal(connection, head.id, last_entry, last_entry)
    return Editor(connection, head, state, actor, now_us)


def _carry_the_rest(service: Service, editor: Editor, old: scales.Head, cut: _Cut) -> Json:
    """All that follows the cut, but for the retracted readings."""
    connection = editor.connection
    renamings = names.renamings(connection, old.id, old.entry_count)

    def the_rest() -> Iterator[JournalItem]:
        for item in journal_items(within(connection), old.id, cut.entry, old.entry_count):
            if not isinstance(rows := item.content, Readings):
                yield item
                continue
            retracted = renamed(rows.take(np.flatnonzero(cut.takes(rows))), names.since(renamings, item.entry))
            left_out.add(connection, editor.head.id, retracted, retracted=True)
            if len(later := rows.take(np.flatnonzero(rows.epoch_us > cut.to_us))):
                yield replace(item, content=later)

    done = catch_up(service, editor, old, the_rest())
    return {
        "sequence": editor.state.sequence,
        "epoch": None if editor.state.epoch_us is None else format_epoch(editor.state.epoch_us),
        "warnings": done.warnings + _kept(done.rows),
    }
