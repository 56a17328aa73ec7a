"""Hold the server under streams and queries of simulated spectra; report latency, memory and losses. Linux only.

python -m benchmarks.load [--seconds 600] [--streams 16] [--rate 5] [--references 2000]
"""

import argparse
import os
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import ramandb
from benchmarks.ledger import Instrument, audit
from tests.serving import server_process
from tests.simulated import references, scan

NEW_EVERY = 200  # scans
QUERY_CLIENTS, QUERY_RATE = 2, 5  # and queries a second from each
SAMPLES = 10
FLAT_GROWTH = 1.1  # own memory at the end over that once the threads have all been used, at most


def query(address, number, known, over):
    """The seconds that each identification took. The status and the log's tail are read in between."""
    seconds = []
    with ramandb.connect(address) as database:
        while not over.wait(1 / QUERY_RATE):
            spectrum = scan((len(seconds) * 13 + number) % known, len(seconds))
            began = time.perf_counter()
            database.identify(spectrum)
            seconds.append(time.perf_counter() - began)
            if len(seconds) % QUERY_RATE == 0:
                next(database.log(database.status().position - 20))
    return seconds


def fsync_seconds(folder):
    """What the disk alone takes to store as much as a scan, for comparison."""
    seconds = []
    with (folder / "probe").open("wb", buffering=0) as file:
        for _ in range(200):
            began = time.perf_counter()
            file.write(bytes(16_384))
            os.fsync(file.fileno())
            seconds.append(time.perf_counter() - began)
    return seconds


def watch_memory(process, folder, seconds):
    """The server's own memory at each sample. The log's pages are apart: the system takes them back at need."""
    server, began, own = psutil.Process(process.pid), time.monotonic(), []
    print("second   own MB   mapped MB   log MB   threads")
    for sample in range(1, SAMPLES + 1):
        time.sleep(max(began + sample * seconds / SAMPLES - time.monotonic(), 0))
        memory, log = server.memory_info(), (folder / "events.lmdb").stat().st_size
        own.append(memory.rss - memory.shared)
        print(
            f"{time.monotonic() - began:6.0f} {own[-1] / 1e6:8.1f} {memory.shared / 1e6:11.1f} {log / 1e6:8.1f} "
            f"{server.num_threads():9}",
            flush=True,
        )
    return own


def show_latency(rows):
    print(f"\n{'ms':<14}{'count':>8}{'p50':>9}{'p95':>9}{'p99':>9}{'max':>9}")
    for label, seconds in rows.items():
        cells = "".join(f"{value:9.1f}" for value in 1000 * np.percentile(seconds, [50, 95, 99, 100]))
        print(f"{label:<14}{len(seconds):8,}{cells}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--streams", type=int, default=16)
    parser.add_argument("--rate", type=float, default=5, help="scans a second from each stream, at random times")
    parser.add_argument("--references", type=int, default=2_000)
    given = parser.parse_args()
    with (
        tempfile.TemporaryDirectory(prefix="ramandb-load-") as scratch,
        server_process(folder := Path(scratch), "--log-level", "warning") as (process, address),
        ThreadPoolExecutor(QUERY_CLIENTS) as pool,
    ):
        with ramandb.connect(address, timeout=600) as database:
            database.add(references(given.references))
        disk, over = fsync_seconds(folder), threading.Event()
        instruments = [
            Instrument(address, number, known=given.references, new_every=NEW_EVERY, rate=given.rate)
            for number in range(given.streams)
        ]
        queries = [pool.submit(query, address, number, given.references, over) for number in range(QUERY_CLIENTS)]
        try:
            own = watch_memory(process, folder, given.seconds)
        finally:
            over.set()
        asked = [seconds for client in queries for seconds in client.result()]
        result = audit(address, instruments)
    streamed = [seconds for instrument in instruments for seconds in instrument.seconds]
    show_latency({"streamed scan": streamed, "identify": asked, "bare fsync": disk})
    growth = own[-1] / own[1]
    print(f"\nmedian scan over median fsync: {np.median(streamed) / np.median(disk):.1f}")
    print(f"{len(streamed) / given.seconds:.1f} scans a second of {given.streams * given.rate:g} offered")
    print(f"own memory, last sample over second: {growth:.3f} ({'flat' if growth <= FLAT_GROWTH else 'GROWING'})")
    print(result)
    sys.exit(0 if result.sound and growth <= FLAT_GROWTH else 1)


if __name__ == "__main__":
    main()
