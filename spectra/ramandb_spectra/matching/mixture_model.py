"""The model of a scan that `explain` fits, and its Gauss-Newton step.

    scan(x) ≈ gain(x) · Σ amount[k] · (reference[k] blurred by width[k])(x − shift[k] − warp(x))

Both sides are band-passed. Gain and warp belong to the instrument, and are sums of a few cosines; shift and width
belong to each part, and are drawn towards their mean. The cost is Σ log(local mean of residual²) along the axis: a
likelihood in which each stretch has its own variance. A weak part that clears its bands then gains as much as a strong
one, and a foreign band costs little more for being tall. Steps with the weights 1 / variance lower it.

A fit is its `parts`, which are places in the model's pool, and its `values`: the cosines of the gain, those of the
warp, and then each part's amount, shift (cm⁻¹) and width (the variance of its blur, in cm⁻²).
"""

import math
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids, Singles
from ramandb_spectra.matching.misfit import BAND_ERROR, FLOOR, INDEPENDENT, LOCALITY, ROWS, sum_of_logs
from ramandb_spectra.matching.profile import END_TAPER
from ramandb_spectra.signal.cholesky import factorise, solve
from ramandb_spectra.signal.filters import average_into, blur_into, blur_room, gaussian_blur, taper
from ramandb_spectra.signal.noise import noise_passed, noise_width
from ramandb_spectra.signal.vectors import copy, dot, extremes, fill, in_place, numeric

FINE, WIDE = 3.0, 22.0  # cm⁻¹ σ of the band-pass; what is wider depends on the baseline as much as on the sample
TOTAL_WEIGHT = 15.0  # observations' worth of weight on the total residual, so that a tall band cannot be written off
# The priors, as standard deviations. No value may go further than FARTHEST of them.
OWN_SHIFT, OWN_WIDTH, WIDTH = 2.0, 8.0, 30.0  # a part's shift and width about the mean, and the mean width
GAIN, WARP, FARTHEST = 0.3, 3.0, 3.0  # the slowest cosine of the log gain and of the warp; the n-th has 1/n of that
WAVELENGTH = 500.0  # cm⁻¹ of range for each cosine
AMOUNT, SHIFT, BLUR = range(_EACH := 3)  # the order of a part's values


class Model(NamedTuple):
    """One scan from its first compared point to its last, and the references that it may be made of."""

    step: float
    reach: float  # cm⁻¹ that the mean shift is expected within
    top: float  # the scan's height, which the model takes as 1
    smoothing: Floats  # its one value is the variance of the scan's blur, in cm⁻²
    mask: Singles  # 1 where the scan counts, fading to 0 at its ends and gaps
    plain: Singles  # the scan less its wide mean
    target: Singles  # that, smoothed and masked
    floor: Singles  # the least variance of the residual
    cosines: Singles
    pool: Singles  # each reference less its wide mean, with `margin` more points at either end
    margin: int
    # What `evaluate` leaves behind
    gain: Singles
    warp: Singles
    jacobian: Singles
    residual: Singles
    weights: Singles
    # Room to work in. These kernels allocate nothing, since counting references would take a third of their time.
    work: Singles  # ROWS rows, each long enough for a blur
    matrices: Floats  # the normal equations, and their Cholesky factor
    vectors: Floats  # their right side, and a spare


@in_place
def count_cosines(points: int, step: float) -> int:
    return max(2, round(points * step / WAVELENGTH))


@in_place
def noise_gain(smoothing: float, noise_length: float, step: float) -> float:
    """The share of the noise's standard deviation that the band-pass keeps, when its blur has this variance."""
    passed = noise_passed(math.sqrt(smoothing), WIDE, noise_length) * noise_width(noise_length, step)
    return min(math.sqrt(passed), 1.0)


@numeric
def model_of(signal: Singles, start: int, compared: Flags, step: float, reach: float, pool: int, parts: int) -> Model:
    """A model of the signal's points from `start` on, with room for so many references and parts."""
    n, waves, margin = len(compared), count_cosines(len(compared), step), math.ceil((WIDE + reach) / step)
    work = np.zeros((8 + waves, n), np.float32)
    mask, plain, cosines, slowest = work[0], work[1], work[8:], work[8]
    for i in range(n):
        mask[i] = compared[i]
    inward = gaussian_blur(mask, END_TAPER / 2 / step)
    for i in range(n):
        mask[i] *= max(np.float32(2) * inward[i] - np.float32(1), np.float32(0))
    taper(mask, END_TAPER / step)
    own, mean = signal[start:], gaussian_blur(signal, WIDE / step)[start:]
    for i in range(n):
        mask[i] *= mask[i]
        plain[i] = (own[i] - mean[i]) * compared[i]
    least, greatest = extremes(plain)
    top = max(-least, greatest, np.float32(1e-30))
    for i in range(n):
        plain[i] /= top
        along = np.float32(2 / n) * np.float32(np.int32(i)) - np.float32(1)
        slowest[i] = along * (along * along - np.float32(3)) / np.float32(2)  # within 0.02 of half a cosine wave
    for wave in range(1, waves):
        this, last, before = cosines[wave], cosines[wave - 1], cosines[wave - 2]
        for i in range(n):
            this[i] = np.float32(2) * slowest[i] * last[i] - (before[i] if wave > 1 else np.float32(1))
    references = np.zeros((pool, n + 2 * margin), np.float32)
    jacobian = np.empty((2 * waves + _EACH * parts, n), np.float32)
    scan, state, size = (mask, plain, work[2], work[3]), (work[4], work[5], jacobian, work[6], work[7]), len(jacobian)
    rows = np.empty((ROWS, blur_room(n + 2 * margin, WIDE / step)), np.float32)
    room = rows, np.empty((2, size, size)), np.empty((2, size))
    return Model(step, reach, float(top), np.zeros(1), *scan, cosines, references, margin, *state, *room)


@in_place
def smooth_scan(model: Model, variance: float) -> None:
    smooth = power = model.work[0]
    blur_into(model.plain, math.sqrt(variance) / model.step, smooth)
    target, floor, mask, model.smoothing[0] = model.target, model.floor, model.mask, variance
    for i in range(len(target)):
        target[i] = smooth[i] * mask[i]
        floor[i] = target[i] * target[i]
    blur_into(floor, LOCALITY / 2 / model.step, power)
    for i in range(len(target)):
        floor[i] = np.float32(FLOOR**2) + np.float32(BAND_ERROR**2) * power[i]


@in_place
def evaluate(model: Model, parts: Ids, values: Floats) -> float:
    """The cost of a fit."""
    waves, n, step, jacobian = len(model.cosines), len(model.target), model.step, model.jacobian
    set_instrument(model, values, model.mask)
    total, slope = model.weights, model.residual
    fill(total, 0.0)
    fill(slope, 0.0)
    for k in range(len(parts)):
        at = 2 * waves + _EACH * k
        shape(model, model.pool[parts[k]], model.smoothing[0] + values[at + BLUR], values[at + SHIFT], jacobian[at:])
        amount, curve, by_shift, by_width = np.float32(values[at]), jacobian[at], jacobian[at + 1], jacobian[at + 2]
        for i in range(n):
            by_shift[i] *= amount
            slope[i] += by_shift[i]
        for i in range(n):
            by_width[i] *= amount
            total[i] += amount * curve[i]
    for wave in range(waves):
        cosine, by_gain, by_warp = model.cosines[wave], jacobian[wave], jacobian[waves + wave]
        for i in range(n):
            by_gain[i] = cosine[i] * total[i]
        for i in range(n):
            by_warp[i] = cosine[i] * slope[i]

    residual, weights, target, floor, overall = model.residual, model.weights, model.target, model.floor, np.float32(0)
    for i in range(n):
        residual[i] = target[i] - total[i]
    for i in range(n):
        weights[i] = residual[i] * residual[i]
        overall += weights[i] + floor[i]
    variance, local, least = model.work[0, :n], model.work[1], np.float32(TOTAL_WEIGHT) / overall
    average_into(weights, LOCALITY / step, model.work[0])
    for i in range(n):
        variance[i] += floor[i]
        weights[i] = np.float32(1) / variance[i]
    average_into(weights, LOCALITY / step, local)
    for i in range(n):
        weights[i] = local[i] * np.float32(step / INDEPENDENT) + least
    cost = sum_of_logs(variance, step) + TOTAL_WEIGHT * math.log(overall)
    for at in range(len(values)):
        cost += values[at] * _pull(waves, model.reach, values, at)
    return cost


@in_place
def set_instrument(model: Model, values: Floats, mask: Singles) -> None:
    """Set the model's warp, in points, and its gain times the mask."""
    gain, warp, waves = model.gain, model.warp, len(model.cosines)
    fill(gain, 1.0)
    fill(warp, 0.0)
    for wave in range(waves):
        cosine, by_gain = model.cosines[wave], np.float32(values[wave] / 4)
        by_warp = np.float32(values[waves + wave] / model.step)
        for i in range(len(gain)):
            gain[i] += by_gain * cosine[i]
            warp[i] += by_warp * cosine[i]
    for i in range(len(gain)):
        gain[i] = (gain[i] * gain[i]) * (gain[i] * gain[i]) * mask[i]  # nearly the exponential, and vectorised


@in_place
def shape(model: Model, reference: Singles, variance: float, shift: float, out: Singles) -> None:
    """Write three rows: a reference as the scan would show it, and its derivatives by shift and by width.

    The shift's whole points move it, and a parabola through three points gives the rest and the warp.
    """
    whole, step, gain, warp = round(shift / model.step), model.step, model.gain, model.warp
    blur_into(reference, math.sqrt(max(variance, 0.0)) / step, model.work[0])
    before = model.work[0, model.margin - whole - 1 :]
    here, after, rest = before[1:], before[2:], np.float32(shift / step - whole)
    curve, by_shift, by_width = out[AMOUNT], out[SHIFT], out[BLUR]
    for i in range(len(gain)):
        by_width[i] = (after[i] - here[i] - here[i] + before[i]) * np.float32(0.5) * gain[i]
    for i in range(len(gain)):
        by_shift[i] = (before[i] - after[i]) * np.float32(0.5) * gain[i] + (rest + warp[i]) * by_width[i]
    for i in range(len(gain)):
        curve[i] = here[i] * gain[i] + (rest + warp[i]) * by_shift[i]
    for i in range(len(gain)):
        by_shift[i] = (by_shift[i] + (rest + warp[i]) * by_width[i]) * np.float32(1 / step)
        by_width[i] *= np.float32(1 / (step * step))


@in_place
def _precisions(waves: int, reach: float, size: int, at: int) -> tuple[float, float]:
    """The prior's inverse covariance has a value's own precision on its diagonal, and adds the second number there and
    between all the shifts, or all the widths."""
    if at < 2 * waves:
        return ((at + 1) / GAIN if at < waves else (at - waves + 1) / WARP) ** 2, 0.0
    parts, kind = (size - 2 * waves) // _EACH, (at - 2 * waves) % _EACH
    own, mean = (OWN_SHIFT, reach) if kind == SHIFT else (OWN_WIDTH, WIDTH)
    return (1e-6, 0.0) if kind == AMOUNT else (1 / own**2, 1 / (parts * mean) ** 2 - 1 / (parts * own**2))


@in_place
def _pull(waves: int, reach: float, values: Floats, at: int) -> float:
    """An element of the prior's inverse covariance times the values."""
    own, shared = _precisions(waves, reach, len(values), at)
    pull = own * values[at]
    for other in range(2 * waves + (at - 2 * waves) % _EACH, len(values) if shared else 0, _EACH):
        pull += shared * values[other]
    return pull


@in_place
def set_normal_equations(model: Model, values: Floats) -> None:
    """For the last evaluation: JᵀWJ plus the prior, on and below the diagonal, and JᵀWr less the prior's pull."""
    normal, gradient, jacobian, weights = model.matrices[0], model.vectors[0], model.jacobian, model.weights
    waves, weighted = len(model.cosines), model.work[0, : len(weights)]
    for row in range(len(values)):
        curve = jacobian[row]
        for i in range(len(curve)):
            weighted[i] = curve[i] * weights[i]
        gradient[row] = dot(weighted, model.residual) - _pull(waves, model.reach, values, row)
        for column in range(row + 1):
            normal[row, column] = dot(weighted, jacobian[column])
        own, shared = _precisions(waves, model.reach, len(values), row)
        normal[row, row] += own
        for column in range(row, 2 * waves - 1 if shared else row, -_EACH):
            normal[row, column] += shared


@in_place
def improve(model: Model, parts: Ids, values: Floats) -> float:
    """Take a step from the last evaluation, cut to where the linearisation holds, and evaluate the new values.

    An amount that would become negative is held at 0, and the others are found again.
    """
    set_normal_equations(model, values)
    normal, factors = model.matrices[0], model.matrices[1]
    gradient, change = model.vectors[0], model.vectors[1, : len(values)]
    waves, first = len(model.cosines), 2 * len(model.cosines)
    for _ in range(len(parts) + 1):
        copy(gradient, change)
        factorise(normal, len(values), factors)
        solve(factors, change)
        lowest = first
        for at in range(first, len(values), _EACH):
            lowest = at if values[at] + change[at] < values[lowest] + change[lowest] else lowest
        if values[lowest] + change[lowest] > -1e-6:
            break
        gradient[lowest] -= 1e14 * values[lowest]
        normal[lowest, lowest] += 1e14
    for at in range(first):
        values[at] = _within(values[at] + change[at], FARTHEST * (GAIN if at < waves else WARP / 2))
    for at in range(first, len(values), _EACH):
        values[at] = max(values[at] + change[at], 0.0)
        moved = values[at + SHIFT] + _within(change[at + SHIFT], FINE)
        values[at + SHIFT] = _within(moved, model.reach + FARTHEST * OWN_SHIFT)
        smoothing, width = model.smoothing[0], values[at + BLUR]
        widened = width + min(change[at + BLUR], smoothing + width + OWN_WIDTH)
        values[at + BLUR] = min(max(widened, model.step**2 / 2 - smoothing), FARTHEST * WIDTH)
    return evaluate(model, parts, values)


@in_place
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@in_place
def mean_of(model: Model, values: Floats, kind: int) -> float:
    """The mean SHIFT or BLUR of the parts."""
    total, count = 0.0, 0
    for at in range(2 * len(model.cosines) + kind, len(values), _EACH):
        total, count = total + values[at], count + 1
    return total / max(count, 1)
