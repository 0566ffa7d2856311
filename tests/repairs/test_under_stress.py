"""Repairs among future dates, live feeds and streams, and what they cost."""

import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest
from sqlalchemy import func, select

from paperclock.model.epochs import parse_epoch
from paperclock.model.errors import ConflictError, NotFoundError
from paperclock.operations.admin import upkeep
from paperclock.store import scales
from paperclock.store.database import tables
from tests.repairs import test_kills_and_races as races
from tests.repairs.repairing import READINGS, assert_verified, do_the_job, history, idle_server, lab, purge, rows_of
from tests.service.fixtures import wait_for
from tests.service.laboratory import epochs, hour


@pytest.mark.parametrize("counts", [[2], [1, 1]])
def test_commands_given_after_future_readings_take_effect_from_their_receipt(served, monkeypatch, counts):
    client = served.client
    monkeypatch.setattr(served.service, "now_us", lambda: parse_epoch(hour(29.25)))
    scale = lab(served, READINGS[:30], max_ahead_s=86_400)
    client.add_readings(scale, READINGS[45:47])
    client.steer(scale, time_step_ns=3, reason="stays")
    client.undo_steer(scale, client.steer(scale, rate_ns_per_day=24, reason="undone")["id"])
    client.adjust_clock(scale, "H2", rate_ns_per_day=0.01, reason="tuned now")
    for count in counts:
        assert client.retract(scale, last=count)["warnings"] == []
    assert {event["epoch"] for event in client.events(scale, kind=["steer", "adjustment"])} == {
        hour(29.25 + 1e-6 / 3600)
    }
    report = client.add_reading(scale, READINGS[30])
    assert (report["steer_ns"], report["steer_rate_ns_per_day"]) == (pytest.approx(3), 0)
    assert_verified(served, scale)


def test_a_confirmation_takes_no_more_than_its_dry_run_showed(both):
    client, scale = both.client, lab(both, READINGS[:20])
    plan = client.retract(scale, last=2, dry_run=True)
    client.add_readings(scale, READINGS[20:40])
    for fields in ({"last": 2}, {"start": plan["first_retracted"]}):
        with pytest.raises(ConflictError, match="the dry run showed 2 rows, from 2024-01-01T18"):
            client.retract(scale, **fields, seen=plan["seen"])
    span = {"start": plan["first_retracted"], "end": plan["last_retracted"], "seen": plan["seen"]}
    again, done = client.retract(scale, **span, dry_run=True), client.retract(scale, **span)
    assert done == again | {"dry_run": False}
    assert (done["retracted_epochs"], done["warnings"]) == (2, ["the scale keeps 20 later rows of readings"])
    assert history(both, scale) == history(both, lab(both, READINGS[:18] + READINGS[20:40]))
    with pytest.raises(ConflictError, match="nothing to retract"):
        client.retract(scale, **span)


def test_a_dry_run_needs_no_lock(both):
    scale = lab(both, READINGS[:20])
    with both.service.database.write(alone=True) as connection:
        scales.get(connection, scale, lock=True)
        assert both.client.retract(scale, last=2, dry_run=True)["sequence"] == 18


def test_a_retraction_shares_the_record_and_a_purge_keeps_what_is_shared(database):
    def stored():
        with served.service.database.read() as connection:
            counted = tables.epochs, tables.journal, tables.scales
            return [connection.scalar(select(func.count()).select_from(table)) for table in counted]

    with idle_server(database) as served:
        client, readings = served.client, epochs(2102)
        scale = lab(served, readings[:2100])
        for reading in readings[2100:]:
            client.add_reading(scale, reading)
        whole, (_, entries, _) = client.history(scale, start=hour(2090)), stored()
        first = client.retract(scale, last=1)["archived_as"]
        assert stored() == [2102, entries + 1, 2]
        second = client.retract(scale, last=6)["archived_as"]
        assert client.history(first, start=hour(2090)) == whole
        for name in (first, second):
            purge(served, name)
            with pytest.raises(NotFoundError):
                client.scale(name)
        assert client.scales(archived=True) == []
        assert client.history(scale, start=hour(2090)) == whole[:20]
        assert stored()[0] == 2095
        assert_verified(served, scale)
        client.archive_scale(scale)
        purge(served, scale)
        assert stored() == [0, 0, 0]


def test_a_copy_that_would_not_fit_is_refused_first(sqlite_server, monkeypatch, tmp_path):
    served, folder = sqlite_server, tmp_path / "backups"
    folder.mkdir()
    scale = lab(served, epochs(300))
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=33_600_000))
    with pytest.raises(ConflictError, match=r"the new scale needs about \d+ MB, and its disk has 34 MB free"):
        served.client.reprocess(scale, "large")
    with pytest.raises(ConflictError, match="the backup needs about"):
        upkeep.back_up(served.database, folder / "copy.db", print)
    assert (served.client.reprocessings(scale), list(folder.iterdir())) == ([], [])


def test_a_reprocessing_says_what_it_left_out_and_what_it_can_replace(served):
    client, scale = served.client, lab(served, READINGS[:10])
    for name, start, rows in ((f"{scale}a", 7, 3), (f"{scale}b", 70, 0)):
        client.reprocess(scale, name, leave_out=[{"clock": "H2", "start": hour(start)}])
        result = do_the_job(served)["result"]
        assert (result["left_out_rows"], "warnings" in result) == (rows, not rows)
        assert (client.scale(name)["can_replace"], client.scale(scale).get("can_replace")) == ([scale], None)


def streamed(lines):
    """Each report's number, and where the numbers went back to."""
    for line in lines:
        if line.startswith("data:"):
            report = json.loads(line[5:])
            yield report["sequence"], report.get("rewound_to")


def test_a_stream_says_that_the_numbers_went_back_and_misses_nothing(both):
    client, scale = both.client, lab(both, READINGS[:10])
    url, following = f"/v1/scales/{scale}/stream", client.stream(scale, after=9)
    assert next(following)["sequence"] == 10
    # All before the stream looks again, with later readings kept, and with the old scale gone.
    client.add_readings(scale, READINGS[10:13])
    assert [report["sequence"] for report in islice(following, 3)] == [11, 12, 13]
    purge(both, client.retract(scale, start=hour(7), end=hour(8))["archived_as"])
    client.add_readings(scale, READINGS[13:18])
    expected = [(8, 7), *((sequence, None) for sequence in range(9, 17))]
    assert [(each["sequence"], each.get("rewound_to")) for each in islice(following, 9)] == expected
    following.close()

    def resumed(last_id, count):
        with both.http.stream("GET", url, headers={"Last-Event-ID": last_id}) as response:
            return list(islice(streamed(response.iter_lines()), count))

    # One that was away meanwhile.
    assert resumed("13", 9) == expected
    with both.http.stream("GET", url, params={"after": 12}, headers={"Accept": "text/event-stream"}) as response:
        tagged = next(line[4:] for line in response.iter_lines() if line.startswith("id: 13@"))
    assert resumed(tagged, 1) == [(14, None)]
    for start, added in ((12, READINGS[18:30]), (29, READINGS[30:31])):
        client.retract(scale, start=hour(start))
        client.add_readings(scale, added)
    # It missed two retractions, of which the first took epoch 11 on.
    sequence, rewound_to = resumed(tagged, 1)[0]
    assert sequence == rewound_to + 1 <= 11


def test_retractions_race_a_live_feed_through_another_server(database):
    acknowledged, stop, retracted = [], threading.Event(), set()
    with idle_server(database) as served, idle_server(database) as other, ThreadPoolExecutor(1) as pool:
        scale = lab(served, races.READINGS[: races.FIRST])
        feeding = pool.submit(races.feed, other.url, scale, acknowledged, stop)
        try:
            for _ in range(3):
                goal = len(acknowledged) + 5
                wait_for(lambda goal=goal: len(acknowledged) >= goal or feeding.done())
                plan = served.client.retract(scale, last=2, dry_run=True)
                span = {"start": plan["first_retracted"], "end": plan["last_retracted"], "seen": plan["seen"]}
                purge(served, served.client.retract(scale, **span)["archived_as"])
                retracted |= {span["start"], span["end"]}
        finally:
            stop.set()
        feeding.result()
        kept = [row for row in races.READINGS[: races.FIRST] + acknowledged if row["epoch"] not in retracted]
        assert len(retracted) == 6
        assert rows_of(served, scale) == kept
        assert history(other, scale) == history(served, lab(served, kept))
        assert_verified(served, scale)
