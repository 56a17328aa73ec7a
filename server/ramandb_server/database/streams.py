"""The threads behind streaming RPCs: reading requests ahead, batching the work of several streams, and progress."""

import contextlib
import itertools
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import Generic, NamedTuple, TypeVar, cast

from ramandb_index.workers import cores
from ramandb_server.access.call import POLL_SECONDS, Call
from ramandb_server.database.writer import in_series
from ramandb_spectra.core import Cancelled, Progress

K = TypeVar("K")
Q = TypeVar("Q")
T = TypeVar("T")
WORKING = max(cores() - 1, 1)  # batches at a time; a core is left to whoever takes their results
# A stream reads at most WINDOW requests ahead, or two blocks if it works in blocks. Stopping there slows the sender.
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
    """Each request's result, in order. Later requests are received and started while earlier ones wait for the disk.

    `start` is also told whether another request is waiting. When the server stops, what was started is answered first.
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
    """Yield the results. Only once they are taken is there room for as many new requests."""
    yield run.copy()
    room.release(len(run))
    run.clear()


class _BatchRequest(NamedTuple, Generic[K, Q, T]):
    key: K
    items: Sequence[Q]
    results: Future[list[T]]


class Batcher(Generic[K, Q, T]):
    """Joins the work of concurrent callers: the one whose turn it is also does that of those waiting with an equal key.

    So batches grow with the load, and without load no caller waits. `work` gives a result for each item.
    Once a batch has `enough` items, no other caller's join it.
    """

    def __init__(self, work: Callable[[K, list[Q]], list[T]], enough: int) -> None:
        self._work, self._enough, self._working = work, enough, 0
        self._changed = threading.Condition()
        self._waiting: deque[_BatchRequest[K, Q, T]] = deque()

    def __call__(self, key: K, items: Sequence[Q]) -> list[T]:
        request: _BatchRequest[K, Q, T] = _BatchRequest(key, items, Future())
        self._waiting.append(request)
        while requests := self._take_turn(request):
            try:
                self._run(requests)
            finally:
                with self._changed:
                    self._working -= 1
                    self._changed.notify_all()
        return request.results.result()

    def _run(self, requests: list[_BatchRequest[K, Q, T]]) -> None:
        try:
            results = iter(self._work(requests[0].key, [item for each in requests for item in each.items]))
        except BaseException as error:
            if len(requests) == 1:
                requests[0].results.set_exception(error)
                return
            for each in requests:  # one at a time, so that only the caller with the bad item gets the error
                self._run([each])
        else:
            for each in requests:
                each.results.set_result(list(itertools.islice(results, len(each.items))))

    def _take_turn(self, own: _BatchRequest[K, Q, T]) -> list[_BatchRequest[K, Q, T]]:
        """The oldest requests, to be worked on by this thread; none once its own is done."""
        with self._changed:
            self._changed.wait_for(lambda: own.results.done() or (self._waiting and self._working < WORKING))
            if own.results.done():
                return []
            self._working += 1
            requests = [self._waiting.popleft()]
            while self._waiting and self._waiting[0].key == requests[0].key:
                if sum(len(each.items) for each in requests) >= self._enough:
                    break
                requests.append(self._waiting.popleft())
            return requests


def with_progress(work: Callable[[Progress], T], message: Callable[[str, int, int | None], Q]) -> Generator[Q, None, T]:
    """Run work in a thread, yield a message for each of its reports, and return its result.

    The work waits at a report until the message has been taken. If the stream is closed, it is cancelled there.
    """
    reports: queue.SimpleQueue[Q | None] = queue.SimpleQueue()
    go_on: queue.SimpleQueue[bool] = queue.SimpleQueue()
    result: Future[T] = Future()

    def progress(stage: str, done: int, total: int | None) -> None:
        reports.put(message(stage, done, total))
        if not go_on.get():
            raise Cancelled("the call was cancelled")

    def run() -> None:
        try:
            result.set_result(work(progress))
        except BaseException as error:
            result.set_exception(error)
        reports.put(None)

    threading.Thread(target=run, name="ramandb-progress", daemon=True).start()
    try:
        while (report := reports.get()) is not None:
            yield report
            go_on.put(True)
    finally:
        go_on.put(False)
        if not sys.is_finalizing():  # at exit the thread no longer runs
            result.exception()  # wait until the work has ended
    return result.result()
