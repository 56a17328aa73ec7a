"""Call a server over gRPC."""

import time
import urllib.parse
from collections.abc import Generator
from typing import Any

import grpc

from ramandb.transports.endpoint import Endpoint
from ramandb.transports.transport import Replies, UnknownRpc
from ramandb_proto.methods import ACTOR_HEADER, KEEPALIVE, MAX_MESSAGE_BYTES, Method
from ramandb_proto.status_codes import OPTION_TRAILER, RETRYABLE_TRAILER, error_of
from ramandb_spectra.core.errors import Cancelled, DeadlineExceeded, Error, Unavailable

CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),  # or http_proxy would capture even 127.0.0.1
    ("grpc.max_receive_message_length", 4 * MAX_MESSAGE_BYTES),  # a fit holds several curves
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.use_local_subchannel_pool", 1),  # a new client does not inherit another's wait to reconnect
]
SERVER_FULL = "Concurrent RPC limit exceeded"  # gRPC's own words for a call that found no worker


class Remote:
    remote = True

    def __init__(self, endpoint: Endpoint, actor: str) -> None:
        self.reconnects = True
        self._endpoint, self._channel = endpoint, _channel(endpoint)
        self._headers = [(ACTOR_HEADER, urllib.parse.quote(actor, errors="replace"))]
        self._headers += [("authorization", f"Bearer {endpoint.token}")] if endpoint.token else []

    def clock(self) -> float:
        return time.monotonic()

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any:
        try:
            return self._start(method, request, timeout)
        except grpc.RpcError as failure:
            raise self._error(failure) from None

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        call = self._start(method, request, timeout, future=not method.response_stream)

        def messages() -> Generator[Any, None, None]:
            try:
                yield from call if method.response_stream else [call.result()]
            except grpc.FutureCancelledError:
                raise Cancelled("the call was cancelled") from None
            except grpc.RpcError as failure:
                raise self._error(failure, cancelled_here=call.cancelled()) from None

        return Replies(messages(), call.cancel)

    def close(self) -> None:
        self.reconnects = False
        self._channel.close()

    def _start(self, method: Method, request: Any, timeout: float | None, *, future: bool = False) -> Any:
        try:
            stub = getattr(self._channel, method.shape)(
                method.path, method.request.SerializeToString, method.response.FromString
            )
            return (stub.future if future else stub)(request, timeout=timeout, metadata=self._headers)
        except ValueError:  # how gRPC says that the channel is closed
            raise Unavailable("the database is closed; open it again") from None

    def _error(self, failure: Any, *, cancelled_here: bool = False) -> Error:
        message, endpoint = failure.details() or "", self._endpoint
        if failure.code() == grpc.StatusCode.UNIMPLEMENTED:
            return UnknownRpc(f"{endpoint.address} does not have this call; upgrade that server ({message})")
        trailers = dict(failure.trailing_metadata() or ())
        retryable = RETRYABLE_TRAILER in trailers or SERVER_FULL in message
        error = error_of(failure.code().name, message, retryable=retryable, option=trailers.get(OPTION_TRAILER))
        if isinstance(error, Cancelled) and self.reconnects and not cancelled_here:
            error = Unavailable("the server ended the call: it is stopping, or the replies were left unread")
        if isinstance(error, Unavailable):
            tls = "that it uses TLS, and the certificates" if endpoint.tls else "whether it wants TLS (RAMANDB_CA, ca=)"
            return Unavailable(
                f"{endpoint.address} is unavailable; check the address, that `ramandb serve` runs, {tls} ({error})"
            )
        if isinstance(error, DeadlineExceeded):
            return DeadlineExceeded(
                "the call ran past its deadline; ask for less, or allow more time", option="timeout"
            )
        return error


def _channel(endpoint: Endpoint) -> grpc.Channel:
    options = [*CHANNEL_OPTIONS, *KEEPALIVE.items()]
    if not endpoint.tls:
        return grpc.insecure_channel(endpoint.address, options)
    credentials = grpc.ssl_channel_credentials(endpoint.ca, endpoint.key, endpoint.cert)
    return grpc.secure_channel(endpoint.address, credentials, options)
