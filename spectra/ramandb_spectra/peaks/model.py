"""A sum of curves with bounded parameters, set against the points that it is to fit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ramandb_spectra.core.axis import local_steps
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Floats, Interval
from ramandb_spectra.peaks.start import PeakStart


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
    """One peak, or the background. A parameter whose bounds meet is fixed. A found peak has no `given`."""

    curve: C
    values: Floats
    lower: Floats
    upper: Floats
    given: PeakStart | None = None
    original_bounds: tuple[Floats, Floats] | None = None  # set while `narrow_bounds` is in force

    def at(self, values: Floats) -> "Term[C]":
        return replace(self, values=np.clip(values, self.lower, self.upper))

    def __call__(self, x: Floats) -> Floats:
        return self.curve.evaluate(x, self.values[None])


@dataclass(frozen=True, eq=False)
class FitPoints:
    """What is fitted: ascending `x`, `y`, and each point's weight 1/σ. `interrupt` raises to end the work.

    `gaps` were not measured. The holes where saturated points were left out are not among them: a band stands there.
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
        self.best, self.least = np.zeros(len(self.free)), np.inf

    def chi_square(self, moves: Floats) -> float:
        residual = self._residual(moves, with_slopes=False)
        return self._keep_if_best(moves, float(residual @ residual))

    def products(self, moves: Floats) -> Floats:
        """The Gram matrix of the weighted residual r and Jacobian J: [[χ², rᵀJ], [Jᵀr, the curvature matrix JᵀJ]]."""
        self._rows[0] = self._residual(moves, with_slopes=True)
        self._rows[1:] *= self.points.weight
        keep, scales = np.r_[0, self.free + 1], np.r_[1, self.scales]
        gram = (self._rows @ self._rows.T)[np.ix_(keep, keep)] * np.outer(scales, scales)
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
