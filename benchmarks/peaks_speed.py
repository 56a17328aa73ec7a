"""Fifty overlapping peaks beside lmfit: python -m benchmarks.peaks_speed

Simulated Lorentzians about 1.4 widths apart, on 2,000 points. Both sides start from the same wrong values and give
standard errors. lmfit is run as it is commonly used, on a sum of its models, and as it is fastest short of writing a
Jacobian, on one vectorised residual.
"""

import functools
import math
import operator
import tempfile
import time

import lmfit
import numpy as np

import ramandb
from ramandb_spectra.peaks.start import PeakStart
from tests.peak_data import lorentzian, simulated

COUNT = 50
X = np.linspace(400, 1800, 2000)


def by_models(spectrum, starts):
    models = [lmfit.models.LorentzianModel(prefix=f"p{i}_") for i in range(COUNT)]
    model = functools.reduce(operator.add, models, lmfit.models.LinearModel())
    parameters = model.make_params(slope=0, intercept=spectrum.y.min())
    for i, (center, height, fwhm) in enumerate(starts):
        for name, value in (("center", center), ("amplitude", height * fwhm * math.pi / 2), ("sigma", fwhm / 2)):
            parameters[f"p{i}_{name}"].set(value=value)
    return model.fit(spectrum.y, parameters, x=X).chisqr


def by_residual(spectrum, starts):
    values = [0, spectrum.y.min(), *starts.ravel()]
    parameters = lmfit.create_params(**{f"p{i}": value for i, value in enumerate(values)})

    def residual(parameters):
        slope, intercept, *peaks = parameters.valuesdict().values()
        return lorentzian(X, *np.reshape(peaks, (-1, 3)).T[:, :, None]).sum(axis=0) + slope * X + intercept - spectrum.y

    return lmfit.minimize(residual, parameters).chisqr


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def main():
    rng = np.random.default_rng(0)
    centers = np.linspace(450, 1750, COUNT) + rng.uniform(-4, 4, COUNT)
    truth = np.column_stack([centers, rng.uniform(200, 1000, COUNT), rng.uniform(14, 24, COUNT)])
    spectrum = simulated(truth, lorentzian, background=100 + 0.05 * X, noise=5, x=X)
    starts = truth * rng.uniform(0.75, 1.25, truth.shape)
    starts[:, 0] = centers + rng.uniform(-3, 3, COUNT)
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:

        def ours(**given):
            return db.fit_peaks(spectrum, "lorentzian", "linear", **given).chi_square

        given = [PeakStart(*start) for start in starts]
        ours(start=given)  # loads SciPy
        chi_square, seconds = min((timed(lambda: ours(start=given)) for _ in range(3)), key=lambda run: run[1])
        print(f"{'db.fit_peaks':<32}χ² {chi_square:.4f} {seconds:8.3f} s")
        for label, work in {
            "db.fit_peaks, centers only": lambda: ours(centers=starts[:, 0]),
            "db.fit_peaks, no start": ours,
            "lmfit, one vectorised residual": lambda: by_residual(spectrum, starts),
            "lmfit, a sum of models": lambda: by_models(spectrum, starts),
        }.items():
            other, taken = timed(work) if "models" in label else min(timed(work), timed(work), key=lambda run: run[1])
            print(f"{label:<32}χ² {other:.4f} {taken:8.3f} s, {taken / seconds:.1f} times as long")


if __name__ == "__main__":
    main()
