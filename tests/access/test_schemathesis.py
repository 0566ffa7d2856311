"""Requests generated from the OpenAPI document: none may give a 5xx, and every answer must fit its schema."""

import itertools
import math
import os
import re
import subprocess
import sys

from paperclock.model.epochs import DAY_US
from tests.access.guarded import CLOCKS, bearer, guarded_service, readings
from tests.steering.live import Point, advice_on

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
SHORT = "--phases examples,fuzzing --max-examples 8 --seed 1"
REACHED = {
    *("history", "readings", "health", "steering-advice", "tuning", "promotion", "restoration", "comparisons/{entry}"),
    *("steers/{id}", "steers/{id}/undo"),
    *(f"clocks/{{clock}}/{route}" for route in ("adjustments", "adjustments/{id}", "renaming")),
}
# Mostly things that exist, or nearly every answer would be a 404. What removes things has its own clock or scale.
CONFIG = """
[dictionaries]
scales.values = ["lab"]
clocks.values = ["A", "B", "C", "D"]
numbers.values = [1, 2, 3]

[parameters]
"path.scale" = { dictionary = "scales", probability = 0.9 }
"path.clock" = { dictionary = "clocks", probability = 0.8 }
"path.id" = { dictionary = "numbers", probability = 0.7 }
"path.entry" = { dictionary = "numbers", probability = 0.5 }
"path.sequence" = { dictionary = "numbers", probability = 0.5 }

[[operations]]
include-operation-id = "remove_clock"
parameters = { "path.clock" = "spare" }

[[operations]]
include-operation-id = "withdraw_adjustment"
parameters = { "path.scale" = "spare", "path.clock" = "A", "path.id" = 1 }

[[operations]]
include-operation-id = "withdraw_steer"
parameters = { "path.scale" = "spare", "path.id" = 2 }

[[operations]]
include-operation-id = "undo_steer"
parameters = { "path.scale" = "spare", "path.id" = 3 }

[[operations]]
include-operation-id = "withdraw_comparison"
parameters = { "path.scale" = "spare", "path.entry" = 6 }

[[operations]]
include-operation-id = "rename_clock"
parameters = { "path.scale" = "spare", "path.clock" = "B" }

[[operations]]
include-operation-id = "get_steering_advice"
parameters = { "path.scale" = "spare", "query.clock" = "D" }

[[operations]]
include-operation-id = "retract_epochs"
parameters = { "path.scale" = "short" }

[[operations]]
include-operation-id = "promote_scale"
parameters = { "path.scale" = "replaced", "body.replace" = "retracted" }

[[operations]]
include-operation-id = ["archive_scale", "restore_scale"]
parameters = { "path.scale" = "unwanted" }
"""


def prepare_repairs(client):
    """Something for each repair to act on, with the numbers that `CONFIG` gives."""
    for scale in ("spare", "short", "retracted", "unwanted"):
        client.create_scale(scale, clocks=CLOCKS)
        client.add_readings(scale, readings(20))
    client.adjust_clock("spare", "A", time_step_ns=1.0, mjd=60100, reason="still to come")
    client.steer("spare", time_step_ns=1.0, mjd=60100, reason="still to come")
    client.steer("spare", time_step_ns=1.0, reason="past")
    client.compare("spare", mjd=60005, offset_ns=3.0)
    client.change_clock("spare", "D", output={"tolerance_ns": 5})
    # What a retraction archives can be promoted, with no job to wait for.
    client.retract("retracted", last=1, archive_as="replaced")


def test_generated_requests(sqlite_database, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with guarded_service(sqlite_database, max_queued_jobs=1000) as served:
        # Those of the document's examples, too.
        for name in ("spare", "H1", "H2", "Cs1"):
            served.client.add_clock("lab", name, type="maser")
        prepare_repairs(served.client)
        for mjd in (60005, 60010, 60015):
            served.client.compare("lab", mjd=mjd, offset_ns=3.0)
        command = [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}/openapi.json"),
            *("--header", f"Authorization: Bearer {served.keys['operator']}", "--checks", CHECKS),
            *os.environ.get("PAPERCLOCK_TEST_SCHEMATHESIS", SHORT).split(),
            *("--generation-database", "none", "--no-shrink", "--no-color", "--request-timeout", "120"),
            # A stream never ends.
            *("--exclude-path-regex", "/stream$"),
        ]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=1200)
        assert done.returncode == 0, done.stdout + done.stderr
        answered = served.http.get("/metrics", headers=bearer(served.keys["reader"])).text
    # The requests got past the key and the names.
    reached = re.findall(r'route="/v1/scales/{scale}/([^"]+)",status="20[01]"', answered)
    assert REACHED - set(reached) == set()


def test_advice_has_an_uncertainty_however_unequal_those_of_the_comparisons():
    for sigmas_ns in itertools.product([1e-9, 1.0, 3e11], repeat=4):
        points = [Point(day * DAY_US, 3.0, sigma) for day, sigma in zip((0, 5, 11, 18), sigmas_ns, strict=True)]
        assert 0 < advice_on(points, 40 * DAY_US)[1].predicted_offset_sigma_ns < math.inf, sigmas_ns
