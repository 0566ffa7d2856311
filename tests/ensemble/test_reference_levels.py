"""The kernel's estimator of levels against its plain NumPy twin."""

import numpy as np
import pytest

from paperclock.ensemble import reference_levels
from paperclock.ensemble.engine import advance
from paperclock.ensemble.kernel import thresholds
from paperclock.model.definitions import Clock
from paperclock.simulation.clocks import simulate
from tests.ensemble.lab import grid, laboratory, new_scale


@pytest.mark.parametrize("epochs", [20, 3000])
def test_a_fit_gives_what_the_twin_gives(epochs):
    real = laboratory()[1:5]
    readings = simulate(real, grid(epochs + 40), 1, reading_noise_ns=0.002).readings()
    told = [
        Clock(name=each.name, type=kind) for each, kind in zip(real, ["maser", None, "caesium", "maser"], strict=True)
    ]
    after = advance(new_scale(told), readings.take(slice(epochs)))[0]
    while after.sequence == epochs or after.scale["epochs_since_fit"][0]:
        before, after = after, advance(after, readings.take(slice(after.sequence, after.sequence + 1)))[0]

    records = after.records
    jitters = np.maximum(records["channel_variance"], thresholds.KNOWN_JITTER_SHARE * before.records["fitted"][:, 0])
    for index, record in enumerate(records):
        used = record["octaves"]["variance"] > 0
        octaves, parts = record["octaves"][used], after.scale["spans"]["parts"][0][used]
        weights = 1 / (parts @ records["guess"].T + parts[:, :1] * jitters)
        others = np.delete(weights, index, axis=1)
        freedom, square = thresholds.FREEDOM_A_SAMPLE * octaves["count"], octaves["square"]
        hat = 1 - octaves["others_square"] / square
        rest = np.where(octaves["count"] > 8, np.maximum(1 - hat, octaves["others_variance"] / square).clip(max=1), 1)
        shares = reference_levels.own_shares(
            hat,
            np.sqrt((octaves["lean_square"] / square + 4 * rest**2) / freedom + thresholds.HAT_MISFIT**2),
            others.sum(axis=1) / weights.sum(axis=1),
            record["guess_spread"],
            np.average(np.delete(records["guess_spread"], index), weights=others[0]),
        )
        variances = np.maximum(shares * square, record["channel_variance"] * parts[:, 0])
        floor = thresholds.LAGGING_SHARE * shares[0] * square[0] * np.exp(-3 * np.sqrt(2 / freedom[0]))
        # Only the order of the sums differs.
        assert octaves["variance"] == pytest.approx(np.maximum(variances, floor), rel=1e-6)
        levels = reference_levels.fit_levels(
            octaves["variance"], freedom, parts, record["guess"], record["guess_spread"], record["channel_variance"]
        )
        assert record["fitted"] == pytest.approx(levels, rel=1e-6, abs=0)
