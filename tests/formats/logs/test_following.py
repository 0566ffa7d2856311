"""Growing logs, with the time of each look given by the test."""

import pytest

from paperclock.formats.follow import following, tailing
from paperclock.formats.follow.following import Follower
from paperclock.formats.options import ReadOptions
from paperclock.formats.summary import Summary
from paperclock.model.epochs import parse_epoch, to_mjd
from paperclock.model.errors import InputError

WAIT_S = 30
LATEST_US = parse_epoch("2027-01-01T00:00:00Z")


class Bench:
    def __init__(self, folder, count, **flags):
        self.paths = [folder / f"{name}.log" for name in "xy"[:count]]
        self.summary = Summary()
        self.follower = Follower(self.paths, ReadOptions(**{"reference": "H"} | flags), self.summary, WAIT_S)

    def write(self, text, log=0):
        with self.paths[log].open("ab") as file:
            file.write(text.encode() if isinstance(text, str) else text)

    def look(self, now_s=0):
        """Each MJD that is ready, and its clocks' values."""
        found = {}
        while True:
            ready = self.follower.poll(now_s, LATEST_US)
            found |= {
                to_mjd(int(ready.epoch_us[at])): {b: ns for _, b, ns in ready.pairs(at)} for at in range(len(ready))
            }
            if not self.follower.is_behind:
                return found

    @property
    def warnings(self):
        return "\n".join(self.summary.warnings)


@pytest.fixture
def bench(tmp_path):
    made = []
    yield lambda count=1, **flags: made.append(Bench(tmp_path, count, **flags)) or made[-1]
    for each in made:
        each.follower.close()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_log_written_a_byte_at_a_time_gives_only_whole_lines(bench, encoding, end):
    log, found = bench(), []
    assert log.look() == {}
    for byte in end.join(["Title", "mjd,Cäs", "61100,1.25", "61101,2.25", "61102,3.2"]).encode(encoding):
        log.write(bytes([byte]))
        found += log.look(10 * WAIT_S).items()
    assert found == [(61100, {"Cäs": 1.25}), (61101, {"Cäs": 2.25})]


def test_an_epoch_waits_for_every_log_until_the_timeout_and_a_late_reading_is_reported(bench):
    logs = bench(2)
    logs.write("mjd,X\n61100,1\n61101,2\n")
    assert logs.look(0) == {}
    logs.write("mjd,Y\n61100,5\n", 1)
    assert logs.look(1) == {61100: {"X": 1, "Y": 5}}
    assert logs.look(WAIT_S - 1) == {}
    assert logs.look(WAIT_S) == {61101: {"X": 2}}
    logs.write("61100,5\n61101,6\n61102,7\n", 1)
    logs.write("61102,3\n")
    assert logs.look(WAIT_S + 1) == {61102: {"X": 3, "Y": 7}}
    assert "y.log, line 4: H minus Y at 2026-03-02T00:00:00Z (6.0 ns) came too late" in logs.warnings
    assert logs.summary.skipped == {"came too late": 1}


def test_a_long_tables_epoch_is_whole_only_when_the_next_begins(bench):
    log = bench()
    log.write("mjd,clock,value\n61100,X,1\n")
    assert log.look() == {}
    log.write("61100,Y,2\n61101,X,3\n")
    assert log.look() == {61100: {"X": 1, "Y": 2}}
    assert log.look(WAIT_S) == {61101: {"X": 3}}


def test_a_backlog_is_not_taken_for_a_slow_log(bench, monkeypatch):
    monkeypatch.setattr(tailing, "PIECE_BYTES", 64)
    monkeypatch.setattr(following, "_MOST_ROWS_HELD_A_LOG", 10)
    logs = bench(2)
    logs.write("mjd,X\n" + "".join(f"{mjd},1\n" for mjd in range(61000, 61100)))
    logs.write("mjd,Y\n" + "".join(f"{mjd},2.000000000000000\n" for mjd in range(61000, 61100)), 1)
    assert len(logs.follower.poll(0, LATEST_US)) == 2
    assert logs.look(10 * WAIT_S) == {mjd: {"X": 1, "Y": 2} for mjd in range(61002, 61100)}


@pytest.mark.parametrize("header", ["", "mjd,X\n"])
def test_rotation_by_renaming_loses_nothing_written_to_the_old_file(bench, header):
    log = bench()
    log.write("mjd,X\n61100,1\n")
    assert log.look() == {61100: {"X": 1}}
    with log.paths[0].open("a") as old:
        log.paths[0].rename(log.paths[0].with_suffix(".1"))
        assert log.look() == {}
        log.write("")
        assert log.look() == {}
        old.write("61101,2\n61102,3.")
    log.write(header + "61103,4\n61104,x\n")
    assert log.look() == {61101: {"X": 2}, 61103: {"X": 4}}
    assert "has no line end, and is left out: '61102,3.'" in log.warnings
    assert f"x.log, line {3 if header else 2}: skipped" in log.warnings


def test_truncation_is_seen_even_if_the_file_has_grown_back(bench):
    log = bench()
    log.write("mjd,X\n61100,1\n")
    log.look()
    log.paths[0].write_text("mjd,Y,X\n61101,5,2\n61102,6,3\n")
    assert log.look() == {61101: {"Y": 5, "X": 2}, 61102: {"Y": 6, "X": 3}}


def test_bad_rows_are_reported_and_good_rows_still_go_through(bench):
    log = bench()
    log.write("mjd,X\n61100,1\n91101,2\n61101,oops\n61102,3\n61102,4\n61103,5\n")
    assert log.look(0) | log.look(WAIT_S) == {61100: {"X": 1}, 61103: {"X": 5}}
    assert all(words in log.warnings for words in ("in the future", "'oops'", "two values"))


def test_a_ticc_is_not_taken_for_one_channel_after_its_first_line(bench):
    log = bench(reference=None, start="61100", tau0_s=86400)
    for line in ("# TICC", "5.000000000001 chA", "5.000000000003 chB"):
        log.write(line + "\n")
        assert log.look() == {}
    log.write("86405.000000000001 chA\n")
    assert log.look() == {61100: {"chB": 0.002}}


def test_an_ambiguity_that_needs_a_flag_stops_the_follower(bench):
    log = bench()
    log.write("time,X\n2026-03-01 12:00:00,1\n")
    with pytest.raises(InputError, match="--zone"):
        log.look()
