"""Read a fit's residual: whether it is noise, where it looks like a peak, and what is only a flaw of shape."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.model import FitPoints, Term
from ramandb_spectra.peaks.shapes import Measured, PeakTerm, fwhm_of
from ramandb_spectra.signal.residual_noise import Noise, noise_from_residual, roughness

MIN_BUMP = 2.5  # σ of a bump from which a peak is tried; a hidden peak's neighbours absorb most of its signal
WIDTH_RATIO = 1.6  # between the widths at which the residual is searched
SHAPE_REACH = 1.5  # FWHM from a band's center at which the allowance for its flaws of shape halves
# Two peaks closer than this share of the wider FWHM (up to twice that as widths differ) are one band of another shape.
APART = 0.17
UNLIKE = 5.0  # ratio of widths from which they are two bands after all
UNLIKE_IF_TALLER = 2.5  # the same ratio if the wider is also the taller, which a band's wings never are
WINGS = 0.25  # share of a band's height under which a far wider peak centred on it is still only its wings
WINGS_WIDTH = 15.0  # the greatest width of such wings, in widths of the band
AT_NOISE = 1.5  # variance of a residual over that of its own noise, up to which nothing is left to explain
SHOT_NOISE = 3.0  # times the variance around it that a band's own noise may reach; a rougher residual is misfit


@dataclass(frozen=True)
class Bump:
    """A place where the residual looks like a peak, `evidence` σ strong."""

    center: float
    height: float
    fwhm: float
    evidence: float


def is_only_noise(residual: Floats, noise: Noise, part: slice = slice(None)) -> bool:
    """Whether this part of the residual varies no more than its own point-to-point noise explains."""
    values = residual[part]
    chance = 1 + 2 * math.sqrt(noise.correlation / len(values))
    expected = np.mean(noise.sigma[part] ** 2)
    variance = np.clip(np.mean(roughness(residual, noise.correlation)[part] ** 2), expected / 2, SHOT_NOISE * expected)
    return bool(np.mean(values**2) <= AT_NOISE * chance * variance)


def bumps_by_matched_filter(points: FitPoints, residual: Floats, noise: Noise) -> Iterator[Bump]:
    """Maxima of the residual under Gaussian matched filters of all widths, strongest first."""
    x, count = points.x, len(points.x)
    bumps, width = [], 2.5
    while width < count / 3:
        reach = math.ceil(1.5 * width)
        kernel = np.exp(-4 * math.log(2) * (np.arange(-reach, reach + 1) / width) ** 2)
        overlap = signal.fftconvolve(residual, kernel, "same")
        power = signal.fftconvolve(noise.sigma**2, kernel**2, "same") * noise.correlation
        evidence = overlap / np.sqrt(np.maximum(power, noise.sigma.min() ** 2))
        for at in signal.find_peaks(np.r_[0, evidence, 0], height=MIN_BUMP, distance=width)[0] - 1:
            height = overlap[at] / (kernel @ kernel)
            bumps.append(Bump(x[at], height, width * points.steps[at], evidence[at]))
        width *= WIDTH_RATIO
    taken: list[Bump] = []
    for bump in sorted(bumps, key=lambda bump: -bump.evidence):
        if not any(same_bump(bump, other) for other in taken):
            taken.append(bump)
            yield bump


def bands_around(bump: Bump, peaks: Sequence[PeakTerm]) -> float:
    """The height of the bands whose imperfect shapes could have left this bump, each by its nearness."""
    total = 0.0
    for peak in peaks:
        width = fwhm_of(peak)
        if width < UNLIKE * bump.fwhm:
            reach = max(SHAPE_REACH * width, bump.fwhm / 2)
            spread = min(1, 2 * width / bump.fwhm)  # a narrow band's wings can fill a wide bump only thinly
            total += spread * peak.values[1] / (1 + ((bump.center - peak.values[0]) / reach) ** 2)
    return total


def same_bump(one: Bump, other: Bump) -> bool:
    narrow, wide = sorted((one.fwhm, other.fwhm))
    return abs(one.center - other.center) < wide / 2 and wide < UNLIKE * narrow


def concentric(one: PeakTerm, other: PeakTerm) -> bool:
    """Whether two peaks together look like one band of a shape that neither has."""
    if isinstance(one.curve, Measured) or isinstance(other.curve, Measured):
        return False
    narrow, wide = sorted((one, other), key=fwhm_of)
    ratio, distance = fwhm_of(wide) / fwhm_of(narrow), abs(one.values[0] - other.values[0]) / fwhm_of(wide)
    if ratio > UNLIKE:
        return ratio < WINGS_WIDTH and wide.values[1] < WINGS * narrow.values[1] and distance * ratio < 0.5
    return distance < APART * min(ratio, 2) and not (ratio > UNLIKE_IF_TALLER and wide.values[1] > narrow.values[1])


def explains(points: FitPoints, terms: Sequence[Term]) -> bool:
    """Whether the terms leave nothing but noise."""
    residual = points.residual(terms)
    return is_only_noise(residual, noise_from_residual(residual, points.y))
