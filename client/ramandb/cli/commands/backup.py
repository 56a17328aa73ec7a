"""`ramandb backup` and `restore`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ramandb.cli.arguments import options
from ramandb.cli.commands.build_database import build_database
from ramandb.cli.output import count, facts, print_json, progress, say
from ramandb_proto.values.operations import Copy


def backup(
    destination: Annotated[Path, Argument(metavar="FOLDER", help="A new folder on this machine.")],
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Copy the log as it is now, checking each event. A running server goes on reading and writing."""
    with options.database(db, server) as database, progress("Backing up") as show:
        made = database.backup(destination, progress=show)
    show_copy(made, json)


def restore(
    source: Annotated[Path, Argument(metavar="BACKUP", help="A folder that `ramandb backup` made.")],
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Make a database in --db from a backup, checking each event. A database that is there is never replaced.

    A backup holds no tokens: make them again, or copy tokens.json from the old folder.
    """
    from ramandb_server.database.backup import backed_up

    build_database(backed_up(source.expanduser()), options.folder(db), json)


def show_copy(made: Copy, json: bool) -> None:
    if json:
        print_json(made)
    else:
        say(f"Copied {count(made.position, 'event')} to {made.path}.")
        facts({"last hash": made.hash})
