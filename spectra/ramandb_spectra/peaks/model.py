"""The model of a fit: a sum of curves with bounded parameters, and the line shapes with their analytic derivatives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.signal import peak_widths
from scipy.special import erfcx, wofz

from ramandb_index.kernel import read_only
from ramandb_spectra.core import Floats, Interrupt, Interval, InvalidInput
from ramandb_spectra.core.axis import local_steps
from ramandb_spectra.peaks.start import Parameter, PeakStart
from ramandb_spectra.processing.checks import sort_and_check
from ramandb_spectra.signal.vectors import in_place

ROOT_LN2 = math.sqrt(math.log(2))
ROOT_PI = math.sqrt(math.pi)
FAR_EXPONENT = 80.0  # a Gaussian's tail stops falling at e⁻⁸⁰: denormal numbers would slow every product after it
FAR_FADDEEVA = 12.0  # |z| past which five terms of the asymptotic series give w(z) to 1e-9, several times faster
ASYMMETRY = (-0.7, 0.7)  # one flank is then six times the other; at 1 it would be a step
MAX_MOVE = 1.0  # FWHM that a peak may move within narrowed bounds
MAX_GROWTH = 3.0  # factor by which its FWHM may grow within them

NO_SLOPES = np.empty((0, 0, 0))
Complexes = NDArray[np.complex128]


class Curve(ABC):
    """A family of curves with named parameters."""

    names: tuple[str, ...]

    @abstractmethod
    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        """The sum over `rows` (curves × parameters). Fills `slopes` (curves × parameters × points) if given."""

    @abstractmethod
    def scales(self, values: Floats, intensity: float) -> Floats:
        """For each parameter, a change that alters the curve markedly. `intensity` is the range of the data."""


C = TypeVar("C", bound=Curve, covariant=True)


@dataclass(frozen=True, eq=False)
class Term(Generic[C]):
    """One peak, or the background. A parameter with equal bounds is fixed. `given` is None for a found peak."""

    curve: C
    values: Floats
    lower: Floats
    upper: Floats
    given: PeakStart | None = None
    original_bounds: tuple[Floats, Floats] | None = None  # set by `narrow_bounds`

    def at(self, values: Floats) -> "Term[C]":
        values = np.minimum(np.maximum(values, self.lower), self.upper)
        return Term(self.curve, values, self.lower, self.upper, self.given, self.original_bounds)

    def __call__(self, x: Floats) -> Floats:
        return self.curve.evaluate(x, self.values[None])

    def constrained(self, given: Mapping[str, Parameter]) -> "Term[C]":
        """The term with the user's values and bounds in place of its own."""
        values, lower, upper = self.values.copy(), self.lower.copy(), self.upper.copy()
        for name, parameter in given.items():
            i = self.curve.names.index(name)
            if parameter.value is not None:
                values[i] = parameter.value
                # A start outside a default bound, such as the negative height of a dip, removes that bound.
                lower[i] = lower[i] if lower[i] <= values[i] else -np.inf
                upper[i] = upper[i] if upper[i] >= values[i] else np.inf
            if parameter.min is not None:
                lower[i] = parameter.min
                upper[i] = upper[i] if upper[i] > parameter.min else np.inf
            if parameter.max is not None:
                upper[i] = parameter.max
                lower[i] = lower[i] if lower[i] <= parameter.max else -np.inf
            if parameter.fixed:
                lower[i] = upper[i] = values[i]
        return replace(self, lower=lower, upper=upper).at(values)

    @property
    def center(self: "PeakTerm") -> float:
        return self.values[0]

    @property
    def height(self: "PeakTerm") -> float:
        return self.values[1]

    @cached_property
    def fwhm(self: "PeakTerm") -> float:
        """Exact but for a Voigt peak, where it is good to a part in a thousand."""
        return self.curve.rough_fwhm(self.values)

    def has_estimated_width(self) -> bool:
        """Whether this is a peak that was found, or given without a width."""
        if not isinstance(self.curve, Shape) or isinstance(self.curve, Measured):
            return False
        widths = {"fwhm", *self.curve.names[2:]} - self.curve.ratios.keys()
        return self.given is None or all(self.given.parameter(name).value is None for name in widths)

    def narrow_bounds(self: "PeakTerm") -> "PeakTerm":
        """The peak with temporary bounds that keep its center and width on the band where it is now.

        While the model is incomplete, or its shapes are not quite right, χ² falls most if a weak peak leaves its band
        to improve the fit of a strong one or of the background. A peak whose width the user gave keeps its bounds.
        """
        if not self.has_estimated_width():
            return self
        lower, upper, width = self.lower.copy(), self.upper.copy(), self.fwhm
        for index, name in enumerate(self.curve.names):
            if name == "height" or name in self.curve.ratios or (self.given and self.given.parameter(name).constrained):
                continue
            if name == "center":
                lower[0] = max(lower[0], self.center - MAX_MOVE * width)
                upper[0] = min(upper[0], self.center + MAX_MOVE * width)
            else:
                upper[index] = min(upper[index], MAX_GROWTH * width)
        return replace(self, lower=lower, upper=upper, original_bounds=(self.lower, self.upper))

    def restore_bounds(self) -> "Term[C]":
        if self.original_bounds is None:
            return self
        return replace(self, lower=self.original_bounds[0], upper=self.original_bounds[1], original_bounds=None)


@dataclass(frozen=True, eq=False)
class FitPoints:
    """The data to fit: ascending `x`, `y`, and each point's weight 1/σ. `interrupt` raises to end the work.

    `gaps` are the ranges that were not measured. Saturated points that were left out make no gap, as a band is there.
    """

    x: Floats
    y: Floats
    weight: Floats
    interrupt: Interrupt
    gaps: Sequence[Interval] = ()

    @cached_property
    def intensity(self) -> float:
        return float(np.ptp(self.y)) or 1.0

    @cached_property
    def steps(self) -> Floats:
        return local_steps(self.x) if self.gaps else np.gradient(self.x)

    @property
    def span(self) -> float:
        return float(self.x[-1] - self.x[0])

    def step_at(self, position: float) -> float:
        return float(np.interp(position, self.x, self.steps))

    def residual(self, terms: Sequence[Term]) -> Floats:
        """Measured minus calculated, unweighted."""
        return self.y - sum((term(self.x) for term in terms), np.zeros(len(self.x)))

    def chi_square(self, terms: Sequence[Term]) -> float:
        return float(np.sum((self.residual(terms) * self.weight) ** 2))


class Shape(Curve):
    """A line shape. Its first two parameters are the center and the height."""

    name: str
    ratios: ClassVar[Mapping[str, Interval]] = {}  # the dimensionless parameters, with their bounds

    @abstractmethod
    def area(self, values: Floats) -> float: ...

    def fwhm(self, values: Floats) -> float:
        return float(values[2])

    def rough_fwhm(self, values: Floats) -> float:
        """The FWHM to a part in a thousand, for shapes whose exact one is slow to find."""
        return self.fwhm(values)

    def starting(self, center: float, height: float, fwhm: float) -> Floats:
        return np.array([center, height, fwhm, *(sum(bounds) / 2 for bounds in self.ratios.values())])

    def scales(self, values: Floats, intensity: float) -> Floats:
        scales = np.full(len(values), self.rough_fwhm(values))
        scales[1] = max(abs(values[1]), 0.01 * intensity)
        scales[len(values) - len(self.ratios) :] = 1
        return scales


class Gaussian(Shape):
    name = "gaussian"
    names = ("center", "height", "fwhm")

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        total = np.zeros(len(x))
        _add_gaussians(read_only(x), rows, total, NO_SLOPES if slopes is None else slopes)
        return total

    def area(self, values: Floats) -> float:
        return float(values[1] * values[2] * ROOT_PI / (2 * ROOT_LN2))


@in_place
def _add_gaussians(x: Floats, rows: Floats, total: Floats, slopes: Floats) -> None:
    """The default shape is compiled, since it need not be calculated in its far tails, which are most of a spectrum."""
    for k in range(len(rows)):
        center, height, rate = rows[k, 0], rows[k, 1], 2 * ROOT_LN2 / rows[k, 2]
        for i in range(len(x)):
            t = (x[i] - center) * rate
            unit = math.exp(-t * t) if t * t < FAR_EXPONENT else math.exp(-FAR_EXPONENT)
            total[i] += height * unit
            if len(slopes):
                moved = 2 * height * unit * t * rate
                slopes[k, 0, i], slopes[k, 1, i], slopes[k, 2, i] = moved, unit, moved * t / (2 * ROOT_LN2)


class Lorentzian(Shape):
    name = "lorentzian"
    names = ("center", "height", "fwhm")

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        center, height, fwhm = rows.T[:, :, None]
        t = (x - center) * (2 / fwhm)
        unit = 1 / (1 + t * t)
        if slopes is not None:
            np.multiply(unit * unit * t, 4 * height / fwhm, out=slopes[:, 0])
            slopes[:, 1] = unit
            np.multiply(slopes[:, 0], t / 2, out=slopes[:, 2])
        return height[:, 0] @ unit

    def area(self, values: Floats) -> float:
        return float(values[1] * values[2] * math.pi / 2)


class Voigt(Shape):
    """height · Re w(u + iξ) / Re w(iξ), where w is the Faddeeva function.

    With G and L the Gaussian and Lorentzian widths, u = 2√ln2 (x − center) / G and ξ = √ln2 L / G.
    """

    name = "voigt"
    names = ("center", "height", "gaussian_fwhm", "lorentzian_fwhm")

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        center, height, gaussian, lorentzian = rows.T[:, :, None]
        u, xi = (x - center) * (2 * ROOT_LN2 / gaussian), ROOT_LN2 * lorentzian / gaussian
        w, slope = _faddeeva(u + 1j * xi)
        top, top_slope = _faddeeva(1j * xi)
        unit = w.real / top.real
        if slopes is not None:
            by_u = slope.real * (height / top.real)
            by_xi = (unit * top_slope.imag - slope.imag) * (height / top.real)
            slopes[:, 0] = by_u * (-2 * ROOT_LN2 / gaussian)
            slopes[:, 1] = unit
            slopes[:, 2] = (by_u * u + by_xi * xi) / -gaussian
            slopes[:, 3] = by_xi * (ROOT_LN2 / gaussian)
        return height[:, 0] @ unit

    def rough_fwhm(self, values: Floats) -> float:
        """Olivero and Longbothum's approximation (1977)."""
        return float(0.5346 * values[3] + math.hypot(math.sqrt(0.2166) * values[3], values[2]))

    def fwhm(self, values: Floats) -> float:
        rough, xi = self.rough_fwhm(values), ROOT_LN2 * values[3] / values[2]
        reach = ROOT_LN2 * rough / values[2]
        return rough * brentq(lambda k: wofz(k * reach + 1j * xi).real / erfcx(xi) - 0.5, 0.9, 1.1, xtol=1e-14)

    def area(self, values: Floats) -> float:
        return float(values[1] * values[2] * ROOT_PI / (2 * ROOT_LN2 * erfcx(ROOT_LN2 * values[3] / values[2])))

    def starting(self, center: float, height: float, fwhm: float) -> Floats:
        part = fwhm / self.rough_fwhm(np.ones(4))
        return np.array([center, height, part, part])


def _faddeeva(z: Complexes) -> tuple[Complexes, Complexes]:
    """w(z) and w′(z). Far out, w′ = 2i/√π − 2zw would cancel to nothing, so both come from the series there."""
    near = z.real**2 + z.imag**2 < FAR_FADDEEVA**2
    inverse = 1 / np.where(near, 1, z)
    q = inverse * inverse
    tail = q * (0.5 + q * (0.75 + q * (1.875 + q * 6.5625)))
    w, slope = (1j / ROOT_PI) * inverse * (1 + tail), (-2j / ROOT_PI) * tail
    close = z[near]
    w[near] = exact = wofz(close)
    slope[near] = 2j / ROOT_PI - 2 * close * exact
    return w, np.asarray(slope, np.complex128)


class Lopsided(Shape):
    """A pseudo-Voigt whose half widths are fwhm/2 · (1 − asymmetry) below its top and (1 + asymmetry) above it."""

    name = "lopsided"
    names = ("center", "height", "fwhm", "asymmetry", "lorentzian_share")
    ratios: ClassVar[Mapping[str, Interval]] = {"asymmetry": ASYMMETRY, "lorentzian_share": (0.0, 1.0)}

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        center, height, fwhm, asymmetry, share = rows.T[:, :, None]
        side = np.sign(x - center)
        half = fwhm / 2 * (1 + side * asymmetry)
        t = (x - center) / half
        gaussian, lorentzian = np.exp(-np.minimum(math.log(2) * t * t, FAR_EXPONENT)), 1 / (1 + t * t)
        unit = gaussian + share * (lorentzian - gaussian)
        if slopes is not None:
            slopes[:, 0] = 2 * height * t / half * ((1 - share) * math.log(2) * gaussian + share * lorentzian**2)
            slopes[:, 1] = unit
            slopes[:, 2] = slopes[:, 0] * (x - center) / fwhm
            slopes[:, 3] = slopes[:, 0] * np.abs(t) * (fwhm / 2)
            slopes[:, 4] = height * (lorentzian - gaussian)
        return height[:, 0] @ unit

    def area(self, values: Floats) -> float:
        return float((1 - values[4]) * GAUSSIAN.area(values) + values[4] * LORENTZIAN.area(values))


class Fano(Shape):
    """Breit-Wigner-Fano: (1 + s/q)² / (1 + s²) with s = (x − x₀)/Γ, given by its top, its FWHM and `asymmetry` = 1/q.

    The top is at s = 1/q, and FWHM = 2Γ (q² + 1)/(q² − 1). Far away the curve levels off at height / (q² + 1).
    """

    name = "fano"
    names = ("center", "height", "fwhm", "asymmetry")
    ratios: ClassVar[Mapping[str, Interval]] = {"asymmetry": ASYMMETRY}

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        center, height, fwhm, a = rows.T[:, :, None]
        gamma = fwhm / 2 * (1 - a * a) / (1 + a * a)
        u = (x - center) / gamma
        rise, spread = 1 + a * (u + a), 1 + (u + a) ** 2
        unit = rise * rise / ((1 + a * a) * spread)
        if slopes is not None:
            shared = 2 * height * rise * u / ((1 + a * a) * spread)
            slopes[:, 0] = shared / (spread * gamma)
            slopes[:, 1] = unit
            slopes[:, 2] = shared * u / (spread * fwhm)
            slopes[:, 3] = shared * (1 / (1 + a * a) - (1 + 4 * a * u / (1 - a**4)) / spread)
        return height[:, 0] @ unit

    def area(self, values: Floats) -> float:
        """The area above the level that the curve tends to; the area above zero is infinite."""
        return LORENTZIAN.area(values) * float((1 - values[3] ** 2) / (1 + values[3] ** 2)) ** 2


class Measured(Shape):
    """A measured curve, moved and scaled by its highest point. Past its ends it falls to zero within one step."""

    name = "measured"
    names = ("center", "height")

    def __init__(self, x: Floats, y: Floats) -> None:
        top = int(np.argmax(y))
        if y[top] <= 0:
            raise InvalidInput("the measured band is nowhere above zero; remove its background first")
        self.top, self.top_height = float(x[top]), float(y[top])
        offsets = np.r_[2 * x[0] - x[1], x, 2 * x[-1] - x[-2]] - self.top
        unit = np.r_[0, y / y[top], 0]
        self._curve = PchipInterpolator(offsets, unit, extrapolate=False)
        self._area = float(np.trapezoid(unit, offsets))
        edges = np.interp(np.ravel(peak_widths(unit, [top + 1])[2:]), np.arange(len(unit)), offsets)
        self._fwhm = float(edges[1] - edges[0])

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        center, height = rows.T[:, :, None]
        unit = np.nan_to_num(self._curve(x - center))
        if slopes is not None:
            slopes[:, 0] = -height * np.nan_to_num(self._curve(x - center, 1))
            slopes[:, 1] = unit
        return height[:, 0] @ unit

    def fwhm(self, values: Floats) -> float:
        return self._fwhm

    def area(self, values: Floats) -> float:
        return float(values[1] * self._area)

    def starting(self, center: float, height: float, fwhm: float) -> Floats:
        return np.array([center, height])


GAUSSIAN, LORENTZIAN, VOIGT = Gaussian(), Lorentzian(), Voigt()
SHAPE_BY_NAME: dict[str, Shape] = {shape.name: shape for shape in (GAUSSIAN, LORENTZIAN, VOIGT, Lopsided(), Fano())}
PeakTerm = Term[Shape]


def shape_of(start: PeakStart, default: str) -> Shape:
    if start.substance is not None:
        raise InvalidInput(f"the substance {start.substance!r:.60} has to come from a database; use db.fit_peaks")
    if start.band is None:
        return SHAPE_BY_NAME[start.shape or default]
    band = sort_and_check(start.band)
    return Measured(band.x, band.y)
