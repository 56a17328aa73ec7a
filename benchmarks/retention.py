"""The bytes of file that a routinely matched scan of 1,000 simulated points takes, kept whole and after pruning.

python -m benchmarks.retention
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import ramandb
from tests.simulated import references, scan

SUBSTANCES, SCANS = 20, 2_000
KINDS = {
    "whole counts, noise of 4": lambda s: s.replace(y=s.y.round()),
    "whole counts over 16 bits, noise of 160": lambda s: s.replace(y=(40 * s.y).round().clip(0, 65_535)),
    "float32 values": lambda s: s.replace(y=s.y.astype(np.float32)),
    "float64 values": lambda s: s,
}


def measure(sent_as, scans=SCANS):
    """The bytes by which the file grew for each scan, those left of them after pruning, and the seconds of that."""
    with tempfile.TemporaryDirectory(prefix="ramandb-") as scratch, ramandb.open(scratch) as database:
        file = Path(scratch, "events.lmdb")
        database.add(references(SUBSTANCES))
        before = file.stat().st_size
        sent = (sent_as(scan(take % SUBSTANCES, take, instrument="probe-1")) for take in range(scans))
        assert all(seen.verdict == "matched" for seen in database.stream(sent))
        grown, started = file.stat().st_size - before, time.perf_counter()
        database.prune(0)
        return grown / scans, (file.stat().st_size - before) / scans, time.perf_counter() - started


def main():
    print(f"{'intensities, on a float64 axis':<42}{'whole':>8}{'pruned':>8}{'pruned a second':>17}")
    for kind, sent_as in KINDS.items():
        whole, pruned, seconds = measure(sent_as)
        print(f"{kind:<42}{whole:8,.0f}{pruned:8,.0f}{SCANS / seconds:17,.0f}")


if __name__ == "__main__":
    main()
