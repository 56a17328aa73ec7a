"""The one way to write a file that a user has named. It appears whole or not at all, and spares every database."""

import contextlib
import io
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from ramandb_spectra.durable import replacing
from ramandb_spectra.errors import Conflict, Error, InvalidInput

LOG_NAME = "events.lmdb"  # a folder that has it is a database or a backup
DATABASE_NAMES = {
    LOG_NAME, f"{LOG_NAME}-lock", "writer.lock", "tokens.json", "server.json", "backup.json",
    "events.reached", "events.primary", "projections",
}  # fmt: skip


def check_output(path: Path, inputs: Iterable[Path] = (), *, replace: bool = True) -> None:
    """Raise if the file could not or must not be written. Call it before the work that the file is for."""
    with _naming(path):
        if _is_device(path):
            return
        target = _outside_databases(path)
        if not target.parent.is_dir():
            raise InvalidInput(f"{path}: the folder {path.parent} does not exist; create it, or name another")
        if target.is_dir():
            raise InvalidInput(f"{path} is a folder; name a file")
        if target.exists():
            if any(os.path.exists(each) and target.samefile(each) for each in inputs):  # noqa: PTH110 (any text)
                raise InvalidInput(f"{path} is also an input, and would be overwritten; name another file")
            if not replace:
                raise Conflict(f"{path} exists; choose another name, or pass --force to replace it")
            if not os.access(target, os.W_OK):
                raise InvalidInput(f"{path} is read-only; name another file")
        tempfile.TemporaryFile(dir=target.parent, suffix=".partial").close()


def check_output_folder(folder: Path) -> None:
    """Raise unless the folder is new or empty, and files can be made in it."""
    with _naming(folder):
        target = _outside_databases(folder)
        if target.exists() and any(target.iterdir()):
            raise Conflict(f"{folder} is not empty; name a new folder")
        tempfile.TemporaryFile(dir=next(filter(Path.exists, (target, *target.parents))), suffix=".partial").close()


@contextlib.contextmanager
def writing(path: Path, mode: int | None = None, *, failure: type[Error] = InvalidInput) -> Iterator[BinaryIO]:
    """A file that takes the path's place if the block ends well. Without a `mode`, it is as private as the old one."""
    with _naming(path, failure):
        if _is_device(path):
            with path.open("wb") as device:
                yield device
            return
        target = _outside_databases(path)
        with replacing(target, mode or 0o666, secret=bool(mode)) as file:
            if not mode:
                with contextlib.suppress(OSError):  # there is no old one, or the file system has no modes
                    shutil.copymode(target, file.name)
            yield file


@contextlib.contextmanager
def writing_text(path: Path, encoding: str = "utf-8", *, failure: type[Error] = InvalidInput) -> Iterator[TextIO]:
    """As `writing`, for text whose line ends stay as they are."""
    with writing(path, failure=failure) as file:
        text = io.TextIOWrapper(file, encoding, "replace", newline="")
        yield text
        text.detach()


def _outside_databases(path: Path) -> Path:
    """Where the path leads, unless a database's folder has a file there, or may want one."""
    target = Path(os.path.realpath(path))
    for folder in target.parents:
        own = target.relative_to(folder).parts[0].lower() in DATABASE_NAMES
        if os.path.exists(folder / LOG_NAME) and (own or target.is_file()):  # noqa: PTH110
            raise InvalidInput(
                f"{path} is in the database's folder {folder}, where nothing is replaced; write elsewhere"
            )
    return target


def _is_device(path: Path) -> bool:
    """Such as /dev/stdout, which keeps nothing and cannot be renamed over."""
    return path.is_char_device() or path.is_fifo()


@contextlib.contextmanager
def _naming(path: Path, failure: type[Error] = InvalidInput) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise failure(
            f"{path} cannot be written ({error.strerror or error}); check its folder and the free space"
        ) from error
