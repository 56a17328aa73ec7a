"""Receive a stream's next requests, and work on them, while the earlier ones wait for the disk."""

import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import TypeVar

from ramandb_server.access.call import POLL_SECONDS, Call
from ramandb_server.database.writer import in_series

Q = TypeVar("Q")
T = TypeVar("T")
WINDOW = 32  # requests in hand for one stream; past it nothing more is read, which slows the sender down


def future_of(result: T) -> Future[T]:
    future: Future[T] = Future()
    future.set_result(result)
    return future


def read_ahead(requests: Iterable[Q], start: Callable[[Q, bool], Future[T]], call: Call) -> Iterator[T]:
    """Each request's result, in order. When the server stops, what was started is answered first.

    `start` is also told whether another request is already waiting.
    """
    received: queue.SimpleQueue[Q | Exception | None] = queue.SimpleQueue()
    started: queue.SimpleQueue[Future[T] | Exception | None] = queue.SimpleQueue()
    room, over = threading.Semaphore(WINDOW), threading.Event()
    sent = 0

    def receive() -> None:
        nonlocal sent
        try:
            for request in requests:
                room.acquire()
                if over.is_set():
                    return
                sent += 1
                received.put(request)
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
                taken += 1
                started.put(start(request, taken < sent))
            started.put(None)
        except Exception as error:
            started.put(error)

    for stage in (receive, work):
        threading.Thread(target=stage, name=f"ramandb-stream-{stage.__name__}", daemon=True).start()
    try:
        while True:
            try:
                item = started.get(timeout=POLL_SECONDS)
            except queue.Empty:
                call.check_running()
                continue
            if item is None:
                return
            if isinstance(item, Exception):
                raise item
            yield item.result()
            room.release()
    finally:
        over.set()
        room.release()
        received.put(None)
