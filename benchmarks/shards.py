"""Ray shards beside one process, on one machine: python -m benchmarks.shards [FOLDER [SIZE]]

The library is that of `benchmarks.scale`, a million perturbed copies of measured minerals, and FOLDER may be the same.
The cluster is one node on loopback, in a network namespace of its own where one can be made.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import ramandb
from benchmarks.libraries import grow
from benchmarks.scale import timed
from tests.measured import load
from tests.ray_cluster import LOOPBACK_ONLY, local_cluster, run_isolated
from tests.serving import server_process

SHARDS, QUERIES, SLOW_QUERIES = 2, 300, 5


def measure(folder, label, *flags):
    queries = load("minerals/known")[:QUERIES]
    start = time.perf_counter()
    with server_process(folder, "--log-level", "warning", *flags) as (server, address), ramandb.connect(address) as db:
        db.identify(queries[0])
        ready = time.perf_counter() - start
        seconds, answers = zip(*(timed(db.identify, query) for query in queries), strict=True)
        edit = [timed(db.identify, query, metric="levenshtein")[0] for query in queries[:SLOW_QUERIES]]
        rate = len(queries) / timed(list, db.stream(queries, enrol=False))[0]
        shards = [each for each in psutil.process_iter(["name"]) if each.info["name"].startswith("ray::Shard")]
        memory = [f"{each.memory_info().rss / 1e9:.2f}" for each in (psutil.Process(server.pid), *shards)]
    print(
        f"{label}: start {ready:.1f} s, identify {np.median(seconds) * 1e3:.1f} ms, "
        f"levenshtein {np.median(edit) * 1e3:.0f} ms, stream {rate:.0f} a second, "
        f"resident GB (server, then shards) {', '.join(memory)}",
        flush=True,
    )
    return np.median(seconds), answers


def main(folder, size):
    grow(folder, size)
    single, expected = measure(folder, "one process")
    with local_cluster() as address:
        for label in (f"{SHARDS} shards, filled from the log", f"{SHARDS} shards, restarted"):
            sharded, answers = measure(folder, label, "--ray", address, "--shards", str(SHARDS))
    same = sum(ours == theirs for ours, theirs in zip(answers, expected, strict=True))
    print(f"{size:,} references: identify takes {sharded / single:.2f}x as long; {same} of {QUERIES} answers are equal")


if __name__ == "__main__":
    if not os.environ.items() >= LOOPBACK_ONLY.items():
        sys.exit(run_isolated("-m", "benchmarks.shards", *sys.argv[1:]).returncode)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch), int(sys.argv[2]) if sys.argv[2:] else 1_000_000)
