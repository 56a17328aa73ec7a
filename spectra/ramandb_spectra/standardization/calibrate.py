"""TODO"""

import numpy as np

from ramandb_spectra.core.axis import nm_to_wavenumber
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.limits import LASER_RANGE_NM
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.signal.planck import black_body_photons
from ramandb_spectra.signal.smoothing import moving_mean
from ramandb_spectra.standardization.pipeline import POINTS_PER_PERIOD, Intensity

TEMPERATURE_RANGE = (800.0, 10_000.0)  # K; from a dull glow to past any arc lamp
SOURCE_SMOOTHING = 5  # points, twice: halves the lamp's noise, and keeps the structure of filters
DIMMEST = 0.01  # of the brightest point; below it the scan is noise and stray light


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
    smooth = moving_mean(moving_mean(counts, SOURCE_SMOOTHING), SOURCE_SMOOTHING)
    known = (smooth > DIMMEST * abs(smooth.max())) & (true > 0)
    known[:SOURCE_SMOOTHING] = known[-SOURCE_SMOOTHING:] = False  # mirroring bends a slope there
    if known.sum() < len(x) / 4:
        raise InvalidInput(
            "the source is bright and its curve known over less than a quarter of the scan; "
            "check that the scan is of the source, and that the curve's axis is in Raman shifts"
        )
    factor = true[known] / smooth[known]
    if np.abs(np.diff(np.log(factor))).sum() > 40:  # a lamp through filters climbs and falls a few e-folds in all
        raise InvalidInput("the scan has sharp bands or is mostly noise; give a scan of a broad, smooth source")
    return Intensity(x[known], factor / np.median(factor), unit)


MAX_PERIODS = 3  # an etalon and its harmonics, or a few surfaces
MIN_CYCLES = 8  # in the scan; fewer cannot be told from a baseline
STANDS_OUT = 30.0  # times the power at neighbouring frequencies; noise and Raman bands stay below it


def find_periods(x: Floats, y: Floats) -> tuple[float, ...]:
    """The periods that stand out in the Fourier transform of a scan with few bands, strongest first."""
    even, step = np.linspace(x[0], x[-1], len(x), retstep=True)
    values = np.interp(even, x, y) / np.ptp(y)
    detail = values - moving_mean(moving_mean(values, len(x) / MIN_CYCLES), len(x) / MIN_CYCLES)
    limit = 4 * np.median(np.abs(detail))
    padding = 8
    power = np.abs(np.fft.rfft(np.clip(detail, -limit, limit) * np.hanning(len(x)), padding * len(x))) ** 2
    free = np.zeros(len(power), bool)
    free[padding * MIN_CYCLES : padding * len(x) // POINTS_PER_PERIOD] = True
    free[1:-1] &= (power[1:-1] >= power[2:]) & (power[1:-1] > power[:-2])
    periods: list[float] = []
    strongest = 0.0
    for _ in range(20):
        if not free.any() or len(periods) == MAX_PERIODS:
            break
        top = int((power * free).argmax())
        reach = max(top // 2, 5 * padding)
        around = max(np.median(power[top - reach : top]), np.median(power[top : top + reach]))
        if power[top] > STANDS_OUT * around and power[top] > 0.01 * strongest:
            periods.append(float(padding * len(x) * step / top))
            strongest = max(strongest, power[top])
        free[int(top * 0.85) : int(top * 1.15) + 1] = False
    if not periods:
        raise InvalidInput("no ripple stands out in this scan; use one with few bands (a lamp), or give the period")
    return tuple(periods)
