"""What the delta coder is fed, so that the Hamming distance between codes follows the cosine between profiles."""

import functools

import numpy as np

from ramandb_spectra.spectrum import Singles

CONTOUR_STEP = 1e-4  # of the contour's RMS; so small that a bit says which side of zero the contour is on
# RMS; taken off the points in turn. Four neighbouring bits then compare the profile with four levels, where one
# level would tell only its sign, and a quiet stretch gives a fixed pattern, where it would give random bits.
DITHER = (-0.6, 0.3, -0.2, 1.2)


def contour_of(scales: Singles, low: int, high: int) -> Singles:
    """The sum of a pattern's scales at an RMS of 1 over the span from `low` to `high`, dithered; 0 outside it."""
    contour = scales.sum(axis=0)
    contour *= np.sqrt((high - low) / (float(contour @ contour) + 1e-30))
    contour[low:high] -= _dither(len(contour))[low:high]
    return contour


@functools.lru_cache(maxsize=8)
def _dither(points: int) -> Singles:
    return np.resize(np.array(DITHER, np.float32), points)
