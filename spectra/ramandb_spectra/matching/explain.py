"""Which of a scan's bands a reference accounts for."""

import numpy as np
from numba import njit

from ramandb_spectra.matching.filters import Singles, blur
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.spectrum import Floats

SMOOTHING, SURROUNDINGS = 2.5, 30.0  # cm⁻¹ σ; a band is what stands above the wider mean
MIN_SIGMAS = 3.5  # a top must stand this far above the dips beside it, in σ of the unsmoothed noise
MIN_SHARE = 0.03  # and by this share of the strongest band
MOST_BANDS = 24  # the strongest are listed; nobody reads more
TOLERANCE = 5.5  # cm⁻¹ between a band and the crest of the reference's: the shift that scoring allows
WEAKEST_ECHO = 0.1  # of a band's relative height; orientation and optics seldom weaken the reference's band more
MIN_ECHO = 0.5  # of the strongest band of the reference: the yardstick when none of the bands meets a strong one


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
    ours, theirs = (blur(signal[low:high], SMOOTHING / grid.step) for signal in (query.signal, reference_signal))
    found = np.empty((2, high - low))
    places, heights = found[:, : _tops(ours, MIN_SIGMAS * query.noise[low:high] + MIN_SHARE * ours.max(), found)]
    counted = np.flatnonzero(query.keep[low + np.rint(places).astype(np.intp)])
    strongest = np.sort(counted[np.argsort(-heights[counted], kind="stable")[:MOST_BANDS]])
    if not len(strongest):
        return (), ()
    places, heights = places[strongest], heights[strongest]

    # A shoulder counts as much as a top, since the reference may have been measured at a lower resolution.
    relief = theirs - np.maximum(blur(theirs, SURROUNDINGS / grid.step), 0) / 2
    curved = blur(theirs, 2 * SMOOTHING / grid.step) < theirs
    reach = max(1, round(TOLERANCE / grid.step))
    near = (np.rint(places).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)).clip(0, high - low - 1)
    echoes = (relief * curved)[near].max(axis=1)
    agree = echoes > WEAKEST_ECHO * heights / heights.max() * max(float(echoes.max()), MIN_ECHO * float(theirs.max()))
    shifts = np.round(grid.start + (low + places) * grid.step, 1)
    return tuple(shifts[agree].tolist()), tuple(shifts[~agree].tolist())


def unexplained_share(query: Prepared, agreeing: tuple[float, ...], unexplained: tuple[float, ...]) -> float:
    """The unexplained bands' share of the summed heights of all the bands."""
    points = np.rint((np.array(unexplained + agreeing) - query.grid.start) / query.grid.step).astype(np.intp)
    heights = np.maximum(query.signal.take(points, mode="clip"), 0)
    return float(heights[: len(unexplained)].sum()) / (float(heights.sum()) or 1.0)


@njit(nogil=True, cache=True, error_model="numpy")
def _tops(values: Singles, least: Singles, found: Floats) -> int:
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
