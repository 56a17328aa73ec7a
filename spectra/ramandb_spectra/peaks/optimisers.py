"""Minimise χ², and get standard errors from its curvature at the minimum.

Three methods move all parameters at once. The other two are RAMPAC's "cubic fits", which fit each peak in turn, and
then the background, to what the others leave. Each method returns the best terms that it saw, and whether it converged.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import cholesky
from scipy.optimize import Bounds, lsq_linear, minimize

from ramandb_spectra.core import Floats
from ramandb_spectra.peaks.model import Curve, FitPoints, Measured, Shape, Term
from ramandb_spectra.peaks.trust_region import RIDGE, trust_step

TOLERANCE = 1e-9  # relative fall of χ² at which to stop: parameters are then within 0.001 σ of the minimum
MAX_STEPS = 300  # well-posed fits take under 30; more only creep along a valley of equal χ²
RESCALE_STEPS = 20  # steps between updates of the scales; a peak that has grown tenfold would creep on its old ones
STALL = 0.02  # a fall of χ² over that many steps is negligible below this share of the reduced χ²
HAIR = 1e-10  # of a parameter's scale: how far a start on a bound is moved off it
EXACT = 1e-13  # residual, as a share of the intensity range, that is only rounding
HALVINGS = 20  # of a Gauss-Newton step before it is given up
GRADIENT_STEPS = 40  # the gradient search is a rough stage, and slow near the minimum

CYCLES = 300  # over all the peaks in turn; overlapping peaks trade their heights slowly
ROUGH_CYCLES = 12  # when another stage follows: enough to travel three widths, or to refine a step a thousandfold
STUCK_CYCLES = 10  # cycles without any gain before giving up; the steps shrink a millionfold in them
FIRST_STEP = 0.25  # of a parameter's scale
STEP_CHANGE = (0.25, 2.0)  # the least and the greatest factor on a step from one cycle to the next
MAX_CUBE = 4  # parameters; a term with more is tried in one at a time, and not in all 3ⁿ combinations
DESCENTS = 3  # line searches for each term in a cycle
DOUBLINGS = 20  # the most that a line search doubles or halves its step

SINGULAR = 1e-13  # eigenvalue of the normalised curvature below which a direction is taken as undetermined
NUDGE = 1e-6  # relative step of the finite differences by which errors are propagated

Outcome = tuple[list[Term], bool]
Move = Callable[[FitPoints, Term, Floats], tuple[Term, Floats]]  # improves one term, and adapts its step sizes


def optimise(method: str, points: FitPoints, terms: Sequence[Term], wings: float | None, rough: bool) -> Outcome:
    """Run one of the `METHODS`. `rough` says that another stage follows."""
    if move := {"grid": _grid_move, "peak-gradient": _gradient_move}.get(method):
        return _fit_peak_by_peak(move, points, terms, wings, ROUGH_CYCLES if rough else CYCLES)
    if method == "marquardt":
        return marquardt(points, terms)
    objective = Objective(points, terms)
    if len(objective.free) == 0:
        return list(terms), True
    converged = _gauss_newton(objective) if method == "gauss-newton" else _gradient_search(objective)
    return objective.best_terms(), converged


class Objective:
    """χ² as a function of the free parameters, each counted from its start in units of its scale.

    It remembers the best point at which it was evaluated, so no optimiser can hand back a worse fit than it saw.
    """

    def __init__(self, points: FitPoints, terms: Sequence[Term]) -> None:
        self.points, self._terms = points, terms
        groups: dict[Curve, list[int]] = {}
        for index, term in enumerate(terms):
            groups.setdefault(term.curve, []).append(index)
        self.places = [slice(0)] * len(terms)  # of each term in the vector of all parameters
        self._blocks = []  # terms of one curve lie together, and are evaluated in one call
        size = 0
        for curve, members in groups.items():
            first, width = size, len(curve.names)
            for index in members:
                self.places[index] = slice(size, size := size + width)
            self._blocks.append((curve, slice(first, size), (len(members), width)))
        self._start, lower, upper, scales = np.empty((4, size))
        for term, place in zip(terms, self.places, strict=True):
            self._start[place], lower[place], upper[place] = term.values, term.lower, term.upper
            scales[place] = term.curve.scales(term.values, points.intensity)
        self.free = np.flatnonzero(lower < upper)
        self.scales = scales[self.free]
        self.lower = (lower - self._start)[self.free] / self.scales
        self.upper = (upper - self._start)[self.free] / self.scales
        self._rows = np.empty((size + 1, len(points.x)))
        kept, scales = np.append(0, self.free + 1), np.append(1, self.scales)
        self._kept, self._gram_scales = kept[:, None] * (size + 1) + kept, scales[:, None] * scales
        self.best, self.least = np.zeros(len(self.free)), np.inf

    def chi_square(self, moves: Floats) -> float:
        residual = self._residual(moves, with_slopes=False)
        return self._keep_if_best(moves, float(residual @ residual))

    def products(self, moves: Floats) -> Floats:
        """The Gram matrix of the weighted residual r and Jacobian J: [[χ², rᵀJ], [Jᵀr, the curvature matrix JᵀJ]]."""
        self._rows[0] = self._residual(moves, with_slopes=True)
        self._rows[1:] *= self.points.weight
        gram = (self._rows @ self._rows.T).take(self._kept) * self._gram_scales
        self._keep_if_best(moves, float(gram[0, 0]))
        return gram

    def best_terms(self) -> list[Term]:
        values = self._values(self.best)
        return [term.at(values[place]) for term, place in zip(self._terms, self.places, strict=True)]

    def _values(self, moves: Floats) -> Floats:
        values = self._start.copy()
        values[self.free] += moves * self.scales
        return values

    def _residual(self, moves: Floats, with_slopes: bool) -> Floats:
        self.points.interrupt()
        values, x = self._values(moves), self.points.x
        residual = -self.points.y
        for curve, block, shape in self._blocks:
            slopes = self._rows[1:][block].reshape(*shape, len(x)) if with_slopes else None
            residual += curve.evaluate(x, values[block].reshape(shape), slopes)
        return residual * self.points.weight

    def _keep_if_best(self, moves: Floats, chi_square: float) -> float:
        if chi_square < self.least:
            self.best, self.least = moves.copy(), chi_square
        return chi_square


def marquardt(
    points: FitPoints, terms: Sequence[Term], tolerance: float = TOLERANCE, steps: int = MAX_STEPS
) -> Outcome:
    """Levenberg-Marquardt in its bounded trust-region form."""
    before = math.inf
    for done in range(0, steps, RESCALE_STEPS):
        terms, converged = _trust_region(points, terms, tolerance, min(RESCALE_STEPS, steps - done))
        if converged or before - (after := points.chi_square(terms)) < STALL * after / len(points.x):
            return terms, True
        before = after
    return list(terms), False


def _trust_region(points: FitPoints, terms: Sequence[Term], tolerance: float, steps: int) -> Outcome:
    """One run of up to `steps` evaluations, with the scales of its start."""
    objective = Objective(points, terms)
    if len(objective.free) == 0:
        return list(terms), True
    lower, upper, unit = objective.lower, objective.upper, (points.intensity * float(points.weight.mean())) ** 2
    here = np.minimum(np.maximum(0, lower + HAIR), upper - HAIR)
    gram, step, radius, damping = objective.products(here) / unit, np.empty(len(here)), 0.0, 0.0
    for _ in range(steps - 1):
        length, promised, radius, damping = trust_step(gram, lower - here, upper - here, radius, damping, step)
        if not length:
            return objective.best_terms(), True
        tried = objective.products(there := np.minimum(np.maximum(here + step, lower), upper)) / unit
        fall = gram[0, 0] - tried[0, 0]
        kept = fall / promised if promised > 0 else 0.0
        if (kept > 0.25 and fall < tolerance * gram[0, 0]) or step @ step < EXACT**2:
            return objective.best_terms(), True
        wider = 2 if kept > 0.75 and length > 0.95 * radius else 1 if kept >= 0.25 else length / radius / 4
        radius, damping = radius * wider, damping / wider
        if fall > 0:
            here, gram = there, tried
    return objective.best_terms(), False


def _gauss_newton(objective: Objective) -> bool:
    """Solve the linearised problem within the bounds, and halve the step for as long as it makes the fit worse."""
    for _ in range(MAX_STEPS):
        step, fall = _linear_step(objective)
        here, before = objective.best, objective.least
        improved = any(objective.chi_square(here + step / 2**halving) < before for halving in range(HALVINGS))
        if not improved or fall < TOLERANCE:
            return fall < math.sqrt(TOLERANCE)
    return False


def _gradient_search(objective: Objective) -> bool:
    """Line searches that use the gradient alone, by SciPy's L-BFGS-B."""
    first = objective.chi_square(objective.best) or 1.0

    def value_and_slope(moves: Floats) -> tuple[float, Floats]:
        gram = objective.products(moves)
        return gram[0, 0] / first, 2 * gram[0, 1:] / first

    bounds = Bounds(objective.lower, objective.upper)
    options = {"maxiter": GRADIENT_STEPS}
    solution = minimize(value_and_slope, objective.best, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return bool(solution.success)


def _is_at_minimum(points: FitPoints, terms: Sequence[Term]) -> bool:
    """Whether a Gauss-Newton step predicts only a negligible fall of χ²."""
    objective = Objective(points, terms)
    return len(objective.free) == 0 or _linear_step(objective)[1] < STALL / len(points.x)


def _linear_step(objective: Objective) -> tuple[Floats, float]:
    """The step to the bounded minimum of the linearised problem, and the relative fall of χ² that it predicts."""
    points, here = objective.points, objective.best
    norms = np.sqrt(np.diag(gram := objective.products(here)))
    divisors = np.where(norms > 1e-140, norms, 1)
    correlations = gram / np.outer(divisors, divisors)
    np.fill_diagonal(correlations, 1 + RIDGE)
    factor = cholesky(correlations, check_finite=False) * norms  # the upper triangular R with RᵀR = gram
    if math.sqrt(objective.least) <= EXACT * points.intensity * np.linalg.norm(points.weight):
        return np.zeros(len(here)), 0.0
    factor /= factor[0, 0]
    bounds = (objective.lower - here, objective.upper - here)
    linear = lsq_linear(factor[:, 1:], -factor[:, 0], bounds, method="bvls", max_iter=HALVINGS)
    return np.clip(linear.x, *bounds), 1 - 2 * linear.cost


def _fit_peak_by_peak(
    move: Move, points: FitPoints, terms: Sequence[Term], wings: float | None, cycles: int
) -> Outcome:
    """With `wings`, a peak is fitted to the points within that many FWHM; the move stands if the whole χ² falls."""
    terms, stuck = list(terms), 0
    steps = [FIRST_STEP * term.curve.scales(term.values, points.intensity) for term in terms]
    residual = points.residual(terms)
    least = points.chi_square(terms)
    for _ in range(cycles):
        before = least
        for index in (*range(1, len(terms)), 0):
            points.interrupt()
            term = terms[index]
            if not (term.lower < term.upper).any():
                continue
            own, near = residual + term(points.x), _within_wings(points, term, wings)
            part = FitPoints(points.x[near], own[near], points.weight[near], points.interrupt)
            moved, steps[index] = move(part, term, steps[index])
            left = own - moved(points.x)
            if (chi_square := np.sum((left * points.weight) ** 2)) < least:
                terms[index], residual, least = moved, left, chi_square
        if before - least <= STALL * least / len(points.x) and _is_at_minimum(points, terms):
            return terms, True
        if (stuck := stuck + 1 if least == before else 0) == STUCK_CYCLES:
            break
    return terms, False


def _grid_move(points: FitPoints, term: Term, steps: Floats) -> tuple[Term, Floats]:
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
    moved, taken = trials[best], corners[best]
    if points.chi_square([parabolic]) < misfits[best]:
        moved, taken = parabolic, vertex
    steps = steps.copy()
    steps[free] *= np.clip(np.abs(taken) * STEP_CHANGE[1], *STEP_CHANGE)
    return moved, steps


def _gradient_move(points: FitPoints, term: Term, steps: Floats) -> tuple[Term, Floats]:
    """Go down the steepest slope until χ² rises, and then to the vertex of the parabola through the last three points.

    The gradient is scaled by the diagonal of the curvature matrix, so `steps` is not needed.
    """
    slopes = np.empty((1, len(term.values), len(points.x)))
    for _ in range(DESCENTS):
        residual = (points.y - term.curve.evaluate(points.x, term.values[None], slopes)) * points.weight
        weighted = slopes[0] * points.weight
        direction = weighted @ residual / np.maximum((weighted**2).sum(axis=1), 1e-300)
        direction[np.where(direction > 0, term.values >= term.upper, term.values <= term.lower)] = 0
        term = _line_search(points, term, direction, float(residual @ residual))
    return term, steps


def _line_search(points: FitPoints, term: Term, direction: Floats, here: float) -> Term:
    seen = {0.0: here}

    def misfit(length: float) -> float:
        if length not in seen:
            seen[length] = points.chi_square([term.at(term.values + length * direction)])
        return seen[length]

    length = next((0.5**halvings for halvings in range(DOUBLINGS) if misfit(0.5**halvings) < here), 0.0)
    if not length:
        return term
    while length < 2**DOUBLINGS and misfit(2 * length) < misfit(length):
        length *= 2
    if (bend := here - 2 * misfit(length) + misfit(2 * length)) > 0:
        misfit(length * (1 + (here - misfit(2 * length)) / (2 * bend)))
    return term.at(term.values + min(seen, key=seen.__getitem__) * direction)


def _within_wings(points: FitPoints, term: Term, wings: float | None) -> slice:
    if wings is None or not isinstance(term.curve, Shape) or isinstance(term.curve, Measured):
        return slice(None)
    first, last = np.searchsorted(points.x, [term.center - wings * term.fwhm, term.center + wings * term.fwhm])
    return slice(max(first - len(term.values), 0), last + len(term.values))


def covariances(points: FitPoints, terms: Sequence[Term], variance: Floats | float) -> list[Floats]:
    """For each term, the covariance of its parameters, given the variance of the weighted residuals.

    Fixed parameters have none. One that the data do not determine has a huge or an infinite variance.
    """
    objective = Objective(FitPoints(points.x, points.y, points.weight / np.sqrt(variance), points.interrupt), terms)
    curvature = objective.products(objective.best)[1:, 1:]
    norms = np.sqrt(np.diag(curvature))
    undetermined = norms < 1e-100
    norms[undetermined] = 1
    eigenvalues, directions = np.linalg.eigh(curvature / np.outer(norms, norms))
    directions *= (objective.scales / norms)[:, None]
    inverse = (directions / np.maximum(eigenvalues, SINGULAR)) @ directions.T
    inverse[undetermined, undetermined] = np.inf
    size = sum(len(term.values) for term in terms)
    whole = np.zeros((size, size))
    whole[np.ix_(objective.free, objective.free)] = inverse
    return [whole[place, place] for place in objective.places]


def propagate(quantity: Callable[[Floats], float], values: Floats, covariance: Floats) -> tuple[float, float]:
    """A quantity derived from a peak's parameters, and its standard error to first order, with correlations."""
    value = quantity(values)
    nudges = NUDGE * np.maximum(np.abs(values), 0.01 * np.abs(values[2:]).sum() * (np.arange(len(values)) > 1))
    nudges[nudges == 0] = NUDGE
    slopes = np.array([quantity(values + nudge) - value for nudge in np.diag(nudges)]) / nudges
    relevant = slopes != 0
    if not np.isfinite(covariance[np.ix_(relevant, relevant)]).all():
        return value, math.inf
    return value, math.sqrt(max(0.0, slopes[relevant] @ covariance[np.ix_(relevant, relevant)] @ slopes[relevant]))
