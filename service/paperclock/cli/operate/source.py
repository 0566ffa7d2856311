"""`paperclock source`, `source-minus` and `accept-jump`: a scale against its outside time."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from paperclock.cli.operate.steering import Reason, event_sentence, send_once
from paperclock.cli.support.printing import AsJson, cell, filled, print_json, print_result, print_table
from paperclock.cli.support.remote import TIME_FORMS, Scale, given, remote
from paperclock.cli.support.terminal import note, warn
from paperclock.model.wording import duration

if TYPE_CHECKING:
    from paperclock.client import Client

Source = Annotated[
    str | None, typer.Option(metavar="NAME", help="Such as UTC or GPS. By default the scale's steering_source.")
]

_OFFSETS = {"mjd": ".6f", "offset_ns": "z.3f", "sigma_ns": ".3f", "basis": ""}
_RECEIVERS = {"name": "", "source": "", "status": "", "bias_ns": "z.1f", "bias_sigma_ns": ".1f", "noise_ns": ".1f"}


def register(app: typer.Typer) -> None:
    for command in (source, source_minus, accept_jump):
        app.command()(command)


def offset_sentence(found: dict[str, Any]) -> str:
    """From any answer that has the source minus the scale."""
    calibration = "" if found["calibration_ns"] is None else ", calibration ± {calibration_ns:.1f} ns"
    return filled("{source} minus scale: {offset_ns:+z.1f} ± {sigma_ns:.1f} ns ({basis})" + calibration, found)


@remote
def source(client: "Client", source: Source = None, scale: Scale = "", as_json: AsJson = False) -> None:
    """Show how the scale stands to its outside time now."""
    found = client.source(scale, source)
    if as_json:
        return print_json(found)
    if not found["tied"]:
        if found["source"]:
            return note(cell(f"The scale has no value of {found['source']} yet."))
        cure = "choose one with --source" if found["sources"] else "use `paperclock compare`, or give a clock a source"
        return note(f"The scale follows no outside time: {cure}.")
    every = f"every {duration(found['interval_days'] * 86_400)}" if found["interval_days"] else "at every epoch"
    steering = f"automatic, {every}, with a time constant of {duration(found['time_constant_days'] * 86_400)}"
    print(offset_sentence(found))
    print(filled("Changing by {rate_ns_per_day:+z.3g} ± {rate_sigma_ns_per_day:.2g} ns/day.", found))
    print(f"Newest value: {duration(found['age_s'])} old. Steering: {steering if found['auto_steer'] else 'by hand'}.")
    if found["tolerance_in_s"]:
        print(f"Left alone, it may pass {found['tolerance_ns']:g} ns in {duration(found['tolerance_in_s'])}.")
    if found["receivers"]:
        print_table(found["receivers"], _RECEIVERS)
    if found["holdover"]:
        warn(
            filled("holdover since {holdover_since}: {source} is {jump_ns:+.1f} ns from the clocks' prediction", found)
        )
    if found["overdue"]:
        warn(filled("the values of {source} are overdue", found))


@remote
def source_minus(
    client: "Client",
    at: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TIME]...", help=f"When: {TIME_FORMS}. By default, the latest epoch."),
    ] = None,
    clock: Annotated[str | None, typer.Option(metavar="NAME", help="By default, the scale.")] = None,
    source: Source = None,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Show UTC or a GNSS time minus a clock, from all the evidence before and after. For a span, see `export`."""
    found = client.source_minus(scale, at or [client.report(scale)["epoch"]], clock, source)
    columns = ([None if value != value else value for value in found[name].tolist()] for name in _OFFSETS)
    found |= dict(zip(_OFFSETS, columns, strict=True))
    if as_json:
        return print_json(found)
    calibration = "not stated" if found["calibration_ns"] is None else f"± {found['calibration_ns']:.1f} ns"
    print(cell(f"{found['source']} minus {clock or 'scale'}. The link's calibration, not in sigma_ns: {calibration}."))
    print_table([{name: found[name][row] for name in _OFFSETS} for row in range(len(found["mjd"]))], _OFFSETS)


@remote
def accept_jump(
    client: "Client",
    reason: Reason,
    clock: Annotated[str | None, typer.Option(metavar="NAME", help="By default, every receiver that is away.")] = None,
    moved: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="receiver, the default, takes the jump into its delay. scale believes the source, and steers there.",
        ),
    ] = None,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Accept a lasting jump, such as a new antenna cable's, and so end the holdover."""
    event = send_once(lambda: client.accept_jump(scale, **given(clock=clock, moved=moved), reason=reason))
    print_result(event, as_json, event_sentence(event))
