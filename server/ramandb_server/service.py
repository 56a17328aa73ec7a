"""The one service object. gRPC, the web console and the embedded client all call it, with the same messages."""

import contextlib
import functools
import importlib
import logging
import re
import threading
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

from ramandb_proto.limits import check_request
from ramandb_proto.protocol import Method
from ramandb_server.access.call import Call, Slots
from ramandb_server.database.engine import Engine
from ramandb_spectra.core import Error, PermissionDenied

SPARE_WORKERS = 64  # threads beyond one for each stream, so that health checks and short calls always find one
DRAIN_SECONDS = 10  # how long a stopping server waits for the calls in progress

logger = logging.getLogger("ramandb")


@dataclass(frozen=True)
class ServiceLimits:
    """How many calls of each kind may run at once. One more is refused, not queued."""

    streams: int = 256
    heavy_jobs: int = 4


@functools.cache
def handler_of(method: Method) -> Any:
    """A function marked by `rpc`: for GetStatus in library.proto, `rpcs.library.get_status`. Modules load on demand."""
    module = importlib.import_module(f"ramandb_server.rpcs.{method.topic}")
    return getattr(module, re.sub("(?<=.)([A-Z])", r"_\1", method.name).lower())


class Service:
    def __init__(self, engine: Engine, limits: ServiceLimits | None = None) -> None:
        self.engine, self.limits = engine, limits or ServiceLimits()
        self.stopping = threading.Event()
        self.streams = Slots(self.limits.streams, "streams are open")
        self.heavy_jobs = Slots(self.limits.heavy_jobs, "heavy jobs are running")

    def unary(self, method: Method, request: Any, call: Call) -> Any:
        """The reply of an RPC that gives one. `request` is an iterator if the RPC takes a stream."""
        with self._handled(method, request, call) as reply:
            return reply

    def stream(self, method: Method, request: Any, call: Call) -> Generator[Any, None, None]:
        """The replies of an RPC that gives a stream."""
        with self._handled(method, request, call) as replies:
            yield from replies

    def log_refusal(self, peer: str, error: Error) -> None:
        """For a caller without a valid token."""
        logger.warning("refused a caller: %s", error, extra={"peer": peer})

    def close(self) -> None:
        self.stopping.set()
        self.engine.close()

    @contextlib.contextmanager
    def _handled(self, method: Method, request: Any, call: Call) -> Iterator[Any]:
        """Check the role and the request, hold the call's slots, and turn an unexpected exception into an `Error`."""
        handler = handler_of(method)
        if not call.role.covers(role := handler.role):
            raise PermissionDenied(
                f"{method.name} needs the role {role}, and this token has {call.role}; ask the admin for another"
            )
        call.stopping, call.heavy_jobs = self.stopping, self.heavy_jobs
        call.check_running()
        request = map(check_request, request) if method.request_stream else check_request(request)
        with contextlib.ExitStack() as held:
            if method.request_stream or method.response_stream:
                held.enter_context(self.streams)
            call.heavy = handler.is_heavy(request)
            if call.heavy:
                held.enter_context(self.heavy_jobs)
            try:
                yield handler(self.engine, request, call)
            except Error:
                raise
            except Exception as error:
                call.check()  # a caller that went away shows up as all sorts of errors
                logger.exception("%s failed", method.name)
                raise Error(f"{method.name} failed inside ramandb ({error!r}); please report this") from error
