"""Layouts, times, units and merging."""

import tracemalloc

import pytest

from paperclock.formats import spool
from paperclock.formats.options import ReadOptions
from paperclock.formats.reading import Summary, read_files
from paperclock.formats.text import unpacking

NOON = "2026-03-01T12:00:00Z"
STAR = {NOON: [("H1", "601", 1.5), ("H1", "B", -2.0)]}


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("mjd,reference,601,B\n61100.5,H1,1.5,-2\n", {}),
        ("reference,601,B,mjd\nH1,1.5,-2,61100.5\n", {}),
        ("epoch,mjd,reference,H1,601,B\n2026-03-01T12:00:00Z,61100.5,H1,0,1.5,-2\n", {}),
        ("601,B,reference,time,date\n1.5,-2,H1,12:00:00,2026-03-01\n", {"zone": "UTC"}),
        ("mjd 601 B\n61100.5 1.5 -2\n", {"reference": "H1"}),
        ("# my log\n# MJD 601 B\n61100.5 1.5 -2\n", {"reference": "H1"}),
        ("# my log\n61100.5 1.5 21.3 -2\n", {"reference": "H1", "columns": "mjd,601,-,B"}),
        ("day,601,B\n61100.5,1.5,-2\n", {"reference": "H1", "columns": "mjd"}),
        ("mjd,601,operator,B\n61100.5,1.5,night shift,-2\n", {"reference": "H1", "clocks": "601,b"}),
        ("mjd,601,B\n61100.5,-1.5e-9,2e-9\n", {"reference": "H1", "unit": "s", "opposite_sign": True}),
        ("mjd,601 [ps],B (µs)\n61100.5,1500,-0.002\n", {"reference": "H1"}),
        ("No  MJD (UTC)  601 [psec]  B (nanoseconds)\n1 61100.5 1500 -2\n", {"reference": "H1"}),
        ("mjd,clock,value,unit\n61100.5,601,1500,ps\n61100.5,B,-2e-9,s\n", {"reference": "H1"}),
        ("mjd,H1 - 601,H1_minus_B_ns\n61100.5,1.5,-2\n", {}),
        ("mjd,a,b,a_minus_b_ns\n61100.5,H1,601,1.5\n61100.5,H1,B,-2\n", {}),
        ("Time,Reference,Clock,Value\n61100.5,H1,601,1.5\n61100.5,H1,B,-2\n", {}),
        ("mjd,clock,difference_ps\n61100.5,601,1500\n61100.5,B,-2000\n", {"reference": "H1"}),
        ("61100.5 H1 601 1.5\n61100.5 H1 B -2\n", {"columns": "mjd,a,b,value"}),
        ('[{"mjd": 61100.5, "reference": "H1", "differences_ns": {"601": 1.5, "B": -2, "C": null}}]', {}),
    ],
)
def test_layouts(read, table, flags):
    assert read(table, **flags).pairs == STAR


def test_clocks_called_a_and_b_do_not_make_a_long_table(read):
    assert read("mjd,A,B,C\n61100.5,1,2,3\n", reference="UTC").summary.clocks == ["UTC", "A", "B", "C"]


def test_a_lone_value_column_takes_its_files_name(read):
    found = read("61100.5 1\n", "61100.5 2\n", columns="mjd,value", reference="H1")
    assert found.pairs == {NOON: [("H1", "log1", 1), ("H1", "log2", 2)]}


@pytest.mark.parametrize(
    ("header", "time", "flags"),
    [
        ("epoch", "2026-03-01T13:00:00+01:00", {}),
        ("epoch", "2026-03-01 12:00:00+00:00", {}),
        ("epoch", "2026-03-01 12:00", {"zone": "utc"}),
        ("epoch", "20260301T120000Z", {}),
        ("epoch", "2026-03-01T07:00:00", {"zone": "America/New_York"}),
        ("epoch", "2026-03-01T17:30:00", {"zone": "+05:30"}),
        ("epoch", "2026-03-01T12:00:18", {"zone": "GPS"}),
        ("epoch", "2026-03-01T12:00:37", {"zone": "TAI"}),
        ("Time (UTC)", "1-Mar-2026 12:00:00 PM", {}),
        ("timestamp", "1772366400", {}),
        ("timestamp", "1772366400000", {}),
        ("unix", "1772366400.000", {}),
        ("jd", "2461101.0", {}),
        ("mjd", "61100.500208333", {"zone": "gps"}),
        ("mjd,sod", "61100,43200", {}),
        ("mjd,hour,minute", "61100,12.0,0.0", {}),
        ("date,hour,minute,second", "2026-03-01,13,0,0", {"zone": "Europe/Paris"}),
        ("date,sod", "2026-03-01,43200", {"zone": "UTC"}),
        ("year,month,day,time", "2026,3,1,12:00", {"zone": "UTC"}),
        ("year,doy,sod", "2026,60,43200.0", {"zone": "UTC"}),
        ("date,mjd", "2026-03-01,61100.5", {}),
        ("mjd,unix", "61100,1772366400", {}),
        ("epoch", "20260301120000", {"zone": "UTC"}),
        ("mjd,time", "61100,12:00:00", {}),
        ("elapsed", "0", {"start": NOON}),
        ("date,time", "2026-03-01,12:00:00", {"zone": "UTC"}),
        ("date,time", "20260301,120000", {"zone": "UTC"}),
        ("Date,Time UTC", "01.03.2026,12:00:00", {"date_order": "dmy"}),
        ("date,time", "3/1/26,12:00:00", {"zone": "UTC", "date_order": "mdy"}),
        ("year,month,day,hour,minute,second", "2026,3,1,12,0,0.0", {"zone": "UTC"}),
    ],
)
def test_times(read, header, time, flags):
    assert read(f"{header},Cs1\n{time},1\n", reference="H1", **flags).pairs == {NOON: [("H1", "Cs1", 1)]}


def test_a_leap_second_and_microseconds_are_kept(read):
    times = ["2016-12-31T23:59:59.000001Z", "2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z"]
    assert list(read("epoch,Cs1\n" + "".join(f"{time},1\n" for time in times), reference="H").pairs) == times


def test_a_day_above_twelve_settles_the_order(read):
    table = "date time Cs1\n03/04/2026 12:00 1\n13/04/2026 12:00 2\n"
    assert list(read(table, reference="H", zone="UTC").pairs) == ["2026-04-03T12:00:00Z", "2026-04-13T12:00:00Z"]


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("epoch,Cs1\n2026-03-01T12:00:00,1\n", {}, ["line 2", "--zone"]),
        ("epoch,Cs1\n2026-03-01T12:00:00,1\n", {"skip_bad_rows": True}, ["line 2", "--zone"]),
        ("epoch,Cs1\n03/04/2026 12:00Z,1\n", {}, ["line 2", "--date-order"]),
        ("epoch,Cs1\n2026-10-25 02:30,1\n", {"zone": "Europe/Paris"}, ["line 2", "changes its clocks"]),
        ("epoch,Cs1\n2026-03-01 02:30,1\n", {"zone": "../x"}, ["line 2", "--zone"]),
        ("epoch,Cs1\n2026-02-30T00:00:00Z,1\n", {}, ["line 2", "not a date"]),
        ("epoch,Cs1\n2026-03-01T12:00:60Z,1\n", {}, ["line 2", "no such time"]),
        ("time,Cs1\n46082.5,1\n", {}, ["line 2", "--columns"]),
        ("elapsed,Cs1\n0,1\n", {}, ["--start"]),
        ("mjd,Cs1,H261100,1.5,2.561101,1.5,2.5", {}, ["--data-binary"]),
        ("mjd,Cs1,H2\n61100,1e-13,2e-15\n", {"data": "frequency"}, ["--tau0"]),
        ("mjd,time,Cs1\n61100,120000,1\n", {}, ["line 1", "sod"]),
        ("mjd,clock,value,unit\n61100,Cs1,1,Hz\n", {}, ["line 2", "'Hz'"]),
        ("mjd,Cs1\n61100,1\n,2\n", {}, ["line 3"]),
        ("61100,1\n", {}, ["line 1", "--columns"]),
        ("mjd,from,to,ti\n61100,H1,H2,1\n61101,H1,H2,2\n", {}, ["line 1", "'from' holds no numbers", "--columns"]),
        ("mjd,Cs1,Cs1\n61100,1,2\n", {}, ["line 1", "two columns"]),
        ("mjd,Cs1,Cs2\n61100,1,2\n61101,1\n61102,1,2\n", {}, ["line 3", "2 cells"]),
        ("mjd,H1,Cs1\n61100,1,2\n", {}, ["line 2", "its own reading"]),
        ("mjd,Cs1\n61100,1\n", {"clocks": "Cs1,Cs9"}, ["--clocks", "Cs9"]),
        ("mjd,Cs1\n61100,1\n", {"reference": None}, ["--reference"]),
        ("mjd,Cs1\n61100,1\n", {"unit": "days"}, ["--unit", "ps"]),
        ("mjd,Cs1\n61100,1\n", {"encoding": "hex"}, ["--encoding"]),
    ],
)
def test_an_ambiguity_is_refused_with_its_line_and_the_flag_to_use(refusal, table, flags, words):
    message = refusal(table, **{"reference": "H1"} | flags)
    assert all(word in message for word in words), message


def test_two_values_for_one_epoch(read, refusal):
    first, second = "mjd,a,b,value\n61100.5,H1,B,1\n", "mjd,a,b,value\n61101,H1,B,5\n61100.5,B,H1,{}\n"
    message = refusal(first, second.format(-2))
    assert all(word in message for word in ("log2.txt, line 3", "log1.txt, line 2", "--duplicates"))
    assert read(first, second.format(-1)).pairs[NOON] == [("H1", "B", 1)]
    assert read(first, second.format(-2), duplicates="first").pairs[NOON] == [("H1", "B", 1)]
    assert read(first, second.format(-2), first, second.format(-3), duplicates="last").pairs[NOON] == [("B", "H1", -3)]


def test_a_gap_gives_way_to_a_value_from_another_file(read):
    found = read("mjd,601,B\n61100.5,1.5,\n", "mjd,601,B\n61100.5,,-2\n", "mjd,B\n61100.5,\n", reference="H1")
    assert found.pairs == STAR


def test_reference_chains_pairs_but_leaves_a_loop(read):
    chain = "mjd,a,b,value\n61100.5,H1,H2,0.1\n61100.5,Cs1,H2,-0.2\n"
    assert read(chain, reference="H1").pairs == {NOON: [("H1", "H2", 0.1), ("H1", "Cs1", 0.3)]}
    assert read(chain, reference="Cs1", clocks="H1").pairs == {NOON: [("Cs1", "H1", -0.3)]}
    loop = chain + "61100.5,Cs1,H1,-0.31\n"
    assert read(loop, reference="H1").pairs == read(loop).pairs


def big_table(epochs):
    return "unix,A1,B1\n" + "".join(f"{1772366400 + second},{second}.5,-{second}.25\n" for second in epochs)


def test_files_in_any_order_merge_across_chunks(read, monkeypatch):
    monkeypatch.setattr(unpacking, "PIECE_BYTES", 2000)
    shuffled = [second * 7919 % 6000 for second in range(1000)]
    parts = [range(0, 6000, 2), range(5999, 0, -2), shuffled]
    assert read(*map(big_table, parts), reference="H").pairs == read(big_table(range(6000)), reference="H").pairs


def test_too_many_rows_out_of_order_are_refused_and_not_held(read, refusal, monkeypatch):
    monkeypatch.setattr(unpacking, "PIECE_BYTES", 2000)
    monkeypatch.setattr(spool, "_MOST_ROWS_OUT_OF_ORDER", 1000)
    assert read(big_table(range(2000)), reference="H").summary.epochs == 2000
    assert "sort the rows" in refusal(big_table([7] * 2000), reference="H")


@pytest.mark.parametrize("step", [1, -1])
def test_memory_does_not_grow_with_the_file(saved, monkeypatch, step):
    monkeypatch.setattr(unpacking, "PIECE_BYTES", 2**15)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 2**15)

    def peak_bytes(epochs):
        paths = saved(big_table(range(epochs)[::step]))
        tracemalloc.start()
        try:
            assert sum(map(len, read_files(paths, ReadOptions(reference="H"), Summary()))) == epochs
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Holding the rows of the larger file would alone take 3.2 MB, over twice the smaller file's peak.
    assert peak_bytes(40_000) < 1.5 * peak_bytes(5_000)


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        ("mjd,Cs1-H1\n61100,1.5\n", "--opposite-sign"),
        ("# unit: ps\nmjd,Cs1\n61100,1500\n", "line 1: this line mentions ps"),
        ("mjd,clock,value,locked\n61100,Cs1,1.5,no\n", "whatever it has under locked"),
        ("mjd,clock,value\n61100,Cs1,1.5\n61101,CS1,1.5\n", "line 3: 'CS1' and 'Cs1' are taken as two clocks"),
        ("# H1 log\n61100 1.5\n", "taken as TEMPO2"),
    ],
)
def test_a_table_that_may_mean_something_else_gets_a_warning(read, table, doubt):
    assert doubt in read(table, reference="H1").warnings
