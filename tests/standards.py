"""Simulated dilute solutions: two solutes' faint bands on water and a glow, measured with a wavering laser."""

import numpy as np

from ramandb_spectra.core import Spectrum
from tests.simulated import bands, signal

AXIS = np.arange(400.0, 1800, 5)


def solution(sugar, salt, take=0, **fields):
    rng = np.random.default_rng([3, take])
    light = bands([1640], 60, AXIS) + 0.004 * sugar * signal(1, AXIS) + 0.02 * salt * bands([980], 9, AXIS)
    glow = rng.uniform(2000, 2300) * (1 - AXIS / 4000)
    return Spectrum(AXIS, rng.uniform(0.8, 1.2) * (light + glow) + rng.normal(0, 1.5, len(AXIS)), **fields)


def standards(samples=10, replicates=2, **fields):
    """The scans, and each solute's amount in them."""
    sugar = np.linspace(0, 9, samples).repeat(replicates)
    salt = np.random.default_rng(1).permutation(np.linspace(0, 3, samples)).repeat(replicates)
    scans = [solution(*both, take, **fields) for take, both in enumerate(zip(sugar, salt, strict=True), 1000)]
    return scans, {"sugar": sugar, "salt": salt}
