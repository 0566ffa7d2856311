"""What comparisons, calibrations and the acceptance of a jump do to the tie."""

from dataclasses import replace
from math import inf

import numpy as np

from paperclock.ensemble import columns
from paperclock.ensemble.state import ScaleState
from paperclock.ensemble.tie import evidence
from paperclock.ensemble.tie.kernel.records import CALIBRATION, CHECKED, FORCED, WILD
from paperclock.ensemble.tie.memory import Tie, with_channel
from paperclock.ensemble.tie.past import Past
from paperclock.ensemble.tie.settling import judged, refitted, settled
from paperclock.ensemble.tie.status import held_over, rate_at
from paperclock.ensemble.tie.tracks import check_begun, rows_around
from paperclock.model.commands import AcceptJump, Calibration, Comparison
from paperclock.model.epochs import AFTER_ALL_US, BEFORE_ALL_US, format_epoch
from paperclock.model.errors import ConflictError, InputError
from paperclock.model.wording import number


def check_comparison(state: ScaleState, past: Past, comparison: Comparison) -> None:
    clock, at_us, latest_us = comparison.clock, comparison.epoch_us or 0, state.epoch_us
    if latest_us is None or at_us > latest_us:
        if clock is not None and clock not in state.names:
            raise InputError(f"the scale has no clock {clock!r}: check its name, or add it first")
        return
    epochs = rows_around(past, np.array([at_us]), [clock] if clock else [])
    check_begun(epochs, at_us)
    if clock and np.isnan(epochs.cells[:1, 0, columns.OFFSET]).all():
        raise InputError(
            f"the scale has no offset for clock {clock!r} at {format_epoch(at_us)}: "
            "check its name, and give a time at which it was being read"
        )


def note_comparison(state: ScaleState, comparison: Comparison) -> ScaleState:
    """It is read when the tie is next settled."""
    tie = state.tie or Tie()
    notes = with_channel(tie.notes, comparison.source)
    channels = notes.channels
    if comparison.calibration_ns is not None:
        stated = {"calibration_ns": comparison.calibration_ns}
        own = comparison.source, None
        channels = tuple(
            each.model_copy(update=stated) if (each.source, each.clock) == own else each for each in channels
        )
    unread_us = min(comparison.epoch_us or 0, AFTER_ALL_US if notes.unread_us is None else notes.unread_us)
    notes = notes.changed(channels=channels, unread_us=unread_us, news_us=state.epoch_us or BEFORE_ALL_US, paused=False)
    return replace(state, tie=replace(tie, notes=notes))


def note_withdrawal(state: ScaleState, at_us: int) -> ScaleState:
    tie = state.tie or Tie()
    # The rapid values that it replaced stand again, and older ones come back into the window.
    unread_us = min(at_us - evidence.WINDOW_US, AFTER_ALL_US if tie.notes.unread_us is None else tie.notes.unread_us)
    return replace(state, tie=tie.noting(unread_us=unread_us, stale=True))


def calibrate(state: ScaleState, past: Past, calibration: Calibration) -> tuple[ScaleState, float, float]:
    """The state with this evidence; the rate steer that it calls for, and the uncertainty left, both in ns/day.

    The steer is what the calibration changes in the estimate, so it corrects nothing that steering has corrected.
    """
    if (latest_us := state.epoch_us) is None or calibration.end_us > latest_us:
        raise ConflictError(
            f"the scale has not reached {format_epoch(calibration.end_us)}: send the calibration after those readings"
        )
    row = evidence.calibration_rows(past, [calibration])
    if np.isnan(row["value"][0]):
        state.index_of(calibration.clock)
        raise ConflictError(
            f"{calibration.clock!r} was an accepted member for less than half of that interval: calibrate a member, "
            "over a span in which it was read"
        )
    state = settled(state, past)
    state = state if state.tie else settled(replace(state, tie=Tie().noting(stale=True)), past)
    before = state.tie
    assert before is not None and before.filter is not None
    notes, place = before.notes, int(np.searchsorted(before.window["epoch_us"], row["epoch_us"][0], side="right"))
    has_times = (before.filter.channels["used"] >= 2).any()
    steered_for = rate_at(before.filter, latest_us)[0] if has_times else notes.calibrated_ns_per_day
    # Before it is called wild, the noise may be fitted to it.
    for row["kind"], is_fitted in ((CALIBRATION, False), (CALIBRATION, True), (FORCED, False)):
        tie = replace(before, window=evidence.in_order(before.window, row))
        if is_fitted:
            tie = refitted(state, tie, notes.source)
        tie, outcomes = judged(tie, notes.source, tie.notes.levels, latest_us)
        if outcomes["verdict"][place] != WILD:
            break
    assert tie.filter is not None
    rate_ns_per_day, sigma_ns_per_day = rate_at(tie.filter, latest_us)
    steer_ns_per_day, limit = rate_ns_per_day - steered_for, state.settings.steer_limit_ns_per_day or inf
    if (row["kind"] == FORCED or abs(steer_ns_per_day) > limit) and not calibration.force:
        why = f"beyond its steer limit of {number(limit)} ns/day"
        raise InputError(
            f"this calibration would move the scale's rate by {number(steer_ns_per_day, '+.4g')} ns/day, "
            f"{'far more than the uncertainties allow' if row['kind'] == FORCED else why}: "
            "check its sign and unit, or set force if you mean it"
        )
    tie = tie.noting(calibrated_ns_per_day=rate_ns_per_day)
    return replace(state, tie=tie), steer_ns_per_day, sigma_ns_per_day


def jumps_to_accept(state: ScaleState, accept: AcceptJump) -> list[tuple[str | None, float]]:
    """Of a settled state: each receiver, or None for comparisons, and how far it is from the clocks' prediction."""
    tie = state.tie
    records = tie.filter.channels if tie and tie.filter else ()
    channels = tie.notes.channels if tie else ()
    if accept.clock is not None:
        state.index_of(accept.clock)
    jumps_ns = [
        (channel.clock, float(record["mean_miss_ns"]))
        for channel, record in zip(channels, records, strict=False)
        if record["away"] and channel.until_us == AFTER_ALL_US and accept.clock in (None, channel.clock)
    ]
    if not jumps_ns:
        raise ConflictError(
            f"{accept.clock or 'the source'} is not away from the clocks' prediction: there is no jump to accept"
        )
    if accept.moved == "receiver" and not any(clock for clock, _ in jumps_ns):
        raise ConflictError(
            "it is comparisons that are away, and they have no delay to change: withdraw them if they are wrong, "
            "or say that the scale moved"
        )
    if accept.moved == "scale" and tie and tie.filter and held_over(tie) is None:
        raise ConflictError(
            "the scale agrees with another receiver or with comparisons, so it has not moved: accept the jump as "
            "the receiver's, or withdraw the comparisons that are wrong"
        )
    return jumps_ns


def believe_source(state: ScaleState) -> ScaleState:
    """The members no longer vouch for the scale against the values so far, so the filter starts afresh on those."""
    assert state.tie is not None
    window = evidence.joined(state.tie.window)
    window["flags"] &= ~CHECKED
    return replace(state, tie=replace(state.tie, window=window).noting(accepted_us=state.epoch_us or 0, stale=True))
