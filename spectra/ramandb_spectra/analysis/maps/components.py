"""The pure spectra that a map is made of, and how much of them each pixel has.

The components (endmembers) are found without a library, by multivariate curve resolution (MCR-ALS). The purest pixels
are the vertices of the cloud of all of them, and are found by successive projections. Alternating least squares then
fits amounts and spectra in turn, none below zero. Since no pixel may be pure, each spectrum is cleared of the others.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ramandb_spectra.analysis.maps.features import ABOVE_NOISE, Features, energy_of, noise_limit, unit_rows
from ramandb_spectra.analysis.maps.neighbours import Neighbours, chunks, subsample
from ramandb_spectra.analysis.unmix.templates import Trace, Window
from ramandb_spectra.core import Floats, Ids, Interrupt, Singles

MAX_FOUND = 10  # components, where their number is not given; beyond it they are seldom substances
MIN_SHARE = 0.1  # a further principal direction must make up this much of the pixels that have most of it
SAME_SUBSTANCE = 0.9  # cosine similarity; two spectra with more are one substance whose bands shift or vary
NEAR_VERTEX = 0.9  # of the purest pixel's share, that a pixel needs to be averaged with it
SAMPLED_VALUES = 8_000_000  # of the spectra that the fit works on
ROUNDS = 8
BLUR = 2.0  # cm⁻¹ σ; keeps noise from deciding how much of one spectrum another holds
SLACK = 0.03  # of its strongest band, by which a baseline can be too high among crowded bands
STRONG = 0.2  # of a spectrum's strongest band; weaker ones say too little of how much of it another holds
SWEEPS = 100  # of coordinate descent at most; spectra with a cosine of 0.95 need about fifty
SETTLED = 1e-4  # of a pixel's largest amount


@dataclass(frozen=True, eq=False)
class Components:
    """`spectra` have their strongest band 1 above their baseline, so `amounts` (pixels, components) are band heights.

    `areas` are those of the spectra less their baselines. The largest share of the signal comes first.
    """

    spectra: Singles
    amounts: Singles
    areas: Floats


def find_components(
    features: Features, wanted: int | None, plausible: Callable[[Singles], bool], series: bool
) -> Components:
    """`wanted` components if the map can hold so many, or else as many as are unlike each other and `plausible`.

    A `series` whose spectra change has at least two, as the change is what it was measured for.
    """
    most = min(wanted or MAX_FOUND, len(features.values), features.freedom)
    directions, strengths = features.principal_directions(most)
    scores, noise = _average_where_alike(features.values @ directions.T, features.variances, features.near)
    count = most if wanted else _count_components(scores, noise, strengths)
    least = 2 if series and np.count_nonzero(strengths > 2 * ABOVE_NOISE) > 1 else 0
    while count := max(count, least):
        found = _resolve(features, _purest_pixels(scores[:, :count], noise))
        templates = unit_rows(features.reduction.apply(found.spectra))
        distinct = np.triu(templates @ templates.T, 1).max(initial=0) < SAME_SUBSTANCE
        if wanted or count == least or (distinct and plausible(found.spectra)):
            return found
        count -= 1
    return Components(features.rows[:0], features.values[:, :0], np.empty(0))


def _average_where_alike(scores: Singles, variances: Singles, near: Neighbours) -> tuple[Singles, Singles]:
    """Each pixel averaged with its neighbours, where they differ from it by no more than noise; and its variance."""
    smoothed = near.mean @ scores
    same = energy_of(scores - smoothed) < variances * noise_limit(scores.shape[1], 3)
    return np.where(same[:, None], smoothed, scores), np.where(same, near.mean.power(2) @ variances, variances)


def _count_components(scores: Singles, noise: Singles, strengths: Floats) -> int:
    """The directions up to the last that is above the noise, and is a real part of at least a few pixels."""
    shares = (scores**2 - noise[:, None] * noise_limit(1, 5)) / np.maximum(energy_of(scores), 1e-30)[:, None]
    few = min(3, len(scores))
    counts = (strengths > ABOVE_NOISE) & (np.partition(shares, -few, axis=0)[-few] > MIN_SHARE**2)
    return int(np.flatnonzero(counts).max(initial=-1)) + 1


def _purest_pixels(scores: Singles, noise: Singles) -> list[Ids]:
    """The pixels at each corner. They are compared at one brightness, less what their noise could add."""
    sizes = np.sqrt(energy_of(scores))
    brightness = np.maximum(scores @ unit_rows(unit_rows(scores).T @ sizes), sizes / 4) + 1e-30
    rest, uncertainty = scores / brightness[:, None], np.sqrt(noise * noise_limit(scores.shape[1], 4)) / brightness
    points, corners = rest.copy(), []
    for _ in range(scores.shape[1]):
        corners.append(corner := int((np.sqrt(energy_of(rest)) - uncertainty).argmax()))
        direction = unit_rows(rest[corner])
        rest -= np.outer(rest @ direction, direction)
    shares = points @ np.linalg.pinv(points[corners])
    return [
        np.union1d(np.flatnonzero((share > NEAR_VERTEX) & (uncertainty <= max(2 * uncertainty[corner], 0.1))), [corner])
        for corner, share in zip(corners, shares.T, strict=True)
    ]


def _resolve(features: Features, groups: list[Ids]) -> Components:
    """Alternating least squares on a sample of the pixels, starting from the mean spectrum of each group."""
    shifts, rows, interrupt = features.shifts, features.rows, features.interrupt
    room = max(SAMPLED_VALUES // rows.shape[1], 4 * len(groups))
    groups = [group[subsample(len(group), room // (2 * len(groups)))] for group in groups]
    pixels = np.unique(np.concatenate([subsample(len(rows), room // 2), *groups]))
    sample, values = rows[pixels], features.values[pixels]
    weights = 1 / features.variances[pixels].astype(float)
    spectra = np.array([rows[group].mean(axis=0) for group in groups])
    for _ in range(ROUNDS):
        spectra, bands = _purify(shifts, spectra)
        amounts = fit_amounts(values, features.reduction.apply(spectra - bands.clip(None, 0)), interrupt).astype(float)
        weighted = amounts.T * weights
        fitted = np.linalg.pinv(weighted @ amounts, 1e-10, True) @ (weighted.astype(np.float32) @ sample)
        spectra = np.where(amounts.max(axis=0)[:, None] > 0, fitted, spectra)
    spectra, bands = _purify(shifts, spectra)
    amounts = fit_amounts(features.values, features.reduction.apply(spectra), interrupt)
    areas = bands.clip(0).sum(axis=1)
    order = np.argsort(-amounts.sum(axis=0) * areas, kind="stable")
    return Components(spectra[order], amounts[:, order], areas[order])


def _purify(shifts: Floats, spectra: np.ndarray) -> tuple[Singles, Singles]:
    """The spectra, each cleared of the others and with its strongest band at 1; and the same less their baselines."""
    spectra = spectra.astype(float)
    window = Window(shifts[0], shifts[-1])
    traces = (Trace.scaled(shifts, spectrum) for spectrum in spectra)
    bands = np.array([trace.scale * np.interp(shifts, window.x, trace.without_baseline(window)) for trace in traces])
    blur = BLUR * len(shifts) / (shifts[-1] - shifts[0])
    for one, other in np.argwhere(~np.eye(len(spectra), dtype=bool)).tolist():
        if (amount := _contamination(spectra[[one, other]], bands[[one, other]], blur)) > 0:
            spectra[one] -= amount * spectra[other]
            bands[one] -= amount * bands[other]
    heights = np.maximum(np.abs(bands).max(axis=1, keepdims=True), 1e-30)
    return (spectra / heights).astype(np.float32), (bands / heights).astype(np.float32)


def _contamination(spectra: Floats, bands: Floats, blur: float) -> float:
    """How much of the second spectrum the first one holds.

    That is the amount that leaves it least curved at the other's bands: a weighted median, which its own bands do not
    pull, and which needs no baseline. It may not take the spectrum below its baseline, as far as that is known.
    """
    mine, theirs = gaussian_filter1d(bands, blur)
    strong = theirs > STRONG * theirs.max()
    if not strong.any():
        return 0.0
    room = min(((mine[strong] + SLACK * mine.max()) / theirs[strong]).min(), 0.9 * mine.max() / theirs.max())
    mine, theirs = np.diff(gaussian_filter1d(spectra, 2 * blur, mode="nearest"), 2)
    curved = np.flatnonzero(np.abs(theirs) >= STRONG / 2 * np.abs(theirs).max())
    ratios = mine[curved] / np.where(theirs[curved], theirs[curved], 1.0)
    order = np.argsort(ratios)
    own_bands = maximum_filter1d(np.abs(mine), int(8 * blur) + 1)[curved] + 1e-30  # where weak, the ratio says most
    weights = np.cumsum((np.abs(theirs[curved]) / own_bands)[order])
    return float(min(ratios[order[np.searchsorted(weights, weights[-1] / 2)]], room))


def fit_amounts(values: Singles, templates: Singles, interrupt: Interrupt) -> Singles:
    """For each row of `values`, the amounts of the templates by non-negative least squares."""
    gram = templates.astype(float) @ templates.T
    gram += 1e-9 * np.diag(np.diag(gram)) + 1e-300 * np.eye(len(gram))
    inverse, scaled = np.linalg.inv(gram), gram / np.diag(gram)[:, None]
    amounts = np.empty((len(values), len(templates)), np.float32)
    for part in chunks(len(values), 4 * len(templates), interrupt):
        products = (values[part] @ templates.T).T.astype(float)
        found, targets = inverse @ products, products / np.diag(gram)[:, None]
        unsettled = np.flatnonzero((found < 0).any(axis=0))
        found.clip(0, out=found)
        for _ in range(SWEEPS):
            if not len(unsettled):
                break
            now, wanted = found[:, unsettled], targets[:, unsettled]
            for k, row in enumerate(scaled):
                now[k] = (now[k] + wanted[k] - row @ now).clip(0)
            moved = np.abs(now - found[:, unsettled]).max(axis=0) > SETTLED * now.max(axis=0)
            found[:, unsettled], unsettled = now, unsettled[moved]
        amounts[part] = found.T
    return amounts
