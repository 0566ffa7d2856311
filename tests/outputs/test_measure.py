"""Profiles, and `measure` against simulated counters."""

import re
from contextlib import closing, contextmanager, suppress
from math import floor
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from paperclock import Scale
from paperclock.cli.devices import measuring
from paperclock.cli.devices.logbook import Row, append, open_log
from paperclock.cli.devices.measuring import Meter
from paperclock.cli.devices.wiring import read_wiring
from paperclock.cli.main import build_app
from paperclock.devices import exclusive
from paperclock.devices.counter import ask_for_reading
from paperclock.devices.link import DeviceError, Link
from paperclock.devices.profile import CounterProfile, StepperProfile, load_profile
from paperclock.model.epochs import SECOND_US, to_unix_us
from paperclock.model.errors import InputError
from tests.ensemble.lab import HOUR_US, START_US
from tests.outputs.instruments import Keysight53230, Sr620, impatient
from tests.outputs.wires import on_a_pty, on_loopback, on_vxi11

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "outputs.md").read_text()
OWN_PROFILE = re.findall(r"^```toml\n(.*?)^```", PAGE, re.M | re.S)[1]
INTERVALS_S = {"1": 12.345e-9, "2": -250.001e-9, "7": None}


@contextmanager
def meter_on(device, instrument, wire, clocks, switch=None):
    profile = impatient(load_profile(device, CounterProfile))
    with wire(instrument) as address:
        wiring = read_wiring(profile, [address], "H1", clocks, switch, 0)
        with closing(Meter(profile, wiring)) as meter:
            yield meter


def values(rows):
    return {row.clock: round(row.reference_minus_clock_ns, 4) for row in rows}


@pytest.fixture
def switch(tmp_path):
    """The command, and what the counter then sees."""
    path = tmp_path / "channel"
    return f"sh -c 'test $0 != 9 && printf $0 > {path}' {{channel}}", lambda: INTERVALS_S[path.read_text()]


@pytest.mark.parametrize(
    ("device", "kind", "wire"), [("53230a", Keysight53230, on_loopback), ("sr620", Sr620, on_a_pty)]
)
def test_a_switched_counter_loses_only_the_reading_at_fault(device, kind, wire, switch, capsys):
    counter, both = kind(switch[1]), {"A": 12.345, "B": -250.001}
    with meter_on(device, counter, wire, ["A", "B"], switch[0]) as meter:
        assert values(meter.cycle()) == both
        for fault in ("silent", "nonsense", "late", "1"):
            counter.faults.append(fault)
            # The late reply for A comes while B is being asked for, and must not be taken for B's.
            assert values(meter.cycle()).items() <= {"B": -250.001}.items(), fault
            assert values(meter.cycle()) == both
        counter.power_on()
        if wire is on_loopback:
            counter.hang_up()
        assert values(meter.cycle()).items() <= both.items()
        assert values(meter.cycle()) == both
    assert "A is read again" in capsys.readouterr().err


def test_a_dead_channel_or_a_failed_switch_gives_no_reading_and_one_warning(switch, capsys):
    with meter_on(
        "53230a", Keysight53230(switch[1]), on_loopback, ["A", "dead=7", "B=2", "stuck=9"], switch[0]
    ) as meter:
        for _ in range(2):
            assert values(meter.cycle()) == {"A": 12.345, "B": -250.001}
    warnings = capsys.readouterr().err.splitlines()
    assert [("had no reading" in line, "status 1" in line) for line in warnings] == [(True, False), (False, True)]


def test_a_53230a_on_vxi11_is_never_read_without_a_query():
    counter = Keysight53230(lambda: 5e-9)
    with meter_on("53230a", counter, on_vxi11, ["A"]) as meter:
        assert [values(meter.cycle()) for _ in range(2)] == [{"A": 5}] * 2
    assert counter.errors == []


def test_an_sr620_is_reset_once_and_not_in_every_cycle():
    counter = Sr620(lambda: 5e-9)
    with meter_on("sr620", counter, on_a_pty, ["A"]) as meter:
        assert [values(meter.cycle()) for _ in range(2)] == [{"A": 5}] * 2
    assert (counter.heard[0], counter.heard.count("*RST")) == ("*RST", 1)


@pytest.mark.parametrize("pulse_late_s", [-0.3, 0, 0.3])
@pytest.mark.parametrize(("interval_s", "seconds"), [(1, [1, 2, 3, 4]), (60, [60, 120, 180, 240])])
def test_a_counter_is_read_at_each_multiple_of_the_interval(monkeypatch, capsys, pulse_late_s, interval_s, seconds):
    start_s, rows = 1_772_323_200, []
    clock = SimpleNamespace(now_s=start_s + 0.1, time=lambda: clock.now_s)
    clock.sleep = lambda seconds: setattr(clock, "now_s", clock.now_s + seconds + 0.001)

    def at_the_next_pulse():
        clock.now_s = floor(clock.now_s - pulse_late_s) + 1 + pulse_late_s + 0.02
        return 5e-9

    def keep(log, cycle):
        rows.extend(cycle)
        if len(rows) == len(seconds):
            raise KeyboardInterrupt

    monkeypatch.setattr(measuring, "time", clock)
    monkeypatch.setattr(measuring, "append", keep)
    with meter_on("53230a", Keysight53230(at_the_next_pulse), on_loopback, ["A"]) as meter, suppress(KeyboardInterrupt):
        meter.run(None, interval_s)
    assert [to_unix_us(row.epoch_us) / SECOND_US - start_s for row in rows] == seconds
    assert capsys.readouterr().err == ""


def test_two_counters_that_are_asked_are_read_in_turn():
    profile = load_profile("53230a", CounterProfile)
    with on_loopback(Keysight53230(lambda: 5e-9)) as one, on_loopback(Keysight53230(lambda: 7e-9)) as two:
        wiring = read_wiring(profile, [f"{one}=H1,A", f"{two}=H1,B"], "H1", [], None, 0)
        with closing(Meter(profile, wiring)) as meter:
            assert values(meter.cycle()) == {"A": 5, "B": 7}


def test_a_serial_port_has_one_user_at_a_time():
    profile = load_profile("sr620", CounterProfile)
    with on_a_pty(Sr620(lambda: 5e-9)) as address, closing(Link(profile, address)) as second:
        with closing(Link(profile, address)) as first:
            ask_for_reading(profile, first)
            with pytest.raises(DeviceError, match="in use by another"):
                ask_for_reading(profile, second)
        assert ask_for_reading(profile, second) == 5


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_a_hold_is_exclusive_until_it_is_closed(platform, monkeypatch, tmp_path):
    monkeypatch.setattr(exclusive, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for _ in range(2):
        with closing(exclusive.hold(str(tmp_path))), closing(exclusive.hold(str(tmp_path), "another")):
            assert exclusive.hold(str(tmp_path)) is None


def test_once_prints_a_cycle():
    with on_loopback(Keysight53230(lambda: 5e-9)) as address:
        words = ["measure", "--device", "53230A", "--address", address, "--reference", "H1", "--clock", "H2", "--once"]
        assert CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout.endswith("Z,H1,H2,5.0,ns\n")


def test_the_log_keeps_odd_names_and_sheds_an_unfinished_row(tmp_path):
    log, odd = tmp_path / "lab.csv", '=Cs "7", Zürich'
    open_log(log)
    append(log, [Row(START_US, "H1", odd, 1.25)])
    log.write_text(log.read_text() + "2001-01-01T00:30:00Z,H1,Cs,12")
    open_log(log)
    append(log, [Row(START_US + HOUR_US, "H1", odd, -1e-05)])
    scale = Scale([{"name": name, "type": "maser"} for name in ("H1", odd)])
    assert scale.add_files(log) == []
    assert scale.history(odd)["offset_ns"] == pytest.approx([-1.25, 1e-05])
    log.write_text("someone's notes")
    with pytest.raises(InputError, match="not a log"):
        open_log(log)
    assert log.read_text() == "someone's notes"


@pytest.mark.parametrize(
    ("device", "clocks", "command", "said"),
    [
        ("53230a", ["A", "B"], None, "only through a switch"),
        ("53230a", ["A", "B"], "true", "only through a switch"),
        ("53230a", ["A", "B=1"], "true {channel}", "same channel"),
        ("53230a", ["H1"], None, "given twice"),
        ("53230a", ["A"], "no-such-program", "not a program"),
        ("ticc", ["B"], "true", "at once"),
        ("hrog", ["A"], None, "choose from 53230a, sr620, ticc"),
    ],
)
def test_wiring_that_cannot_work_is_refused(device, clocks, command, said):
    with pytest.raises(InputError, match=said):
        read_wiring(load_profile(device, CounterProfile), ["one"], "H1", clocks, command, 0)


@pytest.mark.parametrize(
    ("device", "addresses", "clocks", "said"),
    [
        ("ticc", ["one"], [], "must be named"),
        ("ticc", ["one=H1,A", "two"], [], "must be named"),
        ("ticc", ["one=H1,A"], ["A"], "one way only"),
        ("ticc", ["one=H1,A", "two=B,C"], [], "two lacks the reference"),
        ("ticc", ["one=H1,A", "two=H1,A"], [], "only the reference may"),
        ("ticc", ["one=H1,A", "one=H1,B"], [], "one --address"),
        ("ticc", ["one=H1,-"], [], "only the reference:"),
        ("sr620", ["one=A,H1"], [], "start input"),
    ],
)
def test_counters_that_cannot_be_joined_are_refused(device, addresses, clocks, said):
    with pytest.raises(InputError, match=said):
        read_wiring(load_profile(device, CounterProfile), addresses, "H1", clocks, None, 0)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("{value:z.0f}", "{hertz}", "does not take the setting"),
        ("F={number}", "F=", "lacks the number"),
        ("F={number}", "(", "not a regular expression"),
        ("[line]", '[line]\nnever_send = ["FREQ"]', "never_send"),
        ("step =", "stp =", "no such field"),
        ('"stepper"', '"counter"', "not the profile of a stepper"),
        ("unit = ", "unit ", "not valid TOML"),
    ],
)
def test_the_manuals_profile_loads_and_a_faulty_one_is_refused(tmp_path, old, new, said):
    path = tmp_path / "own.toml"
    path.write_text(OWN_PROFILE)
    assert load_profile(str(path), StepperProfile).set.format(value=-0.2) == "FREQ 0"
    path.write_text(OWN_PROFILE.replace(old, new))
    with pytest.raises(InputError, match=said):
        load_profile(str(path), StepperProfile)
