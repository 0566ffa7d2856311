"""Tell a scale what another one was told. Reprocessing, promotion and retraction all do it through `carry`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from paperclock.ensemble.commands.renaming import renamed
from paperclock.ensemble.intake.cycles import ends_cycle, latest_reading_us, open_since_us
from paperclock.ensemble.state import ScaleState
from paperclock.model.commands import (
    AcceptJump,
    AddClock,
    AdjustClock,
    Calibration,
    ChangeClock,
    ClockChange,
    Command,
    Comparison,
    Steer,
)
from paperclock.model.definitions import Definition
from paperclock.model.epochs import BEFORE_ALL_US, format_epoch, parse_epoch
from paperclock.model.errors import ConflictError, NotFoundError
from paperclock.model.readings import Readings
from paperclock.model.repairs import RenameClock, UndoSteer, WithdrawComparison, WithdrawMove
from paperclock.operations.past import published_offsets_ns
from paperclock.operations.repairs.marks import as_move, find_comparison, find_move
from paperclock.operations.repairs.renaming import add_renaming
from paperclock.operations.replay import JournalItem
from paperclock.operations.service import Service
from paperclock.operations.transaction import Editor
from paperclock.store import scales
from paperclock.store.repairs.names import former_names


def after_their_readings(steps: Iterable[JournalItem], latest_us: int | None = None) -> Iterator[JournalItem]:
    """Hold back a comparison or a calibration until the new scale, now at `latest_us`, has reached its time.

    A comparison waits no longer than that, since the automatic steers depend on when it came.
    """
    waiting: list[tuple[int, JournalItem]] = []
    reached_us = BEFORE_ALL_US if latest_us is None else latest_us

    def due() -> list[JournalItem]:
        ready = [held for at_us, held in waiting if at_us <= reached_us]
        waiting[:] = [(at_us, held) for at_us, held in waiting if at_us > reached_us]
        return ready

    for step in steps:
        content = step.content
        if isinstance(content, Readings):
            # A calibration needs whole epochs, which a cycle that is cut here would not give.
            times_us = [at_us for at_us, held in waiting if not isinstance(held.content, Calibration)]
            for part in _cut_after(content, times_us):
                yield replace(step, content=part)
                reached_us = int(part.epoch_us[-1])
                yield from due()
        elif isinstance(content, Comparison):
            waiting.append((content.epoch_us or 0, step))
        elif isinstance(content, WithdrawComparison):
            waiting.append((parse_epoch(content.epoch), step))
        elif isinstance(content, Calibration):
            waiting.append((content.end_us, step))
        elif isinstance(content, AcceptJump):
            # It follows the comparisons that showed the jump.
            shown_us = [at_us for at_us, _ in waiting if at_us <= (step.latest_us or BEFORE_ALL_US)]
            waiting.append((max(shown_us, default=reached_us), step))
        else:
            yield step
        yield from due()
    yield from (held for _, held in waiting)


def _cut_after(readings: Readings, times_us: list[int]) -> Iterator[Readings]:
    """In parts, each of which ends with the first row to reach one of the times."""
    stops = {min(int(place) + 1, len(readings)) for place in np.searchsorted(readings.epoch_us, times_us)}
    for start, stop in pairwise(sorted({0, *stops, len(readings)})):
        yield readings if stop - start == len(readings) else readings.take(slice(start, stop))


def is_automatic(command: object) -> bool:
    """Up to release 0.2, `auto_steer` put its steers in the journal."""
    return isinstance(command, Steer) and (command.reason or "").startswith("automatic, towards ")


def is_paused(state: ScaleState) -> bool:
    """Its `auto_steer` waits for the first comparison since the upgrade."""
    return state.tie is not None and state.tie.notes.paused


def carry(service: Service, editor: Editor, source: scales.Head, item: JournalItem) -> bool:
    """Apply one item of the source's journal. False if it has nothing to act on in this scale, and is dropped."""
    content = item.content
    if isinstance(content, Definition | bytes):
        return True
    if isinstance(content, Readings):
        editor.add(content)
        return True
    if not isinstance(content, AddClock):
        # It may have been held back past a renaming.
        content = renamed(content, former_names(editor.connection, editor.head.id, editor.head.entry_count))
    parts = _dated(content, item, editor.state)
    own = editor.actor, editor.now_us
    editor.actor, editor.now_us = item.actor, item.received_us
    try:
        return all(_carry_command(service, editor, source, part, item.accepted) for part in parts)
    finally:
        editor.actor, editor.now_us = own


def _carry_command(service: Service, editor: Editor, source: scales.Head, command: Command, accepted: bool) -> bool:
    carried: Command | None = command
    match command:
        case Comparison():
            carried = _for_the_new_scale(service, editor, source, command)
        case Steer() if is_automatic(command) and editor.state.settings.auto_steer and not is_paused(editor.state):
            # This scale makes its own from the same comparisons.
            return False
        case Calibration() | AcceptJump():
            # Its readings may be the very ones left out.
            try:
                editor.add(command, accepted=True)
            except (ConflictError, NotFoundError):
                return False
            return True
        case WithdrawMove() | UndoSteer():
            logged = find_move(editor.connection, editor.head, command.move)
            carried = command.model_copy(update={"move": as_move(logged)}) if logged else None
        case WithdrawComparison():
            carried = command if find_comparison(editor.connection, editor.head, command) else None
        case RenameClock():
            add_renaming(editor, command)
            return True
    if carried is not None:
        editor.add(carried, accepted=accepted)
    return carried is not None


def _dated(command: Command, item: JournalItem, state: ScaleState) -> list[Command]:
    """The epoch that a command followed may have been left out, but it must still take effect when it did."""
    open_us = open_since_us(state) if ends_cycle(command) else None
    followed_us, follows_us = item.latest_us, state.epoch_us if open_us is None else open_us
    if _shifts_readings(command) and item.read_until_us is not None:
        # The rest of that epoch's cycle was read before the command too.
        followed_us, follows_us = item.read_until_us, latest_reading_us(state)
    # That epoch may have been dated in the future, but the command was meant from when it was given.
    meant_us = None if followed_us is None else min(followed_us, item.received_us)
    if meant_us is None or (follows_us is not None and meant_us <= follows_us):
        return [command]
    date = {"epoch": format_epoch(meant_us + 1)}
    if isinstance(command, Steer | UndoSteer) and command.epoch_us is None:
        return [command.model_copy(update=date)]
    if isinstance(command, AdjustClock) and command.adjustment.epoch_us is None:
        return [AdjustClock(clock=command.clock, adjustment=command.adjustment.model_copy(update=date))]
    if isinstance(command, ChangeClock) and command.change.epoch_us is None and command.change.delay_ns is not None:
        # Only a delay can wait for its epoch, so it is parted from what was sent with it.
        rest = command.change.model_dump(exclude_unset=True, exclude={"delay_ns", "epoch", "mjd"})
        changes = [*([rest] if rest else []), {"delay_ns": command.change.delay_ns, **date}]
        return [ChangeClock(clock=command.clock, change=ClockChange(**change)) for change in changes]
    return [command]


def _shifts_readings(command: Command) -> bool:
    if isinstance(command, AdjustClock):
        return bool(command.adjustment.time_step_ns)
    return isinstance(command, ChangeClock) and command.change.delay_ns is not None


def _for_the_new_scale(
    service: Service, editor: Editor, source: scales.Head, comparison: Comparison
) -> Comparison | None:
    """One made against the old scale says nothing of the new one until it is carried over by a clock that both know.

    None if there is no such clock at its epoch.
    """
    at_us, connection, latest_us = comparison.epoch_us or 0, editor.connection, editor.state.epoch_us
    new_ns = published_offsets_ns(connection, editor.head, editor.state, at_us)
    if comparison.clock is not None:
        is_ahead = comparison.clock in editor.state.names and (latest_us is None or at_us > latest_us)
        return comparison if comparison.clock in new_ns or is_ahead else None
    old_ns = published_offsets_ns(connection, source, service.state_of(connection, source), at_us)
    gaps_ns = [new_ns[name] - old_ns[name] for name in new_ns if name in old_ns]
    # The median, since a clock that was not read just then has only a prediction in each scale.
    update = {"offset_ns": comparison.offset_ns + float(np.median(gaps_ns))} if gaps_ns else None
    return comparison.model_copy(update=update) if update else None
