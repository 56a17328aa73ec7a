"""Moving-window FFT cross-correlation: whole-point shifts, applied by inserting and deleting points between bands."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pybaselines import Baseline
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import maximum_filter1d
from scipy.signal import savgol_filter

from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.spectrum import Floats, Interval
from ramandb_spectra.standardization.alignment import MAX_SHIFT
from ramandb_spectra.standardization.correction import Correction
from ramandb_spectra.standardization.native import Points, moving_mean, noise_by_second_differences
from ramandb_spectra.standardization.traces import measured_in, resample_spline_or_mean, shared_axis

Lags = NDArray[np.intp]

WINDOW = 70  # points, as published
SAVITZKY_GOLAY = (9, 2)  # points and degree, as published
AIRPLS_STIFFNESS = 1e5  # λ; not published. At about 2 cm⁻¹ a point it passes under the broadest bands
BAND_POINTS = 15  # a broader hump does not fix a shift to within a point
SHARPNESS = 0.2  # of its height that a band must lose in those points; a hump on a slope correlates best at no lag
BAND_SIGMAS = 5.0  # a stretch with nothing this far above the noise has no shift of its own
WEAKEST = 0.02  # of the strongest band; the same for scans with next to no noise


def synchronize(sample: Points, reference: Points, region: Interval | None = None) -> tuple[Points, Floats, Correction]:
    """The preprocessed sample on the reference's axis, each point's shift in cm⁻¹, and the same as a correction."""
    low, high = shared_axis(sample[0], reference[0], region)[[0, -1]]
    axis = reference[0][(reference[0] >= low) & (reference[0] <= high)]
    axis = axis[:: max(round(len(axis) / (high - low)), 1)]  # on a finer axis the window would not hold a band
    if len(axis) < WINDOW:
        raise InvalidInput(f"mwfft needs {WINDOW} shared points and these spectra have {len(axis)}; use method best")
    raw = [resample_spline_or_mean(*points, axis) for points in (sample, reference)]
    own, target = map(preprocess, raw)
    limit = min(int(MAX_SHIFT * len(axis) / (high - low)), WINDOW // 2)
    lags = column_modes(window_lags(own, target, limit), limit)
    level = np.maximum(own / max(own.max(), 1e-150), target / max(target.max(), 1e-150))
    in_own, in_target = _heights_above_moving_mean(own, raw[0]), _heights_above_moving_mean(target, raw[1])
    lags = move_change_points(
        lags, level, in_target * (in_own[np.clip(np.arange(len(axis)) + lags, 0, len(axis) - 1)] > 0)
    )
    # Where the lag falls, a point is repeated (insertion); where it rises, points are skipped (deletion).
    source = np.maximum.accumulate(np.clip(np.arange(len(axis)) + lags, 0, len(axis) - 1))
    moved = np.flatnonzero((np.diff(source, prepend=-1) > 0) & (source == np.arange(len(axis)) + lags))
    kept = measured_in(axis[source], sample[0])
    correction = Correction(axis[source[moved]], axis[moved])
    return (axis[kept], own[source][kept]), (axis - axis[source])[kept], correction


def preprocess(y: Floats) -> Floats:
    """airPLS baseline removal, then Savitzky-Golay smoothing."""
    y = y - y.min()
    scale = y.max()
    if scale > 0:
        y = y - scale * Baseline().airpls(y / scale, lam=AIRPLS_STIFFNESS)[0]
    return savgol_filter(y, *SAVITZKY_GOLAY)


def _heights_above_moving_mean(flat: Floats, measured: Floats) -> Floats:
    """How far each point stands above its surroundings; 0 where that is no band."""
    heights = flat - moving_mean(flat, BAND_POINTS)
    heights[: WINDOW // 2] = heights[-WINDOW // 2 :] = 0  # few windows cover the ends, and the baseline is unsure
    heights[heights < SHARPNESS * flat] = 0
    return heights * (heights > max(BAND_SIGMAS * noise_by_second_differences(measured), WEAKEST * heights.max()))


def window_lags(sample: Floats, reference: Floats, limit: int) -> Lags:
    """For each position of the window, the lag of greatest cross-correlation: how many points higher `sample` lies."""
    size = next_fast_len(WINDOW + limit, real=True)
    windows = sliding_window_view(np.array([sample, reference]), WINDOW, axis=1)
    own, target = rfft(windows - windows.mean(axis=2, keepdims=True), size)  # a common level would favour no lag
    lags = np.array(sorted(range(-limit, limit + 1), key=abs))  # a tie goes to the smallest
    return lags[irfft(own * target.conj(), size)[:, lags].argmax(axis=1)]


def column_modes(lags: Lags, limit: int) -> Lags:
    """The mode of each column of the shift matrix, whose row i holds `lags[i]` at points i to i + WINDOW − 1."""
    votes = np.zeros((len(lags) + WINDOW, 2 * limit + 1), np.int32)
    rows = np.arange(len(lags))
    votes[rows, lags + limit] += 1
    votes[rows + WINDOW, lags + limit] -= 1
    return votes.cumsum(axis=0)[:-1].argmax(axis=1) - limit


def move_change_points(lags: Lags, level: Floats, bands: Floats) -> Lags:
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
