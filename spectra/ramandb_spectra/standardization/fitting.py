"""Fit one correction to scans of one or more substances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.matching.spikes import despike
from ramandb_spectra.spectrum import Floats, Interval, Spectrum
from ramandb_spectra.standardization.alignment import Pairs, align_bands, knots_over, shift_curve
from ramandb_spectra.standardization.assignment import assign_bands
from ramandb_spectra.standardization.calibration import Pipeline
from ramandb_spectra.standardization.correction import Correction
from ramandb_spectra.standardization.grating import fit_grating
from ramandb_spectra.standardization.mwfft import synchronize
from ramandb_spectra.standardization.native import Points, native_points, native_unit
from ramandb_spectra.standardization.response import match_response
from ramandb_spectra.standardization.results import METHODS, BandResidual
from ramandb_spectra.standardization.standards import standard_named

FAR_PAST = 500.0  # cm⁻¹ beyond the outermost band, where a pixel axis can be several cm⁻¹ off
SURE_BANDS = 6  # twice the unknowns of a pixel axis
TYPICAL_DISPERSION = 3.0  # cm⁻¹ a pixel, to tell spikes from bands before the axis is known
PIXEL_KNOTS = 200  # straight lines between them follow a grating to 0.01 cm⁻¹


class Mismatch(InvalidInput):
    """The scan is not of the substance that it was to be fitted to."""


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
) -> CalibrationFit:
    """A shift step for `pipeline`, from raw scans that each have a reference, or with method standard a standard."""
    if method not in METHODS:
        raise InvalidInput(f"the method {method!r} is not known; use one of {', '.join(METHODS)}")
    if len({native_unit(scan) for scan, _, _ in items}) > 1:
        raise InvalidInput("some scans are in pixels and some are not; give scans from one instrument")
    unit = native_unit(items[0][0])
    # A reference cannot place pixels, so a fit to one refines the axis that a standard gave.
    pixels = pipeline.shift if unit == "pixel" and method != "standard" else None
    first = replace(pipeline, shift=pixels and Correction(pixels.measured, pixels.true, pixels.unit))
    scans = [_despiked_points(first.apply(scan)) for scan, _, _ in items]
    if method == "standard":
        return _fit_standards([(s, standard_named(item[2] or "")) for s, item in zip(scans, items, strict=True)], unit)
    if unit == "pixel" and not pixels:
        raise InvalidInput("the axis is in pixels; calibrate it on a shift standard first, such as polystyrene")
    references = [reference for _, reference, _ in items if reference is not None]
    if len(references) < len(scans) or any(reference.unit == "pixel" for reference in references):
        raise InvalidInput(f"method {method} needs a reference spectrum whose axis is in cm-1 or nm")
    fit = _fit_references(list(zip(scans, map(_despiked_points, references), strict=True)), method, region)
    if not pixels:
        return fit
    fitted = fit.correction
    gain = np.interp(pixels.true, fitted.measured, fitted.gain) if len(fitted.gain) else fitted.gain
    return replace(
        fit, correction=replace(pixels, true=fitted.shifts(pixels.true), resolution=fitted.resolution, gain=gain)
    )


def _despiked_points(spectrum: Spectrum) -> Points:
    x, y = native_points(spectrum)
    return x, despike(x * TYPICAL_DISPERSION if spectrum.unit == "pixel" else x, y)[0]


def _fit_references(pairs: Sequence[tuple[Points, Points]], method: str, region: Interval | None) -> CalibrationFit:
    """Method best or mwfft, for (sample, reference) pairs. Raises `Mismatch` if a pair is not one substance."""
    if method == "mwfft" and len(pairs) > 1:
        raise InvalidInput("mwfft fits one substance at a time; give one reference, or use method best")
    scaled = [(_scale_to_unit_height(sample), _scale_to_unit_height(reference)) for sample, reference in pairs]
    alignments = [align_bands(sample, reference, region) for sample, reference in scaled]
    for number, alignment in enumerate(alignments, 1):
        if refusal := alignment.refusal():
            which = f"reference {number}" if len(pairs) > 1 else "the reference"
            raise Mismatch(f"the scan and {which} do not look like the same substance: {refusal}")
    warnings = tuple(filter(None, (alignment.caution() for alignment in alignments)))
    bands = _pool_pairs([alignment.pairs for alignment in alignments])
    if method == "mwfft":
        points, profile, correction = synchronize(*pairs[0], region)
        return CalibrationFit(correction, _residuals(bands, correction), warnings, (points, profile))
    knots = knots_over(min(sample[0][0] for sample, _ in pairs), max(sample[0][-1] for sample, _ in pairs))
    correction = match_response(Correction(knots, knots + shift_curve(bands, knots)), scaled, region)
    return CalibrationFit(correction, _residuals(bands, correction), warnings)


def _fit_standards(scans: Sequence[tuple[Points, str]], unit: str) -> CalibrationFit:
    """Method standard, for (scan, key in `BANDS`) pairs. Raises `Mismatch` if a scan lacks its standard's bands."""
    found = []
    for points, standard in scans:
        pairs = assign_bands(_scale_to_unit_height(points), unit, standard)
        if pairs is None:
            raise Mismatch(f"the scan does not show the bands of {standard}, or is too noisy to show enough of them")
        found.append(pairs)
    bands = _pool_pairs(found)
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
    rough[order] += shift_curve(Pairs(grating.shifts(bands.measured), bands.expected, bands.errors), rough[order])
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


def _pool_pairs(found: list[Pairs]) -> Pairs:
    columns = np.hstack([[pairs.measured, pairs.expected, pairs.errors] for pairs in found])
    return Pairs(*columns[:, np.argsort(columns[1])])


def _residuals(bands: Pairs, correction: Correction) -> tuple[BandResidual, ...]:
    left = correction.shifts(bands.measured) - bands.expected
    return tuple(map(BandResidual, bands.expected.tolist(), bands.measured.tolist(), left.tolist()))
