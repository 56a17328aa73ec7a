"""From fitted terms to the figures and warnings of each peak."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.model import FitPoints
from ramandb_spectra.peaks.result import Peak
from ramandb_spectra.peaks.shapes import GAUSSIAN, LORENTZIAN, VOIGT, Measured, PeakTerm, Shape
from ramandb_spectra.peaks.start import Parameter, PeakStart
from ramandb_spectra.peaks.uncertainty import propagate

SPIKE_STEPS = 1.3  # FWHM in steps of the axis below which a peak rests on one point
AT_BOUND = 1e-4  # of a parameter's scale; the optimiser stops just inside a bound
UNRESOLVED = 1e-3  # share of a width that is left when the instrument accounts for all of it


def describe_peak(term: PeakTerm, covariance: Floats, change: Callable[[Floats], Floats] | None = None) -> Peak:
    """The figures of a peak with their errors, after any `change` has been made to its parameters."""
    shape = term.curve

    def measure(figure: Callable[[Floats], float]) -> tuple[float, float]:
        return propagate(lambda values: float(figure(change(values) if change else values)), term.values, covariance)

    def parameter(index: int) -> tuple[float, float]:
        if change is None:
            return float(term.values[index]), math.sqrt(covariance[index, index])
        return measure(lambda values: values[index])

    fwhm = parameter(2) if "fwhm" in shape.names else measure(shape.fwhm)
    peak = Peak(shape.name, *parameter(0), *parameter(1), *fwhm, *measure(shape.area))
    if isinstance(shape, Measured) and term.given and term.given.band:
        scale, error = peak.height / shape.top_height, peak.height_error / shape.top_height
        return replace(peak, name=term.given.band.name, scale=scale, scale_error=error)
    more: dict[str, Any] = {}
    for index, name in enumerate(shape.names[2:], 2):
        more[name], more[f"{name}_error"] = parameter(index)
    return replace(peak, **more)


def deconvolve_peak(term: PeakTerm, covariance: Floats, instrument: Shape, width: float) -> Peak:
    """The peak as it would be without an instrument function of this shape and FWHM. Its area is unchanged.

    Gaussian widths subtract in quadrature and Lorentzian ones directly, in a Voigt peak too. A peak of the one shape
    under an instrument of the other is taken for a Voigt profile of the same FWHM, which is an approximation.
    """
    shape = term.curve
    if isinstance(shape, Measured) or shape.ratios:
        kind = "not symmetric" if shape.ratios else "a measured band"
        return replace(describe_peak(term, covariance), warnings=(f"is {kind}, and cannot be deconvolved",))
    index = 3 if shape is VOIGT and instrument is LORENTZIAN else 2

    def remaining(whole: float) -> float:
        if whole <= width:
            return 0.0
        if shape is LORENTZIAN and instrument is GAUSSIAN:
            a, b = 0.5346**2 - 0.2166, 0.5346 * whole  # Olivero and Longbothum's relation, solved for L
            return (b - math.sqrt(b * b - a * (whole**2 - width**2))) / a
        if shape is GAUSSIAN and instrument is LORENTZIAN:
            return math.sqrt(max(0.0, (whole - 0.5346 * width) ** 2 - 0.2166 * width**2))
        return math.sqrt(whole**2 - width**2) if instrument is GAUSSIAN else whole - width

    def change(values: Floats) -> Floats:
        narrowed = values.copy()
        narrowed[index] = max(remaining(values[index]), UNRESOLVED * values[index])
        narrowed[1] = 1
        narrowed[1] = shape.area(values) / shape.area(narrowed)
        return narrowed

    peak = describe_peak(term, covariance, change)
    if term.values[index] > width:
        return peak
    if shape is VOIGT:
        return replace(peak, warnings=(f"has a {instrument.name} part no wider than the instrument function",))
    peak = replace(peak, fwhm=0.0, fwhm_error=math.inf, height=math.inf, height_error=math.inf)
    return replace(peak, warnings=("is no wider than the instrument function",))


def peak_warnings(points: FitPoints, term: PeakTerm, peak: Peak, noise: float, widest: float) -> tuple[str, ...]:
    """Reasons to distrust a peak. `widest` is the FWHM from which the background could take its place."""
    measured = isinstance(term.curve, Measured)
    found = []
    if not measured and not points.x[0] <= peak.center <= points.x[-1]:
        found.append("has left the fitted range")
    if not measured and any(low < peak.center < high for low, high in points.gaps):
        found.append("lies in a gap that was not measured")
    if abs(peak.height) < noise:
        found.append("has sunk below the noise")
    elif abs(peak.height) < 2 * peak.height_error:
        found.append("is not determined: its height is within two errors of zero")
    if not measured and peak.fwhm > widest:
        found.append("has widened into the background")
    if not measured and peak.fwhm < SPIKE_STEPS * points.step_at(peak.center):
        found.append("is one point wide, like a cosmic ray")
    slack = AT_BOUND * term.curve.scales(term.values, points.intensity)
    stopped = (term.lower < term.upper) & (np.minimum(term.values - term.lower, term.upper - term.values) < slack)
    at_top = dict(zip(term.curve.names, term.upper - term.values < slack, strict=True))
    for name in np.array(term.curve.names)[stopped]:
        # A Voigt peak that is purely of one kind is a finding, and the other general bounds have warnings above.
        at_narrowed_bound = (
            term.original_bounds is not None and not found and (name in ("center", "fwhm") or at_top[name])
        ) and name not in term.curve.ratios
        asked_for = name == "asymmetry" or (term.given and term.given.parameter(name).constrained)
        if at_narrowed_bound or asked_for:
            remedy = "" if asked_for else "; to free it, start it with a fwhm"
            found.append(f"has its {name} at a bound, so its errors are not reliable{remedy}")
    return tuple(found)


def summarize_warnings(peaks: Sequence[Peak]) -> list[str]:
    """One sentence for each kind of warning, naming the peaks that have it."""
    places: dict[str, list[str]] = {}
    for peak in peaks:
        for text in peak.warnings:
            places.setdefault(text, []).append(f"{peak.center:.5g}")
    return [f"{'each' if at[1:] else 'the'} peak at {', '.join(at)} {text}" for text, at in places.items()]


def as_start(term: PeakTerm) -> PeakStart:
    """The peak as it ended, still under the user's constraints."""
    ended: dict[str, Any] = {
        name: with_value(term.given.parameter(name) if term.given else Parameter(), value)
        for name, value in zip(term.curve.names, term.values, strict=True)
    }
    return PeakStart(**ended, shape=term.curve.name, band=term.given.band if term.given else None)


def with_value(parameter: Parameter, value: float) -> Parameter:
    """The same constraints with a new value."""
    if parameter.fixed:
        return parameter
    return replace(parameter, value=value if parameter.max is None else min(value, parameter.max))
