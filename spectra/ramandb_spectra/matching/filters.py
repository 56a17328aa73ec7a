"""Resampling and smoothing kernels."""

import functools
import math

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.spectrum import Floats, Singles

GAUSSIAN_REACH = 3.0  # standard deviations; the tails beyond hold 0.3 % of the weight
SIGMA_IN_BLOCKS = 3.0  # a wide Gaussian runs over block means, and is still this many blocks wide


@kernel(error_model="numpy")
def gaussian_blur(values: Singles, sigma: float) -> Singles:
    """Gaussian smoothing by `sigma` points, with the ends mirrored. Other kernels call it too.

    Block means are padded by their mirror image, convolved and interpolated. The inner loops run along the points.
    """
    block = max(1, int(sigma / SIGMA_IN_BLOCKS))
    # Taking block means and interpolating them again each add to the width.
    width = sigma if block == 1 else math.sqrt((sigma / block) ** 2 - 0.25)
    n, reach = (len(values) + block - 1) // block, int(GAUSSIAN_REACH * width + 0.5)
    out, padded = np.empty(len(values), np.float32), np.empty(n + 2 * reach, np.float32)
    means, sums = padded[reach:], out if block == 1 else np.empty(n, np.float32)
    if block == 1:
        for i in range(n):
            means[i] = values[i]
    else:
        for i in range(n):
            part, total = values[i * block : (i + 1) * block], np.float32(0)
            for k in range(len(part)):
                total += part[k]
            means[i] = total / len(part)
    for i in range(reach):
        padded[reach - 1 - i] = means[min(i, n - 1)]
        means[n + i] = means[max(n - 1 - i, 0)]
    for i in range(n):
        sums[i] = 0
    area, falloff = 0.0, -0.5 / max(width, 1e-3) ** 2
    for t in range(-reach, reach + 1):
        area += math.exp(falloff * t * t)
    for t in range(-reach, reach + 1):
        tap, window = np.float32(math.exp(falloff * t * t) / area), padded[reach + t :]
        for i in range(n):
            sums[i] += tap * window[i]
    if block > 1:
        for b in range(-1, n):
            left, first = sums[max(b, 0)], b * block + block // 2
            slope, centre = (sums[min(b + 1, n - 1)] - left) / block, (b + 0.5) * block - 0.5
            part, offset = out[max(first, 0) : first + block], max(first, 0) - centre
            for k in range(len(part)):
                part[k] = left + slope * (k + offset)
    return out


@kernel()
def move(values: Singles, points: int) -> Singles:
    """The values moved up by some points, or down if that is negative, with zeros behind them."""
    out = np.zeros(len(values), np.float32)
    source, target = values[max(-points, 0) :], out[max(points, 0) :]
    for i in range(len(values) - abs(points)):
        target[i] = source[i]
    return out


@functools.lru_cache(maxsize=64)
def linear_taper(points: int, reach: float) -> Singles:
    """1, falling to 0 over the last `reach` points at each end."""
    inward = np.minimum(np.arange(points), np.arange(points)[::-1])
    return np.minimum(inward / reach, 1).astype(np.float32)


def resample_by_cell_means(x: Floats, y: Floats, axis: Floats, step: float) -> Singles:
    """The mean of the straight-line interpolant over each cell of `axis`, so that no sample of a fine scan is lost."""
    out = np.empty(len(axis), np.float32)
    _cell_means(x, y, float(axis[0]), float(step), out)
    return out


@kernel(error_model="numpy")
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
