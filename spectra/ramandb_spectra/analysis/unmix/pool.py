"""The templates that `best` has at hand: all of a small library, or what searches on the residual have turned up."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.analysis.unmix.model import SMOOTHING, MixtureModel, TemplateFit, Transforms
from ramandb_spectra.analysis.unmix.source import ReferenceSource
from ramandb_spectra.analysis.unmix.traces import BACKGROUND, Trace, blur_in_wavenumbers, high_pass, trace_of
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Floats

FIRST_SHIFTS = (-6.0, -3.0, 0.0, 3.0, 6.0)  # cm⁻¹ tried for the first template; later ones start at the common shift
LEVELLING = 30.0  # cm⁻¹ σ over which the residual is levelled; else the misfit of a tall band would decide every search
OVERSEARCH = 8  # times as many references are ranked as are read, since one substance may fill the top
PER_SUBSTANCE = 3  # references read from one search
MIN_PROMISE = 1.5  # standard errors; a template whose amount is less is not worth a fit


@dataclass(frozen=True, eq=False)
class Template:
    reference_id: int
    name: str
    trace: Trace


@dataclass(frozen=True)
class Proposal:
    row: int
    amount: float
    shift: float


class Pool:
    """Row i of `transforms` is template i, high-passed and divided by `heights[i]`."""

    def __init__(self, source: ReferenceSource, model: MixtureModel, interrupt: Interrupt) -> None:
        self.templates: list[Template] = []
        self.heights: list[float] = []
        self.transforms: Transforms = model.transform(np.empty((0, model.points)))
        self.promise: dict[int, float] = {}  # by row, the most standard errors that its amount ever reached
        self._source, self._model, self._interrupt = source, model, interrupt
        self._read: set[int] = set()
        self._traces: dict[int, Trace] = {}

    def for_model(self, model: MixtureModel) -> "Pool":
        """An empty pool for another window, which need not fetch these references again."""
        pool = Pool(self._source, model, self._interrupt)
        pool._traces = self._traces
        return pool

    def read(self, reference_ids: list[int]) -> None:
        """Take in the references that are new, unless they have nothing in the window."""
        found = []
        for reference_id in (id_ for id_ in reference_ids if id_ not in self._read):
            self._interrupt()
            self._read.add(reference_id)
            if reference_id not in self._traces:
                self._traces[reference_id] = trace_of(self._source.spectrum(reference_id))
            trace = self._traces[reference_id]
            values = high_pass(trace, self._model.window)
            if (height := float(np.abs(values).max())) > 1e-6:
                self.templates.append(Template(reference_id, self._source.name(reference_id), trace))
                self.heights.append(height)
                found.append(values / height)
        if found:
            self.transforms = np.concatenate([self.transforms, self._model.transform(np.array(found))])

    def search(self, fit: TemplateFit, k: int) -> None:
        """Read up to k references that resemble the residual, with its strongest stretches scaled down."""
        window, energy = self._model.window, fit.residual**2
        loudness = blur_in_wavenumbers(energy, LEVELLING, window.step) + 0.1 * energy.mean() + 1e-12
        weights = blur_in_wavenumbers(fit.residual / np.sqrt(loudness), np.sqrt(SMOOTHING), window.step)
        # The filter is symmetric, so filtering the weights is the same as filtering every reference.
        weights -= blur_in_wavenumbers(weights, BACKGROUND, window.step)
        ranked = self._source.resembling(
            window.x - fit.parameters.influence @ fit.parameters.shift, weights, OVERSEARCH * k
        )
        taken, chosen = Counter[str](), []
        for reference_id in ranked:
            taken[name := self._source.name(reference_id)] += 1
            if taken[name] <= PER_SUBSTANCE:
                chosen.append(reference_id)
        self.read(chosen[:k])

    def propose(self, model: MixtureModel, fit: TemplateFit, count: int) -> list[Proposal]:
        """The templates that promise most by the cost, and the one that would take most off the plain residual."""
        parameters, rows = fit.parameters, np.arange(len(self.templates))
        if len(rows) == len(parameters.rows):
            return []
        shifts = np.array([parameters.influence @ parameters.shift] if len(parameters.rows) else FIRST_SHIFTS)
        gain, width = np.exp(parameters.gain @ model.cosines), float(parameters.influence @ parameters.width)
        # Indexed by shift, then by robust or plain, then amount or promise, then row.
        scores = np.array([_scores(model.curves(self.transforms, shift, width) * gain, fit) for shift in shifts])
        scores[:, :, 1, parameters.rows] = -np.inf
        proposals = []
        for kind, wanted, least in ((0, count, MIN_PROMISE), (1, 1, 0.0)):
            at = scores[:, kind, 1].argmax(axis=0)
            amounts, promise = scores[at, kind, :, rows].T
            best = [row for row in np.argsort(-promise, kind="stable")[:wanted].tolist() if promise[row] > least]
            proposals += [Proposal(row, amounts[row], shifts[at[row]]) for row in best]
        for row, promised in enumerate(scores[:, 0, 1].max(axis=0).tolist()):
            self.promise[row] = max(promised, self.promise.get(row, -np.inf))
        return [
            one for i, one in enumerate(proposals) if not any(_same_proposal(one, other) for other in proposals[:i])
        ]


def _scores(curves: Floats, fit: TemplateFit) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """Each curve's amount and its ratio to its standard error: first weighted and allowing for the fit, then plain."""
    squares, shared = curves * curves, fit.weighted @ curves.T
    own = np.maximum(squares @ fit.weights - (shared * np.linalg.solve(fit.normal, shared)).sum(axis=0), 1e-6)
    size = squares.sum(axis=1) + 1e-12
    robust, plain = curves @ (fit.weights * fit.residual), curves @ fit.residual
    return (robust / own, robust / np.sqrt(own)), (plain / size, plain / np.sqrt(size))


def _same_proposal(one: Proposal, other: Proposal) -> bool:
    return one.row == other.row and 0.5 < one.amount / other.amount < 2
