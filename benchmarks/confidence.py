"""Refit the weights of a match's confidence, from the libraries alone: python -m benchmarks.confidence

No query set is read. A library's spectrum, as it is or with simulated damage, is tried with its specimen left out
("others"), with only one other specimen left in ("one"), or with its whole substance left out ("absent").
"""

import functools

import numpy as np

from ramandb_index.coders import encode
from ramandb_index.partial import nearest
from ramandb_spectra.axis import raman_shifts
from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.decide import decide
from ramandb_spectra.matching.evidence import WEIGHTS
from ramandb_spectra.matching.filters import gaussian_blur
from ramandb_spectra.matching.prepare import CONTOUR_STEP, prepare
from ramandb_spectra.matching.shortlist import SHORTLIST
from ramandb_spectra.matching.verdict import Thresholds
from tests.measured import load

# Library, damaged copies of each spectrum, what is left in, sizes to cut the library down to, and weight in the fit.
# Minerals weigh most: they are many, and they have the closest relatives.
TRIALS = (
    ("minerals/library", 0, "others", None, 1.0),
    ("minerals/library", 0, "one", None, 1.0),
    ("minerals/library", 0, "absent", None, 2.0),
    ("minerals/library", 0, "one", (1, 5, 30), 0.2),
    ("minerals/library", 0, "absent", (1, 5, 30), 0.2),
    ("plastics/library", 3, "others", None, 0.5),
    ("plastics/library", 3, "one", (2, 5, 30), 0.2),
    ("plastics/library", 3, "absent", None, 0.3),
    ("chemicals", 4, "all", None, 0.2),
    ("chemicals", 4, "absent", None, 0.2),
)


def damaged(spectrum, rng):
    """As a worse instrument would see it: blurred, resampled, shifted, tilted, fluorescent and noisy."""
    x, y = raman_shifts(spectrum)
    fine, axis = np.arange(x[0], x[-1]), np.arange(x[0], x[-1], rng.uniform(1.5, 4))
    blurred = gaussian_blur(np.interp(fine, x, y).astype(np.float32), rng.uniform(1, 4.5))
    along = (axis - axis[0]) / 3000
    bands = np.interp(axis + rng.normal(0, 3) + rng.normal(0, 2) * (2 * along - 1), fine, blurred)
    bands *= np.exp(rng.normal() * (along - along.mean())) / np.ptp(blurred[fine > 200])
    glow = np.exp(-(((axis - rng.uniform(0, 3500)) / rng.uniform(600, 2000)) ** 2))
    noise = rng.normal(size=len(axis)) * 10 ** rng.uniform(-2.5, -0.9) * np.sqrt(0.2 + glow)
    return spectrum.replace(x=axis, y=bands + glow * 10 ** rng.uniform(-1, 1.3) + noise, unit="cm-1")


@functools.cache
def prepared(archive, copies):
    rng = np.random.default_rng(5)
    spectra = [damaged(spectrum, rng) for _ in range(copies) for spectrum in load(archive)] or load(archive)
    return [(scan, encode(scan.contour, "ldm", CONTOUR_STEP)) for scan in (prepare(each, Grid()) for each in spectra)]


def trials(archive, copies, left_in, sizes):
    """Each trial's decision, whether its first hit is right, and a weight that keeps common substances from ruling."""
    references, codes = zip(*prepared(archive, 0), strict=True)
    codes, profiles = np.array(codes), np.array([each.profile for each in references])
    spans = np.array([each.span for each in references], np.int32)
    substances = np.unique([each.name for each in load(archive)], return_inverse=True)[1]
    specimens = np.unique([each.metadata["specimen"] for each in load(archive)], return_inverse=True)[1]
    rng = np.random.default_rng(0)
    for number, (query, code) in enumerate(prepared(archive, copies)):
        row = number % len(references)
        same = substances == substances[row]
        others = same & (specimens != specimens[row])
        if left_in in ("others", "one") and not others.any():
            continue
        allowed = np.isin(substances, rng.choice(substances.max() + 1, rng.choice(sizes))) & ~same if sizes else ~same
        if left_in == "one":
            allowed |= specimens == rng.choice(specimens[others])
        elif left_in != "absent":
            allowed |= others if left_in == "others" else same
        rows = np.sort(nearest(codes, spans, code, query.keep, SHORTLIST, allowed=allowed)[0])
        decision = decide(query, profiles[rows], spans[rows], substances[rows], np.zeros(len(rows), bool), Thresholds())
        if decision.evidence:
            yield decision, same[rows[decision.rows[0]]], 1.0 if copies or left_in == "absent" else same.sum() ** -0.5


def logistic(terms, right, weights):
    """Weighted maximum likelihood, by Newton's method."""
    fit = np.zeros(terms.shape[1])
    for _ in range(25):
        chance = 1 / (1 + np.exp(-terms @ fit))
        fit += np.linalg.solve(
            (terms.T * weights * chance * (1 - chance)) @ terms, terms.T @ (weights * (right - chance))
        )
    return fit


def main():
    terms, rights, weights = [], [], []
    for *kind, weight in TRIALS:
        decisions, right, shares = (np.array(column) for column in zip(*trials(*kind), strict=True))
        shares, verdicts = shares / shares.sum(), np.array([decision.verdict for decision in decisions])
        matched = verdicts == "matched"
        print(
            f"{' '.join(map(str, kind)):42} {len(right):4} trials: top-1 {shares @ right:6.1%}, "
            f"matched right {shares @ (matched & right):5.1%}, wrong {shares @ (matched & ~right):5.1%}, "
            f"unknown {shares @ (verdicts == 'unknown'):5.1%}"
        )
        terms += [decision.evidence.terms for decision in decisions]
        rights.extend(right)
        weights.extend(shares * weight)
    print("fitted", logistic(np.array(terms), np.array(rights), np.array(weights)).round(2).tolist())
    print("in use", list(WEIGHTS))


if __name__ == "__main__":
    main()
