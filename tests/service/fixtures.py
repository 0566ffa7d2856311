"""Real servers on loopback, on either database, for any test folder.

In a folder's conftest.py: `from tests.service.fixtures import *  # noqa: F403`. That gives these fixtures:

    database          the location of a new, empty database; the test runs on SQLite and on PostgreSQL
    sqlite_database   the same, on one of them only
    postgres_database
    server            a `Served` on `database`
    sqlite_server     a `Served` on SQLite only
    start_process     `start_process(database, *flags, env={...})` runs the real `paperclock serve`: a `Process`

For other settings or a wider scope, use `with new_database(...) as database, serving(database, **settings)`.
PostgreSQL is the one at PAPERCLOCK_TEST_POSTGRES, or else on 127.0.0.1; each test makes and drops its own database.
"""

import os
import re
import subprocess
import sys
import threading
import time
import uuid
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import httpx
import pytest
from sqlalchemy import make_url

from paperclock.api.server import Server, bind
from paperclock.client import Client
from paperclock.config import Config
from paperclock.operations.service import Service, open_service

__all__ = ["database", "postgres_database", "server", "sqlite_database", "sqlite_server", "start_process"]

KINDS = ["sqlite", "postgres"]
POSTGRES = os.environ.get("PAPERCLOCK_TEST_POSTGRES") or "postgresql://postgres@127.0.0.1/postgres"


@dataclass
class Served:
    """A server on a thread of the test's own process, which spares a second of imports."""

    url: str
    database: str
    service: Service
    http: httpx.Client
    client: Client


class Process:
    """`paperclock serve` on a free port, ready once this is made."""

    def __init__(self, database, flags, env, log):
        command = [sys.executable, "-m", "paperclock", "serve", "--port", "0", "--database", database, *map(str, flags)]
        self._log = log
        with log.open("wb") as file:
            self.process = subprocess.Popen(command, stdout=file, stderr=file, env={**os.environ, **env})
        self.url = self.http = self.client = None

    def wait_until_serving(self):
        def serving_at():
            assert self.process.poll() is None, self.log
            return re.search(r"serving at (http://[^\s\"]+)", self.log)

        self.url = wait_for(serving_at, 120)[1]
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        self.client = Client(self.url)
        return self

    @property
    def log(self):
        return self._log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()
        if self.url:
            self.http.close()
            self.client.close()


def wait_for(condition, timeout_s=60):
    """The first true value of `condition()`. The timeout only ends a test that has hung."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.02)
    return value


@contextmanager
def new_database(kind, folder, lacking):
    if kind == "sqlite":
        yield str(folder / f"{uuid.uuid4().hex[:8]}.db")
        return
    import psycopg

    url, name = make_url(POSTGRES).set(drivername="postgresql"), f"paperclock_test_{uuid.uuid4().hex}"
    try:
        admin = psycopg.connect(url.render_as_string(False), autocommit=True, connect_timeout=5)
    except psycopg.OperationalError:
        admin = None
    if admin is None:
        lacking(f"no PostgreSQL answers at {url}: start one, or set PAPERCLOCK_TEST_POSTGRES")
    with admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield url.set(database=name).render_as_string(False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def serving(database, **settings):
    config = Config(**{"database": database, "host": "127.0.0.1", "port": 0, **settings})
    service = open_service(config)
    with closing(service.database), bind(config) as listener:
        running = Server(service, listener)
        listener.listen()
        thread = threading.Thread(target=running.run, args=([listener],), daemon=True)
        thread.start()
        try:
            # Without verify=False, loading certificates that plain HTTP never uses takes most of a test's time.
            http = httpx.Client(base_url=running.url, timeout=120, trust_env=False, verify=False)
            with http, Client(running.url, timeout_s=120) as client:
                yield Served(running.url, database, service, http, client)
        finally:
            running.stop()
            thread.join()


@pytest.fixture(params=KINDS)
def database(request, tmp_path, lacking):
    with new_database(request.param, tmp_path, lacking) as location:
        yield location


@pytest.fixture
def sqlite_database(tmp_path):
    return str(tmp_path / "paperclock.db")


@pytest.fixture
def postgres_database(tmp_path, lacking):
    with new_database("postgres", tmp_path, lacking) as location:
        yield location


@pytest.fixture
def server(database):
    with serving(database) as served:
        yield served


@pytest.fixture
def sqlite_server(sqlite_database):
    with serving(sqlite_database) as served:
        yield served


@pytest.fixture
def start_process(tmp_path):
    with ExitStack() as started:

        def start(database, *flags, env=None, wait=True):
            process = Process(database, flags, env or {}, tmp_path / f"serve-{uuid.uuid4().hex[:8]}.log")
            started.callback(process.kill)
            return process.wait_until_serving() if wait else process

        yield start
