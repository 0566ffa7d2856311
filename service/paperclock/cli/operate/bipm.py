"""What `compare` and `export` do for the month's chores: files of comparisons, the web service, and the clock file."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paperclock.cli.operate.source import offset_sentence
from paperclock.cli.support.output import opened
from paperclock.cli.support.printing import cell, print_json
from paperclock.cli.support.terminal import note, warn
from paperclock.model.errors import InputError, PaperclockError, UnavailableError
from paperclock.model.wording import counted, listing

if TYPE_CHECKING:
    from paperclock.client import Client

WEB_SERVICE = "https://webtai.bipm.org/api/v1.0/get-data.html"


Files = Annotated[
    list[Path] | None,
    typer.Option(
        "--file",
        metavar="FILE",
        help="Circular T, rapid UTC, the BIPM's JSON or CGGTTS; repeat it for several.",
    ),
]
Lab = Annotated[
    str | None,
    typer.Option(metavar="K", help="The laboratory's acronym, the k of UTC(k). By default the scale's bipm_acronym."),
]
Signal = Annotated[str | None, typer.Option(metavar="NAME", help="For CGGTTS: the signal to use, such as L3P.")]
MinElevation = Annotated[
    float | None,
    typer.Option("--min-elevation", metavar="DEGREES", help="For CGGTTS: leave out lower satellites; 15 by default."),
]
Daily = Annotated[bool, typer.Option("--daily", help="For CGGTTS: one value per day, not one per track time.")]
SkipBadRows = Annotated[bool, typer.Option("--skip-bad-rows", help="Warn of rows that cannot be read, and go on.")]
Fetch = Annotated[bool, typer.Option("--fetch", help="Get the values from the BIPM's web service.")]
Rapid = Annotated[
    bool, typer.Option("--rapid", help="With --fetch, get rapid UTC too. With --at, mark the value as rapid UTC.")
]
Days = Annotated[int | None, typer.Option(min=1, metavar="N", help="With --fetch, how far back to go; 100 by default.")]
WebService = Annotated[
    str, typer.Option("--bipm-url", envvar="PAPERCLOCK_BIPM_URL", metavar="URL", help="The address that --fetch uses.")
]

# Circular T comes up to 45 days after its first date, and an erratum a month later.
_DAYS_FETCHED = 100
_LARGEST_REPLY_BYTES = 2**23


def read_each(paths: Iterable[Path]) -> Iterator[tuple[str, bytes]]:
    for path in paths:
        try:
            yield str(path), path.read_bytes()
        except OSError as error:
            raise InputError(f"{path} can't be read ({error.strerror}): check its name") from None


def fetch_each(url: str, lab: str, days: int | None, rapid: bool) -> Iterator[tuple[str, bytes]]:
    """Final values first, so that no rapid value is recorded only to be replaced."""
    today = int(time.time() // 86_400) + 40_587
    query = {"lab": lab, "mjd1": max(today - (days or _DAYS_FETCHED), 0), "mjd2": today, "outfile": "json"}
    for name in ("UTC", "UTCr")[: 1 + rapid]:
        yield f"{name}-UTC({lab})", _fetch(url, query | {"scale": name.lower()})


def _fetch(url: str, query: dict[str, Any]) -> bytes:
    import httpx

    try:
        address = httpx.URL(url)
        # A proxy from the environment would look on its own loopback.
        trust_env, body = address.host not in ("127.0.0.1", "localhost", "::1"), b""
        with httpx.stream("GET", address, params=query, timeout=60, trust_env=trust_env) as response:
            if not response.is_success:
                answer = f"{response.status_code} {response.reason_phrase}"
                raise UnavailableError(f"{address.host} answered {answer}: try again later, or check --bipm-url")
            for piece in response.iter_bytes():
                if len(body := body + piece) > _LARGEST_REPLY_BYTES:
                    raise UnavailableError(f"the answer of {address.host} is over 8 MiB: check --bipm-url")
            return body
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise InputError(f"--bipm-url {url[:80]!r} is not a URL: write it like {WEB_SERVICE}") from None
    except httpx.RequestError as error:
        cause = str(error) or type(error).__name__
        raise UnavailableError(f"no answer from {address.host} ({cause}): try again later") from None


def laboratory(client: "Client", scale: str, lab: str | None, clock: str | None) -> str:
    from paperclock.formats.readers.outside.comparisons import acronym_in

    if not (found := acronym_in(lab) or lab or client.scale(scale)["bipm_acronym"] or acronym_in(clock)):
        raise InputError("--fetch needs the laboratory's acronym: give --lab, or set the scale's bipm_acronym")
    return str(found).upper()


def record_each(
    client: "Client", scale: str, files: Iterable[tuple[str, bytes]], options: dict[str, Any], as_json: bool
) -> None:
    """Each file is a transaction of its own."""
    results = []
    for name, content in files:
        try:
            results.append(result := client.add_comparison_file(scale, content, **options))
        except PaperclockError as error:
            raise type(error)(_about(name, str(error))) from None
        for warning in result["warnings"]:
            warn(_about(name, warning))
        if not as_json:
            print(cell(f"{name}: {_outcome(result)}"), flush=True)
            print_change(result)
    if as_json:
        print_json(results[0] if len(results) == 1 else results)


def print_change(result: dict[str, Any]) -> None:
    """What a dry run shows of the estimate."""
    if result.get("dry_run"):
        for when, words in (("before", "Now"), ("after", "Then")):
            if result[when]:
                print(f"{words}, {offset_sentence(result[when])}")
        note("This was a dry run: nothing was changed.")


def _about(name: str, message: str) -> str:
    """The service does not know what a file is called."""
    return (
        name + message.removeprefix("the file")
        if message.startswith(("the file:", "the file,"))
        else f"{name}: {message}"
    )


def _outcome(result: dict[str, Any]) -> str:
    rows, parts = result["comparisons"], [f"{counted(result['accepted'], 'comparison')} recorded"]
    if rows:
        parts[0] += f" (MJD {rows[0]['mjd']:.7g} to {rows[-1]['mjd']:.7g})"
    if result["revised"]:
        parts.append(f"{result['revised']:,} of them as revisions")
    if moved := result.get("moved_from"):
        parts[-1] += f" of values against {listing([clock or 'the scale' for clock in moved])}"
    parts.append(f"{result['duplicates']:,} already known")
    if result["outdated"]:
        parts.append(f"{result['outdated']:,} left out for final or later values")
    return ", ".join(parts) + "."


def export_clock_file(client: "Client", scale: str, start: str, end: str, out: Path | None, **options: Any) -> None:
    made = client.clock_file(scale, start, end, **options)
    with opened(out) as file:
        file.write(made["text"].encode("ascii"))
    counts = counted(made["values"], "value"), counted(made["dates"], "date"), counted(len(made["steps"]), "step line")
    note("{} on {}, and {}".format(*counts) + (", to review:" if made["steps"] else "."))
    for step in made["steps"]:
        note(f"  {step}")
    for warning in made["warnings"]:
        warn(warning)
