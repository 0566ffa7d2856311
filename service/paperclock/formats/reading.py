"""Files of any format to readings. Every command and route that takes a file comes through here."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from paperclock.formats.flags import check_flags_were_used
from paperclock.formats.merging import Merger, as_readings
from paperclock.formats.options import ReadOptions
from paperclock.formats.parsing import FileParser, open_lines
from paperclock.formats.rows import Clocks
from paperclock.formats.source import open_sources
from paperclock.formats.spool import ReadingsSpool, Spool
from paperclock.formats.summary import Summary
from paperclock.formats.text.lines import peek
from paperclock.model.errors import InputError
from paperclock.model.readings import Readings
from paperclock.model.wording import listing

__all__ = ["Summary", "read_files"]

CHUNK_EPOCHS = 5000


def read_files(
    paths: Sequence[Path],
    options: ReadOptions,
    summary: Summary,
    *,
    shown_as: Sequence[str] | None = None,
    only_spacing_matters: bool = False,
) -> Iterator[Readings]:
    """The files' readings, merged, in chunks of strictly increasing epochs.

    The files are parsed and checked to their ends before this returns, and their rows wait in a temporary file.
    So any refusal comes before the first chunk, and `summary` is already whole: every chunk's `names` is
    `summary.clocks`. `shown_as` gives the files other names in messages. For `only_spacing_matters`, see `Source`.
    A path may carry its own options: see `split_path`.
    """
    paths, sources = open_sources(paths, options, summary)
    for source, name in zip(sources, shown_as or map(str, paths), strict=True):
        source.name, source.only_spacing_matters = name, only_spacing_matters
    clocks, spool = Clocks(), Spool()
    merger = Merger(sources, clocks, options)
    for number, (path, source) in enumerate(zip(paths, sources, strict=True)):
        head, pieces = peek(open_lines(path, source, _overall_progress(summary, number, len(paths))))
        parser, has_rows = FileParser(head, source, clocks, number), False
        for rows in chain.from_iterable(map(parser.feed, pieces)):
            merger.count(rows)
            spool.add(rows)
            has_rows = True
            if only_spacing_matters and len(paths) == 1 and parser.row_is_whole_epoch:
                epoch_us, first = np.unique(rows["epoch_us"], return_index=True)
                summary.epoch_lines.append((epoch_us, rows["line"][first]))
        if not has_rows:
            if why := parser.why_empty():
                raise source.error(None, why)
            first_warning = "".join(f" ({warning})" for warning in summary.warnings[:1])
            raise source.error(None, f"there are no readings{first_warning}: check the file, or pass --format")
    merger.check_flags()
    merged = ReadingsSpool()
    numbers = _merge(spool, merged, merger, clocks, options, summary)
    if not summary.readings:
        cure = "name both clocks of a pair in --clocks" if options.clocks else "check that these are the right files"
        fault = "no two clocks are ever compared" + f" ({summary.lines()[-1]})" * bool(summary.skipped)
        raise InputError(f"{listing([source.name for source in sources])}: {fault}: {cure}")
    check_flags_were_used(sources, options, summary)
    position = np.zeros(len(clocks.names), np.int64)
    position[numbers] = np.arange(len(numbers))

    def chunks() -> Iterator[Readings]:
        done = 0
        for readings in merged.renumbered(summary.clocks, position):
            for first in range(0, len(readings), CHUNK_EPOCHS):
                chunk = readings.take(slice(first, first + CHUNK_EPOCHS)) if len(readings) > CHUNK_EPOCHS else readings
                done += len(chunk)
                summary.share_done = done / summary.epochs
                yield chunk

    return chunks()


def _overall_progress(summary: Summary, number: int, files: int) -> Callable[[float], None] | None:
    report = summary.on_parsing
    return None if report is None else lambda share: report((number + share) / files)


def _merge(
    spool: Spool, merged: ReadingsSpool, merger: Merger, clocks: Clocks, options: ReadOptions, summary: Summary
) -> list[int]:
    """Fill `merged` and the summary, and raise any conflict. Returns the numbers of `summary.clocks`."""
    everyone = np.arange(len(clocks.names))
    references: dict[int, None] = {}
    is_a, is_b = np.zeros((2, len(everyone)), bool)
    for rows in spool.in_order():
        readings = as_readings(merger.merge(rows, summary), clocks.names, everyone)
        if not len(readings):
            continue
        readings.check()
        merged.add(readings)
        references |= dict.fromkeys(readings.reference.tolist())
        is_a[readings.a] = is_b[readings.b] = True
        summary.epochs += len(readings)
        summary.readings += len(readings.a)
        if summary.first_epoch_us is None:
            summary.first_epoch_us = int(readings.epoch_us[0])
        summary.last_epoch_us = int(readings.epoch_us[-1])
    is_a[list(references)] = True
    asked = [number for name in options.clock_names if (number := clocks.find(name)) is not None]
    in_order = [number for number in dict.fromkeys([*asked, *everyone.tolist()]) if is_a[number] or is_b[number]]
    numbers = list(dict.fromkeys([*list(references)[:1], *in_order]))
    summary.clocks[:] = [clocks.names[number] for number in numbers]
    summary.references[:] = [clocks.names[number] for number in references]
    summary.columns[:] = [clocks.names[number] for number in in_order if is_b[number]]
    silent = [clocks.names[n] for n in asked or everyone.tolist() if n not in {*numbers, *clocks.bases}]
    if silent and summary.readings:
        summary.warn(f"left out, because they have no readings: {listing(silent)}")
    return numbers
