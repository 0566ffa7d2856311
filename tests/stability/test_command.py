"""`paperclock stability`, as a user runs it."""

import json
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from paperclock.analysis.stability import stability
from paperclock.cli.main import build_app
from paperclock.ensemble.columns import MISSING
from paperclock.ensemble.results import History
from paperclock.formats.writers.history import write_history
from paperclock.model.epochs import SECOND_US, from_mjd
from paperclock.model.errors import PaperclockError
from paperclock.model.readings import Readings
from tests.cycles import switched
from tests.stability import stable32

PHASE_NS = np.cumsum(np.random.default_rng(50).standard_normal((400, 3)) * [1, 2, 3], axis=0)
MJD = 60000 + np.arange(400) / 24
CYCLES, BURST = 100, 6
WANDER_NS = np.cumsum(np.random.default_rng(3).standard_normal((CYCLES, 3)), axis=0)
CLOCKS = ["H2", "Cs1", "Rb"]


def run(*arguments):
    """In this process, for speed; a refusal comes out as its exception."""
    return CliRunner().invoke(build_app(), ["stability", *map(str, arguments)], catch_exceptions=False)


def rows_of(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def same(rows, phase_ns, statistic="oadev"):
    expected = [point.deviation for point in stability(phase_ns, 3600, statistic, unit="ns").points]
    return [row["deviation"] for row in rows] == pytest.approx(expected, rel=1e-9, abs=0)


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.17g", ",", header=header, comments="")
    return path


@pytest.fixture
def readings(tmp_path):
    return write(tmp_path / "lab.csv", "mjd,B,$C_", MJD, *(PHASE_NS[:, :1] - PHASE_NS[:, 1:]).T), "--reference", "A"


def test_the_real_command_meets_stable32_from_a_pipe(paperclock, data):
    flags = ["--statistic", "tdev", "--tau0", "1", "--data", "phase", "--unit", "s", "--taus", "octave", "--json"]
    done = paperclock("stability", "/dev/stdin", *flags, input=(data / "stable32" / "PHASE.DAT").read_text())
    printed = stable32.tables(data / "stable32" / "phase_dat_tdev_octave.txt")["tdev"]
    rows = json.loads(done.stdout)
    assert set(rows[0]) >= {"tau_s", "deviation", "lower", "upper", "terms", "alpha", "edf"}
    assert [row["deviation"] for row in rows[:8]] == pytest.approx([row.deviation for row in printed], rel=1e-4)


def test_the_papers_example_as_a_table(tmp_path):
    path = write(tmp_path / "x", "", [1.00, 2.50, 0.65, -3.71, -3.30, 1.08, 0.50, 2.20, 4.68, 3.29])
    done = run(path, "--statistic", "theo1", "--tau0", 86400, "--unit", "ns")
    tau_s, deviation = done.stdout.splitlines()[-1].split()[:2]
    assert (tau_s, f"{float(deviation):.3e}") == ("518400", "1.330e-14")
    assert "bias against the Allan deviation is not removed" in done.stderr


def test_every_shape_of_one_series(tmp_path):
    phase_ns, path = PHASE_NS[:, 0], tmp_path / "series.csv"
    assert same(rows_of(write(path, "", phase_ns * 1e-9), "--tau0", 3600), phase_ns)
    assert same(rows_of(write(path, "", MJD, phase_ns * 1e-9)), phase_ns)
    assert same(rows_of(write(path, "mjd,Cs1", MJD, phase_ns)), phase_ns)
    assert same(rows_of(write(path, "", 3600 * np.arange(400), phase_ns * 1e3), "--unit", "ps"), phase_ns)
    assert same(rows_of(write(path, "", np.diff(phase_ns) / 3600e9), "--tau0", 3600, "--data", "frequency"), phase_ns)


def test_uneven_tags_are_named(tmp_path):
    times_s = 60 * np.arange(400) + np.random.default_rng(51).uniform(0, 5, 400)
    done = run(write(tmp_path / "late.csv", "", times_s, PHASE_NS[:, 0]), "--json")
    assert "uneven spacing" in done.stderr
    assert "uneven spacing" in json.loads(done.stdout)[0]["caveats"]


def test_only_the_row_off_the_grid_is_dropped(tmp_path):
    times_s = 3600 * (np.arange(400) + 0.5 * (np.arange(400) == 7))
    rows = rows_of(write(tmp_path / "stray.csv", "t,x", times_s, PHASE_NS[:, 0]))
    assert same(rows, np.where(np.arange(400) == 7, np.nan, PHASE_NS[:, 0]))
    assert "1 of 400 epochs lie off" in rows[0]["caveats"]


def test_a_logger_whose_times_wander_loses_no_row(tmp_path):
    steps_s = 3600 + np.random.default_rng(52).uniform(-300, 300, 400)
    times_s = np.cumsum(steps_s - steps_s[1:].mean() + 3600)
    rows = rows_of(write(tmp_path / "loop.csv", "t,x", times_s, PHASE_NS[:, 0]))
    assert (rows[0]["tau_s"], rows[0]["terms"]) == (3600, 398)
    assert "are taken as even" in rows[0]["caveats"]


def test_tau0_settles_times_too_coarse_to_show_it(tmp_path):
    path = write(tmp_path / "coarse.csv", "mjd,x", np.round(MJD / 0.036) * 0.036, PHASE_NS[:, 0])
    assert same(rows_of(path, "--tau0", 3600), PHASE_NS[:, 0])


def test_the_reference_needs_no_name(readings):
    assert same(rows_of(readings[0], "--clock", "B"), PHASE_NS[:, 0] - PHASE_NS[:, 1])


def test_pairs_and_the_hat_from_readings(readings):
    assert {(row["clock"], row["against"]) for row in rows_of(*readings)} == {("B", "A"), ("$C_", "A")}
    assert same(rows_of(*readings, "--clock", "B", "--against", "$C_"), PHASE_NS[:, 1] - PHASE_NS[:, 2])
    alone = rows_of(*readings, "--hat", "--taus", 3600)
    for row, level_ns in zip(alone, [1, 2, 3], strict=True):
        assert row["deviation"] == pytest.approx(level_ns * 1e-9 / 3600, rel=0.4)  # 3 sigma for the quietest


def test_a_history_shows_clocks_against_the_scale_and_warns_that_it_looks_too_stable(tmp_path):
    status = np.zeros((400, 3), np.int64)
    status[77, 1] = MISSING
    epoch_us = from_mjd(60000) + 3600 * 10**6 * np.arange(400)
    history = History(("A", "B", "C"), epoch_us, PHASE_NS, 0 * PHASE_NS, 0 * PHASE_NS + 1 / 3, status)
    (path := tmp_path / "history.csv").write_text("".join(write_history([history], "csv", "lab")))
    rows = rows_of(path, "--clock", "B")
    assert same(rows, np.where(status[:, 1], np.nan, PHASE_NS[:, 1]))
    assert rows[0]["method"] == "scale"
    assert "looks better" in rows[0]["caveats"]
    assert {row["clock"] for row in rows_of(path, "--hat")} == {"A", "B", "C"}


def test_the_plot(readings, tmp_path):
    run(*readings, "--hat", "--statistic", "theoh", "--plot", tmp_path / "hat.svg")
    drawing = (tmp_path / "hat.svg").read_text()
    assert all(text in drawing for text in ("TheoH deviation", "$C_ alone", "Limits at 68.3%"))


def test_a_plot_without_matplotlib_says_how_to_get_it(readings, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(PaperclockError, match=r"pip install 'paperclock\[plot\]'"):
        run(*readings, "--plot", tmp_path / "plot.png")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--tau0 SECONDS"),
        ("--tau0 1 --hat", "one series"),
        ("--tau0 1 --taus weekly", "octave, decade"),
        ("--tau0 1 --statistic mtee", "use one of"),
        ("--tau0 1 --plot plot.doc", ".png"),
        ("--tau0 1 --plot nowhere/plot.png", "no folder"),
    ],
)
def test_refusals(tmp_path, flags, message):
    with pytest.raises(PaperclockError, match=message):
        run(write(tmp_path / "x", "", PHASE_NS[:, 0]), *flags.split())


def bursts(path, change=lambda cycle, place, value_ns: value_ns):
    """Each channel is read six times in every 600 s, and keeps its value meanwhile."""
    rows = [
        (
            switched.START_US + (600 * cycle + 20 * channel + 2 * place) * SECOND_US,
            "H1",
            [("H1", name, float(change(cycle, place, WANDER_NS[cycle, channel])))],
        )
        for cycle in range(CYCLES)
        for channel, name in enumerate(CLOCKS)
        for place in range(BURST)
    ]
    return switched.write(path, Readings.from_epochs(rows), CLOCKS)


def curve(*arguments):
    return [(row["tau_s"], row["deviation"]) for row in rows_of(*arguments, "--taus", "600,2400")]


@pytest.mark.parametrize(
    ("change", "flags"),
    [
        (lambda cycle, place, ns: ns, []),
        (lambda cycle, place, ns: ns % 100, ["--wrap-ns", 100]),
        (lambda cycle, place, ns: ns + 100 * (place % 2), ["--wrap-ns", 100]),
        (lambda cycle, place, ns: 0 if cycle % 3 == 0 and place < 3 else ns, ["--zero-gaps"]),
    ],
    ids=["plain", "wrapped", "wrapped within a burst", "zeros"],
)
def test_a_window_gives_bursts_the_stability_of_the_clocks_read_at_once(tmp_path, change, flags):
    at_once = write(tmp_path / "once.csv", "time (s),H2,Cs1,Rb", 600 * np.arange(CYCLES), *WANDER_NS.T)
    found = curve(bursts(tmp_path / "bursts.csv", change), "--window", 600, *flags)
    # A reading is carried up to 40 s of the 600, with a rate that the wander makes uncertain.
    assert np.array(found) == pytest.approx(np.array(curve(at_once)), rel=0.03, abs=0)


def test_the_advice_for_bursts_reaches_the_hat_and_can_be_followed(tmp_path):
    log = bursts(tmp_path / "bursts.csv")
    refused = CliRunner().invoke(build_app(), ["stability", str(log), "--hat"])
    assert isinstance(refused.exception, PaperclockError)
    assert all("stability --window 600" in done.stderr for done in (refused, run(log)))
    rows = rows_of(log, "--hat", "--window", 600)
    assert {(row["clock"], row["tau0_s"]) for row in rows} == {(name, 600) for name in ["H1", *CLOCKS]}
    assert "reduced 1,800 readings to 100 epochs" in rows[0]["caveats"]


def test_a_series_takes_a_window_too(tmp_path):
    np.savetxt(tmp_path / "phase.txt", 1e-12 * np.arange(600.0) ** 2)
    first = rows_of(tmp_path / "phase.txt", "--tau0", 1, "--window", 10, "--taus", 100)[0]
    # A drift D gives D tau / sqrt(2), and a window's fit keeps a parabola.
    assert (first["tau0_s"], first["deviation"]) == (10, pytest.approx(2e-10 / 2**0.5, rel=1e-6, abs=0))


@pytest.mark.parametrize(
    ("others", "flag"),
    [
        ("--spectrum S_y", "--statistic oadev"),
        ("--spectrum S_y", "--taus octave"),
        ("--spectrum S_y", "--alpha 0"),
        ("--spectrum S_y", "--remove-bias"),
        ("--spectrum S_y", "--exact"),
        ("--spectrum S_y", "--hat"),
        ("--spectrum S_x", "--carrier-hz 1e7"),
        ("", "--carrier-hz 1e7"),
        ("--statistic mtie", "--confidence 0.95"),
        ("--window 7200", "--gate 1"),
    ],
)
def test_a_flag_with_nothing_to_do_is_refused(readings, others, flag):
    with pytest.raises(PaperclockError, match=f"leave out {flag.split()[0]}$"):
        run(*readings, *others.split(), *flag.split())
    assert run(*readings, *others.split()).exit_code == 0


@pytest.mark.parametrize("command", ["stability", "fit"])
@pytest.mark.parametrize(("flag", "value"), [("--url", "http://127.0.0.1:1"), ("--key", "made-up")])
def test_files_need_no_service(readings, command, flag, value):
    with pytest.raises(PaperclockError, match=f"{flag} can't be used with files"):
        CliRunner().invoke(build_app(), [command, *map(str, readings), flag, value], catch_exceptions=False)


@pytest.mark.parametrize("flag", ["--gate", "--window"])
def test_a_scale_takes_no_flag_for_files_even_at_zero(flag):
    with pytest.raises(PaperclockError, match=f"{flag} can't be used with --scale"):
        run("--scale", "lab", "--url", "http://127.0.0.1:1", flag, 0)


def test_a_service_named_in_the_environment_does_not_hinder_files(readings, monkeypatch):
    monkeypatch.setenv("PAPERCLOCK_URL", "http://127.0.0.1:1")
    monkeypatch.setenv("PAPERCLOCK_KEY", "made-up")
    assert run(*readings).exit_code == 0


def test_fit_warns_of_a_flag_that_another_overrules(readings):
    flags = "--model no-drift --no-intervals --json --white-pm --fix white_pm_ns=1 --fix white_pm_ns=0.1"
    done = CliRunner().invoke(build_app(), ["fit", *map(str, readings), *flags.split()], catch_exceptions=False)
    assert "--fix white_pm_ns=1 is not used" in done.stderr
    assert "--white-pm is not used" in done.stderr
    assert json.loads(done.stdout)["clocks"][0]["white_pm_ns"]["estimate"] == pytest.approx(0.1)
