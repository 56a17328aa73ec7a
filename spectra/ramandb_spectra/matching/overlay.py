"""Compare a scan with one substance as if one instrument had measured both.

Profiles are made before the two meet, so they differ with resolution, response and noise as well as with the sample.
Here the sharper one is blurred, the reference is given the scan's response, and both are faded by the greater noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.matching.filters import gaussian_blur, move
from ramandb_spectra.matching.noise import noise_of_signal, noise_width
from ramandb_spectra.matching.pattern import SCALES, noise_grain, pattern_of
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.profile import shift_factors, shifts_of
from ramandb_spectra.spectrum import Flags, Floats, Singles

# cm⁻¹ σ for the scan and for the reference, and the share of the misfit that each must remove to be chosen.
# Blurring the scan also hides its noise, so that has to gain more.
BLURS = np.array([(0, 0, 0), (0, 2.5, 0.03), (0, 4.5, 0.03), (0, 7.5, 0.03), (2.5, 0, 0.13), (4.5, 0, 0.13)])
FINE, WIDE = 2.0, 25.0  # cm⁻¹ σ of the band-pass in which blur, shift and response are found
CONTRAST, LEAST_CONTRAST = 40.0, 0.003  # cm⁻¹ σ, and a share of the top band's square: weak bands count too
RESPONSE, LEAST_RESPONSE = 250.0, 0.15  # cm⁻¹ σ over which a response is smooth, and its least share of the mean
RESPONSE_PRIOR = 0.1  # of the reference's mean power; where it has less, the response is taken for the mean
BAND = 10.0  # cm⁻¹ σ; the reach of one band in a pattern
# A long-pass filter can hide all that lies below its edge, and leave no sign of itself in a scan without a glow.
# So up to this shift in cm⁻¹, what lies a margin below the scan's first band has only this weight.
LAST_EDGE, EDGE_MARGIN, UNLIT_WEIGHT = 900.0, 35.0, 0.2
LIT_SIGMAS, LIT_SHARE = 3.0, 0.03  # of the noise and of the top band: what counts as that first band
_SCALE_WEIGHTS = np.array([scale.stride**-0.5 for scale in SCALES], np.float32)[:, None]  # as in a profile


@dataclass(frozen=True, eq=False)
class Overlay:
    """`fitted` is the reference as the scan would show it, on the grid and in the scan's unit.

    `agreement` is the cosine of the two patterns at the reference's bands, so that foreign bands do not lower it, and
    `cosine` is the one over all that was `compared`. `band_noise` is the share of noise at the reference's bands,
    and `bands` about how many it shows. `shift` is in grid points, and the `blurs` in cm⁻¹ σ, the scan's first.
    """

    fitted: Singles
    compared: Flags
    agreement: float
    cosine: float
    band_noise: float
    bands: float
    shift: int
    blurs: tuple[float, float]


def extent_and_top(scan: Prepared, compared: Flags) -> tuple[slice, float]:
    """From the first compared point to the last, and the height there that a fit takes as 1."""
    part = slice(int(compared.argmax()), len(compared) - int(compared[::-1].argmax()))
    return part, max(float(scan.signal[part].max()), float(scan.noise[part].max()))


def overlay(scan: Prepared, reference: Singles, measured: Flags) -> Overlay:
    """`reference` is a baseline-removed signal on the grid, and must share some `measured` points with the scan."""
    grid, compared = scan.grid, scan.keep & measured
    part, top = extent_and_top(scan, compared)
    low, step, shifts, counted = part.start, grid.step, np.array(shifts_of(grid)), compared[part].astype(np.float32)
    ours, our_noise, theirs = scan.signal[part] / np.float32(top), scan.noise[part] / np.float32(top), reference[part]
    their_noise = noise_of_signal(theirs, step)
    their_grain = noise_grain(theirs, their_noise, step, step)
    their_noise *= math.sqrt(noise_width(their_grain, step) / noise_width(scan.grain, step))

    trial, first_lit, response = _fit_instrument(ours, our_noise, theirs, counted, shifts, step)
    scan_blur, reference_blur = BLURS[trial, :2].tolist()
    ours, theirs = gaussian_blur(ours, scan_blur / step), gaussian_blur(theirs, reference_blur / step) * response
    noise = np.maximum(our_noise, their_noise * response)
    our_pattern, their_pattern = (pattern_of(flat, noise, scan.grain, grid, low) for flat in (ours, theirs))

    lit = counted.copy()
    lit[: max(min(first_lit - round(EDGE_MARGIN / step), int(grid.axis.searchsorted(LAST_EDGE)) - low), 0)] *= (
        UNLIT_WEIGHT
    )
    a, b = (pattern.scales[:, part] * _SCALE_WEIGHTS * counted for pattern in (our_pattern, their_pattern))
    shift, cosine, agreement, band_noise, points = _compare_patterns(
        a, b, our_pattern.noise[part] * counted, lit, shifts, shift_factors(grid), BAND / step
    )
    fitted = np.zeros(grid.points, np.float32)
    fitted[part] = move(theirs, shift) * np.float32(top) * counted
    bands = points * step / (4 * BAND)
    return Overlay(fitted, compared, agreement, cosine, band_noise, bands, shift, (scan_blur, reference_blur))


@kernel(error_model="numpy", fastmath={"reassoc", "contract"})
def _fit_instrument(
    ours: Singles, noise: Singles, theirs: Singles, counted: Singles, shifts: np.ndarray, step: float
) -> tuple[int, int, Singles]:
    """The best of `BLURS`, the first point of the scan's first band, and what to multiply the reference by.

    The response is the least-squares ratio of the band-passed signals in a sliding Gaussian window.
    """
    n = len(ours)
    our_mean, their_mean = gaussian_blur(ours, WIDE / step), gaussian_blur(theirs, WIDE / step)
    plain, work, first_lit = gaussian_blur(ours, FINE / step), np.empty(n, np.float32), 0
    for i in range(n - 1, -1, -1):
        work[i] = ((plain[i] - our_mean[i]) * counted[i]) ** 2
        if counted[i] and plain[i] - our_mean[i] > max(LIT_SIGMAS * noise[i], LIT_SHARE):
            first_lit = i
    weights = gaussian_blur(work, CONTRAST / step)
    for i in range(n):
        weights[i] = counted[i] / np.sqrt(weights[i] + np.float32(LEAST_CONTRAST))

    best, chosen, our_bands, their_bands = -np.inf, 0, plain, plain
    for trial in range(len(BLURS)):
        a = gaussian_blur(ours, math.hypot(BLURS[trial, 0], FINE) / step)
        b = gaussian_blur(theirs, math.hypot(BLURS[trial, 1], FINE) / step)
        for i in range(n):
            a[i], b[i] = (a[i] - our_mean[i]) * weights[i], (b[i] - their_mean[i]) * weights[i]
        size = np.sqrt(_dot(a, a, 0) * _dot(b, b, 0) + 1e-30)
        for shift in shifts:
            cosine = _dot(a, b, shift) / size
            value = cosine - BLURS[trial, 2] * (1 - cosine)
            if value > best:
                best, chosen, our_bands, their_bands = value, trial, a, move(b, shift)

    products, mean_product, mean_power = np.empty(n, np.float32), 0.0, 1e-30
    for i in range(n):
        unweighted = counted[i] / (weights[i] * weights[i] + np.float32(1e-12))
        products[i], work[i] = our_bands[i] * their_bands[i] * unweighted, their_bands[i] ** 2 * unweighted
        mean_product += products[i] / n
        mean_power += work[i] / n
    ratio, prior = max(mean_product / mean_power, 1e-3), RESPONSE_PRIOR * mean_power
    response, power = gaussian_blur(products, RESPONSE / step), gaussian_blur(work, RESPONSE / step)
    for i in range(n):
        response[i] = max((response[i] + prior * ratio) / (power[i] + prior), LEAST_RESPONSE * ratio)
    return chosen, first_lit, response


@kernel(error_model="numpy", fastmath={"reassoc", "contract"})
def _compare_patterns(
    ours: Singles, theirs: Singles, noise: Singles, lit: Singles, shifts: np.ndarray, factors: Floats, band: float
) -> tuple[int, float, float, float, float]:
    """The best shift and the cosine there; then, weighted by the reference's bands, the cosine and the noise's share,
    and the sum of those weights. Patterns are (scales, points), and each of `theirs` is brought to the size of ours."""
    n, energy, gains = ours.shape[1], 1e-20, np.empty(len(ours), np.float32)
    for s in range(len(ours)):
        size = _dot(ours[s], ours[s], 0)
        energy += size
        gains[s] = np.sqrt(size / (_dot(theirs[s], theirs[s], 0) + 1e-30))
    cosine, best = -np.inf, 0
    for place, shift in enumerate(shifts):
        dot = 0.0
        for s in range(len(ours)):
            dot += gains[s] * _dot(ours[s], theirs[s], shift)
        if factors[place] * dot / energy > cosine:
            cosine, best = factors[place] * dot / energy, shift
    aa, ab, bb = np.zeros(n, np.float32), np.zeros(n, np.float32), np.zeros(n, np.float32)
    for s in range(len(ours)):
        a, b = ours[s], move(theirs[s], best)
        for i in range(n):
            aa[i] += a[i] * a[i]
            ab[i] += a[i] * b[i] * gains[s]
            bb[i] += (b[i] * gains[s]) ** 2
    weights, mean, points = gaussian_blur(bb, band), np.float32(energy / n), 0.0
    for i in range(n):
        weights[i] *= lit[i] / (weights[i] + mean)
        points += weights[i]
    size = _dot(aa, weights, 0) + 1e-30
    agreement = _dot(ab, weights, 0) / np.sqrt(size * _dot(bb, weights, 0) + 1e-30)
    return best, cosine, agreement, min(_dot(noise, weights, 0) / size, 1.0), points


@kernel(fastmath={"reassoc", "contract"})
def _dot(a: Singles, b: Singles, shift: int) -> float:
    """The product of `a` with `b` moved up by `shift` points."""
    left, right, total = a[max(shift, 0) :], b[max(-shift, 0) :], np.float32(0)
    for i in range(len(a) - abs(shift)):
        total += left[i] * right[i]
    return float(total)
