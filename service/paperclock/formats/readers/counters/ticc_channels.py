"""Which clock is on each channel of a TICC, and what its timestamps are measured against."""

import re
from collections.abc import Sequence

from paperclock.formats.readers.counters.ticc_lines import Measurement
from paperclock.formats.rows import Clocks
from paperclock.formats.source import Source
from paperclock.model.wording import counted, listing

_LETTERS = "ABCDEFGH"
_BY_CHANNEL = re.compile(r"ch(\w)\s*=\s*(.+)", re.IGNORECASE)


def name_channels(
    sample: list[Measurement], in_banner: str, source: Source, clocks: Clocks, line: int
) -> tuple[dict[str, str], int]:
    """Each channel's clock, or - if it is left out; and the number of what they are read against."""
    if start := sample[0].start:
        seen = [start, sample[0].channel]
        order: Sequence[str] = seen
        labels = dict(zip(seen, in_banner if seen == ["A", "B"] and in_banner else seen, strict=True))
    else:
        seen, labels = sorted({each.channel for each in sample}), {}
        order = in_banner if set(seen) <= set(in_banner) else _LETTERS if set(seen) <= set(_LETTERS) else seen
    given = _given_names(order, seen, source)
    names = {channel: f"ch{labels.get(channel, channel)}" for channel in (*order, *_LETTERS)} | given
    if start:
        reference = _outside_reference(names, source)
        base = clocks.reference(reference or names[start], source, line)
    else:
        # A channel that this file names may have no pulses at first.
        expected = {*seen, *(given if source.has_own_columns else ())}
        base = _time_base(names, len(expected), source, clocks, line)
    read = [names[each] for each in order if each in seen and each != start and names[each] != "-"]
    numbers = clocks.numbers(read, source, [line] * len(read)).tolist()
    if len(read) == 2:
        # Otherwise one lost pulse would make the other clock the reference, and turn every reading round.
        clocks.preferred.add(numbers[read[1].casefold() in source.named_elsewhere])
    return names, base


def _given_names(order: Sequence[str], seen: list[str], source: Source) -> dict[str, str]:
    """By position, or as chH=Maser. A name that would be dropped, or land on the wrong clock, is refused."""
    names = source.options.column_names
    source.obeyed.add("columns")
    given = {match[1].upper(): match[2] for name in names if (match := _BY_CHANNEL.fullmatch(name))}
    given = given or dict(zip(order, names, strict=False))
    unused = {channel for channel, name in given.items() if name != "-"} - {*seen}
    if len(given) < len(names) or (unused and {*seen} - {*given}):
        channels = f"{counted(len(seen), 'channel')} ({listing([f'ch{each}' for each in seen])})"
        example = ",".join(f"ch{channel}=Clock{number}" for number, channel in enumerate(seen, 1))
        cure = f"write each channel before its clock, like --columns {example}"
        raise source.error(None, f"the names {listing(names)} do not fit the log's {channels}: {cure}")
    if len(clocks := [name for name in given.values() if name != "-"]) > len(set(clocks)):
        raise source.error(None, "two channels have the same name: give each its own, or - to leave it out")
    return given


def _outside_reference(names: dict[str, str], source: Source) -> str | None:
    """--reference, unless it is on a channel here, or another file ties these channels to it."""
    reference = source.options.reference
    if reference is None or reference.casefold() in map(str.casefold, names.values()):
        return None
    is_tied = source.named_elsewhere & {name.casefold() for name in names.values()}
    return None if is_tied and reference.casefold() in source.named_elsewhere else reference


def _time_base(names: dict[str, str], channels: int, source: Source, clocks: Clocks, line: int) -> int:
    reference = _outside_reference(names, source)
    own = {name.casefold() for name in names.values()}
    if source.named_elsewhere and not source.named_elsewhere & own:
        cure = "put one clock on a channel of each TICC, and give it the same name in each"
        if reference is None:
            cure += "; or name the source of their 10 MHz with --reference"
            source.warn(None, f"it shares no clock with the other files, so they are not compared: {cure}")
        else:
            fault = f"each TICC counts from its own start, so the rates against {reference} are right"
            source.warn(None, f"{fault} but the offsets are arbitrary: for true offsets, {cure}")
    if reference is None and channels > 1:
        return clocks.new_base()
    return clocks.reference(reference or "TICC", source, line)
