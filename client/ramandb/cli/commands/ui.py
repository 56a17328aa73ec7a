"""`ramandb ui`."""

import os
import socket
import sys
import threading
import time
import urllib.parse
import webbrowser
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_folder
from ramandb.cli.output import print_json_items, say, warn
from ramandb.cli.stopping import POLL_SECONDS, until_stopped
from ramandb_spectra.core.errors import Conflict

USUAL_PORT = 8785  # where it is free, so that bookmarks and open tabs outlast a restart


def ui(
    db: options.Db = None,
    web_port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="The console's port. Default: 8785, or any free one.")
    ] = None,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="The gRPC port, for instruments; 0 picks a free one.")
    ] = 0,
    browser: Annotated[bool, Option(help="Open the console in your browser.")] = True,
    json: options.Json = False,
) -> None:
    """Open the web console on a database folder, until Ctrl-C. Other commands can use the folder meanwhile.

    It listens on 127.0.0.1. For other computers, run `ramandb serve --web-port N`.
    """
    from ramandb_server.database.folder import announced_server
    from ramandb_server.serve.run import ServerConfig, serving

    folder = database_folder(db).absolute()
    if not db and (address := os.environ.get("RAMANDB_SERVER")):
        warn(f"this opens a folder, not {address}; that server has its own console if it runs with --web-port", "note")
    if notice := announced_server(folder):
        if not notice.get("web"):
            raise Conflict(f"a server without a console holds {folder}; start that server again with --web-port N")
        _present(folder, notice, browser, json)
        return
    plan = ServerConfig(folder, port=port, web_port=_free_usual_port() if web_port is None else web_port)
    with serving(plan) as running, until_stopped():
        _present(folder, announced_server(folder) or vars(running), browser, json)
        if not json:
            say(f"Commands can use the folder, and instruments can send to {running.address}. Ctrl-C stops it.")
        while True:
            time.sleep(POLL_SECONDS)


def _present(folder: Path, notice: dict[str, Any], browser: bool, as_json: bool) -> None:
    from ramandb_server.access.tokens import Tokens

    url, key = notice["web"], (notice.get("tokens") or Tokens(folder).exist) and notice.get("token")
    # The key is printed and never handed to the browser, whose command line other users of the machine can read.
    sign_in = f"{url}/#token={urllib.parse.quote(key)}" if key else None
    if as_json:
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


def _free_usual_port() -> int:
    try:
        socket.create_server(("127.0.0.1", USUAL_PORT)).close()
    except OSError:
        return 0
    return USUAL_PORT
