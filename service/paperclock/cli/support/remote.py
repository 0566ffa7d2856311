"""What the operator's commands share: reaching the service, choosing the scale, and reading their flags."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paperclock.cli.support.connection import DEFAULT_URL, Key, Url
from paperclock.formats.options import FLAGS, ReadOptions
from paperclock.model.errors import InputError, NotFoundError
from paperclock.model.wording import listing

if TYPE_CHECKING:
    from paperclock.client import Client

TIME_FORMS = "a date (0 h UTC), an RFC 3339 time or an MJD"

Scale = Annotated[
    str,
    typer.Option(
        "--scale",
        envvar="PAPERCLOCK_SCALE",
        metavar="NAME",
        help="The scale. It may be left out if the service has only one.",
        show_default=False,
    ),
]
"""Use as `scale: Scale = ""`."""
ScaleForFiles = Annotated[
    str | None, typer.Option("--scale", metavar="NAME", help="Read this scale of a running service, and no files.")
]
"""For a command that reads either; `check_files_or_scale` goes with it."""
ClockName = Annotated[str, typer.Argument(metavar="CLOCK", help="The clock's name.")]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help=f"Start here: {TIME_FORMS}.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="End here. That instant is included.")]
Last = Annotated[int | None, typer.Option(min=1, max=100_000, metavar="N", help="Only the newest N.")]


def remote(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command --url and --key in place of its parameter `client`, and fill in a `scale` that was left out."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = [p.replace(kind=keyword) for p in inspect.signature(command).parameters.values() if p.name != "client"]
    added = [
        inspect.Parameter("url", keyword, default=DEFAULT_URL, annotation=Url),
        inspect.Parameter("key", keyword, default=None, annotation=Key),
    ]

    @functools.wraps(command)
    def connected(url: str, key: str | None, **flags: Any) -> None:
        from paperclock.cli.support.leap_seconds import leap_seconds_of
        from paperclock.client import Client

        with Client(url, key) as client, leap_seconds_of(url, key):
            if flags.get("scale") == "":
                flags["scale"] = only_scale(client)
            command(client=client, **flags)

    connected.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    connected.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
    return connected


def only_scale(client: "Client") -> str:
    names: list[str] = [scale["name"] for scale in client.scales()]
    if not names:
        raise NotFoundError(f"{client.url} has no scale yet: make one with `paperclock scales create`")
    if len(names) > 1:
        raise InputError(f"there are several scales: choose from {listing(names)} with --scale")
    return names[0]


def check_files_or_scale(
    files: Sequence[object] | None,
    scale: str | None,
    for_files: Mapping[str, object],
    for_scale: Mapping[str, object],
    read: ReadOptions,
) -> None:
    """Refuse both or neither, and any flag that was given but would do nothing."""
    if bool(files) == bool(scale):
        raise InputError("say where the readings are: give either files, or --scale NAME for a running service")
    reading = {flag: getattr(read, field) != getattr(ReadOptions(), field) for field, flag in FLAGS.items()}
    idle = {**for_files, **reading} if scale else for_scale
    if flags := [flag for flag, value in idle.items() if value is not None and value is not False]:
        raise InputError(f"{', '.join(flags)} can't be used with {'--scale' if scale else 'files'}: leave it out")


def given(**fields: Any) -> dict[str, Any]:
    """Those whose flags were used."""
    return {name: value for name, value in fields.items() if value is not None}


def as_epoch(time: str | None) -> str | None:
    """A flag's time, in RFC 3339."""
    from paperclock.model.epochs import format_epoch, parse_epoch_or_mjd

    return None if time is None else format_epoch(parse_epoch_or_mjd(time))


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """Words such as `threshold=5`, `method=reduced` or `max_weight=null`. The service checks the values."""
    settings = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if not name or not text:
            raise InputError(f"{assignment[:80]!r} is not a setting: write it like threshold=5, or max_weight=null")
        if (name := name.replace("-", "_")) in settings:
            raise InputError(f"{name[:80]!r} is set twice: keep one")
        # A source's name may look like a number.
        settings[name] = text if name == "steering_source" and text != "null" else _value(text)
    return settings


def _value(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False, "null": None, "none": None}.get(text.lower(), text)
