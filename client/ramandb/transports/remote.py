"""Call a server over gRPC."""

import threading
import time
import urllib.parse
from collections.abc import Callable, Generator
from typing import Any

import grpc

from ramandb.transports.endpoint import Endpoint
from ramandb.transports.transport import Replies
from ramandb_proto.methods import ACTOR_HEADER, MAX_MESSAGE_BYTES, Method
from ramandb_proto.status_codes import RETRYABLE_TRAILER, error_of
from ramandb_spectra.errors import Cancelled, DeadlineExceeded, Error, Unauthenticated, Unavailable

CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),  # or http_proxy would capture even 127.0.0.1
    ("grpc.max_receive_message_length", 4 * MAX_MESSAGE_BYTES),  # a fit holds several curves
    ("grpc.keepalive_time_ms", 20_000),  # notices a server that vanished without closing the connection
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.use_local_subchannel_pool", 1),  # a new client does not inherit another's wait to reconnect
]
SERVER_CANCELLED = ("CANCELLED", "Cancelling all calls")  # gRPC's own words for a call that met a server shutting down
SERVER_FULL = "Concurrent RPC limit exceeded"  # and for one that found no worker


class Remote:
    """`locate` finds the server again, for one that has a new key, and perhaps a new port, after each restart."""

    def __init__(self, endpoint: Endpoint, actor: str, locate: Callable[[], Endpoint | None] | None = None) -> None:
        self.reconnects = True
        self._actor, self._locate = urllib.parse.quote(actor, errors="replace"), locate
        self._moving = threading.Lock()
        self._link = endpoint, _channel(endpoint)

    def clock(self) -> float:
        return time.monotonic()

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any:
        endpoint = self._link[0]
        try:
            return self._start(method, request, timeout)
        except grpc.RpcError as failure:
            raise self._error(failure, endpoint) from None

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        endpoint = self._link[0]
        call = self._start(method, request, timeout, future=not method.response_stream)

        def messages() -> Generator[Any, None, None]:
            try:
                yield from call if method.response_stream else [call.result()]
            except grpc.FutureCancelledError:
                raise Cancelled("the call was cancelled") from None
            except grpc.RpcError as failure:
                raise self._error(failure, endpoint) from None

        return Replies(messages(), call.cancel)

    def close(self) -> None:
        with self._moving:
            self.reconnects = False
            self._link[1].close()

    def _start(self, method: Method, request: Any, timeout: float | None, *, future: bool = False) -> Any:
        endpoint, channel = self._link
        headers = [(ACTOR_HEADER, self._actor)]
        headers += [("authorization", f"Bearer {endpoint.token}")] if endpoint.token else []
        try:
            stub = getattr(channel, method.shape)(
                method.path, method.request.SerializeToString, method.response.FromString
            )
            return (stub.future if future else stub)(request, timeout=timeout, metadata=headers)
        except ValueError:  # how gRPC says that the channel is closed
            raise Unavailable("the database is closed; open it again") from None

    def _error(self, failure: Any, endpoint: Endpoint) -> Error:
        message = failure.details() or ""
        retryable = RETRYABLE_TRAILER in dict(failure.trailing_metadata() or ()) or message.startswith(SERVER_FULL)
        error = error_of(failure.code().name, message, retryable=retryable)
        if isinstance(error, Cancelled) and str(error) in SERVER_CANCELLED:
            error = Unavailable("the server ended the call: it is stopping, or the replies were left unread")
        if self._locate and isinstance(error, Unavailable | Unauthenticated):
            self._move(self._locate())
            return Unavailable(f"the folder's server has stopped or restarted; try again ({error})")
        if isinstance(error, Unavailable):
            tls = "that it uses TLS, and the certificates" if endpoint.tls else "whether it wants TLS (RAMANDB_CA, ca=)"
            return Unavailable(
                f"{endpoint.address} is unavailable; check the address, that `ramandb serve` runs, {tls} ({error})"
            )
        if isinstance(error, DeadlineExceeded):
            return DeadlineExceeded("the call ran past its deadline; ask for less, or pass a longer timeout")
        return error

    def _move(self, endpoint: Endpoint | None) -> None:
        """The old channel closes when its last call lets go of it."""
        with self._moving:
            if endpoint and endpoint != self._link[0] and self.reconnects:
                self._link = endpoint, _channel(endpoint)


def _channel(endpoint: Endpoint) -> grpc.Channel:
    if not endpoint.tls:
        return grpc.insecure_channel(endpoint.address, CHANNEL_OPTIONS)
    credentials = grpc.ssl_channel_credentials(endpoint.ca, endpoint.key, endpoint.cert)
    return grpc.secure_channel(endpoint.address, credentials, CHANNEL_OPTIONS)
