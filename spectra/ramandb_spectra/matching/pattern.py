"""The pattern of a scan's bands at three scales, with little left of their heights.

Heights change with the laser, the optics and a crystal's orientation; positions do not. So the signal is compressed
by a root, band-passed, divided by its local contrast, and faded where it is no stronger than its noise.
"""

import math
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core.spectrum import Floats, Singles
from ramandb_spectra.signal.filters import band_pass, gaussian_blur, taper
from ramandb_spectra.signal.noise import GRAIN_WIDTH, noise_passed, noise_width
from ramandb_spectra.signal.vectors import copy, dot, extremes, nth_least, numeric


class Scale(NamedTuple):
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
ROOT = 0.4  # the power that compresses heights; `_inverse_fifth_root` is there to give it
KNEE_NOISE, KNEE_SHARE = 1.5, 0.003  # the root is linear below this many σ of noise plus this share of the top band
CONTRAST_FLOOR = 0.2  # of the mean power; keeps an empty stretch from being raised to the level of the bands
PEAK_FLOOR = 0.03  # of the highest power; the same for a scan with one band, whose mean power is next to nothing
FADE = 2.5  # a stretch counts half where its power is this many times that of its noise
CROWDED_BELOW, CROWDED_POWER = 1000.0, 0.35  # cm⁻¹; lower bands agree more often by chance, and count for less
END_TAPER = 20.0  # cm⁻¹; the filters see only one side at the ends of a scan
TRUST, MIN_TRUST = 1.5, 0.05  # a scale's amplitude goes with this power of the share of it that is not noise
STRETCH, QUIET = 100.0, 0.3  # cm⁻¹, and the quantile of such stretches that is taken to hold no band
# The power there, over what is expected: of unsmoothed scans, and the least of smoothed ones.
WHITE, SMOOTHED = 1.2, 1.56
WIDEST_NOISE = 20.0  # cm⁻¹; nobody smooths over more
ALL_BANDS = 100.0  # cm⁻¹; if the noise would have to be this wide, the stretches hold weak bands and not noise
NOISE = len(SCALES)  # the row of a pattern that follows its scales


def low_shift_weights(axis: Floats) -> Singles:
    return (np.minimum(axis / CROWDED_BELOW, 1) ** CROWDED_POWER).astype(np.float32)


@numeric
def pattern_of(flat: Singles, noise: Singles, grain: float, weights: Singles, step: float) -> Singles:
    """A row for each scale of a flattened scan, and then the energy that noise adds to a profile at each point.

    `weights` are the `low_shift_weights` of its points. Each scale is a band-pass of the root, divided by the contrast
    and faded; the noise's power is scaled alike.
    """
    n, pattern, emphasis = len(flat), np.zeros((NOISE + 1, len(flat)), np.float32), np.empty_like(flat)
    root, density = _compress(flat, noise, math.sqrt(noise_width(grain, step) / step), step)
    copy(weights, emphasis)
    taper(emphasis, END_TAPER / step)
    for number in range(NOISE):
        scale, out, added = SCALES[number], pattern[number], pattern[NOISE]
        band, passed = band_pass(root, scale.narrow / step, scale.wide / step), _most_passed(scale, grain, step) * step
        mean = np.float32(0)
        for i in range(n):
            out[i] = band[i] * band[i]
        power = gaussian_blur(out, scale.reach / step)
        for i in range(n):
            mean += power[i]
        floor, noisy = np.float32(max(CONTRAST_FLOOR * mean / n, PEAK_FLOOR * extremes(power)[1])), np.float32(0)
        for i in range(n):
            here, raw = power[i] + np.float32(1e-12), density[i] * np.float32(passed)
            noise_ratio = np.float32(FADE) * raw / here
            gain = emphasis[i] / (np.sqrt(here + floor) * (np.float32(1) + noise_ratio * noise_ratio))
            band[i] *= gain
            power[i] = raw * gain * gain
            noisy += power[i]
        energy = dot(band, band) + 1e-30
        size = max(1 - noisy / energy, MIN_TRUST) ** TRUST * math.sqrt(scale.weight * scale.stride / energy)
        for i in range(n):
            out[i] = band[i] * np.float32(size)
            added[i] += power[i] * np.float32(size * size / scale.stride)
    return pattern


@numeric
def _compress(flat: Singles, noise: Singles, noise_gain: float, step: float) -> tuple[Singles, Singles]:
    """The root of the smoothed signal, linear near the noise, and the density of the noise that comes through it."""
    root, power, zero = gaussian_blur(flat, PRESMOOTH / step), np.empty_like(flat), np.float32(0)
    least_knee = np.float32(KNEE_SHARE * max(extremes(root)[1], 0) + 1e-20)
    for i in range(len(root)):
        sigma = noise[i] * np.float32(noise_gain)
        knee = np.float32(KNEE_NOISE) * sigma + least_knee
        lifted = max(root[i], zero) + knee
        ratio = _inverse_fifth_root(lifted) ** 3  # of the root to the value
        slope = np.float32(ROOT) * ratio
        below = max(min(root[i], zero), np.float32(-2) * sigma)
        root[i] = lifted * ratio + below * slope - knee * _inverse_fifth_root(knee) ** 3
        power[i] = (sigma * slope) ** 2
    return root, gaussian_blur(power, _DENSITY_REACH / step)


@numeric
def _inverse_fifth_root(value: np.float32) -> np.float32:
    """Newton's method, from a guess that divides the float's exponent by -5. Unlike a power, it uses vector lanes."""
    guess = np.float32(0x4C2BAC00) - np.float32(np.float32(value).view(np.int32)) * np.float32(0.2)
    root = np.int32(guess).view(np.float32)
    for _ in range(3):
        square = root * root
        root *= np.float32(1.2) - np.float32(0.2) * (value * root) * square * square
    return root


@numeric
def middle_band(flat: Singles, step: float) -> Singles:
    """The flattened scan at the middle scale."""
    band = band_pass(flat, SCALES[1].narrow / step, SCALES[1].wide / step)
    taper(band, END_TAPER / step)
    return band


@numeric
def middle_noise(grain: float, step: float) -> float:
    """The σ that the middle scale leaves of noise whose σ was 1."""
    return math.sqrt(_scale_passes(SCALES[1], grain) * noise_width(grain, step))


@numeric
def noise_grain(band: Singles, noise: Singles, pitch: float, step: float) -> float:
    """The cm⁻¹ between points that have their own noise: the pitch, or more if the scan was smoothed.

    Smoothing leaves ripples that are as wide as bands. They show as more power in the quiet stretches of the
    `middle_band` than noise of that height would have at this pitch.
    """
    size = max(round(STRETCH / step), 1)
    powers, sigmas = np.empty(len(band) // size), np.empty_like(band)
    if len(powers) < 4:
        return pitch
    for i in range(len(band)):
        sigmas[i] = band[i] / noise[i]
    for at in range(len(powers)):
        powers[at] = dot(sigmas[at * size : (at + 1) * size], sigmas[at * size :])
    excess = nth_least(powers, int(QUIET * len(powers))) / (size * middle_noise(pitch, step) ** 2)
    if excess < SMOOTHED:
        return pitch
    width = noise_width(pitch, step) * excess / WHITE
    return max(pitch, float(round(min(width, WIDEST_NOISE, WIDEST_NOISE * (ALL_BANDS / width) ** 2) / GRAIN_WIDTH)))


@numeric
def _most_passed(scale: Scale, grain: float, step: float) -> float:
    """A coarse grain may be weak bands and not smoothing, so it is not trusted to have removed the fine noise."""
    fine = _scale_passes(scale, min(grain, step)) * noise_width(min(grain, step), step) / noise_width(grain, step)
    return max(_scale_passes(scale, grain), fine)


@numeric
def _scale_passes(scale: Scale, grain: float) -> float:
    narrow, wide = math.sqrt(scale.narrow**2 + PRESMOOTH**2), math.sqrt(scale.wide**2 + PRESMOOTH**2)
    return noise_passed(narrow, wide, grain)
