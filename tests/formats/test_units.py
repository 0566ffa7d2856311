"""Logs of frequency and of angles, as readings."""

import math

import pytest

START = "2026-03-01T12:00:00Z"


def values(found):
    return [value for pairs in found.pairs.values() for _, _, value in pairs]


def table(heading, cell):
    return f"time (s),{heading}\n" + "".join(f"{second},{cell}\n" for second in (0, 10, 20))


@pytest.mark.parametrize(
    ("heading", "cell", "flags"),
    [
        ("Cs1 (Hz)", "10000000.00001", {}),
        ("Cs1 [MHz]", "10.00000000001", {}),
        ("Cs1_hz", "12345678.000012345678", {"nominal_hz": 12345678}),
        ("Cs1", "5000000.000005", {"nominal_hz": 5e6}),
        ("Cs1 (mHz)", "0.01", {"nominal_hz": 1e7}),
        ("Cs1 (ppb)", "0.001", {}),
        ("Cs1", "1e-6", {"unit": "PPM"}),
        ("Cs1", "1e-12", {"data": "frequency"}),
        ("frequency", "1e-12", {"clocks": "Cs1"}),
    ],
)
def test_a_fast_clock_falls_in_reference_minus_clock(read, heading, cell, flags):
    found = read(table(heading, cell), start=START, reference="H", **flags)
    assert values(found) == pytest.approx([0, -0.01, -0.02, -0.03], rel=1e-9)
    assert (found.summary.clocks, list(found.pairs)[-1]) == (["H", "Cs1"], "2026-03-01T12:00:30Z")


def test_a_column_of_hertz_alone_and_its_zeros(read, refusal):
    flags = {"start": START, "reference": "H", "tau0_s": 1}
    log = "10000000.01\n10000000.02\n0\n10000000.01\n"
    assert "--nominal-hz 10000000 " in refusal(log, **flags)
    found = read(log, nominal_hz=1e7, **flags)
    assert values(found) == pytest.approx([0, -1, -3, -6])
    assert "line 3: a frequency of 0" in found.warnings


def test_a_pairs_frequency_is_the_first_less_the_second(read):
    assert values(read(table("H - Cs1 (ppb)", 1), start=START)) == pytest.approx([0, 10, 20, 30])


@pytest.mark.parametrize(("unit", "quarter_turn"), [("cycles", 0.25), ("rad", math.pi / 2), ("°", 90), ("Degrees", 90)])
def test_an_angle_needs_its_signals_frequency(read, refusal, unit, quarter_turn):
    log = table(f"Cs1 ({unit})", quarter_turn)
    assert "--nominal-hz" in refusal(log, start=START, reference="H")
    assert values(read(log, start=START, reference="H", nominal_hz=1e7)) == pytest.approx([25] * 3)


@pytest.mark.parametrize("heading", ["phase (V)", "phase (furlongs)", "Cs2 [ticks]", "Cs2 (mrad)", "Cs2\n-,ns,volts"])
def test_an_unknown_unit_is_never_taken_for_ns(read, refusal, heading):
    log = f"mjd,Cs1,{heading}\n61100,1.5,21.3\n"
    assert "not a known unit of phase or frequency" in refusal(log, reference="H")
    assert values(read(log, reference="H", clocks="Cs1")) == [1.5]


def test_brackets_may_be_part_of_a_name(read):
    found = read("mjd,UTC(DEG),Cs (5071A),Cs (spare)\n61100,1,2,3\n", reference="H")
    assert found.summary.columns == ["UTC(DEG)", "Cs (5071A)", "Cs (spare)"]
    assert ["'spare' is taken as part of a name" in each for each in found.summary.warnings] == [True]


def test_a_table_with_no_times_counts_its_rows(read):
    found = read("Cs1,Cs2\n1.5,2\n-1.5,4\n", start=START, tau0_s=60, reference="H")
    assert (list(found.pairs), values(found)) == ([START, "2026-03-01T12:01:00Z"], [1.5, 2, -1.5, 4])


@pytest.mark.parametrize(("header", "clocks"), [("A-B,B-C", ["A", "B", "C"]), ("Cs-1,Cs-2", ["A", "Cs-1", "Cs-2"])])
def test_dashes_make_pairs_only_where_the_names_link_up(read, header, clocks):
    assert read(f"mjd,{header}\n61100,1,2\n", reference="A").summary.clocks == clocks


@pytest.mark.parametrize(("heading", "step"), [("time (ms)", 60_000), ("elapsed (ms)", 60_000), ("t (min)", 1)])
def test_elapsed_time_is_in_its_headings_unit(read, heading, step):
    found = read(f"{heading},Cs1,Cs2\n0,1,2\n{step},3,4\n", start=START, reference="H")
    assert list(found.pairs) == [START, "2026-03-01T12:01:00Z"]


def test_frequencies_under_coarse_mjds_ask_for_their_step_and_then_show_no_gaps(read, refusal):
    log = "mjd,Cs1 (ppb)\n" + "".join(f"{61100 + second / 86400:.5f},1\n" for second in range(100))
    assert "--tau0" in refusal(log, reference="H")
    found = read(log, reference="H", tau0_s=1)
    assert list(found.pairs)[-1] == "2026-03-01T00:01:40Z"
    assert values(found) == pytest.approx([-second for second in range(101)])


def test_an_angle_that_wraps_names_its_period(read):
    log = "time (s),Cs1 (deg)\n" + "".join(f"{second},{second * 50 % 360}\n" for second in range(20))
    assert "line 10: Cs1 jumps by a cycle" in (said := read(log, start=START, reference="H", nominal_hz=1e7).warnings)
    assert said.endswith("wrap_ns = 100")


@pytest.mark.parametrize(
    ("heading", "ns"), [("phase ps", 0.002), ("Phase_fs", 2e-6), ("TIE usec", 2000), ("time error ms", 2e6)]
)
def test_a_quantitys_unit_needs_no_brackets(read, heading, ns):
    found = read(f"mjd,{heading}\n61100,2\n", reference="H")
    assert (values(found), found.warnings) == ([pytest.approx(ns, rel=1e-12)], "")


@pytest.mark.parametrize(("heading", "cell"), [("df/f", "1e-12"), ("FrequencyHz", "10000000.00001")])
def test_other_headings_of_frequency(read, heading, cell):
    assert values(read(table(heading, cell), start=START, reference="H")) == pytest.approx([0, -0.01, -0.02, -0.03])


def test_an_unknown_unit_with_no_brackets_is_refused(refusal):
    assert "'mrad', which is not a known unit" in refusal("mjd,phase_mrad\n61100,2\n", reference="H")


@pytest.mark.parametrize(
    ("heading", "warning"),
    [
        ("ps", "'ps' is taken as a name"),
        ("Cs1 us", "'us' is taken as a name"),
        ("Period (s)", "not as a signal's period"),
    ],
)
def test_a_heading_that_may_mean_other_values_gives_a_warning(read, heading, warning):
    assert warning in read(f"mjd,{heading}\n61100,2\n", reference="H").warnings


def test_names_that_only_resemble_units_give_no_warning(read):
    found = read("mjd,US,phase_d,Cs1 ns,maser S\n61100,1,2,3,4\n", reference="H")
    assert (found.summary.columns, found.warnings) == (["US", "phase_d", "Cs1 ns", "maser S"], "")


@pytest.mark.parametrize(
    ("title", "flags", "warning"),
    [
        ("# phase in us", {}, "mentions us, but the values are taken as s"),
        ("# offset of the OCXO in ppb", {"data": "frequency"}, "mentions ppb"),
        ("# phase in us", {"unit": "us"}, None),
        ("# gate time in ms", {"data": "frequency"}, None),
    ],
)
def test_a_single_columns_title_may_name_another_unit(read, title, flags, warning):
    said = read(f"{title}\n1e-5\n2e-5\n4e-5\n", start=START, tau0_s=1, reference="H", **flags).warnings
    assert warning in said if warning else "mentions" not in said


@pytest.mark.parametrize(
    "heading",
    [
        *("phase-ps", "phase <ps>", "phase{ps}", "phase: ps", "phase - ps", "phasePs", "PHASE PS", "phase error ps"),
        *("Cs1 <ps>", "Cs1{ps}", "picoseconds", "psec", "[ps]"),
    ],
)
def test_a_unit_is_read_however_it_is_set_off(read, heading):
    found = read(f"mjd,{heading}\n61100,2\n", reference="H")
    assert (values(found), found.warnings) == ([pytest.approx(0.002, rel=1e-12)], "")


@pytest.mark.parametrize("heading", ["ppb", "PPB", "freq-ppb", "y <ppb>"])
def test_a_frequencys_unit_is_read_however_it_is_set_off(read, heading):
    assert values(read(table(heading, 1), start=START, reference="H")) == pytest.approx([0, -10, -20, -30])


@pytest.mark.parametrize(
    "heading",
    ["phase_V", "phase-volts", "PHASE_TICKS", "phase{furlongs}", "phase in furlongs", "Cs1 <mV>", "ticks", "[V]"],
)
def test_an_unknown_unit_is_refused_however_it_is_set_off(read, refusal, heading):
    log = f"mjd,{heading}\n61100,2\n"
    assert "not a known unit" in refusal(log, reference="H")
    assert values(read(log, reference="H", unit="us")) == [2000]


@pytest.mark.parametrize("name", ["Cs3-ps", "Cs2_V", "Cs <spare>", "phase_furlongs", "offset US", "Cs1 [ps] raw", "ms"])
def test_a_name_that_may_hold_a_unit_is_read_with_a_warning(read, name):
    found = read(f"mjd,Cs1,{name}\n61100,1,2\n", reference="H")
    assert (found.summary.columns, values(found)) == (["Cs1", name], [1, 2])
    assert "not as a unit" in found.warnings


def test_clocks_names_are_read_as_they_are(read):
    names = ["Cs-1", "H_2", "UTC(OP)", "maser-A", "Cs<A>", "Cs{1}", "V", "USEC", "phase_A", "offset-H2", "phase_raw"]
    found = read(f"mjd,{','.join(names)}\n61100{',2' * len(names)}\n", reference="H")
    assert (found.summary.columns, set(values(found)), found.warnings) == (names, {2}, "")


ROWS = {"start": START, "tau0_s": 1, "reference": "H"}


@pytest.mark.parametrize(
    "log",
    [
        "501.3 ps\n-499.9 ps\n",
        "501.3ps\n-499.9ps\n",
        "Counter 2\n501,3 ps\n-499,9 ps\n",
        "+5.013E+02\tPS # warm\n-4.999E+02\tPS\n",
        "0.5013,ns\n-0.4999,ns\n",
    ],
)
def test_a_unit_after_each_value_is_read(read, log):
    assert values(read(log, **ROWS)) == pytest.approx([-0.5013, 0.4999], rel=1e-12)


def test_hertz_after_each_value_keep_their_digits(read):
    assert values(read("10000000.0000126 Hz\n" * 3, **ROWS)) == pytest.approx([0, -0.00126, -0.00252, -0.00378])


@pytest.mark.parametrize("before", [0, 3, 6000])
def test_a_row_in_another_unit_is_never_skipped(refusal, before):
    said = refusal("999.1 ps\n" * before + "1.001 ns\n" + "999.2 ps\n" * 3, skip_bad_rows=True, **ROWS)
    assert f"line {before + 1}: '1.001 ns' is in ns, but other rows are in ps" in said


def test_a_value_without_the_others_unit_is_a_damaged_row(refusal):
    assert "line 3: '50' lacks the ps" in refusal("501.3 ps\n499.9 ps\n50\n502.0 ps\n", **ROWS)


def test_a_heading_and_its_values_must_agree_on_the_unit(refusal):
    assert "as ns, but the values are in ps" in refusal("phase (ns)\n501.3 ps\n499.9 ps\n", **ROWS)
