"""No flag is dropped in silence: after the files are read, the user is told of any that none of them took."""

from collections.abc import Sequence

from paperclock.formats.options import FLAGS, ReadOptions
from paperclock.formats.source import Source
from paperclock.formats.summary import Summary
from paperclock.formats.text.times import start_epoch
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import InputError

# The options that only some files can use, each with why another file cannot. A parser notes them in `Source.obeyed`.
_WHY_NOT_USED = {
    "start": "the rows have their own dates, and it neither moves them nor chooses among them",
    "zone": "the times have their own zone, or count days or seconds in UTC",
    "tau0_s": "the rows have their own times",
    "columns": "this format has no columns to name",
    "nominal_hz": "no values are in hertz, cycles, radians or degrees",
    "signal": "no file is CGGTTS",
    "min_elevation_deg": "no file is CGGTTS",
    "ionosphere": "no file is CGGTTS",
    "pick": "--format names another reader",
}
# The others are only warned of, since scripts that were written for earlier releases may pass them.
_REFUSED = ("ionosphere", "pick")


def check_flags_were_used(sources: Sequence[Source], options: ReadOptions, summary: Summary) -> None:
    """Warn of a flag that had nothing to apply to. Refuse --start where it shows that a guess may be wrong."""
    for source in sources:
        for name in ("columns", "start"):
            # A followed log may not have been read yet.
            if (
                getattr(source.options, name) != getattr(options, name)
                and source.was_read
                and name not in source.obeyed
            ):
                raise source.error(None, f"what follows = has no effect, since {_WHY_NOT_USED[name]}: leave it out")
    obeyed = {name for source in sources for name in source.obeyed}
    if (options.zone or "").strip().lower() in ("utc", "z"):
        obeyed.add("zone")
    if sources[0].only_spacing_matters:
        # It sets the grid.
        obeyed.add("tau0_s")
    if options.start is not None and "start" not in obeyed and summary.first_epoch_us is not None:
        if start_epoch(sources[0], "") == summary.first_epoch_us:
            obeyed.add("start")
        elif guessing := next((source for source in sources if source.guessed_dates), None):
            fault = f"its times look like dates, from {format_epoch(summary.first_epoch_us)}, which --start would move"
            raise guessing.error(None, f"{fault}: leave that out, or call their column elapsed with --columns")
    for name, why in _WHY_NOT_USED.items():
        if getattr(options, name) is not None and name not in obeyed:
            if name in _REFUSED:
                raise InputError(f"{FLAGS[name]} has no effect, since {why}: leave it out")
            summary.warn(f"{FLAGS[name]} is not used: {why}")
