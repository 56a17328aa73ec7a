"""The commands that name, merge, group and correct what the library holds."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.options import Db, Json, Reason, Server
from ramandb.cli.output import print_json, say
from ramandb.cli.reports.curation import report_review
from ramandb.cli.reports.library import report_substances
from ramandb.database import Database
from ramandb_spectra.core.errors import InvalidInput

SubstanceName = Annotated[str, Argument(help="A substance's name or alias.")]
Position = Annotated[int, Argument(help="The scan's position in the log, as `stream` and `log` print it.")]


def review(
    limit: Annotated[int, Option(min=1, help="List at most this many.")] = 100,
    db: Db = None,
    server: Server = None,
    json: Json = False,
) -> None:
    """List the provisional substances, most often seen first, with their nearest named neighbours."""
    with open_database(db, server) as database:
        items = database.review(limit)
    report_review(items, json)


def rename(
    substance: SubstanceName, name: str, reason: Reason = "", db: Db = None, server: Server = None, json: Json = False
) -> None:
    """Give SUBSTANCE the name NAME. Its old name becomes free."""
    _curate(db, server, json, "Renamed", lambda database: database.rename(substance, name, reason=reason))


def alias(
    substance: SubstanceName,
    alias: str,
    remove: Annotated[bool, Option("--remove", help="Take the alias away.")] = False,
    reason: Reason = "",
    db: Db = None,
    server: Server = None,
    json: Json = False,
) -> None:
    """Let SUBSTANCE also go by ALIAS: spectra added under it join the substance."""
    _curate(db, server, json, "Done", lambda database: database.alias(substance, alias, remove=remove, reason=reason))


def merge(
    substances: Annotated[list[str], Argument(help="The names or aliases of the substances that go.")],
    into: SubstanceName,
    reason: Reason = "",
    db: Db = None,
    server: Server = None,
    json: Json = False,
) -> None:
    """Move all references of SUBSTANCES to INTO, which keeps their names as aliases."""
    _curate(db, server, json, "Merged", lambda database: database.merge(substances, into, reason=reason))


def group(
    substances: Annotated[list[str], Argument(help="Their names or aliases.")],
    name: Annotated[str | None, Option("--as", metavar="GROUP", help="The group, such as garnet.")] = None,
    remove: Annotated[bool, Option("--remove", help="Take them out of their groups.")] = False,
    reason: Reason = "",
    db: Db = None,
    server: Server = None,
    json: Json = False,
) -> None:
    """Put near kin in a group. An answer whose candidates are all of one group gives that group."""
    if remove == (name is not None):
        raise InvalidInput("give either --as GROUP or --remove")
    with open_database(db, server) as database:
        report_substances(database.group(substances, name, reason=reason), len(substances), json)


def confirm(position: Position, reason: Reason = "", db: Db = None, server: Server = None, json: Json = False) -> None:
    """Agree with a scan's first hit. The scan becomes a reference of that substance."""
    _curate(db, server, json, "The scan is now", lambda database: database.confirm(position, reason=reason))


def correct(
    position: Position, name: str, reason: Reason = "", db: Db = None, server: Server = None, json: Json = False
) -> None:
    """Say that a scan was really NAME, a known substance or a new one. The scan becomes a reference of it."""
    _curate(db, server, json, "The scan is now", lambda database: database.correct(position, name, reason=reason))


def _curate(db: Path | None, server: str | None, json: bool, done: str, change: Callable[[Database], object]) -> None:
    with open_database(db, server) as database:
        result = change(database)
    print_json(result) if json else say(f"{done}: {result}")
