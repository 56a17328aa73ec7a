"""Open a database folder, or connect to a server."""

import functools
import getpass
import os
from collections.abc import Callable
from pathlib import Path

from ramandb.database import Database
from ramandb.transports.endpoint import Endpoint, File, endpoint_of
from ramandb_spectra.errors import Conflict

DEFAULT_TIMEOUT = 60.0  # seconds; outlasts a server's restart


def default_folder() -> Path:
    import platformdirs

    return Path(os.environ.get("RAMANDB_DB") or platformdirs.user_data_path("ramandb", appauthor=False)).expanduser()


def open(
    folder: str | os.PathLike[str] | None = None,
    *,
    create: bool = True,
    actor: str | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Database:
    """The database in a folder (by default $RAMANDB_DB, or the user's data folder), made if need be and `create`.

    If a server holds the folder, this connects to it. `actor` is who the log says made the changes; by default, the
    user's login name.
    """
    from ramandb_server.database.folder import LOCK_WAIT, require_database

    path = (default_folder() if folder is None else Path(folder).expanduser()).absolute()
    if endpoint := _owners_endpoint(path):
        return _connected(endpoint, actor, timeout, functools.partial(_owners_endpoint, path))
    if not create:
        require_database(path)

    from ramandb.transports.embedded import Embedded
    from ramandb_server.database.engine import Engine
    from ramandb_server.service import Service

    try:
        engine = Engine(path, wait=LOCK_WAIT)
    except Conflict:
        if _owners_endpoint(path):  # the holder was a server that was still starting
            return open(path, actor=actor, timeout=timeout)
        raise
    return Database(Embedded(Service(engine), actor or _user()), str(path), timeout)


def connect(
    address: str,
    *,
    token: str | None = None,
    tls: bool | None = None,
    ca: File | None = None,
    cert: File | None = None,
    key: File | None = None,
    actor: str | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Database:
    """The database of the server at "host:port". Raises `Unavailable` at once if nothing answers there.

    `ca` is the PEM file of the authority that signed the server's certificate; `cert` and `key` are this client's
    own, for a server that asks. TLS is used if any of those is given, or if a token would leave this machine, unless
    `tls` says otherwise. The five default to RAMANDB_TOKEN, RAMANDB_TLS, RAMANDB_CA, RAMANDB_CERT and RAMANDB_KEY.
    The log names a token's holder as the actor, whatever `actor` is.
    """
    return _connected(endpoint_of(address, token, tls, ca, cert, key), actor, timeout)


def _connected(
    endpoint: Endpoint, actor: str | None, timeout: float | None, locate: Callable[[], Endpoint | None] | None = None
) -> Database:
    from ramandb.transports.remote import Remote

    database = Database(Remote(endpoint, actor or _user(), locate), endpoint.address, timeout)
    try:
        database.settings()  # every role may ask this
    except BaseException:
        database.close()
        raise
    return database


def _owners_endpoint(folder: Path) -> Endpoint | None:
    from ramandb_server.database.folder import announced_server

    notice = announced_server(folder)
    return Endpoint(notice["address"], notice.get("token")) if notice else None


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown user"
