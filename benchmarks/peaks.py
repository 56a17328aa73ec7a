"""NIST's certified fits, and polystyrene on each instrument, with no starting values: python -m benchmarks.peaks"""

import math
import time

import numpy as np

from ramandb_spectra.peaks.fitting import fit_peaks
from ramandb_spectra.peaks.request import METHODS, PEAK_BY_PEAK
from ramandb_spectra.peaks.start import PeakStart
from tests import peak_data as data
from tests.measured import DATA

SHAPES = ("gaussian", "lopsided", "fano")


def certified():
    for name in ("Gauss1", "Gauss2"):
        spectrum, values, errors = data.nist(name)
        ours, our_errors = data.as_nist(fit_peaks(spectrum))
        digits = -math.log10(np.abs(ours / values - 1).max())
        worst = np.abs(our_errors / errors - 1).max()
        print(f"{name}: {digits:.1f} digits in the worst parameter; errors within {worst:.1e}")


def polystyrene():
    bands = data.astm_bands()
    print(
        f"\n{'fitted less ASTM, cm-1':<24}"
        + "".join(f"{band:8.1f}" for band in bands)
        + "  peaks  humps  widest  CPU s"
    )
    runs = [(folder.name, ()) for folder in sorted((DATA / "instruments").iterdir())]
    for instrument, arguments in [*runs, ("primary", ("lopsided",)), ("primary", ("voigt", "arpls"))]:
        began = time.process_time()
        fit = fit_peaks(data.polystyrene(instrument), *arguments)
        offsets = "".join(f"{data.band_offset(fit, band):+8.1f}".replace("+nan", "   .") for band in bands)
        humps = sum(name.endswith("_fwhm") for name in fit.background_parameters)
        sizes = f"{len(fit.peaks):7}{humps:7}{max(peak.fwhm for peak in fit.peaks):8.0f}"
        print(f"{' '.join((instrument, *arguments)):<24}{offsets}{sizes}{time.process_time() - began:7.1f}")


def lopsided_band():
    print("\n1450.5 alone, from 1420 to 1485 on a line: gaussian, lopsided, fano")
    for folder in sorted((DATA / "instruments").iterdir()):
        scan, start = data.polystyrene(folder.name), [PeakStart(1450, fwhm=15)]
        fits = (fit_peaks(scan, shape, "linear", start=start, region=(1420, 1485)) for shape in SHAPES)
        print(f"{folder.name:<24}" + "".join(f"{fit.peaks[0].center - 1450.5:+8.1f}" for fit in fits))


def methods():
    print("\n20 simulated Lorentzians on 4,000 points, from starts 25 % off: excess of χ² in its reduced value, CPU s")
    rng, x = np.random.default_rng(0), np.linspace(400, 1800, 4000)
    truth = np.column_stack([np.linspace(450, 1750, 20), rng.uniform(200, 1000, 20), rng.uniform(14, 24, 20)])
    scan = data.simulated(truth, data.lorentzian, noise=5, x=x)
    start = [
        PeakStart(at + rng.uniform(-3, 3), *sizes * rng.uniform(0.75, 1.25, 2))
        for at, sizes in zip(truth[:, 0], truth[:, 1:], strict=True)
    ]
    best = fit_peaks(scan, "lorentzian", "linear", start=start)
    for method, wings in [*((method, None) for method in METHODS), *((method, 8) for method in PEAK_BY_PEAK)]:
        began = time.process_time()
        fit = fit_peaks(scan, "lorentzian", "linear", start=start, method=method, wings=wings)
        excess = (fit.chi_square - best.chi_square) / best.reduced_chi_square
        print(
            f"{method:<14}wings {wings!s:<5}{excess:9.3f}{time.process_time() - began:7.2f}  converged {fit.converged}"
        )


if __name__ == "__main__":
    certified()
    lopsided_band()
    methods()
    polystyrene()
