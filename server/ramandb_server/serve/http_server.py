"""The HTTP listeners: one for the console and the /v1 routes, and one for /metrics, with the same TLS and tokens."""

import asyncio
import contextlib
import socket
import threading
from typing import Any

import uvicorn
from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp

from ramandb_proto.protocol import join_address
from ramandb_server.access.call import Call
from ramandb_server.access.listen import Listen
from ramandb_server.access.tokens import Access
from ramandb_server.console.api import Api, page_routes
from ramandb_server.console.guard import Guard, ReadToEnd, own_names
from ramandb_server.gateway.http import HttpAuth, error_response
from ramandb_server.gateway.routes import Gateway
from ramandb_server.serve.monitoring import MonitoredService
from ramandb_server.service import DRAIN_SECONDS, Service
from ramandb_spectra.core import InvalidInput, NotFound

MAX_SCRAPERS = 32  # connections to the metrics port
SCRAPE_SECONDS = 10.0  # for a whole connection, which has one request; Prometheus gives up after as long
# TCP keep-alive probes free the stream of a client that vanished, as gRPC's pings do: after 10 s, four 5 s apart.
_PROBES = {"TCP_KEEPIDLE": 10, "TCP_KEEPALIVE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 4}


class _HttpServer:
    """Listens from when it is made until `stop`. Port 0 picks a free one. `option` is the port's setting."""

    _listener = socket.socket

    def __init__(self, app: ASGIApp, auth: HttpAuth, listen: Listen, port: int, option: str, **settings: Any) -> None:
        tls = listen.ssl_context()
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,  # or a local caller could claim to have come over TLS
            server_header=False,
            timeout_graceful_shutdown=DRAIN_SECONDS,
            ssl_context_factory=(lambda *_: tls) if tls else None,
            **settings,
        )
        family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
        try:
            bound = socket.create_server((listen.host, port), family=family, dualstack_ipv6=listen.host == "::")
        except (OSError, ValueError):
            raise listen.port_error(port, option) from None
        listener = self._listener(fileno=bound.detach())
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small reply waits 40 ms for an ACK
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name in _PROBES.keys() & vars(socket):  # each system has its own
            listener.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), _PROBES[name])
        host = socket.gethostname() if listen.host in ("", "0.0.0.0", "::") else listen.host
        self.url = f"{'https' if tls else 'http'}://{join_address(host, listener.getsockname()[1])}"
        self._auth, self._server = auth, uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="ramandb-web", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Take no new requests, and finish those in progress."""
        while self._thread.is_alive() and not self._server.started:  # uvicorn closes its sockets only once started
            self._thread.join(0.01)
        self._server.should_exit = True
        self._thread.join()
        self._auth.close()


class ConsoleServer(_HttpServer):
    def __init__(self, service: Service, access: Access, listen: Listen, port: int) -> None:
        auth = HttpAuth(service, access)
        gateway = Gateway(auth)
        routes = [*gateway.routes(), *Api(auth, gateway).routes(), *page_routes()]
        app = Starlette(routes=routes, exception_handlers={HTTPException: _no_such_route})
        super().__init__(ReadToEnd(Guard(app, own_names(listen.host))), auth, listen, port, "web_port")


def _no_such_route(request: Request, error: Any) -> Response:
    if error.status_code != 405:
        return error_response(NotFound("there is no such route; /v1/openapi.json lists them"), error.status_code)
    response = error_response(InvalidInput(f"this route does not take {request.method}; call an RPC with POST"), 405)
    response.headers.update(error.headers or {})
    return response


class _MetricsListener(socket.socket):
    """Limits connections from the moment of accepting them. uvicorn sees none until its TLS handshake has ended."""

    _open: tuple[socket.socket, ...] = ()

    def accept(self) -> tuple[socket.socket, Any]:
        connection, peer = super().accept()
        self._open = (*(each for each in self._open if each.fileno() >= 0), connection)
        if len(self._open) > MAX_SCRAPERS:
            connection.close()
            raise ConnectionAbortedError  # which asyncio passes over

        def hang_up() -> None:
            with contextlib.suppress(OSError):  # it is closed already
                connection.shutdown(socket.SHUT_RDWR)

        asyncio.get_running_loop().call_later(SCRAPE_SECONDS, hang_up)
        return connection, peer


class MetricsServer(_HttpServer):
    _listener = _MetricsListener

    def __init__(self, service: MonitoredService, access: Access, listen: Listen, port: int) -> None:
        async def scrape(request: Request, call: Call) -> Response:
            if request.path_params["path"] != "metrics":
                raise NotFound("the metrics are at /metrics")
            encode, content_type = choose_encoder(request.headers.get("accept", ""))
            return Response(await auth.work(request, call, lambda: encode(service.registry)), media_type=content_type)

        auth = HttpAuth(service, access)
        app = Starlette(routes=[auth.route("/{path:path}", scrape, "GET")])
        loop = "asyncio:SelectorEventLoop"  # uvloop and Windows's default loop would not call the listener's `accept`
        super().__init__(app, auth, listen, port, "metrics_port", loop=loop, headers=[("connection", "close")])
        self.url += "/metrics"
