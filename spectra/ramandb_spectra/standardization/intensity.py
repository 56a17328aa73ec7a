"""An instrument's sensitivity along its axis, from a source whose true spectrum is known."""

from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core.axis import LASER_RANGE_NM, nm_to_wavenumber
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.signal.planck import black_body_photons
from ramandb_spectra.standardization.native import moving_mean

TEMPERATURE_RANGE = (800.0, 10_000.0)  # K; from a dull glow to past any arc lamp
SMOOTHING = 5  # points, twice: halves the lamp's noise, and keeps the structure of filters
DIMMEST = 0.01  # of the brightest point; below it the scan is noise and stray light


@dataclass(frozen=True, eq=False)
class Intensity:
    """The factor that turns counts into relative photons per cm⁻¹, along the instrument's own axis."""

    x: Floats
    factor: Floats
    unit: str = "cm-1"
    air_axis: bool = False  # see `Pipeline.adapt_to`

    def apply(self, x: Floats, y: Floats) -> Floats:
        """`y` times the factor, whose end values are held past its range."""
        return y * np.interp(x, self.x, self.factor)


def black_body(shifts: Floats, laser_nm: float | None, temperature_k: float) -> Floats:
    """A black-body lamp's photons per cm⁻¹ at Raman shifts from the laser, scaled so that the greatest is 1."""
    if not TEMPERATURE_RANGE[0] <= temperature_k <= TEMPERATURE_RANGE[1]:
        raise InvalidInput(f"the lamp's temperature is {temperature_k:g}; give it in kelvin, such as 2856")
    if laser_nm is None or not LASER_RANGE_NM[0] <= laser_nm <= LASER_RANGE_NM[1]:
        raise InvalidInput("a black-body lamp needs the laser wavelength in nm; set `laser_nm`", option="laser_nm")
    wavenumbers = nm_to_wavenumber(laser_nm) - shifts
    if wavenumbers.min() <= 0 or wavenumbers.max() > 1e5:
        raise InvalidInput(f"the axis runs from {shifts.min():g} to {shifts.max():g} cm-1; check it and the laser")
    photons = black_body_photons(wavenumbers, temperature_k)
    return photons / photons.max()


def fit_intensity(x: Floats, counts: Floats, true: Floats, unit: str) -> Intensity:
    """From a dark-subtracted scan and the source's `true` output at the same points (NaN where it is not known)."""
    if (counts == counts.max()).sum() > max(5, len(x) // 100):
        raise InvalidInput("the scan of the source is saturated; measure it again with a shorter exposure")
    smooth = moving_mean(moving_mean(counts, SMOOTHING), SMOOTHING)
    known = (smooth > DIMMEST * abs(smooth.max())) & (true > 0)
    known[:SMOOTHING] = known[-SMOOTHING:] = False  # mirroring bends a slope there
    if known.sum() < len(x) / 4:
        raise InvalidInput(
            "the source is bright and its curve known over less than a quarter of the scan; "
            "check that the scan is of the source, and that the curve's axis is in Raman shifts"
        )
    factor = true[known] / smooth[known]
    if np.abs(np.diff(np.log(factor))).sum() > 40:  # a lamp through filters climbs and falls a few e-folds in all
        raise InvalidInput("the scan has sharp bands or is mostly noise; give a scan of a broad, smooth source")
    return Intensity(x[known], factor / np.median(factor), unit)
