"""The database that --db and --server name, or a scratch one for a command that needs no references."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ramandb import opening
from ramandb.cli.options import Common, OptionGroup
from ramandb.cli.output import note
from ramandb.database import Database
from ramandb_spectra.core.errors import Error, InvalidInput, NotFound

OFFER = "`ramandb libraries add open-specy` fetches a public library of plastics and minerals"
Folder = Annotated[
    Path | None, Common(metavar="DIR", help="The database folder. Default: $RAMANDB_DB, or your user data folder.")
]


@dataclass
class Db(OptionGroup):
    """The options --db and --server."""

    db: Folder = None
    server: Annotated[str | None, Common(metavar="HOST:PORT", help="A server to use. Default: $RAMANDB_SERVER.")] = None

    @property
    def folder(self) -> Path:
        return self.db.expanduser() if self.db else opening.default_folder()

    @property
    def address(self) -> str | None:
        return self.server or (None if self.db else os.environ.get("RAMANDB_SERVER"))

    def open(self, *, create: bool = False, offer: bool = True) -> Database:
        """Only commands that fill a database create it, so that a mistyped folder is noticed.

        With `offer`, a command that finds the library empty says where to get one.
        """
        if self.db and self.server:
            raise InvalidInput("both --db and --server are given; use one")
        if self.address:
            database = opening.connect(self.address)
        else:
            try:
                database = opening.open(self.folder, create=create)
            except NotFound as error:
                raise NotFound(f"{error}. {OFFER}") from None
        with contextlib.suppress(Error):  # the command's own call will report any fault
            if offer and not create and not any(database.substances()):
                note(f"the library is empty; {OFFER}, and `ramandb add FILES` adds your own")
        return database

    def open_or_scratch(self, *, needed: bool = False) -> contextlib.AbstractContextManager[Database]:
        """The database, for its grid and calibrations. If there is none and it is not `needed`, an empty one."""
        try:
            return self.open(offer=False)
        except NotFound:
            if needed:
                raise
            return scratch_database()

    def unserved_folder(self) -> Path | None:
        """The folder, unless the options name a server or one holds it."""
        from ramandb_server.database.folder import announced_server

        return None if self.address or announced_server(self.folder) else self.folder


@contextlib.contextmanager
def scratch_database() -> Iterator[Database]:
    """An empty database that is deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="ramandb-") as folder, opening.open(folder) as database:
        yield database
