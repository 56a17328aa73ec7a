"""`ramandb status`, `substances` and `references`."""

import itertools
from collections.abc import Iterable
from typing import Annotated, TypeVar

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.output import facts, print_json, print_json_items, say, table, warn
from ramandb_proto.values.holdings import Status

T = TypeVar("T")
Name = Annotated[str, Argument(help="Any part of a name or alias.", show_default=False)]
Limit = Annotated[int | None, Option(min=1, help="List at most this many. Default: 200, or all with --json.")]
TABLE_ROWS = 200


def status(db: options.Db = None, server: options.Server = None, json: options.Json = False) -> None:
    """Show the library's size, the log's position, and the digest of the catalogue and codes."""
    with options.database(db, server) as database:
        found = database.status()
    print_json(found) if json else show_status(found)


def show_status(found: Status) -> None:
    facts(
        {
            "References": f"{found.references:,}",
            "Substances": f"{found.substances:,} ({found.provisional:,} provisional)",
            "Scans logged": f"{found.observations:,}",
            "Position": found.position,
            "Recipe": found.recipe,
            "Digest": found.digest,
        }
    )


def substances(
    name: Name = "",
    limit: Limit = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """List the substances in the library."""
    with options.database(db, server) as database:
        found = database.substances(name)
        if json:
            print_json_items(itertools.islice(found, limit))
            return
        rows = (
            (item.name + " (provisional)" * item.provisional, item.references, item.times_seen, ", ".join(item.aliases))
            for item in found
        )
        _listing(("Substance", "References", "Times seen", "Aliases"), rows, limit)


def references(
    name: Name = "",
    where: options.Where = None,
    retired: Annotated[bool, Option("--retired", help="List retired references too.")] = False,
    limit: Limit = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Find references by name and metadata. --json shows all of each one's metadata."""
    with options.database(db, server) as database:
        found = database.references(name, where=options.pairs(where, "--where"), retired=retired)
        if json:
            print_json_items(itertools.islice(found, limit))
            return
        rows = (
            (
                item.id,
                item.name + " (retired)" * item.retired,
                item.laser_nm and f"{item.laser_nm:g}",
                item.instrument,
                item.time[:10],
                item.metadata.get("file"),
            )
            for item in found
        )
        _listing(("Id", "Substance", "Laser nm", "Instrument", "Added", "File"), rows, limit)


def _listing(header: tuple[str, ...], rows: Iterable[tuple[object, ...]], limit: int | None) -> None:
    size = limit or TABLE_ROWS
    shown = list(itertools.islice(rows, size + 1))
    table(header, shown[:size]) if shown else say("Nothing matches.")
    if len(shown) > size:
        warn(f"only the first {size:,} are shown; narrow the search, or raise --limit", "note")
