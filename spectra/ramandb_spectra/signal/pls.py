"""Partial least squares regression (PLS1), and folds of whole groups to cross-validate it on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ramandb_spectra.core import Flags, Floats

EXHAUSTED = 1e-14  # of the most that a score could be; a smaller one is rounding error, and adds nothing


@dataclass(frozen=True, eq=False)
class Regressions:
    """For each target, the regressions with 1, 2, … factors: target ≈ row @ vector + intercept."""

    vectors: Floats  # (targets, factors, points)
    intercepts: Floats  # (targets, factors)

    def predict(self, rows: Floats) -> Floats:
        """Of shape (targets, factors, rows)."""
        return self.vectors @ rows.T + self.intercepts[..., None]


def fit_pls(rows: Floats, targets: Floats, factors: int, centre: bool = True) -> Regressions:
    """Regress each of `targets`, of shape (targets, rows), on its own on `rows`, of shape (rows, points).

    This is NIPALS with the scores made orthogonal to the earlier ones, so that the rows need no deflating. Once the
    rows have no more to give, further factors repeat the last regression.
    """
    mean_row = rows.mean(axis=0) if centre else np.zeros(rows.shape[1])
    means = targets.mean(axis=1) if centre else np.zeros(len(targets))
    rows, rest = rows - mean_row, targets - means[:, None]
    scores = np.zeros((len(targets), factors, len(rows)))
    weights = np.zeros((len(targets), factors, rows.shape[1]))  # scores = weights @ rows.T
    slopes = np.zeros((len(targets), factors, 1))
    least = EXHAUSTED * np.linalg.norm(rows) ** 2 * np.linalg.norm(targets, axis=1, keepdims=True)
    for k in range(factors):
        weight = rest @ rows
        score = weight @ rows.T
        overlap = score[:, None] @ scores[:, :k].transpose(0, 2, 1)
        score, weight = score - (overlap @ scores[:, :k])[:, 0], weight - (overlap @ weights[:, :k])[:, 0]
        size = np.linalg.norm(score, axis=1, keepdims=True)
        size = np.where(size > least, size, np.inf)
        scores[:, k], weights[:, k] = score / size, weight / size
        slopes[:, k, 0] = (scores[:, k] * rest).sum(axis=1)
        rest = rest - slopes[:, k] * scores[:, k]
    vectors = np.cumsum(slopes * weights, axis=1)
    return Regressions(vectors, means[:, None] - vectors @ mean_row)


def split_groups(groups: ArrayLike, most: int) -> list[Flags]:
    """The rows that each of at most `most` folds leaves out. Groups are dealt in their sorted order, each one whole."""
    numbers = np.unique(np.asarray(groups), return_inverse=True)[1]
    folds = min(most, int(numbers.max()) + 1)
    return [numbers % folds == fold for fold in range(folds)]
