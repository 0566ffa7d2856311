"""CGGTTS: the ionosphere, missing fields, the header's sum, and the stability of several days."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from paperclock.cli.main import build_app
from paperclock.formats.readers.outside.comparisons import Choices, read_comparisons
from paperclock.model.errors import InputError

SAMPLE = Path(__file__).parents[1] / "formats/cases/cggtts_sums_line_ends.txt"
HEADER = SAMPLE.read_text().partition("SAT")[0]
TITLES = "SAT CL  MJD  STTIME TRKL ELV AZTH   REFSV      SRSV     REFSYS    SRSYS  DSG IOE MDTR SMDT MDIO SMDI "
TITLES += "MSIO SMSI ISG FR HC FRC CK\n"


def track(number=1, mjd=61100, start="000200", length=780, refsys=100, dsg=20, mdio=60, msio=15, signal="L1C"):
    text = f"G{number:02} FF {mjd} {start} {length:4} 450 1800       +1280    +10 {refsys:>11}     +5 {dsg:4}"
    text += f" 042  110  -10 {mdio:>4}   -5 {msio:>4}   -5   5  0  0 {signal} "
    return f"{text}{sum(text.encode()) % 256:02X}\n"


def file_of(*tracks):
    return HEADER + TITLES + "".join(tracks)


def value_of(found):
    ((_, _, ns),), = found.pairs.values()  # fmt: skip
    return ns


@pytest.mark.parametrize(
    ("signal", "wanted", "ns", "said"),
    [("L1C", None, 10, "modelled"), ("L1C", "measured", 14.5, "measured"), ("L3P", "measured", 10, "measured")],
)
def test_the_ionosphere_is_chosen_and_named(read, saved, signal, wanted, ns, said):
    text = file_of(track(signal=signal))
    found = read(text, ionosphere=wanted)
    assert (value_of(found), f"ionosphere: {said}" in found.summary.lines()[1]) == (ns, True)
    assert ("--ionosphere" in found.warnings) == (wanted is None)
    assert read_comparisons(*saved(text), Choices(ionosphere=wanted), ["H1"], None).comparisons[0].offset_ns == -ns


def test_an_ionosphere_that_the_file_lacks_is_refused(refusal):
    assert "no track has a measured ionosphere" in refusal(SAMPLE, ionosphere="measured")
    assert "another --signal" in refusal(file_of(track(signal="L3P")), ionosphere="modelled")
    assert "no file is CGGTTS" in refusal("mjd,Cs1\n61100,1\n", reference="H", ionosphere="measured")


def test_the_measured_ionosphere_moves_a_real_day(read, data):
    path = data / "cggtts/GZGTR560.258"
    means_ns = [np.mean([p[0][2] for p in read(path, ionosphere=each).pairs.values()]) for each in (None, "measured")]
    lines = [line.split() for line in path.read_text().splitlines() if " L1C " in line]
    by_time = defaultdict(list)
    for cells in (cells for cells in lines if int(cells[5]) >= 150):
        by_time[cells[3]].append((int(cells[15]) - int(cells[17])) / 10)
    # This plain mean keeps the outliers, which are 2.5% of the tracks.
    assert means_ns[1] - means_ns[0] == pytest.approx(np.mean(list(map(np.mean, by_time.values()))), abs=0.5)


@pytest.mark.parametrize(
    "field",
    [{"msio": 9999}, {"msio": "+999"}, {"mdio": 9999}, {"dsg": 9999}, {"length": 9999}, {"start": 999999},
     {"mjd": 99999}, {"refsys": "+9999999999"}],
    ids=str,
)  # fmt: skip
def test_a_field_of_nines_is_missing(read, field):
    assert value_of(read(file_of(track(), track(2, **{"refsys": 120} | field)), ionosphere="measured")) == 14.5


def test_fewer_nines_are_a_value(read):
    assert value_of(read(file_of(track(refsys=9999, dsg=999, msio=999, mdio=99)), ionosphere="measured")) == 909.9


def test_a_headers_sum_may_count_its_line_ends(read):
    assert not read(SAMPLE).warnings
    assert "checksum is wrong" in read(SAMPLE.read_text().replace("100.0 ns", "101.0 ns")).warnings


@pytest.mark.parametrize("command", ["convert", "stability"])
def test_a_raw_file_is_named(saved, command):
    text = " RAW CLOCK RESULTS\nSAT CL MJD STTIME ELV AZTH REFSV REFSYS\nG01 61100 000030 450 1800 1280 100\n"
    with pytest.raises(InputError, match="raw file of R2CGGTTS: give the same day's CGGTTS"):
        CliRunner().invoke(build_app(), [command, str(*saved(text))], catch_exceptions=False)


def test_stability_uses_every_track_of_several_days(saved):
    """The schedule has 89 tracks, 16 minutes apart, in each sidereal day."""
    minutes = [1436 * (count // 89) + 16 * (count % 89) for count in range(5 * 89)]
    refsys = np.random.default_rng(4).normal(0, 20, len(minutes)).round().astype(int)
    tracks = (
        track(1, 61100 + at // 1440, f"{at % 1440 // 60:02}{at % 60:02}00", refsys=value)
        for at, value in zip(minutes, refsys.tolist(), strict=True)
    )
    words = ["stability", str(*saved(file_of(*tracks))), "--json"]
    point = json.loads(CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout)[0]
    # White PM of 2 ns, estimated from 430 terms to about 5%.
    assert point["deviation"] == pytest.approx(3**0.5 * 2e-9 / 960, rel=0.15, abs=0)
    assert (point["tau_s"], point["terms"]) == (pytest.approx(960, rel=0.01), 5 * 87)
