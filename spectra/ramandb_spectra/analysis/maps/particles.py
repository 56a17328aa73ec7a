"""Find a map's substrate, and the particles on it.

1. Find the substrate, and take it out of the features.
2. Find the pixels with more energy than noise gives, alone or averaged with their neighbours.
3. In each connected patch of them, cluster the spectra into kinds, and give each pixel the kind that fits it best.
4. A pixel belongs to a segment if it has half as much of its kind as the strongest pixels nearby.
5. Once the segments are named, join those that are parts of one particle, and measure the particles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter1d

from ramandb_spectra.analysis.maps.features import ABOVE_NOISE, Features, energy_of, noise_limit, project_out, unit_rows
from ramandb_spectra.analysis.maps.neighbours import Neighbours, members, renumber, subsample, sum_by
from ramandb_spectra.analysis.maps.places import Layout, Places
from ramandb_spectra.core import Flags, Floats, Ids, Interrupt, Singles

# The substrate
ALIKE = 0.3  # of a spectrum's norm may be left over when another of the same material is fitted to it
MIN_SUBSTRATE = 0.55  # of the rim, that a material with bands must take up; of two even phases, neither is one
MIN_EMPTY = 0.1  # of the rim; where no material has most of it, this much emptiness is the background
TRIED, SAMPLED = 64, 4000  # pixels that are tried as the substrate's spectrum, and that describe it
MAX_VARIATIONS = 3  # ways in which its spectrum may vary beside its strength: a shift, a width, an impurity
WIDESPREAD = 2.5  # times the noise, by which the densest quarter of its pixels must vary; particles leave them alone
BAND_ERROR = 0.02  # of the substrate's bands, which counts as noise there

# The particles
SIGMAS = 5.5  # for detection; noise gets there in one of fifty million tests, and a large map has six million
LEADING = 12  # principal directions: the map's common substances, in which a faint particle stands out sooner
MAX_KINDS = 24  # in one patch; a further one goes with the nearest of these
CLEAR_SIGMAS = 7.0  # at half of that, noise puts a pixel on the wrong side of the edge once in thousands
MIN_SIGMAS = 2.5  # that a pixel of a particle has at least
EDGE_LEVEL = 0.1  # of the strongest pixel nearby; an edge falls to less, and a dim part of a particle does not
HALO = 0.25  # of the strongest pixel nearby, of any kind; a segment that nowhere has more is that pixel's blur
SAME_PARTICLE = 0.9  # cosine similarity from which touching segments are joined, unless the library parts them
TURNS = 60  # directions in a half turn, in which a particle is measured; a length is then at most 0.04 % short


@dataclass(frozen=True, eq=False)
class Substrate:
    """What the particles lie on or in: the one material, or the emptiness, that takes up most of the map's rim.

    `pixels` is a sample of those that show it. It has no `bands` if they look empty, one by one. Its features, times
    `weights`, lie in the span of the orthonormal rows of `basis`.
    """

    pixels: Ids
    bands: bool
    weights: Singles
    basis: Singles


def find_substrate(features: Features, rim: Flags, may_have_bands: bool) -> Substrate:
    """Without a substrate, as in a rock of several minerals, the result has no pixels and removes nothing."""
    count, bins = features.values.shape
    energies = np.concatenate([energy_of(features.values[part]) for part in features.chunks()])
    limits = features.variances * noise_limit(features.freedom, 3)
    empty, edge = energies <= limits, np.flatnonzero(rim | ~rim.any())
    edge = edge[subsample(len(edge), SAMPLED)]

    def alike(pixels: Ids, directions: Singles) -> Flags:
        explained = (features.values[pixels] @ directions.T).clip(0) ** 2
        return explained >= ((1 - ALIKE**2) * energies[pixels] - limits[pixels])[:, None]

    banded, bands = edge[~empty[edge]], False
    if may_have_bands and len(banded) > len(edge) / 2:
        tried = unit_rows(features.values[banded[subsample(len(banded), TRIED)]])
        direction = tried[[alike(banded, tried).sum(axis=0).argmax()]]
        for _ in range(3):
            near = alike(banded, direction)[:, 0]
            direction = unit_rows(unit_rows(features.values[banded[near]]).sum(axis=0, keepdims=True))
        bands = bool(alike(banded, direction).sum() >= MIN_SUBSTRATE * len(edge))
    if bands:
        pixels = np.union1d(subsample(count, 2 * SAMPLED), edge)
        pixels = pixels[alike(pixels, direction)[:, 0] & ~empty[pixels]]
    else:
        pixels = np.flatnonzero(empty & (max(empty[edge].mean(), empty.mean()) >= MIN_EMPTY))
    pixels = pixels[subsample(len(pixels), SAMPLED)]
    if len(pixels) < 2:
        return Substrate(pixels[:0], False, np.ones(bins, np.float32), np.empty((0, bins), np.float32))
    return _model_substrate(features, pixels, bands)


def _model_substrate(features: Features, pixels: Ids, bands: bool) -> Substrate:
    rows = features.values[pixels] / np.sqrt(features.variances[pixels])[:, None]
    usual = np.median(rows, axis=0)
    weights = (1 / np.hypot(1, BAND_ERROR * maximum_filter1d(np.abs(usual), 3))).astype(np.float32)
    rows, usual = rows * weights, usual * weights
    if not bands and energy_of(usual) < 1:  # no more than faint particles among the empty pixels would leave
        return Substrate(pixels, False, weights, np.empty((0, len(weights)), np.float32))
    basis = unit_rows(usual[None])
    left = energy_of(project_out(rows, basis))
    basis = unit_rows(rows[left <= np.quantile(left, 0.6)].sum(axis=0, keepdims=True))
    for _ in range(MAX_VARIATIONS if len(rows) >= 16 else 0):
        rest = project_out(rows, basis)
        left = energy_of(rest)
        typical = rest[left <= np.quantile(left, 0.6)]
        variation = np.linalg.eigh(typical.T @ typical)[1][:, -1]
        scores, quarter = np.sort(rest @ variation), len(rows) // 4
        by_chance = 1 + np.sqrt(len(weights) / len(typical))
        if (scores[quarter:] - scores[:-quarter]).min() < 0.64 * WIDESPREAD * by_chance:  # 0.64 σ hold a quarter
            break
        basis = np.concatenate([basis, variation[None]])
    left = energy_of(project_out(rows, basis))
    bare = left <= np.median(left) * noise_limit(features.freedom, 4) / features.freedom
    return Substrate(pixels[bare], bands, weights, basis.astype(np.float32))


def find_segments(features: Features, substrate: Substrate) -> Ids:
    """The number of each pixel's segment, or -1. The substrate is first taken out of the features, in place."""
    values, near, freedom = features.values, features.near, max(features.freedom - len(substrate.basis), 1)
    for part in features.chunks():
        values[part] = project_out(values[part] * substrate.weights, substrate.basis)
    found, excess = _detect(features, freedom, substrate.pixels)
    around = near.highest(found, 2)
    pixels = np.flatnonzero(around)
    labels = np.full(len(values), -1)
    if len(pixels):
        local, variances = near.among(pixels), features.variances[pixels] * excess
        kinds, amounts = _cluster(features, pixels, variances, freedom, local)
        segments = _outline(amounts, variances, local.within(kinds), found[pixels], near.highest(~around, 2)[pixels])
        not_halo = (amounts > HALO * local.highest(amounts, 2)) & (segments >= 0)
        labels[pixels] = renumber(segments, np.bincount(segments[not_halo], minlength=segments.max() + 1) > 0)
    return labels


def _smoothers(near: Neighbours, rows: slice) -> list[Any]:
    """The matrices that give these pixels alone, averaged with their neighbours, and averaged twice."""
    once = near.mean[rows]
    alone = sparse.eye_array(*once.shape, k=rows.start, dtype=np.float32, format="csr")
    return [alone, once] + ([once @ near.mean] if near.links.nnz < 12 * near.links.shape[0] else [])


def _detect(features: Features, freedom: int, bare: Ids) -> tuple[Flags, float]:
    """The pixels that hold something, and how many times their stated variance the bare ones have."""
    values, variances = features.values, features.variances
    directions, strengths = features.principal_directions(LEADING)
    leading = directions[strengths > ABOVE_NOISE]
    by_part = []
    for part in features.chunks():
        tests = []
        for smoother in _smoothers(features.near, part):
            smoothed, noise = smoother @ values, smoother.power(2) @ variances
            tests += [energy_of(smoothed) / noise, energy_of(smoothed @ leading.T) / noise]
        by_part.append(tests)
    energies, found = np.concatenate(by_part, axis=1), np.zeros(len(values), bool)
    for number, energy in enumerate(energies):
        found |= energy > _threshold(energy[bare], len(leading) if number % 2 else freedom, len(values), freedom)
    return found, max(1.0, float(np.median(energies[0, bare])) / freedom) if len(bare) else 1.0


def _threshold(bare: Singles, freedom: int, count: int, whole: int) -> float:
    """The higher of two limits: of χ² noise, and from the bare pixels' lower half, which no nearby particle lifts."""
    if not freedom:
        return math.inf
    overfit = 1 + whole / count if freedom < whole else 1  # principal directions follow their own pixels' noise
    least = overfit * noise_limit(freedom, SIGMAS)
    if len(bare) < 8:
        return least
    low, middle = np.cbrt(np.quantile(bare, [0.159, 0.5]))
    return max(least, float(middle + SIGMAS * (middle - low)) ** 3)


def _cluster(features: Features, pixels: Ids, noise: Singles, freedom: int, near: Neighbours) -> tuple[Ids, Singles]:
    """Each pixel's kind, and how much of it the pixel has. `noise`, a variance, and `near` are of these pixels."""
    kinds, amounts, total = np.empty(len(pixels), np.int64), np.empty(len(pixels), np.float32), 0
    patches = members(near.regions(np.ones(len(pixels), bool)))
    order = np.concatenate(patches)
    ordered, start = near.among(order).mean, 0
    for patch in patches:
        mean = ordered[start : start + len(patch), start : start + len(patch)]
        rows = features.values[pixels[patch]]
        own, amounts[patch] = _cluster_patch(rows, noise[patch], freedom, mean, features.interrupt)
        kinds[patch], total, start = total + own, total + own.max() + 1, start + len(patch)
    return kinds, amounts


def _cluster_patch(
    rows: Singles, variances: Singles, freedom: int, mean: Any, interrupt: Interrupt
) -> tuple[Ids, Singles]:
    """Take the pixel that the kinds so far leave most of, make a kind of those like it, and go on while any is left."""
    smoothed, less_noise = mean @ rows, mean.power(2) @ variances
    both, limits = (rows, smoothed), np.array([variances, less_noise]) * noise_limit(freedom, SIGMAS)
    energies = np.array([energy_of(each) for each in both])
    left, basis = (1 - ALIKE**2) * energies - limits, np.empty((0, rows.shape[1]), np.float32)
    kinds: list[Singles] = []
    while len(kinds) < MAX_KINDS and (left.max() > 0 or not kinds):
        interrupt()
        scale, seed = np.unravel_index(left.argmax(), left.shape) if left.max() > 0 else (1, energies[1].argmax())
        direction = _kind_like(seed, both[scale], rows, (variances, less_noise)[scale], freedom)
        kinds.append(direction)
        new = unit_rows(direction - (basis @ direction) @ basis)
        basis = np.concatenate([basis, new[None]])
        left -= np.array([each @ new for each in both]) ** 2
        left[scale, seed] = 0
    alone, together = (each @ np.array(kinds).T for each in both)
    clear = alone.max(axis=1) > CLEAR_SIGMAS * np.sqrt(variances)
    own = np.where(clear, alone.argmax(axis=1), together.argmax(axis=1))
    return own, _amounts_of_kind(rows, own, np.where(clear, alone.max(axis=1), together.max(axis=1)))


def _kind_like(seed: np.intp, seen: Singles, rows: Singles, variances: Singles, freedom: int) -> Singles:
    """The direction of the rows that, as they are `seen`, are strong and differ from the seed by little but noise."""
    energies, total, noise = energy_of(seen), seen[seed], variances[seed]
    for _ in range(3):
        along, blur = seen @ unit_rows(total), min(freedom * noise / (energy_of(total) or 1.0), 0.5)
        like = (1 - ALIKE**2 - blur) * energies - along**2 < variances * noise_limit(freedom, 3)
        like &= along > np.maximum(along[seed] / 4, MIN_SIGMAS * np.sqrt(variances))
        like[seed] = True
        total, noise = like.astype(np.float32) @ rows, variances[like].sum()
    return unit_rows(total)


def _amounts_of_kind(rows: Singles, kinds: Ids, strengths: Singles) -> Singles:
    """How much each pixel has of the mean spectrum of its kind, from which it is left out, with its noise."""
    weights = strengths.clip(0) / (strengths.max() or 1.0)
    sums = sum_by(kinds, rows, weights)
    along, energies = (rows @ sums.T)[np.arange(len(rows)), kinds], energy_of(rows)
    others = np.maximum(energy_of(sums)[kinds] - 2 * weights * along + weights**2 * energies, 0)
    # A pixel that is most of its kind has nothing to be compared with but itself.
    alone = others < weights**2 * energies
    by_itself = along / np.sqrt(np.maximum(energy_of(sums), 1e-30))[kinds]
    return np.where(alone, by_itself, (along - weights * energies) / np.sqrt(np.maximum(others, 1e-30)))


def _outline(amounts: Singles, variances: Singles, near: Neighbours, found: Flags, outer: Flags) -> Ids:
    """Each pixel is averaged with as few neighbours as make its amount clear. `outer` ones lie near the substrate."""
    inside, undecided = np.zeros(len(amounts), bool), np.ones(len(amounts), bool)
    values, noise = amounts, variances
    for passes in range(3):
        sigma, top, bottom = np.sqrt(noise), near.highest(values, 2), -near.highest(-values, 2)
        edge = (values < (top - 1.5 * sigma) / 2) & (outer | (bottom < EDGE_LEVEL * top))
        now = undecided & ((top > CLEAR_SIGMAS * sigma) | (passes == 2))
        inside[now] = ((values > MIN_SIGMAS * sigma) & ~edge)[now]
        undecided &= ~now
        values, noise = near.mean @ values, near.mean @ noise * 0.5 if passes else near.mean.power(2) @ noise
    labels = near.regions(inside)
    count, own = labels.max() + 1, labels[inside]
    sure = np.bincount(own, amounts[inside], count) > SIGMAS * np.sqrt(np.bincount(own, variances[inside], count))
    sure &= np.bincount(own, found[inside], count) > 0
    # What lies on the slope of a stronger segment is that one's stray light.
    peak, beside = np.full((2, count), -np.inf)
    np.maximum.at(peak, own, amounts[inside])
    np.maximum.at(beside, own, near.highest(np.where(inside, -np.inf, amounts))[inside])
    return renumber(labels, sure & (peak >= beside))


def join_segments(labels: Ids, features: Features, names: Sequence[str | None], guesses: Sequence[str | None]) -> Ids:
    """Join touching segments that are similar or have the same likeliest substance, the most similar first.

    Two that are matched to different names are never joined.
    """
    first, second = (labels[end] for end in features.near.pairs())
    touching = np.unique(np.column_stack([first, second])[(first >= 0) & (first < second)], axis=0)
    directions = unit_rows(sum_by(labels, features.values))
    cosines = np.array([directions[one] @ directions[other] for one, other in touching])
    roots, named = np.arange(len(names)), list(names)

    def root_of(segment: int) -> int:
        while roots[segment] != segment:
            roots[segment] = roots[roots[segment]]
            segment = roots[segment]
        return segment

    for at in np.argsort(-cosines, kind="stable").tolist():
        first_guess, second_guess = (guesses[segment] for segment in touching[at])
        one, other = map(root_of, touching[at].tolist())
        alike = cosines[at] >= SAME_PARTICLE or (first_guess and first_guess == second_guess)
        if named[one] == named[other] if named[one] and named[other] else alike:
            roots[other], named[one] = one, named[one] or named[other]
    joined = np.unique([root_of(segment) for segment in range(len(names))], return_inverse=True)[1]
    return np.append(joined, -1)[labels].astype(np.int64)


def measure_particles(labels: Ids, places: Places, layout: Layout, rim: Flags) -> tuple[Floats, list[dict[str, Any]]]:
    """For each label from 0 up: the length, area or volume that it takes up, and the measures that a `Particle` has."""
    pixels, sizes = np.bincount(labels[labels >= 0]), sum_by(labels, layout.sizes)
    weights = layout.sizes + 1e-9 * layout.sizes.mean()  # a scattered point that is crowded out of the raster has none
    centres = sum_by(labels, places.positions, weights) / sum_by(labels, weights)[:, None]
    along = dict(zip(places.axes, centres.T, strict=True))
    columns = {"x": along["number"]} if "number" in along else {}
    columns |= {axis: along[axis] for axis in ("x", "y", "z", "time") if axis in along}
    if layout.dimensions == 1:
        columns["length"], at_edge = sizes, np.isin(np.arange(len(pixels)), labels[layout.cells[[0, -1]]])
    else:
        spans, at_edge = _feret_diameters(labels, layout, pixels, sizes), sum_by(labels, 1.0 * rim) > 0
        columns |= {"length": spans.max(axis=0), "width": spans.min(axis=0), "area": sizes}
    if layout.dimensions == 3:
        # The area is that seen from above, so a particle counts once in each pile of cells.
        piles = np.sort(np.append(labels, -1)[layout.cells].reshape(-1, layout.cells.shape[2]), axis=1)
        seen = piles[(piles >= 0) & (np.diff(piles, axis=1, prepend=-1) != 0)]
        columns |= {"volume": sizes, "area": np.bincount(seen, minlength=len(pixels)) * np.prod(layout.steps[:2])}
    measures = []
    for at, count in enumerate(pixels.tolist()):
        # In its last digits, a fitted lattice differs from the round numbers that it was set to.
        rounded = {name: float(f"{values[at]:.11g}") for name, values in columns.items()}
        measures.append({"pixels": count, "at_edge": bool(at_edge[at]), **rounded})
    return sizes, measures


def _feret_diameters(labels: Ids, layout: Layout, pixels: Ids, sizes: Floats) -> Floats:
    """By direction and particle, the distance between parallel tangents. A volume is seen along its third axis."""
    inside = np.flatnonzero(labels >= 0)
    starts, own = np.cumsum(pixels) - pixels, layout.coords[inside[np.argsort(labels[inside], kind="stable")], :2]
    spans, spacing = np.empty((TURNS, len(pixels))), (sizes / pixels) ** (1 / layout.dimensions)
    for turn, angle in enumerate(np.arange(TURNS if len(inside) else 0) * np.pi / TURNS):
        direction = np.array([np.cos(angle), np.sin(angle)])
        along = own @ direction
        spans[turn] = np.maximum.reduceat(along, starts) - np.minimum.reduceat(along, starts)
        # A pixel reaches half a step beyond its centre.
        spans[turn] += np.hypot(*direction * layout.steps[:2]) if layout.regular else spacing
    return spans
