"""The tie in the service: the same numbers as in memory, its routes and commands, its health, and old scales."""

import csv
import io
import itertools
import shlex

import numpy as np
import pytest
import typer

from paperclock.cli.main import build_app
from paperclock.model.errors import ConflictError, InputError, NotFoundError
from paperclock.operations.admin.verifying import verify
from paperclock.store import neighbours, scales
from tests.service.fixtures import serving
from tests.steering.lab import COUNTER_NS, START, Lab

COMMAND = typer.main.get_command(build_app())
_numbers = itertools.count()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(str(tmp_path_factory.mktemp("source") / "paperclock.db")) as it:
        yield it


@pytest.fixture
def run(served, capsys):
    def run(scale, line):
        COMMAND.main([*shlex.split(line), "--url", served.url, "--scale", scale], standalone_mode=False)
        return capsys.readouterr().out

    return run


def made(served, lab, to_day=np.inf, **settings):
    fields = {"clocks": lab.told, "reading_noise_ns": COUNTER_NS, "stale_after_s": 1e12, **settings}
    name = served.client.create_scale(f"tied{next(_numbers)}", **fields)["name"]
    served.client.add_readings(name, lab.posted(to_day=to_day))
    return name


def troubles(served, scale):
    return [each["kind"] for each in served.client.health(scale)["reasons"] if each["status"] != "good"]


def test_the_service_a_notebook_and_a_replay_agree(served):
    lab, client, settings = Lab("H1 Cs1 Cs2 GPS1", 30), served.client, {"auto_steer": True, "steering_source": "UTC"}
    scale, local = made(served, lab, 20, **settings), lab.feed(lab.scale(**settings), to_day=20)
    sent = [*(lab.utc(day, rapid=True) for day in range(8, 18)), *(lab.utc(day) for day in (0.51, 5, 10, 22.3))]
    client.add_comparisons(scale, sent)
    for each in sorted(sent, key=lambda each: each["mjd"]):
        local.compare(**each)
    rate = (lab.utc(18)["offset_ns"] - lab.utc(19)["offset_ns"]) / 1
    measured = {"clock": "H1", "start": START + 18, "end": START + 19, "rate_ns_per_day": rate, "sigma_ns_per_day": 0.1}
    client.calibrate(scale, **measured)
    local.calibrate(**measured)
    for reading in lab.posted(20, 20.2):
        client.add_reading(scale, reading)
    client.add_readings(scale, lab.posted(20.2))
    assert client.report(scale) == lab.feed(local, 20).report()
    mjd = START + np.array([29, 3.3, 30, 31])
    for clock in (None, "Cs2"):
        np.testing.assert_equal(client.source_minus(scale, mjd, clock), local.source_minus(mjd, clock))
    assert client.time(scale, START + 31)["source_minus_scale"] == local.time(START + 31)["source_minus_scale"]
    ahead = client.forecast(scale)["source_minus_scale"][1]
    assert ahead == local.time(START + 31)["source_minus_scale"] | {"after_s": 86_400}

    client.rename_clock(scale, "GPS1", "roof")
    client.rename_clock(scale, "H1", "maser")
    np.testing.assert_equal(client.source_minus(scale, mjd, "Cs2"), local.source_minus(mjd, "Cs2"))
    verdict = verify(served.service, scale)
    assert (verdict.epochs, verdict.difference) == (len(lab.days), None)


def test_a_long_record_gives_just_the_epochs_around_each_time(served):
    lab = Lab("H1 Cs1", 40)
    lab.mjd[500:] += 300
    scale = made(served, lab)
    with served.service.database.read() as connection:
        head = scales.get(connection, scale)
        every_us = np.concatenate(
            [b.epoch_us for b in neighbours.around(connection, head.id, np.arange(-500, 500) * 2**53, 961)]
        )
        times_us = np.sort(
            np.r_[every_us[[0, 7, 499, 500, 960]], every_us[[0, 499, 730]] - 5, every_us[[499, 960]] + 5]
        )
        found_us = np.concatenate([b.epoch_us for b in neighbours.around(connection, head.id, times_us, 900)])
    assert {*every_us[[0, 1, 7, 8, 498, 499, 500, 501, 729, 730, 899]]} <= {*found_us} <= {*every_us[:900]}
    assert len(found_us) < 100


def test_a_paste_against_the_wrong_clock_shows_in_a_dry_run_and_is_mended(served, run):
    lab, client = Lab("H1 H2 Cs1", 60, epochs_a_day=2), served.client
    lab.clocks["H2"] += 5000
    scale = made(served, lab, auto_steer=True)
    right = client.add_comparisons(scale, [lab.utc(day) for day in range(0, 45, 5)])["after"]
    wrong, entries = [lab.utc(day, clock="H2") for day in (45, 50, 55)], client.scale(scale)["entry_count"]
    tried = served.http.post(f"/v1/scales/{scale}/comparisons?dry_run=true", json=wrong)
    assert (tried.status_code, tried.json()["before"], len(tried.json()["warnings"])) == (200, right, 3)
    assert client.scale(scale)["entry_count"] == entries

    # The members agree with each other, so the scale doesn't go there.
    assert client.add_comparisons(scale, wrong)["after"]["offset_ns"] == pytest.approx(right["offset_ns"], abs=1)
    assert "source_holdover" in troubles(served, scale)
    with pytest.raises(ConflictError, match="withdraw them"):
        client.accept_jump(scale, reason="no")
    assert "3 comparisons withdrawn" in run(scale, "withdraw comparisons --clock H2")
    assert client.time(scale, START + 60)["source_minus_scale"]["offset_ns"] == pytest.approx(right["offset_ns"], abs=1)
    assert "source_holdover" not in troubles(served, scale)
    with pytest.raises(NotFoundError):
        client.withdraw_comparisons(scale, clock="H2")

    client.add_comparisons(scale, wrong)
    mended = client.add_comparisons(scale, [lab.utc(day) for day in (45, 50, 55)])
    assert (mended["revised"], mended["moved_from"], mended["warnings"]) == (3, ["H2"], [])
    assert mended["after"]["sigma_ns"] < right["sigma_ns"]
    client.withdraw_comparisons(scale, source="utc")
    assert (client.source(scale)["sources"], client.source(scale)["tied"]) == ([], False)
    assert verify(served.service, scale).difference is None


def test_after_an_undone_steer_the_advice_is_what_it_would_have_been(served):
    lab, client, advice = Lab("H1 Cs1 Cs2", 40, epochs_a_day=2), served.client, []
    for slips in (False, True):
        scale = made(served, lab, 20)
        steer = slips and client.steer(scale, rate_ns_per_day=7, time_step_ns=20, reason="a slip")
        client.add_readings(scale, lab.posted(20, 30))
        if steer:
            client.undo_steer(scale, steer["id"])
        client.add_readings(scale, lab.posted(30))
        client.add_comparisons(scale, [lab.utc(day) for day in range(0, 35, 5)])
        advice.append(client.steering_advice(scale))
    assert advice[1] == pytest.approx(advice[0])


def test_an_export_has_the_sign_the_sigma_and_both_sides_of_a_step(served, run):
    lab = Lab("H1 H2 H3 GPS1", 10, epochs_a_day=144)
    lab.clocks["H1"] += 300 * lab.between(5.1, 10)
    lab.told[-1]["delay_sigma_ns"] = 5
    scale = made(served, lab)
    rows = list(csv.DictReader(io.StringIO(run(scale, "export --against GPS --clock H1"))))
    mjd, offset_ns = (np.array([float(row[name]) for row in rows]) for name in ("mjd", "offset_ns"))
    # TEMPO2 draws straight lines between the rows. The sky is 1 ns off for weeks at a time.
    assert np.interp(lab.mjd, mjd, offset_ns) == pytest.approx(-lab.clocks["H1"], abs=4)
    assert (rows[0]["basis"], rows[-1]["basis"], 241 < len(rows) < 250) == ("final", "provisional", True)

    text = run(scale, "export --against gps --clock H1 --format tempo2 --spacing-s 86400 --header 'UTC(ao) UTC(GPS)'")
    assert text.startswith("# UTC(ao) UTC(GPS)\n")
    assert np.loadtxt(io.StringIO(text))[1] == pytest.approx([START + 1, -lab.clocks["H1"][144] * 1e-9], abs=4e-9)
    other = np.loadtxt(io.StringIO(run(scale, "export --against H2 --clock H3 --format tempo2")))
    assert other[:, 1] * 1e9 == pytest.approx((lab.clocks["H2"] - lab.clocks["H3"])[::6], abs=0.1)
    assert "GPS minus H1. The link's calibration, not in sigma_ns: ± 5.0 ns" in run(
        scale, f"source-minus {START + 2} --clock H1"
    )
    assert run(scale, f"time --at {START + 2}").startswith("GPS minus scale: ")
    for query, words in (
        ({"header": "one"}, "the header is"),
        ({"spacing_s": 0.01}, "widen"),
        ({"source": "TAI"}, "no source"),
    ):
        with pytest.raises(InputError, match=words):
            served.client.export_source_minus(scale, "tempo2", **query)

    chart = served.client.source_series(scale, start=START - 5, end=START + 12, points=50)
    (points,) = chart["evidence"]
    assert (chart["mjd"][0], chart["basis"][-1], points["name"], len(points["mjd"]) <= 50) == (
        START,
        "predicted",
        "GPS1",
        True,
    )
    assert points["offset_ns"] == pytest.approx(np.interp(points["mjd"], chart["mjd"], chart["offset_ns"]), abs=10)


def test_health_tells_of_each_trouble_with_the_source(served, run):
    lab, client = Lab("Cs1 Cs2 Cs3 GPS1 GPS2", 16), served.client
    lab.clocks["GPS2"] += 400 * lab.between(10, 16)
    lab.clocks["GPS1"] += 700 * lab.between(12, 16)
    scale = made(served, lab, 5)
    assert troubles(served, scale) == []
    client.change_scale(scale, auto_steer=True)
    assert troubles(served, scale) == ["far_from_source"]
    for after_day, to_day, trouble in ((5, 10, []), (10, 11, ["receivers_disagree"]), (11, 13, ["source_holdover"])):
        client.add_readings(scale, lab.posted(after_day, to_day))
        assert troubles(served, scale) == trouble
    assert [each["status"] for each in client.source(scale)["receivers"]] == ["away", "away"]
    assert "GPS2 jumped by +" in run(scale, "accept-jump --reason 'new cables'")
    client.add_readings(scale, lab.posted(13, 14))
    assert troubles(served, scale) == []
    assert [clock["delay_ns"] for clock in client.clocks(scale)[3:]] == pytest.approx([-700, -400], abs=8)
    unread = [
        each | {"differences_ns": each["differences_ns"] | {"GPS1": None, "GPS2": None}} for each in lab.posted(14)
    ]
    client.add_readings(scale, unread)
    assert troubles(served, scale) == ["source_overdue"]
    assert "Steering: automatic, at every epoch" in run(scale, "source")
    assert verify(served.service, scale).difference is None


def test_one_member_and_a_receiver_are_healthy(served):
    assert troubles(served, made(served, Lab("Rb1 GPS1", 2, epochs_a_day=144), auto_steer=True)) == []
