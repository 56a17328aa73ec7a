"""The substances of one scan's explanation, as `unmix` and `check` report them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.core import Floats
from ramandb_spectra.matching.explain import Explanations
from ramandb_spectra.matching.mixture_model import FINE, WIDE
from ramandb_spectra.matching.references import References
from ramandb_spectra.signal.filters import band_pass

NOTABLE = 0.1  # of a substance's strongest band; weaker ones are not judged
BAND_WIDTH = 8.0  # cm⁻¹ σ, over which a band's curvature is compared
AGREEMENT = 0.7  # mean correlation at its bands; large true parts have 0.8 or more, and stand-ins 0.3 to 0.65
FULL_SHARE = 0.25  # of the fitted signal; a smaller part needs less agreement, by the square, as others hide its bands
MISFIT = 0.35  # of its own bands; a substance that leaves a smaller residual there is in the sample, however noisy


@dataclass(frozen=True, eq=False)
class FittedSubstance:
    """The parts of one substance together. `row` and `shift` are those of the largest, and `curve` is on the grid.

    `misfit` is the residual under its bands, over their height. A `stand_in` only resembles what is in the sample.
    """

    substance: int
    row: int
    share: float
    shift: float
    curve: Floats
    misfit: float
    stand_in: bool


def substances_in(found: Explanations, references: References) -> list[FittedSubstance]:
    """Those of a block of one scan, the largest share first."""
    used, step, inside = found.parts["share"][0] > 0, references.geometry.step, found.compared[0]
    parts, curves = found.parts[0, used], found.curves[0, used]
    substances, top = references.catalogue.substances[parts["row"]], np.abs(found.bands).max() or 1.0
    residual = found.residual[0].astype(float) / top
    fit, listed = found.bands[0] / top - residual, []
    for substance in dict.fromkeys(substances.tolist()):
        own = substances == substance
        largest = parts[own][parts["share"][own].argmax()]
        share, curve = parts["share"][own].sum(), curves[own].sum(axis=0)
        bands = band_pass(curve / top, FINE / step, WIDE / step).astype(float) * inside
        misfit, agreement = _compare(bands, fit - bands, residual, step)
        stand_in = misfit > MISFIT and agreement < AGREEMENT * min(float(share) / FULL_SHARE, 1) ** 2
        fields = int(largest["row"]), float(share), float(largest["shift"]), curve.astype(float), misfit, stand_in
        listed.append(FittedSubstance(substance, *fields))
    return sorted(listed, key=lambda each: -each.share)


def _compare(own: Floats, others: Floats, residual: Floats, step: float) -> tuple[float, float]:
    """A substance's misfit, and the mean correlation of its bands' curvature with the scan's.

    A related substance, or a crystal for its solution, lowers the cost by much: it has bands near the right places. But
    one by one they are a little off, or of another shape, which their curvature shows. An unlisted component spoils
    only the few bands of a true substance that it overlaps. Bands count by their height, and less where they overlap.
    """
    tops = 1 + np.flatnonzero((own[1:-1] > own[:-2]) & (own[1:-1] >= own[2:]) & (own[1:-1] > NOTABLE * own.max()))
    if not len(tops) or own.max() <= 0:
        return 0.0, 1.0
    expected, seen, beside = gaussian_filter1d([own, own + residual, others], BAND_WIDTH / 2 / step, order=2)
    products = [expected * seen, expected**2, seen**2, beside**2, own**2, others**2]
    both, expected, seen, beside, alone, around = gaussian_filter1d(products, BAND_WIDTH / step) + 1e-30  # nearby
    agreement = np.average((both / np.sqrt(expected * seen))[tops], weights=(own / (1 + beside / expected))[tops])
    weights = alone**2 / (alone + around)
    return float(np.sqrt(weights @ residual**2 / (weights @ own**2))), float(agreement)
