"""Compare a scan with one substance as if one instrument had measured both.

Profiles are made before the two meet, so they differ with resolution, response and noise as well as with the sample.
Here the sharper one is blurred, the reference is given the scan's response, and both are faded by the greater noise.
"""

import math

import numpy as np

from ramandb_spectra.core import Flags, Singles
from ramandb_spectra.matching.profile import NOISE, SCALES, Geometry, pattern_of, shift_factor, stored_noise
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.signal.filters import gaussian_blur, shifted
from ramandb_spectra.signal.noise import noise_width
from ramandb_spectra.signal.vectors import Record, count_below, dot, extremes, in_place, numeric

# cm⁻¹ σ for the scan and for the reference, and the share of the misfit that each must remove to be chosen.
# Blurring the scan also hides its noise, so that has to gain more.
BLURS = np.array([(0, 0, 0), (0, 2.5, 0.03), (0, 4.5, 0.03), (0, 7.5, 0.03), (2.5, 0, 0.13), (4.5, 0, 0.13)])
FINE, WIDE = 2.0, 25.0  # cm⁻¹ σ of the band-pass in which blur, shift and response are found
CONTRAST, LEAST_CONTRAST = 40.0, 0.003  # cm⁻¹ σ, and a share of the top band's square: weak bands count too
RESPONSE, LEAST_RESPONSE = 250.0, 0.15  # cm⁻¹ σ over which a response is smooth, and its least share of the mean
RESPONSE_PRIOR = 0.1  # of the reference's mean power; where it has less, the response is taken for the mean
BAND = 10.0  # cm⁻¹ σ; the extent of one band in a pattern
# A long-pass filter can hide all that lies below its edge, and leave no sign of itself in a scan without fluorescence.
# So below LAST_EDGE cm⁻¹, what lies more than EDGE_MARGIN below the scan's first band has only UNLIT_WEIGHT.
LAST_EDGE, EDGE_MARGIN, UNLIT_WEIGHT = 900.0, 35.0, 0.2
LIT_SIGMAS, LIT_SHARE = 3.0, 0.03  # of the noise and of the top band: what counts as that first band
LEAST_EXTENT = 16  # points; fewer show no band

# The fields of `probability.EVIDENCE` that an overlay fills in.
OVERLAY = {
    "low": "i8",  # from the first compared point to the last, half open
    "high": "i8",
    "top": "f4",  # the scan's height there, which a fit takes as 1
    "width": "f8",  # cm⁻¹ compared
    "shift": "i8",  # in grid points
    "scan_blur": "f8",  # cm⁻¹ σ
    "reference_blur": "f8",
    "cosine": "f8",  # of the two patterns, over all that was compared
    "agreement": "f8",  # the cosine weighted by the reference's bands, so that foreign bands do not lower it
    "band_noise": "f8",  # the share of noise at the reference's bands
    "bands": "f8",  # about how many the reference shows
}


@numeric
def overlay(
    scans: Scans, number: int, reference: Singles, compared: Flags, geometry: Geometry, found: Record, fitted: Singles
) -> None:
    """Fill in the `OVERLAY` of `found`, and `fitted` with the reference as the scan would show it, in the scan's unit.

    `reference` is a baseline-removed signal on the grid, and `compared` the points that count and both have measured.
    """
    scan = scans.summary[number]
    low, high, step = scan.low, scan.high, geometry.step
    while low < high and not compared[low]:
        low += 1
    while low < high and not compared[high - 1]:
        high -= 1
    if high - low < LEAST_EXTENT:  # the scan lies in the reference's gaps
        low, high = scan.low, scan.high
    signal, noise = scans.signal[number, low:high], scans.noise[number, low:high]
    theirs, compared, fitted = reference[low:high], compared[low:high], fitted[low:high]
    n, top, points = high - low, max(extremes(signal)[1], extremes(noise)[1]), 0
    work = np.empty((4, n), np.float32)
    ours, our_noise, counted, lit = work[0], work[1], work[2], work[3]
    for i in range(n):
        ours[i], our_noise[i], counted[i] = signal[i] / top, noise[i] / top, compared[i]
        points += compared[i]
    found.low, found.high, found.top, found.width = low, high, top, points * step

    trial, first_lit, response = _fit_instrument(ours, our_noise, theirs, counted, geometry)
    found.scan_blur, found.reference_blur = BLURS[trial, 0], BLURS[trial, 1]
    greater_noise, their_length = stored_noise(theirs, step)
    gain = np.float32(math.sqrt(noise_width(their_length, step) / noise_width(scan.noise_length, step)))
    ours, theirs = gaussian_blur(ours, found.scan_blur / step), gaussian_blur(theirs, found.reference_blur / step)
    unlit = min(first_lit - round(EDGE_MARGIN / step), count_below(geometry.axis, LAST_EDGE) - low)
    for i in range(n):
        theirs[i] *= response[i]
        greater_noise[i] = max(our_noise[i], greater_noise[i] * gain * response[i])
        lit[i] = counted[i] * np.float32(UNLIT_WEIGHT if i < unlit else 1)
    our_pattern = pattern_of(ours, greater_noise, scan.noise_length, geometry.weights[low:high], step)
    their_pattern = pattern_of(theirs, greater_noise, scan.noise_length, geometry.weights[low:high], step)
    _compare_patterns(our_pattern, their_pattern, counted, lit, geometry, found)
    moved = shifted(theirs, found.shift)
    for i in range(n):
        fitted[i] = moved[i] * top * counted[i]


@numeric
def _fit_instrument(
    ours: Singles, noise: Singles, theirs: Singles, counted: Singles, geometry: Geometry
) -> tuple[int, int, Singles]:
    """The best of `BLURS`, the first point of the scan's first band, and what to multiply the reference by.

    The response is the least-squares ratio of the band-passed signals in a sliding Gaussian window.
    """
    n, step, first_lit = len(ours), geometry.step, 0
    our_mean, their_mean = gaussian_blur(ours, WIDE / step), gaussian_blur(theirs, WIDE / step)
    plain, work = gaussian_blur(ours, FINE / step), np.empty(n, np.float32)
    for i in range(n):
        work[i] = ((plain[i] - our_mean[i]) * counted[i]) ** 2
    for i in range(n):
        if counted[i] and plain[i] - our_mean[i] > max(LIT_SIGMAS * noise[i], LIT_SHARE):
            first_lit = i
            break
    weights = gaussian_blur(work, CONTRAST / step)
    for i in range(n):
        weights[i] = counted[i] / np.sqrt(weights[i] + np.float32(LEAST_CONTRAST))

    our_plain = _weigh_bands(plain, our_mean, weights)
    their_plain = _weigh_bands(gaussian_blur(theirs, FINE / step), their_mean, weights)
    best, chosen, best_shift, our_bands, their_bands = -np.inf, 0, 0, our_plain, their_plain
    for trial in range(len(BLURS)):
        a, b = our_plain, their_plain
        if BLURS[trial, 0]:
            a = _weigh_bands(gaussian_blur(ours, math.hypot(BLURS[trial, 0], FINE) / step), our_mean, weights)
        if BLURS[trial, 1]:
            b = _weigh_bands(gaussian_blur(theirs, math.hypot(BLURS[trial, 1], FINE) / step), their_mean, weights)
        size = np.sqrt(dot(a, a) * dot(b, b) + 1e-30)
        for shift in range(-geometry.most_shift, geometry.most_shift + 1, geometry.shift_step):
            cosine = _shifted_dot(a, b, shift) / size
            value = cosine - BLURS[trial, 2] * (1 - cosine)
            if value > best:
                best, chosen, best_shift, our_bands, their_bands = value, trial, shift, a, b

    products, product_sum, power_sum = shifted(their_bands, best_shift), np.float32(0), np.float32(0)
    for i in range(n):
        unweighted = products[i] * counted[i] / (weights[i] * weights[i] + np.float32(1e-12))
        products[i], work[i] = our_bands[i] * unweighted, products[i] * unweighted
        product_sum += products[i]
        power_sum += work[i]
    mean_product, mean_power = float(product_sum) / n, float(power_sum) / n + 1e-30
    ratio, prior = np.float32(max(mean_product / mean_power, 1e-3)), np.float32(RESPONSE_PRIOR * mean_power)
    response, power = gaussian_blur(products, RESPONSE / step), gaussian_blur(work, RESPONSE / step)
    for i in range(n):
        response[i] = max((response[i] + prior * ratio) / (power[i] + prior), np.float32(LEAST_RESPONSE) * ratio)
    return chosen, first_lit, response


@numeric
def _weigh_bands(blurred: Singles, mean: Singles, weights: Singles) -> Singles:
    for i in range(len(blurred)):
        blurred[i] = (blurred[i] - mean[i]) * weights[i]
    return blurred


@numeric
def _compare_patterns(
    ours: Singles, theirs: Singles, counted: Singles, lit: Singles, geometry: Geometry, found: Record
) -> None:
    """Fill in `shift`, `cosine`, `agreement`, `band_noise` and `bands`.

    The scales are weighted as in a profile, and each of `theirs` is scaled to the norm of ours.
    """
    n, energy = ours.shape[1], 1e-20
    for s in range(NOISE):
        a, b, weight = ours[s], theirs[s], np.float32(1 / math.sqrt(SCALES[s].stride))
        for i in range(n):
            a[i], b[i] = a[i] * counted[i] * weight, b[i] * counted[i]
        size = dot(a, a)
        energy, gain = energy + size, np.float32(np.sqrt(size / (dot(b, b) + 1e-30)))
        for i in range(n):
            b[i] *= gain
    found.cosine = -np.inf
    for shift in range(-geometry.most_shift, geometry.most_shift + 1, geometry.shift_step):
        product = 0.0
        for s in range(NOISE):
            product += _shifted_dot(ours[s], theirs[s], shift)
        cosine = shift_factor(shift, geometry.step) * product / energy
        if cosine > found.cosine:
            found.cosine, found.shift = cosine, shift
    work = np.zeros((3, n), np.float32)
    aa, ab, bb = work[0], work[1], work[2]
    for s in range(NOISE):
        a, b = ours[s], shifted(theirs[s], found.shift)
        for i in range(n):
            aa[i] += a[i] * a[i]
            ab[i] += a[i] * b[i]
            bb[i] += b[i] * b[i]
    weights, mean, points = gaussian_blur(bb, BAND / geometry.step), np.float32(energy / n), np.float32(0)
    for i in range(n):
        weights[i] *= lit[i] / (weights[i] + mean)
        points += weights[i]
    size = dot(aa, weights) + 1e-30
    found.agreement = dot(ab, weights) / np.sqrt(size * dot(bb, weights) + 1e-30)
    found.band_noise, found.bands = min(dot(ours[NOISE], weights) / size, 1.0), points * geometry.step / (4 * BAND)


@in_place
def _shifted_dot(a: Singles, b: Singles, shift: int) -> float:
    """The product of `a` with `b` moved up by `shift` points."""
    return dot(a[max(shift, 0) :], b[max(-shift, 0) :])
