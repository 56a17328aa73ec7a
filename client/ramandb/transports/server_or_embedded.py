"""Reach a folder through its server while it has one, and otherwise in this process while nobody else wants it."""

import contextlib
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ramandb.transports.embedded import open_shared
from ramandb.transports.remote import Endpoint
from ramandb.transports.transport import Replies, Transport
from ramandb_proto.protocol import Method
from ramandb_server.access.call import working_clock
from ramandb_server.database.folder import LOCK_WAIT, announced_server, last_wanted, require_database
from ramandb_spectra.core.errors import Cancelled, Conflict, Unauthenticated, Unavailable

POLL_SECONDS = 0.1
IDLE_SECONDS = 1.0  # without a call, after which the folder is let go
TURN_SECONDS = 0.5  # that the folder is kept even if it is wanted, so that two who borrow it both get on
PAUSE_SECONDS = 0.3  # after giving way; several of the other's tries for the lock


@dataclass
class _Link:
    """`notice` is the server's, or None in this process. `calls` are those that have not ended."""

    transport: Transport
    notice: dict[str, Any] | None = None
    calls: list[Method] = field(default_factory=list)
    used: float = field(default_factory=time.monotonic)


class ServerOrEmbedded:
    """The way is chosen before each call, so no call is sent twice from here.

    Giving the folder up breaks the streams that the SDK resumes, as a server that stops does. Other calls end first.
    """

    def __init__(self, path: Path, actor: str, *, create: bool = False) -> None:
        self.reconnects = True
        self._path, self._actor, self._create = path, actor, create
        self._lock = threading.Lock()
        self._link: _Link | None = None

    @property
    def remote(self) -> bool:
        return announced_server(self._path) is not None

    def clock(self) -> float:
        return working_clock()

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any:
        with self._linked(method, timeout, threading.Event()) as transport:
            return transport.unary(method, request, timeout)

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        cancelled = threading.Event()
        cancels: list[Callable[[], object]] = [cancelled.set]

        def messages() -> Generator[Any, None, None]:
            with (
                self._linked(method, timeout, cancelled) as transport,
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
            self._unlink()

    @contextlib.contextmanager
    def _linked(self, method: Method, timeout: float | None, cancelled: threading.Event) -> Iterator[Transport]:
        deadline = time.monotonic() + (LOCK_WAIT if timeout is None else timeout)
        while not (link := self._join(method)):
            if cancelled.wait(POLL_SECONDS / 10):
                raise Cancelled("the call was cancelled")
            if time.monotonic() > deadline:
                raise Unavailable(f"{self._path} is open in another process; call again once that has closed it")
        try:
            yield link.transport
        except (Unavailable, Unauthenticated) as error:
            if not (link.notice and self.reconnects) or announced_server(self._path) == link.notice:
                raise
            raise Unavailable(
                f"the folder's server stopped during the call; see whether it took effect, and call again ({error})"
            ) from None
        finally:
            link.used = time.monotonic()
            link.calls.remove(method)

    def _join(self, method: Method) -> _Link | None:
        """The link that now has this call, or None while another process holds the folder and does not serve it."""
        with self._lock:
            if not self.reconnects:
                raise Unavailable("the database is closed; open it again")
            link = self._link
            if not link or link.notice:
                notice = announced_server(self._path)
                if notice and not (link and link.notice == notice):
                    link = self._connect(notice)
                elif not notice:
                    link = self._take()
            if link:
                self._link = link  # an old channel closes when its last call lets go of it
                link.calls.append(method)
            return link

    def _connect(self, notice: dict[str, Any]) -> _Link:
        from ramandb.transports.remote import Remote

        return _Link(Remote(Endpoint(notice["address"], notice.get("token")), self._actor), notice)

    def _take(self) -> _Link | None:
        if not self._create:
            require_database(self._path)
        try:
            link = _Link(open_shared(self._path, self._actor, wait=2 * POLL_SECONDS))
        except Conflict as error:
            if not error.retryable:
                raise
            return None
        arguments = link, last_wanted(self._path)
        threading.Thread(target=self._give_back, args=arguments, name="ramandb-borrowing", daemon=True).start()
        return link

    def _give_back(self, link: _Link, wanted_before: int) -> None:
        """Runs for as long as this process holds the folder. With the lock held, no new call begins."""
        time.sleep(TURN_SECONDS)
        while True:
            with self._lock:
                if self._link is not link:
                    return
                wanted = last_wanted(self._path) != wanted_before
                while wanted and self.reconnects and (firm := [each for each in link.calls[:] if not _resumes(each)]):
                    # The reader of a stream may make calls before it reads on, so those must not be kept waiting.
                    wanted = not any(method.response_stream for method in firm)
                    time.sleep(POLL_SECONDS / 10)
                if wanted or (not link.calls and time.monotonic() - link.used > IDLE_SECONDS):
                    self._unlink()
                    time.sleep(PAUSE_SECONDS * wanted)
            time.sleep(POLL_SECONDS)

    def _unlink(self) -> None:
        link, self._link = self._link, None
        if link:
            link.transport.close()


def _resumes(method: Method) -> bool:
    """Whether this RPC is taken up again after a break, where it left off: by `Exchange`, or by `follow`."""
    return method.name == "FollowLog" or (method.shape == "stream_stream" and method.name != "AnalyseMap")
