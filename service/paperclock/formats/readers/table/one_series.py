"""A table that holds one series of frequencies, beside columns that are no clocks.

As readings they would be summed to phase, across their gaps. Their stability needs them as they are.
"""

from collections.abc import Callable

from paperclock.formats.readers.table.head import find_head, sample_under
from paperclock.formats.readers.table.layout import column_names, find_layout
from paperclock.formats.source import Source
from paperclock.formats.text.cells import is_comment
from paperclock.formats.text.lines import Lines
from paperclock.model.errors import InputError
from paperclock.model.units import UNITS


def as_one_series(head: Lines, source: Source) -> tuple[Lines, Callable[[Lines], Lines]] | None:
    """The head as a time and a value under their names, and what cuts any other lines to that. Or else None."""
    options = source.options
    try:
        table = find_head(head, source)
        sample, line = sample_under(table.header, table.first_row, head, table.dialect), table.header.line
        names = column_names(table, table.header, sample, source)
        layout = find_layout(names, sample, source, line, counts_rows=False) if len(names) > 2 else None
    except InputError:
        return None
    if not layout or (len(layout.time), len(layout.values), layout.a, layout.b) != (1, 1, None, None):
        return None
    time, value, validity = layout.time[0], layout.values[0], layout.validity
    said = options.data == "frequency" or (options.unit and UNITS[options.unit].data == "frequency")
    if layout.time_of_day or not (said or value.heading.is_frequency):
        return None

    def cut(lines: Lines, checks: bool = True) -> Lines:
        texts, numbers, invalid = [], [], 0
        for number, text in lines:
            cells = [] if is_comment(text, table.dialect.delimiter) else table.dialect.split(text)
            if number <= (table.units or table.header).line or not any(cells) or cells == table.header.cells:
                continue
            if len(cells) < len(names) or any(cells[len(names) :]):
                if not checks:
                    continue
                raise source.bad_row(number, f"the row has {len(cells)} cells and the table has {len(names)} columns")
            is_invalid = bool(checks and validity and not validity.is_valid(cells[validity.at], number))
            texts.append(f"{cells[time]}\t{'NaN' if is_invalid else cells[value.at]}")
            numbers.append(number)
            invalid += is_invalid
        source.summary.skip("flagged as invalid", invalid)
        return Lines(texts, numbers, lines.ended)

    return Lines([f"{names[time]}\t{names[value.at]}"], [line]) + cut(head[:1000], checks=False), cut
