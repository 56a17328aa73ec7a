"""A view of a transport whose calls can all be given up at once, from any thread."""

import threading
from collections.abc import Callable, Generator
from typing import Any

from ramandb.transports.transport import Replies, Transport
from ramandb_proto.methods import Method
from ramandb_spectra.core.errors import Cancelled


class Cancellable:
    """Closing it cancels the calls made through it, and leaves the transport open."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._lock = threading.Lock()
        self._running: set[Callable[[], object]] = set()
        self._closed = False

    @property
    def reconnects(self) -> bool:
        return self._transport.reconnects and not self._closed

    @property
    def remote(self) -> bool:
        return self._transport.remote

    def clock(self) -> float:
        return self._transport.clock()

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any:
        (reply,) = self.stream(method, request, timeout).messages
        return reply

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        with self._lock:
            if self._closed:
                raise Cancelled("the call was cancelled")
            replies = self._transport.stream(method, request, timeout)
            self._running.add(replies.cancel)

        def messages() -> Generator[Any, None, None]:
            try:
                yield from replies.messages
            finally:
                with self._lock:
                    self._running.discard(replies.cancel)

        return Replies(messages(), replies.cancel)

    def close(self) -> None:
        with self._lock:
            self._closed, running = True, list(self._running)
        for cancel in running:
            cancel()
