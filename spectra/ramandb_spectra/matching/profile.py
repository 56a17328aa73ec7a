"""The profile: a pattern in the form that is stored and compared.

A profile has one signed byte for each grid point. A wider scale needs fewer samples, so the scales take turns:

    point % 8    0     1       2     3      4     5       6     7
    holds        fine  middle  fine  broad  fine  middle  fine  noise

Each byte is its scale's value at that very point, so a range of the grid is the same range of the profile.
The square of a noise byte, over NOISE_GAIN², is the energy that noise is expected to add to its eight points.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.pattern import SCALES, Pattern

CELL, NOISE_SLOT = 8, 7
NOISE_GAIN = 0.5  # lets a byte hold the noise of a cell that is all noise
MAX_SHIFT, SHIFT_STEP = 5.5, 1.75  # cm⁻¹; two instruments in fair calibration differ by no more


def shifts_of(grid: Grid) -> range:
    """The shifts, in grid points, at which a query is tried."""
    stride = max(1, round(SHIFT_STEP / grid.step))
    most = int(MAX_SHIFT / (stride * grid.step)) * stride
    return range(-most, most + 1, stride)


def interleave(pattern: Pattern, grid: Grid) -> tuple[NDArray[np.uint8], NDArray[np.int8]]:
    """The profile, and the profile at each of `shifts_of(grid)` with its noise bytes zero."""
    unit = np.float32(127 / max(float(np.abs(pattern.scales).max()), 1e-20))
    levels = np.append(np.rint(pattern.scales * unit).astype(np.int8), np.int8(0))
    shifted = levels.take(_sources(grid))
    profile = shifted[len(shifted) // 2].copy()
    noise = np.sqrt(CELL * pattern.noise[CELL // 2 :: CELL]) * (unit * NOISE_GAIN)
    profile[NOISE_SLOT::CELL] = np.rint(np.minimum(noise, 127))
    return profile.view(np.uint8), shifted


@functools.lru_cache(maxsize=8)
def _sources(grid: Grid) -> NDArray[np.intp]:
    """Where each byte of each shifted profile is in the flattened scales; −1 for the zero that follows them."""
    sources = np.full((len(shifts_of(grid)), grid.points), -1, np.intp)
    for row, shift in zip(sources, shifts_of(grid), strict=True):
        for number, scale in enumerate(SCALES):
            at = np.arange(scale.first, grid.points, scale.stride) + shift
            row[scale.first :: scale.stride] = np.where((at >= 0) & (at < grid.points), number * grid.points + at, -1)
    return sources
