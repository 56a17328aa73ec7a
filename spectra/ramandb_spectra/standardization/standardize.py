"""Correct one spectrum, and report how well it then agrees with its reference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramandb_spectra.core.axis import find_gaps, in_gaps
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats, Interval, Spectrum
from ramandb_spectra.standardization.agreement import LOWEST_JUDGED, correlation_and_distance, remove_arpls_baseline
from ramandb_spectra.standardization.calibration import Pipeline
from ramandb_spectra.standardization.fitting import (
    CalibrationFit,
    Mismatch,
    despiked_points,
    fit_spectra,
    scale_to_unit_height,
)
from ramandb_spectra.standardization.mwfft import WINDOW
from ramandb_spectra.standardization.native import Points, native_points, native_unit
from ramandb_spectra.standardization.related import fit_related
from ramandb_spectra.standardization.replicates import Average, average_replicates
from ramandb_spectra.standardization.results import PASS_CORRELATION, PASS_RESIDUAL, Standardization, rms_residual
from ramandb_spectra.standardization.traces import MIN_SHARED, measured_in, resample_spline_or_mean, shared_axis


def standardize(
    scans: Sequence[Spectrum],
    reference: Spectrum | None,
    method: str = "best",
    standard: str | None = None,
    region: Interval | None = None,
    pipeline: Pipeline | None = None,
    window: int = WINDOW,
) -> Standardization:
    """Average the replicates and fit them to `reference`, or with method standard to the bands of `standard`.

    The instrument's `pipeline` is applied first, all but its shift, which the fit replaces. If the scan is not of
    that substance it comes back as it is, with a warning.
    """
    mean, pipeline = average_replicates(scans), pipeline or Pipeline()
    try:
        fit = fit_spectra([(mean.spectrum, reference, standard)], method, region, pipeline, window)
    except Mismatch as error:
        return replace(add_agreement(_unchanged(mean, method, error), mean.spectrum, reference, region), passed=False)
    result = apply_fit(fit, mean.spectrum, reference, method, region, pipeline)
    return replace(result, dropped=mean.dropped, warnings=mean.warnings + result.warnings)


def standardize_by_related(
    scans: Sequence[Spectrum],
    related: Sequence[Spectrum],
    method: str,
    region: Interval | None,
    pipeline: Pipeline,
    window: int,
) -> Standardization:
    """Average the replicates, and move their bands as those that they share with the `related` spectra must move.

    The instrument's whole `pipeline` is applied first. The result keeps its baseline, to serve as a reference.
    """
    mean = average_replicates(scans)
    if any(spectrum.unit == "pixel" for spectrum in related):
        raise InvalidInput("a related spectrum is in pixels; give ones whose axis is in cm-1 or nm")
    scan = apply_calibration([mean.spectrum], pipeline).spectrum
    sample, *others = (scale_to_unit_height(despiked_points(spectrum)) for spectrum in (scan, *related))
    try:
        correction, used = fit_related(sample, others, method, region, window)
    except Mismatch as error:
        return _unchanged(mean, method, error)
    x = correction.shifts(scan.x)
    left_out = [f"only {used} of the {len(related)} related references share enough bands with the scan"]
    return Standardization(
        _mark_standardized(mean.spectrum, x, scan.y, method),
        method,
        True,
        _shift_profile(mean.spectrum, x),
        dropped=mean.dropped,
        warnings=(*mean.warnings, *left_out * (used < len(related))),
    )


def _unchanged(mean: Average, method: str, why: Mismatch) -> Standardization:
    no_shifts = np.zeros(0 if mean.spectrum.unit == "pixel" else len(mean.spectrum.x))
    warnings = (*mean.warnings, f"{why}; the spectrum is returned unchanged")
    return Standardization(mean.spectrum, method, False, no_shifts, dropped=mean.dropped, warnings=warnings)


def apply_fit(
    fit: CalibrationFit,
    scan: Spectrum,
    reference: Spectrum | None,
    method: str,
    region: Interval | None,
    pipeline: Pipeline,
) -> Standardization:
    """Correct the scan that `fit` was fitted to, and measure how well it then agrees with its reference."""
    if fit.synchronized:
        (x, y), profile = fit.synchronized
    else:
        x, y = native_points(replace(pipeline, shift=fit.correction).apply(scan))
        profile = _shift_profile(scan, x)
        if reference and method == "best":
            axis = _reference_axis(x, native_points(reference)[0])
            x, y, profile = (
                axis,
                resample_spline_or_mean(x, y, axis),
                np.interp(axis, x, profile) if len(profile) else profile,
            )
    result = Standardization(
        _mark_standardized(scan, x, y, method), method, True, profile, bands=fit.bands, warnings=fit.warnings
    )
    if reference is None:
        return replace(result, passed=rms_residual(fit.bands) <= PASS_RESIDUAL)
    return add_agreement(result, scan, reference, region)


def apply_calibration(scans: Sequence[Spectrum], pipeline: Pipeline) -> Standardization:
    """Average the replicates, and correct them as their instrument's scans are corrected in a stream."""
    mean = average_replicates(scans)
    x, y = native_points(done := pipeline.apply(mean.spectrum))
    if done.unit == "pixel":
        raise InvalidInput("the axis is in pixels and its instrument has no shift calibration; give a standard")
    spectrum, profile = _mark_standardized(mean.spectrum, x, y, "calibration"), _shift_profile(mean.spectrum, x)
    return Standardization(spectrum, "calibration", True, profile, dropped=mean.dropped, warnings=mean.warnings)


def add_agreement(
    result: Standardization, scan: Spectrum, reference: Spectrum | None, region: Interval | None
) -> Standardization:
    """Add the agreement before and after, both over the same range. A scan in pixels gets only the one after."""
    if reference is None or result.spectrum.unit == "pixel":
        return replace(result, reference=reference)
    target, after = native_points(reference), native_points(result.spectrum)
    before = None if scan.unit == "pixel" else native_points(scan)
    ends = after[0] if before is None else np.array([max(before[0][0], after[0][0]), min(before[0][-1], after[0][-1])])
    lowest = min(LOWEST_JUDGED, min(ends[-1], target[0][-1]) - 2 * MIN_SHARED)
    axis = shared_axis(ends, target[0], region, lowest)
    judged = measured_in(axis, target[0], after[0])

    def flattened(points: Points) -> Floats:
        y = remove_arpls_baseline(points, axis)[judged]
        return y / max(float(np.linalg.norm(y)), 1e-150)

    wanted = flattened(target)
    correlation, distance = correlation_and_distance(flattened(after), wanted)
    was = (None, None) if before is None else correlation_and_distance(flattened(before), wanted)
    return replace(
        result,
        reference=reference,
        correlation_before=was[0],
        correlation_after=correlation,
        distance_before=was[1],
        distance_after=distance,
        passed=correlation >= PASS_CORRELATION,
    )


def _shift_profile(scan: Spectrum, shifts: Floats) -> Floats:
    return np.empty(0) if native_unit(scan) == "pixel" else shifts - native_points(scan)[0]


def _reference_axis(own: Floats, reference: Floats) -> Floats:
    """The reference's points where both have data, so that the two can be subtracted, and the scan's own elsewhere."""
    inside = reference[(reference >= own[0]) & (reference <= own[-1])]
    inside = inside[measured_in(inside, own)]
    if len(inside) < 2:
        return own
    alone = (own < inside[0] - 0.1) | (own > inside[-1] + 0.1) | in_gaps(own, find_gaps(reference), -0.1)
    return np.union1d(own[alone], inside)


def _mark_standardized(scan: Spectrum, x: Floats, y: Floats, method: str) -> Spectrum:
    """The corrected scan. It loses its instrument's name, or sending it on would correct it a second time."""
    notes = {"standardized": method} | ({"standardized_from": scan.instrument} if scan.instrument else {})
    return scan.replace(x=x, y=y, unit="cm-1", instrument=None, metadata={**scan.metadata, **notes})
