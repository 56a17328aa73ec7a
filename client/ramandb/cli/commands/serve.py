"""`ramandb serve`."""

import contextlib
import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_folder
from ramandb.cli.arguments.serve_config import Config
from ramandb.cli.output import print_json_items, say
from ramandb.cli.stopping import POLL_SECONDS, STOP_SIGNALS, handling
from ramandb_spectra.core.errors import InvalidInput

if TYPE_CHECKING:
    from ramandb_server.serve.run import ServerInfo

LogFormat = StrEnum("LogFormat", ["text", "json"])
LogLevel = StrEnum("LogLevel", ["debug", "info", "warning", "error"])
DEFAULT_SHARDS = 2


def _setting(name: str, help: str, **more: Any) -> Any:
    return Option(f"--{name}", envvar=f"RAMANDB_{name.upper().replace('-', '_')}", help=help, **more)


def _port(name: str, help: str) -> Any:
    return _setting(name, help, min=0, max=65535, metavar="N")


def serve(
    config: Config = None,
    db: Annotated[Path | None, _setting("db", "The database folder. Default: your own.", metavar="DIR")] = None,
    host: Annotated[str, _setting("host", "The address to listen on.", metavar="ADDRESS")] = "127.0.0.1",
    port: Annotated[int, _port("port", "The gRPC port; 0 picks a free one.")] = 50051,
    web_port: Annotated[int | None, _port("web-port", "Also serve the web console, and the RPCs over HTTP.")] = None,
    metrics_port: Annotated[int | None, _port("metrics-port", "Also serve Prometheus metrics.")] = None,
    tls_cert: Annotated[Path | None, _setting("tls-cert", "The server's certificate chain.", metavar="PEM")] = None,
    tls_key: Annotated[Path | None, _setting("tls-key", "Its private key.", metavar="PEM")] = None,
    client_ca: Annotated[
        Path | None, _setting("client-ca", "Demand client certificates that this authority signed.", metavar="PEM")
    ] = None,
    allow_insecure: Annotated[
        bool, _setting("allow-insecure", "Listen beyond loopback even without both TLS and tokens.")
    ] = False,
    follow: Annotated[
        str | None, _setting("follow", "Be a read-only replica of this server.", metavar="HOST:PORT")
    ] = None,
    max_streams: Annotated[int, _setting("max-streams", "Streams open at once.", min=1, metavar="N")] = 256,
    max_heavy_jobs: Annotated[int, _setting("max-heavy-jobs", "Heavy jobs at once.", min=1, metavar="N")] = 4,
    ray: Annotated[str | None, _setting("ray", "Shard the index over this Ray cluster.", metavar="ADDRESS")] = None,
    shards: Annotated[int | None, _setting("shards", "How many shards. Default: 2.", min=1, metavar="N")] = None,
    log_format: Annotated[
        LogFormat | None, _setting("log-format", "Default: text on a terminal, and otherwise json.")
    ] = None,
    log_level: Annotated[LogLevel, _setting("log-level", "debug adds a line for each read.")] = LogLevel.info,
    json: options.Json = False,
) -> None:
    """Run the gRPC server until Ctrl-C, Ctrl-Break or SIGTERM, and then answer the calls in hand.

    A flag overrides its environment variable, which overrides the --config file. Listening beyond loopback needs
    both TLS and tokens (`ramandb token`).
    """
    from ramandb.replica import connect_primary
    from ramandb_server.access.listen import Listen
    from ramandb_server.serve.monitoring import logging_to_stderr
    from ramandb_server.serve.run import ServerConfig, serving
    from ramandb_server.service import ServiceLimits

    if shards and not ray:
        raise InvalidInput("--shards needs a cluster to put them on; pass --ray ADDRESS too")
    # gRPC binds a name if any one of its addresses is free, which would let two servers share a port.
    host = "127.0.0.1" if host.lower() == "localhost" else host.strip("[]")
    running = None
    signalled: list[bool] = []  # not an Event, whose lock the interrupted thread might hold
    stop = handling(STOP_SIGNALS, lambda *_: signalled.append(True) if running else sys.exit(0))
    with stop, contextlib.ExitStack() as parts:
        as_json = log_format == LogFormat.json if log_format else not sys.stderr.isatty()
        parts.enter_context(logging_to_stderr(log_level, as_json=as_json))
        plan = ServerConfig(
            folder=database_folder(db).absolute(),
            listen=Listen(host, tls_cert, tls_key, client_ca),
            port=port,
            web_port=web_port,
            metrics_port=metrics_port,
            allow_insecure=allow_insecure,
            limits=ServiceLimits(max_streams, max_heavy_jobs),
            primary=parts.enter_context(connect_primary(follow)) if follow else None,
            promote=not follow,
            ray=ray,
            shards=shards or DEFAULT_SHARDS,
        )
        running = parts.enter_context(serving(plan))
        print_json_items([running], endless=True) if json else _describe(running)
        while not signalled:
            time.sleep(POLL_SECONDS)


def _describe(running: "ServerInfo") -> None:
    guards = " and ".join(name for name, used in (("TLS", running.tls), ("tokens", running.tokens)) if used)
    say(f"Serving {running.folder} on {running.address}")
    for label, value in (
        ("Guarded by", guards),
        ("A read-only replica of", running.follows),
        ("Web console at", running.web),
        ("Metrics at", running.metrics),
    ):
        if value:
            say(f"{label} {value}")
