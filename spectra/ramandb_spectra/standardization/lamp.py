"""Calibrate the axis on a neon or argon lamp, and the laser's wavelength on silicon."""

from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.axis import LASER_RANGE_NM
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.spectrum import Floats, Spectrum
from ramandb_spectra.standardization.correction import Correction
from ramandb_spectra.standardization.emission_lines import EmissionLines, find_emission_lines
from ramandb_spectra.standardization.fitting import PIXEL_KNOTS, Mismatch, despiked_points
from ramandb_spectra.standardization.line_assignment import MIN_LINES, Assignment, assign_lines
from ramandb_spectra.standardization.native import native_points, native_unit
from ramandb_spectra.standardization.results import LAMPS, BandResidual
from ramandb_spectra.standardization.single_band import MAX_OFFSET, find_single_band
from ramandb_spectra.standardization.standards import SINGLE_BANDS

SHIFTS = (-1500.0, 5000.0)  # cm⁻¹ from the laser, between which a detector's lines are looked for
MIN_EVIDENCE = 7.0  # log of the odds against chance; scans of other things stay below 0
MIN_LEAD = 7.0  # log of the odds against the best pairing that puts the peaks elsewhere
MIN_EXPLAINED = 0.5  # share of the peaks, weighted by the root of their height, that must be the lamp's
FINGERPRINT = (400.0, 1800.0)  # cm⁻¹
MAX_UNCHECKED_MOVE = 75.0  # cm⁻¹; shifts that are further off were likelier counted from another laser, as 780 for 785
SURE_ERROR, MAX_ERROR = 1.0, 1.5  # cm⁻¹; standard errors past which to warn, and over the fingerprint to refuse


@dataclass(frozen=True, eq=False)
class LampFit:
    """`laser_nm` is in air. `resolution` is the lines' median full width at half height, in cm⁻¹."""

    correction: Correction
    lamp: str
    laser_nm: float
    resolution: float
    bands: tuple[BandResidual, ...]
    warnings: tuple[str, ...]


def fit_lamp(scan: Spectrum, silicon: Spectrum | None, laser_nm: float, lamp: str | None = None) -> LampFit:
    """A shift step from a raw scan of one of the `LAMPS`, which is recognised if it is not named.

    With `silicon`, `laser_nm` need only be nominal. Raises `Mismatch` unless the lines surely fix the axis.
    """
    if lamp is not None and lamp not in LAMPS:
        raise InvalidInput(f"the lamp {lamp[:40]!r} is not known; use {' or '.join(LAMPS)}")
    if not LASER_RANGE_NM[0] <= laser_nm <= LASER_RANGE_NM[1]:
        raise InvalidInput(f"the laser wavelength is {laser_nm:g}; give it in nm, such as 532 or 785")
    (x, y), unit = native_points(scan), native_unit(scan)
    if silicon and native_unit(silicon) != unit:
        raise InvalidInput("only one of the lamp and the silicon is in pixels; give scans with one kind of axis")
    axis = _Axis(x[0], x[-1], None if unit == "pixel" else laser_nm)
    lines = find_emission_lines(axis.places(x), y)
    found = _choose_assignment(lines, axis, laser_nm, lamp)
    knots = np.linspace(x[0], x[-1], PIXEL_KNOTS)
    wavelengths = found.dispersion.wavelengths(axis.places(knots))
    if wavelengths.min() < LASER_RANGE_NM[0] or abs(np.sign(np.diff(wavelengths)).sum()) < len(knots) - 1:
        raise Mismatch("the lines that were found do not fit a grating's axis")
    laser, anchor = float(wavenumbers(laser_nm)), None
    correction = Correction(knots, laser - wavenumbers(wavelengths), unit, laser_nm=laser_nm)
    if silicon:
        anchor, offset = _locate_silicon(silicon, correction, laser_nm)
        laser, correction = laser + offset, replace(correction, true=correction.true + offset)
    warnings = _check_coverage(found, axis, correction, anchor)
    if not silicon:
        if scan.unit == "cm-1" and (moved := abs(np.median(correction.true - knots))) > MAX_UNCHECKED_MOVE:
            raise Mismatch(
                f"the lines put the axis {moved:.0f} cm-1 off, so the laser may not be at {laser_nm:g} nm, or the axis "
                "not in cm-1; a scan of silicon would tell"
            )
        warnings.append(
            f"the laser is taken to be at exactly {laser_nm:g} nm, and each 0.1 nm that it is off moves all bands by "
            f"{1e6 / laser_nm**2:.1f} cm-1; give a scan of silicon to measure it"
        )
    t = lines.positions[found.peaks]
    measured, expected = axis.values(t), laser - wavenumbers(found.wavelengths)
    widths = lines.widths[found.peaks] * np.abs(found.dispersion.slopes(t)) * 1e7 / found.wavelengths**2
    single = ~(found.blended | lines.saturated[found.peaks])
    rows = np.column_stack(
        [expected, measured, correction.shifts(measured) - expected, found.wavelengths, widths * single]
    )
    bands = [BandResidual(true, at, left, nm, width or None) for true, at, left, nm, width in sorted(rows.tolist())]
    resolution = float(np.median(widths[single] if single.any() else widths))
    true_nm = laser_nm * float(wavenumbers(laser_nm)) / laser
    return LampFit(correction, found.lamp, true_nm, resolution, tuple(bands), tuple(warnings))


def wavenumbers(air_nm: Floats | float) -> Floats:
    """cm⁻¹ in vacuum, by Edlén's index of standard air. Leaving it out would stretch 3000 cm⁻¹ by 0.8."""
    squared = (1e3 / np.asarray(air_nm)) ** 2
    return 1e7 / (air_nm * (1 + 8.34254e-5 + 2.406147e-2 / (130 - squared) + 1.5998e-4 / (38.9 - squared)))


@dataclass(frozen=True)
class _Axis:
    """Maps the scan's axis onto −1 to 1, evenly in pixels, or in wavelength if it holds shifts from `laser_nm`."""

    low: float
    high: float
    laser_nm: float | None

    def __post_init__(self) -> None:
        if self.laser_nm and self.high > 0.7e7 / self.laser_nm:
            raise InvalidInput(
                f"the axis reaches {self.high:.0f}, which is no Raman shift from {self.laser_nm:g} nm; "
                "check the unit (--unit)"
            )

    @property
    def line(self) -> tuple[float, float]:
        """The middle and half the span, in pixels or nm."""
        low, high = self._straighten(np.array([self.low, self.high]))
        return (low + high) / 2, (high - low) / 2

    def places(self, x: Floats) -> Floats:
        return (self._straighten(x) - self.line[0]) / self.line[1]

    def values(self, t: Floats) -> Floats:
        straight = self.line[0] + self.line[1] * t
        return 1e7 / self.laser_nm - 1e7 / straight if self.laser_nm else straight

    def _straighten(self, x: Floats) -> Floats:
        return 1e7 / (1e7 / self.laser_nm - x) if self.laser_nm else x


def _choose_assignment(lines: EmissionLines, axis: _Axis, laser_nm: float, lamp: str | None) -> Assignment:
    wanted = lamp or " or ".join(LAMPS)
    if len(lines.positions) < MIN_LINES:
        raise Mismatch(
            f"the scan shows {len(lines.positions)} sharp line(s), and at least {MIN_LINES} of {wanted} are needed"
        )
    low, high = (1e7 / max(1e7 / laser_nm - shift, 3000) for shift in SHIFTS)
    claim = axis.line if axis.laser_nm else None
    found = [one for gas in LAMPS for one in assign_lines(lines, gas, (low, high), claim)]
    worth = np.sqrt(lines.heights)
    found.sort(key=lambda one: -one.evidence)
    likely = [
        one for one in found if one.evidence >= MIN_EVIDENCE and worth[one.peaks].sum() >= MIN_EXPLAINED * worth.sum()
    ]
    if not likely:
        raise Mismatch(f"the scan's peaks are not surely the lines of {wanted} behind a laser at {laser_nm:g} nm")
    best = next((one for one in likely if one.lamp == lamp), likely[0])
    if lamp not in (None, best.lamp):
        raise Mismatch(f"the scan shows the lines of {best.lamp}, not of {lamp}")
    t = lines.positions[best.peaks]
    reach = lines.widths[best.peaks] * np.abs(best.dispersion.slopes(t))
    for rival in (one for one in found if one.evidence > best.evidence - MIN_LEAD):
        if (np.abs(rival.dispersion.wavelengths(t) - best.wavelengths) > reach).mean() > 1 / 3:
            raise Mismatch(f"the scan's peaks fit the lines of {wanted} in more than one way")
    return best


def _locate_silicon(silicon: Spectrum, correction: Correction, laser_nm: float) -> tuple[float, float]:
    """Where its band is on the instrument's axis, and how many cm⁻¹ the laser's light is above the nominal."""
    x, y = despiked_points(silicon)
    inside = (x >= correction.measured[0]) & (x <= correction.measured[-1])
    band = find_single_band(correction.apply(x[inside], y[inside]), "silicon") if inside.sum() > 16 else None
    if band is None:
        raise Mismatch(
            f"the silicon scan has no lone band within {MAX_OFFSET:.0f} cm-1 of {SINGLE_BANDS['silicon'][0]} from a "
            f"laser at {laser_nm:g} nm, in the range that the lamp's scan covers"
        )
    order = np.argsort(correction.true)
    place = np.interp(band.measured[0], correction.true[order], correction.measured[order])
    return float(place), float(band.expected[0] - band.measured[0])


def _check_coverage(found: Assignment, axis: _Axis, correction: Correction, anchor: float | None) -> list[str]:
    """Refuse an axis that the lines leave unsure where it matters, and say where else they do."""
    t, shifts, curve = axis.places(correction.measured), correction.true, found.dispersion
    wavelengths, pinned = curve.wavelengths(t), None
    if anchor is not None:  # an error at silicon's band passes to the laser, and so to every shift
        place = axis.places(np.array([anchor]))
        pinned = float(place[0]), (wavelengths / curve.wavelengths(place)) ** 2
    errors = curve.errors(t, pinned) * 1e7 / wavelengths**2
    matters = (shifts > FINGERPRINT[0]) & (shifts < FINGERPRINT[1])
    typical = float(np.sqrt(np.mean(errors[matters if matters.any() else slice(None)] ** 2)))
    if typical > MAX_ERROR:
        raise Mismatch(
            f"the {len(found.peaks)} lines of {found.lamp} from {found.wavelengths.min():.0f} to "
            f"{found.wavelengths.max():.0f} nm leave the axis unsure by {typical:.1f} cm-1, and a longer exposure or "
            "another lamp would show more"
        )
    unsure = np.flatnonzero(np.diff(errors > SURE_ERROR, prepend=False, append=False)).reshape(-1, 2)
    return [
        f"from {shifts[start:stop].min():.0f} to {shifts[start:stop].max():.0f} cm-1 the lamp has too few lines, and "
        f"the axis may be {2 * errors[start:stop].max():.0f} cm-1 off"
        for start, stop in unsure
        if stop - start > 1
    ]
