"""The forms in which a flattened scan is compared, coded and stored.

A *pattern* is its bands at three scales, with little left of their heights. Heights change with the laser, the optics
and a crystal's orientation; positions do not. So the signal is compressed by a root, band-passed, divided by its
local contrast, and faded where it is no stronger than its noise.

A *profile* is a pattern in one signed byte for each grid point. A wider scale needs fewer samples, so they take turns:

    point % 8    0     1       2     3      4     5       6     7
    holds        fine  middle  fine  broad  fine  middle  fine  noise

Each byte is its scale's value at that very point, so a range of the grid is the same range of the profile.
The square of a noise byte, over NOISE_GAIN², is the energy that noise is expected to add to its eight points.
It is GAP instead if the middle one lies in a gap between two measured windows.

A *contour* is what the delta coder is fed, so that the Hamming distance of codes follows the cosine of profiles.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core import Flags, Floats, Grid, Singles
from ramandb_spectra.signal.filters import band_pass, gaussian_blur, taper
from ramandb_spectra.signal.noise import NOISE_SPREAD, noise_on_grid, noise_passed, noise_width, raise_to_dips
from ramandb_spectra.signal.vectors import copy, dot, extremes, in_place, nth_least, numeric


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
CLEAN_POWER, LEAST_CLEAN = 1.5, 0.05  # a scale is weighted by this power of the share of it that is not noise
STRETCH, QUIET = 100.0, 0.3  # cm⁻¹, and the quantile of such stretches that is taken to hold no band
WHITE, SMOOTHED = 1.2, 1.56  # observed over expected power there: usual if unsmoothed, and the least if smoothed
WIDEST_NOISE = 20.0  # cm⁻¹; nobody smooths over more
ALL_BANDS = 100.0  # cm⁻¹; if the noise would have to be this wide, the stretches hold weak bands and not noise
NOISE = len(SCALES)  # the row of a pattern that follows its scales

Levels = NDArray[np.int8]
CELL, NOISE_SLOT = 8, 7
GAP = -128
NOISE_GAIN = 0.5  # lets a byte hold the noise of a cell that is all noise
MAX_SHIFT, SHIFT_STEP = 5.5, 1.75  # cm⁻¹; two instruments in fair calibration differ by no more
SHIFT_COST = 0.004  # of the score, for each (cm⁻¹)² of shift: a shifted match is more often a related substance
MARGIN = 128  # zeros at each end of a scan's levels: more than the largest shift on the finest grid

CONTOUR_STEP = 1e-4  # of the contour's RMS; so small that a bit says which side of zero the contour is on
# In units of that RMS, and subtracted from the points in turn. Four neighbouring bits then compare the contour with
# four levels and not only with zero, and a quiet stretch gives a fixed pattern in place of random bits.
DITHER = np.array([-0.6, 0.3, -0.2, 1.2], np.float32)

# The flattened signal is stored too: a byte for each grid point, with the strongest band at 1.
UNMEASURED = 0  # the byte for a point in a gap between two windows
SIGNAL_ZERO = 55  # the byte that means no signal; the bytes below it hold the noise under the baseline
SIGNAL_LEVELS = 255 - SIGNAL_ZERO  # square-root steps up to the strongest band, so that weak bands keep their detail
_ROOTS = (np.arange(256) - SIGNAL_ZERO) / SIGNAL_LEVELS
SIGNAL_OF_BYTE = np.where(np.arange(256) == UNMEASURED, 0, _ROOTS * np.abs(_ROOTS)).astype(np.float32)


class Geometry(NamedTuple):
    """A grid as kernels take it. A query is tried at every `shift_step`-th point up to `most_shift` to either side."""

    axis: Floats
    step: float
    shift_step: int
    most_shift: int
    weights: Singles  # of each point in a pattern


@functools.lru_cache(maxsize=8)
def geometry_of(grid: Grid) -> Geometry:
    shift_step = max(1, round(SHIFT_STEP / grid.step))
    most_shift = int(MAX_SHIFT / (shift_step * grid.step)) * shift_step
    weights = (np.minimum(grid.axis / CROWDED_BELOW, 1) ** CROWDED_POWER).astype(np.float32)
    return Geometry(np.array(grid.axis), float(grid.step), shift_step, most_shift, weights)


@numeric
def shift_factor(shift: int, step: float) -> float:
    """What a score is multiplied by at a shift of so many points."""
    return 1 - SHIFT_COST * (shift * step) ** 2


@numeric
def pattern_of(flat: Singles, noise: Singles, noise_length: float, weights: Singles, step: float) -> Singles:
    """A row for each scale of a flattened scan, and then the energy that noise adds to a profile at each point.

    `weights` are the `Geometry.weights` of its points. Each scale is a band-pass of the root, divided by the contrast
    and faded. The noise's power is carried through the same steps.
    """
    n, pattern, emphasis = len(flat), np.zeros((NOISE + 1, len(flat)), np.float32), np.empty_like(flat)
    root, density = _compress(flat, noise, math.sqrt(noise_width(noise_length, step) / step), step)
    copy(weights, emphasis)
    taper(emphasis, END_TAPER / step)
    for number in range(NOISE):
        scale, out, added = SCALES[number], pattern[number], pattern[NOISE]
        band, mean = band_pass(root, scale.narrow / step, scale.wide / step), np.float32(0)
        passed = _most_passed(scale, noise_length, step) * step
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
        size = max(1 - noisy / energy, LEAST_CLEAN) ** CLEAN_POWER * math.sqrt(scale.weight * scale.stride / energy)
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
    """Newton's method, from a guess that divides the float's exponent by -5. Unlike a power, it is vectorised."""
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
def middle_noise(noise_length: float, step: float) -> float:
    """The standard deviation of unit noise after the middle scale's band-pass."""
    return math.sqrt(_scale_passes(SCALES[1], noise_length) * noise_width(noise_length, step))


@numeric
def find_noise_length(band: Singles, noise: Singles, pitch: float, step: float) -> float:
    """The correlation length of the noise in cm⁻¹: the pitch, or more if the scan was smoothed.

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
    return max(pitch, float(round(min(width, WIDEST_NOISE, WIDEST_NOISE * (ALL_BANDS / width) ** 2) / NOISE_SPREAD)))


@numeric
def stored_noise(signal: Singles, step: float) -> tuple[Singles, float]:
    """The noise and its correlation length, for a stored signal: flat, with a top of about 1, and of unknown pitch."""
    noise = noise_on_grid(signal, step, step)
    raise_to_dips(noise, signal, step)
    return noise, find_noise_length(middle_band(signal, step), noise, step, step)


@numeric
def _most_passed(scale: Scale, noise_length: float, step: float) -> float:
    """The larger of the noise that a scale passes with and without smoothing, since weak bands can mimic smoothing."""
    unsmoothed = min(noise_length, step)
    fine = _scale_passes(scale, unsmoothed) * noise_width(unsmoothed, step) / noise_width(noise_length, step)
    return max(_scale_passes(scale, noise_length), fine)


@numeric
def _scale_passes(scale: Scale, noise_length: float) -> float:
    narrow, wide = math.sqrt(scale.narrow**2 + PRESMOOTH**2), math.sqrt(scale.wide**2 + PRESMOOTH**2)
    return noise_passed(narrow, wide, noise_length)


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


@in_place
def write_contour(pattern: Singles, low: int, contour: Singles) -> None:
    """The sum of the scales of a pattern that starts at `low`, at an RMS of 1 and dithered."""
    out = contour[low : low + pattern.shape[1]]
    for i in range(len(out)):
        out[i] = pattern[0, i] + pattern[1, i] + pattern[2, i]
    gain = np.float32(np.sqrt(len(out) / (dot(out, out) + 1e-30)))
    for i in range(len(out)):
        out[i] = out[i] * gain - DITHER[np.uint64((low + i) & 3)]


def pack_signal(signal: Singles, gaps: Flags | None = None) -> NDArray[np.uint8]:
    packed = signal_to_bytes(np.array(signal, np.float32))
    if gaps is not None:
        packed[gaps] = UNMEASURED
    return packed


@numeric
def signal_to_bytes(signal: Singles) -> NDArray[np.uint8]:
    packed, top = np.empty(len(signal), np.uint8), max(extremes(signal)[1], np.float32(1e-37))
    for i in range(len(signal)):
        level = np.rint(np.sqrt(min(abs(signal[i]) / top, np.float32(1))) * np.float32(SIGNAL_LEVELS))
        signed = level if signal[i] > 0 else max(-level, np.float32(UNMEASURED + 1 - SIGNAL_ZERO))
        packed[i] = np.int32(signed) + SIGNAL_ZERO
    return packed


@in_place
def unpack_signal(packed: NDArray[np.uint8], signal: Singles) -> None:
    """As `SIGNAL_OF_BYTE`, but by arithmetic, which is vectorised where a table look-up is not."""
    for i in range(min(len(packed), len(signal))):
        level = np.float32(0) if packed[i] == UNMEASURED else np.float32(packed[i]) - np.float32(SIGNAL_ZERO)
        signal[i] = level * abs(level) / np.float32(SIGNAL_LEVELS**2)
