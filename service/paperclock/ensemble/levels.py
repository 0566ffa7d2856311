"""What the scale has learnt of each clock's noise, and of its own."""

from typing import Any

import numpy as np

from paperclock.arrays import Floats
from paperclock.ensemble.configure import LEVEL_FIELDS
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.records import FLICKER_FM, LEVELS, WALK_DRIFT, WALK_FM, WHITE_FM, WHITE_PM
from paperclock.model.answers import Json, Shape
from paperclock.model.commands import NS_PER_DAY
from paperclock.model.epochs import DAY_S

_FLOOR_TAUS_DAYS = (1.0, 4.0, 16.0, 64.0)


class LearntDeviation(Shape):
    tau_s: float
    hadamard: float
    measured: bool
    """If not, the other clocks are too noisy to show it here, and the figure rests on its type or datasheet."""


def best_variances(records: Any) -> Floats:
    """A row of five variances a clock. The levels in force are higher, since they also cover flicker and doubt."""
    variances = np.zeros((len(records), LEVELS))
    for kind, field in enumerate(LEVEL_FIELDS):
        variances[:, kind] = records[field] * records["noise_factor"] ** 2
    learnt = np.where(records["is_fitted"][:, None] > 0, records["fitted"], records["guess"])
    learnt[:, WHITE_PM] = np.maximum(learnt[:, WHITE_PM] - records["channel_variance"], 0)
    return np.where(records["tune"][:, None] > 0, learnt, variances)


def scale_levels(records: Any) -> tuple[float, ...]:
    """The free scale's variances of white PM, white FM, flicker FM, the rate walk and the drift walk.

    In the short run it is its members' weighted mean. In the long run it follows those that are steadiest then.
    """
    members = records[(records["monitored"] == 0) & (records["entered"] > 0)]
    if not members["weight"].any():
        return (0.0,) * LEVELS
    variances = best_variances(members) + thresholds.LEAST_VARIANCE_NS2
    white_pm, white_fm = (float((members["weight"] ** 2 * variances[:, kind]).sum()) for kind in (WHITE_PM, WHITE_FM))
    walk_fm, walk_drift = _best_mix(variances[:, WALK_FM]), _best_mix(variances[:, WALK_DRIFT])
    flicker_fm = 0.0
    for days in _FLOOR_TAUS_DAYS:
        allan = variances[:, WHITE_FM] / days + variances[:, FLICKER_FM] + variances[:, WALK_FM] * days / 3
        flicker_fm = max(flicker_fm, _best_mix(allan) - white_fm / days - walk_fm * days / 3)
    return white_pm, white_fm, flicker_fm, walk_fm, walk_drift


def _best_mix(variances: Floats) -> float:
    return float(1 / (1 / variances).sum())


def learnt_curve(scale: Any, record: Any) -> list[Json] | None:
    """The fitted Hadamard deviation of a clock, with its channel's noise, at each octave that the last fit used."""
    octaves, parts = record["octaves"], scale["spans"]["parts"][0]
    if not (used := octaves["variance"] > 0).any():
        return None
    days = parts[used, WHITE_FM] / 6
    hadamard = np.sqrt(parts[used] @ record["fitted"] / 6) / days / NS_PER_DAY
    measured = octaves["is_measured"][used] > 0
    columns = (days * DAY_S).tolist(), hadamard.tolist(), measured.tolist()
    return [{"tau_s": tau_s, "hadamard": size, "measured": seen} for tau_s, size, seen in zip(*columns, strict=True)]
