"""Every format, by name. Code is named in strings and imported when it is used, so that `--help` starts quickly."""

from dataclasses import dataclass

# Each is a `Parser` (see rows.py) in readers/. A file goes to the first that recognises it.
READERS = {
    "log": "text_log:TextLogParser",
    "bipm-json": "outside.web_service:WebServiceParser",
    "circular-t": "outside.circular_t:CircularTParser",
    "cggtts": "outside.cggtts:CggttsParser",
    "json": "json_file:JsonParser",
    "rinex": "gnss.rinex:RinexParser",
    "sp3": "gnss.sp3:Sp3Parser",
    "ticc": "counters.ticc:TiccParser",
    "kk": "counters.kk:KkParser",
    "stable32": "series.stable32:Stable32Parser",
    "bipm": "bipm:BipmParser",
    "tempo2": "pulsar.tempo2:Tempo2Parser",
    "tempo": "pulsar.tempo:TempoParser",
    "counter": "counters.interval_log:IntervalLogParser",
    "table": "table.clock_table:TableParser",
}


@dataclass(frozen=True)
class Writer:
    """`function`, in writers/, takes the chunks of a history and the scale's name, and yields text."""

    function: str
    suffix: str
    media_type: str = "text/plain; charset=utf-8"
    one_clock: bool = False
    evenly_spaced: bool = False


WRITERS = {
    "csv": Writer("history_csv:write", ".csv", "text/csv; charset=utf-8"),
    "stable32": Writer("stable32:write", ".phd", one_clock=True, evenly_spaced=True),
    "tempo2": Writer("tempo2:write", ".clk", one_clock=True),
}
# JSON is the history route's own answer, with pages and extra columns.
EXPORT_FORMATS = ("json", *WRITERS)
