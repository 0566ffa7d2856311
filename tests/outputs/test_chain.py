"""From a simulated counter to a simulated stepper, through `measure`, `serve` and `drive` as processes of their own."""

import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from paperclock.cli.devices.drive import RUNAWAY_STATUS
from paperclock.client import Client
from paperclock.config import Config
from paperclock.model.definitions import Clock
from paperclock.model.epochs import SECOND_US, from_unix_us
from paperclock.operations.admin.keys import create_key
from paperclock.operations.service import open_service
from paperclock.simulation.clocks import simulate
from tests.alarms.receivers import webhook
from tests.outputs import warped
from tests.outputs.bench import MASER, READING_NOISE_NS, rms
from tests.outputs.instruments import Hrog, Keysight53230
from tests.outputs.warped import DRIVE_WAKES, MEASURE_WAKES, NOW
from tests.outputs.wires import on_a_pty, on_loopback
from tests.service.fixtures import wait_for

START_S, HOURS = 1_772_323_200, 100
NAMES = ("H1", "H2", "H3", "UTC(lab)")
# The output's maser begins 2 ns and 3 ns/day off, and drifts by 0.1 ns/day².
STARTS = np.array([(0, 0, 0), (400, 1, 0), (-70, -2, 0), (2, 3, 0.1)], float)


class Chain:
    def __init__(self, folder, stack, hook_url):
        self.folder, self._stack, self._hook_url = folder, stack, hook_url
        self.clock = warped.open_clock(folder / "clock", "w+")
        self.clock[NOW] = START_S - 100
        self.processes, self.port, self.hour = {}, 0, -1
        self.hours_s = START_S + 3600 * np.arange(HOURS)
        clocks = [Clock(name=name, noise=MASER) for name in NAMES]
        self.lab = simulate(
            clocks, from_unix_us(START_S * SECOND_US) + (self.hours_s - START_S) * SECOND_US, 7, starts=STARTS
        )
        self.noise, self.true_ns = np.random.default_rng(7), []
        self.stepper, self.added_ns, self.stuck_at_ns_per_day = Hrog(), 0.0, None
        self.counter_address = stack.enter_context(on_loopback(Keysight53230(self.interval_s)))
        self.stepper_address = stack.enter_context(on_a_pty(self.stepper))

        service = open_service(Config(database=str(folder / "lab.db")))
        with closing(service.database):
            self.keys = {role: create_key(service, role, role) for role in ("operator", "writer", "driver")}

    def offsets_ns(self):
        free_ns = [np.interp(self.clock[NOW], self.hours_s, column) for column in self.lab.true_offset_ns.T]
        return np.add(free_ns, [0, 0, 0, self.added_ns])

    def interval_s(self):
        offsets_ns, channel = self.offsets_ns(), int((self.folder / "channel").read_text())
        return 1e-9 * (offsets_ns[0] - offsets_ns[channel] + self.noise.normal(0, READING_NOISE_NS))

    def start(self, command, *flags, **environment):
        words = [sys.executable, warped.__file__, self.folder / "clock", command, *flags]
        with (self.folder / f"{command}.log").open("wb") as log:
            options = {"stdout": log, "stderr": log, "cwd": self.folder, "env": os.environ | environment}
            process = self.processes[command] = subprocess.Popen(list(map(str, words)), **options)
        self._stack.callback(lambda: (process.kill(), process.wait()))

    def kill(self, command):
        process = self.processes.pop(command)
        process.kill()
        process.wait()

    def log(self, command):
        return (self.folder / f"{command}.log").read_text()

    def serve(self):
        self.start("serve", "--port", self.port, "--database", "lab.db", PAPERCLOCK_NOTIFY=self._hook_url)
        self.port = wait_for(lambda: re.search(r"serving at http://127.0.0.1:(\d+)", self.log("serve")), 300)[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = self._stack.enter_context(Client(self.url, self.keys["operator"]))

    def measure(self):
        flags = ["--device", "53230a", "--address", self.counter_address, "--interval", 3600, "--reference", "H1"]
        flags += [f"--clock={name}" for name in NAMES[1:]]
        flags += ["--switch", "sh -c 'echo $0 > channel' {channel}", "--log", "lab.csv", "--scale", "lab"]
        self.start("measure", *flags, "--url", self.url, PAPERCLOCK_KEY=self.keys["writer"])

    def drive(self):
        self.clock[DRIVE_WAKES] = 0
        flags = ["--device", "hrog", "--address", self.stepper_address, "--url", self.url, "--apply"]
        self.start("drive", NAMES[-1], *flags, PAPERCLOCK_KEY=self.keys["driver"])

    def wait_until_asleep(self):
        """While the service is away, `drive` spends real seconds on each look, and can change nothing."""
        deadline_s = time.monotonic() + 120
        for command, slot in (("measure", MEASURE_WAKES), ("drive", DRIVE_WAKES))[: 1 + ("serve" in self.processes)]:
            while self.clock[slot] <= self.clock[NOW] and self.processes[command].poll() != RUNAWAY_STATUS:
                assert self.processes[command].poll() is None and time.monotonic() < deadline_s, self.log(command)
                time.sleep(0.002)

    def move_to(self, unix_s):
        self.wait_until_asleep()
        rate_ns_per_day = (
            self.stepper.setting_ns_per_day if self.stuck_at_ns_per_day is None else self.stuck_at_ns_per_day
        )
        self.added_ns += rate_ns_per_day * (unix_s - self.clock[NOW]) / 86_400
        self.clock[NOW] = unix_s
        self.wait_until_asleep()

    def run(self, hours):
        for _ in range(hours):
            self.hour += 1
            # A second for each channel to settle.
            for second in range(4):
                self.move_to(self.hours_s[self.hour] + second)
            self.true_ns.append(self.offsets_ns())
            if "serve" in self.processes:
                wait_for(lambda: self.client.scale("lab")["sequence"] > self.hour)
                self.move_to(self.hours_s[self.hour] + 15)

    def output_minus_scale_ns(self):
        """By the truth: the scale is each member's true time less its published offset."""
        rows = self.client.history("lab")
        offset_ns, weight = (np.reshape([row[name] for row in rows], (-1, 4)) for name in ("offset_ns", "weight"))
        true_ns = np.array(self.true_ns)
        return true_ns[:, 3] - np.sum((weight * (true_ns - offset_ns))[:, :3], axis=1)


def test_the_whole_chain_holds_a_drifting_maser_on_the_scale_and_a_stuck_stepper_raises_an_alarm(tmp_path):
    with ExitStack() as stack:
        hook = stack.enter_context(webhook())
        chain = Chain(tmp_path, stack, hook.url)
        chain.serve()
        clocks = [{"name": name, "noise": MASER} for name in NAMES]
        clocks[-1]["output"] = {"tolerance_ns": 5}
        chain.client.create_scale("lab", clocks=clocks, cycle_s=3600, reading_noise_ns=READING_NOISE_NS)
        chain.measure()
        chain.drive()
        chain.run(30)
        chain.kill("drive")
        chain.drive()
        chain.run(10)
        chain.kill("serve")
        chain.run(2)
        chain.serve()
        wait_for(lambda: chain.client.scale("lab")["sequence"] > chain.hour)
        chain.run(30)

        off_ns = chain.output_minus_scale_ns()
        print(f"{rms(off_ns[12:]):.4f} ns RMS")
        assert len(off_ns) == 72
        assert rms(off_ns[12:]) < 0.1
        steers = chain.client.events("lab", kind="adjustment")
        assert len(steers) > 65
        assert sum(steer["size_ns_per_day"] for steer in steers) == pytest.approx(chain.stepper.setting_ns_per_day)
        assert {steer["actor"] for steer in steers} == {"driver"}
        assert len(chain.client.events("lab")) < 5
        assert not any("tolerance" in str(message) for message in hook.received)

        # The stepper still reads back each setting, but its output ignores them, and the scale moves away.
        chain.stuck_at_ns_per_day = chain.stepper.setting_ns_per_day
        chain.client.steer("lab", rate_ns_per_day=24.0, reason="towards UTC")
        chain.run(16)
        wait_for(lambda: any(re.search(r"UTC\(lab\).* tolerance", str(message)) for message in hook.received))
        assert chain.client.health("lab")["status"] == "bad"
        assert len(chain.client.events("lab", kind="out_of_tolerance")) == 1
        assert chain.processes["drive"].wait(60) == RUNAWAY_STATUS
        assert "does not follow its device" in chain.log("drive")

        chain.processes["measure"].terminate()
        assert chain.processes["measure"].wait(60) == 0, chain.log("measure")
        assert "Traceback" not in "".join(log.read_text() for log in Path(tmp_path).glob("*.log"))
