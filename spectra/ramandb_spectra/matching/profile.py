"""The profile: a pattern in the form that is stored and compared.

A profile has one signed byte for each grid point. A wider scale needs fewer samples, so the scales take turns:

    point % 8    0     1       2     3      4     5       6     7
    holds        fine  middle  fine  broad  fine  middle  fine  noise

Each byte is its scale's value at that very point, so a range of the grid is the same range of the profile.
The square of a noise byte, over NOISE_GAIN², is the energy that noise is expected to add to its eight points.
It is GAP instead if the middle one lies in a gap between two measured windows.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core.grid import Grid
from ramandb_spectra.core.spectrum import Flags, Floats, Singles
from ramandb_spectra.matching.pattern import NOISE, SCALES, low_shift_weights
from ramandb_spectra.signal.vectors import extremes, fill, in_place, numeric

Levels = NDArray[np.int8]

CELL, NOISE_SLOT = 8, 7
GAP = -128
NOISE_GAIN = 0.5  # lets a byte hold the noise of a cell that is all noise
MAX_SHIFT, SHIFT_STEP = 5.5, 1.75  # cm⁻¹; two instruments in fair calibration differ by no more
SHIFT_COST = 0.004  # of the score, for each (cm⁻¹)² of shift: a shifted match is more often a related substance
MARGIN = 128  # zeros at each end of a scan's levels: more than the largest shift on the finest grid


class Geometry(NamedTuple):
    """A grid as kernels take it. A query is tried at every `shift_step`-th point up to `most_shift` to either side."""

    axis: Floats
    step: float
    shift_step: int
    most_shift: int
    weights: Singles


@functools.lru_cache(maxsize=8)
def geometry_of(grid: Grid) -> Geometry:
    shift_step = max(1, round(SHIFT_STEP / grid.step))
    most_shift = int(MAX_SHIFT / (shift_step * grid.step)) * shift_step
    return Geometry(np.array(grid.axis), float(grid.step), shift_step, most_shift, low_shift_weights(grid.axis))


@numeric
def shift_factor(shift: int, step: float) -> float:
    """What a score is multiplied by at a shift of so many points."""
    return 1 - SHIFT_COST * (shift * step) ** 2


@in_place
def measured_points(profile: Levels, low: int, high: int, out: Singles) -> None:
    """Write 1 at the points of a profile's span that are in no gap, and 0 at the others."""
    low, high = max(low, 0), min(max(high, 0), len(out))
    fill(out, 0.0)
    fill(out[low:high], 1.0)
    bytes_, gaps = profile[low : (high + CELL - 1) // CELL * CELL], False
    for i in range(len(bytes_)):
        gaps |= bytes_[i] == GAP
    for first in range(low // CELL * CELL, high if gaps else 0, CELL):
        if profile[first + NOISE_SLOT] == GAP:
            fill(out[first : first + CELL], 0.0)


@numeric
def write_profile(pattern: Singles, low: int, measured: Flags, levels: Levels, profile: Levels) -> None:
    """Round the scales of a pattern that starts at `low` to `levels`, the largest at 127, and interleave those.

    `levels` is (scales, MARGIN + points + MARGIN). It and the profile start as zeros.
    """
    n, (least, greatest) = pattern.shape[1], extremes(pattern[:NOISE].reshape(-1))
    unit = np.float32(127 / max(-least, greatest, 1e-20))
    for number in range(NOISE):
        source, out = pattern[number], levels[number, MARGIN + low :]
        for i in range(n):
            out[i] = np.int8(np.rint(source[i] * unit))
        for i in range(low // CELL * CELL + SCALES[number].first, low + n, SCALES[number].stride):
            profile[np.uint64(i)] = levels[number, np.uint64(MARGIN + i)]
    for middle in range((low + CELL // 2 - 1) // CELL * CELL + CELL // 2, low + n, CELL):
        level = np.rint(min(np.sqrt(CELL * pattern[NOISE, middle - low]) * unit * NOISE_GAIN, 127))
        profile[middle | NOISE_SLOT] = np.int8(level) if measured[middle] else GAP


@in_place
def noise_share(profile: Levels, compared: Flags) -> float:
    """The share of a profile's energy at the compared points that is noise."""
    total = noise = np.int32(0)
    for i in range(len(compared)):
        level = np.int32(profile[i] * compared[i])
        is_noise = i & NOISE_SLOT == NOISE_SLOT
        total = np.int32(total + (0 if is_noise else level * level))
        noise = np.int32(noise + (level * level if is_noise & (level > 0) else 0))
    return min(float(noise) / NOISE_GAIN**2 / max(float(total), 1.0), 1.0)
