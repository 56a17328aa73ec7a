"""`ramandb backup` and `restore`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_folder, open_database
from ramandb.cli.commands.build_database import build_database
from ramandb.cli.output import progress_bar
from ramandb.cli.reports.operations import report_copy


def backup(
    destination: Annotated[Path, Argument(metavar="FOLDER", help="A new folder on this machine.")],
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Copy the log as it is now, checking each event. A running server goes on reading and writing."""
    with open_database(db, server) as database, progress_bar("Backing up") as show:
        made = database.backup(destination, progress=show)
    report_copy(made, json)


def restore(
    source: Annotated[Path, Argument(metavar="BACKUP", help="A folder that `ramandb backup` made.")],
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Make a database in --db from a backup, checking each event. A database that is there is never replaced.

    If the database needed tokens, so does this one, but it has none: make them again, or copy tokens.json.
    """
    from ramandb_server.database.backup import read_backup

    build_database(read_backup(source.expanduser()), database_folder(db), json)
