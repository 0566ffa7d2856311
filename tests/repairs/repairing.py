"""What the tests of repairs share."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from paperclock.operations.admin.verifying import verify
from paperclock.operations.jobs import runner, worker
from tests.service.fixtures import serving, wait_for
from tests.service.laboratory import CLOCKS, STEP, epochs, new_scale

READINGS = epochs(60, [STEP])
# With their levels given, no clock tunes itself, and scales that are told the same agree closely.
LEVELS = {"maser": (0.03, 0.005), "caesium": (2.5, 0.02)}
FIXED = [
    clock | {"noise": dict(zip(("white_fm_ns", "walk_fm_ns_per_day"), LEVELS[clock["type"]], strict=True))}
    for clock in CLOCKS
]


@contextmanager
def idle_server(database):
    """It starts no job by itself. `reprocessed` does one here, which spares starting a process."""
    with ExitStack() as stack:
        with patch.object(runner, "_serve_queue") as queue:
            served = stack.enter_context(serving(database))
            wait_for(lambda: queue.called)
        yield served


def lab(served, readings=(), **settings):
    return new_scale(served, readings, **{"clocks": FIXED, **settings})


def do_the_job(served):
    job = runner._claim(served.service)
    assert worker.do_job(served.database, job.id, job.lease) == 0
    return served.client.reprocessing(job.scale, job.id)


def reprocessed(served, scale, name=None, **fields):
    served.client.reprocess(scale, name := name or f"{scale}-2", **fields)
    job = do_the_job(served)
    assert job["status"] == "done", job["error"]
    return name


def history(served, scale):
    return served.client.history(scale, columns="z,offset_sigma_ns,steer_ns")


def offsets_ns(served, scale):
    return [row["offset_ns"] for row in served.client.history(scale)]


def rows_of(served, scale):
    """Every row of readings in the journal."""
    entries = [row["entry"] for row in served.client.journal(scale) if row["kind"] == "readings"]
    return [row for entry in entries for row in served.client.journal_entry(scale, entry)["content"]]


def assert_verified(served, *scales):
    for scale in scales:
        verdict = verify(served.service, scale)
        assert (verdict.difference, verdict.epochs is None) == (None, False), verdict


def shifted(readings, clock, by_ns):
    """As read with that clock ahead by so much."""
    return [
        row | {"differences_ns": row["differences_ns"] | {clock: row["differences_ns"][clock] - by_ns}}
        for row in readings
    ]


def purge(served, scale):
    served.client.purge_scale(scale, scale)
