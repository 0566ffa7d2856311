"""Formats that we can tell but do not read. Naming one is better than reading it as something else."""

import re

from paperclock.formats.source import Source
from paperclock.formats.text.lines import Lines

_ORBITS = "give the RINEX clock or SP3 file of the same solution"
_CHRONY = (
    "for refclocks.log, pass --pick '{date} {time (UTC)} {-} {-} {-} {-} {value (s)}'; "
    "for tracking.log, the same with --opposite-sign"
)
# What marks each format among a file's first lines, its name, and what to do.
_MARKS = [
    (
        r"^#\s*TFEXVER\s*=",
        "a TFEX file, whose header is not read",
        "name its columns as the header does, like --columns mjd,sod,CLOCK --reference NAME, and pass its --unit",
    ),
    (r"^(STR|DBL|S32|U32|BLN) +0x[0-9A-F]+ ", "a TimeLab .tim file", "export its phase data as ASCII from TimeLab"),
    (r"^\* +TW[A-Z0-9]{2,4}\d\d\.\d{3}", "an ITU two-way (TWSTFT) file", "give the time differences computed from it"),
    (
        r"\A\s*RAW CLOCK RESULTS",
        "a raw file of R2CGGTTS",
        "give the same day's CGGTTS file, which has 13-minute tracks",
    ),
    (r"^%=(SNX|BIA|TRO) ", "a SINEX file, which holds no clock readings", _ORBITS),
    (r"(IONEX VERSION / TYPE|ANTEX VERSION / SYST) *$", "an IONEX or ANTEX file, with no clock readings", _ORBITS),
    (r"^\$G[ABLNP](GGA|RMC|ZDA|GSV),", "a receiver's NMEA log", "give a counter's log of its 1 PPS"),
    (r"Date \(UTC\) Time +(IP Address|Refid) ", "a chrony log", _CHRONY),
    (r"\A\s*(?i:<!doctype html|<html)", "a web page", "download the file itself, not the page that shows it"),
    (r"\Aversion https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
]


def refuse_unread_format(head: Lines, source: Source) -> None:
    """A user who names the format or the columns has said how to read the file."""
    if source.options.format or source.options.columns or source.options.pick:
        return
    top = "\n".join(text[:200] for text in head.texts[:30])
    for mark, name, cure in _MARKS:
        if re.search(mark, top, re.MULTILINE):
            raise source.error(None, f"this is {name}: {cure}")
