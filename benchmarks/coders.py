"""Every coder against every distance on the measured minerals: python -m benchmarks.coders

The queries are other specimens of the library's minerals. Only the codes rank: nothing is rescored.
"""

import time

import numpy as np

from ramandb_index import decode, default_step, encode, search
from ramandb_index.coders import CODERS
from ramandb_index.comparison import METRICS
from ramandb_spectra.core import Grid
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.profile import CONTOUR_STEP
from tests.measured import load

DEPTH = 100
FEEDS = {
    "signal": lambda prepared: (prepared.signal, default_step(prepared.signal[slice(*prepared.span)])),
    "contour": lambda prepared: (prepared.contour, CONTOUR_STEP),
}


def coded(scans, feed, coder):
    """The codes, the mean over scans of the mean and the maximum error as shares of the top, and the time of one."""
    fed = [FEEDS[feed](prepared) for prepared in scans]
    encode([0.0])
    start = time.perf_counter()
    codes = np.array([encode(signal, coder, step) for signal, step in fed])
    seconds = (time.perf_counter() - start) / len(scans)
    errors = [
        np.abs(decode(code, coder, step) - signal)[prepared.keep] / np.abs(signal).max()
        for prepared, code, (signal, step) in zip(scans, codes, fed, strict=True)
    ]
    return codes, np.mean([error.mean() for error in errors]), np.mean([error.max() for error in errors]), seconds


def main():
    spectra = load("minerals/library") + load("minerals/known")
    size, grid = len(load("minerals/library")), Grid()
    names, scans = np.array([spectrum.name for spectrum in spectra]), [prepare(spectrum, grid) for spectrum in spectra]
    spans = np.array([prepared.span for prepared in scans[:size]], np.int32)
    print(f"{len(scans) - size} queries, {size:,} references; a cell is first / among {DEPTH} / ms on 1 thread\n")
    print("| Fed | Coder | Mean error | Maximum error | Coding, µs |", " | ".join(map(str.title, METRICS)), "|")
    print("| --- " * (5 + len(METRICS)) + "|")
    for feed in FEEDS:
        for coder in CODERS:
            codes, mean, most, seconds = coded(scans, feed, coder)
            cells = [feed, coder.upper(), f"{mean:.1%}", f"{most:.0%}", f"{seconds * 1e6:.0f}"]
            for metric in METRICS:
                right, times = [], []
                for name, code, query in zip(names[size:], codes[size:], scans[size:], strict=True):
                    start = time.perf_counter()
                    ids, _ = search.nearest(codes[:size], spans, code, query.keep, DEPTH, metric, threads=1)
                    times.append(time.perf_counter() - start)
                    right.append(((names[ids[:1]] == name).any(), (names[ids] == name).any()))
                first, among = np.mean(right, axis=0)
                cells.append(f"{first:.1%} / {among:.1%} / {np.median(times) * 1e3:.2f}")
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
