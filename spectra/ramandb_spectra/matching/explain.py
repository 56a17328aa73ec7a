"""Which of a scan's bands a reference accounts for."""

import numpy as np
from numba import njit
from numba.extending import register_jitable

from ramandb_spectra.matching.filters import gaussian_blur
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.spectrum import Floats, Singles

SMOOTHING, SURROUNDINGS = 2.5, 30.0  # cm⁻¹ σ; a band is what stands above the wider mean
MIN_SIGMAS = 3.5  # a top must stand this far above the dips beside it, in σ of the unsmoothed noise
MIN_SHARE = 0.03  # and by this share of the strongest band
MOST_BANDS = 24  # the strongest are listed; nobody reads more
TOLERANCE = 5.5  # cm⁻¹ between a band and the crest of the reference's: the shift that scoring allows
WEAKEST_COUNTERPART = 0.1  # of a band's relative height; orientation and optics seldom weaken a band more
MIN_COUNTERPART = 0.5  # of the reference's strongest band: the scale used when no band of the scan meets a strong one


def compare_bands(
    query: Prepared, reference_signal: Singles, reference_span: tuple[int, int]
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The positions in cm⁻¹ of the query's bands that the reference also has, and of those that it lacks.

    Only the range that was compared is looked at.
    """
    grid = query.grid
    low, high = max(query.span[0], reference_span[0]), min(query.span[1], reference_span[1])
    if high - low < 3:
        return (), ()
    span, found = slice(low, high), np.empty((3, high - low))
    count, strongest_there = _pair_bands(
        query.signal[span], query.noise[span], reference_signal[span], grid.step, found
    )
    counted = [band for band in found[:, :count].T.tolist() if query.keep[low + round(band[0])]]
    bands = sorted(sorted(counted, key=lambda band: -band[1])[:MOST_BANDS])
    if not bands:
        return (), ()
    _, heights, counterparts = zip(*bands, strict=True)
    least = WEAKEST_COUNTERPART * max(*counterparts, MIN_COUNTERPART * strongest_there) / max(heights)
    agreeing: list[float] = []
    unexplained: list[float] = []
    for place, height, counterpart in bands:
        (agreeing if counterpart > least * height else unexplained).append(
            round(grid.start + (low + place) * grid.step, 1)
        )
    return tuple(agreeing), tuple(unexplained)


def unexplained_share(query: Prepared, agreeing: tuple[float, ...], unexplained: tuple[float, ...]) -> float:
    """The unexplained bands' share of the summed heights of all the bands."""
    points = np.rint((np.array(unexplained + agreeing) - query.grid.start) / query.grid.step).astype(np.intp)
    heights = np.maximum(query.signal.take(points, mode="clip"), 0)
    return float(heights[: len(unexplained)].sum()) / (float(heights.sum()) or 1.0)


@njit(nogil=True, cache=True, error_model="numpy")
def _pair_bands(signal: Singles, noise: Singles, reference: Singles, step: float, found: Floats) -> tuple[int, float]:
    """Write each band's position, its height, and the reference's height there.

    Returns the number of bands and the reference's greatest height.
    """
    ours, theirs = gaussian_blur(signal, SMOOTHING / step), gaussian_blur(reference, SMOOTHING / step)
    our_top = their_top = np.float32(-np.inf)
    for i in range(len(ours)):
        our_top, their_top = max(our_top, ours[i]), max(their_top, theirs[i])
    least = np.empty(len(ours), np.float32)
    for i in range(len(ours)):
        least[i] = MIN_SIGMAS * noise[i] + MIN_SHARE * our_top
    count = _peaks_by_hysteresis(ours, least, found)
    # A shoulder counts as much as a top, since the reference may have been measured at a lower resolution.
    around, rounded = gaussian_blur(theirs, SURROUNDINGS / step), gaussian_blur(theirs, 2 * SMOOTHING / step)
    reach = max(1, round(TOLERANCE / step))
    for band in range(count):
        at, counterpart = round(found[0, band]), -np.inf
        for i in range(max(at - reach, 0), min(at + reach + 1, len(theirs))):
            counterpart = max(counterpart, theirs[i] - max(around[i], 0) / 2 if rounded[i] < theirs[i] else 0.0)
        found[2, band] = counterpart
    return count, float(their_top)


@register_jitable
def _peaks_by_hysteresis(values: Singles, least: Singles, found: Floats) -> int:
    """Write the position and height of each top that is reached by a rise, and left by a fall, of `least`."""
    count, top, dip, rising = 0, 0, values[0], False
    for i in range(1, len(values)):
        if not rising:
            dip = min(dip, values[i])
            if values[i] > dip + least[i]:
                rising, top = True, i
        elif values[i] > values[top]:
            top = i
        elif values[i] < values[top] - least[top]:
            if values[top] > least[top]:
                before, after = values[top - 1] - values[top], values[top + 1] - values[top]
                found[0, count] = top + (0.5 * (before - after) / (before + after) if before + after < 0 else 0.0)
                found[1, count] = values[top]
                count += 1
            rising, dip = False, values[i]
    return count
