"""What a record costs to write, to plot, to repair and to verify. Five clocks, on SQLite."""

import tempfile
import time
from contextlib import closing
from pathlib import Path

from peers import best_seconds, definition, note, readings, show, sized
from servers import bodies, paperclock_on

from paperclock.config import Config
from paperclock.ensemble.engine import warm_up
from paperclock.operations.admin.verifying import verify
from paperclock.operations.read.history import Query, plan_history
from paperclock.operations.read.thinning import thin
from paperclock.operations.repairs.retraction import Retraction, retract
from paperclock.operations.scales import create_scale
from paperclock.operations.service import open_service
from paperclock.operations.write.readings import add_batch
from paperclock.store.database.space import reusable_bytes, size_bytes

POSTS, USUAL_EPOCHS = sized(2000), sized(30_000)


def written_bytes(server):
    """Linux only: what the process has sent to the disk."""
    return int(Path(f"/proc/{server.process.pid}/io").read_text().split("\nwrite_bytes:")[1].split()[0])


def posted(folder):
    with paperclock_on(folder / "posted.db") as server:
        server.create(definition(5))
        for number, body in enumerate(bodies(readings(5, POSTS + POSTS // 4))):
            if number == POSTS // 4:
                before = written_bytes(server)
            server.send("POST", "/v1/scales/lab/readings", body)
        kilobytes = (written_bytes(server) - before) / POSTS / 1000
    show("bytes written for one posted epoch / 25 kB", kilobytes / 25, 1, f"{kilobytes:.1f} kB")


def filled(path, epochs):
    service = open_service(Config(database=str(path)))
    create_scale(service, definition(5))
    add_batch(service, "lab", [readings(5, epochs)])
    return service


def plot(service):
    list(thin(plan_history(service, "lab", Query()), 1000))


def used_bytes(service):
    with service.database.read() as connection:
        return size_bytes(connection) - reusable_bytes(connection)


def retracted(service):
    """The CPU seconds and the bytes that one retraction takes."""
    before_bytes, began_s = used_bytes(service), time.process_time()
    retract(service, "lab", Retraction(last=1))
    return time.process_time() - began_s, used_bytes(service) - before_bytes


def verified_s(service, from_sequence):
    began_s = time.process_time()
    assert verify(service, "lab", from_sequence=from_sequence).difference is None
    return time.process_time() - began_s


with tempfile.TemporaryDirectory() as name:
    warm_up()
    posted(Path(name))
    usual, large = (filled(Path(name, f"{times}.db"), times * USUAL_EPOCHS) for times in (1, 10))
    with closing(usual.database), closing(large.database):
        sizes = f"{10 * USUAL_EPOCHS:,} epochs / {USUAL_EPOCHS:,}"
        large_s, usual_s = best_seconds(lambda: plot(large), lambda: plot(usual))
        show(f"1,000 points of the whole record, {sizes}", large_s / usual_s, 2, f"{large_s:.3f} and {usual_s:.3f} s")
        end_s, whole_s = verified_s(large, 10 * USUAL_EPOCHS * 99 // 100), verified_s(large, 1)
        show("verify of the last hundredth / of all", end_s / whole_s, 0.1, f"{end_s:.2f} and {whole_s:.2f} CPU s")
        (usual_s, usual_bytes), (large_s, large_bytes) = retracted(usual), retracted(large)
        show(f"retracting the last epoch, {sizes}", large_s / usual_s, 2, f"{large_s:.2f} and {usual_s:.2f} CPU s")
        note("and the space that it takes", f"{large_bytes / 1e6:.1f} and {usual_bytes / 1e6:.1f} MB")
        note("stored for an imported epoch", f"{used_bytes(large) / (10 * USUAL_EPOCHS):.0f} bytes")
