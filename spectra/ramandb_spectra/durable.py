"""Write a file so that after a crash it is whole or not there."""

import contextlib
import os
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from ramandb_spectra.windows_access import create_for_owner

PRIVATE = 0o600
# Windows refuses to rename or delete a file while any program has it open, as a virus scanner briefly does.
IN_USE_SECONDS = 2.0 if sys.platform == "win32" else 0.0


@contextlib.contextmanager
def replacing(path: Path, mode: int = 0o666, *, secret: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the path's place, on disk, only if the block ends well.

    On Windows, which has no modes, it is as open as its folder unless it is `secret`.
    """
    scratch = path.with_name(f"{path.name[:40]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        if secret and sys.platform == "win32":
            create_for_owner(scratch)
        else:
            scratch.touch(mode, exist_ok=False)
        with scratch.open("r+b") as file:
            yield file
            file.flush()
            flush_to_disk(file.fileno())
        move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder to make files in before moving them into `parent`, which the caller must hold."""
    remove_scratch(parent)
    (scratch := parent / f"ramandb-{uuid.uuid4().hex}.partial").mkdir(0o770)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def remove_scratch(parent: Path) -> None:
    """Delete the scratch folders that a killed process left."""
    for left in parent.glob(f"ramandb-{'[0-9a-f]' * 32}.partial"):
        shutil.rmtree(left, ignore_errors=True)


def move(source: Path, target: Path) -> None:
    once_free(lambda: source.replace(target), IN_USE_SECONDS)
    flush_names(target.parent)


def remove(path: Path) -> None:
    once_free(lambda: path.unlink(missing_ok=True), IN_USE_SECONDS)


def once_free(change: Callable[[], object], seconds: float) -> None:
    """Rename or delete, and try again for so long while the file is in use."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            change()
            return
        time.sleep(0.02)
    change()


def flush_to_disk(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's own cache, and F_FULLFSYNC empties that too."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # some file systems lack it; fsync reports a real fault again
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def flush_commit(path: Path) -> None:
    """LMDB writes a commit's last page with O_DSYNC, which on macOS leaves it in the drive's cache."""
    if sys.platform == "darwin":
        with path.open("r+b", buffering=0) as file:
            flush_to_disk(file.fileno())


def copy_access(source: Path, target: Path) -> None:
    """Give a file another's mode, and its owner too if this user may."""
    shutil.copymode(source, target)
    with contextlib.suppress(OSError, AttributeError):  # Windows has no owners
        os.chown(target, (status := source.stat()).st_uid, status.st_gid)


def make_folder(folder: Path, mode: int = 0o770) -> None:
    """Make it unless it is there. Its parents are as open as the umask says."""
    if not folder.is_dir():
        if not folder.parent.exists():
            make_folder(folder.parent, 0o777)
        folder.mkdir(mode, exist_ok=True)
        flush_names(folder.parent)


def flush_names(folder: Path) -> None:
    """A new file survives a power cut only once its folder is flushed too. Windows and some file systems cannot."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            flush_to_disk(handle)
        finally:
            os.close(handle)
