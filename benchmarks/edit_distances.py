"""Whether edit distances would help the default search on an axis that is off: python -m benchmarks.edit_distances

The queries are other specimens of the library's minerals, and minerals that it lacks, on simulated wrong axes.
"""

import tempfile
import time
from unittest import mock

import numpy as np

import ramandb
from ramandb_index.comparison import DEFAULT_BAND
from ramandb_server.projections.recipe import delta_codes
from ramandb_server.projections.references import ScopedReferences
from tests.measured import load

AXES = {
    "right": lambda x: x,
    "8 high": lambda x: x + 8,
    "16 high": lambda x: x + 16,
    "stretched, -8 to +8": lambda x: x + (x - 700) / 70,
    "bent, 10 each way": lambda x: x + 10 * np.sin(x / 200),
}


def nearest_by_levenshtein(references, scans, k, besides=None):
    """In place of `ScopedReferences.nearest`. With one reference or a few a substance, no second search is made."""
    library, rows = references._library, np.full((len(scans.summary), k), -1)
    for row, code, keep in zip(rows, delta_codes(scans, library.recipe), scans.keep, strict=True):
        if besides is None and keep.any():
            found = library.index.nearest(library.scope(), code, keep, k, "levenshtein", DEFAULT_BAND)[0]
            row[: len(found)] = found
    return rows


def score(db, known, absent, **options):
    """Per cent: right first, right among the candidates, matched wrongly, absent minerals offered a name; CPU ms."""
    start = time.process_time()
    answers, strangers = list(db.identify_many(known, **options)), list(db.identify_many(absent, **options))
    milliseconds = 1000 * (time.process_time() - start) / (len(known) + len(absent))
    rows = [
        (
            [hit.name for hit in found.hits[:1]] == [scan.name],
            scan.name in [hit.name for hit in found.candidates],
            found.name not in (None, scan.name),
        )
        for scan, found in zip(known, answers, strict=True)
    ]
    shares = (*np.mean(rows, axis=0), np.mean([bool(found.candidates) for found in strangers]))
    return " / ".join(f"{100 * share:.0f}" for share in shares) + f", {milliseconds:.1f} ms", answers, strangers


def main():
    print("axis | default | Levenshtein shortlist | Levenshtein first | offered for default unknowns: right, wrong")
    least = None
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(load("minerals/library"))
        for title, move in AXES.items():
            known, absent = ([s.replace(x=move(s.x)) for s in load(f"minerals/{n}")[::2]] for n in ("known", "absent"))
            default, answers, strangers = score(db, known, absent)
            with mock.patch.object(ScopedReferences, "nearest", nearest_by_levenshtein):
                shortlisted = score(db, known, absent)[0]
            firsts = [found.hits[:1] for found in db.identify_many(known + absent, metric="levenshtein", k=1)]
            right = np.array(
                [[hit.name for hit in first] == [s.name] for first, s in zip(firsts, known + absent, strict=True)]
            )
            scores = np.array([sum(hit.score for hit in first) for first in firsts])
            unknown = np.array([found.verdict == "unknown" for found in answers + strangers])
            least = least or np.quantile(scores[unknown], 0.9)  # nine in ten unknowns on a right axis stay unknown
            offered = right[unknown & (scores > least)]
            cells = default, shortlisted, f"{right[: len(known)].mean():.0%}", f"{offered.sum()}, {(~offered).sum()}"
            print(title, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
