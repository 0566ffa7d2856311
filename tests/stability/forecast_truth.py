"""Hold `/forecast` against the truth of simulated clocks. Each figure is the true size over the estimate.

`python -m tests.stability.forecast_truth` prints the figures of docs/dashboard.md, in about a minute.
"""

from functools import partial

import numpy as np

from paperclock.analysis.forecast import forecast
from paperclock.ensemble.driver import drive
from paperclock.ensemble.state import create
from paperclock.model.commands import NS_PER_DAY
from paperclock.model.definitions import Clock, Definition
from paperclock.model.epochs import DAY_US, parse_epoch
from paperclock.simulation.clocks import simulate

START_US, EPOCHS_A_DAY = parse_epoch("2024-01-01T00:00:00Z"), 24
MIXED = ["maser"] * 3 + ["caesium"] * 4
CASES = {
    "4 caesium": (["caesium"] * 4, {}),
    "3 masers, 4 caesium": (MIXED, {}),
    "the same, self-tuned": (MIXED, {"tune": True}),
    "the same, max_weight 0.2": (MIXED, {"max_weight": 0.2}),
    "the same, jones-tryon": (MIXED, {"method": "jones-tryon"}),
}


def run(types, days, seed, tune=False, **settings):
    """The scale's last state, its results, and the simulation."""
    clocks = [Clock(name=f"C{number}", type=kind, tune=tune) for number, kind in enumerate(types)]
    epoch_us = START_US + DAY_US // EPOCHS_A_DAY * np.arange(days * EPOCHS_A_DAY)
    lab = simulate(clocks, epoch_us, seed, reading_noise_ns=0.002)
    step = drive(create(Definition(name="lab", clocks=clocks, **settings)), lab.readings())
    return step.state, step.results, lab


def stability_ratios(types, days=1000, skipped=0.1, seed=1, **settings):
    """By tau in days, for the Hadamard deviation. The `skipped` share at the start of the record is left out."""
    state, results, lab = run(types, days, seed, **settings)
    # Read through the clocks that have weight: a noisy clock's offset is smoothed, and so shows its own noise too.
    errors_ns = (lab.true_offset_ns - results.column("offset_ns"))[round(days * EPOCHS_A_DAY * skipped) :]
    error_ns = errors_ns @ results.column("weight")[-1]
    ratios = {}
    for point in forecast(state)["stability"]:
        tau_days = point["tau_s"] / 86_400
        if tau_days < days / 20:
            x, m = error_ns, round(tau_days * EPOCHS_A_DAY)
            third = x[3 * m :] - 3 * x[2 * m : -m] + 3 * x[m : -2 * m] - x[: -3 * m]
            ratios[tau_days] = np.sqrt(np.mean(third**2) / 6) / tau_days / NS_PER_DAY / point["hadamard"]
    return ratios


def holdover_ratios(types, runs=100, **settings):
    """By days of holdover. The scale's own errors of rate and drift at the start are taken out."""
    ratios = {}
    for seed in range(runs):
        state, results, lab = run(types, 40, seed, **settings)
        estimates = np.column_stack(
            [results.column(n)[-1] for n in ("offset_ns", "rate_ns_per_day", "drift_ns_per_day2")]
        )
        shared = results.column("weight")[-1] @ (lab.ends - estimates)
        for wander in forecast(state)["holdover"]:
            days, index = wander["after_s"] / 86_400, state.names.index(wander["clock"])
            span_us = np.array([0, round(days * DAY_US)])
            true_ns = simulate(state.clocks, span_us, runs + seed, starts=lab.ends).true_offset_ns[:, index]
            gained_ns = true_ns[1] - true_ns[0] - (estimates[index] + shared) @ [0, days, days**2 / 2]
            ratios.setdefault(days, []).append(gained_ns / wander["sigma_ns"])
    return {days: np.sqrt(np.mean(np.square(each))) for days, each in ratios.items()}


MEASURES = {
    "stability over 200 days": partial(stability_ratios, days=200),
    "stability over 1,000 days": stability_ratios,
    "holdover": holdover_ratios,
}

if __name__ == "__main__":
    for name, (types, settings) in CASES.items():
        for what, measure in MEASURES.items():
            cells = (f"{days:.2g} d {ratio:.2f}" for days, ratio in measure(types, **settings).items())
            print(f"{name}, {what}:", ", ".join(cells), flush=True)
