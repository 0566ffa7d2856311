import csv
import json

import pytest

from paperclock import Scale
from paperclock.cli.analysis.fit import _fixed
from paperclock.formats.config import read_definition
from paperclock.local.fit import fit
from paperclock.model.epochs import format_epoch, to_mjd_array
from paperclock.model.errors import InputError
from tests.fit.study import TABLE_1, as_table, study
from tests.product import week


@pytest.fixture(scope="module")
def study_file(tmp_path_factory):
    readings, path = study(0), tmp_path_factory.mktemp("fit") / "1979.csv"
    rows = [[format_epoch(int(at)), "601", *row] for at, row in zip(readings.epoch_us, as_table(readings), strict=True)]
    rows.insert(0, ["epoch", "reference", *readings.names[1:]])
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def test_the_table_the_config_and_the_plot(paperclock, study_file, tmp_path):
    done = paperclock("fit", study_file, "--out", tmp_path / "lab.toml", "--plot", tmp_path / "residuals.svg")
    for words in (
        "Model constant-drift",
        "walk_fm_ns_per_day",
        "on a boundary",
        "601 - 167",
        "Gaussian",
        "sum to zero",
    ):
        assert words in done.stdout
    assert (tmp_path / "residuals.svg").read_text().count('id="axes_') == 12 + 2 * 7  # a curve has an axis on top
    definition = read_definition(tmp_path / "lab.toml")
    assert definition.reading_noise_ns == pytest.approx(12**-0.5, rel=1e-3)
    assert [clock.name for clock in definition.clocks] == list(TABLE_1)
    assert all(clock.starting_drift_sigma_ns_per_day2 > 0 for clock in definition.clocks)


def test_json(paperclock, study_file):
    flags = "--model", "constant-drift", "--zero-drift", "601", "--fix", "8.white_fm_ns=9"
    found = json.loads(paperclock("fit", study_file, "--json", *flags).stdout)
    level = found["clocks"][1]["white_fm_ns"]
    assert level["lower"] < 13.45 < level["upper"]
    assert level["standard_error"] == pytest.approx(0.56, rel=0.2)
    assert found["clocks"][0]["drift_ns_per_day2"]["estimate"] == 0
    assert found["clocks"][6]["white_fm_ns"] == dict.fromkeys(level) | {"estimate": 9, "fixed": True}
    assert found["minus_2_ln_likelihood"] == found["models"][0]["minus_2_ln_likelihood"]


def test_fix_takes_one_clock_or_all():
    fixed = _fixed(["H.1.white_fm_ns=0.5", "white_fm_ns=2"], ["H.1", "B"])
    assert fixed == {"H.1": {"white_fm_ns": 0.5}, "B": {"white_fm_ns": 2}}
    for item in ("white_fm_ns", "B.white=1", "B.white_fm_ns=low"):
        with pytest.raises(InputError, match="can't be read"):
            _fixed([item], ["B"])


def test_run_with_no_config_keeps_to_igs_time(paperclock, data):
    done = paperclock("run", data / "igs" / "week.csv")
    assert "noise: fitted to 2,016 epochs" in done.stderr
    # The figure of docs/figures.md, with a fifth to spare.
    assert week.against_igst_ns(data, csv.DictReader(done.stdout.splitlines())).std() < 0.073


def test_python_takes_files_or_arrays_and_gives_a_scale(study_file):
    readings = study(0)
    table = dict(zip(readings.names[1:], as_table(readings).T, strict=True))
    arrays = {"mjd": to_mjd_array(readings.epoch_us), "reference": "601", "differences_ns": table}
    found = fit(**arrays, intervals=False, config={"threshold": 5})
    assert found == fit(study_file, intervals=False, config={"threshold": 5})
    scale = Scale(**found["config"])
    scale.add_table(**arrays)
    assert [each["white_fm_ns"] for each in scale.clocks()] == [c["applied"]["white_fm_ns"] for c in found["clocks"]]
    with pytest.raises(InputError, match="say where the readings are"):
        fit(study_file, **arrays)
