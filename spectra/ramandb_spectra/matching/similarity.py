"""Cosines between a query's profile and stored profiles, over the points that both cover."""

import functools
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ramandb_index.kernel import kernel
from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.profile import CELL, GAP, NOISE_GAIN, NOISE_SLOT, Levels, shift_factors, shifts_of
from ramandb_spectra.spectrum import Flags, Floats, Ids, Singles

Spans = NDArray[np.int32]
Rows = NDArray[np.intp]

MIN_COVER = 0.4  # of the query's energy; a reference whose range holds less is marked down, as it could fit by chance
POOLED_SUBSTANCES = 6  # pooling adds a few hundredths, which cannot bring a later substance to the front
POOLED_REFERENCES = 8  # of each; more would average little more away
POOL_WIDTH = 0.3  # a reference that scores this much below its substance's best weighs 1/e as much
CROWDED_FIRST, CROWD, NEIGHBOURS = 10, 40, 5  # substances: whose crowding is measured, among how many, by how many
LONELY = 0.25  # the cosine with a neighbour that a small library lacks; about that of unrelated profiles


def score_substances(
    query: Prepared, profiles: NDArray[np.uint8], spans: Spans, substances: Ids
) -> tuple[Rows, Floats, Rows, Floats]:
    """Each substance's best row and its score, best first. Then all the rows in order, and the cosine of each row.

    A substance scores as its best reference or, if that is higher, as the weighted mean of its references.
    The mean has less noise than any one of them, and less of what is peculiar to one specimen.
    """
    levels, spans = np.require(profiles, requirements=["C", "W"]).view(np.int8), np.array(spans, np.int32)
    counted = (query.keep & _signal_slots(query.grid)).view(np.int8)
    shifted, costs = query.shifted * counted, shift_factors(query.grid)
    energy = np.zeros((len(shifted), query.grid.points // CELL + 1))
    each, sizes = np.empty(len(levels)), np.empty(len(levels))
    _cumulative_energy(shifted, energy)
    _cosines(shifted, energy, costs, counted, levels, spans, each, sizes)
    order = np.argsort(-each, kind="stable")
    ranked = substances[order]
    rows = order[first_occurrences(ranked)]
    scores = each[rows]
    if len(rows) == len(levels):
        return rows, scores, order, each

    first = rows[:POOLED_SUBSTANCES]
    pools, pooled = np.empty((len(first), levels.shape[1]), np.int8), np.empty((2, len(first)))
    _pool_references(
        levels, spans, order, ranked, substances[first], each, sizes, np.empty((2, levels.shape[1]), np.float32), pools
    )
    _cosines(shifted, energy, costs, counted, pools, spans[first], pooled[0], pooled[1])
    scores[: len(first)] = np.maximum(scores[: len(first)], pooled[0])
    places = np.argsort(-scores, kind="stable")
    return rows[places], scores[places], order, each


def first_occurrences(values: Ids) -> list[int]:
    """Where each distinct value first stands, in order. For a few hundred, a dict is quicker than `numpy.unique`."""
    return sorted(dict(zip(values[::-1].tolist(), range(len(values) - 1, -1, -1), strict=True)).values())


def noise_shares(profiles: Iterable[NDArray[np.uint8]], compared: Flags) -> list[float]:
    """For each profile, the share of its energy at the compared points that is noise."""
    return [_noise_share(np.array(profile).view(np.int8), compared) for profile in profiles]


def best_shift(query: Prepared, profile: NDArray[np.uint8]) -> int:
    """The grid points by which the query's bands lie above those of a profile, of the shifts that are tried."""
    products = (query.shifted * query.keep * profile.view(np.int8).astype(np.int32)).sum(axis=1)
    return shifts_of(query.grid)[int(products.argmax())]


def crowding(query: Prepared, profiles: NDArray[np.uint8], best: Rows) -> Floats:
    """For each substance's best row, best first, its mean cosine with the most similar of the other substances' rows.

    Only the range of the query counts. Those after the first CROWDED_FIRST get the most that any of those has.
    """
    counted, levels = (query.keep & _signal_slots(query.grid)), profiles[best[:CROWD]].view(np.int8)
    cosines = np.full((min(len(best), CROWDED_FIRST), len(levels) + NEIGHBOURS), LONELY)
    _mutual_cosines(np.ascontiguousarray((levels * counted)[:, slice(*query.span)]), cosines)
    means = np.sort(cosines, axis=1)[:, -NEIGHBOURS:].mean(axis=1)
    return np.concatenate([means, np.full(len(best) - len(means), means.max())])


@kernel(error_model="numpy")
def _noise_share(levels: Levels, compared: Flags) -> float:
    total = noise = 0
    for i in range(len(levels)):
        total += levels[i] * levels[i] * compared[i]
    for i in range(NOISE_SLOT, len(levels), CELL):
        total -= levels[i] * levels[i] * compared[i]
        noise += max(levels[i], 0) ** 2 * compared[i]
    return min(noise / NOISE_GAIN**2 / max(total, 1), 1.0)


@kernel(error_model="numpy")
def _mutual_cosines(levels: Levels, out: Floats) -> None:
    """out[i, j] is the cosine of rows i and j, for each i that `out` has room for; it is left alone where i = j."""
    for i in range(len(out)):
        for j in range(len(levels)):
            if i != j:
                dot = first = second = np.int32(0)
                a, b = levels[i], levels[j]
                for k in range(len(a)):
                    dot = np.int32(dot + a[k] * b[k])
                    first = np.int32(first + a[k] * a[k])
                    second = np.int32(second + b[k] * b[k])
                out[i, j] = dot / np.sqrt(max(float(first) * second, 1.0))


@functools.lru_cache(maxsize=8)
def _signal_slots(grid: Grid) -> Flags:
    return np.arange(grid.points) % CELL != NOISE_SLOT


@kernel()
def _cumulative_energy(shifted: Levels, energy: Floats) -> None:
    """energy[s, c] is the sum of the squares of shifted[s] in the cells before c."""
    for s in range(len(shifted)):
        total = 0
        for c in range(energy.shape[1] - 1):
            for k in range(CELL):
                total += shifted[s, CELL * c + k] ** 2
            energy[s, c + 1] = total


@kernel(error_model="numpy")
def _cosines(
    shifted: Levels,
    energy: Floats,
    costs: Floats,
    counted: Levels,
    levels: Levels,
    spans: Spans,
    out: Floats,
    sizes: Floats,
) -> None:
    """Each row's best cosine over the shifts, and its mean square, in the whole cells that it has measured.

    The sums are of integers, so they are the same on every machine; 127² × the most points fits 32 bits.
    """
    for r in range(len(levels)):
        first, last = spans[r, 0] // CELL, (spans[r, 1] + CELL - 1) // CELL
        row, mask = levels[r, CELL * first : CELL * last], counted[CELL * first : CELL * last]
        size = np.int32(0)
        for i in range(len(row)):
            size = np.int32(size + row[i] * np.int8(row[i] & -mask[i]))
        best, gaps = 0.0, False
        for cell in range(first, last):
            gaps |= levels[r, CELL * cell + NOISE_SLOT] == GAP
        for s in range(len(shifted)):
            query, dot = shifted[s, CELL * first : CELL * last], np.int32(0)
            for i in range(len(row)):
                dot = np.int32(dot + row[i] * query[i])
            covered = energy[s, last] - energy[s, first]
            for cell in range(first, last if gaps else first):
                if levels[r, CELL * cell + NOISE_SLOT] == GAP:
                    covered -= energy[s, cell + 1] - energy[s, cell]
            covered = max(covered, MIN_COVER * energy[s, -1])
            best = max(best, costs[s] * dot / np.sqrt(max(size * covered, 1.0)))
        out[r], sizes[r] = best, max(float(size), 1.0)


@kernel(error_model="numpy")
def _pool_references(
    levels: Levels,
    spans: Spans,
    order: Rows,
    ranked: Ids,
    wanted: Ids,
    scores: Floats,
    sizes: Floats,
    work: Singles,
    out: Levels,
) -> None:
    """For each wanted substance, the weighted mean of its first rows in `order`, whose substances are `ranked`.

    A point takes the members that cover it, each brought to the size of the smallest.
    """
    members = np.empty(POOLED_REFERENCES, np.intp)
    for pool in range(len(wanted)):
        count, smallest = 0, np.inf
        for place in range(len(order)):
            if ranked[place] == wanted[pool] and count < POOLED_REFERENCES:
                members[count], smallest = order[place], min(smallest, sizes[order[place]])
                count += 1
        for i in range(work.shape[1]):
            work[0, i] = work[1, i] = 0
        for r in members[:count]:
            low, high = spans[r, 0], spans[r, 1]
            row, total, weights = levels[r, low:high], work[0, low:high], work[1, low:high]
            weight = np.float32(np.exp((scores[r] - scores[members[0]]) / POOL_WIDTH))
            gain = np.float32(weight * np.sqrt(smallest / sizes[r]))
            for i in range(len(row)):
                total[i] += gain * row[i]
                weights[i] += weight * (levels[r, (low + i) | NOISE_SLOT] != GAP)
        for i in range(work.shape[1]):
            out[pool, i] = np.int8(np.rint(work[0, i] / work[1, i])) if work[1, i] else 0
        for i in range(NOISE_SLOT, work.shape[1], CELL):
            out[pool, i] = 0 if work[1, i] else GAP
