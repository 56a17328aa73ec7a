"""Simulated spectra for tests: a substance is a number, which fixes its bands."""

import numpy as np

from ramandb_spectra.core import Spectrum

AXIS = np.linspace(200, 1800, 1000)
COATING = (1005, 1155, 1520)


def signal(substance, x=AXIS):
    rng = np.random.default_rng([1, substance])
    centres, heights, widths = rng.uniform(250, 1750, 9), rng.uniform(0.2, 1, 9), rng.uniform(4, 8, 9)
    return 1000 * (heights / (1 + ((x[:, None] - centres) / widths) ** 2)).sum(axis=1)


def scan(substance, take=0, *, noise=4.0, shift=0.0, x=AXIS, **fields):
    """One scan of a substance, over a sloping background. Each `take` has its own noise."""
    rng = np.random.default_rng([2, substance, take])
    return Spectrum(x, signal(substance, x - shift) + 300 + 0.1 * x + rng.normal(0, noise, len(x)), **fields)


def bands(centres, width=9, x=AXIS):
    return sum(1000 / (1 + ((x - centre) / width) ** 2) for centre in centres)


def coated(substance, take=0, amount=2.0):
    """A scan under three foreign bands, placed like a carotenoid's."""
    return Spectrum(AXIS, scan(substance, take).y + amount * bands(COATING))


def references(count):
    """A reference each of "substance 0" and so on."""
    return [scan(number, 10_000, name=f"substance {number}") for number in range(count)]


def write(path, spectrum):
    """Save as two-column text."""
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.column_stack([spectrum.x, spectrum.y]))
    return path
