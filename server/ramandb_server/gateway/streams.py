"""A stream of replies over HTTP: gathered into one array, or sent a line at a time."""

import asyncio
import contextlib
import json
import time
from collections.abc import Generator
from concurrent import futures
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from ramandb_server.access.call import POLL_SECONDS, UNREAD_SECONDS, Call
from ramandb_server.gateway.auth import HttpAuth, encode, error_fields, failure
from ramandb_spectra.core.errors import Cancelled, Error, LimitExceeded

Replies = Generator[Any, None, None]
LINES = "application/x-ndjson"
ENDLESS = {"FollowLog"}  # RPCs whose replies can only come as lines
MAX_ARRAY_BYTES = 64 * 2**20  # some 50,000 identifications; an array is held in memory until it is whole


def as_array(replies: Replies) -> Response:
    """A failure has its own status, and holds the replies that came before it."""
    items, size = list[bytes](), 0
    try:
        with contextlib.closing(replies):
            for item in map(encode, replies):
                items.append(item)
                if (size := size + len(item)) > MAX_ARRAY_BYTES:
                    raise LimitExceeded(
                        f"the replies are past the limit of {MAX_ARRAY_BYTES >> 20} MiB for one array; "
                        f"send the header Accept: {LINES} to get them a line at a time"
                    )
    except Error as error:
        return failure(error, replies=[json.loads(item) for item in items])
    return Response(b"[" + b",".join(items) + b"]", media_type="application/json")


class Lines(Response):
    """Each reply as it comes, at the pace at which the caller reads.

    The status waits for the first reply, so that a call which is refused has its own. A later failure is the last line.
    """

    def __init__(self, door: HttpAuth, call: Call, replies: Replies, *, heavy: bool) -> None:
        super().__init__()
        self._door, self._call, self._replies, self._heavy = door, call, replies, heavy
        self._begun = False
        self.held = contextlib.ExitStack()  # is let go when the last line is sent

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        loop = asyncio.get_running_loop()

        async def send_line(line: bytes, more: bool = True) -> None:
            if not self._begun:
                self._begun = True
                headers = [(b"content-type", LINES.encode())]
                await send({"type": "http.response.start", "status": 200, "headers": headers})
            await send({"type": "http.response.body", "body": line, "more_body": more})

        def send_all() -> None:
            with contextlib.closing(self._replies):
                for reply in self._replies:
                    self._await_reader(asyncio.run_coroutine_threadsafe(send_line(encode(reply) + b"\n"), loop))

        try:
            with self.held:
                await self._door.work(Request(scope, receive), self._call, send_all)
        except Error as error:
            if self._begun:
                await send_line(encode({"error": error_fields(error)}) + b"\n", more=False)
            else:
                await failure(error)(scope, receive, send)
        else:
            await send_line(b"", more=False)

    def _await_reader(self, sending: futures.Future[None]) -> None:
        """A call that waits for its reader still ends with its token, and does not keep a heavy job's place."""
        since = time.monotonic()
        try:
            while not futures.wait([sending], POLL_SECONDS).done:
                self._call.check_running()
                if self._heavy and time.monotonic() - since > UNREAD_SECONDS:
                    raise Cancelled(f"no reply was read for {UNREAD_SECONDS:g} s; call again, and keep reading")
            sending.result()
        finally:
            sending.cancel()
