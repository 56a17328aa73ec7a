"""Receive a stream's next requests, and work on them, while the earlier ones wait for the disk."""

import contextlib
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from typing import TypeVar, cast

from ramandb_server.access.call import POLL_SECONDS, Call
from ramandb_server.database.writer import in_series

Q = TypeVar("Q")
T = TypeVar("T")
# Requests in hand for one stream; past it nothing more is read, which slows the sender down. A stream that is worked on
# in blocks has room for two of them.
WINDOW, BLOCK = 32, 96


def future_of(result: T) -> Future[T]:
    future: Future[T] = Future()
    future.set_result(result)
    return future


def each_of(results: Future[list[T]], count: int) -> list[Future[T]]:
    """A future for each of the results of a block."""
    futures: list[Future[T]] = [Future() for _ in range(count)]

    def share_out(done: Future[list[T]]) -> None:
        for place, future in enumerate(futures):
            if error := done.exception():
                future.set_exception(error)
            else:
                future.set_result(done.result()[place])

    results.add_done_callback(share_out)
    return futures


def read_ahead(requests: Iterable[Q], start: Callable[[Q, bool], Future[T]], call: Call) -> Iterator[T]:
    """Each request's result, in order. When the server stops, what was started is answered first.

    `start` is also told whether another request is already waiting.
    """
    return read_in_blocks(requests, lambda block, more: [start(block[0], more)], call, 1)


def read_in_blocks(
    requests: Iterable[Q], start: Callable[[list[Q], bool], Iterable[Future[T]]], call: Call, most: int = BLOCK
) -> Iterator[T]:
    """As `read_ahead`, but `start` gets all the requests that are waiting, up to `most`, and gives a future for each.

    It never waits for more, so a lone request is as quick as ever.
    """
    with contextlib.closing(read_in_runs(requests, start, call, most)) as runs:
        for run in runs:
            yield from run


def read_in_runs(
    requests: Iterable[Q], start: Callable[[list[Q], bool], Iterable[Future[T]]], call: Call, most: int = BLOCK
) -> Generator[list[T], None, None]:
    """As `read_in_blocks`, with the results that are ready at one time in one list."""
    received: queue.SimpleQueue[Q | Exception | None] = queue.SimpleQueue()
    started: queue.SimpleQueue[Future[T] | Exception | None] = queue.SimpleQueue()
    room, over = threading.Semaphore(max(WINDOW, 2 * most)), threading.Event()
    sent = 0

    def receive() -> None:
        nonlocal sent
        try:
            for request in requests:
                room.acquire()
                if over.is_set():
                    return
                received.put(request)
                sent += 1
            received.put(None)
        except Exception as error:
            received.put(error)

    @in_series()
    def work() -> None:
        taken = 0
        try:
            while (request := received.get()) is not None and not over.is_set():
                if isinstance(request, Exception):
                    raise request
                call.check_running()
                block = [request, *(cast(Q, received.get()) for _ in range(min(sent - taken, most) - 1))]
                taken += len(block)
                for future in start(block, taken < sent):
                    started.put(future)
            started.put(None)
        except Exception as error:
            started.put(error)

    for stage in (receive, work):
        threading.Thread(target=stage, name=f"ramandb-stream-{stage.__name__}", daemon=True).start()
    run: list[T] = []
    try:
        while True:
            try:
                item = started.get(timeout=POLL_SECONDS)
            except queue.Empty:
                call.check_running()
                continue
            if run and not (isinstance(item, Future) and item.done() and not item.exception()):
                yield from _hand_over(run, room)
            if item is None:
                return
            if isinstance(item, Exception):
                raise item
            run.append(item.result())
            if started.empty():
                yield from _hand_over(run, room)
    finally:
        over.set()
        room.release()
        received.put(None)


def _hand_over(run: list[T], room: threading.Semaphore) -> Iterator[list[T]]:
    """Only once they are taken is there room for as many new requests."""
    yield run.copy()
    room.release(len(run))
    run.clear()
