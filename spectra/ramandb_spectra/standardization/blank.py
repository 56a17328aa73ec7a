"""Subtract what the buffer, the container or the detector adds to every scan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.standardization.native import moving_mean, noise_by_second_differences

SMOOTHING = 5  # points; reduces the noise, and keeps a sharp band
# Shares of the points, to each side, over which curvature is taken: from a solvent's sharp bands to water's.
# The least that sees the blank's bands is used, since it sees least of the sample's.
REACHES = (1 / 400, 1 / 200, 1 / 100, 1 / 50)
SEEN = 0.2  # of the curvature at the longest reach
FEATURE_SIGMAS = 5.0  # weaker structure in the blank says nothing of the scale


@dataclass(frozen=True, eq=False)
class Blank:
    """A scan of the blank on the instrument's own axis. Without a fixed `scale`, each scan gets its own."""

    x: Floats
    y: Floats
    unit: str = "cm-1"
    scale: float | None = None
    air_axis: bool = False  # see `Pipeline.adapt_to`

    def apply(self, x: Floats, y: Floats) -> Floats:
        """`y` less the scaled blank, whose end values are held past its range."""
        scale = self.scale_for(x, y) if self.scale is None else self.scale
        return y - scale * np.interp(x, self.x, self.y)

    def scale_for(self, x: Floats, y: Floats) -> float:
        """The factor that leaves least of the blank's bands in the scan; 1 if the blank has none, as a dark frame.

        It minimises the absolute curvature left, which is a weighted median: the sample's own bands do not pull it.
        """
        reach, at, bends = self._features
        inside = (self.x[at] >= x[0]) & (self.x[at] <= x[-1])
        if inside.sum() < SMOOTHING:
            return 1.0
        ratios = _curvature(np.interp(self.x, x, y), reach)[at[inside]] / bends[inside]
        order = np.argsort(ratios)
        weights = np.cumsum(np.abs(bends[inside][order]))
        return max(float(ratios[order[np.searchsorted(weights, weights[-1] / 2)]]), 0.0)

    @cached_property
    def _features(self) -> tuple[int, NDArray[np.intp], Floats]:
        reaches = [max(int(len(self.y) * share), 3) for share in REACHES]
        tops = [_curvature(self.y, reach).max() for reach in reaches]
        reach = next(reach for reach, top in zip(reaches, tops, strict=True) if top >= SEEN * tops[-1])
        bends = _curvature(self.y, reach)
        least = FEATURE_SIGMAS * noise_by_second_differences(self.y) * np.sqrt(1.5 / SMOOTHING)
        at = np.flatnonzero(np.abs(bends) > max(least, 0.02 * np.abs(bends).max(), 1e-9 * np.abs(self.y).max()))
        return reach, at, bends[at]


def _curvature(y: Floats, reach: int) -> Floats:
    smooth, bends = moving_mean(y, SMOOTHING), np.zeros(len(y))
    bends[reach:-reach] = smooth[reach:-reach] - (smooth[: -2 * reach] + smooth[2 * reach :]) / 2
    return bends
