"""Many comparisons in one transaction, from an array or a file. Sending them again changes nothing."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

from pydantic import Field

from paperclock.ensemble.tie.memory import as_known
from paperclock.ensemble.tie.status import SourceOffset
from paperclock.formats.readers.outside.comparisons import Choices, read_comparisons
from paperclock.model.answers import Json, Shape
from paperclock.model.commands import Comparison, Time, dump_command
from paperclock.model.epochs import epoch_of, format_epoch
from paperclock.model.errors import ConflictError, InputError, NotFoundError, TooLargeError
from paperclock.model.fields import Model, Name, Switch
from paperclock.model.repairs import WithdrawComparison
from paperclock.model.wording import counted
from paperclock.operations.past import published_offsets_ns
from paperclock.operations.read.records import LoggedEvent
from paperclock.operations.scales import latest
from paperclock.operations.service import Service
from paperclock.operations.transaction import Editor, edit_once
from paperclock.operations.write.steering import (
    LoggedComparison,
    admit_sources,
    comparison_row,
    estimate,
    record_comparison,
    warnings_about,
)
from paperclock.store import comparisons, results

# The scale's readings wait for the transaction.
MOST_COMPARISONS = 5000


class Change(Shape):
    dry_run: bool
    """Nothing was stored."""
    before: SourceOffset | None
    """The source minus the scale at the latest epoch, before this change."""
    after: SourceOffset | None


class AcceptedComparisons(Change):
    accepted: int
    """New values and revisions."""
    revised: int
    """How many of the accepted values replace a value of the same source and epoch."""
    duplicates: int
    """Values that were known already."""
    outdated: int
    """Left out, since a final value or a later revision is known."""
    comparisons: list[LoggedComparison]
    """The accepted ones."""
    replaced: list[LoggedComparison]
    """The versions that they revise."""
    moved_from: list[str | None]
    """The other clocks that those had been entered against; null for the scale."""
    steer: LoggedEvent | None
    """Always null: automatic steers are in the reports' `steer_ns`, and have no events."""
    warnings: list[str]


class Withdrawal(Model):
    """Withdraw every version that matches all that is given."""

    source: Name | None = None
    clock: Annotated[str, Field(strict=True, max_length=64)] | None = None
    """Those entered against this clock; with "", those against the scale."""
    start: Time | None = None
    """RFC 3339 text or an MJD; included."""
    end: Time | None = None
    entries: Annotated[list[Annotated[int, Field(strict=True)]], Field(max_length=MOST_COMPARISONS)] | None = None
    dry_run: Switch = False


class WithdrawnComparisons(Change):
    withdrawn: int
    comparisons: list[LoggedComparison]


class _DryRunError(Exception):
    """Carries the answer out of a transaction, which it rolls back."""


def _change(
    service: Service,
    scale: str,
    actor: str | None,
    key: str | None,
    request: object,
    dry_run: bool,
    action: Callable[[Editor], Json],
) -> Json:
    def told(editor: Editor) -> Json:
        before = estimate(editor)
        answer = action(editor) | {"dry_run": dry_run, "before": before, "after": estimate(editor)}
        if dry_run:
            raise _DryRunError(answer)
        return answer

    try:
        return edit_once(service, scale, actor, None if dry_run else key, request, told)
    except _DryRunError as done:
        return dict(done.args[0])


def add_array(
    service: Service,
    scale: str,
    sent: Sequence[Comparison],
    actor: str | None,
    idempotency_key: str | None,
    dry_run: bool = False,
) -> Json:
    for (source, at_us, _), count in Counter((each.source, each.epoch_us, each.rapid) for each in sent).items():
        if count > 1:
            raise InputError(f"the array has {count} values of {source} at {format_epoch(at_us or 0)}: keep one")
    request = ["comparisons", *map(dump_command, sent)]
    return _change(service, scale, actor, idempotency_key, request, dry_run, lambda editor: _add_all(editor, sent, []))


def add_file(
    service: Service, scale: str, path: Path, choices: Choices, actor: str | None, dry_run: bool = False
) -> Json:
    state = latest(service, scale)[1]
    found = read_comparisons(path, choices, state.names, state.settings.bipm_acronym)

    def add(editor: Editor) -> Json:
        # A file may well reach back to before the scale or its clock began.
        usable = [comparison for comparison in found.comparisons if _was_being_read(editor, comparison)]
        if left_out := len(found.comparisons) - len(usable):
            cause = f"{found.comparisons[0].clock or 'the scale'} was not being read then"
            if not usable:
                raise InputError(f"none of the file's values can be used, since {cause}: check the file and --clock")
            found.warnings.append(f"left out: {counted(left_out, 'value')}, since {cause}")
        return _add_all(editor, usable, found.warnings, found.from_bipm, found.from_bipm and not choices.sigma_ns)

    return _change(service, scale, actor, None, None, dry_run, add)


def withdraw_all(
    service: Service, scale: str, wanted: Withdrawal, actor: str | None, idempotency_key: str | None
) -> Json:
    if not wanted.model_dump(exclude={"dry_run"}, exclude_none=True):
        raise InputError("say which comparisons to withdraw: give source, clock, start, end or entries")
    from_us, to_us = (None if each is None else epoch_of(each) for each in (wanted.start, wanted.end))

    def withdraw(editor: Editor) -> Json:
        connection, head = editor.connection, editor.head
        source = wanted.source and as_known(wanted.source, list(editor.lookups.past.newest_comparisons_us()))
        every = comparisons.page(
            connection, head.id, comparisons.Filter(source, from_us, to_us, True), 2**31 - 1, None, False
        )
        entries = None if wanted.entries is None else set(wanted.entries)
        found = [
            each
            for each in every
            if not each.withdrawn_by
            and wanted.clock in (None, each.clock or "")
            and (entries is None or each.entry in entries)
        ]
        if not found:
            raise NotFoundError("no comparison that still stands matches: `paperclock comparisons` lists them")
        if len(found) > MOST_COMPARISONS:
            raise TooLargeError(f"{len(found):,} comparisons match: withdraw at most {MOST_COMPARISONS:,} at a time")
        for each in found:
            epoch, received = format_epoch(each.epoch_us), format_epoch(each.received_us)
            editor.add(WithdrawComparison(source=each.source, epoch=epoch, received=received))
        marked = {"withdrawn": True, "superseded": True}
        rows = [comparison_row(connection, head, editor.state, each) | marked for each in found]
        return {"withdrawn": len(rows), "comparisons": rows}

    request = ["withdraw_comparisons", wanted.model_dump()]
    return _change(service, scale, actor, idempotency_key, request, wanted.dry_run, withdraw)


def _was_being_read(editor: Editor, comparison: Comparison) -> bool:
    """Or may yet be, if the scale has not reached that time."""
    at_us, connection, head = comparison.epoch_us or 0, editor.connection, editor.head
    if head.epoch_us is None or at_us > head.epoch_us:
        return True
    if comparison.clock is None:
        return results.at_or_before(connection, head.id, at_us) is not None
    return comparison.clock in published_offsets_ns(connection, head, editor.state, at_us)


def _add_all(
    editor: Editor, sent: Sequence[Comparison], warnings: list[str], from_bipm: bool = False, any_sigma: bool = False
) -> Json:
    if len(sent) > MOST_COMPARISONS:
        raise TooLargeError(f"there are {len(sent):,} comparisons: send at most {MOST_COMPARISONS:,} at a time")
    sent, about_sources = admit_sources(editor, sent)
    rows, replaced, recorded, counts = [], [], [], Counter[str]()
    moved_from: dict[str | None, None] = {}
    for comparison in sorted(sent, key=lambda each: (each.epoch_us, each.rapid)):
        verdict, standing = _verdict(editor, comparison, from_bipm, any_sigma)
        counts[verdict] += 1
        if verdict == "revised" and standing:
            replaced.append(
                comparison_row(editor.connection, editor.head, editor.state, standing) | {"superseded": True}
            )
            moved_from |= {} if standing.clock == comparison.clock else {standing.clock: None}
        if verdict in ("new", "revised"):
            try:
                rows.append(record_comparison(editor, comparison))
                recorded.append(comparison)
            except (InputError, ConflictError) as error:
                place = f"{comparison.source} at {format_epoch(comparison.epoch_us or 0)}"
                raise type(error)(f"nothing is recorded, because of the value of {place}: {error}") from None
    return {
        "accepted": len(rows),
        "revised": counts["revised"],
        "duplicates": counts["known"],
        "outdated": counts["outdated"],
        "comparisons": rows,
        "replaced": replaced,
        "moved_from": list(moved_from),
        "steer": None,
        "warnings": [*warnings, *about_sources, *warnings_about(editor, recorded)],
    }


def _verdict(
    editor: Editor, sent: Comparison, from_bipm: bool, any_sigma: bool
) -> tuple[str, comparisons.Version | None]:
    """New, revised, known or outdated; and the version that stands.

    `any_sigma` is for the BIPM's values, which come again with another uncertainty in the next issue and in its JSON.
    """
    connection, scale_id, at_us = editor.connection, editor.head.id, sent.epoch_us or 0
    if sent.rapid and comparisons.has_final(connection, scale_id, sent.source, at_us):
        return "outdated", None
    every = comparisons.page(
        connection, scale_id, comparisons.Filter(sent.source, at_us, at_us, True), 1000, None, True
    )
    standing = next((version for version in every if not version.superseded), None)
    same = [
        version
        for version in every
        if (version.offset_ns, version.clock, version.rapid) == (sent.offset_ns, sent.clock, sent.rapid)
        and (any_sigma or version.sigma_ns == sent.sigma_ns)
    ]
    if standing in same:
        return "known", standing
    latest_issue = max((version.issue or 0 for version in every), default=0)
    if sent.issue and sent.issue < latest_issue:
        return "outdated", None
    # A job that fetches daily must not bring back what an erratum or an operator has revised or withdrawn.
    # But a paste against another clock mends the last one, even if it goes back to the first clock.
    is_mending = standing is not None and standing.clock != sent.clock
    if from_bipm and same and (sent.issue or 0) <= latest_issue and not is_mending:
        return "outdated", None
    return "new" if standing is None else "revised", standing
