"""The advice for steering by hand, on simulated clocks and on made-up comparisons."""

import numpy as np
import pytest

from paperclock import Scale
from paperclock.model.epochs import DAY_US, to_mjd_array
from paperclock.simulation.clocks import simulate
from tests.ensemble.lab import clock, grid
from tests.steering.live import Point, advice_of, advice_on


def steered_by_advice(days, every_days, late_days, seed, wild_ns=0.0, batch_days=1):
    """Three caesium clocks, read daily. Returns the steered and the free scale's error."""
    clocks = [clock(f"Cs{k}", 2.5, 0.02) for k in range(3)]
    simulation = simulate(clocks, grid(days, DAY_US), seed, starts=np.tile([0, 0.5, 0], (3, 1)))
    mjd, true_ns, generator = to_mjd_array(simulation.epoch_us), simulation.true_offset_ns, np.random.default_rng(seed)
    scale, errors_ns, free_ns, count = Scale([each.model_dump() for each in clocks]), [], [], 0
    for day in range(days):
        differences_ns = {f"Cs{k}": true_ns[day, 0] - true_ns[day, k] for k in (1, 2)}
        report = scale.add_reading({"mjd": mjd[day], "reference": "Cs0", "differences_ns": differences_ns})
        errors_ns.append(true_ns[day, 0] - report["clocks"][0]["offset_ns"])
        free_ns.append(errors_ns[-1] - report["steer_ns"])
        then = day - late_days
        if then >= 0 and then % every_days == 0:
            offset_ns = -errors_ns[then] + generator.standard_normal() + (wild_ns if then == days // 2 else 0)
            scale.compare(mjd=mjd[then], offset_ns=offset_ns)
            if (count := count + 1) >= 3 and day % batch_days == 0:
                scale.steer(rate_ns_per_day=advice_of(scale).rate_ns_per_day, reason="advice")
    return np.array(errors_ns), np.array(free_ns)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("wild_ns", [0, 1e6])
def test_daily_advice_keeps_the_scale_within_three_ns(wild_ns):
    steered_ns, free_ns = steered_by_advice(240, 1, 0, seed=3, wild_ns=wild_ns)
    assert np.abs(free_ns).max() > 50
    assert rms(steered_ns) < 2.25  # Published: 2.2 ns.


def test_monthly_comparisons_twelve_days_late_still_hold_the_scale():
    steered_ns, free_ns = steered_by_advice(1500, 30, 12, seed=4)
    assert np.abs(free_ns).max() > 300
    # No steering can foresee the 42 days of white noise between comparisons, some 8 ns, nor undo it at once.
    assert rms(steered_ns[300:]) < 11.5  # Published: 11 ns.


def test_daily_comparisons_that_arrive_weekly_hold_the_scale():
    # A week of the scale's white noise is 3.8 ns.
    assert rms(steered_by_advice(240, 1, 0, seed=3, batch_days=7)[0]) < 8


@pytest.mark.parametrize("limit", [None, 0.5])
def test_advice_matches_the_rate_and_closes_the_gap_within_the_limit(limit):
    points = [Point(day * DAY_US, 10 + 2.0 * day, 0.1) for day in range(6)]
    scale, advice = advice_on(points, 7 * DAY_US, steering_time_constant_days=4, steer_limit_ns_per_day=limit)
    # The prior for the rate, which is some 100 ns/day wide, pulls by a part in 10^5.
    assert (advice.predicted_offset_ns, advice.predicted_rate_ns_per_day) == pytest.approx((24, 2), rel=1e-4)
    assert advice.rate_ns_per_day == pytest.approx(limit or (1 - np.exp(-1 / 4)) * 24 + 2, rel=1e-4)
    assert advice.limited == bool(limit)
    scale.steer(rate_ns_per_day=advice.rate_ns_per_day, reason="as advised")
    assert advice_of(scale).rate_ns_per_day == 0


@pytest.mark.parametrize("count", [3, 4, 5, 8])
def test_one_wild_comparison_anywhere_gives_no_large_steer(count):
    for wild in range(count):
        points = [Point(day * DAY_US, 5000.0 * (day == wild)) for day in range(count)]
        # Among the first two it is followed until the next two disagree, and leaves a trace in the drift.
        assert advice_on(points, points[-1].epoch_us)[1].rate_ns_per_day == pytest.approx(0, abs=0.02)
