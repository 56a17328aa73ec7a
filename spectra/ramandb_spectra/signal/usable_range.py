"""Which part of a scan holds Raman light: not the laser line, the filter's stop band, padding or saturation."""

import numpy as np

from ramandb_spectra.core import Flags, Floats
from ramandb_spectra.signal.filters import gaussian_blur
from ramandb_spectra.signal.vectors import copy, count_below, extremes, median, numeric

LASER_LINE = 50.0  # cm⁻¹; below this, an ordinary filter passes only the laser's own wing
LAST_FILTER_EDGE = 350.0  # cm⁻¹; the filters of handheld instruments open by here
EDGE_WIDTH = 40.0  # cm⁻¹ in which a filter opens
EDGE_HOLD = 900.0  # cm⁻¹; a rise that has not come down again by here is not the flank of a band
EDGE_SHARE = 0.1  # of the scan's range; a lower step does no harm
MIN_RUN = 4  # points of one value, which noise does not give
# A plain long-pass filter opens late and slowly. It shows as fluorescence rising from a floor without bands.
LAST_SOFT_EDGE, SOFT_WIDTH, SOFT_HOLD = 1000.0, 160.0, 500.0  # cm⁻¹: where it is open, over how long, and stays so
SOFT_SHARE = 0.25  # of the scan's range; a lower rise leaves bands on both sides of it
SOFT_SMOOTHING = 6.0  # cm⁻¹ σ; takes out noise and hot pixels, and leaves bands
JUMP = 10.0  # an edge is this many times the scan's usual steps


def usable_range(x: Floats, y: Floats) -> slice:
    """The points between the filter's edge and any constant padding."""
    return slice(*usable_points(np.array(x, np.float64), np.array(y, np.float64)))


@numeric
def usable_points(x: Floats, y: Floats) -> tuple[int, int]:
    first, last = max(count_below(x, LASER_LINE), _padding(y, 0, 1)), len(y) - _padding(y, len(y) - 1, -1)
    x, y = x[first:last], y[first:last]
    return first + (_filter_edge(x, y) or _soft_filter_edge(x, y)), last


@numeric
def _padding(y: Floats, end: int, inward: int) -> int:
    """The length of a run of one value from an end to a jump, as an export pads a scan to a fixed range."""
    run = 1
    while run < len(y) and y[end + inward * run] == y[end]:
        run += 1
    if run < MIN_RUN or len(y) - run <= MIN_RUN:
        return 0
    steps = np.empty(min(2 * MIN_RUN, len(y) - run))
    for i in range(len(steps)):
        steps[i] = abs(y[end + inward * (run + i)] - y[end + inward * (run + i - 1)])
    return run if 0 < JUMP * median(steps[1:]) < steps[0] else 0


@numeric
def _filter_edge(x: Floats, y: Floats) -> int:
    """The first point after a step up to a background that stays."""
    early, held = count_below(x, LAST_FILTER_EDGE), count_below(x, EDGE_HOLD)
    if early < MIN_RUN or held == len(x):
        return 0
    lowest, highest = extremes(y)
    least, rise = EDGE_SHARE * (highest - lowest), extremes(y[early : held + 1])[0] - extremes(y[:early])[0]
    if rise <= least:
        return 0
    floor, foot, step = _steepest_step(x, y[: held + 1], early, EDGE_WIDTH)
    if step < max(0.6 * rise, least):
        return 0
    jitter = np.empty(len(y) - MIN_RUN)
    for i in range(len(jitter)):
        jitter[i] = abs(y[i + MIN_RUN] - y[i])
    return 0 if step < JUMP * median(jitter) else count_below(floor, floor[foot] + 0.95 * step)


@numeric
def _soft_filter_edge(x: Floats, y: Floats) -> int:
    """The first point after a slow rise from a dark stretch to fluorescence that stays."""
    early, opened = count_below(x, LAST_SOFT_EDGE - SOFT_WIDTH), count_below(x, LAST_SOFT_EDGE)
    held = count_below(x, LAST_SOFT_EDGE + SOFT_HOLD)
    if early < MIN_RUN or held in (opened, len(x)) or extremes(y[opened:held])[0] <= extremes(y[:early])[0]:
        return 0
    (lowest, highest), scaled, smooth = extremes(y), np.empty(len(y), np.float32), np.empty(len(y))
    for i in range(len(y)):
        scaled[i] = (y[i] - lowest) / (highest - lowest)
    copy(gaussian_blur(scaled, SOFT_SMOOTHING * held / (x[held] - x[0])), smooth)
    floor, foot, step = _steepest_step(x, smooth[: held + 1], early, SOFT_WIDTH)
    dark = x[foot] - x[0] >= EDGE_WIDTH and extremes(smooth[: foot + 1])[1] - floor[0] <= 0.6 * step
    lowest, highest = extremes(smooth)
    if not dark or step < max(SOFT_SHARE * (highest - lowest), 0.55 * (floor[-1] - floor[0])):
        return 0
    return count_below(floor, floor[foot] + 0.9 * step)


@numeric
def _steepest_step(x: Floats, y: Floats, early: int, width: float) -> tuple[Floats, int, float]:
    """The least of `y` from each point on (the floor), the one of the first `early` points from which the floor
    rises most within `width`, and that rise."""
    floor, foot, step, end = np.empty(len(y)), 0, -1.0, 0
    floor[-1] = y[-1]
    for i in range(len(y) - 2, -1, -1):
        floor[i] = min(y[i], floor[i + 1])
    for i in range(early):
        while end < len(y) - 1 and x[end] < x[i] + width:
            end += 1
        if floor[end] - floor[i] > step:
            foot, step = i, floor[end] - floor[i]
    return floor, foot, step


def find_saturated(y: Floats) -> Flags:
    """The points at the detector's ceiling."""
    return y == ceiling_of(np.array(y, np.float64))


@numeric
def ceiling_of(y: Floats) -> float:
    """The saturation level: the highest value, if three neighbours in a row have it. Otherwise infinity."""
    top, runs, second, third = extremes(y)[1], 0, y[1:], y[2:]
    for i in range(len(third)):
        runs += (y[i] == top) & (second[i] == top) & (third[i] == top)
    return top if runs else np.inf
