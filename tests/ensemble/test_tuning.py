"""Clocks with only a name or a type, against the levels and the truth that they were simulated with."""

import numpy as np
import pytest

from paperclock import Scale
from paperclock.ensemble.columns import OK
from paperclock.ensemble.commands.control import apply
from paperclock.ensemble.engine import advance
from paperclock.ensemble.outlook import clock_states
from paperclock.ensemble.state import decode, encode
from paperclock.model import definitions
from paperclock.model.commands import AddClock, AdjustClock, ChangeClock, with_defaults
from paperclock.model.definitions import Clock, Definition, Levels
from paperclock.model.epochs import DAY_US
from paperclock.model.readings import Readings
from paperclock.simulation.clocks import Fault, simulate
from tests.ensemble.lab import clock, grid, hadamard, laboratory, new_scale, of_kind, run, scale_error_ns

LAB = laboratory()


def named(clocks, kind=None):
    return [Clock(name=each.name, type=kind, monitored=each.monitored) for each in clocks]


def levels_of(state, field):
    return np.array([row[field] for row in clock_states(state)])


@pytest.mark.parametrize("kind", [None, "maser", "caesium", "rubidium"])
def test_the_levels_are_learnt_from_any_first_guess(kind):
    clocks = [*LAB, clock("GNSS", 3, 0.01, white_pm=5, monitored=True)]
    simulation = simulate(clocks, grid(6000), 1, reading_noise_ns=0.002)
    state, results = advance(new_scale(named(clocks, kind)), simulation.readings())
    # The octaves remember 200 to 500 samples, and levels are put in force a little high.
    assert levels_of(state, "white_fm_ns")[:7] == pytest.approx([0.03] * 3 + [2.5] * 4, rel=0.3)
    assert levels_of(state, "walk_fm_ns_per_day")[:3] == pytest.approx(0.05, rel=0.4)
    assert levels_of(state, "white_pm_ns")[7] == pytest.approx(5, rel=0.2)
    assert levels_of(state, "long_term_share").sum() == pytest.approx(1)
    told = run(clocks, simulation.readings())
    for hours in (1, 24):
        tuned, best = (hadamard(scale_error_ns(simulation, each)[1000:], hours) for each in (results, told))
        assert tuned < 1.1 * best


def test_the_readings_overrule_a_wrong_type_within_a_hundred_epochs():
    real = [clock(f"C{k}", 2.5, 0.05) for k in range(4)]
    guessed = [*named(real[:3], "caesium"), Clock(name="C3", type="maser")]
    heaviest = [run(guessed, simulate(real, grid(400), seed).readings()).column("weight")[:, 3] for seed in range(20)]
    # Once the readings have been heard, the four are about alike.
    assert np.median(heaviest, axis=0)[100:].max() < 0.4


def test_a_lone_maser_earns_most_of_the_weight():
    simulation = simulate(LAB[2:], grid(3000), 2, reading_noise_ns=0.002)
    assert np.median(run(named(LAB[2:]), simulation.readings()).column("weight")[1000:, 0]) > 0.85


def test_two_clocks_share_their_noise_as_their_types_say():
    pair = [Clock(name="H1", type="maser"), Clock(name="Cs1", type="caesium")]
    assert run(pair, simulate(pair, grid(500), 3).readings()).column("weight")[-1, 0] > 0.97


def test_levels_follow_a_clock_up_and_down():
    highest, settled = [], []
    for seed in range(4, 12):
        simulation = simulate(LAB, grid(4000), seed, reading_noise_ns=0.002)
        noise_ns = np.random.default_rng(seed).normal(0, 0.2, 3000) * (np.arange(3000) < 500)
        simulation.seen_offset_ns[1000:, 1] += np.cumsum(noise_ns)
        weights = run(named(LAB), simulation.readings()).column("weight")[:, 1]
        assert weights[1060:1500].mean() < 0.02
        settled.append(weights[[990, 3999]])
        highest.append(weights[1060:1500].max())
    # A weight that is 0.1 off costs three equal clocks 2% in deviation.
    assert np.sqrt(np.mean((np.array(settled) - 1 / 3) ** 2)) < 0.1
    assert np.abs(np.array(settled) - 1 / 3).max() < 0.2
    # The peak comes while its noise still passes for jitter, and varies twofold from run to run.
    assert np.median(highest) < 0.1


@pytest.mark.parametrize("step_ns", [0.1, 1, 4])
def test_a_counters_rounding_is_found_and_makes_no_faults(step_ns):
    starts = np.random.default_rng(5).uniform(-1, 1, (7, 3)) * [1e3, 10, 0]
    readings = simulate(LAB, grid(3000), 5, starts=starts).readings()
    readings.a_minus_b_ns[:] = np.rint(readings.a_minus_b_ns / step_ns) * step_ns
    state, results = advance(new_scale(named(LAB)), readings)
    # The step gives a floor, and the fit stays a standard error above that.
    assert levels_of(state, "white_pm_ns")[1:3] == pytest.approx(1.25 * step_ns / 12**0.5, rel=0.2)
    assert (results.column("status")[300:] == OK).mean() > 0.998


def test_a_change_of_reference_is_not_a_counters_step():
    simulation = simulate(LAB, grid(400), 5, starts=np.outer(np.arange(7), [4e4, 0, 0]))
    seen_ns = np.round(simulation.seen_offset_ns, 3)
    for first in range(60, 140):
        references = (np.arange(400) >= first).astype(int)
        table_ns = seen_ns[np.arange(400), references][:, None] - seen_ns
        readings = Readings.from_table(simulation.names, simulation.epoch_us, references, table_ns).take(
            slice(first + 40)
        )
        assert levels_of(advance(new_scale(named(LAB)), readings)[0], "white_pm_ns").max() < 0.5


def test_an_epoch_a_batch_and_a_restart_give_the_same_bits_and_the_state_does_not_grow():
    readings = simulate(LAB, grid(2000), 6, faults=[Fault("frequency_step", "H2", 90, 0.5)]).readings()
    state = new_scale(named(LAB))
    batch_state, batch = advance(state, readings.take(slice(150)))
    rows = []
    for k in range(150):
        state, results = advance(decode(encode(state)), readings.take(slice(k, k + 1)))
        rows += results.to_bytes()
    assert (rows, encode(state)) == (batch.to_bytes(), encode(batch_state))
    assert len(encode(advance(state, readings.take(slice(150, None)))[0])) == len(encode(state))


def test_a_monitored_clock_changes_nothing_of_a_tuned_scale():
    clocks = [*LAB, clock("GNSS", 3, 0.01, white_pm=5, monitored=True)]
    faults = [Fault("absence", "GNSS", 1, 300), Fault("time_step", "GNSS", 500, 900)]
    watched = run(named(clocks), simulate(clocks, grid(900), 7, faults=faults).readings())
    alone = run(named(LAB), simulate(LAB, grid(900), 7).readings())
    assert watched.column("offset_ns")[:, :7] == pytest.approx(alone.column("offset_ns"), abs=1e-6)


def test_a_declared_adjustment_is_not_learnt_as_noise():
    moved = simulate(LAB, grid(1500), 8, faults=[Fault("frequency_step", "H2", 700, 50)]).readings()
    state = advance(new_scale(named(LAB)), moved.take(slice(700)))[0]
    state = apply(state, AdjustClock(clock="H2", adjustment={"rate_ns_per_day": 50, "reason": "retuned"}))[0]
    adjusted = advance(state, moved.take(slice(700, None)))[1]
    left = run(named(LAB), simulate(LAB, grid(1500), 8).readings())
    assert adjusted.column("weight") == pytest.approx(left.column("weight")[700:], abs=1e-6)


def test_four_jittery_masers_never_follow_a_jump_of_their_reference():
    real = [clock(f"H{k}", 0.03, 0.05, white_pm=jitter_ns) for k, jitter_ns in enumerate((0.3, 0.7, 1.2, 2))]
    for seed in range(20):
        for interval_us, position in ((DAY_US, 40), (DAY_US // 24, 960)):
            faults = [Fault("time_step", "H0", position, 1e6)]
            simulation = simulate(real, grid(position + 20, interval_us), seed, faults=faults)
            error_ns = scale_error_ns(simulation, run(named(real, "maser"), simulation.readings()))
            assert np.ptp(error_ns[position - 2 :]) < 100


def test_drift_free_clocks_typed_as_masers_give_the_scale_no_drift():
    real, days = [clock(f"C{k}", 1, 0.02) for k in range(10)], 5 * np.arange(950)
    for seed in range(5):
        faults = [Fault("frequency_step", f"C{k}", 60 + 80 * k, 5) for k in range(10)]
        simulation = simulate(real, grid(950, 5 * DAY_US), seed, faults=faults)
        error_ns = scale_error_ns(simulation, run(named(real, "maser"), simulation.readings()))
        # In 13 years the walk of these clocks' own mean takes it some 0.3 µs from a straight line.
        assert np.ptp(error_ns - np.polyval(np.polyfit(days, error_ns, 1), days)) < 1500


def test_a_clock_that_drifts_and_is_retuned_does_not_take_the_scale_along():
    real = [clock(f"C{k}", 1, 0.02) for k in range(5)]
    starts, faults = np.zeros((5, 3)), [Fault("frequency_step", "C1", at, -30) for at in range(300, 3000, 300)]
    starts[1, 2] = 0.1
    for seed in range(5):
        simulation = simulate(real, grid(3000, DAY_US), seed, faults=faults, starts=starts)
        error_ns = scale_error_ns(simulation, run(named(real, "maser"), simulation.readings()))
        # The other four's mean rate walks by 0.5 ns/day in that time.
        assert np.ptp(np.diff(error_ns[200::200]) / 200) < 2.5


def test_a_drift_that_no_type_foretold_is_learnt():
    real = [*LAB[3:], clock("Rb", 6, 45)]
    starts = np.zeros((5, 3))
    starts[4, 2] = 150
    state = advance(new_scale(named(real)), simulate(real, grid(3000), 9, starts=starts).readings())[0]
    # Its rate walk hides 45/√125 = 4 ns/day².
    assert levels_of(state, "drift_ns_per_day2") == pytest.approx([0, 0, 0, 0, 150], abs=15)
    assert np.abs(levels_of(state, "drift_ns_per_day2")[:4]).max() < 0.1


def test_a_typed_rubidium_does_not_give_a_young_scale_its_drift():
    clocks = [Clock(name=f"C{k}", type=kind) for k, kind in enumerate(["maser", "caesium", "rubidium"])]
    rates_ns_per_day = []
    for seed in range(20):
        simulation = simulate(clocks, grid(721), seed, starts=np.array([[0, 0, 0], [0, 0, 0], [0, 0, 150.0]]))
        error_ns = scale_error_ns(simulation, run(clocks, simulation.readings()))
        rates_ns_per_day.append(error_ns[-1] - error_ns[-25])
    # For two days it has a third of the weight, and its rate walks by 45√2 ns/day. It has drifted by 4,500.
    assert np.sqrt(np.mean(np.square(rates_ns_per_day))) < 45 * 2**0.5 / 3


@pytest.mark.parametrize("typed_later", [False, True])
def test_rubidiums_do_not_outvote_a_maser_on_the_drift(typed_later):
    kinds = ["maser", "caesium", "rubidium", "rubidium", "rubidium"]
    clocks = [Clock(name=f"C{k}", type=kind) for k, kind in enumerate(kinds)]
    starts = np.outer([kind == "rubidium" for kind in kinds], [0, 0, 150.0])
    readings = simulate(clocks, grid(2400), 1, starts=starts).readings()
    state = advance(new_scale(named(clocks) if typed_later else clocks), readings.take(slice(2)))[0]
    for each in clocks * typed_later:
        state = apply(state, with_defaults(ChangeClock(clock=each.name, change={"type": each.type})))[0]
    # The maser has no drift, and the rubidiums have 150 ns/day².
    assert abs(levels_of(advance(state, readings.take(slice(2, None)))[0], "drift_ns_per_day2")[0]) < 0.1


@pytest.mark.parametrize("begins", [0, 500])
def test_a_drift_that_fails_every_test_is_learnt_in_a_few_steps(begins):
    real = [clock(f"C{k}", 1, 0.02) for k in range(4)]
    for seed in range(10):
        simulation = simulate(real, grid(1000, DAY_US), seed)
        simulation.seen_offset_ns[begins:, 2] += 150 * np.arange(1000 - begins) ** 2 / 2
        state, results = advance(new_scale(named(real)), simulation.readings())
        assert levels_of(state, "drift_ns_per_day2") == pytest.approx([0, 0, 150, 0], abs=0.1)
        # A clock that never learns it has one at every third epoch.
        assert len(of_kind(results.events, "frequency_step")) < 30


@pytest.mark.parametrize("noise_ns", [0.3, 1])
def test_new_jitter_is_learnt_before_the_long_octaves_have_seen_it(noise_ns):
    steps = []
    for seed in range(10):
        simulation = simulate(LAB, grid(1100), seed)
        simulation.seen_offset_ns[500:, 1:] += np.random.default_rng(seed).normal(0, noise_ns, (600, 6))
        steps.append(len(of_kind(run(named(LAB), simulation.readings()).events, "frequency_step")))
    # The caesium clocks still agree, so this is no counter fault. Waiting for the long octaves gives 44 and 95.
    assert np.median(steps) < 30


def test_a_daily_cycle_makes_few_false_steps():
    simulation = simulate(LAB, grid(10_000), 10, reading_noise_ns=0.002)
    simulation.seen_offset_ns[:, 1] += 0.1 * np.sin(2 * np.pi * np.arange(10_000) / 24)
    assert len(of_kind(run(named(LAB), simulation.readings()).events, "time_step", "frequency_step")) <= 7


def test_noise_turns_tuning_off_and_tune_turns_it_on():
    scale = Scale([{"name": "A"}, {"name": "B", "type": "maser"}, {"name": "C", "noise": {"white_fm_ns": 1}}])
    assert [row["tune"] for row in scale.clocks()] == [True, True, False]
    scale.change_clock("A", noise={"white_fm_ns": 2})
    scale.change_clock("B", type="caesium")
    scale.change_clock("C", tune=True)
    assert [row["tune"] for row in scale.clocks()] == [False, True, True]


def test_what_is_journalled_does_not_depend_on_the_types_table(monkeypatch):
    definition = Definition(name="lab", clocks=[Clock(name="A", type="maser", tune=False)]).with_defaults()
    commands = [AddClock(clock={"name": "B", "type": "maser"}), ChangeClock(clock="A", change={"type": "caesium"})]
    journal = [
        type(each).model_validate_json(with_defaults(each).model_dump_json(exclude_unset=True)) for each in commands
    ]

    def replayed(clocks, commands):
        state = new_scale(clocks)
        for command in commands:
            state = apply(state, command)[0]
        return encode(state)

    live = replayed([Clock(name="A", type="maser", tune=False)], commands)
    for kind in ("maser", "caesium"):
        monkeypatch.setitem(definitions.TYPE_LEVELS, kind, Levels(1, 1, 1, 1))
    assert replayed(definition.clocks, journal) == live


def test_a_clock_that_is_retuned_by_large_steps_keeps_its_share():
    """Such a step is found at once and costs the scale nothing, so it is no sign of a poor clock."""
    real = [clock(f"C{k}", 1, 0.05) for k in range(4)]
    faults = [Fault("frequency_step", "C1", at, 200 * (-1) ** k) for k, at in enumerate(range(100, 2000, 90))]
    for seed in range(5):
        state = advance(new_scale(named(real)), simulate(real, grid(2000, DAY_US), seed, faults=faults).readings())[0]
        # Left in the variances, the steps would give it 1 ns/day or more.
        assert levels_of(state, "walk_fm_ns_per_day")[1] < 0.2


def test_a_maser_that_starts_to_wander_takes_the_blame_for_it():
    real = [clock("H1", 0.03, 0.01), clock("H2", 0.02, 0.01), clock("H3", 0.08, 0.03), *LAB[3:]]
    blamed = []
    for seed in range(10):
        simulation = simulate(real, grid(6000), seed, reading_noise_ns=0.002)
        rates = np.cumsum(np.random.default_rng(seed).normal(0, 0.3 / 24**0.5, 4000))
        simulation.seen_offset_ns[2000:, 0] += np.cumsum(rates) / 24
        events = of_kind(run(named(real), simulation.readings()).events, "frequency_step")
        # In its first two weeks the two good masers can't yet be told apart.
        blamed += [event.clock for event in events if event.sequence > 2000 + 14 * 24]
    assert blamed.count("H2") <= 3
