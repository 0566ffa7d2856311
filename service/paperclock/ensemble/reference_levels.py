"""The estimator of a clock's noise levels, in plain NumPy. `kernel/tuning/` computes the same, only faster.

The service never runs this file; the tests hold the kernel equal to it. Arrays have a row an octave, shortest first.
`parts` gives each octave's variance for one unit of each of the five levels, so that `parts @ levels` is the model.
"""

import numpy as np

from paperclock.arrays import Floats
from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.kernel.records import FLICKER_FM, LEVELS, WALK_DRIFT, WALK_FM, WHITE_FM, WHITE_PM

_STEPS = np.arange(-18, 19)
LOG_ODDS = 0.35 * _STEPS + 0.003 * _STEPS**3
SPACING = 0.35 + 0.009 * _STEPS**2


def student(sigmas: Floats, degrees: int) -> Floats:
    """The density of Student's t, but for a constant."""
    return (1 + sigmas**2 / degrees) ** (-(degrees + 1) / 2)


def own_shares(hat: Floats, hat_sigma: Floats, guess: Floats, own_spread: float, others_spread: float) -> Floats:
    """The clock's share of its variance against the others. `hat` measures it, and the priors give `guess`."""
    tried = 1 / (1 + np.exp(-LOG_ODDS))
    log_tried = -np.logaddexp(0, [-LOG_ODDS, LOG_ODDS])  # of the clock's share, and of the others'
    shift, spreads, shares = np.zeros(2), np.array([own_spread, others_spread]), []
    for measured, sigma, guessed in zip(hat, hat_sigma, guess, strict=True):
        log_guess = np.log([guessed, 1 - guessed])
        prior = student((log_tried.T - log_guess - shift) / spreads, 2).prod(axis=1)
        log_odds = np.average(LOG_ODDS, weights=SPACING * prior * student((tried - measured) / sigma, 7))
        shares.append(1 / (1 + np.exp(-log_odds)))
        # The next octave is expected to depart from its guess much as this one did.
        shift = thresholds.CARRIED_SHARE * (-np.logaddexp(0, [-log_odds, log_odds]) - log_guess)
        spreads = np.full(2, thresholds.OCTAVE_SPREAD)
    return np.array(shares)


def fit_levels(
    variances: Floats, freedom: Floats, parts: Floats, guess: Floats, spread: float, known_jitter: float
) -> Floats:
    """The most probable levels, as variances. Each of `variances` is a chi-square variable of its `freedom`."""
    known = known_jitter * parts[:, WHITE_PM]
    weights = 1 / (2 / freedom + thresholds.MISFIT**2)
    centre = np.log(guess)
    excess = np.log(variances / (parts @ guess + known)).mean()
    centre[[WHITE_FM, WALK_FM, FLICKER_FM]] += thresholds.EXCESS_POWER * excess

    levels = np.zeros(LEVELS)
    for kind in (WHITE_FM, WHITE_PM, FLICKER_FM, WALK_FM, WALK_DRIFT):
        sigmas = thresholds.DRIFT_WALK_SIGMAS if kind == WALK_DRIFT else 2
        left_over = (variances * np.exp(-sigmas * np.sqrt(2 / freedom)) - parts @ levels) / parts[:, kind]
        needed = np.inf if kind in (WHITE_PM, WHITE_FM) else max(guess[kind], left_over.max())
        levels[kind] = min(needed, (variances / parts[:, kind]).min())

    for _ in range(thresholds.FIT_STEPS):
        model = parts @ levels + known
        slopes = parts * levels / model[:, None]  # of ln(model), by ln(levels)
        information = slopes.T @ (weights[:, None] * slopes)
        off = np.log(levels) - centre
        prior_weights = 4 / (3 * spread**2 + off**2)  # Student's t with 3 degrees
        score = slopes.T @ (weights * (variances / model - 1)) - prior_weights * off
        score[WHITE_FM] += thresholds.WHITE_FM_PULL
        step = np.linalg.solve(information + np.diag(prior_weights), score)
        levels *= np.exp(np.clip(step, -1 - 1 / (information.diagonal() + 0.1), 1))
    levels[WHITE_PM] += known_jitter
    return levels
