"""Simulated blends, and a small library that the pure unmixing functions can draw on."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.analysis.unmix import unmix as unmixing
from ramandb_spectra.analysis.unmix.result import UnmixOptions
from ramandb_spectra.core import Grid, Spectrum, never
from tests.held import held
from tests.simulated import AXIS, signal


def blend(amounts, *, shift=0.0, blur=0.0, glow=0.0, noise=2.0, **fields):
    """The substances of `tests.simulated` in the given amounts. `blur` is a σ in points, `glow` a height."""
    y = sum(amount * signal(substance, AXIS - shift) for substance, amount in amounts.items())
    y = gaussian_filter1d(y, blur) if blur else y
    y += 200 + glow * np.exp(-(((AXIS - 900) / 800) ** 2)) + np.random.default_rng(3).normal(0, noise, len(AXIS))
    return Spectrum(AXIS, y, **fields)


def unmix(spectrum, library, *options, interrupt=never, **named):
    return unmixing.unmix(spectrum, library, None, UnmixOptions(*options, **named), interrupt)


def found(result):
    """The numbers of the substances in a result, in ascending order."""
    return sorted(int(part.name.split()[-1]) for part in result.components)


class Listed:
    """As much of a library as unmixing needs, if the references are few enough to be read whole."""

    grid = Grid()

    def __init__(self, spectra):
        self.spectra, self.count = spectra, len(spectra)
        self._held = held(spectra, self.grid, np.unique([each.name for each in spectra], return_inverse=True)[1])
        self.substance = self._held.catalogue.substances

    def references(self, allowed):
        return self._held

    def id_of(self, row):
        return row + 1

    def name(self, row):
        return self.spectra[row].name

    def spectrum(self, row):
        return self.spectra[row]
