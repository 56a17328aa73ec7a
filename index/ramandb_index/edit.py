"""Banded Levenshtein and Damerau (optimal string alignment) distances, bit-parallel, with one reference to a lane.

D[i, j] is the cheapest way to turn i bits of the query into j bits of a row, using only cells with |i - j| <= band:

    D[i, j] = min(D[i-1, j-1] + (q[i] != r[j]), D[i-1, j] + 1, D[i, j-1] + 1,
                  D[i-2, j-2] + 1 if q[i] == r[j-1] and q[i-1] == r[j])       the last for Damerau alone

The method is Myers's bit-vector algorithm in Hyyrö's diagonal form. In column j, bit t stands for i = j - band + t.
`rises` and `falls` mark where D is one more or one less than the cell above; `level` marks where it equals the cell
diagonally before. Cells with i < 0 are taken as j - i, which makes the first columns like any other. D never falls
along a diagonal, so its value on the one that ends in the last cell is a lower bound, and rows are abandoned by it.

Outside its span a row is given the query's bits: a shared prefix or suffix changes neither distance. Each run of kept
bits is aligned on its own, and the runs' distances are added.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ramandb_index.comparison import Comparison, aligned_bytes
from ramandb_index.lanes import Lanes, any_below, below, gather, load, prefetch, reverse_bits, splat, store
from ramandb_index.ranking import Hits, capacity, tighten

GROUP = 32  # rows aligned at once: two 512-bit registers, so that one works while the other waits for a result
CELL_NS = 0.1  # rough cost of one column of one 32-bit word of band, for sharing a scan out
_ROWS = Lanes(GROUP, 32)
_ONES = 0xFFFFFFFF
_LOW, _HIGH, _BOUND, _EDITS = range(4)  # the rows of a group's table


def row_ns(comparison: Comparison) -> float:
    """About how long a row takes."""
    bits = len(comparison.keep)
    return CELL_NS * bits * (min(comparison.band, bits // 2) // 16 + 1)


def scan(comparison: Comparison, k: int, limit: float, start: int, stop: int) -> Hits:
    """Rows from `start` to `stop` that are nearer than `limit`, in id order. The best `k` are among them."""
    c = comparison
    bits, size = len(c.keep), capacity(k, stop - start)
    band = min(max(c.band, abs(c.extra)), bits + abs(c.extra))
    runs = np.flatnonzero(np.diff(c.keep, prepend=False, append=False)).reshape(-1, 2)
    before = np.concatenate([[0], np.cumsum(c.keep)])
    windows = _windows(c.code, band + 1, bits + band + 32)
    state = aligned_bytes(3 * 4 * GROUP * (band // 16 + 1)).view(np.int32)
    table, offsets = np.zeros((4, GROUP), np.int32), np.zeros(GROUP, np.int64)
    ids, distances = np.empty(size, np.int64), np.empty(size)
    rows = (c.codes, c.spans, c.allowed, before, c.min_shared, start, stop)
    query = (windows, band + 1, runs, band, c.extra, c.metric == "damerau")
    found = _scan(rows, query, state, table, offsets, k, limit, ids, distances)
    return ids[:found], distances[:found]


def _windows(code: NDArray[np.uint8], origin: int, after: int) -> NDArray[np.uint32]:
    """Element `origin + p` holds the query's 32 bits from p on, the first lowest, for -origin <= p < after."""
    bits: NDArray[Any] = np.zeros(origin + after + 31, np.uint32)
    query = np.unpackbits(code)[:after]
    bits[origin : origin + len(query)] = query
    for shift in (1, 2, 4, 8, 16):
        bits = bits[:-shift] | bits[shift:] << shift
    return bits


@njit(nogil=True, cache=True, error_model="numpy")
def _scan(
    rows: tuple[Any, ...],
    query: tuple[Any, ...],
    state: NDArray[np.int32],
    table: NDArray[np.int32],
    offsets: NDArray[np.int64],
    k: int,
    limit: float,
    ids: NDArray[np.int64],
    distances: NDArray[np.float64],
) -> int:
    """Gather eligible rows into groups, align each group, and append those under the limit. Returns how many."""
    codes, spans, allowed, before, min_shared, row, stop = rows
    windows, origin, runs, band, extra, swaps = query
    width, bits, found = codes.shape[1], 8 * codes.shape[1], 0
    while row < stop:
        lanes, first, last, most = 0, bits, 0, 0
        while row < stop and lanes < GROUP:
            low, high = 0, bits
            if len(spans):
                low, high = min(max(spans[row, 0], 0), bits), min(max(spans[row, 1], 0), bits)
            shared = before[high] - before[low]
            if shared >= min_shared and (len(allowed) == 0 or allowed[row]):
                bound = int(min(limit * (shared if len(spans) else 1), shared + max(extra, 0))) + 1
                table[_LOW, lanes], table[_HIGH, lanes], table[_BOUND, lanes] = low, high, bound
                offsets[lanes] = row * width
                lanes, first, last, most = lanes + 1, min(first, low), max(last, high), max(most, bound)
                for line in range(0, width, 64):
                    prefetch(codes, (row + GROUP) * width + line)
            row += 1
        for lane in range(lanes, GROUP):
            table[_BOUND, lane] = 0
        store(table, _EDITS * GROUP, splat(_ROWS, 0))
        # To stray t cells from the diagonal and come back costs 2t - |extra|, so a low bound narrows the band.
        reach = min(band, (most + abs(extra)) // 2)
        for run in range(len(runs)):
            begin, end = max(runs[run, 0], first), min(runs[run, 1], last)
            if begin < end:
                _align(codes, offsets, table, state, windows, origin, begin, end, reach, extra, swaps)
        for lane in range(lanes):
            shared = before[table[_HIGH, lane]] - before[table[_LOW, lane]]
            distance = table[_EDITS, lane] / (shared if len(spans) else 1)
            if table[_EDITS, lane] < table[_BOUND, lane] and distance < limit:
                ids[found], distances[found] = offsets[lane] // width, distance
                found += 1
                if found == len(ids):
                    found, limit = k, tighten(ids, distances, k)
    return found


@njit(nogil=True, cache=True)
def _align(
    codes: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    table: NDArray[np.int32],
    state: NDArray[np.int32],
    windows: NDArray[np.uint32],
    origin: int,
    begin: int,
    end: int,
    band: int,
    extra: int,
    swaps: bool,
) -> None:
    """Add the distance over columns `begin` to `end` to each lane's edits, or stop once all have reached their bound.

    A band of one word stays in registers. A wider one lives in `state`, as rises, falls and level for each word.
    """
    words, goal = band // 16 + 1, band + extra  # `goal` is the bit of the diagonal that ends in the last cell
    inside = _ONES >> (32 * words - 2 * band - 1)  # the bits of the last word that are in the band
    zero = splat(_ROWS, 0)
    for word in range(words):
        falls = splat(_ROWS, (1 << min(max(band - 32 * word, 0), 32)) - 1)
        store(state, 3 * word * GROUP, ~falls)
        store(state, (3 * word + 1) * GROUP, falls)
        store(state, (3 * word + 2) * GROUP, ~zero)
    rises, falls, level, previous = load(_ROWS, state, 0), load(_ROWS, state, GROUP), ~zero, zero
    edits, bounds = load(_ROWS, table, _EDITS * GROUP) + abs(extra), load(_ROWS, table, _BOUND * GROUP)
    column = begin
    while column < end and any_below(edits, bounds):
        chunk, stop = column & -32, min((column | 31) + 1, end)
        text = gather(_ROWS, codes, offsets, chunk >> 3)
        spanned = _from(load(_ROWS, table, _LOW * GROUP) - chunk) & ~_from(load(_ROWS, table, _HIGH * GROUP) - chunk)
        text = (text & spanned | ~spanned & reverse_bits(windows[origin + chunk])) << (column - chunk)
        edits = edits + (stop - column)
        for at in range(origin + column - band, origin + stop - band):
            bit, text = below(text, 0), text + text
            if words == 1:
                equal = ~(bit ^ windows[np.uint64(at)])
                if swaps:
                    equal = equal | ~(level | bit ^ windows[np.uint64(at - 1)] | previous ^ windows[np.uint64(at)])
                level = (((equal & rises) + rises) ^ rises | equal | falls) & inside
                rises, falls = _next(rises, falls, level, level >> 1)
                edits = edits - (level >> goal & 1)
            else:
                _wide_column(state, words, inside, windows, at, bit, previous, swaps)
                edits = edits - (load(_ROWS, state, (3 * (goal >> 5) + 2) * GROUP) >> (goal & 31) & 1)
            previous = bit
        column = stop
    store(table, _EDITS * GROUP, edits)


@njit(inline="always")
def _wide_column(
    state: NDArray[np.int32],
    words: int,
    inside: int,
    windows: NDArray[np.uint32],
    at: int,
    bit: Any,
    previous: Any,
    swaps: bool,
) -> None:
    """One column of a band of several words: the sum carries upwards, and `level` shifts downwards, across them."""
    carry = last_rises = last_falls = last_level = splat(_ROWS, 0)
    for word in range(words + 1):
        here = 3 * word * GROUP
        rises = falls = level = splat(_ROWS, 0)
        if word < words:
            rises, falls = load(_ROWS, state, here), load(_ROWS, state, here + GROUP)
            window = windows[np.uint64(at + 32 * word)]
            equal = ~(bit ^ window)
            if swaps:
                level = load(_ROWS, state, here + 2 * GROUP)
                equal = equal | ~(level | bit ^ windows[np.uint64(at + 32 * word - 1)] | previous ^ window)
            level = (((equal & rises) + rises + carry) ^ rises | equal | falls) & (
                inside if word == words - 1 else _ONES
            )
            carry = (level & rises) >> 31
            store(state, here + 2 * GROUP, level)
        if word > 0:
            last_rises, last_falls = _next(last_rises, last_falls, last_level, last_level >> 1 | level << 31)
            store(state, here - 3 * GROUP, last_rises)
            store(state, here - 2 * GROUP, last_falls)
        last_rises, last_falls, last_level = rises, falls, level


@njit(inline="always")
def _next(rises: Any, falls: Any, level: Any, level_below: Any) -> tuple[Any, Any]:
    """The rises and falls of this column, already moved down one row for the next."""
    grows = falls | ~(level | rises)
    return level & rises | ~(level_below | grows), level_below & grows


@njit(inline="always")
def _from(position: Any) -> Any:
    """Ones from `position` on, counted from each lane's top bit; any position will do."""
    return splat(_ROWS, _ONES) >> (position & ~below(position, 0) & 31) & below(position, 32)
