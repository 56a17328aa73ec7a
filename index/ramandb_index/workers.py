"""Spread work over the cores. The kernels release the GIL, so threads are enough."""

import contextlib
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Q = TypeVar("Q")
T = TypeVar("T")

LEAST_SHARE_NS = 400_000  # waking a thread and merging its hits takes about 100 µs, so a smaller share gains little


@functools.cache
def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_this_thread = threading.local()


@functools.cache
def _thread_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), "ramandb-worker", setattr, (_this_thread, "is_worker", True))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_thread_pool.cache_clear)  # a child has none of its parent's threads


def submit(task: Callable[..., T], *arguments: object) -> Future[T]:
    """Run a task on a worker. What a worker submits it runs at once, so that none ever waits for another."""
    if not getattr(_this_thread, "is_worker", False):
        with contextlib.suppress(RuntimeError):  # the interpreter is shutting down, or may start no more threads
            return _thread_pool().submit(task, *arguments)
    future: Future[T] = Future()
    try:
        future.set_result(task(*arguments))
    except Exception as error:
        future.set_exception(error)
    return future


def map_in_order(task: Callable[[Q], T], items: Iterable[Q]) -> Iterator[T]:
    """`map` on all the cores. It works only a few items ahead of its reader, and stops when that does."""
    started: deque[Future[T]] = deque()
    try:
        for item in items:
            started.append(submit(task, item))
            if len(started) > cores():
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        for future in started:
            future.cancel()


def map_over_rows(task: Callable[[int, int], T], rows: int, row_ns: float, threads: int | None) -> list[T]:
    """The results of `task(start, stop)` over consecutive ranges that cover `rows`, each row costing about `row_ns`.

    The caller works too, and takes back any share that the pool has not begun, so a busy pool never holds it up.
    """
    shares = min(threads or cores(), rows, int(rows * row_ns / LEAST_SHARE_NS))
    if shares <= 1 or getattr(_this_thread, "is_worker", False):
        return [task(0, rows)]
    first, *others = [(rows * i // shares, rows * (i + 1) // shares) for i in range(shares)]
    futures = [submit(task, *share) for share in others]
    results = [task(*first)]
    for future, share in zip(futures, others, strict=True):
        results.append(task(*share) if future.cancel() else future.result())
    return results
