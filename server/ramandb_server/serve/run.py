"""Put a server together from its settings, and take it apart in order.

Give freed memory back to the system.

glibc gives threads arenas of their own and keeps the peak of each, so every burst of work on another thread would add
to the server's memory. Only its first arena can be trimmed fully.
"""

import contextlib
import ctypes
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from ramandb_proto.v1.operations_pb2 import CopyLogRequest
from ramandb_server.access.listen import Listen
from ramandb_server.access.tokens import Access, Tokens
from ramandb_server.database.engine import Engine
from ramandb_server.database.folder import announced_server
from ramandb_server.database.replica import Pages, Replica
from ramandb_server.log.store import EventLog
from ramandb_server.projections.index import Indexes
from ramandb_server.serve.grpc_server import GrpcServer
from ramandb_server.serve.metrics_server import MetricsServer
from ramandb_server.serve.monitoring import MonitoredService
from ramandb_server.serve.warm_up import warm_up
from ramandb_server.service import ServiceLimits
from ramandb_spectra.core.errors import Conflict, InvalidInput, StorageError

LOCK_WAIT = 10.0  # seconds; a client that has borrowed the folder ends its call and writes a checkpoint first

logger = logging.getLogger("ramandb")


@dataclass(frozen=True)
class Primary:
    """The server that a replica follows."""

    address: str
    copy_log: Callable[[CopyLogRequest], Pages]


@dataclass(frozen=True)
class ServerConfig:
    """A port of 0 is any free one, and None is none. With `promote`, a replica's folder takes writes from now on."""

    folder: Path
    listen: Listen = field(default_factory=Listen)
    port: int = 0
    web_port: int | None = None
    metrics_port: int | None = None
    allow_insecure: bool = False
    limits: ServiceLimits = field(default_factory=ServiceLimits)
    primary: Primary | None = None
    promote: bool = False
    ray: str | None = None
    shards: int = 2


@dataclass(frozen=True)
class ServerInfo:
    folder: str
    address: str
    web: str | None
    metrics: str | None
    tls: bool
    tokens: bool
    follows: str | None


@contextlib.contextmanager
def serving(plan: ServerConfig) -> Iterator[ServerInfo]:
    """Serves inside the block. On leaving it, calls in hand are answered and a checkpoint is written."""
    _refuse_early(plan)
    with trimming(), contextlib.ExitStack() as parts:
        warm_up()
        engine = parts.enter_context(contextlib.closing(_engine(plan, parts)))
        access = Access(engine.folder.tokens)
        _check_exposure(plan, access.required, warn=True)  # again, now that nothing else can change the tokens
        if replica := Replica(engine, plan.primary.copy_log) if plan.primary else None:
            parts.callback(replica.stop)
        _note_role(engine)
        service = MonitoredService(engine, plan.limits, replica)
        metrics = web = None
        if plan.metrics_port is not None:
            metrics = MetricsServer(service, access, plan.listen, plan.metrics_port)
            parts.callback(metrics.stop)
        if plan.web_port is not None:
            from ramandb_server.serve.http_server import ConsoleServer

            web = ConsoleServer(service, access, plan.listen, plan.web_port)
            parts.callback(web.stop)
        public = local = GrpcServer(service, plan.listen, plan.port, access)
        parts.callback(public.stop)
        if plan.listen.tls or not plan.listen.loopback:
            # The folder's owner may have no certificate, so has a loopback port that takes the owner's key alone.
            local = GrpcServer(service, access=Access(None, access.owner_key))
            parts.callback(local.stop)
        running = ServerInfo(
            folder=str(plan.folder),
            address=public.address,
            web=web.url if web else None,
            metrics=metrics.url if metrics else None,
            tls=plan.listen.tls,
            tokens=access.required,
            follows=plan.primary.address if plan.primary else None,
        )
        try:
            engine.folder.announce(
                {"address": local.address, "token": access.owner_key, "web": running.web, "tokens": access.required}
            )
        except OSError as error:
            logger.warning("commands need --server, since the folder has no room for a notice (%s)", error.strerror)
        logger.info("serving", extra={**vars(running), "position": engine.log.position})
        yield running
        logger.info("draining")
    logger.info("stopped", extra={"position": engine.log.position})


def _note_role(engine: Engine) -> None:
    """Keep in the folder that it is a replica's, and in the log that it has tokens. A full disk must not stop reads."""
    tokens = engine.folder.tokens
    try:
        engine.folder.note_primary(engine.primary)
        if tokens.exist:
            engine.require_tokens()
    except (OSError, StorageError) as error:
        logger.warning("the folder cannot be written (%s); free some space and start again", error)
    if tokens.demanded() and not tokens.by_hash:
        logger.warning("this database needs tokens and its folder has none; make them with `ramandb token create`")


def _refuse_early(plan: ServerConfig) -> None:
    """What can be refused before anything is made or bound."""
    _check_exposure(plan, Access(Tokens(plan.folder)).required)
    plan.listen.ssl_context()
    if announced_server(plan.folder):
        raise Conflict(f"a server already holds {plan.folder}; stop it first, or serve another folder")
    if plan.ray and not find_spec("ray"):
        raise InvalidInput("--ray needs Ray, which is not installed; run `pip install 'ramandb[ray]'`")


def _check_exposure(plan: ServerConfig, tokens: bool, *, warn: bool = False) -> None:
    try:
        plan.listen.refuse_exposure(tokens=tokens)
    except InvalidInput:
        if not plan.allow_insecure:
            raise
        if warn:
            logger.warning("serving beyond loopback without both TLS and tokens, as --allow-insecure says")


def _engine(plan: ServerConfig, parts: contextlib.ExitStack) -> Engine:
    def sharded(log: EventLog) -> Indexes:
        from ramandb_server.shards.cluster import RayIndexes

        assert plan.ray
        return parts.enter_context(contextlib.closing(RayIndexes(log, plan.ray, plan.shards)))

    follows = plan.primary.address if plan.primary else None
    return Engine(
        plan.folder, wait=LOCK_WAIT, indexes=sharded if plan.ray else None, follows=follows, promote=plan.promote
    )


TRIM_SECONDS = 10.0  # rare enough that paging the memory in again costs little
_M_ARENA_MAX = -8  # from malloc.h


@contextlib.contextmanager
def trimming() -> Iterator[None]:
    """Enter it before threads start; they share one arena from then on. Without glibc it does nothing."""
    over = threading.Event()

    def keep_trimming() -> None:
        while not over.wait(TRIM_SECONDS):
            libc.malloc_trim(ctypes.c_size_t(0))

    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.mallopt(_M_ARENA_MAX, 1)
        threading.Thread(target=keep_trimming, name="ramandb-trim", daemon=True).start()
    try:
        yield
    finally:
        over.set()
