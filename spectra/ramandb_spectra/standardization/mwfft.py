"""Moving-window FFT cross-correlation: whole-point shifts, applied by inserting and deleting points between bands."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pybaselines import Baseline
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import maximum_filter1d
from scipy.signal import savgol_filter

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Flags, Floats, Interval
from ramandb_spectra.standardization.alignment import MAX_SHIFT
from ramandb_spectra.standardization.correction import Correction
from ramandb_spectra.standardization.native import Points, moving_mean, noise_by_second_differences
from ramandb_spectra.standardization.traces import measured_in, resample_spline_or_mean, shared_axis

Lags = NDArray[np.intp]

WINDOW = 70  # points, as published
WINDOW_RANGE = (16, 1000)  # points; from one band to most of a spectrum
SAVITZKY_GOLAY = (9, 2)  # points and degree, as published
AIRPLS_STIFFNESS = 1e5  # λ; not published. At about 2 cm⁻¹ a point it passes under the broadest bands
BAND_POINTS = 15  # a broader hump does not fix a shift to within a point
SHARPNESS = 0.2  # of its height that a band must lose in those points; a hump on a slope correlates best at no lag
BAND_SIGMAS = 5.0  # a stretch with nothing this far above the noise has no shift of its own
WEAKEST = 0.02  # of the strongest band; the same for scans with next to no noise


def check_window(window: int, points: int) -> None:
    if not WINDOW_RANGE[0] <= window <= WINDOW_RANGE[1]:
        raise InvalidInput(f"the window is {window}; give {WINDOW_RANGE[0]} to {WINDOW_RANGE[1]} points")
    if points < window:
        raise InvalidInput(
            f"mwfft needs {window} shared points and these spectra have {points}; use a smaller window or method best"
        )


def synchronize(
    sample: Points, reference: Points, region: Interval | None = None, window: int = WINDOW
) -> tuple[Points, Floats, Correction]:
    """The preprocessed sample on the reference's axis, each point's shift in cm⁻¹, and the same as a correction."""
    low, high = shared_axis(sample[0], reference[0], region)[[0, -1]]
    axis = reference[0][(reference[0] >= low) & (reference[0] <= high)]
    axis = axis[:: max(round(len(axis) / (high - low)), 1)]  # on a finer axis the window would not hold a band
    check_window(window, len(axis))
    raw = [resample_spline_or_mean(*points, axis) for points in (sample, reference)]
    own, target = map(preprocess, raw)
    limit = min(int(MAX_SHIFT * len(axis) / (high - low)), window // 2)
    lags = column_votes(window_lags(own, target, limit, window), limit, window).argmax(axis=1) - limit
    level = np.maximum(own / max(own.max(), 1e-150), target / max(target.max(), 1e-150))
    in_own, in_target = band_heights(own, raw[0], window), band_heights(target, raw[1], window)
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


def band_heights(flat: Floats, measured: Floats, window: int) -> Floats:
    """How far each point stands above its surroundings; 0 where that is no band."""
    heights = flat - moving_mean(flat, BAND_POINTS)
    margin = min(window, WINDOW)  # few windows cover the ends, and the baseline is unsure
    heights[: margin // 2] = heights[-margin // 2 :] = 0
    heights[heights < SHARPNESS * flat] = 0
    return heights * (heights > max(BAND_SIGMAS * noise_by_second_differences(measured), WEAKEST * heights.max()))


def window_lags(sample: Floats, reference: Floats, limit: int, window: int) -> Lags:
    """For each position of the window, the lag of greatest cross-correlation: how many points higher `sample` lies."""
    size = next_fast_len(window + limit, real=True)
    windows = sliding_window_view(np.array([sample, reference]), window, axis=1)
    own, target = rfft(windows - windows.mean(axis=2, keepdims=True), size)  # a common level would favour no lag
    lags = np.array(sorted(range(-limit, limit + 1), key=abs))  # a tie goes to the smallest
    return lags[irfft(own * target.conj(), size)[:, lags].argmax(axis=1)]


def column_votes(lags: Lags, limit: int, window: int, voting: Flags | bool = True) -> Lags:
    """How often each lag, from −limit up, stands in each column of the shift matrix: (points, lags).

    Row i of that matrix holds `lags[i]` at points i to i + window − 1.
    """
    votes = np.zeros((len(lags) + window, 2 * limit + 1), np.intp)
    rows = np.arange(len(lags))
    votes[rows, lags + limit] += voting
    votes[rows + window, lags + limit] -= voting
    return votes.cumsum(axis=0)[:-1]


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
