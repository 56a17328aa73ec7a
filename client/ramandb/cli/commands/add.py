"""`ramandb add` and `ramandb libraries`, which fill the library."""

import functools
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Context, Option

import ramandb
from ramandb.cli import output
from ramandb.cli.commands.teaching import say_settled
from ramandb.cli.inputs import Inputs, InstrumentInputs, send_labelled
from ramandb.cli.options import Common, DryRun, Json, Texts, parse_pairs
from ramandb.cli.output import as_json, count, note, print_facts, print_json, say, tracked, warn
from ramandb.cli.parser import App
from ramandb.database import Database
from ramandb_proto.values.library import Addition, Outcome
from ramandb_spectra.core import Error, InvalidInput
from ramandb_spectra.formats.manifest import NameManifest, NameRule
from ramandb_spectra.formats.pack import SUFFIX, Entry, read_pack

if TYPE_CHECKING:
    from ramandb_spectra.libraries.name_checks import NameChecker
    from ramandb_spectra.libraries.public import PublicLibrary

NOTES_SHOWN = 10  # more would push the result off the screen
NAME_FROM = (
    "Take each spectrum's name from its folder, file or header, or by a pattern such as '{name}_#' for PE_12.csv: "
    "* is any text, # a number, and any other {key} becomes metadata."
)
MANIFEST = "A CSV with the columns file and name, and any of aliases, group and metadata. It can replace FILES."
Entries = Iterator[tuple[str, Entry]]
libraries = App()


def add(
    inputs: InstrumentInputs,
    common: Common,
    files: Annotated[list[Path] | None, Argument(help="Spectrum files, folders, zips or packs.")] = None,
    name: Annotated[str | None, Option(help="The substance. Default: from the file's header, else its name.")] = None,
    name_from: Annotated[str | None, Option(metavar="folder|file|header|PATTERN", help=NAME_FROM)] = None,
    manifest: Annotated[Path | None, Option(metavar="FILE", help=MANIFEST)] = None,
    meta: Annotated[Texts, Option(metavar="KEY=VALUE", help="Metadata to search by. Repeatable.")] = None,
    dry_run: DryRun = False,
) -> None:
    """Add reference spectra to the library. Spectra with the same name are one substance; duplicates are skipped."""
    from ramandb_spectra.libraries.name_checks import NameChecker

    if sum(given is not None for given in (name, name_from, manifest)) > 1:
        raise InvalidInput("--name, --name-from and --manifest each give the names; use one")
    table = manifest and NameManifest.read(manifest, inputs.encoding)
    if not (paths := files or (manifest and table and [manifest.parent / file for file in table.paths()])):
        raise BadParameter("give some, or a --manifest; `ramandb libraries` lists public ones", param_hint="FILES")
    inputs.name, inputs.metadata = name, parse_pairs(meta, "--meta")
    naming, checker = table or (None if name_from is None else NameRule(name_from)), NameChecker()

    def entries() -> Entries:
        for path in paths:
            if path.suffix.lower() == SUFFIX:
                yield from _read_pack(path, inputs)
            else:
                yield from _read_files(path, inputs, naming, manifest, checker)

    _add_and_report(common, entries(), inputs, dry_run)
    for file in table.unused() if table and (files or not inputs.failures) else ():
        warn(f"{manifest} has a row for {file}, which was not among the spectra")
    for warning in checker.warnings():
        warn(warning + ("" if dry_run else ", after `ramandb undo`"))


def _read_pack(path: Path, inputs: Inputs) -> Entries:
    try:
        for number, entry in enumerate(read_pack(path), 1):
            yield f"{path}#{number}", Entry(inputs.amend(entry.spectrum), entry.aliases, entry.group, calibrated=True)
    except Error as error:
        inputs.fail(error)


def _read_files(
    path: Path, inputs: Inputs, naming: NameRule | NameManifest | None, manifest: Path | None, checker: "NameChecker"
) -> Entries:
    for source in inputs.sources([path], skip=manifest):
        for (label, spectrum), header_name in zip(inputs.labelled(source), source.header_names, strict=True):
            with inputs.catching(label, (InvalidInput,)):
                if naming:
                    yield label, naming.name(os.path.abspath(label), spectrum, header_name)  # noqa: PTH100 (links stay)
                else:
                    checker.watch(label, spectrum)
                    yield label, Entry(spectrum)


@libraries.callback(invoke_without_command=True)
def list_libraries(context: Context, json: Json = False) -> None:
    """List the public spectral libraries, with their size, credit and terms of use."""
    if context.invoked_subcommand:
        return
    if json:
        return print_json(ramandb.libraries())
    *single, starter = ramandb.libraries()
    for library in single:
        _show_credit(library)
    say(f"Add one with `ramandb libraries add NAME`. The name {starter.name} adds {starter.holds}.")


@libraries.command("add")
def add_library(
    name: Annotated[str, Argument(help="starter, which is the next three; open-specy, enlighten, ramanbiolib; rruff.")],
    common: Common,
    file: Annotated[Path | None, Option("--from", metavar="FILE", help="Offline: its wheel, zip or .rds.")] = None,
    dry_run: DryRun = False,
) -> None:
    """Download a public library and add it. The download is kept in $RAMANDB_CACHE or your cache folder."""
    from ramandb_spectra.libraries.public import parts_of

    parts, inputs = parts_of(name), Inputs()
    for about in () if common.json else parts:
        _show_credit(about)
    with output.progress_bar("Checking") as progress:
        entries = ramandb.read_library(name, file, progress=progress, on_error=inputs.fail)
    labelled = (("{library} {published_as}".format_map(each.spectrum.metadata), each) for each in entries)
    total = next(about.references for about in ramandb.libraries() if about.name == name.lower())
    _add_and_report(common, labelled, inputs, dry_run, total)
    inputs.finish()


def _show_credit(library: "PublicLibrary") -> None:
    size = f"{library.references:,} references; {library.megabytes} MB to download" if library.references else None
    say(f"{library.name}: {library.holds}")
    print_facts({"  Size": size or "some hundreds of MB", "  Credit": library.credit, "  Terms": library.terms})
    say()


def _add_and_report(common: Common, entries: Entries, inputs: Inputs, dry_run: bool, total: int | None = None) -> None:
    with common.open_or_scratch() if dry_run else common.open_database(create=True) as database:
        waiting = database.status().provisional
        results = add_entries(database, entries, inputs, dry_run, total)
        outcomes = Counter(result.outcome for _, result in results)
        added, duplicates, failed = (outcomes[each] for each in (Outcome.ADDED, Outcome.DUPLICATE, Outcome.FAILED))
        if common.json:
            listed = [{"source": label, **as_json(result)} for label, result in results]
            return print_json({"added": added, "duplicates": duplicates, "failed": failed, "results": listed})
        names: dict[str, list[str]] = {}
        for label, result in results:
            if result.outcome == Outcome.ADDED:
                names.setdefault(result.name, []).append(label)
        others = f"{duplicates:,} already there, {inputs.failures:,} failed"  # with the files that could not be read
        if dry_run:
            if names:
                rows = ((name, len(labels), labels[0]) for name, labels in names.items())
                output.print_listing(("Substance", "Spectra", "First"), rows, remedy="--json shows all")
            return say(f"A dry run: {added:,} to add under {count(len(names), 'name')}, {others}.")
        status, as_name = database.status(), f" as {next(iter(names))}" if len(names) == 1 else ""
        say(f"{added:,} added{as_name}, {others}.")
        if (fewer := waiting - status.provisional) > 0:
            say(f"{count(fewer, 'provisional substance')} took a name from these; `ramandb log` shows which.")
        say(f"The library has {count(status.references, 'reference')} of {count(status.substances, 'substance')}.")
        say_settled(database.questions(0).may_settle if added else 0)


def add_entries(
    database: Database, entries: Entries, inputs: Inputs, dry_run: bool = False, total: int | None = None
) -> list[tuple[str, Addition]]:
    """Add the entries under a progress bar, and report each failure and each new note as it comes."""
    results, notes = [], set[str]()
    add_each = functools.partial(database.add_each, dry_run=dry_run)
    for label, result in tracked(send_labelled(add_each, entries), "Adding", total):
        results.append((label, result))
        if result.outcome == Outcome.FAILED:
            inputs.fail(f"{label}: {result.note}")
        elif result.note and result.note not in notes and (result.kept_apart or len(notes) < NOTES_SHOWN):
            notes.add(result.note)
            warn(f"{label}: {result.note}", "warning" if result.kept_apart else "note")
    if more := sum(bool(result.note) and result.outcome != Outcome.FAILED for _, result in results) - len(notes):
        note(f"{more:,} more had notes; --json shows them all, and `ramandb audit` lists the poor references")
    return results
