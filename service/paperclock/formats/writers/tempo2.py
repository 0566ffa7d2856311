"""One clock as a TEMPO2 clock file: MJD, and scale minus clock in seconds."""

import re
import zlib
from collections.abc import Iterator

from paperclock.ensemble.results import History
from paperclock.formats.writers.history import clock_offsets, distinct_scale_name, in_seconds
from paperclock.model.epochs import to_mjd

# tempo2 has room for this much of a name.
_LONGEST_NAME_BYTES = 15


def write(chunks: Iterator[History], scale_name: str) -> Iterator[str]:
    clock, points = clock_offsets(chunks)
    clock, scale_name = (re.sub(r"[\s#]", "_", name) for name in (clock, scale_name))
    scale_name = distinct_scale_name(clock, scale_name)
    yield f"# {as_name(clock)} {as_name(scale_name)}\n"
    yield f"# TEMPO2 clock file: {scale_name} minus {clock}, in seconds\n"
    yield from (f"{to_mjd(at_us):.11f} {in_seconds(-ns)}\n" for at_us, ns in points if ns is not None)


def as_name(name: str) -> str:
    """A long name ends in a checksum, so that two that begin alike stay different in tempo2's chain of files."""
    name = re.sub(r"[\s#]", "_", name)
    whole = name.encode()
    if len(whole) <= _LONGEST_NAME_BYTES:
        return name
    return f"{whole[: _LONGEST_NAME_BYTES - 5].decode(errors='ignore')}~{zlib.crc32(whole) & 0xFFFF:04x}"
