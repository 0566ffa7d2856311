"""Run a scale live on clocks whose truth is known, and score it. `real_clocks.py` and the tests both use this.

A scale gets names, types and the differences between clocks, in time order. A score is a ratio of deviations, so lower
is better.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from paperclock.ensemble.columns import STATUSES
from paperclock.ensemble.engine import advance
from paperclock.ensemble.state import create
from paperclock.model.definitions import Clock, Definition
from paperclock.model.epochs import from_mjd_array
from paperclock.model.readings import Readings

from .at1 import at1

SETTLING_EPOCHS = 24
OBSERVATORY_LAGS, LABORATORY_LAGS = (1, 10, 30, 100), (1, 6, 18, 72)
AT1_BEST_TAU_DAYS = 30
"""For real clocks, of which nothing is known beforehand."""
AT1_MOST_WEIGHT, AT1_USUAL_MOST_WEIGHT = 0.65, 0.3
"""The usual cap forces weight onto the poor clocks of a small ensemble, and would make AT1 too easy to beat."""


class Record(NamedTuple):
    """A row an epoch, evenly spaced, and a column a clock: that clock minus the truth. A gap is NaN."""

    clocks: list[Clock]
    mjd: np.ndarray
    true_ns: np.ndarray
    seen_ns: np.ndarray
    """With the counter's noise."""

    @property
    def interval_days(self):
        return self.mjd[1] - self.mjd[0]


class Run(NamedTuple):
    """What a scale made of a record."""

    offset_ns: np.ndarray
    weight: np.ndarray
    is_accepted: np.ndarray
    steps: int | None = None


def read_record(path):
    with path.open() as file:
        names = file.readline().strip().split(",")[1:]
        table = np.genfromtxt(file, delimiter=",")
    return Record([Clock(name=name, type="maser") for name in names], table[:, 0], table[:, 1:], table[:, 1:])


def sets_of_four(record, seeds=range(40)):
    """Drawn at random, and typed caesium and maser by turns, whatever they are."""
    for seed in seeds:
        chosen = np.random.default_rng(seed).choice(len(record.clocks), 4, replace=False)
        clocks = [Clock(name=record.clocks[k].name, type=("caesium", "maser")[seed % 2]) for k in chosen]
        yield Record(clocks, record.mjd, record.true_ns[:, chosen], record.seen_ns[:, chosen])


def readings_of(record):
    """Against the first clock that each epoch has; and which epochs have a difference at all."""
    is_read = ~np.isnan(record.seen_ns)
    kept = is_read.sum(axis=1) > 1
    seen_ns, references = record.seen_ns[kept], is_read[kept].argmax(axis=1)
    table_ns = np.take_along_axis(seen_ns, references[:, None], axis=1) - seen_ns
    names = [clock.name for clock in record.clocks]
    return Readings.from_table(names, from_mjd_array(record.mjd[kept]), references, table_ns), kept


def by_paperclock(record, **settings):
    readings, kept = readings_of(record)
    results = advance(create(Definition(name="lab", clocks=record.clocks, **settings)), readings)[1]
    offset_ns, weight, status = columns = np.full((3, *record.true_ns.shape), np.nan)
    columns[:, kept] = [results.column(name) for name in ("offset_ns", "weight", "status")]
    steps = sum(event.kind in ("time_step", "frequency_step") for event in results.events)
    return Run(offset_ns, weight, status == STATUSES.index("ok"), steps)


def by_at1(record, best_tau_days=AT1_BEST_TAU_DAYS, most_weight=AT1_MOST_WEIGHT):
    offset_ns, weight = at1(record.mjd, record.seen_ns, best_tau_days, most_weight)
    return Run(offset_ns, weight, weight > 0)


def differenced(phase_ns, lag, order):
    for _ in range(order):
        phase_ns = phase_ns[lag:] - phase_ns[:-lag]
    return phase_ns


def deviation(phase_ns, lag, interval_days, order=3):
    """Overlapping, for each column: Hadamard, or with order 2, Allan. Terms that touch a gap are left out."""
    mean_square = np.nanmean(differenced(phase_ns, lag, order) ** 2, axis=0)
    return np.sqrt(mean_square / {2: 2, 3: 6}[order]) / (lag * interval_days * 86_400e9)


def real_error_ns(record, run):
    """The scale minus the truth. Each accepted clock shows it, and the quiet ones show it best."""
    roughness_ns = np.nanmedian(np.abs(differenced(record.true_ns, 1, 3)), axis=0)
    trust = run.is_accepted / (roughness_ns + 0.001) ** 2
    is_shown = trust.any(axis=1)
    if is_shown.sum() < 0.9 * readings_of(record)[1].sum():
        raise ValueError("the scale accepted no clock at a tenth of the epochs, so a score would flatter it")
    total_ns = np.nansum(trust * (record.true_ns - run.offset_ns), axis=1)
    return np.divide(total_ns, trust.sum(axis=1), out=np.full(len(trust), np.nan), where=is_shown)


def rivals_ns(record):
    """The clocks that were read at four epochs in five, each with its time steps taken out in hindsight."""
    rivals = record.true_ns[:, np.isnan(record.true_ns).mean(axis=0) < 0.2].copy()
    for phase_ns in rivals.T:
        (read,) = np.nonzero(~np.isnan(phase_ns))
        gaps = np.diff(read)
        rates = np.diff(phase_ns[read]) / gaps
        excess = rates - median_filter(rates, 15, mode="mirror")
        sigma = 1.48 * median_filter(np.abs(excess), 201, mode="mirror").clip(np.median(np.abs(excess)))
        phase_ns[read[1:]] -= np.cumsum(excess * gaps * (np.abs(excess) > 8 * sigma))
    return rivals


def over_best_clock(record, run, lags):
    """Hadamard deviation over the best clock's at each lag; then Allan at the last, which a drift also raises."""
    series_ns = np.column_stack([real_error_ns(record, run), rivals_ns(record)])[SETTLING_EPOCHS:]
    rows = [deviation(series_ns, lag, record.interval_days) for lag in lags]
    rows.append(deviation(series_ns, lags[-1], record.interval_days, order=2))
    return np.array([row[0] / row[1:].min() for row in rows])


def over_bound(record, run, lags, settling_epochs):
    """For a simulation: Hadamard deviation over 1/√(Σ1/σ²), of the weighted mean without the counter's noise."""
    error_ns = np.nansum(run.weight * (record.true_ns - run.offset_ns), axis=1)
    series_ns = np.column_stack([error_ns, record.true_ns])[settling_epochs:]
    rows = [deviation(series_ns, lag, record.interval_days) for lag in lags]
    return np.array([row[0] * np.linalg.norm(1 / row[1:]) for row in rows])
