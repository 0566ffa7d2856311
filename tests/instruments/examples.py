"""The papers' worked examples, and a counter with known errors."""

import numpy as np

# Thwaite and Leslie, tables 1 and 2.
SIMPLE = np.array(
    [[0, 1, -37], [1, 2, -14], [2, 3, -33], [3, 4, -91], [0, 2, 0], [1, 3, 0], [2, 4, -75], [0, 3, 24], [1, 4, -16]]
)
_CROSS_BY_RIGHT_MARK = [
    [-12, 55, 0, 0, 0, None],
    [0, -59, -31, -8, -39, -31],
    [-16, 39, -79, 8, 16, -16],
    [-24, 8, -39, -31, 24, 24],
    [0, 31, -16, 43, -12, 47],
    [None, 8, -39, 12, 43, -20],
]
CROSS = np.array(
    [[i, j, value] for j, row in enumerate(_CROSS_BY_RIGHT_MARK) for i, value in enumerate(row) if value is not None]
)
CROSS_CORRECTIONS = [0, -3.09, 65.14, 39.99, 49.80, 60, 146, 116.95, 148.09, 162.61, 205.00, 210]

# Kafadar and Eberhardt, appendix and display 3.
POLISH = np.array(
    [
        [1.9937, 1.9985, 2.0093, 2.0093, 2.0030],
        [1.9827, 1.9873, 1.9983, 1.9983, 1.9920],
        [1.9761, 1.9809, 1.9917, 1.9917, 1.9892],
    ]
)
GROUPS = np.array([[1.99723, 2.00399, 2.02271], [1.98942, 2.00542, 2.00415], [1.98833, 1.99936, 2.01660]])

# Eckerle, Weidner, Hsia and Kafadar: filters 1-3 and 1-4 of tables 1 and 3.
WAVELENGTHS = 536.5 + 1.5 * np.arange(15)
FILTERS = np.array([
    [5177, 5181, 5185, 5187, 5190, 5192, 5192, 5194, 5193, 5191, 5190, 5190, 5187, 5184, 5180],
    [2339, 2345, 2350, 2353, 2357, 2360, 2362, 2363, 2363, 2363, 2362, 2361, 2358, 2355, 2351],
]).T / 1e4  # fmt: skip
WINDOW_VALUES = {1.5: [0.51928, 0.23632], 6.0: [0.51921, 0.23624], 10.5: [0.51905, 0.23604]}

PERIOD_NS, DIVISIONS = 100.0, 40
SPACING_NS = PERIOD_NS / DIVISIONS


def correction_ns(shown_ns):
    """What a reading of the simulated counter lacks. It is lopsided, so that a wrong sign or direction shows."""
    turn = 2 * np.pi * shown_ns / PERIOD_NS
    return 0.3 * np.sin(turn) + 0.1 * (1 - np.cos(2 * turn))


def shown_by_counter(true_ns):
    shown_ns = true_ns
    for _ in range(10):
        shown_ns = true_ns - correction_ns(shown_ns)
    return shown_ns


def counter_calibration(rng, noise_ns):
    """Rows of from, to and the interval shown, for three cables of roughly known delay started at every mark."""
    rows = []
    for steps in (1, 7, 16):
        cable_ns = steps * SPACING_NS + rng.normal(0, 0.02)
        for first in range(DIVISIONS - steps + 1):
            start_ns = first * SPACING_NS
            stop_ns = shown_by_counter(start_ns + correction_ns(start_ns) + cable_ns)
            rows.append((first, first + steps, float(stop_ns - start_ns + rng.normal(0, noise_ns))))
    return rows


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"
