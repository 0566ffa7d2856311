"""Twelve real clocks, through the command, HTTP and Python alike."""

import numpy as np
import pytest

from paperclock import Scale
from tests.product import week


@pytest.mark.parametrize("policy", ["classify", "immediate"])
def test_the_week_follows_igst(policy, data, paperclock, sqlite_server, tmp_path):
    readings, config = data / "igs" / "week.csv", week.write_config(tmp_path / "igs.toml", fault_policy=policy)
    done = paperclock(
        "run", readings, "--config", config, "--out", tmp_path / "out.csv", "--events", tmp_path / "e.csv"
    )
    assert done.returncode == 0
    assert "2018-04-19T18:44:42Z  KOUR stepped by -130.2 ns" in done.stdout
    errors_ns = week.against_igst_ns(data, week.read_csv(tmp_path / "out.csv"))
    # The figures of docs/figures.md, to their last digit.
    assert errors_ns.std() < {"classify": 0.05, "immediate": 0.095}[policy]
    assert np.abs(np.diff(errors_ns, 2)).max() < {"classify": 0.165, "immediate": 0.125}[policy]

    client = sqlite_server.client
    client.create_scale("igs", **week.definition(fault_policy=policy))
    assert client.add_file("igs", readings)["accepted"] == 2016
    assert b"".join(client.export("igs")) == (tmp_path / "out.csv").read_bytes()
    scale = Scale(**week.definition(fault_policy=policy))
    scale.add_files(readings)
    assert scale.report() == client.report("igs")

    events = week.read_csv(tmp_path / "e.csv")
    assert len(events) == len(client.events("igs")) == len(scale.events())
    large = [e for e in events if e["kind"] in ("time_step", "read_error") and abs(float(e["size_ns"])) > 100]
    assert [(e["kind"], e["epoch"]) for e in large if e["clock"] == "KOUR"] == [("time_step", "2018-04-19T18:44:42Z")]
    wsrt = [e["kind"] for e in large if e["clock"] == "WSRT"]
    # Of WSRT's 13 jumps, two pairs are excursions of one epoch.
    assert (wsrt.count("time_step"), wsrt.count("read_error")) == ((9, 2) if policy == "classify" else (13, 0))
    assert len(large) == len(wsrt) + 1


def test_the_week_holds_with_names_only(data):
    scale = Scale([{"name": name} for name in week.NAMES])
    scale.add_files(data / "igs" / "week.csv")
    brux = scale.history("BRUX")
    rows = zip(brux["epoch"], brux["offset_ns"], strict=True)
    errors_ns = week.against_igst_ns(data, [{"clock": "BRUX", "epoch": at, "offset_ns": ns} for at, ns in rows])
    # The figures of docs/figures.md, with a fifth to spare.
    assert errors_ns.std() < 0.082
    assert np.abs(np.diff(errors_ns, 2)).max() < 0.2
    steps = [(e["clock"], e["epoch"]) for e in scale.events() if e["kind"] == "time_step" and abs(e["size_ns"]) > 100]
    assert [step for step in steps if step[0] != "WSRT"] == [("KOUR", "2018-04-19T18:44:42Z")]


def test_a_glitch_is_not_taken_for_a_drift(data):
    scale = Scale([{"name": name} for name in week.NAMES])
    scale.add_files(data / "igs" / "week.csv")
    # WSRT jumps 13 times. A drift of 0.5 ns/day² would bend a clock by 3 ns in the week, which none of these shows.
    for clock in scale.clocks():
        assert abs(clock["drift_ns_per_day2"]) < 0.5, clock["name"]
        assert clock["drift_sigma_ns_per_day2"] < 0.5, clock["name"]
