"""The backgrounds that can be fitted together with the peaks."""

from collections.abc import Mapping

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.humps import add_humps, given_humps
from ramandb_spectra.peaks.model import Curve, FitPoints, Term
from ramandb_spectra.peaks.start import Parameter, as_parameter
from ramandb_spectra.processing.baseline import MAX_DECAYS, Background, estimate_background

NEAR_ZERO = 0.1  # share of the range within which an axis counts as starting at 0, the exponential's usual origin


class Linear(Curve):
    """A weighted sum of fixed curves. With none it is the absent background."""

    names: tuple[str, ...] = ()

    def basis(self, x: Floats) -> Floats:
        return np.zeros((0, len(x)))

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        basis = self.basis(x)
        if slopes is not None:
            slopes[:] = basis
        return rows.sum(axis=0) @ basis

    def scales(self, values: Floats, intensity: float) -> Floats:
        return np.full(len(values), 0.1 * intensity)


class Polynomial(Linear):
    """c0 + c1 t + c2 t² + …, where t runs from −1 to 1 over the fitted range."""

    def __init__(self, degree: int, low: float, high: float) -> None:
        self.names = tuple(f"c{power}" for power in range(degree + 1))
        self._middle, self._half = (low + high) / 2, (high - low) / 2

    def basis(self, x: Floats) -> Floats:
        return np.vander((x - self._middle) / self._half, len(self.names), increasing=True).T.astype(float)


class Segments(Linear):
    """Straight lines between the levels y0, y1, … at given positions, and flat beyond the outer ones."""

    def __init__(self, knots: tuple[float, ...]) -> None:
        self.names = tuple(f"y{index}" for index in range(len(knots)))
        self._knots = knots

    def basis(self, x: Floats) -> Floats:
        return np.array([np.interp(x, self._knots, row) for row in np.eye(len(self._knots))])


class Exponential(Curve):
    """amplitude · exp(−rate · (x − origin)), with the origin fixed."""

    names = ("amplitude", "rate", "origin")

    def __init__(self, span: float) -> None:
        self._span = span

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        amplitude, rate, origin = rows.T[:, :, None]
        unit = np.exp(np.clip(rate * (origin - x), -2 * MAX_DECAYS, 2 * MAX_DECAYS))
        if slopes is not None:
            slopes[:, 0], slopes[:, 1], slopes[:, 2] = unit, amplitude * unit * (origin - x), 0
        return amplitude[:, 0] @ unit

    def scales(self, values: Floats, intensity: float) -> Floats:
        least = 0.1 * intensity * np.exp(np.clip(values[1] * self._span, -MAX_DECAYS, 0))
        return np.array([max(abs(values[0]), least), max(abs(values[1]) / 2, 1 / self._span), 1])


def apply_constraints(term: Term, given: Mapping[str, Parameter]) -> Term:
    """The term with the user's values and bounds in place of its own."""
    values, lower, upper = term.values.copy(), term.lower.copy(), term.upper.copy()
    for name, parameter in given.items():
        i = term.curve.names.index(name)
        if parameter.value is not None:
            values[i] = parameter.value
            # A start past a general bound, such as the negative height of a dip, lifts that bound.
            lower[i] = lower[i] if lower[i] <= values[i] else -np.inf
            upper[i] = upper[i] if upper[i] >= values[i] else np.inf
        if parameter.min is not None:
            lower[i], upper[i] = parameter.min, upper[i] if upper[i] > parameter.min else np.inf
        if parameter.max is not None:
            upper[i] = parameter.max
            lower[i] = lower[i] if lower[i] <= parameter.max else -np.inf
        if parameter.fixed:
            lower[i] = upper[i] = values[i]
    return Term(term.curve, np.clip(values, lower, upper), lower, upper, term.given)


def background_term(points: FitPoints, background: Background, given: Mapping[str, Parameter | float]) -> Term:
    """The background at its starting values: beneath the peaks, unless values are given."""
    x, parameters = points.x, {name: as_parameter(parameter) for name, parameter in given.items()}
    humps = given_humps(given)
    beneath = estimate_background(x, points.y, background, points.interrupt)
    curve: Curve
    if background.method == "exponential":
        origin = parameters.pop("origin", Parameter()).value
        if origin is None:
            origin = 0.0 if abs(x[0]) <= NEAR_ZERO * points.span else x[0]
        limit = MAX_DECAYS / max(points.span, abs(x[0] - origin))
        rate = np.log(beneath[0] / beneath[-1]) / points.span if beneath[0] and beneath[-1] else 0.0
        rate = np.clip(rate, -limit, limit)
        curve, values = Exponential(points.span), np.array([beneath[0] * np.exp(rate * (x[0] - origin)), rate, origin])
        # Under a positive spectrum, a negative background could only be cancelling an overgrown peak.
        least = 0 if points.y.min() > 0 else -np.inf
        lower, upper = np.array([least, -limit, origin]), np.array([np.inf, limit, origin])
    else:
        curve = Linear()
        if background.method == "polynomial":
            curve = Polynomial(background.degree, x[0], x[-1])
        elif background.method == "segments":
            curve = Segments(background.through)
        values = np.linalg.lstsq(curve.basis(x).T, beneath)[0]
        lower, upper = np.full(len(values), -np.inf), np.full(len(values), np.inf)
    term = add_humps(Term(curve, values, lower, upper), humps)
    for name in parameters.keys() - term.curve.names:
        raise InvalidInput(f"the background has no parameter {name!r:.60}; it has {', '.join(curve.names) or 'none'}")
    return apply_constraints(term, parameters)
