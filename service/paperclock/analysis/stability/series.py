"""From a log's values, in its own unit and with its faults, to a record. The command, the route and Python share it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from paperclock.analysis.stability import faults
from paperclock.analysis.stability.grid import Grid, check_tau0
from paperclock.analysis.stability.options import Options
from paperclock.analysis.stability.record import LARGEST_VALUE, Data, Record, make_record
from paperclock.arrays import Floats, Ints
from paperclock.model.errors import InputError
from paperclock.model.units import FAR_FROM_NOMINAL, UNITS, carrier_hz, obvious_nominal_hz, usual_value
from paperclock.model.wording import counted, number

_MOST_PLACES_NAMED = 3
# An offset from the nominal, in whatever unit, scatters by more than this share of itself.
_STEADIEST_FRACTION = 1e-6


@dataclass(frozen=True, eq=False)
class Log:
    """Values as they were logged, with NaN at gaps. `lost` is what rounding to float64 took from them.

    A frequency may have no `unit`. `place` says where a row is, such as "line 7".
    """

    values: Floats
    data: Data
    unit: str | None
    place: Callable[[int], str]
    nominal_hz: float | None = None
    lost: Floats | None = None


def to_record(log: Log, spacing: Grid | float, options: Options) -> Record:
    """`spacing` is the rows' grid, or the seconds between them. The caveats tell what was found or done."""
    is_phase, caveats = log.data == "phase", list[str]()
    if isinstance(spacing, Grid):
        grid, tau0_s, place_row = spacing, spacing.tau0_s, log.place
        log = replace(
            log,
            values=grid.place(log.values),
            lost=None if log.lost is None else grid.place(log.lost),
            place=lambda slot: place_row(int(grid.kept[np.searchsorted(grid.slots, slot)])),
        )
    else:
        tau0_s = check_tau0(spacing)
    if options.gate_s is not None and options.gate_s > tau0_s * 1.001:
        raise InputError(f"a gate of {options.gate_s:g} s is longer than the {tau0_s:g} s between values: check both")
    if options.wrap_ns is not None and not is_phase:
        raise InputError(f"only phase wraps: leave out {options.name('wrap_ns')}")
    unit_s = _phase_unit_s(log, options) if is_phase else 1.0
    values = log.values
    # make_record refuses a record with too few values, or absurd ones.
    if max(map(abs, faults.extremes(values))) < LARGEST_VALUE:
        if is_phase:
            values = _unwrapped(_without_zeros(values, log, options, caveats), log, unit_s, options, caveats)
            values = values if log.lost is None else _less_large_part(values, tau0_s / unit_s) + log.lost
            values = spacing.on_time(values) if isinstance(spacing, Grid) else values
        else:
            values = _fractional(log, options, caveats)
        values = _without_outliers(values, log, unit_s, options, caveats)
    record = make_record(values, tau0_s, log.data, unit_s, options.remove_drift)
    of_grid = spacing.caveats if isinstance(spacing, Grid) else ()
    return replace(record, caveats=(*of_grid, *caveats, *record.caveats), faults=tuple(caveats))


def _phase_unit_s(log: Log, options: Options) -> float:
    unit = UNITS[log.unit or "s"]
    if unit.kind == "time":
        if log.nominal_hz is not None:
            raise InputError(f"phase in {log.unit} needs no nominal frequency: leave out {options.name('nominal_hz')}")
        return unit.size
    if log.nominal_hz is None:
        raise InputError(f"phase in {log.unit} needs the signal's frequency: give it as {options.name('nominal_hz')}")
    return unit.size / log.nominal_hz


def _fractional(log: Log, options: Options, caveats: list[str]) -> Floats:
    values, nominal_hz, unit = log.values, log.nominal_hz, UNITS[log.unit or "Hz"]
    lost = 0.0 if log.lost is None else log.lost
    if unit.kind == "fraction":
        if nominal_hz is not None:
            raise InputError(f"values in {log.unit} need no nominal frequency: leave out {options.name('nominal_hz')}")
        return _without_zeros(values, log, options, caveats) * unit.size
    usual = usual_value(values)
    if log.unit is None and nominal_hz is None:
        scatter = abs(usual_value(np.abs(values[:2000] - usual)))
        is_hertz = abs(usual) > 1000 * max(1.0, scatter)
        if not is_hertz and abs(usual) > FAR_FROM_NOMINAL and scatter < _STEADIEST_FRACTION * abs(usual):
            caveats.append(f"the values are taken as a ratio of frequencies, and divided by their median, {usual:.9g}")
            values = _without_zeros(values, log, replace(options, zero_gaps=True), caveats)
            return np.asarray(((values - usual) + lost) / usual)
        if not is_hertz or obvious_nominal_hz(usual) is None:
            if is_hertz:
                cure = f"give {options.name('nominal_hz')} for fractional frequency"
                caveats.append(f"the values look like hertz, with no obvious nominal, so the results are in Hz: {cure}")
            values = _without_zeros(values, log, options, caveats)
            return values if log.lost is None else (values - usual * is_hertz) + lost
    usual_hz = usual * unit.size
    if nominal_hz is None:
        if (nominal_hz := obvious_nominal_hz(usual_hz)) is None:
            raise InputError(
                f"frequencies near {usual_hz:.12g} Hz have no obvious nominal: give {options.name('nominal_hz')}"
            )
        caveats.append(f"the values are taken as hertz, about a nominal {nominal_hz:.12g} Hz")
    carrier = carrier_hz(usual_hz, nominal_hz)
    if carrier is None:
        fault = f"frequencies near {usual_hz:.12g} Hz are neither {number(nominal_hz)} Hz nor offsets from it"
        raise InputError(f"{fault}: check {options.name('nominal_hz')} and the unit")
    if not carrier:
        caveats.append(f"the values are taken as offsets from {nominal_hz:.12g} Hz")
    # No oscillator runs at 0 Hz.
    values = _without_zeros(values, log, replace(options, zero_gaps=options.zero_gaps or bool(carrier)), caveats)
    return np.asarray(((values - carrier / unit.size) + lost) * (unit.size / nominal_hz))


def _less_large_part(values: Floats, tau0: float) -> Floats:
    """Subtract the first value, and for timestamps, which gain a whole step each time, that step. Neither rounds."""
    at = np.flatnonzero(~np.isnan(values))
    if len(at) < 2:
        return values
    quantum = 4 * float(np.spacing(np.abs(values[at]).max()))
    slope = (values[at[-1]] - values[at[0]]) / (at[-1] - at[0])
    step = round(np.sign(slope) * tau0 / quantum) * quantum if abs(abs(slope) / tau0 - 1) < 0.01 else 0.0
    return np.asarray(values - values[at[0]] - step * (np.arange(len(values)) - at[0]))


def _first_places(log: Log, slots: Ints) -> str:
    return _places([log.place(at) for at in slots[:_MOST_PLACES_NAMED].tolist()], len(slots))


def _places(texts: Sequence[str], count: int) -> str:
    return ", ".join(texts) + (f" and {count - len(texts):,} more" if count > len(texts) else "")


def _without_zeros(values: Floats, log: Log, options: Options, caveats: list[str]) -> Floats:
    zeros = np.flatnonzero(values == 0) if options.zero_gaps else faults.gap_zeros(values)
    if not len(zeros):
        return values
    found = f"{counted(len(zeros), 'zero')} ({_first_places(log, zeros)})"
    if not options.zero_gaps:
        caveats.append(
            f"the record has {found} far from the other values: if a zero marks a gap, give {options.name('zero_gaps')}"
        )
        return values
    caveats.append(f"{found} taken as missing")
    return np.where(values == 0, np.nan, values)


def _unwrapped(values: Floats, log: Log, unit_s: float, options: Options, caveats: list[str]) -> Floats:
    """By `wrap_ns`; or, where the values plainly do so, at one cycle or at the second of a 1 PPS."""
    unit = UNITS[log.unit or "s"]
    period = 1 / unit.size if options.wrap_ns is None else options.wrap_ns * 1e-9 / unit_s
    if np.isnan(values).all() if options.wrap_ns else not faults.wraps_at(values, period):
        return values
    counts = faults.turns(values, period)
    known = np.flatnonzero(~np.isnan(counts))
    wraps = known[1:][np.diff(counts[known]) != 0]
    size = f"{number(options.wrap_ns)} ns" if options.wrap_ns else "1 s" if unit.kind == "time" else "one cycle"
    if len(wraps):
        caveats.append(f"the phase wraps by {size} ({_first_places(log, wraps)}), and is unwrapped")
    return np.asarray(values - period * counts)


def _without_outliers(values: Floats, log: Log, unit_s: float, options: Options, caveats: list[str]) -> Floats:
    glitches, steps = faults.outliers(values, log.data == "phase")
    named = glitches
    if not (glitches or steps):
        return values
    if not options.remove_outliers and len(zeros := faults.gap_zeros(log.values)):
        # They have been named already.
        near = set(np.concatenate([zeros, zeros + 1]).tolist())
        named, steps = (
            [each for each in glitches if each.first not in near],
            [each for each in steps if each.at not in near],
        )
    unit = " s" * (log.data == "phase")
    places = {"glitch": [(each.first, each.size) for each in named], "step": [(each.at, each.size) for each in steps]}
    for kind, found in places.items():
        if not found:
            continue
        largest = sorted(found, key=lambda each: -abs(each[1]))[:_MOST_PLACES_NAMED]
        where = _places([f"{size * unit_s:.3g}{unit} at {log.place(at)}" for at, size in largest], len(found))
        what = f"a {kind}" if len(found) == 1 else f"{len(found):,} {'glitches' if kind == 'glitch' else 'steps'}"
        if options.remove_outliers:
            caveats.append(f"{what} ({where}) {'is' if len(found) == 1 else 'are'} removed")
        else:
            cure = f"{options.name('remove_outliers')} takes {'it' if len(found) == 1 else 'them'} out"
            caveats.append(f"the curve includes {what} far beyond the noise ({where}): {cure}")
    if (
        not options.remove_outliers
        and options.wrap_ns is None
        and (period_ns := _wrap_ns(values, named, steps, unit_s))
    ):
        caveats.append(f"if the counter wraps at {number(period_ns)} ns, give that as {options.name('wrap_ns')}")
    return faults.without(values, glitches, steps) if options.remove_outliers else values


def _wrap_ns(values: Floats, glitches: list[faults.Glitch], steps: list[faults.Step], unit_s: float) -> float | None:
    """A round period that the jumps may be wraps of. A step of just that size would look the same."""
    if not steps:
        return None
    sizes = [abs(each.size) for each in glitches] + [abs(each.size) for each in steps]
    period_ns = float(f"{np.median(sizes) * unit_s * 1e9:.2g}")
    period = period_ns * 1e-9 / unit_s
    return period_ns if faults.wraps_at(values, period) else None
