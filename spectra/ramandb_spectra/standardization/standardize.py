"""Fit a correction of the shift axis to references or standards, apply it, and report how well the scan then agrees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.core import Floats, InvalidInput, Spectrum
from ramandb_spectra.core.axis import find_gaps, in_gaps
from ramandb_spectra.signal.spikes import despike
from ramandb_spectra.signal.splines import resample_spline_or_mean
from ramandb_spectra.standardization import alignment
from ramandb_spectra.standardization.agreement import add_agreement
from ramandb_spectra.standardization.mwfft import fit_related, synchronize
from ramandb_spectra.standardization.pipeline import Correction, Pipeline
from ramandb_spectra.standardization.results import BandResidual, Mismatch, ShiftOptions, Standardization, fits_closely
from ramandb_spectra.standardization.scans import Average, Points, measured_in, native_points, native_unit
from ramandb_spectra.standardization.standard_bands import assign_bands, find_single_band, fit_grating
from ramandb_spectra.standardization.standards import SINGLE_BANDS, standard_named

FAR_PAST = 500.0  # cm⁻¹ beyond the outermost band, where a pixel axis can be several cm⁻¹ off
SURE_BANDS = 6  # twice the unknowns of a pixel axis
TYPICAL_DISPERSION = 3.0  # cm⁻¹ a pixel, to tell spikes from bands before the axis is known
LINEAR_SPAN = 300.0  # cm⁻¹; bands that lie closer give an offset and no slope
PIXEL_KNOTS = 200  # straight lines between them follow a grating to 0.01 cm⁻¹
# Unlike a maker's axis, a grating curve through the same bands is not independent evidence, so no row favours it.
GRATING_PRIOR = replace(alignment.SHIFT_PRIOR, sizes=tuple((0.25, 10.0, 2.0, bend) for bend in (0.1, 0.5, 1.5, 5.0)))

FitItem = tuple[Spectrum, Spectrum | None, str | None]  # a raw scan, with its reference or the name of its standard


@dataclass(frozen=True, eq=False)
class CalibrationFit:
    """A correction, and the bands that it rests on. `synchronized` is mwfft's own output with its shift profile."""

    correction: Correction
    bands: tuple[BandResidual, ...]
    warnings: tuple[str, ...] = ()
    synchronized: tuple[Points, Floats] | None = None


def standardize(
    mean: Average, reference: Spectrum | None, options: ShiftOptions, standard: str | None, pipeline: Pipeline
) -> Standardization:
    """Fit the mean of the replicates to `reference`, or with method standard to the bands of `standard`.

    The instrument's `pipeline` is applied first, all but its shift, which the fit replaces. If the scan is not of
    that substance it comes back as it is, with a warning.
    """
    try:
        fit = fit_spectra([(mean.spectrum, reference, standard)], options, pipeline)
    except Mismatch as error:
        result = add_agreement(_unchanged(mean, options.method, error), mean.spectrum, reference, options.region)
        return replace(result, passed=False)
    return apply_fit(fit, mean, reference, options, pipeline)


def standardize_by_related(
    mean: Average, related: Sequence[Spectrum], options: ShiftOptions, pipeline: Pipeline
) -> Standardization:
    """Correct the axis of a scan by the bands that it shares with the `related` spectra.

    The instrument's whole `pipeline` is applied first. The result keeps its baseline, to serve as a reference.
    """
    if any(spectrum.unit == "pixel" for spectrum in related):
        raise InvalidInput("a related spectrum is in pixels; give ones whose axis is in cm-1 or nm")
    scan = apply_calibration(mean, pipeline).spectrum
    sample, *others = (_scale_to_unit_height(despiked_points(spectrum)) for spectrum in (scan, *related))
    try:
        correction, used = fit_related(sample, others, options)
    except Mismatch as error:
        return _unchanged(mean, options.method, error)
    result = _corrected(mean, options.method, correction.shifts(scan.x), scan.y)
    left_out = f"only {used} of the {len(related)} related references share enough bands with the scan"
    return replace(result, warnings=(*result.warnings, left_out)) if used < len(related) else result


def apply_calibration(mean: Average, pipeline: Pipeline) -> Standardization:
    """Correct a scan as its instrument's scans are corrected in a stream."""
    x, y = native_points(done := pipeline.apply(mean.spectrum))
    if done.unit == "pixel":
        raise InvalidInput("the axis is in pixels and its instrument has no shift calibration; give a standard")
    return _corrected(mean, "calibration", x, y)


def apply_fit(
    fit: CalibrationFit, mean: Average, reference: Spectrum | None, options: ShiftOptions, pipeline: Pipeline
) -> Standardization:
    """Correct the scan that `fit` was fitted to, and measure how well it then agrees with its reference."""
    if fit.synchronized:
        (x, y), profile = fit.synchronized
    else:
        x, y = native_points(replace(pipeline, shift=fit.correction).apply(mean.spectrum))
        profile = _shift_profile(mean.spectrum, x)
        if reference and options.method == "best":
            axis = _reference_axis(x, native_points(reference)[0])
            profile = np.interp(axis, x, profile) if len(profile) else profile
            x, y = axis, resample_spline_or_mean(x, y, axis)
    result = _corrected(mean, options.method, x, y, profile)
    result = replace(result, bands=fit.bands, warnings=mean.warnings + fit.warnings)
    if reference is None:
        return replace(result, passed=fits_closely(fit.bands))
    return add_agreement(result, mean.spectrum, reference, options.region)


def _corrected(mean: Average, method: str, x: Floats, y: Floats, profile: Floats | None = None) -> Standardization:
    """The corrected scan loses its instrument's name, or sending it on would correct it a second time."""
    scan = mean.spectrum
    notes = {"standardized": method} | ({"standardized_from": scan.instrument} if scan.instrument else {})
    spectrum = scan.replace(x=x, y=y, unit="cm-1", instrument=None, metadata={**scan.metadata, **notes})
    profile = _shift_profile(scan, x) if profile is None else profile
    return Standardization(spectrum, method, True, profile, dropped=mean.dropped, warnings=mean.warnings)


def _unchanged(mean: Average, method: str, why: Mismatch) -> Standardization:
    no_shifts = np.zeros(0 if mean.spectrum.unit == "pixel" else len(mean.spectrum.x))
    warnings = (*mean.warnings, f"{why}; the spectrum is returned unchanged")
    return Standardization(mean.spectrum, method, False, no_shifts, dropped=mean.dropped, warnings=warnings)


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


def fit_spectra(items: Sequence[FitItem], options: ShiftOptions, pipeline: Pipeline) -> CalibrationFit:
    """One shift step for `pipeline`. Raises `Mismatch` if a scan is not of its reference's or standard's substance."""
    if len({native_unit(scan) for scan, _, _ in items}) > 1:
        raise InvalidInput("some scans are in pixels and some are not; give scans from one instrument")
    unit = native_unit(items[0][0])
    standards = [standard_named(name or "") for _, _, name in items] if options.method == "standard" else []
    offset_only = bool(standards) and all(standard in SINGLE_BANDS for standard in standards)
    # A reference cannot place pixels, and one band cannot shape an axis, so those fits refine the present correction.
    kept = pipeline.shift if offset_only or (unit == "pixel" and not standards) else None
    if unit == "pixel" and not kept and (not standards or set(standards) & set(SINGLE_BANDS)):
        raise InvalidInput("the axis is in pixels; calibrate it first on a lamp, or on a standard such as polystyrene")
    first = replace(pipeline, shift=kept and replace(kept, resolution=(), gain=np.empty(0)))
    scans = [despiked_points(first.apply(scan)) for scan, _, _ in items]
    if offset_only:
        return _fit_offset(scans, standards, kept)
    if standards:
        return _fit_standards(scans, standards, unit)
    references = [reference for _, reference, _ in items if reference is not None]
    if len(references) < len(scans) or any(reference.unit == "pixel" for reference in references):
        raise InvalidInput(f"method {options.method} needs a reference spectrum whose axis is in cm-1 or nm")
    fit = _fit_references(list(zip(scans, map(despiked_points, references), strict=True)), options)
    if not kept:
        return fit
    fitted = fit.correction
    gain = np.interp(kept.true, fitted.measured, fitted.gain) if len(fitted.gain) else fitted.gain
    combined = replace(kept, true=fitted.shifts(kept.true), resolution=fitted.resolution, gain=gain)
    return replace(fit, correction=combined)


def despiked_points(spectrum: Spectrum) -> Points:
    x, y = native_points(spectrum)
    return x, despike(x * TYPICAL_DISPERSION if spectrum.unit == "pixel" else x, y)[0]


def _fit_references(pairs: Sequence[tuple[Points, Points]], options: ShiftOptions) -> CalibrationFit:
    """Method best, mwfft or linear, for (sample, reference) pairs. Raises `Mismatch` if a pair is not one substance."""
    if options.method == "mwfft" and len(pairs) > 1:
        raise InvalidInput("mwfft fits one substance at a time; give one reference, or use method best")
    scaled = [(_scale_to_unit_height(sample), _scale_to_unit_height(reference)) for sample, reference in pairs]
    alignments = [alignment.align_bands(sample, reference, options.region) for sample, reference in scaled]
    for number, each in enumerate(alignments, 1):
        if refusal := each.refusal():
            which = f"reference {number}" if len(pairs) > 1 else "the reference"
            raise Mismatch(f"the scan and {which} do not look like the same substance: {refusal}")
    warnings = tuple(
        f"bands moved by up to {each.largest_shift:.0f} cm-1; related substances, such as minerals of one group, "
        "differ in the same way, so check that the reference is the right one"
        for each in alignments
        if each.largest_shift > alignment.LARGE_SHIFT and len(each.pairs.errors) < 3 * alignment.FEW_BANDS
    )
    bands = alignment.pool_pairs([each.pairs for each in alignments])
    if options.method == "mwfft":
        points, profile, correction = synchronize(*pairs[0], options)
        return CalibrationFit(correction, _residuals(bands, correction), warnings, (points, profile))
    low, high = min(x[0] for (x, _), _ in pairs), max(x[-1] for (x, _), _ in pairs)
    if options.method == "linear":
        knots = alignment.knots_over(low, high)
        line = np.polyfit(bands.measured, bands.expected - bands.measured, int(np.ptp(bands.measured) > LINEAR_SPAN))
        correction = Correction(knots, knots + np.polyval(line, knots))
    else:
        correction = alignment.match_response(alignment.smooth_correction(bands, low, high), scaled, options.region)
    return CalibrationFit(correction, _residuals(bands, correction), warnings)


def _find_listed_bands(scans: Sequence[Points], standards: Sequence[str], unit: str) -> alignment.BandPairs:
    """The listed bands in all the scans. Raises `Mismatch` if a scan lacks those of its standard."""
    found = []
    for points, standard in zip(scans, standards, strict=True):
        scaled = _scale_to_unit_height(points)
        pairs = find_single_band(scaled, standard) if standard in SINGLE_BANDS else assign_bands(scaled, unit, standard)
        if pairs is None:
            raise Mismatch(f"the scan does not show the bands of {standard}, or is too noisy to show enough of them")
        found.append(pairs)
    return alignment.pool_pairs(found)


def _fit_offset(scans: Sequence[Points], standards: Sequence[str], kept: Correction | None) -> CalibrationFit:
    """Method standard for `SINGLE_BANDS`: move the whole axis. The scans are already corrected by `kept`, if given."""
    bands = _find_listed_bands(scans, standards, "cm-1")
    offset = float(np.average(bands.curve().mean(bands.measured), weights=bands.errors**-2.0))
    ends = scans[0][0][[0, -1]]
    kept = kept or Correction(ends, ends)
    order = np.argsort(kept.true)
    own = Correction(kept.true[order], kept.measured[order], kept.unit).shifts(bands.measured)
    correction = replace(kept, true=kept.true + offset)
    doubt = f"the axis moves by {offset:+.0f} cm-1 on the word of one band; check that the sample is {standards[0]}"
    residuals = _residuals(replace(bands, measured=own), correction)
    return CalibrationFit(correction, residuals, (doubt,) if abs(offset) > alignment.LARGE_SHIFT else ())


def _fit_standards(scans: Sequence[Points], standards: Sequence[str], unit: str) -> CalibrationFit:
    """Method standard: a smooth correction of a calibrated axis, or a grating's curve and then that for pixels."""
    bands = _find_listed_bands(scans, standards, unit)
    low, high = min(x[0] for x, _ in scans), max(x[-1] for x, _ in scans)
    if unit != "pixel":
        correction = alignment.smooth_correction(bands, low, high)
        return CalibrationFit(correction, _residuals(bands, correction))
    grating = fit_grating(bands.measured, bands.expected, bands.errors)
    knots = np.linspace(low, high, PIXEL_KNOTS)
    rough = grating(knots)
    if not (np.abs(np.diff(rough)) > 0).all():
        raise Mismatch("the bands that were found do not fit a grating's axis")
    order = np.argsort(rough)
    on_grating = replace(bands, measured=grating(bands.measured))
    rough[order] += alignment.shift_curve(on_grating, rough[order], GRATING_PRIOR)
    correction = Correction(knots, rough, "pixel")
    first, last = bands.expected[[0, -1]]
    warnings = []
    if rough.min() < first - FAR_PAST or rough.max() > last + FAR_PAST:
        warnings.append(f"the axis rests on bands from {first:.0f} to {last:.0f} cm-1, and is extrapolated past them")
    if len(bands.errors) < SURE_BANDS:
        warnings.append(f"{len(bands.errors)} bands barely fix a pixel axis; add a scan of a second standard")
    return CalibrationFit(correction, _residuals(bands, correction), tuple(warnings))


def _scale_to_unit_height(points: Points) -> Points:
    x, y = points
    return x, (y - y.min()) / max(np.ptp(y), 1e-300)


def _residuals(bands: alignment.BandPairs, correction: Correction) -> tuple[BandResidual, ...]:
    left = correction.shifts(bands.measured) - bands.expected
    return tuple(map(BandResidual, bands.expected.tolist(), bands.measured.tolist(), left.tolist()))
