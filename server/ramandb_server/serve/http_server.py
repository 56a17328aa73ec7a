"""TODO"""

import socket
import threading
from dataclasses import replace
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from ramandb_proto.protocol import join_address
from ramandb_server.access.listen import Listen
from ramandb_server.access.tokens import Access
from ramandb_server.console.api import Api
from ramandb_server.console.guard import Guard, ReadToEnd, own_names
from ramandb_server.console.server import page_routes
from ramandb_server.gateway.http import HttpAuth, error_response
from ramandb_server.gateway.routes import Gateway
from ramandb_server.service import Service
from ramandb_spectra.core.errors import Conflict, InvalidInput, NotFound

DRAIN_SECONDS = 10
# TCP's probes free the stream of a client that vanished, as gRPC's pings do: after 10 s of quiet, four at 5 s apart.
_PROBES = {"TCP_KEEPIDLE": 10, "TCP_KEEPALIVE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 4}


class ConsoleServer:
    """Listens from when it is made until `stop`. Port 0 picks a free one."""

    def __init__(self, service: Service, access: Access, listen: Listen, port: int) -> None:
        self._door = HttpAuth(service, access)
        gateway = Gateway(self._door)
        routes = [*gateway.routes(), *Api(self._door, gateway).routes(), *page_routes()]
        app = Starlette(routes=routes, exception_handlers={HTTPException: _no_such_route})
        tls = listen.ssl_context()
        config = uvicorn.Config(
            ReadToEnd(Guard(app, own_names(listen.host))),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,  # or a local caller could claim to have come over TLS
            server_header=False,
            timeout_graceful_shutdown=DRAIN_SECONDS,
            ssl_context_factory=(lambda *_: tls) if tls else None,
        )
        family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
        try:
            listener = socket.create_server((listen.host, port), family=family, dualstack_ipv6=listen.host == "::")
        except (OSError, ValueError):
            where = join_address(listen.host, port)
            raise Conflict(
                f"cannot listen on {where}: it is in use or not this machine's; pass another --web-port"
            ) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small reply waits 40 ms for an ACK
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name in _PROBES.keys() & vars(socket):  # each system has its own
            listener.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), _PROBES[name])
        reachable = replace(listen, host=socket.gethostname()) if listen.host in ("", "0.0.0.0", "::") else listen
        self.url = reachable.url(listener.getsockname()[1])
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="ramandb-web", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Take no new requests, and answer those in hand."""
        while self._thread.is_alive() and not self._server.started:  # uvicorn closes its sockets only once started
            self._thread.join(0.01)
        self._server.should_exit = True
        self._thread.join()
        self._door.close()


def _no_such_route(request: Request, error: Any) -> Response:
    if error.status_code == 405:
        response = error_response(
            InvalidInput(f"this route does not take {request.method}; call an RPC with POST"), 405
        )
        response.headers.update(error.headers or {})
        return response
    return error_response(NotFound("there is no such route; /v1/openapi.json lists them"), error.status_code)
