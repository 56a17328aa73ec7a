"""Explain scans as sums of library substances, quickly enough for every scan. `unmix` makes the thorough fit.

The substances are chosen forwards by least squares, then dropped if the others can do without them. What is left is
searched for like a scan, to find the substances that the first search missed.
"""

import math
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Singles
from ramandb_spectra.matching.appraisal import BEYOND, Appraisals
from ramandb_spectra.matching.blend_fit import (
    MOST_PARTS,
    TERMS,
    BlendFit,
    add_reference,
    curve_of,
    foreign_share,
    solve,
    start_fit,
)
from ramandb_spectra.matching.blocks import no_rows, padded, places_of
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.ranking import Rankings, glance
from ramandb_spectra.matching.references import ReferenceArrays, References, measured_of, signal_of
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.signal.vectors import Record, copy, descending, fill, numeric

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
