"""Simulations of Tryon and Jones's study of 1979, and the same model in statsmodels."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from paperclock.simulation.clocks import simulate
from tests.ensemble.lab import HOUR_US, clock, grid

# Table 1, model II: white FM, random-walk FM and drift, then the standard error of each.
TABLE_1 = {
    "601": (7.46, 0.44, 0.152, 0.32, 0.26, 0.038),
    "167": (13.45, 1.11, 0.052, 0.56, 0.36, 0.061),
    "137": (10.04, 1.60, 0.179, 0.45, 0.36, 0.081),
    "1316": (3.62, 1.36, -0.017, 0.25, 0.24, 0.070),
    "323": (3.53, 0.73, -0.313, 0.22, 0.20, 0.046),
    "324": (3.30, 1.40, 0.035, 0.25, 0.22, 0.072),
    "8": (9.09, 2.65, -0.088, 0.43, 0.39, np.nan),
}
TRUTH, PAPERS_ERRORS = np.split(np.array(list(TABLE_1.values())).T, 2)
FITTED = ("white_fm_ns", "walk_fm_ns_per_day", "drift_ns_per_day2")


def study(seed, drifts=True, epochs=333, faults=(), walk_drift=0.0, interval_hours=24):
    """Daily readings against 601, to the nearest nanosecond."""
    clocks = [clock(name, *row[:2], walk_drift) for name, row in TABLE_1.items()]
    starts = np.random.default_rng(seed).normal(0, [1e4, 50, 0], (len(clocks), 3))
    starts[:, 2] = TRUTH[2] * drifts
    readings = simulate(clocks, grid(epochs, interval_hours * HOUR_US), seed, starts=starts, faults=faults).readings()
    return replace(readings, a_minus_b_ns=np.rint(readings.a_minus_b_ns))


def cells(found, part):
    """One part of every estimate, laid out as `TRUTH` is."""
    return np.array([[getattr(getattr(each, field), part) for each in found.clocks] for field in FITTED], float)


def as_table(readings):
    """The first clock minus each of the others, with NaN for a gap."""
    table = np.full((len(readings), len(readings.names)), np.nan)
    table[readings.epoch_of_each(), readings.b] = readings.a_minus_b_ns
    return table[:, 1:]


def in_statsmodels(readings, reading_variance):
    """Constant drifts that sum to zero. Its parameters are each white FM, each random-walk FM, and all drifts but one.

    The state is the differences' times and rates, and the start is exact: the filter begins at the second epoch with
    what the first two give, so these must be whole and a day apart.
    """
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    table, pairs = as_table(readings), len(readings.names) - 1
    step, push = np.array([[1.0, 1], [0, 1]]), np.array([0.5, 1])
    differences = np.c_[np.ones(pairs), -np.eye(pairs)]
    both = np.kron(differences, np.eye(2))
    transition = np.kron(np.eye(pairs), step)
    first_error = np.kron(np.eye(pairs), reading_variance * np.array([[1, 1], [1, 2]]))
    # The first rate is a mean over the day before, so it lacks part of that day's noise.
    lacking = np.kron(np.eye(pairs), [[0, 0], [-1, 1]])

    class Clocks(MLEModel):
        def __init__(self):
            super().__init__(table[2:], k_states=2 * pairs)
            self["design"], self["selection"] = np.kron(np.eye(pairs), [1, 0]), np.eye(2 * pairs)
            self["transition"], self["obs_cov"] = transition, reading_variance * np.eye(pairs)
            self.ssm.tolerance = 0

        def update(self, params, **options):
            white, walk, drift = np.split(super().update(params, **options), [pairs + 1, 2 * pairs + 2])
            blocks = [[[a + b / 3, b / 2], [b / 2, b]] for a, b in zip(white**2, walk**2, strict=True)]
            noise = both @ block_diag(*blocks) @ both.T
            drift = differences @ np.append(drift, -drift.sum())
            self["state_cov"], self["state_intercept"] = noise, np.kron(drift, push)
            state = np.c_[table[1], table[1] - table[0] + drift / 2].ravel()
            covariance = transition @ (first_error + lacking @ noise @ lacking.T) @ transition.T + noise
            self.ssm.initialize_known(transition @ state + np.kron(drift, push), covariance)

        def deviance(self, params):
            """-2 ln L without its constant, as equation 5.1 has it."""
            return -2 * self.loglike(params) - np.isfinite(table[2:]).sum() * np.log(2 * np.pi)

    return Clocks()
