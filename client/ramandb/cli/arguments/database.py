"""The database that --db and --server name, or a scratch one for a command that needs no references."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ramandb import opening
from ramandb.cli.output import warn
from ramandb.database import Database
from ramandb_spectra.core.errors import Error, InvalidInput, NotFound

OFFER = "`ramandb libraries add open-specy` fetches a public library of plastics and minerals"


@contextlib.contextmanager
def scratch_database() -> Iterator[Database]:
    """An empty database that is deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="ramandb-") as folder, opening.open(folder) as database:
        yield database


def database_or_scratch(
    db: Path | None, server: str | None, *, needed: bool
) -> contextlib.AbstractContextManager[Database]:
    """The database that the options name, for its grid and calibrations, or an empty one if there is none yet.

    With `needed`, as when an instrument's calibration is asked for, a missing database is an error.
    """
    try:
        return open_database(db, server, offer=False)
    except NotFound:
        if needed:
            raise
        return scratch_database()


def database_to_fill(
    db: Path | None, server: str | None, *, dry_run: bool
) -> contextlib.AbstractContextManager[Database]:
    """The database that the options name. A dry run does not create it."""
    return database_or_scratch(db, server, needed=False) if dry_run else open_database(db, server, create=True)


def open_database(db: Path | None, server: str | None, *, create: bool = False, offer: bool = True) -> Database:
    """The database that the options name. Only commands that fill one create it, so a mistyped folder is noticed.

    With `offer`, a command that finds the library empty says where to get one.
    """
    if db and server:
        raise InvalidInput("both --db and --server are given; use one")
    if not db and (address := server or os.environ.get("RAMANDB_SERVER")):
        database = opening.connect(address)
    else:
        try:
            database = opening.open(database_folder(db), create=create)
        except NotFound as error:
            raise NotFound(f"{error}. {OFFER}") from None
    with contextlib.suppress(Error):  # the command's own call will tell of any fault
        if offer and not create and not any(database.substances()):
            warn(f"the library is empty; {OFFER}, and `ramandb add FILES` adds your own", "note")
    return database


def database_folder(db: Path | None) -> Path:
    return db.expanduser() if db else opening.default_folder()


def unserved_folder(db: Path | None, server: str | None) -> Path | None:
    """The folder that the options name, unless they name a server or one holds it."""
    from ramandb_server.database.folder import announced_server

    if server or (not db and os.environ.get("RAMANDB_SERVER")) or announced_server(folder := database_folder(db)):
        return None
    return folder
