"""A stepper never gets a wrong setting."""

from contextlib import closing, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from paperclock.cli.devices.claim import AlreadyDrivenError
from paperclock.cli.devices.driving import Driver, RunawayError
from paperclock.devices.link import DeviceError, Link
from paperclock.devices.profile import StepperProfile, load_profile
from paperclock.devices.stepper import Stepper
from paperclock.model.errors import ConflictError
from tests.outputs.instruments import NS_PER_DAY, Hrog
from tests.outputs.test_drive import room, served  # noqa: F401
from tests.outputs.wires import on_loopback

# ruff: noqa: F811
LIMITS = {"max_setting_ns_per_day": 50, "max_change_ns_per_day": 5}


@pytest.fixture(autouse=True)
def _no_pause(monkeypatch):
    monkeypatch.setattr("paperclock.devices.stepper._SECOND_LOOK_S", 0)


def sent_ns_per_day(device):
    return [float(command[5:]) * NS_PER_DAY for command in device.heard if command.startswith("FFOF ")]


def after_the_next_setting(device, action):
    def once(command):
        if command.startswith("FFOF "):
            device.on_command = lambda command: None
            action()

    device.on_command = once


def look(room, times):
    for _ in range(times):
        with suppress(DeviceError):
            room.driver.look()


@pytest.mark.parametrize("replies", [2, 4, 8])
@pytest.mark.parametrize("garbled_ns_per_day", [1000, 40], ids=["beyond the limit", "within it"])
@pytest.mark.parametrize("when", ["at the start", "between steers", "after a steer"])
def test_a_garbled_read_back_is_never_sent(room, when, garbled_ns_per_day, replies):
    room = room(**LIMITS)
    device, garbled = room.device, [f"FFOF? {garbled_ns_per_day / NS_PER_DAY:.11E}"] * replies
    room.run(4)
    if when == "after a steer":
        room.read()
        after_the_next_setting(device, lambda: device.faults.extend(garbled))
    else:
        device.faults += garbled
    if when == "at the start":
        room.start_driver()
        # A lie that lasts for two looks is believed, as it must be. It is still no more than the limits allow.
        del device.faults[4:]
    look(room, 5)
    room.run(6)
    room.assert_in_step()
    # The loop itself asks for -2 to -20 ns/day.
    assert max(sent_ns_per_day(device)) < 0
    assert np.abs(np.diff(sent_ns_per_day(device))).max() <= 5 + 1e-6


def test_a_command_that_is_damaged_on_its_way_is_sent_again(room):
    room = room(**LIMITS)
    room.run(4)
    after_the_next_setting(room.device, lambda: setattr(room.device, "fraction", 10 * room.device.fraction))
    room.run(1)
    assert room.device.setting_ns_per_day == pytest.approx(sent_ns_per_day(room.device)[-2], abs=1e-4)
    assert room.events("adjustment")[-1]["routine"]
    room.assert_in_step()


def test_a_device_that_is_found_beyond_the_limit_is_left_alone(room):
    room = room(**LIMITS)
    room.device.fraction = 1000 / NS_PER_DAY
    room.read()
    with pytest.raises(DeviceError, match="beyond the output's max_setting_ns_per_day of 50"):
        room.driver.look()
    assert sent_ns_per_day(room.device) == room.events("adjustment") == []


def test_the_limits_hold_whatever_the_caller_asks():
    device, profile = Hrog(), load_profile("hrog", StepperProfile)
    with on_loopback(device) as address, closing(Link(profile, address)) as link:
        stepper = Stepper(profile, link)
        vars(stepper).update(LIMITS)
        stepper.read()
        for setting, again in ((5.1, False), (-50.1, True), (float("nan"), True)):
            with pytest.raises(DeviceError, match="beyond the output's max_"):
                stepper.write(setting, again=again)
        stepper.write(5)
        stepper.write(-50, again=True)
        stepper.read()
    assert sent_ns_per_day(device) == pytest.approx([5, -50])


def test_a_device_that_keeps_forgetting_is_given_up_with_an_alarm(room):
    room = room()
    room.run(4)
    before = len(sent_ns_per_day(room.device))
    with pytest.raises(RunawayError, match="keeps losing its setting"):
        for _ in range(10):
            room.device.fraction = 0.0
            room.driver.look()
    assert len(sent_ns_per_day(room.device)) == before + 3
    room.assert_in_step()
    assert any("steering has stopped" in event["reason"] for event in room.events("adjustment"))
    now_us = room.served.service.now_us()
    room.served.service.now_us = lambda: now_us + 2_000_000
    assert "output_not_driven" in room.reasons()


def test_a_loss_now_and_then_is_put_back_for_ever(room, monkeypatch):
    room = room()
    room.run(4)
    setting = room.device.fraction
    for hours in range(0, 120, 12):
        monkeypatch.setattr("paperclock.cli.devices.driving.time", SimpleNamespace(monotonic=lambda h=hours: 3600 * h))
        room.device.fraction = 0.0
        room.driver.look()
        assert room.device.fraction == setting


def test_a_device_that_never_takes_a_setting_is_given_up(room):
    room = room("prs10", start=(50, 0, 0))
    room.device.takes_settings = False
    with pytest.raises(RunawayError, match=r"does not take its settings.*PL0"):
        room.run(10)
    assert sum(command[2:] != "?" for command in room.device.heard if command.startswith("SF")) == 4


def another_driver(room):
    """It has a device of its own, to show what it sends. Both begin with the room's setting."""
    device = Hrog()
    device.fraction = room.device.fraction
    address = room.stack.enter_context(on_loopback(device))
    link = room.stack.enter_context(closing(Link(load_profile("hrog", StepperProfile), address)))
    driver = room.stack.enter_context(
        closing(Driver(room.client, room.scale, "out", Stepper(room.profile, link), True))
    )
    driver.keeps_running = True
    return driver, device


def test_a_second_drive_is_refused_but_a_restart_is_not(room):
    room = room()
    room.driver.keeps_running = True
    room.run(4)
    room.read()
    second, device = another_driver(room)
    with pytest.raises(AlreadyDrivenError, match="already steered"):
        second.look()
    assert device.heard == []
    room.driver.close()
    second.look()
    assert len(sent_ns_per_day(device)) == 1


@pytest.mark.parametrize("freed", ["by hand", "in time"])
def test_another_machine_takes_over_only_when_the_first_is_known_to_be_gone(room, monkeypatch, freed):
    room = room()
    room.driver.keeps_running = True
    room.run(4)
    room.driver.close()
    monkeypatch.setattr("socket.gethostname", lambda: "spare")
    second, _ = another_driver(room)
    with pytest.raises(AlreadyDrivenError, match="by hand"):
        second.look()
    if freed == "by hand":
        room.client.adjust_clock(room.scale, "out", setting_ns_per_day=room.device.setting_ns_per_day, reason="moved")
    for _ in range(4 * (freed == "in time")):
        room.read()
    second.look()
    assert room.client.output_advice(room.scale, "out")["driven_by"].startswith("spare #")
    with pytest.raises(AlreadyDrivenError, match="on spare"):
        room.driver.look()


def test_of_two_that_start_together_only_one_sets_its_device(room):
    room = room()
    room.run(3)
    room.read()
    room.driver.keeps_running = True
    second, device = another_driver(room)
    # The first makes its claim after the second has had its advice.
    device.on_command = lambda command: len(device.heard) == 1 and room.driver.look()
    with pytest.raises(ConflictError, match="is steered by"):
        second.look()
    assert sent_ns_per_day(device) == []
