"""The ways in which a scan is filtered and scaled before PLS.

Stored models name these and apply them again, so they are part of the storage format: add new ones, and change none.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.core.axis import raman_shifts
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats, Interval, Spectrum
from ramandb_spectra.signal.spikes import despike

# By name: the σ in cm⁻¹ of a Gaussian, its order of derivative, and the σ of a wider one that is subtracted, if any.
FILTERS = {
    "smoothed": (2.0, 0, 0.0),
    "flattened": (3.0, 0, 40.0),
    "first derivative": (3.0, 1, 0.0),
    "smooth first derivative": (7.0, 1, 0.0),
    "second derivative": (4.0, 0, 6.4),
    "smooth second derivative": (9.0, 0, 14.4),
}
UNSCALED, BY_STEADY = "unscaled", "scaled by the steady bands"
BY_SIZE, BY_AREA = "scaled to one size", "scaled by the total counts"
SCALES = (UNSCALED, BY_SIZE, BY_AREA, BY_STEADY)
STEADY_FILTER = (8.0, 0, 40.0)  # wide enough for a solvent's bands, and blind to fluorescence
LEAST_SIGMA = 0.6  # points; a narrower Gaussian has no derivative
FINEST_STEP, MOST_POINTS = 2.0, 2_000  # cm⁻¹, and points of a model's axis; the filters leave no finer detail
LASER_LINE = 50.0  # cm⁻¹; below this lies the laser's own wing
MARGIN = 6.0  # cm⁻¹ left off each end of the standards' range, so that a scan still covers it after a recalibration
LEAST_POINTS = 16


def choose_axis(axes: Sequence[Floats], region: Interval | None) -> Floats:
    """Even steps over the Raman shifts that all the standards cover."""
    shared = max(x[0] for x in axes) + MARGIN, min(x[-1] for x in axes) - MARGIN
    wanted = region or (LASER_LINE, np.inf)
    low, high = max(shared[0], wanted[0]), min(shared[1], wanted[1])
    step = max(FINEST_STEP, float(np.median([np.median(np.diff(x)) for x in axes])), (high - low) / (MOST_POINTS - 1))
    if not high - low >= LEAST_POINTS * step:
        raise InvalidInput(
            f"the standards share under {LEAST_POINTS * step:.0f} cm-1{' of the region' if region else ''}; "
            "check their axes and units" + (", or widen it" if region else "")
        )
    return low + step * np.arange(int((high - low) / step) + 1)


def resample(spectrum: Spectrum, axis: Floats) -> Floats:
    """The scan without spikes, as its mean over each cell of an even axis."""
    x, y = raman_shifts(spectrum)
    if x[0] > axis[0] or x[-1] < axis[-1]:
        raise InvalidInput(
            f"the scan covers {x[0]:.0f} to {x[-1]:.0f} cm-1 and the model needs {axis[0]:.0f} to {axis[-1]:.0f}; "
            "measure as the standards were, or calibrate on a narrower region"
        )
    step = axis[1] - axis[0]
    edges = np.append(axis - step / 2, axis[-1] + step / 2).clip(x[0], x[-1])
    points = np.union1d(x, edges)
    areas = cumulative_trapezoid(np.interp(points, x, despike(x, y)[0]), points, initial=0)
    return np.diff(areas[points.searchsorted(edges)]) / np.diff(edges)


class Preprocessor:
    """Gives resampled scans, of shape (scans, points), in any of the ways. `steady` weighs the bands to scale by."""

    def __init__(self, rows: Floats, step: float, steady: Floats) -> None:
        self._rows, self._steady = rows, steady
        self._filtered = functools.cache(lambda *kind: _filter(rows, step, *kind))

    def __call__(self, filter_name: str, scale_name: str) -> Floats:
        filtered = self._filtered(*FILTERS[filter_name])
        if scale_name == UNSCALED:
            return filtered
        if scale_name == BY_STEADY:
            scale = np.abs(self._filtered(*STEADY_FILTER) @ self._steady)
        else:
            scale = filtered.std(axis=1) if scale_name == BY_SIZE else np.abs(self._rows).mean(axis=1)
        return filtered / np.where(scale > 0, scale, 1.0)[:, None]


def find_steady(rows: Floats, step: float) -> Floats:
    """Weights that measure the bands which vary least among the standards, as a solvent's or an internal standard's."""
    bands = _filter(rows, step, *STEADY_FILTER)
    weights = mean = bands.mean(axis=0)
    with np.errstate(all="ignore"):
        for _ in range(4):  # it has settled by then
            variance = gaussian_filter1d((bands / (bands @ weights)[:, None]).var(axis=0), 10 / step)
            weights = mean / (variance + np.median(variance))
            weights /= mean @ weights
    return np.nan_to_num(weights, posinf=0, neginf=0)


def _filter(rows: Floats, step: float, fine: float, order: int, wide: float) -> Floats:
    """The ends are continued by their point reflection, so that a sloping background makes no band there."""
    fine = max(fine / step, LEAST_SIGMA)
    wide = wide and max(wide / step, 1.6 * fine)
    reach = int(4 * max(fine, wide)) + 1
    padded = np.pad(rows, ((0, 0), (reach, reach)), "reflect", reflect_type="odd")
    filtered = gaussian_filter1d(padded, fine, order=order) - (gaussian_filter1d(padded, wide) if wide else 0)
    return filtered[:, reach:-reach]
