"""Unmixing in a large library: its time, its effect on the stream, and pure samples."""

import threading
import time

import numpy as np

from benchmarks.libraries import perturbed
from benchmarks.mixtures_sets import blends, errors, holding, measured
from tests.measured import load

REFERENCES = 10_000


def timed(work, *arguments):
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def large_library():
    solvents, mixtures = measured("solvents-38")
    with holding([*solvents, *map(perturbed, range(REFERENCES - len(solvents)))]) as db:
        db.unmix(mixtures[0])
        identify = np.median([timed(db.identify, mixture)[0] for mixture in mixtures])
        eights = blends(solvents, solvents, [8], 10, disturbed=True)
        for title, samples in (("solvents-38", mixtures), ("simulated blends of 8, disturbed", eights)):
            seconds, results = zip(*(timed(db.unmix, sample) for sample in samples), strict=True)
            missed, false, total = errors(samples, results)
            print(
                f"{title} among {REFERENCES:,} references: {missed} missed and {false} false of {total}; "
                f"median {np.median(seconds):.2f} s ({np.median(seconds) / identify:.0f} searches), "
                f"longest {max(seconds):.2f} s"
            )
        beside_the_stream(db, solvents, mixtures[8])


def beside_the_stream(db, scans, mixture):
    def latency():
        return np.median([timed(list, db.stream([scan]))[0] for scan in scans * 3]) * 1e3

    def unmix_until(done, method):
        while not done.is_set():
            db.unmix(mixture, method)

    alone = latency()
    for method in ("best", "canberra"):
        done = threading.Event()
        worker = threading.Thread(target=unmix_until, args=(done, method))
        worker.start()
        beside = latency()
        done.set()
        worker.join()
        print(f"a streamed scan takes {alone:.1f} ms alone and {beside:.1f} ms beside {method} ({beside / alone:.1f}×)")


def pure_samples(db, title, samples):
    counts = np.array([len(db.unmix(sample).components) for sample in samples])
    print(
        f"{len(samples)} {title}: {sum(counts == 1)} give 1 component, {sum(counts == 0)} none, {sum(counts > 1)} more"
    )


if __name__ == "__main__":
    large_library()
    with holding(load("minerals/library")) as minerals:
        pure_samples(minerals, "other specimens of library minerals", load("minerals/known")[3::7])
