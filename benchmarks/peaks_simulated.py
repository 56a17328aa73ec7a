"""Errors and blends, on simulated spectra with no starting values: python -m benchmarks.peaks_simulated"""

import numpy as np

from ramandb_spectra.core import Spectrum
from ramandb_spectra.peaks.fitting import fit_peaks
from ramandb_spectra.peaks.start import PeakStart
from tests import peak_data as data

SPECTRA = 250  # for each line of coverage; with three peaks, a share is then good to about 1.7 points
BLENDS = 40
FIGURES = ("center", "height", "fwhm", "area")
PEAKS = [(480, 400, 14), (600, 900, 20), (632, 500, 24)]
VOIGT_PEAKS = [(480, 400, 10, 8), (600, 900, 12, 12), (632, 500, 16, 10)]


def coverage(shape, weights):
    """The share of intervals that hold the truth, by figure. A spectrum with a wrong count of peaks misses on all."""
    peaks = VOIGT_PEAKS if shape == "voigt" else PEAKS
    clean = data.simulated(peaks, getattr(data, shape), background=100 + 0.1 * data.AXIS, noise=0)
    truths = fit_peaks(clean, shape, "linear", start=[PeakStart(*peak[:3]) for peak in peaks]).peaks
    rng, covered, miscounted = np.random.default_rng(0), np.zeros(len(FIGURES)), 0
    for _ in range(SPECTRA):
        y = rng.normal(clean.y, 8) if weights == "none" else rng.poisson(clean.y)
        fit = fit_peaks(Spectrum(clean.x, y), shape, "linear", weights=weights)
        if len(fit.peaks) != len(truths):
            miscounted += 1
            continue
        for peak, truth in zip(fit.peaks, truths, strict=True):
            covered += [abs(getattr(peak, f) - getattr(truth, f)) <= getattr(peak, f"{f}_error") for f in FIGURES]
    shares = "".join(f"{share:8.1%}" for share in covered / (SPECTRA * len(truths)))
    print(f"{shape:<11}{weights:<13}{shares}{miscounted:12}")


def blends():
    print(f"\nOf {BLENDS} simulated blends (FWHM 39 and 33), those that reach the fit that starts from the truth")
    rng = np.random.default_rng(0)
    for separation in (36, 28, 22, 16):
        reached = np.zeros(2, int)
        for seed in range(BLENDS):
            spectrum, peaks = data.blend(separation, seed)
            best = fit_peaks(spectrum, start=[PeakStart(*peak) for peak in peaks]).chi_square
            rough = [peak[0] + rng.uniform(-20, 20) for peak in peaks]
            fits = fit_peaks(spectrum), fit_peaks(spectrum, centers=rough)
            reached += [len(fit.peaks) == 2 and fit.chi_square <= best * (1 + 1e-6) for fit in fits]
        print(f"{separation} apart: {reached[0]} with no start, {reached[1]} with centers up to 20 off")


if __name__ == "__main__":
    print(f"{'coverage, simulated':<24}" + "".join(f"{figure:>8}" for figure in FIGURES) + "  miscounted")
    for shape, weights in [
        *((shape, "none") for shape in ("gaussian", "lorentzian", "voigt")),
        *(("lorentzian", weights) for weights in ("poisson", "estimated")),
    ]:
        coverage(shape, weights)
    blends()
