"""What the particles lie on or in: the one material, or the emptiness, that takes up most of the map's rim."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ramandb_spectra.analysis.maps.features import Features, energy_of, noise_limit, unit_rows
from ramandb_spectra.analysis.maps.neighbours import chunks, spread_out
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Flags, Ids, Singles

ALIKE = 0.3  # of a spectrum's norm may be left over when another of the same material is fitted to it
LEAST_SHARE = 0.55  # of the rim, that a material with bands must take up; of two even phases, neither is a substrate
LEAST_EMPTY = 0.1  # of the rim; where no material has most of it, this much emptiness is the background
TRIED, SAMPLED = 64, 4000  # pixels that are tried as the substrate's spectrum, and that describe it
MAX_VARIATIONS = 3  # ways in which its spectrum may vary beside its strength: a shift, a width, an impurity
WIDESPREAD = 2.5  # times the noise, by which the densest quarter of its pixels must vary; particles leave them alone
BAND_ERROR = 0.02  # of the substrate's bands, which counts as noise there


@dataclass(frozen=True, eq=False)
class Substrate:
    """`pixels` is a sample of those that show it. It has no `bands` if they look empty, one by one.

    Its features, times `weights`, lie in the span of the orthonormal rows of `basis`.
    """

    pixels: Ids
    bands: bool
    weights: Singles
    basis: Singles

    def remove(self, values: Singles) -> Singles:
        weighted = values * self.weights
        return weighted - (weighted @ self.basis.T) @ self.basis


def find_substrate(features: Features, rim: Flags, interrupt: Interrupt, *, may_have_bands: bool = True) -> Substrate:
    """Without a substrate, as in a rock of several minerals, the result has no pixels and removes nothing."""
    count, bins = features.values.shape
    energies = np.concatenate([energy_of(features.values[part]) for part in chunks(count, bins, interrupt)])
    limits = features.variances * noise_limit(features.freedom, 3)
    empty, edge = energies <= limits, np.flatnonzero(rim)
    edge = edge[spread_out(len(edge), SAMPLED)]

    def alike(pixels: Ids, directions: Singles) -> Flags:
        explained = (features.values[pixels] @ directions.T).clip(0) ** 2
        return explained >= ((1 - ALIKE**2) * energies[pixels] - limits[pixels])[:, None]

    banded, bands = edge[~empty[edge]], False
    if may_have_bands and len(banded) > len(edge) / 2:
        tried = unit_rows(features.values[banded[spread_out(len(banded), TRIED)]])
        direction = tried[[alike(banded, tried).sum(axis=0).argmax()]]
        for _ in range(3):
            near = alike(banded, direction)[:, 0]
            direction = unit_rows(unit_rows(features.values[banded[near]]).sum(axis=0, keepdims=True))
        bands = bool(alike(banded, direction).sum() >= LEAST_SHARE * len(edge))
    if bands:
        pixels = np.union1d(spread_out(count, 2 * SAMPLED), edge)
        pixels = pixels[alike(pixels, direction)[:, 0] & ~empty[pixels]]
    else:
        pixels = np.flatnonzero(empty & (max(empty[edge].mean(), empty.mean()) >= LEAST_EMPTY))
    pixels = pixels[spread_out(len(pixels), SAMPLED)]
    if len(pixels) < 2:
        return Substrate(pixels[:0], False, np.ones(bins, np.float32), np.empty((0, bins), np.float32))
    return _describe(features, pixels, bands)


def _describe(features: Features, pixels: Ids, bands: bool) -> Substrate:
    rows = features.values[pixels] / np.sqrt(features.variances[pixels])[:, None]
    usual = np.median(rows, axis=0)
    weights = (1 / np.hypot(1, BAND_ERROR * maximum_filter1d(np.abs(usual), 3))).astype(np.float32)
    rows, usual = rows * weights, usual * weights
    if not bands and energy_of(usual) < 1:  # no more than faint particles among the empty pixels would leave
        return Substrate(pixels, False, weights, np.empty((0, len(weights)), np.float32))
    basis = unit_rows(usual[None])
    left = energy_of(rows - (rows @ basis.T) @ basis)
    basis = unit_rows(rows[left <= np.quantile(left, 0.6)].sum(axis=0, keepdims=True))
    for _ in range(MAX_VARIATIONS if len(rows) >= 16 else 0):
        rest = rows - (rows @ basis.T) @ basis
        left = energy_of(rest)
        typical = rest[left <= np.quantile(left, 0.6)]
        variation = np.linalg.eigh(typical.T @ typical)[1][:, -1]
        scores, quarter = np.sort(rest @ variation), len(rows) // 4
        by_chance = 1 + np.sqrt(len(weights) / len(typical))
        if (scores[quarter:] - scores[:-quarter]).min() < 0.64 * WIDESPREAD * by_chance:  # 0.64 σ hold a quarter
            break
        basis = np.concatenate([basis, variation[None]])
    left = energy_of(rows - (rows @ basis.T) @ basis)
    bare = left <= np.median(left) * noise_limit(features.freedom, 4) / features.freedom
    return Substrate(pixels[bare], bands, weights, basis.astype(np.float32))
