"""`drive` against simulated steppers and a real server, with the hours passing as fast as the test likes."""

from contextlib import ExitStack, closing
from itertools import count

import numpy as np
import pytest
from typer.testing import CliRunner

from paperclock.cli.devices.driving import Driver, RunawayError
from paperclock.cli.main import build_app
from paperclock.client import Client
from paperclock.devices.link import DeviceError, Link
from paperclock.devices.profile import StepperProfile, load_profile
from paperclock.devices.stepper import Stepper
from paperclock.model.definitions import Clock
from paperclock.model.epochs import SECOND_US, format_epoch
from paperclock.model.errors import InputError, UnavailableError
from paperclock.operations.admin.keys import create_key
from paperclock.simulation.clocks import simulate
from tests.ensemble.lab import HOUR_US, grid
from tests.outputs.bench import CAESIUM, MASER
from tests.outputs.instruments import Caesium5071, Hrog, Prs10, impatient
from tests.outputs.wires import on_a_pty, on_loopback
from tests.service.fixtures import serving

DEVICES = {"hrog": Hrog, "prs10": Prs10, "5071a": Caesium5071}
_numbers = count()


class KilledError(Exception):
    pass


class Room:
    """Three masers, and a source that is steered through a simulated device. The server's clock is the room's."""

    def __init__(self, served, stack, device, source=MASER, start=(3, 2, 0.1), wire=on_loopback, **limits):
        self.served, self.client, self.stack, self.scale = served, served.client, stack, f"lab{next(_numbers)}"
        clocks = [Clock(name=f"H{k}", noise=MASER) for k in (1, 2, 3)]
        clocks.append(Clock(name="out", noise=source, output={"tolerance_ns": 5, **limits}))
        self.lab = simulate(
            clocks, grid(100), 3, reading_noise_ns=0.02, starts=np.array([(0, 0, 0)] * 3 + [start], float)
        )
        definitions = [clock.model_dump(exclude_unset=True) for clock in clocks]
        self.client.create_scale(self.scale, reading_noise_ns=0.02, clocks=definitions)
        self.profile, self.device = impatient(load_profile(device, StepperProfile)), DEVICES[device]()
        self.address = stack.enter_context(wire(self.device))
        self.hour, self.added_ns, self.offsets_ns, self.link = -1, 0.0, [], None

    def start_driver(self, client=None, apply=True):
        if self.link:
            self.link.close()
            self.driver.close()
        self.link = self.stack.enter_context(closing(Link(self.profile, self.address, apply)))
        self.driver = Driver(client or self.client, self.scale, "out", Stepper(self.profile, self.link), apply)
        self.stack.callback(self.driver.close)

    def read(self, **wrong_ns):
        self.hour += 1
        self.added_ns += self.device.effect * self.device.setting_ns_per_day / 24
        at_us = int(self.lab.epoch_us[self.hour])
        self.served.service.now_us = lambda: at_us + SECOND_US
        true_ns = self.lab.true_offset_ns[self.hour] + [0, 0, 0, self.added_ns]
        self.offsets_ns.append(true_ns[3] - true_ns[:3].mean())
        differences_ns = dict(
            zip(self.lab.names[1:], (true_ns[0] - true_ns + self.lab.reading_noise_ns[self.hour])[1:], strict=True)
        )
        reading = {"epoch": format_epoch(at_us), "reference": "H1", "differences_ns": differences_ns | wrong_ns}
        self.client.add_reading(self.scale, reading)

    def run(self, hours):
        for _ in range(hours):
            self.read()
            self.driver.look()

    def events(self, *kinds):
        return self.client.events(self.scale, kind=kinds, clock="out")

    def assert_in_step(self, first_setting_ns_per_day=0.0):
        """Every change that the device made is declared, once."""
        declared = first_setting_ns_per_day + sum(event["size_ns_per_day"] for event in self.events("adjustment"))
        assert declared == pytest.approx(self.device.setting_ns_per_day, abs=1e-6)

    def reasons(self):
        return [reason["kind"] for reason in self.client.health(self.scale)["reasons"]]

    def off_scale_ns(self):
        return self.client.clock(self.scale, "out")["offset_ns"]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(str(tmp_path_factory.mktemp("drive") / "paperclock.db")) as it:
        yield it


@pytest.fixture
def room(served):
    with ExitStack() as stack:

        def make(device="hrog", **options):
            made = Room(served, stack, device, **options)
            made.start_driver()
            return made

        yield make


@pytest.mark.parametrize(
    ("device", "options", "first_fraction", "within_ns"),
    [
        ("hrog", {}, 2e-14, 0.1),
        # Half a step for an hour is 1.8 ns. Its first setting puts it 30 ns ahead by the first reading.
        ("prs10", {"start": (-438, -11_000, 0)}, 130e-12, 2.0),
        # It wanders by 0.5 ns an hour.
        ("5071a", {"source": CAESIUM, "start": (20, 8, 0)}, 0, 2.0),
    ],
)
def test_each_device_brings_its_output_onto_the_scale(room, device, options, first_fraction, within_ns):
    room = room(device, wire=on_a_pty, **options)
    room.device.fraction = first_fraction
    first = room.device.setting_ns_per_day
    room.run(16)
    assert abs(room.off_scale_ns()) < within_ns
    room.assert_in_step(first)
    assert room.events("time_step", "frequency_step") == []
    assert not any(event["size_ns"] for event in room.events("adjustment"))
    assert not any("!" in command for command in room.device.heard)


def test_it_only_prints_until_it_is_given_apply(room):
    room = room()
    for _ in range(4):
        room.read()
    words = ["drive", "out", "--device", "hrog", "--address", room.address, "--once"]
    words += ["--scale", room.scale, "--url", room.served.url]
    assert "would send 'FFOF -" in CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout
    assert set(room.device.heard) == {"FFOF?"}
    assert room.events("adjustment") == []
    assert (
        "out was adjusted by -" in CliRunner().invoke(build_app(), [*words, "--apply"], catch_exceptions=False).stdout
    )
    assert room.device.fraction < 0
    room.assert_in_step()


@pytest.mark.parametrize("hours_away", [0, 3])
@pytest.mark.parametrize("point", ["before setting", "after setting", "before declaring", "after declaring"])
def test_killed_at_any_point_it_neither_repeats_nor_loses_a_change(room, monkeypatch, point, hours_away):
    room = room(start=(20, 2, 0.1))
    room.run(4)
    owner, method = (Stepper, "write") if "setting" in point else (Client, "adjust_clock")
    real = getattr(owner, method)

    def dying(*arguments, **fields):
        if "after" in point:
            real(*arguments, **fields)
        raise KilledError

    with monkeypatch.context() as patch, pytest.raises(KilledError):
        patch.setattr(owner, method, dying)
        room.run(1)
    Stepper(room.profile, room.link).read()  # The device has then taken all that was sent.
    for _ in range(hours_away):
        room.read()
    room.start_driver()
    room.driver.look()
    room.assert_in_step()
    faults = room.events("suspect", "frequency_step")
    room.run(5)
    room.assert_in_step()
    assert room.events("suspect", "frequency_step") == faults
    # It goes on as an undisturbed loop does, which leaves exp(-1/2) of the offset each hour.
    assert room.offsets_ns[-1] == pytest.approx(0.607 * room.offsets_ns[-2], abs=0.1)


def test_it_holds_while_readings_are_stale_or_the_service_is_away(room, monkeypatch):
    room = room()
    room.run(5)
    room.read()
    setting = room.device.fraction
    room.served.service.now_us = lambda: int(room.lab.epoch_us[room.hour]) + 4 * HOUR_US
    assert room.driver.look() == "the readings are stale"

    def away(*_, **__):
        raise UnavailableError("away")

    room.read()
    with monkeypatch.context() as patch, pytest.raises(UnavailableError):
        patch.setattr(Client, "output_advice", away)
        room.driver.look()
    assert room.device.fraction == setting
    # Now it goes away between the setting and its declaration.
    with monkeypatch.context() as patch, pytest.raises(UnavailableError):
        patch.setattr(Client, "adjust_clock", away)
        room.driver.look()
    assert room.device.fraction != setting
    room.read()
    room.run(10)
    room.assert_in_step()
    assert abs(room.off_scale_ns()) < 0.1


@pytest.mark.parametrize("channels", [("H2", "H3", "out"), ("out",)], ids=["all", "its own"])
def test_it_holds_while_the_counter_is_at_fault(room, channels):
    room = room()
    room.run(20)  # The counter is tested only after 16 sound epochs.
    setting = room.device.fraction
    for seed in range(4):
        room.read(**dict(zip(channels, np.random.default_rng(seed).normal(0, 5000, 3), strict=False)))
        hold = room.driver.look()
        assert hold == "the counter is at fault" if len(channels) > 1 else hold
    assert room.device.fraction == setting
    room.run(12)
    assert room.device.fraction != setting
    assert abs(room.off_scale_ns()) < 0.1


@pytest.mark.parametrize(("effect", "said"), [(-1, "moves the wrong way"), (0, "does not follow its device")])
def test_it_stops_if_the_output_does_not_do_as_it_is_told(room, effect, said):
    room = room()
    room.device.effect = effect
    with pytest.raises(RunawayError, match=said):
        room.run(15)
    assert room.device.fraction == 0
    room.assert_in_step()
    assert "steering has stopped" in room.events("adjustment")[-1]["reason"]


def test_a_steer_of_the_scale_is_not_taken_for_the_wrong_way(room):
    room = room(start=(10, 0, 0))
    room.run(4)
    room.client.steer(room.scale, time_step_ns=-10.0, reason="against the output's last change")
    room.run(15)
    assert abs(room.off_scale_ns()) < 0.1


@pytest.mark.parametrize("faults", [["silent"], ["nonsense"], ["late"], ["FFOF? 1.0E-3"] * 2], ids=str)
def test_a_timeout_or_nonsense_in_the_read_back_loses_no_change(room, faults):
    room = room()
    room.run(3)
    room.device.on_command = lambda command: command.startswith("FFOF ") and room.device.faults.extend(faults)
    with pytest.raises(DeviceError):
        room.run(1)
    room.device.on_command = lambda command: None
    room.driver.look()
    room.assert_in_step()
    assert room.events("adjustment")[-1]["routine"]


def test_one_damaged_digit_is_not_believed_and_a_bad_status_holds(room):
    room = room()
    room.run(3)
    room.device.faults.append("FFOF? 7.0E-13")
    room.run(1)
    assert all(event["routine"] for event in room.events("adjustment")[1:])
    setting, room.device.status = room.device.fraction, 4
    with pytest.raises(DeviceError, match="SRE 4"):
        room.run(1)
    assert room.device.fraction == setting


def test_a_fault_from_before_the_start_is_read_before_it_is_cleared_and_a_lasting_one_holds(room):
    room = room()
    room.device.status = 1
    with pytest.raises(DeviceError, match="SRE 1"):
        room.run(4)
    assert room.device.fraction == 0
    room.driver.look()
    setting, room.device.fault = room.device.fraction, 8
    for _ in range(2):
        with pytest.raises(DeviceError, match="SRE 8"):
            room.run(1)
    assert room.device.fraction == setting != 0


def test_a_rubidium_that_restarts_gets_its_setting_back(room):
    room = room("prs10", start=(0, -8640, 0), wire=on_a_pty)
    room.run(8)
    setting = room.device.fraction
    room.device.power_on()
    with pytest.raises(DeviceError, match="restarted"):
        room.driver.look()
    room.driver.look()
    assert (room.device.fraction, room.device.verbose) == (setting, False)
    assert setting > 90e-12
    room.assert_in_step()


def test_a_device_that_ignores_its_settings_is_declared_as_it_reads(room, capsys):
    room = room("prs10", start=(50, 0, 0))
    room.device.takes_settings = False
    room.run(4)
    assert capsys.readouterr().err.count("PL0") == 1
    assert not any(event["size_ns_per_day"] for event in room.events("adjustment"))


def test_a_key_that_cannot_declare_is_refused_before_anything_is_set(sqlite_server):
    with ExitStack() as stack:
        room = Room(sqlite_server, stack, "hrog")
        room.read(), room.read()
        room.start_driver(
            stack.enter_context(Client(sqlite_server.url, create_key(sqlite_server.service, "r", "reader")))
        )
        with pytest.raises(InputError, match="--role driver"):
            room.driver.look()
        assert room.device.heard == []


def test_health_warns_when_a_drive_that_kept_running_is_gone(room):
    def is_missed():
        return "output_not_driven" in room.reasons()

    # A device so coarse that its setting never changes: only the confirmations show that `drive` is alive.
    room = room("prs10", start=(0, 0, 0))
    room.driver.keeps_running = True
    room.run(12)
    assert (room.device.setting_ns_per_day, is_missed()) == (0, False)
    assert room.client.output_advice(room.scale, "out")["due"]
    assert len(room.events("adjustment")) <= 8
    assert [event["kind"] for event in room.client.events(room.scale)] == ["adjustment"]
    missed = [room.read() or is_missed() for _ in range(4)]
    assert (missed[0], missed[-1]) == (False, True)
    assert room.events("out_of_tolerance") == []
    room.driver.look()
    assert not is_missed()

    # A setting that is declared by hand ends the watch.
    room.client.adjust_clock(room.scale, "out", setting_ns_per_day=0.0, reason="drive is switched off")
    assert not any(room.read() or is_missed() for _ in range(5))
    with pytest.raises(InputError, match="its epoch"):
        room.client.adjust_clock(room.scale, "out", setting_ns_per_day=0.0, next_within_s=60, reason="undated")
