"""What a repair command does to the rows that earlier commands left. `Editor.add` calls `mark_earlier_rows`."""

from sqlalchemy import Connection

from paperclock.model.epochs import SECOND_US, format_epoch, parse_epoch
from paperclock.model.repairs import LoggedMove, RenameClock, Repair, UndoSteer, WithdrawComparison, WithdrawMove
from paperclock.store import comparisons, events
from paperclock.store.repairs.names import relabel
from paperclock.store.scales import Head

_ALL = 100_000
_LEEWAY_US = 30 * SECOND_US


def mark_earlier_rows(connection: Connection, head: Head, repair: Repair) -> None:
    """`head` counts the repair's own entry and event already."""
    match repair:
        case WithdrawMove() | UndoSteer():
            logged = find_move(connection, head, repair.move)
            assert logged is not None
            mark = "withdrawn_by" if isinstance(repair, WithdrawMove) else "undone_by"
            events.mark(connection, head.id, logged.number, **{mark: head.event_count})
        case WithdrawComparison():
            version = find_comparison(connection, head, repair)
            assert version is not None
            comparisons.withdraw(connection, head.id, version, head.entry_count)
        case RenameClock() if repair.clock != repair.name:
            relabel(connection, head.id, repair.clock, repair.name)


def as_move(logged: events.Logged) -> LoggedMove:
    motion = logged.event.motion
    return LoggedMove(
        clock=logged.event.clock,
        epoch=format_epoch(motion.epoch_us),
        received=format_epoch(logged.received_us),
        size_ns=motion.time_ns,
        size_ns_per_day=motion.rate_ns_per_day,
        size_ns_per_day2=motion.drift_ns_per_day2,
    )


def find_move(connection: Connection, head: Head, move: LoggedMove) -> events.Logged | None:
    """Its event, unless it has been taken back. A repair may have dated it a little later, or at its receipt."""
    kind, clocks = ("steer", ()) if move.clock is None else ("adjustment", (move.clock,))
    # It may also have been dated by a table that lacked some leap seconds.
    from_us, to_us = min(move.motion.epoch_us, parse_epoch(move.received)), move.motion.epoch_us + _LEEWAY_US
    wanted = events.Filter((kind,), clocks, from_us - _LEEWAY_US, to_us)
    found = [
        logged
        for logged in events.page(connection, head.id, wanted, _ALL, None, newest_first=False)
        if logged.received_us == parse_epoch(move.received) and not (logged.withdrawn_by or logged.undone_by)
    ]
    # Of several that were received at once, the one most like it.
    return min(found, key=lambda logged: len(set(as_move(logged)) - set(move)), default=None)


def find_comparison(connection: Connection, head: Head, withdrawal: WithdrawComparison) -> comparisons.Version | None:
    at_us, received_us = parse_epoch(withdrawal.epoch), parse_epoch(withdrawal.received)
    wanted = comparisons.Filter(withdrawal.source, at_us, at_us, superseded=True)
    versions = comparisons.page(connection, head.id, wanted, _ALL, None, newest_first=True)
    return next((each for each in versions if each.received_us == received_us and not each.withdrawn_by), None)
