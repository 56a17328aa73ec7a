"""Correct one spectrum, and report how well it then agrees with its reference.

Fit one correction to scans of one or more substances.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.core.axis import find_gaps, in_gaps
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats, Interval, Spectrum
from ramandb_spectra.signal.spikes import despike
from ramandb_spectra.signal.splines import resample_spline_or_mean
from ramandb_spectra.standardization.agreement import LOWEST_JUDGED, correlation_and_distance, remove_arpls_baseline
from ramandb_spectra.standardization.alignment import (
    LARGE_SHIFT,
    SHIFT_PRIOR,
    BandPairs,
    align_bands,
    knots_over,
    match_response,
    pool_pairs,
    shift_curve,
)
from ramandb_spectra.standardization.gaussian_process import GaussianProcess
from ramandb_spectra.standardization.mwfft import WINDOW, fit_related, synchronize
from ramandb_spectra.standardization.pipeline import Correction, Pipeline
from ramandb_spectra.standardization.results import (
    METHODS,
    PASS_CORRELATION,
    PASS_RESIDUAL,
    BandResidual,
    Mismatch,
    Standardization,
    rms_residual,
)
from ramandb_spectra.standardization.scans import (
    MIN_SHARED,
    Average,
    Points,
    average_replicates,
    measured_in,
    native_points,
    native_unit,
    shared_axis,
)
from ramandb_spectra.standardization.standard_bands import assign_bands, find_single_band, fit_grating
from ramandb_spectra.standardization.standards import SINGLE_BANDS, standard_named

FAR_PAST = 500.0  # cm⁻¹ beyond the outermost band, where a pixel axis can be several cm⁻¹ off
SURE_BANDS = 6  # twice the unknowns of a pixel axis
TYPICAL_DISPERSION = 3.0  # cm⁻¹ a pixel, to tell spikes from bands before the axis is known
LINEAR_SPAN = 300.0  # cm⁻¹; bands that lie closer give an offset and no slope
PIXEL_KNOTS = 200  # straight lines between them follow a grating to 0.01 cm⁻¹
# A grating's curve through the same bands is no second opinion, as a maker's axis is, so nothing favours keeping it.
GRATING_PRIOR = replace(SHIFT_PRIOR, sizes=tuple((0.25, 10.0, 2.0, bend) for bend in (0.1, 0.5, 1.5, 5.0)))


@dataclass(frozen=True, eq=False)
class CalibrationFit:
    """A correction, and the bands that it rests on. `synchronized` is mwfft's own output with its shift profile."""

    correction: Correction
    bands: tuple[BandResidual, ...]
    warnings: tuple[str, ...] = ()
    synchronized: tuple[Points, Floats] | None = None


def fit_spectra(
    items: Sequence[tuple[Spectrum, Spectrum | None, str | None]],
    method: str,
    region: Interval | None,
    pipeline: Pipeline,
    window: int = WINDOW,
) -> CalibrationFit:
    """A shift step for `pipeline`, from raw scans that each have a reference, or with method standard a standard."""
    if method not in METHODS:
        raise InvalidInput(f"the method {method!r} is not known; use one of {', '.join(METHODS)}")
    if len({native_unit(scan) for scan, _, _ in items}) > 1:
        raise InvalidInput("some scans are in pixels and some are not; give scans from one instrument")
    unit = native_unit(items[0][0])
    standards = [standard_named(name or "") for _, _, name in items] if method == "standard" else []
    offset_only = bool(standards) and all(standard in SINGLE_BANDS for standard in standards)
    # A reference cannot place pixels, and one band cannot shape an axis, so those fits refine the axis in force.
    kept = pipeline.shift if offset_only or (unit == "pixel" and not standards) else None
    if unit == "pixel" and not kept and (not standards or set(standards) & set(SINGLE_BANDS)):
        raise InvalidInput("the axis is in pixels; calibrate it first on a lamp, or on a standard such as polystyrene")
    first = replace(pipeline, shift=kept and replace(kept, resolution=(), gain=np.empty(0)))
    scans = [despiked_points(first.apply(scan)) for scan, _, _ in items]
    if offset_only:
        return _fit_offset(list(zip(scans, standards, strict=True)), kept)
    if standards:
        return _fit_standards(list(zip(scans, standards, strict=True)), unit)
    references = [reference for _, reference, _ in items if reference is not None]
    if len(references) < len(scans) or any(reference.unit == "pixel" for reference in references):
        raise InvalidInput(f"method {method} needs a reference spectrum whose axis is in cm-1 or nm")
    fit = _fit_references(list(zip(scans, map(despiked_points, references), strict=True)), method, region, window)
    if not kept:
        return fit
    fitted = fit.correction
    gain = np.interp(kept.true, fitted.measured, fitted.gain) if len(fitted.gain) else fitted.gain
    return replace(
        fit, correction=replace(kept, true=fitted.shifts(kept.true), resolution=fitted.resolution, gain=gain)
    )


def despiked_points(spectrum: Spectrum) -> Points:
    x, y = native_points(spectrum)
    return x, despike(x * TYPICAL_DISPERSION if spectrum.unit == "pixel" else x, y)[0]


def _fit_references(
    pairs: Sequence[tuple[Points, Points]], method: str, region: Interval | None, window: int
) -> CalibrationFit:
    """Method best, mwfft or linear, for (sample, reference) pairs. Raises `Mismatch` if a pair is not one substance."""
    if method == "mwfft" and len(pairs) > 1:
        raise InvalidInput("mwfft fits one substance at a time; give one reference, or use method best")
    scaled = [(scale_to_unit_height(sample), scale_to_unit_height(reference)) for sample, reference in pairs]
    alignments = [align_bands(sample, reference, region) for sample, reference in scaled]
    for number, alignment in enumerate(alignments, 1):
        if refusal := alignment.refusal():
            which = f"reference {number}" if len(pairs) > 1 else "the reference"
            raise Mismatch(f"the scan and {which} do not look like the same substance: {refusal}")
    warnings = tuple(filter(None, (alignment.caution() for alignment in alignments)))
    bands = pool_pairs([alignment.pairs for alignment in alignments])
    if method == "mwfft":
        points, profile, correction = synchronize(*pairs[0], region, window)
        return CalibrationFit(correction, _residuals(bands, correction), warnings, (points, profile))
    knots = knots_over(min(sample[0][0] for sample, _ in pairs), max(sample[0][-1] for sample, _ in pairs))
    if method == "linear":
        line = np.polyfit(bands.measured, bands.expected - bands.measured, int(np.ptp(bands.measured) > LINEAR_SPAN))
        correction = Correction(knots, knots + np.polyval(line, knots))
    else:
        correction = match_response(Correction(knots, knots + shift_curve(bands, knots)), scaled, region)
    return CalibrationFit(correction, _residuals(bands, correction), warnings)


def _find_listed_bands(scans: Sequence[tuple[Points, str]], unit: str) -> BandPairs:
    """The bands of (scan, standard) pairs. Raises `Mismatch` if a scan lacks its standard's."""
    found = []
    for points, standard in scans:
        scaled = scale_to_unit_height(points)
        pairs = find_single_band(scaled, standard) if standard in SINGLE_BANDS else assign_bands(scaled, unit, standard)
        if pairs is None:
            raise Mismatch(f"the scan does not show the bands of {standard}, or is too noisy to show enough of them")
        found.append(pairs)
    return pool_pairs(found)


def _fit_offset(scans: Sequence[tuple[Points, str]], kept: Correction | None) -> CalibrationFit:
    """Method standard for `SINGLE_BANDS`: move the whole axis, which the scans have from `kept` if there is one."""
    bands = _find_listed_bands(scans, "cm-1")
    curve = GaussianProcess(bands.measured, bands.expected - bands.measured, bands.errors, SHIFT_PRIOR)
    offset = float(np.average(curve.mean(bands.measured), weights=bands.errors**-2.0))
    if kept is None:
        ends = scans[0][0][0][[0, -1]]
        kept = Correction(ends, ends)
    order = np.argsort(kept.true)
    own = Correction(kept.true[order], kept.measured[order], kept.unit).shifts(bands.measured)
    correction = replace(kept, true=kept.true + offset)
    doubt = f"the axis moves by {offset:+.0f} cm-1 on the word of one band; check that the sample is {scans[0][1]}"
    residuals = _residuals(replace(bands, measured=own), correction)
    return CalibrationFit(correction, residuals, (doubt,) if abs(offset) > LARGE_SHIFT else ())


def _fit_standards(scans: Sequence[tuple[Points, str]], unit: str) -> CalibrationFit:
    """Method standard, for (scan, standard) pairs."""
    bands = _find_listed_bands(scans, unit)
    low, high = min(points[0][0] for points, _ in scans), max(points[0][-1] for points, _ in scans)
    if unit != "pixel":
        knots = knots_over(low, high)
        correction = Correction(knots, knots + shift_curve(bands, knots))
        return CalibrationFit(correction, _residuals(bands, correction))
    grating = fit_grating(bands.measured, bands.expected, bands.errors)
    knots = np.linspace(low, high, PIXEL_KNOTS)
    rough = grating.shifts(knots)
    if not (np.abs(np.diff(rough)) > 0).all():
        raise Mismatch("the bands that were found do not fit a grating's axis")
    order = np.argsort(rough)
    on_grating = replace(bands, measured=grating.shifts(bands.measured))
    rough[order] += shift_curve(on_grating, rough[order], GRATING_PRIOR)
    correction = Correction(knots, rough, "pixel")
    first, last = bands.expected[[0, -1]]
    warnings = []
    if rough.min() < first - FAR_PAST or rough.max() > last + FAR_PAST:
        warnings.append(f"the axis rests on bands from {first:.0f} to {last:.0f} cm-1, and is extrapolated past them")
    if len(bands.errors) < SURE_BANDS:
        warnings.append(f"{len(bands.errors)} bands barely fix a pixel axis; add a scan of a second standard")
    return CalibrationFit(correction, _residuals(bands, correction), tuple(warnings))


def scale_to_unit_height(points: Points) -> Points:
    x, y = points
    return x, (y - y.min()) / max(np.ptp(y), 1e-300)


def _residuals(bands: BandPairs, correction: Correction) -> tuple[BandResidual, ...]:
    left = correction.shifts(bands.measured) - bands.expected
    return tuple(map(BandResidual, bands.expected.tolist(), bands.measured.tolist(), left.tolist()))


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
