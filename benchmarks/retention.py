"""Bytes for each routinely matched scan under both retention settings, on simulated spectra of 1,000 points.

python -m benchmarks.retention
"""

import tempfile
from pathlib import Path

import numpy as np

import ramandb
from ramandb_server.database.folder import read_only_log
from tests.simulated import references, scan

SUBSTANCES, SCANS = 20, 1_000
KINDS = {
    "float64 axis and values": lambda s: s,
    "float32 axis, whole counts": lambda s: s.replace(x=s.x.astype(np.float32), y=s.y.round()),
}


def measure(stored_as, retention):
    """The mean bytes in a scan's event, and by which the file grew, and the bytes in a reference's event."""
    with tempfile.TemporaryDirectory(prefix="ramandb-") as scratch:
        file = Path(scratch, "events.lmdb")
        with ramandb.open(scratch) as database:
            database.add(map(stored_as, references(SUBSTANCES)))
            database.configure(retention=retention)
            before = file.stat().st_size
            scans = (stored_as(scan(take % SUBSTANCES, take, instrument="probe-1")) for take in range(SCANS))
            assert all(seen.verdict == "matched" for seen in database.stream(scans))
        with read_only_log(Path(scratch)) as log:
            sizes = [len(value) for value in log.values(log.position)]
        return np.mean(sizes[-SCANS:]), (file.stat().st_size - before) / SCANS, np.mean(sizes[1 : SUBSTANCES + 1])


def main():
    print(f"{'spectrum':<28}{'retention':<11}{'event':>8}{'on disk':>9}{'a reference':>13}")
    for kind, stored_as in KINDS.items():
        sizes = {retention: measure(stored_as, retention) for retention in ("spectra", "codes")}
        for retention, (event, disk, reference) in sizes.items():
            print(f"{kind:<28}{retention:<11}{event:8,.0f}{disk:9,.0f}{reference:13,.0f}")
        print(f"{'':<28}{'ratio':<11}{sizes['spectra'][0] / sizes['codes'][0]:8.1f}", end="")
        print(f"{sizes['spectra'][1] / sizes['codes'][1]:9.1f}")


if __name__ == "__main__":
    main()
