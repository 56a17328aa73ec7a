"""`ramandb settings`."""

from typing import Annotated

from typer import Argument

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.output import print_facts, print_json


def settings(
    changes: Annotated[list[str] | None, Argument(metavar="[NAME=VALUE]...", help="'default' resets one.")] = None,
    reason: options.Reason = "",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Show the verdict's thresholds, retention and drift tolerance, or change some. A change is logged."""
    given = options.parse_pairs(changes, "settings")
    with open_database(db, server) as database:
        found = database.configure(**{"reason": reason, **given}) if given else database.settings()
    if json:
        print_json(found)
    else:
        print_facts({**found.thresholds, "retention": found.retention, "drift_tolerance": found.drift_tolerance})
