"""Fit the weights of the probabilities, and judge them on sources left out: python -m benchmarks.confidence [--write]

Each source of spectra is left out of the fit in turn, and judged by the weights that the others give. `--write` saves
the weights that all the sources give. Which hypotheses are tried depends on the weights, so run it twice.
"""

import contextlib
import functools
import itertools
import sys

import numpy as np

from benchmarks.confidence_trials import HELD_SHARE, SOURCES, gather, held_share, sources_of
from ramandb_spectra.analysis.evaluation import PROBABILITY_STEPS
from ramandb_spectra.matching.probability import FEATURES, WEIGHTS, WEIGHTS_FILE
from ramandb_spectra.matching.verdict import Thresholds

RIDGE = 2e-5  # on each weight times its feature's spread, for trials that weigh 1 in all


def chances_of(table, fit, starts):
    """Each row's probability, where the rows from each of the `starts` on exclude each other and may all be wrong."""
    odds = np.exp(table @ fit)
    return odds / (1 + np.repeat(np.add.reduceat(odds, starts), np.diff(starts, append=len(odds))))


def fit_logistic(table, outcomes, weights, contests):
    """Weighted maximum likelihood, by Newton's method. Neighbouring rows of one contest exclude each other."""
    fit, weights, starts = np.zeros(table.shape[1]), weights / weights.sum(), np.unique(contests, return_index=True)[1]
    outcomes = outcomes / np.repeat(np.add.reduceat(1.0 * outcomes, starts), np.diff(starts, append=len(table))).clip(1)
    ridge = RIDGE * np.ptp(table, axis=0).clip(max=2) ** 2 + 1e-9
    for _ in range(12):
        chances = chances_of(table, fit, starts)
        means = np.add.reduceat(table * chances[:, None], starts)
        curvature = (table.T * weights * chances) @ table - (means.T * weights[starts]) @ means + np.diag(ridge)
        fit += np.linalg.solve(curvature, table.T @ (weights * (outcomes - chances)) - ridge * fit)
    return fit


class Columns:
    """The trials as arrays: a value for each trial, and for each of its weighed hits a row of the `table`."""

    def __init__(self, found):
        sources, self.tasks, trials = zip(*found, strict=True)
        self.source = np.array(sources)
        for name in ("held", "weight", "stated", "first_right"):
            setattr(self, name, np.array([getattr(trial, name) for trial in trials]))
        self.table, self.right, contests = (
            np.concatenate([getattr(trial, name) for trial in trials]) for name in ("hits", "right", "contests")
        )
        self.owner = np.repeat(np.arange(len(trials)), [len(trial.hits) for trial in trials])
        self.first = self.owner.searchsorted(np.arange(len(trials)))
        self.streamed = np.array([task.left_in == "stream" for task in self.tasks])
        self.measured = np.array([not task.simulated for task in self.tasks])
        self.measured_weight, self.weight = (self.balanced(self.weight * used) for used in (self.measured, True))
        self.contests = contests + self.first[self.owner]

    def balanced(self, weights):
        """Give each source its weight and its share of held samples. A stream keeps its own, up to HELD_SHARE."""
        streamed, out = self.streamed, np.zeros(len(weights))
        for source, (weight, _) in SOURCES.items():
            own = self.source == source
            for kind in (own & ~streamed, own & streamed):
                if whole := weights[kind].sum():
                    natural = weights[kind & self.held].sum() / whole
                    share = min(HELD_SHARE, natural) if streamed[kind].any() else held_share(source)
                    factors = np.where(self.held, share / natural, (1 - share) / (1 - natural))
                    out[kind] = (weights * factors)[kind] * weight / weights[own].sum()
        return out

    def fit(self, used):
        """The weights that the flagged trials give."""
        rows = used[self.owner]
        return fit_logistic(self.table[rows], self.right[rows], self.weight[self.owner[rows]], self.contests[rows])


@functools.cache
def all_trials():
    return Columns(gather())


@contextlib.contextmanager
def weights_without(sources):
    """In this process, judge by weights that no spectrum of those sources had a part in."""
    columns, kept = all_trials(), WEIGHTS.copy()
    used = [not sources & sources_of(task.queries, task.library) for task in columns.tasks]
    WEIGHTS[:] = columns.fit(~np.isin(columns.source, list(sources)) & used)
    try:
        yield
    finally:
        WEIGHTS[:] = kept


def print_reliability():
    found = []
    for source in SOURCES:
        with weights_without({source}):
            found += gather([source])
    columns = Columns(found)
    print("| First hit's probability | Trials | Mean stated | Right |")
    for low, high in itertools.pairwise(PROBABILITY_STEPS):
        inside = columns.measured & (columns.stated >= low) & (columns.stated < high + (high == 1))
        means = np.average([columns.stated, columns.first_right], axis=1, weights=columns.measured_weight * inside)
        print(f"| {low:g} to {high:g} | {np.count_nonzero(inside):,} |", *(f"{100 * mean:.1f} % |" for mean in means))


def main():
    print_reliability()
    columns = all_trials()
    weights = columns.fit(np.ones(len(columns.source), bool))
    sure = columns.first[columns.first_right & (columns.stated >= Thresholds().match)]
    rows = zip(FEATURES, weights.round(3), np.median(columns.table[sure], axis=0).round(3) + 0, strict=True)
    text = ",\n".join(f' "{name}": {{"weight": {weight}, "typical": {usual}}}' for name, weight, usual in rows)
    print(text)
    if "--write" in sys.argv:
        WEIGHTS_FILE.write_text(f"{{\n{text}\n}}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
