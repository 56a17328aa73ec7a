"""`ramandb export`."""

import functools
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.arguments.outputs import SPECTRA_OR_FOLDER
from ramandb.cli.output import print_json, progress_bar, say
from ramandb.database import Database
from ramandb_spectra.core.errors import InvalidInput, NotFound, StorageError
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats import writing
from ramandb_spectra.formats.pack import CALIBRATED_KEY, ORIGIN_KEY

Format = StrEnum("Format", ["csv", "jcamp", "nexus"])


def export(
    destination: Annotated[
        Path,
        Argument(help="A .csv, .jdx or .nxs file for all the spectra, or a new folder for one file each."),
        SPECTRA_OR_FOLDER,
    ],
    substance: Annotated[list[str] | None, Option(metavar="NAME", help="Only this substance. Repeatable.")] = None,
    where: options.Where = None,
    reference: Annotated[list[int] | None, Option(metavar="ID", help="Only this reference. Repeatable.")] = None,
    position: Annotated[list[int] | None, Option(metavar="N", help="The scan logged here. Repeatable.")] = None,
    source: Annotated[
        list[Path] | None, Option("--from", metavar="PATH", help="Convert this file, folder or zip. Repeatable.")
    ] = None,
    kind: Annotated[Format | None, Option("--format", help="The format of a folder's files. Default: csv.")] = None,
    raw: Annotated[bool, Option("--raw", help="Write spectra as they were received, before any calibration.")] = False,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    technique: options.Technique = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Write the whole library, or chosen spectra, as CSV, JCAMP-DX or NeXus. `ramandb add` reads them back.

    They are written as they are compared: after the calibration that they came in under.
    """
    _check_destination(destination, kind)
    if source and (substance or where or reference or position):
        raise InvalidInput("--from converts files, and the other choices take from the library; use one or the other")
    corrected = 0

    def counting(labelled: Iterable[tuple[str, Spectrum]]) -> Iterator[Spectrum]:
        nonlocal corrected
        for spectrum in _keep_writable(labelled, inputs):
            corrected += CALIBRATED_KEY in spectrum.metadata
            yield spectrum

    inputs = Inputs(source or [], laser_nm, unit, x_column, y_column, technique=technique)
    if source:
        written, paths = _write(destination, _keep_writable(inputs, inputs), kind)
    else:
        with open_database(db, server) as database:
            ids = list(reference or ())
            if substance or where or not (reference or position):
                tags = options.parse_pairs(where, "--where")
                ids += (
                    found.id for name in substance or [""] for found in database.references(substance=name, where=tags)
                )
            chosen = _fetch_spectra(database, list(dict.fromkeys(ids)), position or [], raw, inputs)
            written, paths = _write(destination, counting(chosen), kind)
    if json:
        print_json({"spectra": written, "calibrated": corrected, "files": [str(path) for path in paths]})
    else:
        say(f"{written:,} {'spectrum' if written == 1 else 'spectra'} written to {destination}.")
        if corrected:
            say(f"Calibrations were applied to {corrected:,}; --raw writes them as they were received.")
    inputs.finish()


def _check_destination(destination: Path, kind: Format | None) -> None:
    by_name = writing.format_of(destination)
    if by_name and kind and by_name != kind:
        raise InvalidInput(f"{destination} has the extension of {by_name}, and --format says {kind}; drop one")
    if not by_name and destination.suffix.lower() in (".txt", ".tsv", ".zip", ".xlsx", ".json", ".spc"):
        raise InvalidInput(
            f"{destination.suffix} files cannot be written; name a {writing.USUAL_SUFFIXES} file, or a folder"
        )


def _fetch_spectra(
    database: Database, ids: list[int], positions: list[int], raw: bool, inputs: Inputs
) -> Iterator[tuple[str, Spectrum]]:
    """References go by their substance's present name, and scans by the name that they came with."""
    origin = functools.cache(lambda name: database.history(name)[0].hash)

    def named(reference_id: int, *, calibrated: bool) -> Spectrum:
        found = database.reference(reference_id, calibrated=calibrated)
        assert found.spectrum
        metadata = {**found.metadata, ORIGIN_KEY: origin(found.name)} if found.provisional else found.metadata
        return found.spectrum.replace(name=found.name, metadata=metadata)

    sources: list[tuple[str, Callable[..., Spectrum], list[int]]] = [
        ("reference", named, ids),
        ("position", database.logged_spectrum, positions),
    ]
    for kind, fetch, numbers in sources:
        for number in numbers:
            try:
                spectrum = fetch(number, calibrated=False)
                if spectrum.instrument and not raw and (corrected := fetch(number, calibrated=True)) != spectrum:
                    marked = {**corrected.metadata, CALIBRATED_KEY: spectrum.instrument}
                    spectrum = corrected.replace(instrument=None, metadata=marked)
                yield f"{kind} {number}", spectrum
            except (StorageError, InvalidInput) as error:
                inputs.fail(f"{kind} {number}: {error}")


def _keep_writable(labelled: Iterable[tuple[str, Spectrum]], inputs: Inputs) -> Iterator[Spectrum]:
    with progress_bar("Exporting") as show:
        for done, (label, spectrum) in enumerate(labelled, 1):
            show(done)
            if writing.is_writable(spectrum):
                yield spectrum
            else:
                inputs.fail(f"{label}: left out, because it lacks a known unit or a finite value at each point")


def _write(destination: Path, spectra: Iterator[Spectrum], kind: Format | None) -> tuple[int, list[Path]]:
    if writing.format_of(destination):
        if listed := list(spectra):
            writing.write(destination, listed)
            return len(listed), [destination]
    elif paths := list(writing.write_folder(destination, spectra, kind or Format.csv)):
        return len(paths), paths
    raise NotFound("there are no spectra to export; `ramandb references` lists what the library holds")
