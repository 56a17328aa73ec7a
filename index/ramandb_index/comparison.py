"""What the scan kernels share: their arguments, and the buffer of their hits. The kernels check nothing.

A kernel visits rows in id order and appends each that is strictly nearer than its limit. When the buffer is full,
`tighten` cuts it back to the best k and lowers the limit. At k = 300 that is several times cheaper than a heap.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ramandb_index.kernel import Bytes, Flags, Floats, Words, kernel, read_only

Spans = NDArray[np.int32]  # (rows, 2): the half-open range of bits that each row covers
Hits = tuple[Words, Floats]  # ids and distances

METRICS = ("hamming", "levenshtein", "damerau")
DEFAULT_BAND = 15  # bits; allows more shift than a calibrated instrument has, and the time grows with the band
MIN_SHARED = 64  # bits; over fewer, unrelated codes agree by chance too often
SPARE = 16  # rows beyond 2k in a buffer, so that a small k is not tightened after every other row
NO_SPANS, ALL_ROWS = read_only(np.empty((0, 2), np.int32)), read_only(np.empty(0, np.bool_))
BITS_FROM = np.packbits(np.arange(64) >= np.arange(65)[:, None], axis=1).view(np.int64).ravel()  # [i]: bits i to 63


class Comparison(NamedTuple):
    """One query against rows of packed codes.

    Without spans, a distance is a count of edits over the bits in `keep`. With them, it is taken over the bits that
    are also in the row's span, and divided by their number; rows that have fewer than `min_shared` are left out.
    """

    codes: Bytes  # (rows, width), read-only, and whole words wide
    code: Bytes  # likewise; as wide as a row, unless `extra` makes it longer
    keep: Flags  # (8 * width,)
    metric: str = "hamming"
    band: int = 0
    spans: Spans = NO_SPANS
    allowed: Flags = ALL_ROWS  # or (rows,)
    min_shared: int = 1
    extra: int = 0  # bits by which the query is longer than the rows; only for edit distances without spans


def aligned_bytes(size: int) -> Bytes:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    block = np.zeros(size + 64, np.uint8)
    return block[-block.ctypes.data % 64 :][:size]


@register_jitable
def span_of(spans: Spans, row: int, bits: int) -> tuple[int, int]:
    """A row's span, clipped to a code of so many bits."""
    if len(spans) == 0:
        return 0, bits
    return min(max(spans[np.uint64(row), 0], 0), bits), min(max(spans[np.uint64(row), 1], 0), bits)


def capacity(k: int, rows: int) -> int:
    """The size of a buffer for the best `k` of `rows`. It fills up only if it is larger than k."""
    return min(2 * k + SPARE, rows + 1)


@kernel()
def tighten(ids: Words, distances: Floats, k: int) -> float:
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
