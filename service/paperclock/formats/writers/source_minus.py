"""An outside time minus one clock, as CSV or as a TEMPO2 clock file."""

from collections.abc import Iterator

import numpy as np

from paperclock.arrays import Ints
from paperclock.ensemble.tie.offsets import Offsets
from paperclock.formats.writers.history import distinct_scale_name, in_seconds
from paperclock.formats.writers.tempo2 import as_name
from paperclock.model.epochs import format_epoch, from_unix_us_array, to_mjd_array, to_unix_us_array
from paperclock.model.errors import InputError

# A tenth of a picosecond is far below any link's noise.
_DECIMALS = 4


def write_csv(times_us: Ints, found: Offsets) -> Iterator[str]:
    yield "epoch,mjd,offset_ns,sigma_ns,basis\n"
    columns = times_us, to_mjd_array(times_us), found.offset_ns, found.sigma_ns, found.basis
    for at_us, mjd, offset_ns, sigma_ns, basis in zip(*(column.tolist() for column in columns), strict=True):
        numbers = f"{offset_ns:z.{_DECIMALS}f},{sigma_ns:.{_DECIMALS}f},{basis}" if offset_ns == offset_ns else ",,"
        yield f"{format_epoch(at_us)},{mjd!r},{numbers}\n"


def tempo2_header(clock: str, source: str, given: str | None) -> str:
    """The two names by which TEMPO2 chains its files. It knows GPS time as UTC(GPS)."""
    if given is None:
        source = "UTC(GPS)" if source.upper() == "GPS" else source
        return f"{as_name(clock)} {as_name(distinct_scale_name(clock, source))}"
    names = given.removeprefix("#").split()
    if len(names) != 2 or any(as_name(name) != name or not name.isprintable() for name in names):
        raise InputError(
            "the header is the clock's name and then the source's, each of at most 15 bytes with no # or space: "
            "write it like 'UTC(site) UTC(GPS)'"
        )
    return " ".join(names)


def write_tempo2(times_us: Ints, found: Offsets, header: str) -> Iterator[str]:
    """TEMPO2 adds each value to the first clock's time to get the second's. A leap second has no MJD."""
    first, second = header.split()
    yield f"# {header}\n# TEMPO2 clock file: {second} minus {first}, in seconds\n"
    if found.calibration_ns is not None:
        yield f"# The link's delay is uncertain by {found.calibration_ns:g} ns\n"
    kept = ~np.isnan(found.offset_ns) & (from_unix_us_array(to_unix_us_array(times_us)) == times_us)
    columns = to_mjd_array(times_us[kept]), found.offset_ns[kept].round(_DECIMALS)
    yield from (f"{mjd:.11f} {in_seconds(ns)}\n" for mjd, ns in zip(*(each.tolist() for each in columns), strict=True))
