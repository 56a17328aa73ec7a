"""Which part of a scan holds Raman light: not the laser line, the filter's stop band, padding or a full detector."""

import numpy as np

from ramandb_spectra.matching.filters import gaussian_blur
from ramandb_spectra.spectrum import Flags, Floats

LASER_LINE = 50.0  # cm⁻¹; below this, an ordinary filter passes only the laser's own wing
LAST_FILTER_EDGE = 350.0  # cm⁻¹; the filters of handheld instruments open by here
EDGE_WIDTH = 40.0  # cm⁻¹ in which a filter opens
EDGE_HOLD = 900.0  # cm⁻¹; a rise that has not come down again by here is not the flank of a band
EDGE_SHARE = 0.1  # of the scan's range; a lower step does no harm
MIN_RUN = 4  # points of one value, which noise does not give
# A plain long-pass filter opens late and slowly. It shows as the rise of a glow from a floor that has no bands.
LAST_SOFT_EDGE, SOFT_WIDTH, SOFT_HOLD = 1000.0, 160.0, 500.0  # cm⁻¹: where it is open, over how long, and stays so
SOFT_SHARE = 0.25  # of the scan's range; a lower rise leaves bands on both sides of it
SOFT_SMOOTHING = 6.0  # cm⁻¹ σ; takes out noise and hot pixels, and leaves bands
JUMP = 10.0  # an edge is this many times the scan's usual steps


def usable_range(x: Floats, y: Floats) -> slice:
    """The points between the filter's edge and any constant padding."""
    first = max(int(x.searchsorted(LASER_LINE)), _padding(y))
    last = len(y) - _padding(y[::-1])
    x, y = x[first:last], y[first:last]
    return slice(first + (_filter_edge(x, y) or _soft_filter_edge(x, y)), last)


def _padding(y: Floats) -> int:
    """The length of a leading run of one value that ends in a jump, as an export pads a scan to a fixed range."""
    if y[0] != y[1]:
        return 0
    run = int((y != y[0]).argmax())
    steps = np.abs(np.diff(y[run - 1 : run + 2 * MIN_RUN]))
    return run if run >= MIN_RUN and len(steps) > MIN_RUN and 0 < JUMP * np.median(steps[1:]) < steps[0] else 0


def _filter_edge(x: Floats, y: Floats) -> int:
    """The first point after a step up to a background that stays."""
    early, held = x.searchsorted((LAST_FILTER_EDGE, EDGE_HOLD))
    if early < MIN_RUN or held == len(x):
        return 0
    least, rise = EDGE_SHARE * (y.max() - y.min()), y[early : held + 1].min() - y[:early].min()
    if rise <= least:
        return 0
    floor = np.minimum.accumulate(y[held::-1])[::-1]
    ends = np.minimum(x.searchsorted(x[:early] + EDGE_WIDTH), held)
    steps = floor[ends] - floor[:early]
    foot = int(steps.argmax())
    jitter = np.median(np.abs(y[MIN_RUN:] - y[:-MIN_RUN]))
    if steps[foot] < max(0.6 * rise, least, JUMP * jitter):
        return 0
    return int(floor.searchsorted(floor[foot] + 0.95 * steps[foot]))


def _soft_filter_edge(x: Floats, y: Floats) -> int:
    """The first point after a slow rise from a dark stretch to a glow that stays."""
    early, held = x.searchsorted((LAST_SOFT_EDGE - SOFT_WIDTH, LAST_SOFT_EDGE + SOFT_HOLD))
    if early < MIN_RUN or held == len(x) or y[int(x.searchsorted(LAST_SOFT_EDGE)) : held].min() <= y[:early].min():
        return 0
    smooth = gaussian_blur(((y - y.min()) / np.ptp(y)).astype(np.float32), SOFT_SMOOTHING * held / (x[held] - x[0]))
    floor = np.minimum.accumulate(smooth[held::-1])[::-1]
    steps = floor[x.searchsorted(x[:early] + SOFT_WIDTH)] - floor[:early]
    foot = int(steps.argmax())
    step = steps[foot]
    dark = x[foot] - x[0] >= EDGE_WIDTH and smooth[: foot + 1].max() - floor[0] <= 0.6 * step
    if not dark or step < max(SOFT_SHARE * np.ptp(smooth), 0.55 * (floor[-1] - floor[0])):
        return 0
    return int(floor.searchsorted(floor[foot] + 0.9 * step))


def find_saturated(y: Floats) -> Flags:
    """The points at the detector's ceiling: the highest value, if neighbours share it as a smooth top would not."""
    top = y == y.max()
    return top if np.count_nonzero(top[2:] & top[1:-1] & top[:-2]) else np.zeros(len(y), bool)
