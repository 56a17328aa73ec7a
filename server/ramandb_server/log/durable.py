"""Write a file so that after a crash it is whole or not there."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

PRIVATE = 0o600


@contextlib.contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A file that takes the path's place, on disk, only if the block ends well."""
    scratch = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        scratch.touch(mode, exist_ok=False)
        with scratch.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder to make files in before moving them into `parent`, which the caller must hold."""
    remove_scratch(parent)
    (scratch := parent / f"ramandb-{uuid.uuid4().hex}.partial").mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def remove_scratch(parent: Path) -> None:
    """Delete the scratch folders that a killed process left."""
    for left in parent.glob(f"ramandb-{'[0-9a-f]' * 32}.partial"):
        shutil.rmtree(left, ignore_errors=True)


def move(source: Path, target: Path) -> None:
    source.replace(target)
    flush_names(target.parent)


def copy_access(source: Path, target: Path) -> None:
    """Give a file another's mode, and its owner too if this user may."""
    shutil.copymode(source, target)
    with contextlib.suppress(OSError, AttributeError):  # Windows has no owners
        os.chown(target, (status := source.stat()).st_uid, status.st_gid)


def make_folder(folder: Path) -> None:
    """Make it, with its parents, unless it is there."""
    if not folder.is_dir():
        if not folder.parent.exists():
            make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        flush_names(folder.parent)


def flush_names(folder: Path) -> None:
    """A new file survives a power cut only once its folder is flushed too. Windows and some file systems cannot."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
