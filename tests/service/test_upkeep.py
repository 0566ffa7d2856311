"""Verify, backup, moving a database, and its schema."""

import sqlite3
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import delete, insert, select, update
from typer.testing import CliRunner

from paperclock.cli.main import build_app
from paperclock.config import load_config
from paperclock.model.epochs import parse_epoch
from paperclock.model.errors import ConflictError, InputError, NotFoundError, PaperclockError
from paperclock.model.readings import Readings
from paperclock.operations import transaction as editing
from paperclock.operations.admin import upkeep, verifying
from paperclock.operations.admin.verifying import verify
from paperclock.operations.scales import latest
from paperclock.store import packing, scales
from paperclock.store.database import schema, tables
from paperclock.store.database.connection import Database
from tests.service.fixtures import serving
from tests.service.laboratory import STEP, epochs, hour, new_scale, record

READINGS = epochs(60, [STEP])


def run(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def eventful(served):
    """A scale with one of every kind of journal entry."""
    client, scale = served.client, new_scale(served, READINGS[:25])
    client.steer(scale, rate_ns_per_day=2, reason="one")
    client.add_reading(scale, READINGS[25])
    client.calibrate(scale, clock="H1", start=hour(3), end=hour(24), rate_ns_per_day=1, sigma_ns_per_day=0.5)
    client.add_clock(scale, "H3", type="maser")
    client.compare(scale, epoch=hour(7), clock="H2", offset_ns=4)
    client.add_readings(scale, READINGS[26:35])
    client.steer(scale, rate_ns_per_day=-1, reason="one that the calibration must not see in a replay")
    client.change_scale(scale, threshold=5)
    client.add_readings(scale, READINGS[35:40])
    return scale


def test_verify_agrees_and_then_finds_one_changed_bit(server):
    scale = eventful(server)
    done = run("verify", "--database", server.database)
    assert done.exit_code == 0
    assert done.stdout.startswith(
        f"{scale}: 40 epochs agree with the journal, bit for bit\n{scale}: digest as of epoch 40"
    )
    with server.service.database.write() as connection:
        row = bytearray(connection.scalar(select(tables.epochs.c.results).filter_by(sequence=30)))
        row[8 * (9 + 11 + 2)] ^= 1
        connection.execute(update(tables.epochs).filter_by(sequence=30).values(results=bytes(row)))
    done = run("verify", "--database", server.database)
    assert done.exit_code == 1
    assert f"at epoch 30 ({hour(29)}), offset_ns of H2 is stored as" in done.stdout
    # A tolerance is for the replay on another processor. What is stored must still be what was stored.
    assert "no longer matches its digest" in run("verify", "--database", server.database, "--tolerance", 1e-9).stdout


def overrunning():
    """An epoch of one reading that claims to have 999."""
    body = packing.pack(Readings.from_differences(parse_epoch(hour(25)), "H1", {"H2": 1.0}))
    return body[:-6] + struct.pack("<H", 999) + body[-4:]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (delete(tables.epochs).filter_by(sequence=12), "epoch 12"),
        (delete(tables.events).filter_by(number=2), "event 2"),
        (delete(tables.comparisons), "comparison"),
        (delete(tables.journal).filter_by(entry=3), "epoch 26"),
        (delete(tables.journal).filter_by(entry=1), "entry 1 is missing"),
        (delete(tables.journal).filter_by(entry=11), "counts 11 journal entries"),
        (update(tables.journal).filter_by(entry=4).values(body=b"\x01"), "damaged"),
        (update(tables.snapshots).values(state=b"\x01"), "damaged"),
        (update(tables.journal).filter_by(entry=4).values(body=overrunning()), "do not add up"),
        (delete(tables.journal).filter_by(entry=7), "entry 7 is missing"),
        (update(tables.journal).filter_by(entry=3).values(sequence=24), "entry 3"),
        (update(tables.scales).values(epoch_us=0), "latest epoch"),
        (update(tables.epochs).filter_by(sequence=12).values(entry=4), "epoch 12 is filed"),
        (insert(tables.epochs).values(sequence=41, epoch_us=0, entry=11, results=b""), "counts 40 epochs"),
        (insert(tables.rosters).values(first_sequence=41, row_format=1, names="[]"), "present clocks"),
        (update(tables.events).filter_by(kind="time_step").values(kind="read_error"), "event 2"),
        (update(tables.events).filter_by(number=2).values(began_us=0), "event 2"),
        (update(tables.events).filter_by(number=2).values(in_report=False), "event 2 is filed"),
        (update(tables.events).filter_by(kind="clock_added").values(entry=3), "is filed"),
        (update(tables.comparisons).values(source_minus_scale_ns=4), "comparison"),
        (update(tables.comparisons).values(superseded=True), "wrong version"),
        (update(tables.comparisons).values(version=2), "entry 7 (after epoch 26)"),
    ],
)
def test_verify_names_what_is_damaged(shared, damage, words):
    head = latest(shared.service, eventful(shared))[0]
    key = {"id" if damage.table is tables.scales else "scale_id": head.id}
    with shared.service.database.write() as connection:
        connection.execute(damage.values(key) if damage.is_insert else damage.filter_by(**key))
    try:
        assert words in verify(shared.service, head.name).difference
    finally:
        with shared.service.database.write() as connection:
            scales.discard(connection, head)


def test_verify_agrees_after_commands_that_wait_follow_from_others_or_undo_each_other(shared):
    client, scale = shared.client, new_scale(shared, READINGS[:25], auto_steer=True)
    client.steer(scale, epoch=hour(27.5), time_step_ns=3, reason="waits")
    client.adjust_clock(scale, "UTC(k)", epoch=hour(28), time_step_ns=3, reason="is removed with its clock")
    client.change_clock(scale, "H2", epoch=hour(29), delay_ns=0.001)
    client.remove_clock(scale, "UTC(k)")
    client.add_clock(scale, "UTC(k)", type="caesium")
    for at in (4, 4, 12.5, 24, 30):
        client.compare(scale, epoch=hour(at), clock="H1", offset_ns=at)
    client.add_readings(scale, READINGS[25:])
    assert verify(shared.service, scale) == verifying.Verdict(scale, 60, None)


def test_a_new_algorithm_journals_a_checkpoint_and_shuts_out_the_old(server, monkeypatch):
    scale = eventful(server)
    with monkeypatch.context() as newer:
        for module in (editing, verifying):
            newer.setattr(module, "ALGORITHM_VERSION", module.ALGORITHM_VERSION + 1)
        assert run("verify", "--database", server.database).stdout.startswith(
            f"{scale}: no epoch was replayed; 40 were only"
        )
        server.client.add_readings(scale, READINGS[40:45])
        assert [row["kind"] for row in server.client.journal(scale)[-2:]] == ["checkpoint", "readings"]
        verdict = verify(server.service, scale)
        assert (verdict.epochs, verdict.only_checked, verdict.difference) == (5, 40, None)
    assert "upgrade" in server.http.post(f"/v1/scales/{scale}/readings", json=READINGS[45]).json()["detail"]


def test_a_backup_of_a_busy_database_is_whole_and_can_be_carried_on_from(server, tmp_path):
    scale, copy, copied = eventful(server), tmp_path / "copy.db", threading.Event()

    def keep_busy():
        other = new_scale(server)
        for reading in epochs(500):
            server.client.add_reading(other, reading)
            if copied.is_set():
                return

    with ThreadPoolExecutor(1) as pool:
        busy = pool.submit(keep_busy)
        assert run("backup", copy, "--database", server.database).exit_code == 0
        copied.set()
        busy.result()
    assert [path.name for path in tmp_path.iterdir() if "copy" in path.name or "backup" in path.name] == ["copy.db"]
    assert run("verify", "--database", copy).exit_code == 0
    with serving(str(copy)) as restored:
        for each in (server, restored):
            each.client.add_readings(scale, READINGS)
        assert record(restored, scale) == record(server, scale)
        with pytest.raises(ConflictError, match="in use"):
            run("backup", copy, "--database", server.database, "--overwrite")
    with pytest.raises(ConflictError, match="exists"):
        run("backup", copy, "--database", server.database)


def test_a_database_moves_to_postgres_and_carries_on(sqlite_server, postgres_database):
    scale = eventful(sqlite_server)
    assert run("db", "move", postgres_database, "--database", sqlite_server.database).exit_code == 0
    with serving(postgres_database) as moved:
        assert moved.client.journal(scale) == sqlite_server.client.journal(scale)
        for each in (sqlite_server, moved):
            each.client.add_readings(scale, READINGS)
        assert record(moved, scale) == record(sqlite_server, scale)
        assert verify(moved.service, scale).difference is None
        new_scale(moved, READINGS)
    with pytest.raises(ConflictError, match="empty"):
        upkeep.move(sqlite_server.database, postgres_database, print)


def test_a_move_says_so_if_it_has_left_readings_behind(sqlite_server, tmp_path):
    scale = new_scale(sqlite_server, READINGS[:5])
    with pytest.raises(ConflictError, match="stop the service"):
        upkeep.move(
            sqlite_server.database,
            str(tmp_path / "new.db"),
            lambda _: sqlite_server.client.add_reading(scale, READINGS[5]),
        )


def test_the_migrations_give_the_tables(database):
    assert ScriptDirectory(str(schema.migrations_folder())).get_heads() == [schema.LATEST]
    with closing(schema.open_database(database, create=True)) as opened, opened.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_an_old_schema_is_refused_until_it_is_upgraded(database, tmp_path):
    with closing(Database(database, create=True)) as old:
        schema.upgrade(old, "0001")
    with pytest.raises(ConflictError, match=r"too old.*paperclock db upgrade"):
        schema.open_database(database, create=True)
    assert "schema: 0001 (this release needs" in run("db", "show", "--database", database).stdout
    run("backup", tmp_path / "before.db", "--database", database)
    assert upkeep.schema_status(str(tmp_path / "before.db")).found == "0001"
    assert "(was 0001)" in run("db", "upgrade", "--database", database).stdout
    assert "up to date" in run("db", "show", "--database", database).stdout
    schema.open_database(database).close()


def test_a_new_schema_stops_the_start_with_its_cure(sqlite_database, paperclock):
    with closing(schema.open_database(sqlite_database, create=True)) as opened, opened.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    done = paperclock("serve", "--port", 0, "--database", sqlite_database)
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1
    assert "too new" in done.stderr
    assert "upgrade Paperclock" in done.stderr
    with pytest.raises(ConflictError, match="too new"):
        upkeep.upgrade_schema(sqlite_database)


def test_what_is_not_our_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE recipes (name)")
    (tmp_path / "notes.txt").write_text("not a database, but precious\n" * 20)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name, words in (("other.db", "another program"), ("notes.txt", "not a SQLite database")):
        with pytest.raises(PaperclockError, match=words):
            schema.open_database(str(tmp_path / name), create=True)
    with pytest.raises(NotFoundError):
        run("verify", "--database", tmp_path / "misspelt.db")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    for location in ("mysql://127.0.0.1/x", "sqlite://", ":memory:", "://"):
        with pytest.raises(InputError):
            Database(location)


def test_no_password_is_shown():
    for location in ("postgres://lab:secret@127.0.0.1/x", "postgresql://lab@127.0.0.1/x?password=secret"):
        assert "secret" not in str(Database(location)) + repr(load_config(database=location))


def test_a_flag_overrides_the_environment_and_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("PAPERCLOCK_PORT", "eighty")
    assert load_config(port=81).port == 81
    with pytest.raises(InputError, match="PAPERCLOCK_PORT"):
        load_config(port=None)


def test_the_journals_format_is_fixed():
    body = b"\x01" + struct.pack("<III", 5, 1, 1) + "H1\né".encode() + struct.pack("<qd4H", 7, -0.1, 0, 1, 0, 1)
    assert packing.pack(Readings.from_differences(7, "H1", {"é": -0.1})) == body
    assert packing.unpack(body).pairs(0) == [("H1", "é", -0.1)]
