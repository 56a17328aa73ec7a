"""What every transport offers, and a wrapper that makes its calls cancellable."""

import os
import threading
import weakref
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Protocol

from ramandb_proto.protocol import Method
from ramandb_spectra.core import Cancelled

File = str | os.PathLike[str]


@dataclass(frozen=True)
class Replies:
    """A running call's replies. Any thread may `cancel`, and the reader then gets `Cancelled`."""

    messages: Generator[Any, None, None]
    cancel: Callable[[], object]

    def close(self) -> None:
        self.cancel()
        self.messages.close()


class Transport(Protocol):
    """`request` is an iterator for an RPC that takes a stream. Failures are `ramandb.Error`s."""

    @property
    def reconnects(self) -> bool:
        """Whether a call that found the service unavailable is worth retrying."""

    @property
    def remote(self) -> bool:
        """Whether a server answers the calls."""

    def clock(self) -> float:
        """The time in seconds, on the clock that measures timeouts."""

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any: ...

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        """An RPC with one reply can be called this way too, so that it can be cancelled."""

    def close(self) -> None: ...


class Cancellable:
    """Closing it, from any thread, cancels the calls made through it, and leaves the wrapped transport open."""

    def __init__(self, transport: Transport) -> None:
        self._transport, self.clock = transport, transport.clock
        self._lock = threading.Lock()
        self._running = weakref.WeakSet[Replies]()  # a caller keeps its `Replies` for as long as it reads them
        self._closed = False

    @property
    def reconnects(self) -> bool:
        return self._transport.reconnects and not self._closed

    @property
    def remote(self) -> bool:
        return self._transport.remote

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any:
        replies = self.stream(method, request, timeout)
        (reply,) = replies.messages
        return reply

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        with self._lock:
            if self._closed:
                raise Cancelled("the call was cancelled")
            self._running.add(replies := self._transport.stream(method, request, timeout))
        return replies

    def close(self) -> None:
        with self._lock:
            self._closed, running = True, list(self._running)
        for replies in running:
            replies.cancel()
