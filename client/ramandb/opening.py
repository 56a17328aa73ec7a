"""Open a database folder, or connect to a server."""

import getpass
import os
from pathlib import Path

from ramandb.database import Database
from ramandb.transports.transport import File, Transport
from ramandb_spectra.core import Conflict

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
    accept_loss: bool = False,
) -> Database:
    """Open the database in a folder, in this process. If a server holds the folder, connect to that server.

    Opening a folder that this process has open shares that database. The folder is free once all are closed or dropped.
    If the server stops, calls go on in this process, and go back to a server as soon as one starts there.

    Args:
        folder: The database's folder; by default $RAMANDB_DB, or else the user's data folder.
        create: Whether to make a database if the folder has none.
        actor: Who the log says made the changes; by default, the user's login name.
        timeout: The seconds that a call may wait for its reply. None is for ever.
        accept_loss: Whether to open a log that has lost its latest events, as an older copy has.

    Returns:
        The database. Close it, or use it in a `with` statement.

    Raises:
        NotFound: The folder has no database, and `create` is false.
        Conflict: Another process that is not a server has the folder open.
        StorageError: The folder cannot be used: it is damaged, not writable or of a newer format, or its log went back.

    Example:
        ```python
        with ramandb.open("lab") as db:
            print(db.status())
        ```
    """
    from ramandb.transports.embedded import open_shared
    from ramandb.transports.server_or_embedded import ServerOrEmbedded
    from ramandb_server.database.folder import announced_server, require_database

    path = (default_folder() if folder is None else Path(folder).expanduser()).absolute()
    if announced_server(path):
        return _checked(ServerOrEmbedded(path, actor or login_name()), str(path), timeout)
    if not create:
        require_database(path)
    try:
        transport = open_shared(path, actor or login_name(), accept_loss=accept_loss)
    except Conflict:
        if announced_server(path):  # the holder was a server that was still starting
            return open(path, actor=actor, timeout=timeout)
        raise
    return Database(transport, str(path), timeout)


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
    """Connect to the database of a server.

    Args:
        address: The server, as "host:port".
        token: An access token's secret; by default $RAMANDB_TOKEN.
        tls: Whether to use TLS; by default $RAMANDB_TLS. Failing that, it is used if `ca`, `cert` or `key` is given, or
            if a token would leave this machine.
        ca: The PEM file of the authority that signed the server's certificate; by default $RAMANDB_CA, or else the
            public authorities.
        cert: This client's certificate as a PEM file, for a server that asks; by default $RAMANDB_CERT.
        key: That certificate's private key as a PEM file; by default $RAMANDB_KEY.
        actor: Who the log says made the changes; by default, the user's login name. A token's holder overrides it.
        timeout: The seconds that a call may wait for its reply. None is for ever.

    Returns:
        The database. Close it, or use it in a `with` statement.

    Raises:
        Unavailable: Nothing answers at the address. This is raised at once.
        Unauthenticated: The server wants a valid token.
        InvalidInput: The token is malformed, or a PEM file cannot be used.

    Example:
        ```python
        with ramandb.connect("127.0.0.1:50051") as db:
            print(db.status())
        ```
    """
    from ramandb.transports.remote import Remote

    return _checked(Remote(address, actor or login_name(), token, tls, ca=ca, cert=cert, key=key), address, timeout)


def release_when_idle(database: Database) -> Database:
    """Close a database that holds its folder, and return one that releases it when idle or when others want it."""
    if database._transport.reconnects:
        return database
    from ramandb.transports.embedded import Embedded
    from ramandb.transports.server_or_embedded import ServerOrEmbedded

    held = database._transport
    assert isinstance(held, Embedded)
    database.close()
    return Database(ServerOrEmbedded(Path(database._place), held.actor, create=True), database._place, database.timeout)


def _checked(transport: Transport, place: str, timeout: float | None) -> Database:
    """The database, once it has answered a call."""
    database = Database(transport, place, timeout)
    try:
        database.settings()  # every role may ask this
    except BaseException:
        database.close()
        raise
    return database


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown user"
