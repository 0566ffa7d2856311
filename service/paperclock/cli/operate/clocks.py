"""`paperclock clocks`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from paperclock.cli.support.printing import AsJson, print_fields, print_json, print_result, print_rows
from paperclock.cli.support.remote import ClockName, Scale, as_epoch, given, parse_settings, remote
from paperclock.cli.support.terminal import warn
from paperclock.model.errors import InputError
from paperclock.model.wording import duration

if TYPE_CHECKING:
    from paperclock.client import Client

Type = Annotated[
    str | None,
    typer.Option(
        "--type",
        metavar="TYPE",
        help="A first guess: maser, passive-maser, caesium, standard-caesium, rubidium, ocxo, gnss or gpsdo.",
    ),
]
Adev = Annotated[
    str | None,
    typer.Option(
        metavar="POINTS", help="Its datasheet's Allan deviations by seconds, as in 1=5e-12,100=8e-13; or none."
    ),
]
Source = Annotated[
    str | None, typer.Option(metavar="NAME", help="The outside time that this receiver realises, such as GPS; or none.")
]
WhitePm = Annotated[float | None, typer.Option(metavar="NS", help="White PM noise: its jitter at each epoch.")]
WhiteFm = Annotated[
    float | None, typer.Option(metavar="NS", help="White FM noise: its time's random walk over one day.")
]
WalkFm = Annotated[float | None, typer.Option(metavar="RATE", help="Random-walk FM: its rate's wander over one day.")]
WalkDrift = Annotated[float | None, typer.Option(metavar="DRIFT", help="Its drift's wander over one day.")]
Tune = Annotated[
    bool | None,
    typer.Option(
        "--tune/--no-tune", help="Learn its noise levels from the readings, or not. Giving a level turns this off."
    ),
]
Monitored = Annotated[
    bool | None,
    typer.Option("--monitored/--member", help="A monitored clock is tracked, but never pulls the scale."),
]
Output = Annotated[
    str | None,
    typer.Option(metavar="FIELDS", help="Make it a steered output, as in tolerance_ns=5,interval_s=600; or none."),
]
Delay = Annotated[float | None, typer.Option(metavar="NS", help="The whole delay of its cable and channel.")]
DelaySigma = Annotated[
    float | None, typer.Option(metavar="NS", help="For a source clock: the uncertainty of its whole delay.")
]
BipmCode = Annotated[int | None, typer.Option(metavar="CODE", help="Its code in the BIPM's clock file; 0 for none.")]

_COLUMNS = {
    "name": "",
    "type": "",
    "status": "",
    "weight": "z.4f",
    "offset_ns": "z.3f",
    "rate_ns_per_day": "z.3f",
    "fractional_frequency": "z.3e",
    "drift_ns_per_day2": "z.4f",
    "long_term_share": ".4f",
    "tune": "",
}
_LEVELS = "white_pm_ns", "white_fm_ns", "walk_fm_ns_per_day", "walk_drift_ns_per_day2"
_LEVEL_COLUMNS = {"name": "", "tune": ""} | dict.fromkeys((*_LEVELS, "noise_factor"), ".3g")


def register(app: typer.Typer) -> None:
    clocks = typer.Typer(help="List, add, change, tune, rename and remove a scale's clocks.", no_args_is_help=True)
    for name, command in {"list": list_clocks, "show": show, "add": add, "change": change, "remove": remove}.items():
        clocks.command(name)(command)
    for command in (rename, tune, levels):
        clocks.command()(command)
    app.add_typer(clocks, name="clocks")


@remote
def list_clocks(
    client: "Client",
    levels: Annotated[bool, typer.Option("--levels", help="Show the noise levels in use, and not the states.")] = False,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """List the clocks, with their states at the latest epoch. Offsets and rates are clock minus scale."""
    columns = _LEVEL_COLUMNS if levels else _COLUMNS
    print_rows(client.clocks(scale), as_json, columns, "There is no clock yet: `paperclock clocks add` adds one.")
    if not as_json and (found := client.scale(scale))["stale"] and found["epoch"]:
        warn(f"stale: these states are from the last reading, {duration(found['age_s'])} ago")


@remote
def tune(client: "Client", scale: Scale = "", as_json: AsJson = False) -> None:
    """Let every clock learn its noise levels, from the next epoch on. The scale does not step."""
    tuning = client.tune_clocks(scale)
    done = f"Turned tuning on for {', '.join(tuning['changed'])}, from the next epoch."
    print_result(tuning, as_json, done if tuning["changed"] else f"Every clock of scale {scale} is tuned already.")


@remote
def levels(client: "Client", scale: Scale = "") -> None:
    """Print the settings, and the clocks with the levels in use, as a config for `run` or `scales create`."""
    from paperclock.formats.config import write_toml
    from paperclock.model.definitions import Settings

    described, clocks = client.scale(scale), client.clocks(scale)
    usual = Settings().model_dump()
    settings = {field: described[field] for field in usual if described[field] != usual[field]}
    if settings.get("start_on") not in (clock["name"] for clock in clocks):
        settings.pop("start_on", None)
    print("# A clock with noise is not tuned. Add tune = true to make its levels only a first guess.")
    print(write_toml({"name": scale, **settings, "clocks": [_as_configured(clock) for clock in clocks]}), end="")


def _as_configured(clock: dict[str, Any]) -> dict[str, Any]:
    kept = ("name", "type", "monitored", "source", "output", "delay_ns", "delay_sigma_ns", "bipm_code")
    noise = {level: float(f"{clock[level] * clock['noise_factor']:.4g}") for level in _LEVELS}
    role = {"monitored": clock["monitored"]} if clock["type"] == "gpsdo" else {}
    return {field: clock[field] for field in kept if clock.get(field)} | role | {"noise": noise}


@remote
def show(client: "Client", clock: ClockName, scale: Scale = "", as_json: AsJson = False) -> None:
    """Show one clock's state and noise levels."""
    (print_json if as_json else print_fields)(client.clock(scale, clock))


@remote
def add(
    client: "Client",
    clock: ClockName,
    clock_type: Type = None,
    adev: Adev = None,
    source: Source = None,
    white_pm_ns: WhitePm = None,
    white_fm_ns: WhiteFm = None,
    walk_fm_ns_per_day: WalkFm = None,
    walk_drift_ns_per_day2: WalkDrift = None,
    tune: Tune = None,
    monitored: Monitored = None,
    output: Output = None,
    delay_ns: Delay = None,
    delay_sigma_ns: DelaySigma = None,
    bipm_code: BipmCode = None,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Add a clock. It needs only a name, and then learns its noise levels. The scale does not move."""
    noise = _noise(white_pm_ns, white_fm_ns, walk_fm_ns_per_day, walk_drift_ns_per_day2)
    fields = given(type=clock_type, noise=noise, monitored=monitored, delay_ns=delay_ns, bipm_code=bipm_code)
    added = client.add_clock(
        scale, clock, **fields, **given(tune=tune, delay_sigma_ns=delay_sigma_ns), **_clearable(output, adev, source)
    )
    weight = "never has weight" if added["monitored"] else "has no weight until its offset and rate are learnt"
    print_result(added, as_json, f"Added {clock} to scale {scale}. It {weight}.")


@remote
def change(
    client: "Client",
    clock: ClockName,
    clock_type: Type = None,
    adev: Adev = None,
    source: Source = None,
    white_pm_ns: WhitePm = None,
    white_fm_ns: WhiteFm = None,
    walk_fm_ns_per_day: WalkFm = None,
    walk_drift_ns_per_day2: WalkDrift = None,
    drift_sigma_ns_per_day2: Annotated[
        float | None, typer.Option(metavar="DRIFT", help="Widen its drift's uncertainty, so that it is learnt again.")
    ] = None,
    tune: Tune = None,
    monitored: Monitored = None,
    output: Output = None,
    delay_ns: Delay = None,
    delay_sigma_ns: DelaySigma = None,
    bipm_code: BipmCode = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="For --delay-ns alone: a later time.")] = None,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Change a clock from the next epoch on. What is left out stays as it is."""
    fields = given(
        type=clock_type,
        noise=_noise(white_pm_ns, white_fm_ns, walk_fm_ns_per_day, walk_drift_ns_per_day2),
        drift_sigma_ns_per_day2=drift_sigma_ns_per_day2,
        tune=tune,
        monitored=monitored,
        delay_ns=delay_ns,
        delay_sigma_ns=delay_sigma_ns,
        bipm_code=bipm_code,
    )
    fields |= _clearable(output, adev, source)
    if not fields:
        raise InputError("nothing is changed: give a flag such as --type or --delay-ns")
    changed = client.change_clock(scale, clock, **fields, **given(epoch=as_epoch(at)))
    done = f"Changed {', '.join(fields)} of {clock}, from {as_epoch(at) or 'the next epoch'}."
    untuned = " It is not tuned: `--tune` turns that on." if "noise" in fields and tune is None else ""
    print_result(changed, as_json, done + untuned)


@remote
def remove(client: "Client", clock: ClockName, scale: Scale = "", as_json: AsJson = False) -> None:
    """Retire a clock. The scale does not step, and the clock keeps its history."""
    client.remove_clock(scale, clock)
    print_result(
        {"removed": clock}, as_json, f"Removed {clock} from scale {scale}. Leave its readings out from now on."
    )


def _clearable(output: str | None, adev: str | None, source: str | None) -> dict[str, Any]:
    """The flags that take `none`."""
    fields: dict[str, Any] = {}
    for name, text in given(output=output, adev=adev, source=source).items():
        if text.lower() in ("none", "null"):
            fields[name] = None
        else:
            fields[name] = text if name == "source" else parse_settings(text.split(","))
    return fields


@remote
def rename(
    client: "Client",
    clock: ClockName,
    name: Annotated[str, typer.Argument(metavar="NEW_NAME", help="Its name from now on.")],
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Rename a clock. Its history goes with it, and readings may still use the old name."""
    print_result(client.rename_clock(scale, clock, name), as_json, f"Renamed {clock} to {name}, with its history.")


def _noise(*levels: float | None) -> dict[str, float] | None:
    return given(**dict(zip(_LEVELS, levels, strict=True))) or None
