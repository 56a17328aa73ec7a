"""Lists of bands, and comparing a typed list of positions with them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core import Flags, Floats, Ids
from ramandb_spectra.signal.vectors import Records

HEIGHT_POWER = 0.25  # heights vary with orientation and laser, so a band of a sixteenth still counts half
EDGE_CREDIT = 0.5  # what a band at the edge of the tolerance counts, against 1 for an exact one


@dataclass(frozen=True, eq=False)
class Bands:
    """Strongest first: `positions` in cm⁻¹, their nearest grid `points`, and `heights` relative to the strongest.

    Those that are not `sharp` are broad humps, which luminescence or a glass gives as well as a substance.
    """

    positions: Floats
    points: Ids
    heights: Floats
    sharp: Flags

    @classmethod
    def of(cls, bands: Records) -> "Bands":
        return cls(*(bands[name].copy() for name in ("position", "point", "height", "sharp")))

    def ascending(self) -> tuple[float, ...]:
        return tuple(sorted(self.positions.tolist()))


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
