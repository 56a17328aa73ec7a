"""How far a matched scan lies from its reference: quick enough for every scan of a stream."""

import numpy as np

from ramandb_spectra.core import Grid, Singles

REACH = 16.0  # cm⁻¹; a scan further off than this is not matched in the first place
LOWEST = 200.0  # cm⁻¹; the laser filter's edge below it does not move with the bands
SLOPE_OVER = 7.0  # cm⁻¹; slopes over a band's width weigh sharp bands, and drop what is left of a baseline
MIN_CORRELATION = 0.6  # of the slopes; below it the top of the cross-correlation is not to be trusted


def measure_shift(
    signal: Singles, span: tuple[int, int], reference: Singles, reference_span: tuple[int, int], grid: Grid
) -> float | None:
    """By how many cm⁻¹ the bands of `signal` lie above those of `reference`, or None if that cannot be told.

    Both are baseline-removed and on `grid`. It is the top of a parabola through the cross-correlation of their slopes.
    """
    low = max(span[0], reference_span[0], int((LOWEST - grid.start) / grid.step))
    high = min(span[1], reference_span[1])
    reach, gap = int(REACH / grid.step) + 1, max(round(SLOPE_OVER / grid.step), 1)
    if high - low < 4 * reach + gap:
        return None
    own, target = (np.subtract(y[low + gap : high], y[low : high - gap], dtype=np.float64) for y in (signal, reference))
    target = target[reach:-reach]
    products = np.correlate(own, target, "valid")
    top = int(products.argmax())
    if not 0 < top < 2 * reach:
        return None
    own = own[top : top + len(target)]
    before, peak, after = products[top - 1 : top + 2].tolist()
    if not peak > MIN_CORRELATION * np.sqrt((own @ own) * (target @ target)):
        return None
    return (top - reach + (after - before) / (2 * (2 * peak - before - after))) * grid.step
