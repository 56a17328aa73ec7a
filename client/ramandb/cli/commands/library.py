"""`ramandb status`, `substances`, `references` and `settings`: what the database holds, and how it is set."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.options import Common, Plot, Reason, Texts, Where, parse_pairs
from ramandb.cli.output import note, print_facts, print_json, print_json_items, print_listing
from ramandb.database import Database
from ramandb_proto.values.library import Reference, Status, Substance

Name = Annotated[str, Argument(help="Any part of a name, an alias or a group.", show_default=False)]
Limit = Annotated[int | None, Option(min=1, help="List at most this many. Default: 200, or all with --json.")]


def status(common: Common) -> None:
    """Show the library's size, the log's position, and the digest (a hash) of the library's contents."""
    with common.open_database() as database:
        found = database.status()
    print_json(found) if common.json else show_status(found)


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


def substances(common: Common, name: Name = "", limit: Limit = None) -> None:
    """List the substances in the library."""
    with common.open_database() as database:
        report_substances(database.substances(name), limit, common.json)


def report_substances(found: Iterable[Substance], limit: int | None, json: bool) -> None:
    if json:
        return print_json_items(itertools.islice(found, limit))
    named = ((each.name + " (provisional)" * each.provisional, each) for each in found)
    rows = ((name, each.references, each.times_seen, ", ".join(each.aliases), each.group) for name, each in named)
    print_listing(("Substance", "References", "Times seen", "Aliases", "Group"), rows, limit)


def references(
    common: Common,
    name: Name = "",
    where: Where = None,
    retired: Annotated[bool, Option("--retired", help="List retired references too.")] = False,
    limit: Limit = None,
    plot: Plot = None,
) -> None:
    """Find reference spectra by name and metadata. --json shows all their metadata, and --plot the spectra."""
    with common.open_database() as database:
        found = database.references(name, where=parse_pairs(where), retired=retired)
        if plot:
            found, drawn = itertools.tee(found)
            _plot(plot, database, itertools.islice(drawn, limit))
        if common.json:
            return print_json_items(itertools.islice(found, limit))
        print_listing(("Id", "Substance", "Laser nm", "Instrument", "Added", "From"), map(_reference_row, found), limit)


def _reference_row(item: Reference) -> tuple[object, ...]:
    name = item.name + (" (example)" if item.example else " (retired)" * item.retired)
    name += " (damaged; see `ramandb verify`)" * bool(item.fault)
    origin = item.metadata.get("file") or item.metadata.get("library")
    return item.id, name, item.laser_nm and f"{item.laser_nm:g}", item.instrument, item.time[:10], origin


def _plot(plot: Path, database: Database, references: Iterable[Reference]) -> None:
    from ramandb.plots.spectra import MOST_REFERENCES, plot_references

    if not (first := list(itertools.islice(references, MOST_REFERENCES + 1))):
        return note("nothing was drawn, because no reference matches")
    plot_references(plot, database, first[:MOST_REFERENCES])
    if len(first) > MOST_REFERENCES:
        note(f"{plot} shows only the first {MOST_REFERENCES} references; narrow the search")


def settings(
    common: Common,
    changes: Annotated[Texts, Argument(metavar="[NAME=VALUE]...", help="The value 'default' resets one.")] = None,
    substance: Annotated[str | None, Option(metavar="NAME", help="Only the limits of this substance's checks.")] = None,
    reason: Reason = "",
) -> None:
    """Show or change the match thresholds, retention, drift tolerance and the limits of checks. A change is logged."""
    given = parse_pairs(changes, "settings")
    with common.open_database() as database:
        if given:
            found = database.configure(**{"reason": reason, "substance": substance, **given})  # type: ignore[arg-type]
        else:
            found = database.settings(substance)
    if common.json:
        return print_json(found)
    facts: dict[str, object] = {}
    if not substance:
        others = ("retention", "drift_tolerance", "judge", "code_distance", "tokens")
        facts = {**found.thresholds, **{name: getattr(found, name) for name in others}}
    if limits := found.check:  # written as this command takes them
        facts |= {f"check_{name}": f"{getattr(limits, name):g}" for name in ("tolerance", "sensitivity", "shift")}
        facts["check_container"] = ";".join(limits.container) or "(none)"
        facts["check_region"] = ":".join(f"{end:g}" for end in limits.region) or "(all)"
    print_facts(facts)
