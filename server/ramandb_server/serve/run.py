"""Put a server together from its settings, and shut it down in order."""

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
from ramandb_server.serve.monitoring import MonitoredService
from ramandb_server.serve.warm_up import warm_up
from ramandb_server.service import ServiceLimits
from ramandb_spectra.core import Conflict, InvalidInput, StorageError

LOCK_WAIT = 10.0  # seconds; a client that has the folder open ends its call and writes a checkpoint first
TRIM_SECONDS = 10.0  # rare enough that paging the memory in again costs little
_M_ARENA_MAX = -8  # from malloc.h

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
def serving(config: ServerConfig) -> Iterator[ServerInfo]:
    """Serves inside the block. On leaving it, calls in progress are answered and a checkpoint is written."""
    # These checks come before a folder is created or a port is bound.
    _check_exposure(config, Access(Tokens(config.folder)).required)
    config.listen.ssl_context()
    if announced_server(config.folder):
        raise Conflict(f"a server already holds {config.folder}; stop it first, or serve another folder")
    if config.ray and not find_spec("ray"):
        raise InvalidInput("`ray` needs Ray, which is not installed; run `pip install 'ramandb[ray]'`", option="ray")
    with contextlib.ExitStack() as parts:
        parts.callback(_start_trimming_memory())
        warm_up()
        engine = parts.enter_context(contextlib.closing(_engine(config, parts)))
        access = Access(engine.folder.tokens)
        _check_exposure(config, access.required, warn=True)  # again, now that nothing else can change the tokens
        if replica := Replica(engine, config.primary.copy_log) if config.primary else None:
            parts.callback(replica.stop)
        _record_role_and_tokens(engine)
        service = MonitoredService(engine, config.limits, replica)
        metrics = web = None
        if config.metrics_port is not None:
            from ramandb_server.serve.http_server import MetricsServer

            metrics = MetricsServer(service, access, config.listen, config.metrics_port)
            parts.callback(metrics.stop)
        if config.web_port is not None:
            from ramandb_server.serve.http_server import ConsoleServer

            web = ConsoleServer(service, access, config.listen, config.web_port)
            parts.callback(web.stop)
        public = local = GrpcServer(service, config.listen, config.port, access)
        parts.callback(public.stop)
        if config.listen.tls or not config.listen.loopback:
            # The folder's owner may have no certificate, so gets a loopback port that takes only the owner's key.
            local = GrpcServer(service, access=Access(None, access.owner_key))
            parts.callback(local.stop)
        urls = web.url if web else None, metrics.url if metrics else None
        follows = config.primary.address if config.primary else None
        running = ServerInfo(str(config.folder), public.address, *urls, config.listen.tls, access.required, follows)
        notice = {"address": local.address, "token": access.owner_key, "web": running.web, "tokens": access.required}
        try:
            engine.folder.announce(notice)
        except OSError as error:
            logger.warning("commands need --server, since the folder has no room for a notice (%s)", error.strerror)
        logger.info("serving", extra={**vars(running), "position": engine.log.position})
        yield running
        logger.info("draining")
    logger.info("stopped", extra={"position": engine.log.position})


def _record_role_and_tokens(engine: Engine) -> None:
    """Record a replica's primary in the folder, and the need for tokens in the log. A full disk must not stop reads."""
    tokens = engine.folder.tokens
    try:
        engine.folder.note_primary(engine.primary)
        if tokens.exist:
            engine.require_tokens()
    except (OSError, StorageError) as error:
        logger.warning("the folder cannot be written (%s); free some space and start again", error)
    if tokens.demanded() and not tokens.by_hash:
        logger.warning("this database needs tokens and its folder has none; make them with `ramandb token create`")


def _check_exposure(config: ServerConfig, tokens: bool, *, warn: bool = False) -> None:
    """Raise if other machines could get in without a token, or read the traffic."""
    lacking = [] if config.listen.tls else ["TLS (`tls_cert` and `tls_key`)"]
    lacking += [] if tokens else ["tokens (`ramandb token create`)"]
    if not lacking or config.listen.loopback:
        return
    if not config.allow_insecure:
        raise InvalidInput(
            f"other machines can reach {config.listen.host or 'every address'}, so serving there needs "
            f"{' and '.join(lacking)}; on a network that you trust completely, pass `allow_insecure` instead"
        )
    if warn:
        logger.warning("serving beyond loopback without both TLS and tokens, as --allow-insecure says")


def _engine(config: ServerConfig, parts: contextlib.ExitStack) -> Engine:
    def sharded(log: EventLog) -> Indexes:
        from ramandb_server.shards.cluster import RayIndexes

        assert config.ray
        return parts.enter_context(contextlib.closing(RayIndexes(log, config.ray, config.shards)))

    follows = config.primary.address if config.primary else None
    indexes = sharded if config.ray else None
    return Engine(config.folder, wait=LOCK_WAIT, indexes=indexes, follows=follows, promote=config.promote)


def _start_trimming_memory() -> Callable[[], None]:
    """Give freed memory back to the system until the result is called. Do it before threads start. It needs glibc.

    glibc gives threads arenas of their own and keeps the peak of each, so every burst of work on another thread would
    add to the server's memory. Only its first arena can be trimmed fully, so all threads are made to share that one.
    """
    stopped = threading.Event()

    def keep_trimming() -> None:
        while not stopped.wait(TRIM_SECONDS):
            libc.malloc_trim(ctypes.c_size_t(0))

    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.mallopt(_M_ARENA_MAX, 1)
        threading.Thread(target=keep_trimming, name="ramandb-trim", daemon=True).start()
    return stopped.set
