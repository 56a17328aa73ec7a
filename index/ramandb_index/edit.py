"""Edit distances from one query to many rows, which are aligned in groups and abandoned early.

A row is out of the running once a lower bound on its distance reaches the limit. When only a few of a group are left,
they are carried into the next group and begin again there, until there are enough of them to be worth finishing.
Each run of kept bits is aligned on its own, and the runs' distances are added.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ramandb_index.alignment import (
    BOUND,
    EDITS,
    GROUP,
    HIGH,
    LOW,
    OFFSET,
    Words,
    add_edit_distances,
    query_of,
    workspace,
)
from ramandb_index.comparison import Comparison
from ramandb_index.kernel import kernel
from ramandb_index.ranking import Hits, capacity, tighten

CARRIED = 64  # rows at most; more would leave too little of the next group for new rows
CELL_NS = 0.002  # rough cost of one cell of one row, for sharing a scan out


def row_ns(comparison: Comparison) -> float:
    """About how long a row takes."""
    bits = len(comparison.keep)
    return CELL_NS * bits * (min(2 * comparison.band, bits) + 10)


def scan(comparison: Comparison, k: int, limit: float, start: int, stop: int) -> Hits:
    """Rows from `start` to `stop` that are nearer than `limit`, in id order. The best `k` are among them."""
    c = comparison
    band, size = min(max(c.band, c.extra), len(c.keep) + c.extra), capacity(k, stop - start)
    runs = np.flatnonzero(np.diff(c.keep, prepend=False, append=False)).reshape(-1, 2)
    before = np.concatenate([[0], np.cumsum(c.keep)])
    ids, distances = np.empty(size, np.int64), np.empty(size)
    rows = (c.codes.view(np.int64).ravel(), c.codes.shape[1] // 8, c.spans, c.allowed, c.min_shared, start, stop)
    query = query_of(c.code, c.extra, c.metric == "damerau")
    found = _scan(rows, query, runs, before, band, *workspace(band), k, limit, ids, distances)
    return ids[:found], distances[:found]


@kernel(error_model="numpy")
def _scan(
    rows: tuple[Any, ...],
    query: tuple[Any, ...],
    runs: Words,
    before: Words,
    band: int,
    table: Words,
    cells: Words,
    k: int,
    limit: float,
    ids: Words,
    distances: NDArray[np.float64],
) -> int:
    """Fill `ids` and `distances`, and return how many there are. `before` counts the kept bits before each bit."""
    words, width, spans, allowed, min_shared, row, stop = rows
    bits, extra, found, count = 64 * width, query[2], 0, 0
    while row < stop:
        while row < stop and count < GROUP:
            low, high = 0, bits
            if len(spans):
                low, high = min(max(spans[row, 0], 0), bits), min(max(spans[row, 1], 0), bits)
            if before[high] - before[low] >= min_shared and (len(allowed) == 0 or allowed[row]):
                table[OFFSET, count], table[LOW, count], table[HIGH, count] = row * width, low, high
                count += 1
            row += 1
        first, last, most = bits, 0, 0
        for slot in range(GROUP):
            table[EDITS, slot], table[BOUND, slot] = extra, 0
        for slot in range(count):
            low, high = table[LOW, slot], table[HIGH, slot]
            shared = before[high] - before[low]
            table[BOUND, slot] = int(min(limit * (shared if len(spans) else 1), shared + extra)) + 1
            first, last, most = min(first, low), max(last, high), max(most, table[BOUND, slot])
        # To stray t cells from the diagonal and come back costs 2t - extra, so a low bound narrows the band.
        reach, few, finished = min(band, (most + extra) // 2), CARRIED if row < stop else 0, True
        for run in range(len(runs)):
            begin, end = max(runs[run, 0], first), min(runs[run, 1], last)
            if begin < end and finished:
                finished = add_edit_distances(words, width, count, table, cells, query, (begin, end), reach, few)
        aligned, count = count, 0
        for slot in range(aligned):
            if table[EDITS, slot] >= table[BOUND, slot]:
                continue
            offset, low, high = table[OFFSET, slot], table[LOW, slot], table[HIGH, slot]
            if not finished:
                table[OFFSET, count], table[LOW, count], table[HIGH, count] = offset, low, high
                count += 1
                continue
            ids[found] = offset // width
            distances[found] = table[EDITS, slot] / (before[high] - before[low] if len(spans) else 1)
            found += distances[found] < limit
            if found == len(ids):
                found, limit = k, tighten(ids, distances, k)
        if found > k and row < stop and k < GROUP:  # beside a group's alignment, this costs nothing
            found, limit = k, tighten(ids[:found], distances[:found], k)
    return found
