"""Check every stored row of a scale against its digest, and replay what this release can compute."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection

from paperclock.ensemble.state import ALGORITHM_VERSION, encode
from paperclock.model.errors import InputError, PaperclockError, UnavailableError
from paperclock.operations.admin.recomputing import DifferenceError, Progress, check_replay
from paperclock.operations.replay import Standing, saved_at, start_for
from paperclock.operations.service import Service
from paperclock.store import events, journal, results, scales, snapshots
from paperclock.store.audit import consistency, digests


@dataclass(frozen=True)
class Verdict:
    scale: str
    epochs: int | None
    """How many were replayed and found as stored; None if it was not verified, for the reason in `note`."""
    difference: str | None
    """The first one, in words."""
    note: str | None = None
    only_checked: int = 0
    """How many were held against their digests, and not replayed."""
    skipped: int = 0
    """How many came before the start that was asked for."""


def scale_names(service: Service) -> list[str]:
    with service.database.read() as connection:
        return [head.name for head in scales.every(connection, archived_too=True)]


def digest_of(service: Service, scale: str, sequence: int | None = None) -> tuple[results.Place, str] | None:
    """As of an epoch, by default the latest; None if the scale has none. Only `verify` checks the rows before it."""
    with service.snapshot(scale) as (connection, head):
        if sequence is not None:
            _check_has_epoch(head, sequence)
        place = results.place_of(connection, head.id, sequence or head.sequence)
        return (place, digests.as_of(connection, head.id, place)) if place else None


def _check_has_epoch(head: scales.Head, sequence: int) -> None:
    if not 1 <= sequence <= head.sequence:
        raise InputError(f"scale {head.name!r} has no epoch {sequence}: it has {head.sequence}, numbered from 1")


def verify(
    service: Service,
    scale: str,
    tolerance: float = 0.0,
    progress: Callable[[float], None] = lambda share: None,
    from_sequence: int = 1,
) -> Verdict:
    """With no tolerance the replay must agree bit for bit. The scale may be in use meanwhile."""
    with service.snapshot(scale) as (connection, head):
        if head.building_job is not None:
            # If the job fails or is cancelled, its rows vanish from under the replay.
            return Verdict(scale, None, None, f"job {head.building_job} is still building it")
        if from_sequence > 1:
            _check_has_epoch(head, from_sequence)
        replay, found = Progress(head, tolerance), list[str]()
        chain, start, saved = consistency.Chain(0, 0, 0, b""), None, dict[int, bytes]()
        # Here, since a write may drop a snapshot or change a mark.
        with _noting(found, replay):
            saved = _saved_states(connection, head)
            chain, start = _starts(connection, head, from_sequence)
            found += filter(None, [consistency.first_inconsistency(connection, head)])
    skipped, total = (
        chain.sequence,
        max(2 * head.sequence - chain.sequence - (start.state.sequence if start else head.sequence), 1),
    )
    broken, differing = list[str](), list[str]()
    with _noting(broken, replay):
        _follow_digests(service, replay, chain, lambda: progress((chain.sequence - skipped) / total))
    with _noting(differing, replay):
        if start:
            check_replay(
                service, replay, start, saved, lambda: progress((head.sequence - skipped + replay.epochs) / total)
            )
    # A replay names the very number, so its word comes first. A saved state that differs shows only an effect.
    vague = [each for each in differing if each.startswith("the state saved")]
    difference = next(iter(broken + vague + found if vague else differing + broken + found), None)
    only_checked = max(chain.sequence - skipped - replay.epochs, 0)
    note = "they are from before an upgrade, or before a checkpoint" if only_checked and not difference else None
    return Verdict(scale, replay.epochs, difference, note, only_checked, skipped)


@contextmanager
def _noting(found: list[str], replay: Progress) -> Iterator[None]:
    try:
        yield
    except DifferenceError as difference:
        found.append(str(difference))
    except UnavailableError:
        raise
    except (PaperclockError, ValueError, LookupError, TypeError, AttributeError, struct.error) as error:
        cause = str(error).partition("\n")[0]
        found.append(f"what is stored is damaged, at or after journal entry {replay.entry}: {cause}")


def _saved_states(connection: Connection, head: scales.Head) -> dict[int, bytes]:
    """By entry. Encoded afresh, since an older release may have written the same state in an older format."""
    entries = [entry for entry, _ in snapshots.places(connection, head.id)]
    if entries[-1:] != [head.saved_entry] or head.saved_entry > head.entry_count:
        raise DifferenceError("the scale's latest saved state is missing")
    saved = {entry: saved_at(connection, head.id, entry).state for entry in entries}
    latest = results.place_of(connection, head.id, head.sequence)
    rosters = results.rosters_of(connection, head.id)
    if (latest and latest.epoch_us) != head.epoch_us or rosters[-1].names != saved[head.saved_entry].names:
        raise DifferenceError("the scale's latest epoch or its present clocks are not stored as the journal gives them")
    if head.algorithm != journal.get(connection, head.id, head.entry_count).algorithm:
        raise DifferenceError("the scale's algorithm is not that of its last journal entry")
    return {entry: encode(state) for entry, state in saved.items()}


def _starts(connection: Connection, head: scales.Head, from_sequence: int) -> tuple[consistency.Chain, Standing | None]:
    """Where the digests are followed from, and where the replay starts if this release can do any."""
    place = results.place_of(connection, head.id, from_sequence) if from_sequence > 1 else None
    entry, start = place.entry - 1 if place else 0, None
    if head.algorithm == ALGORITHM_VERSION:
        checkpoint = journal.replay_start(connection, head.id, head.entry_count)
        start = start_for(connection, head, max(entry, checkpoint), from_snapshot=entry > checkpoint)
        entry = min(entry, start.entry)
    if not entry:
        return consistency.Chain(0, 0, 0, b""), start
    before = journal.get(connection, head.id, entry)
    return consistency.Chain(
        entry, before.sequence, events.count_through(connection, head.id, entry), before.digest
    ), start


def _follow_digests(service: Service, replay: Progress, chain: consistency.Chain, went_on: Callable[[], None]) -> None:
    head = replay.head
    while chain.entry < head.entry_count:
        replay.entry = chain.entry + 1
        with service.database.read() as connection:
            page = digests.published_from(connection, head.id, replay.entry, head.entry_count)
        if not page:
            break
        if difference := chain.follow(page):
            raise DifferenceError(difference)
        went_on()
    if difference := chain.misses(head):
        raise DifferenceError(difference)
