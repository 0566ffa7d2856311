"""Write an epoch's row of results."""

from math import sqrt

import numpy as np

from paperclock.arrays import Floats
from paperclock.compiled import inlined
from paperclock.ensemble import columns
from paperclock.ensemble.kernel.kalman.covariance import mean_difference, pair_variance
from paperclock.ensemble.kernel.kalman.innovations import pair_noise_variance, surprise_ns
from paperclock.ensemble.kernel.layout import ACCEPT, HOLD, NOBODY, SPARE, TIME, TRUE, UNUSED, Filter, log_event, row_of
from paperclock.model.events import code_of

HOLDOVER = code_of("holdover")
REFERENCE_SWITCH = code_of("reference_switch")


@inlined
def record_residuals(kalman: Filter) -> None:
    """Each reading against the reference, less its prediction; before the update."""
    clocks, seen, covariance, reference = kalman.clocks, kalman.seen, kalman.covariance, kalman.epoch[0].reference
    cross, scale_variance = kalman.vectors[SPARE], -1.0
    for index in range(len(clocks)):
        if index == reference or seen[index].group != 0 or seen[index].root == NOBODY:
            continue
        if seen[index].action > ACCEPT or seen[reference].action > ACCEPT or clocks[index].is_source:
            continue
        variance = pair_variance(covariance, index, reference, TIME)
        if clocks[index].monitored != clocks[reference].monitored:
            # One is held against the scale and the other against the pivot.
            if scale_variance < 0:
                scale_variance = max(mean_difference(clocks["weight"], covariance, TIME, cross), 0.0)
            variance += scale_variance - 2 * (cross[row_of(index)] + cross[row_of(reference)])
        seen[index].residual_ns = surprise_ns(clocks, seen, reference, index)
        seen[index].residual_sigma_ns = sqrt(max(variance, 0.0) + pair_noise_variance(kalman, index, reference))


@inlined
def settle_statuses(kalman: Filter) -> None:
    scale, epoch = kalman.scale[0], kalman.epoch[0]
    carriers = 0
    for index in range(len(kalman.clocks)):
        clock, now = kalman.clocks[index], kalman.seen[index]
        if now.group == NOBODY:
            clock.status = columns.MISSING
        elif clock.monitored:
            clock.status = columns.MONITORED
        elif clock.suspect:
            clock.status = columns.SUSPECT
        elif now.action == HOLD:
            clock.status = columns.REJECTED
        else:
            proven = now.action == ACCEPT and now.limit > 0
            clock.status = columns.OK if proven else columns.LEARNING
            carriers += now.action != UNUSED
    if carriers < 2 and not scale.holdover:
        log_event(kalman, HOLDOVER, NOBODY, scale.epoch_us)
    scale.holdover = carriers < 2
    if epoch.reference != NOBODY and kalman.seen[epoch.reference].rejected:
        stand_in = kalman.seen[epoch.reference].root
        log_event(kalman, REFERENCE_SWITCH, epoch.reference, scale.epoch_us).other = stand_in
        epoch.reference = stand_in


@inlined
def write_row(kalman: Filter, row: Floats) -> None:
    epoch, clocks, covariance = kalman.epoch[0], kalman.clocks, kalman.covariance
    row[columns.REFERENCE] = np.nan if epoch.reference == NOBODY else epoch.reference
    row[columns.HOLDOVER] = kalman.scale[0].holdover
    row[columns.DEGREES_OF_FREEDOM] = epoch.first_degrees_of_freedom
    row[columns.CHI_SQUARE] = epoch.first_chi_square if epoch.first_degrees_of_freedom else np.nan
    cross = kalman.vectors[SPARE]
    for state in range(3):
        scale_variance = mean_difference(clocks["weight"], covariance, state, cross)
        true_variance = covariance[TRUE + state, TRUE + state] + 2 * cross[TRUE + state] + scale_variance
        if state < 2:
            row[columns.SCALE_SIGMA + state] = (
                np.nan if kalman.scale[0].pivot == NOBODY else sqrt(max(true_variance, 0))
            )
        row[columns.STEER + state] = 0.0
        for index in range(len(clocks)):
            own = row_of(index) + state
            variance = covariance[own, own] if clocks[index].entered else clocks[index].prior_variance[state]
            if clocks[index].entered and not clocks[index].monitored:
                variance += scale_variance - 2 * cross[own]
            row[columns.SCALE_WIDTH + index * columns.CLOCK_WIDTH + columns.OFFSET_SIGMA + state] = sqrt(
                max(variance, 0)
            )

    for index in range(len(clocks)):
        clock, now = clocks[index], kalman.seen[index]
        cells = row[columns.SCALE_WIDTH + index * columns.CLOCK_WIDTH :]
        cells[columns.STATUS], cells[columns.WEIGHT] = clock.status, clock.weight
        cells[columns.OFFSET] = clock.offset_ns + (clock.held_ns if clock.suspect else 0.0)
        cells[columns.RATE], cells[columns.DRIFT] = clock.rate_ns_per_day, clock.drift_ns_per_day2
        cells[columns.RESIDUAL], cells[columns.RESIDUAL_SIGMA] = now.residual_ns, now.residual_sigma_ns
        cells[columns.Z] = now.first_z
        if not (clock.knows_time and (clock.had_rate or clock.time_set_us == kalman.scale[0].epoch_us)):
            cells[columns.OFFSET] = cells[columns.OFFSET_SIGMA] = np.nan
        if clock.is_source and now.group != NOBODY:
            cells[columns.OFFSET] = now.reading_ns
        if not clock.knows_rate:
            cells[columns.RATE] = cells[columns.RATE_SIGMA] = np.nan
        if not clock.knows_time:
            cells[columns.DRIFT] = cells[columns.DRIFT_SIGMA] = np.nan
