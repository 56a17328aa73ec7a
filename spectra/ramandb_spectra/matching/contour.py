"""What the delta coder is fed, so that the Hamming distance between codes follows the cosine between profiles."""

import numpy as np

from ramandb_spectra.core.spectrum import Singles
from ramandb_spectra.signal.vectors import dot, in_place

CONTOUR_STEP = 1e-4  # of the contour's RMS; so small that a bit says which side of zero the contour is on
# RMS; taken off the points in turn. Four neighbouring bits then compare the profile with four levels, where one
# level would tell only its sign, and a quiet stretch gives a fixed pattern, where it would give random bits.
DITHER = np.array([-0.6, 0.3, -0.2, 1.2], np.float32)


@in_place
def write_contour(pattern: Singles, low: int, contour: Singles) -> None:
    """The sum of the scales of a pattern that starts at `low`, at an RMS of 1 and dithered."""
    out = contour[low : low + pattern.shape[1]]
    for i in range(len(out)):
        out[i] = pattern[0, i] + pattern[1, i] + pattern[2, i]
    gain = np.float32(np.sqrt(len(out) / (dot(out, out) + 1e-30)))
    for i in range(len(out)):
        out[i] = out[i] * gain - DITHER[np.uint64((low + i) & 3)]
