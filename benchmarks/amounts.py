"""Models of amounts beside plain PLS, on standards that neither saw: python -m benchmarks.amounts"""

import csv
import tempfile

import numpy as np

import ramandb
from ramandb_spectra.signal.pls import fit_pls, split_groups
from tests.measured import DATA, load

FEW = 8  # compositions


def data_sets():
    """name, axis, scans, amounts of shape (analytes, scans), groups"""
    for path in sorted(DATA.glob("amounts/*.npz")):
        with np.load(path) as stored:
            yield path.stem, stored["x"], stored["Y"].astype(float), stored["targets"].astype(float).T, stored["groups"]
    powders = load("mixtures/amino-acids-in-clay/mixtures")
    with (DATA / "mixtures/amino-acids-in-clay/amounts.csv").open() as table:
        rows = {row[0]: row[1:] for row in csv.reader(table)}
    known = np.array([rows[each.metadata["specimen"]] for each in powders], float).T
    yield "amino acids in clay", powders[0].x, np.array([each.y for each in powders]), known, np.arange(len(powders))


def cross_validate(rows, targets, factors, folds):
    """Each row's predictions by the regressions that did not see its fold, of shape (targets, factors, rows)."""
    if rows.shape[1] > len(rows):  # PLS does not notice a rotation, and this one leaves as many points as rows
        rows = np.transpose(np.linalg.qr(rows.T, mode="r"))
    predicted = np.full((len(targets), factors, len(rows)), np.nan)
    for out in folds:
        predicted[..., out] = fit_pls(rows[~out], targets[:, ~out], factors).predict(rows[out])
    return predicted


def plain_pls(rows, known, groups, unseen):
    """On the raw counts, with 1 to 12 factors as three folds of groups choose."""
    errors = ((cross_validate(rows, known, 12, split_groups(groups, 3)) - known[:, None]) ** 2).mean(axis=2)
    return fit_pls(rows, known, 12).predict(unseen)[np.arange(len(known)), errors.argmin(axis=1)]


def score(db, x, rows, known, groups, unseen):
    names = [f"analyte {at}" for at in range(len(known))]
    amounts = dict(zip(names, known[:, ~unseen], strict=True))
    db.calibrate_amounts("model", ramandb.Stack(x, rows[~unseen]), amounts, groups[~unseen])
    found = [db.amounts(scan, "model") for scan in ramandb.Stack(x, rows[unseen])]
    values, stated = np.array([[(f.amounts[name].value, f.amounts[name].error) for name in names] for f in found]).T
    peer = plain_pls(rows[~unseen], known[:, ~unseen], groups[~unseen], rows[unseen])
    errors = values - known[:, unseen]
    ratio = np.mean(np.linalg.norm(errors, axis=1) / np.linalg.norm(peer - known[:, unseen], axis=1))
    return ratio, np.mean(np.abs(errors) <= 2 * stated), np.mean([each.outside for each in found])


def main():
    print("| Data | Standards | Error over plain PLS's | Within two stated errors | Flagged as outside |")
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        for name, x, rows, known, groups in data_sets():
            samples = np.unique(known.T, axis=0, return_inverse=True)[1].ravel()
            thirds = [(groups, np.isin(groups, np.unique(groups)[at::3])) for at in range(3)]
            few = [(samples, ~np.isin(samples, rng.choice(samples.max() + 1, FEW, replace=False))) for _ in range(6)]
            for title, splits in (("two thirds", thirds), (FEW, few)):
                ratio, inside, outside = np.mean([score(db, x, rows, known, *split) for split in splits], axis=0)
                print(f"| {name} | {title} | {ratio:.2f} | {100 * inside:.0f} % | {100 * outside:.0f} % |", flush=True)


if __name__ == "__main__":
    main()
