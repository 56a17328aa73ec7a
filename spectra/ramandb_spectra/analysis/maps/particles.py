"""Part a map into particles, once its substrate is out of the features.

1. Find the pixels with more energy than noise gives, alone or averaged with their neighbours.
2. In each connected patch of them, find the kinds of spectrum, and give each pixel the kind that fits it best.
3. A pixel belongs to a particle if it has half as much of its kind as the strongest pixels nearby.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ramandb_spectra.analysis.maps.features import ABOVE_NOISE, energy_of, noise_limit, principal_directions, unit_rows
from ramandb_spectra.analysis.maps.neighbours import Neighbours, chunks, members, sum_by
from ramandb_spectra.analysis.maps.substrate import ALIKE
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Flags, Ids, Singles

SIGMAS = 5.5  # noise gets there in one of fifty million tests, and a large map has six million
LEADING = 12  # principal directions: the map's common substances, in which a faint particle stands out sooner
MAX_KINDS = 24  # in one patch; a further one goes with the nearest of these
CLEAR = 7.0  # standard deviations; at half of that, a pixel is on the wrong side once in thousands
FLOOR = 2.5  # standard deviations that a pixel of a particle has at least
FALLEN = 0.1  # of the strongest pixel nearby; an edge falls to less, and a dim part of a particle does not
OUTSHONE = 0.25  # of the strongest pixel nearby, of any kind; a piece that nowhere has more is its blur
SAME = 0.9  # cosine between touching pieces, from which they are one particle unless the library parts them


def find_pieces(
    values: Singles, variances: Singles, freedom: int, near: Neighbours, bare: Ids, interrupt: Interrupt
) -> Ids:
    """The number of each pixel's piece, or -1. A piece is a particle or a part of one. `bare` pixels show the noise."""
    found, excess = _detect(values, variances, freedom, near, bare, interrupt)
    around = near.highest(found, 2)
    pixels = np.flatnonzero(around)
    labels = np.full(len(values), -1)
    if len(pixels):
        local, variances = near.among(pixels), variances[pixels] * excess
        kinds, amounts = _sort_into_kinds(values, pixels, variances, freedom, local, interrupt)
        pieces = _outline(amounts, variances, local.within(kinds), found[pixels], near.highest(~around, 2)[pixels])
        own_light = (amounts > OUTSHONE * local.highest(amounts, 2)) & (pieces >= 0)
        labels[pixels] = renumber(pieces, np.bincount(pieces[own_light], minlength=pieces.max() + 1) > 0)
    return labels


def _smoothers(near: Neighbours, rows: slice) -> list[Any]:
    """The matrices that give these pixels alone, averaged with their neighbours, and averaged twice."""
    once = near.mean[rows]
    alone = sparse.eye_array(*once.shape, k=rows.start, dtype=np.float32, format="csr")
    return [alone, once] + ([once @ near.mean] if near.links.nnz < 12 * near.links.shape[0] else [])


def _detect(
    values: Singles, variances: Singles, freedom: int, near: Neighbours, bare: Ids, interrupt: Interrupt
) -> tuple[Flags, float]:
    """The pixels that hold something, and how many times their stated variance the bare ones have."""
    directions, strengths = principal_directions(values, variances, LEADING, interrupt)
    leading = directions[strengths > ABOVE_NOISE]
    by_part = []
    for part in chunks(len(values), values.shape[1], interrupt):
        tests = []
        for smoother in _smoothers(near, part):
            smoothed, noise = smoother @ values, smoother.power(2) @ variances
            tests += [energy_of(smoothed) / noise, energy_of(smoothed @ leading.T) / noise]
        by_part.append(tests)
    energies, found = np.concatenate(by_part, axis=1), np.zeros(len(values), bool)
    for number, energy in enumerate(energies):
        found |= energy > _threshold(energy[bare], len(leading) if number % 2 else freedom, len(values), freedom)
    return found, max(1.0, float(np.median(energies[0, bare])) / freedom) if len(bare) else 1.0


def _threshold(bare: Singles, freedom: int, count: int, whole: int) -> float:
    """What noise would reach, or what the bare pixels would by their lower half, which particles nearby leave alone."""
    if not freedom:
        return math.inf
    overfit = 1 + whole / count if freedom < whole else 1  # principal directions follow their own pixels' noise
    least = overfit * noise_limit(freedom, SIGMAS)
    if len(bare) < 8:
        return least
    low, middle = np.cbrt(np.quantile(bare, [0.159, 0.5]))
    return max(least, float(middle + SIGMAS * (middle - low)) ** 3)


def _sort_into_kinds(
    values: Singles, pixels: Ids, variances: Singles, freedom: int, near: Neighbours, interrupt: Interrupt
) -> tuple[Ids, Singles]:
    """Each pixel's kind, and how much of it the pixel has."""
    kinds, amounts, total = np.empty(len(pixels), np.int64), np.empty(len(pixels), np.float32), 0
    patches = members(near.regions(np.ones(len(pixels), bool)))
    order = np.concatenate(patches)
    ordered, start = near.among(order).mean, 0
    for patch in patches:
        interrupt()
        mean = ordered[start : start + len(patch), start : start + len(patch)]
        own, amounts[patch] = _sort_patch(values[pixels[patch]], variances[patch], freedom, mean, interrupt)
        kinds[patch], total, start = total + own, total + own.max() + 1, start + len(patch)
    return kinds, amounts


def _sort_patch(
    rows: Singles, variances: Singles, freedom: int, mean: Any, interrupt: Interrupt
) -> tuple[Ids, Singles]:
    """Take the pixel that the kinds so far leave most of, make a kind of those like it, and go on while any is left."""
    smoothed, calmer = mean @ rows, mean.power(2) @ variances
    both, limits = (rows, smoothed), np.array([variances, calmer]) * noise_limit(freedom, SIGMAS)
    energies = np.array([energy_of(each) for each in both])
    left, basis = (1 - ALIKE**2) * energies - limits, np.empty((0, rows.shape[1]), np.float32)
    kinds: list[Singles] = []
    while len(kinds) < MAX_KINDS and (left.max() > 0 or not kinds):
        interrupt()
        scale, seed = np.unravel_index(left.argmax(), left.shape) if left.max() > 0 else (1, energies[1].argmax())
        direction = _kind_like(seed, both[scale], rows, (variances, calmer)[scale], freedom)
        kinds.append(direction)
        new = unit_rows(direction - (basis @ direction) @ basis)
        basis = np.concatenate([basis, new[None]])
        left -= np.array([each @ new for each in both]) ** 2
        left[scale, seed] = 0
    alone, together = (each @ np.array(kinds).T for each in both)
    clear = alone.max(axis=1) > CLEAR * np.sqrt(variances)
    own = np.where(clear, alone.argmax(axis=1), together.argmax(axis=1))
    return own, _amounts(rows, own, np.where(clear, alone.max(axis=1), together.max(axis=1)))


def _kind_like(seed: np.intp, seen: Singles, rows: Singles, variances: Singles, freedom: int) -> Singles:
    """The direction of the rows that, as they are `seen`, are strong and differ from the seed by little but noise."""
    energies, total, noise = energy_of(seen), seen[seed], variances[seed]
    for _ in range(3):
        along, blur = seen @ unit_rows(total), min(freedom * noise / (energy_of(total) or 1.0), 0.5)
        like = (1 - ALIKE**2 - blur) * energies - along**2 < variances * noise_limit(freedom, 3)
        like &= along > np.maximum(along[seed] / 4, FLOOR * np.sqrt(variances))
        like[seed] = True
        total, noise = like.astype(np.float32) @ rows, variances[like].sum()
    return unit_rows(total)


def _amounts(rows: Singles, kinds: Ids, strengths: Singles) -> Singles:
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
    """Each pixel is judged on as few of its neighbours as make its kind clear. `outer` ones lie near bare ground."""
    inside, undecided = np.zeros(len(amounts), bool), np.ones(len(amounts), bool)
    values, noise = amounts, variances
    for passes in range(3):
        sigma, top, bottom = np.sqrt(noise), near.highest(values, 2), -near.highest(-values, 2)
        edge = (values < (top - 1.5 * sigma) / 2) & (outer | (bottom < FALLEN * top))
        now = undecided & ((top > CLEAR * sigma) | (passes == 2))
        inside[now] = ((values > FLOOR * sigma) & ~edge)[now]
        undecided &= ~now
        values, noise = near.mean @ values, near.mean @ noise * 0.5 if passes else near.mean.power(2) @ noise
    labels = near.regions(inside)
    count, own = labels.max() + 1, labels[inside]
    sure = np.bincount(own, amounts[inside], count) > SIGMAS * np.sqrt(np.bincount(own, variances[inside], count))
    sure &= np.bincount(own, found[inside], count) > 0
    # What lies on the slope of a stronger piece is that one's stray light.
    peak, beside = np.full((2, count), -np.inf)
    np.maximum.at(peak, own, amounts[inside])
    np.maximum.at(beside, own, near.highest(np.where(inside, -np.inf, amounts))[inside])
    return renumber(labels, sure & (peak >= beside))


def join_pieces(
    labels: Ids, values: Singles, near: Neighbours, names: Sequence[str | None], guesses: Sequence[str | None]
) -> Ids:
    """Join touching pieces that are alike or have the same likeliest substance, but never two that have other names.

    The most alike go first.
    """
    first, second = (labels[end] for end in near.pairs())
    touching = np.unique(np.column_stack([first, second])[(first >= 0) & (first < second)], axis=0)
    directions = unit_rows(sum_by(labels, values))
    cosines = np.array([directions[one] @ directions[other] for one, other in touching])
    roots, named = np.arange(len(names)), list(names)

    def root_of(piece: int) -> int:
        while roots[piece] != piece:
            roots[piece] = roots[roots[piece]]
            piece = roots[piece]
        return piece

    for at in np.argsort(-cosines, kind="stable").tolist():
        first_guess, second_guess = (guesses[piece] for piece in touching[at])
        one, other = map(root_of, touching[at].tolist())
        alike = cosines[at] >= SAME or (first_guess and first_guess == second_guess)
        if named[one] == named[other] if named[one] and named[other] else alike:
            roots[other], named[one] = one, named[one] or named[other]
    joined = np.unique([root_of(piece) for piece in range(len(names))], return_inverse=True)[1]
    return np.append(joined, -1)[labels].astype(np.int64)


def renumber(labels: Ids, kept: Flags) -> Ids:
    """The labels with only these left, numbered from 0 in their order."""
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[labels]
