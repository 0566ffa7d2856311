"""A service and its database meet leap seconds that are made up."""

import gzip
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from paperclock import ConflictError, InputError
from paperclock.api.routes import readings as readings_route
from paperclock.cli.main import build_app
from paperclock.cli.support import leap_seconds as commands_table
from paperclock.config import Config
from paperclock.formats.leap_list import parse_leap_list
from paperclock.model.commands import AdjustClock, Adjustment
from paperclock.model.epochs import SECOND_US, format_epoch, leap_table, parse_epoch, use_leap_table
from paperclock.model.leap_seconds import BUILT_IN
from paperclock.operations.admin import leap_seconds, upkeep
from paperclock.operations.admin.leap_seconds import LeapList
from paperclock.operations.admin.verifying import verify
from paperclock.operations.service import open_service
from paperclock.operations.transaction import editing
from tests.releases.record import ANSWERS
from tests.service.fixtures import serving, wait_for
from tests.service.laboratory import problem
from tests.world.leap_lists import leap_list

RELEASE = Path(__file__).parents[1] / "releases" / "0.1.0"
CLOCKS = [{"name": name, "type": "maser"} for name in ("A", "B", "C")]
JULY = "2024-07-01"
ADDED = ["2024-06-30T23:59:58Z", "2024-06-30T23:59:59Z", "2024-06-30T23:59:60Z", "2024-07-01T00:00:00Z"]
LEFT_OUT = ["2024-06-30T23:59:57Z", "2024-06-30T23:59:58Z", "2024-07-01T00:00:00Z", "2024-07-01T00:00:01Z"]


def reading(epoch):
    return {"epoch": epoch, "reference": "A", "differences_ns": {"B": 1.0, "C": 2.0}}


def labels(client):
    return [row["epoch"] for row in client.history("lab", clock="A")]


def set_clock(served, epoch):
    served.service.now_us = lambda: parse_epoch(epoch)


def new_lab(served, now):
    set_clock(served, now)
    served.client.create_scale("lab", clocks=CLOCKS)


def last_leap(answer):
    return tuple(answer["leap_seconds"][-1].values())


def agrees(served):
    return verify(served.service, "lab").difference is None


def run(*words):
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)


@pytest.mark.parametrize("step_s", [1, -1])
@pytest.mark.parametrize("brought_by", ["operator", "release"])
def test_a_database_from_0_1_0_survives_a_new_leap_second_in_its_past(tmp_path, monkeypatch, step_s, brought_by):
    database = tmp_path / "lab.db"
    database.write_bytes(gzip.decompress((RELEASE / "database.gz").read_bytes()))
    then = json.loads(gzip.decompress((RELEASE / "answers.json.gz").read_bytes()))
    upkeep.upgrade_schema(str(database))
    # One before its epochs, which are in 2001, and one between them and the times at which they were received.
    text = leap_list({"2000-07-01": step_s, JULY: step_s})
    if brought_by == "release":
        monkeypatch.setattr(leap_seconds, "BUILT_IN", parse_leap_list(text))
        use_leap_table(leap_seconds.BUILT_IN)

    def times(value, field=""):
        if isinstance(value, dict):
            return [time for name in value for time in times(value[name], name)]
        if isinstance(value, list):
            return [time for item in value for time in times(item, field)]
        return [value] if field == "mjd" or (isinstance(value, str) and value.endswith("Z")) else []

    def same_fields(now, before):
        if isinstance(before, dict):
            return {name: same_fields(now[name], value) for name, value in before.items()}
        return [same_fields(*pair) for pair in zip(now, before, strict=True)] if isinstance(before, list) else now

    with serving(str(database)) as served:
        if brought_by == "operator":
            assert served.client.load_leap_seconds(text)["changed"]
        shown = served.client.leap_seconds()
        assert (last_leap(shown), shown["tai_minus_utc_s"]) == ((JULY, step_s, True, False), 37 + 2 * step_s)
        assert len(shown["warnings"]) == 2
        now = {path: served.http.get(f"/v1/scales/lab{path}").json() for path in ANSWERS}
        assert times(same_fields(now, then["answers"])) == times(then["answers"])
        assert len(times(then["answers"])) > 600
        latest = served.client.journal_entry("lab", now["/journal"][-2]["entry"])
        assert served.client.add_readings("lab", latest["content"])["duplicates"] == 1
        assert served.client.add_reading("lab", then["reading"])["epoch"] == then["report"]["epoch"]
    use_leap_table(parse_leap_list(text))
    assert run("verify", "--database", database, "--tolerance", 1e-6).exit_code == 0


@pytest.mark.parametrize(("step_s", "epochs"), [(1, ADDED), (-1, LEFT_OUT)])
def test_a_list_that_comes_in_time_is_counted(server, step_s, epochs):
    new_lab(server, epochs[0])
    server.client.add_reading("lab", reading(epochs[0]))
    loaded = server.client.load_leap_seconds(leap_list({JULY: step_s}))
    assert (last_leap(loaded), loaded["warnings"], loaded["tai_minus_utc_s"]) == ((JULY, step_s, True, True), [], 37)
    assert server.client.add_readings("lab", map(reading, epochs))["accepted"] == 3
    assert labels(server.client) == epochs
    assert parse_epoch(epochs[-1]) - parse_epoch(epochs[0]) == 3 * SECOND_US
    assert server.client.add_readings("lab", map(reading, epochs))["duplicates"] == 4
    if step_s < 0:
        with pytest.raises(InputError, match="left out"):
            server.client.add_reading("lab", reading("2024-06-30T23:59:59Z"))
    assert agrees(server)


@pytest.mark.parametrize("step_s", [1, -1])
def test_a_list_that_comes_late_moves_nothing_and_a_retry_is_still_a_retry(server, step_s):
    epochs = [epoch for epoch in ADDED if ":60" not in epoch]
    new_lab(server, "2024-07-01T00:00:00Z")
    server.client.add_readings("lab", map(reading, epochs))
    loaded = server.client.load_leap_seconds(leap_list({JULY: step_s, "2025-01-01": 1}))
    assert [row["counted"] for row in loaded["leap_seconds"][-2:]] == [False, True]
    assert labels(server.client) == epochs
    assert [server.http.post("/v1/scales/lab/readings", json=reading(each)).status_code for each in epochs] == [200] * 3
    with pytest.raises(InputError, match="was loaded after" if step_s > 0 else "no leap second"):
        server.client.add_reading("lab", reading(ADDED[2]))
    assert agrees(server)


@pytest.mark.parametrize("held", ["steer", "steer by MJD", "open cycle"])
def test_a_time_that_only_the_state_holds_keeps_its_label_too(sqlite_server, held):
    client = sqlite_server.client
    new_lab(sqlite_server, "2024-06-30T23:30:00Z")
    client.add_reading("lab", reading("2024-06-30T23:30:00Z"))
    if held == "open cycle":
        client.change_scale("lab", cycle_s=60)
        client.add_reading("lab", {"epoch": "2024-07-01T00:10:00Z", "reference": "A", "differences_ns": {"B": 1.0}})
        assert client.scale("lab")["sequence"] == 1
    else:
        when = {"mjd": 60493} if "MJD" in held else {"epoch": "2024-07-02T00:00:00Z"}
        client.steer("lab", time_step_ns=1, reason="ahead", **when)
    assert last_leap(client.load_leap_seconds(leap_list({JULY: 1}))) == (JULY, 1, True, False)
    assert agrees(sqlite_server)


def test_a_wrong_list_is_replaced_only_by_force_and_what_it_labelled_stays(sqlite_server):
    client, wrong = sqlite_server.client, leap_list({JULY: 1, "2025-01-01": 1})
    client.load_leap_seconds(wrong)
    new_lab(sqlite_server, ADDED[-1])
    client.add_readings("lab", map(reading, ADDED))
    assert not client.load_leap_seconds(wrong)["changed"]
    assert not client.load_leap_seconds(leap_list(expires="2024-06-28"))["changed"]
    with pytest.raises(ConflictError, match="disagree on the leap second 2024-06-30T23:59:60Z"):
        client.load_leap_seconds(leap_list())
    assert last_leap(client.load_leap_seconds(leap_list(), force=True)) == (JULY, 1, False, True)
    assert labels(client) == ADDED and agrees(sqlite_server)


def test_a_reading_that_was_parsed_by_the_old_table_is_put_off(server, monkeypatch):
    new_lab(server, "2024-06-30T23:30:00Z")
    parse = readings_route.to_readings

    def parse_and_then_load(*arguments):
        parsed = parse(*arguments)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(leap_seconds.load_leap_seconds, server.service, LeapList(text=leap_list({JULY: 1}))).result()
        return parsed

    monkeypatch.setattr(readings_route, "to_readings", parse_and_then_load)
    assert "leap seconds changed" in problem(server.http.post("/v1/scales/lab/readings", json=reading(ADDED[3])), 503)
    assert server.client.add_reading("lab", reading(ADDED[3]))["epoch"] == ADDED[3]


def test_a_load_waits_for_a_writer_and_sees_what_it_stored(postgres_database, monkeypatch):
    with serving(postgres_database) as served, ThreadPoolExecutor(2) as pool:
        new_lab(served, "2024-06-30T23:30:00Z")
        stored, go_on, blocks = threading.Event(), threading.Event(), readings_route._json_blocks

        def slowly(path):
            yield from blocks(path)
            stored.set()
            assert go_on.wait(60)

        def load_is_waiting():
            with served.service.database.read() as connection:
                return connection.exec_driver_sql(
                    "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'"
                ).first()

        monkeypatch.setattr(readings_route, "_json_blocks", slowly)
        batch = pool.submit(served.client.add_readings, "lab", [reading(ADDED[3])])
        assert stored.wait(60)
        load = pool.submit(served.client.load_leap_seconds, leap_list({JULY: 1}))
        wait_for(load_is_waiting)
        go_on.set()
        assert batch.result()["accepted"] == 1
        assert last_leap(load.result()) == (JULY, 1, True, False)
        assert labels(served.client) == ADDED[3:]


def test_another_replica_and_the_commands_learn_of_it_with_no_restart(postgres_database, start_process, tmp_path):
    replica = start_process(postgres_database)
    with closing((other := open_service(Config(database=postgres_database))).database):
        leap_seconds.load_leap_seconds(other, LeapList(text=leap_list({JULY: 1})))
    replica.client.create_scale("lab", clocks=CLOCKS)
    log = tmp_path / "log.csv"
    log.write_text("epoch,reference,B,C\n" + "".join(f"{epoch},A,1.0,2.0\n" for epoch in ADDED))
    for command, printed in [
        (["import", log, "--scale", "lab"], "4 epochs added"),
        (["import", log, "--scale", "lab"], "4 already known"),
        (["time", "--at", ADDED[2]], ADDED[2]),
    ]:
        use_leap_table(BUILT_IN)  # As a new process has it.
        assert printed in run(*command, "--url", replica.url).output
    assert labels(replica.client) == ADDED

    use_leap_table(BUILT_IN)
    upkeep.back_up(postgres_database, tmp_path / "copy.db", lambda share: None)
    with serving(str(tmp_path / "copy.db")) as restored:
        assert labels(restored.client) == ADDED and agrees(restored)

    # A logger that has been running since before the list was loaded.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(commands_table, "ASK_EVERY_S", 0.02)
        with commands_table.leap_seconds_of(replica.url, None):
            replica.client.load_leap_seconds(leap_list({JULY: 1, "2098-01-01": 1}))
            wait_for(lambda: leap_table().counted[-1].before.year == 2098)

    (expired := tmp_path / "expired.list").write_text(leap_list({JULY: 1}, expires="2024-12-28"))
    assert "Nothing changed" in run("leap-seconds", "load", expired, "--url", replica.url).output
    assert "expired on" not in replica.log
    shown = run("leap-seconds", "load", expired, "--force", "--url", replica.url).output
    assert "2024-06-30T23:59:60Z (added)" in shown and "warning: the list of leap seconds expired on 2024-12" in shown
    assert "paperclock_leap_list_expiry_timestamp_seconds 1.735344e+09" in replica.http.get("/metrics").text
    wait_for(lambda: "WARNING the list of leap seconds expired on 2024-12-28" in replica.log)
    assert replica.log.count("expired on") == 1


def test_a_file_in_the_settings_serves_a_new_database_and_commands_that_have_none(tmp_path, paperclock, monkeypatch):
    (listed := tmp_path / "leap-seconds.list").write_text(leap_list({JULY: 1}))
    with serving(str(tmp_path / "new.db"), leap_seconds=listed) as served:
        assert last_leap(served.client.leap_seconds()) == (JULY, 1, True, True)
        assert format_epoch(parse_epoch(ADDED[2])) == ADDED[2]
    (log := tmp_path / "log.csv").write_text(f"epoch,reference,B\n{ADDED[2]},A,1.0\n")
    monkeypatch.setenv("PAPERCLOCK_LEAP_SECONDS", str(listed))
    assert ADDED[2] in paperclock("convert", log).stdout


def test_a_date_far_ahead_is_refused_and_one_that_is_stored_keeps_no_leap_second_out(sqlite_server):
    client, far = sqlite_server.client, {"epoch": "2062-06-01T00:00:00Z", "reason": "a slip"}
    new_lab(sqlite_server, "2024-06-01T00:00:00Z")
    client.add_clock("lab", "out", output={"tolerance_ns": 5})
    # A name is no MJD.
    client.change_scale("lab", steering_source="60600")
    client.add_reading("lab", reading("2024-06-01T00:00:00Z"))
    with pytest.raises(InputError, match="more than 366 days ahead"):
        client.steer("lab", time_step_ns=1, **far)
    with pytest.raises(InputError, match="more than 366 days ahead"):
        client.adjust_clock("lab", "out", setting_ns_per_day=1, **far)
    with editing(sqlite_server.service, "lab", None) as editor:
        editor.add(AdjustClock(clock="out", adjustment=Adjustment(setting_ns_per_day=1, **far)), accepted=True)

    assert last_leap(client.load_leap_seconds(leap_list({JULY: 1}))) == (JULY, 1, True, True)
    set_clock(sqlite_server, ADDED[-1])
    client.add_readings("lab", list(map(reading, ADDED)))
    client.withdraw_adjustment("lab", "out", client.events("lab", kind="adjustment")[0]["id"])
    assert labels(client)[1:] == ADDED
    assert agrees(sqlite_server)


def test_a_reading_far_ahead_in_an_open_cycle_keeps_its_date(sqlite_server):
    client, epoch = sqlite_server.client, "2024-07-05T00:00:00Z"
    set_clock(sqlite_server, "2024-06-01T00:00:00Z")
    client.create_scale("lab", clocks=CLOCKS, cycle_s=60, max_ahead_s=1e7)
    client.add_reading("lab", reading(epoch) | {"differences_ns": {"B": 1.0}})
    assert last_leap(client.load_leap_seconds(leap_list({JULY: 1}))) == (JULY, 1, True, False)
    assert client.scale("lab")["open_cycle"]["epoch"] == epoch
