"""The backgrounds that can be fitted together with the peaks.

Broad peaks that only fill in for a stiff background, or for the wings of their neighbours, join the background.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.model import (
    GAUSSIAN,
    MAX_GROWTH,
    MAX_MOVE,
    Curve,
    FitPoints,
    PeakTerm,
    Term,
    apply_constraints,
    fwhm_of,
)
from ramandb_spectra.peaks.request import MAX_PEAKS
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


MIN_STIFFNESS = 3  # a peak wider than the range over this, or over the background's degree, is background
TALLEST = 9  # peaks, whose median width is that of the spectrum's bands, unless that of all is less
BROAD = 4.0  # times that width, from which a peak may be a pedestal
PEDESTAL = 2.0  # times its height that the bands on it reach together
VERY_BROAD, LOW = 10.0, 0.02  # times that width, and share of the tallest peak: a swell of the background
MANY = 3  # bands on so broad a peak, from which it is fluorescence however high


class WithBroadBands(Curve):
    """A background with Gaussian humps. Their parameters follow its own: hump1_center, hump1_height, hump1_fwhm, …"""

    def __init__(self, plain: Curve, count: int) -> None:
        self.plain, self._own = plain, len(plain.names)
        self.names = (*plain.names, *(f"hump{n + 1}_{name}" for n in range(count) for name in GAUSSIAN.names))

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        own = self._own
        parts = (None, None) if slopes is None else (slopes[:, :own], slopes[0, own:].reshape(-1, 3, len(x)))
        return self.plain.evaluate(x, rows[:, :own], parts[0]) + GAUSSIAN.evaluate(x, self.humps(rows[0]), parts[1])

    def scales(self, values: Floats, intensity: float) -> Floats:
        humps = (GAUSSIAN.scales(hump, intensity) for hump in self.humps(values))
        return np.concatenate([self.plain.scales(values[: self._own], intensity), *humps])

    def humps(self, values: Floats) -> Floats:
        return values[self._own :].reshape(-1, 3)


def add_humps(background: Term, humps: Sequence[Sequence[float]]) -> Term:
    """The background with more humps, each (center, height, fwhm). They stay about as broad, so as to hide no band."""
    if not humps:
        return background
    center, _, fwhm = values = np.transpose(humps)
    lower = center - MAX_MOVE * fwhm, np.zeros(len(humps)), fwhm / np.sqrt(MAX_GROWTH)
    upper = center + MAX_MOVE * fwhm, np.full(len(humps), np.inf), fwhm * MAX_GROWTH
    plain = _plain_curve(background)
    count = (len(background.values) - len(plain.names)) // 3 + len(humps)
    own = background.values, background.lower, background.upper
    joined = np.hstack([own, np.array([values, lower, upper]).transpose(0, 2, 1).reshape(3, -1)])
    return Term(WithBroadBands(plain, count), joined[0], joined[1], joined[2])


def _plain_curve(background: Term) -> Curve:
    return background.curve.plain if isinstance(background.curve, WithBroadBands) else background.curve


def given_humps(given: Mapping[str, Parameter | float]) -> list[list[float]]:
    """The humps among a start's background parameters."""
    humps: list[list[float]] = []
    while (first := f"hump{len(humps) + 1}") + "_center" in given and len(humps) < MAX_PEAKS:
        center, height, fwhm = (as_parameter(given.get(f"{first}_{name}")).value for name in GAUSSIAN.names)
        if center is None or height is None or fwhm is None or fwhm <= 0:
            raise InvalidInput(f"the background's {first} needs a center, a height, and a fwhm above 0")
        humps.append([center, height, fwhm])
    return humps


def widest_peak(points: FitPoints, background: Term) -> float:
    """The FWHM from which the background could take a peak's place."""
    return points.span / max(MIN_STIFFNESS, len(_plain_curve(background).names) - 1)


def move_broad_peaks_to_background(points: FitPoints, terms: Sequence[Term]) -> list[Term]:
    """The terms, background first, with the fillers among the found peaks turned into humps."""
    base, peaks = terms[0], terms[1:]
    if not peaks:
        return list(terms)
    centers, heights, widths = np.array([(*peak.values[:2], fwhm_of(peak)) for peak in peaks]).T
    usual = min(np.median(widths[np.argsort(-heights)[:TALLEST]]), np.median(widths))

    def is_filler(peak: PeakTerm) -> bool:
        center, height, width = *peak.values[:2], fwhm_of(peak)
        carried = heights[(np.abs(centers - center) < width / 2) & (widths < width / 2)]
        return peak.given is None and bool(
            (width > BROAD * usual and (carried.sum() > PEDESTAL * height or width > widest_peak(points, base)))
            or (width > VERY_BROAD * usual and (height < LOW * heights.max() or len(carried) >= MANY))
        )

    fillers = list(filter(is_filler, peaks))
    humped = add_humps(base, [(*peak.values[:2], fwhm_of(peak)) for peak in fillers])
    return [humped, *(peak for peak in peaks if peak not in fillers)]
