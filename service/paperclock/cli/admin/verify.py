"""`paperclock verify`."""

import re
from typing import TYPE_CHECKING, Annotated

import typer

from paperclock.cli.support.connection import Database, opened_service
from paperclock.cli.support.terminal import note, progress
from paperclock.model.errors import InputError

if TYPE_CHECKING:
    from paperclock.operations.admin.verifying import Verdict
    from paperclock.operations.service import Service


def register(app: typer.Typer) -> None:
    app.command()(verify)


def verify(
    database: Database = None,
    scale: Annotated[str | None, typer.Option(metavar="NAME", help="Only this scale.")] = None,
    tolerance: Annotated[
        float,
        typer.Option(
            min=0, metavar="SIZE", help="Allow differences this small, such as 1e-6, for results from another machine."
        ),
    ] = 0.0,
    start: Annotated[
        int, typer.Option("--from", min=1, metavar="N", help="Start at epoch number N, or a little before it.")
    ] = 1,
    as_of: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Print the digest as of epoch number N, not the latest.")
    ] = None,
    expect: Annotated[
        str | None, typer.Option(metavar="DIGEST", help="Fail unless the digest is this one, which you noted earlier.")
    ] = None,
) -> None:
    """Check every stored row against its digest, and replay the journal. It reports the first difference.

    The service may be running.
    """
    from paperclock.operations.admin import verifying

    if expect is not None and (as_of is None or start > 1 or not re.fullmatch("[0-9a-fA-F]{64}", expect)):
        raise InputError("--expect takes a digest's 64 digits, with --as-of the epoch it was noted at, and no --from")
    differs = False
    with opened_service(database) as service:
        names = verifying.scale_names(service) if scale is None else [scale]
        if not names:
            note(f"{service.database} holds no scales")
        if len(names) > 1 and (as_of or start > 1):
            raise InputError("each scale numbers its own epochs: choose one with --scale")
        for name in names:
            with progress("Verifying") as advance:
                verdict = verifying.verify(service, name, tolerance, advance, start)
            print(f"{name}: {_outcome(verdict, tolerance)}")
            differs |= verdict.difference is not None
            if verdict.difference is None and verdict.epochs is not None:
                # Not the latest now, which may have come since and not been checked.
                checked = verdict.skipped + verdict.only_checked + verdict.epochs
                digest = print_digest(service, name, as_of or checked) if as_of or checked else None
                if expect is not None and digest != expect.lower():
                    print(f"{name}: DIFFERS: that is not the digest expected, so the record up to there is another")
                    differs = True
    raise typer.Exit(int(differs))


def _outcome(verdict: "Verdict", tolerance: float) -> str:
    if verdict.difference or verdict.epochs is None:
        return f"DIFFERS: {verdict.difference}" if verdict.difference else f"not verified ({verdict.note})"
    agreement = f"agree within {tolerance:g}" if tolerance else "agree with the journal, bit for bit"
    parts = [
        f"{verdict.epochs:,} epochs {agreement}"
        if verdict.epochs or not verdict.only_checked
        else "no epoch was replayed"
    ]
    if verdict.only_checked:
        parts.append(f"{verdict.only_checked:,} were only checked against their digests ({verdict.note})")
    if verdict.skipped:
        parts.append(f"the first {verdict.skipped:,} were skipped")
    return "; ".join(parts)


def print_digest(service: "Service", scale: str, sequence: int | None = None) -> str | None:
    from paperclock.model.epochs import format_epoch
    from paperclock.operations.admin.verifying import digest_of

    if (found := digest_of(service, scale, sequence)) is None:
        return None
    place, digest = found
    print(f"{scale}: digest as of epoch {place.sequence} ({format_epoch(place.epoch_us)}): {digest}")
    return digest
