"""Clean a map's spectra, and reduce them to features.

Cleaning is done in place, from each pixel's neighbours: missing spectra, missing points and cosmic spikes. The features
are a short form of a spectrum that has its bands, no baseline, and the same noise at every point. They are linear, so a
sum of spectra stays a sum.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ramandb_spectra.analysis.maps.neighbours import Neighbours, chunks, subsample
from ramandb_spectra.core import Flags, Floats, Ids, Interrupt, InvalidInput, Singles
from ramandb_spectra.core.axis import split_at_gaps

# Cleaning
MAX_MISSING = 0.5  # of a spectrum's points may be bridged
LAG = 3  # points to each side, over which a point's height is taken; a spike has ended there
SPIKE_SIGMAS = 6.0  # noise gets there in one point of a thousand million
OVER_NEIGHBOURS = 3.0  # times; a band that differs less from the neighbours' is theirs too
WIDEST_SPIKE = 4  # points at half height
ABRUPT = 0.15  # of a spike's height; a band's two next points have more, on any spectrometer that resolves it
MIN_BANDS = 3  # features that the neighbours lack; a spectrum with so many is a particle of one pixel
NOISE_FLOOR = 1e-5  # of the highest intensity; single precision's rounding is a tenth of that
MEAN_HEIGHT = 0.96  # of white noise's σ: the mean size of its heights, as they are clipped

# Features
MAX_BINS, MAX_VALUES = 360, 70_000_000  # features of one spectrum, so that a band has one or two; and of the map
KNOT_SPACING = 150.0  # cm⁻¹; a cubic spline with these knots follows fluorescence and glass, and no band
SAMPLED_VALUES = 2_000_000  # of neighbouring spectra, whose differences show the noise
MAX_COMMON = 16  # principal directions at most, that stand for the map's common spectra
ABOVE_NOISE = 1.3  # times the largest eigenvalue of pure noise, for a principal direction to count
MEAN_SIZE = 0.79  # of normal noise's σ: the mean size of its values, once the largest are clipped
# The noise's power at high frequencies, over that at low ones: above the first it is white, below the second lost.
WHITE, FAINTEST = 0.5, 0.02
MIN_NOISE = 0.1  # of the first estimate; a simulated map may have none
OWN_NOISE = 0.2  # a pixel whose noise differs less from its neighbours' has theirs, which is better known


def drop_missing(rows: Singles, neighbours: Neighbours, interrupt: Interrupt) -> tuple[Singles, Flags]:
    """The spectra that are there, moved to the front, and which they were. Points that are not numbers are bridged.

    A constant spectrum among others that vary was dropped by the instrument. A whole region of them is empty.
    """
    count, points = rows.shape
    missing, flat, along = np.zeros(count, bool), np.zeros(count, bool), np.arange(points)
    for part in chunks(count, points, interrupt):
        low, high = rows[part].min(axis=1), rows[part].max(axis=1)
        for row in (part.start + np.flatnonzero(~(np.isfinite(low) & np.isfinite(high)))).tolist():
            good = np.isfinite(rows[row])
            missing[row] = good.mean() < 1 - MAX_MISSING
            rows[row] = 0 if missing[row] else np.interp(along, along[good], rows[row, good])
        flat[part] = low == high
    if np.count_nonzero(~(missing | flat)) < 2:
        raise InvalidInput("the map's spectra are constant or NaN; check the shutter, the exposure and the export")
    missing |= flat & (neighbours.mean @ flat.astype(np.float32) <= 0.5)
    present = np.flatnonzero(~missing)
    for part in chunks(len(present) if missing.any() else 0, points, interrupt):
        rows[part] = rows[present[part]]
    return rows[: len(present)], ~missing


def remove_spikes(rows: Singles, neighbours: Neighbours, interrupt: Interrupt) -> tuple[Singles, int]:
    """Replace narrow features that no neighbour has. Returns each spectrum's noise, and the number of spikes."""
    count, points = rows.shape
    noise, suspects = np.empty(count, np.float32), []
    bands = np.zeros(points, np.float32)  # at each point, the tallest feature that neighbours share
    for part in chunks(count, points, interrupt):
        heights = _heights(rows[part])
        sizes = np.abs(heights)
        np.minimum(sizes, 3 * sizes.mean(axis=1, keepdims=True), out=sizes)
        noise[part] = np.maximum(sizes.mean(axis=1) / MEAN_HEIGHT, NOISE_FLOOR * np.abs(rows[part]).max(axis=1))
        least = SPIKE_SIGMAS * np.sqrt(1.5, dtype=np.float32) * noise[part]
        pixels, at = np.divmod(np.flatnonzero(heights > least[:, None]), points)
        tall = heights[pixels, at]
        top = (tall >= heights[pixels, np.maximum(at - 1, 0)]) & (tall > heights[pixels, (at + 1) % points])
        pixels, at, tall = pixels[top], at[top], tall[top]
        lone = _unshared(rows, neighbours, part.start + pixels, at, (tall - least[pixels] / 2) / OVER_NEIGHBOURS)
        suspects += _spikes_among(rows, part.start + pixels[lone], at[lone], tall[lone])
        np.maximum.at(bands, np.delete(at, lone), np.delete(tall, lone))
    # A band of the map's may be strong in one pixel alone.
    highest = OVER_NEIGHBOURS * maximum_filter1d(bands, 3)
    spikes = [(pixel, point) for pixel, point, height in suspects if height > highest[point]]
    for number, (pixel, point) in enumerate(spikes):
        if not number % 1000:
            interrupt()
        _bridge_spike(rows, pixel, point, neighbours.of(pixel))
    return noise, len(spikes)


def _heights(rows: Singles) -> Singles:
    """Each point over the mean of those `LAG` to each side; near an end, over the one on the inner side."""
    heights = np.empty(rows.shape, np.float32)
    middle = heights[:, LAG:-LAG]
    np.add(rows[:, : -2 * LAG], rows[:, 2 * LAG :], out=middle)
    middle *= -0.5
    middle += rows[:, LAG:-LAG]
    heights[:, :LAG] = rows[:, :LAG] - rows[:, LAG : 2 * LAG]
    heights[:, -LAG:] = rows[:, -LAG:] - rows[:, -2 * LAG : -LAG]
    return heights


def _height_at(rows: Singles, pixels: Ids, at: Ids) -> Singles:
    """As `_heights`, at one point of each of these pixels."""
    left, right = np.where(at >= LAG, at - LAG, at + LAG), np.where(at + LAG < rows.shape[1], at + LAG, at - LAG)
    return rows[pixels, at] - (rows[pixels, left] + rows[pixels, right]) / 2


def _unshared(rows: Singles, neighbours: Neighbours, pixels: Ids, at: Ids, limits: Singles) -> Ids:
    """Which of these features reach their limit in no neighbour. Most are bands, as the first neighbour shows."""
    others = neighbours.one_of(pixels)
    left = np.flatnonzero((others == pixels) | (_height_at(rows, others, at) < limits))
    links = neighbours.links[pixels[left]].tocoo()
    feature = left[links.row]
    shared = (links.col != pixels[feature]) & (_height_at(rows, links.col, at[feature]) >= limits[feature])
    return np.setdiff1d(left, feature[shared])


def _spikes_among(rows: Singles, pixels: Ids, at: Ids, heights: Singles) -> list[tuple[int, int, float]]:
    """Those that are narrow enough, each with its height. One that is too abrupt for any band has an infinite one."""
    around = rows[pixels[:, None], (at[:, None] + np.arange(-2 * LAG, 2 * LAG + 1)).clip(0, rows.shape[1] - 1)]
    around -= np.sort(around, axis=1)[:, LAG : LAG + 1]
    tops = around[:, 2 * LAG]
    abrupt = around[:, 2 * LAG - 1] + around[:, 2 * LAG + 1] < 2 * ABRUPT * tops
    at_end = (at < 2 * LAG) | (at >= rows.shape[1] - 2 * LAG)
    narrow = np.count_nonzero(around > tops[:, None] / 2, axis=1) <= WIDEST_SPIKE + 2 * LAG * at_end
    which = np.unique(pixels, return_inverse=True)[1]
    particle = np.bincount(which, ~abrupt)[which] >= MIN_BANDS
    spike = (abrupt | narrow) & ~particle
    heights = np.where(abrupt, np.inf, heights)
    return list(zip(pixels[spike].tolist(), at[spike].tolist(), heights[spike].tolist(), strict=True))


def _bridge_spike(rows: Singles, pixel: int, point: int, around: Ids) -> None:
    """Put the neighbours' median in the spike's place, tilted so that it meets the spectrum at both ends."""
    reach, points = WIDEST_SPIKE + 1, rows.shape[1]
    low, high = max(point - reach, 0), min(point + reach + 1, points)
    shape = np.median(rows[around, low:high], axis=0) if len(around) else np.zeros(high - low)
    ends = [0] * (point >= reach) + [high - low - 1] * (point + reach < points)
    rows[pixel, low:high] = shape + np.interp(np.arange(high - low), ends, rows[pixel, low:high][ends] - shape[ends])


@dataclass(frozen=True, eq=False)
class Reduction:
    """Sum each `width` points, weigh the bins, and take out what the orthonormal rows of `smooth` span.

    Before that last step, `whiten` undoes any smoothing that has made the noise of one bin like the next one's.
    """

    width: int
    weights: Singles
    whiten: Singles | None
    smooth: Singles

    def apply(self, rows: np.ndarray) -> Singles:
        binned = _bin(rows, self.width) * self.weights
        if self.whiten is not None:
            binned = binned @ self.whiten
        return project_out(binned, self.smooth)


@dataclass(frozen=True, eq=False)
class Features:
    """A map's pixels. `values` has each one's features, and `variances` the noise of each value in that row.

    They were reduced from `rows` over `shifts`. All work on them calls `interrupt` now and then.
    """

    values: Singles
    variances: Singles
    reduction: Reduction
    shifts: Floats
    rows: Singles
    near: Neighbours
    interrupt: Interrupt

    @property
    def freedom(self) -> int:
        """The degrees of freedom of a row."""
        return self.values.shape[1] - len(self.reduction.smooth)

    def chunks(self) -> Iterator[slice]:
        return chunks(len(self.values), self.values.shape[1], self.interrupt)

    def principal_directions(self, most: int, pixels: Ids | slice = slice(None)) -> tuple[Singles, Floats]:
        """The principal components, as orthonormal rows; and the energy of each over the most that noise gives."""
        values, variances = self.values[pixels], self.variances[pixels]
        count, bins = values.shape
        gram = np.zeros((bins, bins))
        for part in chunks(count, bins, self.interrupt):
            whitened = values[part] / np.sqrt(variances[part])[:, None]
            gram += whitened.T @ whitened
        energies, vectors = np.linalg.eigh(gram)
        edge = (math.sqrt(count) + math.sqrt(bins)) ** 2  # the largest eigenvalue of pure noise (Marchenko and Pastur)
        return np.ascontiguousarray(vectors.T[::-1][:most], np.float32), energies[::-1][:most] / edge


def find_features(shifts: Floats, rows: Singles, noise: Singles, near: Neighbours, interrupt: Interrupt) -> Features:
    """`noise` need only be in proportion to each spectrum's: its scale is found from the map."""
    count, points = rows.shape
    noise = np.maximum(noise, max(1e-3 * float(np.quantile(noise, 0.9)), 1e-5 * float(noise.max())))
    variances = _pooled_noise(noise, near) ** 2
    first = subsample(count, max(16, SAMPLED_VALUES // points))
    second = near.one_of(first)
    second = np.where(second == first, (first + 1) % count, second)
    differences = (rows[first] - rows[second]) / np.sqrt(variances[first] + variances[second])[:, None]
    width = math.ceil(points / min(MAX_BINS, max(MAX_VALUES // count, 32)))
    weights = (1 / _noise_of_bins(differences, width)).astype(np.float32)
    splines = _splines(_bin(shifts[None], width)[0] / width) * weights
    reduction = Reduction(width, weights, None, _orthonormal(splines))
    if (whiten := _whitening_filter(reduction.apply(differences), len(splines))) is not None:
        reduction = Reduction(width, weights, whiten, _orthonormal(splines @ whiten))
    variances *= _noise_variance(reduction.apply(differences), len(reduction.smooth), width)
    values = np.empty((count, reduction.smooth.shape[1]), np.float32)
    for part in chunks(count, points, interrupt):
        values[part] = reduction.apply(rows[part])
    rough = Features(values, variances, reduction, shifts, rows, near, interrupt)
    return replace(rough, variances=_pooled_noise(_residual_noise(rough), near) ** 2)


def energy_of(values: Singles) -> Singles:
    return np.einsum("...i,...i->...", values, values)


def unit_rows(rows: Singles) -> Singles:
    sizes: Singles = np.sqrt(np.maximum(energy_of(rows), 1e-30))[..., None]
    return np.divide(rows, sizes)


def project_out(rows: Singles, basis: Singles) -> Singles:
    """What is left of the rows outside the span of the orthonormal rows of `basis`."""
    return rows - (rows @ basis.T) @ basis


def noise_limit(freedom: float, sigmas: float) -> float:
    """The χ² of so many degrees of freedom that is as rare as `sigmas` standard deviations (Wilson and Hilferty)."""
    spread = 2 / (9 * max(freedom, 1))
    return freedom * (1 - spread + sigmas * math.sqrt(spread)) ** 3


def _pooled_noise(noise: Singles, neighbours: Neighbours) -> Singles:
    nearby = neighbours.mean @ noise
    return np.where(np.abs(noise - nearby) < OWN_NOISE * nearby, nearby, noise)


def _residual_noise(rough: Features) -> Singles:
    """Each pixel's noise, from what the map's common spectra leave of it. A first estimate takes bands for noise."""
    (count, bins), freedom = rough.values.shape, rough.freedom
    most = min(MAX_COMMON, count // 2, freedom // 2)
    directions, strengths = rough.principal_directions(most, subsample(count, SAMPLED_VALUES // bins))
    common, noise = directions[strengths > ABOVE_NOISE], np.empty(count, np.float32)
    for part in rough.chunks():
        sizes = np.abs(project_out(rough.values[part], common))
        for _ in range(2):
            np.minimum(sizes, 3 * sizes.mean(axis=1, keepdims=True), out=sizes)
        noise[part] = sizes.mean(axis=1)
    noise *= math.sqrt(bins / (freedom - len(common)) / (1 - len(common) / count)) / MEAN_SIZE
    return np.maximum(noise, MIN_NOISE * np.sqrt(rough.variances))


def _bin(rows: np.ndarray, width: int) -> np.ndarray:
    end = rows.shape[1] // width * width
    if width > 8:
        return rows[:, :end].reshape(len(rows), -1, width).sum(axis=2)
    return sum((rows[:, at:end:width] for at in range(1, width)), rows[:, :end:width])


def _noise_of_bins(differences: Singles, width: int) -> Floats:
    """The noise of each bin, relative to the usual one. It is higher under the bands of a substrate."""
    bends = np.abs(np.pad(np.diff(differences, 2), ((0, 0), (1, 1)), "edge"))
    sizes = _bin(np.minimum(bends, 10 * bends.mean()), width).mean(axis=0, dtype=float)
    sizes = uniform_filter1d(sizes, 1 + 2 * (100 // (len(bends) * width)))
    return np.maximum(sizes / (np.median(sizes) or 1.0), 0.5)


def _whitening_filter(differences: Singles, lowest: int) -> Singles | None:
    """The filter that gives the noise the same power at each frequency, less those at which it has next to none.

    The `lowest` frequencies have gone with the baseline. It is None if the noise is white enough as it is.
    """
    bins = differences.shape[1]
    if len(differences) < 16 or bins < 8 * lowest:
        return None
    signal = np.linalg.eigh(differences.T @ differences)[1][:, -min(MAX_COMMON // 2, len(differences) // 4) :]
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
