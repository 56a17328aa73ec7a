"""What both transports offer."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Protocol

from ramandb_proto.methods import Method
from ramandb_spectra.core.errors import Error


class UnknownRpc(Error):
    """The server is older than this RPC."""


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
        """Whether a call that found the service unavailable is worth trying again."""

    @property
    def remote(self) -> bool:
        """Whether a server answers the calls."""

    def clock(self) -> float:
        """Seconds, on the clock that timeouts run by."""

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any: ...

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        """An RPC with one reply can be called this way too, which makes it one that can be cancelled."""

    def close(self) -> None: ...
