"""Shortlists for a block of queries, by Hamming distance among codes that each cover only a span of the grid.

Rows are taken a tile at a time, and transposed so that each row has a lane and no sum runs across lanes. The tile
stays in the first-level cache while every query meets it, so a block costs one pass over the memory.
A hit is one integer, its key: the distance per compared bit in fixed point, and below that the row. Keys sort as
`search.nearest` ranks.
"""

import functools
from typing import Any

import numpy as np

from ramandb_index import hamming, workers
from ramandb_index.comparison import ALL_ROWS, BITS_FROM, MIN_SHARED, Comparison, Spans
from ramandb_index.kernel import Bytes, Flags, Words, kernel, read_only
from ramandb_index.lanes import Lanes, aligned, load, popcount, prefetch, splat, store

Keys = Words

NO_HIT = np.iinfo(np.int64).max
ROW_BITS, DISTANCE_BITS = 32, 30  # two fractions with denominators of at most 2¹⁵ differ within 30 places
BIN_BITS = 11  # of the distance; keys are sorted into that many bins first
TILE, LANES = 64, 32  # rows
LEAST_ROOM, FEW = 2304, 4  # keys that a query gathers before the worst are dropped, unless it wants so few
ROW_NS, PAIR_NS = 20.0, 4.0  # rough cost of a row, and of each query against it, for sharing a scan out
_ROWS = Lanes(LANES, 64)


def nearest_keys(
    codes: Bytes, spans: Spans, queries: Bytes, keeps: Flags, k: int, allowed: Flags | None = None
) -> Keys:
    """For each query the keys of its `k` nearest rows, ascending and padded with `NO_HIT`.

    Codes are whole words wide, and the queries may end before the rows do. `keeps` has each query's bits that count,
    and `allowed` the rows that may be hits: one list for all the queries, or one for each.
    """
    if len(queries) == 1:  # transposing the tiles would cost more than it saves
        return _keys_of_one(codes, spans, queries[0], keeps[0], k, ALL_ROWS if allowed is None else allowed[0])
    allowed = np.empty((0, 0), bool) if allowed is None else allowed
    rows = read_only(codes).view(np.int64), read_only(spans), read_only(allowed)
    asked = read_only(queries).view(np.int64), np.packbits(keeps, axis=1).view(np.int64)
    task = functools.partial(_scan, rows, asked, k)
    return best_keys(workers.map_over_rows(task, len(codes), ROW_NS + PAIR_NS * len(queries), None), k)


def _keys_of_one(codes: Bytes, spans: Spans, query: Bytes, keep: Flags, k: int, allowed: Flags) -> Keys:
    if missing := codes.shape[1] - len(query):
        query, keep = np.pad(query, (0, missing)), np.pad(keep, (0, 8 * missing))
    codes, query, keep, spans, allowed = map(read_only, (codes, query, keep, spans, allowed))
    comparison = Comparison(codes, query, keep, spans=spans, allowed=allowed, min_shared=MIN_SHARED)

    def scan(start: int, stop: int) -> Keys:
        rows, distances = hamming.scan(comparison, k, np.inf, start, stop)
        best = np.empty((1, k), np.int64)
        _keep_best((distances * 2.0**DISTANCE_BITS).astype(np.int64) << ROW_BITS | rows, best[0])
        return best

    return best_keys(workers.map_over_rows(scan, len(codes), hamming.row_ns(comparison), None), k)


def best_keys(shares: list[Keys], k: int) -> Keys:
    """The first `k` of each query's keys, from several searches among different rows."""
    return shares[0] if len(shares) == 1 else np.sort(np.concatenate(shares, axis=1))[:, :k]


def rows_of(keys: Keys) -> Words:
    """-1 where there is no hit."""
    return np.where(keys == NO_HIT, -1, keys & (1 << ROW_BITS) - 1)


@kernel(error_model="numpy")
def _scan(rows: tuple[Any, ...], asked: tuple[Any, ...], k: int, start: int, stop: int) -> Keys:
    """Only the words from a query's first kept bit to its last are read. One that keeps the same bits as the query
    before it, as the scans of a stack mostly do, shares as many with each row, so they are not counted again."""
    (codes, spans, allowed), (queries, keeps) = rows, asked
    count, words, room = len(queries), codes.shape[1], min(max(4 * k, LEAST_ROOM * (k > FEW)), stop - start) + TILE
    keys, best = np.empty((count, room), np.int64), np.empty((count, k), np.int64)
    found, limits, extents = np.zeros(count, np.int64), np.full(count, NO_HIT), np.zeros((count, 2), np.int64)
    first, last, differs = words, 0, np.zeros(count, np.bool_)
    for query in range(count):
        for word in range(min(words, keeps.shape[1])):
            differs[query] |= query == 0 or keeps[query, word] != keeps[query - 1, word]
            if keeps[query, word]:
                extents[query, 0], extents[query, 1] = extents[query, 0] if extents[query, 1] else word, word + 1
                first, last = min(first, word), max(last, word + 1)
    work = aligned((2 * words + 3) * TILE, np.int64).reshape(-1, TILE)
    tile, masks, sums = work[:words], work[words : 2 * words], work[2 * words :]
    for at in range(start, stop, TILE):
        height = min(TILE, stop - at)
        _transpose_tile(codes, spans, at, height, (first, last), tile, masks, sums)
        for query in range(count):
            for lane in range(0, TILE, LANES):
                differing = splat(_ROWS, 0)
                for word in range(extents[query, 0], extents[query, 1]):
                    compared = load(_ROWS, masks, word * TILE + lane) & keeps[query, np.uint64(word)]
                    unequal = load(_ROWS, tile, word * TILE + lane) ^ queries[query, np.uint64(word)]
                    differing = differing + popcount(unequal & compared)
                store(sums, lane, differing)
            for lane in range(0, TILE * differs[query], LANES):
                shared = splat(_ROWS, 0)
                for word in range(extents[query, 0], extents[query, 1]):
                    shared = shared + popcount(load(_ROWS, masks, word * TILE + lane) & keeps[query, np.uint64(word)])
                store(sums, TILE + lane, shared)
            for i in range(TILE):
                distance = np.int32(np.int32(sums[0, i]) / np.int32(max(sums[1, i], 1)) * 2.0**DISTANCE_BITS)
                sums[2, i] = np.int64(distance) << ROW_BITS | (at + i) if sums[1, i] >= MIN_SHARED else NO_HIT
            held, limit, listed = found[query], limits[query], np.uint64(min(query, len(allowed) - 1))
            for i in range(height if len(allowed) else 0):
                sums[2, i] = sums[2, i] if allowed[listed, np.uint64(at + i)] else NO_HIT
            for i in range(height):
                keys[query, np.uint64(held)] = sums[2, i]
                held += sums[2, i] < limit
            if held > room - TILE:
                _keep_best(keys[query, :held], keys[query, :k])
                held, limits[query] = k, keys[query, k - 1]
            found[query] = held
    for query in range(count):
        _keep_best(keys[query, : found[query]], best[query])
    return best


@kernel()
def _transpose_tile(
    codes: Words, spans: Spans, at: int, height: int, extent: Any, tile: Words, masks: Words, ends: Words
) -> None:
    """tile[w, i] is word w of row `at + i`, and masks[w, i] has the bits of that word that are in the row's span."""
    words, (first, last) = codes.shape[1], extent
    for i in range(height):
        row = np.uint64(at + i)
        for word in range(first & -8, last, 8):
            prefetch(codes, (at + i + TILE) * words + word)
        for word in range(first, last):
            tile[np.uint64(word), i] = codes[row, np.uint64(word)]
        ends[0, i], ends[1, i] = min(max(spans[row, 0], 0), 64 * words), min(max(spans[row, 1], 0), 64 * words)
    for word in range(first, last):
        for i in range(TILE):
            masks[np.uint64(word), i] = -np.int64((ends[0, i] < 64 * word + 64) & (64 * word < ends[1, i]))
    for i in range(height):
        low, high = ends[0, i], ends[1, i]
        masks[np.uint64(min(low >> 6, words - 1)), i] &= BITS_FROM[low & 63]
        masks[np.uint64(min(high >> 6, words - 1)), i] &= ~BITS_FROM[high & 63] if high & 63 else -1


@kernel()
def _keep_best(keys: Keys, best: Keys) -> None:
    """Fill `best` with the least keys in order, then `NO_HIT`. The two may overlap, and `keys` is used up.

    Counting tells in which bin the last one lies. Those up to there are put in their bins, and then in order.
    """
    if len(best) <= FEW:  # by selection, which is quicker than clearing the bins
        for place in range(len(best)):
            for i in range(place + 1, len(keys)):
                keys[place], keys[i] = min(keys[place], keys[i]), max(keys[place], keys[i])
            best[place] = keys[place] if place < len(keys) else NO_HIT
        return
    shift, starts = ROW_BITS + DISTANCE_BITS - BIN_BITS, np.zeros((1 << BIN_BITS) + 1, np.int32)
    for i in range(len(keys)):
        starts[np.uint64(keys[i] >> shift)] += 1
    bins = wanted = kept = 0
    while bins < len(starts) and wanted < len(best):
        starts[bins], wanted, bins = wanted, wanted + starts[bins], bins + 1
    for i in range(len(keys)):
        keys[np.uint64(kept)] = keys[i]
        kept += keys[i] >> shift < bins
    ordered = np.empty(kept, np.int64)
    for i in range(kept):
        ordered[np.uint64(starts[np.uint64(keys[i] >> shift)])] = keys[i]
        starts[np.uint64(keys[i] >> shift)] += 1
    for i in range(1, kept):
        key, place = ordered[i], i
        while place and ordered[place - 1] > key:
            ordered[place], place = ordered[place - 1], place - 1
        ordered[place] = key
    for i in range(len(best)):
        best[i] = ordered[i] if i < kept else NO_HIT
