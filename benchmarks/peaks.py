"""NIST's certified fits, and polystyrene on each instrument, with no starting values: python -m benchmarks.peaks"""

import math
import time

import numpy as np

from ramandb_spectra.peaks.fitting import fit_peaks
from tests import peak_data as data
from tests.measured import DATA


def certified():
    for name in ("Gauss1", "Gauss2"):
        spectrum, values, errors = data.nist(name)
        ours, our_errors = data.as_nist(fit_peaks(spectrum))
        digits = -math.log10(np.abs(ours / values - 1).max())
        worst = np.abs(our_errors / errors - 1).max()
        print(f"{name}: {digits:.1f} digits in the worst parameter; errors within {worst:.1e}")


def polystyrene():
    bands = data.astm_bands()
    print(f"\n{'fitted less ASTM, cm-1':<24}" + "".join(f"{band:8.1f}" for band in bands) + "  peaks  CPU s")
    runs = [(folder.name, ()) for folder in sorted((DATA / "instruments").iterdir())]
    for instrument, arguments in [*runs, ("primary", ("voigt", "arpls"))]:
        began = time.process_time()
        fit = fit_peaks(data.polystyrene(instrument), *arguments)
        offsets = "".join(f"{data.band_offset(fit, band):+8.1f}".replace("+nan", "   .") for band in bands)
        print(f"{' '.join((instrument, *arguments)):<24}{offsets}{len(fit.peaks):7}{time.process_time() - began:7.1f}")


if __name__ == "__main__":
    certified()
    polystyrene()
