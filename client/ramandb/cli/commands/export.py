"""`ramandb export` and `pack`, which write the library's spectra to files."""

import functools
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.inputs import Inputs
from ramandb.cli.options import FILE, SPECTRA_OR_FOLDER, Common, Texts, Where, parse_pairs
from ramandb.cli.output import count, note, print_json, say, stage_bar, tracked
from ramandb.database import Database
from ramandb_spectra.core import InvalidInput, NotFound, Spectrum, StorageError
from ramandb_spectra.formats import writing
from ramandb_spectra.formats.pack import CALIBRATED_KEY, ORIGIN_KEY

Format = StrEnum("Format", ["csv", "jcamp", "nexus"])
DESTINATION = "A .csv, .jdx or .nxs file for all the spectra, or a new folder for one file each."


def export(
    destination: Annotated[Path, Argument(help=DESTINATION), SPECTRA_OR_FOLDER],
    inputs: Inputs,
    common: Common,
    substance: Annotated[Texts, Option(metavar="NAME", help="Only this substance. Repeatable.")] = None,
    where: Where = None,
    reference: Annotated[list[int] | None, Option(metavar="ID", help="Only this reference. Repeatable.")] = None,
    position: Annotated[list[int] | None, Option(metavar="N", help="The scan at this position. Repeatable.")] = None,
    source: Annotated[list[Path] | None, Option("--from", help="Convert this file, folder or zip. Repeatable.")] = None,
    kind: Annotated[Format | None, Option("--format", help="The format of a folder's files. Default: csv.")] = None,
    raw: Annotated[bool, Option("--raw", help="Write spectra as they were received, before any calibration.")] = False,
) -> None:
    """Write the whole library, or chosen spectra, as CSV, JCAMP-DX or NeXus. `ramandb add` reads them back.

    Each spectrum is corrected by the calibration that was in force when it came in, as it is for searches.
    """
    _check_destination(destination, kind)
    if source and (substance or where or reference or position):
        raise InvalidInput("--from converts files, and the other choices take from the library; use one or the other")
    corrected = 0

    def writable(labelled: Iterable[tuple[str, Spectrum]]) -> Iterator[Spectrum]:
        nonlocal corrected
        for label, spectrum in tracked(labelled, "Exporting"):
            if writing.is_writable(spectrum):
                corrected += not source and CALIBRATED_KEY in spectrum.metadata
                yield spectrum
            else:
                inputs.fail(f"{label}: left out, because it lacks a known unit or a finite value at each point")

    if source:
        written, paths = _write(destination, writable(inputs.read(source)), kind)
    else:
        with common.open_database() as database:
            ids = list(reference or ())
            if substance or where or not (reference or position):
                tags = parse_pairs(where)
                for name in substance or [""]:
                    ids += (found.id for found in database.references(substance=name, where=tags))
            if where and (logged := len(database.scans(where=parse_pairs(where)))):
                note(f"this writes references; `ramandb scans --where … --out FILE` writes the {count(logged, 'scan')}")
            chosen = _fetch_spectra(database, list(dict.fromkeys(ids)), position or [], raw, inputs)
            written, paths = _write(destination, writable(chosen), kind)
    if common.json:
        return print_json({"spectra": written, "calibrated": corrected, "files": [str(path) for path in paths]})
    say(f"{written:,} {'spectrum' if written == 1 else 'spectra'} written to {destination}.")
    if corrected:
        say(f"Calibrations were applied to {corrected:,}; --raw writes them as they were received.")


def _check_destination(destination: Path, kind: Format | None) -> None:
    by_name, suffix = writing.format_of(destination), destination.suffix
    if by_name and kind and by_name != kind:
        raise InvalidInput(f"{destination} has the extension of {by_name}, and --format says {kind}; drop one")
    if not by_name and suffix.lower() in (".txt", ".tsv", ".zip", ".xlsx", ".json", ".spc"):
        raise InvalidInput(f"{suffix} files cannot be written; name a {writing.USUAL_SUFFIXES} file, or a folder")


def _fetch_spectra(
    database: Database, ids: list[int], positions: list[int], raw: bool, inputs: Inputs
) -> Iterator[tuple[str, Spectrum]]:
    """References go by their substance's present name, and scans by the name that they came with."""
    origin = functools.cache(lambda name: database.history(name)[0].hash)

    @functools.cache
    def was_ever_calibrated(instrument: str) -> bool:
        try:
            return bool(database.calibrations(instrument))
        except (NotFound, StorageError) as error:  # one whose event is damaged may still be applied
            return isinstance(error, StorageError)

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
            with inputs.catching(label := f"{kind} {number}", (StorageError, InvalidInput)):
                spectrum = fetch(number, calibrated=False)
                # Only a comparison tells whether a calibration was in force for this one spectrum.
                compare = not raw and spectrum.instrument and was_ever_calibrated(spectrum.instrument)
                if compare and (corrected := fetch(number, calibrated=True)) != spectrum:
                    marked = {**corrected.metadata, CALIBRATED_KEY: spectrum.instrument}
                    spectrum = corrected.replace(instrument=None, metadata=marked)
                yield label, spectrum


def _write(destination: Path, spectra: Iterator[Spectrum], kind: Format | None) -> tuple[int, list[Path]]:
    """Returns the number of spectra, and the files."""
    if writing.format_of(destination):
        if listed := list(spectra):
            writing.write(destination, listed)
            return len(listed), [destination]
    elif paths := list(writing.write_folder(destination, spectra, kind or Format.csv)):
        return len(paths), paths
    raise NotFound("there are no spectra to export; `ramandb references` lists what the library holds")


def pack(
    file: Annotated[Path, Argument(help="The file to write, whose name ends in .rdbpack."), FILE],
    common: Common,
    substance: Annotated[Texts, Option(metavar="NAME", help="Only this substance or group. Repeatable.")] = None,
    where: Where = None,
    source: Annotated[str, Option(help="Whom to credit for the references that name no source.")] = "",
    terms: Annotated[str, Option(help="The terms of use for the references that have none.")] = "",
) -> None:
    """Write the library, or a part, as one file with names, aliases, groups, metadata and credit, for `ramandb add`."""
    tags = parse_pairs(where)
    with common.open_database() as database, stage_bar("Packing") as bar:
        written = database.pack(file, substances=substance or (), where=tags, source=source, terms=terms, progress=bar)
    if common.json:
        return print_json({"references": written, "file": str(file)})
    say(f"{count(written, 'reference')} packed in {file}. `ramandb add` reads it elsewhere.")
