"""No acknowledged reading is lost, and nothing is half applied, whatever fails.

Processes are killed, not machines: these tests show nothing of a disk that lies about a sync.
"""

import random
import resource
import signal
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import pytest
from sqlalchemy import Connection, exc, make_url, select

from paperclock.client import Client
from paperclock.model.definitions import Clock
from paperclock.model.errors import UnavailableError
from paperclock.operations.admin.verifying import verify
from paperclock.operations.write.readings import add_batch
from paperclock.simulation.clocks import simulate
from paperclock.store import results, scales
from paperclock.store.database.connection import Prepared
from paperclock.store.database.tables import metadata
from tests.service.fixtures import serving, wait_for
from tests.service.laboratory import CLOCKS, HOUR_US, START_US, STEP, as_csv, epochs, hour, new_scale, problem, record
from tests.service.proxy import Proxy


def put_off(response):
    assert int(response.headers["Retry-After"]) > 0
    return problem(response, 503)


def every_row(served):
    with served.service.database.read() as connection:
        return [sorted(connection.execute(select(table)), key=repr) for table in metadata.sorted_tables]


def test_commits_are_synced(server):
    with server.service.database.write() as connection:
        if server.service.database.path:
            asked = [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")]
            assert asked == ["wal", 2]
        else:
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() != "off"


def test_killed_at_random_moments_under_load(database, start_process):
    readings, chance, answered = epochs(2000, [STEP]), random.Random(1), []

    def feed(server, until=800):
        """Readings, batches and steers, each sent again after a kill if its answer was not seen."""
        with suppress(httpx.TransportError):
            while len(answered) < until:
                group, part = divmod(len(answered), 4)
                route, body = [
                    ("readings", readings[10 * group]),
                    ("readings/batch", readings[10 * group + 1 : 10 * group + 9]),
                    ("steers", {"rate_ns_per_day": 0.5, "reason": "under fire"}),
                    ("readings", readings[10 * group + 9]),
                ][part]
                key = {"Idempotency-Key": str(len(answered))}
                server.http.post(f"/v1/scales/lab/{route}", json=body, headers=key).raise_for_status()
                answered.append((route, body))

    with serving(database) as witness, ThreadPoolExecutor(1) as pool:
        witness.client.create_scale("lab", clocks=CLOCKS)
        for _ in range(2):
            process, target = start_process(database), len(answered) + chance.randint(5, 30)
            feeding = pool.submit(feed, process)
            wait_for(lambda: len(answered) >= target or feeding.done())  # noqa: B023
            process.process.kill()
            feeding.result()
            acknowledged = sum({"readings": 1, "readings/batch": 8, "steers": 0}[route] for route, _ in answered)
            assert witness.client.scale("lab")["sequence"] in (acknowledged, acknowledged + 1, acknowledged + 8)
        feed(witness, len(answered) + 3)
        unbroken = new_scale(witness)
        for route, body in answered:
            witness.http.post(f"/v1/scales/{unbroken}/{route}", json=body).raise_for_status()
        assert record(witness, "lab") == record(witness, unbroken)
        assert verify(witness.service, "lab").difference is None


class Saboteur:
    """Fails the nth statement or commit of the writers' threads, as the driver would on a bad disk."""

    def __init__(self, monkeypatch):
        self.left = 0
        for owner, method in ((Prepared, "run"), (Connection, "execute"), (Connection, "commit")):
            monkeypatch.setattr(owner, method, self._wrap(getattr(owner, method)))

    def _wrap(self, real):
        def call(*arguments, **options):
            if threading.current_thread().name.startswith("writer"):
                self.left -= 1
                if self.left == 0:
                    raise exc.OperationalError("", None, sqlite3.OperationalError("disk I/O error"))
            return real(*arguments, **options)

        return call


def test_the_nth_write_fails_for_every_n(server, monkeypatch):
    readings = epochs(24, [STEP])
    script = [
        ("POST", "/readings/batch", readings[:21]),
        ("POST", "/readings", readings[21]),
        ("POST", "/steers", {"time_step_ns": 3, "reason": "a test"}),
        ("POST", "/clocks", {"name": "H3", "type": "maser"}),
        *(("POST", "/comparisons", {"epoch": hour(at), "offset_ns": 9}) for at in (5, 10, 15)),
        ("POST", "/readings/batch", readings[20:]),
        ("DELETE", "/clocks/H2", None),
    ]
    saboteur = Saboteur(monkeypatch)
    for name in ("unbroken", "broken"):
        making = "POST", "/v1/scales", {"name": name, "clocks": CLOCKS, "auto_steer": True}
        steps = [making, *((method, f"/v1/scales/{name}{route}", body) for method, route, body in script)]
        for key, (method, url, body) in enumerate(steps):
            before = every_row(server)
            for n in range(1, 100):
                saboteur.left = n if name == "broken" else 0
                response = server.http.request(method, url, json=body, headers={"Idempotency-Key": str(key)})
                if saboteur.left:
                    break
                assert "disk I/O error" in put_off(response)
                assert every_row(server) == before
            assert response.is_success
            assert name == "unbroken" or n > 5
    saboteur.left = 0
    assert len(server.client.steers("broken")) == 1
    assert record(server, "broken") == record(server, "unbroken")
    assert verify(server.service, "broken").difference is None


def test_a_commit_whose_answer_is_lost_is_not_repeated(server, monkeypatch):
    readings, commit, lose = epochs(4), Connection.commit, []
    scale = new_scale(server, readings[:3])

    def commit_and_fail(connection):
        commit(connection)
        if threading.current_thread().name.startswith("writer") and lose and lose.pop():
            raise exc.OperationalError("", None, OSError("connection lost"))

    monkeypatch.setattr(Connection, "commit", commit_and_fail)
    monkeypatch.setattr("paperclock.api.middleware.problems.RETRY_AFTER_S", 0)
    lose.append(True)
    server.client.steer(scale, time_step_ns=3, reason="once")
    lose.append(True)
    assert server.client.add_reading(scale, readings[3])["steer_ns"] == 3
    assert not lose
    assert [row["kind"] for row in server.client.journal(scale)] == ["create", "readings", "steer", "readings"]


def test_a_full_disk_and_then_sigterm(sqlite_database, start_process):
    """The limit on a file's size refuses the process's writes as a full disk does, and needs no mount."""
    if not hasattr(resource, "prlimit"):
        pytest.skip("this system can't limit another process's files")
    readings, process = epochs(400, [STEP]), start_process(sqlite_database)
    scale, unbroken = new_scale(process, readings[:10]), new_scale(process, readings)
    before, url = record(process, scale), f"/v1/scales/{scale}/readings"
    limits = resource.prlimit(process.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(process.process.pid, resource.RLIMIT_FSIZE, (8192, limits[1]))
    assert "database" in put_off(process.http.post(url, json=readings[10]))
    assert "temporary files" in put_off(process.http.post(f"{url}/batch", content=as_csv(readings)))
    assert record(process, scale) == before
    resource.prlimit(process.process.pid, resource.RLIMIT_FSIZE, limits)
    process.client.add_readings(scale, readings[:399])

    # The last reading is held up by a lock when the signal comes, with a stream open.
    with ThreadPoolExecutor(1) as pool, closing(sqlite3.connect(sqlite_database, isolation_level=None)) as lock:
        with process.http.stream("GET", f"/v1/scales/{unbroken}/stream") as stream:
            lock.execute("BEGIN IMMEDIATE")
            sent = threading.Event()
            trace = {"trace": lambda name, _: name.endswith("send_request_body.complete") and sent.set()}
            answer = pool.submit(process.http.post, url, json=readings[399], extensions=trace)
            assert sent.wait(60)
            process.client.scales()
            process.process.send_signal(signal.SIGTERM)
            stream.read()
        assert not answer.done()
        lock.execute("ROLLBACK")
        assert answer.result().status_code == 201
    assert process.process.wait(60) == 0
    assert "Traceback" not in process.log
    with serving(sqlite_database) as served:
        assert record(served, scale) == record(served, unbroken)


@contextmanager
def locked_by_another(served, scale):
    with serving(served.database) as other, other.service.database.write() as connection:
        scales.get(connection, scale, lock=True)
        yield


def test_a_lock_puts_off_writers_and_no_reader(database):
    readings = epochs(4)
    with serving(database, lock_wait_s=0.2) as served:
        scale = new_scale(served, readings[:3])
        before = record(served, scale)
        with locked_by_another(served, scale):
            assert "lock" in put_off(served.http.post(f"/v1/scales/{scale}/readings", json=readings[3]))
            assert record(served, scale) == before
        assert served.http.post(f"/v1/scales/{scale}/readings", json=readings[3]).status_code == 201


def test_a_reader_holds_up_no_writer(server):
    readings = epochs(4)
    scale = new_scale(server, readings[:3])
    with server.service.database.read() as connection:
        assert scales.get(connection, scale).sequence == 3
        server.client.add_reading(scale, readings[3])
        assert scales.get(connection, scale).sequence == 3


def test_a_lost_file_takes_no_more_readings(sqlite_server):
    readings, path = epochs(4), Path(sqlite_server.database)
    scale = new_scale(sqlite_server, readings[:3])
    away = path.rename(path.with_suffix(".away"))
    assert "put it back" in put_off(sqlite_server.http.post(f"/v1/scales/{scale}/readings", json=readings[3]))
    put_off(sqlite_server.http.get("/readyz"))
    assert not path.exists()
    path.touch()
    assert "replaced" in put_off(sqlite_server.http.post(f"/v1/scales/{scale}/readings", json=readings[3]))
    away.replace(path)
    assert sqlite_server.client.add_reading(scale, readings[3])["sequence"] == 4


def test_a_lost_postgres_comes_back_with_no_restart(postgres_database):
    url, readings = make_url(postgres_database), epochs(6)
    with (
        Proxy(url.host, url.port or 5432) as proxy,
        serving(url.set(host="127.0.0.1", port=proxy.port).render_as_string(False)) as served,
    ):
        scale, unbroken = new_scale(served, readings[:3]), new_scale(served, readings)
        route = f"/v1/scales/{scale}/readings"
        proxy.cut()
        for response in (served.http.post(route, json=readings[3]), served.http.get("/readyz")):
            put_off(response)
        assert served.http.get("/healthz").status_code == 200
        proxy.mend()
        assert served.http.post(route, json=readings[3]).status_code == 201
        # In the middle of a transaction, and just before its end.
        for statement in (b"INSERT INTO epochs", b"UPDATE scales"):
            proxy.cut_on = statement
            put_off(served.http.post(route, json=readings[4]))
            proxy.mend()
        assert served.client.add_readings(scale, readings)["accepted"] == 2
        assert record(served, scale) == record(served, unbroken)


def test_an_export_that_is_cut_short_says_so(sqlite_server, monkeypatch):
    scale, between = new_scale(sqlite_server, epochs(2100)), results.between

    def fail_later(connection, scale_id, first, last):
        if first > 1:
            raise UnavailableError("gone")
        return between(connection, scale_id, first, last)

    monkeypatch.setattr(results, "between", fail_later)
    with pytest.raises(UnavailableError, match="cut short"):
        list(sqlite_server.client.export(scale))


def test_the_client_names_a_service_that_is_not_there():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(UnavailableError, match="check the URL"):
            Client(f"127.0.0.1:{unused.getsockname()[1]}", retry_for_s=0.1).scales()


def test_a_purge_needs_little_room_however_large_the_scale(sqlite_database, start_process):
    if not hasattr(resource, "prlimit"):
        pytest.skip("this system can't limit another process's files")
    with serving(sqlite_database) as served:
        scale = new_scale(served)
        add_batch(
            served.service,
            scale,
            [simulate([Clock(**c) for c in CLOCKS], START_US + HOUR_US * np.arange(20_000), 1).readings()],
        )
        served.client.archive_scale(scale)
    size_bytes, process = Path(sqlite_database).stat().st_size, start_process(sqlite_database)
    process.client.scales()
    # The database can't grow, and the log must stay far smaller than what is deleted.
    resource.prlimit(process.process.pid, resource.RLIMIT_FSIZE, (size_bytes, size_bytes))
    process.client.purge_scale(scale, scale)
    assert Path(f"{sqlite_database}-wal").stat().st_size < size_bytes / 5
    assert new_scale(process, epochs(100))
