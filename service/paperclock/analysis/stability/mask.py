"""A limit that a curve must stay under, such as a telecom standard's for MTIE."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from paperclock.model.errors import InputError

Mask = Sequence[tuple[float, float]]
"""Corners, as tau in seconds and the limit there. Between them the limit is straight on logarithmic axes."""

SAME = 1e-9  # taus and limits this close differ only by rounding


def check_mask(mask: Mask) -> None:
    try:
        corners = np.array(mask, np.float64)
    except (TypeError, ValueError):
        corners = np.empty(0)
    if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 2:
        raise InputError("a mask needs two corners or more, each a tau in seconds and the limit there")
    if not (np.isfinite(corners) & (corners > 0)).all():
        raise InputError("a mask's tau or limit is not a positive number: give seconds, like 1 and 25e-9")
    if (np.diff(corners[:, 0]) < 0).any():
        raise InputError("a mask's taus do not rise: sort them; for a step in the limit, give its tau twice")


def parse_mask(text: str) -> list[tuple[float, float]]:
    """A query's mask, such as `1:25e-9,100:30e-9`."""
    try:
        return [(float(tau_s), float(limit)) for tau_s, limit in (corner.split(":") for corner in text.split(","))]
    except ValueError:
        raise InputError(f"mask {text[:40]!r} is not understood: write TAU:LIMIT,TAU:LIMIT, in seconds") from None


def limit_at(mask: Mask, tau_s: float) -> float | None:
    """None outside the mask. At a step, the lower limit holds."""
    if at_corner := [limit for corner_s, limit in mask if math.isclose(corner_s, tau_s, rel_tol=SAME)]:
        return float(min(at_corner))
    for (first_s, first), (last_s, last) in pairwise(mask):
        if first_s < tau_s < last_s:
            return float(first * (last / first) ** (math.log(tau_s / first_s) / math.log(last_s / first_s)))
    return None


def corner_factors(mask: Mask, tau0_s: float, longest: int) -> list[int]:
    """The averaging factors on either side of each corner, as far as the mask and the record both reach."""
    steps = np.clip([tau_s / tau0_s for tau_s, _ in mask], 1, max(longest, 1))
    factors = np.unique([np.floor(steps * (1 + SAME)), np.ceil(steps * (1 - SAME))]).astype(np.int64).tolist()
    return [m for m in factors if m <= longest and limit_at(mask, m * tau0_s)]


def hidden_failure(mask: Mask, tau0_s: float, low: int, high: int, mtie: Callable[[int], float]) -> int | None:
    """A factor between these two at which MTIE is over the mask. No corner may lie between them.

    MTIE never falls as tau grows, so a stretch passes whole if its last value is under its lowest limit.
    """
    first, last = limit_at(mask, (low + 1) * tau0_s), limit_at(mask, (high - 1) * tau0_s)
    if high - low < 2 or first is None or last is None or is_within(mtie(high - 1), min(first, last)):
        return None
    middle = (low + high) // 2
    if not is_within(mtie(middle), limit_at(mask, middle * tau0_s) or math.inf):
        return middle
    return hidden_failure(mask, tau0_s, low, middle, mtie) or hidden_failure(mask, tau0_s, middle, high, mtie)


def is_within(value: float, limit: float) -> bool:
    return value <= limit * (1 + SAME)
