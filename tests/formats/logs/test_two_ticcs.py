"""TICCs that lose pulses, and several TICCs whose channels are named alike."""

import re
from contextlib import closing
from pathlib import Path

import pytest

from paperclock.formats.follow.following import Follower
from paperclock.formats.options import ReadOptions
from paperclock.formats.summary import Summary
from paperclock.model.epochs import SECOND_US, parse_epoch

CASES = Path(__file__).parents[1] / "cases"
START = "2026-03-01T12:00:00Z"
# Each clock's pulse is this many ns late at second 0, and this many more each second.
LATE_NS = {"H1": (0, 0), "Rb1": (125, 1), "Rb2": (-40, -2), "OCXO": (900, 7)}


def late_ns(clock, second):
    return LATE_NS[clock][0] + LATE_NS[clock][1] * second


def pulses(clocks, seconds, lost=(), on_since_ns=7_312_400_000):
    """(stamp in ns, channel) in time order. `lost` holds (channel, second)."""
    return sorted(
        (on_since_ns + second * 10**9 + late_ns(clock, second), channel)
        for second in seconds
        for channel, clock in zip("AB", clocks, strict=True)
        if (channel, second) not in lost
    )


def timestamps(*arguments, **more):
    return "".join(f"{ns / 1e9:.9f} ch{channel}\n" for ns, channel in pulses(*arguments, **more))


def intervals(*arguments):
    """As the firmware does it: once both channels have a stamp, print their difference and forget both."""
    waiting, lines = {}, []
    for ns, channel in pulses(*arguments):
        waiting[channel] = ns
        if len(waiting) == 2:
            lines.append(f"{(waiting.pop('B') - waiting.pop('A')) / 1e9:.9f} TI(A->B)\n")
    return "".join(lines)


def errors_ns(pairs_by_second):
    return {
        (second, b): value - (late_ns(b, second) - late_ns(a, second))
        for second, pairs in pairs_by_second.items()
        for a, b, value in pairs
    }


def by_second(found):
    return {(parse_epoch(epoch) - parse_epoch(START)) // SECOND_US: pairs for epoch, pairs in found.pairs.items()}


def named(path, names):
    return Path(f"{path}={names}")


@pytest.mark.parametrize("lost", [[("A", 0)], [("B", 0)], [("A", 3)], [("B", 3), ("A", 4), ("A", 5)]], ids=str)
def test_a_lost_timestamp_costs_only_its_own_reading(read, lost):
    errors = errors_ns(by_second(read(timestamps(["H1", "Rb1"], range(9), lost), columns="H1,Rb1", start=START)))
    assert errors == {(second, "Rb1"): 0 for second in range(9) if second not in [at for _, at in lost]}


@pytest.mark.parametrize(
    ("clock", "lost"),
    [("Rb1", [("A", 3)]), ("Rb1", [("A", 0)]), ("Rb1", [("A", 2), ("B", 6)]), ("Rb2", [("B", 3), ("A", 6)])],
    ids=str,
)
def test_intervals_that_a_lost_pulse_put_out_of_step_are_paired_again(read, clock, lost):
    found = read(intervals(["H1", clock], range(10), lost), columns=f"H1,{clock}", start=START)
    errors = errors_ns(by_second(found))
    assert (set(errors.values()), len(errors) >= 8) == ({0}, True)
    assert "as after a lost pulse" in found.warnings


def test_a_channel_of_periods_that_begins_late_or_loses_a_line_keeps_its_place(read):
    rows = [
        (second, channel) for second in range(1, 10) for channel in "AB" if channel == "A" or second not in (1, 2, 6)
    ]
    found = read("# period (seconds)\n" + "".join(f"1.00000000{int(c == 'B')} ch{c}\n" for _, c in rows), start=START)
    values = {second: pairs[0][2] for second, pairs in by_second(found).items() if pairs}
    assert values == {second: second - 2 for second in (2, 3, 4, 5, 7, 8, 9)}
    assert "a period of chB is missing" in found.warnings


@pytest.mark.parametrize("names", ["Maser,Cs", "chA=Maser,chB=Cs", "chH=Maser,Cs"])
def test_names_that_fit_no_channel_are_refused_and_the_advice_works(read, refusal, names):
    path = CASES / "ticc_two_channels.log"
    advised = re.search(r"--columns (\S+)", refusal(path, start=START, columns=names))[1]
    assert read(path, start=START, columns=advised).pairs[START] == [("Clock1", "Clock2", -30)]
    assert read(path, start=START, columns="chH=Maser,chC=Cs", reference="Maser").pairs[START] == [("Maser", "Cs", 30)]


def test_more_names_than_channels_are_refused(refusal):
    assert "do not fit" in refusal(CASES / "ticc_interval.txt", start=START, columns="H1,Cs1,Cs2")


@pytest.mark.parametrize("second_pair", [["H1", "Rb2"], ["Rb2", "H1"], ["Rb1", "Rb2"]], ids=",".join)
@pytest.mark.parametrize("printed", [timestamps, intervals])
def test_two_ticcs_are_joined_through_the_clock_that_they_share(read, refusal, saved, printed, second_pair):
    one, two = saved(printed(["H1", "Rb1"], range(9)), printed(second_pair, range(3, 9)))
    assert "one.log=H1,Rb1 two.log=H1,Rb2" in refusal(one, two, start=START)
    later = named(two, f"{','.join(second_pair)}@2026-03-01T12:00:03Z")
    found = read(named(one, "H1,Rb1"), later, start=START, reference="H1")
    assert errors_ns(by_second(found)) == {(s, c): 0 for s in range(9) for c in ["Rb1", "Rb2"][: 1 + (s >= 3)]}
    assert (found.summary.references, "TICC" in found.warnings, "--start" in found.warnings) == (["H1"], False, False)


def test_two_ticcs_that_share_only_their_10_mhz_give_rates_and_say_so(read, saved):
    one, two = saved(timestamps(["H1", "Rb1"], range(5)), timestamps(["Rb2", "OCXO"], range(5), on_since_ns=10**8))
    paths = named(one, "H1,Rb1"), named(two, "Rb2,OCXO")
    found = read(*paths, start=START, reference="Source")
    first, *_, last = found.pairs.values()
    assert [(b, (end - ns) / 4) for (_, b, ns), (_, _, end) in zip(first, last, strict=True)] == [
        (clock, rate) for clock, (_, rate) in LATE_NS.items()
    ]
    assert "offsets are arbitrary" in found.warnings and "the same --start" in found.warnings
    assert "shares no clock" in read(*paths, start=START).warnings


def test_two_growing_logs_are_followed_through_lost_first_pulses(saved):
    texts = timestamps(["H1", "Rb1"], range(12), [("B", s) for s in range(6)]), timestamps(["H1", "Rb2"], range(12))
    one, two = saved("", "")
    found, summary = {}, Summary()
    paths, options = [named(one, "H1,Rb1"), named(two, "H1,Rb2")], ReadOptions(start=START, reference="H1")
    with closing(Follower(paths, options, summary, wait_s=100)) as follower:
        for lines in range(1, 25):
            saved(*("".join(text.splitlines(keepends=True)[:lines]) for text in texts))
            readings = follower.poll(0, parse_epoch("2026-04-01T00:00:00Z"))
            seconds = (readings.epoch_us - parse_epoch(START)) // SECOND_US
            found |= {second: readings.pairs(at) for at, second in enumerate(seconds.tolist())}
    assert errors_ns(found) == {(s, c): 0 for s in range(11) for c in ["Rb2", "Rb1"][: 1 + (s >= 6)]}


def test_a_log_is_split_at_a_restart_as_advised(read, refusal, saved):
    parts = ["# TAPR TICC\n" + timestamps(["H1", "Rb1"], seconds) for seconds in (range(9), range(30, 39))]
    assert "FILE=@TIME" in refusal("".join(parts), start=START)
    one, two = saved(*parts)
    found = read(named(one, f"@{START}"), named(two, "@2026-03-01T12:00:30Z"), columns="H1,Rb1")
    assert (errors_ns(by_second(found)), found.warnings) == ({(s, "Rb1"): 0 for s in [*range(9), *range(30, 39)]}, "")


def test_a_path_takes_names_only_where_they_have_an_effect(read, refusal, tmp_path):
    (path := tmp_path / "run=1.csv").write_text("61100,5\n61101,6\n")
    assert read(named(path, "mjd,Cs1"), reference="H").summary.clocks == ["H", "Cs1"]
    assert read(path, reference="H", columns="mjd,Cs2").summary.clocks == ["H", "Cs2"]
    assert "has no effect" in refusal(named(path, f"mjd,Cs1@{START}"), reference="H")
    assert "has no effect" in refusal(named(CASES / "rinex_glonass.clk", "A,B"))


def test_run_takes_two_ticcs_and_does_not_write_over_one(paperclock, saved):
    one, two = saved(*(timestamps(["H1", clock], range(9)) for clock in ("Rb1", "Rb2")))
    command = "run", named(one, "H1,Rb1"), named(two, "H1,Rb2"), "--start", START, "--type", "rubidium"
    assert {row.split(",")[2] for row in paperclock(*command).stdout.splitlines()[1:]} == {"H1", "Rb1", "Rb2"}
    assert "is also an input" in paperclock(*command, "--out", two).stderr
