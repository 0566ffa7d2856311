"""Paperclock beside AT1, both run live, on years of real clocks and on simulated laboratories with flicker.

Prints the tables of docs/figures.md. With `--write`, it puts them there, and draws the plot. The real records need the
reference data (see docs/contributing.md).
"""

import sys

import numpy as np

from . import laboratories, scoring
from .pages import LONG, ROOT, number, publish, table

SCALES = {"Paperclock": scoring.by_paperclock, "AT1": scoring.by_at1}
COLOURS = {"Paperclock": "#0072B2", "AT1": "#E69F00"}
SEEDS = (1, 2, 3)


def pairs(ours, theirs):
    """Ours is bold where AT1 is better."""
    for our, their in zip(ours, theirs, strict=True):
        mark = "**" * bool(our > their and number(our) != number(their))
        yield f"{mark}{number(our)}{mark} / {number(their)}"


def real_tables(observatories, utc_k):
    def scores(record, lags):
        return [scoring.over_best_clock(record, scale(record), lags) for scale in SCALES.values()]

    def with_usual_cap(records, lags):
        runs = ((each, scoring.by_at1(each, most_weight=scoring.AT1_USUAL_MOST_WEIGHT)) for each in records)
        return (f"- / {number(x)}" for x in np.median([scoring.over_best_clock(*run, lags) for run in runs], axis=0))

    rows = [
        ["four masers", *pairs(*scores(observatories, scoring.OBSERVATORY_LAGS))],
        ["with AT1's cap at 0.3", *with_usual_cap([observatories], scoring.OBSERVATORY_LAGS)],
    ]
    yield table(["observatories", "1 day", "10 days", "30 days", "100 days", "Allan, 100 days"], rows)
    sets = np.array([scores(each, scoring.LABORATORY_LAGS) for each in scoring.sets_of_four(utc_k)])
    rows = [
        ["all 27", *pairs(*scores(utc_k, scoring.LABORATORY_LAGS))],
        ["sets of four, median", *pairs(*np.median(sets, axis=0))],
        ["with AT1's cap at 0.3", *with_usual_cap(scoring.sets_of_four(utc_k), scoring.LABORATORY_LAGS)],
        ["sets of four, 90th percentile", *pairs(*np.percentile(sets, 90, axis=0))],
        ["sets of four, worst", *pairs(*sets.max(axis=0))],
        [f"sets in which AT1 is better, of {len(sets)}", *map(str, (sets[:, 0] > sets[:, 1]).sum(axis=0))],
    ]
    yield table(["laboratories", "5 days", "30 days", "90 days", "360 days", "Allan, 360 days"], rows)


def simulated_table():
    rows = []
    for title, case in laboratories.CASES.items():
        scores, steps = [], []
        for seed in SEEDS:
            record = laboratories.laboratory(seed, **case)
            runs = scoring.by_paperclock(record), scoring.by_at1(record, laboratories.BEST_TAU_DAYS)
            scores.append(
                [scoring.over_bound(record, r, laboratories.LAGS, laboratories.SETTLING_EPOCHS) for r in runs]
            )
            steps.append(runs[0].steps)
        rows.append([title, *pairs(*np.mean(scores, axis=0)), f"{np.mean(steps):.0f}"])
    return table(["simulated", "1 hour", "6 hours", "1 day", "5 days", "30 days", "steps reported"], rows)


def draw(records, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7.5), layout="constrained")
    for (above, below), (title, record) in zip(figure.subplots(2, 2).T, records.items(), strict=True):
        lags = np.unique(np.geomspace(1, 400 / record.interval_days, 16).round().astype(int))
        days, years = lags * record.interval_days, 2000 + (record.mjd - 51544.5) / 365.25

        def curve(series_ns, record=record, lags=lags):
            settled_ns = series_ns[scoring.SETTLING_EPOCHS :]
            return np.array([scoring.deviation(settled_ns, lag, record.interval_days) for lag in lags])

        clocks = curve(scoring.rivals_ns(record))
        above.loglog(days, clocks, color="0.8", linewidth=0.8)[0].set_label("each clock, less its time steps")
        above.loglog(days, clocks.min(axis=1), color="black", label="the best of them")
        for name, scale in SCALES.items():
            error_ns = scoring.real_error_ns(record, scale(record))
            above.loglog(days, curve(error_ns), color=COLOURS[name], marker="o", markersize=3.5, label=name)
            shown = ~np.isnan(error_ns)
            line = np.polynomial.Polynomial.fit(years[shown], error_ns[shown], 1)
            below.plot(years, error_ns - line(years), color=COLOURS[name])
        above.set(title=title, xlabel="averaging time (days)", ylabel="Hadamard deviation against the truth")
        above.set_ylim(top=30 * clocks.min(axis=1).max())
        below.set(xlabel="year", ylabel="scale minus truth, less a line (ns)")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)


if LONG.is_dir():
    observatories, utc_k = (scoring.read_record(LONG / f"{name}.csv") for name in ("observatories", "laboratories"))
    for text in real_tables(observatories, utc_k):
        publish(text)
    if "--write" in sys.argv:
        titled = {"Four observatories' masers": observatories, "27 laboratories' UTC(k)": utc_k}
        draw(titled, ROOT / "docs" / "real-clocks.png")
else:
    print(f"the reference data is not at {LONG}, so the real records are left out")
publish(simulated_table())
