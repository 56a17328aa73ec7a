"""Call a server over gRPC, with its token and TLS."""

import os
import ssl
import time
import urllib.parse
from collections.abc import Generator
from pathlib import Path
from typing import Any

import grpc

from ramandb.transports.transport import File, Replies
from ramandb_proto import protocol
from ramandb_proto.protocol import Method
from ramandb_spectra.core import Cancelled, DeadlineExceeded, Error, InvalidInput, Unavailable

_BOOLEANS = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}
_PEM_VARIABLES = {"ca": "RAMANDB_CA", "cert": "RAMANDB_CERT", "key": "RAMANDB_KEY"}
CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),  # or http_proxy would capture even 127.0.0.1
    ("grpc.max_receive_message_length", 4 * protocol.MAX_MESSAGE_BYTES),  # a fit holds several curves
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.use_local_subchannel_pool", 1),  # a new client does not inherit another's wait to reconnect
    *protocol.KEEPALIVE.items(),
]
SERVER_FULL = "Concurrent RPC limit exceeded"  # gRPC's own words for a call that found no worker


def tls_by_default(address: str, token: str, *files: File | None) -> bool:
    """A token leaves this machine unencrypted only if TLS is switched off."""
    if not (switch := os.environ.get("RAMANDB_TLS")):
        return any(files) or bool(token and not protocol.is_loopback(protocol.host_of(address)))
    if switch.lower() not in _BOOLEANS:
        raise InvalidInput(f"RAMANDB_TLS is {switch!r}; set it to 1 or 0")
    return _BOOLEANS[switch.lower()]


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
    """Takes the arguments of `ramandb.connect`. The environment fills in those that are None or missing."""

    remote = True
    clock = staticmethod(time.monotonic)

    def __init__(self, address: str, actor: str, token: str | None = None, tls: bool | None = None, **pem: File | None):
        token = (os.environ.get("RAMANDB_TOKEN", "") if token is None else token).strip()
        if not (token.isascii() and token.isprintable()):
            raise InvalidInput("the token has characters that no token has; copy it again")
        pem = {name: pem.get(name) or os.environ.get(variable) for name, variable in _PEM_VARIABLES.items()}
        self.reconnects, self._address = True, address
        self._tls = tls_by_default(address, token, *pem.values()) if tls is None else tls
        if self._tls:
            self._channel = grpc.secure_channel(address, _tls_credentials(**pem), CHANNEL_OPTIONS)
        else:
            self._channel = grpc.insecure_channel(address, CHANNEL_OPTIONS)
        self._headers = [(protocol.ACTOR_HEADER, urllib.parse.quote(actor, errors="replace"))]
        self._headers += [("authorization", f"Bearer {token}")] if token else []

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
        code, message = failure.code().name, failure.details() or ""
        if code == "DEADLINE_EXCEEDED":
            return DeadlineExceeded(protocol.PAST_DEADLINE, option="timeout")
        if code == "UNIMPLEMENTED":
            return Error(f"{self._address} does not have this call; upgrade that server ({message})")
        trailers = dict(failure.trailing_metadata() or ())
        retryable = protocol.RETRYABLE_TRAILER in trailers or SERVER_FULL in message
        kind, _ = protocol.STATUSES.get(code, protocol.STATUSES["INTERNAL"])
        error = kind(message, retryable=retryable, option=trailers.get(protocol.OPTION_TRAILER))
        if isinstance(error, Cancelled) and self.reconnects and not cancelled_here:
            error = Unavailable("the server ended the call: it is stopping, or the replies were left unread")
        if isinstance(error, Unavailable):
            tls = "that it uses TLS, and the certificates" if self._tls else "whether it wants TLS (RAMANDB_CA, ca=)"
            return Unavailable(
                f"{self._address} is unavailable; check the address, that `ramandb serve` runs, {tls} ({error})"
            )
        return error
