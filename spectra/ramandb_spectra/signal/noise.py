"""The noise of a scan, point by point: it grows with the fluorescence and with the response correction.

These estimates are compiled, and use clipped means, which are quick enough for every scan of a stream. Fits that
report uncertainties use `median_noise`.
"""

import math

import numpy as np

from ramandb_spectra.core import Floats, Singles
from ramandb_spectra.signal.filters import gaussian_blur, interpolate_knots
from ramandb_spectra.signal.vectors import Array, copy, numeric

DIFFERENCE_GAIN = 70**-0.5  # a fourth difference then passes white noise unchanged, and little of a band
CLIP = 3.0  # mean absolute values; a difference beyond this belongs to a band or a spike
CLIPPED_MEAN = 0.73  # what the clipped mean absolute value of normal noise settles at, in standard deviations
ROUNDS = 5  # of clipping
NOISE_LAG = 5.0  # cm⁻¹; points this far apart have independent noise, even after a vendor's smoothing
NOISE_BLOCK = 175.0  # cm⁻¹; wide enough to hold gaps between bands
# No band points down, so dips under the baseline show fringes, and noise that was smoothed past NOISE_LAG.
# The noise is at least this many times their mean over σ DIP_REACH cm⁻¹.
DIP_NOISE, DIP_REACH = 3.0, 250.0
MIN_NOISE = 1e-4  # of the scan's range; a simulated scan has none, and would show the baseline's errors as bands
NOISE_SPREAD = 1.5  # interpolation spreads a point's noise over this many times the distance between points


@numeric
def noise_on_grid(values: Singles, pitch: float, step: float) -> Singles:
    """The standard deviation of a scan whose range is about 1, and which was sampled every `pitch` cm⁻¹."""
    lag, noise = max(1, round(max(NOISE_LAG, 2 * pitch) / step)), np.empty_like(values)
    spread = noise_by_fourth_differences(values, lag, max(round(NOISE_BLOCK / step), 10 * lag))
    for i in range(len(noise)):
        noise[i] = max(spread[i], MIN_NOISE)
    return noise


@numeric
def raise_to_dips(noise: Singles, flat: Singles, step: float) -> None:
    """Raise the noise to the level that the signal's dips below its baseline imply."""
    dips = np.empty_like(flat)
    for i in range(len(flat)):
        dips[i] = min(flat[i], np.float32(0)) * np.float32(-DIP_NOISE)
    least = gaussian_blur(dips, DIP_REACH / step)
    for i in range(len(noise)):
        noise[i] = max(noise[i], least[i])


@numeric
def noise_passed(narrow: float, wide: float, noise_length: float) -> float:
    """The variance of noise of unit density after a Gaussian of σ `narrow` less one of σ `wide`, all in cm⁻¹.

    `noise_length` is the noise's correlation length: the distance between points whose noise is independent.
    """
    a, b = narrow * narrow + noise_length * noise_length / 6, wide * wide + noise_length * noise_length / 6
    return (1 / math.sqrt(a) + 1 / math.sqrt(b) - 2 * math.sqrt(2 / (a + b))) / (2 * math.sqrt(math.pi))


@numeric
def noise_width(noise_length: float, step: float) -> float:
    """The cm⁻¹ over which the noise has been averaged. Its variance times this is its density."""
    return math.sqrt((NOISE_SPREAD * noise_length) ** 2 + step * step)


@numeric
def noise_by_fourth_differences(values: Array, lag: int, block: int) -> Floats:
    """The standard deviation at each point, from differences of points `lag` apart, in blocks of about `block`.

    Interpolated and smoothed scans share noise between neighbours, which a lag of 1 would not see.
    Each block gives its clipped mean of |fourth difference|. A running median of three blocks is then interpolated.
    """
    y, lag = np.empty(len(values)), max(1, min(lag, len(values) // 8))
    copy(values, y)
    n, out = len(y) - 4 * lag, np.zeros(len(y))
    if n < 1:
        return out
    blocks = max(1, n // block)
    spread, size = np.empty(blocks), out[:n]
    a, b, c, d = y[lag:], y[2 * lag :], y[3 * lag :], y[4 * lag :]
    for i in range(n):
        size[i] = abs(y[i] + d[i] - 4 * (a[i] + c[i]) + 6 * b[i]) * DIFFERENCE_GAIN
    for at in range(blocks):
        part, mean, before = size[at * n // blocks : (at + 1) * n // blocks], np.inf, 0.0
        for _ in range(ROUNDS):
            total = count = 0.0
            for i in range(len(part)):
                inside = part[i] <= CLIP * mean
                total += part[i] if inside else 0.0
                count += 1.0 if inside else 0.0
            if count == before:
                break
            mean, before = total / count, count
        spread[at] = mean / CLIPPED_MEAN
    before = min(spread[0], spread[min(1, blocks - 1)]) if blocks < 3 else spread[2]
    for at in range(blocks):
        here = spread[at]
        after = spread[at + 1] if at + 1 < blocks else spread[max(at - 2, 0)]
        spread[at] = max(min(before, after), min(here, max(before, after)))
        before = here
    interpolate_knots(spread, 2 * lag + n / blocks / 2, n / blocks, out)
    return out
