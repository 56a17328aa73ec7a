"""Cosmic spikes and dead pixels.

Light that has passed the spectrometer is spread over several pixels, so even the sharpest band has shoulders.
A particle strikes the detector itself and leaves none. Height alone would not tell the two apart.
"""

import numpy as np

from ramandb_spectra.core import Floats
from ramandb_spectra.signal.noise import noise_by_fourth_differences
from ramandb_spectra.signal.vectors import extremes, in_place, numeric

MIN_HEIGHT = 7.0  # standard deviations; noise does not get there in a million points
# Height over shoulder for a spike 1, 2 and 3 points wide. A Gaussian band 1.5 points wide at half height gives less.
ABRUPTNESS = (5.0, 16.0, 45.0)
MAX_WIDTH = 8.0  # cm⁻¹; on a coarser axis, a real band can fall on one point
MIN_SHARE = 0.01  # of the scan's range; a smaller flaw changes no answer, and is not worth reporting
NOISE_LAG, NOISE_BLOCK = 3, 128  # points; exports are often interpolated to a few times the detector's pitch


def despike(x: Floats, y: Floats) -> tuple[Floats, int]:
    """The intensities with each spike bridged by a straight line, and the number of spikes."""
    despiked = np.array(y, np.float64)
    return despiked, bridge_spikes(despiked, float(x[-1] - x[0]))


@numeric
def bridge_spikes(y: Floats, width: float) -> int:
    """Despike, in place, a scan that is `width` cm⁻¹ wide."""
    widest = min(len(ABRUPTNESS), int(MAX_WIDTH * (len(y) - 1) / width))
    noise, count = noise_by_fourth_differences(y, NOISE_LAG, NOISE_BLOCK), 0
    for _ in range(2):  # one huge spike sets the range, and hides the others
        least, greatest = extremes(y)
        count += _bridge(y, noise, MIN_SHARE * (greatest - least), widest)
        if not count:
            break
    return count


@in_place
def _bridge(y: Floats, noise: Floats, smallest: float, widest: int) -> int:
    """For each run y[i : i + width], compare its least height above the chord with the slope just outside it."""
    n, count = len(y), 0
    for end, inward in ((0, 1), (n - 1, -1)):
        slope = abs(y[end + inward] - y[end + 2 * inward])
        if abs(y[end] - y[end + inward]) > max(MIN_HEIGHT * noise[end] + smallest, ABRUPTNESS[1] * slope):
            y[end] = y[end + inward]
            count += 1
    for i in range(1, n - 1):
        least = MIN_HEIGHT * noise[i] + smallest
        if abs(y[i] - y[i - 1]) < 0.5 * least:
            continue
        sign = 1.0 if y[i] > y[i - 1] else -1.0
        for width in range(min(widest if sign > 0 else min(widest, 1), n - 1 - i), 0, -1):
            left, right = y[i - 1], y[i + width]
            slope, height = (right - left) / (width + 1), np.inf
            for k in range(width):
                height = min(height, sign * (y[i + k] - left - (k + 1) * slope))
            shoulder = 0.5 * abs(left - y[max(i - 2, 0)] + right - y[min(i + width + 1, n - 1)])
            if height > max(least, ABRUPTNESS[width - 1] * shoulder, 0.6 * abs(right - left)):
                for k in range(width):
                    y[i + k] = left + (k + 1) * slope
                count += 1
                break
    return count
