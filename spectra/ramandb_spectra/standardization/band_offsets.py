"""How far each band of one trace lies from the same band of another, and how much stronger it is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ramandb_spectra.core.spectrum import Flags, Floats
from ramandb_spectra.standardization.band_patterns import band_pass

MAX_BANDS = 40  # the strongest; more add time and no accuracy
WEAKEST = 0.004  # of the strongest band
NOISE_SIGMAS = 5.0  # noise alone passes this about once in a thousand spectra
HALF_WINDOW = (14, 45)  # cm⁻¹: least and most that is fitted on each side of a band
CORRELATED = 6.0  # cm⁻¹ for each independent residual of smoothed traces
MIN_EXPLAINED = 0.7  # share of a band's variance that its partner must explain to be the same band
MAX_OFFSET = 5.0  # cm⁻¹; a linearised fit means nothing further out


@dataclass(frozen=True, eq=False)
class BandWindows:
    """The stretch of a trace around each band: `points` and `weights` are (bands, window), `tops` is (bands,)."""

    tops: NDArray[np.intp]
    points: NDArray[np.intp]
    weights: Floats


@dataclass(frozen=True, eq=False)
class BandOffsets:
    """For each band: the sample's position less the reference's, and the reference's strength over the sample's."""

    offset: Floats
    error: Floats
    ratio: Floats
    height: Floats  # in the reference
    found: Flags


def windows_around_bands(trace: Floats, noise: float) -> BandWindows:
    """A tapered window on each band that stands out of the noise."""
    bands = band_pass(trace)
    least = max(NOISE_SIGMAS * noise, WEAKEST * bands.max())
    tops, found = signal.find_peaks(bands, height=least / 2, prominence=least, width=0, distance=8, wlen=121)
    inside = np.flatnonzero((tops >= HALF_WINDOW[0]) & (tops < len(trace) - HALF_WINDOW[0]))
    chosen = np.sort(inside[np.argsort(-found["prominences"][inside])[:MAX_BANDS]])
    reach = np.arange(-HALF_WINDOW[1], HALF_WINDOW[1] + 1)
    half = np.clip(1.8 * found["widths"][chosen], *HALF_WINDOW)
    points = tops[chosen, None] + reach
    weights = np.clip(1 - (reach / half[:, None]) ** 2, 0, None) * (points >= 0) * (points < len(trace))
    return BandWindows(tops[chosen], np.clip(points, 0, len(trace) - 1), weights)


def fit_band_offsets(sample: Floats, reference: Floats, windows: BandWindows) -> BandOffsets:
    """Fit reference ≈ a·s + b·s′ + c·s″ + a line in each window. b/a is the offset; c absorbs a change of width."""
    slope = np.gradient(sample)
    root = np.sqrt(windows.weights)
    ramp = windows.points - windows.tops[:, None]
    line = np.linalg.qr(np.stack([root, root * ramp], axis=-1))[0]
    columns = np.stack([sample, slope, np.gradient(slope), reference], axis=-1)[windows.points] * root[..., None]
    columns -= line @ (line.mT @ columns)
    design, target = columns[..., :3], columns[..., 3:]
    inverse = np.linalg.pinv(design.mT @ design, hermitian=True)
    solution = inverse @ (design.mT @ target)
    a, b = solution[:, 0, 0], solution[:, 1, 0]
    left, whole = ((target - design @ solution) ** 2).sum(axis=(1, 2)), (target**2).sum(axis=(1, 2))
    size = windows.weights.sum(axis=1)
    with np.errstate(all="ignore"):
        offset, error = b / a, np.sqrt(left / size * CORRELATED * inverse[:, 1, 1]) / np.abs(a)
        overlap = (design[..., 0] * target[..., 0]).sum(axis=1)
        ratio = np.sqrt(whole / (design[..., 0] ** 2).sum(axis=1))
    error *= np.maximum(size / (4 / 3 * HALF_WINDOW[0]), 1)  # a curved background moves a broad band unseen
    found = (a > 0) & (overlap > 0) & (left < (1 - MIN_EXPLAINED) * whole) & (np.abs(offset) < MAX_OFFSET)
    return BandOffsets(offset, error, ratio, np.sqrt(whole / size), found)
