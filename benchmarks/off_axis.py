"""What becomes of measured scans whose axis is given a simulated error: python -m benchmarks.off_axis"""

import numpy as np

from benchmarks.accuracy import FIELD
from benchmarks.mixtures_sets import holding
from tests.measured import load, on_wrong_axis

SETS = (
    *((kind, f"{kind}/library", f"{kind}/known") for kind in ("minerals", "plastics")),
    *((kind, library, f"field/{kind}/known") for kind, library in FIELD if kind != "pigments"),
    ("solvents", "mixtures/solvents-38/library", "mixtures/solvents-38/repeats"),
)


def main() -> None:
    print("| scans | `unknown` | told that the axis is off | and given the right name | `matched`, wrong |")
    for title, library, queries in SETS:
        rng, known = np.random.default_rng(1), load(queries)
        with holding(load(library)) as db:
            scans = [scan for scan, seen in zip(known, db.identify_many(known), strict=True) if seen.name == scan.name]
            found = db.identify_many([on_wrong_axis(scan, rng) for scan in scans])
        rows = []
        for scan, seen in zip(scans, found, strict=True):
            told = "axis looks off" in seen.reason
            right, wrong = told and seen.hits[0].name == scan.name, seen.name not in (None, scan.name)
            rows.append((seen.verdict == "unknown", told, right, wrong))
        print(f"| {len(scans)} {title} |", *(f"{100 * share:.1f} % |" for share in np.mean(rows, axis=0)), flush=True)


if __name__ == "__main__":
    main()
