"""A two-way stream with one reply for each request, which outlives broken connections.

Send a stream's scans several to a message. Each message costs gRPC about half as much as naming a scan.
"""

import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from ramandb.transports.transport import Replies, Transport, UnknownRpc
from ramandb_proto.protocol import Method, methods
from ramandb_spectra.core.errors import Cancelled, DeadlineExceeded, Unavailable

WINDOW = 64  # unanswered requests; past it the source is not read, so a fast source waits
RETRY_SECONDS = 0.2


class Exchange:
    """Sends requests ahead, and after a break sends the unanswered ones again. The RPC must bear repeats.

    A stream has no deadline, since an instrument may idle for days. It fails when a request has waited `patience`
    seconds for its reply, reconnecting included. An error in the source is raised after the replies to what it gave.
    """

    def __init__(
        self, transport: Transport, method: Method, source: Iterable[Any], patience: float | None, bundled: bool = False
    ) -> None:
        self._transport: Transport | Bundling = Bundling(transport) if bundled else transport
        self._clock = transport.clock
        self._window = BUNDLED_WINDOW if bundled else WINDOW
        self._method, self._source, self._patience = method, iter(source), patience
        self._changed = threading.Condition()
        self._reading = threading.Lock()  # an old connection's thread may still be waiting in the source
        self._unanswered: deque[Any] = deque()
        self._answered = 0
        self._connection = 0
        self._exhausted = False
        self._source_error: Exception | None = None
        self._since = self._clock()  # when the server last had nothing to answer for
        self._replies: Replies | None = None
        self._consuming = False
        self._over = threading.Event()

    def __iter__(self) -> Iterator[Any]:
        if self._patience is not None:
            threading.Thread(target=self._watch, name="ramandb-deadline", daemon=True).start()
        try:
            while not (yield from self._converse()):
                self._read_source(self._answered)  # with nothing to send, there is nothing to reconnect for
                if self._exhausted and not self._unanswered:
                    break
                time.sleep(RETRY_SECONDS)
        finally:
            self._over.set()
        if self._source_error:
            raise self._source_error

    def _converse(self) -> Generator[Any, None, bool]:
        """Yield one connection's replies; return whether the exchange is complete."""
        self._replies = replies = self._transport.stream(self._method, self._requests(self._connection), None)
        try:
            for reply in replies.messages:
                with self._changed:
                    self._unanswered.popleft()
                    self._answered += 1
                    self._consuming = True
                    self._changed.notify_all()
                yield reply
                self._since, self._consuming = self._clock(), False
            if self._unanswered or not self._exhausted:
                raise Unavailable("the server ended the stream early; send again what was not answered")
            return True
        except Cancelled as error:
            if self._is_overdue():
                raise DeadlineExceeded(
                    f"no reply came for {self._patience:g} s; allow more time", option="timeout"
                ) from None
            self._retry_or_raise(error)  # a server that ran out of time to drain cancels its calls
        except Unavailable as error:
            self._retry_or_raise(error)
        finally:
            with self._changed:
                self._connection += 1
                self._changed.notify_all()
            replies.close()
        return False

    def _retry_or_raise(self, error: Exception) -> None:
        if not self._transport.reconnects or self._is_overdue(margin=2 * RETRY_SECONDS):
            raise error

    def _is_overdue(self, margin: float = 0.0) -> bool:
        waiting = bool(self._unanswered) and not self._consuming
        return waiting and self._patience is not None and self._clock() - self._since > self._patience - margin

    def _watch(self) -> None:
        while not self._over.wait(RETRY_SECONDS):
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
        if self._holds(wanted):
            return
        with self._reading:
            if self._holds(wanted):
                return
            try:
                request = next(self._source)
            except Exception as error:
                self._source_error = None if isinstance(error, StopIteration) else error
                self._exhausted = True
                return
            with self._changed:
                if not self._unanswered:
                    self._since = self._clock()
                self._unanswered.append(request)

    def _holds(self, wanted: int) -> bool:
        with self._changed:
            return self._exhausted or self._answered + len(self._unanswered) > wanted


BUNDLE, BUNDLE_POINTS = 32, 2**17  # scans and their points, at which a message is sent
BUNDLED_WINDOW = 6 * BUNDLE  # unanswered scans; enough for the server to search one block while it writes another


class Bundling:
    """Stands in for a transport in an `Exchange` of Stream, and calls StreamBlocks.

    A scan waits for its bundle to fill, so this is for scans that are all at hand.
    """

    def __init__(self, transport: Transport) -> None:
        self._transport, self._served = transport, True

    @property
    def reconnects(self) -> bool:
        return self._transport.reconnects

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        if not self._served:
            return self._transport.stream(method, request, timeout)
        blocks = methods()["StreamBlocks"]
        replies = self._transport.stream(blocks, _bundle(request, blocks.request), timeout)
        return Replies(self._unbundle(replies), replies.cancel)

    def _unbundle(self, replies: Replies) -> Generator[Any, None, None]:
        try:
            for block in replies.messages:
                yield from block.observations
        except UnknownRpc:
            self._served = False
            raise Unavailable("the server is older, and takes one scan to a message") from None
        finally:
            replies.close()


def _bundle(scans: Iterable[Any], kind: Any) -> Iterator[Any]:
    waiting, points = [], 0
    for scan in scans:
        waiting.append(scan)
        points += len(scan.spectrum.x) + len(scan.spectrum.y)
        if len(waiting) == BUNDLE or points >= 2 * BUNDLE_POINTS:
            yield kind(scans=waiting)
            waiting, points = [], 0
    if waiting:
        yield kind(scans=waiting)
