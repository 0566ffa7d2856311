"""The units in which counters log phase and frequency, and numbers with more digits than a float64 holds."""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from paperclock.arrays import Floats


class Unit(NamedTuple):
    """`size` is in the base unit of its `kind`: seconds, cycles, hertz, or a plain fraction."""

    kind: str
    size: float

    @property
    def data(self) -> str:
        return "phase" if self.kind in ("time", "angle") else "frequency"


UNITS = {
    **{f"{prefix}s": Unit("time", 10.0 ** (-3 * at)) for at, prefix in enumerate(["", *"munpf"])},
    "cycles": Unit("angle", 1.0),
    "rad": Unit("angle", 1 / math.tau),
    "deg": Unit("angle", 1 / 360),
    **{f"{prefix}Hz": Unit("hertz", 10.0 ** (3 * at)) for at, prefix in enumerate(["m", "", *"kMGT"], -1)},
    "ppm": Unit("fraction", 1e-6),
    "ppb": Unit("fraction", 1e-9),
    "ppt": Unit("fraction", 1e-12),
}
# MHz comes after mHz, so it is what "mhz" means.
_SPELLINGS = {name.lower(): name for name in UNITS} | {
    word: name
    for name, words in {
        "us": "µs μs", "cycles": "cycle cyc turns ui", "rad": "radian radians", "deg": "degree degrees °", "Hz": "hertz"
    }.items()
    for word in words.split()
}  # fmt: skip

# Standard frequencies that are not round: a watch crystal, telecom and GNSS clocks, and the atoms' own.
_STANDARD_HZ = (32_768, 1.544e6, 2.048e6, 10.23e6, 16.384e6, 19.44e6, 30.72e6, 122.88e6, 155.52e6, 156.25e6,
                1_420_405_751.768, 6_834_682_610.904, 9_192_631_770)  # fmt: skip
# A plain quartz oscillator is this near its nominal, and a chance number seldom is.
_NEAR_NOMINAL = 3e-5
# Further off than this, a value is not that oscillator's frequency.
FAR_FROM_NOMINAL = 0.01


def unit_called(text: str) -> str | None:
    """The name in `UNITS` of a unit in any usual spelling."""
    text = text.strip()
    return text if text in UNITS else _SPELLINGS.get(text.lower())


def usual_value(values: Floats) -> float:
    """The median of some of the values, without gaps and the zeros that may stand for them."""
    some = values[:: len(values) // 2000 + 1]
    known = some[np.isfinite(some) & (some != 0)]
    return float(np.median(known)) if len(known) else 0.0


def obvious_nominal_hz(hertz: float) -> float | None:
    """The round or standard frequency, from 1 Hz up, that this one is very near."""
    candidates = (float(f"{hertz:.3g}"), *_STANDARD_HZ)
    return next((each for each in candidates if each >= 1 and abs(hertz / each - 1) < _NEAR_NOMINAL), None)


def carrier_hz(hertz: float, nominal_hz: float) -> float | None:
    """What to subtract from values near `hertz`: the nominal, or 0 if they are offsets from it. None if neither."""
    if abs(hertz / nominal_hz - 1) < FAR_FROM_NOMINAL:
        return nominal_hz
    return 0.0 if abs(hertz / nominal_hz) < FAR_FROM_NOMINAL else None


def looks_like_hertz(values: Floats) -> bool:
    """Whether values are large and nearly constant, yet jitter more than any phase in seconds would."""
    known = values[:2000][np.isfinite(values[:2000]) & (values[:2000] != 0)]
    if len(known) < 3 or not 1000 <= (level := float(np.median(known))) < 1e100:
        return False
    is_level = np.quantile(np.abs(known - level), 0.9) < 1e-4 * level
    return bool(is_level and np.abs(np.diff(known, 2)).mean() > 1e-6)


def loses_digits(values: Floats) -> bool:
    """Whether the values scatter so little for their size that rounding to float64 may show."""
    known = values[-1000:][np.isfinite(values[-1000:])]
    if len(known) < 3 or not (size := np.abs(known).max()) < 1e100:
        return len(known) < 3
    return bool(np.median(np.abs(np.diff(known, 2))) < 1e-10 * size)


def lost_digits(exact: Iterable[str | float | Decimal], rounded: Floats) -> Floats:
    """What each exact number has over its float64. Add it back once the large part has been subtracted."""
    pairs = zip(exact, rounded.tolist(), strict=True)
    # A number that rounds to 0 may have an exponent beyond what a Decimal holds.
    return np.array([float(Decimal(each) - Decimal(near)) if 0 < abs(near) < math.inf else 0.0 for each, near in pairs])
