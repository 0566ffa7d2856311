"""Durable writes over HTTP: one reading, a file, `import`, and a reading while the service is busy."""

import json
import os
import subprocess
import tempfile
import threading
import time
import uuid
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import psycopg
from peers import best_seconds, definition, filterpy_loop, note, readings, show, sized
from servers import PAPERCLOCK, bodies, paperclock_on, peer_on, write_csv

POSTGRES = os.environ.get("PAPERCLOCK_TEST_POSTGRES") or "postgresql://postgres@127.0.0.1/postgres"
FILE_EPOCHS, IMPORT_EPOCHS, POSTS = sized(30_000), sized(70_000), sized(1000)
CSV = {"Content-Type": "text/csv"}
# Dashboards that poll, as Grafana does: these every second, and the whole record's plot every tenth.
POLLED = ("", "/clocks", "/epochs/latest", "/time", "/events?limit=200&newest_first=true")
PLOT = "/history?points=800&without=steps&columns=z"


def one_reading(server, peer, label, clocks, posts, aim):
    server.create(definition(clocks, f"posted{clocks}"))
    path, ours, theirs = f"/v1/scales/posted{clocks}/readings", [], []
    for body in bodies(readings(clocks, posts)):
        ours.append(server.seconds("POST", path, body))
        theirs.append(peer.seconds("POST", "/insert", body))
    ours_ms, theirs_ms = 1e3 * np.median(ours), 1e3 * np.median(theirs)
    show(
        f"a durable POST, {clocks} clocks, {label} / bare route",
        ours_ms / theirs_ms,
        aim,
        f"{ours_ms:.2f} and {theirs_ms:.2f} ms",
    )
    return 1e3 * max(ours)


def one_file(server, label, block, file, aim):
    names = iter(("imported", "second", "third"))

    def post():
        name = next(names)
        server.create(definition(10, name))
        server.send("POST", f"/v1/scales/{name}/readings/batch", file.read_bytes(), CSV)

    ours_s, theirs_s = best_seconds(post, partial(filterpy_loop, block.a_minus_b_ns.reshape(-1, 9)), rounds=3)
    show(
        f"a posted CSV of {FILE_EPOCHS:,} epochs, {label} / filterpy",
        ours_s / theirs_s,
        aim,
        f"{ours_s:.2f} and {theirs_s:.2f} s",
    )


def imported(server, file):
    names = (f"copy{number}" for number in range(6))

    def new_scale():
        server.create(definition(10, name := next(names)))
        return name

    def by_command():
        command = [*PAPERCLOCK, "import", file, "--scale", new_scale(), "--url", server.url]
        subprocess.run(command, check=True, capture_output=True)

    def whole():
        server.send("POST", f"/v1/scales/{new_scale()}/readings/batch", file.read_bytes(), CSV)

    ours_s, whole_s = best_seconds(by_command, whole, rounds=3)
    work = f"import of {IMPORT_EPOCHS:,} epochs / the same file posted whole"
    show(work, ours_s / whole_s, 1.5, f"{ours_s:.2f} and {whole_s:.2f} s")


def poll(client, delay_s, stop):
    for round_number in range(300):
        if stop.wait(delay_s if round_number == 0 else 1.0):
            return
        for path in (*POLLED, *([PLOT] if round_number % 10 == round(10 * delay_s) else [])):
            client.send("GET", f"/v1/scales/imported{path}")


def under_load(server, later):
    def slowest_ms():
        seconds = []
        for body in islice(later, POSTS // 2):
            seconds.append(server.seconds("POST", "/v1/scales/imported/readings", body))
            time.sleep(0.01)
        return 1e3 * np.percentile(seconds, 99)

    idle_ms, stop = slowest_ms(), threading.Event()
    dashboards = [threading.Thread(target=poll, args=(server.another_client(), k / 10, stop)) for k in range(10)]
    # Several, so that one is running throughout.
    fits = [json.loads(server.send("POST", "/v1/scales/imported/fits", b"{}"))["id"] for _ in range(4)]
    for thread in dashboards:
        thread.start()
    try:
        busy_ms = slowest_ms()
    finally:
        stop.set()
        for thread in dashboards:
            thread.join()
    if json.loads(server.send("GET", f"/v1/scales/imported/fits/{fits[-1]}"))["status"] not in ("queued", "running"):
        print("the fits ended before the measurement did, so the next figure is too good")
    show(
        "a POST's 99th percentile, ten dashboards and a fit / idle",
        busy_ms / idle_ms,
        5,
        f"{busy_ms:.1f} and {idle_ms:.1f} ms",
    )


@contextmanager
def new_postgres():
    name = f"paperclock_bench_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRES, autocommit=True, connect_timeout=5) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield f"{POSTGRES.rpartition('/')[0]}/{name}"
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


with tempfile.TemporaryDirectory() as name, peer_on(Path(name, "peer.db")) as peer:
    folder, everything = Path(name), readings(10, FILE_EPOCHS + POSTS)
    block = everything.take(slice(FILE_EPOCHS))
    file = write_csv(folder / "lab.csv", block)
    with paperclock_on(folder / "live.db") as server:
        one_reading(server, peer, "SQLite", 10, 2 * POSTS, 1.6)
    live_bytes = (folder / "live.db").stat().st_size / (2 * POSTS)
    with paperclock_on(folder / "lab.db") as server:
        one_file(server, "SQLite", block, file, 2)
        under_load(server, bodies(everything.take(slice(FILE_EPOCHS, None))))
        batch_bytes = (folder / "lab.db").stat().st_size / (3 * FILE_EPOCHS + POSTS)
        peak_mb = server.peak_mb
    # Another server, since the fits are still running in that one.
    with paperclock_on(folder / "large.db") as server:
        imported(server, write_csv(folder / "long.csv", readings(10, IMPORT_EPOCHS)))
        # A young scale fits its noise levels most often, so these epochs hold many fits.
        slowest_ms = one_reading(server, peer, "SQLite", 50, POSTS, None)
        show("the slowest POST, 50 clocks, tuning on / 100 ms", slowest_ms / 100, 1, f"{slowest_ms:.0f} ms")
        one_reading(server, peer, "SQLite", 200, sized(60), 7)
        note("the server's peak memory", f"{max(peak_mb, server.peak_mb):.0f} MB")
    note("stored for an epoch of 10 clocks", f"{live_bytes:,.0f} bytes posted singly, {batch_bytes:,.0f} imported")
    try:
        with new_postgres() as url, paperclock_on(url) as server:
            one_reading(server, peer, "PostgreSQL", 10, POSTS // 2, None)
            one_file(server, "PostgreSQL", block, file, None)
    except psycopg.OperationalError:
        print("no PostgreSQL answers, so it is left out: start one, or set PAPERCLOCK_TEST_POSTGRES")
