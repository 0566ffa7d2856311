"""Counters' own logs: the TICC in each of its modes, K+K, and logs of a time of day and an interval."""

from pathlib import Path

import numpy as np
import pytest

CASES = Path(__file__).parents[1] / "cases"
START = "2026-03-01T12:00:00Z"


def values(found):
    return [value for pairs in found.pairs.values() for _, _, value in pairs]


def without_banner(name):
    return "".join(line for line in (CASES / name).read_text().splitlines(keepends=True) if line[0] != "#")


@pytest.mark.parametrize("has_banner", [True, False])
@pytest.mark.parametrize(
    ("name", "clocks", "epochs", "first_ns"),
    [
        ("ticc_timestamp_ok.txt", ["chA", "chB"], 40, 125.0),
        ("ticc_interval.txt", ["chA", "chB"], 40, 125.04),
        ("ticc_cut_first_digits.txt", ["chA", "chB"], 20, 125.06),
        ("ticc_wrap.txt", ["chA", "chB"], 20, 124.88),
        ("ticc_timelab.txt", ["chA", "chB"], 20, 125.12),
        ("ticc_names_xy.txt", ["chX", "chY"], 20, 125.02),
        ("ticc_host_time.txt", ["chA", "chB"], 20, 125.02),
        ("ticc_debug.txt", ["TICC", "chA"], 20, 312_399_999.89),
    ],
)
def test_each_kind_of_ticc_capture_gives_a_reading_a_second(read, name, clocks, epochs, first_ns, has_banner):
    found = read(CASES / name if has_banner else without_banner(name), start=START)
    assert found.summary.clocks == clocks
    assert list(found.pairs) == [f"2026-03-01T12:00:{second:02}Z" for second in range(epochs)]
    assert values(found)[0] == first_ns
    # The cases' clocks drift by under 1 ns.
    assert values(found) == pytest.approx([first_ns] * epochs, abs=1)
    assert ("lost its first digits" in found.warnings) == ("cut" in name)
    assert ("wrap at 100" in found.warnings) == ("wrap" in name and not has_banner)


def test_ticc_intervals_keep_their_sign_as_a_plain_series_too(read):
    flags = {"format": "stable32", "tau0_s": 1, "reference": "chA", "clocks": "chB", "start": START}
    assert read(CASES / "ticc_interval.txt", **flags).pairs == read(CASES / "ticc_interval.txt", start=START).pairs


def test_ticc_intervals_take_names_and_a_loggers_times_show_a_missed_one(read):
    rows = "".join(f"2026-03-01T12:00:0{second}.04Z -0.00000000{second}500 TI(A->B)\n" for second in (0, 1, 3))
    assert read(rows, columns="H1,Cs1").pairs == {
        f"2026-03-01T12:00:0{second}Z": [("H1", "Cs1", -second - 0.5)] for second in (0, 1, 3)
    }


def test_a_loggers_time_dates_a_ticc_capture(read, refusal):
    path = CASES / "ticc_host_time.txt"
    assert read(path, zone="UTC").pairs == read(path, start=START).pairs
    assert "'2026-03-01 12:00:00.351' has no zone" in refusal(path)


def test_a_ticcs_rate_is_found_and_a_wrong_one_refused(read, refusal):
    found = read(CASES / "ticc_4hz.txt", start=START)
    assert (len(found.pairs), list(found.pairs)[-1], values(found)[0]) == (24, "2026-03-01T12:00:05.750Z", -2400)
    assert "0.25 s apart, not 1 s" in refusal(CASES / "ticc_4hz.txt", start=START, tau0_s=1)


@pytest.mark.parametrize("has_banner", [True, False])
def test_ticc_periods_are_summed(read, has_banner):
    rows = without_banner("ticc_period.txt")
    found = read(CASES / "ticc_period.txt" if has_banner else rows, start=START)
    periods_ps = np.array([int(row.split()[0].replace(".", "")) * 10 for row in rows.splitlines()]).reshape(-1, 2)
    assert values(found) == pytest.approx([0, *np.cumsum(periods_ps[:, 1] - periods_ps[:, 0]) / 1000], abs=1e-9)
    assert ("taken as periods" in found.warnings) != has_banner


def test_a_period_over_a_missed_pulse_counts_twice(read):
    found = read("# period (seconds)\n1.000000001 chA\n2.000000002 chA\n1.000000001 chA\n", start=START)
    assert ([epoch[17:19] for epoch in found.pairs], values(found)) == (["00", "01", "03", "04"], [0, 1, 3, 4])


def test_a_ticc_wraps_many_times_and_between_two_channels(read):
    rows = "".join(f"{second % 10}.999999999 chA\n{(second + 1) % 10}.000000001 chB\n" for second in range(9, 45))
    found = read("# Timestamp Wrap: 1\n" + rows, start=START)
    assert (values(found), list(found.pairs)[-1]) == ([2] * 36, "2026-03-01T12:00:35Z")


def test_a_restart_drops_a_few_stale_lines_but_never_joins_two_runs(read, refusal):
    capture = (CASES / "ticc_wrap.txt").read_text()
    found = read("77.312400000 chA\n" + capture, start=START)
    assert (found.pairs, "restarted" in found.warnings) == (read(capture, start=START).pairs, True)
    assert "line 56: the TICC restarted" in refusal(capture * 2, start=START)


def test_two_ticc_lines_run_together_are_a_damaged_row(refusal):
    rows = "1.000000001 chA\n2.000000001 chA\n3.0000 4.000000001 chA\n5.000000001 chA\n"
    assert "line 3: '3.0000 4.000000001 chA'" in refusal(rows, start=START)


def test_a_log_of_an_mjd_and_a_time_of_day(read):
    found = read(CASES / "gpib_logger.txt")
    assert next(iter(found.pairs.items())) == (
        "2026-03-01T00:00:00.050Z",
        [("reference", "gpib_logger", 254.121902267928)],
    )
    assert len(found.pairs) == 40
    assert "reference minus gpib_logger in s" in found.warnings


def test_a_log_of_times_of_day_takes_its_day_from_start(read, refusal):
    found = read(CASES / "openttp.tic", start=START, reference="H1", clocks="GPS", unit="s")
    assert next(iter(found.pairs.items())) == ("2026-03-01T00:00:00Z", [("H1", "GPS", 250.887)])
    assert (len(found.pairs), found.warnings) == (40, "")
    assert read(CASES / "openttp.tic", start=START).summary.readings == 40
    assert "only the time of day" in refusal(CASES / "openttp.tic")


@pytest.mark.parametrize("top", ["", "time Cs1\n"])
def test_times_of_day_run_past_midnight_in_their_zone(read, top):
    found = read(top + "23:59:59 1\n00:00:00 2\n", start="2026-03-01T00:00:00+02:00", zone="+02:00", reference="H")
    assert list(found.pairs) == ["2026-03-01T21:59:59Z", "2026-03-01T22:00:00Z"]


def test_kk_frequencies_are_summed_with_all_their_digits(read, refusal):
    assert "--zone UTC" in refusal(CASES / "kk_fxe.txt")
    found = read(CASES / "kk_fxe.txt", zone="UTC", columns="Cs1,Cs2", reference="H1")
    assert list(found.pairs)[:2] == ["2026-03-01T12:00:00.250Z", "2026-03-01T12:00:01.250Z"]
    # 1.905859e-5 Hz fast and 1.1345744e-4 Hz slow, for 1 s. A float64 of 10 MHz would keep only four of these digits.
    assert values(found)[:4] == pytest.approx([0, 0, -1.905859e-3, 1.1345744e-2], rel=1e-12)
    assert (found.summary.clocks, len(found.pairs)) == (["H1", "Cs1", "Cs2"], 21)


def test_a_kk_channel_with_no_signal_can_be_left_out(read, refusal):
    rows = "".join(f"260301*12000{second}.250 FFFFFFFF 10000000.01 {1234.5 * (second + 1)}\n" for second in range(3))
    assert "'ch2' is near 2469 Hz" in refusal(rows, zone="UTC")
    assert values(read(rows, zone="UTC", clocks="ch1")) == pytest.approx([0, -1, -2, -3])
