"""Explain scans as sums of library substances, quickly enough for every scan. `unmix` makes the thorough fit.

The substances are chosen forwards by least squares, then dropped if the others can do without them. What is left is
searched for like a scan, to find the substances that the first search missed.

Fit a scan by least squares with some of a pool of references.

Signals are band-passed and divided by the scan's local contrast, so that a weak band counts nearly as much as a strong
one. Each reference brings three more curves, which stand for a small shift, a change of width and a tilt.
A blend is a list of places in the pool.
"""

import math
from typing import NamedTuple

import numpy as np

from ramandb_index.lanes import Lanes, aligned, load, multiply_add, repeat, splat, store, totals
from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Singles
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.probability import BEYOND, Appraisals
from ramandb_spectra.matching.references import ReferenceArrays, References, measured_of, signal_of
from ramandb_spectra.matching.scans import Scans, no_rows, padded, places_of
from ramandb_spectra.matching.score import Rankings, glance
from ramandb_spectra.signal.filters import band_pass, gaussian_blur, taper
from ramandb_spectra.signal.noise import noise_passed, noise_width
from ramandb_spectra.signal.vectors import Record, copy, descending, dot, extremes, fill, in_place, numeric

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


POOL, SEARCHES = 5, 2  # substances taken from each search, and searches of what is left
PURE = 0.015  # of the scan's energy; two scans of one sample can leave this much
FOREIGN = 0.03  # what is left is searched for if this share of the energy is in clear bands
ENTRY = 0.88  # a substance is tried in the blend if it leaves at most this share of what was left
# It stays if it takes away more than these multiples of the noise and of the misfit that remain. Noise has many ways
# to be, so little of it is fitted by chance. A misfit has few, and some relative in a large library patches it up,
# so that multiple grows by the last number for each substance that was near the scan.
BY_NOISE, BY_MISFIT, BY_MISFIT_PER_SUBSTANCE = 0.2, 0.5, 0.004
MOST_LEFT = 0.25  # of the energy; with more, the sum is no better a story than one substance and foreign bands
LEAST_SHARE = 0.06  # of the signal; less is a trace, which does not change what the sample is
LEAST_COVER = 0.7  # of the range compared, which a reference must have measured


class Blends(NamedTuple):
    """For each scan two or more substances that it clearly holds, the largest share of the area first, or none.

    Their `curves` are on the grid and in the scan's unit. Where there is no part, they hold nothing of use.
    """

    rows: Ids
    shares: Floats
    curves: Singles


def find_blends(scans: Scans, references: References, rankings: Rankings, first: Appraisals) -> Blends:
    shape, geometry, points = (len(scans.facts), MOST_PARTS), references.geometry, scans.signal.shape[1]
    blends = Blends(no_rows(*shape), np.zeros(shape), np.empty((*shape, points), np.float32))
    pools = padded(rankings.rows[:, :POOL], POOL * (SEARCHES + 1))
    by_misfit = BY_MISFIT + BY_MISFIT_PER_SUBSTANCE * (rankings.rows >= 0).sum(axis=1)
    going = places_of((pools[:, 0] >= 0) & ~scans.facts["faint"])
    for search in range(SEARCHES + 1):
        rows, rests = pools[going], np.empty((len(going), points), np.float32)
        library = references.profiles(rows), references.signals(rows), references.catalogue.substances
        unfinished = _fit_pools(scans, first, going, rows, by_misfit, search, *library, geometry.step, blends, rests)
        if not len(going := going[unfinished]):
            break
        found = glance(with_signals(scans, going, rests[unfinished], geometry), references)
        pools[going, POOL * (search + 1) : POOL * (search + 2)] = found.rows[:, :POOL]
    return blends


@numeric
def _fit_pools(
    scans: Scans,
    first: Appraisals,
    going: Ids,
    pools: Ids,
    by_misfit: Floats,
    search: int,
    profiles: ReferenceArrays,
    signals: ReferenceArrays,
    substances: Ids,
    step: float,
    out: Blends,
    rests: Singles,
) -> Flags:
    """Fit the scans that are still `going`. Those that need another search are marked, and get their `rests`."""
    unfinished, amounts = np.zeros(len(going), np.bool_), np.empty(MOST_PARTS * TERMS)
    for number in range(len(going)):
        scan = going[number]
        found, signal, noise, compared = first.facts[scan], scans.signal[scan], scans.noise[scan], first.compared[scan]
        rows = _admit(pools[number], search, profiles, substances, compared[found.low : found.high], found.low)
        if not len(rows):
            continue
        fit, margin = start_fit(scans.facts[scan], signal, noise, compared, found, step, len(rows)), BEYOND / step
        low, high = max(found.low - math.ceil(margin), 0), min(found.high + math.ceil(margin), len(signal))
        add_reference(fit, np.int64(0), first.signal[scan, low:high], low, found, step)
        if not search and solve(fit, np.zeros(1, np.int64), np.int64(0), amounts) - fit.noise <= PURE:
            continue
        for place in range(1, len(rows)):
            add_reference(fit, place, signal_of(signals, rows[place], low, high), low, found, step)
        generous = _choose_forwards(fit, amounts)
        chosen = _prune(fit, generous.copy(), by_misfit[scan], amounts)
        fill(out.rows[scan], -1)
        if len(chosen) > 1 and solve(fit, chosen, np.int64(0), amounts) - fit.noise <= MOST_LEFT:
            _list_parts(
                fit, chosen, amounts, rows, compared, found, step, out.rows[scan], out.shares[scan], out.curves[scan]
            )
        if search < min(SEARCHES, len(chosen)):
            solve(fit, generous, np.int64(0), amounts)
            if foreign_share(fit, generous, amounts) > FOREIGN:
                unfinished[number] = True
                _write_rest(fit, generous, amounts, signal, noise, found, step, rests[number])
    return unfinished


@numeric
def _admit(pool: Ids, search: int, profiles: ReferenceArrays, substances: Ids, compared: Flags, low: int) -> Ids:
    """The first row, and each other that is of a new substance and covers the range. None if no row is new."""
    rows, count, news = pool.copy(), 1, not search
    for place in range(1, len(pool)):
        wanted, cover, points = pool[place] >= 0, np.float32(0), np.float32(0)
        for held in range(count):
            wanted = wanted and substances[rows[held]] != substances[pool[place]]
        if wanted:
            measured = measured_of(profiles, pool[place], low, low + len(compared))
            for i in range(len(compared)):
                cover += measured[i] * compared[i]
                points += np.float32(compared[i])
            if cover >= LEAST_COVER * points:
                rows[count], count, news = pool[place], count + 1, news or place >= POOL * search
    return rows[: count if news else 0]


@numeric
def _choose_forwards(fit: BlendFit, amounts: Floats) -> Ids:
    """Add the reference that leaves least, for as long as that is at most ENTRY of what was left."""
    pool = len(fit.signals)
    chosen, free, left = np.zeros(min(MOST_PARTS, pool), np.int64), np.ones(pool, np.bool_), np.inf
    for count in range(len(chosen)):
        least, best = np.inf, 0
        for place in range(pool):
            if free[place]:
                chosen[count] = place
                rest = solve(fit, chosen[: count + 1], count, amounts)
                if rest < least:
                    least, best = rest, place
        if least > ENTRY * left:
            return chosen[:count]
        chosen[count], free[best], left = best, False, least
        solve(fit, chosen[: count + 1], count, amounts)
    return chosen


@numeric
def _prune(fit: BlendFit, chosen: Ids, by_misfit: float, amounts: Floats) -> Ids:
    """Drop the reference that is missed least, for as long as the others can do without it."""
    while len(chosen) > 1:
        fewer, without, dropped = chosen[:-1].copy(), np.inf, 0
        left = solve(fit, chosen, np.int64(0), amounts)
        for out in range(len(chosen) - 1, -1, -1):
            copy(chosen[out + 1 :], fewer[out:])
            rest = solve(fit, fewer, out, amounts)
            if rest < without:
                without, dropped = rest, out
        misfit = max(left - fit.noise, 0.0)
        if without - left >= max(BY_NOISE * (left - misfit) + by_misfit * misfit, PURE / 2):
            break
        copy(chosen[dropped + 1 :], chosen[dropped:])
        chosen = chosen[:-1]
    return chosen


@numeric
def _list_parts(
    fit: BlendFit,
    chosen: Ids,
    amounts: Floats,
    pool: Ids,
    compared: Flags,
    first: Record,
    step: float,
    rows: Ids,
    shares: Floats,
    curves: Singles,
) -> None:
    own, areas, whole = np.empty((len(chosen), first.high - first.low), np.float32), np.zeros(len(chosen)), 1e-300
    for part in range(len(chosen)):
        copy(curve_of(fit, chosen[part], amounts[TERMS * part :], first.top, step), own[part])
        curve, counts, area = own[part], compared[first.low :], 0.0
        for i in range(len(curve)):
            area += max(curve[i], np.float32(0)) * counts[i]
        areas[part], whole = area, whole + area
    order = descending(areas)
    for place in range(len(order) if areas[order[1]] / whole >= LEAST_SHARE else 0):
        share = areas[order[place]] / whole
        if share >= LEAST_SHARE:
            rows[place], shares[place] = pool[chosen[order[place]]], share
            fill(curves[place], 0.0)
            copy(own[order[place]], curves[place, first.low :])


@numeric
def _write_rest(
    fit: BlendFit,
    blend: Ids,
    amounts: Floats,
    signal: Singles,
    noise: Singles,
    first: Record,
    step: float,
    rest: Singles,
) -> None:
    copy(signal, rest)
    for part in range(len(blend)):
        curve, left = curve_of(fit, blend[part], amounts[TERMS * part :], first.top, step), rest[first.low :]
        for i in range(len(curve)):
            left[i] -= curve[i]
    for i in range(len(rest)):
        rest[i] = max(rest[i], np.float32(-2) * noise[i])
