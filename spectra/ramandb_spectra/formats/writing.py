"""Write spectra to files that `reading.read` gives back the same."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ramandb_spectra.axis import UNITS
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.formats import csv_export, jcamp_export
from ramandb_spectra.spectrum import Spectrum

_WRITERS = {"csv": csv_export.write, "jcamp": jcamp_export.write}
_SUFFIXES = {".csv": "csv", ".jdx": "jcamp", ".dx": "jcamp", ".jcamp": "jcamp"}
_DEVICES = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")  # Windows opens these in place of a file
MAX_STEM_BYTES = 120  # leaves room for a counter and a folder inside every system's limit


def format_of(path: str | os.PathLike[str]) -> str | None:
    """The format that a file's extension asks for: "csv", "jcamp" or None."""
    return _SUFFIXES.get(Path(path).suffix.lower())


def write(path: str | os.PathLike[str], spectra: Spectrum | Iterable[Spectrum]) -> None:
    """Write spectra to one `.csv` or `.jdx` file, which is replaced only once the new one is whole."""
    kind = format_of(path)
    if kind is None:
        raise InvalidInput(f"{path}: the extension does not say which format to write; use .csv or .jdx")
    listed = [spectra] if isinstance(spectra, Spectrum) else list(spectra)
    if not listed:
        raise InvalidInput(f"{path}: there are no spectra to write")
    _write_whole(Path(path), listed, kind)


def write_folder(folder: str | os.PathLike[str], spectra: Iterable[Spectrum], kind: str = "csv") -> Iterator[Path]:
    """Write each spectrum to a new file named after it, and yield the paths. No file is overwritten.

    Spectra of one name become `name.csv`, `name~00002.csv` and so on, which sort in the order of writing.
    """
    if kind not in _WRITERS:
        raise InvalidInput(f"the format {kind!r} is not known; use csv or jcamp")
    folder, suffix = Path(folder), ".csv" if kind == "csv" else ".jdx"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = {name.name.casefold() for name in folder.iterdir()}
    except OSError as error:
        raise InvalidInput(f"{folder}: cannot be used as a folder ({error.strerror}); choose another path") from None
    counts: dict[str, int] = {}
    for spectrum in spectra:
        stem = safe_stem(spectrum.name)
        name = stem + suffix
        while name.casefold() in taken:
            counts[stem] = counts.get(stem, 1) + 1
            name = f"{stem}~{counts[stem]:05}{suffix}"
        taken.add(name.casefold())
        _write_whole(folder / name, [spectrum], kind)
        yield folder / name


def safe_stem(name: str | None) -> str:
    """A user's name as a file name that stays in its folder, and means nothing special to any system or shell."""
    stem = re.sub(r"[^\w+-]+", "_", unicodedata.normalize("NFKC", name or ""))
    stem = stem.encode()[:MAX_STEM_BYTES].decode(errors="ignore").strip("_+-") or "spectrum"
    return stem + "_" if _DEVICES.fullmatch(stem) else stem


def _write_whole(path: Path, spectra: Sequence[Spectrum], kind: str) -> None:
    for s in spectra:
        if s.unit not in UNITS or not 0 < len(s.x) == len(s.y) or not np.isfinite([s.x, s.y]).all():
            raise InvalidInput(f"{path}: {s!r} cannot be written; it needs a known unit and a finite value per point")
    partial = path.with_name(f".{os.getpid()}-{id(spectra)}.part")
    try:
        try:
            with partial.open("x", encoding="utf-8", newline="") as stream:
                _WRITERS[kind](stream, spectra)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InvalidInput(f"{path}: cannot be written ({error.strerror}); choose another path") from None
