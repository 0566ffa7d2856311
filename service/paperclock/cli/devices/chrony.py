"""`paperclock chrony`."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from paperclock.cli.devices.drive import wait_for_service
from paperclock.cli.support.connection import DEFAULT_URL, Key, Url
from paperclock.cli.support.remote import ClockName, Scale, only_scale
from paperclock.model.errors import InputError

_TIMEOUT_S = 5


def register(app: typer.Typer) -> None:
    app.command()(chrony)


def chrony(
    clock: ClockName,
    pps: Annotated[
        Path, typer.Option(metavar="FILE", help="Where Linux shows the latest of this clock's pulses.")
    ] = Path("/sys/class/pps/pps0/assert"),
    socket: Annotated[Path, typer.Option(metavar="FILE", help="The path in chrony's `refclock SOCK` line.")] = Path(
        "/run/chrony.paperclock.sock"
    ),
    max_sigma_ns: Annotated[
        float, typer.Option("--max-sigma", metavar="NS", help="Send nothing while the correction's sigma is larger.")
    ] = 100.0,
    untied: Annotated[
        bool, typer.Option("--untied", help="Serve a scale that has never been tied to an outside time.")
    ] = False,
    scale: Scale = "",
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Give chronyd the scale's time, from one clock's 1 PPS, for NTP.

    It sends nothing while the time is in doubt, so that chrony uses its other sources.
    """
    from paperclock.cli.devices.relaying import Relay
    from paperclock.cli.support.leap_seconds import leap_seconds_of
    from paperclock.client import Client
    from paperclock.devices.pps import latest_pulse_ns

    if not max_sigma_ns > 0:
        raise InputError(f"--max-sigma is {max_sigma_ns:g}: give a number of ns above 0")
    latest_pulse_ns(pps)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Client(url, key, timeout_s=_TIMEOUT_S, retry_for_s=0) as client, suppress(KeyboardInterrupt):
        wait_for_service(client, "sending nothing to chronyd")
        with leap_seconds_of(url, key):
            Relay(client, scale or only_scale(client), clock, pps, socket, max_sigma_ns, untied).run()
