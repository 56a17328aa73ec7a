"""Simulated spectra of the shift standards, and simulated instruments that distort them."""

import numpy as np

from ramandb_spectra.core import Spectrum
from ramandb_spectra.standardization.standards import BANDS, MARKERS

AXIS = np.arange(200.0, 2000, 1.3)


def bands_at(shifts, substance, width=7.0):
    """Lorentzian bands of fixed area at a standard's listed positions, about 1 high at the strongest."""
    centers = np.array(BANDS[substance])
    areas = np.where(centers == MARKERS[substance], 1.0, 0.2 + 0.4 * (centers % 7) / 7)
    return (areas * 7 / width / (1 + (2 * (shifts[:, None] - centers) / width) ** 2)).sum(axis=1)


def bend(x):
    """How far a simulated instrument reads too high, in cm⁻¹."""
    return 3 + 2.5 * np.sin(x / 400)


def scan(substance, *, off=0.0, width=7.0, gain=1.0, noise=0.001, seed=0, x=AXIS, **fields):
    """A scan whose axis reads `off` too high; `off` and `gain` are numbers or functions of the axis."""
    off, gain = (value(x) if callable(value) else value for value in (off, gain))
    y = gain * bands_at(x - off, substance, width) + 0.1 + np.random.default_rng(seed).normal(0, noise, len(x))
    return Spectrum(x, 1000 * y, **fields)


def pixel_shifts(pixels):
    """The true shifts of a 1024-pixel spectrograph behind a 785 nm laser."""
    return 1e7 / 785 - 1e7 / (800 + 0.15 * pixels - 1.2e-5 * pixels**2)


def pixel_scan(substance, *, reverse=False, seed=0, **fields):
    pixels = np.arange(1024.0)
    y = scan(substance, x=pixel_shifts(pixels), seed=seed).y
    return Spectrum(pixels, y[::-1] if reverse else y, unit="pixel", **fields)


def band_position(spectrum, near):
    """The centroid of the top half of the band within 12 cm⁻¹ of `near`."""
    x = np.arange(near - 12, near + 12, 0.05)
    y = np.interp(x, spectrum.x, spectrum.y)
    top = np.clip(y - (y.max() + y.min()) / 2, 0, None)
    return x @ top / top.sum()
