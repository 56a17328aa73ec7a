"""Accuracy and verdicts on measured spectra, by `evaluate`; and learning from nothing: python -m benchmarks.accuracy"""

import tempfile

import numpy as np

import ramandb
from tests.measured import load

ORDERS = 5


def identification(kind):
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(load(f"{kind}/library"))
        print(f"{kind}, other specimens:", db.evaluate(load(f"{kind}/known") + load(f"{kind}/absent")))
        print(f"{kind}, leaving one specimen out:", db.evaluate(), flush=True)


def learning(scans):
    """Substances and references enrolled, the share matched, and the share of matches with the scan's own label."""
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        seen = list(zip(db.stream(scan.replace(name=None) for scan in scans), scans, strict=True))
        status = db.status()
    truth = {observation.reference_id: scan.name for observation, scan in seen if observation.enrolled}
    pure = [truth[o.hits[0].reference_id] == scan.name for o, scan in seen if o.verdict == "matched"]
    return status.substances, status.references, len(pure) / len(scans), np.mean(pure)


def main():
    identification("minerals")
    identification("plastics")
    raw = load("plastics/known")
    for seed in range(ORDERS):
        figures = learning([raw[i] for i in np.random.default_rng(seed).permutation(len(raw))])
        print(
            "stream of {} plastics: {} substances, {} references, {:.1%} matched, {:.1%} pure".format(
                len(raw), *figures
            )
        )
    substances, *_ = learning(load("chemicals"))
    print(f"stream of {len(load('chemicals'))} chemicals: {substances} substances")


if __name__ == "__main__":
    main()
