"""Which of two good clocks stepped, and what the scale's rate keeps of it."""

import numpy as np
import pytest

from paperclock.ensemble.engine import advance
from paperclock.model.epochs import DAY_US
from paperclock.model.readings import Readings
from paperclock.simulation.clocks import Fault, simulate
from tests.ensemble.lab import clock, grid, laboratory, new_scale, of_kind, run, scale_error_ns
from tests.tuning.live import laboratories, scoring

THREE = [clock("best", 0.16, 0.002), clock("second", 0.5, 0.002), clock("poor", 5, 0.002)]
STEP_AT, STEP_NS_PER_DAY = 600, 0.7


def stepped(name, seed, clocks=THREE):
    """The results, and the share of the step that is in the scale's rate at the end."""
    runs = [
        simulate(clocks, grid(1500, DAY_US), seed, faults=f)
        for f in ([Fault("frequency_step", name, STEP_AT, STEP_NS_PER_DAY)], [])
    ]
    results = [run(clocks, each.readings()) for each in runs]
    moved_ns = np.subtract(*map(scale_error_ns, runs, results))
    return results[0], (moved_ns[-1] - moved_ns[-51]) / 50 / STEP_NS_PER_DAY


def test_a_step_in_the_second_best_clock_seldom_stays_in_the_scale():
    outcomes = [stepped("second", seed) for seed in range(100)]
    assert sum(abs(kept) > 0.5 for _, kept in outcomes) <= 5
    assert sum(bool(of_kind(results.events, "ambiguous")) for results, _ in outcomes) >= 90


def test_a_step_in_the_best_clock_is_taken_back_once_the_poor_clock_has_shown_it():
    outcomes = [stepped("best", seed) for seed in range(100)]
    assert sum(abs(kept) > 0.5 for _, kept in outcomes) <= 55
    moved = [event for results, _ in outcomes for event in of_kind(results.events, "blame_moved")[:1]]
    assert np.mean([(event.clock, event.other_clock) == ("best", "second") for event in moved]) > 0.9
    assert np.median([event.size_ns_per_day for event in moved]) == pytest.approx(STEP_NS_PER_DAY, abs=0.1)


def test_moving_the_blame_never_steps_the_scales_time():
    clocks = [*THREE[:2], clock("poor", 2, 0.002)]
    for seed in range(10):
        simulation = simulate(clocks, grid(1500, DAY_US), seed, faults=[Fault("frequency_step", "best", STEP_AT, 3)])
        results = run(clocks, simulation.readings())
        error_ns = scale_error_ns(simulation, results)
        assert np.abs(np.diff(error_ns)[STEP_AT:]).max() < 3 + 4 * 0.5
        assert abs(error_ns[-1] - error_ns[-101]) / 100 < 0.5


def test_the_rate_that_a_step_gave_the_scale_is_taken_back_when_it_is_found():
    clocks, gained = [clock(name, 1, 0.05) for name in "ABCD"], []
    for seed in range(30):
        clean, faulty = (
            run(clocks, simulate(clocks, grid(700, DAY_US), seed, faults=faults).readings())
            for faults in ([], [Fault("frequency_step", "A", STEP_AT, 2)])
        )
        ns_per_day = (clean.column("rate_ns_per_day") - faulty.column("rate_ns_per_day"))[:, 1:].mean(axis=1)
        found = [event.sequence for event in of_kind(faulty.events, "frequency_step") if event.sequence > STEP_AT]
        gained += [ns_per_day[sequence - 2 : sequence] for sequence in found[:1]]
    before, after = np.sqrt(np.mean(np.square(gained), axis=0))
    # What is left is the other clocks' own noise over the run: about a quarter.
    assert after < before / 2


def test_another_clocks_wander_is_not_taken_back_as_drag():
    record = laboratories.laboratory(1, **laboratories.CASES["a maser starts to wander"])
    results = run(record.clocks, scoring.readings_of(record)[0])
    moved_ns_per_day = np.median(np.diff(results.column("rate_ns_per_day"), axis=0), axis=1)
    shares = [moved_ns_per_day[e.sequence - 2] / e.size_ns_per_day for e in of_kind(results.events, "frequency_step")]
    # The epoch's own corrections add a few hundredths.
    assert np.abs(shares).max() < 1.1


def test_a_clock_that_is_back_at_another_rate_moves_nothing_while_it_has_no_weight():
    clocks, away = laboratory(), Fault("absence", "H2", 400, 500)
    back = simulate(clocks, grid(904), 1, faults=[away, Fault("frequency_step", "H2", 600, 0.3)])
    still_away = simulate(clocks, grid(904), 1, faults=[Fault("absence", "H2", 400, 504)])
    rates = [
        np.delete(run(clocks, each.readings()).column("rate_ns_per_day"), 1, axis=1) for each in (back, still_away)
    ]
    assert rates[0][900:] == pytest.approx(rates[1][900:], abs=1e-9)


def test_a_clock_that_is_blamed_while_it_is_missing_has_the_same_event_in_a_batch():
    # About one seed in 600 has such an event.
    clocks, seed = [clock("A", 0.5, 0.002), clock("B", 0.5, 0.2), clock("C", 0.5, 0.002)], 483
    simulation = simulate(clocks, grid(200, DAY_US), seed, faults=[Fault("frequency_step", "A", 100, 0.7)])
    table_ns = simulation.seen_offset_ns[:, :1] - simulation.seen_offset_ns
    table_ns[np.random.default_rng(seed).random(200) < 0.3, 1] = np.nan
    readings = Readings.from_table(simulation.names, simulation.epoch_us, np.zeros(200, int), table_ns)
    state, singly = new_scale(clocks), []
    for k in range(200):
        state, results = advance(state, readings.take(slice(k, k + 1)))
        singly += results.events
    assert any(e.clock == "B" and np.isnan(table_ns[e.sequence - 1, 1]) for e in of_kind(singly, "frequency_step"))
    assert singly == list(run(clocks, readings).events)
