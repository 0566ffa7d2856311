"""The tie in memory, against known truth."""

from dataclasses import replace

import numpy as np
import pytest

from paperclock import Scale
from paperclock.ensemble.commands.control import apply
from paperclock.ensemble.kernel.shifts import move_clock
from paperclock.ensemble.state import decode, encode
from paperclock.ensemble.tie import evidence, noise
from paperclock.ensemble.tie.kernel.filter import RERUN, run, smooth
from paperclock.ensemble.tie.kernel.records import ASK, FINAL, FLICKER_DAYS, OUTCOME
from paperclock.ensemble.tie.memory import Channel, encode_tie
from paperclock.model.commands import SettingsChange
from paperclock.model.epochs import DAY_US
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.events import Event
from tests.steering.lab import START, Lab, kinds, rms


def test_the_smoother_gives_what_least_squares_on_the_whole_covariance_gives():
    white, flicker, walk, rate, bias, measured = 0.5, 0.3, 0.02, 4.0, 9.0, 0.25
    days, random = np.sort(np.random.default_rng(1).uniform(0, 60, 40)), np.random.default_rng(2)
    days[0], is_value = 0, np.arange(40) % 4 != 2
    a, b = np.minimum.outer(days, days), np.maximum.outer(days, days)
    whole = bias + rate * a * b + white * a + walk * a**2 * (3 * b - a) / 6
    for fading in FLICKER_DAYS:
        shape = 2 * a / fading - 1 + np.exp(-a / fading) + np.exp(-b / fading) - np.exp((a - b) / fading)
        whole += 1.5 * flicker * fading**2 * shape
    values = 0.3 * random.multivariate_normal(np.zeros(40), whole + measured * np.eye(40))
    cross = whole[~is_value][:, is_value]
    gain = cross @ np.linalg.inv(whole[is_value][:, is_value] + measured * np.eye(is_value.sum()))

    levels = [0, white, flicker, walk, 0, rate, 0, 0, 0, 0, 1, 1, 7]
    tie = noise.with_levels(noise.new_filter([Channel(source="UTC")], "UTC", [0]), levels)
    tie.channels["started"], (place,) = 1, tie.channels["bias"]
    tie.covariance[place, place] = bias
    rows = evidence.new_rows(np.where(is_value, FINAL, ASK), np.rint(days * DAY_US), values, 0, variance=measured)
    outcomes, tape = np.zeros(40, OUTCOME), np.zeros((40, 2, len(tie.x)))
    run(tie, rows, outcomes, RERUN, tape)
    smooth(tie, rows, outcomes, tape)
    assert outcomes["ns"][~is_value] == pytest.approx(gain @ values[is_value], abs=1e-6)
    assert outcomes["variance"][~is_value] == pytest.approx(np.diag(whole)[~is_value] - np.diag(gain @ cross.T), 1e-6)


def test_how_epochs_are_split_and_stored_changes_no_bit():
    lab, scales = Lab("H1 Cs1 Cs2 GPS1", 14), []
    lab.clocks["GPS1"] += 500 * lab.between(8, 9)
    for step_days in (7, 1 / 24):
        scale = lab.scale(auto_steer=True, steering_source="UTC")
        for first_day in (0, 7):
            # Some are late, and some wait for their epochs.
            for day in range(first_day // 2, first_day + 6, 2):
                scale.compare(**lab.utc(day + 0.3))
            for day in first_day + np.arange(0, 7 - 1e-9, step_days):
                lab.feed(scale, day if day else -1, day + step_days)
                if step_days < 1:
                    scale._state = decode(encode(scale._state))
                    scale.source_minus([START + day + step_days])
        scales.append(scale)
    assert kinds(scales[0], "source") == ["source_away", "source_back"]
    assert scales[0].events() == scales[1].events()
    assert scales[0].history()["offset_ns"].tobytes() == scales[1].history()["offset_ns"].tobytes()
    assert encode(scales[0]._state) == encode(scales[1]._state)
    assert len(encode(scales[0]._state)) - len(encode(lab.scale()._state)) < 20_000


def test_the_free_scale_and_the_estimate_owe_nothing_to_steers():
    lab = Lab("Cs1 Cs2 Cs3 GPS1", 20)
    free, steered = lab.feed(lab.scale()), lab.feed(lab.scale(auto_steer=True), to_day=10)
    steered.steer(time_step_ns=50, rate_ns_per_day=3, reason="a slip")
    lab.feed(steered, 10)
    steer_ns = [steered.report(sequence + 1)["steer_ns"] for sequence in range(len(lab.days))]
    assert lab.error_ns(steered) - steer_ns == pytest.approx(lab.error_ns(free), abs=1e-9)
    mjd = START + np.array([3.01, 10.0, 10.02, 19.99, 22])
    assert steered.source_minus(mjd, "Cs2")["offset_ns"] == pytest.approx(free.source_minus(mjd, "Cs2")["offset_ns"])
    # The receiver alone is 3.4 ns RMS from the truth.
    assert rms(lab.error_ns(steered)[lab.between(15, 20)]) < 3 < 100 < rms(lab.error_ns(free))
    assert kinds(steered, "steer") == ["steer"]


def test_circular_t_keeps_a_maser_on_utc_with_a_true_sigma():
    lab, z = Lab("H1 Cs1 Cs2", 400, epochs_a_day=2, seed=2), []
    scale = lab.feed(lab.scale(auto_steer=True), to_day=10)
    for day in range(40, 400, 30):
        lab.feed(scale, day - 30, day)
        if day > 100:
            found = scale.source_minus(START + day, "H1")
            z.append((found["offset_ns"][0] - lab.utc(day)["offset_ns"]) / found["sigma_ns"][0])
            assert found["basis"] == ["predicted"]
        for then in range(day - 35, day - 9, 5):
            scale.compare(**lab.utc(then, calibration_ns=2.7))
    # The maser's rate walk alone is 4 ns over the 40 days that the newest value grows old.
    assert rms(lab.error_ns(scale)[240:]) < 6
    # Ten errors, of which neighbours share a part, scatter this widely.
    assert 0.35 < rms(z) < 1.7
    scale.compare(**lab.utc(366, rapid=True))
    found = scale.source_minus(START + np.array([368, 102.5, 363]), "H1")
    assert (found["basis"].tolist(), found["calibration_ns"]) == (["predicted", "final", "provisional"], 2.7)
    assert found["offset_ns"][1] == pytest.approx(lab.utc(102.5)["offset_ns"], abs=1)


def test_an_uncalibrated_receiver_bridges_the_weeks_between_issues():
    lab = Lab("Cs1 Cs2 Cs3 GPS1", 70)
    lab.clocks["GPS1"] += 300
    scale = lab.feed(lab.scale(auto_steer=True, steering_source="UTC"), to_day=35)
    assert scale.source_minus(START + 35)["sigma_ns"] > 99
    for day in range(0, 26, 5):
        scale.compare(**lab.utc(day))
    # On the comparisons alone, the clocks would be 10 ns off by the end.
    assert rms(lab.error_ns(lab.feed(scale, 35))[lab.between(45, 70)]) < 3.5
    assert scale.source_minus(START + 70, source="gps")["offset_ns"] == pytest.approx(300, abs=6)


@pytest.mark.parametrize("epochs_a_day", [24, 720])
def test_the_scale_holds_over_while_a_receiver_runs_away(epochs_a_day):
    lab = Lab("Cs1 Cs2 Cs3 GPS1", 18, epochs_a_day)
    lab.clocks["GPS1"] += np.interp(lab.days, [10, 11, 13, 13.001], [0, 2000, 2000, 0])
    scale = lab.feed(lab.scale(auto_steer=True))
    assert np.abs(lab.error_ns(scale)[lab.between(5, 18)]).max() < 40
    assert kinds(scale, "source") == ["source_away", "source_back"]
    found = scale.source_minus(START + np.array([8, 11.5]), "Cs1")
    assert found["offset_ns"][1] == pytest.approx(lab.utc(11.5)["offset_ns"], abs=3 * found["sigma_ns"][1])
    assert found["sigma_ns"][1] > found["sigma_ns"][0]


@pytest.mark.parametrize(("moved", "end_ns"), [("receiver", 0), ("scale", -400)])
def test_an_operator_accepts_a_lasting_jump(moved, end_ns):
    lab = Lab("Cs1 Cs2 Cs3 GPS1", 60)
    lab.clocks["GPS1"] -= 400 * lab.between(10, 60)
    scale = lab.feed(lab.scale(auto_steer=True), to_day=10)
    with pytest.raises(ConflictError, match="no jump to accept"):
        scale.accept_jump(reason="too soon")
    lab.feed(scale, 10, 11).accept_jump(moved=moved, reason="new cable")
    # The jump is measured against a day's holdover, which is some 3 ns off.
    assert lab.error_ns(lab.feed(scale, 11))[lab.between(20, 60)] == pytest.approx(end_ns, abs=12)
    assert kinds(scale, "source", "jump") == ["source_away", "jump_accepted", "source_back"]
    found = scale.source_minus(START + np.array([10.5, 30]), "Cs1")["offset_ns"]
    assert found == pytest.approx([lab.utc(day)["offset_ns"] + end_ns for day in (10.5, 30)], abs=10)


def test_one_of_two_receivers_that_jumps_is_left_out_even_with_one_member():
    lab = Lab("H1 GPS1 GPS2", 20)
    lab.clocks["GPS2"] += 90 * lab.between(12, 20)
    scale = lab.feed(lab.scale(auto_steer=True))
    assert [event["clock"] for event in scale.events() if event["kind"] == "source_away"] == ["GPS2"]
    found = scale.source_minus(START + 20, "H1")
    assert found["offset_ns"] == pytest.approx([lab.utc(20)["offset_ns"]], abs=3)


def test_a_lone_maser_is_followed_through_a_reset_a_change_of_rate_and_a_gap():
    lab = Lab("H1 GPS1", 80)
    lab.clocks["H1"] += 300 * lab.between(20, 80) + 400 * np.maximum(lab.days - 40, 0)
    lab.clocks["GPS1"][lab.between(60, 65)] = np.nan
    scale = lab.feed(lab.scale())
    found = scale.source_minus(lab.mjd, "H1")
    error_ns = found["offset_ns"] + lab.clocks["H1"]
    # A change of rate shows only once it has gained five sigma.
    sure = ~lab.between(40, 40.5)
    assert np.abs(error_ns[sure]).max() < 8
    assert 0.4 < rms((error_ns / found["sigma_ns"])[sure]) < 1.6
    assert kinds(scale, "source") == []
    assert len(kinds(scale, "ambiguous")) >= 2


def test_a_clock_is_interpolated_across_its_gap_and_its_adjustment():
    lab = Lab("H1 H2 H3 Rb1 GPS1", 12)
    lab.clocks["H2"] += 250 * lab.between(6, 12)
    true_ns = lab.clocks["Rb1"].copy()
    lab.clocks["Rb1"][lab.between(4, 5)] = np.nan
    scale = lab.feed(lab.scale(auto_steer=True), to_day=6)
    scale.adjust_clock("H2", time_step_ns=250, reason="resynchronised")
    lab.feed(scale, 6)
    # Its prediction is some 35 ns off by the end of the gap.
    last = np.flatnonzero(lab.between(4, 5))[-1]
    assert scale.source_minus(lab.mjd[last], "Rb1")["offset_ns"] == pytest.approx(-true_ns[last], abs=6)
    before, after = scale.source_minus(START + np.array([6, 6.001]), "H2")["offset_ns"]
    assert before - after == pytest.approx(250, abs=0.1)


def calibration(lab, first_day, last_day, jumped_ns=0.0, **fields):
    gained_ns = lab.utc(first_day)["offset_ns"] - lab.utc(last_day)["offset_ns"] - jumped_ns
    span = {"clock": lab.reference, "start": START + first_day, "end": START + last_day}
    return span | {"rate_ns_per_day": gained_ns / (last_day - first_day), "sigma_ns_per_day": 0.02} | fields


def gains(scale):
    return [event["size_ns_per_day"] for event in scale.events() if event["kind"] == "calibration"]


def test_calibrations_alone_correct_the_rate_once_and_never_step_the_time():
    lab = Lab("H1 H2 H3", 30)
    lab.clocks["H1"] += 5 * lab.days + 30 * lab.between(4, 30) + 7 * lab.between(6, 30)
    scale = lab.feed(lab.scale(), to_day=6)
    scale.adjust_clock("H1", time_step_ns=7, reason="test")
    scale.steer(rate_ns_per_day=2, time_step_ns=9, reason="test")
    before = lab.feed(scale, 6, 12).time()
    scale.calibrate(**calibration(lab, 2, 12, 37))
    assert scale.time()["clocks"][0]["offset_ns"] == pytest.approx(before["clocks"][0]["offset_ns"], abs=1e-9)
    # An interval from before the first calibration, and one across it, must not correct the same error again.
    lab.feed(scale, 12, 13).calibrate(**calibration(lab, 1, 11, 37))
    lab.feed(scale, 13, 25).calibrate(**calibration(lab, 10, 24.5))
    assert [abs(gain) < 0.3 for gain in gains(scale)] == [False, True, True]
    error_ns = lab.error_ns(lab.feed(scale, 25))
    # The steer by hand stays. The rate walks by 0.1 ns/day in the ten days since the last interval's middle.
    assert (error_ns[-1] - error_ns[-121]) / 5 == pytest.approx(2, abs=0.3)


def test_a_first_calibration_corrects_nothing_that_steering_has_corrected():
    lab = Lab("H1 H2 H3", 70, epochs_a_day=4)
    lab.clocks["H1"] += 5 * lab.days
    scale = lab.scale(auto_steer=True)
    for day in range(70):
        scale.compare(**lab.utc(day))
    lab.feed(scale, to_day=40).calibrate(**calibration(lab, 30, 40))
    assert abs(gains(scale)[0]) < 0.1
    assert np.abs(lab.error_ns(lab.feed(scale, 40))[160:]).max() < 2


def test_a_wild_calibration_needs_force_and_can_be_undone():
    lab = Lab("H1 H2 H3", 16)
    scale, right = lab.feed(lab.scale()), calibration(lab, 4, 16)
    wild = right | {"rate_ns_per_day": right["rate_ns_per_day"] + 86_400}
    scale.calibrate(**right)
    with pytest.raises(InputError, match=r"-86400 ns/day, far more .* force"):
        scale.calibrate(**wild)
    scale.calibrate(**wild, force=True)
    scale.calibrate(**right, force=True)
    assert sum(gains(scale)[1:]) == pytest.approx(0, abs=0.05)


def test_the_interval_and_the_limit_are_obeyed():
    lab = Lab("Cs1 Cs2 Cs3 GPS1", 60)
    scale = lab.feed(lab.scale(auto_steer=True, steering_interval_days=0.5, steer_limit_ns_per_day=1.5))
    steers = np.diff([scale.report(sequence + 1)["steer_rate_ns_per_day"] for sequence in range(len(lab.days))])
    assert set(np.diff(np.flatnonzero(steers))) == {12}
    assert np.abs(steers).max() == pytest.approx(1.5)
    # From 200 ns, without overshoot beyond the usual scatter.
    assert -10 < lab.error_ns(scale).min() < lab.error_ns(scale)[-240:].max() < 10


def test_bad_questions_and_values_are_refused_and_change_nothing():
    lab = Lab("H1 Cs1 Cs2", 5)
    scale = lab.feed(lab.scale())
    assert scale._state.tie is None
    with pytest.raises(ConflictError, match="no outside time"):
        scale.source_minus(START + 1)
    scale.compare(**lab.utc(1))
    stored = encode(scale._state)
    for refused, words in (
        (lambda: scale.compare(mjd=START - 1, offset_ns=0), "before the scale began"),
        (lambda: scale.compare(**lab.utc(2, clock="H9")), "no offset for clock 'H9'"),
        (lambda: scale.source_minus([START - 1, START + 1]), "before the scale began"),
        (lambda: scale.source_minus(START + 400), "over a year after"),
        (lambda: scale.source_minus(START + 1, source="GPS"), "no source 'GPS': choose from UTC"),
        (lambda: scale.source_minus("soon"), "not numbers"),
        (lambda: scale.source_minus([np.nan]), "MJD"),
    ):
        with pytest.raises(InputError, match=words):
            refused()
    assert encode(scale._state) == stored
    assert scale.source_minus([])["offset_ns"].shape == (0,)


def test_a_scale_from_before_the_tie_reads_its_record_and_waits_for_the_next_comparison():
    lab = Lab("H1 H2 H3", 130, epochs_a_day=2)
    lab.clocks["H1"] += 5 * lab.days
    old, new = (lab.feed(lab.scale(), to_day=60) for _ in range(2))
    # Its calibration moved the free scale, and left the sum of the steers alone.
    moved = Event("calibration", old._state.sequence, old._state.epoch_us, "H1", size_ns_per_day=-4.0, just_after=True)
    kalman = old._state.working_copy()
    for index in range(3):
        move_clock(kalman.scale, kalman.clocks, index, 0.0, 4.0, 0.0)
    old._state = old._state.after(kalman, old._state.setup)
    old._events.append(moved)
    for scale in (old, new):
        lab.feed(scale, 60, 100)
        for day in range(0, 91, 5):
            scale.compare(**lab.utc(day))
    state = apply(replace(old._state, tie=None), SettingsChange(auto_steer=True))[0]
    old._state = decode(encode(state).removesuffix(encode_tie(None)))
    mjd = START + np.array([30, 62.5, 100])
    assert old.source_minus(mjd, "H2")["offset_ns"] == pytest.approx(new.source_minus(mjd, "H2")["offset_ns"], abs=0.01)
    assert lab.feed(old, 100, 110).report()["steer_rate_ns_per_day"] == 0
    old.compare(**lab.utc(100))
    assert lab.feed(old, 110).report()["steer_rate_ns_per_day"] != 0


def test_a_batch_waits_between_steers_as_single_epochs_do():
    read_ns, offsets_ns = np.random.default_rng(1).normal(0, 1, 33), []
    for spans in ([slice(20, 33)], [slice(day, day + 1) for day in range(20, 33)]):
        scale = Scale([{"name": name, "type": "maser"} for name in "AB"], auto_steer=True, steering_interval_days=4)
        scale.add_table(START + np.arange(20), "A", {"B": read_ns[:20]})
        for day in range(12, 20):
            scale.compare(source="UTC", clock="A", mjd=START + day, offset_ns=3.0 * day)
        for span in spans:
            scale.add_table(START + np.arange(33)[span], "A", {"B": read_ns[span]})
        offsets_ns.append(scale.history("A")["offset_ns"].tolist())
    assert offsets_ns[0] == offsets_ns[1]
    assert scale.report()["steer_ns"] > 10
