"""A driver's key may move its output, and nothing else."""

import pytest

from paperclock import Client, ConflictError, InputError
from paperclock.model.epochs import DAY_US, format_epoch
from tests.service.laboratory import hour

CLOCKS = [*({"name": name, "type": "maser"} for name in "ABC"), {"name": "out", "output": {"tolerance_ns": 5}}]


def cycles(reference, first, stop):
    others = [clock["name"] for clock in CLOCKS if clock["name"] != reference]
    return [
        {"epoch": hour(cycle + turn / 10), "reference": reference, "differences_ns": {name: 0.001 * (cycle % 3)}}
        for cycle in range(first, stop)
        for turn, name in enumerate(others)
    ]


@pytest.mark.parametrize("reference", ["out", "A"])
def test_a_false_setting_leaves_a_switched_counters_members_as_they_were(guarded, reference):
    client, names = guarded.client, [f"{reference} {number}" for number in "12"]
    for name in names:
        client.create_scale(name, clocks=CLOCKS, cycle_s=3600)
        client.add_readings(name, cycles(reference, 0, 11)[:-2])
    with Client(guarded.url, guarded.keys["driver"]) as driver:
        if reference == "out":
            with pytest.raises(ConflictError, match="reference of a switched counter"):
                driver.adjust_clock(names[0], "out", setting_ns_per_day=1e4, reason="false")
        else:
            driver.adjust_clock(names[0], "out", setting_ns_per_day=1e4, reason="false")
    for name in names:
        client.add_readings(name, cycles(reference, 10, 20))
    told, untold = ([row["offset_ns"] for row in client.history(name, clock=list("ABC"))] for name in names)
    assert told == pytest.approx(untold, abs=1e-9)


def test_a_setting_far_ahead_would_keep_a_leap_second_out_and_is_refused(guarded):
    guarded.client.create_scale("ahead", clocks=CLOCKS)
    epoch = format_epoch(guarded.service.now_us() + 200 * DAY_US)
    with Client(guarded.url, guarded.keys["driver"]) as driver, pytest.raises(InputError, match="more than 1 day"):
        driver.adjust_clock("ahead", "out", setting_ns_per_day=1, epoch=epoch, reason="a slip")
