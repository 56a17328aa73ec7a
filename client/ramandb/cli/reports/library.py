"""What the library holds, and what was added to it."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

from ramandb.cli.output import as_json, count, print_facts, print_json, print_json_items, print_table, say, warn
from ramandb_proto.values.holdings import Addition, Outcome, Reference, Status, Substance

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
        (item.name + " (provisional)" * item.provisional, item.references, item.times_seen, ", ".join(item.aliases))
        for item in found
    )
    _show_listing(("Substance", "References", "Times seen", "Aliases"), rows, limit)


def report_references(found: Iterable[Reference], limit: int | None, json: bool) -> None:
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
    _show_listing(("Id", "Substance", "Laser nm", "Instrument", "Added", "File"), rows, limit)


def report_additions(results: Sequence[tuple[str, Addition]], failures: int, status: Status, json: bool) -> None:
    """`failures` also counts the files that could not be read, which have no result."""
    outcomes = Counter(result.outcome for _, result in results)
    added, duplicates = outcomes[Outcome.ADDED], outcomes[Outcome.DUPLICATE]
    if json:
        listed = [{"source": label, **as_json(result)} for label, result in results]
        print_json({"added": added, "duplicates": duplicates, "failed": outcomes[Outcome.FAILED], "results": listed})
        return
    names = {result.name for _, result in results if result.outcome == Outcome.ADDED}
    as_name = f" as {names.pop()}" if len(names) == 1 else ""
    say(f"{added:,} added{as_name}, {duplicates:,} already there, {failures:,} failed.")
    say(f"The library has {count(status.references, 'reference')} of {count(status.substances, 'substance')}.")


def _show_listing(header: tuple[str, ...], rows: Iterable[tuple[object, ...]], limit: int | None) -> None:
    size = limit or TABLE_ROWS
    shown = list(itertools.islice(rows, size + 1))
    print_table(header, shown[:size]) if shown else say("Nothing matches.")
    if len(shown) > size:
        warn(f"only the first {size:,} are shown; narrow the search, or raise --limit", "note")
