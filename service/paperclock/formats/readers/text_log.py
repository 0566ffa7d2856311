"""Readings picked out of a text log by a template, such as `at {epoch} offset {Cs1 (ns)}`, and read as a table."""

import re
from functools import lru_cache
from typing import NamedTuple

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.table.clock_table import TableParser
from paperclock.formats.rows import Clocks, Parser, Rows
from paperclock.formats.source import Source, shown
from paperclock.formats.text.headings import names_a_time
from paperclock.formats.text.lines import Lines
from paperclock.model.errors import InputError

_LONGEST_TEMPLATE, _LONGEST_LINE = 300, 1000


class _Log(NamedTuple):
    name: str
    template: str
    is_clock_minus_reference: bool = False
    # What one of its first lines must hold.
    mark: str = ""


_KNOWN = [
    _Log("ptp4l log", "[{elapsed}]: master offset {value (ns)} s", True, r"\]: master offset "),
    _Log("ptp4l log", "[{elapsed}] master offset {value (ns)} s", True, r"\] master offset "),
    _Log("phc2sys log", "[{elapsed}]: {-} {-} offset {value (ns)} s", True, r"^phc2sys\[[\d.]+\]: \S+ \w+ offset "),
    _Log(
        "ntpd loopstats", "{mjd} {sod} {value (s)} {-}", False, r"^\d{5} \d+\.\d{3} -?\d+\.\d{9}( -?\d+\.\d+){3} \d+$"
    ),
]


def _log_of(head: Lines, options: ReadOptions) -> _Log | None:
    if options.pick is not None:
        return _Log("text log", options.pick)
    top = "\n".join(text[:_LONGEST_LINE].strip() for text in head.texts[:1000])
    return next((log for log in _KNOWN if re.search(log.mark, top, re.MULTILINE)), None)


@lru_cache(16)
def _compiled(template: str) -> tuple[re.Pattern[str], list[str]]:
    """A field runs to a blank or to the template's next character. Nothing backtracks, so no template is slow."""
    parts = re.split(r"\{([^{}]*)\}", template.strip())
    literals, fields = parts[::2], [field.strip() for field in parts[1::2]]
    headings = [field for field in fields if field != "-"]
    if len(template) > _LONGEST_TEMPLATE or len(headings) < 2 or not all(fields) or not all(literals[1:-1]):
        example = "'at {epoch} offset {Cs1 (ns)}'"
        raise InputError(f"--pick {shown(template)} needs a time and a value, in braces and apart, like {example}")
    pattern = "" if literals[0] else r"(?<![\w.+-])"
    for literal, field, after in zip(literals, [*fields, None], [*literals[1:], ""], strict=True):
        pattern += r"\s++".join(map(re.escape, re.split(r"\s+", literal)))
        if field is not None:
            word = rf"[^\s{re.escape(after[:1])}]++"
            pattern += (
                r"\s*+" * bool(literal) + r"(?=\d)" * names_a_time([field]) + (word if field == "-" else f"({word})")
            )
    return re.compile(pattern), headings


class TextLogParser(Parser):
    may_hold_frequency = True

    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool:
        # With --columns, a log whose lines are all alike is a table.
        return options.pick is not None or (not options.columns and _log_of(head, options) is not None)

    def __init__(self, head: Lines, source: Source, clocks: Clocks) -> None:
        if (log := _log_of(head, source.options)) is None:
            raise source.no_rows("it is no log of ptp4l, phc2sys or ntpd: describe its lines with --pick")
        self._source, self._log = source, log
        self._pattern, headings = _compiled(log.template)
        if not (rows := self._picked(head)):
            cure = "copy a line, with a column's name in braces for each time and value"
            raise source.no_rows(f"none of the first {len(head):,} lines fits {shown(log.template)}: {cure}")
        formats = list(source.summary.formats)
        self._table = TableParser(Lines(["\t".join(headings)], [0]) + rows, source, clocks)
        source.summary.formats[:] = dict.fromkeys([*formats, log.name])
        source.obeyed.add("pick")
        self.row_is_whole_epoch = self._table.row_is_whole_epoch

    def _picked(self, lines: Lines) -> Lines:
        search = self._pattern.search
        found = [(line, match) for line, text in lines if len(text) <= _LONGEST_LINE and (match := search(text))]
        return Lines(["\t".join(match.groups()) for _, match in found], [line for line, _ in found], lines.ended)

    def feed(self, lines: Lines) -> Rows:
        picked = self._picked(lines)
        rows = self._table.feed(picked)
        if self._log.is_clock_minus_reference:
            rows["ns"] = 0.0 - rows["ns"]
        self._source.summary.skip("of other text", sum(bool(text.strip()) for text in lines.texts) - len(picked))
        return rows
