"""Resampling and smoothing kernels."""

import functools

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ramandb_spectra.spectrum import Floats

Singles = NDArray[np.float32]

GAUSSIAN_REACH = 3.0  # standard deviations; the tails beyond hold 0.3 % of the weight


def blur(values: Singles, sigma: float) -> Singles:
    """Gaussian smoothing by `sigma` points, with the ends mirrored."""
    out = np.zeros(len(values), np.float32)
    taps = gaussian(sigma)
    _convolve(values, taps, np.empty(len(values) + len(taps), np.float32), out)
    return out


@functools.lru_cache(maxsize=256)
def gaussian(sigma: float) -> Singles:
    """The taps of a Gaussian of `sigma` points, which sum to 1."""
    reach = int(GAUSSIAN_REACH * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(sigma, 1e-3)) ** 2)
    return (taps / taps.sum()).astype(np.float32)


@njit(nogil=True, cache=True)
def _convolve(values: Singles, taps: Singles, padded: Singles, out: Singles) -> None:
    """out[i] += Σ taps[t] · values[i + t − reach]. The inner loop runs along the points, so that it vectorises."""
    n, reach = len(values), len(taps) // 2
    for i in range(n):
        padded[reach + i] = values[i]
    for i in range(reach):
        padded[reach - 1 - i] = values[min(i, n - 1)]
        padded[reach + n + i] = values[max(n - 1 - i, 0)]
    for t in range(len(taps)):
        tap, window = taps[t], padded[t:]
        for i in range(n):
            out[i] += tap * window[i]


def resample(x: Floats, y: Floats, axis: Floats, step: float) -> Singles:
    """The mean of the straight-line interpolant over each cell of `axis`, so that no sample of a fine scan is lost."""
    out = np.empty(len(axis), np.float32)
    _cell_means(x, y, float(axis[0]), float(step), out)
    return out


@njit(nogil=True, cache=True)
def _cell_means(x: Floats, y: Floats, start: float, step: float, out: Singles) -> None:
    """Integrate trapezoids along `x`, closing a cell at each start + (i + ½) · step."""
    j = 0
    for i in range(len(out)):
        low, high = max(start + (i - 0.5) * step, x[0]), min(start + (i + 0.5) * step, x[-1])
        area, left = 0.0, low
        while left < high:
            while x[j + 1] <= left:
                j += 1
            right = min(high, x[j + 1])
            share = (0.5 * (left + right) - x[j]) / (x[j + 1] - x[j])
            area += (right - left) * (y[j] + share * (y[j + 1] - y[j]))
            left = right
        out[i] = area / (high - low)
