"""What a clock's noise is taken to be until the readings show otherwise: by its `noise`, its datasheet or its type."""

from itertools import pairwise
from math import log, sqrt
from typing import NamedTuple

from paperclock.model.commands import NS_PER_DAY
from paperclock.model.definitions import Clock
from paperclock.model.epochs import DAY_S


class Prior(NamedTuple):
    """Typical levels, in the units of `Noise`."""

    white_pm_ns: float = 0.0
    white_fm_ns: float = 0.0
    walk_fm_ns_per_day: float = 0.0
    walk_drift_ns_per_day2: float = 0.0
    flicker_fm_ns_per_day: float = 0.0
    """The floor of its Allan deviation."""
    factor: float = 3.0
    """One standard deviation of each level, as a factor."""


# docs/tuning.md gives these as Allan deviations. They are part of the algorithm: changing one changes the numbers.
PRIORS = {
    "maser": Prior(0.001, 0.03, 0.01, 0.0002, 0.04),
    "passive-maser": Prior(0.003, 0.3, 0.06, 0.001, 0.4),
    "caesium": Prior(0.01, 2.5, 0.02, 0.00001, 0.4),
    "standard-caesium": Prior(0.01, 8, 0.05, 0.00001, 1),
    "rubidium": Prior(0.01, 5, 20, 1, 20),
    "ocxo": Prior(0.001, 0.3, 1000, 50, 100),
    "gnss": Prior(5, 3, 0.01, 0.00001, 0.1),
    "gpsdo": Prior(0.1, 10, 0.01, 0.00001, 0.1),
    None: Prior(0.003, 1, 0.02, 0.00001, 0.2, factor=30),
}


def prior_of(clock: Clock) -> Prior:
    if not clock.is_tuned:
        return Prior(*clock.levels)
    given = clock.noise.model_dump(exclude_none=True)
    prior = PRIORS[clock.type or ("gnss" if clock.source else None)]
    if clock.adev:
        prior = _from_datasheet(clock.adev, prior, has_type=clock.type is not None)
    elif given and not clock.type:
        prior = Prior()
    return prior._replace(**given)


def _from_datasheet(adev: dict[float, float], prior: Prior, has_type: bool) -> Prior:
    """Read each level off the stretch of the curve that has its slope. The last point bounds those that none shows."""
    points = [(tau_s / DAY_S, deviation * NS_PER_DAY) for tau_s, deviation in sorted(adev.items())]
    slopes = [log(b[1] / a[1]) / log(b[0] / a[0]) for a, b in pairwise(points)]
    falling = next((count for count, slope in enumerate(slopes) if slope > -1 / 4), len(slopes))
    white_fm = points[falling][1] * sqrt(points[falling][0])
    (first_days, first), (last_days, last) = points[0], points[-1]
    # With no type: a floor that is reached at about a day, as for most kinds of clock.
    flicker, walk = (prior.flicker_fm_ns_per_day, prior.walk_fm_ns_per_day) if has_type else (white_fm, white_fm / 4)
    most_walk = last * sqrt(3 / last_days)
    return Prior(
        first * first_days / sqrt(3) if slopes and slopes[0] < -3 / 4 else prior.white_pm_ns,
        white_fm,
        most_walk if slopes and slopes[-1] > 1 / 4 else min(walk, most_walk / 2),
        prior.walk_drift_ns_per_day2,
        points[falling][1] if falling < len(slopes) else min(flicker, last / 2),
    )
