"""How many new scans an empty database names after some answers: python -m benchmarks.teaching

It streams one part of a measured set, and a curator gives the true name of the scan in the first question, or of scans
drawn at random. Each figure is the mean and the least of six runs, over the splits and in different orders.
"""

import itertools
import tempfile
import warnings

import numpy as np

import ramandb
from benchmarks.confidence_trials import splits
from tests.measured import load

RUNS = 6


def halves(scans):
    return [(scans[::2], scans[1::2]), (scans[1::2], scans[::2])]


def taught(streamed, new, answers, seed, asking):
    """The shares of the new scans that are matched rightly, and to another of the true names."""
    streamed = [streamed[at] for at in np.random.default_rng(seed).permutation(len(streamed))]
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db, warnings.catch_warnings(action="ignore"):
        seen = db.stream(each.replace(name=None, metadata={}) for each in streamed)
        truth = {logged.position: each.name for logged, each in zip(seen, streamed, strict=True)}
        for turn in range(answers):
            for position in [each.position for each in db.questions(1)] if asking else list(truth)[turn : turn + 1]:
                db.correct(position, truth[position])
        names = [(found.name, each.name) for found, each in zip(db.identify_many(new), new, strict=True)]
    return np.mean([(name == true, name != true and name in truth.values()) for name, true in names], axis=0)


def main():
    solvents = load("mixtures/solvents-38/library") + load("mixtures/solvents-38/repeats")
    sets = {
        "weathered plastics": (halves(load("plastics/known") + load("plastics/absent")), 15),
        "solvents": ([[[at for at in solvents if (at.metadata["specimen"] == "4") == new] for new in (0, 1)]], 40),
        "polymers under biofilm": (halves(load("field/biofilm/known")), 15),
        **{name: (list(splits(load(f"classes/{name}"))), 50) for name in ("milk-species", "cheese", "colon-cells")},
        **{name: (list(splits(load(f"classes/{name}"))), 30) for name in ("polyethylene-grades", "ecoli-growth")},
    }
    print("| Set | Answers | Questions: right (least), wrong | At random |")
    for name, (parts, answers) in sets.items():
        cells = []
        for asking in (True, False):
            runs = zip(range(RUNS), itertools.cycle(parts))
            right, wrong = 100 * np.array([taught(*part, answers, seed, asking) for seed, part in runs]).T
            cells.append(f"{right.mean():.0f} ({right.min():.0f}), {wrong.mean():.1f} |")
        print(f"| {name} | {answers} |", *cells, flush=True)


if __name__ == "__main__":
    main()
