"""Refit the weights of the probabilities, and test them on data sets left out: python -m benchmarks.confidence

Each source of spectra is left out of the fit in turn, and judged by the weights that the others give.
"""

import contextlib
import functools
import itertools
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit

import ramandb
from benchmarks.damage import damage
from ramandb_server.database.engine import Engine
from ramandb_server.projections.index import Scope
from ramandb_server.queries.rank import ScopedReferences
from ramandb_spectra.analysis.evaluation import PROBABILITY_STEPS
from ramandb_spectra.core import Grid
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.probability import WEIGHTS, appraise
from ramandb_spectra.matching.score import rank
from ramandb_spectra.matching.verdict import Thresholds
from tests.measured import load

HELD_SHARE = 0.6  # of each source's weight, so that no term can gain by telling the sources apart
MINERALS, PLASTICS, POLYMERS = "minerals/library", "plastics/library", "field/biofilm/library"
CHEMICALS, SOLVENTS, PIGMENTS = "field/openraman/library", "mixtures/solvents-38/library", "field/pigments/library"


@dataclass(frozen=True)
class Task:
    """`left_in` is "all" of the library, the "others" than the query's specimen, all but its substance ("absent"), or
    its substance and a "few" others. `copies` of each query are "damaged" or "coated" by simulation."""

    queries: str
    library: str
    left_in: str
    weight: float
    every: int = 1
    simulated: str = ""
    copies: int = 1


# For each source, its weight in the fit and its tasks. Minerals weigh most: they are many, with the closest relatives.
SOURCES = {
    "minerals": (3.5, [
        Task("minerals/known", MINERALS, "all", 1.2), Task("minerals/absent", MINERALS, "all", 0.6),
        Task(MINERALS, MINERALS, "others", 1.2), Task(MINERALS, MINERALS, "absent", 0.6, every=2),
        Task("minerals/known", MINERALS, "few", 0.15, every=3), Task("minerals/absent", MINERALS, "few", 0.15, every=2),
    ]),
    "plastics": (1.5, [
        Task("plastics/known", PLASTICS, "all", 0.5, every=2), Task("plastics/absent", PLASTICS, "all", 0.15),
        Task("plastics/known", PLASTICS, "absent", 0.05, every=6), Task(PLASTICS, PLASTICS, "others", 0.3),
        Task(PLASTICS, PLASTICS, "others", 0.2, simulated="damaged"),
        Task(PLASTICS, PLASTICS, "others", 0.2, simulated="coated"),
        Task(PLASTICS, PLASTICS, "absent", 0.1, simulated="coated"),
    ]),
    "polymers": (1.0, [
        Task("field/polymers/known", PLASTICS, "all", 0.4), Task("field/polymers/absent", PLASTICS, "all", 0.1),
        Task(POLYMERS, POLYMERS, "others", 0.3), Task(POLYMERS, POLYMERS, "absent", 0.1),
    ]),
    "biofilm": (0.6, [Task("field/biofilm/known", POLYMERS, left_in, 1) for left_in in ("all", "absent")]),
    "openraman": (0.6, [
        Task("field/openraman/known", CHEMICALS, "all", 1), Task("field/openraman/known", CHEMICALS, "absent", 0.1),
        Task("field/openraman/absent", CHEMICALS, "all", 0.3),
    ]),
    "chemicals": (1.0, [
        Task(CHEMICALS, CHEMICALS, "absent", 0.2),
        *(Task(CHEMICALS, CHEMICALS, left_in, 0.3, simulated="damaged", copies=3) for left_in in ("all", "absent")),
        *(Task(CHEMICALS, CHEMICALS, left_in, 0.15, simulated="coated", copies=2) for left_in in ("all", "absent")),
    ]),
    "solvents": (0.3, [
        Task("mixtures/solvents-38/repeats", SOLVENTS, "all", 0.15), Task(SOLVENTS, CHEMICALS, "all", 0.1),
        Task("mixtures/solvents-38/repeats", SOLVENTS, "absent", 0.1, every=3),
    ]),
    "pigments": (0.7, [
        Task("field/pigments/absent", PIGMENTS, "all", 0.4), Task(PIGMENTS, "field/pigments/absent", "all", 0.2),
        Task(PIGMENTS, PIGMENTS, "others", 0.1), Task(PIGMENTS, PIGMENTS, "all", 0.15, simulated="damaged"),
    ]),
}  # fmt: skip


@functools.cache
def open_library(archive, opened):
    folder = Path(opened.enter_context(tempfile.TemporaryDirectory()))
    with ramandb.open(folder) as db:
        db.add(load(archive))
    library = opened.enter_context(contextlib.closing(Engine(folder))).library
    rows = range(library.count)
    specimens = [library.spectrum(row).metadata["specimen"] for row in rows]
    return library, np.array([library.name(row) for row in rows]), np.array(specimens)


def run_trials(task, opened):
    """For each usable query: its terms and first hit's share, whether it is held, and which ranked substance it is."""
    (library, names, specimens), rng = open_library(task.library, opened), np.random.default_rng(5)
    for query in load(task.queries)[:: task.every] * task.copies:
        scan = prepare(damage(query, rng, task.simulated == "coated") if task.simulated else query, Grid())
        same = names == query.name
        allowed = {
            "all": np.ones(len(names), bool),
            "others": ~same | (specimens != query.metadata["specimen"]),
            "absent": ~same,
            "few": same | np.isin(names, rng.choice(names, rng.choice([1, 5, 30]))),
        }[task.left_in]
        held, references = (allowed & same).any(), ScopedReferences(library, Scope(library.count, allowed))
        if not scan.quality.problem and (held or task.left_in != "others"):
            ranking = rank(scan.block, references)
            found = appraise(scan.block, references, ranking, 1)
            first_share = found.hits["probability"][0, 0] / expit(found.evidence["log_odds"][0])
            yield (found.evidence["terms"][0], first_share), held, same[ranking.rows[ranking.rows >= 0]]


def fit_logistic(terms, outcomes, weights):
    """Weighted maximum likelihood, by Newton's method."""
    fit = np.zeros(terms.shape[1])
    for _ in range(25):
        chance = expit(terms @ fit)
        curvature = (terms.T * weights * chance * (1 - chance)) @ terms
        fit += np.linalg.solve(curvature, terms.T @ (weights * (outcomes - chance)))
    return fit


def gather():
    """Columns with a value for each trial: source, task, evidence, held, rightness of each hit, and weight."""
    rows = []
    with contextlib.ExitStack() as opened:
        for source, (_, tasks) in SOURCES.items():
            for task in tasks:
                trials = list(run_trials(task, opened))
                rows += [(source, task, *trial, task.weight / len(trials)) for trial in trials]
    sources, tasks, evidence, held, right, weights = zip(*rows, strict=True)
    sources, held, weights = np.array(sources), np.array(held), np.array(weights)
    for (source, (weight, _)), (kind, share) in itertools.product(
        SOURCES.items(), ((True, HELD_SHARE), (False, 1 - HELD_SHARE))
    ):
        part = (sources == source) & (held == kind)
        weights[part] *= weight * share / weights[part].sum()
    return sources, tasks, evidence, held, right, weights


def main():
    sources, tasks, evidence, held, right, weights = gather()
    terms, first_share = map(np.array, zip(*evidence, strict=True))
    ranked = np.array([each.any() for each in right])
    first_right, stated = np.array([each[0] for each in right]), np.empty(len(held))
    measured, match = np.array([not task.simulated for task in tasks]), Thresholds().match
    print(f"{'left out':10} trials  past {match} and right  wrong  of absent")
    for source in SOURCES:
        out = sources == source
        stated[out] = first_share[out] * expit(terms[out] @ fit_logistic(terms[~out], ranked[~out], weights[~out]))
        sure, known, absent = stated >= match, out & measured & held, out & measured & ~held
        shares = [
            np.mean(each) if len(each) else np.nan
            for each in ((sure & first_right)[known], (sure & ~first_right)[known], sure[absent])
        ]
        print(f"{source:10} {np.count_nonzero(out & measured):6}", *(f"{share:12.1%}" for share in shares))
    print("probability  trials  stated   right   (measured spectra, left out, weighted as in the fit)")
    for low, high in itertools.pairwise(PROBABILITY_STEPS):
        inside = measured & (stated >= low) & (stated < high)
        means = (np.average(column[inside], weights=weights[inside]) for column in (stated, first_right))
        print(f"{low:.2f} to {high:.2f} {np.count_nonzero(inside):6}", *(f"{mean:7.1%}" for mean in means))
    print("fitted", dict(zip(WEIGHTS, fit_logistic(terms, ranked, weights).round(2).tolist(), strict=True)))
    print("in use", WEIGHTS)


if __name__ == "__main__":
    main()
