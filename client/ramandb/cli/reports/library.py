"""What the library holds."""

import itertools
from collections.abc import Iterable

from ramandb.cli.output import print_facts, print_json_items, print_table, say, warn
from ramandb_proto.values.library import Reference, Status, Substance

TABLE_ROWS = 200


def show_status(found: Status) -> None:
    print_facts(
        {
            "References": f"{found.references:,}",
            "Substances": f"{found.substances:,} ({found.provisional:,} provisional)",
            "Scans logged": f"{found.observations:,}",
            "Position": found.position,
            "Recipe": found.recipe,
            "Digest": found.digest,
        }
    )


def report_substances(found: Iterable[Substance], limit: int | None, json: bool) -> None:
    if json:
        print_json_items(itertools.islice(found, limit))
        return
    rows = (
        (
            item.name + " (provisional)" * item.provisional,
            item.references,
            item.times_seen,
            ", ".join(item.aliases),
            item.group,
        )
        for item in found
    )
    show_listing(("Substance", "References", "Times seen", "Aliases", "Group"), rows, limit)


def report_references(found: Iterable[Reference], limit: int | None, json: bool) -> None:
    if json:
        print_json_items(itertools.islice(found, limit))
        return
    rows = (
        (
            item.id,
            item.name + " (retired)" * item.retired + " (damaged; see `ramandb verify`)" * bool(item.fault),
            item.laser_nm and f"{item.laser_nm:g}",
            item.instrument,
            item.time[:10],
            item.metadata.get("file") or item.metadata.get("library"),
        )
        for item in found
    )
    show_listing(("Id", "Substance", "Laser nm", "Instrument", "Added", "From"), rows, limit)


def show_listing(
    header: tuple[str, ...],
    rows: Iterable[tuple[object, ...]],
    limit: int | None = None,
    remedy: str = "narrow the search, or raise --limit",
) -> None:
    size = limit or TABLE_ROWS
    shown = list(itertools.islice(rows, size + 1))
    print_table(header, shown[:size]) if shown else say("Nothing matches.")
    if len(shown) > size:
        warn(f"only the first {size:,} are shown; {remedy}", "note")
