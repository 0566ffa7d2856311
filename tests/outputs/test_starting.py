"""`measure` and `drive` as processes, on a service that is empty or not there yet."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from tests.formats.test_import import nobody_serving
from tests.outputs.instruments import Hrog, Keysight53230
from tests.outputs.test_drive import Room
from tests.outputs.test_measure import PAGE
from tests.outputs.wires import on_loopback
from tests.service.fixtures import serving, wait_for

PAPERCLOCK = sys.executable, "-m", "paperclock"


@contextmanager
def running(folder, *words):
    """Gives a function for what the command has said so far."""
    said = folder / "said.txt"
    with (
        said.open("w") as file,
        subprocess.Popen([*PAPERCLOCK, *words], cwd=folder, stdout=file, stderr=file) as process,
    ):
        try:
            yield said.read_text
        finally:
            process.terminate()
    assert process.returncode == 0, said.read_text()


def from_the_page(command):
    return shlex.split(re.search(rf"^paperclock ({command}(?:.*\\\n)*.*)", PAGE, re.M)[1].replace("\\\n", ""))


@pytest.fixture
def measure(sqlite_server, tmp_path):
    """Runs the manual's command, with these flags in place of its own, until there are two epochs. Gives the scale."""
    (tmp_path / "lab.toml").write_text(re.search(r"^```toml\n(.*?)^```", PAGE, re.M | re.S)[1])
    client = sqlite_server.client

    def run(*flags):
        with on_loopback(Keysight53230(lambda: 5e-9)) as address:
            ours = "--address", address, "--switch", "true {channel}", "--settle", "0.7", "--interval", "4"
            with running(tmp_path, *from_the_page("measure"), *ours, "--url", sqlite_server.url, *flags):
                wait_for(lambda: any(scale["sequence"] >= 2 for scale in client.scales()))
        return client.scale("lab")

    return run


def test_measure_gives_a_new_scale_its_cycle_from_the_first_reading(measure, sqlite_server, tmp_path):
    (tmp_path / "lab.toml").write_text('name = "lab"')
    assert measure("--type", "maser")["cycle_s"] == 4
    assert "missing" not in {row["status"] for row in sqlite_server.client.history("lab")}
    assert sqlite_server.client.events("lab", kind="no_ensemble") == []


@pytest.mark.parametrize("created_first", [True, False])
def test_the_manuals_commands_give_the_output_no_weight(measure, sqlite_server, tmp_path, created_first):
    if created_first:
        words = [*PAPERCLOCK, *from_the_page("scales create"), "--url", sqlite_server.url]
        subprocess.run(words, cwd=tmp_path, check=True, timeout=60)
    assert measure()["cycle_s"] == 3600
    output = sqlite_server.client.clock("lab", "UTC(lab)")
    assert (output["monitored"], output["weight"]) == (True, 0)


def test_measure_holds_its_rows_while_the_scale_is_archived_or_blocked(sqlite_server, tmp_path):
    client, log = sqlite_server.client, tmp_path / "lab.csv"
    client.create_scale("lab", clocks=[{"name": name, "type": "maser"} for name in ("H1", "H2")], max_ahead_s=3600)
    client.archive_scale("lab")

    def logged():
        return [line.split(",")[0] for line in log.read_text().splitlines()[1:]]

    def wait_until_all_is_stored():
        rows = logged()
        wait_for(lambda: [row["epoch"] for row in client.history("lab", clock="H2")][: len(rows)] == rows)

    with on_loopback(Keysight53230(lambda: 5e-9)) as address:
        words = ["measure", "--device", "53230a", "--address", address, "--reference", "H1", "--clock", "H2"]
        words += ["--interval", "1", "--log", "lab.csv", "--scale", "lab", "--url", sqlite_server.url]
        with running(tmp_path, *words) as said:
            wait_for(lambda: re.search("archived.*the readings are kept", said()) and len(logged()) > 1)
            client.restore_scale("lab")
            wait_until_all_is_stored()
            wait_for(lambda: "takes readings again" in said())
            epoch = (datetime.now(UTC) + timedelta(minutes=10)).isoformat()
            client.add_reading("lab", {"epoch": epoch, "reference": "H1", "differences_ns": {"H2": 5.0}})
            wait_for(lambda: said().count("the readings are kept") == 2)
            client.retract("lab", last=1)
            wait_until_all_is_stored()


@pytest.mark.parametrize("names_the_scale", [False, True])
def test_a_drive_that_starts_before_the_service_holds_and_then_steers(sqlite_database, tmp_path, names_the_scale):
    with ExitStack() as stack:
        with serving(sqlite_database) as served:
            room = Room(served, stack, "hrog")
            for _ in range(4):
                room.read()
        port = stack.enter_context(nobody_serving())
        url = f"http://127.0.0.1:{port}"
        words = ["drive", "out", "--device", "hrog", "--address", room.address, "--apply", "--url", url]
        with running(tmp_path, *words, *["--scale", room.scale] * names_the_scale) as said:
            wait_for(lambda: f"waiting for the service: no answer from {url}" in said())
            assert room.device.heard == []
            with serving(sqlite_database, port=port) as back:
                back.service.now_us = served.service.now_us
                wait_for(lambda: "out was adjusted by -" in said())
        assert said().count("waiting for the service") == 1
        assert room.device.fraction < 0


def test_a_one_off_drive_or_one_with_a_wrong_path_in_its_url_fails(sqlite_server):
    with nobody_serving() as port, on_loopback(Hrog()) as address:
        words = [*PAPERCLOCK, "drive", "out", "--device", "hrog", "--address", address, "--apply", "--url"]
        for flags in ([f"http://127.0.0.1:{port}", "--once"], [f"{sqlite_server.url}/wrong"]):
            ran = subprocess.run([*words, *flags], capture_output=True, text=True, timeout=60)
            assert ran.returncode == 1, ran.stderr
            assert "waiting" not in ran.stderr
