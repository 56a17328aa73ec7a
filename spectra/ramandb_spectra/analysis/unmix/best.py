"""The default method: add templates generously, then drop each substance that the others can do without."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.analysis.unmix.model import MixtureModel, TemplateFit
from ramandb_spectra.analysis.unmix.pool import Pool, Template
from ramandb_spectra.analysis.unmix.source import ReferenceSource
from ramandb_spectra.analysis.unmix.traces import Trace, Window
from ramandb_spectra.core.progress import Interrupt

# A substance stays if the cost rises by this much without it. Among more substances, more fit by chance.
EVIDENCE, EVIDENCE_PER_E_FOLD, FEW_SUBSTANCES = 20.0, 10.0, 10
SIBLING_EVIDENCE = 15.0  # more for each further reference of a substance, which adds freedom
ENTRY_SHARE = 0.25  # of that evidence lets a template in; less only adds similar ones that are dropped again
STEPS = 3  # of Gauss-Newton for each trial; more changed no result
SHARPER, MAX_SMOOTHING = 0.4, 40.0  # once templates are sharpened by this share of the smoothing, smooth more; cm⁻²
MAJOR = 0.15  # of the fitted signal; a reference with this much has to cover the window
UNCOVERED = 0.02  # of the sample's energy may lie outside such a reference before the window is cut to it
MIN_NARROWED = 700.0  # cm⁻¹; cutting the window to less would lose more than it mends
WHOLE, SEARCHED = 100, 32  # a library of up to this many references is read whole; else this many for each residual
TRIALS, ROUNDS = 2, 16  # templates fitted in each round, and the most in a fit
ENTRY = 10.0  # fall in cost for a template to be let in; low, as one of eight gains little at first


@dataclass(frozen=True, eq=False)
class Selection:
    model: MixtureModel
    pool: Pool
    fit: TemplateFit

    @property
    def templates(self) -> list[Template]:
        return [self.pool.templates[row] for row in self.fit.parameters.rows]


def select_templates(sample: Trace, window: Window, source: ReferenceSource, interrupt: Interrupt) -> Selection:
    """The templates that the sample is made of, over as much of the window as its main references cover."""
    model = MixtureModel(sample, window)
    found = _add_templates(model, Pool(source, model, interrupt), source, interrupt)
    if narrowed := _covered_window(found):
        model = MixtureModel(sample, narrowed)
        found = _add_templates(model, found.pool.for_model(model), source, interrupt)
    return _drop_templates(found, source, interrupt)


def _covered_window(found: Selection) -> Window | None:
    """The part of the window that the main references cover, if the sample has bands outside it."""
    sizes, narrowed = np.abs(found.fit.parts).sum(axis=1), found.model.window
    for template, size in zip(found.templates, sizes, strict=True):
        cut = narrowed.within(template.trace.x[0], template.trace.x[-1])
        if size >= MAJOR * sizes.sum() and cut.high - cut.low >= MIN_NARROWED:
            narrowed = cut
    x, energy = found.model.window.x, found.model.y**2
    return narrowed if energy[(x < narrowed.low) | (x > narrowed.high)].sum() > UNCOVERED * energy.sum() else None


def _evidence_needed(substances: int) -> float:
    return EVIDENCE + EVIDENCE_PER_E_FOLD * math.log(max(substances / FEW_SUBSTANCES, 1))


def _add_templates(model: MixtureModel, pool: Pool, source: ReferenceSource, interrupt: Interrupt) -> Selection:
    fit, entry = model.empty(), max(ENTRY, ENTRY_SHARE * _evidence_needed(source.substances))
    if source.references <= WHOLE:
        pool.read(list(source.ids()))
    for _ in range(ROUNDS):
        if source.references > WHOLE:
            pool.search(fit, SEARCHED)
        trials = []
        for proposal in pool.propose(model, fit, TRIALS):
            interrupt()
            parameters = fit.parameters.plus(proposal.row, proposal.amount, proposal.shift)
            trials.append(model.refine(pool.transforms, parameters, STEPS))
        best = min(trials, key=lambda trial: trial.cost, default=None)
        if best is None or (len(fit.parameters.rows) and fit.cost - best.cost < entry):
            break
        width = float(best.parameters.influence @ best.parameters.width)
        if width < -SHARPER * model.smoothing and model.smoothing < MAX_SMOOTHING:
            model = MixtureModel(model.sample, model.window, model.smoothing - width)
        fit = model.refine(pool.transforms, best.parameters, STEPS - 1)
    return Selection(model, pool, fit)


def _drop_templates(found: Selection, source: ReferenceSource, interrupt: Interrupt) -> Selection:
    needed = _evidence_needed(source.substances)
    while len(found.fit.parameters.rows):
        spare, without = min(
            (_refit_without(found, dropped, needed, interrupt) for dropped in _least_certain(found)),
            key=lambda trial: trial[0],
        )
        if spare >= 0:
            break
        found = replace(found, fit=without)
    return found


def _least_certain(found: Selection) -> list[np.ndarray]:
    """What to try dropping: the three substances whose amounts are least sure, and the least sure spare reference."""
    names = np.array([template.name for template in found.templates], object)
    amounts, covariance = found.fit.parameters.amount, np.linalg.inv(found.fit.normal)[: len(names), : len(names)]

    def sureness(group: np.ndarray) -> float:
        return float(amounts[group] @ np.linalg.solve(covariance[np.ix_(group, group)], amounts[group]))

    substances = [names == name for name in dict.fromkeys(names)]
    spares = [np.arange(len(names)) == i for group in substances if group.sum() > 1 for i in np.flatnonzero(group)]
    return sorted(substances, key=sureness)[:3] + sorted(spares, key=sureness)[:1]


def _refit_without(
    found: Selection, dropped: np.ndarray, needed: float, interrupt: Interrupt
) -> tuple[float, TemplateFit]:
    """The evidence that the dropped templates have to spare, and the fit without them."""
    interrupt()
    model, names = found.model, np.array([template.name for template in found.templates], object)
    parameters = found.fit.parameters.only(~dropped)
    fit = model.refine(found.pool.transforms, parameters, STEPS + 1) if len(parameters.rows) else model.empty()
    gone = len(set(names[dropped]) - set(names[~dropped]))
    return fit.cost - found.fit.cost - gone * needed - (dropped.sum() - gone) * SIBLING_EVIDENCE, fit
