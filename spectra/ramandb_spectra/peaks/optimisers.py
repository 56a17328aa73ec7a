"""Four ways to minimise χ². Each returns the best terms that it saw, and whether it converged."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import cholesky
from scipy.optimize import Bounds, least_squares, lsq_linear, minimize

from ramandb_spectra.peaks.model import FitPoints, Objective, Term
from ramandb_spectra.spectrum import Floats

TOLERANCE = 1e-9  # relative fall of χ² at which to stop: parameters are then within 0.001 σ of the minimum
MAX_STEPS = 300  # well-posed fits take under 30; more only creep along a valley of equal χ²
RESCALE_STEPS = 20  # after which the scales are taken afresh: a peak that has grown tenfold would creep on its old ones
STALL = 0.02  # fall of χ² over that many steps, in units of its reduced value, that no longer means anything
RIDGE = 1e-12  # share added to the curvature's diagonal, so that twin parameters leave it positive definite
EXACT = 1e-13  # residual, as a share of the intensity range, that is only rounding
HALVINGS = 20  # of a Gauss-Newton step before it is given up
GRID_CYCLES = 12  # enough to travel three widths, or to refine a step a thousandfold
GRID_STEP = 0.25  # of a parameter's scale, at first
GRADIENT_STEPS = 40  # the gradient search is a rough stage, and slow near the minimum

Outcome = tuple[list[Term], bool]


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
    """One run of SciPy's `least_squares`.

    A step depends on the residual r and Jacobian J only through their inner products. So SciPy is handed the
    triangular factor of [r J], which has a row for each parameter where J has one for each point. The steps are the
    same, and SciPy's decomposition of the Jacobian, most of its work, no longer grows with the points.
    """
    objective = Objective(points, terms)
    size = len(objective.free)
    if size == 0:
        return list(terms), True
    unit = points.intensity * float(points.weight.mean())

    # SciPy takes the length of the starting vector as its first trust radius, and a start on a bound is moved off
    # it by a hair. Counting from a vector of length 1 keeps that radius at one scale.
    origin = np.full(size, 1 / math.sqrt(size))

    def residual(at: Floats) -> Floats:
        rotated = np.zeros(size + 1)
        rotated[0] = math.sqrt(objective.chi_square(at - origin)) / unit
        return rotated

    solution = least_squares(
        residual,
        origin,
        lambda at: _factor(objective.products(at - origin))[:, 1:] / unit,
        bounds=(objective.lower + origin, objective.upper + origin),
        ftol=tolerance,
        xtol=EXACT,
        gtol=1e-15,
        max_nfev=steps,
    )
    return objective.best_terms(), solution.status > 0


def gauss_newton(points: FitPoints, terms: Sequence[Term]) -> Outcome:
    """Solve the linearised problem within the bounds, and halve the step for as long as it makes the fit worse."""
    objective = Objective(points, terms)
    if len(objective.free) == 0:
        return list(terms), True
    for _ in range(MAX_STEPS):
        here = objective.best
        factor = _factor(objective.products(here))
        before = objective.least
        if math.sqrt(before) <= EXACT * points.intensity * np.linalg.norm(points.weight):
            return objective.best_terms(), True
        factor /= factor[0, 0]
        bounds = (objective.lower - here, objective.upper - here)
        linear = lsq_linear(factor[:, 1:], -factor[:, 0], bounds, method="bvls", max_iter=HALVINGS)
        step = np.clip(linear.x, *bounds)
        improved = any(objective.chi_square(here + step / 2**halving) < before for halving in range(HALVINGS))
        if not improved or 1 - 2 * linear.cost < TOLERANCE:
            return objective.best_terms(), 1 - 2 * linear.cost < math.sqrt(TOLERANCE)
    return objective.best_terms(), False


def gradient(points: FitPoints, terms: Sequence[Term]) -> Outcome:
    """Line searches that use the gradient alone, by SciPy's L-BFGS-B."""
    objective = Objective(points, terms)
    if len(objective.free) == 0:
        return list(terms), True
    first = objective.chi_square(objective.best) or 1.0

    def value_and_slope(moves: Floats) -> tuple[float, Floats]:
        gram = objective.products(moves)
        return gram[0, 0] / first, 2 * gram[0, 1:] / first

    bounds = Bounds(objective.lower, objective.upper)
    options = {"maxiter": GRADIENT_STEPS}
    solution = minimize(value_and_slope, objective.best, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return objective.best_terms(), bool(solution.success)


def grid(points: FitPoints, terms: Sequence[Term]) -> Outcome:
    """The cubic grid search: try each term one step either way in all its parameters, against the others' residue.

    A term with more than four parameters, which is a background, is tried one parameter at a time.
    """
    terms = list(terms)
    steps = [GRID_STEP * term.curve.scales(term.values, points.intensity) for term in terms]
    residue = points.residual(terms)
    for _, index in itertools.product(range(GRID_CYCLES), range(len(terms))):
        points.interrupt()
        term, size = terms[index], len(terms[index].values)
        if size <= 4:
            moves = np.array(list(itertools.product((0, -1, 1), repeat=size)))
        else:
            moves = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        residue += term(points.x)
        trials = [term.at(term.values + move * steps[index]) for move in moves]
        best = int(np.argmin([np.sum(((residue - trial(points.x)) * points.weight) ** 2) for trial in trials]))
        if best == 0:
            steps[index] /= 2
        terms[index] = trials[best]
        residue -= trials[best](points.x)
    return terms, False


def _factor(gram: Floats) -> Floats:
    """The upper triangular R with RᵀR = gram."""
    norms = np.sqrt(np.diag(gram))
    divisors = np.where(norms > 1e-140, norms, 1)
    correlations = gram / np.outer(divisors, divisors)
    np.fill_diagonal(correlations, 1 + RIDGE)
    return cholesky(correlations, check_finite=False) * norms


BY_NAME: dict[str, Callable[[FitPoints, Sequence[Term]], Outcome]] = {
    "marquardt": marquardt,
    "gauss-newton": gauss_newton,
    "gradient": gradient,
    "grid": grid,
}
