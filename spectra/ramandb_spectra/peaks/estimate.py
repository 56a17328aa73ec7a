"""Starting values and bounds for peaks, whether they were found or given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.signal import savgol_filter

from ramandb_spectra.core import Floats, InvalidInput
from ramandb_spectra.peaks.model import VOIGT, FitPoints, Measured, PeakTerm, Shape, Term, shape_of
from ramandb_spectra.peaks.result import FoundPeak
from ramandb_spectra.peaks.search import MIN_WINDOW
from ramandb_spectra.peaks.start import PARAMETERS, RATIO_LIMITS, PeakStart

MIN_FWHM = 0.5  # steps of the axis; a narrower peak can hide between two points at any height
MIN_GAUSSIAN_PART = 0.05  # steps of the axis; a Voigt peak is then a Lorentzian to all purposes
MAX_FWHM = 2.0  # ranges; a wider peak is a constant
OVERSHOOT = 0.1  # share of the range by which a center may leave it; further out only a tail is seen
FAINT = 0.02  # least starting height, as a share of the signal there; at height 0, χ² does not depend on the center


def new_peak(points: FitPoints, shape: Shape, center: float, height: float, fwhm: float) -> PeakTerm:
    """A peak with the default bounds."""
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
    """The user's peaks, with missing values estimated from `signal`, the spectrum less its background.

    A peak without a width takes the position and width of the nearest of `found`, unless another given peak is closer
    to that one. The rest share equally the width of the band that they lie in.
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
            if near and abs(near.center - center) < 2 * near.fwhm and np.nanargmin(abs(centers - near.center)) == index:
                center, fwhm = near.center, near.fwhm
                if not given["center"].fixed:
                    given["center"] = replace(given["center"], value=None)
            else:
                fwhm = _share_of_band(points, smooth, center, centers)
        for name in given.keys() - curve.names:
            if given.pop(name).constrained:
                raise InvalidInput(f"a {curve.name} peak cannot hold or bound {name}; it has {', '.join(curve.names)}")
        peak = replace(new_peak(points, curve, center, 0, fwhm).constrained(given), given=start)
        for name in curve.ratios:  # a start outside the default bounds widens them only to the hard limits
            at = curve.names.index(name)
            peak.lower[at], peak.upper[at] = np.clip((peak.lower[at], peak.upper[at]), *RATIO_LIMITS[name])
        if len(peak.values) > 2 and peak.lower[2] <= 0:  # the shapes divide by this width
            least = MIN_GAUSSIAN_PART * points.step_at(center) * 1e-3
            floor = np.where(np.arange(len(peak.values)) == 2, least, -np.inf)
            peak = replace(peak, lower=np.maximum(peak.lower, floor), upper=np.maximum(peak.upper, floor))
        peaks.append(peak.at(peak.values))
    return with_heights(points, signal, peaks)


def with_heights(points: FitPoints, signal: Floats, peaks: Sequence[PeakTerm]) -> list[PeakTerm]:
    """Share `signal` out among the peaks that were given no height, by non-negative least squares."""
    peaks = list(peaks)
    unset = [i for i, peak in enumerate(peaks) if peak.given is None or peak.given.parameter("height").value is None]
    if not unset:
        return peaks
    rest = signal - sum(peak(points.x) for i, peak in enumerate(peaks) if i not in unset)

    def at_height(peak: PeakTerm, height: float) -> Floats:
        return np.r_[peak.center, height, peak.values[2:]]

    units = np.array([peaks[i].curve.evaluate(points.x, at_height(peaks[i], 1)[None]) for i in unset])
    points.interrupt()
    factor = cholesky(units @ units.T + 1e-6 * np.eye(len(units)))
    shares = solve_triangular(factor, units @ rest / points.intensity, trans="T")
    heights = nnls(factor, shares, maxiter=30 * len(units))[0] * points.intensity
    for i, height in zip(unset, heights, strict=True):
        least = FAINT * abs(np.interp(peaks[i].center, points.x, signal))
        peaks[i] = peaks[i].at(at_height(peaks[i], max(height, least)))
    return peaks


def _share_of_band(points: FitPoints, smooth: Floats, center: float, centers: Floats) -> float:
    """The stretch around `center` that stays above half the signal there, divided among the centers in it."""
    x = points.x
    at = min(int(np.searchsorted(x, center)), len(x) - 1)
    low = np.flatnonzero(smooth < smooth[at] / 2)
    left, right = x[max(low[low < at], default=0)], x[min(low[low > at], default=len(x) - 1)]
    sharing = max(1, int(np.sum((centers >= left) & (centers <= right))))
    return float(max((right - left) / sharing, 3 * points.step_at(center)))
