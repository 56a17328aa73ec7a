"""Compare a typed list of band positions with the bands of a reference."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.filters import gaussian_blur
from ramandb_spectra.spectrum import Floats, Singles

SMOOTHING = 1.5  # cm⁻¹ σ; less than the narrowest bands, so that doublets survive
LEAST_PROMINENCE = 0.01  # of the strongest band; nobody lists a weaker one
LEAST_SIGMAS = 4.0  # a band stands this far above the noise, so that noise is not reported as a match
HEIGHT_POWER = 0.25  # heights vary with orientation and laser, so a band of a sixteenth still counts half
EDGE_CREDIT = 0.5  # what a band at the edge of the tolerance counts, against 1 for an exact one


@dataclass(frozen=True, eq=False)
class Bands:
    """Positions in cm⁻¹ and heights as shares of the strongest, which comes first."""

    positions: Floats
    heights: Floats


def bands_by_prominence(signal: Singles, span: tuple[int, int], grid: Grid) -> Bands:
    """The bands of a baseline-removed signal on the grid. Each top is placed by a parabola through three points."""
    smooth = gaussian_blur(signal[span[0] : span[1]], SMOOTHING / grid.step).astype(np.float64)
    least = max(LEAST_PROMINENCE * smooth.max(), LEAST_SIGMAS * _noise_from_dips(smooth), 1e-12)
    tops = find_peaks(smooth, height=least, prominence=least)[0]
    tops = tops[np.argsort(-smooth[tops], kind="stable")]
    left, top, right = smooth[tops - 1], smooth[tops], smooth[tops + 1]
    offsets = 0.5 * (right - left) / (2 * top - left - right + 1e-12)
    return Bands(grid.axis[span[0] + tops] + offsets * grid.step, top / top.max(initial=1e-12))


def _noise_from_dips(signal: Floats) -> float:
    """The standard deviation, from the median of the points under the baseline, where only noise reaches."""
    under = signal[signal < 0]
    return -1.48 * float(np.median(under)) if len(under) else 0.0


def match_bands(positions: Floats, bands: Bands, tolerance: float) -> tuple[float, NDArray[np.intp]]:
    """A score from 0 to 1, and for each position the number of its band, or −1. No band serves two positions.

    The score is the cosine between n equal weights and the weights of the reference's n strongest bands, with each
    position credited for its own band. So it falls for a missing band, a weak one, and a stronger one left out.
    """
    weights = bands.heights**HEIGHT_POWER
    offsets = np.abs(positions[:, None] - bands.positions) / tolerance
    asked, near = np.nonzero(offsets <= 1)
    credits = weights[near] * (1 - (1 - EDGE_CREDIT) * offsets[asked, near] ** 2)
    partners, total = np.full(len(positions), -1), 0.0
    for pair in np.argsort(-credits, kind="stable"):
        if partners[asked[pair]] < 0 and near[pair] not in partners:
            partners[asked[pair]] = near[pair]
            total += credits[pair]
    return total and total / math.sqrt(len(positions) * np.square(weights[: len(positions)]).sum()), partners
