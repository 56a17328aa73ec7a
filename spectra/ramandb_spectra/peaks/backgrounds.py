"""The backgrounds that are fitted together with the peaks.

Any background can also carry broad Gaussian bands. Those are peaks from the search that only make up for a
background that is too stiff, or for the wings of their neighbours. Their parameters are named `hump1_center` and so on.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ramandb_spectra.core import Floats, InvalidInput
from ramandb_spectra.peaks.model import GAUSSIAN, MAX_GROWTH, MAX_MOVE, Curve, FitPoints, PeakTerm, Term
from ramandb_spectra.peaks.request import MAX_PEAKS
from ramandb_spectra.peaks.start import Parameter, as_parameter
from ramandb_spectra.processing.baseline import MAX_DECAYS, Background, estimate_background

NEAR_ZERO = 0.1  # share of the range within which an axis counts as starting at 0, the exponential's usual origin
MIN_STIFFNESS = 3  # a peak wider than the range divided by this, or by the background's degree, is background
TALLEST = 9  # peaks; their median FWHM is the typical one, unless the median of all peaks is less
BROAD = 4.0  # typical widths from which a peak may be only a pedestal under other peaks
PEDESTAL = 2.0  # it is one if the peaks on it are together this many times its height
VERY_BROAD, LOW = 10.0, 0.02  # a peak of this many typical widths is background if below this share of the tallest
MANY = 3  # peaks on a very broad one, from which it is fluorescence at any height


class Linear(Curve):
    """A weighted sum of fixed curves, which `basis` gives as rows."""

    def __init__(self, names: Sequence[str], basis: Callable[[Floats], Floats]) -> None:
        self.names, self.basis = tuple(names), basis

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        basis = self.basis(x)
        if slopes is not None:
            slopes[:] = basis
        return rows.sum(axis=0) @ basis

    def scales(self, values: Floats, intensity: float) -> Floats:
        return np.full(len(values), 0.1 * intensity)


def polynomial(degree: int, low: float, high: float) -> Linear:
    """c0 + c1 t + c2 t² + …, where t runs from −1 to 1 over the fitted range."""
    names, middle, half = [f"c{power}" for power in range(degree + 1)], (low + high) / 2, (high - low) / 2
    return Linear(names, lambda x: np.vander((x - middle) / half, degree + 1, increasing=True).T.astype(float))


def segments(knots: Sequence[float]) -> Linear:
    """Straight lines between the levels y0, y1, … at given positions, and flat beyond the outer ones."""
    names = [f"y{index}" for index in range(len(knots))]
    return Linear(names, lambda x: np.array([np.interp(x, knots, row) for row in np.eye(len(knots))]))


class Exponential(Curve):
    """amplitude · exp(−rate · (x − origin)), with the origin fixed."""

    names = ("amplitude", "rate", "origin")

    def __init__(self, span: float) -> None:
        self._span = span

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        ((amplitude, rate, origin),) = rows.tolist()
        unit = np.exp(np.minimum(np.maximum(rate * (before := origin - x), -2 * MAX_DECAYS), 2 * MAX_DECAYS))
        if slopes is not None:
            slopes[0, 0], slopes[0, 1], slopes[0, 2] = unit, amplitude * unit * before, 0
        return amplitude * unit

    def scales(self, values: Floats, intensity: float) -> Floats:
        least = 0.1 * intensity * np.exp(np.clip(values[1] * self._span, -MAX_DECAYS, 0))
        return np.array([max(abs(values[0]), least), max(abs(values[1]) / 2, 1 / self._span), 1])


class WithBroadBands(Curve):
    """A background plus Gaussian bands, whose parameters follow its own."""

    def __init__(self, plain: Curve, count: int) -> None:
        self.plain, self._own = plain, len(plain.names)
        self.names = (*plain.names, *(f"hump{n + 1}_{name}" for n in range(count) for name in GAUSSIAN.names))

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        own = self._own
        parts = (None, None) if slopes is None else (slopes[:, :own], slopes[0, own:].reshape(-1, 3, len(x)))
        return self.plain.evaluate(x, rows[:, :own], parts[0]) + GAUSSIAN.evaluate(x, self.bands(rows[0]), parts[1])

    def scales(self, values: Floats, intensity: float) -> Floats:
        bands = (GAUSSIAN.scales(band, intensity) for band in self.bands(values))
        return np.concatenate([self.plain.scales(values[: self._own], intensity), *bands])

    def bands(self, values: Floats) -> Floats:
        return values[self._own :].reshape(-1, 3)


def background_term(points: FitPoints, background: Background, given: Mapping[str, Parameter | float]) -> Term:
    """The background at its starting values: estimated beneath the peaks, unless values are given."""
    parameters = {name: as_parameter(parameter) for name, parameter in given.items()}
    beneath = estimate_background(points.x, points.y, background, points.interrupt)
    if background.method == "exponential":
        plain = _exponential_term(points, beneath, parameters.pop("origin", Parameter()).value)
    else:
        curve = Linear((), lambda x: np.zeros((0, len(x))))
        if background.method == "polynomial":
            curve = polynomial(background.degree, points.x[0], points.x[-1])
        elif background.method == "segments":
            curve = segments(background.through)
        values = np.linalg.lstsq(curve.basis(points.x).T, beneath)[0].astype(float)
        plain = Term(curve, values, np.full(len(values), -np.inf), np.full(len(values), np.inf))
    term = _add_broad_bands(plain, _given_broad_bands(given))
    for name in parameters.keys() - term.curve.names:
        known = ", ".join(plain.curve.names) or "none"
        raise InvalidInput(f"the background has no parameter {name!r:.60}; it has {known}")
    return term.constrained(parameters)


def _exponential_term(points: FitPoints, beneath: Floats, origin: float | None) -> Term:
    first = points.x[0]
    if origin is None:
        origin = 0.0 if abs(first) <= NEAR_ZERO * points.span else first
    limit = MAX_DECAYS / max(points.span, abs(first - origin))
    rate = np.log(beneath[0] / beneath[-1]) / points.span if beneath[0] and beneath[-1] else 0.0
    rate = np.clip(rate, -limit, limit)
    values = np.array([beneath[0] * np.exp(rate * (first - origin)), rate, origin])
    # Under a positive spectrum, a negative background could only be cancelling an overgrown peak.
    least = 0 if points.y.min() > 0 else -np.inf
    return Term(Exponential(points.span), values, np.array([least, -limit, origin]), np.array([np.inf, limit, origin]))


def _given_broad_bands(given: Mapping[str, Parameter | float]) -> list[list[float]]:
    """The (center, height, fwhm) of each broad band among a start's background parameters."""
    bands: list[list[float]] = []
    while (first := f"hump{len(bands) + 1}") + "_center" in given and len(bands) < MAX_PEAKS:
        center, height, fwhm = (as_parameter(given.get(f"{first}_{name}")).value for name in GAUSSIAN.names)
        if center is None or height is None or fwhm is None or fwhm <= 0:
            raise InvalidInput(f"the background's {first} needs a center, a height, and a fwhm above 0")
        bands.append([center, height, fwhm])
    return bands


def _add_broad_bands(background: Term, bands: Sequence[Sequence[float]]) -> Term:
    """The background with more bands, each (center, height, fwhm). Bounds keep them broad, so they hide no peak."""
    if not bands:
        return background
    center, _, fwhm = values = np.transpose(bands)
    lower = center - MAX_MOVE * fwhm, np.zeros(len(bands)), fwhm / np.sqrt(MAX_GROWTH)
    upper = center + MAX_MOVE * fwhm, np.full(len(bands), np.inf), fwhm * MAX_GROWTH
    plain = _plain_curve(background)
    count = (len(background.values) - len(plain.names)) // 3 + len(bands)
    own = background.values, background.lower, background.upper
    joined = np.hstack([own, np.array([values, lower, upper]).transpose(0, 2, 1).reshape(3, -1)])
    return Term(WithBroadBands(plain, count), joined[0], joined[1], joined[2])


def _plain_curve(background: Term) -> Curve:
    return background.curve.plain if isinstance(background.curve, WithBroadBands) else background.curve


def widest_peak(points: FitPoints, background: Term) -> float:
    """The FWHM from which the background could take a peak's place."""
    return points.span / max(MIN_STIFFNESS, len(_plain_curve(background).names) - 1)


def move_broad_peaks_to_background(points: FitPoints, terms: Sequence[Term]) -> list[Term]:
    """The terms, background first, with the found peaks that only fill in under others moved to the background."""
    base, *peaks = terms
    if not peaks:
        return [base]
    centers, heights, widths = np.array([(peak.center, peak.height, peak.fwhm) for peak in peaks]).T
    typical = min(np.median(widths[np.argsort(-heights)[:TALLEST]]), np.median(widths))

    def is_background(peak: PeakTerm) -> bool:
        on_top = heights[(np.abs(centers - peak.center) < peak.fwhm / 2) & (widths < peak.fwhm / 2)]
        pedestal = on_top.sum() > PEDESTAL * peak.height or peak.fwhm > widest_peak(points, base)
        fluorescence = peak.height < LOW * heights.max() or len(on_top) >= MANY
        return (peak.fwhm > BROAD * typical and pedestal) or (peak.fwhm > VERY_BROAD * typical and fluorescence)

    broad = [peak for peak in peaks if peak.given is None and is_background(peak)]
    base = _add_broad_bands(base, [(peak.center, peak.height, peak.fwhm) for peak in broad])
    return [base, *(peak for peak in peaks if peak not in broad)]
