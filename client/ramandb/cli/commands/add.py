"""`ramandb add`."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_to_fill
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import warn
from ramandb.cli.reports.additions import report_additions, send_entries
from ramandb_spectra.core.errors import Error, InvalidInput
from ramandb_spectra.formats.manifest import NameManifest, NameRule, read_name_manifest
from ramandb_spectra.formats.pack import SUFFIX, Entry, read_pack
from ramandb_spectra.formats.reading import walk
from ramandb_spectra.libraries.name_checks import NameChecker

NAME_FROM = (
    "Name each spectrum from its folder, file or header, or by a pattern such as '{name}_#' for PE_12.csv: "
    "* is any text, # a number, and any other {key} becomes metadata."
)
MANIFEST = "A CSV with the columns file and name, and any of aliases, group and metadata. It can stand for FILES."


def add(
    files: Annotated[list[Path] | None, Argument(help="Spectrum files, folders, zips or packs.")] = None,
    name: Annotated[str | None, Option(help="The substance. Default: the file's header, else its name.")] = None,
    name_from: Annotated[str | None, Option(metavar="folder|file|header|PATTERN", help=NAME_FROM)] = None,
    manifest: Annotated[Path | None, Option(metavar="FILE", help=MANIFEST)] = None,
    meta: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Metadata to search by. Repeatable.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the names, and change nothing.")] = False,
    instrument: options.Instrument = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    technique: options.Technique = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Add named spectra to the library. Spectra with one name are one substance; what is already there is skipped."""
    if sum(given is not None for given in (name, name_from, manifest)) > 1:
        raise InvalidInput("--name, --name-from and --manifest each give the names; use one")
    table = manifest and read_name_manifest(manifest)
    if not (paths := files or (manifest and table and [manifest.parent / file for file in table.files()])):
        raise BadParameter(
            "give files, folders or a --manifest; `ramandb libraries` lists public ones", param_hint="FILES"
        )
    metadata = options.parse_pairs(meta, "--meta")
    inputs = Inputs(paths, laser_nm, unit, x_column, y_column, instrument, name, metadata, technique=technique)
    naming, doubts = table or (None if name_from is None else NameRule(name_from)), NameChecker()
    with database_to_fill(db, server, dry_run=dry_run) as database:
        results = send_entries(database, _read_entries(inputs, naming, doubts), inputs, dry_run=dry_run)
        report_additions(database, results, inputs.failures, dry_run, json)
    for file in table.unused() if table and (files or not inputs.failures) else ():
        warn(f"{manifest} has a row for {file}, which was not among the spectra")
    for doubt in doubts.warnings():
        warn(doubt + ("" if dry_run else ", after `ramandb undo`"))
    inputs.finish()


def _read_entries(
    inputs: Inputs, naming: NameRule | NameManifest | None, doubts: NameChecker
) -> Iterator[tuple[str, Entry]]:
    for path in inputs.paths:
        yield from (
            _read_pack(path, inputs) if path.suffix.lower() == SUFFIX else _read_files(path, inputs, naming, doubts)
        )


def _read_pack(path: Path, inputs: Inputs) -> Iterator[tuple[str, Entry]]:
    try:
        for number, entry in enumerate(read_pack(path), 1):
            yield f"{path}#{number}", Entry(inputs.amend(entry.spectrum), entry.aliases, entry.group, calibrated=True)
    except Error as error:
        inputs.fail(error)


def _read_files(
    path: Path, inputs: Inputs, naming: NameRule | NameManifest | None, doubts: NameChecker
) -> Iterator[tuple[str, Entry]]:
    for source in walk([path], **inputs.read_options):
        if isinstance(naming, NameManifest) and os.path.realpath(source.label) == os.path.realpath(naming.label):
            continue  # it often lies among its files
        if source.error:
            inputs.fail(source.error)
        for (label, spectrum), header_name in zip(source.labelled(), source.header_names, strict=True):
            entry = Entry(inputs.amend(spectrum))
            try:
                if naming:
                    entry = naming.name(os.path.abspath(label), entry.spectrum, header_name)  # noqa: PTH100 (links stay)
                else:
                    doubts.watch(label, entry.spectrum)
            except InvalidInput as fault:
                inputs.fail(f"{label}: {fault}")
            else:
                yield label, entry
