"""GET /stability on a real server, against the readings that it was sent."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import numpy as np
import pytest

from paperclock.analysis.stability import stability
from paperclock.operations.read import stability as operation
from paperclock.simulation.clocks import Fault
from tests.service.fixtures import KINDS, new_database, serving
from tests.service.laboratory import CLOCKS, NAMES, epochs, hour, new_scale, problem

HOURS = 1200
# Predictions are rebuilt from stored offsets of thousands of ns, and the noise is picoseconds.
ROUNDING = 1e-7


@pytest.fixture(scope="module", params=KINDS)
def served(request, tmp_path_factory, lacking):
    with new_database(request.param, tmp_path_factory.mktemp("db"), lacking) as database, serving(database) as it:
        yield it


@pytest.fixture(scope="module")
def readings():
    sent = epochs(HOURS)
    for lost in (300, 301, 650):
        del sent[lost]["differences_ns"]["H2"]
    return sent


@pytest.fixture(scope="module")
def lab(served, readings):
    """So much reading noise is expected that the filter's offsets are far smoother than the masers."""
    return new_scale(served, readings, reading_noise_ns=0.05)


def get(served, scale, **params):
    return served.http.get(f"/v1/scales/{scale}/stability", params=params)


def rows_of(served, scale, **params):
    response = get(served, scale, **params)
    assert response.status_code == 200, response.text
    return response.json()


def deviations(rows):
    return [row["deviation"] for row in rows]


def read(readings, name, statistic="oadev", tau0_s=3600):
    phase_ns = [each["differences_ns"].get(name, np.nan) for each in readings]
    return pytest.approx(deviations(stability(phase_ns, tau0_s, statistic, unit="ns").rows()), rel=ROUNDING, abs=0)


def test_every_clock_against_the_scale_out_to_three_quarters(served, lab):
    rows = rows_of(served, lab, statistic="theoh")
    assert [row["clock"] for row in rows if row["tau_s"] == 0.75 * (HOURS - 2) * 3600] == NAMES
    assert all(row["lower"] < row["deviation"] < row["upper"] for row in rows)
    assert all(row["method"] == "scale" and "looks better" in row["caveats"] for row in rows)
    assert not any(isinstance(value, list | dict) for row in rows for value in row.values())
    documented = served.http.get("/openapi.json").json()["components"]["schemas"]["StabilityRow"]["properties"]
    assert set(rows[0]) == set(documented)


def test_a_pair_is_that_of_the_readings_with_their_gaps(served, lab, readings):
    rows = rows_of(served, lab, clock="H2", against="H1", statistic="mdev")
    assert deviations(rows) == read(readings, "H2", "mdev")
    assert rows[0]["caveats"].startswith("3 of 1,200 points are missing")


def test_a_span_and_a_coarser_grid(served, lab, readings):
    span = {"clock": "H2", "against": "H1", "from": hour(100), "to": hour(499)}
    assert deviations(rows_of(served, lab, **span)) == read(readings[100:500], "H2")
    assert deviations(rows_of(served, lab, **span, tau0_s=10_800)) == read(readings[100:500:3], "H2", tau0_s=10_800)


def test_a_long_span_is_thinned_and_says_so(served, lab, readings, monkeypatch):
    monkeypatch.setattr(operation, "MOST_EPOCHS", 250)
    rows = rows_of(served, lab, clock="H2", against="H1")
    assert deviations(rows) == read(readings[4::5], "H2", tau0_s=18_000)
    assert "thinned to one every 18000 s" in rows[0]["caveats"]


def test_the_hat_is_that_of_the_readings(served, lab, readings):
    b, c = (np.array([each["differences_ns"][name] for each in readings]) for name in NAMES[2:])
    ab, ac, bc = (stability(ns, 3600, unit="ns", taus=[7200]).points[0].variance for ns in (b, c, b - c))
    rows = rows_of(served, lab, taus=7200, hat=True, clock=["H1", *NAMES[2:]])
    expected = [(ab + ac - bc) / 2, (ab + bc - ac) / 2, (ac + bc - ab) / 2]
    assert [row["variance"] for row in rows] == pytest.approx(expected, rel=ROUNDING, abs=0)
    assert {row["method"] for row in rows} == {"hat"}


def test_logged_steps_and_steers_are_removed_on_request(served):
    faults = [
        Fault("time_step", "Cs 1", 200, 500.0),
        Fault("read_error", "H1", 400, 90.0),
        Fault("frequency_step", "UTC(k)", 700, 2000.0),
    ]
    faulty = epochs(HOURS, faults)
    for each in faulty[901:]:
        each["differences_ns"]["H2"] -= 40.0
    # With given levels, so that the two scales do not learn differently.
    given = [each | {"tune": False} for each in CLOCKS]
    clean, stepped = new_scale(served, epochs(HOURS), clocks=given), new_scale(served, faulty[:901], clocks=given)
    for route, body in (("steers", {"rate_ns_per_day": 30}), ("clocks/H2/adjustments", {"time_step_ns": 40})):
        served.http.post(f"/v1/scales/{stepped}/{route}", json={**body, "reason": "test"}).raise_for_status()
    served.client.add_readings(stepped, faulty[901:])
    taus = {"taus": "3600,36000,180000"}
    expected, left_in = rows_of(served, clean, **taus), rows_of(served, stepped, **taus)
    removed = rows_of(served, stepped, **taus, remove_steps=True)
    # The scale itself differs a little where a clock lost its weight; the limits at the longest tau are 15%.
    assert deviations(removed) == pytest.approx(deviations(expected), rel=0.1, abs=0)
    assert all(
        kept["deviation"] > 3 * row["deviation"] for kept, row in zip(left_in[2::3], expected[2::3], strict=True)
    )
    assert "are left in" in left_in[0]["caveats"]
    assert "are removed" in removed[0]["caveats"]


def test_clocks_that_come_and_go(served, readings):
    def only(names, part):
        return [each | {"differences_ns": {name: each["differences_ns"][name] for name in names}} for each in part]

    scale = new_scale(served, only(["H2", "Cs 1"], readings[:50]), clocks=CLOCKS[:3])
    path = f"/v1/scales/{scale}/clocks"
    for clock in (CLOCKS[3] | {"monitored": True}, {"name": "spare", "type": "caesium"}):
        served.http.post(path, json=clock).raise_for_status()
    served.http.delete(f"{path}/Cs 1").raise_for_status()
    served.client.add_readings(scale, only(["H2", "UTC(k)"], readings[50:120]))
    rows = {row["clock"]: row for row in rows_of(served, scale, taus=3600)}
    assert {name: row["terms"] for name, row in rows.items()} == {"H1": 118, "H2": 118, "Cs 1": 48, "UTC(k)": 68}
    assert "looks better" not in rows["UTC(k)"]["caveats"]
    assert "spare is left out" in rows["H1"]["caveats"]


def test_a_new_scale_has_no_rows(served, readings):
    assert rows_of(served, new_scale(served)) == rows_of(served, new_scale(served, readings[:2])) == []
    assert len(rows_of(served, new_scale(served, readings[:3]), statistic="theoh")) >= len(NAMES)


@pytest.mark.parametrize(
    ("params", "status", "message"),
    [
        ({"clock": "H9"}, 404, "never had a clock"),
        ({"hat": True, "against": "H1"}, 422, "one or the other"),
        ({"statistic": "mtee"}, 422, "oadev"),
        ({"taus": "nan"}, 422, "positive number"),
        ({"taus": "1e12"}, 422, "shorter"),
        ({"tau0_s": 1e9}, 422, "at least 3"),
        ({"tau0_s": 1e-3}, 413, "longer tau0"),
        ({"tau0_s": 10, "taus": "all"}, 413, "too much work"),
    ],
)
def test_refusals(served, lab, params, status, message):
    assert message in problem(get(served, lab, **params), status)


def test_readings_go_on_while_requests_wait_and_the_queue_is_bounded(served, readings, monkeypatch):
    scale, release, compare = new_scale(served, readings[:30]), threading.Event(), operation.compare
    monkeypatch.setattr(operation, "compare", lambda *given: release.wait(60) and compare(*given))
    with ThreadPoolExecutor(17) as pool:
        asked = [pool.submit(get, served, scale) for _ in range(17)]
        try:
            assert "waiting already" in problem(next(as_completed(asked)).result(), 503)
            assert served.http.post(f"/v1/scales/{scale}/readings", json=readings[30]).status_code == 201
        finally:
            release.set()
    assert sorted(each.result().status_code for each in asked) == [200] * 16 + [503]


def test_a_glitch_is_named_by_its_epoch_and_can_be_removed(served):
    sent = epochs(100)
    sent[60]["differences_ns"]["H2"] += 500
    scale, pair = new_scale(served, sent), {"clock": "H2", "against": "H1"}
    assert f"at {sent[60]['epoch']}): remove_outliers takes it out" in rows_of(served, scale, **pair)[0]["caveats"]
    del sent[60]["differences_ns"]["H2"]
    # The epoch after a rejected reading keeps the filter's offset, which is not quite the reading.
    expected = pytest.approx(read(sent, "H2").expected, rel=1e-3, abs=0)
    assert deviations(rows_of(served, scale, **pair, remove_outliers=True)) == expected
