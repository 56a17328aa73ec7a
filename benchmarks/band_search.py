"""Search by band positions, and clustering, on the measured minerals: python -m benchmarks.band_search

Each list stands in for one that a person types: a query specimen's most prominent peaks, picked here by SciPy from
the spectrum as published, to the nearest cm⁻¹.
"""

import tempfile
import time

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

import ramandb
from tests.measured import load

LOWEST = 150  # cm⁻¹; below this lies the edge of many instruments' filters


def typed(spectrum, count):
    order, shifts = np.argsort(spectrum.x), np.arange(max(np.ceil(spectrum.x.min()), LOWEST), spectrum.x.max())
    smooth = gaussian_filter1d(np.interp(shifts, spectrum.x[order], spectrum.y[order]), 1.5)
    tops, found = find_peaks(smooth, prominence=0.03 * np.ptp(smooth))
    return shifts[tops[np.argsort(-found["prominences"])[:count]]]


def report(label, search, queries):
    right, times = [], []
    for query in queries:
        start = time.perf_counter()
        names = [hit.name for hit in search(query)]
        times.append(time.perf_counter() - start)
        right.append((query.name in names[:1], query.name in names))
    first, among = np.mean(right, axis=0)
    print(f"| {label} | {first:.1%} | {among:.1%} | {np.median(times) * 1e3:.0f} |", flush=True)


def main():
    queries = [query for query in load("minerals/known")[::2] if len(typed(query, 1))]
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        print(f"{len(queries)} queries, {db.add(load('minerals/library')).added:,} references\n")
        print("| Given | Right mineral first | Among 5 | ms |\n| --- | --- | --- | --- |")
        for count in (1, 3, 5, 8):
            report(f"strongest {count}", lambda query, count=count: db.search_bands(typed(query, count)).hits, queries)
        report("whole spectrum, to `identify`", lambda query: db.identify(query).hits, queries)
        for metric in ("hamming", "levenshtein"):
            start = time.perf_counter()
            pairs = db.cluster(metric=metric).duplicates
            alike = sum(pair.first.name == pair.second.name for pair in pairs)
            seconds = time.perf_counter() - start
            print(f"\nClustering by {metric}: {seconds:.1f} s; {len(pairs)} likely duplicates, {alike} of one mineral")


if __name__ == "__main__":
    main()
