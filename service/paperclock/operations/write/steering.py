"""Comparisons with an outside time, and the steering advice that follows from them."""

from collections.abc import Sequence

from sqlalchemy import Connection

from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.steering import advice
from paperclock.ensemble.tie.settling import settled
from paperclock.ensemble.tie.sources import admit, why_not_steering
from paperclock.ensemble.tie.status import offset_at
from paperclock.ensemble.tie.views import wild_comparisons
from paperclock.model.answers import Json, Timed, fields_of
from paperclock.model.commands import Comparison
from paperclock.model.epochs import both_forms, format_epoch
from paperclock.model.events import Event
from paperclock.operations.past import published_offsets_ns
from paperclock.operations.read.records import LoggedEvent, Origin, Page, Paging, page_of
from paperclock.operations.read.source import settled_state
from paperclock.operations.service import Service
from paperclock.operations.transaction import Editor
from paperclock.operations.write.readings import refuse_future
from paperclock.store import comparisons, events
from paperclock.store.scales import Head

_MOST_STEERS = 100
_MOST_WILD_WARNINGS = 5

ComparisonFilter = comparisons.Filter


class LoggedComparison(Timed, Origin):
    source: str
    clock: str | None
    offset_ns: float
    """As it was sent."""
    sigma_ns: float
    source_minus_scale_ns: float | None
    rapid: bool
    issue: int | None
    """The issue of Circular T that gave it."""
    version: int
    superseded: bool
    """It was revised, or withdrawn."""
    withdrawn: bool


class AcceptedComparison(LoggedComparison):
    steer: LoggedEvent | None
    """Always null: automatic steers are in the reports' `steer_ns`, and have no events."""
    warnings: list[str]


class Advice(fields_of(advice.Advice, without="epoch_us"), Timed):  # type: ignore[misc]
    fractional_frequency: float


def add_comparison(editor: Editor, comparison: Comparison) -> Json:
    """The stored version, with `warnings`."""
    (comparison,), warnings = admit_sources(editor, [comparison])
    row = record_comparison(editor, comparison)
    return {**row, "steer": None, "warnings": warnings + warnings_about(editor, [comparison])}


def admit_sources(editor: Editor, sent: Sequence[Comparison]) -> tuple[list[Comparison], list[str]]:
    """Call before adding comparisons. Gives them with their sources spelt as known, and any warnings."""
    state = editor.state
    is_unsure = state.tie and (state.tie.notes.inherited or state.tie.notes.stale)
    first, sent, warnings = admit(settled(state, editor.lookups.past) if is_unsure else state, sent)
    for change in first:
        editor.add(change)
    return sent, warnings


def estimate(editor: Editor) -> Json | None:
    """The source minus the scale at the latest epoch."""
    past = editor.lookups.past
    return offset_at(settled(editor.state, past), past, editor.state.epoch_us or 0)


def record_comparison(editor: Editor, comparison: Comparison) -> Json:
    refuse_future(comparison.epoch_us or 0, editor.now_us)
    editor.add(comparison)
    version = comparisons.find(editor.connection, editor.head.id, editor.head.entry_count)
    assert version is not None
    return comparison_row(editor.connection, editor.head, editor.state, version)


def warnings_about(editor: Editor, recorded: Sequence[Comparison]) -> list[str]:
    """Those of them that are wild, and whether `auto_steer` follows none."""
    state, warnings = settled(editor.state, editor.lookups.past), []
    for source in dict.fromkeys(comparison.source for comparison in recorded):
        wild = wild_comparisons(state, source)
        for at_us in sorted(wild.keys() & {each.epoch_us or 0 for each in recorded if each.source == source}):
            miss_ns, sigma_ns = wild[at_us]
            warnings.append(
                f"{source} at {format_epoch(at_us)} is {miss_ns:+,.1f} ns from what the values before it predict "
                f"(± {sigma_ns:,.1f}): check its sign, unit, date and clock, and send it again if it is wrong. "
                "One such value alone is not followed"
            )
    if (more := len(warnings) - _MOST_WILD_WARNINGS) > 0:
        warnings[_MOST_WILD_WARNINGS:] = [f"and {more:,} more like these"]
    return [*warnings, stopped] if (stopped := why_not_steering(state)) else warnings


def get_advice(service: Service, scale: str, source: str | None = None) -> Json:
    with service.snapshot(scale) as (connection, head):
        state = settled_state(service, connection, head)
        return advice.advise(state, _standing_steers(connection, head), source).to_json()


def _standing_steers(connection: Connection, head: Head) -> list[Event]:
    """The latest, without those that were taken back, or that took one back."""
    found = events.page(connection, head.id, events.Filter(("steer",), to_us=head.epoch_us), _MOST_STEERS, None, True)
    undoing = {each.undone_by for each in found}
    return [each.event for each in found if not (each.withdrawn_by or each.undone_by or each.number in undoing)]


def _source_minus_scale_ns(
    connection: Connection, head: Head, state: ScaleState, version: comparisons.Version
) -> float | None:
    if version.source_minus_scale_ns is not None or version.clock is None:
        return version.source_minus_scale_ns
    offset_ns = published_offsets_ns(connection, head, state, version.epoch_us).get(version.clock)
    return None if offset_ns is None else version.offset_ns + offset_ns


def comparison_row(connection: Connection, head: Head, state: ScaleState, version: comparisons.Version) -> Json:
    return LoggedComparison.of(
        vars(version) | both_forms(version.epoch_us),
        source_minus_scale_ns=_source_minus_scale_ns(connection, head, state, version),
        received=format_epoch(version.received_us),
        withdrawn=version.withdrawn_by is not None,
    )


def list_comparisons(service: Service, scale: str, wanted: ComparisonFilter, paging: Paging) -> Page:
    with service.snapshot(scale) as (connection, head):
        state = service.state_of(connection, head)
        versions = comparisons.page(connection, head.id, wanted, paging.limit + 1, paging.after, paging.newest_first)
        return page_of(
            versions, paging.limit, lambda version: comparison_row(connection, head, state, version), "entry"
        )
