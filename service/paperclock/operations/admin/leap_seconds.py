"""Show the database's leap seconds, and give it a newer list."""

from pydantic import Field

from paperclock.ensemble.state import ALGORITHM_VERSION
from paperclock.formats.leap_list import parse_leap_list, read_leap_list
from paperclock.model.answers import Json, Shape
from paperclock.model.epochs import SECOND_US, format_epoch, to_unix_us
from paperclock.model.errors import ConflictError
from paperclock.model.fields import Model, Switch
from paperclock.model.leap_seconds import BUILT_IN, FIRST_TAI_MINUS_UTC_S, LeapTable
from paperclock.operations.service import Service
from paperclock.operations.transaction import Editor
from paperclock.store import leap_seconds, scales


class LeapList(Model):
    text: str = Field(strict=True)
    """The whole of IERS's `leap-seconds.list`."""
    force: Switch = False
    """Load it even if its hash is wrong or missing, it is older than the database's, or it lacks a leap second."""


class LeapSecond(Shape):
    before: str
    """The leap second is at the end of the day before this date."""
    step_s: int
    """+1 adds 23:59:60, and -1 leaves out 23:59:59."""
    announced: bool
    """False if a later list no longer has it, but times after it had been stored."""
    counted: bool
    """False if it was loaded after later times had been stored. Its minute is then taken as 60 s long."""


class LeapSeconds(Shape):
    expires: str
    """From this date on, there may be a leap second that the list lacks."""
    expired: bool
    tai_minus_utc_s: int
    """Now."""
    loaded: str | None
    """When the table last changed."""
    actor: str | None
    leap_seconds: list[LeapSecond]
    warnings: list[str]


class LoadedLeapSeconds(LeapSeconds):
    changed: bool
    """False if the database already had this list, or a newer one."""


def get_leap_seconds(service: Service) -> Json:
    with service.database.read() as connection:
        table, (loaded, actor) = leap_seconds.current(connection), leap_seconds.last_load(connection)
    now_unix_us = to_unix_us(service.now_us())
    expired = table.has_expired(now_unix_us / SECOND_US)
    steps_s = sum(leap.step_s for leap in table.announced if leap.midnight_unix_us <= now_unix_us)
    return LeapSeconds.of(
        table.to_json(),
        expired=expired,
        tai_minus_utc_s=FIRST_TAI_MINUS_UTC_S + steps_s,
        loaded=loaded,
        actor=actor,
        warnings=[*([table.expiry_warning] if expired else []), *_differences(table)],
    )


def _differences(table: LeapTable) -> list[str]:
    late = "was loaded after later times had been stored: they do not change, and its minute counts as 60 s"
    gone = "is no longer in the list, but stays counted so that later dates and times do not change"
    return [
        f"the {'' if leap.step_s > 0 else 'negative '}leap second {leap.label} "
        f"{late if leap in table.announced else gone}"
        for leap in sorted({*table.announced} ^ {*table.counted})
    ]


def load_leap_seconds(service: Service, given: LeapList, actor: str | None = None) -> Json:
    changed = _load(service, parse_leap_list(given.text, check_hash=not given.force), actor, given.force)
    return {**get_leap_seconds(service), "changed": changed}


def load_at_start(service: Service) -> list[str]:
    """Bring in the release's list or the configured file, whichever is newer. Gives what to warn of."""
    path = service.config.leap_seconds
    newest = max([*([read_leap_list(path)] if path else []), BUILT_IN], key=lambda table: table.expires)
    with service.database.read() as connection:
        before = leap_seconds.current(connection)
    # Only if newer, so that a restart does not undo what an operator has forced.
    if newest.expires <= before.expires:
        return []
    try:
        _load(service, newest, None)
    except ConflictError as refusal:
        return [str(refusal)]
    with service.database.read() as connection:
        return [each for each in _differences(leap_seconds.current(connection)) if each not in _differences(before)]


def _load(service: Service, listed: LeapTable, actor: str | None, force: bool = False) -> bool:
    # Asked first with no lock, since a daily load seldom brings anything.
    with service.database.read() as connection:
        if not _is_news(leap_seconds.current(connection), listed, force):
            return False
    with service.database.write(alone=True) as connection:
        table = leap_seconds.current(connection)
        if not _is_news(table, listed, force):
            return False
        if listed.announced == table.announced:
            table = LeapTable(table.announced, table.counted, listed.expires)
        else:
            latest_us, far_ahead = leap_seconds.latest_stored_us(connection, service.now_us())
            counted, table = table.counted, table.updated(listed, None if latest_us is None else to_unix_us(latest_us))
            for head in scales.every(connection, archived_too=True) if table.counted != counted else ():
                if head.id in far_ahead and head.algorithm <= ALGORITHM_VERSION:
                    # Its command keeps its elapsed time, and a replay would now read its date otherwise.
                    editor = Editor(connection, head, service.state_of(connection, head), actor, service.now_us())
                    editor.checkpoint()
                    editor.save()
        leap_seconds.append(connection, table, format_epoch(service.now_us()), actor)
    return True


def _is_news(table: LeapTable, listed: LeapTable, force: bool) -> bool:
    if (listed.announced, listed.expires) == (table.announced, table.expires):
        return False
    lacking = [leap for leap in table.announced if leap not in listed.announced]
    if force or (listed.expires >= table.expires and not lacking):
        return True
    if listed.expires < table.expires and {*listed.announced} <= {*table.announced}:
        return False
    odd = min({*listed.announced} ^ {*table.announced})
    raise ConflictError(
        f"the list that expires on {listed.expires} and the database's disagree on the leap second {odd.label}: "
        "if the database's is wrong, load the right one with `paperclock leap-seconds load --force`"
    )
