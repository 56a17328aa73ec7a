"""Smoothing and band-pass filters in double precision, along the last axis. They load no numba."""

import numpy as np

from ramandb_spectra.core import Floats


def blur_holding_ends(y: Floats, sigma: float, order: int = 0, truncate: float = 3.5) -> Floats:
    """A Gaussian of `sigma` points cut off at `truncate` σ, or its derivative of that `order`. The ends are held."""
    from scipy.ndimage import gaussian_filter1d  # slow to load, and opening a database does not need it

    return gaussian_filter1d(y, sigma, order=order, mode="nearest", truncate=truncate) if sigma > 0 else y


def band_pass_reflecting_ends(y: Floats, narrow: float, wide: float, order: int = 0, truncate: float = 4.0) -> Floats:
    """A Gaussian of σ `narrow` points, or its derivative of that `order`, less one of σ `wide` unless that is 0.

    The ends are continued by point reflection, so that a slope makes no band there. Use this on a scan that still
    has its baseline, and the faster `filters.band_pass` on one that has not.
    """
    reach = int(truncate * max(narrow, wide)) + 1
    padded = np.pad(y, [(0, 0)] * (y.ndim - 1) + [(reach, reach)], "reflect", reflect_type="odd")
    background = blur_holding_ends(padded, wide, truncate=truncate) if wide else 0
    return (blur_holding_ends(padded, narrow, order, truncate) - background)[..., reach:-reach]


def moving_mean(y: Floats, width: float) -> Floats:
    """The centred mean over the odd number of points nearest to `width`. The ends are mirrored."""
    reach = min(int(width / 2), y.shape[-1] - 2)
    padded = np.concatenate([y[..., reach + 1 : 0 : -1], y, y[..., -2 : -reach - 2 : -1]], axis=-1)
    sums = np.cumsum(padded, axis=-1)
    return (sums[..., 2 * reach + 1 :] - sums[..., : -2 * reach - 1]) / (2 * reach + 1)
