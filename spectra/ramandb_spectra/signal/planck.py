"""Planck's law, for calibrating intensities against a lamp."""

import numpy as np

from ramandb_spectra.core import Floats

SECOND_RADIATION_CONSTANT = 1.438776877  # hc/k, cm·K


def black_body_photons(wavenumbers: Floats, temperature_k: float) -> Floats:
    """A black body's photons per cm⁻¹, which is what a CCD counts, at absolute wavenumbers; up to a constant factor."""
    return wavenumbers**2 / np.expm1(SECOND_RADIATION_CONSTANT * wavenumbers / temperature_k)
