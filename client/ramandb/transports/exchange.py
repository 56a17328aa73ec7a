"""A two-way stream with one reply for each request, which resumes after a broken connection."""

import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from ramandb.transports.transport import Replies, Transport
from ramandb_proto.protocol import Method
from ramandb_proto.v1.identifier_pb2 import ScanBlock
from ramandb_spectra.core import Cancelled, DeadlineExceeded, Unavailable

WINDOW = 64  # unanswered requests; past it the source is not read, so a fast source waits
BLOCK_SCANS, BLOCK_POINTS = 32, 2**17  # a block is sent once it has this many scans, or points
BLOCK_WINDOW = 6 * BLOCK_SCANS  # unanswered scans; enough for the server to search one block while it writes another
RETRY_SECONDS = 0.2


class Exchange:
    """Sends requests ahead, and after a break sends the unanswered ones again. The RPC must be idempotent.

    A stream has no deadline, since an instrument may idle for days. It fails when a request has waited `timeout`
    seconds for its reply, reconnecting included. An error in the source is raised after the replies to what it gave.

    StreamBlocks takes and gives single scans here, and they travel in blocks: a message costs gRPC about half as much
    as naming a scan. A scan waits for its block to fill, so use it only for scans that are all in memory.
    """

    def __init__(self, transport: Transport, method: Method, source: Iterable[Any], timeout: float | None) -> None:
        self._transport, self._clock = transport, transport.clock
        self._method, self._source, self._timeout = method, iter(source), timeout
        self._in_blocks = method.request is ScanBlock
        self._window = BLOCK_WINDOW if self._in_blocks else WINDOW
        self._changed = threading.Condition()
        self._reading = threading.Lock()  # an old connection's thread may still be waiting in the source
        self._unanswered: deque[Any] = deque()
        self._answered = 0
        self._connection = 0
        self._exhausted = False
        self._source_error: Exception | None = None
        self._waiting_since = self._clock()  # when the wait for the next reply began
        self._replies: Replies | None = None
        self._consuming = False  # while the caller handles a reply, the timeout does not run
        self._finished = threading.Event()

    def __iter__(self) -> Iterator[Any]:
        if self._timeout is not None:
            threading.Thread(target=self._cancel_when_overdue, name="ramandb-deadline", daemon=True).start()
        try:
            while not (yield from self._run_connection()):
                self._read_source(self._answered)  # with nothing to send, there is nothing to reconnect for
                if self._exhausted and not self._unanswered:
                    break
                time.sleep(RETRY_SECONDS)
        finally:
            self._finished.set()
        if self._source_error:
            raise self._source_error

    def _run_connection(self) -> Generator[Any, None, bool]:
        """Yield one connection's replies; return whether the exchange is complete."""
        requests = self._requests(self._connection)
        messages = _scan_blocks(requests) if self._in_blocks else requests
        self._replies = replies = self._transport.stream(self._method, messages, None)
        observations = (each for block in replies.messages for each in block.observations)
        try:
            for reply in observations if self._in_blocks else replies.messages:
                with self._changed:
                    self._unanswered.popleft()
                    self._answered += 1
                    self._consuming = True
                    self._changed.notify_all()
                yield reply
                self._waiting_since, self._consuming = self._clock(), False
            if self._unanswered or not self._exhausted:
                raise Unavailable("the server ended the stream early; send again what was not answered")
            return True
        except (Cancelled, Unavailable) as error:  # a server that ran out of time to drain cancels its calls
            if isinstance(error, Cancelled) and self._is_overdue():
                message = f"no reply came for {self._timeout:g} s; allow more time"
                raise DeadlineExceeded(message, option="timeout") from None
            if not self._transport.reconnects or self._is_overdue(margin=2 * RETRY_SECONDS):
                raise
        finally:
            with self._changed:
                self._connection += 1
                self._changed.notify_all()
            replies.close()
        return False

    def _is_overdue(self, margin: float = 0.0) -> bool:
        waiting = bool(self._unanswered) and not self._consuming
        return waiting and self._timeout is not None and self._clock() - self._waiting_since > self._timeout - margin

    def _cancel_when_overdue(self) -> None:
        while not self._finished.wait(RETRY_SECONDS):
            if self._is_overdue() and self._replies:
                self._replies.cancel()

    def _requests(self, connection: int) -> Iterator[Any]:
        sent = self._answered
        while True:
            with self._changed:
                while self._connection == connection and sent - self._answered >= self._window:
                    self._changed.wait()
                if self._connection != connection:
                    return
                place = sent - self._answered
                request = self._unanswered[place] if place < len(self._unanswered) else None
                if request is None and self._exhausted:
                    return
            if request is None:
                self._read_source(sent)
            else:
                sent += 1
                yield request

    def _read_source(self, wanted: int) -> None:
        """Take request number `wanted` from the source, unless another thread has done so meanwhile."""
        if self._was_read(wanted):
            return
        with self._reading:
            if self._was_read(wanted):
                return
            try:
                request = next(self._source)
            except Exception as error:
                self._source_error = None if isinstance(error, StopIteration) else error
                self._exhausted = True
                return
            with self._changed:
                if not self._unanswered:
                    self._waiting_since = self._clock()
                self._unanswered.append(request)

    def _was_read(self, wanted: int) -> bool:
        with self._changed:
            return self._exhausted or self._answered + len(self._unanswered) > wanted


def _scan_blocks(scans: Iterable[Any]) -> Iterator[ScanBlock]:
    waiting, points = [], 0
    for scan in scans:
        waiting.append(scan)
        points += len(scan.spectrum.x) + len(scan.spectrum.y)
        if len(waiting) == BLOCK_SCANS or points >= 2 * BLOCK_POINTS:
            yield ScanBlock(scans=waiting)
            waiting, points = [], 0
    if waiting:
        yield ScanBlock(scans=waiting)
