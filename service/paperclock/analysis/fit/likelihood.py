"""-2 ln L and its gradient, from the filter's own kernel with the fault decisions held fixed."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from paperclock.analysis.fit.gradient import backward_pass, deviance
from paperclock.analysis.fit.parameters import DRIFT, READING, blank, table
from paperclock.analysis.fit.record import Record, as_record, blank_state
from paperclock.arrays import Floats
from paperclock.ensemble import columns, engine
from paperclock.ensemble.kernel.epoch import run_epochs
from paperclock.ensemble.kernel.kalman.tape import blank_tape
from paperclock.ensemble.kernel.layout import Filter, with_scratch
from paperclock.ensemble.kernel.thresholds import LEAST_VARIANCE_NS2
from paperclock.ensemble.results import Results
from paperclock.first_start import compiling
from paperclock.model.definitions import ProcessNoise
from paperclock.model.epochs import DAY_US
from paperclock.model.readings import Readings

TAPE_BYTES = 64 << 20
_NEVER = 1e100
_ON_TIME = np.zeros(0, np.int64)


def warm_up(say: Callable[[str], None] | None = None) -> None:
    """Load the filter and the gradient, compiling them if need be."""
    engine.warm_up(say)
    with compiling(backward_pass, "fit", "about 10 s", say):
        Likelihood(as_record(Readings.from_differences(0, "A", {"B": 0.0})))(blank(2) + 1)


def load(kalman: Filter, parameters: Floats) -> None:
    """Put the parameters into a filter that has not started."""
    values, records = table(parameters), kalman.clocks
    for kind, field in enumerate(("white_pm", "white_fm", "walk_fm", "walk_drift")):
        records[f"{field}_variance"] = values[kind]
    records["tune"] = 0
    records["guess"] = records["fitted"] = np.pad(values[:DRIFT].T, ((0, 0), (0, 1))) + LEAST_VARIANCE_NS2
    records["drift_ns_per_day2"], records["prior_variance"] = values[DRIFT], 0.0
    # Every drift counts from the record's first epoch. A late clock's would else be tied to the common mode.
    records["entered"] = 1
    kalman.scale["reading_variance"] = parameters[READING]


class Likelihood:
    """Keeps one tape between calls. A longer record is run in spans, each a second time on the way back."""

    def __init__(
        self,
        record: Record,
        process_noise: ProcessNoise = "integrated",
        tick: Callable[[float], None] = lambda passes: None,
        tape_bytes: int = TAPE_BYTES,
    ) -> None:
        epochs, clocks = record.group.shape
        self.record, self.process_noise, self._tick = record, process_noise, tick
        self.plan: Any = np.zeros((epochs, clocks), np.int8)
        """What to do with each reading, as the tape has it."""
        settings = {"method": "jones-tryon", "threshold": _NEVER, "wrap_ns": record.wrap_ns}
        self._state = blank_state(record.names, process_noise=process_noise, **settings)
        size, width = len(self._state.covariance), columns.SCALE_WIDTH + clocks * columns.CLOCK_WIDTH
        length = min(max(tape_bytes // (8 * (clocks * (clocks + size + 4) + width)), 1), epochs)
        self.spans = [slice(first, min(first + length, epochs)) for first in range(0, epochs, length)]
        self._tape, self._rows = blank_tape(length, clocks, size), np.empty((length, width))
        self._days = np.diff(record.readings.epoch_us, prepend=record.readings.epoch_us[0]) / DAY_US

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """-2 ln L, without its constant, and its gradient."""
        kalman, total, checkpoints = self._start(parameters), 0.0, []
        for span in self.spans:
            if span is not self.spans[-1]:
                checkpoints.append((kalman.scale.copy(), kalman.clocks.copy(), kalman.covariance.copy()))
            self._run(kalman, span)
            total += deviance(self._tape, span.stop - span.start)
            self._tick(0.3 / len(self.spans))

        clocks = len(kalman.clocks)
        sums, variance, gradient = np.zeros(3 * clocks), np.zeros((3 * clocks, 3 * clocks)), blank(clocks)
        for span in reversed(self.spans):
            if span is not self.spans[-1]:
                self._run(with_scratch(*checkpoints.pop()), span)
            backward_pass(kalman, self._tape, self._days[span], *self._readings(span), sums, variance, gradient)
            self._tick(0.7 / len(self.spans))
        table(gradient)[DRIFT] = -2 * sums[2::3]
        return total, gradient

    def results(self, parameters: Floats) -> Iterator[Results]:
        """The filter's rows, a span at a time. Each is overwritten by the next."""
        kalman, readings = self._start(parameters), self.record.readings
        for span in self.spans:
            self._run(kalman, span)
            yield Results(readings.names, span.start + 1, readings.epoch_us[span], self._rows[: span.stop - span.start])

    def _start(self, parameters: Floats) -> Filter:
        kalman = self._state.working_copy()
        load(kalman, parameters)
        return kalman

    def _readings(self, span: slice) -> tuple[Any, Any, Any, Any, Any]:
        readings = self.record.readings
        start = readings.start[span.start : span.stop + 1]
        return readings.reference[span], start, readings.a, readings.b, readings.a_minus_b_ns

    def _run(self, kalman: Filter, span: slice) -> None:
        tape, epoch_us, done = self._tape._replace(plan=self.plan[span]), self.record.readings.epoch_us[span], 0
        while done < len(epoch_us):
            done = run_epochs(kalman, done, len(epoch_us), epoch_us, *self._readings(span), _ON_TIME, self._rows, tape)
