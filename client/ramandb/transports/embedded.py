"""Call the service in this process. However often a folder is opened, as in a notebook, it has one service."""

import os
import threading
import time
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ramandb.transports.transport import Replies
from ramandb_proto.protocol import Method
from ramandb_server.access.call import Call, working_clock
from ramandb_server.database.engine import Engine
from ramandb_server.database.folder import LOCK_WAIT
from ramandb_server.service import Service
from ramandb_spectra.core import Unavailable


class Embedded:
    """Closing calls `release`, or else closes the service."""

    reconnects = remote = False
    clock = staticmethod(working_clock)

    def __init__(self, service: Service, actor: str, release: Callable[[], None] | None = None) -> None:
        self.service, self.actor = service, actor
        self._closed = threading.Event()
        self._close = weakref.finalize(self, release or service.close)  # garbage collection frees the folder too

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


class _SharedFolder:
    """A folder's service, which stays open until the last of its users has closed."""

    def __init__(self) -> None:
        self._service: Service | None = None
        self._users = 0
        self._lock = threading.RLock()  # re-entrant, since a finalizer may call `_leave` at any moment

    def join(self, path: Path, actor: str, accept_loss: bool, wait: float) -> Embedded:
        with self._lock:
            self._users += 1
            try:
                if self._service and not self._service.engine.folder.intact:  # it was deleted, to start afresh
                    self._close()
                self._service = self._service or Service(Engine(path, wait=wait, accept_loss=accept_loss))
                return Embedded(self._service, actor, self._leave)
            except BaseException:
                self._leave()
                raise

    def _leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._close()

    def _close(self) -> None:
        service, self._service = self._service, None
        if service:
            service.close()


_folders: dict[tuple[int, str], _SharedFolder] = {}


def open_shared(path: Path, actor: str, *, accept_loss: bool = False, wait: float = LOCK_WAIT) -> Embedded:
    key = os.getpid(), os.path.normcase(os.path.realpath(path))  # a forked child does not share its parent's
    return _folders.setdefault(key, _SharedFolder()).join(path, actor, accept_loss, wait)
