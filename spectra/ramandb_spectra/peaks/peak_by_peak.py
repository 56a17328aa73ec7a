"""RAMPAC's cubic fits: each peak in turn, and then the background, is fitted to what all the others leave."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.model import FitPoints, Term
from ramandb_spectra.peaks.optimisers import STALL, Outcome, is_at_minimum
from ramandb_spectra.peaks.shapes import Measured, Shape

CYCLES = 300  # blended peaks trade their heights slowly
ROUGH_CYCLES = 12  # when another stage follows: enough to travel three widths, or to refine a step a thousandfold
STUCK_CYCLES = 10  # without any gain, in which the steps shrink a millionfold
FIRST_STEP = 0.25  # of a parameter's scale
STEP_CHANGE = (0.25, 2.0)  # the least and the greatest factor on a step from one cycle to the next
MAX_CUBE = 4  # parameters; a term with more is tried in one at a time, and not in all 3ⁿ combinations
DESCENTS = 3  # of each term in a cycle
DOUBLINGS = 20  # or halvings, of a step along the gradient

Move = Callable[[FitPoints, Term, Floats], tuple[Term, Floats]]  # from a term and its steps to the next ones


def fit_peak_by_peak(
    move: Move, points: FitPoints, terms: Sequence[Term], wings: float | None, cycles: int = CYCLES
) -> Outcome:
    """With `wings`, a peak is moved by the points within that many FWHM of it. It is kept only if all points agree."""
    terms, stuck = list(terms), 0
    steps = [FIRST_STEP * term.curve.scales(term.values, points.intensity) for term in terms]
    residue = points.residual(terms)
    least = _chi_square(points, residue)
    for _ in range(cycles):
        before = least
        for index in (*range(1, len(terms)), 0):
            points.interrupt()
            term = terms[index]
            if not (term.lower < term.upper).any():
                continue
            own, near = residue + term(points.x), _within_wings(points, term, wings)
            part = FitPoints(points.x[near], own[near], points.weight[near], points.interrupt)
            moved, steps[index] = move(part, term, steps[index])
            if (chi_square := _chi_square(points, left := own - moved(points.x))) < least:
                terms[index], residue, least = moved, left, chi_square
        if before - least <= STALL * least / len(points.x) and is_at_minimum(points, terms):
            return terms, True
        if (stuck := stuck + 1 if least == before else 0) == STUCK_CYCLES:
            break
    return terms, False


def grid_move(points: FitPoints, term: Term, steps: Floats) -> tuple[Term, Floats]:
    """Try one step either way in all parameters, and then the minimum of the paraboloid Σ (aⱼxⱼ² + bⱼxⱼ) + c.

    On a full grid those terms are orthogonal, so aⱼ and bⱼ follow from the mean χ² at xⱼ = −1, 0 and 1.
    """
    free = np.flatnonzero(term.lower < term.upper)
    if cube := len(free) <= MAX_CUBE:
        corners = np.array(list(itertools.product((0, -1, 1), repeat=len(free))))
    else:
        corners = np.vstack([np.zeros(len(free)), np.eye(len(free)), -np.eye(len(free))])
    axes = np.diag(steps)[free]
    trials = [term.at(term.values + move) for move in corners @ axes]
    misfits = np.array([points.chi_square([trial]) for trial in trials])
    low, middle, high = (misfits @ (corners == side) / (corners == side).sum(axis=0) for side in (-1, 0, 1))
    bends = low + high - 2 * (middle if cube else misfits[0])
    vertex = np.clip((low - high) / np.where(bends > 0, 2 * bends, np.inf), -STEP_CHANGE[1], STEP_CHANGE[1])
    best, parabolic = int(misfits.argmin()), term.at(term.values + vertex @ axes)
    moved, taken = (
        (parabolic, vertex) if points.chi_square([parabolic]) < misfits[best] else (trials[best], corners[best])
    )
    steps = steps.copy()
    steps[free] *= np.clip(np.abs(taken) * STEP_CHANGE[1], *STEP_CHANGE)
    return moved, steps


def gradient_move(points: FitPoints, term: Term, steps: Floats) -> tuple[Term, Floats]:
    """Go down the steepest slope until χ² rises, and then to the vertex of the parabola through the last three points.

    A parameter's step is what changes the curve as much as the others' do, so `steps` is not needed.
    """
    slopes = np.empty((1, len(term.values), len(points.x)))
    for _ in range(DESCENTS):
        residual = (points.y - term.curve.evaluate(points.x, term.values[None], slopes)) * points.weight
        weighted = slopes[0] * points.weight
        way = weighted @ residual / np.maximum((weighted**2).sum(axis=1), 1e-300)
        way[np.where(way > 0, term.values >= term.upper, term.values <= term.lower)] = 0
        term = _line_search(points, term, way, float(residual @ residual))
    return term, steps


def _line_search(points: FitPoints, term: Term, way: Floats, here: float) -> Term:
    seen = {0.0: here}

    def misfit(length: float) -> float:
        if length not in seen:
            seen[length] = points.chi_square([term.at(term.values + length * way)])
        return seen[length]

    length = next((0.5**halvings for halvings in range(DOUBLINGS) if misfit(0.5**halvings) < here), 0.0)
    if not length:
        return term
    while length < 2**DOUBLINGS and misfit(2 * length) < misfit(length):
        length *= 2
    if (bend := here - 2 * misfit(length) + misfit(2 * length)) > 0:
        misfit(length * (1 + (here - misfit(2 * length)) / (2 * bend)))
    return term.at(term.values + min(seen, key=seen.__getitem__) * way)


def _within_wings(points: FitPoints, term: Term, wings: float | None) -> slice:
    if wings is None or not isinstance(term.curve, Shape) or isinstance(term.curve, Measured):
        return slice(None)
    reach = wings * term.curve.rough_fwhm(term.values)
    first, last = np.searchsorted(points.x, [term.values[0] - reach, term.values[0] + reach])
    return slice(max(first - len(term.values), 0), last + len(term.values))


def _chi_square(points: FitPoints, residue: Floats) -> float:
    return float(np.sum((residue * points.weight) ** 2))


MOVES: dict[str, Move] = {"grid": grid_move, "peak-gradient": gradient_move}
