"""Do corrections raise later accuracy? python -m benchmarks.corrections

The query specimens are split in two. The first half is streamed with enrolment off, and every scan that is neither
rejected nor matched rightly is corrected to its published label. The second half is only ever evaluated.
"""

import tempfile
import warnings

import numpy as np

import ramandb
from tests.measured import load

STAGES = 3


def halves(scans):
    specimens = sorted({scan.metadata["specimen"] for scan in scans})
    order = np.random.default_rng(0).permutation(len(specimens))
    early = {specimens[i] for i in order[: len(order) // 2]}
    taught = [scans[i] for i in np.random.default_rng(1).permutation(len(scans))]
    return (
        [scan for scan in taught if scan.metadata["specimen"] in early],
        [scan for scan in scans if scan.metadata["specimen"] not in early],
    )


def report(db, later, streamed, corrected):
    trials = db.evaluate(later).trials
    first = np.array([trial.rank == 1 for trial in trials])
    matched = np.array([trial.verdict == "matched" for trial in trials])
    print(
        f"  {streamed:4} streamed, {corrected:3} corrected: top-1 {first.mean():.1%}, "
        f"matched right {(matched & first).mean():.1%}, matched wrong {(matched & ~first).mean():.1%}",
        flush=True,
    )


def teach(title, library, scans):
    early, later = halves(scans)
    print(f"{title}: {len(later)} later scans")
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(library)
        report(db, later, 0, 0)
        corrected = 0
        for done, scan in enumerate(early, 1):
            (seen,) = db.stream([scan.replace(name=None)], enrol=False)
            if seen.verdict != "rejected" and (seen.verdict != "matched" or seen.name != scan.name):
                db.correct(seen.position, scan.name, reason="the published label")
                corrected += 1
            if done % -(-len(early) // STAGES) == 0 or done == len(early):
                report(db, later, done, corrected)


def main():
    teach("plastics that the library holds", load("plastics/library"), load("plastics/known"))
    teach("those and PLA, which it lacks", load("plastics/library"), load("plastics/known") + load("plastics/absent"))
    teach("minerals that the library holds", load("minerals/library"), load("minerals/known"))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*unlike every reference")
    main()
