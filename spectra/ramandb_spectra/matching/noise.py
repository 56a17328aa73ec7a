"""The noise of a scan, point by point: it grows with the fluorescence and with the response correction."""

import math

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.matching.filters import gaussian_blur
from ramandb_spectra.spectrum import Floats, Singles

FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # passes white noise unchanged, and little of a band
CLIP = 3.0  # mean absolute values; a difference beyond this belongs to a band or a spike
CLIPPED_MEAN = 0.73  # what the clipped mean absolute value of normal noise settles at, in standard deviations
ROUNDS = 5  # of clipping
NOISE_LAG = 5.0  # cm⁻¹; points this far apart have their own noise, even after a vendor's smoothing
NOISE_BLOCK = 175.0  # cm⁻¹; wide enough to hold gaps between bands
# No band points down, so dips under the baseline show fringes, and noise that was smoothed past NOISE_LAG.
# The noise is at least this many times their mean over σ DIP_REACH cm⁻¹.
DIP_NOISE, DIP_REACH = 3.0, 250.0
MIN_NOISE = 1e-4  # of the scan's range; a simulated scan has none, and would show the baseline's errors as bands
GRAIN_WIDTH = 1.5  # interpolation spreads a point's noise over this many times the distance between points


def noise_on_grid(values: Singles, pitch: float, step: float) -> Singles:
    """The standard deviation of a scan whose range is about 1, and which was sampled every `pitch` cm⁻¹."""
    lag = max(1, round(max(NOISE_LAG, 2 * pitch) / step))
    noise = noise_by_fourth_differences(values, lag, max(round(NOISE_BLOCK / step), 10 * lag)).astype(np.float32)
    return np.maximum(noise, np.float32(MIN_NOISE), out=noise)


def noise_from_dips(flat: Singles, step: float) -> Singles:
    """The least standard deviation that a baseline-removed signal can have."""
    return gaussian_blur(np.minimum(flat, 0), DIP_REACH / step) * np.float32(-DIP_NOISE)


def noise_of_signal(flat: Singles, step: float) -> Singles:
    """For a baseline-removed signal whose top is about 1, and of which nothing else is known."""
    return np.maximum(noise_on_grid(flat, step, step), noise_from_dips(flat, step))


def noise_passed(narrow: float, wide: float, grain: float) -> float:
    """The variance that a Gaussian of σ `narrow` less one of σ `wide` passes of noise of unit density, all in cm⁻¹."""
    a, b = (sigma**2 + grain**2 / 6 for sigma in (narrow, wide))
    return (a**-0.5 + b**-0.5 - 2 * math.sqrt(2 / (a + b))) / (2 * math.sqrt(math.pi))


def noise_width(grain: float, step: float) -> float:
    """The cm⁻¹ over which the noise has been averaged. Its variance times this is its density."""
    return math.hypot(GRAIN_WIDTH * grain, step)


def noise_by_fourth_differences(values: Floats | Singles, lag: int, block: int) -> Floats:
    """The standard deviation at each point, from differences of points `lag` apart, in blocks of about `block`.

    Interpolated and smoothed scans share noise between neighbours, which a lag of 1 would not see.
    """
    n = len(values)
    lag = max(1, min(lag, n // 8))
    blocks = max(1, (n - 4 * lag) // block)
    spread, out = np.empty(blocks), np.empty(n)
    _fill_noise(np.asarray(values, np.float64), lag, np.empty(n - 4 * lag), spread, out)
    return out


@kernel(error_model="numpy", fastmath={"reassoc"})
def _fill_noise(y: Floats, lag: int, size: Floats, spread: Floats, out: Floats) -> None:
    """Each block's clipped mean of |fourth difference|; then a running median of three blocks, interpolated."""
    n, blocks = len(size), len(spread)
    for i in range(n):
        size[i] = 0.0
    for t in range(5):
        tap, window = FOURTH_DIFFERENCE[t], y[t * lag :]
        for i in range(n):
            size[i] += tap * window[i]
    for b in range(blocks):
        part, mean = size[b * n // blocks : (b + 1) * n // blocks], np.inf
        for _ in range(ROUNDS):
            total = count = 0.0
            for i in range(len(part)):
                inside = abs(part[i]) <= CLIP * mean
                total += abs(part[i]) if inside else 0.0
                count += 1.0 if inside else 0.0
            mean = total / count
        spread[b] = mean / CLIPPED_MEAN
    before = min(spread[0], spread[min(1, blocks - 1)]) if blocks < 3 else spread[2]
    for b in range(blocks):
        here = spread[b]
        after = spread[b + 1] if b + 1 < blocks else spread[max(b - 2, 0)]
        spread[b] = max(min(before, after), min(here, max(before, after)))
        before = here
    for i in range(len(out)):
        at = min(max((i - 2 * lag) * blocks / n - 0.5, 0.0), blocks - 1.0)
        b = int(at)
        out[i] = spread[b] + (at - b) * (spread[min(b + 1, blocks - 1)] - spread[b])
