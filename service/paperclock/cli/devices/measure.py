"""`paperclock measure`."""

import signal
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paperclock.cli.files.import_files import ClockType, Config
from paperclock.cli.support.connection import DEFAULT_URL, Key, Url
from paperclock.cli.support.terminal import warn
from paperclock.model.errors import InputError, PaperclockError

if TYPE_CHECKING:
    from paperclock.cli.devices.measuring import Meter
    from paperclock.cli.files.importing.target import Target

_RETRY_S = 30
_NAMED = "NAME[=CHANNEL]"


def register(app: typer.Typer) -> None:
    app.command()(measure)


def measure(
    device: Annotated[str, typer.Option(metavar="NAME", help="53230a, sr620, ticc, or a profile's path.")],
    addresses: Annotated[
        list[str],
        typer.Option(
            "--address",
            metavar="VISA[=A,B]",
            help="Such as TCPIP::HOST::5025::SOCKET or ASRL/dev/ttyACM0::INSTR. For several counters, repeat it, "
            "and in place of --clock name each one's channels in order, as in ASRL/dev/ttyACM0::INSTR=H1,Rb1.",
        ),
    ],
    reference: Annotated[
        str, typer.Option(metavar=_NAMED, help="The clock on the start input, or on a TICC's channel A.")
    ],
    clocks: Annotated[
        list[str] | None,
        typer.Option(
            "--clock",
            metavar=_NAMED,
            help="A clock on the stop input; may be repeated. Channels count from 1, or from B on a TICC.",
        ),
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="The log to append to, and to send from.")] = None,
    interval_s: Annotated[
        int,
        typer.Option("--interval", min=1, max=86_400, metavar="SECONDS", help="The time from one cycle to the next."),
    ] = 60,
    switch: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Run before each reading, with {channel} or {clock} filled in."),
    ] = None,
    settle_s: Annotated[
        float, typer.Option("--settle", min=0, max=600, metavar="SECONDS", help="The wait after switching.")
    ] = 1.0,
    once: Annotated[bool, typer.Option("--once", help="Print one cycle, and neither log nor send it.")] = False,
    scale: Annotated[
        str | None, typer.Option("--scale", metavar="NAME", help="The scale to send to. Without it, only log.")
    ] = None,
    config: Config = None,
    clock_type: ClockType = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Read a counter, log its readings and send them. They are sent from the log, so an outage loses nothing.

    No real instrument has been tried: check yours first, with --once.
    """
    from paperclock.cli.devices.logbook import open_log, write_rows
    from paperclock.cli.devices.measuring import Meter
    from paperclock.cli.devices.wiring import read_wiring
    from paperclock.cli.files.importing.target import Target
    from paperclock.cli.support.leap_seconds import leap_seconds_of
    from paperclock.client import Client
    from paperclock.devices.link import DeviceError
    from paperclock.devices.profile import CounterProfile, load_profile

    profile = load_profile(device, CounterProfile)
    wiring = read_wiring(profile, addresses, reference, clocks or [], switch, settle_s)
    with closing(Meter(profile, wiring)) as meter, suppress(KeyboardInterrupt):
        if once:
            if not (rows := meter.cycle()):
                raise DeviceError("there is no reading: see the warnings above")
            return write_rows(sys.stdout, rows, header=True)
        if log is None:
            raise InputError("the readings need a log: give --log FILE, or --once to see one cycle")
        open_log(log)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if scale is None:
            return meter.run(log, interval_s)
        with Client(url, key, retry_for_s=0) as client, leap_seconds_of(url, key):
            target = Target(client, scale, config, clock_type)
            if profile.read and len(wiring.clocks) > 1:
                # The log would show the cycle only after three, too late for the scale's first epochs.
                target.known_cycle_s = interval_s
            _log_and_send(meter, log, interval_s, target)


def _log_and_send(meter: "Meter", log: Path, interval_s: int, target: "Target") -> None:
    """The counter has a thread of its own, so that a slow service can't make it miss a cycle."""
    from paperclock.cli.files.importing.live import import_live
    from paperclock.formats.options import ReadOptions

    failures: list[Exception] = []

    def keep_logging() -> None:
        try:
            meter.run(log, interval_s)
        except Exception as error:
            failures.append(error)
            signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=keep_logging, daemon=True).start()
    try:
        while True:
            try:
                # A cycle is written whole, so there is nothing to wait for.
                return import_live([log], ReadOptions(), target, wait_s=0)
            except PaperclockError as error:
                # At the start, a refusal is a mistake to mend. Later, it must not stop the logging.
                if not target.added + target.known:
                    raise
                warn(f"{error}; logging goes on, and sending is tried again in {_RETRY_S} s")
                time.sleep(_RETRY_S)
    finally:
        if failures:
            raise failures[0]
