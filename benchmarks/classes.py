"""Close classes, named from labelled scans, beside a PCA-LDA script: python -m benchmarks.classes

Each set is split three ways by specimen, and the probabilities' weights are fitted without any of the sets. Then the
discriminant's ridge, and the weight of its harsher test, are chosen with each set left out in turn.
"""

import tempfile
from unittest import mock

import numpy as np
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

import ramandb
from benchmarks.confidence import weights_without
from benchmarks.confidence_trials import CLASSES, splits
from ramandb_spectra.matching import discriminant
from tests.measured import in_shifts, load

COMPONENTS = 20  # of the script, after a standard normal variate
TRIED = {"RIDGE": (0.03, 0.1, 0.3, 1.0), "HARSH_ERRORS": (1e-9, 0.3, 0.5, 0.7)}  # the second matters only without keys


def by_script(scans):
    x, right = in_shifts(scans[0]).x, []

    def table(some):
        return scale([np.interp(x, each.x, each.y) for each in map(in_shifts, some)], axis=1)

    for trained, tested in splits(scans):
        model = make_pipeline(PCA(COMPONENTS, random_state=0), LinearDiscriminantAnalysis())
        model.fit(table(trained), [each.name for each in trained])
        right += list(model.predict(table(tested)) == [each.name for each in tested])
    return np.mean(right)


def by_library(scans, keyed=True):
    """The shares that are first, matched rightly, matched wrongly and rejected; and the right names' log loss."""
    rows = []
    for trained, tested in splits(scans):
        with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
            db.add(each if keyed else each.replace(metadata={}) for each in trained)
            for scan, found in zip(tested, db.identify_many(tested), strict=True):
                first, chance = bool(found.hits) and found.hits[0].name == scan.name, 0.01
                chance += sum(hit.probability for hit in found.hits if hit.name == scan.name)
                wrong, rejected = found.name not in (None, scan.name), found.verdict == "rejected"
                rows.append((first, found.name == scan.name, wrong, rejected, -np.log(chance)))
    return np.mean(rows, axis=0)


def main():
    sets, rows = [load(f"classes/{name}") for name in CLASSES], []
    with weights_without({"classes"}):
        print("| Set | Scans | PCA-LDA | Top-1 | Matched, right | Matched, wrong | Rejected | Wrong, with no key |")
        for name, scans in zip(CLASSES, sets, strict=True):
            rows.append([by_script(scans), *by_library(scans)[:4], by_library(scans, keyed=False)[2]])
            print(f"| {name} | {len(scans):,} |", *(f"{100 * share:.1f} |" for share in rows[-1]), flush=True)
        print("| mean | |", *(f"{100 * share:.1f} |" for share in np.mean(rows, axis=0)))
        for constant, values in TRIED.items():
            losses = []
            for value in values:
                with mock.patch.object(discriminant, constant, value):
                    losses.append([by_library(scans, keyed=constant == "RIDGE")[4] for scans in sets])
            print(f"mean log loss with {constant} at {values}: {np.mean(losses, axis=1).round(3)}")
            chosen = (np.sum(losses, axis=1, keepdims=True) - losses).argmin(axis=0)
            print("chosen without each set:", *(values[at] for at in chosen), flush=True)


if __name__ == "__main__":
    main()
