"""Alarms, sent to the tests' own servers on loopback. Most tests call the notifier's `look` in place of its thread."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from paperclock.config import Config
from paperclock.model.epochs import SECOND_US
from paperclock.operations.alarms import messages, notifier
from paperclock.operations.alarms.destinations import parse_destinations
from paperclock.operations.service import open_service, wall_clock_us
from tests.alarms.feed import NOISE, Feed
from tests.alarms.receivers import mail_server, webhook
from tests.service.fixtures import serving, wait_for

DAY_S = 86_400


@pytest.fixture
def hook():
    with webhook() as it:
        yield it


def watching(service, hook):
    """A function that has one replica look at the scales, and gives the titles of what that sent."""
    replica = notifier.Notifier(service, *parse_destinations(hook.url))

    def look():
        before = len(hook.received)
        replica.look()
        return [message["title"] for message in hook.received[before:]]

    return look


def test_a_running_service_tells_of_a_dead_feed_by_mail_and_webhook_and_a_hung_one_delays_nothing(
    sqlite_database, hook
):
    with webhook() as hung, mail_server() as mail:
        hung.answering.clear()
        with serving(sqlite_database, notify=f"{hung.url} {hook.url}\n{mail.url}") as served:
            feed = Feed(served, name="Zeit <b>Ω").wait(DAY_S)
            wait_for(lambda: hook.received and mail.received and hung.tries)
            feed.read()
            wait_for(lambda: len(hook.received) == 2)
            assert (hung.tries, hung.received) == (1, [])
            hung.answering.set()
    title = "Paperclock Zeit <b>Ω [bad]: no reading for 24 h; the time is only a prediction"
    assert (hook.received[0]["title"], hook.received[0]["type"]) == (title, "failure")
    assert "(was bad)" in hook.received[1]["message"]
    assert (mail.received[0]["Subject"], mail.received[0]["To"]) == (title, "staff@lab.test")
    assert mail.received[0].get_content_type() == "text/plain"


def test_a_step_is_told_once_and_routine_events_and_the_past_are_not(sqlite_server, hook):
    feed = Feed(sqlite_server, name="lab").read(D=50).read(D=50).read(D=50)
    look = watching(sqlite_server.service, hook)
    assert look() == []
    feed.read(D=50, B=90).read(D=50)
    sqlite_server.client.steer("lab", rate_ns_per_day=0.01, reason="routine")
    assert look() == []
    feed.read(D=50, C=70)
    assert look() == ["Paperclock lab [warning]: C is suspect"]
    feed.read(D=50, C=70)
    assert look() == ["Paperclock lab [good]: good again"]
    assert hook.received[-1]["message"].count("stepped by") == 1
    assert "C stepped by +70" in hook.received[-1]["message"]
    assert look() == watching(sqlite_server.service, hook)() == []


def test_a_new_scale_sends_nothing_as_it_starts(sqlite_server, hook):
    feed, look = Feed(sqlite_server, epochs=0), watching(sqlite_server.service, hook)
    assert [*look(), *(title for _ in range(6) for title in feed.read() and look())] == []


def test_on_a_fast_feed_a_trouble_must_last(sqlite_server, hook):
    feed, look = Feed(sqlite_server, interval_s=1, name="lab"), watching(sqlite_server.service, hook)
    for offsets_ns in ({}, {"B": 90}, {}, {}, {"C": None}, {"C": None}):
        assert feed.read(**offsets_ns) and look() == []
    assert feed.read(C=None) and look() == ["Paperclock lab [warning]: C was not read"]
    # Another trouble, too young to be told, is no cause to say that all is well.
    assert feed.read(B=90) and look() == []
    assert feed.read().read() and look() == ["Paperclock lab [good]: good again"]
    assert feed.wait(50).judged()[0] == "bad"
    assert look() == []
    assert feed.wait(20) and "no reading for 70 s" in look()[0]


def test_replicas_that_race_send_each_message_once(server, hook):
    feed, start = Feed(server), threading.Barrier(3)
    replicas = [open_service(Config(database=server.database)) for _ in range(start.parties)]
    for replica in replicas:
        replica.now_us = server.service.now_us
    looks = [watching(replica, hook) for replica in replicas]
    with ThreadPoolExecutor(start.parties) as pool:
        for turn in range(1, 9):
            feed.wait(DAY_S) if turn % 2 else feed.read()
            feed.client.change_scale(feed.name, stale_after_s=3600)
            list(pool.map(lambda look: (start.wait(), look()), looks))
            assert len(hook.received) == turn
    for replica in replicas:
        replica.database.close()


def test_a_flapping_scale_causes_no_flood_and_no_event_is_lost(sqlite_server, hook):
    feed, look = Feed(sqlite_server, interval_s=10, stale_after_s=15), watching(sqlite_server.service, hook)
    look()
    for step in range(1, 46):  # Half an hour, with 90 changes of health.
        feed.read(B=50 * step).read(B=50 * step)
        look()
        feed.wait(20)
        assert look() is not None and hook.received[-1]["type"] == "failure"
    assert messages.BURST <= len(hook.received) <= messages.BURST + 2 * 2 + 1
    feed.client.change_scale(feed.name, stale_after_s=1e9)
    assert feed.wait(900) and "[bad]" not in look()[0]
    text = "\n".join(message["message"] for message in hook.received)
    unlisted = sum(int(line.split()[2]) for line in text.splitlines() if line.startswith("- and "))
    serious = [event for event in feed.client.events(feed.name) if event["kind"] in messages.SERIOUS]
    assert unlisted > 0
    assert unlisted + text.count("\n- 2024-") == len(serious) > messages.MOST_EVENTS


def test_a_failed_send_is_tried_again_less_and_less_often(sqlite_server, hook):
    feed, look = Feed(sqlite_server).wait(DAY_S), watching(sqlite_server.service, hook)
    hook.status = 500
    for _ in range(80):
        assert look() == []
        feed.wait(1)
    assert hook.tries == 5  # After 0, 5, 15, 35 and 75 s.
    hook.status = 200
    assert feed.wait(80) and len(look()) == 1
    assert feed.wait(DAY_S) and look() == []


def test_a_refused_recipient_is_tried_again_alone(sqlite_server):
    feed = Feed(sqlite_server).wait(DAY_S)
    with mail_server() as mail:
        mail.refused.add("gone@lab.test")
        destinations = parse_destinations(f"{mail.url},gone@lab.test&cc=boss@lab.test")
        replicas = [notifier.Notifier(sqlite_server.service, each) for each in destinations]

        def all_received():
            feed.wait(60)
            for replica in replicas:
                replica.look()
            return [message["To"] for message in mail.received]

        assert all_received() == all_received() == ["boss@lab.test", "staff@lab.test"]
        mail.refused.clear()
        assert all_received() == all_received() == ["boss@lab.test", "staff@lab.test", "gone@lab.test"]


def test_another_replica_sends_what_a_dead_one_had_claimed(sqlite_server, hook, monkeypatch):
    feed = Feed(sqlite_server).wait(DAY_S)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(notifier.Notifier, "_send", lambda *_: 1 / 0)
        watching(sqlite_server.service, hook)()
    look = watching(sqlite_server.service, hook)
    assert look() == []
    assert feed.wait(notifier.CLAIM_US / SECOND_US) and len(look()) == 1


def test_a_lost_database_is_told_once_and_so_is_its_return(sqlite_database, hook):
    service, path, now_s = open_service(Config(database=sqlite_database)), Path(sqlite_database), [0]
    service.now_us = lambda: now_s[0] * SECOND_US
    with closing(service.database):
        look, sent = watching(service, hook), []
        away = path.rename(path.with_name("away"))
        for now_s[0] in (30, 61, 600):
            sent.append(look())
        away.rename(path)
        assert sent == [[], ["Paperclock can't use its database"], []]
        assert (look(), look()) == (["Paperclock: its database is back"], [])


def test_archived_scales_and_reprocessed_copies_send_nothing_and_a_promotion_can_end_a_trouble(sqlite_server, hook):
    feed, look = Feed(sqlite_server, name="lab"), watching(sqlite_server.service, hook)
    client = feed.client
    # The job's process keeps its lease by the real clock.
    sqlite_server.service.now_us = wall_clock_us
    job = client.reprocess("lab", name="copy")
    wait_for(lambda: client.reprocessing("lab", job["id"])["status"] == "done")
    sqlite_server.service.now_us = lambda: feed.now_us
    client.create_scale("old", clocks=[{"name": name, "noise": NOISE} for name in "AB"])
    client.add_reading("old", {"mjd": 60000, "reference": "A", "differences_ns": {"B": 1.0}})
    client.archive_scale("old")
    for _ in range(4):  # The copy is stale by now.
        feed.read()
    assert look() == []
    assert feed.read(B=None) and look() == ["Paperclock lab [warning]: B was not read"]
    client.promote("copy", "lab")
    assert look() == []
    assert feed.read() and look() == ["Paperclock lab [good]: good again"]
    client.restore_scale("old")
    assert look()[0].startswith("Paperclock old [bad]: no reading")


def test_a_clock_name_with_braces_stays_text(sqlite_server, hook):
    feed = Feed(sqlite_server, name="{lab}")
    feed.client.add_clock(feed.name, "{is} %s", noise=NOISE)
    feed.read()
    assert watching(sqlite_server.service, hook)() == ["Paperclock {lab} [warning]: {is} %s was not read"]
