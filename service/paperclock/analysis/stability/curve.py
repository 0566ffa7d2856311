"""From a record to a sigma-tau curve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from paperclock.analysis.stability.dead_time import dead_time_factor
from paperclock.analysis.stability.estimators import theo
from paperclock.analysis.stability.estimators.confidence import degrees_of_freedom, variance_limits, with_bias_factor
from paperclock.analysis.stability.estimators.noise_type import noise_types
from paperclock.analysis.stability.estimators.totals import HADAMARD_BIAS, MODIFIED_BIAS
from paperclock.analysis.stability.estimators.variances import Estimate, estimator, longest_factor
from paperclock.analysis.stability.mask import SAME, Mask, corner_factors, hidden_failure, is_within, limit_at
from paperclock.analysis.stability.options import MIRRORED, TIME_ERRORS, Options, Progress, Spacing, part_of
from paperclock.analysis.stability.record import Record
from paperclock.analysis.stability.results import Point, Source, Stability
from paperclock.analysis.stability.taus import allan_factors, theo1_factors
from paperclock.model.errors import InputError
from paperclock.model.wording import number


@dataclass(frozen=True)
class _Row:
    statistic: str
    m: int
    estimate: Estimate | None
    bias_factor: float | None = None

    @property
    def steps(self) -> float:
        """Tau, in units of τ0."""
        return self.m * (theo.STRIDE if self.statistic in ("theo1", "theobr") else 1.0)


def curve(record: Record, options: Options, caveats: Sequence[str] = (), progress: Progress | None = None) -> Stability:
    """What `stability` gives, for a record that is ready; `caveats` are those from preparing it."""
    rows = _rows(record, options, part_of(progress, 0.0, 1.0))
    if not rows:
        raise InputError(
            f"{len(record):,} points {record.tau0_s:g} s apart are too few for {options.statistic} at those taus: "
            "ask for shorter ones, or give a longer record"
        )
    found = noise_types(record)
    points = []
    for row in rows:
        if row.estimate is None:
            continue
        alpha = found(round(row.steps)) if options.alpha is None else options.alpha
        edf, factor = None, row.bias_factor
        if alpha is not None and row.statistic not in TIME_ERRORS:
            edf = degrees_of_freedom(row.statistic, alpha, row.m, row.estimate.terms)
            if row.statistic == "theobr":
                long_term = found(len(record) // 4) if options.alpha is None else alpha
                edf = with_bias_factor(edf, long_term or 0)
            elif options.remove_bias:
                factor = _bias_factor(row, alpha)
        variance = row.estimate.variance * (factor or 1.0)
        if options.gate_s:
            variance *= dead_time_factor(row.statistic, alpha or 0, row.m, options.gate_s / record.tau0_s)
        limits = [math.sqrt(variance * ratio) for ratio in variance_limits(edf, options.confidence)] if edf else None
        lower, upper = limits or (None, None)
        tau_s, terms = row.steps * record.tau0_s, row.estimate.terms
        points.append(
            Point(tau_s, math.sqrt(variance), lower, upper, terms, alpha, edf, variance, row.statistic, factor)
        )
    if not points:
        other = "" if options.statistic == "oadev" else "oadev, which needs the fewest points, or "
        raise InputError(
            f"gaps leave {options.statistic} no whole term at any tau asked for: "
            f"use {other}a longer tau0, or a span with fewer gaps"
        )
    source = Source(record, (*caveats, *record.caveats))
    said = (*source.caveats, *_caveats(rows, options, record))
    result = Stability(options.statistic, record.tau0_s, options.confidence, tuple(points), said, source)
    return result if options.mask is None else judged(result, options.mask)


def _bias_factor(row: _Row, alpha: int) -> float | None:
    if row.statistic == "theo1":
        return theo.BIAS_TABLE[alpha]
    if row.statistic != "htotdev":
        return 1 / MODIFIED_BIAS[alpha]
    return 1 / HADAMARD_BIAS[alpha] if row.m > 1 and alpha in HADAMARD_BIAS else None


def _rows(record: Record, options: Options, progress: Progress) -> list[_Row]:
    if options.statistic in ("theo1", "theobr"):
        return _theo_rows(record, options, options.taus, 0.0, progress)
    if options.statistic != "theoh":
        longest = longest_factor(options.statistic, len(record))
        return _allan_rows(record, options.statistic, options, longest, progress)
    if len(record) < theo.FEWEST_POINTS_FOR_BIAS:
        return _allan_rows(record, "oadev", options, longest_factor("oadev", len(record)), progress)
    tenth = (len(record) - 1) // 10
    rows = _allan_rows(record, "oadev", options, tenth, part_of(progress, 0.0, 0.1))
    taus = options.taus
    if not isinstance(taus, str):
        taus = [tau_s for tau_s in taus if np.rint(tau_s / record.tau0_s) > tenth]
    return rows + _theo_rows(record, options, taus, tenth, part_of(progress, 0.1, 0.9))


def _allan_rows(record: Record, statistic: str, options: Options, longest: int, progress: Progress) -> list[_Row]:
    factors = allan_factors(options.taus, record.tau0_s, longest).tolist()
    estimate = cache(estimator(record, statistic, options.most_terms))
    if options.mask is not None:
        factors = sorted({*factors, *corner_factors(options.mask, record.tau0_s, longest)})
    rows = []
    for done, m in enumerate(factors):
        progress(done / len(factors))
        rows.append(_Row(statistic, m, estimate(m)))
    if statistic != "mtie" or options.mask is None:
        return rows

    def mtie(m: int) -> float:
        return math.sqrt(found.variance) if (found := estimate(m)) else 0.0

    for place, (low, high) in enumerate(pairwise(factors), 1):
        if failing := hidden_failure(options.mask, record.tau0_s, low, high, mtie):
            return [*rows[:place], _Row(statistic, failing, estimate(failing)), *rows[place:]]
    return rows


def _theo_rows(
    record: Record, options: Options, taus: Spacing | Sequence[float], beyond_steps: float, progress: Progress
) -> list[_Row]:
    factors = theo1_factors(taus, record.tau0_s, len(record))
    factors = factors[theo.STRIDE * factors > beyond_steps]
    if not len(factors):
        return []
    statistic, factor = "theo1", None
    if options.statistic != "theo1":
        statistic, factor = "theobr", theo.bias_from_data(record, options.most_terms, part_of(progress, 0.0, 0.5))
        progress = part_of(progress, 0.5, 0.5)
    estimates = theo.theo1(record, factors, options.most_terms, progress)
    return [_Row(statistic, m, estimate, factor) for m, estimate in zip(factors.tolist(), estimates, strict=True)]


def _offset_caveat(rows: Sequence[_Row], record: Record) -> list[str]:
    """A time error, unlike a deviation, grows with a frequency offset."""
    step_s = record.slope * record.unit_s
    for row in rows:
        if row.estimate and (step_s * row.m) ** 2 > 0.8 * row.estimate.variance > 0:
            return [
                f"a frequency offset of {step_s / record.tau0_s:.3g} makes most of the time error from tau = "
                f"{number(row.m * record.tau0_s)} s on: removing the drift takes it out too"
            ]
    return []


def _caveats(rows: Sequence[_Row], options: Options, record: Record) -> list[str]:
    caveats, tau0_s = [], record.tau0_s
    if options.statistic in MIRRORED:
        plain = {"mtotdev": "mdev", "ttotdev": "tdev", "htotdev": "ohdev"}[options.statistic]
        treatment = "removed by the published table for each noise type" if options.remove_bias else "not removed"
        caveats.append(f"{options.statistic}'s bias against {plain} is {treatment}")
    elif options.statistic in TIME_ERRORS:
        caveats += _offset_caveat(rows, record)
    elif options.remove_bias:
        caveats.append("Theo1's bias is removed by the paper's table for each noise type, which is rough")
    elif options.statistic == "theo1":
        caveats.append("Theo1's bias against the Allan deviation is not removed")
    elif rows[-1].statistic == "theobr":
        caveats.append(
            f"Theo1's bias is removed by one factor from the data, {rows[-1].bias_factor:.3g} in variance, "
            "which suits the FM noise of the long taus: under other noise the curve strays from the Allan deviation"
        )
    elif options.statistic == "theoh" and len(record) < theo.FEWEST_POINTS_FOR_BIAS:
        caveats.append("the record is too short to show Theo1's bias, so this is oadev throughout")
    if options.gate_s and options.gate_s < 0.999 * tau0_s:
        caveats.append(
            f"the dead time of a {options.gate_s:g} s gate every {tau0_s:g} s is corrected for each tau's noise type: "
            f"it makes phase noise look like white FM, so give {options.name('alpha')} 2 if that is what it is"
        )
    if sampled := [row for row in rows if row.estimate and row.estimate.sampled]:
        what = "the sum" if options.statistic in MIRRORED else "Theo1's inner sum"
        caveats.append(
            f"{what} is sampled from tau = {number(sampled[0].steps * tau0_s)} s on, to limit the computing time"
        )
    if lost := [row for row in rows if row.estimate is None]:
        caveats.append(f"gaps leave too few terms at {len(lost):,} taus, the first {number(lost[0].steps * tau0_s)} s")
    if not isinstance(options.taus, str):
        given_s = [row.steps * tau0_s for row in rows]
        if missed := [tau_s for tau_s in options.taus if not np.isclose(given_s, tau_s, rtol=1e-6, atol=0).any()]:
            listed = ", ".join(f"{number(tau_s)}" for tau_s in missed[:5]) + ", ..." * (len(missed) > 5)
            caveats.append(
                f"this record has no tau of {listed} s: the nearest is given, unless the record is too short"
            )
    return caveats


def judged(curve: Stability, mask: Mask) -> Stability:
    """With each point's limit and verdict."""
    points = []
    for point in curve.points:
        limit = limit_at(mask, point.tau_s)
        passes = None if limit is None or point.deviation is None else is_within(point.deviation, limit)
        points.append(replace(point, mask_limit=limit, passes=passes))
    taus_s, reach = [point.tau_s for point in points if point.passes is not None], (mask[0][0], mask[-1][0])
    if not taus_s:
        raise InputError(f"the mask, from {reach[0]:g} to {reach[1]:g} s, covers no tau of this record: check its unit")
    caveats = curve.caveats
    if reach[0] < curve.tau0_s * (1 - SAME) or reach[1] >= taus_s[-1] + curve.tau0_s:
        caveats += (
            f"the mask runs from {reach[0]:g} to {reach[1]:g} s, "
            f"but this record tests it only from {taus_s[0]:g} to {taus_s[-1]:g} s",
        )
    return replace(curve, points=tuple(points), caveats=caveats)
