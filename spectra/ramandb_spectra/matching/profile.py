"""The profile: a pattern in the form that is stored and compared.

A profile has one signed byte for each grid point. A wider scale needs fewer samples, so the scales take turns:

    point % 8    0     1       2     3      4     5       6     7
    holds        fine  middle  fine  broad  fine  middle  fine  noise

Each byte is its scale's value at that very point, so a range of the grid is the same range of the profile.
The square of a noise byte, over NOISE_GAIN², is the energy that noise is expected to add to its eight points.
It is GAP instead if the middle one lies in a gap between two measured windows.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from ramandb_index.kernel import kernel
from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.pattern import SCALES, Pattern
from ramandb_spectra.spectrum import Flags, Floats, Ids, Singles

Levels = NDArray[np.int8]

CELL, NOISE_SLOT = 8, 7
GAP = -128
NOISE_GAIN = 0.5  # lets a byte hold the noise of a cell that is all noise
MAX_SHIFT, SHIFT_STEP = 5.5, 1.75  # cm⁻¹; two instruments in fair calibration differ by no more
SHIFT_COST = 0.004  # of the score, for each (cm⁻¹)² of shift: a shifted match is more often a related substance


def shifts_of(grid: Grid) -> range:
    """The shifts, in grid points, at which a query is tried."""
    stride = max(1, round(SHIFT_STEP / grid.step))
    most = int(MAX_SHIFT / (stride * grid.step)) * stride
    return range(-most, most + 1, stride)


@functools.lru_cache(maxsize=8)
def shift_factors(grid: Grid) -> Floats:
    """What a score is multiplied by at each of those shifts."""
    return 1 - SHIFT_COST * (np.array(shifts_of(grid)) * grid.step) ** 2


def measured_points(profiles: NDArray[np.uint8], spans: NDArray[np.int32]) -> Flags:
    """For each of some profiles, the points of its span that are in no gap."""
    return _measured_points(np.require(profiles, requirements=["C", "W"]).view(np.int8), np.array(spans, np.int32))


@kernel()
def _measured_points(levels: Levels, spans: NDArray[np.int32]) -> Flags:
    measured = np.zeros(levels.shape, np.bool_)
    for row in range(len(levels)):
        for i in range(spans[row, 0], spans[row, 1]):
            measured[row, i] = levels[row, i | NOISE_SLOT] != GAP
    return measured


def interleave(pattern: Pattern, grid: Grid, gaps: Ids) -> tuple[NDArray[np.uint8], NDArray[np.int8]]:
    """The profile, and the profile at each of `shifts_of(grid)` with its noise bytes zero."""
    profile, shifted = np.empty(grid.points, np.int8), np.empty(_sources(grid).shape, np.int8)
    levels = np.zeros(pattern.scales.size + 1, np.int8)
    _interleave(pattern.scales.ravel(), pattern.noise, _sources(grid), levels, profile, shifted)
    if len(gaps):
        profile[gaps[gaps % CELL == CELL // 2] // CELL * CELL + NOISE_SLOT] = GAP
    return profile.view(np.uint8), shifted


@kernel(error_model="numpy")
def _interleave(
    scales: Singles, noise: Singles, sources: NDArray[np.uint16], levels: Levels, profile: Levels, shifted: Levels
) -> None:
    """Round the flattened scales to `levels`, the largest at 127, and gather each shifted profile from those."""
    largest = np.float32(1e-20)
    for i in range(len(scales)):
        largest = max(largest, abs(scales[i]))
    unit = np.float32(127 / largest)
    for i in range(len(scales)):
        levels[i] = np.int8(np.rint(scales[i] * unit))
    for s in range(len(shifted)):
        for i in range(len(profile)):
            shifted[s, i] = levels[sources[s, i]]
    for i in range(len(profile)):
        profile[i] = shifted[len(shifted) // 2, i]
    for i in range(0, len(profile), CELL):
        profile[i + NOISE_SLOT] = np.int8(np.rint(min(np.sqrt(CELL * noise[i + CELL // 2]) * unit * NOISE_GAIN, 127)))


@functools.lru_cache(maxsize=8)
def _sources(grid: Grid) -> NDArray[np.uint16]:
    """Where each byte of each shifted profile is in the flattened scales, or at the zero that follows them."""
    zero = len(SCALES) * grid.points  # at most 49,152
    sources = np.full((len(shifts_of(grid)), grid.points), zero, np.uint16)
    for row, shift in zip(sources, shifts_of(grid), strict=True):
        for number, scale in enumerate(SCALES):
            at = np.arange(scale.first, grid.points, scale.stride) + shift
            row[scale.first :: scale.stride] = np.where((at >= 0) & (at < grid.points), number * grid.points + at, zero)
    return sources
