"""The profile: the pattern of a scan's bands at three scales, with little left of their heights.

Heights change with the laser, the optics and a crystal's orientation; positions do not. So the signal is compressed
by a root, band-passed, divided by its local contrast, and faded where it is no stronger than its noise.

A profile has one signed byte for each grid point. A wider scale needs fewer samples, so the scales take turns:

    point % 8    0     1       2     3      4     5       6     7
    holds        fine  middle  fine  broad  fine  middle  fine  noise

Each byte is its scale's value at that very point, so a range of the grid is the same range of the profile.
The square of a noise byte, over NOISE_GAIN², is the energy that noise is expected to add to its eight points.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.filters import Singles, blur


@dataclass(frozen=True)
class Scale:
    """A band-pass: a Gaussian of σ `narrow` less one of σ `wide`, with the contrast taken over σ `reach`, in cm⁻¹."""

    narrow: float
    wide: float
    reach: float
    weight: float
    first: int
    stride: int


SCALES = (
    Scale(1.0, 6.5, 40.0, 1.3, first=0, stride=2),  # splittings and shoulders, which tell isomorphs apart
    Scale(3.8, 22.0, 40.0, 1.0, first=1, stride=4),  # the bands themselves; survives noise and a poor resolution
    Scale(9.0, 70.0, 120.0, 0.25, first=3, stride=8),  # groups of bands, and all that a glass or a carbon has
)
CELL, NOISE_SLOT = 8, 7
NOISE_GAIN = 0.5  # lets a byte hold the noise of a cell that is all noise
PRESMOOTH = 1.2  # cm⁻¹ σ before the root, which would otherwise rectify the noise
ROOT = 0.4  # the power that compresses heights
KNEE_NOISE, KNEE_SHARE = 1.5, 0.003  # the root is linear below this many σ of noise plus this share of the top band
CONTRAST_FLOOR = 0.2  # of the mean power; keeps an empty stretch from being raised to the level of the bands
FADE = 5.0  # a stretch counts half where its power is this many times that of its noise
CROWDED_BELOW, CROWDED_POWER = 1000.0, 0.35  # cm⁻¹; lower bands agree more often by chance, and count for less
END_TAPER = 20.0  # cm⁻¹; the filters see only one side at the ends of a scan
TRUST = 1.5  # a scale's amplitude goes with this power of the share of it that is not noise
MAX_SHIFT, SHIFT_STEP = 5.5, 1.75  # cm⁻¹; two instruments in fair calibration differ by no more


@dataclass(frozen=True, eq=False)
class Pattern:
    """`scales` (3, points) is 0 outside the span. `noise` is the energy that noise adds to a cell at each point."""

    scales: Singles
    noise: Singles


def pattern_of(flat: Singles, noise: Singles, pitch: float, grid: Grid, low: int) -> Pattern:
    """The pattern of a flattened scan that starts at grid point `low` and was sampled every `pitch` cm⁻¹."""
    step, span = grid.step, slice(low, low + len(flat))
    smooth = blur(flat, PRESMOOTH / step)
    noise = noise * np.float32(math.sqrt(pitch / step))
    knee = KNEE_NOISE * noise + KNEE_SHARE * max(float(smooth.max()), 0.0)
    lifted = np.maximum(smooth, 0) + knee
    root = lifted ** np.float32(ROOT)
    slope = ROOT * root / lifted
    root += np.maximum(np.minimum(smooth, 0), -2 * noise) * slope - knee ** np.float32(ROOT)
    density = blur(np.square(noise * slope), SCALES[1].wide / step)
    emphasis = _emphasis(grid)[span] * _taper(len(flat), step)

    scales, noises = np.zeros((len(SCALES), grid.points), np.float32), np.zeros(grid.points, np.float32)
    for scale, out in zip(SCALES, scales, strict=True):
        band = blur(root, scale.narrow / step) - blur(root, scale.wide / step)
        hiss = density * np.float32(_noise_passed(scale, pitch) * step)
        power = blur(band * band, scale.reach / step)
        gain = emphasis * power / ((power + FADE * hiss) * np.sqrt(power + (CONTRAST_FLOOR * _mean(power) + 1e-12)))
        band *= gain
        hiss *= gain * gain
        energy = float(band @ band) + 1e-30
        trust = max(1 - float(hiss.sum()) / energy, 0.05) ** TRUST
        size = trust * math.sqrt(scale.weight * scale.stride / energy)
        out[span] = band * size
        noises[span] += hiss * (size * size * CELL / scale.stride)
    return Pattern(scales, noises)


def band_pass(flat: Singles, pitch: float, step: float) -> tuple[Singles, float]:
    """The flattened scan at the middle scale, and the σ that this leaves of noise whose σ was 1."""
    middle = SCALES[1]
    band = (blur(flat, middle.narrow / step) - blur(flat, middle.wide / step)) * _taper(len(flat), step)
    return band, math.sqrt(_noise_passed(middle, pitch) * pitch)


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
    noise = np.sqrt(pattern.noise[CELL // 2 :: CELL]) * (unit * NOISE_GAIN)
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


def _noise_passed(scale: Scale, pitch: float) -> float:
    """The integral of the filter's square, in cm: the variance that it passes of noise of unit density."""
    a, b = (sigma**2 + PRESMOOTH**2 + pitch**2 / 12 for sigma in (scale.narrow, scale.wide))
    return (a**-0.5 + b**-0.5 - 2 * math.sqrt(2 / (a + b))) / (2 * math.sqrt(math.pi))


@functools.lru_cache(maxsize=8)
def _emphasis(grid: Grid) -> Singles:
    return (np.minimum(grid.axis / CROWDED_BELOW, 1) ** CROWDED_POWER).astype(np.float32)


@functools.lru_cache(maxsize=32)
def _taper(points: int, step: float) -> Singles:
    inward = np.minimum(np.arange(points), np.arange(points)[::-1])
    return np.minimum(inward * step / END_TAPER, 1).astype(np.float32)


def _mean(values: Singles) -> float:
    return float(values.sum()) / len(values)
