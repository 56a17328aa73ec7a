"""Fit a model of amounts to standards, and apply it to a scan.

For each analyte, the model is the mean of the best few PLS regressions, each after its own preprocessing. Stored models
name their filters and scales and apply them again, so those are part of the storage format: add new ones, and change
none.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ramandb_spectra.analysis.amounts.result import Amount, Amounts, Analyte
from ramandb_spectra.analysis.amounts.standards import MAX_AMOUNT, KnownAmounts, Standards, count_compositions
from ramandb_spectra.core import Flags, Floats, Interrupt, Interval, InvalidInput, Spectrum
from ramandb_spectra.core.axis import raman_shifts
from ramandb_spectra.signal.blas import one_blas_thread
from ramandb_spectra.signal.pls import Regressions, fit_pls, split_groups
from ramandb_spectra.signal.smoothing import band_pass_reflecting_ends
from ramandb_spectra.signal.spikes import despike

# Filters, by name: the σ in cm⁻¹ of a Gaussian, its order of derivative, and the σ of any wider one to subtract.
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

# The fit
CANDIDATES = list(itertools.product(FILTERS, SCALES))
MAX_FACTORS, FOLDS = 15, 8
FOCUS = 2  # each point is weighted by this power of its correlation with the analyte, which suppresses the rest
AVERAGED = 8  # of the candidates; the very best by cross-validation is partly the luckiest
MAX_ERROR_RATIO = 2.0  # to the best; a worse candidate does not suit the data, as scaling does not without a solvent
TOLERANCE = 1.02  # the fewest factors are taken whose error is within this of the least
MIN_FLOOR = 0.5  # of the whole error; a blank is given at least this, however well those among the standards did
MIN_ERROR = 1e-4  # of the range; no standard is made up more exactly, and simulated ones have no error at all

# The outlier test
MAX_COMPONENTS = 12
NOISE_SHARE = 3.0  # a component counts if its variance is this many times the median one's, which is noise
BAND_POINTS = 5  # a band's worth
NEARBY_POINTS = 41  # over which the residual's usual size is averaged, since few standards give it badly at one point
USUAL = 0.98  # the quantile of the left-out standards that sets the limit, so that one bad scan does not
HEADROOM = 2.0  # over that quantile; the next day's scans differ more than the standards do from each other

# What is reported
DETECTION = 3.3  # the detection limit, in errors at an amount of 0; false positives and negatives are then 5 % each
PAST_RANGE = 2.0  # errors by which a value may lie outside the standards' range, as those at its ends do
MAX_CORRELATION = 0.95  # of two analytes' amounts; past it a model may measure one by the other's bands
POOR_R2 = 0.75  # under this, the error is over half the standards' own spread
FEW_COMPOSITIONS = 10  # the error from fewer is itself uncertain by a quarter
OUTLIER_SIGMAS = 4.0  # robust ones; a standard that is further off is likelier mislabelled than unlucky


@dataclass(frozen=True, eq=False)
class PlsTerm:
    """One preprocessing's part in an analyte's value: the preprocessed scan @ `vector`."""

    filter: str
    scale: str
    vector: Floats


@dataclass(frozen=True, eq=False)
class CalibrationCurve:
    """One analyte: value = intercept + its terms, with a variance of floor² + growth · value."""

    intercept: float
    terms: Sequence[PlsTerm]
    floor: float
    growth: float

    def error_at(self, value: float) -> float:
        return float(np.sqrt(self.floor**2 + self.growth * max(value, 0.0)))


@dataclass(frozen=True, eq=False)
class RegressionModel:
    axis: Floats  # Raman shifts, evenly spaced
    steady: Floats  # weights that measure the steady bands, which serve as an internal standard
    analytes: Sequence[Analyte]
    curves: Sequence[CalibrationCurve]  # one for each analyte
    likenesses: Sequence["OutlierModel"]  # this is their key in the log


@one_blas_thread()
def calibrate(standards: Standards, interrupt: Interrupt) -> tuple[RegressionModel, list[str]]:
    """The model, and warnings. The cross-validation never parts the scans of one sample."""
    axis = _choose_axis([raman_shifts(scan)[0] for scan in standards.scans], standards.region)
    rows, step = np.array([_resample(scan, axis) for scan in standards.scans]), axis[1] - axis[0]
    if not np.ptp(rows, axis=0).any():
        raise InvalidInput("all the standards have the same spectrum; check the files")
    if np.abs(rows).max() > MAX_AMOUNT:
        raise InvalidInput(f"the standards' intensities pass {MAX_AMOUNT:g}; check the files, or scale them all down")
    steady = _find_steady(rows, step)
    preprocess, folds = _Preprocessor(rows, step, steady), split_groups(standards.samples, FOLDS)
    analytes, curves = zip(*(_fit_analyte(each, preprocess, folds, interrupt) for each in standards.known), strict=True)
    warnings = _warn_of_correlation(standards.known)
    for analyte in analytes:
        warnings += _warn_of_poor_fit(analyte, standards)
    if (compositions := count_compositions(standards.known)) < FEW_COMPOSITIONS:
        warnings.append(f"with only {compositions} different standards, the errors are themselves uncertain; add more")
    # A model that reads absolute counts must also notice a change of power or exposure.
    absolute = any(term.scale == UNSCALED for curve in curves for term in curve.terms)
    views = [("flattened", BY_SIZE), ("smoothed", UNSCALED if absolute else BY_AREA)]
    outlier_models = [_fit_outlier_model(*view, preprocess(*view), folds) for view in views]
    return RegressionModel(axis, steady, analytes, curves, outlier_models), warnings


def predict(model: RegressionModel, spectrum: Spectrum, name: str, model_id: int | None) -> Amounts:
    """Raises `InvalidInput` if the scan is faulty or does not cover the model's axis."""
    preprocess = _Preprocessor(_resample(spectrum, model.axis)[None], model.axis[1] - model.axis[0], model.steady)
    distance = max(float(each.distance(preprocess(each.filter, each.scale))[0]) for each in model.likenesses)
    amounts, reasons = {}, []
    if not distance <= 1:
        reasons.append(
            f"the scan is unlike the standards ({distance:.1f} times the limit): it may hold something else, or have "
            "been measured in another way"
        )
    for analyte, curve in zip(model.analytes, model.curves, strict=True):
        value = curve.intercept + sum(float(preprocess(t.filter, t.scale)[0] @ t.vector) for t in curve.terms)
        nearest = min(max(value, analyte.low), analyte.high)
        in_range = abs(value - nearest) <= PAST_RANGE * curve.error_at(nearest)
        error = curve.error_at(value) * max(distance, 1.0)
        amounts[analyte.name] = Amount(value, error, analyte.unit, value >= analyte.detection_limit, in_range)
        if not in_range and distance <= 1:
            span = f"{analyte.low:.3g} to {analyte.high:.3g} {analyte.unit}".rstrip()
            reasons.append(f"{analyte.name} is {'above' if value > nearest else 'below'} the standards' {span}")
    return Amounts(name, model_id, amounts, bool(reasons), "; ".join(reasons), distance)


def _warn_of_correlation(known: Sequence[KnownAmounts]) -> list[str]:
    """Each part of a binary mixture falls as the other rises, and that is no fault."""
    return [
        f"{one.name} and {other.name} vary together in the standards, so the model may measure one by the other; "
        "add standards in which they do not"
        for one, other in itertools.combinations(known, 2)
        if (r := np.corrcoef(one.values, other.values)[0, 1]) > MAX_CORRELATION
        or (r < -MAX_CORRELATION and len(known) > 2)
    ]


def _choose_axis(axes: Sequence[Floats], region: Interval | None) -> Floats:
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


def _resample(spectrum: Spectrum, axis: Floats) -> Floats:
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


class _Preprocessor:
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


def _find_steady(rows: Floats, step: float) -> Floats:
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


def _fit_analyte(
    known: KnownAmounts, preprocess: _Preprocessor, folds: Sequence[Flags], interrupt: Interrupt
) -> tuple[Analyte, CalibrationCurve]:
    """Cross-validate every preprocessing with every number of factors, and average the best of those models."""
    values, factors = known.values, min(MAX_FACTORS, len(known.values) - 2)
    left_out = np.empty((len(CANDIDATES), factors, len(values)))
    for candidate, predicted in zip(CANDIDATES, left_out, strict=True):
        interrupt()
        rows = preprocess(*candidate)
        for out in folds:
            predicted[:, out] = _fit(rows[~out], values[~out], factors).predict(rows[out])[0]
    best, counts = _choose(left_out, values)
    terms, intercept = [], 0.0
    for at, count in zip(best, counts, strict=True):
        filter_name, scale_name = CANDIDATES[at]
        fitted = _fit(preprocess(filter_name, scale_name), values, count + 1)
        terms.append(PlsTerm(filter_name, scale_name, fitted.vectors[0, -1] / len(best)))
        intercept += float(fitted.intercepts[0, -1]) / len(best)
    # Predict each fold by the candidates that the other folds choose. The overall best would be too optimistic.
    predicted = np.empty(len(values))
    for out in folds:
        predicted[out] = left_out[_choose(left_out[..., ~out], values[~out])].mean(axis=0)[out]
    error = float(np.sqrt(np.mean((predicted - values) ** 2)))
    floor, growth = _fit_variance(predicted - values, values)
    about = known.name, known.unit, float(values.min()), float(values.max())
    explained, method = 1 - error**2 / float(values.var()), ", ".join(CANDIDATES[best[0]])
    analyte = Analyte(*about, error, explained, DETECTION * floor, method, int(counts[0]) + 1, values, predicted)
    return analyte, CalibrationCurve(intercept, terms, floor, growth)


def _fit(rows: Floats, values: Floats, factors: int) -> Regressions:
    centred = rows - rows.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    weights = np.abs((values - values.mean()) @ centred) / np.where(sizes > 0, sizes, 1.0)
    weights = (weights / (weights.max() or 1.0)) ** FOCUS
    fitted = fit_pls(rows * weights, values[None], factors)
    return Regressions(fitted.vectors * weights, fitted.intercepts)


def _choose(left_out: Floats, values: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The best candidates, the very best first, and each one's number of factors less 1."""
    errors = np.sqrt(((left_out - values) ** 2).mean(axis=2))
    counts = (errors <= TOLERANCE * errors.min(axis=1, keepdims=True)).argmax(axis=1)
    least = errors[np.arange(len(errors)), counts]
    best = np.argsort(least, kind="stable")[:AVERAGED]
    best = best[least[best] <= MAX_ERROR_RATIO * least[best[0]]]
    return best, counts[best]


def _fit_variance(errors: Floats, values: Floats) -> tuple[float, float]:
    """A curve's `floor`, from the lowest third, and its `growth`. Standards that stay far from 0 show none."""
    whole, amounts = max(float(np.mean(errors**2)), (MIN_ERROR * np.ptp(values)) ** 2), np.maximum(values, 0)
    if values.min() > np.ptp(values) / 4 or not amounts.any():
        return float(np.sqrt(whole)), 0.0
    lowest = errors[values <= np.quantile(values, 1 / 3)]
    share = min(max(float(np.mean(lowest**2)) / whole, MIN_FLOOR**2), 1.0)
    return float(np.sqrt(share * whole)), float((1 - share) * whole / amounts.mean())


def _warn_of_poor_fit(analyte: Analyte, standards: Standards) -> list[str]:
    warnings, errors = [], np.abs(analyte.predicted - analyte.known)
    if analyte.explained < POOR_R2:
        warnings.append(
            f"{analyte.name} is measured poorly: cross-validation explains {max(analyte.explained, 0):.0%} of its "
            "variance; check the known amounts, or widen their range"
        )
    at = int(errors.argmax())
    if errors[at] > analyte.known.std() and (warnings or errors[at] > OUTLIER_SIGMAS * 1.48 * np.median(errors)):
        warnings.append(
            f"{standards.label(at)} reads {analyte.predicted[at]:.3g} of {analyte.name}, and is said to have "
            f"{analyte.known[at]:.3g}; check it"
        )
    return warnings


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


def _fit_outlier_model(filter_name: str, scale_name: str, rows: Floats, folds: Sequence[Flags]) -> OutlierModel:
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
