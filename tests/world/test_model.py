"""Readings, commands, repairs, restarts and leap seconds at random, with the service held to a plain `Scale`."""

import random
from contextlib import ExitStack
from datetime import date, timedelta

import pytest

from paperclock import Scale
from paperclock.model.epochs import SECOND_US, format_epoch, parse_epoch
from paperclock.operations.admin.verifying import digest_of
from paperclock.operations.scales import latest
from tests.repairs.repairing import assert_verified, idle_server, purge, reprocessed
from tests.world.leap_lists import leap_list

CLOCKS = [{"name": name, "type": kind} for name, kind in zip("ABCD", ["maser", "caesium"] * 2, strict=True)]
STEERED = {"auto_steer": True, "steering_interval_days": 0.03}
STEPS, COMPARED = 42, 6


class Laboratory:
    """Each action is done to the service, and written in `told`, from which the model is made afresh."""

    def __init__(self, database, seed, servers):
        self.database, self.random, self.servers = database, random.Random(seed), servers
        self.now_us, self.leaps = parse_epoch("2024-06-30T21:00:00Z"), {}
        self.told, self.names, self.digests = [], {name: name for name in "ABCD"}, {}
        self.undo = None
        self.restart()
        self.client.create_scale("lab", clocks=CLOCKS, **STEERED)
        self.compare()
        self.load_a_leap_second()
        self.post_a_batch()

    def restart(self):
        """Two servers, neither with a state in memory."""
        self.servers.close()
        self.both = [self.servers.enter_context(idle_server(self.database)) for _ in "12"]
        for served in self.both:
            served.service.now_us = lambda: self.now_us

    @property
    def client(self):
        return self.random.choice(self.both).client

    @property
    def readings(self):
        return [fields for method, _, fields in self.told if method == "add_reading"]

    def next_reading(self):
        self.now_us += 600 * SECOND_US
        noise_ns = {name: self.random.gauss(0, 0.01) + 50 * (self.random.random() < 0.01) for name in "BCD"}
        read = {name: ns for name, ns in noise_ns.items() if name == "B" or self.random.random() < 0.95}
        self.told.append(
            ("add_reading", (), {"epoch": format_epoch(self.now_us), "reference": "A", "differences_ns": read})
        )
        return self.told[-1][2] | {"differences_ns": {self.names[name]: ns for name, ns in read.items()}}

    def post_singly(self):
        for _ in range(self.random.randint(1, 6)):
            self.client.add_reading("lab", self.next_reading())

    def post_a_batch(self):
        self.client.add_readings("lab", [self.next_reading() for _ in range(self.random.randint(3, 15))])

    def compare(self):
        """With the first readings, which are never retracted."""
        for _ in range(COMPARED):
            self.client.add_reading("lab", self.next_reading())
            fields = {"epoch": format_epoch(self.now_us), "clock": "A", "offset_ns": 5.0, "sigma_ns": 0.1}
            self.client.compare("lab", **fields)
            self.told.append(("compare", (), fields))

    def command(self):
        clock, size, pick = self.random.choice("BCD"), self.random.uniform(-1, 1), self.random.choice
        # Dated, so that it has the same place in the model whichever readings are retracted.
        dated = {"epoch": format_epoch(self.now_us + self.random.randint(1, 2000) * SECOND_US)}
        method, arguments, fields = pick([
            ("steer", (), {"rate_ns_per_day": size, "time_step_ns": size, "reason": "test", **dated}),
            ("adjust_clock", (clock,), {"rate_ns_per_day": size, "reason": "test", **dated}),
            ("change_clock", (clock,), {"delay_ns": size / 100, **dated}),
            ("change_clock", (clock,), {"noise": {"white_fm_ns": 2 + size}}),
        ])  # fmt: skip
        answer = getattr(self.client, method)("lab", *map(self.names.get, arguments), **fields)
        self.told.append((method, arguments, fields))
        if method == "steer" and self.random.random() < 0.3:
            self.client.withdraw_steer("lab", answer["id"])
            self.told.pop()

    def rename(self):
        clock = self.random.choice("BCD")
        self.client.rename_clock("lab", self.names[clock], self.names[clock] + "'")
        self.names[clock] += "'"

    def retract(self):
        count, before = self.random.randint(1, min(12, len(self.readings) - 1) or 1), list(self.told)
        if count > len(self.readings) - COMPARED:
            return
        plan = self.client.retract("lab", last=count, dry_run=True)
        done = self.client.retract("lab", last=count, seen=plan["seen"])
        assert done == plan | {"dry_run": False}
        gone = self.readings[-count:]
        self.told = [each for each in self.told if each[2] not in gone]
        self.digests = {n: digest for n, digest in self.digests.items() if n <= len(self.readings)}
        if self.random.random() < 0.3:
            self.client.promote(done["archived_as"], "lab")
            self.told = before

    def reprocess_and_promote(self):
        name = reprocessed(self.both[0], "lab", "again")
        self.post_singly()
        self.client.promote(name, "lab")
        self.digests = {}

    def purge(self):
        if archived := self.client.scales(archived=True):
            purge(self.both[0], self.random.choice(archived)["name"])

    def load_a_leap_second(self):
        """At the end of a month. The third reading from now falls in it."""
        month = (date.fromisoformat(format_epoch(self.now_us)[:10]) + timedelta(40)).replace(day=1)
        self.leaps[str(month)] = +1
        assert self.client.load_leap_seconds(leap_list(self.leaps))["leap_seconds"][-1]["counted"]
        self.now_us = parse_epoch(f"{month - timedelta(1)}T23:59:60Z") - 1800 * SECOND_US

    def check(self):
        model = Scale(CLOCKS, **STEERED)
        for method, arguments, fields in self.told:
            model.add_reading(fields) if method == "add_reading" else getattr(model, method)(*arguments, **fields)
        expected, rows = model.history(), self.client.history("lab", limit=100_000)
        assert [(row["epoch"], row["clock"].rstrip("'")) for row in rows] == list(
            zip(expected["epoch"], expected["clock"], strict=True)
        )
        for column in ("offset_ns", "rate_ns_per_day", "weight", "status"):
            assert [row[column] for row in rows] == [
                None if each != each else each for each in expected[column].tolist()
            ]
        assert [clock | {"name": clock["name"].rstrip("'")} for clock in self.client.clocks("lab")] == model.clocks()
        service = self.both[0].service
        assert {sequence: digest_of(service, "lab", sequence)[1] for sequence in self.digests} == self.digests
        sequence = self.random.randint(1, len(self.readings))
        self.digests[sequence] = digest_of(service, "lab", sequence)[1]


WEIGHTS = {
    Laboratory.post_singly: 6,
    Laboratory.post_a_batch: 2,
    Laboratory.command: 6,
    Laboratory.retract: 4,
    Laboratory.purge: 2,
    Laboratory.rename: 1,
    Laboratory.reprocess_and_promote: 1,
    Laboratory.load_a_leap_second: 1,
    Laboratory.restart: 1,
}


@pytest.mark.parametrize(("database", "seed"), [("sqlite", 1), ("postgres", 2)], indirect=["database"])
def test_the_service_agrees_with_a_scale_in_memory_bit_for_bit(database, seed):
    with ExitStack() as servers:
        lab = Laboratory(database, seed, servers)
        actions = [*WEIGHTS, *lab.random.choices(list(WEIGHTS), list(WEIGHTS.values()), k=STEPS - len(WEIGHTS))]
        lab.random.shuffle(actions)
        for number, action in enumerate(actions, 1):
            action(lab)
            if number % 6 == 0:
                lab.check()
        assert latest(lab.both[0].service, "lab")[1].tie.steered
        assert_verified(lab.both[1], "lab", *(each["name"] for each in lab.client.scales(archived=True)))
