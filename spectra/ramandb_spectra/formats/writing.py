"""Write spectra to files that `reading.read` gives back the same."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ramandb_spectra.core.axis import UNITS
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.files import check_output_folder, writing, writing_text
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats import csv_export, jcamp_export, nexus_export

_TEXT_WRITERS = {"csv": csv_export.write, "jcamp": jcamp_export.write}
SUFFIXES = {"csv": (".csv",), "jcamp": (".jdx", ".dx", ".jcamp"), "nexus": (".nxs", ".h5", ".hdf5")}  # the usual first
USUAL_SUFFIXES = ".csv, .jdx or .nxs"
MAX_STEM_BYTES = 120  # leaves room for a counter and a folder inside every system's limit


def format_of(path: str | os.PathLike[str]) -> str | None:
    """The format that a file's extension asks for: "csv", "jcamp", "nexus" or None."""
    return next((kind for kind, suffixes in SUFFIXES.items() if Path(path).suffix.lower() in suffixes), None)


def write(path: str | os.PathLike[str], spectra: Spectrum | Iterable[Spectrum]) -> None:
    """Write spectra to one file, which `read` gives back without loss.

    Args:
        path: The file. Its extension chooses the format: `.csv` for CSV; `.jdx`, `.dx` or `.jcamp` for JCAMP-DX
            5.01; `.nxs`, `.h5` or `.hdf5` for NeXus.
            An existing file is replaced once the new one is whole, but never one in a database's folder.
        spectra: A spectrum, or several.

    Raises:
        InvalidInput: The extension is not one of those, there are no spectra, a spectrum has an unknown unit or lacks
            a finite value at some point, or the file cannot be written.
        LimitExceeded: A NeXus file would need more than 10,000 entries.
    """
    kind = format_of(path)
    if kind is None:
        raise InvalidInput(f"{path}: the extension does not say which format to write; use {USUAL_SUFFIXES}")
    listed = [spectra] if isinstance(spectra, Spectrum) else list(spectra)
    if not listed:
        raise InvalidInput(f"{path}: there are no spectra to write")
    _write_whole(Path(path), listed, kind)


def write_folder(folder: str | os.PathLike[str], spectra: Iterable[Spectrum], kind: str = "csv") -> Iterator[Path]:
    """Write each spectrum to a file in a new or empty folder, and yield the paths.

    The names, such as `0000001-Quartz.csv`, are unique and sort in the order of writing.
    """
    if kind not in SUFFIXES:
        raise InvalidInput(f"the format {kind!r} is not known; use csv, jcamp or nexus")
    folder, suffix = Path(folder), SUFFIXES[kind][0]
    check_output_folder(folder)
    for number, spectrum in enumerate(spectra, 1):
        folder.mkdir(parents=True, exist_ok=True)
        _write_whole(path := folder / f"{number:07}-{_safe_stem(spectrum.name)}{suffix}", [spectrum], kind)
        yield path


def is_writable(spectrum: Spectrum) -> bool:
    """Whether the spectrum has a known unit, and a finite position and intensity at each point."""
    x, y = spectrum.x, spectrum.y
    return spectrum.unit in UNITS and 0 < len(x) == len(y) and bool(np.isfinite([x, y]).all())


def _safe_stem(name: str | None) -> str:
    """A user's name in characters that mean nothing special to any file system or shell."""
    stem = re.sub(r"[^\w+-]+", "_", unicodedata.normalize("NFKC", name or ""))
    return stem.encode()[:MAX_STEM_BYTES].decode(errors="ignore").strip("_+-") or "spectrum"


def _write_whole(path: Path, spectra: Sequence[Spectrum], kind: str) -> None:
    for faulty in (spectrum for spectrum in spectra if not is_writable(spectrum)):
        raise InvalidInput(f"{path}: {faulty!r} cannot be written; it needs a known unit and a finite value per point")
    if kind == "nexus":
        with writing(path) as file:
            nexus_export.write(file, spectra)
    else:
        with writing_text(path) as text:
            _TEXT_WRITERS[kind](text, spectra)
