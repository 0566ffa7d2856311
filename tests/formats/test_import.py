"""The real command against a real server."""

import socket
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from paperclock.cli.files.importing import live
from paperclock.cli.files.importing.live import Outbox
from paperclock.cli.files.importing.once import import_once, now_us
from paperclock.cli.files.importing.target import Target
from paperclock.formats.options import ReadOptions
from paperclock.model.epochs import format_epoch, from_mjd
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.readings import Readings, concatenate
from tests.service.fixtures import serving, wait_for

TABLE = "mjd,reference,=1+1,Cs 2\n60000,H1,1.5,-2\n60001,H1,1.75,\n60002,H1,,\n"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(str(tmp_path_factory.mktemp("import") / "paperclock.db")) as it:
        yield it


def last_readings(client, scale):
    """The first clock minus each other clock that was read, as the latest report has them."""
    first, *others = client.report(scale)["clocks"]
    # A new clock's offset comes from its first two readings alone, so only their noise of 0.002 ns is in it.
    read = (clock for clock in others if clock["status"] != "missing")
    return {clock["name"]: pytest.approx(first["offset_ns"] - clock["offset_ns"], abs=0.01) for clock in read}


def test_import_creates_the_scale_and_can_be_run_again(paperclock, served, saved):
    table, config = saved(TABLE, '\ufeffthreshold = 5\r\n[[clocks]]\r\nname = "H1"\r\ntype = "maser"\r\n')
    command = "import", table, "--scale", "first", "--url", served.url, "--config", config, "--type", "caesium"
    assert paperclock(*command).stdout == "first: 3 epochs added, 0 already known\n"
    scale = served.client.scale("first")
    assert scale["threshold"] == 5
    assert [(c["name"], c["type"]) for c in scale["clocks"]] == [
        ("H1", "maser"),
        ("=1+1", "caesium"),
        ("Cs 2", "caesium"),
    ]
    assert [clock["offset_ns"] for clock in served.client.report("first", 1)["clocks"]] == pytest.approx([0, -1.5, 2])
    saved(TABLE + "60003,H1,2.25,-2\n")
    assert paperclock(*command).stdout == "first: 1 epoch added, 3 already known\n"


def test_two_tempo2_files_run_as_an_ensemble(served, data):
    target = Target(served.client, "tai", None, "caesium")
    import_once([data / "tempo2/nist2tai.clk", data / "tempo2/ptb2tai.clk"], ReadOptions(), target)
    scale = served.client.scale("tai")
    assert (scale["sequence"], scale["clock_count"]) == (634, 3)


def test_monitored_describes_new_clocks_and_never_changes_old_ones(served, saved, capsys):
    rows = "".join(f"{60000 + day},GPS,{day % 3},{day % 2}\n" for day in range(30))

    def run(scale, *monitored):
        target = Target(served.client, scale, None, "caesium", monitored)
        import_once(saved("mjd,reference,A,B\n" + rows), ReadOptions(), target)
        return [clock["name"] for clock in served.client.clocks(scale) if clock["monitored"]], capsys.readouterr().err

    for wrong, cause in {"GSP": "no file has", "GPS,A,B": "every clock"}.items():
        with pytest.raises(InputError, match=cause):
            run("watched", wrong)
    for _ in range(2):
        monitored, said = run("watched", "gps")
        assert monitored == ["GPS"] and "member" not in said
    cure = "`paperclock clocks change GPS --monitored --scale pulled`"
    assert f"so the scale follows it: to give it no weight, run {cure}" in run("pulled")[1]
    assert "member" not in run("pulled")[1]
    monitored, said = run("pulled", "GPS")
    assert monitored == [] and "already a member" in said and cure in said


def test_pairs_go_in_as_a_posted_file_does(served, saved):
    paths = saved("mjd,a,b,value\n60000,H1,H2,1\n60000,H2,H3,2\n60000,H3,H1,-3.001\n")
    import_once(paths, ReadOptions(), Target(served.client, "pairs", None, "maser"))
    assert served.client.add_file("pairs", paths[0])["duplicates"] == 1


@pytest.mark.parametrize(
    ("table", "clock_type", "error", "cause"),
    [
        (TABLE, "quartz", InputError, "--type"),
        (TABLE + "60003,H1,x,1\n", "maser", InputError, "line 5"),
        (TABLE + "90000,H1,1,1\n", "maser", InputError, "future"),
        (TABLE.replace("Cs 2", "a/b"), "maser", InputError, "can't be a name"),
        (
            "mjd,reference" + "".join(f",c{n}" for n in range(256)) + "\n60000,H" + ",1" * 256,
            "maser",
            InputError,
            "--clocks",
        ),
    ],
    ids=range(5),
)
def test_a_refused_import_creates_nothing(served, saved, table, clock_type, error, cause):
    with pytest.raises(error, match=cause):
        import_once(saved(table), ReadOptions(), Target(served.client, "never", None, clock_type))
    assert "never" not in [scale["name"] for scale in served.client.scales()]


def test_import_neither_rewrites_the_past_nor_brings_back_a_removed_clock(served, saved):
    def run(table, clock_type="maser"):
        import_once(saved(table), ReadOptions(), Target(served.client, "kept", None, clock_type))

    run(TABLE)
    with pytest.raises(ConflictError, match="other values"):
        run(TABLE.replace("1.75", "1.76"))
    served.client.remove_clock("kept", "Cs 2")
    run(TABLE)
    assert [clock["name"] for clock in served.client.scale("kept")["clocks"]] == ["H1", "=1+1"]


def test_following_goes_on_past_a_conflict_and_a_removed_clock(served, capsys):
    def deliver(*days):
        outbox.put(concatenate([Readings.from_differences(from_mjd(mjd), "H", values) for mjd, values in days]))
        outbox.send(0)

    target = Target(served.client, "on", None, "maser")
    outbox = Outbox(target)
    deliver((60000, {"X": 1, "Y": 2}), (60002, {"X": 1, "Y": 2}))
    deliver((60000, {"X": 1, "Y": 2}), (60001, {"X": 1}), (60002, {"X": 9}), (60003, {"X": 1, "Y": 2}))
    served.client.remove_clock("on", "Y")
    deliver((60004, {"X": 1, "Y": 2}))
    deliver((60005, {"X": 1, "Y": 2, "Z": 3}))
    assert (target.added, target.known, outbox.size) == (5, 1, 0)
    assert last_readings(served.client, "on") == {"X": 1, "Z": 3}
    said = capsys.readouterr().err
    assert (said.count("came too late"), said.count("warning: clock 'Y' has been removed")) == (2, 1)


@pytest.mark.parametrize("new_clock", [{}, {"Y": 2}], ids=["same clocks", "a new clock"])
@pytest.mark.parametrize("cause", ["archived", "future"])
def test_following_holds_its_rows_until_a_blocked_scale_is_mended(served, capsys, cause, new_clock):
    def deliver(day, values):
        outbox.put(Readings.from_differences(from_mjd(60000 + day), "H", values))
        outbox.send(100 * day)

    client, scale = served.client, f"{cause}{len(new_clock)}"
    outbox = Outbox(Target(client, scale, None, "maser"))
    deliver(0, {"X": 1})
    if cause == "archived":
        client.archive_scale(scale)
    else:
        client.add_reading(
            scale, {"epoch": format_epoch(now_us() + 600 * 10**6), "reference": "H", "differences_ns": {"X": 1}}
        )
    for day in (1, 2, 3):
        deliver(day, {"X": 1} | new_clock)
    said = capsys.readouterr().err
    assert (said.count("the readings are kept"), cause in said, "not sent" in said) == (1, True, False)
    client.restore_scale(scale) if cause == "archived" else client.retract(scale, last=1)
    deliver(4, {"X": 1} | new_clock)
    assert (client.scale(scale)["sequence"], outbox.size) == (5, 0)
    assert "takes readings again" in capsys.readouterr().err


def test_follow_sends_the_windows_that_an_import_would(served, tmp_path, monkeypatch):
    rows = [f"{1_700_000_040 + second},{second / 1000}\n" for second in range(190)]
    (log := tmp_path / "x.log").write_text("unix,X\n" + "".join(rows[:90]))
    target, options, added = Target(served.client, "fast", None, "maser"), ReadOptions(reference="H"), []

    def between_looks(_):
        added.append(target.added)
        if len(added) == 2:
            raise KeyboardInterrupt
        with log.open("a") as file:
            file.writelines(rows[90:])

    monkeypatch.setattr(live, "time", SimpleNamespace(sleep=between_looks, monotonic=lambda: 0.0))
    monkeypatch.setattr(live.signal, "signal", lambda *_: None)
    live.import_live([log], options, target, wait_s=0, window_s=60)
    assert added == [1, 3]
    first = served.client.history("fast", clock="X")[0]
    assert (first["epoch"], first["offset_ns"]) == ("2023-11-14T22:14:30Z", pytest.approx(-0.03))
    import_once([log], options, target, window_s=60)
    assert (target.added, target.known) == (3, 3)


@contextmanager
def nobody_serving(port=0):
    """Holds the port, so that connections to it are refused and can reach nothing else."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", port))
        yield holder.getsockname()[1]


@contextmanager
def following(folder, port, *flags):
    """Gives a function for what the command has said so far."""
    said = folder / "said.txt"
    command = [sys.executable, "-m", "paperclock", "import", "x.log", "y.log", "--follow", "--scale", "live"]
    command += ["--url", f"http://127.0.0.1:{port}", "--type", "maser", "--reference", "H", *flags]
    with said.open("w") as file, subprocess.Popen(command, cwd=folder, stdout=file, stderr=file) as process:
        try:
            yield said.read_text
        finally:
            process.terminate()
    assert process.returncode == 0, said.read_text()


def test_follow_through_rotation_an_absent_server_a_restart_and_a_late_reading(tmp_path):
    def write(name, text):
        with (tmp_path / name).open("a") as file:
            file.write(text)

    def wait_for_epochs(count):
        wait_for(lambda: [scale["sequence"] for scale in it.client.scales()] == [count])

    database = str(tmp_path / "paperclock.db")
    write("x.log", "mjd,X\n60000,1.25\n60001,1.")
    write("y.log", "mjd,Y\n60000,5\n60001,6\n")
    with nobody_serving() as port:
        with following(tmp_path, port, "--wait", "600") as said:
            wait_for(lambda: "will be sent when it is back" in said())
            with serving(database, port=port) as it:
                wait_for_epochs(1)
            # With the server away, the line is ended and the log rotated twice.
            write("x.log", "75\n")
            for count, row in enumerate(["60002,2.25\n", "mjd,X\n60003,2.75\n"], 1):
                (tmp_path / "x.log").rename(tmp_path / f"x.log.{count}")
                write("x.log", row + "mark\n")
                wait_for(lambda count=count: said().count("'mark'") == count)
            write("y.log", "60002,7\n60003,8\n")
            wait_for(lambda: said().count("will be sent when it is back") == 2)
            with serving(database, port=port) as it:
                wait_for_epochs(4)
                assert last_readings(it.client, "live") == {"X": 2.75, "Y": 8}
                assert it.client.history("live", clock="X")[1]["offset_ns"] == pytest.approx(-1.75, abs=0.01)
                wait_for(lambda: said().count("the service is back") == 2)
        assert said().endswith("live: 4 epochs added, 0 already known\n")

        with serving(database, port=port) as it, following(tmp_path, port, "--wait", "0.1") as said:
            write("y.log", "60004,9\n")
            wait_for_epochs(5)
            write("x.log", "60004,3.25\n")
            wait_for(lambda: "H minus X at 2023-03-01T00:00:00Z (3.25 ns) came too late" in said())
            assert last_readings(it.client, "live") == {"Y": 9}


def test_a_log_in_hertz_is_imported_or_posted(served, saved):
    log = "mjd,Cs1 (Hz)\n" + "".join(f"{60000 + day},12345678.0000012345678\n" for day in range(5))
    flags = {"reference": "H1", "nominal_hz": 12_345_678}
    import_once(saved(log), ReadOptions(**flags), Target(served.client, "hertz", None, "caesium"))
    assert last_readings(served.client, "hertz") == {"Cs1": -5 * 8.64}
    again = served.http.post("/v1/scales/hertz/readings/batch", params=flags, content=log)
    assert (again.status_code, again.json()["duplicates"]) == (200, 6)


def test_wait_without_follow_is_warned_of_and_the_import_goes_on(paperclock, served, saved):
    command = "import", *saved(TABLE), "--scale", "waited", "--url", served.url, "--type", "caesium"
    ran = paperclock(*command, "--wait", "30")
    assert "--wait is not used without --follow" in ran.stderr
    assert ran.stdout == "waited: 3 epochs added, 0 already known\n"
    assert "--wait" not in paperclock(*command).stderr
