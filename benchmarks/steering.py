"""Steering to UTC on real clocks: the advice against a straight line through the last month, both run live.

Needs the reference data (see docs/contributing.md), and takes a few minutes. Name parts to run only those:
`laboratories`, `caesium`, `masers`, `observatories`, `far`, `daily`.
"""

import sys
from pathlib import Path

import numpy as np

from paperclock.model.epochs import DAY_US
from paperclock.model.events import Event

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.steering.live import (  # noqa: E402
    SETTLING,
    SPACING_DAYS,
    Point,
    allan,
    by_advice,
    by_line,
    free_scale_ns,
    read_record,
    rms_ns,
    steered,
)

LONG = ROOT.parent / "shared" / "data" / "long"
TAUS_DAYS = 5, 30, 60, 180, 360
# The advice was tuned on the laboratories one by one, on all together, and on other sets than these.
SEEDS = range(200, 212)


def median_ns(scale_ns):
    return np.nanmedian(abs(scale_ns[SETTLING:]))


def score(title, records, rules):
    """Medians over the records. `typical` is the median of |scale - UTC|, which a few resets don't decide."""
    print(f"\n{title}")
    lines = [steered(record, by_line) for record in records]
    for name, rule in {"line": by_line, **rules}.items():
        runs = lines if rule is by_line else [steered(record, rule) for record in records]
        rms, typical = (np.divide([*map(of, runs)], [*map(of, lines)]) for of in (rms_ns, median_ns))
        cost = [[allan(x, tau) / allan(free, tau) for tau in TAUS_DAYS] for x, free in zip(runs, records, strict=True)]
        print(f"  {name}: {np.median([*map(rms_ns, runs)]):.3g} ns RMS")
        if rule is not by_line:
            spread = f"{rms.min():.2f} to {rms.max():.2f}; lower in {(rms < 1).sum()} of {len(rms)}"
            print(f"    over the line's: RMS {np.median(rms):.2f} ({spread}), typical {np.median(typical):.2f}")
        print(f"    Allan deviation over the free one's at {TAUS_DAYS} days:", np.median(cost, 0).round(2), flush=True)


def laboratories():
    score(
        "Each of 27 laboratories' UTC(k) as the free scale",
        read_record(LONG / "laboratories.csv")[2].T,
        {"advice": by_advice()},
    )


def scales(clock_type):
    names, mjd, truth_ns = read_record(LONG / "laboratories.csv")
    rules = {"advice": by_advice(), "advice, 40 days": by_advice(steering_time_constant_days=40)}
    sets = [np.random.default_rng(seed).choice(len(names), 4, replace=False) for seed in SEEDS]
    records = [free_scale_ns(mjd, truth_ns[:, chosen], clock_type) for chosen in sets]
    score(f"Scales of four laboratories, typed {clock_type}", records, rules)
    score(f"The scale of all 27, typed {clock_type}", [free_scale_ns(mjd, truth_ns, clock_type)], rules)


def caesium():
    scales("caesium")


def masers():
    scales("maser")


def observatories():
    records = read_record(LONG / "observatories.csv")[2][::SPACING_DAYS].T
    score(
        "Four observatories' masers against GPS, with their resets", records, {"advice": by_advice(clock_type="maser")}
    )


def far():
    names, _, truth_ns = read_record(LONG / "laboratories.csv")
    print("\nUTC(PTB) started 370 ns off: days from the first steer until it stays within 10 ns")
    for name, rule in {
        "line": by_line,
        "advice": by_advice(),
        "advice, limit 2 ns/day": by_advice(steer_limit_ns_per_day=2),
        "advice with its step": by_advice(steps=True),
    }.items():
        outside = np.flatnonzero(abs(steered(truth_ns[:150, names.index("PTB")] + 370, rule)) > 10)
        print(f"{name:24}{(outside[-1] + 1) * SPACING_DAYS - 30:9}")


def daily(days=300, settling=40):
    print("\nA simulated scale of masers, steered daily on comparisons with 1 ns of noise")
    noise = np.random.default_rng(1).normal(size=(3, days))
    free_ns = np.cumsum(0.03 * noise[0] + np.cumsum(0.03 * noise[1]))
    for name, settings in {"advice": {}, "advice, 10 days": {"steering_time_constant_days": 10}}.items():
        scale_ns, rule, points, moves = (
            free_ns.copy(),
            by_advice(spacing_days=1, clock_type="maser", **settings),
            [],
            [],
        )
        for day in range(days):
            points.append(Point(day * DAY_US, noise[2, day] - scale_ns[day], 1.0))
            if day >= 2:
                rate_ns_per_day = rule(points, moves, day * DAY_US)[1]
                moves.append(Event("steer", day, day * DAY_US, size_ns_per_day=rate_ns_per_day, just_after=True))
                scale_ns[day:] += rate_ns_per_day * np.arange(days - day)
        both_ns = np.array([scale_ns, free_ns])[:, settling:]
        seconds = (both_ns[:, 2 * m :] - 2 * both_ns[:, m:-m] + both_ns[:, : -2 * m] for m in (1, 5, 20))
        cost = [np.divide(*np.linalg.norm(each, axis=1)) for each in seconds]
        print(f"  {name}: {np.sqrt(np.mean(both_ns[0] ** 2)):.2g} ns RMS")
        print("    Allan deviation over the free one's at (1, 5, 20) days:", np.round(cost, 2))


if not LONG.is_dir():
    print(f"skipped: the reference data is not at {LONG}")
else:
    for part in (laboratories, caesium, masers, observatories, far, daily):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
