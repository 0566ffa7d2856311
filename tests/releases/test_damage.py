"""`verify` finds damage to any table of any release's record, though it can't replay an older algorithm."""

import gzip
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import text

from paperclock.config import Config
from paperclock.operations.admin import upkeep
from paperclock.operations.admin.verifying import digest_of, verify
from paperclock.operations.service import open_service
from paperclock.store.database import schema
from paperclock.store.database.connection import Database
from paperclock.store.database.copying import copy_rows
from paperclock.store.database.tables import metadata
from tests.service.fixtures import KINDS, new_database

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))
DIGESTS = {
    "0.1.0": "530453bd6d7abf9a694ed286557731b56bae822ad4ac992f4c0b9082f3a5e4a4",
    "0.2.0": "5ed47226097e83296f8ccda3de73012e3e99e9cb53f0ff0ca90b7d49fd47d143",
}
# Each table's rows that are damaged, one column at a time.
ROWS = {
    "journal": ["entry = 2", "entry = 5"],
    "epochs": ["sequence = 55"],
    "events": ["number = 4"],
    "comparisons": ["version = 1"],
    "rosters": ["first_sequence = 1"],
    "snapshots": ["entry > 0"],
    "outlines": ["size = 32"],
    "scales": ["id > 0"],
}
# A scale's name and dates, and where its latest repair was, are not part of its record.
NOT_CHECKED = {
    "scale_id", "id", "name", "created_us", "saved_us", "building_job", "archived_us", "left_out_until_us",
    "renumbered_after", "renumbered_through", "size",
}  # fmt: skip


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def service(release, kind, tmp_path, lacking):
    """The release's database, migrated where it is stored."""
    recorded = tmp_path / "recorded.db"
    recorded.write_bytes(gzip.decompress((release / "database.gz").read_bytes()))
    with new_database(kind, tmp_path, lacking) as location:
        with closing(Database(str(recorded))) as source, closing(Database(location, create=True)) as target:
            schema.upgrade(target, schema.known_version(source))
            copy_rows(source, target, lambda share: None)
        upkeep.upgrade_schema(location)
        opened = open_service(Config(database=location))
        with closing(opened.database):
            yield opened


def altered(value):
    if isinstance(value, bytes):
        return value[:-2] + bytes([value[-2] ^ 1]) + value[-1:]
    if isinstance(value, str):
        return value.replace("1", "2", 1) if "1" in value else value + "x"
    return not value if isinstance(value, bool) else 1 if value is None else value + 1000


def damages(service):
    """Each statement that does one harm, and that which mends it, with their values."""
    with service.snapshot("lab") as (connection, head):
        for name, conditions in ROWS.items():
            table = metadata.tables[name]
            for condition in conditions:
                own = table.c.id if name == "scales" else table.c.scale_id
                row = connection.execute(table.select().where(own == head.id, text(condition))).mappings().first()
                key = {column.name: row[column.name] for column in table.primary_key}
                if name not in ("scales", "outlines"):
                    yield f"{name}, {condition}", table.delete().filter_by(**key), table.insert().values(dict(row))
                for column in row.keys() - NOT_CHECKED - ({"sequence"} if name == "outlines" else set()):
                    wrong = {
                        column: "x" if row[column] is None and column in ("actor", "clock") else altered(row[column])
                    }
                    moved = {field: wrong.get(field, value) for field, value in key.items()}
                    harm = table.update().filter_by(**key).values(wrong)
                    yield f"{name}.{column}, {condition}", harm, table.update().filter_by(**moved).values(dict(row))


def test_damage_to_each_column_of_each_table_is_found(service, release):
    whole, digest = verify(service, "lab", 1e-6), digest_of(service, "lab")
    assert (whole.difference, whole.epochs + whole.only_checked) == (None, 60)
    missed = []
    for what, harm, cure in list(damages(service)):
        with service.database.write() as connection:
            connection.execute(harm)
        missed += [what] if verify(service, "lab", 1e-6).difference is None else []
        with service.database.write() as connection:
            connection.execute(cure)
    assert missed == []
    assert (verify(service, "lab", 1e-6), digest_of(service, "lab")) == (whole, digest)
    # Whoever noted this digest must get it from every later release.
    assert digest[1] == DIGESTS.get(release.name, digest[1])
