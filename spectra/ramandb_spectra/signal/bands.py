"""Lists of bands: picking them from a signal, and comparing a typed list of positions with them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core import Flags, Floats, Ids, Singles
from ramandb_spectra.signal.vectors import Records, numeric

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


@numeric
def peaks_by_hysteresis(values: Singles, least: Singles, found: Floats) -> int:
    """Find each maximum that is reached by a rise, and left by a fall, of at least `least`. Return how many there are.

    `found[0]` gets their positions, refined by a parabola through three points, and `found[1]` their heights.
    """
    count, top, dip, rising = 0, 0, values[0], False
    for i in range(1, len(values)):
        if not rising:
            dip = min(dip, values[i])
            if values[i] > dip + least[i]:
                rising, top = True, i
        elif values[i] > values[top]:
            top = i
        elif values[i] < values[top] - least[top]:
            if values[top] > least[top]:
                before, after = values[top - 1] - values[top], values[top + 1] - values[top]
                found[0, count] = top + (0.5 * (before - after) / (before + after) if before + after < 0 else 0.0)
                found[1, count] = values[top]
                count += 1
            rising, dip = False, values[i]
    return count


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
