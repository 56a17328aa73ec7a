"""`ramandb status`, `substances` and `references`."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.output import print_json, warn
from ramandb.cli.reports.library import report_references, report_substances, show_status
from ramandb.database import Database
from ramandb_proto.values.library import Reference

Name = Annotated[str, Argument(help="Any part of a name, an alias or a group.", show_default=False)]
Limit = Annotated[int | None, Option(min=1, help="List at most this many. Default: 200, or all with --json.")]


def status(db: options.Db = None, server: options.Server = None, json: options.Json = False) -> None:
    """Show the library's size, the log's position, and the digest of the catalogue and codes."""
    with open_database(db, server) as database:
        found = database.status()
    print_json(found) if json else show_status(found)


def substances(
    name: Name = "",
    limit: Limit = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """List the substances in the library."""
    with open_database(db, server) as database:
        report_substances(database.substances(name), limit, json)


def references(
    name: Name = "",
    where: options.Where = None,
    retired: Annotated[bool, Option("--retired", help="List retired references too.")] = False,
    limit: Limit = None,
    plot: options.Plot = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Find references by name and metadata. --json shows all of each one's metadata, and --plot their spectra."""
    with open_database(db, server) as database:
        found = database.references(name, where=options.parse_pairs(where, "--where"), retired=retired)
        if plot:
            found, drawn = itertools.tee(found)
            _draw(plot, database, itertools.islice(drawn, limit))
        report_references(found, limit, json)


def _draw(plot: Path, database: Database, references: Iterable[Reference]) -> None:
    from ramandb.plots.library import MOST_REFERENCES, plot_references

    if not (first := list(itertools.islice(references, MOST_REFERENCES + 1))):
        return warn("nothing was drawn, because no reference matches", "note")
    plot_references(plot, database, first[:MOST_REFERENCES])
    if len(first) > MOST_REFERENCES:
        warn(f"{plot} shows only the first {MOST_REFERENCES} references; narrow the search", "note")
