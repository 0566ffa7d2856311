"""The stability of a scale's clocks, from its stored history, in bounded time and with no lock held."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from paperclock.analysis.stability.clocks.compare import Comparison, choose_pairs, compare, from_history
from paperclock.analysis.stability.clocks.unsmoothed import history_as_read
from paperclock.analysis.stability.estimators.theo import BIAS_SAMPLES, FEWEST_WIDTHS
from paperclock.analysis.stability.estimators.totals import FEWEST_RUNS_A_TAU
from paperclock.analysis.stability.grid import check_tau0, epoch_grid
from paperclock.analysis.stability.options import MIRRORED, Options
from paperclock.analysis.stability.views.spectrum import Kind, check_spectrum
from paperclock.analysis.stability.views.trace import trace
from paperclock.arrays import Flags, Ints
from paperclock.ensemble.columns import MISSING
from paperclock.ensemble.results import History, Results
from paperclock.ensemble.steps import CLOCK_KINDS, SCALE_KINDS, without_steps
from paperclock.model.answers import Json
from paperclock.model.epochs import SECOND_US
from paperclock.model.errors import TooLargeError
from paperclock.model.wording import number
from paperclock.operations.past import chunk_epochs, steps_in_effect
from paperclock.operations.read.history import roster_runs
from paperclock.operations.read.records import refuse_unknown_clocks
from paperclock.operations.service import Service
from paperclock.store import events, results, sampling, scales

MOST_EPOCHS = 100_000
THINNED_EPOCHS = 20_000
MOST_ROWS = 50_000
_MOST_CLOCK_EPOCHS = 1_000_000
_MOST_TERMS = 10**10  # a few seconds of one core
_TAUS_IN_A_SERIES = 20
_TOO_MUCH = "that is too much work for one request: name fewer clocks or taus, a shorter span or a longer tau0_s"


@dataclass(frozen=True)
class Question:
    """With no `clocks`, all that the scale held in the span. `against` None is the scale."""

    options: Options = field(default_factory=Options)
    clocks: Sequence[str] = ()
    against: str | None = None
    hat: bool = False
    from_us: int | None = None
    to_us: int | None = None
    tau0_s: float | None = None
    remove_steps: bool = False


@dataclass(frozen=True)
class _Span:
    scale_id: int
    first: results.Place
    last: results.Place
    names: list[str]
    widest_roster: int
    commands_us: list[int]
    """When commands may have moved a clock's prediction."""

    @property
    def epochs(self) -> int:
        return self.last.sequence - self.first.sequence + 1


def get_stability(service: Service, scale: str, question: Question) -> list[Json]:
    """A row a clock and tau; none while the span has fewer than three epochs."""
    return _compare(service, scale, question).rows()


def get_spectra(service: Service, scale: str, question: Question, kind: Kind, carrier_hz: float | None) -> list[Json]:
    check_spectrum(kind, carrier_hz)
    return [
        {"clock": each.clock, "against": each.against, **each.stability.spectrum(kind, carrier_hz).to_json()}
        for each in _compare(service, scale, question).curves
    ]


def get_traces(service: Service, scale: str, question: Question) -> list[Json]:
    return [
        {"clock": each.clock, "against": each.against, **asdict(trace(each.stability.made_from.record))}
        for each in _compare(service, scale, question).curves
    ]


def _compare(service: Service, scale: str, question: Question) -> Comparison:
    span = _find_span(service, scale, question)
    if span is None:
        return Comparison((), {})
    curves = len(choose_pairs(span.names, question.clocks, question.against, question.hat))
    history, tau0_s, caveats = _read(service, span, question, curves)
    options = _limit_work(question.options, history, tau0_s, curves)
    with service.database.read() as connection:
        kinds = events.Filter((*CLOCK_KINDS, *SCALE_KINDS, "read_error"), to_us=span.last.epoch_us)
        logged = steps_in_effect(connection, span.scale_id, kinds)
    if question.remove_steps:
        history = without_steps(history, logged)
    comparison = compare(from_history(history), options, question.clocks, question.against, question.hat, tau0_s)
    caveats += [f"{name} is left out, since {why}" for name, why in comparison.left_out.items()]
    inside = [
        event for event in logged if event.kind != "clock_removed" and event.motion.epoch_us >= span.first.epoch_us
    ]
    annotated = []
    for curve in comparison.curves:
        steps = sum(
            curve.method == "scale" if event.kind in SCALE_KINDS else event.clock in (curve.clock, curve.against)
            for event in inside
        )
        treatment = "are removed" if question.remove_steps else "are left in (remove_steps takes them out)"
        own = [f"the logged steps, steers and read errors, {steps:,} in all, {treatment}"] if steps else []
        annotated.append(replace(curve, stability=curve.stability.with_caveats(*own, *caveats)))
    return replace(comparison, curves=tuple(annotated))


def _find_span(service: Service, scale: str, question: Question) -> _Span | None:
    named = [*question.clocks, *filter(None, [question.against])]
    with service.database.read() as connection:
        head = scales.get(connection, scale)
        refuse_unknown_clocks(named, results.names_ever(connection, head.id))
        ends = results.span(connection, head.id, question.from_us, question.to_us)
        rosters = results.rosters_of(connection, head.id)
        commands = events.Filter(("adjustment", "clock_changed", "settings_changed"), to_us=question.to_us)
        in_effect = steps_in_effect(connection, head.id, commands)
    commands_us = [event.epoch_us for event in in_effect if event.epoch_us and event.kind != "clock_removed"]
    if ends is None or ends[1].sequence - ends[0].sequence < 2:
        return None
    held = [names for _, names in roster_runs(rosters, (), ends[0].sequence, ends[1].sequence)]
    everyone = [] if question.clocks else [name for names in held for name in names]
    return _Span(head.id, *ends, list(dict.fromkeys([*everyone, *named])), max(map(len, held)), commands_us)


def _tau_count(options: Options, points: int) -> int:
    corners = 2 * len(options.mask or ())
    if not isinstance(options.taus, str):
        return corners + len(options.taus)
    return corners + (points // 2 if options.taus == "all" else _TAUS_IN_A_SERIES)


def _terms_a_point(options: Options, taus: int) -> int:
    """The minimum work that one curve takes, for each point of the record."""
    if options.statistic in MIRRORED:
        return 10 * FEWEST_RUNS_A_TAU * taus
    if options.statistic == "mtie":
        return 20 * taus
    if not options.statistic.startswith("theo"):
        return 5 * taus
    return FEWEST_WIDTHS * (taus if options.statistic == "theo1" else taus + BIAS_SAMPLES)


def _read(service: Service, span: _Span, question: Question, curves: int) -> tuple[History, float | None, list[str]]:
    """The span's history, thinned if it is too long; the grid's step if one is fixed; and the caveats."""
    affordable = _MOST_TERMS // (curves * _terms_a_point(question.options, _TAUS_IN_A_SERIES))
    most = int(min(MOST_EPOCHS, _MOST_CLOCK_EPOCHS // max(span.widest_roster, len(span.names)), affordable))
    if span.epochs <= most:
        return (
            _join_parts(_every_epoch(service, span, span.first.sequence), span, question.remove_steps),
            question.tau0_s,
            [],
        )
    if most < 100:
        raise TooLargeError(_TOO_MUCH)
    latest_us = _join_parts(
        _every_epoch(service, span, max(span.first.sequence, span.last.sequence - 999)), span
    ).epoch_us
    grid = epoch_grid(latest_us)
    length_s = (span.last.epoch_us - span.first.epoch_us) / SECOND_US
    tau0_s, caveats = check_tau0(question.tau0_s or grid.tau0_s), []
    if length_s / tau0_s >= min(most, THINNED_EPOCHS):
        tau0_s *= math.floor(length_s / tau0_s / min(most, THINNED_EPOCHS)) + 1
        caveats = [
            f"the span's {span.epochs:,} epochs are thinned to one every {number(tau0_s)} s: "
            "ask for a shorter span to see shorter taus"
        ]
    back_us = np.rint(np.arange(length_s // tau0_s + 1) * tau0_s * SECOND_US).astype(np.int64)
    times_us = (latest_us[grid.kept[-1]] - back_us)[::-1]
    return (
        _join_parts(_thinned(service, span, times_us, round(grid.tau0_s * SECOND_US)), span, question.remove_steps),
        tau0_s,
        caveats,
    )


@dataclass(frozen=True)
class _Part:
    """Stored rows: those `wanted`, and the epochs just before them, which `follows` marks from the second row on."""

    rows: Results
    wanted: Flags
    follows: Flags


def _every_epoch(service: Service, span: _Span, first: int) -> Iterator[_Part]:
    """Stored results never change, so each chunk has a short transaction of its own."""
    chunk = chunk_epochs(span.widest_roster)
    for start in range(first, span.last.sequence + 1, chunk):
        with service.database.read() as connection:
            blocks = results.between(connection, span.scale_id, start - 1, min(start + chunk - 1, span.last.sequence))
        for rows in blocks:
            yield _Part(rows, rows.first_sequence + np.arange(len(rows)) >= start, np.ones(len(rows) - 1, bool))


def _thinned(service: Service, span: _Span, times_us: Ints, cadence_us: int) -> Iterator[_Part]:
    slack_us = cadence_us // 3
    for start in range(0, len(times_us), sampling.TIMES_A_CALL):
        some_us = times_us[start : start + sampling.TIMES_A_CALL]
        with service.database.read() as connection:
            blocks = sampling.near(connection, span.scale_id, some_us.tolist(), cadence_us + slack_us, slack_us)
        for rows in blocks:
            wanted = (np.abs(rows.epoch_us[:, None] - some_us) <= slack_us).any(axis=1)
            inside = (span.first.epoch_us <= rows.epoch_us) & (rows.epoch_us <= span.last.epoch_us)
            yield _Part(rows, wanted & inside, np.diff(rows.epoch_us) <= cadence_us + slack_us)


def _join_parts(parts: Iterable[_Part], span: _Span, is_free: bool = False) -> History:
    """One history of the span's clocks, against the scale or the free one; a clock is missing while it is no member."""
    epoch_us, tables = [np.empty(0, np.int64)], [np.empty((4, 0, len(span.names)))]
    for part in parts:
        at_us = part.rows.epoch_us
        no_command = np.searchsorted(span.commands_us, at_us[:-1]) == np.searchsorted(span.commands_us, at_us[1:] + 1)
        read = history_as_read(part.rows, part.follows & no_command)
        offset_ns = read.offset_ns + part.rows.column("steer_ns")[:, None] if is_free else read.offset_ns
        every = np.array([offset_ns, read.rate_ns_per_day, read.weight, read.status])[:, part.wanted]
        table = np.full((4, every.shape[1], len(span.names)), np.nan)
        for column, name in enumerate(span.names):
            if name in read.names:
                table[:, :, column] = every[:, :, read.names.index(name)]
        epoch_us.append(at_us[part.wanted])
        tables.append(table)
    offset_ns, rate, weight, status = np.concatenate(tables, axis=1)
    statuses = np.nan_to_num(status, nan=MISSING).astype(np.int64)
    return History(tuple(span.names), np.concatenate(epoch_us), offset_ns, rate, weight, statuses)


def _limit_work(options: Options, history: History, tau0_s: float | None, curves: int) -> Options:
    """Refuse what would still take too long, and share out the slow sums' work among the curves and taus."""
    points = int(epoch_grid(history.epoch_us, tau0_s).slots[-1]) + 1
    taus = _tau_count(options, points)
    if curves * taus > MOST_ROWS or curves * points * _terms_a_point(options, taus) > 2 * _MOST_TERMS:
        raise TooLargeError(_TOO_MUCH)
    return replace(options, most_terms=int(min(_MOST_TERMS / (curves * (taus + 4)), 10**8)))
