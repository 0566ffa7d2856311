"""What a promotion and a retraction share: one scale catches up with another, and takes its name."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Literal, NamedTuple

import numpy as np
from sqlalchemy import Connection

from paperclock.ensemble.results import Results
from paperclock.model.commands import Comparison, Steer
from paperclock.model.definitions import Definition
from paperclock.model.epochs import DAY_US, format_epoch
from paperclock.model.errors import ConflictError, InputError, NotFoundError
from paperclock.model.fields import validate
from paperclock.model.readings import Readings
from paperclock.model.repairs import Note
from paperclock.operations.jobs.amending import changed_by, leave_out
from paperclock.operations.repairs.carrying import after_their_readings, carry, is_automatic, is_paused
from paperclock.operations.repairs.resent import under_present_names
from paperclock.operations.replay import JournalItem
from paperclock.operations.service import Committed, Service
from paperclock.operations.transaction import Editor
from paperclock.operations.write.bodies import Omission
from paperclock.operations.write.readings import add_chunk
from paperclock.store import journal, scales
from paperclock.store.repairs import copying, left_out, origins, parts
from paperclock.store.repairs.names import former_names


@dataclass
class CaughtUp:
    rows: int = 0
    commands: int = 0
    warnings: list[str] = field(default_factory=list)


class Step(NamedTuple):
    """The new scale minus the old one."""

    epoch_us: int
    time_ns: float
    rate_ns_per_day: float


def catch_up(
    service: Service,
    editor: Editor,
    source: scales.Head,
    items: Iterable[JournalItem],
    omissions: Sequence[Omission] = (),
    told_already: Iterable[journal.Content] = (),
) -> CaughtUp:
    """Carry the source's items over. Whatever was sent to both scales is applied once."""
    done, own_actor = CaughtUp(), editor.actor
    both = Counter(map(journal.encode, told_already))
    for item in after_their_readings(items, editor.state.epoch_us):
        try:
            if isinstance(item.content, Readings):
                editor.actor = item.actor
                done.rows += _add_rows(editor, under_present_names(editor, item.content), omissions)
            elif not isinstance(item.content, Definition | bytes):
                _add_command(service, editor, source, item, both, done)
        except (InputError, NotFoundError, ConflictError) as refusal:
            raise ConflictError(
                f"nothing was changed, since entry {item.entry} of the journal of {source.name!r} can't be carried "
                f"over ({refusal}): reprocess {source.name!r} as it is now, and promote that"
            ) from None
    editor.actor = own_actor
    return done


def _add_rows(editor: Editor, rows: Readings, omissions: Sequence[Omission]) -> int:
    names = former_names(editor.connection, editor.head.id, editor.head.entry_count) if omissions else {}
    omissions = [each.model_copy(update={"clock": names.get(each.clock or "", each.clock)}) for each in omissions]
    left_out.add(editor.connection, editor.head.id, changed_by(rows, omissions))
    kept = leave_out(rows, omissions)
    return len(add_chunk(editor, kept)) if len(kept) else 0


def _add_command(
    service: Service,
    editor: Editor,
    source: scales.Head,
    item: JournalItem,
    both: Counter[tuple[str, bytes]],
    done: CaughtUp,
) -> None:
    kind, _ = sent = journal.encode(item.content)
    if both[sent]:
        both[sent] -= 1
        return
    if carry(service, editor, source, item):
        done.commands += 1
        if isinstance(item.content, Comparison) and is_paused(service.state_of(editor.connection, source)):
            _pause(editor)
    else:
        why = "there are no readings at its time" if kind in ("calibration", "comparison") else "it undoes nothing here"
        why = "`auto_steer` now steers in its place" if is_automatic(item.content) else why
        done.warnings.append(f"the {kind} of journal entry {item.entry} is only in the archived scale, since {why}")


def _pause(editor: Editor) -> None:
    """A comparison from before the upgrade starts no steering: the steer that it led to follows it in the journal."""
    if tie := editor.state.tie:
        editor.state = replace(editor.state, tie=tie.noting(paused=True))
        editor.checkpoint()


def step_between(old: Results, new: Results, delays_ns: dict[str, float]) -> Step | None:
    """From the last row of each, which must be of one time. `delays_ns` are each clock's new delay less its old one.

    The old scale is a weighted mean of its clocks, so the same mean of how each has moved says how the scale has.
    None if no clock has an offset in both.
    """
    shared = [name for name in old.names if name in new.names]

    def column(results: Results, field: str) -> np.ndarray:
        return results.column(field)[-1, [results.names.index(name) for name in shared]]

    # A clock seems later for a longer cable, though the scale has not moved.
    time_ns = column(old, "offset_ns") - column(new, "offset_ns") + [delays_ns.get(name, 0.0) for name in shared]
    rate_ns_per_day = column(old, "rate_ns_per_day") - column(new, "rate_ns_per_day")
    if np.isnan(time_ns).all():
        return None
    weights = np.where(column(new, "weight") > 0, np.nan_to_num(column(old, "weight")).clip(0), 0)

    def mean(values: np.ndarray) -> float:
        known = ~np.isnan(values)
        if weights[known].sum() > 0:
            return float(np.average(values[known], weights=weights[known]))
        return float(np.median(values[known])) if known.any() else 0.0

    return Step(int(new.epoch_us[-1]), mean(time_ns), mean(rate_ns_per_day))


def join(editor: Editor, step: Step, old_name: str) -> None:
    """Steer the step out, from the latest epoch on."""
    days = (step.epoch_us - (editor.state.epoch_us or 0)) / DAY_US
    sizes = {"time_step_ns": days * step.rate_ns_per_day - step.time_ns, "rate_ns_per_day": -step.rate_ns_per_day}
    if any(sizes.values()):
        editor.add(validate(Steer, {**sizes, "force": True, "reason": f"joins the scale to {old_name}"}))


def archive_name(connection: Connection, name: str, wanted: str | None, now_us: int) -> str:
    """A writer that will use it calls `exclude_other_writers` first."""
    if wanted is not None:
        if scales.find(connection, wanted):
            raise ConflictError(f"a scale named {wanted!r} exists already: choose another name for the archived one")
        return wanted
    stem = f"{name[:36]}-until-{format_epoch(now_us)[:10]}"
    candidates = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(candidate for candidate in candidates if not scales.find(connection, candidate))


def take_over(
    editor: Editor,
    old: scales.Head,
    archived_as: str,
    kind: Literal["promotion", "retraction"],
    reason: str,
    kept: int | None = None,
) -> Committed:
    """Gives what to announce once the caller's transaction has committed. `kept` counts the epochs that stay."""
    connection, new, name = editor.connection, editor.head, old.name
    events = editor.add(Note(kind=kind, reason=reason)).events
    editor.save()
    copying.copy_answers(connection, old.id, new.id)
    scales.change(connection, old, name=archived_as, archived_us=editor.now_us)
    scales.change(
        connection, new, name=name, archived_us=None, left_out_until_us=left_out.latest_us(connection, new.id)
    )
    _note_renumbering(connection, new, old, kept)
    # The old scale can be promoted back, if this was the mistake.
    origins.put(connection, old.id, origins.Origin(new.id, new.entry_count, old.entry_count, []))
    origins.put(connection, new.id)
    return Committed(name, editor.actor, new.sequence, 0, events, len(events))


def _note_renumbering(connection: Connection, new: scales.Head, old: scales.Head, kept: int | None) -> None:
    """For streams: which epochs' numbers a reader may have seen on other epochs."""
    kept = parts.common_epochs(connection, new.id, old.id) if kept is None else kept
    after, through = new.sequence if kept is None else kept, old.sequence
    if old.renumbered_after is not None and old.renumbered_through is not None and old.renumbered_through >= after:
        after, through = min(after, old.renumbered_after), max(through, old.renumbered_through)
    scales.change(connection, new, renumbered_after=after, renumbered_through=through)
