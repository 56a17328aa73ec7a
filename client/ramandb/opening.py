"""Open a database folder, or connect to a server."""

import getpass
import os
from pathlib import Path

from ramandb.database import Database
from ramandb_spectra.errors import NotFound

DEFAULT_TIMEOUT = 60.0  # seconds; outlasts a server's restart
LOCK_WAIT = 5.0  # seconds; outlasts another short command on the same folder


def default_folder() -> Path:
    import platformdirs

    return platformdirs.user_data_path("ramandb", appauthor=False)


def open(
    folder: str | os.PathLike[str] | None = None,
    *,
    create: bool = True,
    actor: str | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Database:
    """The database in a folder (by default the user's data folder), made if it is not there and `create` is true.

    If a server holds the folder, this connects to it. `actor` is who the log says made the changes; by default, the
    user's login name.
    """
    from ramandb_server.log.folder import announced_server
    from ramandb_server.log.store import FILE_NAME

    path = default_folder() if folder is None else Path(folder).expanduser().absolute()
    if notice := announced_server(path):
        return connect(notice["address"], actor=actor, timeout=timeout)
    if not create and not (path / FILE_NAME).exists():
        raise NotFound(f"there is no database in {path}; start one with `ramandb add FILES`, or name another with --db")

    from ramandb.transports.embedded import Embedded
    from ramandb_server.engine import Engine
    from ramandb_server.service import Service

    return Database(Embedded(Service(Engine(path, wait=LOCK_WAIT)), actor or _user()), str(path), timeout)


def connect(address: str, *, actor: str | None = None, timeout: float | None = DEFAULT_TIMEOUT) -> Database:
    """The database of the server at "host:port". Raises `Unavailable` at once if nothing answers there."""
    from ramandb.transports.remote import Remote

    database = Database(Remote(address, actor or _user()), address, timeout)
    try:
        database.settings()
    except BaseException:
        database.close()
        raise
    return database


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown user"
