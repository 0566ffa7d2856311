"""What any release offered still works, and what it stored still opens. `record.py` makes the folders."""

import gzip
import json
from pathlib import Path

import pytest

from tests.releases.record import interface
from tests.service.fixtures import serving

pytestmark = pytest.mark.parametrize(
    "release", sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt")), ids=lambda path: path.name
)


def holds(now, then):
    """Fields may have been added since, and another processor may round the last digits otherwise."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items() if key != "message")
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == (pytest.approx(then, rel=1e-12, abs=1e-6) if isinstance(then, float) else then)


def test_no_name_has_gone(release, tmp_path):
    with serving(str(tmp_path / "new.db")) as served:
        names = set(interface(served.http))
    # A function may have gained parameters after its old ones.
    names |= {name.rsplit(", ", count)[0] for name in names for count in range(name.count(", ") + 1)}
    assert set((release / "interface.txt").read_text().splitlines()) - names == set()


def test_its_database_opens_whole_and_carries_on(release, paperclock, tmp_path):
    database = tmp_path / "lab.db"
    database.write_bytes(gzip.decompress((release / "database.gz").read_bytes()))
    then = json.loads(gzip.decompress((release / "answers.json.gz").read_bytes()))
    assert paperclock("db", "upgrade", "--database", database).returncode == 0
    with serving(str(database)) as served:
        for path, answer in then["answers"].items():
            assert holds(served.http.get(f"/v1/scales/lab{path}").json(), answer), path
        assert holds(served.client.add_reading("lab", then["reading"]), then["report"])
    assert paperclock("verify", "--database", database, "--tolerance", 1e-6).returncode == 0
