"""`paperclock status` and `test-alarm`."""

from typing import Annotated

import typer

from paperclock.cli.operate.source import offset_sentence
from paperclock.cli.support.connection import DEFAULT_URL, Key, Url
from paperclock.cli.support.printing import AsJson, cell, print_json
from paperclock.cli.support.terminal import note
from paperclock.model.errors import InputError, NotFoundError, PaperclockError, UnavailableError

# As Nagios, Icinga and their kin read them.
_EXIT_CODES = {"good": 0, "warning": 1, "bad": 2}
_UNKNOWN = 3


def register(app: typer.Typer) -> None:
    app.command()(status)
    app.command("test-alarm")(send_test_alarm)


def status(
    scale: Annotated[
        str | None, typer.Option(envvar="PAPERCLOCK_SCALE", metavar="NAME", help="Only this scale. By default, all.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Say whether the time is good, and why.

    The exit status is the worst scale's: 0 for good, 1 for warning and 2 for bad. It is 3 if there is no answer.
    """
    from paperclock.client import Client

    try:
        with Client(url, key) as client:
            names = [scale] if scale else [each["name"] for each in client.scales() if each["building_job"] is None]
            if not names:
                raise NotFoundError(f"{client.url} has no scale yet: make one with `paperclock scales create`")
            healths = [client.health(name) for name in names]
    except PaperclockError as error:
        note(f"paperclock: {error}")
        raise typer.Exit(_UNKNOWN) from None
    healths.sort(key=lambda health: -_EXIT_CODES[health["status"]])
    if as_json:
        print_json(healths)
    else:
        for health in healths:
            tied = f"{offset_sentence(found)}; " if (found := health.get("source_minus_scale")) else ""
            print(cell(f"{health['scale']} [{health['status']}]: {tied}{health['message']}"))
    raise typer.Exit(_EXIT_CODES[healths[0]["status"]])


def send_test_alarm() -> None:
    """Send a test message to each destination in PAPERCLOCK_NOTIFY. Run it where the service runs."""
    from paperclock.config import load_config
    from paperclock.operations.alarms.destinations import Message, parse_destinations

    destinations = parse_destinations(load_config().notify)
    if not destinations:
        raise InputError("there is nowhere to send to: set PAPERCLOCK_NOTIFY to one or more Apprise URLs")
    failures = []
    for destination in destinations:
        try:
            destination.send(Message("good", "Paperclock: a test", "Alarms will arrive here. Nothing is wrong."))
            print(f"Sent to {destination.name}.", flush=True)
        except UnavailableError as error:
            failures.append(str(error))
    if failures:
        raise UnavailableError(f"{'; '.join(failures)}: check PAPERCLOCK_NOTIFY")
