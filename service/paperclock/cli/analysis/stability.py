"""`paperclock stability`: a sigma-tau table or a spectrum, and its plot, from files or a running service."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from paperclock.cli.analysis.idle_flags import connection_flags, refuse_flags
from paperclock.cli.support.connection import DEFAULT_URL, Key, Url
from paperclock.cli.support.file_options import Window, with_file_options
from paperclock.cli.support.printing import cell
from paperclock.cli.support.remote import From, ScaleForFiles, To, as_epoch, check_files_or_scale
from paperclock.cli.support.terminal import note, warn
from paperclock.formats.options import ReadOptions

if TYPE_CHECKING:
    from paperclock.analysis.stability import Stability
    from paperclock.analysis.stability.views.spectrum import Spectrum

_STATISTICS = (
    "adev, oadev, mdev, tdev, hdev, ohdev, pdev, totdev, mtotdev, ttotdev, htotdev, theo1, theobr, theoh, mtie "
    "or tierms. By default oadev."
)
_MASK = "A table of taus and limits that the curve must stay under. If it does not, the exit status is 3."
_OVER_THE_MASK = 3  # 1 is a refusal, and 2 a wrong flag


def register(app: typer.Typer) -> None:
    app.command("stability")(with_file_options(stability))


def stability(
    options: ReadOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="One series of phase or frequency, files of readings, or a history."),
    ] = None,
    statistic: Annotated[str | None, typer.Option(metavar="NAME", help=_STATISTICS)] = None,
    taus: Annotated[
        str | None,
        typer.Option("--taus", metavar="TAUS", help="octave (the default), decade, all, or seconds: 1,10,100."),
    ] = None,
    tau0: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The time between values. By default, from the file's times."),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit",
            metavar="UNIT",
            help="s to fs; cycles, rad, deg; Hz, ppm, ppb. By default s, or ns if there is a header.",
        ),
    ] = None,
    clock: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A clock to show; may be repeated. By default all.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="The other clock of each pair. By default the reference.")
    ] = None,
    hat: Annotated[bool, typer.Option("--hat", help="Estimate each clock alone, by the N-cornered hat.")] = False,
    confidence: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The limits' confidence level, from 0 to 1. By default 0.683.")
    ] = None,
    alpha: Annotated[
        int | None, typer.Option(metavar="TYPE", help="Fix the noise type: 2 (white PM) to -2 (random-walk FM).")
    ] = None,
    remove_drift: Annotated[bool, typer.Option("--remove-drift", help="Take out a steady frequency drift.")] = False,
    remove_outliers: Annotated[bool, typer.Option("--remove-outliers", help="Take out glitches and steps.")] = False,
    wrap_ns: Annotated[float | None, typer.Option(metavar="NS", help="Unwrap phase that wraps at this period.")] = None,
    zero_gaps: Annotated[bool, typer.Option("--zero-gaps", help="A value of exactly zero is a gap.")] = False,
    gate: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The counter's gate, to correct for dead time.")
    ] = None,
    remove_bias: Annotated[
        bool,
        typer.Option("--remove-bias", help="Apply the published bias table to theo1, mtotdev, ttotdev or htotdev."),
    ] = False,
    exact: Annotated[bool, typer.Option("--exact", help="Sum every term, however long it takes.")] = False,
    mask: Annotated[Path | None, typer.Option(metavar="FILE", help=_MASK)] = None,
    spectrum: Annotated[
        str | None, typer.Option(metavar="KIND", help="Show the spectrum and its lines instead: S_y, S_x or L.")
    ] = None,
    carrier_hz: Annotated[
        float | None, typer.Option(metavar="HZ", help="L(f)'s carrier; by default --nominal-hz.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, one object per tau.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")] = None,
    window_s: Window = None,
    scale: ScaleForFiles = None,
    first: From = None,
    last: To = None,
    remove_steps: Annotated[
        bool, typer.Option("--remove-steps", help="Subtract the steps that a scale or a BIPM clock file lists.")
    ] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Show how stable clocks are. It gives deviations with confidence limits, time errors, or a spectrum."""
    from paperclock.analysis.stability.options import TIME_ERRORS, Options, Statistic, parse_taus
    from paperclock.analysis.stability.views.spectrum import Kind, check_spectrum
    from paperclock.analysis.stability.views.trace import trace
    from paperclock.cli.analysis.mask_file import read_mask
    from paperclock.cli.analysis.spectrum import draw_spectra, spectrum_table
    from paperclock.cli.analysis.stability_files import analyse_files
    from paperclock.cli.analysis.stability_plot import draw_curves, finish_page, new_page
    from paperclock.cli.support.plotting import new_figure

    check_files_or_scale(
        files,
        scale,
        for_files={"--exact": exact, "--gate": gate, "--zero-gaps": zero_gaps, "--window": window_s},
        for_scale={"--from": first, "--to": last, **connection_flags(url, key)},
        read=replace(options, tau0_s=None),
    )
    kind = cast(Kind | None, spectrum and spectrum.capitalize())
    if kind == "L" and carrier_hz is None:
        carrier_hz = options.nominal_hz
    if kind is not None:
        check_spectrum(kind, carrier_hz)
        refuse_flags("a spectrum is of a pair or a series, and has no mask", {"--hat": hat, "--mask": mask})
        refuse_flags("a spectrum cannot be corrected for dead time", {"--gate": gate})
        of_curves = {"--statistic": statistic, "--taus": taus, "--alpha": alpha, "--remove-bias": remove_bias}
        refuse_flags("--spectrum is shown in place of a statistic against tau", of_curves | {"--exact": exact})
    if kind != "L":
        refuse_flags("only --spectrum L has a carrier", {"--carrier-hz": carrier_hz})
    if window_s is not None:
        refuse_flags("the values that --window gives cannot be corrected for dead time", {"--gate": gate})
    name = cast(Statistic, Options.statistic if statistic is None else statistic.lower())
    if name in TIME_ERRORS:
        refuse_flags(f"{name} has no confidence limits", {"--confidence": confidence})
    confidence = Options.confidence if confidence is None else confidence
    spacing = Options.taus if taus is None else parse_taus(taus)
    most_terms, corners = None if exact else Options.most_terms, read_mask(mask, options.decimal) if mask else None
    wanted = Options(name, spacing, confidence, alpha, remove_drift, remove_bias, most_terms, corners)
    repairs: dict[str, Any] = {"wrap_ns": wrap_ns, "remove_outliers": remove_outliers}
    wanted = replace(wanted, **repairs, zero_gaps=zero_gaps, gate_s=gate, names_flags=True)
    figure, shows_records = new_figure(plot) if plot else None, bool(plot and not hat)
    if scale:
        from paperclock.cli.analysis.stability_scale import ServedClocks
        from paperclock.cli.support.leap_seconds import leap_seconds_of
        from paperclock.client import Client

        with Client(url, key) as client, leap_seconds_of(url, key):
            query: dict[str, Any] = {
                "clock": clock,
                "against": against,
                "start": as_epoch(first),
                "end": as_epoch(last),
            }
            query |= {"tau0_s": tau0, **repairs}
            served = ServedClocks(client, scale, query | {"remove_drift": remove_drift, "remove_steps": remove_steps})
            found = served.curves(wanted, hat)
            spectra = served.spectra(kind, carrier_hz, confidence) if kind else {}
            traces = served.traces() if shows_records else {}
    else:
        found = analyse_files(files or (), options, wanted, clock or (), against, hat, remove_steps, window_s)
        spectra = {label: each.spectrum(kind, carrier_hz) for label, each in found.curves.items() if kind}
        traces = {label: trace(each.made_from.record) for label, each in found.curves.items() if shows_records}

    caveats = _caveats({label: each.caveats for label, each in (spectra or found.curves).items()})
    for caveat in caveats:
        warn(caveat) if caveat in found.warnings else note(f"note: {caveat}")
    # Before the table, whose reader may stop early.
    if plot and figure:
        sources = scale or ", ".join(path.name for path in (files or [])[:3])
        axes = new_page(figure, next(iter(found.curves)) if len(found.curves) == 1 else sources, traces)
        picture_key = draw_spectra(axes, spectra) if spectra else draw_curves(axes, found.curves, corners)
        finish_page(figure, axes, picture_key, caveats)
        figure.savefig(plot)
    if as_json:
        rows = _spectra_as_json(spectra, found.rows) if spectra else found.rows
        print("[\n" + ",\n".join(json.dumps(row, allow_nan=False) for row in rows) + "\n]")
    elif spectra:
        print("\n\n".join(spectrum_table(label, each) for label, each in spectra.items()))
    else:
        print("\n\n".join(_table(label, curve) for label, curve in found.curves.items()))
    if any(curve.passes is False for curve in found.curves.values()):
        raise typer.Exit(_OVER_THE_MASK)


def _spectra_as_json(spectra: Mapping[str, "Spectrum"], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """As the route gives them. The curves' rows name the clocks, in the same order; a bare series has none."""
    pairs = dict.fromkeys(tuple((name, row[name]) for name in ("clock", "against") if name in row) for row in rows)
    return [dict(pair) | each.to_json() for pair, each in zip(pairs, spectra.values(), strict=True)]


def _caveats(by_label: Mapping[str, Sequence[str]]) -> list[str]:
    """Each caveat once, with the curves that it is about unless that is all of them."""
    about: dict[str, list[str]] = {}
    for label, caveats in by_label.items():
        for caveat in caveats:
            about.setdefault(caveat, []).append(label)
    return [text if len(labels) == len(by_label) else f"{', '.join(labels)}: {text}" for text, labels in about.items()]


def _table(label: str, curve: "Stability") -> str:
    from paperclock.analysis.stability.options import IN_SECONDS, NOISE_NAMES, TIME_ERRORS

    biased = curve.statistic.startswith("theo") or any(point.bias_removed for point in curve.points)
    masked = curve.passes is not None
    unit = " in seconds" if curve.statistic in IN_SECONDS else ""
    limits = f", limits at {100 * curve.confidence:g}%" * (curve.statistic not in TIME_ERRORS)
    lines = [f"# {cell(label)}: {curve.statistic}{unit}, tau0 {cell(curve.tau0_s, 'g')} s{limits}"]
    header = f"#{'tau_s':>11} {'deviation':>10} {'lower':>10} {'upper':>10} {'terms':>11} {'edf':>9} alpha"
    lines.append(f"{header}{' bias_factor' * biased}{' mask_limit mask' * masked}  noise")
    for point in curve.points:
        deviation = "negative" if point.deviation is None else f"{point.deviation:.4e}"
        factor = f" {cell(point.bias_factor, '.3g'):>11}" * biased
        verdict = {True: "pass", False: "FAIL", None: "-"}[point.passes]
        limit = f" {cell(point.mask_limit, '.4e'):>10} {verdict:>4}" * masked
        lines.append(
            f"{point.tau_s:12.10g} {deviation:>10} {cell(point.lower, '.4e'):>10} {cell(point.upper, '.4e'):>10} "
            f"{point.terms:11} {cell(point.edf, '.1f'):>9} {cell(point.alpha, 'd'):>5}{factor}{limit}  "
            + ("-" if point.alpha is None else NOISE_NAMES[point.alpha])
        )
    if failing := [point.tau_s for point in curve.points if point.passes is False]:
        lines.append(f"# FAIL: over the mask at {len(failing)} of these taus, the first {cell(failing[0], 'g')} s")
    elif masked:
        lines.append("# pass: within the mask")
    return "\n".join(lines)
