"""`ramandb serve`, `ui` and `token`: run a server or the web console, and say who may use it."""

import contextlib
import difflib
import os
import socket
import sys
import threading
import time
import urllib.parse
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from ramandb.cli.options import Common, CommonOption, Folder, Json, Rare, under
from ramandb.cli.output import note, print_json, print_json_items, print_table, say
from ramandb.cli.parser import App
from ramandb.cli.stopping import POLL_SECONDS, STOP_SIGNALS, handling, until_stopped
from ramandb_spectra.core import Conflict, InvalidInput

if TYPE_CHECKING:
    from ramandb_server.serve.run import ServerInfo

CONSOLE_PORT = 8785  # used where it is free, so that bookmarks and open tabs outlast a restart
CONFIG = "A TOML file of these settings, such as `port = 50051`."
LogFormat = StrEnum("LogFormat", ["text", "json"])
LogLevel = StrEnum("LogLevel", ["debug", "info", "warning", "error"])
Security = under("Security")
_PATH_SETTINGS = ("db", "tls_cert", "tls_key", "client_ca")


def _setting(name: str, help: str, metavar: str | None = None, kind: Any = Option, **more: Any) -> Any:
    """An option that also has an environment variable."""
    return kind(f"--{name}", envvar=f"RAMANDB_{name.upper().replace('-', '_')}", help=help, metavar=metavar, **more)


def _port(name: str, help: str) -> Any:
    return _setting(name, help, "N", min=0, max=65535)


def _load_config(context: Context, file: Path | None) -> None:
    """Make the file's values the defaults, so that they are checked as flags are, and flags and variables win.

    Keys are the flags' names, with dashes or underscores. A relative path starts from the file's folder.
    """
    import tomllib

    if not file:
        return
    try:
        entries = tomllib.loads(Path(file).read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InvalidInput(f"{file} is not TOML ({error}); write lines such as `port = 50051`") from error
    known = {parameter.name or "" for parameter in context.command.params} - {"config"}
    context.default_map = {}
    for key, value in entries.items():
        name = key.replace("-", "_")
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0].replace('_', '-')}?" if close else "`ramandb serve --help` lists them"
            raise InvalidInput(f"{file}: there is no setting {key!r}; {hint}")
        if not isinstance(value, str | int):
            raise InvalidInput(f"{file}: {key} cannot be {value!r}; give text, a whole number, true or false")
        if name in _PATH_SETTINGS:
            value = Path(file).parent / Path(str(value)).expanduser()
        context.default_map[name] = str(value)


def serve(
    config: Annotated[Path | None, _setting("config", CONFIG, "FILE", is_eager=True, callback=_load_config)] = None,
    host: Annotated[str, _setting("host", "The address to listen on.", "ADDRESS")] = "127.0.0.1",
    port: Annotated[int, _port("port", "The gRPC port; 0 picks a free one.")] = 50051,
    web_port: Annotated[int | None, _port("web-port", "Also serve the web console, and the RPCs over HTTP.")] = None,
    metrics_port: Annotated[int | None, _port("metrics-port", "Also serve Prometheus metrics.")] = None,
    tls_cert: Annotated[Path | None, _setting("tls-cert", "The server's certificate chain.", "PEM", Security)] = None,
    tls_key: Annotated[Path | None, _setting("tls-key", "Its private key.", "PEM", Security)] = None,
    client_ca: Annotated[
        Path | None, _setting("client-ca", "Require client certificates that this authority signed.", "PEM", Security)
    ] = None,
    allow_insecure: Annotated[
        bool, _setting("allow-insecure", "Listen beyond loopback even without both TLS and tokens.", kind=Security)
    ] = False,
    follow: Annotated[str | None, _setting("follow", "Be this server's read-only replica.", "HOST:PORT", Rare)] = None,
    max_streams: Annotated[int, _setting("max-streams", "The most streams open at once.", "N", Rare, min=1)] = 256,
    max_heavy_jobs: Annotated[int, _setting("max-heavy-jobs", "The most heavy jobs at once.", "N", Rare, min=1)] = 4,
    ray: Annotated[str | None, _setting("ray", "Shard the index over this Ray cluster.", "ADDRESS", Rare)] = None,
    shards: Annotated[int | None, _setting("shards", "How many shards. Default: 2.", "N", Rare, min=1)] = None,
    log_format: Annotated[LogFormat | None, _setting("log-format", "Default: json if piped.", kind=Rare)] = None,
    log_level: Annotated[LogLevel, _setting("log-level", "debug logs each read too.", kind=Rare)] = LogLevel.info,
    db: Annotated[Path | None, _setting("db", "The database folder. Default: your own.", "DIR", CommonOption)] = None,
    json: Json = False,
) -> None:
    """Run the gRPC server. On Ctrl-C, Ctrl-Break or SIGTERM, it finishes the calls in progress and stops.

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
        settings = ServerConfig(
            folder=Common(db).folder.absolute(),
            listen=Listen(host, tls_cert, tls_key, client_ca),
            port=port,
            web_port=web_port,
            metrics_port=metrics_port,
            allow_insecure=allow_insecure,
            limits=ServiceLimits(max_streams, max_heavy_jobs),
            primary=parts.enter_context(connect_primary(follow)) if follow else None,
            promote=not follow,
            ray=ray,
            shards=shards or ServerConfig.shards,
        )
        running = parts.enter_context(serving(settings))
        print_json_items([running], endless=True) if json else _show_server(running)
        while not signalled:
            time.sleep(POLL_SECONDS)


def _show_server(running: "ServerInfo") -> None:
    guards = " and ".join(name for name, used in (("TLS", running.tls), ("tokens", running.tokens)) if used)
    say(f"Serving {running.folder} on {running.address}")
    labels = "Guarded by", "A read-only replica of", "Web console at", "Metrics at"
    for label, value in zip(labels, (guards, running.follows, running.web, running.metrics), strict=True):
        if value:
            say(f"{label} {value}")


def ui(
    db: Folder = None,
    web_port: Annotated[int | None, Option(min=0, max=65535, help="The console's port. Default: 8785 if free.")] = None,
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="The gRPC port; 0 picks a free one.")] = 0,
    browser: Annotated[bool, Option(help="Open the console in your browser.")] = True,
    json: Json = False,
) -> None:
    """Open the web console on a database folder, until Ctrl-C. Other commands can use the folder meanwhile.

    It listens on 127.0.0.1. For other computers, run `ramandb serve --web-port N`.
    """
    from ramandb_server.database.folder import announced_server
    from ramandb_server.serve.run import ServerConfig, serving

    folder = Common(db).folder.absolute()
    if address := Common(db).address:
        note(f"this opens a folder, not {address}; that server has its own console if it runs with --web-port")
    if notice := announced_server(folder):
        if not notice.get("web"):
            raise Conflict(f"a server without a console holds {folder}; start that server again with --web-port N")
        return _show_console(folder, notice, browser, json)
    settings = ServerConfig(folder, port=port, web_port=_free_console_port() if web_port is None else web_port)
    with serving(settings) as running, until_stopped():
        _show_console(folder, announced_server(folder) or vars(running), browser, json)
        if not json:
            say(f"Commands can use the folder, and instruments can send to {running.address}. Ctrl-C stops it.")
        while True:
            time.sleep(POLL_SECONDS)


def _show_console(folder: Path, notice: dict[str, Any], browser: bool, json: bool) -> None:
    import webbrowser

    from ramandb_server.access.tokens import Tokens

    url, key = notice["web"], (notice.get("tokens") or Tokens(folder).exist) and notice.get("token")
    # The key is printed and never handed to the browser, whose command line other users of the machine can read.
    sign_in = f"{url}/#token={urllib.parse.quote(key)}" if key else None
    if json:
        about = {"folder": str(folder), "address": notice["address"], "web": url, "sign_in": sign_in}
        print_json_items([about], endless=True)
    else:
        say(f"The console of {folder} is at {url}")
        if sign_in:
            say(f"It asks for a token. This link signs you in as the folder's owner: {sign_in}")
    if browser and (sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys()):
        opener = threading.Thread(target=webbrowser.open, args=(url,), daemon=True)  # some wait until they are closed
        opener.start()
        opener.join(2)


def _free_console_port() -> int:
    try:
        socket.create_server(("127.0.0.1", CONSOLE_PORT)).close()
    except OSError:
        return 0
    return CONSOLE_PORT


token = App(no_args_is_help=True, help="Manage access tokens. With one, the server refuses callers who have none.")
Holder = Annotated[str, Argument(help="The holder: a person or an instrument. The log names it as the actor.")]


@token.command("create")
def create_token(
    name: Holder,
    common: Common,
    role: Annotated[str, Option(help="reader, instrument, curator or admin, in rising order.")] = "reader",
) -> None:
    """Make a token and print it. Only its hash is stored, so it cannot be shown again."""
    with common.open_database(create=True) as database:
        made = database.create_token(name, role)
    if common.json:
        return print_json(made)
    say(made.secret)
    note(f"this {made.role} token is shown only once; {made.name} sets RAMANDB_TOKEN to it")


@token.command("list")
def list_tokens(common: Common) -> None:
    """List the tokens, including revoked ones."""
    with common.open_database() as database:
        tokens = database.tokens()
    if common.json:
        return print_json(tokens)
    rows = [(t.name, t.role, _stamp(t.created, t.created_by), _stamp(t.revoked, t.revoked_by)) for t in tokens]
    none = "There are no tokens, so whoever reaches the server is an admin; `ramandb token create` makes one."
    print_table(("name", "role", "created", "revoked"), rows, if_empty=none)


def _stamp(when: str | None, actor: str | None) -> str:
    return f"{when[:19]}Z by {actor}" if when else ""


@token.command("revoke")
def revoke_token(name: Holder, common: Common) -> None:
    """Refuse a token from now on, and end its open streams."""
    with common.open_database() as database:
        revoked = database.revoke_token(name)
    print_json(revoked) if common.json else say(f"Revoked the {revoked.role} token of {revoked.name}.")
