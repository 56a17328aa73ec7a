"""Tell the substances that are in a sample from those that only stand in for something like them.

A relative, or a crystal for its solution, lowers the cost by much: it has bands near the right places. But one by one
they are a little off, or of another shape, which their curvature shows. An unlisted component spoils only the few
bands of a true substance that it overlaps.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.analysis.unmix.best import Selection
from ramandb_spectra.core.spectrum import Floats

NOTABLE = 0.1  # of a substance's strongest band; weaker ones are not judged
BAND = 8.0  # cm⁻¹ σ, over which a band's curvature is compared
AGREEMENT = 0.7  # mean correlation at its bands; large true parts have 0.8 or more, and stand-ins 0.3 to 0.65
FULL_SHARE = 0.25  # of the fitted signal; a smaller part is asked less, by the square, as others hide its bands
MISFIT = 0.35  # of its own bands; a substance that leaves less there is in the sample, however noisy


def find_lookalikes(found: Selection) -> set[str]:
    """The names of the substances in the fit whose bands are not the sample's."""
    names, parts = np.array([template.name for template in found.templates], object), found.fit.parts
    lookalikes = set()
    for name in dict.fromkeys(names):
        own, others = parts[names == name].sum(axis=0), parts[names != name].sum(axis=0)
        agreement, misfit = _compare(own, others, found.fit.residual, BAND / found.model.window.step)
        share = np.abs(own).sum() / (np.abs(parts).sum() or 1.0)
        if agreement < AGREEMENT * min(share / FULL_SHARE, 1) ** 2 and misfit > MISFIT:
            lookalikes.add(name)
    return lookalikes


def _compare(own: Floats, others: Floats, residual: Floats, band: float) -> tuple[float, float]:
    """Agreement and misfit at a substance's bands, weighted by their heights and by how much they are its own."""

    def near(values: Floats) -> Floats:
        return gaussian_filter1d(values, band) + 1e-30

    tops = 1 + np.flatnonzero((own[1:-1] > own[:-2]) & (own[1:-1] >= own[2:]) & (own[1:-1] > NOTABLE * own.max()))
    if not len(tops):
        return 1.0, 0.0
    expected, seen, beside = (gaussian_filter1d(curve, 1, order=2) for curve in (own, own + residual, others))
    correlations = near(expected * seen) / np.sqrt(near(expected**2) * near(seen**2))
    agreement = np.average(correlations[tops], weights=(own * near(expected**2) / near(expected**2 + beside**2))[tops])
    weights = near(own**2) ** 2 / near(own**2 + others**2)
    return float(agreement), float(np.sqrt(weights @ residual**2 / (weights @ own**2)))
