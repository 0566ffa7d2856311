"""Counters that talk unasked: their start, the pairing of their channels, and two at once."""

import time
from contextlib import closing
from itertools import islice
from types import SimpleNamespace

import pytest
import pyvisa

from paperclock.cli.devices import listening
from paperclock.cli.devices.listening import Listeners
from paperclock.cli.devices.wiring import Counter
from paperclock.devices.counter import Pairing, listen
from paperclock.devices.link import DeviceError, Link
from paperclock.devices.profile import CounterProfile, load_profile
from tests.outputs.instruments import Ticc
from tests.outputs.test_starting import running
from tests.outputs.wires import talking_on_a_pty
from tests.service.fixtures import wait_for

PROFILE = load_profile("ticc", CounterProfile)


def paired(lines, clocks, reference="A"):
    pairing = Pairing(PROFILE, reference, {clock: clock for clock in clocks})
    return [readings_ns for line in lines.split("|") for _, readings_ns in pairing.take(line, 0)]


def stamps(text):
    """`2.1A` for the line `2.100000000 chA`."""
    return "|".join(f"{float(word[:-1]):.9f} ch{word[-1]}" for word in text.split())


@pytest.mark.parametrize(
    ("lines", "clocks", "readings_ns"),
    [
        (
            # It joins after A's pulse. C is ahead, and the time base gains 10 ns a second.
            "# TAPR TICC|98765431.500000002345 chB|98765432.500000000000 chA|98765432.500000012345 chB|"
            "98765433.499999760000 chC|98765433.500000010000 chA|98765433.500000022345 chB|98765434.499999770000 chC|"
            "\xff\x00junk|98765434.500000020000 chA|0.000000012345 chC (chB - chA)|98765434.500000032345 chB",
            "BC",
            [{"B": 12.345, "C": -250}],
        ),
        (stamps("97.1A 98.1A 99.1A 99.100000004B 0.1A 0.100000005B 1.1A"), "BC", [{"B": 4}, {"B": 5}]),
        (stamps("0.1A 1.1A 1.100000005B 2.1A 3.1A 9.1A 0.1A 1.1A 2.1A"), "B", []),
        (stamps("0.1A 1.1A 2.1A 2.8A 3.100000005B 3.1A"), "B", []),
        ("0.100000000 chA|1 2 3 4 5 6 7 1.100000000000 chA|1 2 3 4 5 6 7 2.100000000000 chA|2.100000005000 chB", "B", [{"B": 5}]),  # noqa: E501
        ("0.999999990000 TI(A->B)", "B", [{"B": -10}]),
        (stamps("1.00000001A 1.00000002B 1.00000001A 1.00000002B 2.00000002A 2.00000004B 1.00000001A 1.00000002B"), "B", []),  # noqa: E501
    ],
    ids=[
        "timestamps", "wrap and a dead channel", "a dead channel's last stamp, a wrap later", "a stray pulse", "debug",
        "interval", "periods are no timestamps, even with a lost pulse",
    ],
)  # fmt: skip
def test_a_ticc_is_read_from_the_same_pulse_to_the_picosecond(lines, clocks, readings_ns):
    assert paired(lines, clocks) == readings_ns


def test_an_interval_has_the_other_sign_if_the_reference_is_on_b():
    assert paired("0.000000005000 TI(A->B)", "A", reference="B") == [{"A": -5}]


def test_a_line_that_is_heard_late_keeps_its_own_second():
    heard_s = {99: 4999.02, 100: 5000.02, 101: 5001.02, 102: 5002.9, 103: 5004.6, 104: 5004.61}
    pairing = Pairing(PROFILE, "A", {"Cs": "B"})
    lines = [(f"{second}.300000000 ch{channel}", unix_s) for second, unix_s in heard_s.items() for channel in "AB"]
    assert [at_s for line in lines for at_s, _ in pairing.take(*line)] == [5001, 5002, 5003, 5004]


def heard_from(ticc, monkeypatch, opened_s=5000.7):
    """Through a port whose waits take no real time."""
    clock = SimpleNamespace(now_s=opened_s, time=lambda: clock.now_s, monotonic=lambda: clock.now_s)
    monkeypatch.setattr("paperclock.devices.link.time", clock)
    monkeypatch.setattr("paperclock.devices.counter.time", clock)

    def open_resource(*_, **__):
        lines = ticc.lines(clock.now_s)

        def read_bytes(*_, **__):
            unix_s, line = next(lines)
            clock.now_s = min(unix_s, clock.now_s + port.timeout / 1000)
            if clock.now_s < unix_s:
                raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
            return line.encode()

        port = SimpleNamespace(read_bytes=read_bytes, close=lambda: None)
        return port

    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", open_resource)
    with closing(Link(PROFILE, f"ASRL/simulated/{time.time_ns()}::INSTR")) as link:
        yield from listen(PROFILE, link, "A", {name: name for name in ticc.late_ns if name != "A"})


@pytest.mark.parametrize("opened_s", [5000.1, 5000.7])
def test_a_ticc_is_given_time_to_restart_and_its_stale_lines_are_not_read(monkeypatch, opened_s):
    ticc = Ticc({"A": 0, "B": 5})
    assert (next(heard_from(ticc, monkeypatch, opened_s))[1], ticc.starts) == ({"B": 5}, 1)
    with pytest.raises(DeviceError, match="sends no readings"):
        next(heard_from(Ticc({"A": 0, "B": 5}, silent_s=60), monkeypatch))


@pytest.mark.parametrize("channel", "ABC")
def test_a_lost_pulse_costs_only_its_own_readings(monkeypatch, channel):
    both = {"B": 5, "C": -7}
    pulses = dict(islice(heard_from(Ticc({"A": 0, **both}, lost={(4, channel)}), monkeypatch), 6))
    # Its pulse 0 is at 5015.
    left = {} if channel == "A" else {name: value for name, value in both.items() if name != channel}
    assert [pulses.get(5015 + pulse, {}) for pulse in range(2, 8)] == [both, both, left, both, both, both]


@pytest.mark.parametrize(
    ("seconds_of_two", "interval_s", "expected"),
    [
        ([60, 61, 62], 60, (60, "AB")),
        ([59, 61, 62], 60, (61, "AB")),
        ([59, 61, 62], 1, (60, "A")),
        ([], 60, (60, "A")),
    ],
    ids=["both", "a lost pulse is made up by the next", "but not by the next cycle's", "a dead counter"],
)
def test_two_counters_make_one_cycle(monkeypatch, capsys, seconds_of_two, interval_s, expected):
    def said(profile, link, reference, channels):
        yield from ((at_s, dict.fromkeys(channels, 1.0)) for at_s in link.seconds)
        raise DeviceError("it is away")

    monkeypatch.setattr(listening, "listen", said)
    monkeypatch.setattr(listening, "time", SimpleNamespace(time=lambda: 62 if seconds_of_two else 66))
    counters = [Counter("one", "A", {"A": "B"}), Counter("two", "A", {"B": "B"})]
    links = [SimpleNamespace(seconds=seconds, close=lambda: None) for seconds in ([59, 60, 61, 62], seconds_of_two)]
    with closing(Listeners(PROFILE, counters, links)) as listeners:
        at_s, readings_ns = listeners.pulse(60, interval_s)
    assert (at_s, "".join(sorted(readings_ns))) == expected


def test_two_ticcs_with_channels_named_alike_feed_one_scale_every_second(sqlite_server, tmp_path):
    ticcs, client = [Ticc({"A": 0, "B": 5}, silent_s=0.1), Ticc({"A": -7, "B": 0}, silent_s=0.2)], sqlite_server.client
    with talking_on_a_pty(ticcs[0]) as one, talking_on_a_pty(ticcs[1]) as two:
        words = ["measure", "--device", "ticc", "--address", f"{one}=H1,Rb1", "--address", f"{two}=Rb2,H1"]
        words += ["--reference", "H1", "--interval", "1", "--log", "lab.csv", "--scale", "lab", "--type", "rubidium"]
        with running(tmp_path, *words, "--url", sqlite_server.url):
            wait_for(lambda: any(scale["sequence"] >= 3 for scale in client.scales()))
    # One may have been ready a second before the other.
    rows = [line.split(",") for line in (tmp_path / "lab.csv").read_text().splitlines()[-4:]]
    assert [row[1:4] for row in rows] == [["H1", "Rb1", "5.0"], ["H1", "Rb2", "-7.0"]] * 2
    assert [(int(row[0][-3:-1]) - int(rows[0][0][-3:-1])) % 60 for row in rows] == [0, 0, 1, 1]
    assert client.scale("lab")["clock_count"] == 3
    assert [ticc.starts for ticc in ticcs] == [1, 1]
