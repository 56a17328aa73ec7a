"""Hamming distance from many queries to many rows, so that each row is fetched from memory once."""

import numpy as np
from numpy.typing import NDArray

from ramandb_index.comparison import aligned_bytes
from ramandb_index.kernel import kernel
from ramandb_index.lanes import Lanes, any_below, load, popcount, prefetch, splat, store
from ramandb_index.ranking import Hits, capacity, tighten

GROUP = 32  # queries compared at once, one to a lane
FEWEST_QUERIES = 4  # below this, the idle lanes cost more than a scan for each query
MOST_QUERIES = 128  # in one pass: at 2,048 bits, more would not stay in the first-level cache
STRETCH = 8  # words between two looks at whether a row can be abandoned
BYTE_NS = 0.01  # rough cost of one query against one byte, for sharing a scan out
AHEAD_ROWS = 8
_QUERIES = Lanes(GROUP, 64)


def scan(codes: NDArray[np.uint8], queries: NDArray[np.uint8], k: int, start: int, stop: int) -> list[Hits]:
    """For each query, rows from `start` to `stop` in id order, with its best `k` among them."""
    count, lanes = len(queries), -(-len(queries) // GROUP) * GROUP
    words = np.zeros((lanes, codes.shape[1] // 8), np.int64)
    words[:count] = queries.view(np.int64)
    columns = aligned_bytes(words.nbytes).view(np.int64).reshape(lanes // GROUP, -1, GROUP)
    columns[:] = words.reshape(lanes // GROUP, GROUP, -1).transpose(0, 2, 1)
    limits = np.where(np.arange(lanes) < count, 8 * codes.shape[1] + 1, 0).astype(np.int64)
    size = capacity(k, stop - start)
    ids, distances, found = np.empty((count, size), np.int64), np.empty((count, size)), np.zeros(count, np.int64)
    _scan(codes.view(np.int64), columns, limits, np.empty(GROUP, np.int64), start, stop, k, ids, distances, found)
    return [(ids[query, :end], distances[query, :end]) for query, end in enumerate(found)]


@kernel()
def _scan(
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    limits: NDArray[np.int64],
    scratch: NDArray[np.int64],
    start: int,
    stop: int,
    k: int,
    ids: NDArray[np.int64],
    distances: NDArray[np.float64],
    found: NDArray[np.int64],
) -> None:
    """`columns[g, w]` is word w of the queries of group g. Each word of a row is XORed into all of those lanes, so
    no sum runs across lanes. A row is abandoned once its count has reached the limit of every query of the group."""
    groups, words = columns.shape[0], columns.shape[1]
    for row in range(start, stop):
        for word in range(0, words, 8):
            prefetch(rows, (row + AHEAD_ROWS) * words + word)
        for group in range(groups):
            counts, bounds = splat(_QUERIES, 0), load(_QUERIES, limits, group * GROUP)
            word, hopeful = 0, True
            while word < words and hopeful:
                end = word + STRETCH if word + STRETCH < words else words
                while word < end:
                    queries = load(_QUERIES, columns, (group * words + word) * GROUP)
                    counts = counts + popcount(queries ^ rows[np.uint64(row), np.uint64(word)])
                    word += 1
                hopeful = any_below(counts, bounds)
            if not hopeful:
                continue
            store(scratch, 0, counts)
            for lane in range(GROUP):
                query = group * GROUP + lane
                if scratch[lane] < limits[query]:
                    ids[query, found[query]], distances[query, found[query]] = row, scratch[lane]
                    found[query] += 1
                    if found[query] == ids.shape[1]:
                        found[query], limits[query] = k, tighten(ids[query], distances[query], k)
