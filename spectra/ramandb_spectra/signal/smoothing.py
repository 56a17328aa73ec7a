"""TODO"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.core.spectrum import Floats


def blur_holding_ends(y: Floats, sigma: float) -> Floats:
    """Gaussian smoothing along the last axis by `sigma` points, with the end values repeated past the ends."""
    return gaussian_filter1d(y, sigma, mode="nearest", truncate=3.5) if sigma > 0 else y


def moving_mean(y: Floats, width: float) -> Floats:
    """The mean over the odd number of points nearest to `width`, centred, along the last axis; ends are mirrored."""
    reach = min(int(width / 2), y.shape[-1] - 2)
    padded = np.concatenate([y[..., reach + 1 : 0 : -1], y, y[..., -2 : -reach - 2 : -1]], axis=-1)
    sums = np.cumsum(padded, axis=-1)
    return (sums[..., 2 * reach + 1 :] - sums[..., : -2 * reach - 1]) / (2 * reach + 1)
