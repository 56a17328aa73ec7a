"""Standard errors from the inverse of the curvature matrix."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.model import FitPoints, Objective, Term

SINGULAR = 1e-13  # eigenvalue of the normalised curvature below which a direction is taken as undetermined
NUDGE = 1e-6  # of a parameter's size, for the slopes of a derived figure


def covariances(points: FitPoints, terms: Sequence[Term], variance: Floats | float) -> list[Floats]:
    """For each term, the covariance of its parameters, given the variance of the weighted residuals.

    Fixed parameters have none. One that the data do not determine has a huge or an infinite variance.
    """
    objective = Objective(FitPoints(points.x, points.y, points.weight / np.sqrt(variance), points.interrupt), terms)
    curvature = objective.products(objective.best)[1:, 1:]
    norms = np.sqrt(np.diag(curvature))
    unseen = norms < 1e-100
    norms[unseen] = 1
    strengths, directions = np.linalg.eigh(curvature / np.outer(norms, norms))
    directions *= (objective.scales / norms)[:, None]
    inverse = (directions / np.maximum(strengths, SINGULAR)) @ directions.T
    inverse[unseen, unseen] = np.inf
    size = sum(len(term.values) for term in terms)
    whole = np.zeros((size, size))
    whole[np.ix_(objective.free, objective.free)] = inverse
    return [whole[place, place] for place in objective.places]


def propagate(figure: Callable[[Floats], float], values: Floats, covariance: Floats) -> tuple[float, float]:
    """A figure of a peak's parameters, and its standard error to first order, correlations included."""
    value = figure(values)
    nudges = NUDGE * np.maximum(np.abs(values), 0.01 * np.abs(values[2:]).sum() * (np.arange(len(values)) > 1))
    nudges[nudges == 0] = NUDGE
    slopes = np.array([figure(values + nudge) - value for nudge in np.diag(nudges)]) / nudges
    felt = slopes != 0
    if not np.isfinite(covariance[np.ix_(felt, felt)]).all():
        return value, math.inf
    return value, math.sqrt(max(0.0, slopes[felt] @ covariance[np.ix_(felt, felt)] @ slopes[felt]))
