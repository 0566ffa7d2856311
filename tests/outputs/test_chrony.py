"""`paperclock chrony`: its samples, its silences, and its sign by a real chronyd that leaves the clock alone."""

import getpass
import os
import re
import shutil
import socket
import struct
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from paperclock.cli.devices import relaying
from paperclock.cli.devices.relaying import Relay
from paperclock.client import Client
from paperclock.devices import pps
from paperclock.devices.link import DeviceError
from paperclock.model.errors import InputError, NotFoundError, UnavailableError
from paperclock.model.leap_seconds import Leap, LeapTable
from tests.alarms.feed import Feed
from tests.outputs.test_measure import PAGE
from tests.outputs.test_starting import running
from tests.service.fixtures import wait_for

SECOND_NS = 10**9
NOON_NS = 1_772_366_400 * SECOND_NS


@pytest.fixture
def folder():
    """A socket's path must be short."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def show_pulse(folder, unix_ns):
    (folder / "next").write_text(f"{unix_ns // SECOND_NS}.{unix_ns % SECOND_NS:09}#7\n")
    (folder / "next").replace(folder / "assert")


def fields(sample):
    seconds, microseconds, offset_s, is_bare, leap, _, magic = struct.unpack("@qqdiiii", sample)
    assert (is_bare, magic) == (0, 0x534F434B)
    return SimpleNamespace(unix_us=seconds * 10**6 + microseconds, offset_ns=offset_s * 1e9, leap=leap)


@pytest.mark.parametrize(
    ("stamped_ns", "ahead_ns", "offset_ns"),
    [(-300, 300, 0), (1234, 0, -1234), (-700_000_050, 700_000_000, 50), (400_000_001, -3_400_000_000, -1)],
)
def test_a_sample_is_the_scale_minus_this_machine(stamped_ns, ahead_ns, offset_ns):
    sample = fields(pps.sample_of(NOON_NS + stamped_ns, ahead_ns))
    assert (sample.unix_us, sample.offset_ns) == ((NOON_NS + stamped_ns) // 1000, pytest.approx(offset_ns))


@pytest.mark.parametrize(("step_s", "warning"), [(1, 1), (-1, 2)])
def test_a_leap_second_is_warned_of_for_a_day(monkeypatch, step_s, warning):
    leap = Leap(date(2027, 7, 1), step_s)
    monkeypatch.setattr(pps, "leap_table", lambda: LeapTable.of((leap,), date(2028, 1, 1)))

    def leap_at(after_s):
        return fields(pps.sample_of(leap.midnight_unix_us * 1000 + after_s * SECOND_NS, 0)).leap

    assert [*map(leap_at, (-86_401, -86_400, -3, 60))] == [0, warning, warning, 0]
    for after_s in (-1, 0, 59):
        with pytest.raises(DeviceError, match="leap second"):
            leap_at(after_s)


@pytest.mark.parametrize("text", [b"", b"12.5#1", b"\xff" * 10**6, b"1" * 40 + b".000000000#1", None])
def test_a_file_that_shows_no_pulse_is_refused(tmp_path, text):
    if text is not None:
        (tmp_path / "assert").write_bytes(text)
    with pytest.raises(DeviceError, match=r"--pps|pps0/assert"):
        pps.latest_pulse_ns(tmp_path / "assert")


@pytest.fixture
def desk(sqlite_server, folder, monkeypatch):
    """A relay of clock B, by a clock that the test moves, to a socket of the test's own."""
    feed, clock = Feed(sqlite_server), SimpleNamespace(now_s=0)
    clock.monotonic, clock.time_ns = lambda: clock.now_s, lambda: NOON_NS + clock.now_s * SECOND_NS
    monkeypatch.setattr(relaying, "time", clock)

    def relay(name="B", max_sigma_ns=100, untied=True):
        return Relay(feed.client, feed.name, name, folder / "assert", folder / "sock", max_sigma_ns, untied)

    def silence(relay, after_s=3, late_ns=0):
        """Why the next pulse is not sent, or None if it is, once."""
        clock.now_s += after_s
        show_pulse(folder, clock.time_ns() + late_ns)
        why, samples = relay.look(), []
        assert relay.look() == why
        with suppress(BlockingIOError):
            while True:
                samples.append(chronyd.recv(100))
        assert len(samples) == (why is None)
        return why

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as chronyd:
        chronyd.bind(str(folder / "sock"))
        chronyd.setblocking(False)
        yield feed, relay, silence


def test_it_is_silent_while_its_clock_is_in_doubt_or_health_is_bad(desk):
    feed, relay, silence = desk
    relay = relay()
    assert silence(relay) is None
    assert feed.read(B=90) and silence(relay) == "the status of B is suspect"
    assert feed.read() and silence(relay) is None
    assert feed.read(C=90) and silence(relay) is None
    assert feed.read(B=None) and silence(relay) == "the status of B is missing"
    assert feed.read().wait(86_400) and "health is bad: no reading for 24 h" in silence(relay)
    assert feed.read() and silence(relay) is None


def test_a_monitored_clock_is_in_doubt_too_when_it_jumps(desk):
    feed, relay, silence = desk
    relay = relay("Out")
    assert silence(relay) is None
    assert feed.read(Out=90) and silence(relay) == "the latest reading of Out has not passed its test"
    assert feed.read() and silence(relay) is None


def test_it_is_silent_once_the_correction_is_too_old_for_its_sigma(desk):
    feed, relay, silence = desk
    feed.client.change_scale(feed.name, stale_after_s=1e9)
    relay = relay(max_sigma_ns=1)
    # White FM of 1 ns in a day, and a rate that is known from only six hours.
    assert feed.wait(3600) and silence(relay) is None
    assert feed.wait(86_400) and "sigma is over 1 ns" in silence(relay)
    assert feed.read() and silence(relay) is None


def test_it_outlasts_a_restart_of_the_service_but_not_an_outage(desk, monkeypatch):
    def away(*_, **__):
        raise UnavailableError("no answer")

    _, relay, silence = desk
    relay = relay()
    assert silence(relay) is None
    with monkeypatch.context() as patch:
        patch.setattr(Client, "time", away)
        assert [silence(relay, 15), silence(relay, 15)] == [None, "the service is away: no answer"]
    assert silence(relay) is None


def test_it_is_silent_without_good_pulses_or_chronyd(desk, folder):
    _, relay, silence = desk
    relay = relay()
    assert "no pulses come" in silence(relay, late_ns=-5 * SECOND_NS)
    assert "over 0.25 s from the scale" in silence(relay, late_ns=400_000_000)
    (folder / "sock").rename(folder / "gone")
    assert f"refclock SOCK {folder}/sock" in silence(relay)
    (folder / "gone").rename(folder / "sock")
    assert silence(relay) is None


def test_a_scale_that_was_never_tied_or_an_unknown_clock_is_refused(desk):
    feed, relay, silence = desk
    with pytest.raises(NotFoundError, match="no clock 'Z'"):
        silence(relay("Z"))
    with pytest.raises(InputError, match=r"never been tied.*paperclock compare.*--untied"):
        silence(relay(untied=False))
    feed.client.compare(feed.name, epoch=feed.client.scale(feed.name)["epoch"], offset_ns=2.0)
    assert silence(relay(untied=False)) is None


@contextmanager
def real_chronyd(folder, lacking):
    """With the manual's line, polled faster. It sets no clock, and has no network port. Gives its `tracking`."""
    path = f"{os.environ['PATH']}:/usr/sbin"
    chronyd, chronyc = (
        shutil.which(name, path=path) or lacking(f"{name} is missing") for name in ("chronyd", "chronyc")
    )
    line = re.search(r"^refclock SOCK \S+ (.*)", PAGE, re.M)[1]
    lines = [f"refclock SOCK {folder}/sock {line} poll 0 filter 1 offset 2e-6", "port 0", "cmdport 0"]
    lines += [f"bindcmdaddress {folder}/command", f"pidfile {folder}/pid", f"logdir {folder}", "log refclocks"]
    (folder / "chrony.conf").write_text("\n".join(lines) + "\n")

    def tracking():
        asked = [chronyc, "-n", "-h", f"{folder}/command", "tracking"]
        return subprocess.run(asked, capture_output=True, text=True, timeout=30).stdout

    words = [chronyd, "-x", "-d", "-t", "120", "-U", "-u", getpass.getuser(), "-f", folder / "chrony.conf"]
    with subprocess.Popen(words) as process:
        try:
            wait_for((folder / "sock").exists)
            yield tracking
        finally:
            process.terminate()


def test_a_real_chronyd_finds_how_slow_this_machine_is(sqlite_server, folder, lacking):
    """The rubidium is 5 ms ahead of the scale, and this machine 2 ms behind it. The wrong sign would give 12 ms."""
    client, now_s = sqlite_server.client, time.time()
    clocks = [{"name": name, "type": "maser"} for name in ("H1", "H2", "H3")]
    client.create_scale("lab", clocks=[*clocks, {"name": "Rb", "type": "rubidium", "monitored": True}])
    for minute in range(-6, 1):
        epoch, jitter_ns = datetime.fromtimestamp(int(now_s) + 60 * minute, UTC), 0.001 * (-1) ** minute
        differences_ns = {"H2": jitter_ns, "H3": -jitter_ns, "Rb": jitter_ns - 5e6}
        client.add_reading("lab", {"epoch": epoch.isoformat(), "reference": "H1", "differences_ns": differences_ns})
    client.compare("lab", epoch=epoch.isoformat(), offset_ns=1.0)

    def pulse():
        show_pulse(folder, time.time_ns() // SECOND_NS * SECOND_NS - 7_000_000 + 2000)  # Stamped 2 µs late.

    pulse()
    words = ["chrony", "Rb", "--pps", "assert", "--socket", "sock", "--url", sqlite_server.url]
    with real_chronyd(folder, lacking) as tracking, running(folder, *words) as said:
        found = wait_for(
            lambda: pulse() or re.search(r"\(PCLK\).*System time *: (\S+) seconds (\w+)", tracking(), re.S)
        )
        # chronyd prints whole ns, and the scale is within 1 ns of its masers.
        assert (float(found[1]), found[2]) == (pytest.approx(0.002, abs=5e-9), "slow")
        assert "sending scale lab to chronyd, from the pulses of Rb" in said()

        # It takes the leap warning too. Its log has the sample's, whatever the date.
        today = datetime.now(UTC).date()
        tomorrow = LeapTable.of((Leap(date.fromordinal(today.toordinal() + 1), 1),), today)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(pps, "leap_table", lambda: tomorrow)
            patch.setattr(pps, "_UNSETTLED_US", (0, 0))
            now_ns = time.time_ns()
            pps.send_sample(folder / "sock", pps.sample_of(now_ns, -now_ns % SECOND_NS))
        wait_for(lambda: re.search(r"PCLK +\d+ \+ ", (folder / "refclocks.log").read_text()))
