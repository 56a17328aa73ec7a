"""Read many files."""

import os
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ramandb_spectra.errors import Error
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.reading import read, read_bytes
from ramandb_spectra.spectrum import Spectrum


@dataclass(frozen=True)
class Source:
    label: str
    spectra: list[Spectrum]
    error: Error | None = None


def walk(
    paths: Iterable[str | os.PathLike[str]],
    *,
    laser_nm: float | None = None,
    unit: str | None = None,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
) -> Iterator[Source]:
    """One source for each file in the given files, folders and zips."""
    for given in map(Path, paths):
        for path in sorted(p for p in given.rglob("*") if p.is_file()) if given.is_dir() else [given]:
            try:
                if path.suffix == ".zip":
                    with zipfile.ZipFile(path) as archive:
                        for name in sorted(archive.namelist()):
                            label = f"{path}/{name}"
                            options = Options(laser_nm, unit, x_column, y_column)
                            yield Source(label, read_bytes(archive.read(name), label, options))
                else:
                    yield Source(str(path), read(path, laser_nm=laser_nm, unit=unit))
            except Error as error:
                yield Source(str(path), [], error)
