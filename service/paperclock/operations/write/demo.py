"""A simulated laboratory that feeds a scale through the same use cases as a real one."""

import logging
from dataclasses import replace
from itertools import count

import numpy as np

from paperclock.arrays import Floats
from paperclock.ensemble.outputs.loop import advise
from paperclock.model.commands import (
    AdjustClock,
    Adjustment,
    ChangeClock,
    ClockChange,
    Comparison,
    SettingsChange,
    Steer,
)
from paperclock.model.definitions import Clock, Definition, Noise, Output
from paperclock.model.epochs import DAY_US, SECOND_US, format_epoch, from_unix_us, to_unix_us
from paperclock.model.errors import PaperclockError
from paperclock.model.motion import Motion
from paperclock.model.readings import Readings
from paperclock.operations.scales import create_scale, latest
from paperclock.operations.service import Service
from paperclock.operations.write.commands import run_command
from paperclock.operations.write.readings import add_batch
from paperclock.operations.write.steering import get_advice
from paperclock.simulation.clocks import Fault, simulate
from paperclock.simulation.laboratory import CLOCKS, starts_of

# Steered seldom in the history, so that the demo starts quickly, and often from then on.
_PAST_OUTPUT, _LIVE_OUTPUT = Output(tolerance_ns=1, interval_s=4 * 3600), Output(tolerance_ns=1, interval_s=60)
_OUTPUT = Clock(name="UTC(demo)", type="maser", output=_PAST_OUTPUT)
_RECEIVER = Clock(name="GNSS", type="gnss", source="GPS")
DEFINITION = Definition(
    name="demo",
    clocks=[*CLOCKS, _RECEIVER, _OUTPUT],
    steer_limit_ns=100,
    steer_limit_ns_per_day=5,
    steering_source="UTC",
    stale_after_s=60,
)
# A receiver keeps to its source, however its readings scatter.
_SIMULATED = [*CLOCKS, Clock(name=_RECEIVER.name, noise=Noise(white_pm_ns=3)), _OUTPUT]
_RECEIVER_START = (18.0, 0.0, 0.0)
"""Its delay was never calibrated."""
_STEERED_DAY, _AUTOMATIC_DAY, _FINAL_DAY = 6, 7, 24
DAYS, EPOCHS_A_DAY = 28, 120
LIVE_INTERVAL_S = 5
_ACTOR, _SEED = "demo", 2001
_ADJUSTED_DAY, _ADJUSTED_NS = 20, 250.0
_EPOCHS_A_STEER = EPOCHS_A_DAY // 6
_OUTPUT_START = (1.3, 0.5, 0.1)
"""Its source's offset, rate and drift against the first clock."""
_FAULTS = (
    Fault("read_error", "H2", 5 * EPOCHS_A_DAY + 31, 3.2),
    Fault("time_step", "Cs2", 9 * EPOCHS_A_DAY + 77, -44.7),
    Fault("absence", "Cs4", 12 * EPOCHS_A_DAY + 10, 2 * EPOCHS_A_DAY),
    Fault("time_step", "H1", 17 * EPOCHS_A_DAY + 54, 1.5),
    Fault("time_step", "Cs1", _ADJUSTED_DAY * EPOCHS_A_DAY + 1, _ADJUSTED_NS),
    Fault("frequency_step", "H3", 24 * EPOCHS_A_DAY + 40, 4.0),
)


def fill_history(service: Service) -> Floats:
    """Four weeks up to now, with rapid UTC daily and one issue of Circular T. Returns the clocks' true states."""
    name, clocks = DEFINITION.name, _SIMULATED
    create_scale(service, DEFINITION, _ACTOR)
    interval_us = DAY_US // EPOCHS_A_DAY
    last_us = from_unix_us(to_unix_us(service.now_us()) // (LIVE_INTERVAL_S * SECOND_US) * LIVE_INTERVAL_S * SECOND_US)
    epoch_us = last_us + interval_us * np.arange(-DAYS * EPOCHS_A_DAY, 1)
    noise_ns = DEFINITION.reading_noise_ns
    starts = starts_of(clocks, _SEED)
    starts[-2:] = _RECEIVER_START, starts[0] + _OUTPUT_START
    lab = simulate(clocks, epoch_us, _SEED, faults=_FAULTS, reading_noise_ns=noise_ns, starts=starts)
    readings, generator, stepper = lab.readings(), np.random.default_rng(_SEED), Motion()
    for position in range(0, len(epoch_us), _EPOCHS_A_STEER):
        at_us = int(epoch_us[position])
        batch = readings.take(slice(max(position - _EPOCHS_A_STEER + 1, 0), position + 1))
        added_ns = (batch.b == len(clocks) - 1) * stepper.time_at_ns(batch.epoch_us[batch.epoch_of_each()])
        add_batch(service, name, [replace(batch, a_minus_b_ns=batch.a_minus_b_ns - added_ns)], _ACTOR)
        if position % EPOCHS_A_DAY == 0:
            day = position // EPOCHS_A_DAY
            _compare(service, at_us, lab.true_offset_ns[position, 0], generator, rapid=True)
            for then in range(0, position - 8 * EPOCHS_A_DAY, 5 * EPOCHS_A_DAY) if day == _FINAL_DAY else ():
                _compare(service, int(epoch_us[then]), lab.true_offset_ns[then, 0], generator, rapid=False)
            _do_chores(service, day)
        stepper = stepper.plus(Motion(at_us, 0.0, _steer_output(service, at_us)))
    run_command(service, name, ChangeClock(clock=_OUTPUT.name, change=ClockChange(output=_LIVE_OUTPUT)), _ACTOR)
    lab.ends[-1, :2] += stepper.time_ns, stepper.rate_ns_per_day
    return lab.ends


def _compare(service: Service, at_us: int, true_ns: float, generator: np.random.Generator, rapid: bool) -> None:
    """UTC minus the first clock."""
    sigma_ns = 0.6 if rapid else 0.3
    offset_ns = round(sigma_ns * generator.standard_normal() - true_ns, 1)
    fields = {"offset_ns": offset_ns, "sigma_ns": sigma_ns, "calibration_ns": 2.7, "rapid": rapid}
    run_command(service, DEFINITION.name, Comparison(epoch=format_epoch(at_us), clock=CLOCKS[0].name, **fields), _ACTOR)


def _do_chores(service: Service, day: int) -> None:
    name = DEFINITION.name
    if day == _STEERED_DAY:
        advice = get_advice(service, name)
        steer = Steer(rate_ns_per_day=round(advice["rate_ns_per_day"], 3), reason="As advised, towards UTC")
        run_command(service, name, steer, _ACTOR)
    if day == _AUTOMATIC_DAY:
        run_command(service, name, SettingsChange(auto_steer=True), _ACTOR)
    if day == _ADJUSTED_DAY:
        adjustment = Adjustment(time_step_ns=_ADJUSTED_NS, reason="1 PPS output resynchronised")
        run_command(service, name, AdjustClock(clock="Cs1", adjustment=adjustment), _ACTOR)


def _steer_output(service: Service, at_us: int) -> float:
    """Gives the change of rate that its stepper is to make."""
    state = latest(service, DEFINITION.name)[1]
    # A visitor may have removed it, or made it a plain clock.
    if not any(clock.name == _OUTPUT.name and clock.output for clock in state.clocks):
        return 0.0
    if not (advice := advise(state, _OUTPUT.name, at_us)).due:
        return 0.0
    adjustment = Adjustment(setting_ns_per_day=advice.setting_ns_per_day, reason="as advised")
    run_command(service, DEFINITION.name, AdjustClock(clock=_OUTPUT.name, adjustment=adjustment), _ACTOR)
    return advice.rate_ns_per_day


def feed(service: Service, truth: Floats) -> None:
    """Post a reading every few seconds, and rapid UTC once a day, until the service closes."""
    name, interval_us = DEFINITION.name, LIVE_INTERVAL_S * SECOND_US
    first_us = last_us = latest(service, name)[0].epoch_us or 0
    for seed in count():
        if service.closing.wait((interval_us - (service.now_us() - first_us) % interval_us) / SECOND_US):
            return
        now_us = first_us + round((service.now_us() - first_us) / interval_us) * interval_us
        if now_us <= last_us:
            continue
        epoch_us, noise_ns = np.array([last_us, now_us]), DEFINITION.reading_noise_ns
        lab = simulate(_SIMULATED, epoch_us, seed, reading_noise_ns=noise_ns, starts=truth)
        is_new_day = (now_us - first_us) // DAY_US > (last_us - first_us) // DAY_US
        truth, last_us = lab.ends, now_us
        try:
            # A visitor may have removed clocks, the reference among them.
            members = [member for member in latest(service, name)[1].names if member in lab.names]
            pairs = [pair for pair in lab.readings(members[0]).pairs(1) if pair[1] in members] if members else []
            if members:
                add_batch(service, name, [Readings.from_epochs([(now_us, members[0], pairs)])], _ACTOR)
                truth[-1, 1] += _steer_output(service, now_us)
            if is_new_day and CLOCKS[0].name in members:
                _compare(service, now_us, truth[0, 0], np.random.default_rng(seed), rapid=True)
        except PaperclockError as error:
            logging.getLogger("paperclock").warning("the simulated laboratory's reading was refused: %s", error)
