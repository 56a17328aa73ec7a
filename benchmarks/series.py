"""How well and how fast a reaction is traced: python -m benchmarks.series

Each reaction is simulated from four measured spectra: A + B -> C in a solvent, with noise, and a laser that fades by
15 %. The scans are other ones than the library's. Only C is asked for, with the solvent as the standard.
"""

import tempfile
import timeit

import numpy as np

import ramandb
from ramandb import processing
from tests.measured import load
from tests.simulated_maps import RATE, reaction

TIMES = 30.0 * np.arange(60)


def trial(db, parts, times=TIMES):
    x = np.linspace(max(each.x.min() for each in parts) + 20, min(each.x.max() for each in parts) - 5, 1000)
    pure = np.array([processing.remove_background(processing.resample(each, x)).y.clip(0) for each in parts])
    stack = reaction(times, pure / pure.max(axis=1, keepdims=True), x, drift=0.15)
    return stack, lambda: db.map(stack, substances=[parts[2].name], standard=parts[3].name).substances[0]


def errors(trace):
    done = 1 - np.exp(-RATE * TIMES)
    rate = trace.kinetics and trace.kinetics.rate
    shape = np.abs(trace.abundance / max(trace.abundance[-5:].mean(), 1e-9) - done / done[-5:].mean()).max()
    return 100 * shape, 100 * abs(rate / RATE - 1) if rate else 100


def main():
    library, rng = load("mixtures/solvents-38/library"), np.random.default_rng(0)
    scans = list({each.name: each for each in load("mixtures/solvents-38/repeats")}.values())
    reactions = [[scans[at] for at in rng.choice(len(scans), 4, replace=False)] for _ in range(30)]
    for whole in (False, True):
        found = []
        for parts in reactions:
            with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
                db.add(each for each in library if whole or each.name in (parts[2].name, parts[3].name))
                found.append(errors(trial(db, parts)[1]()))
        print(
            "all in the library" if whole else "without A and B", "; % of error in shape and rate: median, 90 %, most"
        )
        print(np.nanquantile(found, [0.5, 0.9, 1], axis=0).T.round(1))
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(library)
        stack, trace = trial(db, reactions[0], np.linspace(0, 1800, 10_000))
        ours, svd = (
            min(timeit.repeat(job, number=1, repeat=3)) for job in (trace, lambda: np.linalg.svd(stack.Y, False))
        )
        print(f"10,000 scans: {ours:.2f} s, {ours / svd:.2f} times NumPy's SVD")


if __name__ == "__main__":
    main()
