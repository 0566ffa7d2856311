"""Follow a scale's reports, even when a repair puts another scale in its place."""

from typing import NamedTuple

from sqlalchemy import Connection

from paperclock.model.answers import Json
from paperclock.operations.past import reports_between
from paperclock.operations.service import Service
from paperclock.store import results, scales
from paperclock.store.repairs import parts


class Place(NamedTuple):
    """How far a reader has got."""

    scale_id: int | None
    """Whose numbers these are; None if the reader can't say."""
    sequence: int
    rewound: bool = False
    """The numbers went back to here, and the reader has yet to be told."""
    repaired: bool = False
    """The scale has taken another's place, so a number alone no longer says which epoch was read."""


def reports_after(service: Service, scale: str, place: Place, limit: int) -> tuple[list[Json], Place]:
    """The first report after the numbers went back has `rewound_to`."""
    with service.snapshot(scale) as (connection, head):
        sequence = min(
            place.sequence if head.id == place.scale_id else _still_good(connection, head, place), head.sequence
        )
        last = min(head.sequence, sequence + limit)
        found = reports_between(connection, head, sequence + 1, last, as_first_given=True) if last > sequence else []
    rewound = head.renumbered_after is not None and (place.rewound or sequence < place.sequence)
    if rewound and found:
        found[0]["rewound_to"] = sequence
    return found, Place(head.id, last, rewound and not found, head.renumbered_after is not None)


def _still_good(connection: Connection, head: scales.Head, place: Place) -> int:
    """The last epoch of this scale that a reader of another need not be sent. In doubt, it gets some twice."""
    kept, through = head.renumbered_after, head.renumbered_through or 0
    if kept is None:
        return 0 if place.scale_id else place.sequence
    if place.scale_id is None:
        return kept if kept < place.sequence <= through else place.sequence
    if (read := results.place_of(connection, place.scale_id, place.sequence)) is None:
        return min(place.sequence, kept)
    reached = results.at_or_before(connection, head.id, read.epoch_us)
    sequence, shared = (
        min(reached.sequence if reached else 0, kept),
        parts.common_epochs(connection, head.id, place.scale_id),
    )
    old, new = (results.rows_between(connection, each, sequence, sequence) for each in (place.scale_id, head.id))
    # They differ if the reader missed an earlier retraction too.
    return sequence if shared is None or old == new else min(shared, sequence)
