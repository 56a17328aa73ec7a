"""The delta modulation paper's database beside the default: python -m benchmarks.code_database

Each `code_distance` is chosen on the library alone, and never on the queries.
"""

import tempfile
import time

import numpy as np

import ramandb
from tests.measured import load

RECIPES = (
    ("contour", "ldm", "profiles"),
    ("contour", "ldm", "hamming"),
    ("signal", "ldm", "damerau"),
    ("signal", "cfdm", "hamming"),
    ("signal", "cfdm", "levenshtein"),
    ("signal", "cfdm", "damerau"),
)
WRONG = 0.1  # as many absent minerals as the default thresholds let pass for a relative


def choose_distance(db, references):
    """The greatest at which `WRONG` of them would match another mineral if their own were absent."""
    distances = []
    for reference, found in zip(references[::3], db.identify_many(references[::3], k=2), strict=True):
        others = [hit for hit in found.hits if hit.name != reference.name]
        distances.append(1 - others[0].score if others else 1)
    return round(float(np.quantile(distances, WRONG)), 3)


def main():
    library, known, absent = (load(f"minerals/{name}") for name in ("library", "known", "absent"))
    print(
        "coded, coder, judge | code_distance | right first | matched rightly, wrongly | absent: unknown, matched | ms"
    )
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(library)
        for coded, coder, judge in RECIPES:
            db.replay(coded=coded, coder=coder)
            db.configure(judge=judge, code_distance=1)
            limit = None if judge == "profiles" else choose_distance(db, library)
            db.configure(code_distance=limit)
            start = time.process_time()
            answers, strangers = list(db.identify_many(known)), [found.verdict for found in db.identify_many(absent)]
            milliseconds = 1000 * (time.process_time() - start) / (len(known) + len(absent))
            first = np.array(
                [[hit.name for hit in f.hits[:1]] == [s.name] for f, s in zip(answers, known, strict=True)]
            )
            matched = np.array([found.verdict == "matched" for found in answers])
            shares = first, matched & first, matched & ~first, *(np.equal(strangers, v) for v in ("unknown", "matched"))
            print(
                coded,
                coder,
                judge,
                limit,
                *(f"{np.mean(share):.1%}" for share in shares),
                f"{milliseconds:.1f}",
                sep=" | ",
            )


if __name__ == "__main__":
    main()
