"""What calibration does to identification from a drifted instrument, and how often `best` takes a wrong reference.

The spectra are measured; the drift is simulated.
"""

import tempfile
from collections import Counter

import numpy as np

import ramandb
from tests.measured import DATA, load

DRIFTS = (0, 4, 8, 16)  # cm-1, about; the error also bends along the axis
PAIRS = 150


def drifted(spectrum, drift, instrument):
    x = spectrum.x + drift * (1 + 0.3 * np.sin(spectrum.x / 500))
    return ramandb.Spectrum(x, spectrum.y, instrument=instrument)


def outcome(db, scans, truth):
    """The shares that are right first, matched rightly and matched wrongly."""
    found = list(db.identify_many(scans))
    right = np.array([bool(f.hits) and f.hits[0].name == name for f, name in zip(found, truth, strict=True)])
    matched = np.array([f.verdict == "matched" for f in found])
    return " / ".join(f"{100 * share.mean():.0f}" for share in (right, right & matched, ~right & matched))


def identification(db):
    """Other specimens of the library's minerals, from an instrument that is calibrated on one scan of polystyrene."""
    known = load("minerals/known")
    truth = [spectrum.name for spectrum in known]
    own, primary = (ramandb.read(DATA / f"instruments/{n}/polystyrene.csv")[0] for n in ("invia532", "primary"))
    print("Percent right first / matched rightly / matched wrongly")
    print("| drift (cm-1) | drift reported | uncalibrated | mwfft | standard | best |")
    for drift in DRIFTS:
        name = f"drifted {drift}"
        scans = [drifted(spectrum, drift, name) for spectrum in known]
        list(db.stream(scans[::3], enrol=False))
        reported = db.instruments(name)[0].drift
        cells = ["none" if reported is None else f"{reported:+.1f}", outcome(db, scans, truth)]
        for method in ("mwfft", "standard", "best"):
            fitted_to = {"standard": "polystyrene"} if method == "standard" else {"references": primary}
            db.calibrate(name, drifted(own, drift, name), method=method, **fitted_to)
            cells.append(outcome(db, scans, truth))
        print(f"| {drift} | " + " | ".join(cells) + " |")


def refusals(db):
    """How often a scan is corrected towards a reference of the same substance, of another, and of the most alike."""
    rng, counts = np.random.default_rng(0), Counter()
    known, chemicals = load("minerals/known"), load("chemicals")
    for scan in (known[i] for i in rng.choice(len(known), PAIRS, replace=False)):
        others = [hit.name for hit in db.identify(scan, k=2).hits if hit.name != scan.name]
        strangers = [spectrum.name for spectrum in known if spectrum.name != scan.name]
        one, other = (chemicals[i] for i in rng.choice(len(chemicals), 2, replace=False))
        counts["another specimen of the same mineral"] += db.standardize(scan, scan.name).corrected
        counts["the most alike other mineral"] += db.standardize(scan, others[0]).corrected
        counts["a random other mineral"] += db.standardize(scan, str(rng.choice(strangers))).corrected
        counts["a random other chemical"] += db.standardize(one, other).corrected
    print()
    for label, count in counts.items():
        print(f"corrected towards {label}: {count} of {PAIRS}")


def main():
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(load("minerals/library"))
        identification(db)
        refusals(db)


if __name__ == "__main__":
    main()
