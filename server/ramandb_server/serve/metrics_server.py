"""Serve /metrics under the same TLS and tokens as the rest."""

import socket
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from prometheus_client.exposition import choose_encoder

from ramandb_server.access.listen import Listen
from ramandb_server.access.tokens import Access, bearer_token
from ramandb_server.serve.monitoring import MonitoredService, logger
from ramandb_spectra.core.errors import Conflict, Unauthenticated

IDLE_SECONDS = 5.0  # a scraper sends its request at once
MAX_CONNECTIONS = 32


class MetricsServer(socketserver.ThreadingTCPServer):
    """Listens from when it is made until `stop`."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # where it would let two servers share the port

    def __init__(self, service: MonitoredService, access: Access, listen: Listen, port: int) -> None:
        self.service, self.access, self._tls = service, access, listen.ssl_context()
        self.address_family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
        self._room = threading.Semaphore(MAX_CONNECTIONS)
        try:
            super().__init__((listen.host, port), _Scrape)
        except OSError as error:
            raise Conflict(
                f"cannot serve metrics on port {port} ({error.strerror}); pass another --metrics-port"
            ) from None
        self.url = f"{listen.url(self.server_address[1])}/metrics"
        threading.Thread(target=self.serve_forever, args=[0.1], name="ramandb-metrics", daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        """The handshake is made here, in the connection's own thread, so that a silent peer holds up nobody."""
        try:
            request.settimeout(IDLE_SECONDS)
            with self._tls.wrap_socket(request, server_side=True) if self._tls else request as connection:
                super().finish_request(connection, client_address)
        except OSError as error:
            logger.debug("a scrape failed: %s", error, extra={"peer": client_address[0]})
        finally:
            self._room.release()


class _Scrape(BaseHTTPRequestHandler):
    server: MetricsServer

    def do_GET(self) -> None:
        try:
            self.server.access.call(bearer_token(self.headers["Authorization"]))
        except Unauthenticated as error:
            self.server.service.turned_away(self.client_address[0], error)
            return self._reply(HTTPStatus.UNAUTHORIZED, f"{error}\n".encode())
        if self.path.partition("?")[0] != "/metrics":
            return self._reply(HTTPStatus.NOT_FOUND, b"the metrics are at /metrics\n")
        encode, content_type = choose_encoder(self.headers["Accept"])
        self._reply(HTTPStatus.OK, encode(self.server.service.registry), content_type)

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes are too regular to be worth a line each."""

    def _reply(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain; charset=utf-8") -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        if status == HTTPStatus.UNAUTHORIZED:
            self.send_header("WWW-Authenticate", "Bearer")
        self.end_headers()
        self.wfile.write(body)
