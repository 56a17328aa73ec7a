"""What the scan kernels share: their arguments, and the buffer of their hits. The kernels check nothing.

A kernel visits rows in id order and appends each that is strictly nearer than its limit. When the buffer is full,
`tighten` cuts it back to the best k and lowers the limit. At k = 300 that is several times cheaper than a heap.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ramandb_index.kernel import kernel, read_only

Bytes = NDArray[np.uint8]
Words = NDArray[np.int64]
Flags = NDArray[np.bool_]
Spans = NDArray[np.int32]  # (rows, 2): the half-open range of bits that each row covers
Floats = NDArray[np.float64]
Hits = tuple[Words, Floats]  # ids and distances

METRICS = ("hamming", "levenshtein", "damerau")
DEFAULT_BAND = 15  # bits; allows more shift than a calibrated instrument has, and the time grows with the band
MIN_SHARED = 64  # bits; over fewer, unrelated codes agree by chance too often
MOST_BITS = 1 << 24  # far past any spectrum; keeps every position well inside 32 bits
SPARE = 16  # rows beyond 2k in a buffer, so that a small k is not tightened after every other row
NO_SPANS, ALL_ROWS = read_only(np.empty((0, 2), np.int32)), read_only(np.empty(0, np.bool_))
BITS_FROM = np.packbits(np.arange(64) >= np.arange(65)[:, None], axis=1).view(np.int64).ravel()  # [i]: bits i to 63


@dataclass(frozen=True)
class Comparison:
    """One query against rows of packed codes.

    Without spans, a distance is a count of edits over the bits in `keep`. With them, it is taken over the bits that
    are also in the row's span, and divided by their number; rows that have fewer than `min_shared` are left out.
    """

    codes: Bytes  # (rows, width), read-only, and whole words wide
    code: Bytes  # likewise; as wide as a row, unless `extra` makes it longer
    keep: Flags  # (8 * width,)
    spans: Spans  # or NO_SPANS
    allowed: Flags  # (rows,), or ALL_ROWS
    metric: str
    band: int
    min_shared: int = 1
    extra: int = 0  # bits by which the query is longer than the rows; only for edit distances without spans

    def __post_init__(self) -> None:
        if self.metric not in METRICS:
            raise ValueError(f"the metric is {self.metric!r}; choose one of {', '.join(METRICS)}")
        vars(self)["band"] = min(whole_number(self.band, "band", 0), MOST_BITS)


def whole_number(value: Any, name: str, least: int) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    try:
        if operator.index(value) >= least:
            return operator.index(value)
    except TypeError:
        pass
    raise ValueError(f"{name} is {value!r}; give a whole number, {least} or more")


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


def join_hits(parts: Sequence[Hits]) -> Hits:
    """The hits of consecutive ranges of rows as one pair of arrays."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([ids for ids, _ in parts]), np.concatenate([distances for _, distances in parts])


def best_hits(parts: Sequence[Hits], k: int) -> Hits:
    """The nearest `k` of the hits of consecutive ranges of rows, nearest first and ties by id."""
    ids, distances = join_hits(parts)
    order = distances.argsort(kind="stable")[:k]
    return ids[order], distances[order]
