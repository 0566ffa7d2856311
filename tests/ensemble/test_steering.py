"""Steers, adjustments, delays, monitored clocks, and the time between epochs."""

from dataclasses import replace

import numpy as np
import pytest

from paperclock.ensemble.commands.control import apply
from paperclock.ensemble.engine import advance
from paperclock.ensemble.outlook import clock_states, time_at, time_between
from paperclock.model.commands import AdjustClock, ChangeClock, RemoveClock, SettingsChange, Steer
from paperclock.model.epochs import DAY_US, format_epoch
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.readings import Readings
from paperclock.simulation.clocks import Fault, simulate
from tests.ensemble.lab import HOUR_US, START_US, clock, grid, laboratory, new_scale, of_kind, run, scale_error_ns

LAB, EPOCH_US = laboratory(), grid(400)
SIMULATION = simulate(LAB, EPOCH_US, seed=1, reading_noise_ns=0.002)
SIZES = {"time_step_ns": 40.0, "rate_ns_per_day": -3.0, "drift_ns_per_day2": 0.2}


def with_command(command, readings, clocks=LAB, **settings):
    """The results of the epochs from 200 on, with the command given just before."""
    state = advance(new_scale(clocks, **settings), readings.take(slice(200)))[0]
    return advance(apply(state, command)[0] if command else state, readings.take(slice(200, None)))[1]


def moved_ns(from_us):
    days = (EPOCH_US - from_us) / DAY_US
    return np.where((days >= 0) & (np.arange(400) >= 200), 40 - 3 * days + 0.1 * days**2, 0)


WHEN = [None, int(EPOCH_US[250]), int(EPOCH_US[250]) + HOUR_US // 3]


@pytest.mark.parametrize("from_us", WHEN)
def test_a_steer_moves_the_scale_by_just_what_was_asked(from_us):
    steer = Steer(**SIZES, reason="test", epoch=from_us and format_epoch(from_us))
    steered, free = (with_command(command, SIMULATION.readings()) for command in (steer, None))
    asked_ns = moved_ns(from_us or EPOCH_US[199])[200:]
    assert scale_error_ns(SIMULATION, steered) - scale_error_ns(SIMULATION, free) == pytest.approx(asked_ns, abs=1e-9)
    assert steered.column("steer_ns") == pytest.approx(asked_ns, abs=1e-9)
    free_again = steered.column("rate_ns_per_day") + steered.column("steer_rate_ns_per_day")[:, None]
    assert free_again == pytest.approx(free.column("rate_ns_per_day"), abs=1e-9)


@pytest.mark.parametrize("from_us", WHEN)
@pytest.mark.parametrize("name", ["H1", "Cs2"])
def test_a_declared_adjustment_moves_the_scale_by_nothing(name, from_us):
    shift_ns = np.outer(moved_ns(from_us or EPOCH_US[199]), np.array(SIMULATION.names) == name)
    moved = replace(SIMULATION, seen_offset_ns=SIMULATION.seen_offset_ns + shift_ns)
    adjustment = {**SIZES, "reason": "test", "epoch": from_us and format_epoch(from_us)}
    adjusted = with_command(AdjustClock(clock=name, adjustment=adjustment), moved.readings())
    plain = with_command(None, SIMULATION.readings())
    assert adjusted.column("offset_ns") - shift_ns[200:] == pytest.approx(plain.column("offset_ns"), abs=1e-8)


def test_a_steer_past_the_limit_needs_force_and_the_past_is_closed():
    state = advance(new_scale(LAB, steer_limit_ns_per_day=1), SIMULATION.readings())[0]
    with pytest.raises(InputError, match=r"8\.64 ns/day is beyond .* force"):
        apply(state, Steer(fractional_frequency=1e-13, reason="test"))
    forced = apply(state, Steer(fractional_frequency=1e-13, reason="test", force=True))[0]
    assert time_at(forced, state.epoch_us + DAY_US)["steer_ns"] == pytest.approx(8.64)
    with pytest.raises(ConflictError, match="never rewritten"):
        apply(state, Steer(time_step_ns=1, reason="test", epoch=format_epoch(START_US)))


@pytest.mark.parametrize("reference", ["H1", "output"])
def test_a_monitored_clock_is_tracked_and_never_pulls(reference):
    clocks = [*LAB, clock("output", 0.03, 0.05, monitored=True), clock("GNSS", 1, 0.01, white_pm=5, monitored=True)]
    faults = [Fault("time_step", "output", 250, 80), Fault("frequency_step", "output", 300, -20)]
    simulation = simulate(clocks, EPOCH_US, seed=1, faults=faults)
    results = run(clocks, simulation.readings(reference), reading_noise_ns=0)
    alone = run(LAB, simulate(LAB, EPOCH_US, seed=1).readings(), reading_noise_ns=0)
    assert results.column("offset_ns")[:, :7] == pytest.approx(alone.column("offset_ns"), abs=1e-9)
    assert not results.column("weight")[:, 7:].any()
    steps = of_kind(results.events, "time_step", "frequency_step")
    assert [(e.kind, e.epoch_us) for e in steps if e.clock == "output"] == [
        (f.kind, EPOCH_US[f.position]) for f in faults
    ]

    errors_ns = simulation.true_offset_ns - results.column("offset_ns") - scale_error_ns(simulation, results)[:, None]
    assert np.abs(errors_ns[:, 7]).max() < 1e-6
    # The receiver's 5 ns of jitter is smoothed as far as the filter says; its errors are correlated, so loosely.
    assert np.sqrt(np.mean((errors_ns[100:, 8] / results.column("offset_sigma_ns")[100:, 8]) ** 2)) == pytest.approx(
        1, abs=0.4
    )
    assert results.column("offset_sigma_ns")[-1, 8] < 1.5


def test_a_monitored_clock_learns_the_drift_that_the_scale_began_with():
    masers = [clock(f"H{k}", 0.03, 0.05, initial={"drift_sigma_ns_per_day2": 0.1}) for k in range(3)]
    clocks = [*masers, *LAB[3:], clock("GNSS", 1, 0.01, white_pm=5, monitored=True)]
    simulation = simulate(clocks, grid(2000), seed=2, starts=np.outer([1, 1, 1, 0, 0, 0, 0, 0], [0, 0, 0.1]))
    receiver = run(clocks, simulation.readings()).report()["clocks"][-1]
    # By now the caesium clocks have taken the masers' drift out of the scale, to some 0.002 ns/day².
    assert receiver["drift_ns_per_day2"] == pytest.approx(0, abs=0.01)


def test_a_clock_changes_sides_without_a_step():
    state = advance(new_scale(LAB), SIMULATION.readings().take(slice(200)))[0]
    errors_ns, statuses = [], []
    for first, monitored in ((200, True), (300, False)):
        before = clock_states(state)[0]["offset_ns"]
        state = apply(state, ChangeClock(clock="H1", change={"monitored": monitored}))[0]
        assert clock_states(state)[0]["offset_ns"] == before
        state, results = advance(state, SIMULATION.readings().take(slice(first, first + 100)))
        errors_ns += scale_error_ns(SIMULATION, results).tolist()
        statuses += [results.report(position)["clocks"][0]["status"] for position in (0, 1, -1)]
    assert statuses == ["monitored"] * 3 + ["learning", "ok", "ok"]
    jolts = np.diff(errors_ns, 2)
    assert np.abs(jolts).max() < 4 * jolts.std()


def test_the_last_clock_that_carries_the_scale_stays():
    state = advance(new_scale(LAB[:2]), simulate(LAB[:2], grid(5), 1).readings())[0]
    state = apply(state, RemoveClock(clock="H1"))[0]
    assert clock_states(state)[0]["weight"] == 1
    for command in (RemoveClock(clock="H2"), ChangeClock(clock="H2", change={"monitored": True})):
        with pytest.raises(ConflictError, match="last clock"):
            apply(state, command)


def test_changing_the_method_does_not_step_the_scale():
    changed = with_command(SettingsChange(method="reduced"), SIMULATION.readings(), method="jones-tryon")
    jolts = np.diff(scale_error_ns(SIMULATION, changed), 2)
    assert np.abs(jolts[1:]).max() < 6 * np.diff(SIMULATION.true_offset_ns[:, 0], 2).std()


def test_time_is_extrapolated_ahead_and_interpolated_behind():
    readings = SIMULATION.readings()
    state, before = advance(new_scale(LAB), readings.take(slice(200)))
    last, at_us = before.report(), state.epoch_us
    now, later = time_at(state, at_us), time_at(state, at_us + 2 * DAY_US)
    assert [row["offset_ns"] for row in now["clocks"]] == [row["offset_ns"] for row in last["clocks"]]
    assert (now["extrapolated"], now["stale"], now["scale_sigma_ns"]) == (
        False,
        False,
        pytest.approx(last["scale_sigma_ns"]),
    )
    assert (later["extrapolated"], later["stale"], later["age_s"]) == (True, True, 172_800)
    assert later["scale_sigma_ns"] > now["scale_sigma_ns"]
    first = last["clocks"][0]
    assert later["clocks"][0]["offset_ns"] == pytest.approx(first["offset_ns"] + 2 * first["rate_ns_per_day"])

    state, events = apply(state, Steer(time_step_ns=100, reason="test"))
    after = advance(state, readings.take(slice(200, 201)))[1]
    between = time_between(before, after, events, at_us + HOUR_US // 4)
    expected_ns = 0.75 * (before.column("offset_ns")[-1] - 100) + 0.25 * after.column("offset_ns")[0]
    assert [row["offset_ns"] for row in between["clocks"]] == pytest.approx(expected_ns)
    assert between["steer_ns"] == 100


def test_an_adjustment_declared_one_reading_late_clears_the_suspect():
    readings = simulate(LAB, EPOCH_US, 1, faults=[Fault("time_step", "H2", 199, 100)]).readings()
    results = with_command(AdjustClock(clock="H2", adjustment={"time_step_ns": 100, "reason": "late"}), readings)
    assert (results.report(0)["clocks"][1]["status"], results.report(0)["events"]) == ("ok", [])


def test_an_epoch_out_of_order_is_refused():
    state = advance(new_scale(LAB), SIMULATION.readings().take(slice(5)))[0]
    for epochs in ([4], [6, 5]):
        with pytest.raises(ConflictError, match="time order"):
            advance(state, SIMULATION.readings().take(np.array(epochs)))
    with pytest.raises(InputError, match="no clock 'H9'"):
        advance(state, Readings.from_differences(int(EPOCH_US[9]), "H1", {"H9": 1.0}))
