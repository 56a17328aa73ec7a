"""A map's spectra in a short form that has their bands, no baseline, and the same noise at every point.

Every step is linear, so a sum of spectra stays a sum.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ramandb_spectra.analysis.maps.neighbours import Neighbours, chunks, spread_out
from ramandb_spectra.core.axis import split_at_gaps
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Floats, Singles

MAX_BINS, MAX_VALUES = 360, 70_000_000  # of one spectrum, which leaves a band a bin or two; and of the map
KNOT_SPACING = 150.0  # cm⁻¹; a cubic spline with these knots follows fluorescence and glass, and no band
SAMPLED_VALUES = 2_000_000  # of neighbouring spectra, whose differences show the noise
COMMON = 16  # principal directions at most, that stand for the map's common spectra
ABOVE_NOISE = 1.3  # times the most that noise gives a principal direction
MEAN_SIZE = 0.79  # of normal noise's σ: the mean size of its values, once the largest are clipped
WHITE, FAINTEST = 0.5, 0.02  # of the noise's power at low frequencies: what high ones have unsmoothed, and when lost
LEAST_NOISE = 0.1  # of the first estimate; a simulated map may have none
OWN_NOISE = 0.2  # a pixel whose noise differs less from its neighbours' has theirs, which is better known


@dataclass(frozen=True, eq=False)
class Reduction:
    """Sum each `width` points, weigh the bins, and take out what the orthonormal rows of `smooth` span.

    Before that last step, `sharpen` undoes any smoothing that has made the noise of one bin like the next one's.
    """

    width: int
    weights: Singles
    sharpen: Singles | None
    smooth: Singles

    def apply(self, rows: np.ndarray) -> Singles:
        binned = _bin(rows, self.width) * self.weights
        if self.sharpen is not None:
            binned = binned @ self.sharpen
        return binned - (binned @ self.smooth.T) @ self.smooth


@dataclass(frozen=True, eq=False)
class Features:
    """`values` has a row for each pixel, and `variances` the noise of each value in that row."""

    values: Singles
    variances: Singles
    reduction: Reduction

    @property
    def freedom(self) -> int:
        """The number of independent values in a row."""
        return self.values.shape[1] - len(self.reduction.smooth)


def find_features(
    shifts: Floats, rows: Singles, noise: Singles, neighbours: Neighbours, interrupt: Interrupt
) -> Features:
    """`noise` need only be in proportion to each spectrum's: its scale is found from the map."""
    count, points = rows.shape
    noise = np.maximum(noise, max(1e-3 * float(np.quantile(noise, 0.9)), 1e-5 * float(noise.max())))
    variances = _shared(noise, neighbours) ** 2
    first = spread_out(count, max(16, SAMPLED_VALUES // points))
    second = neighbours.one_of(first)
    second = np.where(second == first, (first + 1) % count, second)
    differences = (rows[first] - rows[second]) / np.sqrt(variances[first] + variances[second])[:, None]
    width = math.ceil(points / min(MAX_BINS, max(MAX_VALUES // count, 32)))
    weights = (1 / _noise_along(differences, width)).astype(np.float32)
    splines = _splines(_bin(shifts[None], width)[0] / width) * weights
    reduction = Reduction(width, weights, None, _orthonormal(splines))
    if (sharpen := _sharpening(reduction.apply(differences), len(splines))) is not None:
        reduction = Reduction(width, weights, sharpen, _orthonormal(splines @ sharpen))
    variances *= _noise_variance(reduction.apply(differences), len(reduction.smooth), width)
    values = np.empty((count, reduction.smooth.shape[1]), np.float32)
    for part in chunks(count, points, interrupt):
        values[part] = reduction.apply(rows[part])
    rough = Features(values, variances, reduction)
    return Features(values, _shared(_noise_left(rough, interrupt), neighbours) ** 2, reduction)


def principal_directions(
    values: Singles, variances: Singles, most: int, interrupt: Interrupt
) -> tuple[Singles, Floats]:
    """The orthonormal directions that hold most of the rows' energy, and that energy over the most that noise gives."""
    count, bins = values.shape
    gram = np.zeros((bins, bins))
    for part in chunks(count, bins, interrupt):
        whitened = values[part] / np.sqrt(variances[part])[:, None]
        gram += whitened.T @ whitened
    energies, vectors = np.linalg.eigh(gram)
    edge = (math.sqrt(count) + math.sqrt(bins)) ** 2  # Marchenko and Pastur's
    return np.ascontiguousarray(vectors.T[::-1][:most], np.float32), energies[::-1][:most] / edge


def energy_of(values: Singles) -> Singles:
    return np.einsum("...i,...i->...", values, values)


def unit_rows(rows: Singles) -> Singles:
    sizes: Singles = np.sqrt(np.maximum(energy_of(rows), 1e-30))[..., None]
    return np.divide(rows, sizes)


def noise_limit(freedom: float, sigmas: float) -> float:
    """The energy that so many values of unit noise pass as seldom as one passes `sigmas` (Wilson and Hilferty)."""
    spread = 2 / (9 * max(freedom, 1))
    return freedom * (1 - spread + sigmas * math.sqrt(spread)) ** 3


def _shared(noise: Singles, neighbours: Neighbours) -> Singles:
    nearby = neighbours.mean @ noise
    return np.where(np.abs(noise - nearby) < OWN_NOISE * nearby, nearby, noise)


def _noise_left(rough: Features, interrupt: Interrupt) -> Singles:
    """Each pixel's noise, from what the map's common spectra leave of it. A first estimate takes bands for noise."""
    (count, bins), freedom = rough.values.shape, rough.freedom
    some = spread_out(count, SAMPLED_VALUES // bins)
    most = min(COMMON, count // 2, freedom // 2)
    directions, strengths = principal_directions(rough.values[some], rough.variances[some], most, interrupt)
    common, noise = directions[strengths > ABOVE_NOISE], np.empty(count, np.float32)
    for part in chunks(count, bins, interrupt):
        sizes = np.abs(rough.values[part] - (rough.values[part] @ common.T) @ common)
        for _ in range(2):
            np.minimum(sizes, 3 * sizes.mean(axis=1, keepdims=True), out=sizes)
        noise[part] = sizes.mean(axis=1)
    noise *= math.sqrt(bins / (freedom - len(common)) / (1 - len(common) / count)) / MEAN_SIZE
    return np.maximum(noise, LEAST_NOISE * np.sqrt(rough.variances))


def _bin(rows: np.ndarray, width: int) -> np.ndarray:
    end = rows.shape[1] // width * width
    if width > 8:
        return rows[:, :end].reshape(len(rows), -1, width).sum(axis=2)
    return sum((rows[:, at:end:width] for at in range(1, width)), rows[:, :end:width])


def _noise_along(differences: Singles, width: int) -> Floats:
    """The noise of each bin, relative to the usual one. It is higher under the bands of a substrate."""
    bends = np.abs(np.pad(np.diff(differences, 2), ((0, 0), (1, 1)), "edge"))
    sizes = _bin(np.minimum(bends, 10 * bends.mean()), width).mean(axis=0, dtype=float)
    sizes = uniform_filter1d(sizes, 1 + 2 * (100 // (len(bends) * width)))
    return np.maximum(sizes / (np.median(sizes) or 1.0), 0.5)


def _sharpening(differences: Singles, lowest: int) -> Singles | None:
    """The filter that gives the noise the same power at each frequency, less those at which it has next to none.

    The `lowest` frequencies have gone with the baseline. It is None if the noise is white enough as it is.
    """
    bins = differences.shape[1]
    if len(differences) < 16 or bins < 8 * lowest:
        return None
    signal = np.linalg.eigh(differences.T @ differences)[1][:, -min(COMMON // 2, len(differences) // 4) :]
    power = np.median(fft.dct(differences - differences @ signal @ signal.T, norm="ortho") ** 2, axis=0)
    power = np.maximum.accumulate(uniform_filter1d(power[2 * lowest :], max(bins // 16, 3))[::-1])[::-1]
    power = np.pad(power, (2 * lowest, 0), "edge") / (power[0] or 1.0)
    kept = max(int(np.count_nonzero(power > FAINTEST)), 4 * lowest)
    if power[-bins // 8] > WHITE or not power[kept - 1]:
        return None
    waves = fft.dct(np.eye(bins), norm="ortho")[:, :kept] / np.sqrt(np.maximum(power[:kept], FAINTEST))
    return fft.idct(waves, norm="ortho").astype(np.float32)


def _splines(centres: Floats) -> Floats:
    """The cubic B-splines, apart in each measured window."""
    curves = []
    for window in split_at_gaps(centres):
        x = centres[window]
        pieces = int(np.clip(round((x[-1] - x[0]) / KNOT_SPACING), 1, max(1, len(x) // 6)))
        apart = np.abs((x - x[0]) * pieces / (x[-1] - x[0] or 1.0) - np.arange(-1, pieces + 2)[:, None])
        splines = np.zeros((pieces + 3, len(centres)))
        splines[:, window] = np.maximum(2 - apart, 0) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3
        curves.append(splines)
    return np.concatenate(curves)


def _orthonormal(curves: Floats) -> Singles:
    _, sizes, basis = np.linalg.svd(curves, full_matrices=False)
    return basis[sizes > 1e-6 * sizes[0]].astype(np.float32)


def _noise_variance(differences: Singles, smooth: int, width: int) -> float:
    """From the median singular value, which the few that are signal do not move. White noise gives `width`."""
    fewer, more = sorted((len(differences), max(differences.shape[1] - smooth, 1)))
    if fewer < 8:
        return float(width)
    sizes = np.linalg.svd(differences, compute_uv=False)[:fewer]
    return max(float(np.median(sizes)) ** 2 / (more - fewer / 3), 1e-3 * width)
