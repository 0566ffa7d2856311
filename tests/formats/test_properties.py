import os
import subprocess
import sys
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paperclock.formats.text.numbers import shift_decimal
from paperclock.formats.writers.wide_csv import write_readings
from paperclock.model.epochs import format_epoch
from paperclock.model.errors import InputError
from paperclock.model.readings import Readings
from tests.formats.test_as_people_save_them import CLEAN
from tests.formats.test_formats import BIPM, RECORDS, rinex
from tests.formats.test_writing import written

# A stray NumPy warning would reach the user's terminal.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
EXAMPLES = int(os.environ.get("FILE_EXAMPLES", "200"))

AWKWARD = ["=1+1", "'=1", "-", "--", "@a", "601", "time", "UTC", "mjd", "a", "b", "clock", "value", "reference",
           "H_s", "N/A", "Cs (ns)", "A - B", "a;b", "a,b", '"',
           "# 1", "Cs #A", "1 2", "12:00", "status", "year", "t", "%", "|"]  # fmt: skip
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=8).filter(lambda s: s.isprintable() and s == s.strip())


@st.composite
def some_readings(draw):
    names = draw(st.lists(NAMES, min_size=2, max_size=5, unique=True))
    pair = st.permutations(names).map(lambda order: tuple(order[:2]))
    epochs = []
    for at_us in sorted(draw(st.sets(st.integers(0, 4 * 10**15), min_size=1, max_size=4))):
        pairs = draw(st.lists(pair, min_size=1, max_size=4, unique_by=frozenset))
        epochs.append((at_us, pairs[0][0], [(a, b, draw(st.floats(-1e12, 1e12))) for a, b in pairs]))
    return epochs


@settings(max_examples=EXAMPLES)
@given(some_readings())
def test_what_convert_writes_reads_back_bit_for_bit(read, epochs):
    readings = Readings.from_epochs(epochs)
    found = read("".join(write_readings([readings], readings.names))).pairs
    assert {epoch: sorted(pairs) for epoch, pairs in found.items()} == {
        format_epoch(e): sorted(p) for e, _, p in epochs
    }


@given(st.integers(-(10**15) + 1, 10**15 - 1), st.integers(-22, -12), st.sampled_from([9, 6, 3]))
def test_a_change_of_unit_keeps_fifteen_digits_exactly(digits, exponent, power):
    value = Decimal(digits).scaleb(exponent)
    assert shift_decimal(np.array([float(value)]), power)[0] == float(value.scaleb(power))


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
@pytest.mark.parametrize("rounds", [0, 2 * EXAMPLES], ids=["archives", "mutations"])
def test_any_input_gives_a_result_or_a_clear_error_in_bounded_time_and_memory(rounds):
    command = [sys.executable, "-m", "tests.formats.fuzz", str(rounds)]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (done.stdout, done.stderr, done.returncode) == ("", "", 0)


TEMPO2 = "# UTC(obs) UTC\n61100.0 1.5e-6\n61101.0 2e-6\n"
TICC = "5.000000000001 chA\n5.000000000002 chB\n6.000000000001 chA\n"


@pytest.mark.parametrize("text", [CLEAN, rinex(*RECORDS), BIPM, TEMPO2, TICC, written("json", "H1")], ids=range(6))
def test_a_file_cut_anywhere_gives_the_same_values_or_a_warning(read, text):
    flags = {"start": "61100", "reference": "G01" if "RINEX" in text else None}
    whole = read(text, **flags).pairs
    for end in range(len(text) // 2, len(text)):
        with suppress(InputError):
            found = read(text[:end], **flags)
            same = all(set(pairs) <= set(whole[epoch]) for epoch, pairs in found.pairs.items())
            assert same or "no line end" in found.warnings
