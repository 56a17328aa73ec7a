"""Read many files, folders and zips, going on past those that cannot be read."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from ramandb_spectra.core.errors import Error, FormatError
from ramandb_spectra.core.names import natural_key, printable
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.core.stack import Stack
from ramandb_spectra.formats import reading
from ramandb_spectra.formats.blocks import (
    Block,
    spectra_of,
)
from ramandb_spectra.formats.options import Options


@dataclass(frozen=True)
class Source:
    """One file's spectra, or the error that names it. `label` is its path, through the zip if it is in one.

    `spectra` is a `Stack` if the file is one map or series. `header_names` has for each spectrum the name that the
    file's content gives it, or None if it is named after the file.
    """

    label: str
    spectra: Sequence[Spectrum]
    error: Error | None = None
    header_names: Sequence[str | None] = ()

    @property
    def path(self) -> PurePath:
        """The file's path, in which a zip counts as a folder."""
        return PurePath(self.label)

    def labelled(self) -> Iterator[tuple[str, Spectrum]]:
        """Each spectrum with the file's label, and with its number if the file holds several."""
        for number, spectrum in enumerate(self.spectra, 1):
            yield f"{self.label}#{number}" if len(self.spectra) > 1 else self.label, spectrum


def walk(
    paths: Iterable[str | os.PathLike[str]],
    *,
    laser_nm: float | None = None,
    unit: str | None = None,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    technique: str | None = None,
) -> Iterator[Source]:
    """One source for each file, read when it is asked for. Folders are walked to any depth, in natural order."""
    options = Options(laser_nm, unit, x_column, y_column, technique)
    for given in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not os.path.isdir(given):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            yield from sources_in(given, options)
            continue
        empty = True
        for found in files_under(given):
            empty = False
            yield from [found] if isinstance(found, Source) else sources_in(found, options)
        if empty:
            yield _failed_source(given, "the folder has no files of spectra")


def files_under(folder: Path) -> Iterator[Path | Source]:
    """The files that may be spectra, and a failed source for each folder that cannot be listed."""
    pending, visited = [folder], set()
    while pending:
        path = pending.pop()
        try:
            if not path.is_dir():
                yield path
            elif (real := path.resolve()) not in visited:  # links can lead back up
                visited.add(real)
                inside = (each for each in path.iterdir() if not reading.is_companion(each.name))
                pending += sorted(inside, key=lambda each: natural_key(each.name), reverse=True)
        except OSError as error:
            yield _failed_source(path, f"{error.strerror}; check the path and its permissions")


def sources_in(path: Path, options: Options) -> Iterator[Source]:
    """The one source that a file is, or one for each member if it is a zip."""
    label = str(path)
    try:
        archive = reading.open_if_zip(path, label)
        if archive is None:
            yield _read_source(reading.load_file(path, label), label, options)
            return
        with archive:
            for member in reading.members(archive, label):
                inner = f"{label}/{member.filename}"
                try:
                    yield _read_source(reading.load_member(archive, member, inner), inner, options)
                except Error as error:
                    yield Source(inner, [], error)
    except Error as error:
        yield Source(label, [], error)


def _read_source(data: bytes, label: str, options: Options) -> Source:
    blocks = reading.parse_bytes(data, label, options)
    named = reading.name_after_file(blocks, label)
    spectra = named[0] if len(named) == 1 and isinstance(named[0], Stack) else spectra_of(named)
    return Source(label, spectra, None, [name or None for block in blocks for name in _names(block)])


def _names(block: Block) -> Iterable[str | None]:
    if not isinstance(block, Stack):
        return [block.name]
    return [block.name] * len(block) if block.names is None else (name or block.name for name in block.names)


def _failed_source(path: Path, problem: str) -> Source:
    return Source(str(path), [], FormatError(printable(f"{path}: {problem}")))
