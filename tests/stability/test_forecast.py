"""The scale's estimate of its own stability and holdover, against the truth."""

import numpy as np
import pytest

from paperclock.analysis.forecast import forecast
from paperclock.ensemble.state import create
from paperclock.model.definitions import Clock, Definition
from tests.stability.forecast_truth import MIXED, holdover_ratios, run, stability_ratios


def test_a_tuned_scale_is_as_steady_as_estimated():
    runs = [list(stability_ratios(MIXED, days=200, seed=seed, tune=True).values()) for seed in range(1, 7)]
    ratios = np.sqrt(np.mean(np.square(runs), axis=0))
    # These masers' rates walk five times as much as their prior says, and beyond two days that is learnt slowly.
    assert ratios[:-2] == pytest.approx(1, abs=0.2)
    assert ratios[-2:] == pytest.approx(1, abs=0.5)


@pytest.mark.parametrize("settings", [{}, {"max_weight": 0.2}, {"method": "jones-tryon"}])
def test_with_given_levels_the_estimate_is_right_at_the_cadence_and_a_best_case_beyond(settings):
    # The estimate is for now, and the weights of jones-tryon are still moving. The last 720 epochs give 4%.
    assert stability_ratios(MIXED, days=200, skipped=0.85, **settings)[1 / 24] == pytest.approx(1, abs=0.12)
    assert min(stability_ratios(MIXED, days=200, **settings).values()) > 0.7


def test_the_wander_in_holdover_is_the_true_one():
    # The rms of 40 runs has a standard error of 11%.
    assert list(holdover_ratios(MIXED, runs=40).values()) == pytest.approx([1] * 4, abs=0.35)


def test_a_days_holdover_rests_on_a_maser_and_the_taus_start_at_the_cadence():
    answer = forecast(run(MIXED, 40, 1)[0])
    assert answer["holdover"][1]["clock"] in ("C0", "C1", "C2")
    assert answer["stability"][0]["tau_s"] == pytest.approx(3600)


def test_a_scale_with_no_readings_has_no_forecast():
    for clocks in ([], [Clock(name="H1")]):
        answer = forecast(create(Definition(name="lab", clocks=clocks)))
        assert answer == {"stability": [], "holdover": [], "source_minus_scale": []}
