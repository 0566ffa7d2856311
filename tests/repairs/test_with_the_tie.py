"""Repairs of scales that are tied to an outside time."""

import gzip
from pathlib import Path

import pytest

from paperclock.model.commands import AcceptJump, Comparison
from paperclock.model.epochs import parse_epoch
from paperclock.operations.admin.upkeep import upgrade_schema
from paperclock.operations.repairs.carrying import after_their_readings
from paperclock.operations.replay import JournalItem
from paperclock.operations.scales import latest
from paperclock.operations.write.bodies import Reading, to_readings
from tests.repairs.repairing import (
    READINGS,
    assert_verified,
    do_the_job,
    history,
    idle_server,
    lab,
    reprocessed,
    rows_of,
)
from tests.service.laboratory import hour

RELEASE = Path(__file__).parents[1] / "releases" / "0.2.0"
STEERED = {"auto_steer": True, "steering_interval_days": 0.1}


def compare(served, scale):
    for position in range(2, 10):
        served.client.compare(scale, clock="H1", epoch=hour(position), offset_ns=20.0 + position, sigma_ns=0.3)


def steers_ns(served, scale):
    return {row["epoch"]: row["steer_ns"] for row in history(served, scale)}


def test_a_retraction_keeps_the_automatic_steers_of_the_later_readings(served):
    scale, twin = lab(served, READINGS[:11], **STEERED), lab(served, READINGS[:10], **STEERED)
    for each in (scale, twin):
        compare(served, each)
        served.client.add_readings(each, READINGS[11:19])
    served.client.retract(scale, start=hour(10), end=hour(10))
    assert steers_ns(served, twin)[hour(18)] > 1
    assert history(served, scale) == history(served, twin)
    assert_verified(served, scale)


def test_a_promotion_catches_up_with_the_automatic_steers(served):
    scale = lab(served, READINGS[:10], **STEERED)
    new = reprocessed(served, scale)
    compare(served, scale)
    served.client.add_readings(scale, READINGS[10:19])
    published = history(served, scale)
    served.client.promote(new, scale)
    assert published[-1]["steer_ns"] > 1
    assert history(served, scale) == published


def test_a_comparison_waits_only_for_its_own_epoch_and_an_accepted_jump_follows_it():
    comparison, accept = Comparison(epoch=hour(2.5), offset_ns=1), AcceptJump(moved="scale", reason="known")
    readings = to_readings([Reading(**row) for row in READINGS[:9]])
    items = [JournalItem(each, 1, None, parse_epoch(hour(3)), 0) for each in (comparison, accept, readings)]
    before, *commands, after = (item.content for item in after_their_readings(items))
    assert (len(before), commands, len(after)) == (4, [comparison, accept], 5)


@pytest.mark.parametrize("auto_steer", [True, False])
def test_a_reprocessing_makes_automatic_steers_or_keeps_the_journalled_ones_but_not_both(served, auto_steer):
    scale = lab(served, READINGS[:10])
    compare(served, scale)
    served.client.steer(scale, rate_ns_per_day=5, reason="automatic, towards UTC")  # As 0.2.0 journalled them.
    served.client.add_readings(scale, READINGS[10:19])
    served.client.reprocess(scale, new := f"{scale}-2", settings={"auto_steer": auto_steer})
    warnings = do_the_job(served)["result"].get("warnings", [])
    assert len(served.client.steers(new)) == (not auto_steer)
    assert ["1 automatic steer" in warning for warning in warnings] == [True] * auto_steer
    assert steers_ns(served, new)[hour(18)] > 0


@pytest.fixture
def upgraded(tmp_path):
    """What 0.2.0 stored, as if `auto_steer` had been on. It has a calibration and comparisons after epoch 50."""
    stored = gzip.decompress((RELEASE / "database.gz").read_bytes())
    for key in (b'"auto_steer":', b'"auto_steer": '):
        stored = stored.replace(key + b"false", key + b"true ")
    (database := tmp_path / "lab.db").write_bytes(stored)
    upgrade_schema(str(database))
    with idle_server(str(database)) as served:
        assert latest(served.service, "lab")[1].settings.auto_steer
        yield served


def test_a_retraction_past_the_upgrade_leaves_the_free_scale_and_the_steers_as_they_were(upgraded):
    client, rows = upgraded.client, rows_of(upgraded, "lab")
    steered_ns, report = steers_ns(upgraded, "lab"), client.report("lab")
    for _ in "12":
        client.retract("lab", last=1)
    client.add_readings("lab", rows[-2:])
    assert steers_ns(upgraded, "lab") == pytest.approx(steered_ns, abs=1e-9)
    # Another algorithm weighs the clocks a little otherwise, and in an hour a caesium clock wanders by 0.5 ns.
    assert client.report("lab")["clocks"][0]["offset_ns"] == pytest.approx(report["clocks"][0]["offset_ns"], abs=0.05)
    assert_verified(upgraded, "lab")


def test_old_comparisons_that_a_retraction_carries_over_start_no_automatic_steering(upgraded):
    client, rows = upgraded.client, rows_of(upgraded, "lab")
    client.retract("lab", start=rows[49]["epoch"], end=rows[49]["epoch"])
    tie = latest(upgraded.service, "lab")[1].tie
    assert tie.notes.paused and not tie.steered
    assert_verified(upgraded, "lab")
    client.compare("lab", epoch=rows[55]["epoch"], offset_ns=3)
    assert not latest(upgraded.service, "lab")[1].tie.notes.paused
