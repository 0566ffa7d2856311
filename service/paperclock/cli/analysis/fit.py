"""`paperclock fit`: each clock's noise levels from files of readings, or from a running service."""

import json
from contextlib import ExitStack
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paperclock.cli.analysis.idle_flags import connection_flags
from paperclock.cli.support.connection import DEFAULT_URL, Key, Url
from paperclock.cli.support.file_options import FILES_HELP, Window, say_what_was_read, with_file_options
from paperclock.cli.support.output import opened
from paperclock.cli.support.remote import From, ScaleForFiles, To, as_epoch, check_files_or_scale, given
from paperclock.cli.support.terminal import note, progress, warn
from paperclock.cli.support.windows import reducer_for
from paperclock.formats.options import ReadOptions
from paperclock.model.errors import ConflictError, InputError

if TYPE_CHECKING:
    from paperclock.client import Client
    from paperclock.model.definitions import Definition

_LOOK_EVERY_S = 0.3
_MODELS = "no-drift, constant-drift or random-walk-drift. By default likelihood-ratio tests choose."
_FIX = "Hold a parameter, as in H1.white_fm_ns=0.03; without a clock, for all. May be repeated."
_READING_NOISE = "Fix each reading's own noise. By default it comes from the rounding, or is fitted if it is larger."


def register(app: typer.Typer) -> None:
    app.command()(fit)


@with_file_options
def fit(
    options: ReadOptions,
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help=FILES_HELP)] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help=_MODELS)] = None,
    white_pm: Annotated[bool, typer.Option("--white-pm", help="Also fit each clock's white phase noise.")] = False,
    zero_drift: Annotated[
        list[str] | None,
        typer.Option(metavar="CLOCK", help="Hold its drift at zero; may be repeated. By default drifts sum to zero."),
    ] = None,
    fix: Annotated[list[str] | None, typer.Option(metavar="CLOCK.NAME=VALUE", help=_FIX)] = None,
    reading_noise: Annotated[float | None, typer.Option(metavar="NS", help=_READING_NOISE)] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Settings to use and keep, such as wrap_ns or threshold.")
    ] = None,
    no_intervals: Annotated[bool, typer.Option("--no-intervals", help="Only the estimates: much faster.")] = False,
    most_epochs: Annotated[
        int | None, typer.Option(metavar="N", help="Use at most this many epochs, spread over the record.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="TOML", help="Write the config for run here.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the deviations and residuals, as .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    window_s: Window = None,
    scale: ScaleForFiles = None,
    first: From = None,
    last: To = None,
    apply: Annotated[bool, typer.Option("--apply", help="With --scale: use the levels, and stop tuning.")] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Learn each clock's noise levels and drift from its readings, by maximum likelihood."""
    from pydantic import TypeAdapter

    from paperclock.analysis.fit.options import FitOptions
    from paperclock.analysis.fit.results import FitReport
    from paperclock.cli.analysis.fit_plot import draw
    from paperclock.cli.analysis.fit_table import report
    from paperclock.cli.support.plotting import new_figure
    from paperclock.model.fields import validate

    for_files = {"--config": config, "--out": out, "--window": window_s}
    for_scale = {"--from": first, "--to": last, "--apply": apply, **connection_flags(url, key)}
    check_files_or_scale(files, scale, for_files, for_scale, options)
    wanted: dict[str, Any] = {
        "model": model,
        "white_pm": white_pm,
        "zero_drift": zero_drift or [],
        "reading_noise_ns": reading_noise,
        "intervals": not no_intervals,
        "most_epochs": most_epochs,
    }
    validate(FitOptions, wanted | {"fixed": _fixed(fix or [], ["every clock"])})
    _warn_of_overruled(fix or [], white_pm)
    figure = new_figure(plot) if plot else None
    if scale:
        from paperclock.cli.support.leap_seconds import leap_seconds_of
        from paperclock.client import Client

        with Client(url, key) as client, leap_seconds_of(url, key):
            fixed = _fixed(fix, [clock["name"] for clock in client.clocks(scale)]) if fix else None
            request = given(**wanted, fixed=fixed, start=as_epoch(first), end=as_epoch(last))
            result = _fit_scale(client, scale, request, apply)
    else:
        result = _fit_files(files or [], options, wanted, fix or [], config, out, window_s)
    found = TypeAdapter(FitReport).validate_python(result)
    if plot and figure:
        draw(figure, scale or ", ".join(path.name for path in (files or [])[:3]), found)
        figure.savefig(plot)
    if as_json:
        for line in found.notes:
            note(f"note: {line}")
    print(json.dumps(result, allow_nan=False) if as_json else "\n".join(report(found, result["faults"])))


def _fit_files(
    files: list[Path],
    options: ReadOptions,
    wanted: dict[str, Any],
    fix: list[str],
    config: Path | None,
    out: Path | None,
    window_s: float | None,
) -> dict[str, Any]:
    from paperclock.analysis.fit import fitting
    from paperclock.analysis.fit.likelihood import warm_up
    from paperclock.formats.config import read_definition
    from paperclock.formats.reading import Summary, read_files
    from paperclock.formats.spool import held_whole
    from paperclock.formats.steps import subtract_steps
    from paperclock.model.definitions import Definition

    definition = read_definition(config) if config else Definition(name="scale")
    reducer = reducer_for(window_s, definition, complete=True)
    with ExitStack() as stack:
        # Opened first, so that a refusal comes before the long work. The config itself may be brought up to date.
        toml = stack.enter_context(opened(out, files)) if out else None
        summary = Summary(applies_steps=True)
        with progress("reading") as summary.on_parsing:
            chunks = subtract_steps(read_files(files, options, summary), summary)
        say_what_was_read(summary)
        readings = held_whole(reducer.reduce(chunks) if reducer else chunks)
        warm_up(note)
        with progress("fitting") as tell:
            found = fitting.fit(readings, definition, progress=tell, fixed=_fixed(fix, summary.clocks), **wanted)
        if toml:
            toml.write(_as_toml(found.definition).encode())
    return found.to_json()


def _fit_scale(client: "Client", scale: str, request: dict[str, Any], apply: bool) -> dict[str, Any]:
    job = client.start_fit(scale, **request)
    note(f"Fit {job['id']} is queued, and goes on if you stop waiting.")
    with progress("fitting") as tell:
        while job["status"] in ("queued", "running"):
            sleep(_LOOK_EVERY_S)
            job = client.fit(scale, job["id"])
            tell(job["progress"])
    if job["status"] != "done":
        raise ConflictError(f"fit {job['id']} gave no levels: {job['error'] or 'it was cancelled'}")
    if apply:
        note(f"Its levels are in force from epoch {client.apply_fit(scale, job['id'])['from_sequence']:,} on.")
        note("Tuning is off for the fitted clocks: `paperclock clocks tune` turns it on again.")
    else:
        note("The scale is unchanged. To put levels in force, add --apply, or press Apply on the dashboard.")
        note("That turns tuning off for the fitted clocks.")
    return dict(job["result"])


def _fixed(items: list[str], clocks: list[str]) -> dict[str, dict[str, float]]:
    from paperclock.analysis.fit.parameters import FIELDS

    fixed: dict[str, dict[str, float]] = {}
    # What is said of one clock comes last, and so holds over what is said of all.
    for item in sorted(items, key=lambda item: "." in item.rpartition("=")[0]):
        target, _, text = item.rpartition("=")
        clock, _, field = target.strip().rpartition(".")
        try:
            value = float(text)
        except ValueError:
            field = ""
        if field not in FIELDS:
            raise InputError(f"--fix {item!r} can't be read: write CLOCK.NAME=NUMBER, with one of {', '.join(FIELDS)}")
        for name in [clock] if clock else clocks:
            fixed.setdefault(name, {})[field] = value
    return fixed


def _warn_of_overruled(fix: list[str], white_pm: bool) -> None:
    """Not refused, since scripts that were written for release 0.1.0 may have these."""
    targets = [item.rpartition("=")[0].strip() for item in fix]
    for at, target in enumerate(targets):
        if target in targets[at + 1 :]:
            warn(f"--fix {fix[at]} is not used: a later --fix sets {target} again")
    if white_pm and "white_pm_ns" in targets:
        warn("--white-pm is not used: --fix holds every clock's white_pm_ns")


def _as_toml(definition: "Definition") -> str:
    from paperclock.formats.config import write_toml

    heading = "# Noise levels from `paperclock fit`. None is below what its readings could resolve.\n"
    return heading + write_toml(definition.model_dump(exclude_unset=True))
