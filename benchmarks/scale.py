"""Time and memory at each tenfold size: python -m benchmarks.scale [FOLDER [SIZE...]]

The references are perturbed copies of measured minerals. A million take about 30 GB of disk and 20 minutes.
Each size is measured in a new `ramandb serve` process, through gRPC.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import ramandb
from benchmarks.libraries import grow
from ramandb_index import CodeIndex
from tests.measured import load
from tests.serving import server_process

SIZES = 10_000, 100_000, 1_000_000
STRANGERS = 40


def timed(action, *arguments, **options):
    start = time.perf_counter()
    result = action(*arguments, **options)
    return time.perf_counter() - start, result


def enrolment(db):
    """Median seconds for an unknown scan: searched and logged, and then searched, checked for a blend and enrolled."""
    strangers = load("minerals/absent")
    seconds = []
    for stranger in strangers:
        db.identify(stranger)  # or only the first of the two would pay for finding its family
        logged, (seen,) = timed(list, db.stream([stranger], enrol=False))
        if seen.verdict == "unknown":
            enrolled, (seen,) = timed(list, db.stream([stranger]))
            if seen.enrolled:
                seconds.append((logged, enrolled))
                db.retire(seen.reference_id, reason="keep the benchmark repeatable")
        if len(seconds) == STRANGERS:
            break
    return np.median(seconds, axis=0)


def pass_over_codes(count):
    """The median seconds of one Hamming search, on all cores, among so many random codes."""
    codes, index = np.random.default_rng(0).integers(256, size=(count, 256), dtype=np.uint8), CodeIndex()
    index.add(codes)
    return np.median([timed(index.search, code)[0] for code in codes[:50]])


def measure(folder):
    queries = load("minerals/known")
    start = time.perf_counter()
    with server_process(folder, "--log-level", "warning") as (process, address), ramandb.connect(address) as db:
        db.identify(queries[0])
        restart = time.perf_counter() - start
        search = np.median([timed(db.identify, query)[0] for query in queries])
        again = np.median([timed(db.identify, query)[0] for query in queries])
        one_pass = pass_over_codes(db.status().references)
        logged, enrolled = enrolment(db)
        resident = psutil.Process(process.pid).memory_info().rss
        seconds, replayed = timed(db.replay)
    assert replayed.digest == replayed.live_digest
    disk = sum(path.stat().st_size for path in folder.rglob("*"))
    print(
        f"{replayed.status.references:>9,} references: restart to first answer {restart:.1f} s, "
        f"resident {resident / 1e9:.2f} GB, identify {search * 1e3:.1f} ms ({search / one_pass:.1f} passes), "
        f"again {again * 1e3:.1f} ms ({again / one_pass:.1f} passes), "
        f"enrolment adds {(enrolled - logged) * 1e3:.1f} ms ({(enrolled - logged) / search:.2f} of a search), "
        f"replay {replayed.status.position / seconds:,.0f} events a second, disk {disk / 1e9:.1f} GB",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        for size in map(int, sys.argv[2:] or SIZES):
            grow(folder, size)
            measure(folder)
