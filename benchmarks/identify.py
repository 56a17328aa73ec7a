"""`identify` at 100,000 references beside a NumPy correlation search: python -m benchmarks.identify [FOLDER]

The references are perturbed copies of measured minerals, and the queries are other specimens. FOLDER keeps the library.
"""

import sys
import tempfile

import numpy as np

import ramandb
from benchmarks.kernels import race
from benchmarks.libraries import grow
from ramandb_server.queries.rank import rank_rows
from ramandb_spectra.matching.prepare import prepare
from tests.measured import load

SIZE, TIMED = 100_000, 200


def standardized(signals):
    signals = signals - signals.mean(axis=-1, keepdims=True)
    return signals / np.linalg.norm(signals, axis=-1, keepdims=True)


def main(folder):
    grow(folder, SIZE)
    queries = load("minerals/known")
    with ramandb.open(folder) as db:
        library = db._transport.service.engine.library
        rows = np.arange(library.count)
        matrix = np.concatenate([standardized(library.signals(part)[0]) for part in np.array_split(rows, 50)])

        def correlation(query):
            scores = matrix @ standardized(prepare(query, library.grid).signal)
            return np.argpartition(scores, -5)[-5:]

        ours, peer = race([db.identify, correlation], queries[:TIMED])
        print(f"{library.count:,} references, {matrix.shape[1]} points, {matrix.dtype}; medians of {TIMED} queries")
        print(f"identify {ours * 1e3:.2f} ms, NumPy {peer * 1e3:.1f} ms: {peer / ours:.1f}x")

        def everything(query):
            """Part by part, and then the best of all the parts with every reference of the first few."""
            scan = prepare(query, library.grid)
            best = np.concatenate([rank_rows(library, scan, part)[0][:10] for part in np.array_split(rows, 100)])
            best = rank_rows(library, scan, best)[0][:40]
            kin = np.flatnonzero(np.isin(library.substance, library.substance[best[:6]]))
            return library.name(rank_rows(library, scan, np.union1d(best, kin))[0][0])

        shortlisted = [found.hits[0].name if found.hits else None for found in db.identify_many(queries)]
        for label, names in (("shortlist", shortlisted), ("rescoring everything", map(everything, queries))):
            right = np.mean([name == query.name for name, query in zip(names, queries, strict=True)])
            print(f"top-1 of {len(queries)} queries, {label}: {right:.2%}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1] if len(sys.argv) > 1 else scratch)
