"""`ramandb verify`."""

import sys
from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.commands.build_database import resting_folder
from ramandb.cli.output import count, facts, print_json, progress, say, warn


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
    with progress("Verifying") as show:
        if folder := resting_folder(db, server):
            from ramandb_server.database.verify import verify_folder

            result = verify_folder(folder, anchor, show)
        else:
            with options.database(db, server) as database:
                result = database.verify(anchor=anchor, progress=show)
    if json:
        print_json(result)
    elif result.ok:
        say(f"The hash chain of {count(result.position, 'event')} is whole, and the projections agree with it.")
        facts({"last hash": result.hash, "digest": result.digest})
    elif result.first_bad_event:
        say(f"The first bad event is {result.first_bad_event}.")
    elif result.position:
        say(f"The hash chain of {count(result.position, 'event')} is whole, but something else is wrong.")
    for problem in result.problems:
        warn(problem, "error")
    if not result.ok:
        sys.exit(1)
