"""Archive a scale, restore it, or purge it."""

from sqlalchemy import Connection

from paperclock.model.answers import Json
from paperclock.model.errors import ConflictError, InputError, NotFoundError
from paperclock.operations.scales import describe
from paperclock.operations.service import Service
from paperclock.store import jobs, scales

_ROWS_A_SWEEP = 1000


def set_archived(service: Service, scale: str, archived: bool) -> Json:
    """Twice is the same as once."""
    service.database.make_room()
    with service.database.write() as connection:
        head, now_us = scales.get(connection, scale, lock=True), service.now_us()
        if archived != (head.archived_us is not None):
            refuse_while_jobs_run(connection, head)
            scales.change(connection, head, archived_us=now_us if archived else None)
        return describe(head, service.state_of(connection, head), now_us)


def purge(service: Service, scale: str, name_again: str) -> None:
    if name_again != scale:
        raise InputError(f"purging can't be undone, so it needs the scale's name again: give {scale[:80]!r} exactly")
    try:
        service.database.make_room()
        with service.database.write() as connection:
            head = scales.get(connection, scale, lock=True)
            if head.archived_us is None:
                raise ConflictError(
                    f"scale {scale!r} is in use, and only an archived one can be purged: archive it first"
                )
            scales.hide(connection, head)
    except NotFoundError:
        # This may be the retry of a purge that was cut short.
        _sweep(service)
        raise
    _sweep(service)


def _sweep(service: Service) -> None:
    """A little at a time, which needs next to no free space and holds up no reading."""
    with service.database.read() as connection:
        hidden = scales.hidden(connection)
    while hidden:
        service.database.make_room()
        with service.database.write() as connection:
            if scales.sweep(connection, hidden[-1], _ROWS_A_SWEEP):
                hidden.pop()


def refuse_while_jobs_run(connection: Connection, head: scales.Head) -> None:
    """A job finds its scale and its clocks by name, over many transactions."""
    if head.building_job is not None:
        raise ConflictError(
            f"scale {head.name!r} is still being built by job {head.building_job}: wait, or cancel that"
        )
    if job := jobs.first_open(connection, head.id):
        raise ConflictError(
            f"{job.kind} {job.id} is still reading scale {head.name!r}: wait until it ends, or cancel it"
        )
