"""What every HTTP route does: authenticate the caller, read the body, work in a thread, and send the reply or error.

A stream of replies is gathered into one array, or sent a line at a time.
"""

import asyncio
import contextlib
import json
import logging
import time
import urllib.parse
from collections.abc import Awaitable, Callable, Generator
from concurrent import futures
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from ramandb_proto.protocol import ACTOR_HEADER, MAX_MESSAGE_BYTES, STATUSES, code_of
from ramandb_server.access.call import POLL_SECONDS, Call
from ramandb_server.access.tokens import Access, bearer_token
from ramandb_server.service import SPARE_WORKERS, Service
from ramandb_spectra.core import errors

T = TypeVar("T")
RouteHandler = Callable[[Request, Call], Awaitable[Response]]
JsonReplies = Generator[Any, None, None]
NDJSON = "application/x-ndjson"
ENDLESS = {"FollowLog"}  # RPCs whose replies can only come as lines
MAX_ARRAY_BYTES = 64 * 2**20  # some 50,000 identifications; an array is held in memory until it is whole
ARRIVAL_SECONDS = 300.0  # the largest file at 1 MiB/s; a stalled upload then frees its slot
_HEADERS = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "1"}}

logger = logging.getLogger("ramandb")


class HttpAuth:
    """Makes routes that authenticate their callers, and runs their work in threads."""

    def __init__(self, service: Service, access: Access) -> None:
        self.service, self.access = service, access
        # A thread for each stream that the service allows, and more, so that streams cannot crowd out short calls.
        self._workers = futures.ThreadPoolExecutor(service.limits.streams + SPARE_WORKERS, "ramandb-http")

    def close(self) -> None:
        self._workers.shutdown(wait=False, cancel_futures=True)

    def route(self, path: str, handler: RouteHandler, method: str = "POST") -> Route:
        """A route that authenticates its caller before it reads a byte of the body."""

        async def endpoint(request: Request) -> Response:
            try:
                actor = urllib.parse.unquote(request.headers.get(ACTOR_HEADER, ""))
                return await handler(request, self.access.call(token_in(request), actor))
            except errors.Error as error:
                if isinstance(error, errors.Unauthenticated):
                    self.service.log_refusal(request.client.host if request.client else "", error)
                return error_response(error)
            except ClientDisconnect:
                return Response(status_code=STATUSES["CANCELLED"][1])
            except Exception as error:
                logger.exception("an HTTP request failed")
                message = f"the request failed inside ramandb ({error!r}); please report this"
                return error_response(errors.Error(message))

        return Route(path, endpoint, methods=[method])

    async def work(self, request: Request, call: Call, job: Callable[[], T]) -> T:
        """Run a job in a thread, once the body has been read. The call is cancelled if the caller hangs up."""

        async def watch() -> None:
            while (await request.receive())["type"] != "http.disconnect":
                pass
            call.cancelled.set()

        watching = asyncio.create_task(watch())
        try:
            return await asyncio.get_running_loop().run_in_executor(self._workers, job)
        except asyncio.CancelledError:  # the server has run out of time to drain
            call.cancelled.set()
            raise
        finally:
            watching.cancel()


def token_in(request: Request) -> str | None:
    return bearer_token(request.headers.get("authorization"))


def check_request_size(size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise errors.LimitExceeded(f"the request is past the limit of {MAX_MESSAGE_BYTES >> 20} MiB; send it in parts")


async def read_body(request: Request, check_size: Callable[[int], None] = check_request_size) -> bytes:
    check_size(int(request.headers.get("content-length", 0)))
    chunks, size = [], 0
    try:
        async with asyncio.timeout(ARRIVAL_SECONDS):
            async for chunk in request.stream():
                check_size(size := size + len(chunk))
                chunks.append(chunk)
    except TimeoutError:
        raise errors.DeadlineExceeded("the request took too long to arrive; check the network and try again") from None
    return b"".join(chunks)


def encode(value: Any) -> bytes:
    """In ASCII, which every client reads alike."""
    return json.dumps(value, allow_nan=False, separators=(",", ":")).encode()


def json_response(value: Any) -> Response:
    return Response(encode(value), media_type="application/json")


def error_fields(error: errors.Error) -> dict[str, Any]:
    fields = {"code": code_of(error), "kind": type(error).__name__, "message": str(error), "retryable": error.retryable}
    return fields | ({"option": error.option} if error.option else {})


def error_response(error: errors.Error, status: int | None = None, **more: Any) -> Response:
    status = status or STATUSES[code_of(error)][1]
    status = 503 if error.retryable and status in (413, 500) else status  # busy, or a full disk
    return Response(encode(error_fields(error) | more), status, _HEADERS.get(status), "application/json")


def as_array(replies: JsonReplies) -> Response:
    """A failure has its own status, and holds the replies that came before it."""
    items, size = list[bytes](), 0
    try:
        with contextlib.closing(replies):
            for item in map(encode, replies):
                items.append(item)
                if (size := size + len(item)) > MAX_ARRAY_BYTES:
                    raise errors.LimitExceeded(
                        f"the replies are past the limit of {MAX_ARRAY_BYTES >> 20} MiB for one array; "
                        f"send the header Accept: {NDJSON} to get them a line at a time"
                    )
    except errors.Error as error:
        return error_response(error, replies=[json.loads(item) for item in items])
    return Response(b"[" + b",".join(items) + b"]", media_type="application/json")


class NdjsonResponse(Response):
    """Each reply as it comes, at the pace at which the caller reads.

    The status waits for the first reply, so that a refused call gets an error status. A later error is the last line.
    """

    def __init__(self, auth: HttpAuth, call: Call, replies: JsonReplies) -> None:
        super().__init__()
        self._auth, self._call, self._replies = auth, call, replies
        self._started = False
        self.held = contextlib.ExitStack()  # is closed when the last line is sent

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        loop = asyncio.get_running_loop()

        async def send_line(line: bytes, more: bool = True) -> None:
            if not self._started:
                self._started = True
                headers = [(b"content-type", NDJSON.encode())]
                await send({"type": "http.response.start", "status": 200, "headers": headers})
            await send({"type": "http.response.body", "body": line, "more_body": more})

        def send_all() -> None:
            with contextlib.closing(self._replies):
                for reply in self._replies:
                    self._await_reader(asyncio.run_coroutine_threadsafe(send_line(encode(reply) + b"\n"), loop))

        try:
            with self.held:
                await self._auth.work(Request(scope, receive), self._call, send_all)
        except errors.Error as error:
            if self._started:
                await send_line(encode({"error": error_fields(error)}) + b"\n", more=False)
            else:
                await error_response(error)(scope, receive, send)
        else:
            await send_line(b"", more=False)

    def _await_reader(self, sending: futures.Future[None]) -> None:
        since = time.monotonic()
        try:
            while not futures.wait([sending], POLL_SECONDS).done:
                self._call.check_running()
                self._call.check_stalled(time.monotonic() - since)
            sending.result()
        finally:
            sending.cancel()
