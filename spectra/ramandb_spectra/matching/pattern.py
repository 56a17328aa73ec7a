"""The pattern of a scan's bands at three scales, with little left of their heights.

Heights change with the laser, the optics and a crystal's orientation; positions do not. So the signal is compressed
by a root, band-passed, divided by its local contrast, and faded where it is no stronger than its noise.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.filters import gaussian_blur
from ramandb_spectra.spectrum import Singles


@dataclass(frozen=True)
class Scale:
    """A band-pass: a Gaussian of σ `narrow` less one of σ `wide`, with the contrast taken over σ `reach`, in cm⁻¹.

    `weight` is its share of a clean pattern's energy. A profile holds it at every `stride`-th point from `first`.
    """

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
PRESMOOTH = 1.2  # cm⁻¹ σ before the root, which would otherwise rectify the noise
ROOT = 0.4  # the power that compresses heights
KNEE_NOISE, KNEE_SHARE = 1.5, 0.003  # the root is linear below this many σ of noise plus this share of the top band
CONTRAST_FLOOR = 0.2  # of the mean power; keeps an empty stretch from being raised to the level of the bands
PEAK_FLOOR = 0.03  # of the highest power; the same for a scan with one band, whose mean power is next to nothing
FADE = 2.5  # a stretch counts half where its power is this many times that of its noise
CROWDED_BELOW, CROWDED_POWER = 1000.0, 0.35  # cm⁻¹; lower bands agree more often by chance, and count for less
END_TAPER = 20.0  # cm⁻¹; the filters see only one side at the ends of a scan
TRUST, MIN_TRUST = 1.5, 0.05  # a scale's amplitude goes with this power of the share of it that is not noise


@dataclass(frozen=True, eq=False)
class Pattern:
    """`scales` (3, points) is 0 outside the span. `noise` is the energy that noise adds to a profile, per point."""

    scales: Singles
    noise: Singles


def pattern_of(flat: Singles, noise: Singles, pitch: float, grid: Grid, low: int) -> Pattern:
    """The pattern of a flattened scan that starts at grid point `low` and was sampled every `pitch` cm⁻¹."""
    step, span = grid.step, slice(low, low + len(flat))
    smooth = gaussian_blur(flat, PRESMOOTH / step)
    noise = noise * np.float32(math.sqrt(_noise_width(pitch, step) / step))
    knee = KNEE_NOISE * noise + KNEE_SHARE * max(float(smooth.max()), 0.0)
    lifted = np.maximum(smooth, 0) + knee
    root = lifted ** np.float32(ROOT)
    slope = ROOT * root / lifted
    root += np.maximum(np.minimum(smooth, 0), -2 * noise) * slope - knee ** np.float32(ROOT)
    density = gaussian_blur(np.square(noise * slope), SCALES[1].wide / step)
    emphasis = _low_shift_weights(grid)[span] * _linear_taper(len(flat), step)

    scales, noises = np.zeros((len(SCALES), grid.points), np.float32), np.zeros(grid.points, np.float32)
    _fill_scales(root, density, emphasis, _widths(pitch, step), scales, noises, low)
    return Pattern(scales, noises)


@functools.lru_cache(maxsize=64)
def _widths(pitch: float, step: float) -> np.ndarray:
    """For each scale: its three widths in points, the noise that it passes, its weight and its stride."""
    return np.array(
        [
            (s.narrow / step, s.wide / step, s.reach / step, _noise_passed(s, pitch) * step, s.weight, s.stride)
            for s in SCALES
        ]
    )


@njit(nogil=True, cache=True, error_model="numpy", fastmath={"reassoc"})
def _fill_scales(
    root: Singles, density: Singles, emphasis: Singles, widths: np.ndarray, scales: Singles, noises: Singles, low: int
) -> None:
    """Band-pass `root` at each scale, divide by the contrast and fade; scale the noise's power alike."""
    n = len(root)
    for s in range(len(widths)):
        passed, weight, stride = np.float32(widths[s, 3]), widths[s, 4], widths[s, 5]
        band, noise_power = gaussian_blur(root, widths[s, 0]), gaussian_blur(root, widths[s, 1])
        for i in range(n):
            band[i] -= noise_power[i]
            noise_power[i] = band[i] * band[i]
        power = gaussian_blur(noise_power, widths[s, 2])
        total, highest = 0.0, np.float32(0)
        for i in range(n):
            total += power[i]
            highest = max(highest, power[i])
        floor = np.float32(max(CONTRAST_FLOOR * total / n, PEAK_FLOOR * float(highest)))
        energy, noisy = 1e-30, 0.0
        for i in range(n):
            here, raw = power[i] + np.float32(1e-12), density[i] * passed
            noise_ratio = np.float32(FADE) * raw / here
            gain = emphasis[i] / (np.sqrt(here + floor) * (np.float32(1) + noise_ratio * noise_ratio))
            band[i] *= gain
            noise_power[i] = raw * gain * gain
            energy += band[i] * band[i]
            noisy += noise_power[i]
        size = max(1 - noisy / energy, MIN_TRUST) ** TRUST * math.sqrt(weight * stride / energy)
        out, added = scales[s, low:], noises[low:]
        for i in range(n):
            out[i] = band[i] * np.float32(size)
            added[i] += noise_power[i] * np.float32(size * size / stride)


def band_pass_middle_scale(flat: Singles, pitch: float, step: float) -> tuple[Singles, float]:
    """The flattened scan at the middle scale, and the σ that this leaves of noise whose σ was 1."""
    middle = SCALES[1]
    band = (gaussian_blur(flat, middle.narrow / step) - gaussian_blur(flat, middle.wide / step)) * _linear_taper(
        len(flat), step
    )
    return band, math.sqrt(_noise_passed(middle, pitch) * _noise_width(pitch, step))


def _noise_width(pitch: float, step: float) -> float:
    """The cm⁻¹ over which resampling has averaged the noise. Its variance times this is its density."""
    return math.hypot(1.5 * pitch, step)


def _noise_passed(scale: Scale, pitch: float) -> float:
    """The integral of the filter's square, in cm: the variance that it passes of noise of unit density."""
    a, b = (sigma**2 + PRESMOOTH**2 + pitch**2 / 6 for sigma in (scale.narrow, scale.wide))
    return (a**-0.5 + b**-0.5 - 2 * math.sqrt(2 / (a + b))) / (2 * math.sqrt(math.pi))


@functools.lru_cache(maxsize=8)
def _low_shift_weights(grid: Grid) -> Singles:
    return (np.minimum(grid.axis / CROWDED_BELOW, 1) ** CROWDED_POWER).astype(np.float32)


@functools.lru_cache(maxsize=32)
def _linear_taper(points: int, step: float) -> Singles:
    inward = np.minimum(np.arange(points), np.arange(points)[::-1])
    return np.minimum(inward * step / END_TAPER, 1).astype(np.float32)
