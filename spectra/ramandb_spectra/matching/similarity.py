"""Cosines between a query's profile and stored profiles, over the points that both cover.

All of it happens in the query's window: its span, widened to whole runs of RUN points. Rows are compared with FAN
others at once, and these are laid out (fans, runs, FAN, RUN), so that a run of a row meets them all in one vector.
The sums are of integers, so they are the same on every machine; 127² × the most points fits 32 bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ramandb_index.lanes import (
    Lanes,
    any_below,
    below,
    load,
    multiply_pairs,
    prefetch,
    repeat,
    splat,
    store,
    total,
    totals,
    widen,
)
from ramandb_spectra.matching.pattern import NOISE, SCALES
from ramandb_spectra.matching.profile import (
    CELL,
    GAP,
    MARGIN,
    NOISE_SLOT,
    Geometry,
    Levels,
    measured_points,
    shift_factor,
)
from ramandb_spectra.matching.references import Table, place_in
from ramandb_spectra.matching.vectors import fill, numeric
from ramandb_spectra.spectrum import Flags, Floats, Ids

Fans = NDArray[np.int16]

MIN_COVER = 0.4  # of the query's energy; a reference whose range holds less is marked down, as it could fit by chance
POOLED_REFERENCES = 8  # of a substance; more would average little more away
POOL_WIDTH = 0.3  # a reference that scores this much below its substance's best weighs 1/e as much
CROWDED_FIRST, CROWD, NEIGHBOURS = 10, 40, 5  # substances: whose crowding is measured, among how many, by how many
LONELY = 0.25  # the cosine with a neighbour that a small library lacks; about that of unrelated profiles
RUN, FAN = 32, 8
AHEAD = 4  # rows; in a large library each is far from the last in memory, so it is asked for in good time
_BYTES, _PAIRS, _WORDS = Lanes(RUN, 8), Lanes(RUN // 2, 32), Lanes(RUN * FAN, 16)
_SUMS, _CELLS, _DOTS = Lanes(RUN * FAN // 2, 32), Lanes(RUN * FAN // CELL, 32), Lanes(FAN, 32)
# All ones at the points of a run that hold each scale, and last at those that hold any.
_SLOTS = -np.array([np.arange(RUN) % s.stride == s.first for s in SCALES] + [np.arange(RUN) % CELL != NOISE_SLOT], "i1")


class Query(NamedTuple):
    """A scan's profile at each trial shift, in the window from grid point `start`."""

    start: int
    counted: Levels  # all ones at the points that count, which leaves out the noise bytes
    shifted: Fans
    energy: Floats  # [c, s] is the sum of the squares of shift s in the window's cells before c
    factors: Floats  # what the score at each shift is multiplied by


class Rows(NamedTuple):
    """Profiles cut to a query's window, and their spans from its start."""

    levels: Levels
    spans: Ids


@numeric
def query_of(levels: Levels, keep: Flags, low: int, high: int, geometry: Geometry) -> Query:
    start, shifts = low // RUN * RUN, 2 * geometry.most_shift // geometry.shift_step + 1
    runs, fans = (high - start + RUN - 1) // RUN, (shifts + FAN - 1) // FAN
    counted, shifted = np.empty(runs * RUN, np.int8), np.zeros((fans, runs, FAN, RUN), np.int16)
    for run in range(runs):
        at = start + run * RUN
        mask = (splat(_BYTES, 0) - load(_BYTES, keep, at)) & load(_BYTES, _SLOTS, NOISE * RUN)
        store(counted, run * RUN, mask)
        for s in range(shifts):
            profile, source = splat(_BYTES, 0), MARGIN + at + s * geometry.shift_step - geometry.most_shift
            for scale in range(NOISE):
                held = load(_BYTES, levels, scale * levels.shape[1] + source)
                profile = profile | (held & load(_BYTES, _SLOTS, scale * RUN))
            store(shifted, ((s // FAN * runs + run) * FAN + s % FAN) * RUN, widen(profile & mask))

    cells, factors = RUN // CELL, np.zeros(fans * FAN)
    energy, squares = np.zeros((runs * cells + 1, fans * FAN)), np.empty((FAN, cells), np.int32)
    for fan in range(fans):
        for run in range(runs):
            words = load(_WORDS, shifted, (fan * runs + run) * FAN * RUN)
            store(squares, 0, totals(_CELLS, multiply_pairs(words, words)))
            for cell in range(cells):
                row, first = np.uint64(run * cells + cell), np.uint64(fan * FAN)
                for s in range(FAN):
                    energy[row + np.uint64(1), first + np.uint64(s)] = (
                        energy[row, first + np.uint64(s)] + squares[s, cell]
                    )
    for s in range(shifts):
        factors[s] = shift_factor(s * geometry.shift_step - geometry.most_shift, geometry.step)
    return Query(start, counted, shifted, energy, factors)


@numeric
def gather(profiles: Table, rows: Ids, query: Query) -> Rows:
    older, newer, spans, numbers = profiles
    start, width, stride = query.start, len(query.counted), newer.shape[1]
    out = Rows(np.empty((len(rows), width), np.int8), np.empty((len(rows), 2), np.int64))
    for r in range(len(rows)):
        place, coming = place_in(numbers, rows[r]), rows[min(r + AHEAD, len(rows) - 1)]
        for side in range(2):
            out.spans[r, side] = min(max(spans[place, side] - start, 0), width)
        for at in range(0, width, RUN):
            if place < len(older):
                prefetch(older, coming * stride + start + at)
                store(out.levels, r * width + at, load(_BYTES, older, place * stride + start + at))
            else:
                prefetch(newer, (coming - len(older)) * stride + start + at)
                store(out.levels, r * width + at, load(_BYTES, newer, (place - len(older)) * stride + start + at))
    return out


@numeric
def dots_of(levels: Levels, fans: Fans) -> NDArray[np.int32]:
    """The product of each row with each member of the fans."""
    count, runs = fans.shape[:2]
    dots = np.empty((len(levels), count * FAN), np.int32)
    for r in range(len(levels)):
        for fan in range(count):
            sums = splat(_SUMS, 0)
            for run in range(runs):
                row = repeat(_WORDS, widen(load(_BYTES, levels, (r * runs + run) * RUN)))
                sums = sums + multiply_pairs(row, load(_WORDS, fans, (fan * runs + run) * FAN * RUN))
            store(dots, (r * count + fan) * FAN, totals(_DOTS, sums))
    return dots


@numeric
def cosines_of(query: Query, rows: Rows) -> tuple[Floats, Floats]:
    """Each row's best cosine over the shifts, and its sum of squares, in the whole cells that it has measured."""
    (levels, spans), (_, counted, shifted, energy, factors) = rows, query
    cosines, sizes, covered, width = np.empty(len(levels)), np.empty(len(levels)), np.empty(len(factors)), len(counted)
    dots, whole = dots_of(levels, shifted), energy[-1]
    for r in range(len(levels)):
        squares, gaps = splat(_PAIRS, 0), splat(_BYTES, 0)
        for at in range(0, width, RUN):
            run = load(_BYTES, levels, r * width + at)
            words, gaps = widen(run & load(_BYTES, counted, at)), gaps | below(run, splat(_BYTES, GAP + 1))
            squares = squares + multiply_pairs(words, words)
        size, best = max(float(total(squares)), 1.0), 0.0
        first, last = np.uint64(spans[r, 0] // CELL), np.uint64((spans[r, 1] + CELL - 1) // CELL)
        for s in range(len(covered)):
            covered[s] = energy[last, s] - energy[first, s]
        if any_below(gaps, splat(_BYTES, 0)):
            for cell in range(np.int64(first), np.int64(last)):
                for s in range(len(covered) if levels[r, CELL * cell + NOISE_SLOT] == GAP else 0):
                    covered[s] -= energy[cell + 1, s] - energy[cell, s]
        for s in range(len(covered)):
            product = max(factors[s] * dots[r, s], 0.0)
            best = max(best, product * product / max(size * max(covered[s], MIN_COVER * whole[s]), 1.0))
        cosines[r], sizes[r] = np.sqrt(best), size
    return cosines, sizes


@numeric
def pool(rows: Rows, order: Ids, substances: Ids, count: int, cosines: Floats, sizes: Floats) -> Rows:
    """For each of the first `count` substances, the weighted mean of its first rows, in the span of the best.

    `substances` numbers those of the rows in `order`. A point takes the members that cover it, each brought to the size
    of the smallest.
    """
    (levels, spans), width = rows, rows.levels.shape[1]
    pools = Rows(np.zeros((count, width), np.int8), np.empty((count, 2), np.int64))
    members, held = np.empty((count, POOLED_REFERENCES), np.int64), np.zeros(count, np.int64)
    for place in range(len(order)):
        substance = substances[place]
        if substance < count and held[substance] < POOLED_REFERENCES:
            members[substance, held[substance]] = order[place]
            held[substance] += 1
    work = np.empty((3, width), np.float32)
    sums, weights, measured = work[0], work[1], work[2]
    for substance in range(count):
        best, smallest = members[substance, 0], np.inf
        fill(work[:2].reshape(-1), 0.0)
        for r in members[substance, : held[substance]]:
            smallest = min(smallest, sizes[r])
        for r in members[substance, : held[substance]]:
            row, weight = levels[r], np.float32(np.exp((cosines[r] - cosines[best]) / POOL_WIDTH))
            gain = np.float32(weight * np.sqrt(smallest / sizes[r]))
            measured_points(row, spans[r, 0], spans[r, 1], measured)
            for i in range(width):
                sums[i] += gain * row[i]
                weights[i] += weight * measured[i]
        pools.spans[substance, 0], pools.spans[substance, 1] = spans[best, 0], spans[best, 1]
        first, last = spans[best, 0] // CELL * CELL, (spans[best, 1] + CELL - 1) // CELL * CELL
        out, own_sums, own_weights = pools.levels[substance, first:last], sums[first:], weights[first:]
        for i in range(len(out)):
            mean = np.rint(own_sums[i] / own_weights[i]) if own_weights[i] else np.float32(0)
            out[i] = np.int8(mean) if i % CELL != NOISE_SLOT else 0 if own_weights[i] else GAP
    return pools


@numeric
def crowding(query: Query, levels: Levels, best: Ids, sizes: Floats) -> Floats:
    """For each substance's best row, best first, its mean cosine with the most similar of the other substances' rows.

    Only the range of the query counts. Those after the first CROWDED_FIRST get the most that any of those has.
    """
    first, crowd, width = min(len(best), CROWDED_FIRST), min(len(best), CROWD), levels.shape[1]
    runs, means, nearest = width // RUN, np.zeros(len(best)), np.empty(NEIGHBOURS)
    others, fans = np.empty((crowd, width), np.int8), np.zeros(((first + FAN - 1) // FAN, runs, FAN, RUN), np.int16)
    for i in range(crowd):
        for run in range(runs):
            row = load(_BYTES, levels, best[i] * width + run * RUN) & load(_BYTES, query.counted, run * RUN)
            store(others, i * width + run * RUN, row)
            if i < first:
                store(fans, ((i // FAN * runs + run) * FAN + i % FAN) * RUN, widen(row))
    dots, scales, most = dots_of(others, fans), np.empty(crowd), 0.0
    for j in range(crowd):
        scales[j] = 1 / np.sqrt(sizes[best[j]])
    for i in range(first):
        fill(nearest, LONELY)
        for j in range(crowd):
            cosine = dots[j, i] * scales[i] * scales[j]
            cosine = 0.0 if i == j else cosine
            for k in range(NEIGHBOURS):
                nearest[k], cosine = max(nearest[k], cosine), min(nearest[k], cosine)
        for k in range(NEIGHBOURS):
            means[i] += nearest[k] / NEIGHBOURS
        most = max(most, means[i])
    fill(means[first:], most)
    return means
