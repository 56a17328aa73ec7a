"""The `pls` method that the Canberra paper compares itself with: predict, subtract the largest, and predict again."""

from collections.abc import Sequence

import numpy as np

from ramandb_spectra.mixtures.pool import Template
from ramandb_spectra.mixtures.result import Round, Trial
from ramandb_spectra.mixtures.source import Interrupt
from ramandb_spectra.mixtures.stepwise import MAX_ROUNDS, stop_if_too_small
from ramandb_spectra.spectrum import Floats

FACTORS = 4  # the paper's best, on data that is not centred


def regression(rows: Floats, target: Floats) -> Floats:
    """The PLS1 vector b for which rows @ b ≈ target, without centring.

    This is least squares within the Krylov space of XᵀX and Xᵀy, which is the space that NIPALS's weights span.
    """
    basis, direction = np.empty((0, rows.shape[1])), target @ rows
    for _ in range(FACTORS):
        size = np.linalg.norm(direction)
        direction = direction - (basis @ direction) @ basis
        if np.linalg.norm(direction) <= 1e-9 * size:
            break
        basis = np.vstack([basis, direction / np.linalg.norm(direction)])
        direction = (rows @ basis[-1]) @ rows
    return np.linalg.lstsq(rows @ basis.T, target)[0] @ basis


def select_by_pls(
    sample: Floats, rows: Floats, templates: Sequence[Template], interrupt: Interrupt
) -> tuple[dict[int, float], list[Round]]:
    """The contribution of each accepted row, and each round's predictions. A substance is accepted once."""
    names, vectors = np.array([template.name for template in templates], object), {}
    for name in dict.fromkeys(names):
        interrupt()
        vectors[name] = regression(rows, (names == name).astype(float))
    scale = rows.sum(axis=1).mean() / max(sample.sum(), 1e-9)  # the sample gets the templates' mean area
    rest, accepted, rounds = sample * scale, dict[int, float](), list[Round]()
    while vectors and len(accepted) < MAX_ROUNDS:
        likeness = rows @ rest / np.linalg.norm(rows, axis=1)
        predicted = {
            int(np.where(names == name, likeness, -np.inf).argmax()): float(vector @ rest)
            for name, vector in vectors.items()
        }
        order = sorted(predicted, key=lambda row: -predicted[row])
        trials = tuple(Trial(names[row], templates[row].reference_id, predicted[row]) for row in order)
        rounds.append(Round(trials, stop_if_too_small(trials[0])))
        if rounds[-1].stop:
            break
        rest = rest - trials[0].coefficient * rows[order[0]]
        accepted[order[0]] = trials[0].coefficient / scale
        del vectors[trials[0].name]
    return accepted, rounds
