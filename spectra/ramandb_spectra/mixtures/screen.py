"""A first look, in a few milliseconds, at whether a scan could be a blend. It spares most scans the full fit."""

from collections.abc import Callable

import numpy as np

from ramandb_spectra.matching.filters import gaussian_blur
from ramandb_spectra.spectrum import Floats, Ids, Singles

Signals = tuple[Ids, Singles]  # reference ids, and a baseline-free signal for each

FINE, COARSE = 3.5, 20.0  # cm⁻¹ σ of the band-pass
SHIFT = 3.5  # cm⁻¹ that the scan is tried to either side
STEPS = 9  # one more than the largest blend that the check is meant for
SEARCH_AT = (1, 3)  # the steps before which the residual is searched for references that the shortlist lacks
RIVALS = 3  # references handed on from each step
# A blend's residual drops sharply once its parts are in. A new substance's falls slowly as similar ones are added.
MAX_LEFT, MAX_LEFT_OF_FIRST = 0.1, 0.12  # of the scan's energy, and of what the first reference left
MIN_STEP = 0.1  # of the residual's energy; a step that takes less ends the pursuit


def suspects(signal: Singles, step: float, shortlist: Signals, search: Callable[[Floats], Signals]) -> list[int]:
    """The references that a blend could be made of, or none if no sum of them comes near the signal.

    This is matching pursuit on band-passed signals `step` cm⁻¹ apart. Each pick brings its first two derivatives,
    which stand for a shift and a width. `search` gives more references for a residual.
    """
    ids, curves = shortlist[0], _unit_bands(shortlist[1], step)
    scan, reach = _unit_bands(signal[None], step)[0], max(1, round(SHIFT / step))
    moves = [np.roll(scan, points) for points in (0, -reach, reach)]
    residual = max(moves, key=lambda moved: np.sort(curves @ moved)[-RIVALS:].sum())
    basis, found, left = np.empty((0, len(scan)), np.float32), list[int](), [1.0]
    for taken in range(STEPS):
        if taken in SEARCH_AT or not len(ids):
            more, signals = search(residual.astype(np.float64))
            ids, curves = np.concatenate([ids, more]), np.concatenate([curves, _unit_bands(signals, step)])
        order = np.argsort(-(curves @ residual), kind="stable")[:RIVALS]
        if not len(order):
            break
        pick = curves[order[0]]
        for shape in (pick, np.gradient(pick), np.gradient(np.gradient(pick))):
            new = shape - (basis @ shape) @ basis
            if (size := np.linalg.norm(new)) > 1e-3 * np.linalg.norm(shape):
                basis = np.vstack([basis, new / size])
        residual = residual - (basis @ residual) @ basis
        found += ids[order].tolist()
        left.append(float(residual @ residual))
        if left[-1] > (1 - MIN_STEP) * left[-2]:
            break
    collapsed = len(left) > 2 and left[-1] <= min(MAX_LEFT, MAX_LEFT_OF_FIRST * left[1])
    return list(dict.fromkeys(found)) if collapsed else []


def _unit_bands(signals: Singles, step: float) -> Singles:
    """Each row band-passed and of length 1. The rows are filtered end to end, which blurs only their very ends."""
    if not signals.size:
        return signals
    fine = gaussian_blur(signals.ravel(), FINE / step)
    bands = (fine - gaussian_blur(fine, COARSE / step)).reshape(signals.shape)
    return bands / (np.sqrt(np.einsum("ij,ij->i", bands, bands))[:, None] + np.float32(1e-12))
