"""Read files, folders and zips. `read_file` takes one file, and `walk` many, going on past errors."""

import os
import re
import stat
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ramandb_spectra.core import Error, FormatError, LimitExceeded, Spectrum, Stack
from ramandb_spectra.core.names import natural_key
from ramandb_spectra.formats import archives, recognition
from ramandb_spectra.formats.blocks import Block, names_in, spectra_of
from ramandb_spectra.formats.header import MAX_TEXT, Options
from ramandb_spectra.formats.limits import check_bytes, inaccessible, points_limited_to

# In a folder or a zip these lie beside the spectra, and are skipped silently.
_COMPANION_SUFFIXES = {
    ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".svg", ".pdf", ".doc", ".docx", ".ppt", ".pptx",
    ".md", ".html", ".py", ".ipynb", ".log", ".ini", ".lnk", ".tmp", ".part", ".partial", ".crdownload",
    ".lock",
}  # fmt: skip
_COMPANION_NAMES = re.compile(r"\.(?!\.$).*|~\$.*|__macosx|thumbs\.db|(?:readme|licen[sc]e)(?:\.txt)?", re.S)


@dataclass(frozen=True)
class Source:
    """One file's spectra, or the error that names it. `label` is its path, through the zip if it is in one.

    In `parsed`, a spectrum has a name only if the file's content gives it one.
    """

    label: str
    parsed: Sequence[Block] = ()
    error: Error | None = None

    @property
    def blocks(self) -> list[Block]:
        """The spectra and stacks, with the file's name for those that have none."""
        stem = PurePath(recognition.without_gz(self.label)).stem[:MAX_TEXT]
        return [block if block.name else block.replace(name=stem) for block in self.parsed]

    @cached_property
    def spectra(self) -> Sequence[Spectrum]:
        """A `Stack` if the file is one map or series."""
        blocks = self.blocks
        return blocks[0] if len(blocks) == 1 and isinstance(blocks[0], Stack) else spectra_of(blocks)

    @property
    def header_names(self) -> list[str | None]:
        """For each spectrum, the name that the file's content gives it, or None."""
        return [name or None for block in self.parsed for name in names_in(block)]

    def labelled(self) -> Iterator[tuple[str, Spectrum]]:
        """Each spectrum with the file's label, and with its number if the file holds several."""
        for number, spectrum in enumerate(self.spectra, 1):
            yield f"{self.label}#{number}" if len(self.spectra) > 1 else self.label, spectrum


def read_file(path: str | os.PathLike[str], **options: Any) -> list[Spectrum]:
    """The spectra in one file or zip. `inputs.read` is the public call, and describes the options."""
    blocks: list[Block] = []
    for source in sources_in(path, Options(**options)):
        if source.error:
            raise source.error
        blocks += source.blocks
    return spectra_of(blocks)


def walk(paths: Iterable[str | os.PathLike[str]], **options: Any) -> Iterator[Source]:
    """One source for each file, read when it is asked for. Folders are walked to any depth, in natural order."""
    checked = Options(**options)
    for given in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        empty = True
        # Path.is_dir would raise for a name that is too long.
        for found in files_under(given) if os.path.isdir(given) else [given]:  # noqa: PTH112
            empty = False
            yield from [found] if isinstance(found, Source) else sources_in(found, checked)
        if empty:
            yield Source(str(given), error=FormatError("the folder has no files of spectra").at(given))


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
                inside = (each for each in path.iterdir() if not is_companion(each.name))
                pending += sorted(inside, key=lambda each: natural_key(each.name), reverse=True)
        except OSError as error:
            yield Source(str(path), error=inaccessible(error).at(path))


def sources_in(path: str | os.PathLike[str], options: Options) -> Iterator[Source]:
    """The one source that a file is, or one for each member if it is a zip."""
    label = os.fspath(path)
    try:
        with _errors_naming(label):
            archive = _zip_of_files(Path(path))
        if archive is None:
            yield _source(Path(path).read_bytes, label, options)
            return
        with archive:
            for member in members(archive, label):
                inner = f"{label}/{member.filename}"
                try:
                    yield _source(partial(archives.extract_member, archive, member), inner, options)
                except Error as error:
                    yield Source(inner, error=error)
    except Error as error:
        yield Source(label, error=error)


def _zip_of_files(path: Path) -> zipfile.ZipFile | None:
    """The open archive if the file is a zip of other files, and None if it is to be read whole."""
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise FormatError("this is a folder; read its files one by one")
    if not stat.S_ISREG(status.st_mode):
        raise FormatError("this is a pipe or a device; save the spectrum to a file")
    with path.open("rb") as file:
        if file.read(4) in archives.MARKS:
            archive = archives.open_zip(path)
            if not archives.is_one_file(archive):
                return archive
            archive.close()
    check_bytes(status.st_size)
    return None


def members(archive: zipfile.ZipFile, label: str) -> list[zipfile.ZipInfo]:
    """The members that may be spectra, in the order of their names."""
    files = [member for member in archive.infolist() if not member.filename.endswith("/")]
    found = [member for member in files if not any(map(is_companion, PurePath(member.filename).parts))]
    if not found:
        raise FormatError("the zip has no files of spectra").at(label)
    return sorted(found, key=lambda member: natural_key(member.filename))


def is_companion(name: str) -> bool:
    """Whether a file or folder of this name is hidden, half written, a picture or a document."""
    name = name.lower()
    return bool(_COMPANION_NAMES.fullmatch(name)) or PurePath(name).suffix in _COMPANION_SUFFIXES


def blocks_in(data: bytes, label: str, options: Options) -> list[Block]:
    """The spectra in a file's content, with each map or series as one `Stack`. `label` is the file's name or path."""
    return _source(lambda: data, label, options).blocks


def blocks_in_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, label: str, options: Options) -> list[Block]:
    """As `blocks_in`, for one member of the zip at `label`."""
    return _source(partial(archives.extract_member, archive, member), f"{label}/{member.filename}", options).blocks


def _source(load: Callable[[], bytes], label: str, options: Options) -> Source:
    """A file's spectra, with the user's options in place of what it says. Its content is held only while it is read."""
    name = PurePath(label)
    with _errors_naming(label), np.errstate(all="ignore"), points_limited_to(options.max_points):
        check_bytes(len(data := load()))
        blocks = [block for block in recognition.parse(data, name.name, options) if block]
        if not blocks:
            raise FormatError("the file has an axis but no intensities; export it again")
        for at, block in enumerate(blocks):
            metadata = {"file": name.name[:MAX_TEXT], **block.metadata}
            if options.technique == "raman":
                metadata.pop("technique", None)
            elif options.technique:
                metadata["technique"] = options.technique
            unit, laser_nm = options.unit or block.unit, options.laser_nm or block.laser_nm
            blocks[at] = block.replace(unit=unit, laser_nm=laser_nm, metadata=metadata)
        return Source(label, blocks)


@contextmanager
def _errors_naming(label: str) -> Iterator[None]:
    """Make any failure one line that starts with the file's name."""
    try:
        yield
    except LimitExceeded as error:
        raise error.at(label) from None
    except Error as error:
        raise FormatError(str(error), option=error.option).at(label) from None
    except MemoryError:
        raise LimitExceeded("there is not enough memory to read it; export it in parts").at(label) from None
    except ImportError as error:
        raise FormatError(f"its reader needs the package {error.name}; reinstall ramandb").at(label) from error
    except Exception as error:  # vendors' libraries raise whatever they run into
        if isinstance(error, OSError) and error.strerror:
            raise inaccessible(error).at(label) from None
        problem = "its content is not laid out as its format's is known to be, so it is of another version or damaged"
        raise FormatError(f"{problem}; export it as text, or copy it again").at(label) from error
