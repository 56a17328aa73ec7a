"""Hamming distance from one query to many rows: popcount((row ^ query) & keep & span).

Rows are taken a block at a time. One loop without branches counts the block's differing bits at the speed of memory,
and a second picks the few rows that may be near enough.
"""

import functools
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ramandb_index.comparison import Comparison
from ramandb_index.kernel import kernel
from ramandb_index.lanes import Lanes, load, popcount, prefetch, total
from ramandb_index.ranking import Hits, capacity, tighten

_WORD, _LINE, _TWO_LINES, _FOUR_LINES = (Lanes(words, 64) for words in (1, 8, 16, 32))
BLOCK = 128  # rows; at 2,048 bits they stay in the first-level cache between pieces
AHEAD = 16  # rows; the CPU's own prefetcher stops at the end of each page, so ask for the next page in good time
BYTE_NS = 0.06  # rough cost of a scan, for sharing it out
_COUNTS, _PICKS = range(2)  # the rows of the scratch array


def row_ns(comparison: Comparison) -> float:
    """About how long a row takes."""
    return BYTE_NS * comparison.codes.shape[1]


def scan(comparison: Comparison, k: int, limit: float, start: int, stop: int) -> Hits:
    """Rows from `start` to `stop` that are nearer than `limit`, in id order. The best `k` are among them."""
    c = comparison
    size = capacity(k, stop - start)
    ids, distances = np.empty(size, np.int64), np.empty(size)
    rows = (c.codes, c.spans, c.allowed, c.min_shared, start, stop)
    query = (c.code, np.packbits(c.keep), _edges(c.codes.shape[1]))
    found = _scan(
        rows, query, np.empty(len(c.keep) + 1, np.int32), np.empty((2, BLOCK), np.int64), k, limit, ids, distances
    )
    return ids[:found], distances[:found]


@functools.lru_cache(maxsize=8)
def _edges(width: int) -> NDArray[np.uint8]:
    """Row r is zeros up to bit 8 * width + r, then ones. Read from byte `width - p // 8` of row p % 8, it masks bits
    from p on, so that 4 KiB holds the mask of every span of a 2,048-bit code."""
    edges = np.zeros((8, 2 * width), np.uint8)
    edges[:, width:] = 0xFF
    edges[:, width : width + 1] >>= np.arange(8, dtype=np.uint8)[:, None]
    return edges


@kernel(error_model="numpy")
def _scan(
    rows: tuple[Any, ...],
    query: tuple[Any, ...],
    before: NDArray[np.int32],
    scratch: NDArray[np.int64],
    k: int,
    limit: float,
    ids: NDArray[np.int64],
    distances: NDArray[np.float64],
) -> int:
    """Fill `ids` and `distances`, and return how many there are. `before` receives the kept bits before each bit.

    Only the 64-byte lines from the first kept bit to the last are read. Unsigned indices spare numba a test for
    negative ones.
    """
    codes, spans, allowed, min_shared, start, stop = rows
    keep, width = query[1], codes.shape[1]
    first, last, kept = width, 0, 0
    before[0] = 0
    for byte in range(width):
        if keep[byte]:
            first, last = min(first, byte & -64), min((byte | 63) + 1, width)
        for bit in range(8):
            kept += keep[byte] >> (7 - bit) & 1
            before[np.uint64(8 * byte + bit + 1)] = kept

    found = 0
    while start < stop:
        end, at = min(start + BLOCK, stop), first
        for i in range(BLOCK):
            scratch[_COUNTS, i] = 0
        while at < last:
            if last - at > 128 and width - at >= 256:  # one pass over four lines beats two over three
                at += _count(_FOUR_LINES, 256, at, codes, spans, start, end, query, scratch)
            elif last - at >= 128:
                at += _count(_TWO_LINES, 128, at, codes, spans, start, end, query, scratch)
            elif last - at >= 64:
                at += _count(_LINE, 64, at, codes, spans, start, end, query, scratch)
            else:
                at += _count(_WORD, 8, at, codes, spans, start, end, query, scratch)
        most, picked = int(min(limit, 1) * kept if len(spans) else min(limit, kept)), 0
        for i in range(end - start):
            scratch[_PICKS, np.uint64(picked)] = i
            picked += scratch[_COUNTS, i] <= most
        for i in range(picked):
            pick = scratch[_PICKS, i]
            low, high = _span(spans, start + pick, width)
            shared = before[np.uint64(high)] - before[np.uint64(low)]
            distance = scratch[_COUNTS, np.uint64(pick)] / (shared if len(spans) else 1)
            ids[np.uint64(found)], distances[np.uint64(found)] = start + pick, distance
            found += (distance < limit) & (shared >= min_shared) & (len(allowed) == 0 or allowed[start + pick])
            if found == len(ids):
                found, limit = k, tighten(ids, distances, k)
        start = end
    return found


@register_jitable
def _count(
    kind: Any,
    size: int,
    at: int,
    codes: NDArray[np.uint8],
    spans: NDArray[np.int32],
    start: int,
    stop: int,
    query: tuple[Any, ...],
    scratch: NDArray[np.int64],
) -> int:
    """Add the differences in the `size` bytes from `at` to each row's count, with the query held in registers."""
    code, keep, edges, width = load(kind, query[0], at), load(kind, query[1], at), query[2], codes.shape[1]
    for row in range(start, stop):
        for line in range(0, size, 64):
            prefetch(codes, (row + AHEAD) * width + at + line)
        differences = (load(kind, codes, row * width + at) ^ code) & keep
        if len(spans):
            low, high = _span(spans, row, width)
            opens = load(kind, edges, (2 * (low & 7) + 1) * width - (low >> 3) + at)
            closes = load(kind, edges, (2 * (high & 7) + 1) * width - (high >> 3) + at)
            differences = differences & opens & ~closes
        scratch[_COUNTS, np.uint64(row - start)] += total(popcount(differences))
    return size


@register_jitable
def _span(spans: NDArray[np.int32], row: int, width: int) -> tuple[int, int]:
    """A row's span, clipped to the code."""
    if len(spans) == 0:
        return 0, 8 * width
    low, high = spans[np.uint64(row), 0], spans[np.uint64(row), 1]
    return min(max(low, 0), 8 * width), min(max(high, 0), 8 * width)
