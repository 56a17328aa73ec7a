"""Fit one correction to scans of one or more substances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats, Interval, Spectrum
from ramandb_spectra.signal.spikes import despike
from ramandb_spectra.standardization.alignment import (
    LARGE_SHIFT,
    SHIFT_PRIOR,
    Pairs,
    align_bands,
    knots_over,
    shift_curve,
)
from ramandb_spectra.standardization.assignment import assign_bands
from ramandb_spectra.standardization.calibration import Pipeline
from ramandb_spectra.standardization.correction import Correction
from ramandb_spectra.standardization.gaussian_process import GaussianProcess
from ramandb_spectra.standardization.grating import fit_grating
from ramandb_spectra.standardization.mwfft import WINDOW, synchronize
from ramandb_spectra.standardization.native import Points, native_points, native_unit
from ramandb_spectra.standardization.response import match_response
from ramandb_spectra.standardization.results import METHODS, BandResidual
from ramandb_spectra.standardization.single_band import find_single_band
from ramandb_spectra.standardization.standards import SINGLE_BANDS, standard_named

FAR_PAST = 500.0  # cm⁻¹ beyond the outermost band, where a pixel axis can be several cm⁻¹ off
SURE_BANDS = 6  # twice the unknowns of a pixel axis
TYPICAL_DISPERSION = 3.0  # cm⁻¹ a pixel, to tell spikes from bands before the axis is known
LINEAR_SPAN = 300.0  # cm⁻¹; bands that lie closer give an offset and no slope
PIXEL_KNOTS = 200  # straight lines between them follow a grating to 0.01 cm⁻¹
# A grating's curve through the same bands is no second opinion, as a maker's axis is, so nothing favours keeping it.
GRATING_PRIOR = replace(SHIFT_PRIOR, sizes=tuple((0.25, 10.0, 2.0, bend) for bend in (0.1, 0.5, 1.5, 5.0)))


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


def _find_listed_bands(scans: Sequence[tuple[Points, str]], unit: str) -> Pairs:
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


def pool_pairs(found: list[Pairs]) -> Pairs:
    columns = np.hstack([[pairs.measured, pairs.expected, pairs.errors] for pairs in found])
    return Pairs(*columns[:, np.argsort(columns[1])])


def _residuals(bands: Pairs, correction: Correction) -> tuple[BandResidual, ...]:
    left = correction.shifts(bands.measured) - bands.expected
    return tuple(map(BandResidual, bands.expected.tolist(), bands.measured.tolist(), left.tolist()))
