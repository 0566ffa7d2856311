"""`paperclock time`, `events` and `export`: what a running scale says."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paperclock.cli.operate.bipm import export_clock_file
from paperclock.cli.operate.source import offset_sentence
from paperclock.cli.support.help import ListCommand
from paperclock.cli.support.output import opened
from paperclock.cli.support.printing import AsJson, print_json, print_rows, print_table
from paperclock.cli.support.remote import TIME_FORMS, From, Last, Scale, To, remote
from paperclock.cli.support.terminal import note, warn
from paperclock.formats.registry import EXPORT_FORMATS, WRITERS
from paperclock.model.errors import InputError
from paperclock.model.wording import duration

if TYPE_CHECKING:
    from paperclock.client import Client

Clocks = Annotated[
    list[str] | None, typer.Option("--clock", metavar="NAME", help="Only this clock; repeat it for several.")
]

_TIME = {"name": "", "status": "", "offset_ns": "z.3f", "offset_sigma_ns": ".3f", "rate_ns_per_day": "z.3f"}
_EVENTS = dict.fromkeys(["epoch", "kind", "actor", "message"], "") | {"id": "d", "entry": "d"}
_FORMATS = ", ".join(
    ["json", *(name + " (one --clock)" * writer.one_clock for name, writer in WRITERS.items()), "bipm"]
)


def register(app: typer.Typer) -> None:
    app.command()(time)
    app.command(cls=ListCommand)(events)
    app.command()(export)


@remote
def time(
    client: "Client",
    at: Annotated[str | None, typer.Option(metavar="TIME", help=f"When: {TIME_FORMS}. By default, now.")] = None,
    clock: Annotated[str | None, typer.Option(metavar="NAME", help="Only this clock.")] = None,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Show the source and each clock against the scale. The scale's time is a clock's reading minus its offset."""
    found = client.time(scale, at, clock)
    if as_json:
        return print_json(found)
    if tied := found.get("source_minus_scale"):
        print(offset_sentence(tied))
    sigma = (
        "" if tied or found["scale_sigma_ns"] is None else f", ± {found['scale_sigma_ns']:.3f} ns against ideal time"
    )
    print(f"Scale {scale} at {found['epoch']} (MJD {found['mjd']:.6f}){sigma}")
    print_table(found["clocks"], _TIME)
    if found["stale"]:
        warn(f"stale: this is extrapolated {duration(found['age_s'])} from the last reading")
    elif found["extrapolated"]:
        note(f"Extrapolated {duration(found['age_s'])} from the last reading.")
    if ahead_s := found.get("ahead_s"):
        warn(f"the latest reading is dated {duration(ahead_s)} in the future: check the logger's clock")
        note("If its date is wrong, `paperclock retract` takes it back.")
    if found["holdover"]:
        warn("holdover: fewer than two clocks carry the scale")


@remote
def events(
    client: "Client",
    kinds: Annotated[
        list[str] | None, typer.Option("--kind", metavar="KIND", help="Such as time_step; repeat it for several.")
    ] = None,
    clocks: Clocks = None,
    start: From = None,
    end: To = None,
    last: Last = None,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """List what happened, oldest first. Outputs' routine steers are listed only with --kind adjustment."""
    rows = client.events(scale, kind=kinds, clock=clocks, start=start, end=end, limit=last, newest_first=bool(last))
    print_rows(rows[::-1] if last else rows, as_json, _EVENTS, "There are no such events.")


@remote
def export(
    client: "Client",
    format: Annotated[str, typer.Option(metavar="NAME", help=f"One of {_FORMATS}.")] = "csv",
    clocks: Clocks = None,
    start: From = None,
    end: To = None,
    without: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT", help="Take out the logged steps, the steers or both: steps, steers or steps,steers."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write to this file, and not to standard output.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write this source, or this other clock, minus one --clock.")
    ] = None,
    spacing_s: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="With --against: by default an hour, or the cadence.")
    ] = None,
    header: Annotated[
        str | None, typer.Option(metavar="TEXT", help="With --against, for tempo2: such as 'UTC(site) UTC(GPS)'.")
    ] = None,
    daily: Annotated[bool, typer.Option("--daily", help="For bipm: every day, not only the standard dates.")] = False,
    max_gap_hours: Annotated[
        float | None, typer.Option(metavar="HOURS", help="For bipm: the longest gap to interpolate across.")
    ] = None,
    scale: Scale = "",
) -> None:
    """Write the scale's history: each clock minus the scale at every epoch.

    --against GPS writes GPS minus --clock, or minus the scale, as csv with sigma and basis or as tempo2.

    --format bipm writes the BIPM's clock file instead: UTC(k) minus each clock, at 0 h UTC. --clock names UTC(k).
    """
    if against is not None:
        if format not in ("csv", "tempo2") or without or daily or max_gap_hours is not None or len(clocks or ()) > 1:
            raise InputError(
                "--against writes csv or tempo2, for at most one --clock, and can't use --without, --daily or "
                "--max-gap-hours"
            )
        query = {"source": against, "clock": clocks[0] if clocks else None, "spacing_s": spacing_s, "header": header}
        pieces = client.export_source_minus(scale, format, start=start, end=end, **query)
        with opened(out) as file:
            return file.writelines(pieces)
    if spacing_s is not None or header is not None:
        raise InputError("--spacing-s and --header are for --against: add that, or leave them out")
    if format == "bipm":
        if not (start and end) or without or len(clocks or ()) > 1:
            raise InputError("--format bipm needs --from and --to, takes at most one --clock, and can't use --without")
        options = {"clock": clocks[0] if clocks else None, "daily": daily, "max_gap_hours": max_gap_hours}
        return export_clock_file(client, scale, start, end, out, **options)
    if daily or max_gap_hours is not None:
        raise InputError("--daily and --max-gap-hours are for --format bipm: add that, or leave them out")
    if format not in EXPORT_FORMATS:
        raise InputError(f"there is no format {format[:40]!r}: choose from {_FORMATS}")
    with opened(out) as file:
        file.writelines(client.export(scale, format, clock=clocks, start=start, end=end, without=without))
