"""What an outside time costs: a POST, a year of `source_minus`, and a month of comparisons on a long record."""

import json
import tempfile
from pathlib import Path

import numpy as np
from peers import INTERVAL_US, START_US, definition, note, readings, show, sized
from servers import bodies, paperclock_on, write_csv

from paperclock.model.definitions import Clock, Definition, Noise
from paperclock.model.epochs import DAY_US, format_epoch
from paperclock.simulation.clocks import simulate

CLOCKS, POSTS, HOUR_US = 5, sized(1000), DAY_US // 24
CSV = {"Content-Type": "text/csv"}


def laboratory(name, epoch_us, source="GPS"):
    """Four members and a receiver, which is a plain monitored clock if it has no source."""
    members = definition(CLOCKS - 1).clocks
    lab = simulate([*members, Clock(name="GNSS", noise=Noise(white_pm_ns=3))], epoch_us, 1, reading_noise_ns=0.002)
    receiver = Clock(name="GNSS", type="gnss", monitored=True, source=source)
    return Definition(name=name, clocks=[*members, receiver], auto_steer=True), lab


def filled(server, folder, scale, lab):
    server.create(scale)
    for first in range(0, len(lab.epoch_us), 20_000):
        file = write_csv(folder / "part.csv", lab.readings().take(slice(first, first + 20_000)))
        server.send("POST", f"/v1/scales/{scale.name}/readings/batch", file.read_bytes(), CSV)


def one_reading(server):
    epoch_us, seconds = readings(2, POSTS).epoch_us, {"tied": [], "free": []}
    server.create(laboratory("free", epoch_us, None)[0])
    scale, lab = laboratory("tied", epoch_us)
    server.create(scale)
    for body in bodies(lab.readings()):
        for name, own in seconds.items():
            own.append(server.seconds("POST", f"/v1/scales/{name}/readings", body))
    tied_ms, free_ms = (1e3 * np.median(own) for own in seconds.values())
    detail = f"{tied_ms:.2f} and {free_ms:.2f} ms; means {1e3 * np.mean(seconds['tied']):.2f} and "
    show("a POST with a source / without", tied_ms / free_ms, 1.2, f"{detail}{1e3 * np.mean(seconds['free']):.2f}")


def a_year(server, folder):
    epoch_us = START_US + INTERVAL_US * np.arange(sized(365 * DAY_US // INTERVAL_US))
    filled(server, folder, *laboratory("year", epoch_us))
    path = "/v1/scales/year/source-minus?clock=C0&spacing_s=3600"
    seconds = min(server.seconds("GET", path) for _ in range(3))
    show("a year of hourly source_minus, from epochs 12 minutes apart, in s", seconds, 2, "")


def a_month(server, folder):
    """Circular T on top of all the earlier issues."""
    seconds, months = {}, 4
    for years in (1, 10):
        epoch_us = START_US + 6 * HOUR_US * np.arange(max(sized(years * 1460), 800))
        scale, lab = laboratory(f"years{years}", epoch_us, None)
        filled(server, folder, scale, lab)
        values = [
            {"epoch": format_epoch(int(epoch_us[k])), "clock": "C0", "offset_ns": -lab.true_offset_ns[k, 0]}
            for k in range(0, len(epoch_us), 20)
        ]
        batches = [values[: -6 * months], *(values[-6 * left :][:6] for left in range(months, 0, -1))]
        path = f"/v1/scales/{scale.name}/comparisons"
        seconds[years] = min(server.seconds("POST", path, json.dumps(batch).encode()) for batch in batches)
    detail = f"{1e3 * seconds[10]:.0f} and {1e3 * seconds[1]:.0f} ms"
    show("a month of comparisons, on ten years / on one", seconds[10] / seconds[1], 1.2, detail)
    again = json.dumps([each | {"offset_ns": each["offset_ns"] + 0.1} for each in values]).encode()
    note("one comparison of a long array", f"{1e3 * server.seconds('POST', path, again) / len(values):.1f} ms")


with tempfile.TemporaryDirectory() as made, paperclock_on(Path(made) / "source.db") as running:
    one_reading(running)
    a_year(running, Path(made))
    a_month(running, Path(made))
