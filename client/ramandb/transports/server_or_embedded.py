"""Reach a folder through its server while it has one, and otherwise in this process while nobody else wants it."""

import contextlib
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ramandb.transports.embedded import open_shared
from ramandb.transports.transport import Replies, Transport
from ramandb_proto.protocol import Method
from ramandb_server.access.call import working_clock
from ramandb_server.database.folder import LOCK_WAIT, announced_server, last_wanted, require_database
from ramandb_spectra.core import Cancelled, Conflict, Unauthenticated, Unavailable

POLL_SECONDS = 0.1
IDLE_SECONDS = 1.0  # without a call, after which the folder is released
TURN_SECONDS = 0.5  # the folder is kept this long even if it is wanted, so that two processes both make progress
PAUSE_SECONDS = 0.3  # after releasing it to another process; several of that one's attempts at the lock


@dataclass
class _Connection:
    """`notice` is what the server announced in the folder, or None if embedded. `calls` are those still running."""

    transport: Transport
    notice: dict[str, Any] | None = None
    calls: list[Method] = field(default_factory=list)
    used: float = field(default_factory=time.monotonic)


class ServerOrEmbedded:
    """The transport is chosen before each call, so no call is sent twice from here.

    Releasing the folder breaks the streams that the SDK resumes, as a server that stops does. Other calls end first.
    """

    clock = staticmethod(working_clock)

    def __init__(self, path: Path, actor: str, *, create: bool = False) -> None:
        self.reconnects = True
        self._path, self._actor, self._create = path, actor, create
        self._lock = threading.Lock()
        self._connection: _Connection | None = None

    @property
    def remote(self) -> bool:
        return announced_server(self._path) is not None

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any:
        with self._transport_for(method, timeout, threading.Event()) as transport:
            return transport.unary(method, request, timeout)

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        cancelled = threading.Event()
        cancels: list[Callable[[], object]] = [cancelled.set]

        def messages() -> Generator[Any, None, None]:
            with (
                self._transport_for(method, timeout, cancelled) as transport,
                contextlib.closing(transport.stream(method, request, timeout)) as replies,
            ):
                cancels.append(replies.cancel)
                if cancelled.is_set():
                    replies.cancel()
                yield from replies.messages

        def follow() -> Generator[Any, None, None]:
            while True:
                try:
                    with contextlib.closing(messages()) as events:
                        for event in events:
                            request.after = event.position
                            yield event
                except Unavailable:
                    if not self.reconnects or cancelled.wait(POLL_SECONDS):
                        raise

        return Replies(follow() if method.name == "FollowLog" else messages(), lambda: [stop() for stop in cancels])

    def close(self) -> None:
        self.reconnects = False
        with self._lock:
            self._disconnect()

    @contextlib.contextmanager
    def _transport_for(self, method: Method, timeout: float | None, cancelled: threading.Event) -> Iterator[Transport]:
        deadline = time.monotonic() + (LOCK_WAIT if timeout is None else timeout)
        while not (connection := self._connection_for(method)):
            if cancelled.wait(POLL_SECONDS / 10):
                raise Cancelled("the call was cancelled")
            if time.monotonic() > deadline:
                raise Unavailable(f"{self._path} is open in another process; call again once that has closed it")
        try:
            yield connection.transport
        except (Unavailable, Unauthenticated) as error:
            if not (connection.notice and self.reconnects) or announced_server(self._path) == connection.notice:
                raise
            raise Unavailable(
                f"the folder's server stopped during the call; see whether it took effect, and call again ({error})"
            ) from None
        finally:
            connection.used = time.monotonic()
            connection.calls.remove(method)

    def _connection_for(self, method: Method) -> _Connection | None:
        """Add a call to the current connection. None while another process holds the folder and does not serve it."""
        with self._lock:
            if not self.reconnects:
                raise Unavailable("the database is closed; open it again")
            connection = self._connection
            if not connection or connection.notice:
                notice = announced_server(self._path)
                if not notice:
                    connection = self._open_folder()
                elif not connection or connection.notice != notice:
                    from ramandb.transports.remote import Remote

                    remote = Remote(notice["address"], self._actor, notice.get("token", ""), tls=False)
                    connection = _Connection(remote, notice)
            if connection:
                self._connection = connection  # an old channel closes when its last call drops it
                connection.calls.append(method)
            return connection

    def _open_folder(self) -> _Connection | None:
        if not self._create:
            require_database(self._path)
        try:
            connection = _Connection(open_shared(self._path, self._actor, wait=2 * POLL_SECONDS))
        except Conflict as error:
            if not error.retryable:
                raise
            return None
        arguments = connection, last_wanted(self._path)
        threading.Thread(target=self._release_folder, args=arguments, name="ramandb-release", daemon=True).start()
        return connection

    def _release_folder(self, connection: _Connection, wanted_before: int) -> None:
        """Runs for as long as this process holds the folder. With the lock held, no new call begins."""
        time.sleep(TURN_SECONDS)
        while True:
            with self._lock:
                if self._connection is not connection:
                    return
                wanted = last_wanted(self._path) != wanted_before
                while wanted and self.reconnects and (running := list(filter(_must_finish, connection.calls[:]))):
                    # The reader of a stream may make calls before it reads on, so those must not be kept waiting.
                    wanted = not any(method.response_stream for method in running)
                    time.sleep(POLL_SECONDS / 10)
                if wanted or (not connection.calls and time.monotonic() - connection.used > IDLE_SECONDS):
                    self._disconnect()
                    time.sleep(PAUSE_SECONDS * wanted)
            time.sleep(POLL_SECONDS)

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.transport.close()


def _must_finish(method: Method) -> bool:
    """Whether neither `Exchange` nor `follow` would resume this RPC after a break."""
    return method.name != "FollowLog" and (method.shape != "stream_stream" or method.name == "AnalyseMap")
