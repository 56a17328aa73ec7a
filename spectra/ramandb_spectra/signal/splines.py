"""Resampling by cubic splines, which keep the height and position of a band that has few points. No numba is loaded.

`filters.resample_by_cell_means` is faster and keeps a band's area, but widens it a little.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from ramandb_spectra.core import Floats, Spectrum
from ramandb_spectra.core.axis import split_at_gaps

COARSER = 1.5  # old steps in a new one, from which points are averaged; interpolation would skip some


def resample_spline_or_mean(x: Floats, y: Floats, axis: Floats) -> Floats:
    """`y`, or each row of it, at `axis`: a spline through sparse points, or the cell means of dense ones.

    Use this for a fit that needs a value everywhere: the ends are held, and a gap gets a straight line. Those values
    are not data, so the caller must leave them out of its results.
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


def resample_by_spline(spectrum: Spectrum, axis: Floats, steps: Floats | None = None) -> Floats:
    """A spline through each measured window, at positions that all lie in one. Use this for values that a user gets.

    With the new axis's `steps`, a point whose step is much coarser than the old one gets the spline's mean over it.
    """
    values = np.empty(len(axis))
    for window in split_at_gaps(spectrum.x):
        x, y = spectrum.x[window], spectrum.y[window]
        inside = slice(np.searchsorted(axis, x[0]), np.searchsorted(axis, x[-1], "right"))
        at = axis[inside]
        same = np.searchsorted(x, at)
        if len(x) == 1 or (steps is None and np.array_equal(x[same], at)):
            values[inside] = y[same]
            continue
        spline = CubicSpline(x, y)
        values[inside] = spline(at)
        if steps is not None:
            half, area = np.minimum(steps[inside] / 2, np.minimum(at - x[0], x[-1] - at)), spline.antiderivative()
            coarse = 2 * half > COARSER * np.interp(at, x, np.gradient(x))
            values[inside][coarse] = (area(at + half) - area(at - half))[coarse] / (2 * half[coarse])
    return values
