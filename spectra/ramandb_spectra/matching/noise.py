"""The noise of a scan, point by point: it grows with the fluorescence and with the response correction."""

import numpy as np
from numba import njit

from ramandb_spectra.spectrum import Floats, Singles

FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # passes white noise unchanged, and little of a band
CLIP = 3.0  # mean absolute values; a difference beyond this belongs to a band or a spike
CLIPPED_MEAN = 0.73  # what the clipped mean absolute value of normal noise settles at, in standard deviations
ROUNDS = 5  # of clipping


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


@njit(nogil=True, cache=True, error_model="numpy", fastmath={"reassoc"})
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
