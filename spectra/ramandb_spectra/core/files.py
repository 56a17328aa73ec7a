"""The one way to write a file: after a crash it is whole or not there, and a user's output spares every database."""

import contextlib
import ctypes
import hashlib
import io
import os
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from ramandb_spectra.core.errors import Conflict, Error, InvalidInput

# What a database's folder holds. The names are here so that no output of the client can replace one of them.
LOG_NAME = "events.lmdb"  # a folder that has it is a database or a backup
LOCK_NAME = "writer.lock"
TOKENS_NAME = "tokens.json"
NOTICE_NAME = "server.json"
BACKUP_NAME = "backup.json"
HIGH_WATER_NAME = "events.reached"
PRIMARY_NAME = "events.primary"
PROJECTIONS_NAME = "projections"
DATABASE_NAMES = {
    *(LOG_NAME, f"{LOG_NAME}-lock", HIGH_WATER_NAME, PRIMARY_NAME, PROJECTIONS_NAME),
    *(LOCK_NAME, TOKENS_NAME, NOTICE_NAME, BACKUP_NAME),
}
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
            _create_for_owner(scratch)
        else:
            scratch.touch(mode, exist_ok=False)
        with scratch.open("r+b") as file:
            yield file
            file.flush()
            _flush_to_disk(file.fileno())
        move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder to make files in before moving them into `parent`, which the caller must hold."""
    for abandoned in parent.glob(f"ramandb-{'[0-9a-f]' * 32}.partial"):  # by a process that was killed
        shutil.rmtree(abandoned, ignore_errors=True)
    (scratch := parent / f"ramandb-{uuid.uuid4().hex}.partial").mkdir(0o770)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def move(source: Path, target: Path) -> None:
    once_free(lambda: source.replace(target), IN_USE_SECONDS)
    flush_names(target.parent)


def remove(path: Path) -> None:
    once_free(lambda: path.unlink(missing_ok=True), IN_USE_SECONDS)


def once_free(change: Callable[[], object], seconds: float) -> None:
    """Rename or delete, and retry for up to `seconds` while the file is in use."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            change()
            return
        time.sleep(0.02)
    change()


def _flush_to_disk(descriptor: int) -> None:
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
            _flush_to_disk(file.fileno())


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
            _flush_to_disk(handle)
        finally:
            os.close(handle)


def sha256_of(path: Path) -> str:
    try:
        with path.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError as error:
        raise InvalidInput(f"{path}: {error.strerror}; give the file that the spectra were read from") from None


# A user's output.


def check_output(path: Path, inputs: Iterable[Path] = (), *, replace: bool = True) -> None:
    """Raise if the file could not or must not be written. Call it before the work that the file is for."""
    with _write_errors(path):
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
                raise Conflict(f"{path} exists; choose another name, or pass `force` to replace it", option="force")
            if not os.access(target, os.W_OK):
                raise InvalidInput(f"{path} is read-only; name another file")
        tempfile.TemporaryFile(dir=target.parent, suffix=".partial").close()


def check_output_folder(folder: Path) -> None:
    """Raise unless the folder is new or empty, and files can be made in it."""
    with _write_errors(folder):
        target = _outside_databases(folder)
        if target.exists() and any(target.iterdir()):
            raise Conflict(f"{folder} is not empty; name a new folder")
        tempfile.TemporaryFile(dir=next(filter(Path.exists, (target, *target.parents))), suffix=".partial").close()


@contextlib.contextmanager
def writing(path: Path, mode: int | None = None, *, failure: type[Error] = InvalidInput) -> Iterator[BinaryIO]:
    """A file that takes the path's place if the block ends well. Without a `mode`, it is as private as the old one."""
    with _write_errors(path, failure):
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
    """The resolved path. Raises if it is a file in a database's folder, or has a name that the database uses."""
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
def _write_errors(path: Path, failure: type[Error] = InvalidInput) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise failure(
            f"{path} cannot be written ({error.strerror or error}); check its folder and the free space"
        ) from error


# What differs between systems.

_NETWORK_KINDS = (
    "nfs", "cifs", "smb", "afp", "afs", "ncp", "webdav", "davfs", "sshfs", "ceph", "glusterfs", "lustre", "gpfs",
    "beegfs", "rclone", "s3fs", "gcsfuse", "gvfs",
)  # fmt: skip
# In SDDL: inherit nothing (P), and allow (A) full access (FA) to the file's owner, the system and the administrators.
OWNER_ONLY = "D:P(A;;FA;;;OW)(A;;FA;;;SY)(A;;FA;;;BA)"
_SDDL_REVISION, _GENERIC_WRITE, _CREATE_NEW, _NORMAL = 1, 0x40000000, 1, 0x80
_NO_HANDLE = ctypes.c_void_p(-1).value


def is_on_network(path: Path) -> bool:
    """Whether the path is on another machine's disk. It need not exist yet."""
    import psutil

    real = Path(os.path.realpath(path))
    if real.drive.startswith("\\\\") and not real.drive.endswith(":"):  # a UNC path, which a mapped drive resolves to
        return True
    mounts = {Path(mount.mountpoint): mount for mount in psutil.disk_partitions(all=True)}  # the last hides the others
    mount = next((mounts[folder] for folder in (real, *real.parents) if folder in mounts), None)
    return mount is not None and mount.fstype.removeprefix("fuse.").startswith(_NETWORK_KINDS)


class _SecurityAttributes(ctypes.Structure):
    _fields_ = (("size", ctypes.c_uint32), ("descriptor", ctypes.c_void_p), ("inherit_handle", ctypes.c_int32))


def _create_for_owner(path: Path) -> None:
    """Make an empty file, which nobody else can open at any moment of its life. Raises OSError if it is there."""
    if sys.platform != "win32":
        raise NotImplementedError("elsewhere, a mode does this")
    security, kernel = (ctypes.WinDLL(name, use_last_error=True) for name in ("advapi32", "kernel32"))
    kernel.CreateFileW.restype = ctypes.c_void_p
    descriptor = ctypes.c_void_p()
    parse = security.ConvertStringSecurityDescriptorToSecurityDescriptorW
    if not parse(OWNER_ONLY, _SDDL_REVISION, ctypes.byref(descriptor), None):
        raise ctypes.WinError(ctypes.get_last_error())
    try:
        attributes = _SecurityAttributes(ctypes.sizeof(_SecurityAttributes), descriptor, False)
        handle = kernel.CreateFileW(str(path), _GENERIC_WRITE, 0, ctypes.byref(attributes), _CREATE_NEW, _NORMAL, None)
        if handle == _NO_HANDLE:
            raise ctypes.WinError(ctypes.get_last_error())
        kernel.CloseHandle(ctypes.c_void_p(handle))
    finally:
        kernel.LocalFree(descriptor)
