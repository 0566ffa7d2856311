"""Apply an operator's command to a scale."""

from typing import Any

from paperclock.ensemble.commands import changes, roster
from paperclock.ensemble.commands.judging import judge
from paperclock.ensemble.commands.renaming import rename
from paperclock.ensemble.configure import write_settings
from paperclock.ensemble.outputs.settings import adjust
from paperclock.ensemble.state import ScaleState, Scheduled
from paperclock.ensemble.steering.schedule import carry_out
from paperclock.ensemble.steering.withdrawal import opposite, withdraw
from paperclock.ensemble.tie import commands as tie
from paperclock.ensemble.tie.past import Past, Remembered
from paperclock.ensemble.tie.settling import settled
from paperclock.ensemble.tie.sources import in_line
from paperclock.model import commands, repairs
from paperclock.model.commands import Command, Move, Steer
from paperclock.model.definitions import Settings
from paperclock.model.epochs import format_epoch, parse_epoch
from paperclock.model.errors import ConflictError
from paperclock.model.events import Event, Kind
from paperclock.model.fields import validate
from paperclock.model.motion import Motion

MOST_SCHEDULED = 1000


def apply(
    state: ScaleState, command: Command, past: Past | None = None, *, accepted: bool = False
) -> tuple[ScaleState, list[Event]]:
    """The state after a command, and the events that tell of it. Only what concerns the tie needs `past`."""
    if not accepted:
        judge(state, command)
    state, events = _apply(state, command, past or Remembered(), accepted)
    return in_line(state), events


def _apply(state: ScaleState, command: Command, past: Past, accepted: bool) -> tuple[ScaleState, list[Event]]:
    def event(kind: Kind, clock: str | None = None, **fields: Any) -> list[Event]:
        return [Event(kind, state.sequence, state.epoch_us, clock, just_after=True, **fields)]

    match command:
        case commands.SettingsChange():
            settings = validate(Settings, state.settings.model_dump() | commands.dump_command(command))
            kalman = state.working_copy()
            write_settings(kalman.scale, settings)
            changed = state.after(kalman, state.setup.changed(settings=settings))
            return changed, event("settings_changed", reason=changes.of_settings(state.settings, settings))
        case commands.AddClock(clock=clock):
            return roster.add(state, clock), event("clock_added", clock.name)
        case commands.RemoveClock(clock=name):
            return roster.remove(state, name), event("clock_removed", name)
        case commands.ChangeClock(clock=name, change=change):
            changed = roster.change(state, name, change)
            if change.delay_ns is not None:
                due = Scheduled(motion=Motion(change.epoch_us or 0), clock=name, delay_ns=change.delay_ns)
                changed = _schedule(changed, due, waits=_waits(state, change.epoch_us))
            return changed, event("clock_changed", name, reason=changes.of_clock(state, changed, name, change))
        case commands.AdjustClock(clock=name, adjustment=adjustment):
            return adjust(state, name, adjustment, _move)
        case Steer():
            return _move(state, None, command)
        case commands.Calibration():
            # Only its computation shows whether it is wild, so it is judged there.
            measured = command.model_copy(update={"force": command.force or accepted})
            changed, gained_ns_per_day, sigma_ns_per_day = tie.calibrate(state, past, measured)
            steer = Motion(state.epoch_us or 0, 0.0, gained_ns_per_day)
            changed = _schedule(changed, Scheduled(motion=steer), waits=False)
            sizes = {"size_ns_per_day": gained_ns_per_day, "sigma_ns_per_day": sigma_ns_per_day}
            sizes["setting_ns_per_day"] = changed.steered.rate_at_ns_per_day(steer.epoch_us)
            return changed, event("calibration", command.clock, reason=command.reason, **sizes)
        case commands.Comparison():
            if not accepted:
                tie.check_comparison(state, past, command)
            return tie.note_comparison(state, command), []
        case commands.AcceptJump():
            changed, jumps = _accept_jump(settled(state, past), command)
            told = (event("jump_accepted", clock, size_ns=ns, reason=command.reason) for clock, ns in jumps)
            return changed, [each for one in told for each in one]
        case repairs.WithdrawMove(move=move):
            return withdraw(state, move)
        case repairs.UndoSteer():
            return apply(state, opposite(state, command), accepted=accepted)
        case repairs.WithdrawComparison():
            changed = tie.note_withdrawal(state, parse_epoch(command.epoch))
            return changed, event("comparison_withdrawn", reason=f"{command.source} at {command.epoch}")
        case repairs.RenameClock():
            return rename(state, command)
        case repairs.Note():
            return state, event(command.kind, reason=command.reason)


def _accept_jump(state: ScaleState, accept: commands.AcceptJump) -> tuple[ScaleState, list[tuple[str | None, float]]]:
    """Also gives each receiver whose delay was changed, or None for the scale, and how far it had jumped."""
    jumps = tie.jumps_to_accept(state, accept)
    if accept.moved == "scale":
        return tie.believe_source(state), [(None, -jumps[0][1])]
    jumps = [(clock, ns) for clock, ns in jumps if clock]
    for clock, ns in jumps:
        # A longer delay makes a clock look behind.
        delay_ns = state.clocks[state.index_of(clock or "")].delay_ns - ns
        state = _schedule(state, Scheduled(motion=Motion(), clock=clock, delay_ns=delay_ns), waits=False)
    return state, jumps


def _waits(state: ScaleState, epoch_us: int | None) -> bool:
    if epoch_us is not None and state.epoch_us is not None and epoch_us < state.epoch_us:
        raise ConflictError(
            f"{format_epoch(epoch_us)} is before the latest epoch, {format_epoch(state.epoch_us)}, and published "
            "results are never rewritten: leave the epoch out, give a later one, or add the command to the past "
            "with `paperclock reprocess --add` and then `paperclock promote`"
        )
    return epoch_us is not None and epoch_us != state.epoch_us


def _schedule(state: ScaleState, due: Scheduled, waits: bool) -> ScaleState:
    kalman = state.working_copy()
    if not waits:
        return state.after(kalman, carry_out(kalman, state.setup, due))
    if len(state.setup.scheduled) >= MOST_SCHEDULED:
        raise ConflictError(f"{MOST_SCHEDULED} commands are already waiting for their epochs: let some take effect")
    scheduled = sorted((*state.setup.scheduled, due), key=lambda item: item.motion.epoch_us)
    return state.after(kalman, state.setup.changed(scheduled=tuple(scheduled)))


def _move(state: ScaleState, clock: str | None, move: Move) -> tuple[ScaleState, list[Event]]:
    waits = _waits(state, move.epoch_us)
    epoch_us = move.epoch_us if waits else state.epoch_us
    if epoch_us is None:
        raise ConflictError("the scale has no epoch yet for this to follow: post a reading first, or give an epoch")
    event = Event(
        "steer" if clock is None else "adjustment",
        state.sequence,
        epoch_us,
        clock,
        size_ns=move.time_step_ns,
        size_ns_per_day=move.size_ns_per_day,
        size_ns_per_day2=move.drift_ns_per_day2,
        reason=move.reason,
        just_after=not waits,
    )
    return _schedule(state, Scheduled(motion=event.motion, clock=clock), waits), [event]
