"""Pearson correlation of one signal with many stored ones, over the range that each pair shares."""

import numpy as np
from numpy.typing import NDArray

from ramandb_index.comparison import frozen
from ramandb_index.kernel import kernel
from ramandb_spectra.matching.signal_bytes import SIGNAL_LEVELS, SIGNAL_ZERO, UNMEASURED

MIN_SHARED = 16  # grid points; over fewer, anything correlates with anything


def correlate(
    signals: NDArray[np.uint8],
    spans: NDArray[np.int32],
    weights: NDArray[np.float32],
    keep: NDArray[np.bool_],
    k: int,
    allowed: NDArray[np.bool_] | None,
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The k rows with the least 1 − r, and those values; ties go by row."""
    counted = keep.astype(np.float32)
    kept = np.where(keep, weights, 0).astype(np.float64)
    kept = (kept / (np.abs(kept).max() or 1.0)).astype(np.float32)
    costs = np.empty(len(signals))
    _costs(frozen(signals), frozen(spans), kept, counted, costs)
    rows = np.flatnonzero((costs < np.inf) if allowed is None else (costs < np.inf) & allowed)
    if len(rows) > k:
        rows = rows[costs[rows] <= np.partition(costs[rows], k - 1)[k - 1]]
    rows = rows[np.argsort(costs[rows], kind="stable")[:k]]
    return rows, costs[rows]


@kernel(fastmath={"reassoc", "contract"})
def _costs(
    signals: np.ndarray,
    spans: np.ndarray,
    kept: np.ndarray,
    counted: np.ndarray,
    costs: np.ndarray,
) -> None:
    for row in range(len(signals)):
        low, high = spans[row, 0], spans[row, 1]
        stored, query, count = signals[row, low:high], kept[low:high], counted[low:high]
        n = total = squares = products = query_total = query_squares = np.float32(0)
        for i in range(len(stored)):
            weight = count[i] * np.float32(stored[i] != UNMEASURED)
            root = (np.float32(stored[i]) - np.float32(SIGNAL_ZERO)) * np.float32(1 / SIGNAL_LEVELS)
            value, asked = root * abs(root) * weight, query[i] * weight
            n += weight
            total += value
            squares += value * value
            products += value * asked
            query_total += asked
            query_squares += asked * asked
        costs[row] = np.inf
        if n >= MIN_SHARED:
            spread = (squares - total * total / n) * (query_squares - query_total * query_total / n)
            if spread > 0:
                costs[row] = 1 - min((products - total * query_total / n) / np.sqrt(spread), 1.0)
