"""Scales, clocks, time, events and the journal over HTTP."""

import re

import pytest

from paperclock.api.routes.history import HistoryRow
from paperclock.ensemble.outlook import ClockState, Time
from paperclock.ensemble.results import ClockReport, Report
from paperclock.model.errors import ConflictError, NotFoundError
from paperclock.operations.read.records import JournalEntry, LoggedCalibration, LoggedEvent
from paperclock.operations.scales import Scale
from paperclock.operations.write.steering import AcceptedComparison, Advice
from tests.service.laboratory import NAMES, STEP, epochs, hour, new_scale, problem


def offsets(time):
    return {clock["name"]: clock["offset_ns"] for clock in time["clocks"]}


def test_a_scale_needs_only_a_name_and_has_it_alone(shared):
    made = shared.http.post("/v1/scales", json={"name": "UTC(k) é?#%"})
    assert made.status_code == 201
    assert shared.http.get(made.headers["Location"]).json() == made.json()
    expected = {"method": "reduced", "horizon_days": 30, "sequence": 0, "epoch": None, "age_s": None, "clocks": []}
    assert made.json().items() >= expected.items()
    assert shared.client.history("UTC(k) é?#%") == shared.client.clocks("UTC(k) é?#%") == []
    with pytest.raises(ConflictError, match="exists"):
        shared.client.create_scale("UTC(k) é?#%")
    with pytest.raises(ConflictError, match="post a reading"):
        shared.client.time("UTC(k) é?#%")


def test_the_list_is_flat_and_says_how_far_each_scale_has_got(shared):
    scale = new_scale(shared, epochs(3))
    row = next(row for row in shared.client.scales() if row["name"] == scale)
    assert (row["sequence"], row["epoch"], row["clock_count"], row["stale"]) == (3, hour(2), 4, True)
    assert row["age_s"] > 0
    assert not any(isinstance(value, dict | list) for value in row.values())


def test_a_parameter_left_blank_is_left_out(shared):
    path = f"/v1/scales/{new_scale(shared, epochs(25, [STEP]))}"
    assert list(offsets(shared.http.get(f"{path}/time?at=&clock=").json())) == NAMES
    for route, blanks in (
        ("history?clock=H2", "clock=&from=&to=&limit=&points=&format="),
        ("events?kind=time_step", "kind=&clock=&from=&to=&limit="),
    ):
        expected = shared.http.get(f"{path}/{route}").json()
        assert expected
        assert shared.http.get(f"{path}/{route}&{blanks}").json() == expected
    assert "no parameter 'clok'" in problem(shared.http.get(f"{path}/time?clok="), 422)


def test_every_list_takes_a_limit_and_any_place_to_start(shared):
    path = f"/v1/scales/{new_scale(shared, epochs(2))}"
    new_scale(shared)
    for route in ("/v1/scales", f"{path}/clocks"):
        whole, page = [row["name"] for row in shared.http.get(route).json()], shared.http.get(f"{route}?limit=1")
        assert [row["name"] for row in page.json()] == whole[:1]
        assert [row["name"] for row in shared.http.get(page.links["next"]["url"]).json()] == whole[1:2]
        assert "link" not in shared.http.get(f"{route}?limit={len(whole)}").headers
    for route in ("clocks", "history", "journal", "reprocessings", "fits"):
        assert shared.http.get(f"{path}/{route}?after={2**62}").json() == []


def test_a_slash_too_many_is_refused_and_not_redirected(shared):
    url = f"/v1/scales/{new_scale(shared)}/readings/"
    assert "slash" in problem(shared.http.post(url, json=epochs(1)[0]), 404)


def test_the_probes_answer_head(shared):
    assert [shared.http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_settings_left_out_of_a_change_stay(shared):
    scale = new_scale(shared, threshold=5, max_weight=0.6)
    changed = shared.client.change_scale(scale, max_weight=None, method="jones-tryon")
    assert (changed["threshold"], changed["max_weight"], changed["method"]) == (5, None, "jones-tryon")
    assert shared.client.scale(scale) == changed


def test_clocks_come_change_and_go_and_keep_their_history(shared):
    client, readings = shared.client, epochs(6)
    scale = new_scale(shared, readings[:3])
    assert client.add_clock(scale, "601", type="cesium")["type"] == "caesium"
    assert client.change_clock(scale, "601", noise={"white_fm_ns": 7})["white_fm_ns"] == 7
    client.remove_clock(scale, "UTC(k)")
    for reading in readings[3:]:
        reading["differences_ns"]["601"] = reading["differences_ns"].pop("UTC(k)")
    client.add_readings(scale, readings[3:])
    assert [clock["name"] for clock in client.clocks(scale)] == [*NAMES[:3], "601"]
    assert [row["epoch"] for row in client.history(scale, clock="UTC(k)")] == [hour(0), hour(1), hour(2)]
    assert [row["epoch"] for row in client.history(scale, clock="601")] == [hour(3), hour(4), hour(5)]
    assert [event["kind"] for event in client.events(scale)] == ["clock_added", "clock_changed", "clock_removed"]
    with pytest.raises(NotFoundError):
        client.clock(scale, "UTC(k)")
    with pytest.raises(ConflictError):
        client.add_clock(scale, "601", type="maser")


def test_time_is_the_report_at_an_epoch_between_its_neighbours_and_extrapolated_after(shared):
    client, scale = shared.client, new_scale(shared, epochs(12))
    before, after = (offsets(client.report(scale, sequence)) for sequence in (8, 9))
    assert offsets(client.time(scale, hour(7))) == before
    middle = client.time(scale, hour(7.5))
    # Only the drift bends the line, by far less than this in an hour.
    assert offsets(middle) == pytest.approx({name: (before[name] + after[name]) / 2 for name in NAMES}, abs=1e-3)
    assert not middle["extrapolated"]
    soon, now = client.time(scale, hour(12), clock="H2"), client.time(scale)
    assert (soon["extrapolated"], soon["stale"], soon["age_s"], list(offsets(soon))) == (True, False, 3600, ["H2"])
    assert now["stale"]
    unescaped = shared.http.get(f"/v1/scales/{scale}/time?at=2024-01-01T09:00:00+02:00")
    assert offsets(unescaped.json()) == before


def test_events_are_filtered_and_paged_in_either_order(shared):
    client, scale = shared.client, new_scale(shared)
    client.change_scale(scale, threshold=5)
    client.steer(scale, epoch=hour(28), time_step_ns=1, reason="logged early, and dated late")
    client.add_readings(scale, epochs(30, [STEP]))
    every = client.events(scale)
    assert [event["kind"] for event in every] == ["settings_changed", "suspect", "time_step", "steer"]
    assert every[2]["size_ns"] == pytest.approx(STEP.size, abs=3)  # Six times the caesium clock's hourly noise.
    assert client.events(scale, kind="time_step,steer") == every[2:]
    assert client.events(scale, clock="Cs 1") == client.events(scale, start=hour(20), end=hour(20)) == every[1:3]
    for newest_first, expected in ((False, every), (True, every[::-1])):
        url, pages = f"/v1/scales/{scale}/events?limit=3&newest_first={newest_first}", []
        while url:
            response = shared.http.get(url)
            pages.append(response.json())
            url = response.links.get("next", {}).get("url")
        assert pages == [expected[:3], expected[3:]]


def test_the_journal_holds_everything_as_it_was_sent(shared):
    client, readings = shared.client, epochs(4)
    scale = new_scale(shared, readings[:3])
    client.steer(scale, fractional_frequency=1e-15, reason="why not")
    pairs = [{"a": "H1", "b": "H2", "a_minus_b_ns": 0.25}, {"a": "H2", "b": "Cs 1", "a_minus_b_ns": -0.5}]
    client.add_reading(scale, {"epoch": hour(3), "pairs": pairs})
    rows = [(row["kind"], row["sequence"], row["epoch_count"]) for row in client.journal(scale)]
    assert rows == [("create", 0, 0), ("readings", 3, 3), ("steer", 3, 0), ("readings", 4, 1)]
    contents = [client.journal_entry(scale, entry)["content"] for entry in (2, 3, 4)]
    assert contents[:2] == [readings[:3], {"fractional_frequency": 1e-15, "reason": "why not"}]
    assert contents[2] == [{"epoch": hour(3), "pairs": pairs}]
    assert [row["entry"] for row in client.journal(scale, readings=False)] == [1, 3]
    assert shared.http.get(f"/v1/scales/{scale}/journal?limit=3").links["next"]["url"].endswith("limit=3&after=3")


def test_answers_hold_just_the_fields_that_are_documented(shared):
    client, scale = shared.client, new_scale(shared, epochs(30, [STEP]))
    comparisons = [client.compare(scale, epoch=hour(at), offset_ns=1.0) for at in (5, 15, 25)]
    calibration = {"clock": "H1", "start": hour(5), "end": hour(25), "rate_ns_per_day": 1, "sigma_ns_per_day": 1}
    for shape, answer in (
        (Scale, client.scale(scale)),
        (Report, client.report(scale, 22)),
        (ClockReport, client.report(scale)["clocks"][0]),
        (ClockState, client.clock(scale, "H1")),
        (Time, client.time(scale)),
        (HistoryRow, client.history(scale)[0]),
        (LoggedEvent, client.events(scale)[0]),
        (JournalEntry, client.journal_entry(scale, 2)),
        (AcceptedComparison, comparisons[0]),
        (Advice, client.steering_advice(scale)),
        (LoggedCalibration, client.calibrate(scale, **calibration)),
    ):
        assert not shape.model_validate(answer).model_extra


def test_probes_and_offline_docs(shared):
    assert shared.http.get("/healthz").json() == shared.http.get("/readyz").json() == {"status": "ok"}
    addresses = re.findall(r'(?:src|href)="([^"]+)"', shared.http.get("/docs").text)
    assert addresses
    assert all(address.startswith("/") and shared.http.head(address).is_success for address in addresses)
    document = shared.http.get("/openapi.json")
    assert set(re.findall(r"#/components/schemas/([\w-]+)", document.text)) <= set(
        document.json()["components"]["schemas"]
    )
    assert "/docs" in problem(shared.http.get("/v2"), 404)


def test_the_examples_in_the_docs_are_accepted(sqlite_server):
    http, bodies = sqlite_server.http, {}
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for method, route in methods.items():
            schema = route.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
            if "examples" in schema:
                bodies[method, path.format(scale="lab", clock="Cs1", id=1)] = schema["examples"][0]
    assert len(bodies) >= 8
    assert http.post("/v1/scales", json=bodies.pop(("post", "/v1/scales"))).status_code == 201
    days = [{"mjd": 61070 + day, "reference": "H1", "differences_ns": {"H2": 0, "Cs1": 0}} for day in range(30)]
    sqlite_server.client.add_readings("lab", days)
    for (method, path), body in bodies.items():
        response = http.request(method, path, json=body)
        # These readings hold no jump that could be accepted.
        assert response.is_success or (path.endswith("/acceptance") and "no jump" in response.text), response.text
