"""Spectra with known peaks, for the tests and benchmarks of peak fitting."""

import csv
import math

import numpy as np
from scipy.special import voigt_profile

from ramandb_spectra.core import Spectrum
from tests.measured import DATA

FWHM_PER_NIST_WIDTH = 2 * math.sqrt(math.log(2))
AXIS = np.arange(400.0, 800.0)
NIST_AXIS = np.arange(1.0, 251.0)
# The ASTM E1840 bands of polystyrene that are strong and symmetric. 1450.5 is the top of an unresolved pair, and the
# C-H stretches are weak or out of range at 785 nm.
MAIN_BANDS = (620.9, 795.8, 1001.4, 1031.8, 1155.3, 1583.1, 1602.3)


def gaussian(x, center, height, fwhm):
    return height * np.exp2(-4 * ((x - center) / fwhm) ** 2)


def lorentzian(x, center, height, fwhm):
    return height / (1 + 4 * ((x - center) / fwhm) ** 2)


def voigt(x, center, height, gaussian_fwhm, lorentzian_fwhm):
    widths = gaussian_fwhm / math.sqrt(8 * math.log(2)), lorentzian_fwhm / 2
    return height * voigt_profile(x - center, *widths) / voigt_profile(0, *widths)


def lopsided(x, center, height, fwhm, asymmetry, share):
    width = fwhm * np.where(x > center, 1 + asymmetry, 1 - asymmetry)
    return (1 - share) * gaussian(x, center, height, width) + share * lorentzian(x, center, height, width)


def fano(x, resonance, height, gamma, q):
    """Breit-Wigner-Fano in its usual parameters."""
    s = (x - resonance) / gamma
    return height * (1 + s / q) ** 2 / (1 + s**2)


def simulated(peaks, shape=gaussian, *, background=50.0, noise=1.0, seed=0, x=AXIS, **fields):
    """Peaks, each given as the arguments of `shape`, on a background, with normal noise."""
    y = background + sum(shape(x, *peak) for peak in peaks) + np.random.default_rng(seed).normal(0, noise, len(x))
    return Spectrum(x, y, **fields)


def blend(separation, seed):
    """Like NIST's sets, with two Gaussians of FWHM 39 and 33 this far apart. Gives the spectrum and its peaks."""
    peaks = [(111.6, 100.0, 39.0), (111.6 + separation, 74.0, 33.0)]
    return simulated(peaks, background=99 * np.exp(-0.011 * NIST_AXIS), noise=2.5, seed=seed, x=NIST_AXIS), peaks


def nist(name):
    """A NIST set's spectrum, with its certified parameters b1 to b8 and their standard deviations."""
    lines = (DATA / f"peak-fits/{name}.dat").read_text().splitlines()
    values, errors = np.array([line.split()[-2:] for line in lines[40:48]], dtype=float).T
    y, x = np.loadtxt(lines[60:]).T
    return Spectrum(x, y), values, errors


def as_nist(fit):
    """A fit's parameters and errors in NIST's order and widths."""
    rows = [(fit.background_parameters[name], fit.background_errors[name]) for name in ("amplitude", "rate")]
    for peak in fit.peaks:
        rows += [(peak.height, peak.height_error), (peak.center, peak.center_error)]
        rows.append((peak.fwhm / FWHM_PER_NIST_WIDTH, peak.fwhm_error / FWHM_PER_NIST_WIDTH))
    return np.array(rows).T


def polystyrene(instrument):
    return Spectrum(*np.loadtxt(DATA / f"instruments/{instrument}/polystyrene.csv", delimiter=",", skiprows=1).T)


def astm_bands():
    with (DATA / "astm-e1840-peaks.csv").open() as file:
        return [float(row["wavenumber"]) for row in csv.DictReader(file) if row["compound"] == "Polystyrene"]


def band_offset(fit, band, reach=9.0):
    """How far from a band the tallest fitted peak within reach lies; NaN if there is none."""
    near = [peak for peak in fit.peaks if abs(peak.center - band) < reach]
    return max(near, key=lambda peak: peak.height).center - band if near else math.nan
