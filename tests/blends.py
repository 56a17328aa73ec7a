"""Simulated blends, and a small library that the pure unmixing functions can draw on."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.core.spectrum import Spectrum
from tests.simulated import AXIS, signal


def blend(amounts, *, shift=0.0, blur=0.0, glow=0.0, noise=2.0, **fields):
    """The substances of `tests.simulated` in the given amounts. `blur` is a σ in points, `glow` a height."""
    y = sum(amount * signal(substance, AXIS - shift) for substance, amount in amounts.items())
    y = gaussian_filter1d(y, blur) if blur else y
    y += 200 + glow * np.exp(-(((AXIS - 900) / 800) ** 2)) + np.random.default_rng(3).normal(0, noise, len(AXIS))
    return Spectrum(AXIS, y, **fields)


def found(result):
    """The numbers of the substances in a result, in ascending order."""
    return sorted(int(part.name.split()[-1]) for part in result.components)


class Listed:
    """A source of references that are few enough to be read whole. Ids count from 1."""

    def __init__(self, spectra):
        self.spectra, self.references, self.substances = spectra, len(spectra), len({s.name for s in spectra})

    def ids(self):
        return range(1, self.references + 1)

    def name(self, reference_id):
        return self.spectra[reference_id - 1].name

    def spectrum(self, reference_id):
        return self.spectra[reference_id - 1]
