"""Accuracy and verdicts on measured spectra, by `evaluate`; and learning from nothing: python -m benchmarks.accuracy

Each set is judged by weights that were fitted without the sources of its scans and of its library.
"""

import tempfile

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.signal import savgol_filter

import ramandb
from benchmarks.confidence import weights_without
from benchmarks.confidence_trials import sources_of
from ramandb_spectra.core import Grid
from ramandb_spectra.matching.prepare import prepare
from tests.measured import DATA, load

ORDERS = 5
WINDOW = 15  # grid points of the derivative's filter; the best of 11, 15 and 21 on these spectra
FIELD = (
    ("polymers", "plastics/library"),
    ("biofilm", "field/biofilm/library"),
    ("openraman", "field/openraman/library"),
    ("pigments", "field/pigments/library"),
)


def slopes(spectra):
    """Smoothed first derivatives of the despiked, baseline-removed signals, and where each was measured."""
    prepared = [prepare(spectrum, Grid()) for spectrum in spectra]
    measured = minimum_filter1d(np.array([each.measured & (Grid().axis > 150) for each in prepared], float), WINDOW)
    signals = np.array([each.signal / each.signal.max() for each in prepared])
    return savgol_filter(signals, WINDOW, 2, deriv=1) * measured, measured


def derivative_top1(library, queries, leave_specimen_out=False):
    """The stronger common search: the cosine of smoothed first derivatives, over the range that each pair shares."""
    (ours, in_ours), (theirs, in_theirs) = slopes(queries), slopes(library)
    cosines = ours @ theirs.T / np.sqrt((ours**2 @ in_theirs.T) * (in_ours @ theirs.T**2) + 1e-30)
    same = np.array([query.name for query in queries])[:, None] == [each.name for each in library]
    if leave_specimen_out:
        specimens = np.array([each.metadata["specimen"] for each in library])
        own = same & (specimens[:, None] == specimens)
        cosines[own], same = -1, same & ~own
    return same[np.arange(len(queries)), cosines.argmax(axis=1)][same.any(axis=1)].mean()


def identification(title, archive, queries, itself=False):
    library = load(archive)
    scans = [
        scan
        for part in ("known", "absent")
        if (DATA / queries / f"{part}.npz").exists()
        for scan in load(f"{queries}/{part}")
    ]
    left_out = weights_without(sources_of(archive, f"{queries}/known"))
    with left_out, tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(library)
        runs = [("", db.evaluate(scans), (scans,))]
        if itself:
            runs.append((", one specimen out", db.evaluate(), (library, True)))
        for how, result, peer in runs:
            print(f"{title}{how}: {result}\n  absent, offered a name: {result.absent_offered}")
            if result.known:
                print(f"  top-1 by first derivatives {derivative_top1(library, *peer):.1%}", flush=True)


def learning(scans, source):
    """Substances and references enrolled, the share matched, and the share of matches with the scan's own label."""
    with weights_without({source}), tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        seen = list(zip(db.stream(scan.replace(name=None) for scan in scans), scans, strict=True))
        status = db.status()
    truth = {observation.reference_id: scan.name for observation, scan in seen if observation.enrolled}
    pure = [truth[o.hits[0].reference_id] == scan.name for o, scan in seen if o.verdict == "matched"]
    return status.substances, status.references, len(pure) / len(scans), np.mean(pure)


def main():
    for kind in ("minerals", "plastics"):
        identification(kind, f"{kind}/library", kind, itself=True)
    for kind, library in FIELD:
        identification(kind, library, f"field/{kind}")
    raw = load("plastics/known")
    for seed in range(ORDERS):
        figures = learning([raw[i] for i in np.random.default_rng(seed).permutation(len(raw))], "plastics")
        print(
            "stream of {} plastics: {} substances, {} references, {:.1%} matched, {:.1%} pure".format(
                len(raw), *figures
            )
        )
    substances, *_ = learning(load("chemicals"), "chemicals")
    print(f"stream of {len(load('chemicals'))} chemicals: {substances} substances")
    pigments = load("field/pigments/library") + load("field/pigments/absent")
    for title, scans in (("biofilm", load("field/biofilm/known")), ("pigments", pigments)):
        shuffled = [scans[i] for i in np.random.default_rng(0).permutation(len(scans))]
        substances, _, matched, pure = learning(shuffled, title)
        print(f"stream of {len(scans)} {title}: {substances} substances, {matched * (1 - pure):.1%} joined wrongly")


if __name__ == "__main__":
    main()
