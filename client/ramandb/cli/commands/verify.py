"""`ramandb verify`."""

import sys
from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database, unserved_folder
from ramandb.cli.output import progress_bar
from ramandb.cli.reports.operations import report_verification


def verify(
    anchor: Annotated[
        str, Option(metavar="HASH", help="A hash from an earlier verify or backup, which the log must still hold.")
    ] = "",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Check every event against the hash chain, and the projections against a replay. Exits with 1 on a fault.

    It changes nothing, and works on a running server, a backup, or a database too damaged to open.
    """
    with progress_bar("Verifying") as show:
        if folder := unserved_folder(db, server):
            from ramandb_server.database.verify import verify_folder

            result = verify_folder(folder, anchor, show)
        else:
            with open_database(db, server) as database:
                result = database.verify(anchor=anchor, progress=show)
    report_verification(result, json)
    if not result.ok:
        sys.exit(1)
