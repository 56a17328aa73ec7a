"""For commands that must work on a database too damaged to open."""

import os
from collections.abc import Iterable
from pathlib import Path

from ramandb.cli.arguments import options
from ramandb.cli.commands.library import show_status
from ramandb.cli.output import count, print_json, progress, say


def resting_folder(db: Path | None, server: str | None) -> Path | None:
    """The folder that the options name, unless they name a server or one holds it."""
    from ramandb_server.database.folder import announced_server

    if server or (not db and os.environ.get("RAMANDB_SERVER")) or announced_server(folder := options.folder(db)):
        return None
    return folder


def build_database(values: Iterable[bytes], into: Path, json: bool) -> None:
    """Make a database of stored events, and say what it holds."""
    from ramandb_server.database.backup import build

    with progress("Copying events") as show:

        def counted() -> Iterable[bytes]:
            for done, value in enumerate(values, 1):
                show(done)
                yield value

        status = build(counted(), into.expanduser())
    if json:
        print_json(status)
    else:
        say(f"Made {into} from {count(status.position, 'event')}, each checked against the hash chain.")
        show_status(status)
