"""`paperclock drive`."""

import signal
import time
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from paperclock.cli.devices.notices import Notices
from paperclock.cli.support.connection import DEFAULT_URL, Key, Url
from paperclock.cli.support.remote import ClockName, Scale, only_scale
from paperclock.cli.support.terminal import note, warn
from paperclock.model.errors import ConflictError, UnavailableError

if TYPE_CHECKING:
    from paperclock.client import Client

Address = Annotated[
    str,
    typer.Option("--address", metavar="VISA", help="Such as TCPIP::HOST::5025::SOCKET or ASRL/dev/ttyUSB0::INSTR."),
]
RUNAWAY_STATUS = 3
_RETRY_S = 1.0


def register(app: typer.Typer) -> None:
    app.command()(drive)


def drive(
    clock: ClockName,
    device: Annotated[str, typer.Option(metavar="NAME", help="hrog, prs10, fs725, 5071a, or a profile's path.")],
    address: Address,
    apply: Annotated[bool, typer.Option("--apply", help="Set the device. Without this, only print.")] = False,
    once: Annotated[bool, typer.Option("--once", help="Make one steer if it is due, and exit.")] = False,
    scale: Scale = "",
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Steer an output onto the scale through its stepper. It only prints until it is given --apply.

    No real instrument has been tried: check yours first, as the manual's page on outputs says.
    """
    from paperclock.cli.devices.claim import AlreadyDrivenError
    from paperclock.cli.devices.driving import Driver, RunawayError
    from paperclock.cli.support.leap_seconds import leap_seconds_of
    from paperclock.client import Client
    from paperclock.devices.link import Link
    from paperclock.devices.profile import StepperProfile, load_profile
    from paperclock.devices.stepper import Stepper

    profile = load_profile(device, StepperProfile)
    if not apply:
        note("Only printing: nothing is set or declared without --apply.")
    with Client(url, key) as client, closing(Link(profile, address, set_up=apply)) as link, suppress(KeyboardInterrupt):
        if not once:
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            wait_for_service(client, "holding the last setting")
        try:
            driver = Driver(client, scale or only_scale(client), clock, Stepper(profile, link), apply)
            with leap_seconds_of(url, key), closing(driver):
                if not once:
                    driver.run()
                elif hold := driver.look():
                    warn(f"holding the last setting: {hold}")
        except AlreadyDrivenError as error:
            raise ConflictError(str(error)) from None
        except RunawayError as error:
            note(f"paperclock: {error}")
            raise typer.Exit(RUNAWAY_STATUS) from None


def wait_for_service(client: "Client", meanwhile: str) -> None:
    """After a power cut it may start later than we do. A wrong URL looks the same, so the warning names the URL."""
    notices = Notices()
    while True:
        try:
            client.scales()
        except UnavailableError as error:
            notices.say("service", f"{meanwhile}, and waiting for the service: {error}")
            time.sleep(_RETRY_S)
        else:
            return notices.say("service", None, "the service answers")
