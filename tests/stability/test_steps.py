"""Logged steps taken out of a history, against the same clocks with no steps."""

from dataclasses import replace

import numpy as np
import pytest

from paperclock.analysis.stability import stability
from paperclock.ensemble.results import History
from paperclock.ensemble.steps import moved_by, without_steps
from paperclock.model.events import Event

EPOCH_US = 10**15 + 3600 * 10**6 * np.arange(2000)
CLEAN_NS = np.cumsum(np.random.default_rng(60).standard_normal((2000, 2)), axis=0)
CLEAN = History(("A", "B"), EPOCH_US, CLEAN_NS, 0 * CLEAN_NS, 0 * CLEAN_NS, np.zeros((2000, 2), np.int64))


def moved_ns(*events):
    return moved_by(events, EPOCH_US)[0]


def test_steps_of_known_size_go_exactly_and_a_read_error_becomes_a_gap():
    step = Event("time_step", 0, int(EPOCH_US[300]), "A", size_ns=-130.0)
    adjustment = Event("adjustment", 0, int(EPOCH_US[900]), "A", size_ns=9.0, size_ns_per_day=40.0, just_after=True)
    # Steers are taken out by the results' own columns, but a calibration of release 0.2 is in none of those.
    steer = Event("calibration", 0, int(EPOCH_US[0]) - 10**11, size_ns_per_day=3.0)
    misread = Event("read_error", 0, int(EPOCH_US[50]), "B", size_ns=1e6)
    offset_ns = CLEAN_NS - moved_ns(steer)[:, None] + np.outer(moved_ns(step, adjustment), [1, 0])
    offset_ns[50, 1] += 1e6
    expected_ns = CLEAN_NS.copy()
    expected_ns[50, 1] = np.nan
    found = without_steps(replace(CLEAN, offset_ns=offset_ns), [step, adjustment, steer, misread])
    np.testing.assert_allclose(found.offset_ns, expected_ns, rtol=0, atol=1e-9)


@pytest.mark.parametrize("epochs", [[700], [1, 1998], [500, 501, 1500]])
def test_a_frequency_step_is_measured_again(epochs):
    steps = [Event("frequency_step", 0, int(EPOCH_US[at]) - 10**9, "A", size_ns_per_day=500.0) for at in epochs]
    # Logged at the next epoch, and wrong by one interval's noise.
    logged = [replace(step, epoch_us=step.epoch_us + 10**9, size_ns_per_day=524.0) for step in steps]
    found = without_steps(replace(CLEAN, offset_ns=CLEAN_NS + np.outer(moved_ns(*steps), [1, 0])), logged)
    removed, clean = (stability(ns[:, 0], 1, taus=[1, 10, 100]).points for ns in (found.offset_ns, CLEAN_NS))
    # A third of the limits at the longest tau.
    assert [p.deviation for p in removed] == pytest.approx([p.deviation for p in clean], rel=0.06)
