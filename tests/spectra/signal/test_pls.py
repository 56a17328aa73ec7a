"""PLS, on simulated rows."""

import numpy as np
import pytest

from ramandb_spectra.signal.pls import fit_pls, split_groups

RNG = np.random.default_rng(0)
ROWS, TARGETS = RNG.normal(3, 1, (12, 30)), RNG.normal(1, 1, (2, 12))


def nipals(rows, target, factors):
    """The textbook's form, which deflates the rows."""
    weights, loadings, slopes = [], [], []
    for _ in range(factors):
        weights.append(target @ rows)
        score = rows @ weights[-1]
        loadings.append(score @ rows / (score @ score))
        slopes.append(score @ target / (score @ score))
        rows = rows - np.outer(score, loadings[-1])
    return np.transpose(weights) @ np.linalg.solve(np.array(loadings) @ np.transpose(weights), slopes)


@pytest.mark.parametrize("centre", [True, False])
def test_each_count_of_factors_gives_the_vector_of_nipals(centre):
    fitted = fit_pls(ROWS, TARGETS, 5, centre)
    for target, vectors in zip(TARGETS, fitted.vectors, strict=True):
        for factors, vector in enumerate(vectors, 1):
            plain = nipals(ROWS - centre * ROWS.mean(axis=0), target - centre * target.mean(), factors)
            assert vector == pytest.approx(plain, abs=1e-9)


def test_factors_past_the_rank_change_nothing():
    rows = ROWS[:, :2] @ ROWS[:2]
    fitted = fit_pls(rows, np.array([TARGETS[0], np.full(12, 4.0)]), 8)
    assert fitted.vectors[0, -1] == pytest.approx(fitted.vectors[0, 1], abs=1e-9)
    assert fitted.predict(rows)[1] == pytest.approx(4.0)


def test_a_group_is_left_out_whole():
    groups = np.array(list("abcdabcdeeff"))
    folds = split_groups(groups, 4)
    assert (np.sum(folds, axis=0) == 1).all()
    assert not any(set(groups[out]) & set(groups[~out]) for out in folds)
