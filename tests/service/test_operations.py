"""Steers, adjustments, calibrations, comparisons and advice over HTTP, and idempotency keys."""

import pytest

from paperclock.model.errors import ConflictError, InputError
from tests.service.laboratory import CLOCKS, NAMES, epochs, hour, new_scale, problem

# Rounding in offsets of hundreds of ns is far below this, and any real effect far above.
EXACT_NS = 1e-6


def offsets(report):
    return [clock["offset_ns"] for clock in report["clocks"]]


def test_a_steer_moves_the_scale_by_just_what_was_asked_from_when_it_was_asked(shared):
    client, readings = shared.client, epochs(34)
    free, steered = new_scale(shared, readings), new_scale(shared, readings[:10])
    now = client.steer(steered, time_step_ns=5, fractional_frequency=1e-13, reason="now")
    later = client.steer(steered, epoch=hour(21), rate_ns_per_day=-2, reason="later")
    client.add_readings(steered, readings[10:])
    report, gained_ns = client.report(steered), 5 + 8.64 - 2 * 0.5
    assert report["steer_ns"] == pytest.approx(gained_ns, abs=EXACT_NS)
    assert offsets(report) == pytest.approx([ns - gained_ns for ns in offsets(client.report(free))], abs=EXACT_NS)
    assert client.report(steered, 10) == client.report(free, 10)
    assert client.time(steered, hour(9.5))["steer_ns"] == pytest.approx(5 + 8.64 / 48, abs=EXACT_NS)
    assert client.steers(steered) == [now, later]
    assert (now["epoch"], later["epoch"], later["reason"]) == (hour(9), hour(21), "later")


def test_a_steer_beyond_the_limit_needs_force_and_none_rewrites_the_past(shared):
    client, scale = shared.client, new_scale(shared, epochs(5), steer_limit_ns=10)
    with pytest.raises(InputError, match="force"):
        client.steer(scale, time_step_ns=11, reason="too much")
    with pytest.raises(ConflictError):
        client.steer(scale, epoch=hour(2), time_step_ns=1, reason="too late")
    assert client.steers(scale) == []
    assert client.steer(scale, time_step_ns=11, reason="meant", force=True)["size_ns"] == 11


def test_a_declared_adjustment_moves_the_clock_and_not_the_scale(shared):
    client, readings = shared.client, epochs(20)
    plain, scale = new_scale(shared, readings), new_scale(shared, readings[:10])
    client.adjust_clock(scale, "H2", time_step_ns=250, reason="new cable")
    for reading in readings[10:]:
        reading["differences_ns"]["H2"] -= 250
    moved = offsets(client.add_readings(scale, readings[10:])["last"])
    moved[NAMES.index("H2")] -= 250
    assert moved == pytest.approx(offsets(client.report(plain)), abs=EXACT_NS)
    assert [event["kind"] for event in client.events(scale)] == ["adjustment"]


def test_a_calibration_corrects_the_rate_and_never_steps_the_time(shared):
    client, scale = shared.client, new_scale(shared, epochs(100))
    before = client.clock(scale, "H1")
    made = client.calibrate(scale, clock="H1", start=hour(20), end=hour(90), rate_ns_per_day=12, sigma_ns_per_day=0.1)
    after = client.clock(scale, "H1")
    assert after["offset_ns"] == pytest.approx(before["offset_ns"], abs=EXACT_NS)
    assert after["rate_ns_per_day"] == pytest.approx(12, abs=0.5)  # A maser's rate wanders by 0.1 in these days.
    assert client.calibrations(scale) == [made]
    assert (made["start"], made["measured_ns_per_day"]) == (hour(20), 12)


def test_every_version_of_a_comparison_is_kept_and_advice_follows_the_latest(shared):
    client, scale = shared.client, new_scale(shared, epochs(100))
    for at in (24, 48, 72, 96):
        client.compare(scale, epoch=hour(at), offset_ns=20)
    assert client.steering_advice(scale)["rate_ns_per_day"] > 0
    for at in (24, 48, 72, 96):
        client.compare(scale, epoch=hour(at), offset_ns=-20)
    advice = client.steering_advice(scale)
    assert advice["rate_ns_per_day"] < 0
    assert advice["predicted_offset_ns"] == pytest.approx(-20, abs=EXACT_NS)
    versions = [(row["offset_ns"], row["version"], row["superseded"]) for row in client.comparisons(scale)]
    assert versions == [(20, 1, True), (-20, 2, False)] * 4
    assert len(client.comparisons(scale, superseded=False, start=hour(48))) == 3
    page = shared.http.get(f"/v1/scales/{scale}/comparisons?limit=3")
    assert shared.http.get(page.links["next"]["url"]).json() == client.comparisons(scale)[3:6]
    assert client.steers(scale) == []
    client.compare(scale, source="GPS", epoch=hour(96), offset_ns=3)
    with pytest.raises(ConflictError, match="steering_source"):
        client.steering_advice(scale)
    # GPS time now stands in for UTC between its values, but one value of it says nothing.
    assert client.steering_advice(scale, "UTC")["rate_ns_per_day"] == pytest.approx(advice["rate_ns_per_day"], rel=0.02)


def test_a_comparison_against_a_clock_goes_through_its_offset_even_before_that_is_known(shared):
    client, readings = shared.client, epochs(20)
    scale = new_scale(shared, readings[:10])
    for at in (5, 15):
        client.compare(scale, epoch=hour(at), clock="UTC(k)", offset_ns=4)
    client.add_readings(scale, readings[10:])
    expected = [4 + client.report(scale, at + 1)["clocks"][3]["offset_ns"] for at in (5, 15)]
    assert [row["source_minus_scale_ns"] for row in client.comparisons(scale)] == expected
    for clock, at in (("UTC(x)", 5), ("UTC(x)", 25), ("UTC(k)", -5)):
        with pytest.raises(InputError, match="check its name" if at > 0 else "before the scale began"):
            client.compare(scale, epoch=hour(at), clock=clock, offset_ns=4)
    assert len(client.comparisons(scale)) == 2


def test_auto_steer_makes_the_advised_steer_with_no_entry_of_its_own(shared):
    client, readings = shared.client, epochs(102)
    by_hand = new_scale(shared, readings[:100], steering_interval_days=1, steering_time_constant_days=3)
    scale = new_scale(shared, readings[:100], auto_steer=True, steering_time_constant_days=3)
    for each in (by_hand, scale):
        assert [client.compare(each, epoch=hour(at), offset_ns=20)["steer"] for at in (24, 48, 96)] == [None] * 3
        client.add_reading(each, readings[100])
    steered = client.add_reading(scale, readings[101])["steer_rate_ns_per_day"]
    assert steered == pytest.approx(client.steering_advice(by_hand)["rate_ns_per_day"])
    assert client.steers(scale) == []


CALIBRATION = {"clock": "H1", "start": hour(5), "end": hour(25), "rate_ns_per_day": 1, "sigma_ns_per_day": 1}


@pytest.mark.parametrize(
    ("method", "route", "body"),
    [
        ("PATCH", "", {"threshold": 6}),
        ("POST", "/clocks", {"name": "H3", "type": "maser"}),
        ("PATCH", "/clocks/H2", {"delay_ns": 3}),
        ("DELETE", "/clocks/H2", None),
        ("POST", "/clocks/H2/adjustments", {"time_step_ns": 1, "reason": "once"}),
        ("POST", "/steers", {"time_step_ns": 1, "reason": "once"}),
        ("POST", "/calibrations", CALIBRATION),
        ("POST", "/comparisons", {"epoch": hour(3), "offset_ns": 1}),
    ],
)
def test_a_command_with_an_idempotency_key_is_done_once(shared, method, route, body):
    scale, key = new_scale(shared, epochs(30)), {"Idempotency-Key": "a key"}
    first, again = (shared.http.request(method, f"/v1/scales/{scale}{route}", json=body, headers=key) for _ in "12")
    assert first.is_success
    assert (again.status_code, again.content) == (first.status_code, first.content)
    other = shared.http.post(f"/v1/scales/{scale}/steers", json={"time_step_ns": 2, "reason": "once"}, headers=key)
    assert "new key" in problem(other, 409)
    assert shared.client.scale(scale)["entry_count"] == 3


def test_a_scale_with_an_idempotency_key_is_made_once(shared):
    body = {"name": "made once", "clocks": CLOCKS}
    first, again, other = (shared.http.post("/v1/scales", json=body, headers={"Idempotency-Key": k}) for k in "aab")
    assert (first.status_code, again.status_code, other.status_code, again.content) == (201, 201, 409, first.content)
