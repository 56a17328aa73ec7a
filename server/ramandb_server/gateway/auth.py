"""What every HTTP route does: admit the caller, read the body, work in a thread, and give a failure its status."""

import asyncio
import json
import logging
import urllib.parse
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from ramandb_proto.methods import ACTOR_HEADER, MAX_MESSAGE_BYTES
from ramandb_proto.status_codes import code_of
from ramandb_server.access.authenticate import Access, bearer
from ramandb_server.access.call import Call
from ramandb_server.service import SPARE_WORKERS, Service
from ramandb_spectra.core import errors

T = TypeVar("T")
Answer = Callable[[Request, Call], Awaitable[Response]]
ARRIVAL_SECONDS = 300.0  # the largest file at 1 MiB/s; a stalled upload then frees its place
STATUSES = {
    "INVALID_ARGUMENT": 400,
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "NOT_FOUND": 404,
    "FAILED_PRECONDITION": 409,
    "RESOURCE_EXHAUSTED": 413,
    "CANCELLED": 499,
    "UNAVAILABLE": 503,
    "DEADLINE_EXCEEDED": 504,
}
_HEADERS = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "1"}}

logger = logging.getLogger("ramandb")


class HttpAuth:
    """It has a thread for each stream that the service allows, and more, so streams cannot crowd out short calls."""

    def __init__(self, service: Service, access: Access) -> None:
        self.service, self.access = service, access
        self._workers = ThreadPoolExecutor(service.limits.streams + SPARE_WORKERS, "ramandb-http")

    def close(self) -> None:
        self._workers.shutdown(wait=False, cancel_futures=True)

    def route(self, path: str, answer: Answer) -> Route:
        """A POST route, which admits its caller before it reads a byte of the body."""

        async def endpoint(request: Request) -> Response:
            try:
                actor = urllib.parse.unquote(request.headers.get(ACTOR_HEADER, ""))
                return await answer(request, self.access.call(token_in(request), actor))
            except errors.Error as error:
                if isinstance(error, errors.Unauthenticated):
                    self.service.turned_away(request.client.host if request.client else "", error)
                return failure(error)
            except ClientDisconnect:
                return Response(status_code=STATUSES["CANCELLED"])
            except Exception as error:
                logger.exception("an HTTP request failed")
                return failure(errors.Error(f"the request failed inside ramandb ({error!r}); please report this"))

        return Route(path, endpoint, methods=["POST"])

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
    return bearer(request.headers.get("authorization"))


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


def success(value: Any) -> Response:
    return Response(encode(value), media_type="application/json")


def error_fields(error: errors.Error) -> dict[str, Any]:
    fields = {"code": code_of(error), "kind": type(error).__name__, "message": str(error), "retryable": error.retryable}
    return fields | ({"option": error.option} if error.option else {})


def failure(error: errors.Error, status: int | None = None, **more: Any) -> Response:
    status = status or STATUSES.get(code_of(error), 500)
    status = 503 if error.retryable and status in (413, 500) else status  # busy, or a full disk
    return Response(encode(error_fields(error) | more), status, _HEADERS.get(status), "application/json")
