"""Calibrate the axis on a neon or argon lamp, and the laser's wavelength on silicon."""

from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.core import Floats, InvalidInput, Spectrum
from ramandb_spectra.core.axis import check_laser, nm_to_shift, nm_to_wavenumber, shift_to_nm
from ramandb_spectra.core.limits import LASER_RANGE_NM
from ramandb_spectra.standardization import line_assignment
from ramandb_spectra.standardization.alignment import SHIFT_PRIOR, BandPairs, pool_pairs
from ramandb_spectra.standardization.emission_lines import find_emission_lines
from ramandb_spectra.standardization.gaussian_process import PIVOT, Prior
from ramandb_spectra.standardization.pipeline import Correction
from ramandb_spectra.standardization.results import BandResidual, Mismatch
from ramandb_spectra.standardization.scans import native_points, native_unit
from ramandb_spectra.standardization.standard_bands import MAX_OFFSET, find_single_band
from ramandb_spectra.standardization.standardize import PIXEL_KNOTS, CalibrationFit, despiked_points
from ramandb_spectra.standardization.standards import SINGLE_BANDS

FINGERPRINT = (400.0, 1800.0)  # cm⁻¹
MAX_UNCHECKED_MOVE = 75.0  # cm⁻¹; an axis further off was more likely computed for another laser, as 780 for 785
SURE_ERROR, MAX_ERROR = 1.0, 1.5  # cm⁻¹; standard errors that warn, and that fail in the fingerprint region
MAX_REFINED = 150.0  # cm⁻¹; an axis that puts a line further off was never calibrated, and is treated as pixels
GROSS_ERROR = (0.03, 50.0, 20.0, 30.0)  # one more row of the prior's `sizes`; only a lamp can place such an axis


@dataclass(frozen=True, eq=False, kw_only=True)
class LampFit(CalibrationFit):
    lamp: str
    laser_nm: float  # in air
    resolution: float  # the lines' median full width at half height, in cm⁻¹
    sure: bool  # the lines hold the fingerprint region to `MAX_ERROR`


def fit_lamp(scan: Spectrum, silicon: Spectrum | None, laser_nm: float, lamp: str | None = None) -> LampFit:
    """A shift step from a raw scan of a neon or argon lamp, which is recognised if it is not named.

    With `silicon`, `laser_nm` need only be nominal. Raises `Mismatch` unless the peaks are surely the lamp's lines,
    or if they do not fix an axis that has no calibration of its own to fall back on.
    """
    if lamp is not None and lamp not in line_assignment.LAMPS:
        raise InvalidInput(f"the lamp {lamp[:40]!r} is not known; use {' or '.join(line_assignment.LAMPS)}")
    check_laser(laser_nm)
    (x, y), unit = native_points(scan), native_unit(scan)
    if silicon and native_unit(silicon) != unit:
        raise InvalidInput("only one of the lamp and the silicon is in pixels; give scans with one kind of axis")
    axis = _DetectorAxis(x, None if unit == "pixel" else laser_nm)
    lines = find_emission_lines(axis.places(x), y)
    found = line_assignment.assign_lines(lines, lamp, laser_nm, (axis.middle, axis.half) if axis.laser_nm else None)
    t, curve, per_nm = lines.positions[found.peaks], found.dispersion, _cm1_per_nm(found.wavelengths)
    pairs = BandPairs(axis.values(t), nm_to_shift(found.wavelengths, laser_nm), found.errors * per_nm)
    widths = lines.widths[found.peaks] * np.abs(curve.slopes(t)) * per_nm
    single = ~(found.blended | lines.saturated[found.peaks])
    resolution = float(np.median(widths[single] if single.any() else widths))

    knots, moves = np.linspace(x[0], x[-1], PIXEL_KNOTS), pairs.expected - pairs.measured
    calibrated = unit != "pixel" and np.abs(moves).max() < MAX_REFINED
    rough = knots + np.interp(knots, pairs.measured, moves) if calibrated else _polynomial(curve, axis, knots, laser_nm)
    correction = Correction(knots, rough, unit, laser_nm=laser_nm)
    band = _locate_silicon(silicon, correction, laser_nm) if silicon else None
    if not band and scan.unit == "cm-1" and (moved := abs(np.median(rough - knots))) > MAX_UNCHECKED_MOVE:
        raise Mismatch(
            f"the lines put the axis {moved:.0f} cm-1 off, so the laser may not be at {laser_nm:g} nm, or the axis "
            "not in cm-1; a scan of silicon would tell"
        )
    # An axis in cm⁻¹ was computed from the instrument's own laser wavelength, of which the given one may be a rounding.
    # It may then be off by half a unit of its last digit, which `rounding` has in cm⁻¹.
    decimals = len(f"{laser_nm:.4f}".rstrip("0").partition(".")[2])
    rounding = float(0.5 * 10.0**-decimals * _cm1_per_nm(laser_nm)) if calibrated and scan.unit == "cm-1" else 0.0
    if calibrated:
        shifts, errors, offset = _refine_axis(knots, pairs, band, rounding, resolution)
    else:
        shifts, errors, offset = _replace_axis(correction, curve, axis, band)

    matters = (shifts > FINGERPRINT[0]) & (shifts < FINGERPRINT[1])
    error = float(np.sqrt(np.mean(errors[matters if matters.any() else slice(None)] ** 2)))
    if error > MAX_ERROR and not calibrated:
        raise Mismatch(
            f"the {len(found.peaks)} lines of {found.lamp} from {found.wavelengths.min():.0f} to "
            f"{found.wavelengths.max():.0f} nm leave the axis unsure by {error:.1f} cm-1, and a longer exposure or "
            "another lamp would show more"
        )
    warnings = (*_describe_unsure_ranges(shifts, errors), *([] if band else [_describe_laser(laser_nm, rounding)]))
    correction, expected = replace(correction, true=shifts), pairs.expected + offset
    left = correction.shifts(pairs.measured) - expected
    rows = np.column_stack([expected, pairs.measured, left, found.wavelengths, widths * single])
    bands = tuple(BandResidual(true, at, off, nm, width or None) for true, at, off, nm, width in sorted(rows.tolist()))
    true_nm, sure = float(shift_to_nm(-offset, laser_nm)), error <= MAX_ERROR
    return LampFit(correction, bands, warnings, lamp=found.lamp, laser_nm=true_nm, resolution=resolution, sure=sure)


def _cm1_per_nm(nm: Floats | float) -> Floats:
    return nm_to_wavenumber(nm) / nm


class _DetectorAxis:
    """Maps the scan's axis `x` onto −1 to 1, evenly in pixels, or in wavelength if it holds shifts from `laser_nm`."""

    def __init__(self, x: Floats, laser_nm: float | None) -> None:
        if laser_nm and x[-1] > 0.7 * nm_to_wavenumber(laser_nm):
            fault = f"the axis reaches {x[-1]:.0f}, which is no Raman shift from {laser_nm:g} nm"
            raise InvalidInput(f"{fault}; check `unit`", option="unit")
        self.laser_nm = laser_nm
        low, high = self._straighten(x[[0, -1]])
        self.middle, self.half = (low + high) / 2, (high - low) / 2  # in pixels or nm

    def places(self, x: Floats) -> Floats:
        return (self._straighten(x) - self.middle) / self.half

    def values(self, t: Floats) -> Floats:
        straight = self.middle + self.half * t
        return nm_to_shift(straight, self.laser_nm) if self.laser_nm else straight

    def _straighten(self, x: Floats) -> Floats:
        return shift_to_nm(x, self.laser_nm) if self.laser_nm else x


def _locate_silicon(silicon: Spectrum, correction: Correction, laser_nm: float) -> BandPairs:
    """Silicon's band, on the instrument's own axis."""
    x, y = despiked_points(silicon)
    inside = (x >= correction.measured[0]) & (x <= correction.measured[-1])
    band = find_single_band(correction.apply(x[inside], y[inside]), "silicon") if inside.sum() > 16 else None
    if band is None:
        raise Mismatch(
            f"the silicon scan has no lone band within {MAX_OFFSET:.0f} cm-1 of {SINGLE_BANDS['silicon'][0]} from a "
            f"laser at {laser_nm:g} nm, in the range that the lamp's scan covers"
        )
    order = np.argsort(correction.true)
    return replace(band, measured=np.interp(band.measured, correction.true[order], correction.measured[order]))


def _refine_axis(
    knots: Floats, lines: BandPairs, band: BandPairs | None, rounding: float, resolution: float
) -> tuple[Floats, Floats, float]:
    """Correct a calibrated axis as far as the evidence goes. The lines all share the laser's error, so fix no offset.

    Silicon's `band` gives the offset. Without it, the axis moves at `PIVOT` by what the laser's `rounding` cannot
    explain. Returns the true shifts at the knots, their standard errors, and the cm⁻¹ that the laser is above nominal.
    """
    pairs = pool_pairs([lines, band] if band else [lines])
    scatters = tuple(resolution * widths for widths in line_assignment.SCATTERS)
    prior = Prior((*SHIFT_PRIOR.sizes, GROSS_ERROR), SHIFT_PRIOR.lengths, scatters)
    shared = np.where(np.isin(pairs.expected, lines.expected), MAX_OFFSET, 0.0)
    curve = pairs.curve(prior, shared)
    moves = curve.mean(knots)
    offset = np.average(lines.measured + curve.mean(lines.measured) - lines.expected, weights=lines.errors**-2.0)
    if band:
        return knots + moves, curve.errors(knots, band.measured[0]), float(offset)
    apart = offset - np.interp(PIVOT, knots, moves)
    # An axis that is off by far more than the rounding says nothing about the laser, so the given wavelength is used.
    laser = np.sign(apart) * np.interp(abs(apart), (0, rounding, 3 * rounding), (0, rounding, 0))
    return knots + moves + laser - offset, curve.errors(knots, np.median(lines.measured)), float(laser)


def _polynomial(curve: line_assignment.Dispersion, axis: _DetectorAxis, knots: Floats, laser_nm: float) -> Floats:
    """The shifts from the nominal laser that the lines alone give."""
    wavelengths = curve.wavelengths(axis.places(knots))
    if wavelengths.min() < LASER_RANGE_NM[0] or abs(np.sign(np.diff(wavelengths)).sum()) < len(knots) - 1:
        raise Mismatch("the lines that were found do not fit a grating's axis")
    return nm_to_shift(wavelengths, laser_nm)


def _replace_axis(
    nominal: Correction, curve: line_assignment.Dispersion, axis: _DetectorAxis, band: BandPairs | None
) -> tuple[Floats, Floats, float]:
    """As `_refine_axis`, for an uncalibrated axis: the polynomial through the lines, moved onto silicon's band."""
    t = axis.places(nominal.measured)
    wavelengths, pinned, offset = curve.wavelengths(t), None, 0.0
    if band:  # an error at silicon's band passes to the laser, and so to every shift
        place, offset = axis.places(band.measured), float((band.expected - nominal.shifts(band.measured))[0])
        pinned = float(place[0]), (wavelengths / curve.wavelengths(place)) ** 2
    return nominal.true + offset, curve.errors(t, pinned) * _cm1_per_nm(wavelengths), offset


def _describe_laser(laser_nm: float, rounding: float) -> str:
    if rounding > SURE_ERROR:
        return (
            f"{laser_nm:g} nm gives the laser only to {rounding:.0f} cm-1, so the axis may keep an offset; "
            "give a scan of silicon, or the laser's wavelength to 0.01 nm"
        )
    return (
        f"the laser is taken to be at exactly {laser_nm:g} nm, and each 0.1 nm that it is off moves all bands by "
        f"{0.1 * _cm1_per_nm(laser_nm):.1f} cm-1; give a scan of silicon to measure it"
    )


def _describe_unsure_ranges(shifts: Floats, errors: Floats) -> list[str]:
    unsure = np.flatnonzero(np.diff(errors > SURE_ERROR, prepend=False, append=False)).reshape(-1, 2)
    return [
        f"from {shifts[start:stop].min():.0f} to {shifts[start:stop].max():.0f} cm-1 the lamp has too few lines, and "
        f"the axis may be {2 * errors[start:stop].max():.0f} cm-1 off"
        for start, stop in unsure
        if stop - start > 1
    ]
