"""Laboratories of three or four unlike clocks, read hourly and told only names and types; and faults in them.

`python -m tests.tuning.live.small` prints the figures of docs/figures.md, and with `--write` puts its table there.
"""

import numpy as np

from paperclock.ensemble.driver import drive
from paperclock.model.definitions import Clock
from paperclock.model.epochs import SECOND_US, to_mjd_array
from paperclock.model.readings import Readings
from paperclock.simulation.clocks import Fault, simulate
from paperclock.simulation.departures import Flicker, Periodic
from tests.ensemble.lab import START_US, clock, grid, laboratory, new_scale, of_kind, run, scale_error_ns

from . import pages, scoring

# By a name's letters: type, white FM in ns, rate walk in ns/day, flicker floor, drift in ns/day², daily cycle in ns.
KINDS = {
    "H": ("maser", 0.025, 0.01, 4e-16, 0.025, 0.004),
    "P": ("passive-maser", 0.3, 0.06, 4e-15, 0.08, 0.02),
    "Cs": ("caesium", 2.5, 0, 4e-15, 0, 0),
    "Std": ("caesium", 8, 0, 1e-14, 0, 0),
    "Rb": ("rubidium", 4.5, 15, 2e-13, 50, 2),
}
CASES = {
    "a maser, 3 caesium": ("H1 Cs1 Cs2 Cs3", {}),
    "the same, with no types": ("H1 Cs1 Cs2 Cs3", {"types": [None] * 4}),
    "4 caesium, one typed as a maser": ("Cs0 Cs1 Cs2 Cs3", {"types": ["maser"] + ["caesium"] * 3}),
    "2 masers, 2 caesium": ("H1 H2 Cs1 Cs2", {}),
    "a maser, a passive maser, a caesium": ("H1 P1 Cs1", {}),
    "a maser, a caesium, a rubidium": ("H1 Cs1 Rb1", {}),
    "a caesium, 2 standard caesium": ("Cs1 Std1 Std2", {}),
    "a caesium, 2 rubidium": ("Cs1 Rb1 Rb2", {}),
}
COUNTER_NS, SETTLING_EPOCHS = 0.02, 2000


def record_of(names, seed, days=730, types=None, faults=()):
    """Figures scatter about their kind's by a factor of 1.35. The daily cycles are in phase, as in a room."""
    names, rng = names.split(), np.random.default_rng([seed, 1])
    kinds = [KINDS[name.rstrip("0123456789")] for name in names]
    white, walk, floor, drift, cycle = (np.array([k[1:] for k in kinds]) * rng.lognormal(0, 0.3, (len(names), 5))).T
    starts = rng.uniform(-1, 1, (len(names), 3)) * (1e3, 10, 1)
    starts[:, 2] = np.sign(starts[:, 2]) * drift
    departures = [*map(Flicker, names, floor), *(Periodic(n, ns, 1) for n, ns in zip(names, cycle, strict=True))]
    epoch_us = grid(24 * days)
    true = list(map(clock, names, white.tolist(), walk.tolist()))
    true_ns = simulate(true, epoch_us, seed, starts=starts, departures=departures, faults=faults).seen_offset_ns
    seen_ns = true_ns + rng.normal(0, COUNTER_NS, true_ns.shape) * (np.arange(len(names)) > 0)
    told = [Clock(name=n, type=kind) for n, kind in zip(names, types or [k[0] for k in kinds], strict=True)]
    return scoring.Record(told, to_mjd_array(epoch_us), true_ns, seen_ns)


def followed(record):
    """The results, and the scale minus the truth as the reference shows it."""
    results = run(record.clocks, scoring.readings_of(record)[0], reading_noise_ns=COUNTER_NS)
    return results, record.true_ns[:, 0] - results.column("offset_ns")[:, 0]


def over_best_clock(title, seeds, days=730):
    """Geometric means: Hadamard at 1 h, 6 h, 1 d and 5 d, and Allan at 30 d. Then the mean count of false steps."""
    (names, options), ratios, steps = CASES[title], [], []
    for seed in seeds:
        record = record_of(names, seed, days, **options)
        results, error_ns = followed(record)
        series_ns = np.column_stack([error_ns, record.true_ns])[SETTLING_EPOCHS:]
        rows = [scoring.deviation(series_ns, lag, 1 / 24, 3 if lag < 720 else 2) for lag in (1, 6, 24, 120, 720)]
        ratios.append([row[0] / row[1:].min() for row in rows])
        steps.append(len(of_kind(results.events, "time_step", "frequency_step")))
    return np.append(np.exp(np.log(ratios).mean(axis=0)), np.mean(steps))


def rate_step_outcomes(names, size_ns_per_day, seeds):
    """H1 steps on day 120. Counts the runs that name it, and those whose rate keeps under a third of it."""
    named = removed = 0
    for seed in seeds:
        faults = [Fault("frequency_step", "H1", 24 * 120, size_ns_per_day)]
        results, error_ns = followed(record_of(names, seed, 170, faults=faults))
        events = of_kind(results.events, "frequency_step", "blame_moved")
        named += any(event.clock == "H1" and event.sequence > 24 * 120 for event in events)
        gained_ns = (error_ns[-1] - error_ns[-721]) - (error_ns[24 * 120] - error_ns[24 * 90])
        removed += abs(gained_ns / 30) < size_ns_per_day / 3
    return named, int(removed)


def rate_left_by_jitter_ns_per_day(real, seeds, is_tuned=True):
    """RMS over the seeds, three weeks after every channel has gained 1 ns of jitter, against a run without."""
    typed = [Clock(name=each.name, type="maser" if each.name[0] == "H" else "caesium") for each in real]
    rates = []
    for seed in seeds:
        simulation = simulate(real, grid(1500), seed)
        before_ns = scale_error_ns(simulation, run(typed if is_tuned else real, simulation.readings()))
        simulation.seen_offset_ns[500:, 1:] += np.random.default_rng(seed).normal(0, 1, (1000, len(real) - 1))
        moved_ns = scale_error_ns(simulation, run(typed if is_tuned else real, simulation.readings())) - before_ns
        rates.append((moved_ns[-1] - moved_ns[-481]) / 20)
    return np.sqrt(np.mean(np.square(rates)))


def error_over_sigma(types, seeds):
    """RMS of the scale's error over `scale_sigma_ns` on days 10, 50 and 200. Clocks are true to their types."""
    clocks, ratios, at = [Clock(name=f"C{k}", type=kind) for k, kind in enumerate(types)], [], [240, 1200, 4799]
    for seed in seeds:
        drifts = np.random.default_rng(seed).normal(0, [each.starting_drift_sigma_ns_per_day2 for each in clocks])
        simulation = simulate(clocks, grid(4800), seed, reading_noise_ns=0.002, starts=np.outer(drifts, [0, 0, 1]))
        results = run(clocks, simulation.readings())
        ratios.append(scale_error_ns(simulation, results)[at] / [results.report(k)["scale_sigma_ns"] for k in at])
    return np.sqrt(np.mean(np.square(ratios), axis=0))


def moved_by_switched_reference_ns(fraction, into_cycle_s):
    """Five masers on a switched counter, whose reference changes its rate. Gives the results too."""
    real, rows = [clock(f"H{k}", 0.03, 0.05) for k in range(5)], np.arange(4 * 400)
    seconds = 600 * (rows // 4) + 10 * (rows % 4)
    true_ns, runs = simulate(real, START_US + seconds * SECOND_US, 1).true_offset_ns, []
    for size in (0, fraction):
        table_ns = np.full(true_ns.shape, np.nan)
        reference_ns = true_ns[:, 0] + 1e9 * size * (seconds - 300 * 600 - into_cycle_s).clip(0)
        table_ns[rows, 1 + rows % 4] = reference_ns - true_ns[rows, 1 + rows % 4]
        readings = Readings.from_table([each.name for each in real], START_US + seconds * SECOND_US, 0, table_ns)
        state = new_scale([Clock(name=each.name, type="maser") for each in real], cycle_s=600)
        runs.append(drive(state, readings).results)
    return np.abs(runs[1].column("offset_ns") - runs[0].column("offset_ns"))[:, 1].max(), runs[1]


if __name__ == "__main__":
    seeds = range(101, 121)
    rows = [[title, *map(pages.number, over_best_clock(title, seeds[:8]))] for title in CASES]
    pages.publish(pages.table(["small", "1 hour", "6 hours", "1 day", "5 days", "Allan, 30 days", "false steps"], rows))
    for names, size in (("H1 Cs1 Cs2 Cs3", 3.5), ("H1 H2 Cs1 Cs2", 3.5), ("H1 H2 Cs1 Cs2", 10)):
        print(f"{names}, {size} ns/day: named, removed, of 20:", rate_step_outcomes(names, size, seeds))
    for real in (laboratory(), laboratory()[1:5]):
        left = [rate_left_by_jitter_ns_per_day(real, seeds, is_tuned) for is_tuned in (True, False)]
        print(f"new jitter, {len(real)} clocks: ns/day, tuned and given:", np.round(left, 2))
    for types in (
        "maser " * 3 + "caesium " * 4,
        "maser " + "caesium " * 3,
        "caesium " * 4,
        "caesium " + "rubidium " * 2,
    ):
        print(f"error over sigma, {types}:", error_over_sigma(types.split(), range(101, 141)).round(2))
    print("a switched reference's step of 1e-9, ns:", round(moved_by_switched_reference_ns(1e-9, -300)[0], 3))
