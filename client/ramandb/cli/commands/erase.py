"""`ramandb erase` and `prune`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.output import say
from ramandb.cli.reports.log import report_erased
from ramandb.database import Database
from ramandb_proto.values.log import Erased
from ramandb_spectra.core.errors import InvalidInput

Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask first.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would go, and change nothing.")]


def erase(
    positions: Annotated[
        list[int] | None, Argument(help="The positions of scans, calibrations or models, as `log` prints them.")
    ] = None,
    reference: Annotated[list[int] | None, Option(metavar="ID", help="Erase this reference. Repeatable.")] = None,
    yes: Yes = False,
    dry_run: DryRun = False,
    reason: options.Reason = "",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Remove the points and metadata of scans or references for good, here and on replicas. Backups keep theirs.

    A scan, the reference that it became and its copies in calibrations go together. Each event keeps its place, its
    hash and its answer.
    """

    def run(database: Database, dry: bool) -> Erased:
        return database.erase(positions or (), references=reference or (), reason=reason, dry_run=dry)

    _confirm_and_run(run, "the points and metadata", yes, dry_run, db, server, json)


def prune(
    older_than: Annotated[float, Option(metavar="DAYS", min=0, help="The least age of a scan to prune.")],
    yes: Yes = False,
    dry_run: DryRun = False,
    reason: options.Reason = "",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Remove the points of old scans that matched a named substance, for good, and give the space back.

    Each keeps its code, its metadata and its answer. References and all other scans keep their points.
    """

    def run(database: Database, dry: bool) -> Erased:
        return database.prune(older_than, reason=reason, dry_run=dry)

    _confirm_and_run(run, "the points", yes, dry_run, db, server, json)


def _confirm_and_run(
    run: Callable[[Database, bool], Erased],
    what: str,
    yes: bool,
    dry_run: bool,
    db: Path | None,
    server: str | None,
    json: bool,
) -> None:
    def once(dry: bool) -> None:
        with open_database(db, server) as database:
            report_erased(run(database, dry), what, json, done=not dry)

    if not yes and not dry_run:
        if json or not sys.stdin.isatty():
            raise InvalidInput("nothing was removed, since nobody can be asked; pass --yes, or --dry-run to look first")
        once(dry=True)
        if not typer.confirm("This cannot be undone. Go on?"):
            return say("Nothing was removed.")
    once(dry_run)
