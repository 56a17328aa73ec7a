"""Rank a library's substances for each scan, by the cosine similarity of profiles over the points that both cover.

Cosines are taken in the query's window: its span, widened to whole runs of RUN points. A row is compared with FAN
others at once, which are laid out (fans, runs, FAN, RUN) so that a run of the row meets them all in one vector.
The sums are of integers, so they are the same on every machine; 127² × the most points fits 32 bits.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ramandb_index import lanes
from ramandb_index.lanes import Lanes, add_biased_quads, add_quads, load, splat, store
from ramandb_spectra.core import Flags, Floats, Ids
from ramandb_spectra.matching.profile import (
    CELL,
    GAP,
    MARGIN,
    NOISE_SLOT,
    SCALES,
    Geometry,
    Levels,
    geometry_of,
    shift_factor,
)
from ramandb_spectra.matching.references import ReferenceArrays, References, measured_points, place_in
from ramandb_spectra.matching.scans import Prepared, Scans, no_rows, places_of, put, spans_of, take
from ramandb_spectra.matching.shortlist import (
    MOST_RESCORED,
    SHORTLIST,
    find_near,
    number_substances,
    second_rounds,
    shortlists_of,
)
from ramandb_spectra.signal.vectors import descending, fill, in_place, numeric, sort_again, unpadded

GLANCE = 10  # references for each match that is wanted; the codes put a clear one well within these

MIN_COVER = 0.4  # of the query's energy; a reference whose range holds less is marked down, as it could fit by chance
# A substance's references are pooled: averaged, with a weight of 1/e for one that scores POOL_WIDTH below the best.
POOLED_REFERENCES, POOL_WIDTH = 8, 0.3  # more references would remove little more noise
POOLED_SUBSTANCES = 6  # pooling adds a few hundredths, which cannot bring a later substance to the front
# A reference that is like many other substances scores well with scans of any of them, so it loses CROWDING_COST of
# its mean cosine with them. That penalty fades out as its own score rises from CROWDING_FADE to 1.
CROWDING_COST, CROWDING_FADE = 0.36, 0.92
CROWDED_FIRST, CROWD, NEIGHBOURS = 10, 40, 5  # the first 10 substances get the mean of their 5 nearest among 40
UNRELATED = 0.25  # the usual cosine of unrelated profiles; it stands in for the neighbours that a small library lacks
RUN, FAN = 32, 8
AHEAD = 4  # rows; in a large library each is far from the last in memory, so it is prefetched
_BYTES, _QUADS, _FANNED = Lanes(RUN, 8), Lanes(RUN // 4, 32), Lanes(RUN * FAN, 8)
_SUMS, _CELLS, _DOTS = Lanes(RUN * FAN // 4, 32), Lanes(RUN * FAN // CELL, 32), Lanes(FAN, 32)
_REALS = Lanes(FAN, 64, real=True)
# All ones at the points of a run that hold each scale, and last at those that hold any.
_SLOTS = -np.array([np.arange(RUN) % s.stride == s.first for s in SCALES] + [np.arange(RUN) % CELL != NOISE_SLOT], "i1")


class Rankings(NamedTuple):
    """For each scan, `rows` has each substance's best reference, best first.

    The first of the `scores` is a cosine. The others lie below it by as much as they did after the crowding penalty.
    `rescored` are all the rows that were compared, best first, with their `cosines`, and `near` all that codes found.
    """

    rows: Ids
    scores: Floats
    rescored: Ids
    cosines: Floats
    near: Ids


class Query(NamedTuple):
    """A scan's profile at each trial shift, in the window from grid point `start`."""

    start: int
    counted: Levels  # all ones at the points that count, which leaves out the noise bytes
    shifted: Levels
    energy: Floats  # [c, s] is the sum of the squares of shift s in the window's cells before c
    factors: Floats  # what the score at each shift is multiplied by


def rank(scans: Scans, references: References) -> Rankings:
    substances, near = references.catalogue.substances, find_near(scans, references)
    if near.shape[1] <= SHORTLIST:
        return rescore(scans, references, near)
    rankings = rescore(scans, references, shortlists_of(near, substances, SHORTLIST), near, MOST_RESCORED)
    more = second_rounds(near, substances, rankings.rows, rankings.scores)
    if len(close := places_of(more[:, 0] >= 0)):
        put(rankings, close, rescore(take(scans, close), references, more[close], near[close]))
    return rankings


def reordered(rankings: Rankings, priorities: Floats | Flags) -> Rankings:
    """With the substances in the order of their priorities, the highest first, and of their scores where those tie."""
    order = np.arange(len(priorities))[:, None], np.argsort(-1.0 * priorities, axis=1, kind="stable")
    return rankings._replace(rows=rankings.rows[order], scores=rankings.scores[order])


def glance(scans: Scans, references: References, wanted: int) -> Rankings:
    """A quicker `rank` that rescores few rows, which is enough to find some clear matches for a fit's residual."""
    near = find_near(scans, references)
    return rescore(
        scans, references, shortlists_of(near, references.catalogue.substances, min(GLANCE * wanted, SHORTLIST))
    )


def rescore(scans: Scans, references: References, rows: Ids, near: Ids | None = None, width: int = 0) -> Rankings:
    """The ranking of each scan's rows, padded to at least `width`. Its time grows with the square of their number."""
    shape, rows = (len(rows), max(rows.shape[1], width)), np.sort(rows)  # equal scores go by row
    lists = no_rows(*shape), np.zeros(shape), no_rows(*shape), np.zeros(shape)
    rankings, profiles = Rankings(*lists, rows if near is None else near), references.table(rows, "profile")
    _rescore(scans, profiles, references.catalogue.substances, references.geometry, rows, rankings)
    return rankings


def cosines_with(scan: Prepared, others: Scans) -> Floats:
    """The best cosine of a scan with each of some others, over the trial shifts."""
    rows, geometry = np.arange(len(others.summary)), geometry_of(scan.grid)
    profiles = ReferenceArrays.of(others.profile.view(np.uint8), spans_of(others))
    return cosines_of(query_of(scan.block, 0, geometry), profiles, rows)[0]


@numeric
def _rescore(
    scans: Scans, profiles: ReferenceArrays, substances: Ids, geometry: Geometry, rows: Ids, out: Rankings
) -> None:
    for scan in range(len(rows)):
        own = unpadded(rows[scan])
        if len(own):
            _rank_rows(query_of(scans, scan, geometry), profiles, substances, own, out, scan)


@numeric
def _rank_rows(query: Query, profiles: ReferenceArrays, substances: Ids, rows: Ids, out: Rankings, scan: int) -> None:
    """A substance scores as its best reference or, if that is higher, as the weighted mean of its references.

    The mean has less noise than any one of them, and less of what is peculiar to one specimen.
    """
    cosines, sizes = cosines_of(query, profiles, rows)
    order, ordered_sizes = descending(cosines), np.empty(len(rows))
    rescored, ordered = out.rescored[scan, : len(rows)], out.cosines[scan]
    for place in range(len(rows)):
        at = order[place]
        rescored[place], ordered[place], ordered_sizes[place] = rows[at], cosines[at], sizes[at]
    numbers, count = number_substances(rescored, substances)
    best, scores = np.empty(count, np.int64), out.scores[scan, :count]
    for place in range(len(rows) - 1, -1, -1):
        best[numbers[place]], scores[numbers[place]] = place, ordered[place]
    if count < len(rows):
        pooled = _pool(query, profiles, rescored, numbers, min(count, POOLED_SUBSTANCES), ordered, ordered_sizes)
        for place in range(len(pooled)):
            scores[place] = max(scores[place], pooled[place])
        sort_again(scores, best)
    for place in range(count):
        sizes[place], best[place] = ordered_sizes[best[place]], rescored[best[place]]

    penalties, places = _crowding(query, profiles, best, sizes), np.empty(count, np.int64)
    for place in range(count):
        penalties[place] *= CROWDING_COST * min((1 - scores[place]) / (1 - CROWDING_FADE), 1)
        scores[place], places[place] = scores[place] - penalties[place], place
    sort_again(scores, places)
    for place in range(count):
        out.rows[scan, place], scores[place] = best[places[place]], max(scores[place] + penalties[places[0]], 0)


@numeric
def query_of(scans: Scans, scan: int, geometry: Geometry) -> Query:
    levels, keep, low, high = scans.levels[scan], scans.keep[scan], scans.summary[scan].low, scans.summary[scan].high
    start, shifts = low // RUN * RUN, 2 * geometry.most_shift // geometry.shift_step + 1
    runs, fans = (high - start + RUN - 1) // RUN, (shifts + FAN - 1) // FAN
    counted, shifted = lanes.aligned(runs * RUN, np.int8), _blank_fans(fans, runs)
    for run in range(runs):
        at = start + run * RUN
        mask = (splat(_BYTES, 0) - load(_BYTES, keep, at)) & load(_BYTES, _SLOTS, len(SCALES) * RUN)
        store(counted, run * RUN, mask)
        for s in range(shifts):
            profile, source = splat(_BYTES, 0), MARGIN + at + s * geometry.shift_step - geometry.most_shift
            for scale in range(len(SCALES)):
                held = load(_BYTES, levels, scale * levels.shape[1] + source)
                profile = profile | (held & load(_BYTES, _SLOTS, scale * RUN))
            store(shifted, ((s // FAN * runs + run) * FAN + s % FAN) * RUN, profile & mask)

    cells, factors = RUN // CELL, np.zeros(fans * FAN)
    energy, squares = np.zeros((runs * cells + 1, fans * FAN)), np.empty((FAN, cells), np.int32)
    for fan in range(fans):
        for run in range(runs):
            sizes = lanes.magnitudes(load(_FANNED, shifted, (fan * runs + run) * FAN * RUN))
            store(squares, 0, lanes.totals(_CELLS, add_quads(splat(_SUMS, 0), sizes, sizes)))
            for cell in range(cells):
                before, after = np.uint64(run * cells + cell), np.uint64(run * cells + cell + 1)
                for s in range(FAN):
                    shift = np.uint64(fan * FAN + s)
                    energy[after, shift] = energy[before, shift] + squares[s, cell]
    for s in range(shifts):
        factors[s] = shift_factor(s * geometry.shift_step - geometry.most_shift, geometry.step)
    return Query(start, counted, shifted, energy, factors)


@numeric
def cosines_of(query: Query, profiles: ReferenceArrays, rows: Ids) -> tuple[Floats, Floats]:
    """Each row's best cosine over the shifts, and its sum of squares. The rows must be in ascending order."""
    older, newer, spans, numbers = profiles
    places, cosines, sizes = np.empty(len(rows), np.int64), np.empty(len(rows)), np.empty(len(rows))
    split = 0
    for r in range(len(rows)):
        places[r] = place_in(numbers, rows[r])
        split += places[r] < len(older)
    first = np.int64(0)
    _cosines(query, older.view(np.int8), query.start, first, spans, places[:split], cosines, sizes)
    _cosines(query, newer.view(np.int8), query.start, len(older), spans, places[split:], cosines[split:], sizes[split:])
    return cosines, sizes


@in_place
def _cosines(
    query: Query, levels: Levels, offset: int, skipped: int, spans: Any, places: Ids, cosines: Floats, sizes: Floats
) -> None:
    """Fill `cosines` and `sizes` for the rows at `places`, comparing in the whole cells that each has measured.

    The window begins at `offset` in a row of `levels`, whose first row is at place `skipped`.
    """
    (start, counted, shifted, energy, factors), stride = query, levels.shape[1]
    (fans, runs), shifts, width = shifted.shape[:2], len(factors), len(counted)
    fill(cosines[: len(places)], 0.0)
    for fan in range(fans):
        unbiased, at = _less_the_bias(shifted, fan), fan * FAN
        least, weights = load(_REALS, energy, (len(energy) - 1) * shifts + at) * MIN_COVER, load(_REALS, factors, at)
        for r in range(len(places)):
            row, coming = (places[r] - skipped) * stride + offset, places[min(r + AHEAD, len(places) - 1)] - skipped
            sums, squares, gaps = unbiased, splat(_QUADS, 0), splat(_BYTES, 0)
            for run in range(runs):
                lanes.prefetch(levels, coming * stride + offset + run * RUN)
                stored = load(_BYTES, levels, row + run * RUN)
                heights = lanes.magnitudes(stored)
                squares, gaps = add_quads(squares, heights, heights & load(_BYTES, counted, run * RUN)), gaps | heights
                fanned = load(_FANNED, shifted, (fan * runs + run) * FAN * RUN)
                sums = add_biased_quads(sums, lanes.repeat(_FANNED, stored), fanned)
            first = min(max(spans[np.uint64(places[r]), 0] - start, 0), width) // CELL
            last = (min(max(spans[np.uint64(places[r]), 1] - start, 0), width) + CELL - 1) // CELL
            within = load(_REALS, energy, last * shifts + at) - load(_REALS, energy, first * shifts + at)
            gapped = lanes.any_below(gaps, splat(_BYTES, 0))  # only GAP keeps its sign
            for cell in range(first, last if gapped else first):
                if levels[places[r] - skipped, offset + CELL * cell + NOISE_SLOT] == GAP:
                    lost = load(_REALS, energy, (cell + 1) * shifts + at) - load(_REALS, energy, cell * shifts + at)
                    within = within - lost
            sizes[r] = max(float(lanes.total(squares)), 1.0)
            products = lanes.to_reals(lanes.totals(_DOTS, sums)) * weights
            squared = products * lanes.larger(products, splat(_REALS, 0.0))
            norms = lanes.larger(lanes.larger(within, least) * sizes[r], splat(_REALS, 1.0))
            cosines[r] = max(cosines[r], lanes.largest(squared / norms))
    for r in range(len(places)):
        cosines[r] = np.sqrt(cosines[r])


@numeric
def _pool(
    query: Query, profiles: ReferenceArrays, rows: Ids, substances: Ids, count: int, cosines: Floats, sizes: Floats
) -> Floats:
    """For each of the first `count` substances, the cosine with the weighted mean of its rows, in the best one's span.

    The rows are best first, and `substances` has each one's number. Each point averages the rows that cover it, after
    they are scaled to the norm of the smallest.
    """
    width, chosen = len(query.counted), np.empty(POOLED_REFERENCES, np.int64)
    means, mean_spans = np.zeros((count, width), np.int8), np.empty((count, 2), np.int32)
    members, held = np.empty((count, POOLED_REFERENCES), np.int64), np.zeros(count, np.int64)
    for place in range(len(rows)):
        substance = substances[place]
        if substance < count and held[substance] < POOLED_REFERENCES:
            members[substance, held[substance]] = place
            held[substance] += 1
    work = np.empty((3, width), np.float32)
    sums, weights, measured = work[0], work[1], work[2]
    for substance in range(count):
        own, smallest = members[substance, : held[substance]], np.inf
        fill(work[:2].reshape(-1), 0.0)
        for r in range(len(own)):
            chosen[r], smallest = rows[own[r]], min(smallest, sizes[own[r]])
        levels, spans = _gather(profiles, chosen[: len(own)], query)
        for r in range(len(own)):
            row, weight = levels[r], np.float32(np.exp((cosines[own[r]] - cosines[own[0]]) / POOL_WIDTH))
            gain = np.float32(weight * np.sqrt(smallest / sizes[own[r]]))
            measured_points(row, spans[r, 0], spans[r, 1], measured)
            for i in range(width):
                sums[i] += gain * row[i]
                weights[i] += weight * measured[i]
        mean_spans[substance, 0], mean_spans[substance, 1] = spans[0, 0] + query.start, spans[0, 1] + query.start
        first, last = spans[0, 0] // CELL * CELL, (spans[0, 1] + CELL - 1) // CELL * CELL
        out, own_sums, own_weights = means[substance, first:last], sums[first:], weights[first:]
        for i in range(len(out)):
            mean = np.rint(own_sums[i] / own_weights[i]) if own_weights[i] else np.float32(0)
            out[i] = np.int8(mean) if i % CELL != NOISE_SLOT else 0 if own_weights[i] else GAP
    pooled = np.empty(count)
    _cosines(query, means, np.int64(0), np.int64(0), mean_spans, np.arange(count), pooled, np.empty(count))
    return pooled


@numeric
def _crowding(query: Query, profiles: ReferenceArrays, rows: Ids, sizes: Floats) -> Floats:
    """For each substance's best row, best first, its mean cosine with the most similar of the other substances' rows.

    Only the range of the query counts. Those after the first CROWDED_FIRST get the most that any of those has.
    """
    first, crowd, runs = min(len(rows), CROWDED_FIRST), min(len(rows), CROWD), len(query.counted) // RUN
    others, means, nearest = _gather(profiles, rows[:crowd], query)[0], np.zeros(len(rows)), np.empty(NEIGHBOURS)
    fans = _blank_fans((first + FAN - 1) // FAN, runs)
    for i in range(first):
        for run in range(runs):
            row = load(_BYTES, others, (i * runs + run) * RUN) & load(_BYTES, query.counted, run * RUN)
            store(fans, ((i // FAN * runs + run) * FAN + i % FAN) * RUN, row)
    dots, scales, most = _dots_of(others, fans), np.empty(crowd), 0.0
    for j in range(crowd):
        scales[j] = 1 / np.sqrt(sizes[j])
    for i in range(first):
        fill(nearest, UNRELATED)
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


@numeric
def _dots_of(levels: Levels, fans: Levels) -> NDArray[np.int32]:
    """The product of each row with each member of the fans."""
    count, runs = fans.shape[:2]
    dots = np.empty((len(levels), count * FAN), np.int32)
    for fan in range(count):
        start = _less_the_bias(fans, fan)
        for r in range(len(levels)):
            sums = start
            for run in range(runs):
                row = lanes.repeat(_FANNED, load(_BYTES, levels, (r * runs + run) * RUN))
                sums = add_biased_quads(sums, row, load(_FANNED, fans, (fan * runs + run) * FAN * RUN))
            store(dots, (r * count + fan) * FAN, lanes.totals(_DOTS, sums))
    return dots


@register_jitable
def _less_the_bias(fans: Levels, fan: int) -> Any:
    """The value to start sums from, so that the bias of `add_biased_quads` with this fan cancels."""
    sums, runs = splat(_SUMS, 0), fans.shape[1]
    for run in range(runs):
        sums = add_biased_quads(sums, splat(_FANNED, 0), load(_FANNED, fans, (fan * runs + run) * FAN * RUN))
    return splat(_SUMS, 0) - sums


@numeric
def _gather(profiles: ReferenceArrays, rows: Ids, query: Query) -> tuple[Levels, Ids]:
    """The rows' profiles, cut to the query's window, and their spans from its start.

    A call of `profile_of` for each row would be shorter, but its reference counting slows rescoring by a fifth.
    """
    older, newer, spans, numbers = profiles
    start, width, stride = query.start, len(query.counted), newer.shape[1]
    levels, cut_spans = np.empty((len(rows), width), np.int8), np.empty((len(rows), 2), np.int64)
    for r in range(len(rows)):
        place = place_in(numbers, rows[r])
        for side in range(2):
            cut_spans[r, side] = min(max(spans[place, side] - start, 0), width)
        for at in range(0, width, RUN):
            if place < len(older):
                store(levels, r * width + at, load(_BYTES, older, place * stride + start + at))
            else:
                store(levels, r * width + at, load(_BYTES, newer, (place - len(older)) * stride + start + at))
    return levels, cut_spans


@numeric
def _blank_fans(count: int, runs: int) -> Levels:
    fans = lanes.aligned(count * runs * FAN * RUN, np.int8)
    fill(fans, 0.0)
    return fans.reshape(count, runs, FAN, RUN)
