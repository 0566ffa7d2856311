"""Outlines of runs of epochs, from which a long record is plotted without being read.

An outline holds three points of each clock's offset: its centre, and those furthest above and below its local line.
The offset's own extremes would not do: under any large rate they are just the two ends of the run.
An array of outlines has the axes run, clock, point and coordinate. Offsets that are not known are NaN.
"""

import numpy as np

from paperclock.arrays import Floats

CENTRE, HIGHEST, LOWEST = range(3)
TIME_US, OFFSET_NS = range(2)


def of_epochs(time_us: Floats, offset_ns: Floats) -> Floats:
    """From the times by run and epoch, and the offsets by run, epoch and clock."""
    offset_ns = offset_ns.transpose(0, 2, 1)
    time_us = np.broadcast_to(time_us[:, None, :], offset_ns.shape)
    # Medians, so that a spike can't bend the line.
    lag = time_us.shape[-1] // 2
    slopes = (offset_ns[..., lag:] - offset_ns[..., : -lag or None]) / np.maximum(
        time_us[..., lag:] - time_us[..., : -lag or None], 1
    )
    middle_us = time_us[..., lag, None]
    level_ns = offset_ns - np.nan_to_num(median(slopes)) * (time_us - middle_us)
    return _outline(np.concatenate([middle_us, median(level_ns)], axis=-1), time_us, offset_ns, level_ns)


def merged(outlines: Floats) -> Floats:
    """One outline for each group of them. The axes are group, run, clock, point and coordinate; a run may repeat."""
    by_clock = outlines.transpose(0, 2, 1, 3, 4)
    centres = by_clock[..., CENTRE, :]
    known = ~np.isnan(centres[..., OFFSET_NS])
    ends = known.argmax(axis=-1), known.shape[-1] - 1 - known[..., ::-1].argmax(axis=-1)
    first, last = (np.take_along_axis(centres, end[..., None, None], axis=2)[:, :, 0] for end in ends)
    slope = np.nan_to_num((last - first)[..., OFFSET_NS] / np.maximum((last - first)[..., TIME_US], 1))
    time_us, offset_ns = np.moveaxis(by_clock[..., HIGHEST:, :].reshape(*known.shape[:2], -1, 2), -1, 0)
    level_ns = offset_ns - slope[..., None] * (time_us - first[..., TIME_US, None])
    return _outline((first + last) / 2, time_us, offset_ns, level_ns)


def _outline(centre: Floats, time_us: Floats, offset_ns: Floats, level_ns: Floats) -> Floats:
    points = [centre]
    for signed_ns in (level_ns, -level_ns):
        # A clock with no offset in a run still gets a point there, which shows the gap.
        index = np.where(np.isnan(signed_ns), -np.inf, signed_ns).argmax(axis=-1, keepdims=True)
        points.append(np.concatenate([np.take_along_axis(each, index, axis=-1) for each in (time_us, offset_ns)], -1))
    return np.stack(points, axis=-2)


def median(values: Floats) -> Floats:
    """Along the last axis, leaving out NaN. Many times quicker than numpy's nanmedian, and silent on empty rows."""
    middle = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True) // 2
    return np.take_along_axis(np.sort(values), middle, axis=-1)
