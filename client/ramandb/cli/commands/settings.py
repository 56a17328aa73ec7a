"""`ramandb settings`."""

from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.output import print_facts, print_json
from ramandb.cli.reports.identity import limit_facts


def settings(
    changes: Annotated[list[str] | None, Argument(metavar="[NAME=VALUE]...", help="'default' resets one.")] = None,
    substance: Annotated[str | None, Option(metavar="NAME", help="Only the limits of this substance's checks.")] = None,
    reason: options.Reason = "",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Show the verdict's thresholds, retention, drift tolerance and the limits of checks. A change is logged."""
    given = options.parse_pairs(changes, "settings")
    with open_database(db, server) as database:
        if given:
            found = database.configure(**{"reason": reason, "substance": substance, **given})  # type: ignore[arg-type]
        else:
            found = database.settings(substance)
    if json:
        print_json(found)
        return
    general = {**found.thresholds, "retention": found.retention, "drift_tolerance": found.drift_tolerance}
    general |= {"judge": found.judge, "code_distance": found.code_distance, "tokens": found.tokens}
    print_facts(({} if substance else general) | (limit_facts(found.check) if found.check else {}))
