"""Explain scans as sums of references. `identify`, `unmix` and `check` all use this fit, and differ only in effort.

References are added by forward selection from a pool, which searches for the residual refill. Backward elimination
then applies the one stop rule: a part stays if the cost of `mixture_model` rises by enough without it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids, Interrupt, Singles, never
from ramandb_spectra.matching.misfit import BAND_ERROR, MISFIT, WEAKEST, measure_misfit
from ramandb_spectra.matching.mixture_model import (
    BLUR,
    FARTHEST,
    FINE,
    GAIN,
    SHIFT,
    TOTAL_WEIGHT,
    WARP,
    WIDE,
    WIDTH,
    Model,
    count_cosines,
    evaluate,
    improve,
    mean_of,
    model_of,
    noise_gain,
    set_instrument,
    set_normal_equations,
    shape,
    smooth_scan,
)
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.profile import MAX_SHIFT, noise_share
from ramandb_spectra.matching.references import (
    ReferenceArrays,
    References,
    measured_of,
    profile_of,
    read_signal,
    span_of,
)
from ramandb_spectra.matching.scans import Scans, no_rows, places_of, take
from ramandb_spectra.matching.score import glance
from ramandb_spectra.signal.cholesky import factorise, substitute
from ramandb_spectra.signal.filters import blur_into
from ramandb_spectra.signal.vectors import Records, copy, dot, fill, in_place, numeric, record

# The stop rule: the rise in cost that keeps a part, and more for each e-fold of substances, as more fit by chance.
EVIDENCE, PER_E_FOLD = 20.0, 10.0
STEPS = 6  # the most of Gauss-Newton for a fit; it stops sooner, once a step gains less than EVIDENCE
MOST_PARTS = 16  # besides those that are given


class Effort(NamedTuple):
    """How hard to look for parts. The same parts get the same fit whatever the effort."""

    pool: int  # substances taken from each search
    searches: int  # of the residual
    trials: int  # of the most promising references are fitted in each round, and each needs 1/trials of the evidence
    foreign: float  # the least share of the scan in foreign bands for which the residual is searched
    score: float  # the least with the residual, for a reference to be tried


GIVEN_ONLY, QUICK, THOROUGH = (
    Effort(0, 0, 0, 0.0, 0.0),
    Effort(4, 2, 1, 0.05, 0.4),
    Effort(100, MOST_PARTS, 3, 0.0, 0.0),
)

PART = record(
    row="i8",
    amount="f8",  # of the reference's stored signal, in the scan's unit
    shift="f8",  # cm⁻¹ by which the scan's bands lie above the reference's
    width="f8",  # cm⁻²: the variance of the blur that the reference needs; negative if the scan is sharper
    share="f8",  # of the area of all the parts
)
FIT = record(
    low="i8",  # from the first compared point to the last, half open
    high="i8",
    smoothing="f8",  # cm⁻² that the scan was blurred by; more than FINE² if it is sharper than the references
    distortion="f8",  # the largest cosine of the gain and the warp, in standard deviations of its prior
    noise="f8",  # its share of the scan's profile where that was compared
    reference_noise="f8",  # the same for the first given reference
    **MISFIT,
)


class Explanations(NamedTuple):
    """For each scan a `FIT`, its `PART`s in the order in which they were added, and the cosines of its `instrument`.

    The other arrays have a value for each grid point, in the scan's unit. `curves` are what each part adds, and are not
    initialised where there is no part; `fitted` is their sum. `bands`, `residual` and `noise` are the scan, its
    residual and the standard deviation of its noise, all after the band-pass.
    """

    fits: Records
    parts: Records
    instrument: Floats
    curves: Singles
    fitted: Singles
    compared: Flags
    bands: Singles
    residual: Singles
    noise: Singles


class _Rules(NamedTuple):
    effort: Effort
    evidence: float
    reach: float
    fixed: Ids  # for each scan, how many of the first parts are never dropped
    resumed: bool
    may_search: bool


def explain(
    scans: Scans,
    references: References,
    given: Ids | Explanations,
    effort: Effort = GIVEN_ONLY,
    pool: Ids | None = None,
    *,
    which: Ids | None = None,
    fixed: bool = False,
    reach: float = MAX_SHIFT,
    interrupt: Interrupt = never,
) -> Explanations:
    """Fit each scan with its `given` rows or earlier fit, and with what else it needs of its `pool` and the library.

    Only the range of the first given row is compared, and the first shift is sought within `reach` cm⁻¹. The given
    rows can be dropped like any other, unless they are `fixed`. `which` has the place in the block of the scan that
    each fit is of; by default there is one fit for each scan.
    """
    geometry, resumed = references.geometry, isinstance(given, Explanations)
    rows = given.parts["row"] if isinstance(given, Explanations) else given
    which = np.arange(len(rows)) if which is None else np.ascontiguousarray(which)  # so that one kernel serves
    out = _blank(len(rows), scans.signal.shape[1], rows.shape[1] + MOST_PARTS * bool(effort.trials), geometry.step)
    out.parts["row"][:, : rows.shape[1]] = rows
    if isinstance(given, Explanations):
        for own, earlier in zip(list[Any](out), list[Any](given), strict=True):
            own[tuple(map(slice, earlier.shape))] = earlier
    evidence = (
        EVIDENCE + PER_E_FOLD * math.log(max(references.substance_count / PER_E_FOLD, 1)) if effort.trials else 0.0
    )
    pools = np.ascontiguousarray(rows) if pool is None else np.hstack([rows, pool[:, : effort.pool]])
    kept = (rows >= 0).sum(axis=1) * fixed
    active, tried = places_of(rows[:, 0] >= 0), 0
    for search in range(effort.searches + 1):
        interrupt()
        tables = references.table(pools[active], "profile"), references.table(pools[active], "signal")
        rules = _Rules(effort, evidence, reach, kept, resumed or search > 0, search < effort.searches)
        if not len(active := active[_explain(scans, which, active, pools, tried, tables, geometry.step, rules, out)]):
            break
        ranked = glance(without(scans, which[active], out.fitted[active], references), references, effort.pool)
        found = np.where(ranked.scores >= effort.score, ranked.rows, -1)[:, : effort.pool]
        tried, pools = pools.shape[1], np.hstack([pools, no_rows(len(pools), found.shape[1])])
        pools[active, tried:] = found
    return out


def without(scans: Scans, which: Ids, curves: Singles, references: References) -> Scans:
    """Some of the scans, each less a curve. What is left under its bands may be their misfit, so it counts as noisy."""
    own = take(scans, which)
    signals = np.maximum(own.signal - curves, -2 * own.noise)  # no band points down
    return with_signals(
        own._replace(noise=np.add(own.noise, WEAKEST * np.abs(curves), dtype=np.float32)), signals, references.geometry
    )


def _blank(count: int, points: int, parts: int, step: float) -> Explanations:
    found, (fitted, *passed) = np.zeros((count, parts), PART), np.zeros((4, count, points), np.float32)
    found["row"] = -1
    instrument = np.zeros((count, 2 * count_cosines(points, step)))
    curves, compared = np.empty((count, parts, points), np.float32), np.zeros((count, points), bool)
    return Explanations(np.zeros(count, FIT), found, instrument, curves, fitted, compared, *passed)


@numeric
def _explain(
    scans: Scans,
    which: Ids,
    active: Ids,
    pools: Ids,
    tried: int,
    tables: tuple[ReferenceArrays, ReferenceArrays],
    step: float,
    rules: _Rules,
    out: Explanations,
) -> Flags:
    """Carry on each `active` scan's fit, whose pool is new from place `tried`. Flag those that need another search."""
    again, (profiles, signals) = np.zeros(len(active), np.bool_), tables
    for number in range(len(active)):
        at, scan = active[number], which[active[number]]
        span, fit = scans.summary[scan], out.fits[at]
        if not rules.resumed:
            _choose_range(scans, scan, at, profiles, pools[at, 0], out)
        rows, held, fresh = _distinct_rows(out.parts[at], pools[at], tried)
        if rules.resumed and fresh == len(rows) and held == rules.fixed[at]:
            continue  # there is nothing to add or to drop
        signal, compared = scans.signal[scan, span.low : span.high], out.compared[at, fit.low : fit.high]
        model = model_of(signal, fit.low - span.low, compared, step, rules.reach, len(rows), out.parts.shape[1])
        smooth_scan(model, fit.smoothing)
        _fill_pool(model, signals, rows, fit.low)
        parts, values = np.arange(held), np.zeros(2 * len(model.cosines) + 3 * held)
        if rules.resumed:
            cost = _resume(model, parts, values, out.instrument[at], out.parts[at])
        else:
            cost = _start(model, parts, values)
        changed = not rules.resumed
        if rules.effort.trials:
            parts, values = _add_parts(model, parts, values, cost, fresh, rules, out.parts.shape[1])
            if changed or len(parts) > held:
                _measure(model, scans, scan, at, out)
            again[number] = rules.may_search and (not tried or len(parts) > held) and fit.foreign > rules.effort.foreign
            if not again[number] and len(parts) > rules.fixed[at]:
                parts, values = _drop_parts(model, parts, values, rules.fixed[at], rules.evidence)
                evaluate(model, parts, values)  # the trials have overwritten the model's curves
                changed = True
        if changed:
            _measure(model, scans, scan, at, out)
        if changed or len(parts) > held:
            _write_parts(model, parts, values, rows, signals, at, out)
    return again


@numeric
def _choose_range(scans: Scans, scan: int, at: int, profiles: ReferenceArrays, row: int, out: Explanations) -> None:
    low, high, fit = scans.summary[scan].low, scans.summary[scan].high, out.fits[at]
    measured, keep, compared = measured_of(profiles, row, low, high), scans.keep[scan, low:], out.compared[at, low:]
    first, last = 0, len(measured)
    for i in range(len(measured)):
        compared[i] = keep[i] & (measured[i] > 0)
    while first < last and not compared[first]:
        first += 1
    while first < last and not compared[last - 1]:
        last -= 1
    fit.low, fit.high = (low + first, low + last) if last - first > 2 else (low, high)
    fit.smoothing = FINE * FINE
    fit.noise = noise_share(scans.profile[scan], out.compared[at])
    fit.reference_noise = noise_share(profile_of(profiles, row), out.compared[at])


@numeric
def _distinct_rows(parts: Records, pool: Ids, tried: int) -> tuple[Ids, int, int]:
    """The rows of the parts and then the others of the pool, each once; how many are parts; and the first new one."""
    rows, held = np.empty(len(pool), np.int64), 0
    while held < len(parts) and parts[held].row >= 0:
        rows[held], held = parts[held].row, held + 1
    count = fresh = held
    for place in range(len(pool)):
        new = pool[place] >= 0
        for before in range(count):
            new &= rows[before] != pool[place]
        if new:
            rows[count], count = pool[place], count + 1
            fresh = count if place < tried else fresh
    return rows[:count], held, fresh


@in_place
def _fill_pool(model: Model, signals: ReferenceArrays, rows: Ids, low: int) -> None:
    """`low` is the grid point at which the model's range begins. A wide mean ends with its span, as the scan's does."""
    start, mean = low - model.margin, model.work[0]
    for place in range(len(rows)):
        read_signal(signals, rows[place], start, model.pool[place])
        first, last = span_of(signals, rows[place])
        own = model.pool[place, max(first - start, 0) : max(last - start, 0)]
        if len(own):
            blur_into(own, WIDE / model.step, mean)
        for i in range(len(own)):
            own[i] -= mean[i]


@in_place
def _start(model: Model, parts: Ids, values: Floats) -> float:
    """Fit the given parts, from the shift at which one of them best correlates with the scan. Gives the cost."""
    first, most, n = 2 * len(model.cosines), int(model.reach / model.step), len(model.target)
    best, shift = -np.inf, 0.0
    for k in range(len(parts)):
        smooth = model.work[0]
        blur_into(model.pool[parts[k]], FINE / model.step, smooth)
        energy, own = dot(smooth[model.margin :][:n], smooth[model.margin :]) + 1e-12, 0.0
        for points in range(-most, most + 1):
            product = dot(model.target, smooth[model.margin - points :])
            own = max(own, product / energy)
            if product / math.sqrt(energy) > best:
                best, shift = product / math.sqrt(energy), points * model.step
        values[first + 3 * k] = own / len(parts)
    for k in range(len(parts)):
        values[first + 3 * k + SHIFT] = shift
    cost = evaluate(model, parts, values)
    for _ in range(STEPS):
        before, cost = cost, improve(model, parts, values)
        # A reference can be sharpened only by taking back the smoothing, so a much sharper scan is smoothed more.
        smoothing = model.smoothing[0] - mean_of(model, values, BLUR)
        if (1 + 1 / FARTHEST) * model.smoothing[0] < smoothing < 2 * WIDTH:
            smooth_scan(model, smoothing)
            cost = evaluate(model, parts, values)
        elif before - cost < EVIDENCE:
            break
    return cost


@in_place
def _resume(model: Model, parts: Ids, values: Floats, instrument: Floats, saved: Records) -> float:
    copy(instrument[: 2 * len(model.cosines)], values)
    for k in range(len(parts)):
        own = values[2 * len(model.cosines) + 3 * k :]
        own[0], own[SHIFT], own[BLUR] = saved[k].amount / model.top, saved[k].shift, saved[k].width
    return evaluate(model, parts, values)


@in_place
def _refit(model: Model, parts: Ids, values: Floats, goal: float, settled: float) -> float:
    """Take steps until the cost has settled, or two more like the last would not reach the `goal`. Gives the cost."""
    cost = evaluate(model, parts, values)
    for _ in range(STEPS if len(parts) else 0):
        before, cost = cost, improve(model, parts, values)
        if before - cost < settled or cost - 2 * (before - cost) > goal:
            break
    return cost


@numeric
def _add_parts(
    model: Model, parts: Ids, values: Floats, cost: float, fresh: int, rules: _Rules, most: int
) -> tuple[Ids, Floats]:
    """Forward selection. It takes the model evaluated for the fit, and leaves it so for the fit that it gives."""
    entry, promise, amounts = rules.evidence / rules.effort.trials, np.empty(len(model.pool)), np.empty(len(model.pool))
    while len(parts) < min(len(model.pool), most):
        _screen(model, parts, values, fresh, promise, amounts)
        least, best_parts, best_values, changed = cost - entry, parts, values, False
        for _ in range(rules.effort.trials):
            place = 0
            for other in range(len(promise)):
                place = other if promise[other] > promise[place] else place
            if promise[place] < entry / (1 + rules.effort.trials):
                break
            more, trial = np.empty(len(parts) + 1, np.int64), np.empty(len(values) + 3)
            copy(parts, more)
            copy(values, trial)
            more[-1], promise[place], changed = place, 0.0, True
            trial[-3], trial[-2], trial[-1] = (
                amounts[place],
                mean_of(model, values, SHIFT),
                mean_of(model, values, BLUR),
            )
            reached = _refit(model, more, trial, least, EVIDENCE)
            if reached < least:
                least, best_parts, best_values = reached, more, trial
        if changed:
            cost = evaluate(model, best_parts, best_values)
        if len(best_parts) == len(parts):
            break
        parts, values, fresh = best_parts, best_values, 0
    return parts, values


@in_place
def _screen(model: Model, parts: Ids, values: Floats, fresh: int, promise: Floats, amounts: Floats) -> None:
    """Write for each reference of the pool from `fresh` on, a linear estimate of the fall in cost, and its amount.

    The fit's weights overlook a large part, which they take for variance. So its plain correlation counts too.
    """
    residual, weights, work = model.residual, model.weights, model.work[1:]
    curve, weighted, energy = work[0, : len(residual)], work[-1, : len(residual)], dot(residual, residual)
    factors, shared = model.matrices[1], model.vectors[1, : len(values)]
    variance, shift = model.smoothing[0] + mean_of(model, values, BLUR), mean_of(model, values, SHIFT)
    set_normal_equations(model, values)
    factorise(model.matrices[0], len(values), factors)
    fill(promise, 0.0)
    for place in range(fresh, len(model.pool)):
        shape(model, model.pool[place], variance, shift, work)
        for i in range(len(curve)):
            weighted[i] = curve[i] * weights[i]
        for row in range(len(values)):
            shared[row] = dot(weighted, model.jacobian[row])
        substitute(factors, shared)
        own, size = dot(weighted, curve), dot(curve, curve) + 1e-12
        for row in range(len(values)):
            own -= shared[row] * shared[row]  # what the fit can imitate is no gain
        own, product, plain = max(own, 1e-6), max(dot(weighted, residual), 0.0), max(dot(curve, residual), 0.0)
        local = product * product / own
        overall = -TOTAL_WEIGHT * math.log(1 + BAND_ERROR**2 - plain * plain / (size * energy + 1e-30))
        promise[place], amounts[place] = local + overall, product / own if local > overall else plain / size
    for place in parts:
        promise[place] = 0


@numeric
def _drop_parts(model: Model, parts: Ids, values: Floats, fixed: int, evidence: float) -> tuple[Ids, Floats]:
    """Backward elimination: a part goes if the cost rises by less than `evidence` without it."""
    first = 2 * len(model.cosines)
    while True:
        cost = _refit(model, parts, values, np.inf, 1.0)
        least, best_parts, best_values = evidence, parts, values
        for k in range(fixed, len(parts)):
            fewer, trial = parts[:-1].copy(), values[:-3].copy()
            copy(parts[k + 1 :], fewer[k:])
            copy(values[first + 3 * k + 3 :], trial[first + 3 * k :])
            if not len(fewer):
                fill(trial, 0.0)
            rise = _refit(model, fewer, trial, cost + least, EVIDENCE / STEPS) - cost
            if rise < least:
                least, best_parts, best_values = rise, fewer, trial
        if len(best_parts) == len(parts):
            return parts, values
        parts, values = best_parts, best_values


@in_place
def _measure(model: Model, scans: Scans, scan: int, at: int, out: Explanations) -> None:
    """Write the band-passed curves and the misfit of the last evaluation."""
    fit, length, top = out.fits[at], scans.summary[scan].noise_length, np.float32(model.top)
    low, high, fit.smoothing = fit.low, fit.high, model.smoothing[0]
    bands, residual, noise = out.bands[at, low:high], out.residual[at, low:high], out.noise[at, low:high]
    spread, gain = scans.noise[scan, low:high], np.float32(noise_gain(fit.smoothing, length, model.step)) / top
    for i in range(len(noise)):
        noise[i] = spread[i] * gain
    measure_misfit(model.target, model.residual, noise, model.step, model.work, fit)
    for i in range(len(noise)):
        bands[i], residual[i], noise[i] = model.target[i] * top, model.residual[i] * top, noise[i] * top


@in_place
def _write_parts(
    model: Model, parts: Ids, values: Floats, rows: Ids, signals: ReferenceArrays, at: int, out: Explanations
) -> None:
    """The curves are of the signals without the band-pass, and do not fade at the ends."""
    fit, waves, n = out.fits[at], len(model.cosines), len(model.target)
    copy(values[: 2 * waves], out.instrument[at])
    fit.distortion = 0.0
    for wave in range(waves):
        fit.distortion = max(
            fit.distortion, (wave + 1) * max(abs(values[wave]) / GAIN, abs(values[waves + wave]) / WARP)
        )
    work, stored, whole = model.work[1:], model.work[-1, : model.pool.shape[1]], 1e-300
    compared, fitted, moved = out.compared[at, fit.low :], out.fitted[at, fit.low : fit.high], work[0]
    for i in range(n):
        moved[i] = compared[i]
    set_instrument(model, values, moved)
    fill(fitted, 0.0)
    for k in range(len(parts)):
        part, own, area = out.parts[at, k], values[2 * waves + 3 * k :], np.float32(0)
        part.row = rows[parts[k]]
        part.amount, part.shift, part.width = own[0] * model.top, own[SHIFT], own[BLUR]
        variance = model.smoothing[0] + part.width - FINE * FINE
        read_signal(signals, part.row, fit.low - model.margin, stored)
        shape(model, stored, variance, part.shift, work)
        fill(out.curves[at, k], 0.0)
        curve, amount = out.curves[at, k, fit.low :], np.float32(part.amount)
        for i in range(n):
            curve[i] = amount * moved[i]
            fitted[i] += curve[i]
            area += max(moved[i], np.float32(0))
        part.share = part.amount * area
        whole += part.share
    for k in range(out.parts.shape[1]):
        part = out.parts[at, k]
        part.row, part.share = (part.row, part.share / whole) if k < len(parts) else (-1, 0.0)
