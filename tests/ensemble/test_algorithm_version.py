"""The numbers may not change unless `ALGORITHM_VERSION` does.

After raising it, run `python -m tests.ensemble.test_algorithm_version` to record the new version.
"""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from paperclock.ensemble.kernel import thresholds
from paperclock.ensemble.priors import PRIORS
from paperclock.ensemble.state import ALGORITHM_VERSION
from paperclock.model.definitions import Clock
from paperclock.model.readings import Readings
from paperclock.simulation.clocks import Fault, simulate
from tests.ensemble.lab import clock, grid, laboratory, run
from tests.tuning.live import small

RECORD = Path(__file__).with_name("algorithms") / f"{ALGORITHM_VERSION}.json"


def troubled(told, **settings):
    """Every kind of fault, of clocks and of the counter, in 6,000 hours."""
    real = [*laboratory(), clock("GNSS", 3, 0.01, white_pm=5, monitored=True)]
    faults = [Fault("time_step", "H1", 300, 5), Fault("read_error", "Cs1", 400, 30)]
    faults += [Fault("frequency_step", "H3", 900, 0.4), Fault("frequency_step", "Cs2", 1200, 900)]
    starts = np.random.default_rng(1).uniform(-1, 1, (8, 3)) * [1e3, 10, 0]
    simulation, rng = simulate(real, grid(6000), 1, starts=starts, faults=faults), np.random.default_rng(2)
    simulation.seen_offset_ns[1500:, 5] += 150 * (np.arange(4500) / 24) ** 2 / 2
    readings = simulation.readings()
    table_ns = readings.a_minus_b_ns.reshape(6000, -1)
    table_ns[2000:2006] *= 1e-9
    table_ns[2200:2206] = table_ns[2200:2206, ::-1]
    table_ns[2400:2420, 3] = table_ns[2399, 3]
    table_ns[2600:2800] += rng.uniform(-200, 200, 7)
    table_ns[3500:] += rng.normal(0, 1, (2500, 7))
    table_ns[5000:] = np.rint(table_ns[5000:] / 4) * 4
    table_ns = np.pad(table_ns, ((0, 0), (1, 0)))
    table_ns[500:580, 1] = np.nan
    return run(told or real, Readings.from_table(simulation.names, simulation.epoch_us, 0, table_ns), **settings)


def runs():
    named = [Clock(name=each.name) for each in laboratory()] + [Clock(name="GNSS", source="GPS")]
    yield "given levels", troubled(None)
    yield "names only", troubled(named)
    yield "the paper's policies", troubled(None, method="jones-tryon", fault_policy="immediate", max_weight=0.3)
    yield "a switched counter", small.moved_by_switched_reference_ns(1e-10, 5)[1]
    for names in ("H1 Cs1 Cs2 Cs3", "H1 H2 Cs1 Cs2", "Cs1 Rb1 Rb2"):
        faults = [Fault("frequency_step", names.split()[0], 3000, 10)]
        yield names, small.followed(small.record_of(names, 1, 400, faults=faults))[0]


def digest():
    """Sums, and no hash, since another processor may round the last digits otherwise."""
    found = {name: repr(value) for name, value in vars(thresholds).items() if name.isupper()}
    found |= {f"prior of {kind}": repr(tuple(prior)) for kind, prior in PRIORS.items()}
    for title, results in runs():
        found |= {f"{title}: {kind}": count for kind, count in Counter(e.kind for e in results.events).items()}
        for column in ("weight", "offset_ns", "rate_ns_per_day", "rate_sigma_ns_per_day"):
            found[f"{title}: {column}"] = np.nansum(np.abs(results.column(column)[:, 0]))
    return found


def test_the_numbers_are_those_of_this_version():
    recorded = json.loads(RECORD.read_text())
    assert digest() == {k: pytest.approx(v, rel=1e-6) if isinstance(v, float) else v for k, v in recorded.items()}


if __name__ == "__main__":
    RECORD.parent.mkdir(exist_ok=True)
    with RECORD.open("x") as file:  # A version's record is never replaced.
        print(json.dumps(digest(), indent=1), file=file)
