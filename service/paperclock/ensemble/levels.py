"""The noise of the free scale as a whole."""

from typing import Any

import numpy as np

from paperclock.ensemble.configure import LEVEL_FIELDS


def scale_levels(records: Any) -> tuple[float, ...]:
    """The variances of white PM, white FM, flicker FM, the rate walk and the drift walk."""
    shares = (records["weight"] * records["noise_factor"] * (records["monitored"] == 0)) ** 2
    in_force = np.column_stack([records[field] for field in LEVEL_FIELDS])
    variances = np.where(records["is_fitted"][:, None] > 0, in_force, records["guess"])
    white_pm, white_fm, walk_fm, walk_drift = (shares[:, None] * variances).sum(axis=0).tolist()
    return white_pm, white_fm, white_fm / 200, walk_fm, walk_drift
