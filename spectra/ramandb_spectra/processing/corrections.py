"""Take out what the sample did not put in: the background, plasma lines, and the detector's sensitivity."""

from collections.abc import Iterable

import numpy as np
from scipy import signal
from scipy.interpolate import PchipInterpolator

from ramandb_spectra.core.axis import LASER_RANGE_NM, find_gaps, local_steps, nm_to_wavenumber, split_at_gaps
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.processing.axes import overlap
from ramandb_spectra.processing.baseline import estimate_background, parse_background
from ramandb_spectra.processing.points import number, positive, sort_and_check, with_intensities
from ramandb_spectra.signal.planck import black_body_photons
from ramandb_spectra.signal.residual_noise import noise_by_running_median

LINE_HEIGHT = 6.0  # noise σ from which a narrow maximum is a line
LINE_REACH = 1.5  # FWHM either side of a line that are bridged; a Gaussian has fallen to 0.2 % there
LINE_STEPS = 2.5  # the default FWHM of a line, in steps of the axis: what a matched slit gives


def background(spectrum: Spectrum, method: str = "arpls") -> Spectrum:
    """The background alone. `method` is any that `fit_peaks` takes."""
    spectrum = sort_and_check(spectrum)
    x, y = spectrum.x, spectrum.y
    return spectrum.replace(y=estimate_background(x, y, parse_background(method), lambda: None, find_gaps(x)))


def remove_background(spectrum: Spectrum, method: str = "arpls") -> Spectrum:
    spectrum = sort_and_check(spectrum)
    return spectrum.replace(y=spectrum.y - background(spectrum, method).y)


def remove_plasma_lines(
    spectrum: Spectrum, positions: Iterable[float] | None = None, fwhm: float | None = None
) -> Spectrum:
    """Bridge lines of this FWHM from either side: those at `positions`, or else every maximum that is no wider.

    A plasma line has the instrument's own width, and Raman bands are wider. Cosmic rays go the same way.
    """
    spectrum = sort_and_check(spectrum)
    x, y, steps = spectrum.x, spectrum.y, local_steps(spectrum.x)
    widths = LINE_STEPS * steps if fwhm is None else np.full(len(x), positive(fwhm, "the lines' fwhm"))
    if positions is None:
        # Prominence is taken close by, or a line on top of a band would be given the band's width.
        reach = max(5, int(4 * LINE_REACH * np.median(widths / steps)))
        least = LINE_HEIGHT * noise_by_running_median(y).sigma
        near, found = signal.find_peaks(y, prominence=least, width=(None, widths / steps), wlen=min(reach, len(x)))
        centers = x[near]
        extents = np.maximum(LINE_REACH * found["widths"], 1.01) * steps[near]
    else:
        centers = np.array([number(position, "a line's position") for position in positions])
        extents = LINE_REACH * np.interp(centers, x, widths)
    keep = np.ones(len(x), dtype=bool)
    for first, last in zip(*np.searchsorted(x, [centers - extents, centers + extents]), strict=True):
        keep[first:last] = False
    if keep.sum() < 2:
        raise InvalidInput("the lines cover the whole spectrum; give a smaller fwhm")
    bridged = y.copy()
    for at in split_at_gaps(x):
        if len(kept := x[at][keep[at]]) > 1:
            bridged[at] = PchipInterpolator(kept, y[at][keep[at]])(np.clip(x[at], kept[0], kept[-1]))
    return spectrum.replace(y=bridged)


def correct_sensitivity(spectrum: Spectrum, lamp: Spectrum, kelvin: float) -> Spectrum:
    """Divide by the instrument's sensitivity, from its scan of a black body at that temperature.

    The sensitivity is the scan over Planck's law in photons per wavenumber, scaled to a mean of 1.
    """
    spectrum, (y, measured) = overlap([spectrum, lamp])
    laser = spectrum.laser_nm or lamp.laser_nm
    if spectrum.unit != "cm-1" or laser is None or not LASER_RANGE_NM[0] <= laser <= LASER_RANGE_NM[1]:
        raise InvalidInput(
            "a black-body correction needs Raman shifts and the laser's wavelength; set `laser_nm`", option="laser_nm"
        )
    if measured.min() <= 0:
        raise InvalidInput("the lamp's scan is not above 0 everywhere; crop the spectrum to where the lamp is seen")
    wavenumbers = nm_to_wavenumber(laser) - spectrum.x
    with np.errstate(all="ignore"):
        planck = black_body_photons(wavenumbers, positive(kelvin, "the temperature"))
        sensitivity = measured / planck
        corrected = y / (sensitivity / sensitivity.mean())
    return with_intensities(spectrum, corrected, "the corrected spectrum", "give the lamp's temperature in kelvin")
