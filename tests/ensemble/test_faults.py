"""Plant a fault, run, and hold the events and the scale's error against the truth."""

import numpy as np
import pytest

from paperclock.ensemble.columns import STATUSES
from paperclock.ensemble.commands.control import apply
from paperclock.ensemble.engine import advance
from paperclock.model.commands import ChangeClock
from paperclock.model.readings import Readings
from paperclock.simulation.clocks import Fault, simulate
from tests.ensemble.lab import HOUR_US, clock, grid, hadamard, laboratory, new_scale, of_kind, run, scale_error_ns

KINDS = ("read_error", "time_step", "frequency_step")
LAB = laboratory()


def sigma_ns(each):
    """What a clock wanders in an hour."""
    return each.levels.white_fm_ns / 24**0.5


def planted(kind, each, position, sigmas):
    return Fault(kind, each.name, position, sigmas * sigma_ns(each) * (24 if kind == "frequency_step" else 1))


def run_lab(faults, epochs=600, seed=0, clocks=LAB, **settings):
    simulation = simulate(clocks, grid(epochs), seed, faults=faults, reading_noise_ns=0.002)
    return simulation, run(clocks, simulation.readings(), **settings)


def worst_jolt(simulation, results, first, stop):
    """The largest second difference of the scale's error there, over its usual size."""
    jolts = np.diff(scale_error_ns(simulation, results), 2)
    return np.abs(jolts[first - 3 : stop]).max() / jolts[100 : first - 3].std()


def statuses(results, name, first, stop):
    return [STATUSES[int(code)] for code in results.column("status")[first:stop, results.names.index(name)]]


def found(results, fault):
    began_us = results.epoch_us[fault.position]
    return [e for e in of_kind(results.events, *KINDS) if e.clock == fault.clock and e.epoch_us == began_us]


@pytest.mark.parametrize("kind", KINDS)
def test_faults_of_ten_sigma_and_more_are_named_and_leave_the_scale_alone(kind):
    right = []
    for seed, (each, sigmas) in enumerate((e, s) for e in LAB for s in (10, -10, 12, -15, 30, -100, 1e4, -1e7)):
        fault = planted(kind, each, 400, sigmas)
        simulation, results = run_lab([fault], 450, seed)
        right.append([event.kind for event in found(results, fault)] == [kind])
        # The published figures: a jolt of at most 3.7, and all 168 (56 of each kind) named.
        assert worst_jolt(simulation, results, 400, 420) < 3.75
    assert right == [True] * 56


def test_sizes_are_positive_where_the_clock_jumped_ahead():
    faults = [
        Fault("read_error", "Cs1", 200, 30),
        Fault("time_step", "H1", 300, -5),
        Fault("frequency_step", "H2", 400, 9),
    ]
    results = run_lab(faults)[1]
    misread, stepped, changed = (found(results, fault)[0] for fault in faults)
    assert misread.size_ns == pytest.approx(30, abs=3 * misread.sigma_ns)
    assert stepped.size_ns == pytest.approx(-5, abs=3 * stepped.sigma_ns)
    assert changed.size_ns_per_day == pytest.approx(9, abs=3 * changed.sigma_ns_per_day)
    assert statuses(results, "Cs1", 199, 203) == ["ok", "suspect", "ok", "ok"]
    assert statuses(results, "H1", 299, 303) == ["ok", "suspect", "learning", "ok"]
    assert statuses(results, "H2", 399, 404) == ["ok", "suspect", "learning", "learning", "ok"]
    assert [(e.clock, e.other_clock) for e in of_kind(results.events, "reference_switch")] == [("H1", "H2")]


@pytest.mark.parametrize("size_ns", [20.0, 9e11])
def test_a_read_error_changes_nothing(size_ns):
    misread = run_lab([Fault("read_error", "H2", 300, size_ns)])[1]
    unread = run_lab([Fault("absence", "H2", 300, 1)])[1]
    assert misread.column("offset_ns")[301:] == pytest.approx(unread.column("offset_ns")[301:], abs=1e-9)


@pytest.mark.parametrize("policy", ["classify", "immediate"])
def test_every_clock_gives_the_same_scale_during_a_fault(policy):
    simulation, results = run_lab([Fault("time_step", "H1", 300, 1e6)], fault_policy=policy)
    # Five times the noise of two readings.
    assert np.ptp((simulation.true_offset_ns - results.column("offset_ns"))[298:304], axis=1).max() < 0.015


@pytest.mark.parametrize("sizes", [{"H1": 50, "Cs2": -80, "Cs3": 400}, {"H1": 40, "H2": 41}, {"H2": 30, "H3": 30}])
def test_several_clocks_may_fail_at_once(sizes):
    simulation, results = run_lab([Fault("time_step", name, 300, size) for name, size in sizes.items()])
    steps = [e for e in of_kind(results.events, *KINDS) if e.epoch_us == results.epoch_us[300]]
    assert {e.clock: (e.kind, e.size_ns) for e in steps} == {
        name: ("time_step", pytest.approx(size, abs=2)) for name, size in sizes.items()
    }
    assert worst_jolt(simulation, results, 300, 320) < 6


def test_small_frequency_steps_are_found_within_fifty_epochs():
    found = 0
    for each, sigmas in [(LAB[0], 3), (LAB[2], -3), (LAB[3], 1), (LAB[6], -1)]:
        fault, late, sizes = planted("frequency_step", each, 1000, sigmas), [], []
        for seed in range(40):
            results = run_lab([fault], 1050, seed)[1]
            steps = [e for e in of_kind(results.events, "frequency_step") if e.clock == each.name and e.sequence > 1000]
            if steps:
                late.append((steps[0].epoch_us - results.epoch_us[1000]) / HOUR_US)
                sizes.append(steps[0].size_ns_per_day / fault.size)
        found += len(late)
        assert np.median(np.abs(late)) <= 3
        # An alarm comes sooner when the noise helps, so sizes run high.
        assert 0.8 < np.median(sizes) < 1.4
    assert found >= 158  # As published.


def test_false_alarms_are_rare_and_cheap():
    simulation, results = run_lab([], 60_000, seed=7)
    # Published: 0.38 a clock in 10,000 epochs, and a cost of under 0.3%.
    assert len(of_kind(results.events, "frequency_step")) / (7 * 6) < 0.385
    assert not of_kind(results.events, "noise_mismatch")
    untested = run(LAB, simulation.readings(), threshold=1e9)
    assert not untested.events
    for hours in (1, 16, 256):
        tested, plain = (hadamard(scale_error_ns(simulation, each)[4000:], hours) for each in (results, untested))
        assert tested < 1.003 * plain


@pytest.mark.parametrize("name", ["H1", "H2", "Cs1"])
@pytest.mark.parametrize("moved_ns", [0, 5e5])
def test_a_clock_comes_back_from_a_long_absence_with_no_weight(name, moved_ns):
    faults = [Fault("absence", name, 400, 500), Fault("time_step", name, 600, moved_ns)]
    simulation, results = run_lab(faults, 1100)
    weights = results.column("weight")[:, results.names.index(name)]
    assert not weights[400:904].any()
    twin = "Cs2" if name == "Cs1" else "H3"
    # Its rate is learnt afresh, which takes a caesium clock months.
    assert weights[-1] == pytest.approx(
        results.column("weight")[-1, results.names.index(twin)], rel=0.5 if name == "Cs1" else 0.2
    )
    assert statuses(results, name, 899, 905) == ["missing", *["learning"] * 4, "ok"]
    absent, returned = of_kind(results.events, "absent", "returned")
    assert (absent.clock, returned.size_ns) == (name, pytest.approx(moved_ns, abs=4 * returned.sigma_ns))
    assert worst_jolt(simulation, results, 400, 1000) < 6


def test_a_clock_that_is_always_read_seldom_is_not_absent():
    faults = [Fault("absence", "Cs1", first, 99) for first in range(1, 1000, 100)]
    results = run_lab(faults, 1001)[1]
    assert statuses(results, "Cs1", 0, 1001)[200::100] == ["ok"] * 9


def test_two_clocks_are_ambiguous_and_the_lighter_is_blamed():
    results = run_lab([Fault("time_step", "H1", 300, 50)], clocks=[LAB[0], LAB[3]])[1]
    assert [(e.clock, e.other_clock) for e in of_kind(results.events, "ambiguous")] == [("Cs1", "H1")]
    assert of_kind(results.events, "time_step")[0].size_ns == pytest.approx(-50, abs=2)


def test_one_clock_left_is_holdover():
    simulation, results = run_lab([Fault("absence", name, 300, 20) for name in ("H1", "H3")], clocks=LAB[:3])
    assert np.flatnonzero(results.column("holdover")).tolist() == list(range(300, 320))
    assert [event.sequence for event in of_kind(results.events, "holdover")] == [301]
    assert results.report(310)["chi_square"] is None
    assert worst_jolt(simulation, results, 300, 330) < 6


def test_a_suspect_that_is_the_last_clock_carries_the_scale_on_in_the_end():
    faults = [Fault("time_step", "H2", 300, 50), *(Fault("absence", name, 301, 20) for name in ("H1", "H3"))]
    simulation, results = run_lab(faults, clocks=LAB[:3])
    assert statuses(results, "H2", 300, 312) == ["suspect"] * 10 + ["ok"] * 2
    # Ten hours of one maser's wander is 0.025 ns.
    assert np.ptp(scale_error_ns(simulation, results)[299:312]) < 0.1


def test_a_misread_suspect_that_is_next_read_alone_waits_for_its_verdict():
    misread = Fault("read_error", "H2", 300, 1e6)
    simulation, results = run_lab([misread, Fault("absence", "H1", 301, 1)], clocks=LAB[:2])
    assert [event.kind for event in found(results, misread)] == ["read_error"]
    assert worst_jolt(simulation, results, 300, 330) < 6


def test_a_first_reference_misread_at_the_start_does_not_set_the_scales_rate():
    simulation, results = run_lab([Fault("read_error", "H1", 1, 1000)], 100)
    rate_ns_per_day = np.diff(scale_error_ns(simulation, results)[[-25, -1]])[0]
    assert abs(rate_ns_per_day) < 3 * results.column("scale_rate_sigma_ns_per_day")[-1] < 1


def test_two_masers_beside_caesium_clocks_are_ambiguous_too():
    for seed in range(10):
        results = run_lab([Fault("time_step", "H1", 300, 0.1)], 302, seed, clocks=LAB[1::-1] + LAB[3:])[1]
        events = of_kind(results.events, "ambiguous")
        assert [{e.clock, e.other_clock} for e in events if e.sequence == 301] == [{"H1", "H2"}]


def test_a_cap_forces_no_weight_on_a_clock_that_has_just_been_loosened():
    masers = [clock(f"H{k}", 0.03, 0.05) for k in range(4)]
    fault = Fault("frequency_step", "H2", 400, 1e5)
    simulation, results = run_lab([fault], clocks=masers, fault_policy="immediate", max_weight=0.3)
    assert worst_jolt(simulation, results, 400, 450) < 6


@pytest.mark.parametrize("method", ["reduced", "jones-tryon"])
def test_a_cap_shuts_out_no_sound_clock_for_being_far_the_steadiest(method):
    results = run_lab([], 3000, clocks=LAB[2:], method=method, max_weight=0.4)[1]
    assert (results.column("status")[100:] == STATUSES.index("ok")).mean(axis=0).min() > 0.99


def test_a_reference_that_steps_by_nearly_half_a_cycle_slips_no_other_clock():
    for seed in range(10):
        readings = simulate(LAB, grid(310), seed, faults=[Fault("time_step", "H1", 300, 49.8)]).readings()
        unwrapped, plain = (run(LAB, readings, wrap_ns=wrap_ns).column("offset_ns") for wrap_ns in (100, None))
        assert unwrapped[:, 1:] == pytest.approx(plain[:, 1:], abs=1e-9)


def test_each_noisy_spell_is_told_and_the_clock_gets_its_weight_back():
    simulation = simulate(LAB, grid(4000), 12, reading_noise_ns=0.002)
    for first in (500, 2500):
        simulation.seen_offset_ns[first : first + 300, 1] += np.random.default_rng(first).standard_normal(300)
    results = run(LAB, simulation.readings())
    assert [event.clock for event in of_kind(results.events, "noise_mismatch")] == ["H2", "H2"]
    assert results.column("weight")[[790, 2400, 2790, 3999], 1] == pytest.approx([0, 1 / 3, 0, 1 / 3], abs=0.01)


def test_the_scale_starts_though_its_first_reference_leaves_at_once():
    simulation, results = run_lab([Fault("absence", "H1", 1, 10)], 300)
    assert statuses(results, "H2", 0, 3) == ["learning", "ok", "ok"]
    assert statuses(results, "H1", 10, 13) == ["missing", "learning", "ok"]
    assert np.abs(np.diff(scale_error_ns(simulation, results), 2)).max() < 0.05


@pytest.mark.parametrize(("cap", "heaviest"), [(0.2, 0.2), (0.05, 1 / 7)])
def test_the_cap_holds_and_weights_are_the_share_of_a_jump_that_the_scale_follows(cap, heaviest):
    results = run_lab([], max_weight=cap)[1]
    assert results.column("weight")[2:].sum(axis=1) == pytest.approx(1)
    assert results.column("weight")[-1].max() == pytest.approx(heaviest)
    for index in (1, 4):
        simulation, nudged = run_lab([Fault("time_step", LAB[index].name, 599, 1e-3)], max_weight=cap)
        moved_ns = (simulation.true_offset_ns[-1] - nudged.column("offset_ns")[-1]) @ results.column("weight")[-1]
        still_ns = (run_lab([])[0].true_offset_ns[-1] - results.column("offset_ns")[-1]) @ results.column("weight")[-1]
        assert (moved_ns - still_ns) / 1e-3 == pytest.approx(results.column("weight")[-1, index], abs=1e-6)


@pytest.mark.parametrize("wrap_ns", [1e9, 100.0])
def test_wrapped_readings_give_the_same_scale(wrap_ns):
    starts = np.column_stack([np.linspace(0, 40, 7), np.linspace(0, -300, 7), np.zeros(7)])
    faults = [Fault("time_step", "H1", 200, 7), Fault("absence", "H1", 300, 30)]
    readings = simulate(LAB, grid(500), 8, faults=faults, starts=starts).readings()
    wrapped = Readings(**vars(readings) | {"a_minus_b_ns": readings.a_minus_b_ns % wrap_ns})
    plain, unwrapped = run(LAB, readings), run(LAB, wrapped, wrap_ns=wrap_ns)
    # A float64 near 1e9 is good to 1e-7.
    assert unwrapped.column("offset_ns") == pytest.approx(plain.column("offset_ns"), abs=1e-4)


def test_levels_ten_times_too_low_are_told_once_and_outlived():
    simulation = simulate(LAB, grid(3000), 9, reading_noise_ns=0.0002)
    low = [clock(each.name, each.levels.white_fm_ns / 10, each.levels.walk_fm_ns_per_day / 10) for each in LAB]
    state, results = advance(new_scale(low, reading_noise_ns=0.0002), simulation.readings())
    told = of_kind(results.events, "noise_mismatch")
    assert sorted(event.clock for event in told) == sorted(results.names)
    # The 64 residuals give the factor to 14%.
    assert all(6 < event.factor < 15 for event in told)
    assert (results.column("status")[500:] == STATUSES.index("ok")).mean(axis=0).min() > 0.95
    assert hadamard(scale_error_ns(simulation, results)[500:], 1) < hadamard(simulation.true_offset_ns, 1).min()

    change = ChangeClock(clock="H1", change={"noise": {"white_fm_ns": 0.03}})
    assert apply(state, change)[0].records["noise_factor"][0] == 1


def test_a_maser_among_caesium_clocks_is_seldom_taken_to_be_as_noisy_as_they_are():
    clocks = [*LAB[3:6], clock("H1", 0.03, 0.05, monitored=True)]
    raised = 0
    for seed in range(50):
        readings, state, factors = simulate(clocks, grid(300), seed).readings(), new_scale(clocks), []
        for first in range(0, 300, 20):
            state = advance(state, readings.take(slice(first, first + 20)))[0]
            factors += list(state.records["noise_factor"])
        raised += max(factors) > 1
    # About 3 in 100 are, for a while.
    assert raised <= 4


def test_levels_too_high_are_told_and_left():
    high = [clock("Cs1", 25, 0.1) if each.name == "Cs1" else each for each in LAB]
    state, results = advance(new_scale(high), simulate(LAB, grid(2000), 10, reading_noise_ns=0.002).readings())
    (told,) = of_kind(results.events, "noise_mismatch")
    assert (told.clock, told.factor) == ("Cs1", pytest.approx(0.1, rel=0.5))
    assert (state.records["noise_factor"] == 1).all()


def test_a_maser_that_turns_noisy_loses_its_weight():
    real = [clock("H2", 3, 0.05) if each.name == "H2" else each for each in LAB]
    simulation = simulate(real, grid(2000), 11, reading_noise_ns=0.002)
    results = run(LAB, simulation.readings())
    assert results.column("weight")[500:, 1].max() < 0.01
    assert hadamard(scale_error_ns(simulation, results)[500:], 1) < hadamard(simulation.true_offset_ns, 1).min()
