"""Carry out an operator's command, and answer with what it made or changed."""

from paperclock.ensemble.intake.cycles import latest_reading_us, open_since_us
from paperclock.ensemble.outlook import ClockState, clock_states
from paperclock.model.answers import Json, Shape
from paperclock.model.commands import (
    AddClock,
    AdjustClock,
    Calibration,
    ChangeClock,
    ClockChange,
    Command,
    Comparison,
    RemoveClock,
    SettingsChange,
    dump_command,
    kind_of,
)
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import ConflictError
from paperclock.operations.read.records import just_logged, measurement
from paperclock.operations.scales import clock_row, describe
from paperclock.operations.service import Service
from paperclock.operations.transaction import Editor, edit_once, refuse_far_ahead
from paperclock.operations.write.steering import add_comparison
from paperclock.store import results


class Tuning(Shape):
    changed: list[str]
    """The clocks that were not tuned before."""
    clocks: list[ClockState]


def tune_clocks(service: Service, scale: str, actor: str | None = None, idempotency_key: str | None = None) -> Json:
    """Turn tuning on for every clock, as an ordinary change of each, all in one transaction."""

    def tune(editor: Editor) -> Json:
        untuned = [clock.name for clock in editor.state.clocks if not clock.is_tuned]
        for name in untuned:
            editor.add(ChangeClock(clock=name, change=ClockChange(tune=True)))
        return Tuning.of({}, changed=untuned, clocks=clock_states(editor.state))

    return edit_once(service, scale, actor, idempotency_key, ["tune_clocks"], tune)


def run_command(
    service: Service, scale: str, command: Command, actor: str | None = None, idempotency_key: str | None = None
) -> Json:
    request = [kind_of(command), dump_command(command)]
    return edit_once(service, scale, actor, idempotency_key, request, lambda editor: _carry_out(editor, command))


def declare_as_driver(
    service: Service, scale: str, command: AdjustClock, actor: str | None = None, idempotency_key: str | None = None
) -> Json:
    """An output's setting, from a key that may move nothing but that output."""

    def declare(editor: Editor) -> Json:
        state, adjustment = editor.state, command.adjustment
        refuse_far_ahead(command, editor.now_us, most_days=1)
        if state.settings.cycle_s and command.clock in _references(editor):
            raise ConflictError(
                f"{command.clock!r} is the reference of a switched counter, so its rate enters every clock's readings, "
                "and a driver's key may not move the scale: make a member the reference, or use an operator's key"
            )
        if adjustment.epoch_us is None and open_since_us(state) is not None:
            # With no date it would end the cycle, and so change the members' epochs.
            adjustment = adjustment.model_copy(update={"epoch": format_epoch((latest_reading_us(state) or 0) + 1)})
        return _carry_out(editor, AdjustClock(clock=command.clock, adjustment=adjustment))

    return edit_once(service, scale, actor, idempotency_key, [kind_of(command), dump_command(command)], declare)


def _references(editor: Editor) -> set[str]:
    """Of the open cycle's readings, and of the latest epoch."""
    cycle, head = editor.state.setup.cycle, editor.head
    latest = results.between(editor.connection, head.id, head.sequence, head.sequence)
    return {row[1] for row in (cycle.waiting if cycle else ())} | {block.report()["reference"] for block in latest}


def _carry_out(editor: Editor, command: Command) -> Json:
    if isinstance(command, Comparison):
        return add_comparison(editor, command)
    events = editor.add(command).events
    match command:
        case SettingsChange():
            return describe(editor.head, editor.state, editor.now_us)
        case AddClock():
            return clock_row(editor.state, command.clock.name)
        case ChangeClock():
            return clock_row(editor.state, command.clock)
        case RemoveClock():
            return {}
    row = just_logged(editor, events[-1])
    return row | measurement(command) if isinstance(command, Calibration) else row
