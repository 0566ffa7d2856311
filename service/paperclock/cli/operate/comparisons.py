"""`paperclock compare`, `comparisons` and `advice`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from paperclock.cli.operate import bipm
from paperclock.cli.operate.outputs import print_output_advice
from paperclock.cli.operate.steering import event_sentence, send_once
from paperclock.cli.support.help import ListCommand
from paperclock.cli.support.printing import AsJson, cell, filled, print_json, print_result, print_rows
from paperclock.cli.support.remote import TIME_FORMS, From, Scale, To, as_epoch, given, remote
from paperclock.cli.support.terminal import note, warn
from paperclock.model.errors import InputError
from paperclock.model.wording import counted

if TYPE_CHECKING:
    from paperclock.client import Client

DryRun = Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")]

_ROUNDING_NS_PER_DAY = 1e-9
_STEP_ADVICE = (
    "The scale is far off. To correct it at once, step its time by {time_step_ns:+.1f} ns and steer by "
    "{rate_with_step_ns_per_day:+z.4g} ns/day instead: --apply --step."
)
_COLUMNS = {
    "source": "",
    "epoch": "",
    "clock": "",
    "offset_ns": "z.3f",
    "sigma_ns": ".3g",
    "source_minus_scale_ns": "z.3f",
    "version": "d",
    "superseded": "",
    "actor": "",
    "entry": "d",
    "rapid": "",
    "withdrawn": "",
}


def register(app: typer.Typer) -> None:
    app.command()(compare)
    app.command(cls=ListCommand)(comparisons)
    app.command()(advice)


@remote
def compare(
    client: "Client",
    at: Annotated[str | None, typer.Option(metavar="TIME", help=f"When it was measured: {TIME_FORMS}.")] = None,
    offset_ns: Annotated[
        float | None, typer.Option(metavar="NS", help="Source minus scale, or source minus --clock.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="The outside time scale. By default UTC, or what the file says.")
    ] = None,
    clock: Annotated[
        str | None, typer.Option(metavar="NAME", help="The clock that was compared, as in UTC - UTC(k).")
    ] = None,
    sigma_ns: Annotated[
        float | None,
        typer.Option(metavar="NS", help="Its statistical uncertainty. By default 1, or what the file says."),
    ] = None,
    calibration_ns: Annotated[
        float | None, typer.Option(metavar="NS", help="The uncertainty of the link's delay. By default the file's uB.")
    ] = None,
    files: bipm.Files = None,
    lab: bipm.Lab = None,
    signal: bipm.Signal = None,
    min_elevation_deg: bipm.MinElevation = None,
    ionosphere: Annotated[
        str | None, typer.Option(metavar="KIND", help="For CGGTTS: modelled (the default) or measured.")
    ] = None,
    daily: bipm.Daily = False,
    skip_bad_rows: bipm.SkipBadRows = False,
    fetch: bipm.Fetch = False,
    rapid: bipm.Rapid = False,
    days: bipm.Days = None,
    bipm_url: bipm.WebService = bipm.WEB_SERVICE,
    dry_run: DryRun = False,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Record how far the scale is from UTC or a GNSS time. A second value for one source and time revises the first.

    Give one value with --at and --offset-ns, or many with --file or --fetch, which are safe to run again.
    """
    of_files = given(lab=lab, signal=signal, min_elevation_deg=min_elevation_deg, daily=daily or None)
    of_files |= given(skip_bad_rows=skip_bad_rows or None, ionosphere=ionosphere, dry_run=dry_run or None)
    if (at is None) != (offset_ns is None) or [at is not None, bool(files), fetch].count(True) != 1:
        raise InputError("give either --at with --offset-ns, or --file, or --fetch")
    if (days and not fetch) or (rapid and files):
        raise InputError("--days needs --fetch, and --rapid can't be used with --file: leave them out")
    if at is None:
        if fetch:
            of_files["lab"] = lab = bipm.laboratory(client, scale, lab, clock)
        contents = bipm.read_each(files) if files else bipm.fetch_each(bipm_url, lab or "", days, rapid)
        options = of_files | given(source=source, clock=clock, sigma_ns=sigma_ns, calibration_ns=calibration_ns)
        return bipm.record_each(client, scale, contents, options, as_json)
    if of_files:
        raise InputError(
            "--lab, --signal, --min-elevation, --ionosphere, --daily, --skip-bad-rows and --dry-run are for files: "
            "leave them out"
        )
    source = source or "UTC"
    fields = given(
        source=source, epoch=as_epoch(at), offset_ns=offset_ns, clock=clock, sigma_ns=sigma_ns, rapid=rapid or None
    )
    kept = client.compare(scale, **fields, **given(calibration_ns=calibration_ns))
    source, value_ns = kept["source"], kept["source_minus_scale_ns"]
    value = "known once readings reach that time" if value_ns is None else f"{value_ns:+z.3f} ns"
    print_result(kept, as_json, f"{source} minus scale at {kept['epoch']} is {value} (version {kept['version']}).")
    for warning in kept.get("warnings", ()):
        warn(warning)


@remote
def comparisons(
    client: "Client",
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only those with this source, such as UTC.")
    ] = None,
    start: From = None,
    end: To = None,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """List every version of every comparison."""
    rows = client.comparisons(scale, source=source, start=start, end=end)
    print_rows(rows, as_json, _COLUMNS, "There are no comparisons.")


@remote
def withdraw_comparisons(
    client: "Client",
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Those with this source.")] = None,
    clock: Annotated[
        str | None, typer.Option(metavar="NAME", help="Those against this clock; '' for those against the scale.")
    ] = None,
    start: From = None,
    end: To = None,
    dry_run: DryRun = False,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Withdraw every comparison that matches, such as those that were entered against the wrong clock."""
    fields = given(source=source, clock=clock, start=as_epoch(start), end=as_epoch(end))
    if not fields:
        raise InputError("say which comparisons to withdraw: give --source, --clock, --from or --to")
    done = client.withdraw_comparisons(scale, **fields, dry_run=dry_run)
    first, last = (done["comparisons"][at]["mjd"] for at in (0, -1))
    print_result(
        done, as_json, f"{counted(done['withdrawn'], 'comparison')} withdrawn (MJD {first:.7g} to {last:.7g})."
    )
    if not as_json:
        bipm.print_change(done)


@remote
def advice(
    client: "Client",
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="What to steer towards. By default the scale's steering_source.")
    ] = None,
    clock: Annotated[
        str | None, typer.Option(metavar="NAME", help="Advise on this output, and not on the scale.")
    ] = None,
    apply: Annotated[bool, typer.Option("--apply", help="Make the steer. It is safe to run again.")] = False,
    step: Annotated[bool, typer.Option("--step", help="With --apply: make any advised time step too.")] = False,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Show how to steer the scale towards UTC, or an output onto the scale."""
    if step and not apply:
        raise InputError("--step says how to apply the advice: add --apply, or leave it out")
    if clock is not None:
        if source or apply:
            raise InputError(
                "--source and --apply steer the scale: leave them out. `paperclock drive` steers an output"
            )
        return print_output_advice(client.output_advice(scale, clock), as_json)
    advised = client.steering_advice(scale, source)
    if not as_json:
        for line in _advice_text(advised):
            print(line, flush=True)
    steer = _apply(client, scale, advised, step) if apply else None
    if as_json:
        print_json(advised | {"steer": steer})
    elif steer:
        print(cell(event_sentence(steer)))


def _apply(client: "Client", scale: str, advised: dict[str, Any], step: bool) -> dict[str, Any] | None:
    move = {"rate_ns_per_day": advised["rate_ns_per_day"]}
    if step and advised.get("time_step_ns"):
        move = {"time_step_ns": advised["time_step_ns"], "rate_ns_per_day": advised["rate_with_step_ns_per_day"]}
    elif abs(advised["rate_ns_per_day"]) < _ROUNDING_NS_PER_DAY:
        note("There is nothing to steer.")
        return None
    reason = f"as advised, towards {advised['source']}"
    return send_once(lambda: client.steer(scale, **move, reason=reason))


def _advice_text(advised: dict[str, Any]) -> list[str]:
    lines = [
        "{source} minus scale at {epoch}: {predicted_offset_ns:+z.2f} ± {predicted_offset_sigma_ns:.2f} ns, "
        "changing by {predicted_rate_ns_per_day:+z.3f} ns/day.",
        "Comparisons: {comparisons_used} used, {comparisons_ignored} ignored as outliers.",
        "Interval {interval_days:.3g} d, time constant {time_constant_days:.3g} d.",
        "Advice: steer by {rate_ns_per_day:+z.4g} ns/day ({fractional_frequency:+z.3e})"
        + (", which is the scale's limit." if advised["limited"] else "."),
        *([_STEP_ADVICE] if advised.get("time_step_ns") else []),
        *(["Note: {note}"] if advised["note"] else []),
    ]
    return [filled(line, advised) for line in lines]
