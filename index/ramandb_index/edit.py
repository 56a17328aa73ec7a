"""Banded Levenshtein and Damerau (optimal string alignment) distances from one query to 512 rows at once, one to a bit.

D[i, j] is the cheapest way to turn i bits of the query into j bits of a row, using only cells with |i - j| <= band:

    D[i, j] = min(D[i-1, j-1] + (q[i] != r[j]), D[i-1, j] + 1, D[i, j-1] + 1,
                  D[i-2, j-2] + 1 if q[i] == r[j-1] and q[i-1] == r[j])       the last for Damerau alone

Neighbouring cells differ by at most 1, so, as in Myers's algorithm, a cell is a few flags: it rises or falls from the
cell above, grows or shrinks from the cell to its left, and is level with the cell diagonally before or else one more.
A vector holds one flag of one cell for 512 rows, and a cell costs five logical operations on such vectors. D never
falls along a diagonal, so its value on the one that ends in the last cell is a lower bound on the distance.

Outside its span a row is given the query's bits: a shared prefix or suffix changes neither distance.

A row is out of the running once a lower bound on its distance reaches the limit. When only a few of a group are left,
they are carried into the next group and begin again there, until there are enough of them to be worth finishing.
Each run of kept bits is aligned on its own, and the runs' distances are added.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from ramandb_index.comparison import BITS_FROM, Comparison, Hits, aligned_bytes, capacity, span_of, tighten
from ramandb_index.kernel import Bytes, Words, kernel
from ramandb_index.lanes import Lanes, below, load, opaque, popcount, prefetch, splat, store, total

GROUP = 512  # rows
CARRIED = 64  # rows at most; more would leave too little of the next group for new rows
CELL_NS = 0.002  # rough cost of one cell of one row, for sharing a scan out
# The parts of a group's table. The first five have a word for each row: where it starts among the words of all
# rows, its span, the count at which it is abandoned, and its count so far. The rest is scratch.
OFFSET, LOW, HIGH, BOUND, EDITS, _STEPS, _CHOICES, _TEXT = range(8)
_LANES = 8  # words in a vector, and in a cache line
_CELL = 3 * _LANES
_STRIDE = GROUP + _LANES  # parts exactly 4 KiB apart would compete for one place in the cache
_VECTOR = Lanes(_LANES, 64)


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
    pairs = np.unpackbits(c.code)
    pairs[1:] += 2 * pairs[:-1]  # each bit of the query with the one before
    query = (c.code.view(np.int64), pairs, c.extra, c.metric == "damerau")
    table = aligned_bytes(8 * (_TEXT + _LANES) * _STRIDE).view(np.int64).reshape(-1, _STRIDE)
    cells = aligned_bytes(8 * _CELL * (2 * band + 2)).view(np.int64)  # of one column
    found = _scan(rows, query, runs, before, band, (table, cells), k, limit, (ids, distances))
    return ids[:found], distances[:found]


@kernel(error_model="numpy")
def _scan(
    rows: Any, query: Any, runs: Words, before: Words, band: int, work: Any, k: int, limit: float, hits: Hits
) -> int:
    """Fill `hits`, and return how many there are. `before` counts the kept bits before each bit."""
    words, width, spans, allowed, min_shared, row, stop = rows
    (table, cells), (ids, distances) = work, hits
    bits, extra, found, count = 64 * width, query[2], 0, 0
    while row < stop:
        while row < stop and count < GROUP:
            low, high = span_of(spans, row, bits)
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
                finished = _add_edit_distances(words, width, count, table, cells, query, (begin, end), reach, few)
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


@register_jitable
def _add_edit_distances(
    words: Words, width: int, count: int, table: Words, cells: Words, query: Any, run: Any, band: int, few: int
) -> bool:
    """Add the distance over a half-open `run` of columns to the edits of `count` rows of `width` words.

    Returns False, with the counts unfinished, as soon as no more than `few` rows are under their bounds. Columns come
    64 at a time: the rows' words are transposed into a vector for each, and the diagonal's steps are transposed back.
    """
    (code, pairs, extra, swaps), (begin, end) = query, run
    none = previous = splat(_VECTOR, 0)
    for at in range(0, _CELL * (2 * band + 2), _CELL):
        store(cells, at, none)
        store(cells, at + _LANES, none)
        store(cells, at + 2 * _LANES, ~none)
    covered_from, covered_to = 0, end
    for slot in range(count):
        covered_from, covered_to = max(covered_from, table[LOW, slot]), min(covered_to, table[HIGH, slot])
    for word in range(begin >> 6, (end + 63) >> 6):
        start, stop, text = max(64 * word, begin), min(64 * word + 64, end), _TEXT + word % _LANES
        if start == begin or text == _TEXT:
            _fetch_line(words, width, count, table, word & -_LANES)
        if start < covered_from or stop > covered_to:
            _fill_outside_spans(count, table, text, 64 * word, code[word])
        _transpose(table, text)
        for at in range(0, GROUP, _LANES):
            store(table, _STEPS * _STRIDE + at, none)
        next_group = table[OFFSET, count - 1] + width + word
        for column in range(start, stop):
            prefetch(words, next_group + (column & (GROUP - 1)) * width)
            bit = load(_VECTOR, table, text * _STRIDE + _LANES * (column & 63 ^ 7))  # packbits starts at the top bit
            _match_query_pair(table, 0b00, ~bit, none)
            _match_query_pair(table, 0b01, bit, previous & ~bit)
            _match_query_pair(table, 0b10, ~bit, bit & ~previous)
            _match_query_pair(table, 0b11, bit, none)
            top, middle, bottom = max(column - band, begin), column + extra + 1, min(column + band + 1, end + extra)
            flags = _fill_column(cells, table, pairs, column - band, top, middle, (~none, none, none), swaps)
            store(table, _STEPS * _STRIDE + _LANES * (column & 63), ~flags[2])
            _fill_column(cells, table, pairs, column - band, middle, bottom, flags, swaps)
            previous = bit
        if _add_steps(table) <= (few if 4 * (end - stop) > end - begin else 0):  # near the end, finishing is cheaper
            return False
    return True


@register_jitable
def _fetch_line(words: Words, width: int, count: int, table: Words, first: int) -> None:
    """Copy the cache line of each row that starts at word `first` into the table."""
    for slot in range(count):
        at = table[OFFSET, slot] + first
        for word in range(_LANES):
            if first + word < width:
                table[_TEXT + word, slot] = words[np.uint64(at + word)]


@register_jitable
def _fill_outside_spans(count: int, table: Words, text: int, column: int, filling: int) -> None:
    for slot in range(count):
        low, high = min(max(table[LOW, slot] - column, 0), 64), min(max(table[HIGH, slot] - column, 0), 64)
        inside = BITS_FROM[np.uint64(low)] & ~BITS_FROM[np.uint64(high)]
        table[text, slot] = table[text, slot] & inside | filling & ~inside


@register_jitable
def _match_query_pair(table: Words, pair: int, equal: Any, swapped: Any) -> None:
    """Note, for a pair of query bits, the rows that equal its second bit and the rows that have the two swapped."""
    store(table, _CHOICES * _STRIDE + 2 * _LANES * pair, equal)
    store(table, _CHOICES * _STRIDE + 2 * _LANES * pair + _LANES, swapped)


@register_jitable
def _fill_column(
    cells: Words, table: Words, pairs: Bytes, origin: int, top: int, bottom: int, above: Any, swaps: bool
) -> Any:
    """Work out a column's cells for query bits `top` to `bottom`, from the flags of the cell `above` to the last's.

    `cells` has three flags for each diagonal, the first being that of bit `origin`: not rising, falling and level.
    With the first of them inverted, each formula is one instruction where the CPU has three-input logic. A cell
    outside the band counts as one more than its neighbour inside, so no path goes through it.
    """
    grows, shrinks, level = above
    for i in range(top, bottom):
        at, choice = _CELL * (i - origin), _CHOICES * _STRIDE + 2 * _LANES * pairs[np.uint64(i)]
        no_rise, fall = load(_VECTOR, cells, at + _CELL), load(_VECTOR, cells, at + _CELL + _LANES)
        free = load(_VECTOR, table, choice)
        if swaps:
            free = opaque(free | load(_VECTOR, table, choice + _LANES) & ~load(_VECTOR, cells, at + 2 * _LANES))
        level = opaque(free | fall | shrinks)
        if swaps:
            store(cells, at + 2 * _LANES, level)
        store(cells, at, (level | grows) ^ shrinks)
        store(cells, at + _LANES, level & grows)
        grows, shrinks = fall | no_rise & ~level, level & ~no_rise
    return grows, shrinks, level


@register_jitable
def _add_steps(table: Words) -> int:
    """Add the steps of 64 columns to each row's edits, and return how many rows are still under their bounds."""
    _transpose(table, _STEPS)
    running = splat(_VECTOR, 0)
    for at in range(0, GROUP, _LANES):
        edits = load(_VECTOR, table, EDITS * _STRIDE + at) + popcount(load(_VECTOR, table, _STEPS * _STRIDE + at))
        store(table, EDITS * _STRIDE + at, edits)
        running = running - below(edits, load(_VECTOR, table, BOUND * _STRIDE + at))
    return total(running)


@register_jitable
def _transpose(table: Words, part: int) -> None:
    """Transpose, in each lane, the 64 by 64 bits of a part's 64 vectors, by swapping ever smaller blocks."""
    size, mask = 32, 0xFFFFFFFF
    while size:
        for pair in range(32):
            upper = part * _STRIDE + _LANES * (pair + (pair & -size))
            first, second = load(_VECTOR, table, upper), load(_VECTOR, table, upper + _LANES * size)
            moved = (first >> size ^ second) & mask
            store(table, upper, first ^ moved << size)
            store(table, upper + _LANES * size, second ^ moved)
        size >>= 1
        mask ^= mask << size
