"""Three or four unlike clocks. These are short runs of the study in `live/small.py`."""

import numpy as np
import pytest

from paperclock import Scale
from paperclock.ensemble.priors import prior_of
from paperclock.model.definitions import Clock
from tests.ensemble.lab import laboratory, of_kind
from tests.tuning.live import small

# The aims, over the best clock: Hadamard at 1 h, 6 h, 1 d and 5 d, Allan at 30 d.
AIMS = [
    (1.05, 1.05, 1.15, 1.3, 0.5),
    (3.5, 3.5, 3, 2.2, 0.5),
    (0.8, 0.8, 0.8, 0.8, 0.85),
    (1.5, 1.2, 1, 1.1, 0.5),
    (1.2, 1.2, 1.2, 1.5, 0.5),
    (1.05, 1.05, 1.15, 1.4, 0.5),
    (1, 1, 1, 1, 1.3),
    (1, 1.15, 1.5, 1.5, 2),
]


@pytest.mark.parametrize(("title", "aims"), list(zip(small.CASES, AIMS, strict=True)), ids=small.CASES)
def test_the_scale_is_as_steady_as_its_best_clock(title, aims):
    scores = small.over_best_clock(title, range(8))
    assert (scores <= [*aims, 6]).all(), scores


def test_a_small_rate_step_in_a_lone_maser_is_named_and_taken_out():
    assert min(small.rate_step_outcomes("H1 Cs1 Cs2 Cs3", 3.5, range(40))) >= 32


def test_caesium_clocks_show_which_of_two_masers_stepped():
    assert min(small.rate_step_outcomes("H1 H2 Cs1 Cs2", 10, range(10))) >= 9


@pytest.mark.parametrize("into_cycle_s", [-300, 5, 25])
@pytest.mark.parametrize("fraction", [1e-12, 1e-10, 1e-9])
def test_a_rate_step_in_a_switched_counters_reference_moves_nothing(fraction, into_cycle_s):
    moved_ns, results = small.moved_by_switched_reference_ns(fraction, into_cycle_s)
    # The masers wander by 0.003 ns in a cycle, and a few cycles are lost.
    assert moved_ns < 0.1
    assert {event.clock for event in of_kind(results.events, "frequency_step")} == {"H0"}


@pytest.mark.parametrize("is_tuned", [True, False])
@pytest.mark.parametrize("real", [laboratory(), laboratory()[1:5]], ids=["seven", "four"])
def test_new_jitter_leaves_no_rate(real, is_tuned):
    # Over the 20 days that are scored, one caesium clock's mean rate is itself unsure by 0.6 ns/day.
    assert small.rate_left_by_jitter_ns_per_day(real, range(10), is_tuned) < 1


@pytest.mark.parametrize("types", [["maser"] * 3 + ["caesium"] * 4, ["maser"] + ["caesium"] * 3, ["caesium"] * 4])
def test_the_scales_sigma_is_true(types):
    assert small.error_over_sigma(types, range(16)) == pytest.approx([1] * 3, abs=0.5)


@pytest.mark.parametrize(
    ("adev", "white_fm_ns", "floor_ns_per_day"),
    [
        ({1: 5e-12, 100: 8.5e-13, 86_400: 2.7e-14}, 2.33, 1.17),
        ({1: 1.5e-13, 10: 2e-14, 100: 5e-15, 1000: 2e-15, 10_000: 1.5e-15}, 0.0186, 0.173),
    ],
)
def test_a_datasheet_gives_the_levels_that_its_curve_shows(adev, white_fm_ns, floor_ns_per_day):
    # White FM is 2.94e11 times its line's value at 1 s. A curve that never flattens has half its last point as a floor.
    prior = prior_of(Clock(name="A", adev=adev))
    assert (prior.white_fm_ns, prior.flicker_fm_ns_per_day) == pytest.approx((white_fm_ns, floor_ns_per_day), rel=0.01)


def test_datasheets_decide_between_two_clocks_and_the_learnt_curve_says_so():
    record = small.record_of("Cs1 H1", 1, 20)
    scale = Scale([{"name": "Cs1", "adev": {"100": 8.5e-13}}, {"name": "H1", "adev": {"100": 8e-15}}])
    scale.add_table(record.mjd, "Cs1", {"H1": record.seen_ns[:, 0] - record.seen_ns[:, 1]})
    caesium, maser = scale.clocks()
    assert maser["weight"] > 0.99
    assert [each["learnt"][0]["measured"] for each in (caesium, maser)] == [True, False]
    true = small.scoring.deviation(record.true_ns[:, 0], 1, 1 / 24)
    # Three standard errors of 480 samples.
    assert caesium["learnt"][0]["hadamard"] == pytest.approx(true, rel=0.15, abs=0)


def test_receivers_witness_which_of_two_members_jumped():
    for seed in range(5):
        record = small.record_of("H1 Rb1", seed, 20, faults=[small.Fault("time_step", "H1", 300, 300)])
        sky_ns = np.random.default_rng(seed).normal(0, 3, (2, 480)) + 2 * np.sin(2 * np.pi * record.mjd)
        told = [{"name": "H1", "type": "maser"}, {"name": "Rb1", "type": "rubidium"}]
        scale = Scale(told + [{"name": name, "type": "gnss", "source": "GPS"} for name in "AB"])
        others_ns = {"Rb1": record.seen_ns[:, 1], "A": sky_ns[0], "B": sky_ns[1]}
        scale.add_table(record.mjd, "H1", {name: record.seen_ns[:, 0] - ns for name, ns in others_ns.items()})
        steps = [e for e in scale.events() if e["kind"].endswith("_step") and e["clock"] != "Rb1"]
        assert [(e["clock"], e["size_ns"]) for e in steps] == [("H1", pytest.approx(300, abs=10))]


@pytest.mark.parametrize(("epochs", "moved_ns"), [(1, 0), (180, 300)])
def test_with_one_member_only_a_lasting_jump_is_taken_as_its_own(epochs, moved_ns):
    read_ns = np.random.default_rng(1).normal(0, 3, 480)
    read_ns[300 : 300 + epochs] += 300
    scale = Scale([{"name": "H1", "type": "maser"}, {"name": "GPS1", "type": "gnss", "source": "GPS"}])
    scale.add_table(60_000 + np.arange(480) / 24, "H1", {"GPS1": read_ns})
    assert scale.clocks()[0]["offset_ns"] == pytest.approx(moved_ns, abs=10)
    assert sum(event["kind"] == "ambiguous" for event in scale.events()) == bool(moved_ns)
