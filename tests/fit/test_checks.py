"""A fit says when its model is wrong, and only then."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from paperclock import InputError, Scale, fit
from paperclock.analysis.fit.checks.counter import channels_of, rounding_noise_ns
from paperclock.cli.main import build_app
from paperclock.local.scale import table_readings
from paperclock.model.epochs import parse_epoch
from paperclock.operations.jobs import runner, worker
from tests.fit.troubled import FLOOR, HOURS, KINDS, fit_of, fitted, is_right, named, phases_ns
from tests.service.fixtures import serving

CASES = Path(__file__).parent / "cases"
HOUR_US = 3_600_000_000


def run(*arguments):
    return CliRunner().invoke(build_app(), ["fit", *map(str, arguments)], catch_exceptions=False)


def holds(estimate, truth):
    return estimate["lower"] <= truth <= estimate["upper"]


def said(done):
    return " ".join(done.stdout.split())


@pytest.mark.parametrize("kind", ["clean", *KINDS])
def test_nine_in_ten_of_fifty_records_are_named_rightly(kind):
    """One model, for speed; benchmarks/fit_checks.py lets the tests choose it."""
    assert sum(is_right(kind, fitted(kind, seed, intervals=False, model="no-drift")) for seed in range(50)) >= 45


def test_a_counter_with_steps_of_4_ns():
    found = fit(CASES / "fit_4ns_counter.csv")
    (step,) = found["checks"]["counter_steps"]
    assert (step["step_ns"], step["pairs"], found["fault_count"]) == (4, ["A - B", "A - C"], 0)
    assert all(holds(clock["white_fm_ns"], 2) for clock in found["clocks"])
    assert "move in steps of 4 ns" in said(run(CASES / "fit_4ns_counter.csv", "--no-intervals"))


def test_a_daily_cycle_is_kept_out_of_the_levels_and_makes_no_faults_in_the_scale():
    found = fit(CASES / "fit_dailybig.csv")
    (cycle,) = found["checks"]["periodic_terms"]
    assert (cycle["clock"], cycle["name"], cycle["period_s"]) == ("B", "daily", pytest.approx(86_400, rel=1e-3))
    assert holds(cycle["amplitude_ns"], 5) and cycle["message"] in found["notes"]
    b = found["clocks"][1]
    assert holds(b["white_fm_ns"], 2) and b["walk_fm_ns_per_day"]["lower"] == 0
    assert b["applied"]["walk_fm_ns_per_day"] < 1
    scale = Scale(**found["config"])
    scale.add_files(CASES / "fit_dailybig.csv")
    assert not [event for event in scale.events() if event["kind"] in ("time_step", "frequency_step", "read_error")]


def test_a_level_that_changed_half_way():
    found = fit(CASES / "fit_change.csv", intervals=False)
    (change,) = found["checks"]["level_changes"]
    assert (change["clock"], change["level"]) == ("B", "white_fm_ns")
    # Each half gives its level to about 5%.
    assert (change["before"], change["after"]) == pytest.approx((2, 6), rel=0.15)
    half_way_us = parse_epoch(found["first_epoch"]) + 500 * HOUR_US
    assert parse_epoch(change["earliest"]) <= half_way_us <= parse_epoch(change["latest"])
    assert parse_epoch(change["latest"]) - parse_epoch(change["earliest"]) < 48 * HOUR_US


def test_a_flicker_floor_and_how_far_the_model_holds():
    checks = fit_of(phases_ns("flicker", 1, hours=4000))["checks"]
    (floor,) = checks["flicker_floors"]
    assert floor["clock"] == "B" and holds(floor["floor"], FLOOR)
    assert floor["floor"]["upper"] < 1.5 * floor["floor"]["lower"]
    assert floor["white_fm_ns"] == pytest.approx(2, rel=0.1)
    a, b, _ = checks["curves"]
    assert b["departs"] and not a["departs"]
    for point in b["points"]:
        truth = np.hypot(FLOOR, 2e-9 / (86_400 * point["tau_s"]) ** 0.5)
        assert abs(point["measured"] - truth) < 3 * (point["upper"] - point["measured"])
        assert point["tau_s"] > b["trusted_to_s"] or point["model"] == pytest.approx(truth, rel=0.25, abs=0)
    assert b["points"][-1]["model"] > 3 * FLOOR


def troubled(seed, hours=2000):
    """B has a cycle of 7.3 hours and 1 ns, and C's white FM trebles at 60% of the record."""
    phase = phases_ns("plain", seed, hours=hours)
    phase[:, 1] += np.sin(2 * np.pi * np.arange(hours) / 7.3)
    phase[hours * 3 // 5 :, 2] += np.cumsum(np.random.default_rng(seed).normal(0, (32 / 24) ** 0.5, hours * 2 // 5))
    return phase


@pytest.mark.parametrize("seed", range(1, 5))
def test_gaps_and_faults_neither_hide_a_trouble_nor_make_one(seed):
    phase, rng = troubled(seed), np.random.default_rng(seed)
    # One record in 25 shows a flicker floor by chance. Seed 1 does, but only just, so the faults may hide that.
    without_faults = named(fit_of(phase.copy(), intervals=False))
    phase[300:, 1] += 500
    phase[700, 0] += 80
    phase[1500:, 1] += 20 * np.arange(500)
    phase[rng.random(2000) < 0.05, 2] = np.nan
    hours = np.delete(np.arange(2000), np.s_[900:1000])
    found = fit_of(phase[hours], hours=hours, intervals=False)
    assert without_faults >= named(found) >= {("cycle", "B"), ("change", "C")}
    assert found["checks"]["periodic_terms"][0]["period_s"] == pytest.approx(7.3 * 3600, rel=1e-3)


def test_a_wrap_and_drifts_neither_hide_a_trouble_nor_make_one():
    phase = troubled(2) + np.outer((np.arange(2000) / 24) ** 2, [0, 0.2, -0.1])
    differences = dict(zip("BC", ((phase[:, :1] - phase[:, 1:]) % 100).T, strict=True))
    mjd = 61000 + np.arange(2000) / 24
    found = fit(mjd=mjd, reference="A", differences_ns=differences, config={"wrap_ns": 100}, intervals=False)
    assert named(found) == {("cycle", "B"), ("change", "C")}


def test_a_thinned_record_still_shows_a_daily_cycle():
    found = fit_of(phases_ns("cycle", 3, 3, hours=9000), most_epochs=3000, intervals=False)
    assert named(found) == {("cycle", "B")}
    assert found["checks"]["periodic_terms"][0]["amplitude_ns"]["estimate"] == pytest.approx(3, rel=0.05)


def test_two_clocks_are_checked_as_a_pair():
    found = fit_of(phases_ns("cycle", 4, 3)[:, :2])
    assert named(found) == {("cycle", "A - B")}
    (curve,) = found["checks"]["curves"]
    assert curve["points"][0]["measured"] == pytest.approx(8**0.5 * 1e-9 / (86_400 * 3600) ** 0.5, rel=0.08, abs=0)


def test_one_cycle_in_two_of_five_clocks():
    phase = phases_ns("plain", 5, clocks=5)
    phase[:, [0, 3]] += np.sin(2 * np.pi * np.arange(HOURS)[:, None] / 24 + [0, 2]) * [2, 4]
    terms = fit_of(phase, intervals=False)["checks"]["periodic_terms"]
    sizes = {term["clock"]: term["amplitude_ns"]["estimate"] for term in terms}
    assert sizes == pytest.approx({"A": 2, "D": 4}, abs=0.3)


@pytest.mark.parametrize("hours", [9, 30, 200])
def test_short_and_noiseless_records_name_nothing(hours):
    assert not named(fit_of(phases_ns("plain", 6, hours=hours)))
    assert not named(fit_of(np.outer(np.arange(hours), [0.0, 1, 3])))


@pytest.mark.parametrize(
    ("step_ns", "decimals", "rate_ns"),
    [(4, 0, 0), (0.025, 3, 1e4), (1e3 / 81, 3, 0.3), (1e3 / 81, 2, 777), (0.0549, 4, 5), (1, 0, 0), (0.001, 3, 0)],
)
def test_a_counters_step_is_found_whatever_its_offset_and_digits(step_ns, decimals, rate_ns):
    hours = np.arange(400)
    true_ns = 1e9 + rate_ns * hours + np.cumsum(np.random.default_rng(7).normal(0, 0.7 * step_ns, 400))
    values_ns = step_ns * np.rint(true_ns / step_ns) + 1.234
    values_ns[200:] += 0.32 * step_ns  # a new cable
    channels = channels_of(table_readings(61000 + hours / 24, "A", {"B": values_ns.round(decimals)}))
    assert rounding_noise_ns(channels) * 12**0.5 == pytest.approx(step_ns, rel=1e-3)


@pytest.mark.parametrize(
    ("values_ns", "digit_ns"), [(np.arange(50.0) * 8, 1), (np.full(9, 100.0), 1), (np.sqrt(np.arange(9)), 1e-6)]
)
def test_values_that_show_no_step_have_their_last_digit(values_ns, digit_ns):
    channels = channels_of(table_readings(61000 + np.arange(len(values_ns)), "A", {"B": values_ns}))
    assert rounding_noise_ns(channels) == pytest.approx(digit_ns / 12**0.5)


def test_a_scale_is_fitted_as_its_files_are(tmp_path, monkeypatch):
    """The job is done in this process, while the command waits, which spares starting another."""
    monkeypatch.setattr(runner, "_serve_queue", lambda service: None)
    with serving(str(tmp_path / "paperclock.db")) as served:

        def work(_):
            job = runner._claim(served.service)
            worker.do_job(served.database, job.id, job.lease)

        monkeypatch.setattr("paperclock.cli.analysis.fit.sleep", work)
        for case in sorted(CASES.iterdir()):
            served.client.create_scale(case.stem, clocks=[{"name": name, "type": "caesium"} for name in "ABC"])
            served.client.add_file(case.stem, case)
            flags = "--scale", case.stem, "--url", served.url, "--no-intervals"
            found, expected = json.loads(run(*flags, "--json").stdout), fit(case, intervals=False)
            assert named(found) == named(expected) != set()
            levels = [[clock["white_fm_ns"]["estimate"] for clock in each["clocks"]] for each in (found, expected)]
            # The scale expects a little reading noise of its own.
            assert levels[0] == pytest.approx(levels[1], rel=0.03)
        done = run(*flags, "--apply", "--fix", "walk_fm_ns_per_day=0.5", "--plot", tmp_path / "fit.svg")
        assert "B has a cycle with a period of 24 h" in said(done)
        assert "The model holds to" in (tmp_path / "fit.svg").read_text()
        assert served.client.clock(case.stem, "A")["white_fm_ns"] == pytest.approx(2, rel=0.15)
        with pytest.raises(InputError, match="--out can't be used with --scale"):
            run(*flags, "--out", tmp_path / "lab.toml")
