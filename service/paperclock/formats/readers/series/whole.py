"""A series read whole, for its stability: it needs no reference, no date, and no conversion to readings."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from paperclock.arrays import Floats, Ints
from paperclock.formats.flags import check_flags_were_used
from paperclock.formats.merging import cure_for_duplicates
from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.series.parser import SeriesParser, has_stable32_header
from paperclock.formats.readers.table.one_series import as_one_series
from paperclock.formats.source import Source
from paperclock.formats.spool import up_to_most_values
from paperclock.formats.summary import Summary
from paperclock.formats.text.lines import parse_rows, peek, read_text, split_lines
from paperclock.formats.text.numbers import warn_if_seconds
from paperclock.formats.unread import refuse_unread_format
from paperclock.model.epochs import SECOND_US
from paperclock.model.units import looks_like_hertz, obvious_nominal_hz, usual_value

# An MJD is read to the millisecond, which does for steps of this length or more.
_SHORTEST_STEP_BY_EPOCHS_S = 0.1


@dataclass(frozen=True, eq=False)
class Series:
    """Values as the file has them, unscaled and in time order; a gap is NaN. `data` is phase or frequency.

    `lost` is what rounding to float64 took from them, where that matters. `times_s` counts from the first row; it need
    not be even, and repeats where the tags are coarser than the rows. `epoch_us` is the same times, if they are dates
    that epochs hold well. `tau0_s` is from --tau0 or the header. A frequency may have no `unit`.
    """

    values: Floats
    lost: Floats | None
    lines: Ints
    times_s: Floats | None
    epoch_us: Ints | None
    tau0_s: float | None
    data: str
    unit: str | None


def read_series(path: Path, options: ReadOptions | None = None, summary: Summary | None = None) -> Series:
    """Read a file of one column, or of a time and a value. Phase is in seconds, but under a table's header in ns."""
    source = Source(str(path), options or ReadOptions(), summary or Summary(), only_spacing_matters=True)
    head, chunks = peek(split_lines(read_text(path, source), source))
    refuse_unread_format(head, source)
    head, cut = as_one_series(head, source) or (head, None)
    if cut:
        source.options = replace(source.options, columns=None)
    parser = SeriesParser(head, source)
    feed = parser.feed if cut is None else lambda lines: parser.feed(cut(lines))
    points = (part for lines in chunks for part in parse_rows(feed, lines, source) if len(part.values))
    parts = list(up_to_most_values(points, lambda part: len(part.values)))
    values = np.concatenate([np.empty(0), *(part.values for part in parts)])
    if np.isnan(values).all():
        raise source.error(None, "there are no values, only gaps: check that this is the right file")
    lines, lost = np.concatenate([part.lines for part in parts]), None
    if any(part.lost is not None for part in parts):
        lost = np.concatenate([np.zeros(len(part.values)) if part.lost is None else part.lost for part in parts])
    times_s = epoch_us = None
    if parser.has_tags:
        times_s = np.concatenate([part.since_s for part in parts if part.since_s is not None])
        kept = _in_time_order(times_s, values, lines, source)
        values, lines, lost = values[kept], lines[kept], None if lost is None else lost[kept]
        times_s = times_s[kept] - times_s[kept[0]]
        steps_s = np.diff(times_s)
        if parser.has_dates and steps_s[steps_s > 0].min() >= _SHORTEST_STEP_BY_EPOCHS_S:
            epoch_us = np.concatenate([part.epoch_us for part in parts if part.epoch_us is not None])[kept]
            times_s = (epoch_us - epoch_us[0]) / SECOND_US
    unit = parser.unit or (None if parser.data == "frequency" else "ns" if parser.has_header else "s")
    source.summary.found("Stable32" if has_stable32_header(head) else "series", unit or "frequency")
    if parser.unit is None and parser.data == "phase":
        _check_assumed_unit(values, parser, source)
    # The analysis takes it.
    source.obeyed.add("nominal_hz")
    if not parser.has_dates:
        source.obeyed.add("start")
    check_flags_were_used([source], source.options, source.summary)
    if source.options.opposite_sign:
        # A frequency in hertz keeps its sign, and no deviation depends on it.
        values, lost = (values, lost) if parser.data == "frequency" else (-values, None if lost is None else -lost)
    tau0_s = parser.tau0_s
    if tau0_s is None and parser.is_interval:
        source.warn(None, "a TICC's intervals have no times, so they are taken as 1 s apart: see --tau0")
        tau0_s = 1.0
    return Series(values, lost, lines, times_s, epoch_us, tau0_s, parser.data, unit)


def _check_assumed_unit(values: Floats, parser: SeriesParser, source: Source) -> None:
    known = values[~np.isnan(values)][:2000]
    if np.abs(known).max() > 1e100 or len(known) < 2:
        return
    if not parser.has_header:
        parser.refuse_hertz(known)
        if np.median(np.abs(np.diff(known, 2 if len(known) > 3 else 1))) > 1e-3:
            source.warn(
                None, "the values are taken as seconds, yet change by milliseconds or more per row: pass --unit"
            )
    elif looks_like_hertz(known) and obvious_nominal_hz(usual_value(known)):
        source.warn(None, "the values look like hertz but are taken as ns: pass --unit Hz, or --unit ns if they are")
    else:
        warn_if_seconds(known, np.diff(known), source)


def _in_time_order(times_s: Floats, values: Floats, lines: Ints, source: Source) -> Ints:
    """The positions of one row for each time; or of all rows, if it is the tags that are too coarse to part them."""
    order = np.arange(len(times_s))[:: -1 if (np.diff(times_s) <= 0).all() else 1]
    were_in_order = (np.diff(times_s[order]) >= 0).all()
    order = order if were_in_order else np.argsort(times_s, kind="stable")
    times_s, values, lines = times_s[order], values[order], lines[order]
    again = np.flatnonzero(np.diff(times_s) == 0) + 1
    if len(order) - len(again) < 2:
        raise source.error(None, "all rows have the same time: check the first column")
    clashes = again[(values[again] != values[again - 1]) & ~(np.isnan(values[again]) & np.isnan(values[again - 1]))]
    if len(clashes) and source.options.duplicates is None:
        if were_in_order and len(clashes) >= max(3, 0.05 * len(order)):
            return order
        cure = cure_for_duplicates(len(clashes), len(order), "sort the rows, or split the file where the times go back")
        raise source.error(
            lines[clashes[0]], f"line {lines[clashes[0] - 1]} has another value for the same time: {cure}"
        )
    keeps_later = (source.options.duplicates == "last") == (lines[again] > lines[again - 1])
    source.summary.skip("repeated", len(again))
    return np.delete(order, np.where(keeps_later, again - 1, again))
