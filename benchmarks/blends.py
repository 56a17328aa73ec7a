"""How often `identify` sees a blend, and how often it sees one that is not there: python -m benchmarks.blends"""

import numpy as np

from benchmarks.mixtures_sets import blend, blends, holding, measured, renamed
from tests.measured import load


def report(db, title, scans):
    found = db.identify_many(scans)
    called = np.mean([bool(each.components) for each in found])
    named = np.mean(
        [
            {part.name for part in each.components} == set(scan.name.split(";"))
            for each, scan in zip(found, scans, strict=True)
        ]
    )
    matched = np.mean([each.verdict == "matched" for each in found])
    print(f"| {len(scans)} {title} | {called:.0%} | {named:.0%} | {matched:.0%} |", flush=True)


def main():
    print("| scans | called a blend | all parts named, and no other | matched |")
    solvents, mixtures = measured("solvents-38")
    with holding(solvents) as db:
        report(db, "measured mixtures of 2 to 5 solvents", mixtures)
    chemicals = renamed("chemicals")
    with holding(chemicals) as db:
        report(db, "simulated blends of 2 to 4 chemicals", blends(chemicals, chemicals, [2, 3, 4], 90, disturbed=True))
    known, rng = load("minerals/known"), np.random.default_rng(0)
    pairs = [(known[i], known[j]) for i, j in rng.integers(len(known), size=(150, 2)) if known[i].name != known[j].name]
    with holding(load("minerals/library")) as db:
        x = np.arange(200.0, 1200)
        report(
            db,
            "simulated blends of 2 minerals, other specimens",
            [blend(pair, rng, disturbed=False, x=x) for pair in pairs],
        )
        report(db, "single minerals, other specimens", known)
        report(db, "single minerals that the library lacks", load("minerals/absent"))


if __name__ == "__main__":
    main()
