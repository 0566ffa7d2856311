"""The measurement system fails, and the clocks are sound: hold the scale against the same run with a gap."""

from functools import cache

import numpy as np
import pytest

from paperclock.ensemble.columns import MISSING, OK
from paperclock.ensemble.engine import advance
from paperclock.ensemble.outlook import clock_states, time_at
from paperclock.ensemble.state import decode, encode
from paperclock.model.definitions import Clock
from paperclock.model.readings import Readings
from paperclock.simulation.clocks import Fault, simulate
from tests.ensemble.lab import clock, grid, laboratory, new_scale, of_kind, run, scale_error_ns

LAB = laboratory()
OUTPUT = clock("output", 0.03, 0.05, monitored=True)
FIRST = 600
ALL = slice(None)


def simulated(seed, epochs, clocks=LAB, reference=None, faults=()):
    """A simulation, its readings, and their values as a table that changes them."""
    starts = np.random.default_rng(seed).uniform(-1, 1, (len(clocks), 3)) * [1e3, 10, 0]
    simulation = simulate(clocks, grid(epochs), seed, starts=starts, reading_noise_ns=0.002, faults=faults)
    readings = simulation.readings(reference)
    return simulation, readings, readings.a_minus_b_ns.reshape(epochs, -1)


def typed(clocks):
    return [Clock(name=c.name, type="caesium" if c.name[0] == "C" else "maser", monitored=c.monitored) for c in clocks]


def with_failure(failed_ns, epochs, seed, clocks=LAB, reference=None, channels=ALL, **settings):
    """The results, and how far the scale has moved, from 20 epochs after the failure to 100."""
    simulation, readings, table_ns = simulated(seed, FIRST + epochs + 100, clocks, reference)
    sound = run(clocks, readings, **settings)
    table_ns[FIRST : FIRST + epochs, channels] = failed_ns(table_ns[FIRST - 1, channels])
    results = run(clocks, readings, **settings)
    return results, np.abs(scale_error_ns(simulation, results) - scale_error_ns(simulation, sound))[-80:].max()


def scatter(sigma_ns):
    return lambda true_ns, last_ns: true_ns + np.random.default_rng(9).normal(0, sigma_ns, true_ns.shape)


FAILURES = {
    "seconds": (lambda true_ns, last_ns: true_ns * 1e-9, "look like seconds"),
    "ps": (lambda true_ns, last_ns: true_ns * 1e3, "look like ps"),
    "all cables swapped": (lambda true_ns, last_ns: np.roll(true_ns, 1, axis=1), "swapped"),
    "two cables swapped": (lambda true_ns, last_ns: true_ns[:, [3, 1, 2, 0, *range(4, len(last_ns))]], "swapped"),
    "scatter of 0.3 µs": (scatter(300), ""),
    "scatter of 5 µs": (scatter(5000), ""),
    "unplugged": (scatter(3e8), ""),
    "zeros": (lambda true_ns, last_ns: 0 * true_ns, "all zero"),
    "other sign": (lambda true_ns, last_ns: -true_ns, "other sign"),
    "frozen": (lambda true_ns, last_ns: last_ns + 0 * true_ns, "stopped changing"),
}


@cache
def before_failure(masers, reference, is_tuned):
    clocks = [*LAB[:masers], *LAB[3:], *[OUTPUT] * (reference == "output")]
    _, readings, _ = simulated(masers, FIRST + 600, clocks, reference)
    state = advance(new_scale(typed(clocks) if is_tuned else clocks), readings.take(slice(FIRST)))[0]
    return state, readings


@pytest.mark.parametrize("is_tuned", [False, True])
@pytest.mark.parametrize("reference", ["H1", "output"])
@pytest.mark.parametrize("masers", [2, 3])
@pytest.mark.parametrize("failure", FAILURES)
def test_a_failure_of_the_measurement_leaves_the_scale_where_a_gap_would(failure, masers, reference, is_tuned):
    (failed_ns, hint), (state, readings) = FAILURES[failure], before_failure(masers, reference, is_tuned)
    for epochs in (1, 2, 6, 40, 500):
        rest = readings.take(slice(FIRST, FIRST + epochs + 100))
        gap_state, gap = advance(state, rest.take(slice(epochs, None)))
        table_ns = rest.a_minus_b_ns.reshape(len(rest), -1)
        table_ns[:epochs] = failed_ns(table_ns[:epochs], readings.take(slice(FIRST - 1, FIRST)).a_minus_b_ns)
        after, results = advance(state, rest)

        # After a long failure one more epoch is ignored, which moves the scale by far less than this.
        assert results.column("offset_ns")[-80:, 0] == pytest.approx(gap.column("offset_ns")[-80:, 0], abs=0.2)
        fault, recovery = of_kind(results.events, "counter_fault", "counter_recovered")
        assert (fault.sequence, recovery.sequence) in ((FIRST + 1, FIRST + epochs + k) for k in (1, 2))
        assert hint in fault.message
        assert (results.column("status")[:epochs] == MISSING).all()
        assert results.column("holdover")[:epochs].all()
        # Nothing of it is learnt as noise.
        assert after.records["white_fm_variance"] == pytest.approx(gap_state.records["white_fm_variance"], rel=0.3)


@pytest.mark.parametrize("failure", FAILURES)
def test_the_policy_immediate_holds_the_scale_too(failure):
    _, readings, table_ns = simulated(1, FIRST + 100)
    gap = run(LAB, readings.take(np.r_[:FIRST, FIRST + 6 : FIRST + 100]), fault_policy="immediate")
    table_ns[FIRST : FIRST + 6] = FAILURES[failure][0](table_ns[FIRST : FIRST + 6], table_ns[FIRST - 1])
    results = run(LAB, readings, fault_policy="immediate")
    assert results.column("offset_ns")[-1] == pytest.approx(gap.column("offset_ns")[-1], abs=1e-6)


def test_nulls_on_every_channel_are_the_same_gap_as_no_readings():
    state, readings = before_failure(3, "H1", False)
    rest = readings.take(slice(FIRST, FIRST + 300))
    table_ns = np.c_[np.zeros(300), rest.a_minus_b_ns.reshape(300, -1)]
    table_ns[:200] = np.nan
    nulls = advance(state, Readings.from_table(rest.names, rest.epoch_us, 0, table_ns))[1]
    gap = advance(state, rest.take(slice(200, None)))[1]
    assert nulls.column("offset_ns")[200:] == pytest.approx(gap.column("offset_ns"), abs=1e-6)


def test_time_says_that_the_counter_is_at_fault_and_a_restart_changes_no_bit():
    state, readings = before_failure(3, "H1", True)
    rest = readings.take(slice(FIRST, FIRST + 12))
    rest.a_minus_b_ns[:] *= -1
    batch = advance(state, rest)[0]
    for position in range(12):
        state = advance(decode(encode(state)), rest.take(slice(position, position + 1)))[0]
    assert encode(state) == encode(batch)
    assert time_at(state, state.epoch_us)["counter_fault"]


def test_a_mistake_is_named_whatever_the_cables_delays():
    clocks = [each.model_copy(update={"delay_ns": 30.0 * k}) for k, each in enumerate(LAB)]
    _, readings, table_ns = simulated(0, 160)
    table_ns[100:] *= 1e-9
    (event,) = of_kind(run(clocks, readings).events, "counter_fault", "counter_recovered")
    assert "seconds" in event.message


@pytest.mark.parametrize("reference", ["H1", "Cs1", "output"])
def test_new_cables_are_taken_up_and_the_old_ones_recognised_again(reference):
    clocks = [*LAB, OUTPUT]
    for seed in range(5):
        _, readings, table_ns = simulated(seed, FIRST + 300, clocks, reference)
        sound = run(clocks, readings)
        table_ns[FIRST : FIRST + 200] += np.random.default_rng(seed).uniform(-200, 200, 7)
        results = run(clocks, readings)
        events = of_kind(results.events, "counter_fault", "counter_recovered")
        assert [event.sequence - FIRST for event in events] == [1, 5, 201]
        assert "recabling" in events[1].reason
        assert "before the recabling" in events[2].reason
        # Seen from the reference, whose cable stayed. For five hours it alone carries the scale.
        moved_ns = (results.column("offset_ns") - sound.column("offset_ns"))[:, results.names.index(reference)]
        assert np.abs(moved_ns[FIRST + 10 :]).max() < (4 * 2.5 * (5 / 24) ** 0.5 if reference == "Cs1" else 0.2)
        assert (results.column("status")[FIRST + 205 :, :7] == OK).mean() > 0.99


@pytest.mark.parametrize("is_tuned", [False, True])
@pytest.mark.parametrize("noise_ns", [0.05, 0.3])
def test_a_counter_that_becomes_a_little_noisier_is_learnt(noise_ns, is_tuned):
    masers = [clock(f"H{k}", 0.03, 0.05) for k in range(5)]
    simulation, readings, table_ns = simulated(3, FIRST + 600, masers)
    table_ns[FIRST:] += np.random.default_rng(3).normal(0, noise_ns, table_ns[FIRST:].shape)
    state, results = advance(new_scale(typed(masers) if is_tuned else masers), readings)
    assert (results.column("status")[FIRST + 30 :] == OK).mean() > 0.97
    # The masers' own mean wanders by 1.6 ns in those 25 days.
    error_ns = scale_error_ns(simulation, results)
    assert abs(error_ns[-1] - error_ns[FIRST] - (error_ns[FIRST] - error_ns[FIRST - 48]) * 600 / 48) < 10
    if is_tuned:
        # 200 samples give a variance to 13%.
        assert [row["white_pm_ns"] for row in clock_states(state)[1:]] == pytest.approx([noise_ns] * 4, rel=0.3)


def test_a_scale_whose_clocks_all_change_their_rates_goes_on_in_the_end():
    faults = [Fault("frequency_step", each.name, FIRST, 300.0 * k) for k, each in enumerate(LAB) if k]
    _, readings, _ = simulated(0, FIRST + 100, faults=faults)
    results = run(LAB, readings)
    assert "changed their rates" in of_kind(results.events, "counter_recovered")[0].reason
    assert (results.column("status")[FIRST + 20 :] == OK).all()


def test_one_frozen_channel_is_told_from_its_first_repeat_and_comes_back():
    results, moved_ns = with_failure(np.copy, 30, 0, channels=[4])
    (event,) = of_kind(results.events, "frozen")
    assert (event.clock, event.epoch_us, event.sequence) == ("Cs3", results.epoch_us[FIRST], FIRST + 2)
    assert event.message == "Cs3's reading has frozen; ignored until it changes"
    assert (results.column("status")[FIRST + 1 : FIRST + 30] == [OK] * 5 + [MISSING, OK]).all()
    assert (results.column("status")[FIRST + 32] == OK).all()
    assert moved_ns < 0.05  # A caesium clock has next to no weight here.


def test_a_restart_in_a_freeze_changes_no_bit():
    _, readings, table_ns = simulated(0, 330)
    table_ns[300:320] = table_ns[299]
    state, batch = advance(new_scale(LAB), readings)
    stepped = advance(new_scale(LAB), readings.take(slice(295)))[0]
    for position in range(295, 330):
        stepped = advance(decode(encode(stepped)), readings.take(slice(position, position + 1)))[0]
    assert len(of_kind(batch.events, "counter_fault")) == 1
    assert encode(stepped) == encode(state)


@pytest.mark.parametrize("step_ns", [0.001, 0.02, 0.05, 0.1, 1])
def test_a_coarse_counter_seldom_passes_for_frozen(step_ns):
    _, readings, table_ns = simulated(1, 20_000)
    table_ns[:] = np.rint(table_ns / step_ns) * step_ns
    results = run(LAB, readings, reading_noise_ns=max(0.002, step_ns / 12**0.5))
    # A reading is watched while it repeats under 1% of the time, so it repeats twice about once in 10,000 at most.
    assert len(of_kind(results.events, "frozen")) <= table_ns.size / 10_000
    assert (results.column("status") == MISSING).sum() <= 2 * table_ns.size / 10_000


def test_a_new_reference_is_not_a_frozen_reading():
    simulation = simulated(2, 400)[0]
    references, seen_ns = np.repeat([0, 1], 200), simulation.seen_offset_ns
    table_ns = seen_ns[np.arange(400), references][:, None] - seen_ns
    results = run(LAB, Readings.from_table(simulation.names, simulation.epoch_us, references, table_ns))
    assert (results.column("status") != MISSING).all()


def test_two_sets_of_clocks_that_are_read_by_turns_are_no_outage():
    clocks = [*LAB, clock("Cs5", 2.5, 0.01)]
    simulation = simulate(clocks, np.sort(np.r_[grid(300), grid(300) + 5_000_000]), 1)
    table_ns = simulation.seen_offset_ns[:, :1] - simulation.seen_offset_ns
    table_ns[0::2, 3:] = table_ns[1::2, 1:3] = np.nan
    results = run(clocks, Readings.from_table(simulation.names, simulation.epoch_us, np.zeros(600, int), table_ns))
    # All but the two readings that give its time and rate, and a false alarm.
    assert (results.column("status")[:, 1] == OK).sum() >= 297


def test_a_glitch_of_the_reference_just_before_new_cables_leaves_the_state_finite():
    _, readings, table_ns = simulated(1, FIRST + 50, LAB[:5], faults=[Fault("read_error", "H1", FIRST, 50)])
    table_ns[FIRST + 1 :] += [30, -70, 110, 160]
    assert np.isfinite(run(LAB[:5], readings).column("offset_ns")[-1]).all()
