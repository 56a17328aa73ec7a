"""Explain scans as sums of library substances, quickly enough for every scan. `unmix` makes the thorough fit.

Substances are chosen from a pool by forward selection, then dropped if the others can do without them. The residual
is searched for like a scan, to find the substances that the first search missed.

The fit is by least squares. Signals are band-passed and divided by the scan's local contrast, so that a weak band
counts nearly as much as a strong one. Each reference brings three more curves, which stand for a small shift, a
change of width and a tilt. Inside a fit, a blend is a list of places in the pool.
"""

import math
from typing import NamedTuple

import numpy as np

from ramandb_index.lanes import Lanes, aligned, load, multiply_add, repeat, splat, store, totals
from ramandb_spectra.core import Flags, Floats, Ids, Singles
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.probability import BEYOND, Appraisals
from ramandb_spectra.matching.references import ReferenceArrays, References, measured_of, signal_of
from ramandb_spectra.matching.scans import Scans, no_rows, padded, places_of
from ramandb_spectra.matching.score import Rankings, glance
from ramandb_spectra.signal.filters import band_pass, gaussian_blur, taper
from ramandb_spectra.signal.noise import noise_passed, noise_width
from ramandb_spectra.signal.vectors import Record, copy, descending, dot, extremes, fill, in_place, numeric

POOL, SEARCHES = 5, 2  # substances taken from each search, and searches of the residual
PURE = 0.015  # of the scan's energy; two scans of one sample can leave this much
FOREIGN = 0.03  # the residual is searched for if its clear bands hold this share of the energy
ENTRY = 0.88  # a substance enters the blend if it shrinks the residual to at most this share of what it was
# It stays if it removes more than these multiples of the noise and of the misfit that remain. Little of the noise is
# fitted by chance. A misfit is, by some related substance in a large library, so that multiple grows by the last
# number for each substance that was near the scan.
BY_NOISE, BY_MISFIT, BY_MISFIT_PER_SUBSTANCE = 0.2, 0.5, 0.004
MOST_LEFT = 0.25  # of the energy; with more, a blend explains the scan no better than one substance and foreign bands
LEAST_SHARE = 0.06  # of the signal; less is a trace, which does not change what the sample is
LEAST_COVER = 0.7  # of the range compared, which a reference must have measured

FINE, WIDE, TAPER = 3.5, 25.0, 30.0  # cm⁻¹: σ of the band-pass, and the reach of its errors at the ends
CONTRAST = 15.0  # cm⁻¹ σ over which the scan's power is taken
FLOOR, NOISE_FLOOR = 0.05, 5.0  # of the top band, and σ of noise: below these, weak bands are raised no further
SHIFT, WIDENING, TILT = 2.5, 10.0, 0.4  # cm⁻¹, cm⁻² and share: the usual size of each of the three further curves
STIFFNESS = 0.01  # of a reference's energy: the ridge penalty on using one of them at that size
FOREIGN_SIGMAS = 2.5  # the residual must stand this far above the noise to count as a band
TERMS, MOST_PARTS = 4, 6  # curves for each reference, and references in a blend
RUN = 16  # points. Curves are laid out (runs, TERMS, RUN), so that a run of one meets another's four in one vector
_ONE, _ALL, _SUMS = (Lanes(count, 32, real=True) for count in (RUN, RUN * TERMS, TERMS))


class Blends(NamedTuple):
    """For each scan the two or more substances that it clearly holds, largest share of the area first, or none.

    Their `curves` are on the grid and in the scan's unit. Where there is no part, they are not initialised.
    """

    rows: Ids
    shares: Floats
    curves: Singles


class _Fit(NamedTuple):
    """The scan and the pool, from the first compared point to the last. Arrays of whole runs are padded with zeros."""

    low: int  # the first compared point
    top: float  # the scan's height, which the fit takes as 1
    step: float
    target: Singles
    weights: Singles
    least_band: Singles
    energy: float
    noise: float  # its share of that energy
    signals: Singles  # each reference, blurred and shifted as the top hit had to be
    curves: Singles
    normal: Singles  # the products of all curves, in the blocks on and below the diagonal
    products: Singles  # of the curves with the target
    factors: Floats  # of the last blend that was solved: L of L·Lᵀ, then a row for L⁻¹·products and one for 1/diagonal
    amounts: Floats  # of each curve of that blend


def find_blends(scans: Scans, references: References, rankings: Rankings, appraisals: Appraisals) -> Blends:
    shape, geometry, points = (len(scans.summary), MOST_PARTS), references.geometry, scans.signal.shape[1]
    blends = Blends(no_rows(*shape), np.zeros(shape), np.empty((*shape, points), np.float32))
    pools = padded(rankings.rows[:, :POOL], POOL * (SEARCHES + 1))
    by_misfit = BY_MISFIT + BY_MISFIT_PER_SUBSTANCE * (rankings.rows >= 0).sum(axis=1)
    active = places_of((pools[:, 0] >= 0) & ~scans.summary["faint"])
    for search in range(SEARCHES + 1):
        rows, residuals = pools[active], np.empty((len(active), points), np.float32)
        library = references.table(rows, "profile"), references.table(rows, "signal"), references.catalogue.substances
        unfinished = _fit_pools(
            scans, appraisals, active, rows, by_misfit, search, *library, geometry.step, blends, residuals
        )
        if not len(active := active[unfinished]):
            break
        found = glance(with_signals(scans, active, residuals[unfinished], geometry), references)
        pools[active, POOL * (search + 1) : POOL * (search + 2)] = found.rows[:, :POOL]
    return blends


@numeric
def _fit_pools(
    scans: Scans,
    appraisals: Appraisals,
    active: Ids,
    pools: Ids,
    by_misfit: Floats,
    search: int,
    profiles: ReferenceArrays,
    signals: ReferenceArrays,
    substances: Ids,
    step: float,
    out: Blends,
    residuals: Singles,
) -> Flags:
    """Fit each `active` scan with its pool. Those that need another search are flagged, and get their `residuals`."""
    unfinished, margin = np.zeros(len(active), np.bool_), math.ceil(BEYOND / step)
    for number, scan in enumerate(active):
        evidence, compared = appraisals.evidence[scan], appraisals.compared[scan]
        low, high = evidence.low, evidence.high
        rows = _admit(pools[number], search, profiles, substances, compared[low:high], low)
        if not len(rows):
            continue
        fit = _start_fit(scans, scan, compared, evidence, step, len(rows))
        low, high = max(low - margin, 0), min(high + margin, len(compared))
        _add_reference(fit, np.int64(0), appraisals.signal[scan, low:high], low, evidence)
        if not search and _solve(fit, np.zeros(1, np.int64), np.int64(0)) - fit.noise <= PURE:
            continue
        for place in range(1, len(rows)):
            _add_reference(fit, place, signal_of(signals, rows[place], low, high), low, evidence)
        unpruned = _select_forwards(fit)
        chosen = _prune(fit, unpruned.copy(), by_misfit[scan])
        fill(out.rows[scan], -1)
        if len(chosen) > 1 and _solve(fit, chosen, np.int64(0)) - fit.noise <= MOST_LEFT:
            _list_parts(fit, chosen, rows, compared, out, scan)
        if search < min(SEARCHES, len(chosen)):
            _solve(fit, unpruned, np.int64(0))
            if _foreign_share(fit, unpruned) > FOREIGN:
                unfinished[number] = True
                _write_residual(fit, unpruned, scans.signal[scan], scans.noise[scan], residuals[number])
    return unfinished


@numeric
def _admit(pool: Ids, search: int, profiles: ReferenceArrays, substances: Ids, compared: Flags, low: int) -> Ids:
    """The first row, and each other that covers the range and is of a further substance. Empty if none is new."""
    rows, count, any_new = pool.copy(), 1, not search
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
                rows[count], count, any_new = pool[place], count + 1, any_new or place >= POOL * search
    return rows[: count if any_new else 0]


@numeric
def _select_forwards(fit: _Fit) -> Ids:
    """Add the reference that leaves the least residual, for as long as that is at most ENTRY of the one before."""
    pool = len(fit.signals)
    chosen, free, left = np.zeros(min(MOST_PARTS, pool), np.int64), np.ones(pool, np.bool_), np.inf
    for count in range(len(chosen)):
        least, best = np.inf, 0
        for place in range(pool):
            if free[place]:
                chosen[count] = place
                rest = _solve(fit, chosen[: count + 1], count)
                if rest < least:
                    least, best = rest, place
        if least > ENTRY * left:
            return chosen[:count]
        chosen[count], free[best], left = best, False, least
        _solve(fit, chosen[: count + 1], count)
    return chosen


@numeric
def _prune(fit: _Fit, chosen: Ids, by_misfit: float) -> Ids:
    """Drop the reference that is missed least, for as long as the others can do without it."""
    while len(chosen) > 1:
        fewer, without, dropped = chosen[:-1].copy(), np.inf, 0
        left = _solve(fit, chosen, np.int64(0))
        for out in range(len(chosen) - 1, -1, -1):
            copy(chosen[out + 1 :], fewer[out:])
            rest = _solve(fit, fewer, out)
            if rest < without:
                without, dropped = rest, out
        misfit = max(left - fit.noise, 0.0)
        if without - left >= max(BY_NOISE * (left - misfit) + by_misfit * misfit, PURE / 2):
            break
        copy(chosen[dropped + 1 :], chosen[dropped:])
        chosen = chosen[:-1]
    return chosen


@numeric
def _list_parts(fit: _Fit, chosen: Ids, pool: Ids, compared: Flags, out: Blends, scan: int) -> None:
    """Write the scan's blend, unless fewer than two of its parts have LEAST_SHARE of the area."""
    own, areas, whole = np.empty((len(chosen), fit.signals.shape[1]), np.float32), np.zeros(len(chosen)), 1e-300
    for part in range(len(chosen)):
        copy(_curve_of(fit, chosen, part), own[part])
        curve, counts, area = own[part], compared[fit.low :], 0.0
        for i in range(len(curve)):
            area += max(curve[i], np.float32(0)) * counts[i]
        areas[part], whole = area, whole + area
    order = descending(areas)
    for place in range(len(order) if areas[order[1]] / whole >= LEAST_SHARE else 0):
        share = areas[order[place]] / whole
        if share >= LEAST_SHARE:
            out.rows[scan, place], out.shares[scan, place] = pool[chosen[order[place]]], share
            fill(out.curves[scan, place], 0.0)
            copy(own[order[place]], out.curves[scan, place, fit.low :])


@numeric
def _write_residual(fit: _Fit, blend: Ids, signal: Singles, noise: Singles, residual: Singles) -> None:
    copy(signal, residual)
    for part in range(len(blend)):
        curve, left = _curve_of(fit, blend, part), residual[fit.low :]
        for i in range(len(curve)):
            left[i] -= curve[i]
    for i in range(len(residual)):
        residual[i] = max(residual[i], np.float32(-2) * noise[i])


@numeric
def _start_fit(scans: Scans, scan: int, compared: Flags, evidence: Record, step: float, room: int) -> _Fit:
    """A fit with room in its pool for so many references. `evidence` is that for the scan's top hit."""
    low, high, noise_length = evidence.low, evidence.high, scans.summary[scan].noise_length
    signal, noise, compared = scans.signal[scan, low:high], scans.noise[scan, low:high], compared[low:]
    n, runs, fine = len(signal), (len(signal) + RUN - 1) // RUN, math.hypot(FINE, evidence.scan_blur)
    work = np.zeros((3, runs * RUN), np.float32)
    target, weights, sigma = work[0], work[1], work[2]
    for i in range(n):
        target[i], weights[i] = signal[i] / evidence.top, compared[i]
    taper(weights[:n], TAPER / step)
    bands = band_pass(target[:n], fine / step, WIDE / step)
    passed_variance = noise_passed(fine, WIDE, noise_length) * noise_width(noise_length, step)
    passed = np.float32(math.sqrt(passed_variance) / evidence.top)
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
    normal, products, most = np.empty((terms, terms), np.float32), np.empty(terms, np.float32), MOST_PARTS * TERMS
    workspace = signals, curves, normal, products, np.empty((most + 2, most)), np.empty(most)
    return _Fit(low, evidence.top, step, target, weights, sigma, energy, share, *workspace)


@numeric
def _add_reference(fit: _Fit, place: int, signal: Singles, start: int, evidence: Record) -> None:
    """Fill the pool's next place. `signal` begins at grid point `start`, and covers the range of the fit."""
    target, weights, curves, normal, size = fit.target, fit.weights, fit.curves, fit.normal, fit.curves.shape[1]
    own, step = fit.signals[place], fit.step
    blurred = gaussian_blur(signal, evidence.reference_blur / step) if evidence.reference_blur else signal
    at = evidence.low - start - evidence.shift
    fill(own, 0.0)
    copy(blurred[max(at, 0) :], own[max(-at, 0) :])
    variations = _variations_of(band_pass(own, FINE / step, WIDE / step), step)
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
def _variations_of(curve: Singles, step: float) -> Singles:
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
def _solve(fit: _Fit, blend: Ids, known: int) -> float:
    """Set the fit's `amounts`. Return the residual's share of the energy, or 1 if an amount is not positive.

    This is Cholesky's factorisation, row by row, so that the rows of the first `known` references are kept from the
    last blend that was solved.
    """
    normal, products, factors, amounts, n = fit.normal, fit.products, fit.factors, fit.amounts, TERMS * len(blend)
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
def _foreign_share(fit: _Fit, blend: Ids) -> float:
    """The share of the energy in bands that stand clear of the noise and of the fit."""
    target, least, size = fit.target, fit.least_band, fit.curves.shape[1]
    fitted, clear = np.empty(len(target), np.float32), np.float32(0)
    for at in range(0, len(target), RUN):
        run = splat(_ONE, 0.0)
        for i in range(TERMS * len(blend)):
            curve = load(_ONE, fit.curves, blend[i // TERMS] * size + at * TERMS + i % TERMS * RUN)
            run = multiply_add(curve, fit.amounts[i], run)
        store(fitted, at, run)
    for i in range(len(target)):
        rest = target[i] - fitted[i]
        clear += rest * rest if rest > max(least[i], abs(fitted[i])) else np.float32(0)
    return float(clear) / fit.energy


@numeric
def _curve_of(fit: _Fit, blend: Ids, part: int) -> Singles:
    """What a part of the blend that was last solved adds to the scan, in the scan's unit."""
    variations, amounts = _variations_of(fit.signals[blend[part]], fit.step), fit.amounts[TERMS * part :]
    curve = np.zeros(fit.signals.shape[1], np.float32)
    for term in range(TERMS if amounts[0] > 0 else 0):
        amount, variation = np.float32(amounts[term] * fit.top), variations[term]
        for i in range(len(curve)):
            curve[i] += amount * variation[i]
    return curve
