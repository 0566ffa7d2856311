"""Look-ups in a scale's stored results, inside the caller's transaction."""

import math
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from paperclock.ensemble import steps
from paperclock.ensemble.commands.renaming import renamed_results
from paperclock.ensemble.outlook import time_at, time_between
from paperclock.ensemble.results import Results
from paperclock.ensemble.state import ScaleState
from paperclock.model.commands import Comparison
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import ConflictError, InputError, NotFoundError
from paperclock.model.events import Event
from paperclock.store import events, results
from paperclock.store.repairs import names
from paperclock.store.scales import Head


def chunk_epochs(clocks: int) -> int:
    """How many epochs to hold in memory at once: about 2 MB of results."""
    return max(16, min(2000, 20_000 // max(clocks, 1)))


def clocks_ever(connection: Connection, scale_id: int) -> set[str]:
    """A clock that was removed before its first epoch is in no roster, but its removal was logged."""
    removals = events.matching(connection, scale_id, events.Filter(("clock_removed",)))
    return {*results.names_ever(connection, scale_id), *(event.clock or "" for event in removals)}


def reports_between(
    connection: Connection, head: Head, first: int, last: int, *, as_first_given: bool = False
) -> list[dict[str, Any]]:
    """The reports of these epochs. A clock that was renamed since has its present name, unless `as_first_given`."""
    found = tuple(events.in_reports(connection, head.id, first, last))
    blocks = (replace(block, events=found) for block in results.between(connection, head.id, first, last))
    if as_first_given and (renamings := names.renamings(connection, head.id, head.entry_count)):
        # A renaming starts a new roster, and so a new block.
        blocks = (renamed_results(block, names.at_epoch(renamings, block.first_sequence)) for block in list(blocks))
    return [block.report(position) for block in blocks for position in range(len(block))]


def time_of(connection: Connection, head: Head, state: ScaleState, at_us: int) -> dict[str, Any]:
    """The scale at any time from its first epoch on."""
    if state.epoch_us is None:
        raise ConflictError(f"scale {head.name!r} has no time until its first epoch: post a reading")
    if at_us >= state.epoch_us:
        return time_at(state, at_us)
    place = results.at_or_before(connection, head.id, at_us)
    if place is None:
        raise NotFoundError(f"scale {head.name!r} began after {format_epoch(at_us)}: give a later time")
    before, after = (_one_epoch(connection, head, sequence) for sequence in (place.sequence, place.sequence + 1))
    between = events.Filter(("steer", "adjustment"), from_us=place.epoch_us, to_us=int(after.epoch_us[0]))
    return time_between(before, after, steps.without_cancelled(_with_removals(connection, head.id, between)), at_us)


def _with_removals(connection: Connection, scale_id: int, wanted: events.Filter) -> list[Event]:
    return events.as_logged(connection, scale_id, wanted, replace(wanted, kinds=("clock_removed",), from_us=None))


def steps_in_effect(connection: Connection, scale_id: int, wanted: events.Filter) -> list[Event]:
    """The wanted events that show in the results, and the clocks' removals, by date."""

    def had_offset(event: Event, after_us: int) -> bool:
        place = results.at_or_before(connection, scale_id, event.motion.epoch_us + event.just_after - 1)
        if place is None or place.epoch_us <= after_us:
            return False
        (epoch,) = results.between(connection, scale_id, place.sequence, place.sequence)
        offsets_ns = dict(zip(epoch.names, epoch.column("offset_ns")[0], strict=True))
        return not math.isnan(offsets_ns.get(event.clock or "", math.nan))

    return steps.in_effect(_with_removals(connection, scale_id, wanted), had_offset)


def _one_epoch(connection: Connection, head: Head, sequence: int) -> Results:
    return results.between(connection, head.id, sequence, sequence)[0]


def published_offsets_ns(connection: Connection, head: Head, state: ScaleState, at_us: int) -> dict[str, float]:
    """Each clock minus the scale, where that is known."""
    if at_us == state.epoch_us:
        # Not from the state, which holds the steers and adjustments made just after this epoch.
        clocks = _one_epoch(connection, head, state.sequence).report()["clocks"]
    else:
        try:
            clocks = time_of(connection, head, state, at_us)["clocks"]
        except (NotFoundError, ConflictError):
            return {}
    return {row["name"]: row["offset_ns"] for row in clocks if row["offset_ns"] is not None}


def source_minus_scale_ns(
    connection: Connection, head: Head, state: ScaleState, comparison: Comparison
) -> float | None:
    """None if only readings yet to come can say where its clock was."""
    clock, at_us = comparison.clock, comparison.epoch_us or 0
    if clock is None:
        return comparison.offset_ns
    if state.epoch_us is None or at_us > state.epoch_us:
        if clock not in state.names:
            raise InputError(f"the scale has no clock {clock!r}: check its name, or add it first")
        return None
    offset_ns = published_offsets_ns(connection, head, state, at_us).get(clock)
    if offset_ns is None:
        raise InputError(
            f"the scale has no offset for clock {clock!r} at {format_epoch(at_us)}: "
            "check its name, and give a time at which it was being read"
        )
    return comparison.offset_ns + offset_ns
