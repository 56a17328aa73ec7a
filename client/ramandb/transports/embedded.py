"""Call the service in this process."""

import threading
import time
import weakref
from collections.abc import Callable
from typing import Any

from ramandb.transports.transport import Replies
from ramandb_proto.methods import Method
from ramandb_server.access.call import Call, working_clock
from ramandb_server.service import Service
from ramandb_spectra.core.errors import Unavailable


class Embedded:
    """Closing calls `release`, or else closes the service."""

    reconnects = remote = False

    def __init__(self, service: Service, actor: str, release: Callable[[], None] | None = None) -> None:
        self.service, self.actor = service, actor
        self._closed = threading.Event()
        self._close = weakref.finalize(self, release or service.close)  # one that is dropped unclosed frees its folder

    def clock(self) -> float:
        return working_clock()

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any:
        return self.service.unary(method, request, self._call(timeout))

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        call = self._call(timeout)
        if method.response_stream:
            return Replies(self.service.stream(method, request, call), call.cancelled.set)
        return Replies((self.service.unary(method, one, call) for one in [request]), call.cancelled.set)

    def close(self) -> None:
        self._closed.set()
        self._close()

    def _call(self, timeout: float | None) -> Call:
        if self.service.stopping.is_set():
            self._closed.set()
        self._require_open()
        deadline = None if timeout is None else time.monotonic() + timeout
        return Call(self.actor, deadline=deadline, still_admitted=self._require_open)

    def _require_open(self) -> None:
        if self._closed.is_set():
            raise Unavailable("the database is closed; open it again")
