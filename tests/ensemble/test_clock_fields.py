"""A clock's type, datasheet and source."""

import numpy as np
import pytest

from paperclock import Scale
from paperclock.model.errors import InputError


def test_a_gpsdo_and_a_source_are_monitored_unless_a_gpsdo_is_made_a_member():
    scale = Scale([{"name": "A", "type": "GPSDO"}, {"name": "B", "source": "GPS"}, {"name": "C", "type": "ocxo"}])
    scale.add_clock("D", type="gpsdo", monitored=False)
    assert [row["monitored"] for row in scale.clocks()] == [True, True, False, False]
    scale.change_clock("C", type="gpsdo")
    scale.change_clock("B", source=None, monitored=False)
    assert [row["monitored"] for row in scale.clocks()] == [True, False, True, False]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"source": "GPS", "monitored": False}, "can't be a member"),
        ({"source": "GPS", "output": {"tolerance_ns": 5}}, "can't also be a source"),
        ({"adev": {1: 5e-12}, "tune": False}, "leave tune on"),
        ({"adev": {1: 5.0}}, "adev"),
        ({"adev": {0: 5e-12}}, "adev"),
        ({"adev": {}}, "adev"),
    ],
)
def test_a_contradiction_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        Scale([{"name": "A", **fields}])


def test_a_sources_offset_is_its_reading_against_the_scale():
    read_ns = np.random.default_rng(1).normal(0, 5, 200)
    scale = Scale([{"name": "H1", "type": "maser"}, {"name": "GPS1", "type": "gnss", "source": "GPS"}])
    scale.add_table(60_000 + np.arange(200) / 24, "H1", {"GPS1": read_ns})
    offsets_ns = [scale.history(name)["offset_ns"] for name in ("H1", "GPS1")]
    assert offsets_ns[0] - offsets_ns[1] == pytest.approx(read_ns, abs=1e-9)
