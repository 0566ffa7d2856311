"""Power-law noise with known variances, made without the code under test."""

import numpy as np
from scipy.signal import fftconvolve

ALPHAS = (2, 1, 0, -1, -2)


def response(alpha, points):
    """Kasdin and Walter's filter from white noise to phase."""
    k = np.arange(1, points)
    return np.concatenate([[1.0], np.cumprod((k - 1 + (2 - alpha) / 2) / k)])


def phase(alpha, points, rng):
    """The later half of a run, so that flicker noise has a past."""
    return fftconvolve(rng.standard_normal(2 * points), response(alpha, 2 * points))[points : 2 * points]


def true_variance(statistic, alpha, m, points):
    """The expected value at τ0 = 1 s, as the power of one term's response to the white noise."""
    h = np.concatenate([np.zeros(3 * m), response(alpha, 2 * points)])

    def change(x, lag):
        return x[lag:] - x[:-lag]

    if statistic == "theo1":
        return sum(np.sum(change(change(h, k), m - k) ** 2) / k for k in range(1, m // 2 + 1)) / (0.75 * m * m)
    second = change(change(h, m), m)
    if statistic in ("hdev", "ohdev"):
        return np.sum(change(second, m) ** 2) / (6 * m * m)
    if statistic in ("mdev", "tdev"):
        modified = np.sum(change(np.cumsum(second), m) ** 2) / (2 * m**4)
        return modified * m * m / 3 if statistic == "tdev" else modified
    return np.sum(second**2) / (2 * m * m)
