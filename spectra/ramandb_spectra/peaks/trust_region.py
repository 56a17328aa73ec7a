"""One step of Levenberg-Marquardt in a trust region with bounds, after Branch, Coleman and Li (1999).

Each parameter is scaled by the root of its distance to the bound that it heads for. The step minimises the quadratic
model within a radius, by Moré's iteration on the damping. If it crosses a bound, the best of three replaces it: the
step cut short, its reflection at the bound, and steepest descent. SciPy's `least_squares` takes the same steps, but
needs 0.3 ms for each, and a search for peaks takes hundreds.
"""

import math

import numpy as np

from ramandb_spectra.core import Floats
from ramandb_spectra.signal.cholesky import factorise, solve, substitute
from ramandb_spectra.signal.vectors import copy, in_place, numeric

RIDGE = 1e-12  # share added to the curvature's diagonal, to keep it positive definite with degenerate parameters
INSIDE = 0.995  # the least share of the way to a bound that a step goes which would cross it


@numeric
def trust_step(
    gram: Floats, below: Floats, above: Floats, radius: float, damping: float, step: Floats
) -> tuple[float, float, float, float]:
    """Write a `step` between `below` and `above`, given `Objective.products`. A radius of 0 starts a run.

    Gives the step's scaled length, the fall of χ² that the model promises, the radius, and the damping.
    """
    size, steepest, start = len(step), 0.0, 0.0
    curvature, work = np.empty((size, size)), np.zeros((7, size))
    scale, slope, low, high, origin, turned, tried = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for i in range(size):
        down, up = max(-below[i], 1e-16), max(above[i], 1e-16)  # on a bound, no step at all would stay inside
        room = down if gram[0, i + 1] > 0 else up if gram[0, i + 1] < 0 else math.inf
        scale[i] = math.sqrt(room) if room < math.inf else 1.0
        slope[i], low[i], high[i] = gram[0, i + 1] * scale[i], -down / scale[i], up / scale[i]
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = gram[i + 1, j + 1] * scale[i] * scale[j]
        curvature[i, i] += abs(gram[0, i + 1]) * (room < math.inf)
        steepest, start = max(steepest, abs(slope[i]) * scale[i]), start + 1 / (size * scale[i] ** 2)
    radius, inside = radius or math.sqrt(start), max(INSIDE, 1 - steepest)
    if steepest < 1e-15:
        return 0.0, 0.0, radius, damping
    damping = _damped_step(curvature, slope, radius, damping, step)
    reach = _reach(origin, step, low, high)
    if reach >= 1:
        least = _search(curvature, slope, origin, step, 1.0, 1.0, tried)
    else:
        least = _search(curvature, slope, origin, step, inside * reach, inside * reach, tried)
        for i in range(size):
            origin[i] = step[i] * reach
            turned[i] = -step[i] if step[i] and max(low[i] / step[i], high[i] / step[i]) <= reach else step[i]
        copy(tried, step)
        for first in ((1 - inside) * reach, 0.0):  # the reflection, and then steepest descent
            ahead, square, free = _dot(origin, turned), _dot(turned, turned), _reach(origin, turned, low, high)
            edge = (math.sqrt(ahead**2 + square * max(radius**2 - _dot(origin, origin), 0.0)) - ahead) / square
            first, last = first / max(min(free, edge), 1e-300), inside * free if free < edge else edge
            value = _search(curvature, slope, origin, turned, first, last, tried)
            if first <= last and value < least:
                least = value
                copy(tried, step)
            for i in range(size):
                origin[i], turned[i] = 0.0, -slope[i]
    length = math.sqrt(_dot(step, step))
    for i in range(size):
        step[i] *= scale[i]
    return length, -least, radius, damping


@numeric
def _damped_step(curvature: Floats, slope: Floats, radius: float, damping: float, step: Floats) -> float:
    """Write the step −(curvature + λ)⁻¹ · slope, and give λ: 0 if that stays in the radius, else what reaches it."""
    size, low, high = len(step), 0.0, math.sqrt(_dot(slope, slope)) / radius
    factors, spare, tried, close = np.empty((size, size)), np.empty((1, size))[0], 0.0, False
    for round_ in range(12):
        for i in range(size):
            copy(curvature[i], factors[i])
            factors[i, i], step[i] = curvature[i, i] + max(tried, 1e-30 * high), -slope[i]
        factorise(factors, size, factors, RIDGE)
        solve(factors, step)
        length = math.sqrt(_dot(step, step))
        if round_ == 0 and length <= radius:
            return 0.0
        if close or round_ == 11:
            break
        copy(step, spare)
        substitute(factors, spare)
        newton = (length - radius) * length / _dot(spare, spare)
        low, high = max(low, tried + newton), tried if length < radius else high
        close = round_ > 0 and abs(length - radius) < 0.01 * radius
        tried = tried + newton * length / radius if round_ else damping
        if not (close or low <= tried <= high):
            tried = max(0.001 * high, math.sqrt(low * high))
    for i in range(size):
        step[i] *= radius / length
    return tried


@in_place
def _search(curvature: Floats, slope: Floats, at: Floats, way: Floats, first: float, last: float, out: Floats) -> float:
    """Write the model's lowest point on a stretch of a line, and give the change of χ² there."""
    bend, tilt, value = 0.0, _dot(slope, way), 2 * _dot(slope, at)
    for i in range(len(at)):
        curved = _dot(curvature[i], way)
        bend, tilt, value = bend + curved * way[i], tilt + curved * at[i], value + _dot(curvature[i], at) * at[i]
    far = min(max(-tilt / max(bend, 1e-300), first), last)
    for i in range(len(at)):
        out[i] = at[i] + far * way[i]
    return value + far * (2 * tilt + far * bend)


@in_place
def _reach(at: Floats, way: Floats, low: Floats, high: Floats) -> float:
    """How many times `way` leads to the nearest bound."""
    least = math.inf
    for i in range(len(at)):
        if way[i]:
            least = min(least, max((low[i] - at[i]) / way[i], (high[i] - at[i]) / way[i]))
    return least


@in_place
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
