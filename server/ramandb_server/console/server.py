"""Serve the console and the HTTP routes from a thread of the process that holds the database."""

import importlib.util
import mimetypes
import re
import socket
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from ramandb_proto.addresses import joined
from ramandb_server.access.authenticate import Access
from ramandb_server.access.listen import Listen
from ramandb_server.console.api import Api
from ramandb_server.console.guard import Guard, own_names, policies
from ramandb_server.gateway.door import Door, failure
from ramandb_server.gateway.routes import Gateway
from ramandb_server.service import Service
from ramandb_spectra.errors import Conflict, Error, InvalidInput, NotFound

DRAIN_SECONDS = 10
_STATIC = Path(__file__).with_name("static")


class ConsoleServer:
    """Listens from when it is made until `stop`. Port 0 picks a free one."""

    def __init__(self, service: Service, access: Access, listen: Listen, port: int) -> None:
        bundle = _plotly_bundle()
        self._door = Door(service, access)
        gateway = Gateway(self._door)
        routes = [*gateway.routes(), *Api(self._door, gateway).routes(), *_pages(bundle)]
        app = Starlette(routes=routes, exception_handlers={HTTPException: _no_such_route})
        config = uvicorn.Config(
            Guard(app, own_names(listen.host), policies(_inline_styles(bundle))),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,  # or a local caller could claim to have come over TLS
            server_header=False,
            timeout_graceful_shutdown=DRAIN_SECONDS,
        )
        config.load()
        config.ssl = listen.ssl_context()
        family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
        try:
            listener = socket.create_server((listen.host, port), family=family, dualstack_ipv6=listen.host == "::")
        except (OSError, ValueError):
            where = joined(listen.host, port)
            raise Conflict(
                f"cannot listen on {where}: it is in use or not this machine's; pass another --web-port"
            ) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small reply waits 40 ms for an ACK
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
        response = failure(InvalidInput(f"this route does not take {request.method}; call an RPC with POST"), 405)
        response.headers.update(error.headers or {})
        return response
    return failure(NotFound("there is no such route; /v1/openapi.json lists them"), error.status_code)


class _OneFile(StaticFiles):
    def __init__(self, path: Path) -> None:
        super().__init__(directory=path.parent)
        self._name = path.name

    def get_path(self, scope: Any) -> str:
        return self._name


def _pages(bundle: Path) -> list[Route | Mount]:
    # Windows takes these from its registry, where they are often wrong, and browsers then refuse the files.
    for suffix, kind in {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}.items():
        mimetypes.add_type(kind, suffix)
    return [
        Route("/", _OneFile(_STATIC / "index.html")),
        Route("/static/plotly.min.js", _OneFile(bundle)),
        Mount("/static", StaticFiles(directory=_STATIC)),
    ]


def _plotly_bundle() -> Path:
    """Found without importing the package, which is slow to load."""
    spec = importlib.util.find_spec("plotly")
    if not spec or not spec.origin:
        raise Error("the console needs the package plotly, which is not installed; reinstall ramandb")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def _inline_styles(bundle: Path) -> list[bytes]:
    """plotly.js makes empty <style> elements, which it fills rule by rule, and one whole sheet for its maps."""
    return [b"", *re.findall(rb"textContent='(\.maplibregl-map[^']*)'", bundle.read_bytes())]
