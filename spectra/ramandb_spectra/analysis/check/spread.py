"""How much a substance's references differ from each other beyond their noise, and which do not belong."""

from collections.abc import Sequence

import numpy as np

from ramandb_spectra.analysis.check.fit import LIMIT, CheckFit, Spread, fit_references
from ramandb_spectra.analysis.check.window import FilteredScan, choose_window
from ramandb_spectra.core.axis import Grid
from ramandb_spectra.core.spectrum import Flags, Singles

LEAST = Spread(bands=0.03, between=0.03)  # one reference, or replicates of one minute, show less than the next day will
MOST = Spread(bands=0.10, between=0.08)  # with more, another substance of the same family would be within it
HEADROOM = 0.8  # a reference that is left out comes this near to the limit
QUIET = 0.7  # of the mean envelope; a point below it lies between bands
USUAL = 0.75  # the quantile of the references that counts, so that one bad reference does not widen the spread
# Cosines with the nearest other reference: a stranger's is below the first, while most are above the second.
STRANGE, AGREEING = 0.6, 0.85


def find_strangers(signals: Singles) -> Flags:
    """Of a substance's baseline-free signals, those that are like none of the others, which are like each other.

    Otherwise one mislabelled reference would pass the substance that it is really of.
    """
    if len(signals) < 3:
        return np.zeros(len(signals), bool)
    energy = signals**2 @ (signals != 0).T  # of each signal, where the other was measured
    cosines = signals @ signals.T / np.sqrt(energy * energy.T + 1e-12)
    np.fill_diagonal(cosines, 0)
    nearest = cosines.max(axis=1)
    return (nearest < STRANGE) & (np.median(nearest) > AGREEING)


def measure_spread(references: Sequence[FilteredScan], grid: Grid, reach: float) -> Spread:
    """What is needed for each reference to pass against the others."""
    needs = []
    for at, left_out in enumerate(references):
        others = [*references[:at], *references[at + 1 :]]
        window, used = choose_window(grid, left_out, others)
        if window:
            needs.append(_needed(fit_references(window, left_out, [others[each] for each in used], LEAST, reach)))
    if not needs:
        return LEAST
    bands, between = np.quantile(needs, USUAL, axis=0, method="lower")
    return Spread(float(np.clip(bands, LEAST.bands, MOST.bands)), float(np.clip(between, LEAST.between, MOST.between)))


def is_capped(spread: Spread) -> bool:
    """Whether the references differ by more than a check allows."""
    return spread.bands >= MOST.bands or spread.between >= MOST.between


def _needed(fit: CheckFit) -> tuple[float, float]:
    if not (mean := fit.envelope.mean()):
        return MOST.bands, MOST.between
    excess, quiet = (fit.residual / (HEADROOM * LIMIT)) ** 2 - fit.noise**2, fit.envelope < QUIET * mean
    between = max(excess[quiet].max(initial=0), (LEAST.between * mean) ** 2)
    bands = ((excess[~quiet] - between) / fit.envelope[~quiet] ** 2).max(initial=0)
    return float(np.sqrt(bands)), float(np.sqrt(between) / mean)
