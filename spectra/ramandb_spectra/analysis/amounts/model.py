"""A fitted model of amounts: how it preprocesses a scan, tests whether that is an outlier, and predicts.

Stored models name their filters and scales and apply them again, so those are part of the storage format: add new
ones, and change none.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ramandb_spectra.analysis.amounts.result import Amount, Amounts
from ramandb_spectra.core.axis import raman_shifts
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Flags, Floats, Interval, Spectrum
from ramandb_spectra.signal.smoothing import band_pass_reflecting_ends
from ramandb_spectra.signal.spikes import despike

DETECTION = 3.3  # the detection limit, in errors at an amount of 0; false positives and negatives are then 5 % each
PAST_RANGE = 2.0  # errors by which a value may lie outside the standards' range, as those at its ends do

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
MIN_SIGMA = 0.6  # points; a narrower Gaussian has no derivative
FINEST_STEP, MAX_POINTS = 2.0, 2_000  # cm⁻¹, and points of a model's axis; the filters leave no finer detail
LASER_LINE = 50.0  # cm⁻¹; below this lies the laser's own wing
MARGIN = 6.0  # cm⁻¹ left off each end of the standards' range, so that a scan still covers it after a recalibration
MIN_POINTS = 16

# The outlier test
MAX_COMPONENTS = 12
NOISE_SHARE = 3.0  # a component counts if its variance is this many times the median one's, which is noise
BAND_POINTS = 5  # a band's worth
NEARBY_POINTS = 41  # over which the residual's usual size is averaged, since few standards give it badly at one point
USUAL = 0.98  # the quantile of the left-out standards that sets the limit, so that one bad scan does not
HEADROOM = 2.0  # over that quantile; the next day's scans differ more than the standards do from each other


@dataclass(frozen=True, eq=False)
class PlsTerm:
    """One preprocessing's part in an analyte's value: the preprocessed scan @ `vector`."""

    filter: str
    scale: str
    vector: Floats


@dataclass(frozen=True, eq=False)
class CalibrationCurve:
    """One analyte: value = intercept + its terms, with a variance of floor² + growth · value."""

    name: str
    unit: str
    low: float
    high: float
    intercept: float
    terms: Sequence[PlsTerm]
    floor: float
    growth: float

    def error_at(self, value: float) -> float:
        return float(np.sqrt(self.floor**2 + self.growth * max(value, 0.0)))


@dataclass(frozen=True, eq=False)
class RegressionModel:
    axis: Floats  # Raman shifts, evenly spaced
    steady: Floats  # weights that measure the steady bands
    curves: Sequence[CalibrationCurve]
    likenesses: Sequence["OutlierModel"]  # this is their key in the log


def predict(model: RegressionModel, spectrum: Spectrum, name: str, model_id: int | None) -> Amounts:
    """Raises `InvalidInput` if the scan is faulty or does not cover the model's axis."""
    preprocess = Preprocessor(resample(spectrum, model.axis)[None], model.axis[1] - model.axis[0], model.steady)
    distance = max(float(each.distance(preprocess(each.filter, each.scale))[0]) for each in model.likenesses)
    amounts, reasons = {}, []
    if not distance <= 1:
        reasons.append(
            f"the scan is unlike the standards ({distance:.1f} times the limit): it may hold something else, or have "
            "been measured in another way"
        )
    for curve in model.curves:
        value = curve.intercept + sum(float(preprocess(t.filter, t.scale)[0] @ t.vector) for t in curve.terms)
        nearest = min(max(value, curve.low), curve.high)
        in_range = abs(value - nearest) <= PAST_RANGE * curve.error_at(nearest)
        error = curve.error_at(value) * max(distance, 1.0)
        amounts[curve.name] = Amount(value, error, curve.unit, bool(value >= DETECTION * curve.floor), bool(in_range))
        if not in_range and distance <= 1:
            span = f"{curve.low:.3g} to {curve.high:.3g} {curve.unit}".rstrip()
            reasons.append(f"{curve.name} is {'above' if value > nearest else 'below'} the standards' {span}")
    return Amounts(name, model_id, amounts, bool(reasons), "; ".join(reasons), distance)


def choose_axis(axes: Sequence[Floats], region: Interval | None) -> Floats:
    """Even steps over the Raman shifts that all the standards cover."""
    shared = max(x[0] for x in axes) + MARGIN, min(x[-1] for x in axes) - MARGIN
    wanted = region or (LASER_LINE, np.inf)
    low, high = max(shared[0], wanted[0]), min(shared[1], wanted[1])
    step = max(FINEST_STEP, float(np.median([np.median(np.diff(x)) for x in axes])), (high - low) / (MAX_POINTS - 1))
    if not high - low >= MIN_POINTS * step:
        raise InvalidInput(
            f"the standards share under {MIN_POINTS * step:.0f} cm-1{' of the region' if region else ''}; "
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
    fine = max(fine / step, MIN_SIGMA)
    return band_pass_reflecting_ends(rows, fine, wide and max(wide / step, 1.6 * fine), order)


@dataclass(frozen=True, eq=False)
class OutlierModel:
    """The principal components of the standards in one preprocessing. `limits` are for the three of `_measure`."""

    filter: str
    scale: str
    mean: Floats  # (points,)
    components: Floats  # (components, points), orthonormal
    sizes: Floats  # (components,): the standard deviation of the standards' scores
    scatter: Floats  # (points,): that of their residuals
    limits: Floats

    def distance(self, rows: Floats) -> Floats:
        """Past 1, a row is an outlier."""
        return (self._measure(rows) / self.limits).max(axis=1)

    def split(self, rows: Floats) -> tuple[Floats, Floats]:
        """The rows' scores, and their residuals."""
        scores = (rows - self.mean) @ self.components.T
        return scores, rows - self.mean - scores @ self.components

    def _measure(self, rows: Floats) -> Floats:
        """For each row: the residual's size, its highest band, and the Mahalanobis distance of the scores."""
        scores, residuals = self.split(rows)
        left = residuals / self.scatter
        bands = np.abs(uniform_filter1d(left, BAND_POINTS))
        return np.column_stack([_rms(left), bands.max(axis=1), _rms(scores / self.sizes)])


def fit_outlier_model(filter_name: str, scale_name: str, rows: Floats, folds: Sequence[Flags]) -> OutlierModel:
    """The scatter and the limits come from cross-validation, since a new scan has no part in the components."""
    whole = _principal_components(filter_name, scale_name, rows, None)
    parts = [(_principal_components(filter_name, scale_name, rows[~out], len(whole.sizes)), rows[out]) for out in folds]
    left = np.vstack([part.split(out)[1] for part, out in parts])
    variance = uniform_filter1d((left**2).mean(axis=0), NEARBY_POINTS)
    scatter = np.sqrt(np.maximum(variance, 0) + (1e-6 * _rms(rows).mean()) ** 2)  # simulated scans have no noise
    measures = np.vstack([replace(part, scatter=scatter)._measure(out) for part, out in parts])
    return replace(whole, scatter=scatter, limits=HEADROOM * np.maximum(np.quantile(measures, USUAL, axis=0), 1))


def _principal_components(filter_name: str, scale_name: str, rows: Floats, count: int | None) -> OutlierModel:
    centred = rows - (mean := rows.mean(axis=0))
    variances, mixes = (each[..., ::-1] for each in np.linalg.eigh(centred @ centred.T))
    real = variances[variances > 1e-12 * variances[0]]
    if count is None:
        count = min(max(int((real > NOISE_SHARE * np.median(real)).sum()) if len(real) else 0, 2), MAX_COMPONENTS)
    lengths = np.sqrt(real[:count])
    components = (mixes[:, : len(lengths)] / lengths).T @ centred
    return OutlierModel(filter_name, scale_name, mean, components, lengths / np.sqrt(len(rows)), np.ones(1), np.ones(3))


def _rms(rows: Floats) -> Floats:
    return np.sqrt((rows**2).sum(axis=1) / max(rows.shape[1], 1))
