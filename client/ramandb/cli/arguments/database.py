"""A database for a command that needs none of the user's references."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ramandb import opening
from ramandb.cli.arguments import options
from ramandb.database import Database
from ramandb_spectra.errors import NotFound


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
        return options.database(db, server)
    except NotFound:
        if needed:
            raise
        return scratch_database()
