"""`paperclock promote`, `retract`, `withdraw` and `undo-steer`."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paperclock.cli.operate.comparisons import withdraw_comparisons
from paperclock.cli.operate.steering import event_sentence, send_once
from paperclock.cli.support.printing import AsJson, cell, print_json, print_result
from paperclock.cli.support.remote import TIME_FORMS, ClockName, Scale, as_epoch, given, remote
from paperclock.cli.support.terminal import note, warn
from paperclock.model.errors import InputError
from paperclock.model.wording import counted

if TYPE_CHECKING:
    from paperclock.client import Client

DryRun = Annotated[bool, typer.Option("--dry-run", help="Only say what would happen.")]
Yes = Annotated[bool, typer.Option("--yes", help="Don't ask first. It asks only at a terminal.")]
ArchiveAs = Annotated[str | None, typer.Option(metavar="NAME", help="The name under which the old scale is archived.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the record.")]
SteerId = Annotated[int, typer.Argument(metavar="ID", help="Its id, in `paperclock steers`.")]


def register(app: typer.Typer) -> None:
    for command in (promote, retract, undo_steer):
        app.command()(command)
    withdraw = typer.Typer(help="Withdraw a comparison, or a future steer or adjustment.", no_args_is_help=True)
    for command in (steer, adjustment, comparison):
        withdraw.command()(command)
    withdraw.command("comparisons")(withdraw_comparisons)
    app.add_typer(withdraw, name="withdraw")


@remote
def promote(
    client: "Client",
    name: Annotated[str, typer.Argument(metavar="NEW_SCALE", help="The scale that `reprocess` made.")],
    replace: Annotated[
        str, typer.Option("--replace", "--scale", metavar="NAME", help="The scale that it was made from.")
    ],
    join: Annotated[bool, typer.Option("--join", help="Add a steer, so that time and rate do not step.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Allow a step beyond the scale's steer limits.")] = False,
    archive_as: ArchiveAs = None,
    reason: Reason = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Put a reprocessed scale in the old one's place. It catches up first, and the old one is archived."""
    fields = given(join=join, force=force, archive_as=archive_as, reason=reason)
    if dry_run or not as_json:
        plan = client.promote(name, replace, **fields, dry_run=True)
        if as_json:
            return print_json(plan)
        print(cell(_step_sentence(name, plan)), flush=True)
        for warning in plan["warnings"]:
            warn(warning)
        if plan["needs_force"] and not force:
            if not dry_run:
                raise InputError("that is beyond the steer limits: add --join to promote with no step, or --force")
            note("That is beyond the steer limits, so it needs --join or --force.")
        if dry_run:
            return None
        _ask(f"Replace {replace} with {name}?", yes)
    done = send_once(lambda: client.promote(name, replace, **fields))
    caught_up = f"{counted(done['caught_up_rows'], 'row')} and {counted(done['caught_up_commands'], 'command')}"
    sentence = (
        f"{name} caught up with {caught_up}, and is now {replace}. The old scale is archived as {done['archived_as']}."
    )
    return print_result(done, as_json, sentence)


def _step_sentence(name: str, plan: dict[str, Any]) -> str:
    if plan["step_ns"] is None:
        return f"The step is not known, since no clock has an offset in both {name} and {plan['scale']}."
    step = "{step_ns:+z.3f} ns and {step_ns_per_day:+z.4f} ns/day".format(**plan)
    outcome = "A steer cancels that, so there is no step." if plan["joined"] else "The scale steps by that much."
    return f"{name} minus {plan['scale']} at {plan['epoch']} is {step}. {outcome}"


@remote
def retract(
    client: "Client",
    last: Annotated[int | None, typer.Option(min=1, metavar="N", help="The latest N epochs.")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help=f"All readings from then on: {TIME_FORMS}.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="With --from: keep the readings after this time.")
    ] = None,
    seen: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Refuse unless it takes just what a dry run gave as seen.")
    ] = None,
    archive_as: ArchiveAs = None,
    reason: Reason = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Take back the latest epochs, such as one dated in the future. The scale as it was is archived."""
    if (last is None) == (start is None):
        raise InputError("say what to retract: give either --last 1, or --from TIME")
    fields = given(last=last, start=as_epoch(start), end=as_epoch(end), seen=seen, archive_as=archive_as, reason=reason)
    if not (dry_run or yes) and sys.stdin.isatty():
        plan = client.retract(scale, **fields, dry_run=True)
        _ask(f"Retract {_retracted(plan)}?", yes)
        # Just those, since other epochs may have come while the question stood.
        fields |= {"last": None, "start": plan["first_retracted"], "end": plan["last_retracted"], "seen": plan["seen"]}
    done = send_once(lambda: client.retract(scale, **fields, dry_run=dry_run))
    for warning in done["warnings"]:
        warn(warning)
    latest = done["epoch"] or "none"
    if dry_run:
        span = f'--from {done["first_retracted"]} --to {done["last_retracted"]} --seen "{done["seen"]}"'
        sentence = f"That would retract {_retracted(done)}. The latest would be {latest}. To do just that, give {span}"
        return print_result(done, as_json, sentence)
    archived = f"The scale as it was is archived as {done['archived_as']}."
    return print_result(done, as_json, f"Retracted {_retracted(done)}. The latest is now {latest}. {archived}")


def _retracted(done: dict[str, Any]) -> str:
    first, last = done["first_retracted"], done["last_retracted"]
    same = done["retracted_rows"] == done["retracted_epochs"]
    what = counted(done["retracted_rows"], "epoch" if same else "row")
    return f"{what}, at {first}" if first == last else f"{what}, from {first} to {last}"


def _ask(question: str, yes: bool) -> None:
    if not yes and sys.stdin.isatty():
        typer.confirm(cell(question), abort=True, err=True)


@remote
def undo_steer(
    client: "Client",
    number: SteerId,
    force: Annotated[bool, typer.Option("--force", help="Allow a steer beyond the scale's limits.")] = False,
    reason: Reason = None,
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Undo a past steer. This makes the opposite steer, with a step that removes the time gained since."""
    event = client.undo_steer(scale, number, **given(force=force, reason=reason))
    print_result(event, as_json, event_sentence(event))


@remote
def steer(client: "Client", number: SteerId, scale: Scale = "", as_json: AsJson = False) -> None:
    """Withdraw a steer that has not yet taken effect. For a past one, see `undo-steer`."""
    event = client.withdraw_steer(scale, number)
    print_result(event, as_json, event["message"])


@remote
def adjustment(
    client: "Client",
    clock: ClockName,
    number: Annotated[int, typer.Argument(metavar="ID", help="Its id, in `paperclock events --kind adjustment`.")],
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Withdraw an adjustment that has not yet taken effect."""
    event = client.withdraw_adjustment(scale, clock, number)
    print_result(event, as_json, event["message"])


@remote
def comparison(
    client: "Client",
    entry: Annotated[int, typer.Argument(metavar="ENTRY", help="Its entry, in `paperclock comparisons`.")],
    scale: Scale = "",
    as_json: AsJson = False,
) -> None:
    """Withdraw one version of a comparison. The version before it counts again. Any steer that it caused stays."""
    event = client.withdraw_comparison(scale, entry)
    print_result(event, as_json, event["message"])
