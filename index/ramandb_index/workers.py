"""Spread a scan over the cores. The kernels release the GIL, so threads are enough."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

LEAST_SHARE_NS = 400_000  # waking a thread and merging its hits takes about 100 µs, so a smaller share gains little


@functools.cache
def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _thread_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="ramandb-index")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_thread_pool.cache_clear)  # a child has none of its parent's threads


def map_over_rows(task: Callable[[int, int], T], rows: int, row_ns: float, threads: int | None) -> list[T]:
    """The results of `task(start, stop)` over consecutive ranges that cover `rows`, each row costing about `row_ns`.

    The caller works too, and takes back any share that the pool has not begun, so a busy pool never holds it up.
    """
    shares = min(threads or cores(), rows, int(rows * row_ns / LEAST_SHARE_NS))
    if shares <= 1:
        return [task(0, rows)]
    first, *others = [(rows * i // shares, rows * (i + 1) // shares) for i in range(shares)]
    try:
        futures = [_thread_pool().submit(task, *share) for share in others]
    except RuntimeError:  # the interpreter is shutting down, or may start no more threads
        return [task(0, rows)]
    results = [task(*first)]
    for future, share in zip(futures, others, strict=True):
        results.append(task(*share) if future.cancel() else future.result())
    return results
