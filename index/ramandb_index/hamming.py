"""Hamming distance to many rows: popcount((row ^ query) & keep & span).

For one query, rows are taken a block at a time. One loop without branches counts the block's differing bits at the
speed of memory, and a second picks the few rows that may be near enough.
For a batch of queries, each has a lane and each row is fetched from memory once. That takes no spans and no `keep`,
and is twice as fast as `hamming_spans`, which does.
"""

import functools
from typing import Any

import numpy as np
from numba.extending import register_jitable

from ramandb_index.comparison import Comparison, Hits, aligned_bytes, capacity, span_of, tighten
from ramandb_index.kernel import Bytes, Floats, Words, kernel
from ramandb_index.lanes import Lanes, any_below, load, popcount, prefetch, splat, store, total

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
    scratch = np.empty(len(c.keep) + 1, np.int32), np.empty((2, BLOCK), np.int64)
    found = _scan(rows, query, *scratch, k, limit, ids, distances)
    return ids[:found], distances[:found]


@functools.lru_cache(maxsize=8)
def _edges(width: int) -> Bytes:
    """Row r is zeros up to bit 8 * width + r, then ones. Read from byte `width - p // 8` of row p % 8, it masks bits
    from p on, so that 4 KiB holds the mask of every span of a 2,048-bit code."""
    edges = np.zeros((8, 2 * width), np.uint8)
    edges[:, width:] = 0xFF
    edges[:, width : width + 1] >>= np.arange(8, dtype=np.uint8)[:, None]
    return edges


@kernel(error_model="numpy")
def _scan(
    rows: Any, query: Any, before: Any, scratch: Words, k: int, limit: float, ids: Words, distances: Floats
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
        block = codes, spans, start, end
        for i in range(BLOCK):
            scratch[_COUNTS, i] = 0
        while at < last:
            if last - at > 128 and width - at >= 256:  # one pass over four lines beats two over three
                at += _count(_FOUR_LINES, 256, at, block, query, scratch)
            elif last - at >= 128:
                at += _count(_TWO_LINES, 128, at, block, query, scratch)
            elif last - at >= 64:
                at += _count(_LINE, 64, at, block, query, scratch)
            else:
                at += _count(_WORD, 8, at, block, query, scratch)
        most, picked = int(min(limit, 1) * kept if len(spans) else min(limit, kept)), 0
        for i in range(end - start):
            scratch[_PICKS, np.uint64(picked)] = i
            picked += scratch[_COUNTS, i] <= most
        for i in range(picked):
            pick = scratch[_PICKS, i]
            low, high = span_of(spans, start + pick, 8 * width)
            shared = before[np.uint64(high)] - before[np.uint64(low)]
            distance = scratch[_COUNTS, np.uint64(pick)] / (shared if len(spans) else 1)
            ids[np.uint64(found)], distances[np.uint64(found)] = start + pick, distance
            found += (distance < limit) & (shared >= min_shared) & (len(allowed) == 0 or allowed[start + pick])
            if found == len(ids):
                found, limit = k, tighten(ids, distances, k)
        start = end
    return found


@register_jitable
def _count(kind: Any, size: int, at: int, block: Any, query: Any, scratch: Words) -> int:
    """Add the differences in the `size` bytes from `at` to each row's count, with the query held in registers."""
    codes, spans, start, stop = block
    code, keep, edges, width = load(kind, query[0], at), load(kind, query[1], at), query[2], codes.shape[1]
    for row in range(start, stop):
        for line in range(0, size, 64):
            prefetch(codes, (row + AHEAD) * width + at + line)
        differences = (load(kind, codes, row * width + at) ^ code) & keep
        if len(spans):
            low, high = span_of(spans, row, 8 * width)
            opens = load(kind, edges, (2 * (low & 7) + 1) * width - (low >> 3) + at)
            closes = load(kind, edges, (2 * (high & 7) + 1) * width - (high >> 3) + at)
            differences = differences & opens & ~closes
        scratch[_COUNTS, np.uint64(row - start)] += total(popcount(differences))
    return size


GROUP = 32  # queries compared at once, one to a lane
FEWEST_QUERIES = 4  # below this, the idle lanes cost more than a scan for each query
MOST_QUERIES = 128  # in one pass: at 2,048 bits, more would not stay in the first-level cache
STRETCH = 8  # words between two checks of whether a row can be abandoned
BATCH_BYTE_NS = 0.01  # rough cost of one query against one byte, for sharing a scan out
BATCH_AHEAD = 8  # rows
_QUERIES = Lanes(GROUP, 64)


def scan_batch(codes: Bytes, queries: Bytes, k: int, start: int, stop: int) -> list[Hits]:
    """For each query, rows from `start` to `stop` in id order, with its best `k` among them."""
    count, lanes = len(queries), -(-len(queries) // GROUP) * GROUP
    words = np.zeros((lanes, codes.shape[1] // 8), np.int64)
    words[:count] = queries.view(np.int64)
    columns = aligned_bytes(words.nbytes).view(np.int64).reshape(lanes // GROUP, -1, GROUP)
    columns[:] = words.reshape(lanes // GROUP, GROUP, -1).transpose(0, 2, 1)
    limits = np.where(np.arange(lanes) < count, 8 * codes.shape[1] + 1, 0).astype(np.int64)
    size = capacity(k, stop - start)
    ids, distances, found = np.empty((count, size), np.int64), np.empty((count, size)), np.zeros(count, np.int64)
    _scan_batch((codes.view(np.int64), start, stop), columns, limits, k, ids, distances, found)
    return [(ids[query, :end], distances[query, :end]) for query, end in enumerate(found)]


@kernel()
def _scan_batch(share: Any, columns: Words, limits: Words, k: int, ids: Words, distances: Floats, found: Words) -> None:
    """`columns[g, w]` is word w of the queries of group g. Each word of a row is XORed into all of those lanes, so
    no sum runs across lanes. A row is abandoned once its count has reached the limit of every query of the group."""
    rows, start, stop = share
    groups, words, scratch = columns.shape[0], columns.shape[1], np.empty(GROUP, np.int64)
    for row in range(start, stop):
        for word in range(0, words, 8):
            prefetch(rows, (row + BATCH_AHEAD) * words + word)
        for group in range(groups):
            counts, bounds = splat(_QUERIES, 0), load(_QUERIES, limits, group * GROUP)
            word, in_reach = 0, True
            while word < words and in_reach:
                end = word + STRETCH if word + STRETCH < words else words
                while word < end:
                    queries = load(_QUERIES, columns, (group * words + word) * GROUP)
                    counts = counts + popcount(queries ^ rows[np.uint64(row), np.uint64(word)])
                    word += 1
                in_reach = any_below(counts, bounds)
            if not in_reach:
                continue
            store(scratch, 0, counts)
            for lane in range(GROUP):
                query = group * GROUP + lane
                if scratch[lane] < limits[query]:
                    ids[query, found[query]], distances[query, found[query]] = row, scratch[lane]
                    found[query] += 1
                    if found[query] == ids.shape[1]:
                        found[query], limits[query] = k, tighten(ids[query], distances[query], k)
