"""What can be added to the library, and what was."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import as_json, count, print_facts, print_json, progress_bar, say, warn
from ramandb.cli.reports.library import show_listing
from ramandb.database import Database
from ramandb_proto.values.library import Addition, Outcome
from ramandb_spectra.formats.pack import Entry

if TYPE_CHECKING:
    from ramandb_spectra.libraries.public import PublicLibrary

NOTES_SHOWN = 10  # more would push the result off the screen

Results = Sequence[tuple[str, Addition]]


def show_libraries(libraries: Iterable["PublicLibrary"]) -> None:
    for library in libraries:
        show_credit(library)
        say()
    say("Add one with `ramandb libraries add NAME`.")


def show_credit(library: "PublicLibrary") -> None:
    size = f"{library.references:,} references; {library.megabytes} MB to download" if library.references else None
    say(f"{library.name}: {library.holds}")
    print_facts(
        {"  Size": size or "it grows; some hundreds of MB", "  Credit": library.credit, "  Terms": library.terms}
    )


def send_entries(
    database: Database,
    labelled: Iterable[tuple[str, Entry]],
    inputs: Inputs,
    *,
    dry_run: bool,
    total: int | None = None,
) -> Results:
    """Add the entries under a progress bar, and tell of each failure and each new note as it comes."""
    labels, results, notes = deque[str](), [], set[str]()

    def entries() -> Iterator[Entry]:
        for label, entry in labelled:
            labels.append(label)
            yield entry

    with progress_bar("Adding") as show:
        for result in database.add_each(entries(), dry_run=dry_run):
            results.append((label := labels.popleft(), result))
            show(len(results), total)
            if result.outcome == Outcome.FAILED:
                inputs.fail(f"{label}: {result.note}")
            elif result.note and result.note not in notes and (result.kept_apart or len(notes) < NOTES_SHOWN):
                notes.add(result.note)
                warn(f"{label}: {result.note}", "warning" if result.kept_apart else "note")
    if more := sum(bool(result.note) and result.outcome != Outcome.FAILED for _, result in results) - len(notes):
        warn(f"{more:,} more had notes; --json shows them all, and `ramandb audit` lists the poor references", "note")
    return results


def report_additions(database: Database, results: Results, failures: int, dry_run: bool, json: bool) -> None:
    """`failures` also counts the files that could not be read, which have no result."""
    outcomes = Counter(result.outcome for _, result in results)
    added, duplicates = outcomes[Outcome.ADDED], outcomes[Outcome.DUPLICATE]
    if json:
        listed = [{"source": label, **as_json(result)} for label, result in results]
        print_json({"added": added, "duplicates": duplicates, "failed": outcomes[Outcome.FAILED], "results": listed})
        return
    names: dict[str, list[str]] = {}
    for label, result in results:
        if result.outcome == Outcome.ADDED:
            names.setdefault(result.name, []).append(label)
    if dry_run:
        if names:
            rows = ((name, len(labels), labels[0]) for name, labels in names.items())
            show_listing(("Substance", "Spectra", "First"), rows, remedy="--json shows all")
        under = count(len(names), "name")
        return say(f"A dry run: {added:,} to add under {under}, {duplicates:,} already there, {failures:,} failed.")
    status, as_name = database.status(), f" as {next(iter(names))}" if len(names) == 1 else ""
    say(f"{added:,} added{as_name}, {duplicates:,} already there, {failures:,} failed.")
    say(f"The library has {count(status.references, 'reference')} of {count(status.substances, 'substance')}.")
