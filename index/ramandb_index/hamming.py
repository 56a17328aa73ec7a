"""Hamming distance from one query to many rows: popcount((row ^ query) & keep & span), 512 bits at a time."""

import functools

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ramandb_index.comparison import Comparison
from ramandb_index.lanes import Lanes, load, popcount, prefetch, splat, total
from ramandb_index.ranking import Hits, capacity, tighten

_LINE, _WORD = Lanes(8, 64), Lanes(1, 64)
AHEAD = 4096  # bytes; the CPU's own prefetcher stops at each page's end, so ask for the next page in good time
BYTE_NS = 0.06  # rough cost of a scan, for sharing it out


def row_ns(comparison: Comparison) -> float:
    """About how long a row takes."""
    return BYTE_NS * comparison.codes.shape[1]


def scan(comparison: Comparison, k: int, limit: float, start: int, stop: int) -> Hits:
    """Rows from `start` to `stop` that are nearer than `limit`, in id order. The best `k` are among them."""
    c = comparison
    size = capacity(k, stop - start)
    ids, distances = np.empty(size, np.int64), np.empty(size)
    keep, edges, before = np.packbits(c.keep), _edges(c.codes.shape[1]), np.empty(len(c.keep) + 1, np.int32)
    found = _scan(
        c.codes, c.spans, c.allowed, c.code, keep, edges, before, c.min_shared, start, stop, k, limit, ids, distances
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


@njit(nogil=True, cache=True, error_model="numpy")
def _scan(
    codes: NDArray[np.uint8],
    spans: NDArray[np.int32],
    allowed: NDArray[np.bool_],
    code: NDArray[np.uint8],
    keep: NDArray[np.uint8],
    edges: NDArray[np.uint8],
    before: NDArray[np.int32],
    min_shared: int,
    start: int,
    stop: int,
    k: int,
    limit: float,
    ids: NDArray[np.int64],
    distances: NDArray[np.float64],
) -> int:
    """Fill `ids` and `distances`, and return how many there are. `before` is scratch: the kept bits before each bit.

    Only the 64-byte lines from the first kept bit to the last are read. Spans are clipped to the code.
    """
    width = codes.shape[1]
    bits, first, last, kept = 8 * width, width, 0, 0
    before[0] = 0
    for byte in range(width):
        if keep[byte]:
            first, last = byte & -64 if last == 0 else first, byte + 1
        for bit in range(8):
            kept += keep[byte] >> (7 - bit) & 1
            before[np.uint64(8 * byte + bit + 1)] = kept
    lines_end = (last + 63) & -64 if (last + 63) & -64 <= width else width & -64
    ahead = (AHEAD // width + 1) * width

    found = 0
    for row in range(start, stop):
        if len(allowed) and not allowed[np.uint64(row)]:
            continue
        low, high = 0, bits
        if len(spans):
            low, high = spans[np.uint64(row), 0], spans[np.uint64(row), 1]
            low = 0 if low < 0 else bits if low > bits else low
            high = 0 if high < 0 else bits if high > bits else high
        shared = before[np.uint64(high)] - before[np.uint64(low)]
        if shared < min_shared:
            continue
        base = row * width
        opens, closes = (2 * (low & 7) + 1) * width - (low >> 3), (2 * (high & 7) + 1) * width - (high >> 3)
        counts, at = splat(_LINE, 0), first
        while at < lines_end:
            prefetch(codes, base + at + ahead)
            mask = load(_LINE, keep, at) & load(_LINE, edges, opens + at) & ~load(_LINE, edges, closes + at)
            counts = counts + popcount((load(_LINE, codes, base + at) ^ load(_LINE, code, at)) & mask)
            at += 64
        count = total(counts)
        while at < last:
            rest = load(_WORD, keep, at) & load(_WORD, edges, opens + at) & ~load(_WORD, edges, closes + at)
            count += total(popcount((load(_WORD, codes, base + at) ^ load(_WORD, code, at)) & rest))
            at += 8
        distance = count / (shared if len(spans) else 1)
        ids[np.uint64(found)], distances[np.uint64(found)] = row, distance
        found += distance < limit
        if found == len(ids):
            found, limit = k, tighten(ids, distances, k)
    return found
