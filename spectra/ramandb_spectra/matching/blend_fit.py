"""Fit a scan by least squares with some of a pool of references.

Signals are band-passed and divided by the scan's local contrast, so that a weak band counts nearly as much as a strong
one. Each reference brings three more curves, which stand for a small shift, a change of width and a tilt.
A blend is a list of places in the pool.
"""

import math
from typing import NamedTuple

import numpy as np

from ramandb_index.lanes import Lanes, aligned, load, multiply_add, repeat, splat, store, totals
from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Singles
from ramandb_spectra.signal.filters import band_pass, gaussian_blur, taper
from ramandb_spectra.signal.noise import noise_passed, noise_width
from ramandb_spectra.signal.vectors import Record, copy, dot, extremes, fill, in_place, numeric

FINE, WIDE, TAPER = 3.5, 25.0, 30.0  # cm⁻¹: σ of the band-pass, and the reach of its errors at the ends
CONTRAST = 15.0  # cm⁻¹ σ over which the scan's power is taken
FLOOR, NOISE_FLOOR = 0.05, 5.0  # of the top band, and σ of noise: below these, weak bands are raised no further
SHIFT, WIDENING, TILT = 2.5, 10.0, 0.4  # cm⁻¹, cm⁻² and share: the usual size of each of the three further curves
STIFFNESS = 0.01  # of a reference's energy is the cost of using one of them at that size
FOREIGN_SIGMAS = 2.5  # what is left must stand so far above the noise to count as a band
TERMS, MOST_PARTS = 4, 6  # curves for each reference, and references in a blend
RUN = 16  # points. Curves are laid out (runs, TERMS, RUN), so that a run of one meets another's four in one vector
_ONE, _ALL, _SUMS = (Lanes(count, 32, real=True) for count in (RUN, RUN * TERMS, TERMS))


class BlendFit(NamedTuple):
    """The scan and the pool, from the first compared point to the last. What has whole runs is padded with zeros."""

    target: Singles
    weights: Singles
    least_band: Singles
    energy: float
    noise: float  # the share of that energy
    signals: Singles  # each reference, blurred and moved as the first one had to be
    curves: Singles
    normal: Singles  # the products of all curves, in the blocks on and below the diagonal
    products: Singles  # of the curves with the target
    factors: Floats  # of the last blend that was tried: L of L·Lᵀ, then a row for L⁻¹·products and one for 1/diagonal


@numeric
def start_fit(
    scan: Record, signal: Singles, noise: Singles, compared: Flags, first: Record, step: float, room: int
) -> BlendFit:
    """A fit with room in its pool for so many references. `first` is the scan's appraisal."""
    signal, noise, compared = signal[first.low : first.high], noise[first.low : first.high], compared[first.low :]
    n, runs, fine = len(signal), (len(signal) + RUN - 1) // RUN, math.hypot(FINE, first.scan_blur)
    work = np.zeros((3, runs * RUN), np.float32)
    target, weights, sigma = work[0], work[1], work[2]
    for i in range(n):
        target[i], weights[i] = signal[i] / first.top, compared[i]
    taper(weights[:n], TAPER / step)
    bands = band_pass(target[:n], fine / step, WIDE / step)
    passed = np.float32(math.sqrt(noise_passed(fine, WIDE, scan.grain) * noise_width(scan.grain, step)) / first.top)
    for i in range(n):
        target[i] = bands[i] * bands[i]
    power, floor = gaussian_blur(target[:n], CONTRAST / step), np.float32(FLOOR * extremes(bands)[1]) ** 2
    for i in range(n):
        weights[i] /= np.sqrt(power[i] + floor + (np.float32(NOISE_FLOOR) * passed * noise[i]) ** 2)
        target[i], sigma[i] = bands[i] * weights[i], passed * noise[i] * weights[i]
    energy, terms = dot(target, target) + 1e-20, room * TERMS
    share = min(dot(sigma, sigma) / energy, 1.0)
    for i in range(n):
        sigma[i] *= np.float32(FOREIGN_SIGMAS)
    signals, curves = np.empty((room, n), np.float32), aligned(terms * runs * RUN, np.float32).reshape(room, -1)
    normal, factors = np.empty((terms, terms), np.float32), np.empty((MOST_PARTS * TERMS + 2, MOST_PARTS * TERMS))
    return BlendFit(
        target, weights, sigma, energy, share, signals, curves, normal, np.empty(terms, np.float32), factors
    )


@numeric
def add_reference(fit: BlendFit, place: int, signal: Singles, start: int, first: Record, step: float) -> None:
    """Fill the pool's next place. `signal` begins at grid point `start`, and covers the range of the fit."""
    target, weights, curves, normal, size = fit.target, fit.weights, fit.curves, fit.normal, fit.curves.shape[1]
    own = fit.signals[place]
    blurred = gaussian_blur(signal, first.reference_blur / step) if first.reference_blur else signal
    at = first.low - start - first.shift
    fill(own, 0.0)
    copy(blurred[max(at, 0) :], own[max(-at, 0) :])
    variations = variations_of(band_pass(own, FINE / step, WIDE / step), step)
    sums = splat(_ALL, 0.0)
    for at in range(0, len(target), RUN):
        for term in range(TERMS):
            curve = load(_ONE, variations, term * len(target) + at) * load(_ONE, weights, at)
            store(curves, place * size + at * TERMS + term * RUN, curve)
        sums = multiply_add(load(_ALL, curves, place * size + at * TERMS), repeat(_ALL, load(_ONE, target, at)), sums)
    store(fit.products, place * TERMS, totals(_SUMS, sums))
    for other in range(place + 1):
        for term in range(TERMS):  # one at a time, since the sums of all four would not fit AVX2's registers
            sums = splat(_ALL, 0.0)
            for at in range(0, size, TERMS * RUN):
                ours = repeat(_ALL, load(_ONE, curves, place * size + at + term * RUN))
                sums = multiply_add(load(_ALL, curves, other * size + at), ours, sums)
            store(normal, (place * TERMS + term) * len(normal) + other * TERMS, totals(_SUMS, sums))


@numeric
def variations_of(curve: Singles, step: float) -> Singles:
    """The curve, then its first two derivatives and its tilt, each at its usual size and padded to whole runs."""
    out = np.zeros((TERMS, (len(curve) + RUN - 1) // RUN * RUN), np.float32)
    here, after, same, slope, bend, tilted = curve[1:], curve[2:], out[0, 1:], out[1, 1:], out[2, 1:], out[3, 1:]
    for i in range(len(after)):
        same[i], slope[i] = here[i], (after[i] - curve[i]) * np.float32(SHIFT / (2 * step))
    for i in range(len(after)):
        bend[i] = (after[i] - here[i] - here[i] + curve[i]) * np.float32(WIDENING / (2 * step * step))
        tilted[i] = here[i] * (np.float32(2 * TILT / len(curve)) * np.float32(np.int32(i + 1)) - np.float32(TILT))
    return out


@in_place
def solve(fit: BlendFit, blend: Ids, known: int, amounts: Floats) -> float:
    """The share of the energy that is left, or 1 if an amount is not positive. `amounts` gets that of each curve.

    This is Cholesky's factorisation, row by row, so that the rows of the first `known` references are kept from the
    last blend that was tried.
    """
    normal, products, factors, n = fit.normal, fit.products, fit.factors, TERMS * len(blend)
    solved, inverse, fitted, positive = factors[-2], factors[-1], 0.0, True
    for i in range(TERMS * known, n):
        own, lower = TERMS * blend[i // TERMS], factors[i]
        row, rest = own + i % TERMS, np.float64(products[own + i % TERMS])
        diagonal = normal[row, row] + (STIFFNESS if i % TERMS else 1e-6) * normal[own, own] + 1e-20
        for j in range(i):
            column, upper = TERMS * blend[j // TERMS] + j % TERMS, factors[j]
            value = np.float64(normal[np.uint64(max(row, column)), np.uint64(min(row, column))])
            for k in range(j):
                value -= lower[k] * upper[k]
            lower[j] = value * inverse[j]
            diagonal, rest = diagonal - lower[j] * lower[j], rest - lower[j] * solved[j]
        inverse[i] = 1 / math.sqrt(max(diagonal, 1e-9 * normal[own, own] + 1e-20))
        solved[i] = rest * inverse[i]
    for i in range(n):
        amounts[i], fitted = solved[i], fitted + solved[i] * solved[i]
    for i in range(n - 1, -1, -1):
        amount, lower = amounts[i] * inverse[i], factors[i]
        for k in range(i):
            amounts[k] -= amount * lower[k]
        amounts[i], positive = amount, positive and (i % TERMS != 0 or amount > 0)
    return 1 - fitted / fit.energy if positive else 1.0


@numeric
def foreign_share(fit: BlendFit, blend: Ids, amounts: Floats) -> float:
    """The share of the energy in bands that stand clear of the noise and of the fit."""
    target, least, size = fit.target, fit.least_band, fit.curves.shape[1]
    fitted, clear = np.empty(len(target), np.float32), np.float32(0)
    for at in range(0, len(target), RUN):
        run = splat(_ONE, 0.0)
        for i in range(TERMS * len(blend)):
            curve = load(_ONE, fit.curves, blend[i // TERMS] * size + at * TERMS + i % TERMS * RUN)
            run = multiply_add(curve, amounts[i], run)
        store(fitted, at, run)
    for i in range(len(target)):
        rest = target[i] - fitted[i]
        clear += rest * rest if rest > max(least[i], abs(fitted[i])) else np.float32(0)
    return float(clear) / fit.energy


@numeric
def curve_of(fit: BlendFit, place: int, amounts: Floats, top: float, step: float) -> Singles:
    """What a reference with these amounts of its curves adds to the scan, in the scan's unit."""
    variations, curve = variations_of(fit.signals[place], step), np.zeros(fit.signals.shape[1], np.float32)
    for term in range(TERMS if amounts[0] > 0 else 0):
        amount, variation = np.float32(amounts[term] * top), variations[term]
        for i in range(len(curve)):
            curve[i] += amount * variation[i]
    return curve
