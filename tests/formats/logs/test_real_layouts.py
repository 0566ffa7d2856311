"""Small files in the layouts of other people's programs. The figures come from the values that made them."""

import json
import re
import shlex
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from paperclock.cli.main import build_app
from paperclock.formats.leap_list import parse_leap_list, read_leap_list
from paperclock.model.errors import InputError
from paperclock.model.leap_seconds import BUILT_IN
from tests.formats.test_pulsar_and_gnss import position, sp3

CASES = Path(__file__).parents[1] / "cases"
START = "2026-03-01T12:00:00Z"
APP = build_app()


def run(*words):
    return CliRunner().invoke(APP, list(map(str, words)), catch_exceptions=False)


def first_point(*words):
    return json.loads(run("stability", *words, "--json").stdout)[0]


def values(found):
    return [value for pairs in found.pairs.values() for _, _, value in pairs]


@pytest.mark.parametrize(
    ("words", "tau_s", "deviation"),
    [
        ("elapsed_days.csv --clock H2", 3600, 7.2227e-15),
        ("elapsed_days.csv --clock Cs1 --columns elapsed", 3600, 1.3516e-13),
        ("ratio.txt --data frequency", 1, 2.8219e-16),
        ("link_flags.dat --data frequency", 1, 6.4252e-14),
        ("link_flags.dat --data frequency --columns mjd,value,valid", 1, 6.4252e-14),
        ("ntpd_loopstats.txt", 8, 4.3938e-7),
        ("ntpd_loopstats.txt --columns mjd,sod,value,-,-,-,- --unit s", 8, 4.3938e-7),
        ("ptp4l.log", 1, 1.7047e-8),
        ("ptp4l.log --pick '[{elapsed}]: master offset {NIC (ns)}'", 1, 1.7047e-8),
    ],
)
def test_the_allan_deviation_at_the_shortest_tau(words, tau_s, deviation):
    name, *flags = shlex.split(words)
    point = first_point(CASES / name, *flags)
    # The figures have five digits.
    assert (point["tau_s"], point["deviation"]) == (tau_s, pytest.approx(deviation, rel=5e-5, abs=0))


@pytest.mark.parametrize("flags", [[], ["--tau0", 1.057]])
def test_a_logger_that_stalls_loses_no_row(flags):
    fractions = np.loadtxt(CASES / "stalls.txt")[:, 1]
    point = first_point(CASES / "stalls.txt", "--data", "frequency", *flags)
    assert point["deviation"] == pytest.approx(np.sqrt(np.mean(np.diff(fractions) ** 2) / 2), rel=1e-9, abs=0)
    assert (point["terms"], point["tau_s"]) == (299, pytest.approx(1.057, abs=5e-4))


def test_a_stall_makes_no_step_in_the_phase_of_a_fast_clock(saved):
    times_s = np.cumsum([1.5 if row % 20 == 19 else 1.0 for row in range(100)])
    point = first_point(*saved("elapsed,phase (ns)\n" + "".join(f"{at_s},{1000 * at_s}\n" for at_s in times_s)))
    # Uncorrected, the stalls would give 1e-7.
    assert (point["terms"], point["deviation"] < 1e-18) == (98, True)


@pytest.mark.parametrize(
    ("top", "columns", "step_s"),
    [
        ("time(d),Cs1", None, 43_200),
        ("Elapsed time [h],Cs1", None, 1800),
        ("time（h）,Cs1", None, 1800),
        ("t/min,Cs1", None, 30),
        ("time_days,Cs1", None, 43_200),
        ("hours,Cs1", None, 1800),
        ("time,Cs1\nh,ns", None, 1800),
        ("time,Cs1\nd,ns", "elapsed", 43_200),
        ("age (d),Cs1", "elapsed,Cs2", 43_200),
        ("age (d),Cs1", "elapsed_s,Cs2", 0.5),
    ],
)
def test_a_time_column_keeps_its_unit(read, saved, top, columns, step_s):
    table = top + "\n" + "".join(f"{row / 2},{row**2}\n" for row in range(9))
    summary = read(table, start=START, reference="H", columns=columns).summary
    assert summary.last_epoch_us - summary.first_epoch_us == 8e6 * step_s
    assert first_point(*saved(table), *["--columns", columns] * bool(columns))["tau_s"] == step_s


def test_a_renamed_column_keeps_its_unit(read):
    table = "mjd,ch1 (ps)\n61100,1500\n"
    for flags, ns in ({"columns": "mjd,Cs1"}, 1.5), ({"columns": "mjd,Cs1 (us)"}, 1.5e6):
        assert values(read(table, reference="H", **flags)) == [ns]


@pytest.mark.parametrize(
    ("heading", "flags", "kept"),
    [
        ("flag", "1 0 2", [1, 3]),
        ("Valid", "false no TRUE", [3]),
        ("invalid", "0 1 0", [1, 3]),
        ("flag", "0 1 0", [1, 2, 3]),
    ],
)
@pytest.mark.parametrize(("top", "clock"), [("mjd,Cs1,", ""), ("mjd,clock,value,", "Cs1,")], ids=["wide", "long"])
def test_a_validity_column_is_no_clock_and_leaves_rows_out(read, top, clock, heading, flags, kept):
    rows = (f"6110{day},{clock}{day if day in kept else 'junk'},{flag}\n" for day, flag in enumerate(flags.split(), 1))
    found = read(f"{top}{heading}\n{''.join(rows)}", reference="H")
    assert (values(found), found.summary.clocks, found.summary.skipped.total()) == (kept, ["H", "Cs1"], 3 - len(kept))
    assert ("call it valid or invalid" in found.warnings) == (heading == "flag")


@pytest.mark.parametrize("heading", ["Room (°C)", "humidity", "Cs1_sigma (ns)", "Rb temp", "lamp [V]", "Room\n-,ns,°C"])
def test_a_column_that_is_no_clock_is_named_and_left_out(read, heading):
    table = f"mjd,Cs1,{heading}\n61100,1.5,21.3\n"
    found = read(table, reference="H")
    assert (values(found), f"'{heading.split()[0]}" in found.warnings) == ([1.5], True)
    assert values(read(table, reference="H", unit="ns")) == [1.5]


def test_a_clock_may_still_have_such_a_name(read):
    assert read(CASES / "room_column.csv").summary.clocks == ["X1", "Rb1", "Rb2"]
    table = "mjd,Sigma Tau,temp\n61100,1,2\n"
    assert values(read(table, reference="H")) == [1]
    assert values(read(table, reference="H", clocks="temp")) == [2]
    assert values(read(table.replace("temp", "'temp"), reference="H")) == [1, 2]


@pytest.mark.parametrize(
    ("line", "ns"),
    [
        ("ptp4l[{}.311]: master offset        -11 s2 freq   -9131 path delay       641", 11),
        ("Mar  1 12:00:00 host ptp4l[77]: [{}.311] master offset 11 s2 freq -9131 path delay 641", -11),
        ("phc2sys[{}.311]: CLOCK_REALTIME phc offset        11 s2 freq  -9131 delay    641", -11),
        ("61100 {}.412 0.000000011 12.507 0.000002100 0.001500 3", 11),
    ],
)
def test_network_time_logs_give_reference_minus_clock(read, line, ns):
    """linuxptp prints the local clock minus its master, and ntpd what must be added to the local clock."""
    found = read(
        "".join(line.format(second) + "\n" for second in (5, 6)), start=START if "[" in line else None, reference="H"
    )
    assert (values(found), found.warnings) == ([ns, ns], "")


def test_pick_takes_several_clocks_and_quotes_the_logs_own_line(read, refusal):
    log = "started\n" + "".join(f"I 2026-03-01T12:00:0{s}Z a={s}.5ns, b= -{s}ns\n" for s in range(3))
    flags = {"pick": "{epoch} a={Cs1}ns, b={Cs2}ns", "reference": "H"}
    assert values(read(log, **flags)) == [0.5, 0, 1.5, -1, 2.5, -2]
    assert "line 3: '1.x' is not a number" in refusal(log.replace("1.5", "1.x"), **flags)
    assert "none of the first 4 lines fits" in refusal(log, pick="{epoch} c={Cs1}")
    assert "needs a time and a value" in refusal(log, pick="a={Cs1}")
    assert "--pick has no effect" in refusal("mjd,Cs1\n61100,1\n", format="table", **flags)


def test_rows_in_no_order_are_merged_in_bounded_runs(read, monkeypatch):
    days = np.random.default_rng(2).permutation(200)
    files = [f"mjd,{name}\n" + "".join(f"{61000 + day},{day}\n" for day in days) for name in ("Cs1", "Cs2")]
    monkeypatch.setattr("paperclock.formats.spool._ROWS_A_RUN", 7)
    assert values(read(*files, reference="H")) == np.repeat(np.arange(200), 2).tolist()


def test_an_analysis_refuses_more_values_than_it_may_hold(monkeypatch):
    monkeypatch.setattr("paperclock.formats.spool._MOST_VALUES_HELD", 100)
    for words in (
        "stability ratio.txt",
        "stability elapsed_days.csv",
        "fit elapsed_days.csv --start 61100 --reference H",
    ):
        command, name, *flags = words.split()
        with pytest.raises(InputError, match="too many to analyse"):
            run(command, CASES / name, *flags)
    assert run("stability", CASES / "ptp4l.log", "--window", 10).exit_code == 0


def test_an_exponent_too_small_for_a_decimal_is_zero(read):
    assert values(read(f"1.00000000000001e-{'9' * 20}\n", start=START, tau0_s=1, reference="H")) == [0]


def test_tempo_by_its_own_heading_and_with_the_site_at(read):
    path = CASES / "tempo_three_columns.dat"
    assert read(path).pairs == read(path, format="tempo").pairs
    assert read(path.read_text().replace(" 7 ", " @ ")).summary.clocks == ["reference", "site_@"]


def test_sp3_seconds_may_lack_their_zero(read):
    text = sp3("*  2026  3  1  0  0  0.00000000", position("G01", 1.5), position("G02", 2.5))
    short = re.sub(r" 0\.(0{8})\b", r"  .\1", text)
    assert (short.count("  .0000"), read(short).pairs) == (2, read(text).pairs)


def test_iers_list_of_dates():
    table = read_leap_list(CASES / "Leap_Second.dat")
    assert (table.announced, table.expires) == (BUILT_IN.announced[:27], date(2027, 6, 28))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("57754", "57755", "not its date"), ("expires", "ends", "no expiry"), ("June", "Juxe", "does not exist")],
)
def test_a_damaged_list_of_dates_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse_leap_list((CASES / "Leap_Second.dat").read_text().replace(old, new))


# A flag and the example that goes with it. The first of several is the one that a reader would try.
ADVICE = re.compile(
    r"(?:pass|pass it as|like) ((?:--(?:pick '[^']+'|"
    r"(?:columns|start|reference|zone|date-order|decimal|duplicates|tau0|nominal-hz)"
    r" [^ ;:][^ ;]*?(?=[,;]? |$)|skip-bad-rows) ?)+)"
)
ROWS = range(13, 18)
NEED_ADVICE = {
    "no header": "".join(f"611{row} {row}.5 2.5 ok\n" for row in ROWS),
    "seconds of the day": "".join(f"61100 {row} {row}.5\n" for row in ROWS),
    "a date and a time": "".join(f"2026-03-01,12:00:{row},{row}.5,1\n" for row in ROWS),
    "small times": "time,Cs1\n" + "".join(f"{row},{row}.5\n" for row in ROWS),
    "one column": "".join(f"{row}e-9\n" for row in ROWS),
    "day or month": "date,Cs1\n" + "".join(f"0{row - 10}/02/2026,{row}.5\n" for row in ROWS),
    "a damaged row": "mjd,Cs1\n61100,x\n" + "".join(f"611{row},{row}.5\n" for row in ROWS),
    "two values": "mjd,Cs1\n61113,1\n" + "".join(f"611{row},{row}.5\n" for row in ROWS),
    "hertz": "".join(f"10000000.{row**3}\n" for row in ROWS[:-1]),
    "a text log": "".join(f"at 2026-03-01T12:00:{row}Z is {row}.5 as ever\n" for row in ROWS),
    "chrony": "   Date (UTC) Time         Refid  DP L P  Raw offset   Cooked offset      Disp.\n"
    + "".join(f"2026-03-01 12:00:{row}.000000 PPS0 {row} N 1 {row}e-07 -6.7e-07 1.0e-06\n" for row in ROWS),
}


def follow_the_advice(*words):
    for _ in range(5):
        try:
            return run(*words)
        except InputError as error:
            advised = ADVICE.search(str(error))
            assert advised, f"{words}: {error}"
            words += (*shlex.split(advised[1].replace("SECONDS", "1")),)
    raise AssertionError(f"the advice has no end: {words}")


@pytest.mark.parametrize("content", NEED_ADVICE.values(), ids=NEED_ADVICE)
def test_following_each_refusals_advice_reads_every_row(saved, content):
    assert len(follow_the_advice("convert", *saved(content)).stdout.splitlines()) == 1 + len(ROWS)
    assert "oadev" in follow_the_advice("stability", *saved(content)).stdout


@pytest.mark.parametrize(
    "name", ["elapsed_days.csv", "ptp4l.log", "ntpd_loopstats.txt", "kk_fxe.txt", "openttp.tic", "ticc_host_time.txt"]
)
def test_following_the_advice_converts_a_case(name):
    assert follow_the_advice("convert", CASES / name).stdout.startswith("epoch,reference,")
