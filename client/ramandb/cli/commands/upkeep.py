"""`ramandb audit` and `undo`."""

import sys
from typing import Annotated

import typer
from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.output import print_json, progress_bar, say
from ramandb.cli.reports.upkeep import show_findings, show_undoing
from ramandb_spectra.core.errors import InvalidInput


def audit(
    where: options.Where = None, db: options.Db = None, server: options.Server = None, json: options.Json = False
) -> None:
    """List mislabelled references, synonyms and poor scans, each with the command that mends it. Changes nothing."""
    with open_database(db, server) as database, progress_bar("Auditing") as show:
        findings = database.audit(where=options.parse_pairs(where, "--where"), progress=show)
    place = ("--db", str(db)) if db else ("--server", server) if server else ()
    print_json(findings) if json else show_findings(findings, place)


def undo(
    positions: Annotated[
        list[int] | None, Argument(help="Any position of each command, as `log` and `history` print them.")
    ] = None,
    only: Annotated[bool, Option("--only", help="Undo just those events, not the rest of their commands.")] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask first.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what would be undone, and change nothing.")] = False,
    reason: options.Reason = "",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Reverse your last command, or the commands at POSITIONS, by new events. Run it again to go further back."""
    with open_database(db, server, offer=False) as database:
        undone = database.undo(positions or None, only=only, dry_run=dry_run or not yes, reason=reason)
    if not json:
        show_undoing(undone, done=yes and not dry_run)
    if not yes and not dry_run:
        if json or not sys.stdin.isatty():
            raise InvalidInput("nothing was undone, since nobody can be asked; pass --yes")
        if not typer.confirm("Undo this?"):
            return say("Nothing was undone.")
        with open_database(db, server, offer=False) as database:  # let go meanwhile, for whoever else needs it
            say(f"Undone: {database.undo(undone.positions, only=only, reason=reason)}.")
    if json:
        print_json(undone)
