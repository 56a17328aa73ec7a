"""`ramandb log` and `history`."""

import itertools
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.output import count, print_json, print_json_items, say
from ramandb.cli.reports.log import show_events
from ramandb_spectra.core.errors import Conflict

LAST_EVENTS = 20


def log(
    after: Annotated[int | None, Option(min=0, metavar="POSITION", help="Start after this; 0 is the start.")] = None,
    limit: Annotated[int | None, Option(min=1, help="Show at most this many events.")] = None,
    follow: Annotated[bool, Option("--follow", "-f", help="Go on to show new events, until Ctrl-C.")] = False,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Show the last 20 events of the log, or those after a position."""
    with open_database(db, server) as database:
        if follow and not database.remote:
            raise Conflict("no server holds this database, so nothing new can come; start `ramandb serve` first")
        if after is None:
            after = max(database.status().position - (limit or LAST_EVENTS), 0)
        events = itertools.islice(database.log(after, follow=follow), limit)
        print_json_items(events, endless=follow) if json else show_events(events)


def history(
    substance: Annotated[str, Argument(help="A substance's name or alias.")],
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Tell a substance's story: who added, named, merged and corrected what, when and why."""
    with open_database(db, server) as database:
        events, now = database.history(substance), database.substance(substance)
    if json:
        print_json(events)
        return
    show_events(events)
    say(f"{now.name} now has {count(now.references, 'reference')}, and was seen in {count(now.times_seen, 'scan')}.")
