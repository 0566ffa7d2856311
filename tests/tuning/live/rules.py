"""Turn off each of the kernel's rules in turn, and score what is left on real clocks, simulated ones and faults.

`python -m tests.tuning.live.rules` prints the table of docs/figures.md, and with `--write` puts it there.
"""

import os
import tempfile

import numpy as np
from llvmlite import ir
from numba.core.base import BaseContext

from paperclock.ensemble.kernel import thresholds

# The values at which a rule does nothing.
RULES = {
    "none": {},
    "a dominant clock's higher threshold": {"JOLT_POWER": 0, "SLOW_JOLT_POWER": 0},
    "blaming the lighter clock": {"LIGHTER_LOG_ODDS": 0},
    "blaming the clock that walks more": {"MOST_WALK_LOG_ODDS": 0},
    "blaming the clock with past faults": {"PAST_FAULT_POWER": 0},
    "unlike clocks' slow steps": {"UNLIKE_RATIO": 1e30},
    "the review of blame": {"STEP_PRECISION": 0},
    "the slow test": {"TUNED_RATE_LIMIT": 1e30},
    "the allowance for new jitter": {"JITTER_SIGMAS": 1e30},
    "the hat's least error": {"HAT_MISFIT": 1e-3},
    "carrying a share to the next octave": {"CARRIED_SHARE": 0},
    "expecting known jitter": {"KNOWN_JITTER_SHARE": 0},
    "scaling unseen levels": {"EXCESS_POWER": 0},
    "the pull on white FM": {"WHITE_FM_PULL": 0},
    "the floor of long octaves": {"LAGGING_SHARE": 0},
    "flicker in force": {"FLICKER_EPOCHS": 0, "FLICKER_LONG_DAYS": 1e30},
    "the margins on levels": {"LEVEL_MARGIN": 1, "YOUNG_MARGIN_SAMPLES": 0},
    "centring the drift": {"DRIFT_CENTRING_DAYS": 1e30, "DRIFT_CENTRING_AGE_SHARE": 1e30},
    "holding the rate": {"RATE_HOLDING_DAYS": 1e30},
}
HEADINGS = ["without", "real, short", "real, long", "small", "mixed", "false steps", "steps removed", "jitter"]


class Live(float):
    """A constant that compiled code reads from `memory`, so that one compilation serves every trial."""


def make_constants_live():
    plain = BaseContext.get_constant_generic

    def load(context, builder, kind, value):
        if not isinstance(value, Live):
            return plain(context, builder, kind, value)
        return builder.load(builder.inttoptr(ir.IntType(64)(value.memory.ctypes.data), ir.DoubleType().as_pointer()))

    BaseContext.get_constant_generic = load
    for name in {name for values in RULES.values() for name in values}:
        live = Live(getattr(thresholds, name))
        live.memory = np.array([float(live)])
        setattr(thresholds, name, live)


def scores():
    """Seeds and sets that no constant was chosen on."""
    from tests.ensemble.lab import laboratory

    from . import laboratories, pages, scoring, small

    def mean(ratios):
        return np.exp(np.log(ratios).mean())

    observatories, utc_k = (scoring.read_record(pages.LONG / f"{n}.csv") for n in ("observatories", "laboratories"))
    cases = [(each, scoring.LABORATORY_LAGS) for each in (utc_k, *scoring.sets_of_four(utc_k, range(1000, 1030)))]
    cases.append((observatories, scoring.OBSERVATORY_LAGS))
    real = np.array([scoring.over_best_clock(each, scoring.by_paperclock(each), lags) for each, lags in cases])
    few = np.array([small.over_best_clock(title, range(101, 105), 365) for title in small.CASES])
    records = [laboratories.laboratory(101, **case) for case in laboratories.CASES.values()]
    mixed = [scoring.over_bound(r, scoring.by_paperclock(r), laboratories.LAGS, 4000) for r in records]
    steps = [("H1 Cs1 Cs2 Cs3", 3.5), ("H1 H2 Cs1 Cs2", 10)]
    removed = sum(small.rate_step_outcomes(*step, range(101, 111))[1] for step in steps)
    jitter = small.rate_left_by_jitter_ns_per_day(laboratory()[1:5], range(101, 111))
    numbers = mean(real[:, :3]), mean(real[:, 3:]), mean(few[:, :5]), mean(mixed), few[:, 5].mean()
    return [*map(pages.number, numbers), str(removed), pages.number(jitter)]


def main():
    make_constants_live()
    from . import pages

    rows = []
    for rule, values in RULES.items():
        for name, value in values.items():
            getattr(thresholds, name).memory[0] = value
        rows.append([rule, *scores()])
        for name in values:
            getattr(thresholds, name).memory[0] = getattr(thresholds, name)
    pages.publish(pages.table(HEADINGS, rows))


if __name__ == "__main__":
    # This code holds addresses of this process, so it must not be left in the usual cache.
    with tempfile.TemporaryDirectory() as os.environ["PAPERCLOCK_CACHE_DIR"]:
        main()
