"""Three ways to minimise χ² in all parameters at once. Each gives the best terms it saw, and if it converged."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import cholesky
from scipy.optimize import Bounds, least_squares, lsq_linear, minimize

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.model import FitPoints, Objective, Term

TOLERANCE = 1e-9  # relative fall of χ² at which to stop: parameters are then within 0.001 σ of the minimum
MAX_STEPS = 300  # well-posed fits take under 30; more only creep along a valley of equal χ²
RESCALE_STEPS = 20  # after which the scales are taken afresh: a peak that has grown tenfold would creep on its old ones
STALL = 0.02  # fall of χ² over that many steps, in units of its reduced value, that no longer means anything
RIDGE = 1e-12  # share added to the curvature's diagonal, so that twin parameters leave it positive definite
EXACT = 1e-13  # residual, as a share of the intensity range, that is only rounding
HALVINGS = 20  # of a Gauss-Newton step before it is given up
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
        step, fall = _linear_step(objective)
        here, before = objective.best, objective.least
        improved = any(objective.chi_square(here + step / 2**halving) < before for halving in range(HALVINGS))
        if not improved or fall < TOLERANCE:
            return objective.best_terms(), fall < math.sqrt(TOLERANCE)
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


def is_at_minimum(points: FitPoints, terms: Sequence[Term]) -> bool:
    """Whether a Gauss-Newton step promises no fall of χ² that means anything."""
    objective = Objective(points, terms)
    return len(objective.free) == 0 or _linear_step(objective)[1] < STALL / len(points.x)


def _linear_step(objective: Objective) -> tuple[Floats, float]:
    """From the best point to the minimum of the linearised problem within the bounds, and χ²'s relative fall there."""
    points, here = objective.points, objective.best
    factor = _factor(objective.products(here))
    if math.sqrt(objective.least) <= EXACT * points.intensity * np.linalg.norm(points.weight):
        return np.zeros(len(here)), 0.0
    factor /= factor[0, 0]
    bounds = (objective.lower - here, objective.upper - here)
    linear = lsq_linear(factor[:, 1:], -factor[:, 0], bounds, method="bvls", max_iter=HALVINGS)
    return np.clip(linear.x, *bounds), 1 - 2 * linear.cost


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
}
