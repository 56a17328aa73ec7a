"""The share of foreign signal that a check catches 95 times in 100."""

import functools

import numpy as np

from ramandb_spectra.analysis.check.fit import LIMIT, CheckFit
from ramandb_spectra.analysis.check.window import CheckWindow
from ramandb_spectra.core.axis import Grid
from ramandb_spectra.core.spectrum import Floats

PROBES = 40  # simulated foreign substances
CAUGHT = 0.95  # the share of them that must fail the check
# Measured substances hide better than the probes: their bands run together, and lie under those of a relative. With
# this many times the probes' area, about CAUGHT of them fail. `python -m benchmarks.identity` chooses it.
MARGIN = 1.75
BAND_SPACING = (40.0, 250.0)  # cm⁻¹ between a probe's bands, from a large molecule's to a salt's
BAND_WIDTH = (10.0, 30.0)  # cm⁻¹ at half height, from a crystal's to a liquid's


def detectable_share(window: CheckWindow, fit: CheckFit, area: float, tolerance: float) -> float:
    """The share of the signal's area at which a foreign substance is caught, in a scan whose own is `area`."""
    probes = _probes(window.grid)
    deviations = np.abs(fit.left_of(window.band_pass(probes))).max(axis=1) / (LIMIT * tolerance)
    needed = MARGIN * np.quantile(window.area(probes) / np.maximum(deviations, 1e-12), CAUGHT)
    return float(needed / (needed + area))


@functools.lru_cache(maxsize=4)
def _probes(grid: Grid) -> Floats:
    """The same every time. Each has a few strong bands and many weak ones, between Gaussian and Lorentzian in shape."""
    rng, probes = np.random.default_rng(0), np.zeros((PROBES, grid.points))
    for probe, spacing in zip(probes, np.geomspace(*BAND_SPACING, PROBES), strict=True):
        count = max(round(grid.points * grid.step / spacing), 1)
        centres = rng.uniform(grid.axis[0], grid.axis[-1], (count, 1))
        widths = rng.uniform(*BAND_WIDTH) * rng.uniform(0.7, 1.4, (count, 1))
        probe[:] = rng.exponential(size=count) ** 1.5 @ (1 + 1.66 * ((grid.axis - centres) / widths) ** 2) ** -2
    return probes
