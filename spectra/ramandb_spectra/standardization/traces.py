"""Put spectra on an even axis of 1 cm⁻¹ a point. The fits work on these, and call them traces."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.core.axis import find_gaps, in_gaps, split_at_gaps
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Flags, Floats, Interval

LOWEST_BAND = 130.0  # cm⁻¹; below it are the laser line and the filter's edge, which belong to the instrument
HIGHEST_BAND = 4500.0  # cm⁻¹; past the H₂ stretch, the highest fundamental
GAP_MARGIN = 10.0  # cm⁻¹; a band nearer than this to a gap is cut by it
MIN_SHARED = 100  # cm⁻¹; a few bands and their surroundings


def shared_axis(x: Floats, other: Floats, region: Interval | None = None, lowest: float = LOWEST_BAND) -> Floats:
    """Whole wavenumbers over the range that both ascending axes cover, within `region`."""
    low, high = region or (lowest, HIGHEST_BAND)
    start, stop = np.ceil(max(x[0], other[0], low, -HIGHEST_BAND)), np.floor(min(x[-1], other[-1], high, HIGHEST_BAND))
    axis = np.arange(start, stop + 1) if stop > start else np.empty(0)
    if measured_in(axis, x, other).sum() <= MIN_SHARED:
        raise InvalidInput(
            f"the spectra cover {x[0]:.0f} to {x[-1]:.0f} and {other[0]:.0f} to {other[-1]:.0f} cm-1, and share less "
            f"than {MIN_SHARED} cm-1 between {low:g} and {high:g}; check their units, and the region if you gave one"
        )
    return axis


def measured_in(positions: Floats, *axes: Floats, margin: float = 0.0) -> Flags:
    """Which positions lie in no gap of any of these axes, nor within `margin` of one."""
    return ~np.any([in_gaps(positions, find_gaps(x), margin) for x in axes], axis=0)


def resample_spline_or_mean(x: Floats, y: Floats, axis: Floats) -> Floats:
    """`y`, or each row of it, at `axis`: a cubic through sparse points, the mean of dense ones. Ends are held.

    A gap gets a straight line, which has no bands. It is no data, so results keep only what `measured_in` allows.
    """
    at = np.clip(axis, x[0], x[-1])
    inside = np.searchsorted(x, at[-1]) - np.searchsorted(x, at[0])
    if inside < 2 * len(axis):
        windows = split_at_gaps(x)
        if len(windows) == 1:
            return CubicSpline(x, y, axis=-1)(at)
        values = np.apply_along_axis(lambda row: np.interp(at, x, row), -1, y)
        for window in (window for window in windows if len(x[window]) > 1):
            within = (at >= x[window][0]) & (at <= x[window][-1])
            values[..., within] = CubicSpline(x[window], y[..., window], axis=-1)(at[within])
        return values
    if y.ndim > 1:
        return np.array([resample_spline_or_mean(x, row, axis) for row in y])
    half = np.gradient(axis) / 2
    low, high = np.clip(at - half, x[0], x[-1]), np.clip(at + half, x[0], x[-1])
    area = np.concatenate([[0], np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])
    return (np.interp(high, x, area) - np.interp(low, x, area)) / (high - low)


def blur_holding_ends(y: Floats, sigma: float) -> Floats:
    """Gaussian smoothing along the last axis by `sigma` points, with the end values repeated past the ends."""
    return gaussian_filter1d(y, sigma, mode="nearest", truncate=3.5) if sigma > 0 else y
