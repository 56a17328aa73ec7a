"""Read one file, in whichever format it is.

Read many files, folders and zips, going on past those that cannot be read.
"""

import os
import re
import stat
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath

import numpy as np

from ramandb_spectra.core.errors import Error, FormatError, LimitExceeded
from ramandb_spectra.core.names import natural_key, printable
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.core.stack import Stack
from ramandb_spectra.formats import archives, recognition
from ramandb_spectra.formats.blocks import Block, spectra_of, stacks_of
from ramandb_spectra.formats.header import MAX_TEXT, Options
from ramandb_spectra.formats.limits import check_bytes, points_limited_to

MAX_LISTED = 8  # parts of a file that a refusal describes
# In a folder or a zip these lie beside the spectra, and are passed over without a word.
_COMPANION_SUFFIXES = {
    ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".svg", ".pdf", ".doc", ".docx", ".ppt", ".pptx",
    ".md", ".html", ".py", ".ipynb", ".log", ".ini", ".lnk", ".tmp", ".part", ".partial", ".crdownload",
    ".lock",
}  # fmt: skip
_COMPANION_NAMES = re.compile(r"\.(?!\.$).*|~\$.*|__macosx|thumbs\.db|(?:readme|licen[sc]e)(?:\.txt)?", re.S)


def read_file(
    path: str | os.PathLike[str],
    *,
    laser_nm: float | None = None,
    unit: str | None = None,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    technique: str | None = None,
) -> list[Spectrum]:
    """The spectra in one file or zip. `gathering.read` is the public call, and describes the options."""
    return spectra_of(_read_blocks(path, Options(laser_nm, unit, x_column, y_column, technique)))


def read_stack(
    path: str | os.PathLike[str],
    *,
    part: int | None = None,
    laser_nm: float | None = None,
    unit: str | None = None,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    technique: str | None = None,
) -> Stack:
    """Read a map or a series as one `Stack`. It takes the files that `read_file` takes, in much less time and memory.

    Args:
        path: The file.
        part: Which one, counted from 1, if the file holds several maps or has spectra on different axes.
        laser_nm: As for `read_file`.
        unit: As for `read_file`.
        x_column: As for `read_file`.
        y_column: As for `read_file`.
        technique: As for `read_file`.

    Returns:
        The spectra, with the file's x, y and z as `positions`, or else its times.

    Raises:
        FormatError: As for `read_file`; or the file has several parts and none is chosen. The message lists them.
        LimitExceeded: The file or the zip is past a stated size.
        InvalidInput: As for `read_file`.
    """
    blocks = _read_blocks(path, Options(laser_nm, unit, x_column, y_column, technique))
    return choose_stack(blocks, part, os.fspath(path))


def choose_stack(blocks: Sequence[Block], part: int | None, label: str) -> Stack:
    """The file's one map or series, or the one with this number."""
    with _errors_naming(label):
        stacks = stacks_of(blocks)
        if part is None and len(stacks) == 1:
            return stacks[0]
        if part is not None and 1 <= part <= len(stacks):
            return stacks[part - 1]
        listed = "; ".join(f"{number}: {stack!r}" for number, stack in enumerate(stacks[:MAX_LISTED], 1))
        more = "; ..." * (len(stacks) > MAX_LISTED)
        raise FormatError(f"choose one of its parts, 1 to {len(stacks):,}, with `part` ({listed}{more})", option="part")


def _read_blocks(path: str | os.PathLike[str], options: Options) -> list[Block]:
    label = os.fspath(path)
    archive = open_if_zip(Path(path), label)
    if archive is None:
        return blocks_in(load_file(Path(path), label), label, options)
    with archive:
        return [
            block for member in members(archive, label) for block in blocks_in_member(archive, member, label, options)
        ]


def read_bytes(data: bytes, label: str, options: Options) -> list[Spectrum]:
    """The spectra in a file's content. `label` is the file's name or path."""
    return spectra_of(blocks_in(data, label, options))


def blocks_in(data: bytes, label: str, options: Options) -> list[Block]:
    """As `read_bytes`, with each map or series as one `Stack`."""
    return name_after_file(parse_bytes(data, label, options), label)


def name_after_file(blocks: Sequence[Block], label: str) -> list[Block]:
    """The spectra, with the file's name for those that have none."""
    stem = PurePath(recognition.without_gz(label)).stem[:MAX_TEXT]
    return [block if block.name else block.replace(name=stem) for block in blocks]


def parse_bytes(data: bytes, label: str, options: Options) -> list[Block]:
    """As `blocks_in`, but a spectrum has a name only if the content gives it one."""
    name = PurePath(label)
    with _errors_naming(label), np.errstate(all="ignore"), points_limited_to(options.max_points):
        check_bytes(len(data))
        blocks = [block for block in recognition.parse(data, name.name, options) if block]
        if not blocks:
            raise FormatError("the file has an axis but no intensities; export it again")
        for at, block in enumerate(blocks):
            metadata = {"file": name.name[:MAX_TEXT], **block.metadata}
            if options.technique == "raman":
                metadata.pop("technique", None)
            elif options.technique:
                metadata["technique"] = options.technique
            blocks[at] = block.replace(
                unit=options.unit or block.unit, laser_nm=options.laser_nm or block.laser_nm, metadata=metadata
            )
        return blocks


def load_file(path: Path, label: str) -> bytes:
    """A file's content, if it is inside the limit."""
    with _errors_naming(label):
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise FormatError("this is a folder; read its files one by one")
        if not stat.S_ISREG(status.st_mode):
            raise FormatError("this is a pipe or a device; save the spectrum to a file")
        check_bytes(status.st_size)
        return path.read_bytes()


def open_if_zip(path: Path, label: str) -> zipfile.ZipFile | None:
    """The file as an open archive, or None if it is anything else, a workbook or an .npz included."""
    with _errors_naming(label):
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if file.read(4) not in archives.MARKS:
                return None
        archive = archives.open_zip(path)
    if archives.is_one_file(archive):
        archive.close()
        return None
    return archive


def members(archive: zipfile.ZipFile, label: str) -> list[zipfile.ZipInfo]:
    """The members that may be spectra, in the order of their names."""
    files = [member for member in archive.infolist() if not member.filename.endswith("/")]
    found = [member for member in files if not any(map(is_companion, PurePath(member.filename).parts))]
    if not found:
        raise FormatError(printable(f"{label}: the zip has no files of spectra"))
    return sorted(found, key=lambda member: natural_key(member.filename))


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, label: str, options: Options) -> list[Spectrum]:
    """The spectra in one member of the zip at `label`."""
    return spectra_of(blocks_in_member(archive, member, label, options))


def blocks_in_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, label: str, options: Options) -> list[Block]:
    label = f"{label}/{member.filename}"
    return blocks_in(load_member(archive, member, label), label, options)


def load_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, label: str) -> bytes:
    """A member's content, if it is inside the limits. `label` is the member's own."""
    with _errors_naming(label):
        return archives.extract_member(archive, member)


def is_companion(name: str) -> bool:
    """Whether a file or folder of this name is hidden, half written, a picture or a document."""
    name = name.lower()
    return bool(_COMPANION_NAMES.fullmatch(name)) or PurePath(name).suffix in _COMPANION_SUFFIXES


@contextmanager
def _errors_naming(label: str) -> Iterator[None]:
    """Make any failure one line that starts with the file's name."""
    try:
        yield
    except LimitExceeded as error:
        raise error.at(label) from None
    except Error as error:
        raise FormatError(printable(f"{label}: {error}"), option=error.option) from None
    except MemoryError:
        raise LimitExceeded(printable(f"{label}: there is not enough memory to read it; export it in parts")) from None
    except ImportError as error:
        raise FormatError(
            printable(f"{label}: its reader needs the package {error.name}; reinstall ramandb")
        ) from error
    except Exception as error:  # vendors' libraries raise whatever they run into
        if isinstance(error, OSError) and error.strerror:
            raise FormatError(printable(f"{label}: {error.strerror}; check the path and its permissions")) from None
        problem = "its content is not laid out as its format's is known to be, so it is of another version or damaged"
        raise FormatError(printable(f"{label}: {problem}; export it as text, or copy it again")) from error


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
                inside = (each for each in path.iterdir() if not is_companion(each.name))
                pending += sorted(inside, key=lambda each: natural_key(each.name), reverse=True)
        except OSError as error:
            yield _failed_source(path, f"{error.strerror}; check the path and its permissions")


def sources_in(path: Path, options: Options) -> Iterator[Source]:
    """The one source that a file is, or one for each member if it is a zip."""
    label = str(path)
    try:
        archive = open_if_zip(path, label)
        if archive is None:
            yield _read_source(load_file(path, label), label, options)
            return
        with archive:
            for member in members(archive, label):
                inner = f"{label}/{member.filename}"
                try:
                    yield _read_source(load_member(archive, member, inner), inner, options)
                except Error as error:
                    yield Source(inner, [], error)
    except Error as error:
        yield Source(label, [], error)


def _read_source(data: bytes, label: str, options: Options) -> Source:
    blocks = parse_bytes(data, label, options)
    named = name_after_file(blocks, label)
    spectra = named[0] if len(named) == 1 and isinstance(named[0], Stack) else spectra_of(named)
    return Source(label, spectra, None, [name or None for block in blocks for name in _names(block)])


def _names(block: Block) -> Iterable[str | None]:
    if not isinstance(block, Stack):
        return [block.name]
    return [block.name] * len(block) if block.names is None else (name or block.name for name in block.names)


def _failed_source(path: Path, problem: str) -> Source:
    return Source(str(path), [], FormatError(printable(f"{path}: {problem}")))
