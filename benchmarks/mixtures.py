"""The four unmixing methods compared: errors, times, the shares in clay, and the warning of an unlisted component."""

import csv
import time
from itertools import takewhile

import numpy as np

from benchmarks.mixtures_sets import errors, holding, measured, sets, truth
from ramandb_spectra.analysis.unmix.papers import THRESHOLDS
from ramandb_spectra.analysis.unmix.result import METHODS
from tests.measured import DATA


def compare(title, library, mixtures):
    cells = []
    with holding(library) as db:
        for method in METHODS:
            db.unmix(mixtures[0], method)
            start = time.perf_counter()
            results = [db.unmix(mixture, method) for mixture in mixtures]
            cells.append(((time.perf_counter() - start) / len(mixtures), *errors(mixtures, results)))
    nnls = cells[METHODS.index("nnls")][0]
    print(f"{title}: {len(library)} references, {len(mixtures)} mixtures, {cells[0][3]} components")
    for method, (seconds, missed, false, _) in zip(METHODS, cells, strict=True):
        print(f"  {method:9} {missed:3} missed {false:3} false {seconds * 1e3:6.0f} ms ({seconds / nnls:.1f} of nnls)")


def cross_validate_pls(library, mixtures):
    """The paper tunes on mixtures of known composition. So does this, but never on the mixture that it then scores."""
    samples, table = np.array([mixture.name for mixture in mixtures]), {}
    with holding(library) as db:
        for factors in range(1, 9):
            results = [db.unmix(mixture, "pls", factors=factors, min_coefficient=THRESHOLDS[0]) for mixture in mixtures]
            for least in THRESHOLDS:
                firsts = ((one.trials[0] for one in result.rounds) for result in results)
                found = [{t.name for t in takewhile(lambda t, at=least: t.coefficient >= at, own)} for own in firsts]
                pairs = zip(map(truth, mixtures), found, strict=True)
                table[factors, least] = np.array([(len(true - own), len(own - true)) for true, own in pairs])
    for label, tried in (("factors alone", [key for key in table if key[1] == 0.04]), ("with the threshold", table)):
        missed, false = sum(
            table[min(tried, key=lambda key: table[key][samples != out].sum())][samples == out].sum(axis=0)
            for out in set(samples)
        )
        print(f"  pls, cross-validated, {label}: {missed} missed {false} false")
    print("  pls, as in the paper: {} missed {} false".format(*table[4, 0.04].sum(axis=0)))


def clay():
    library, mixtures = measured("amino-acids-in-clay")
    with (DATA / "mixtures/amino-acids-in-clay/amounts.csv").open(encoding="utf-8") as table:
        amounts = {row["sample"]: row for row in csv.DictReader(table)}
    names = [reference.name for reference in library]
    true = np.array([[float(amounts[m.metadata["specimen"]][name]) for name in names] for m in mixtures])
    print("amino-acids-in-clay, correlation of fitted and true shares:", ", ".join(names))
    with holding(library) as db:
        for method in METHODS:
            results = [db.unmix(mixture, method) for mixture in mixtures]
            shares = [{part.name: part.fraction for part in result.components} for result in results]
            fitted = np.array([[share.get(name, 0) for name in names] for share in shares])
            found = [np.corrcoef(a, b)[0, 1] for a, b in zip(fitted.T, true.T, strict=True)]
            missed, _, total = errors(mixtures, results)
            print(f"  {method:9}", *(f"{r:.3f}" for r in found), f"; {missed} of {total} components missed")


def warnings():
    """Each component with a tenth of the signal or more is left out of the candidates in turn."""
    needless, raised = [], []
    for name in ("solvents-38", "solvents-13", "through-hdpe"):
        library, mixtures = measured(name)
        with holding(library) as db:
            for mixture in {mixture.metadata["specimen"]: mixture for mixture in mixtures}.values():
                whole = db.unmix(mixture)
                needless.append(bool(whole.warnings))
                for part in whole.components:
                    if part.fraction >= 0.1 and part.name in truth(mixture):
                        others = [reference.name for reference in library if reference.name != part.name]
                        raised.append(bool(db.unmix(mixture, candidates=others).warnings))
    print(
        f"best warns in {sum(raised)} of {len(raised)} fits that lack a component's reference, "
        f"and in {sum(needless)} of {len(needless)} that have them all"
    )


if __name__ == "__main__":
    for title, (library, mixtures) in sets().items():
        compare(title, library, mixtures)
        cross_validate_pls(library, mixtures)
    clay()
    warnings()
