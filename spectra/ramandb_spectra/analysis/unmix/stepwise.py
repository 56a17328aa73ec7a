"""The `canberra` and `nnls` methods of Roliński, Gawinkowski, Kamińska and Waluk (Analyst): a template a round.

Each round fits every remaining template beside the fit so far, with one coefficient for each of the two. The best is
accepted unless a stop rule holds, and then all accepted coefficients are fitted again together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from ramandb_spectra.analysis.unmix import canberra
from ramandb_spectra.analysis.unmix.pool import Template
from ramandb_spectra.analysis.unmix.result import PaperOptions, Round, UnmixTrial
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Floats

MIN_COEFFICIENT = 0.04  # the paper's, for all three of its methods
MAX_ROUNDS = 16  # twice the paper's largest mixture; bounds the time of the joint fit


@dataclass(frozen=True)
class Criterion:
    """`min_spread` is the paper's least difference between a round's best and worst, in per cent of the worst."""

    minimise: Callable[[Floats, Floats, Interrupt, Floats | None], tuple[Floats, float]]
    min_spread: float
    min_coefficient: float = MIN_COEFFICIENT

    def with_thresholds(self, options: PaperOptions) -> "Criterion":
        given = {name: getattr(options, name) for name in ("min_spread", "min_coefficient")}
        return replace(self, **{name: value for name, value in given.items() if value is not None})


def _least_squares(rows: Floats, sample: Floats, interrupt: Interrupt, _: Floats | None) -> tuple[Floats, float]:
    interrupt()
    coefficients, norm = nnls(rows.T, sample, maxiter=100 * len(rows))
    return coefficients, float(norm) ** 2


CANBERRA = Criterion(canberra.minimise, 2.4)
LEAST_SQUARES = Criterion(_least_squares, 11.0)


def select_stepwise(
    sample: Floats, rows: Floats, templates: Sequence[Template], criterion: Criterion, interrupt: Interrupt
) -> tuple[dict[int, float], list[Round]]:
    """The coefficient of each accepted row, and the table of each round. A substance is accepted once."""
    accepted: list[int] = []
    coefficients, rounds, left, reached = np.empty(0), list[Round](), list(range(len(rows))), 0.0
    while left and len(accepted) < MAX_ROUNDS:
        so_far = [coefficients @ rows[accepted]] if accepted else []
        fits = {row: criterion.minimise(np.array([*so_far, rows[row]]), sample, interrupt, None) for row in left}
        order = sorted(left, key=lambda row: fits[row][1])
        worst = fits[order[-1]][1]
        if accepted and len({templates[row].name for row in left}) == 1:
            worst = max(worst, reached)  # the last substance has no rival, so it is set against adding nothing
        trials = tuple(_trial(templates[row], *fits[row], worst) for row in order)
        rounds.append(Round(trials, _stop_reason(trials[0], criterion) if accepted else ""))
        if rounds[-1].stop:
            break
        pair, reached = fits[order[0]]
        accepted.append(order[0])
        coefficients = np.append(coefficients * pair[0], pair[-1])
        if len(accepted) > 1:
            coefficients, reached = criterion.minimise(rows[accepted], sample, interrupt, coefficients)
        left = [row for row in left if templates[row].name != trials[0].name]
    return dict(zip(accepted, coefficients.tolist(), strict=True)), rounds


def _trial(template: Template, pair: Floats, distance: float, worst: float) -> UnmixTrial:
    difference = 100 * (distance - worst) / worst if worst else 0.0
    carried = float(pair[0]) if len(pair) == 2 else None
    return UnmixTrial(template.name, template.reference_id, float(pair[-1]), distance, difference, carried)


def _stop_reason(best: UnmixTrial, criterion: Criterion) -> str:
    if (spread := abs(best.difference or 0.0)) < criterion.min_spread:
        return f"the best and the worst differ by {spread:.2f} %, less than {criterion.min_spread:g} %"
    return stop_if_too_small(best, criterion.min_coefficient)


def stop_if_too_small(best: UnmixTrial, least: float) -> str:
    """The stop rule on the coefficient, in words if it holds."""
    if best.coefficient < least:
        return f"the best coefficient is {best.coefficient:.3f}, less than {least:g}"
    return ""
