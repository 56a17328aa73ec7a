"""How the time for a stack grows, and where a scan's time goes: python -m benchmarks.bulk

The library is the measured minerals. The scans are other specimens, put on one axis of 1,000 points, with simulated
noise.
"""

import contextlib
import tempfile
import threading
import time
from collections import Counter
from unittest import mock

import numpy as np
import psutil

import ramandb
from benchmarks.libraries import measured
from ramandb.calls import identifier
from ramandb_server.projections import library
from ramandb_server.queries import identify
from ramandb_spectra.matching import decide, probability, score
from tests.measured import load

AXIS, TIMED, MANY = np.arange(200, 1400, 1.2), 8_000, 100_000
STAGES = {
    "preparing": (library, "prepare_block"),
    "picking bands": (decide, "marked_bands"),
    "shortlist by code": (score, "find_near"),
    "rescoring": (score, "rescore"),
    "fitting the first hits": (probability, "explain"),
    "probabilities": (decide, "appraise"),
    "fitting blends": (decide, "find_blends"),
    "trying the axis elsewhere": (decide, "find_wrong_axes"),
    "verdicts": (identify, "decide"),
    "reasons, names and band lists": (identify, "report", "reasons_of"),
    "making the SDK's objects": (identifier, "identifications_of"),
}


def stack_of(count):
    clean = np.array([np.interp(AXIS, each.x, each.y / each.y.max()) for each in load("minerals/known")], np.float32)
    rng = np.random.default_rng(0)
    rows = 5000 * clean[rng.integers(len(clean), size=count)] + 500
    rows += 20 * rng.standard_normal(rows.shape, np.float32)
    return ramandb.Stack(AXIS, rows)


def watched(db, stack):
    """Seconds, and the most memory in bytes that was taken meanwhile."""
    process = psutil.Process()
    before = peak = process.memory_info().rss
    start, work = time.perf_counter(), threading.Thread(target=db.identify_many, args=(stack,))
    work.start()
    while work.is_alive():
        peak = max(peak, process.memory_info().rss)
        work.join(0.05)
    return time.perf_counter() - start, peak - before


def growth(db):
    """The whole stack, and then each tenth of it, so that both times even out as much of the machine's noise."""
    stack = stack_of(MANY)
    seconds, memory = watched(db, stack)
    tenth = np.mean([watched(db, stack[start : start + MANY // 10])[0] for start in range(0, MANY, MANY // 10)])
    print(f"{MANY:,} scans: {seconds:.1f} s, {memory / 1e9:.2f} GB beyond the data")
    print(f"{seconds / tenth:.1f} times as long as a tenth of them, {tenth:.2f} s", flush=True)


def profile(db):
    """A stage's time is its own, less that of the stages that it calls. So every search counts under the same two."""
    spent, inner = Counter(), threading.local()

    def timed(stage, function):
        def run(*arguments, **options):
            outer, inner.seconds, start = getattr(inner, "seconds", 0), 0, time.thread_time()
            result = function(*arguments, **options)
            whole = time.thread_time() - start
            spent[stage] += whole - inner.seconds
            inner.seconds = outer + whole
            return result

        return run

    stack = stack_of(TIMED)
    with contextlib.ExitStack() as patches:
        for stage, (module, *names) in STAGES.items():
            for name in names:
                patches.enter_context(mock.patch.object(module, name, timed(stage, getattr(module, name))))
        start = time.process_time()
        db.identify_many(stack)
        whole = time.process_time() - start
    spent["messages, threads and the rest"] = whole - spent.total()
    for stage in (*STAGES, "messages, threads and the rest"):
        print(f"| {stage} | {spent[stage] / TIMED * 1e6:.0f} | {spent[stage] / whole:.0%} |")
    print(f"| all | {whole / TIMED * 1e6:.0f} | |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as database:
        database.add(measured())
        database.identify_many(stack_of(1_000))
        for part in (growth, profile):
            part(database)
