"""Exact top-k with ties by id.

A kernel visits rows in id order and appends each that is strictly nearer than its limit. When the buffer is full,
`tighten` cuts it back to the best k and lowers the limit. At k = 300 that is several times cheaper than a heap.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ramandb_index.kernel import kernel

Hits = tuple[NDArray[np.int64], NDArray[np.float64]]

SPARE = 16  # rows beyond 2k in a buffer, so that a small k is not tightened after every other row


def capacity(k: int, rows: int) -> int:
    """The size of a buffer for the best `k` of `rows`. It fills up only if it is larger than k."""
    return min(2 * k + SPARE, rows + 1)


@kernel()
def tighten(ids: NDArray[np.int64], distances: NDArray[np.float64], k: int) -> float:
    """Move the best `k` of a full buffer to its front, still in id order, and return the largest distance of them.

    Floats from 0 upwards sort as their bit patterns do, so the k-th is found by bisecting on those, without branches.
    """
    keys = distances.view(np.int64)
    low, high, nearer = -1, 0, 0  # `nearer` keys, fewer than k, are <= low; at least k are <= high
    for i in range(len(keys)):
        high = keys[i] if keys[i] > high else high
    while high - low > 1:
        middle, count = low + (high - low) // 2, 0
        for i in range(len(keys)):
            count += keys[i] <= middle
        if count < k:
            low, nearer = middle, count
        else:
            high = middle
            if count == k:
                break
    kept, ties, worst = 0, k - nearer, 0.0
    for i in range(len(keys)):
        key = keys[i]
        tied = (key > low) & (key <= high) & (ties > 0)
        ids[kept], keys[kept] = ids[i], key
        kept += (key <= low) | tied
        ties -= tied
    for i in range(k):
        worst = distances[i] if distances[i] > worst else worst
    return worst


def join(parts: Sequence[Hits]) -> Hits:
    """The hits of consecutive ranges of rows as one pair of arrays."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([ids for ids, _ in parts]), np.concatenate([distances for _, distances in parts])


def best(hits: Hits, k: int) -> Hits:
    """The nearest `k` of hits that are in id order, nearest first."""
    ids, distances = hits
    order = distances.argsort(kind="stable")[:k]
    return ids[order], distances[order]
