"""Call a server over gRPC, with its token and TLS."""

import os
import ssl
import time
import urllib.parse
from collections.abc import Generator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import grpc

from ramandb.transports.transport import File, Replies
from ramandb_proto import protocol
from ramandb_proto.protocol import Method
from ramandb_spectra.core import Cancelled, DeadlineExceeded, Error, InvalidInput, Unavailable

_BOOLEANS = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}
CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),  # or http_proxy would capture even 127.0.0.1
    ("grpc.max_receive_message_length", 4 * protocol.MAX_MESSAGE_BYTES),  # a fit holds several curves
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.use_local_subchannel_pool", 1),  # a new client does not inherit another's wait to reconnect
    *protocol.KEEPALIVE.items(),
]
SERVER_FULL = "Concurrent RPC limit exceeded"  # gRPC's own words for a call that found no worker


@dataclass(frozen=True)
class Endpoint:
    address: str
    token: str | None = field(default=None, repr=False)
    tls: grpc.ChannelCredentials | None = None


def endpoint_of(
    address: str,
    token: str | None = None,
    tls: bool | None = None,
    ca: File | None = None,
    cert: File | None = None,
    key: File | None = None,
) -> Endpoint:
    """The environment fills in what is None. A token leaves this machine unencrypted only if TLS is switched off."""
    token = (os.environ.get("RAMANDB_TOKEN", "") if token is None else token).strip()
    if not (token.isascii() and token.isprintable()):
        raise InvalidInput("the token has characters that no token has; copy it again")
    ca = ca or os.environ.get("RAMANDB_CA")
    cert = cert or os.environ.get("RAMANDB_CERT")
    key = key or os.environ.get("RAMANDB_KEY")
    if tls is None and (switch := os.environ.get("RAMANDB_TLS")) and (tls := _BOOLEANS.get(switch.lower())) is None:
        raise InvalidInput(f"RAMANDB_TLS is {switch!r}; set it to 1 or 0")
    if tls is None:
        tls = bool(ca or cert or key or (token and not protocol.is_loopback(protocol.host_of(address))))
    return Endpoint(address, token, _tls_credentials(ca, cert, key) if tls else None)


def _tls_credentials(ca: File | None, cert: File | None, key: File | None) -> grpc.ChannelCredentials:
    """Without `ca`, the public authorities are trusted. The files are checked, since gRPC would not name a bad one."""
    if bool(cert) != bool(key):
        raise InvalidInput("a client certificate needs its key; give both cert= and key= (RAMANDB_CERT, RAMANDB_KEY)")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if files := ca:
            context.load_verify_locations(ca)
        if cert:
            files = f"{cert} and {key}"
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise InvalidInput(f"{files} cannot be used ({error.strerror}); give PEM files, with no passphrase") from error
    return grpc.ssl_channel_credentials(*(Path(file).read_bytes() if file else None for file in (ca, key, cert)))


class Remote:
    remote = True
    clock = staticmethod(time.monotonic)

    def __init__(self, endpoint: Endpoint, actor: str) -> None:
        self.reconnects, self._endpoint = True, endpoint
        if endpoint.tls:
            self._channel = grpc.secure_channel(endpoint.address, endpoint.tls, CHANNEL_OPTIONS)
        else:
            self._channel = grpc.insecure_channel(endpoint.address, CHANNEL_OPTIONS)
        self._headers = [(protocol.ACTOR_HEADER, urllib.parse.quote(actor, errors="replace"))]
        self._headers += [("authorization", f"Bearer {endpoint.token}")] if endpoint.token else []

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
        code, message, endpoint = failure.code().name, failure.details() or "", self._endpoint
        if code == "DEADLINE_EXCEEDED":
            return DeadlineExceeded(protocol.PAST_DEADLINE, option="timeout")
        if code == "UNIMPLEMENTED":
            return Error(f"{endpoint.address} does not have this call; upgrade that server ({message})")
        trailers = dict(failure.trailing_metadata() or ())
        retryable = protocol.RETRYABLE_TRAILER in trailers or SERVER_FULL in message
        error = protocol.error_of(code, message, retryable=retryable, option=trailers.get(protocol.OPTION_TRAILER))
        if isinstance(error, Cancelled) and self.reconnects and not cancelled_here:
            error = Unavailable("the server ended the call: it is stopping, or the replies were left unread")
        if isinstance(error, Unavailable):
            tls = "that it uses TLS, and the certificates" if endpoint.tls else "whether it wants TLS (RAMANDB_CA, ca=)"
            return Unavailable(
                f"{endpoint.address} is unavailable; check the address, that `ramandb serve` runs, {tls} ({error})"
            )
        return error
