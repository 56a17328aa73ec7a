"""Measure what a fit leaves: how well its bands agree with the scan's, which it lacks, and which the scan lacks.

Shares are of the *levelled* energy: each point is divided by the power nearby, so a weak band counts nearly as much as
a strong one, and a stretch of noise for little.
"""

import math

import numpy as np

from ramandb_spectra.core import Singles
from ramandb_spectra.signal.filters import average_into
from ramandb_spectra.signal.vectors import Record, extremes, in_place

LOCALITY = 12.0  # cm⁻¹ σ over which a residual's variance is taken as constant: about one band
INDEPENDENT = 8.0  # cm⁻¹ of band-passed spectrum that count as one observation
FLOOR, BAND_ERROR = 0.0005, 0.02  # of the top band and of each band; two scans of one sample seldom agree better
WEAKEST, CLEAR = 0.05, 2.5  # of the top band, and σ of noise: what counts as a band
ROWS = 9  # of the work array

# The fields of `explain.FIT` that `measure_misfit` fills in.
MISFIT = {
    "bands": "f8",  # about how many the fit shows
    "clarity": "f8",  # the log of the scan's variance over the residual's, summed over the observations
    "left": "f8",  # the share of the scan that is left beyond its noise
    "foreign": "f8",  # the share of it in bands that stand clear of the noise and of the fit
    "missing": "f8",  # the power of the fit's strongest band that the scan lacks, over that of its top band
    "scatter": "f8",  # cm⁻¹ by which single bands still lie aside, as a relative's do
}


@in_place
def measure_misfit(scan: Singles, residual: Singles, noise: Singles, step: float, work: Singles, out: Record) -> None:
    """The curves are band-passed, with the scan's top at about 1. `work` has ROWS rows, each with room for a blur."""
    n, width = len(scan), LOCALITY / step
    fit, slope, ours, theirs, left = work[0, :n], work[1, :n], work[2, :n], work[3, :n], work[4, :n]
    moved, slopes, lacking, ratios = work[5, :n], work[6, :n], work[7, :n], work[8, :n]
    for i in range(n):
        fit[i] = scan[i] - residual[i]
    inner, after, slope[0], slope[-1] = slope[1:], fit[2:], 0, 0
    for i in range(n - 2):
        inner[i] = (after[i] - fit[i]) * np.float32(0.5 / step)
    _local_mean(scan, scan, width, lacking, work[2])
    _local_mean(fit, fit, width, lacking, work[3])
    _local_mean(residual, residual, width, lacking, work[4])
    _local_mean(residual, slope, width, lacking, work[5])
    _local_mean(slope, slope, width, lacking, work[6])
    one, tiny, top = np.float32(1), np.float32(1e-12), extremes(theirs)[1] + np.float32(1e-12)
    weakest, their_weakest = np.float32(WEAKEST**2), np.float32(WEAKEST**2) * extremes(fit)[1] ** 2 + tiny
    energy = beyond = foreign = bands = shared = aside = tiny
    for i in range(n):
        least = np.float32(CLEAR) * noise[i]
        weight = one / (max(ours[i], theirs[i]) + weakest + np.float32(4) * least * least)
        own = theirs[i] / (theirs[i] + their_weakest + np.float32(4) * least * least)
        rest = residual[i] if residual[i] > max(least, abs(fit[i])) else np.float32(0)
        energy += weight * scan[i] * scan[i]
        beyond += weight * (residual[i] * residual[i] - noise[i] * noise[i])
        foreign += weight * rest * rest
        both, offset = own * ours[i] * weight, moved[i] / (slopes[i] + tiny)
        bands += own
        shared += both
        aside += both * min(offset * offset, np.float32(CLEAR**2 * 4))
        cosine = (ours[i] + theirs[i] - left[i]) / (np.float32(2) * np.sqrt(ours[i] * theirs[i]) + tiny)
        lacking[i] = own * (one - cosine) * theirs[i] / top
        floor = np.float32(FLOOR**2) + np.float32(BAND_ERROR**2) * ours[i]
        ratios[i] = (ours[i] + floor) / (left[i] + floor)
    out.bands, out.clarity = bands * step / (math.pi * LOCALITY), sum_of_logs(ratios, step)
    out.left, out.foreign = max(beyond / energy, 0), foreign / energy
    out.missing, out.scatter = max(extremes(lacking)[1], 0), math.sqrt(aside / shared)


@in_place
def _local_mean(a: Singles, b: Singles, width: float, products: Singles, out: Singles) -> None:
    for i in range(len(a)):
        products[i] = a[i] * b[i]
    average_into(products, width, out)


@in_place
def sum_of_logs(values: Singles, step: float) -> float:
    """Of a smooth, positive curve, over its independent observations."""
    stride, logs, product = max(1, int(INDEPENDENT / step)), 0.0, 1.0
    for i in range(0, len(values), stride):
        product *= values[i]
        if not 1e-200 < product < 1e200:  # a logarithm for each would take longer than the rest of a fit
            logs, product = logs + math.log(product), 1.0
    return (logs + math.log(product)) * stride * step / INDEPENDENT
