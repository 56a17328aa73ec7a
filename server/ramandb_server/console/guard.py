"""Keep other sites out: check Host and Origin on the way in, and set the browser's policies on the way out."""

import asyncio
import contextlib
import ipaddress
import socket
from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ramandb_proto.protocol import host_of, is_loopback
from ramandb_server.gateway.files import MAX_FILE_BYTES
from ramandb_server.gateway.http import error_response
from ramandb_spectra.core import PermissionDenied

# The most of a refused request that is read and thrown away: a file well past the limit, at a local network's pace.
DISCARD_BYTES, DISCARD_SECONDS = 4 * MAX_FILE_BYTES, 30.0
STALL_SECONDS = 5.0  # without a byte, after which its sender is taken to have stopped
_FROM_A_PAGE = ("origin", "referer", "sec-fetch-site")  # a browser sends the first with every POST
# The headers of every response. plotly.js writes <style> elements, so inline styles are allowed: they run no code, and
# can load nothing from another host.
_POLICIES = {
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' blob: data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


def own_names(host: str) -> frozenset[str]:
    """The names that a server on this address goes by. No name server is asked."""
    machine = socket.gethostname().lower()
    return frozenset({"localhost"} if is_loopback(host) else {"localhost", host.lower(), machine, f"{machine}.local"})


class Guard:
    """Answers only to numeric addresses and `names`, since a site can point its own name here (DNS rebinding).

    Over TLS the browser has already checked the name against the certificate, and any name will do.
    """

    def __init__(self, app: ASGIApp, names: Collection[str]) -> None:
        self._app, self._names = app, names

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policies(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_POLICIES)
                # Pages are checked on each load, so that an upgrade never mixes old scripts with new ones.
                headers["cache-control"] = "no-store" if scope["method"] == "POST" else "no-cache"
            await send(message)

        refusal = self._refusal(scope)
        await (error_response(PermissionDenied(refusal)) if refusal else self._app)(scope, receive, with_policies)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        name = host_of(host)
        if scope["scheme"] != "https" and name not in self._names and not _is_address(name):
            return "the server does not go by that host name; use the server's IP address, or serve it over TLS"
        if scope["method"] in ("GET", "HEAD"):  # only the static files and the OpenAPI document, which hold no data
            return None
        if scope["path"].startswith("/v1/") and not any(name in headers for name in _FROM_A_PAGE):
            return None
        own = headers.get("origin", "").lower() == f"{scope['scheme']}://{host}"
        if not own or headers.get("sec-fetch-site", "same-origin") != "same-origin":
            return "no web page but the console may call this server; a program calls /v1/ and sends no Origin"
        return None


class ReadToEnd:
    """After an early reply, such as a refusal, reads the rest of the request before closing the connection.

    Closing with unread bytes resets the connection, and a client that sends all before it reads never sees the reply.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        unread = "transfer-encoding" in headers or headers.get("content-length", "0") != "0"

        async def read() -> Message:
            nonlocal unread
            message = await receive()
            unread = message.get("more_body", False)
            return message

        async def reply(message: Message) -> None:
            if unread and message["type"] == "http.response.start":
                MutableHeaders(scope=message)["connection"] = "close"
            elif unread and not message.get("more_body"):
                await send({**message, "more_body": True})  # a client that is listening has it now, and stops sending
                message, room = {"type": "http.response.body"}, DISCARD_BYTES
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(DISCARD_SECONDS):
                        while unread and room > 0:
                            room -= len((await asyncio.wait_for(read(), STALL_SECONDS)).get("body", b""))
            await send(message)

        await self._app(scope, read, reply)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
