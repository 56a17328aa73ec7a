"""Serve the service over gRPC, with the standard health and reflection services."""

import contextlib
import functools
import threading
import time
import urllib.parse
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2_grpc

from ramandb_proto import protocol
from ramandb_proto.protocol import Method, join_address, methods
from ramandb_server.access.call import Call
from ramandb_server.access.listen import Listen
from ramandb_server.access.tokens import Access, bearer_token
from ramandb_server.database.streams import future_of, read_ahead
from ramandb_server.service import DRAIN_SECONDS, SPARE_WORKERS, Service
from ramandb_spectra.core import Cancelled, Error, Unauthenticated

LINGER_SECONDS = 0.3  # closing on a client that is still sending resets the connection, and loses its last replies
NOTICE_SECONDS = 0.1  # for the call of a client that has just read this server's address from the folder
SWEEP_SECONDS = 0.5  # between looks at the stalled streams
MAX_STATUS_TEXT = 600  # characters; percent-encoded, they still fit the 8 KiB that clients allow for trailers
_Context = grpc.ServicerContext
_HEALTH_CHECK = f"/{health.SERVICE_NAME}/Check"  # the one call that needs no token, for load balancers
_OPTIONS = {
    "grpc.so_reuseport": 0,  # or a second server would silently share the port
    "grpc.max_receive_message_length": protocol.MAX_MESSAGE_BYTES,
    "grpc.http2.min_ping_interval_without_data_ms": 5_000,
}


class GrpcServer(health.HealthServicer, grpc.ServerInterceptor):
    """Listens from when it is made until `stop`. Port 0 picks a free one. By default it takes the folder's tokens."""

    def __init__(
        self, service: Service, listen: Listen | None = None, port: int = 0, access: Access | None = None
    ) -> None:
        super().__init__()
        self._service, self._access = service, access or Access(service.engine.folder.tokens)
        listen, workers = listen or Listen(), service.limits.streams + SPARE_WORKERS
        self._server = grpc.server(
            ThreadPoolExecutor(workers, "ramandb-call"),
            interceptors=[self],
            options=list((_OPTIONS | protocol.KEEPALIVE).items()),
            maximum_concurrent_rpcs=workers,
        )
        handlers: dict[str, dict[str, Any]] = defaultdict(dict)
        for method in methods().values():
            handlers[method.service][method.name] = self._handler(method)
        self._server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(*of) for of in handlers.items()])
        health_pb2_grpc.add_HealthServicer_to_server(self, self._server)
        for name in handlers:
            self.set(name, health_pb2.HealthCheckResponse.SERVING)
        self._reflection = reflection.ReflectionServicer([*handlers, health.SERVICE_NAME, reflection.SERVICE_NAME])
        reflection_pb2_grpc.add_ServerReflectionServicer_to_server(self, self._server)
        self.address = join_address(listen.host, self._bind(listen, port))
        self._waiting: dict[int, tuple[Call, _Context, float]] = {}
        self._stopped = threading.Event()
        threading.Thread(target=self._end_stalled_streams, name="ramandb-stalled", daemon=True).start()
        self._server.start()

    def _bind(self, listen: Listen, port: int) -> int:
        address = join_address(listen.host, port)
        try:
            if not (listen.cert and listen.key):
                return self._server.add_insecure_port(address)
            pair = listen.key.read_bytes(), listen.cert.read_bytes()
            authority = listen.client_ca.read_bytes() if listen.client_ca else None
            credentials = grpc.ssl_server_credentials([pair], authority, bool(authority))
            return self._server.add_secure_port(address, credentials)
        except RuntimeError:
            raise listen.port_error(port, "port") from None

    def stop(self) -> None:
        """Take no new calls, and finish those in progress."""
        self.enter_graceful_shutdown()
        if self._service.engine.folder.withdraw():  # from now on, those who opened the folder wait for it
            time.sleep(NOTICE_SECONDS)
        had_streams, deadline = self._service.streams.taken, time.monotonic() + DRAIN_SECONDS
        self._service.stopping.set()
        while self._service.streams.taken and time.monotonic() < deadline:
            time.sleep(0.01)
        if had_streams:
            time.sleep(LINGER_SECONDS)
        self._server.stop(max(deadline - time.monotonic(), 0)).wait()
        self._stopped.set()

    def intercept_service(self, continuation: Any, details: Any) -> Any:
        """Refuse a call by its headers, so that unauthenticated messages are never read and hold no worker."""
        try:
            if self._access.required and details.method != _HEALTH_CHECK:
                self._access.call(bearer_token(dict(details.invocation_metadata).get("authorization")))
        except Unauthenticated as error:
            return grpc.stream_stream_rpc_method_handler(functools.partial(self._refuse, error))
        return continuation(details)

    def _refuse(self, error: Error, requests: Any, context: _Context) -> Any:
        self._service.log_refusal(urllib.parse.unquote(context.peer()), error)
        _abort(context, error)

    def _handler(self, method: Method) -> Any:
        def unary(request: Any, context: _Context) -> Any:
            try:
                return self._service.unary(method, request, self._call_of(context))
            except Error as error:
                _abort(context, error)

        def stream(request: Any, context: _Context) -> Iterator[Any]:
            return self._send(functools.partial(self._service.stream, method, request), context)

        return getattr(grpc, f"{method.shape}_rpc_method_handler")(
            stream if method.response_stream else unary, method.request.FromString, method.response.SerializeToString
        )

    def _send(self, start: Callable[[Call], Generator[Any, None, None]], context: _Context) -> Iterator[Any]:
        try:
            with contextlib.closing(start(call := self._call_of(context))) as replies:
                for reply in replies:
                    with self._waiting_for_client(call, context):
                        yield reply
        except Error as error:
            _abort(context, error)

    def ServerReflectionInfo(self, requests: Any, context: _Context) -> Iterator[Any]:
        """Tools keep reflection streams open, and each holds a worker, so they count and end as any other does."""

        def answer(request: Any, more: bool) -> Any:
            (reply,) = self._reflection.ServerReflectionInfo(iter([request]), context)
            return future_of(reply)

        def replies(call: Call) -> Generator[Any, None, None]:
            call.stopping = self._service.stopping
            with self._service.streams:
                yield from read_ahead(requests, answer, call)

        return self._send(replies, context)

    def Watch(self, request: Any, context: Any, send_response_callback: Any = None) -> Any:
        """A health watch holds no worker, so it takes no slot. It still ends if its token is revoked."""
        watch = contextlib.ExitStack()
        watch.enter_context(self._waiting_for_client(self._call_of(context), context))
        if not context.add_callback(watch.close):
            watch.close()
        return super().Watch(request, context, send_response_callback)

    @contextlib.contextmanager
    def _waiting_for_client(self, call: Call, context: _Context) -> Iterator[None]:
        self._waiting[id(call)] = call, context, time.monotonic()
        try:
            yield
        finally:
            del self._waiting[id(call)]

    def _end_stalled_streams(self) -> None:
        """Runs `Call.check_stalled` for the streams whose own threads gRPC has blocked until their client reads."""
        while not self._stopped.wait(SWEEP_SECONDS):
            for call, context, since in self._waiting.copy().values():
                try:
                    # A handler that is not stalled ends by itself, with a status that says why.
                    if (waited := time.monotonic() - since) > SWEEP_SECONDS:
                        call.check_stalled(waited)
                except (Cancelled, Unauthenticated):
                    context.cancel()

    def _call_of(self, context: _Context) -> Call:
        headers: dict[str, Any] = dict(context.invocation_metadata())
        actor = urllib.parse.unquote(headers.get(protocol.ACTOR_HEADER, ""))
        certified: Any = context.auth_context().get("x509_common_name")
        actor = certified[0].decode(errors="replace") if certified else actor
        call = self._access.call(bearer_token(headers.get("authorization")), actor)
        if (left := context.time_remaining()) is not None:
            call.deadline = time.monotonic() + left
        if not context.add_callback(call.cancelled.set):
            call.cancelled.set()
        return call


def _abort(context: _Context, error: Error) -> None:
    trailers = {protocol.RETRYABLE_TRAILER: "true" if error.retryable else None, protocol.OPTION_TRAILER: error.option}
    context.set_trailing_metadata(tuple((key, value) for key, value in trailers.items() if value))
    context.abort(grpc.StatusCode[protocol.code_of(error)], str(error)[:MAX_STATUS_TEXT])
