"""Questions about 100,000 and 1,000,000 logged scans, through gRPC: python -m benchmarks.scans [FOLDER]

The scans are simulated, with 1,000 points and four metadata keys. A million take 2 GB and twelve minutes to log; FOLDER
keeps them for another run. SQLite gets the same filter, in this process, on a table with the indexes that suit it.
"""

import sqlite3
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

import ramandb
from ramandb_server.database.folder import read_only_log
from tests.serving import server_process
from tests.simulated import AXIS, references, scan, signal

SIZES, KNOWN, SUBSTANCES, STACKED = (100_000, 1_000_000), 40, 50, 100_000
SIGNALS = [signal(number) for number in range(SUBSTANCES)]


def tags(number):
    return {"lot": f"L{number // 60}", "line": "AB"[number % 2], "operator": f"op {number % 7}", "file": f"{number}"}


def simulated(start, stop):
    rng = np.random.default_rng(start)
    for number in range(start, stop):
        y = (SIGNALS[rng.integers(SUBSTANCES)] + rng.normal(300, 4, len(AXIS))).round()
        yield ramandb.Spectrum(AXIS, y, instrument=f"probe {number % 3}", metadata=tags(number))


def log_scans(db, start, stop):
    """Gives the scans a second."""
    spent = 0.0
    for first in range(start, stop, 10_000):
        block = list(simulated(first, min(first + 10_000, stop)))
        spent += seconds(lambda block=block: sum(1 for _ in db.stream(block, enrol=False)))
    return (stop - start) / (spent or 1)


def seconds(job):
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def median_ms(db, job):
    """Each run follows a new scan, so that nothing is answered from a cache."""
    return 1e3 * statistics.median((list(db.stream([scan(1, take)])), seconds(job))[1] for take in range(7))


def by_sqlite(size):
    """The microseconds to insert a scan, and the milliseconds to list those that pass the broad filter."""
    with tempfile.TemporaryDirectory() as scratch:
        db = sqlite3.connect(Path(scratch, "scans"))
        db.executescript(
            "pragma synchronous = off; create table scans (position integer primary key, verdict, instrument);"
            "create table tags (key, value, position, primary key (key, value, position)) without rowid"
        )
        started = time.perf_counter()
        db.executemany("insert into scans values (?, ?, ?)", ((at, at % 5 > 0, at % 3) for at in range(size)))
        db.executemany("insert into tags values (?, ?, ?)", ((*at, n) for n in range(size) for at in tags(n).items()))
        db.commit()
        inserted = time.perf_counter() - started
        query = "select position from tags join scans using (position) where key = ? and value = ? and verdict"
        listed = min(seconds(lambda: db.execute(query, ("line", "A")).fetchall()) for _ in range(3))
        db.close()
    return 1e6 * inserted / size, 1e3 * listed


def measure(folder, size):
    with ramandb.open(folder) as db:
        db.add(references(KNOWN))
        log_scans(db, db.status().observations, size)
        db.replay()  # which drops the index of the scans
    with read_only_log(folder) as log:
        reading = seconds(lambda: sum(1 for _ in log.events(0, STACKED)))
    with server_process(folder, stderr=subprocess.DEVNULL) as (server, address), ramandb.connect(address) as db:
        figures = {"first use, s": seconds(db.scans), "SQLite: µs a scan, ms for the broad filter": by_sqlite(size)}
        jobs = {
            "a lot's page": lambda: db.scans(where={"lot": "L77"})[:50][-1],
            "a broad filter's page": lambda: db.scans(where={"line": "A"}, verdict="matched")[49],
            "a substance and a date": lambda: db.scans(substance="substance 3", since="2020-01-01")[49],
            "like a spectrum": lambda: db.scans(like=scan(45)),
            "like it, filtered": lambda: db.scans(like=scan(45), where={"line": "A"}),
            "like it, by Levenshtein": lambda: db.scans(like=scan(45), metric="levenshtein"),
            "the next question": lambda: db.questions(1),
        }
        figures |= {f"{name}, ms": median_ms(db, job) for name, job in jobs.items()}
        figures["a stack of 100,000, over reading their events"] = seconds(db.scans(limit=STACKED).stack) / reading
        memory = psutil.Process(server.pid).memory_info()
        figures["the server's own memory, and with mapped files, GB"] = (
            (memory.rss - memory.shared) / 1e9,
            memory.rss / 1e9,
        )
        figures["a stream's rate while asked each second, over alone"] = slowdown(db, size)
    return figures


def slowdown(db, start):
    def ask():
        while not done.wait(1):
            db.scans(where={"lot": "L77"})

    ratios = []
    for turn in range(5):
        alone, done = log_scans(db, start + turn, start + turn + 5_000), threading.Event()
        db.scans(limit=1)
        (asker := threading.Thread(target=ask)).start()
        ratios.append(log_scans(db, start + turn, start + turn + 5_000) / alone)
        done.set()
        asker.join()
    return statistics.median(ratios)


def main():
    with tempfile.TemporaryDirectory(prefix="ramandb-") as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        for size in SIZES:
            print(f"{size:,} scans")
            for name, figure in measure(folder / str(size), size).items():
                print(f"  {name}: {np.round(figure, 2)}", flush=True)


if __name__ == "__main__":
    main()
