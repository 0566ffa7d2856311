"""The JSON of the BIPM's web service: UTC or rapid UTC minus a laboratory's UTC(k), in ns."""

import json
import math
import re
from collections import defaultdict
from typing import Any

from paperclock.formats.options import ReadOptions
from paperclock.formats.readers.outside.circular_t import FINAL, RAPID
from paperclock.formats.readers.outside.values import Note, Value, WholeFileParser, top_of
from paperclock.formats.source import shown
from paperclock.formats.text.lines import Lines
from paperclock.model.epochs import from_mjd
from paperclock.model.errors import InputError
from paperclock.model.wording import listing

# Parsed, JSON can take thirty times its text. A laboratory's whole record is under 100 kB.
_MOST_MIB = 4
# Its fields come in any order.
_START = re.compile(r'\s*\{\s*"(api_version|success|errorcode|message|data)"\s*:')
_NAME = re.compile(r"\s*(UTCR?)\s*-\s*UTC\((\w{1,8})\)\s*", re.IGNORECASE | re.ASCII)


class WebServiceParser(WholeFileParser):
    @staticmethod
    def recognises(head: Lines, options: ReadOptions) -> bool:
        return bool(_START.match(top_of(head)))

    def values(self, lines: Lines) -> list[Value]:
        source = self._source
        source.place_word = "item"
        if sum(map(len, lines.texts)) > _MOST_MIB << 20:
            raise source.too_large(f"{_MOST_MIB} MiB")
        try:
            reply = json.loads("\n".join(lines.texts))
        except (ValueError, RecursionError):
            raise source.error(None, "the JSON is damaged or cut short: fetch it again") from None
        if isinstance(reply, dict) and reply.get("success") is False:
            refusal = f"the BIPM's web service answered {shown(str(reply.get('message')))}"
            raise source.error(None, f"{refusal}: check the laboratory's acronym and the dates")
        if not isinstance(reply, dict) or not isinstance(reply.get("data"), list):
            raise source.error(None, "this JSON has no list `data`, as the BIPM's has: fetch it again, or see --format")
        source.summary.found("BIPM web service", "ns")
        return [value for series in reply["data"] for value in self._series(series)]

    def _series(self, series: Any) -> list[Value]:
        source, series = self._source, series if isinstance(series, dict) else {}
        if not (name := _NAME.fullmatch(str(series.get("name")))):
            what = shown(str(series.get("name")))
            raise source.error(None, f"the series {what} is not UTC-UTC(k): fetch it with scale=utc or scale=utcr")
        outside, clock = RAPID if name[1].upper() == "UTCR" else FINAL, f"UTC({name[2].upper()})"
        x, y = series.get("x"), series.get("y")
        columns: list[Any] = [x, y, series.get("unc") or ([None] * len(x) if isinstance(x, list) else None)]
        if not all(isinstance(column, list) and len(column) == len(columns[0]) for column in columns):
            raise source.error(None, f"x, y and unc of {clock} are not lists of one length: fetch it again")
        by_date: defaultdict[float, list[Value]] = defaultdict(list)
        for item, (date, offset, uncertainty) in enumerate(zip(*columns, strict=True), 1):
            mjd, offset_ns, sigma_ns = _number(date), _number(offset), _number(uncertainty) or 0
            if offset in (None, "-", ""):
                continue
            if mjd is None or offset_ns is None:
                self._damaged(item, f"{shown(str(date))} and {shown(str(offset))} are not an MJD and a value")
                continue
            try:
                at_us = from_mjd(mjd)
            except InputError as error:
                raise source.error(item, str(error)) from None
            by_date[mjd].append(Value(outside, clock, at_us, offset_ns, sigma_ns if sigma_ns > 0 else None, item))
        # The service has been seen to give a date both its value and a false 0.
        doubtful = [mjd for mjd, values in by_date.items() if len({value.offset_ns for value in values}) > 1]
        if doubtful:
            dates = listing([f"{mjd:g}" for mjd in doubtful])
            fault = f"{clock} has several values at MJD {dates}, which are left out: take them from Circular T"
            self.notes.append(Note(clock, None, fault))
        return [by_date[mjd][-1] for mjd in sorted(by_date.keys() - doubtful)]


def _number(given: Any) -> float | None:
    """Uncertainties come as text, and some hold a label in place of a number."""
    try:
        return float(given) if not isinstance(given, bool) and math.isfinite(float(given)) else None
    except (TypeError, ValueError, OverflowError):
        return None
