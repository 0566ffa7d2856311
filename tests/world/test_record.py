"""The digest that users note, the readings after the last saved state, and plots from outlines."""

import numpy as np
import pytest
from sqlalchemy import update

from paperclock.model.errors import InputError
from paperclock.operations import transaction
from paperclock.operations.admin import verifying
from paperclock.operations.admin.verifying import digest_of, verify
from paperclock.operations.scales import latest
from paperclock.simulation.clocks import Fault
from paperclock.store import results, snapshots
from paperclock.store.audit import digests
from paperclock.store.database import tables
from tests.repairs.repairing import purge
from tests.service.fixtures import serving
from tests.service.laboratory import NAMES, epochs, hour, new_scale, record
from tests.service.test_upkeep import run

READINGS = epochs(60)


def test_a_noted_digest_outlasts_repairs_and_shows_a_record_that_was_rewritten(server, tmp_path):
    client, scale = server.client, new_scale(server, READINGS[:30])
    checking = "verify", "--database", server.database, "--scale", scale, "--as-of", 20
    noted = run(*checking).stdout.split()[-1]
    assert len({digest_of(server.service, scale, sequence)[1] for sequence in (19, 20, 21, 30)}) == 4
    client.rename_clock(scale, "H2", "spare")
    purge(server, client.retract(scale, last=5)["archived_as"])
    client.add_readings(scale, READINGS[30:40])
    assert run(*checking, "--expect", noted).exit_code == 0
    latest_line = run("verify", "--database", server.database).stdout.splitlines()[-1]
    assert run("backup", tmp_path / "copy.db", "--database", server.database).stdout.splitlines() == [latest_line]

    # Whoever can write to the database can mend the chain, but not the note.
    other = new_scale(server, READINGS[:30])
    checking = "verify", "--database", server.database, "--scale", other, "--as-of", 20
    noted, head = run(*checking).stdout.split()[-1], latest(server.service, other)[0]
    with server.service.database.write() as connection:
        connection.execute(update(tables.journal).filter_by(scale_id=head.id).values(actor="someone else"))
        digest = digests.seal(connection, head.id, 1, head.entry_count)
        connection.execute(update(tables.scales).filter_by(id=head.id).values(digest=digest))
    assert run(*checking).exit_code == 0
    assert run(*checking, "--expect", noted).exit_code == 1
    with pytest.raises(InputError, match="has no epoch 31"):
        digest_of(server.service, other, 31)


def test_readings_after_the_saved_state_survive_a_restart_and_an_upgrade(database, monkeypatch):
    with serving(database) as served:
        scale, twin = new_scale(served, READINGS[:20]), new_scale(served, READINGS[:40])
        saved_us = latest(served.service, scale)[0].saved_us
        served.service.now_us = lambda: saved_us
        for reading in READINGS[20:30]:
            served.client.add_reading(scale, reading)
        head = latest(served.service, scale)[0]
        assert head.entry_count - head.saved_entry == 10
    for module in (transaction, verifying):
        monkeypatch.setattr(module, "ALGORITHM_VERSION", module.ALGORITHM_VERSION + 1)
    with serving(database) as served:
        served.client.add_readings(scale, READINGS[:40])
        assert record(served, scale) == record(served, twin)
        verdict = verify(served.service, scale)
        assert (verdict.difference, verdict.only_checked, verdict.epochs) == (None, 30, 10)


def test_snapshots_thin_out_with_age_and_one_is_always_near(sqlite_server):
    head = latest(sqlite_server.service, new_scale(sqlite_server))[0]
    with sqlite_server.service.database.write() as connection:
        for entry in range(250, 1_000_001, 250):
            snapshots.add(connection, head.id, snapshots.Snapshot(entry, entry, 0, b""))
        ages = np.array([1_000_000, *(1_000_000 - entry for entry, _ in snapshots.places(connection, head.id))])
    assert len(ages) < 20
    assert (ages[:-1] <= 4 * ages[1:] + snapshots.SPACING).all()


def test_a_long_record_is_plotted_and_its_end_verified_without_reading_it_all(server, monkeypatch):
    spikes = {"H2": 4321, "Cs 1": 4999, "UTC(k)": 3}
    faults = [Fault("time_step", "Cs 1", 4900, 1e6)]
    for name, at in spikes.items():
        faults += [Fault("read_error", name, at, 1e3)]
    client, scale, readings = server.client, new_scale(server), epochs(6000, faults)
    client.add_readings(scale, readings[:3001])
    client.add_clock(scale, "late")
    client.add_readings(scale, readings[3001:])
    client.retract(scale, last=3)
    read, rows_between = [], results.rows_between
    monkeypatch.setattr(results, "rows_between", lambda *given: read.append(rows := rows_between(*given)) or rows)

    thinned = client.history(scale, points=20, without="steps")
    assert sum(map(len, read)) < 400
    every = client.history(scale, without="steps", limit=100_000)
    assert thinned == [row for row in every if row in thinned]
    for name in (*NAMES, "late"):
        times = [row["epoch"] for row in thinned if row["clock"] == name]
        assert (times[0], times[-1]) == (hour(3001 * (name == "late")), hour(5996))
        assert len(times) <= 20
    assert {(name, hour(at)) for name, at in spikes.items()} <= {(row["clock"], row["epoch"]) for row in thinned}

    verdict = verify(server.service, scale, from_sequence=5900)
    assert (verdict.difference, verdict.skipped + verdict.epochs) == (None, 5997)
    assert 3000 < verdict.skipped < 5900
