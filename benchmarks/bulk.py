"""A stack beside the quickest common recipe, its growth, and where a scan's time goes: python -m benchmarks.bulk

The library is the measured minerals. The scans are other specimens, put on one axis of 1,000 points, with simulated
noise. The peer is a smoothed derivative and one matrix product in NumPy, which gives a name and no verdict.
"""

import contextlib
import tempfile
import threading
import time
from collections import Counter
from unittest import mock

import numpy as np
import psutil
from scipy.signal import savgol_filter

import ramandb
from benchmarks.kernels import race
from benchmarks.libraries import measured
from ramandb.calls import identifier
from ramandb_server.projections import library
from ramandb_server.queries import identify
from ramandb_spectra.matching import decide, ranking
from tests.measured import load

AXIS, TIMED, SIZES = np.arange(200, 1400, 1.2), 8_000, (10_000, 100_000)
STAGES = {
    "preparing": (library, "prepare_block"),
    "picking bands": (decide, "bands_of_scans"),
    "shortlist by code": (ranking, "find_near"),
    "rescoring": (ranking, "rescore"),
    "overlay and evidence": (decide, "appraise"),
    "verdict for one substance": (decide, "decide_alone"),
    "fitting blends": (decide, "find_blends"),
    "judging a blend's parts": (decide, "decide_blends"),
    "trying the axis elsewhere": (decide, "decide_off_axis"),
    "reasons, names and band lists": (identify, "report"),
    "making the SDK's objects": (identifier, "identifications_of"),
}


def stack_of(count):
    clean = np.array([np.interp(AXIS, each.x, each.y / each.y.max()) for each in load("minerals/known")], np.float32)
    rng = np.random.default_rng(0)
    rows = 5000 * clean[rng.integers(len(clean), size=count)] + 500
    rows += 20 * rng.standard_normal(rows.shape, np.float32)
    return ramandb.Stack(AXIS, rows)


def against_numpy(db):
    stack = stack_of(TIMED)
    slopes = savgol_filter([np.interp(AXIS, each.x, each.y) for each in measured()], 11, 3, deriv=1).astype(np.float32)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-9
    ways = {
        "NumPy": lambda _: (savgol_filter(stack.Y, 11, 3, deriv=1).astype(np.float32) @ slopes.T).argmax(axis=1),
        "a stack": lambda _: db.identify_many(stack),
        "a stack, not explained": lambda _: db.identify_many(stack, explain=False),
        "a list": lambda _: db.identify_many(list(stack)),
    }
    seconds = race(list(ways.values()), range(3))
    for way, each in zip(ways, seconds, strict=True):
        print(f"{way:24}{TIMED / each:8,.0f} scans a second, {each / seconds[0]:.1f} times NumPy's time", flush=True)


def growth(db):
    stack, process, seconds = stack_of(SIZES[-1]), psutil.Process(), []
    for size in SIZES:
        before = peak = process.memory_info().rss
        start, work = time.perf_counter(), threading.Thread(target=db.identify_many, args=(stack[:size],))
        work.start()
        while work.is_alive():
            peak = max(peak, process.memory_info().rss)
            work.join(0.05)
        seconds.append(time.perf_counter() - start)
        print(f"{size:,} scans: {seconds[-1]:.1f} s, {(peak - before) / 1e9:.2f} GB beyond the data", flush=True)
    print(f"{seconds[-1] / seconds[0]:.1f} times as long for {SIZES[-1] // SIZES[0]} times as many")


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
        for stage, (module, name) in STAGES.items():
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
        for part in (growth, against_numpy, profile):
            part(database)
