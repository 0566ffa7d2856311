"""Steering to UTC: on real clocks against a straight line, from far off, and with slips in the comparisons."""

import shlex

import numpy as np
import pytest
import typer

from paperclock.cli.main import build_app
from tests.service.fixtures import serving
from tests.service.laboratory import epochs, hour, new_scale
from tests.steering.live import by_advice, by_line, free_scale_ns, read_record, rms_ns, steered

COMMAND = typer.main.get_command(build_app())
READINGS = epochs(100)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(str(tmp_path_factory.mktemp("steering") / "paperclock.db")) as it:
        yield it


@pytest.fixture
def run(served, capsys):
    def run(scale, line):
        COMMAND.main([*shlex.split(line), "--url", served.url, "--scale", scale], standalone_mode=False)
        return capsys.readouterr()

    return run


def compared(served, offset_ns=20, **settings):
    scale = new_scale(served, READINGS, stale_after_s=1e12, **settings)
    for at in (12, 24, 36, 48):
        assert served.client.compare(scale, epoch=hour(at), offset_ns=offset_ns)["warnings"] == []
    return scale


def steered_on(served, scale):
    """The next two reports. An automatic steer is made just after the first."""
    sequence = served.client.scale(scale)["sequence"]
    return [served.client.add_reading(scale, reading) for reading in epochs(sequence + 2)[-2:]]


def reasons(served, scale):
    return [reason["kind"] for reason in served.client.health(scale)["reasons"]]


def test_on_real_clocks_the_advice_beats_a_straight_line(data):
    # Five years of every fourth laboratory, and of a scale of those; the benchmark has all.
    _, mjd, truth_ns = read_record(data / "long" / "laboratories.csv")
    truth_ns = truth_ns[-365:, ::4]
    records = [free_scale_ns(mjd[-365:], truth_ns, "caesium"), *truth_ns.T]
    ratios = [rms_ns(steered(x, by_advice())) / rms_ns(steered(x, by_line)) for x in records]
    assert ratios[0] < 1
    assert np.median(ratios) < 1


@pytest.mark.parametrize(("options", "months"), [({}, 3), ({"steps": True}, 1), ({"steer_limit_ns_per_day": 2}, 6)])
def test_a_scale_that_is_far_off_comes_in_without_overshoot(options, months):
    scale_ns = steered(370 + 0.5 * 5 * np.arange(60), by_advice(**options))
    # The first steer is at the end of the first month.
    assert np.abs(scale_ns[6 + 6 * months :]).max() < 5
    assert scale_ns.min() > -5


def test_a_time_step_is_advised_from_far_off_and_made_only_when_asked_for(served, run):
    assert served.client.steering_advice(compared(served))["time_step_ns"] is None
    automatic = compared(served, 370, auto_steer=True)
    before, after = steered_on(served, automatic)
    assert before["steer_ns"] == 0 < after["steer_ns"] == pytest.approx(after["steer_rate_ns_per_day"] / 24)

    scale = compared(served, 370)
    assert "step its time by +370.0 ns" in run(scale, "advice --apply").out
    run(scale, "advice --apply --step")
    steers = served.client.steers(scale)
    assert [steer["size_ns"] or 0 for steer in steers] == pytest.approx([0, 370])
    assert sum(steer["size_ns_per_day"] for steer in steers) == pytest.approx(0, abs=1e-6)
    assert "nothing to steer" in run(scale, "advice --apply --step").err


def test_a_source_in_another_letter_case_is_the_same_source(served, run):
    scale = compared(served, auto_steer=True)
    err = run(scale, f"compare --source utc --at {hour(72)} --offset-ns 15 --sigma-ns 30").err
    assert "utc is taken as UTC" in err
    batch = [{"source": "Utc", "epoch": hour(96), "offset_ns": 9, "sigma_ns": 30}]
    assert served.http.post(f"/v1/scales/{scale}/comparisons", json=batch).json()["accepted"] == 1
    assert steered_on(served, scale)[1]["steer_ns"] > 0
    assert {row["source"] for row in served.client.comparisons(scale)} == {"UTC"}
    served.client.change_scale(scale, steering_source="utc")
    assert (
        served.client.steering_advice(scale)["source"] == served.client.steering_advice(scale, "uTc")["source"] == "UTC"
    )


def test_a_second_source_does_not_end_automatic_steering(served):
    client, scale = served.client, compared(served, auto_steer=True)
    answer = client.compare(scale, source="UCT", epoch=hour(60), offset_ns=3)
    assert "keeps to UTC" in answer["warnings"][0]
    assert steered_on(served, scale)[1]["steer_ns"] > 0
    assert "not_steering" not in reasons(served, scale)
    for source, cause in ((None, "set steering_source"), ("GPS", "come only from UCT, UTC")):
        client.change_scale(scale, steering_source=source)
        assert "not_steering" in reasons(served, scale)
        assert cause in client.compare(scale, epoch=hour(72), offset_ns=15, sigma_ns=30)["warnings"][-1]


def test_a_wild_comparison_gets_a_warning_and_no_step(served, run):
    scale = compared(served)
    assert "is +19,980.0 ns from" in run(scale, f"compare --at {hour(60)} --offset-ns 20000").err
    advice = served.client.steering_advice(scale)
    assert (advice["time_step_ns"], advice["predicted_offset_ns"]) == (None, pytest.approx(20))
    assert run(scale, f"compare --at {hour(60)} --offset-ns 20").err == ""
    batch = [{"epoch": hour(at), "offset_ns": ns} for at, ns in ((72, 20), (84, -2000), (96, 20))]
    (warning,) = served.http.post(f"/v1/scales/{scale}/comparisons", json=batch).json()["warnings"]
    assert warning.startswith(f"UTC at {hour(84)} is -2,020.0 ns from")
