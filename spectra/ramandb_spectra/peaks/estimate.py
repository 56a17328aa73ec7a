"""Starting values for peaks, whether they were found or given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.signal import savgol_filter

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.model import (
    SHAPE_BY_NAME,
    VOIGT,
    FitPoints,
    Measured,
    PeakTerm,
    Shape,
    Term,
    apply_constraints,
)
from ramandb_spectra.peaks.search import MIN_WINDOW, FoundPeak
from ramandb_spectra.peaks.start import PARAMETERS, RATIO_LIMITS, PeakStart
from ramandb_spectra.processing.checks import sort_and_check

MIN_FWHM = 0.5  # steps of the axis; a narrower peak can hide between two points at any height
MIN_GAUSSIAN_PART = 0.05  # steps of the axis; a Voigt peak is then a Lorentzian to all purposes
MAX_FWHM = 2.0  # ranges; a wider peak is a constant
OVERSHOOT = 0.1  # share of the range by which a center may leave it; further out only a tail is seen
FAINT = (
    0.02  # least starting height, as a share of the signal there: at a height of 0, χ² does not depend on the center
)


def new_peak(points: FitPoints, shape: Shape, center: float, height: float, fwhm: float) -> PeakTerm:
    """A peak with the bounds that hold for every peak."""
    step, margin = points.step_at(center), OVERSHOOT * points.span
    widths = [MIN_GAUSSIAN_PART * step, 0] if shape is VOIGT else [MIN_FWHM * step] * ("fwhm" in shape.names)
    others = [*((least, MAX_FWHM * points.span) for least in widths), *shape.ratios.values()]
    lower, upper = np.array([(points.x[0] - margin, points.x[-1] + margin), (0, np.inf), *others]).T.copy()
    if isinstance(shape, Measured):
        lower[0], upper[0] = center - points.span, center + points.span
    return Term(shape, np.clip(shape.starting(center, height, fwhm), lower, upper), lower, upper)


def given_peaks(
    points: FitPoints, signal: Floats, starts: Sequence[PeakStart], shape: str, found: Sequence[FoundPeak]
) -> list[PeakTerm]:
    """The user's peaks, with what they left out estimated from `signal`, the spectrum less its background.

    A peak whose width is not given takes the position and width of the nearest of `found`, unless that is another's.
    The others divide the width of the band that they lie in equally among them.
    """
    centers = np.array([start.parameter("center").value for start in starts], dtype=float)
    smooth = savgol_filter(signal, MIN_WINDOW, 2)
    peaks = []
    for index, start in enumerate(starts):
        curve = shape_of(start, shape)
        given = {name: start.parameter(name) for name in PARAMETERS}
        center, fwhm = centers[index], given["fwhm"].value
        if isinstance(curve, Measured):
            center, fwhm = curve.top if np.isnan(center) else center, 1.0
        elif not points.x[0] - OVERSHOOT * points.span <= center <= points.x[-1] + OVERSHOOT * points.span:
            raise InvalidInput(
                f"the peak at {center:g} is outside the fitted range, {points.x[0]:g} to {points.x[-1]:g}; "
                "leave it out or widen the region"
            )
        elif not fwhm:
            near = min(found, key=lambda peak: abs(peak.center - center), default=None)
            if (
                near is not None
                and np.nanargmin(np.abs(centers - near.center)) == index
                and abs(near.center - center) < 2 * near.fwhm
            ):
                center, fwhm = near.center, near.fwhm
                if not given["center"].fixed:
                    given["center"] = replace(given["center"], value=None)
            else:
                fwhm = _share_of_band(points, smooth, center, centers)
        for name in given.keys() - curve.names:
            if given.pop(name).constrained:
                raise InvalidInput(f"a {curve.name} peak cannot hold or bound {name}; it has {', '.join(curve.names)}")
        peak = replace(apply_constraints(new_peak(points, curve, center, 0, fwhm), given), given=start)
        for name in curve.ratios:  # a start past the usual bound lifts it only so far
            at = curve.names.index(name)
            peak.lower[at], peak.upper[at] = np.clip((peak.lower[at], peak.upper[at]), *RATIO_LIMITS[name])
        if len(peak.values) > 2 and peak.lower[2] <= 0:
            least = MIN_GAUSSIAN_PART * points.step_at(center) * 1e-3
            floor = np.where(np.arange(len(peak.values)) == 2, least, -np.inf)
            peak = replace(peak, lower=np.maximum(peak.lower, floor), upper=np.maximum(peak.upper, floor))
        peaks.append(peak.at(peak.values))
    return with_heights(points, signal, peaks)


def with_heights(points: FitPoints, signal: Floats, peaks: Sequence[PeakTerm]) -> list[PeakTerm]:
    """Share `signal` out among the peaks that were given no height, by non-negative least squares."""
    peaks = list(peaks)
    open_ = [i for i, peak in enumerate(peaks) if peak.given is None or peak.given.parameter("height").value is None]
    if not open_:
        return peaks
    rest = signal - sum(peak(points.x) for i, peak in enumerate(peaks) if i not in open_)
    units = np.array([replace(peaks[i], values=_with_height(peaks[i], 1))(points.x) for i in open_])
    points.interrupt()
    factor = cholesky(units @ units.T + 1e-6 * np.eye(len(units)))
    shares = solve_triangular(factor, units @ rest / points.intensity, trans="T")
    heights = nnls(factor, shares, maxiter=30 * len(units))[0] * points.intensity
    for i, height in zip(open_, heights, strict=True):
        least = FAINT * abs(np.interp(peaks[i].values[0], points.x, signal))
        peaks[i] = peaks[i].at(_with_height(peaks[i], max(height, least)))
    return peaks


def _with_height(peak: PeakTerm, height: float) -> Floats:
    return np.r_[peak.values[0], height, peak.values[2:]]


def shape_of(start: PeakStart, default: str) -> Shape:
    if start.substance is not None:
        raise InvalidInput(f"the substance {start.substance!r:.60} has to come from a database; use db.fit_peaks")
    if start.band is None:
        return SHAPE_BY_NAME[start.shape or default]
    band = sort_and_check(start.band)
    return Measured(band.x, band.y)


def _share_of_band(points: FitPoints, smooth: Floats, center: float, centers: Floats) -> float:
    """The stretch around `center` that stays above half the signal there, divided among the centers in it."""
    x = points.x
    at = min(int(np.searchsorted(x, center)), len(x) - 1)
    low = np.flatnonzero(smooth < smooth[at] / 2)
    left, right = x[max(low[low < at], default=0)], x[min(low[low > at], default=len(x) - 1)]
    sharing = max(1, int(np.sum((centers >= left) & (centers <= right))))
    return float(max((right - left) / sharing, 3 * points.step_at(center)))
