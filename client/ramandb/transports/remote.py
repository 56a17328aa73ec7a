"""Call a server over gRPC."""

import urllib.parse
from collections.abc import Generator
from typing import Any

import grpc

from ramandb.transports.transport import Replies
from ramandb_proto.methods import ACTOR_HEADER, MAX_MESSAGE_BYTES, Method
from ramandb_proto.status_codes import error_of
from ramandb_spectra.errors import DeadlineExceeded, Error, Unavailable

CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),  # or http_proxy would capture even 127.0.0.1
    ("grpc.max_receive_message_length", 4 * MAX_MESSAGE_BYTES),  # a fit holds several curves
    ("grpc.keepalive_time_ms", 20_000),  # notices a server that vanished without closing the connection
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.use_local_subchannel_pool", 1),  # a new client does not inherit another's wait to reconnect
]


class Remote:
    def __init__(self, address: str, actor: str) -> None:
        self.address = address
        self.reconnects = True
        self._channel = grpc.insecure_channel(address, CHANNEL_OPTIONS)
        self._headers = ((ACTOR_HEADER, urllib.parse.quote(actor)),)

    def unary(self, method: Method, request: Any, timeout: float | None) -> Any:
        try:
            return self._start(method, request, timeout)
        except grpc.RpcError as failure:
            raise self._error(failure) from None

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        call = self._start(method, request, timeout)

        def messages() -> Generator[Any, None, None]:
            try:
                yield from call
            except grpc.RpcError as failure:
                raise self._error(failure) from None

        return Replies(messages(), call.cancel)

    def close(self) -> None:
        self.reconnects = False
        self._channel.close()

    def _start(self, method: Method, request: Any, timeout: float | None) -> Any:
        if not self.reconnects:
            raise Unavailable("the database is closed; open it again")
        stub = getattr(self._channel, method.shape)(
            method.path, method.request.SerializeToString, method.response.FromString
        )
        return stub(request, timeout=timeout, metadata=self._headers)

    def _error(self, failure: Any) -> Error:
        error = error_of(failure.code().name, failure.details() or "")
        if isinstance(error, Unavailable):
            return Unavailable(
                f"{self.address} is unavailable; check the address and that `ramandb serve` runs ({error})"
            )
        if isinstance(error, DeadlineExceeded):
            return DeadlineExceeded("the call ran past its deadline; ask for less, or pass a longer timeout")
        return error
