"""Moving-window FFT cross-correlation: whole-point shifts, applied by inserting and deleting points between bands.

`synchronize` fits a scan to its own reference. `fit_related` fits one that has none to related spectra, as in Figure 6
of the MWFFT paper.
"""

import contextlib
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pybaselines import Baseline
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import maximum_filter1d
from scipy.signal import savgol_filter

from ramandb_spectra.core import Flags, Floats, Ids, InvalidInput
from ramandb_spectra.signal.median_noise import noise_by_second_differences
from ramandb_spectra.signal.smoothing import moving_mean
from ramandb_spectra.signal.splines import resample_spline_or_mean
from ramandb_spectra.standardization.alignment import FEW_BANDS, MAX_SHIFT, align_bands, pool_pairs, smooth_correction
from ramandb_spectra.standardization.pipeline import Correction
from ramandb_spectra.standardization.results import WINDOW, Mismatch, ShiftOptions
from ramandb_spectra.standardization.scans import Points, measured_in, shared_axis

WINDOW_RANGE = (16, 1000)  # points; from one band to most of a spectrum
SAVITZKY_GOLAY = (9, 2)  # points and degree, as published
AIRPLS_STIFFNESS = 1e5  # λ; not published. At about 2 cm⁻¹ a point it passes under the broadest bands
BAND_POINTS = 15  # a broader band does not fix a shift to within a point
SHARPNESS = 0.2  # share of its height that a band must lose in those points; a broad one on a slope favours no lag
BAND_SIGMAS = 5.0  # signal-to-noise ratio; a stretch with no band this strong has no shift of its own
WEAKEST = 0.02  # share of the strongest band that takes that limit's place in scans with next to no noise

MIN_SIMILARITY = 0.55  # of a related spectrum's band pattern; tablets differ in fillers, and other chemicals reach 0.5
STEP = 2  # cm⁻¹ a point, about as in the paper, so that its window holds a few bands
MIN_CORRELATION = 0.8  # of a window at its best lag; below it the two have different bands there, and it has no vote
MAX_STRAY = 2.5  # cm⁻¹ from a smooth curve through all shared bands; a lag further off pairs two fillers' bands
MIN_VOTES = 0.25  # share of the windows over a point that must agree on its lag


def synchronize(sample: Points, reference: Points, options: ShiftOptions) -> tuple[Points, Floats, Correction]:
    """The preprocessed sample on the reference's axis, each point's shift in cm⁻¹, and the same as a correction."""
    window = options.window
    low, high = shared_axis(sample[0], reference[0], options.region)[[0, -1]]
    axis = reference[0][(reference[0] >= low) & (reference[0] <= high)]
    axis = axis[:: max(round(len(axis) / (high - low)), 1)]  # on a finer axis the window would not hold a band
    _check_window(window, len(axis))
    raw = [resample_spline_or_mean(*points, axis) for points in (sample, reference)]
    own, target = map(_preprocess, raw)
    limit = min(int(MAX_SHIFT * len(axis) / (high - low)), window // 2)
    lags = column_votes(window_lags(own, target, limit, window), limit, window).argmax(axis=1) - limit
    level = np.maximum(own / max(own.max(), 1e-150), target / max(target.max(), 1e-150))
    in_own, in_target = _band_heights(own, raw[0], window), _band_heights(target, raw[1], window)
    index = np.arange(len(axis))
    lags = _move_change_points(lags, level, in_target * (in_own.take(index + lags, mode="clip") > 0))
    # Where the lag falls, a point is repeated (insertion); where it rises, points are skipped (deletion).
    source = np.maximum.accumulate(np.clip(index + lags, 0, len(axis) - 1))
    moved = np.flatnonzero((np.diff(source, prepend=-1) > 0) & (source == index + lags))
    kept = measured_in(axis[source], sample[0])
    correction = Correction(axis[source[moved]], axis[moved])
    return (axis[kept], own[source][kept]), (axis - axis[source])[kept], correction


def _check_window(window: int, points: int) -> None:
    if not WINDOW_RANGE[0] <= window <= WINDOW_RANGE[1]:
        raise InvalidInput(f"the window is {window}; give {WINDOW_RANGE[0]} to {WINDOW_RANGE[1]} points")
    if points < window:
        raise InvalidInput(
            f"mwfft needs {window} shared points and these spectra have {points}; use a smaller window or method best"
        )


def _preprocess(y: Floats) -> Floats:
    """airPLS baseline removal, then Savitzky-Golay smoothing."""
    y = y - y.min()
    if (scale := y.max()) > 0:
        y = y - scale * Baseline().airpls(y / scale, lam=AIRPLS_STIFFNESS)[0]
    return savgol_filter(y, *SAVITZKY_GOLAY)


def _band_heights(flat: Floats, measured: Floats, window: int) -> Floats:
    """How far each point stands above its surroundings; 0 where that is no band."""
    heights = flat - moving_mean(flat, BAND_POINTS)
    margin = min(window, WINDOW)  # few windows cover the ends, and the baseline is unsure
    heights[: margin // 2] = heights[-margin // 2 :] = 0
    heights[heights < SHARPNESS * flat] = 0
    return heights * (heights > max(BAND_SIGMAS * noise_by_second_differences(measured), WEAKEST * heights.max()))


def window_lags(sample: Floats, reference: Floats, limit: int, window: int) -> Ids:
    """For each position of the window, the lag of greatest cross-correlation: how many points higher `sample` lies."""
    size = next_fast_len(window + limit, real=True)
    windows = sliding_window_view(np.array([sample, reference]), window, axis=1)
    own, target = rfft(windows - windows.mean(axis=2, keepdims=True), size)  # a common level would favour no lag
    lags = np.array(sorted(range(-limit, limit + 1), key=abs))  # a tie goes to the smallest
    return lags[irfft(own * target.conj(), size)[:, lags].argmax(axis=1)]


def column_votes(lags: Ids, limit: int, window: int, voting: Flags | bool = True) -> Ids:
    """How often each lag, from −limit up, stands in each column of the shift matrix: (points, lags).

    Row i of that matrix holds `lags[i]` at points i to i + window − 1.
    """
    votes = np.zeros((len(lags) + window, 2 * limit + 1), np.intp)
    rows = np.arange(len(lags))
    votes[rows, lags + limit] += voting
    votes[rows + window, lags + limit] -= voting
    return votes.cumsum(axis=0)[:-1]


def _move_change_points(lags: Ids, level: Floats, bands: Floats) -> Ids:
    """Each band keeps the lag at its top, and between two bands the lag changes where `level` is lowest."""
    tops = np.flatnonzero((bands > 0) & (bands == maximum_filter1d(bands, BAND_POINTS)))
    if not len(tops):
        return np.full_like(lags, lags[level.argmax()])
    moved = np.full_like(lags, lags[tops[0]])
    quiet = moving_mean(level, 5)
    for left, right in pairwise(tops):
        if lags[left] != lags[right]:
            moved[left + 1 + quiet[left + 1 : right + 1].argmin() :] = lags[right]
    return moved


def fit_related(sample: Points, related: Sequence[Points], options: ShiftOptions) -> tuple[Correction, int]:
    """A correction by method best or mwfft, and how many of the `related` were similar enough to count.

    `best` is one smooth curve through all the bands that they share with the sample.
    """
    similar, pairs, axis = [], [], shared_axis(sample[0], sample[0], options.region)
    for points in related:
        with contextlib.suppress(InvalidInput):  # it covers another range
            found = align_bands(sample, points, options.region)
            if found.similarity >= MIN_SIMILARITY and len(found.pairs.errors) >= FEW_BANDS:
                similar.append(points)
                pairs.append(found.pairs)
    correction = smooth_correction(pool_pairs(pairs), sample[0][0], sample[0][-1]) if pairs else None
    if correction and options.method == "mwfft":
        correction = _vote(sample, similar, correction, axis[::STEP], options.window)
    if correction is None:
        raise Mismatch(f"the scan shares too few bands with its {len(related)} related reference(s)")
    return correction, len(similar)


def _vote(
    sample: Points, related: Sequence[Points], smooth: Correction, axis: Floats, window: int
) -> Correction | None:
    """The mode of each column of all their shift matrices, at the sample's bands."""
    _check_window(window, len(axis))
    limit, raw = min(MAX_SHIFT // STEP, window // 2), resample_spline_or_mean(*sample, axis)
    own, trend = _preprocess(raw), (smooth.shifts(axis) - axis)[window // 2 :][: len(axis) - window + 1]
    votes = np.zeros((len(axis), 2 * limit + 1))
    for points in related:
        other = _preprocess(resample_spline_or_mean(*points, axis))
        lags = window_lags(other, own, limit, window)  # here the profile runs along the sample's points
        voting = _are_alike(own, other, lags, window) & (np.abs(STEP * lags - trend) <= MAX_STRAY)
        covered = (axis >= points[0][0]) & (axis <= points[0][-1]) & measured_in(axis, points[0], sample[0])
        votes += column_votes(lags, limit, window, voting) * covered[:, None]
    anchors = _band_heights(own, raw, window) * (votes.max(axis=1) >= MIN_VOTES * window)
    if not anchors.any():
        return None
    true = axis + STEP * _move_change_points(votes.argmax(axis=1) - limit, own, anchors)
    kept = true > np.maximum.accumulate(np.append(-np.inf, true[:-1]))  # where the lag falls, points would overtake
    return Correction(axis[kept], true[kept])


def _are_alike(own: Floats, other: Floats, lags: Ids, window: int) -> Flags:
    """For each position of the window, whether the two correlate there once `other` is moved back by its lag."""
    places = np.arange(len(lags))[:, None] + np.arange(window)
    first, second = own[places], other[np.clip(places + lags[:, None], 0, len(other) - 1)]
    first, second = (rows - rows.mean(axis=1, keepdims=True) for rows in (first, second))
    return (first * second).sum(axis=1) > MIN_CORRELATION * np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
