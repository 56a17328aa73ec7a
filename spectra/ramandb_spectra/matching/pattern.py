"""The pattern of a scan's bands at three scales, with little left of their heights.

Heights change with the laser, the optics and a crystal's orientation; positions do not. So the signal is compressed
by a root, band-passed, divided by its local contrast, and faded where it is no stronger than its noise.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.filters import gaussian_blur, linear_taper
from ramandb_spectra.matching.noise import GRAIN_WIDTH, noise_passed, noise_width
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
_DENSITY_REACH = SCALES[1].wide
PRESMOOTH = 1.2  # cm⁻¹ σ before the root, which would otherwise rectify the noise
ROOT = 0.4  # the power that compresses heights
KNEE_NOISE, KNEE_SHARE = 1.5, 0.003  # the root is linear below this many σ of noise plus this share of the top band
CONTRAST_FLOOR = 0.2  # of the mean power; keeps an empty stretch from being raised to the level of the bands
PEAK_FLOOR = 0.03  # of the highest power; the same for a scan with one band, whose mean power is next to nothing
FADE = 2.5  # a stretch counts half where its power is this many times that of its noise
CROWDED_BELOW, CROWDED_POWER = 1000.0, 0.35  # cm⁻¹; lower bands agree more often by chance, and count for less
END_TAPER = 20.0  # cm⁻¹; the filters see only one side at the ends of a scan
TRUST, MIN_TRUST = 1.5, 0.05  # a scale's amplitude goes with this power of the share of it that is not noise
STRETCH, QUIET = 100.0, 0.3  # cm⁻¹, and the quantile of such stretches that is taken to hold no band
WHITE, SMOOTHED = (
    1.2,
    1.56,
)  # the power there, over what is expected: of unsmoothed scans, and the least of smoothed ones
WIDEST_NOISE = 20.0  # cm⁻¹; nobody smooths over more
ALL_BANDS = 100.0  # cm⁻¹; if the noise would have to be this wide, the stretches hold weak bands and not noise


@dataclass(frozen=True, eq=False)
class Pattern:
    """`scales` (3, points) is 0 outside the span. `noise` is the energy that noise adds to a profile, per point."""

    scales: Singles
    noise: Singles


def pattern_of(flat: Singles, noise: Singles, pitch: float, grid: Grid, low: int) -> Pattern:
    """The pattern of a flattened scan that starts at grid point `low` and was sampled every `pitch` cm⁻¹."""
    step, span = grid.step, slice(low, low + len(flat))
    root, density = _compress(flat, noise, math.sqrt(noise_width(pitch, step) / step), step)
    emphasis = _low_shift_weights(grid)[span] * linear_taper(len(flat), END_TAPER / step)

    scales, noises = np.zeros((len(SCALES), grid.points), np.float32), np.zeros(grid.points, np.float32)
    _fill_scales(root, density, emphasis, _widths(pitch, step), scales, noises, low)
    return Pattern(scales, noises)


@kernel(error_model="numpy")
def _compress(flat: Singles, noise: Singles, noise_gain: float, step: float) -> tuple[Singles, Singles]:
    """The root of the smoothed signal, linear near the noise, and the density of the noise that comes through it."""
    root, top = gaussian_blur(flat, PRESMOOTH / step), np.float32(0)
    for i in range(len(root)):
        top = max(top, root[i])
    power = np.empty(len(root), np.float32)
    for i in range(len(root)):
        sigma = noise[i] * np.float32(noise_gain)
        knee = np.float32(KNEE_NOISE) * sigma + np.float32(KNEE_SHARE) * top
        lifted = max(root[i], np.float32(0)) + knee
        raised = lifted ** np.float32(ROOT)
        slope = np.float32(ROOT) * raised / lifted
        root[i] = raised + max(min(root[i], np.float32(0)), -2 * sigma) * slope - knee ** np.float32(ROOT)
        power[i] = (sigma * slope) ** 2
    return root, gaussian_blur(power, _DENSITY_REACH / step)


@functools.lru_cache(maxsize=64)
def _widths(pitch: float, step: float) -> np.ndarray:
    """For each scale: its three widths in points, the noise that it passes, its weight and its stride."""
    return np.array(
        [
            (s.narrow / step, s.wide / step, s.reach / step, _most_passed(s, pitch, step) * step, s.weight, s.stride)
            for s in SCALES
        ]
    )


@kernel(error_model="numpy", fastmath={"reassoc"})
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
    band = (gaussian_blur(flat, middle.narrow / step) - gaussian_blur(flat, middle.wide / step)) * linear_taper(
        len(flat), END_TAPER / step
    )
    return band, math.sqrt(_scale_passes(middle, pitch) * noise_width(pitch, step))


def noise_grain(flat: Singles, noise: Singles, pitch: float, step: float) -> float:
    """The cm⁻¹ between points that have their own noise: the pitch, or more if the scan was smoothed.

    Smoothing leaves ripples that are as wide as bands. They show as more power in the quiet stretches, at the middle
    scale, than noise of that height would have at this pitch.
    """
    band, passed = band_pass_middle_scale(flat, pitch, step)
    size = max(round(STRETCH / step), 1)
    if (stretches := len(band) // size) < 4:
        return pitch
    power = np.square(band / noise)[: stretches * size].reshape(stretches, size).sum(axis=1)
    excess = float(np.partition(power, quiet := int(QUIET * stretches))[quiet]) / (size * passed**2)
    if excess < SMOOTHED:
        return pitch
    width = noise_width(pitch, step) * excess / WHITE
    return float(max(pitch, round(min(width, WIDEST_NOISE, WIDEST_NOISE * (ALL_BANDS / width) ** 2) / GRAIN_WIDTH)))


def _most_passed(scale: Scale, grain: float, step: float) -> float:
    """A coarse grain may be weak bands and not smoothing, so it is not trusted to have removed the fine noise."""
    fine = _scale_passes(scale, min(grain, step)) * noise_width(min(grain, step), step) / noise_width(grain, step)
    return max(_scale_passes(scale, grain), fine)


def _scale_passes(scale: Scale, pitch: float) -> float:
    return noise_passed(math.hypot(scale.narrow, PRESMOOTH), math.hypot(scale.wide, PRESMOOTH), pitch)


@functools.lru_cache(maxsize=8)
def _low_shift_weights(grid: Grid) -> Singles:
    return (np.minimum(grid.axis / CROWDED_BELOW, 1) ** CROWDED_POWER).astype(np.float32)
