"""The database's folder: its lock, which one process holds at a time, and the small files beside the log."""

import contextlib
import json
import os
import stat
import struct
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import xxhash
from filelock import FileLock, Timeout

from ramandb_server.access.tokens import Tokens
from ramandb_server.log.bodies import Kind
from ramandb_server.log.events import NO_HASH
from ramandb_server.log.store import EventLog
from ramandb_server.projections import checkpoint
from ramandb_spectra.core import Conflict, NotFound, StorageError, files
from ramandb_spectra.core.files import HIGH_WATER_NAME, LOCK_NAME, LOG_NAME, NOTICE_NAME, PRIMARY_NAME, PROJECTIONS_NAME

LOCK_WAIT = 5.0  # seconds; outlasts another short command on the same folder
ASK_SECONDS = 0.1  # how often a process that waits for the lock signals that to its holder
_OLD_MARK = Path(PROJECTIONS_NAME, "reached")  # where earlier releases kept the high-water mark
_MARK = struct.Struct(">Q32s8s")  # a position, that event's hash, and a checksum


class Folder:
    """Holds the folder's lock until closed. The operating system frees it if the process dies."""

    def __init__(self, path: Path, wait: float = 0.0) -> None:
        self.path, self.tokens = path, Tokens(path)
        self._lock = FileLock(path / LOCK_NAME, thread_local=False)
        try:
            files.make_folder(path, 0o700)
            _refuse_others_files(path)
            self._acquire(wait)
            self._held = (path / LOCK_NAME).stat()
            files.remove(path / NOTICE_NAME)  # left by a server that was killed
        except Timeout:
            raise Conflict(
                f"{path} is already open, in this process or another; close that one, "
                "or run `ramandb serve` on the folder so that many can use it at once",
                retryable=True,
            ) from None
        except OSError as error:
            raise StorageError(
                f"{path} cannot be used as a database ({error.strerror}); give a folder that you can write to"
            ) from error

    def _acquire(self, wait: float) -> None:
        """While waiting, touch the lock's file, so that a holder that releases the folder when idle lets go."""
        deadline = time.monotonic() + wait
        while time.monotonic() < deadline:
            with contextlib.suppress(Timeout):
                self._lock.acquire(timeout=ASK_SECONDS)
                return
            with contextlib.suppress(OSError):
                os.utime(self.path / LOCK_NAME)
        self._lock.acquire(timeout=0)

    @property
    def intact(self) -> bool:
        """False once the folder has been deleted or swapped for another, which this process must leave alone."""
        try:
            return os.path.samestat(self._held, (self.path / LOCK_NAME).stat())
        except OSError:
            return False

    @property
    def primary(self) -> str | None:
        """The server that this folder is a replica of, unless it has been promoted since."""
        file = self.path / PRIMARY_NAME
        return (file.read_text("utf-8", "replace") or "unknown") if file.exists() else None

    def note_primary(self, address: str | None) -> None:
        if not address:
            files.remove(self.path / PRIMARY_NAME)
        elif address != self.primary:
            with files.replacing(self.path / PRIMARY_NAME, 0o660) as file:
                file.write(address.encode())

    def note_end(self, log: EventLog) -> None:
        """Move the high-water mark. A failure is no fault of the commit, and the next one tries again."""
        with contextlib.suppress(OSError):
            if not (path := self.path / HIGH_WATER_NAME).exists():
                path.touch(0o660)
            with path.open("r+b", buffering=0) as file:  # in place, which works on a full disk too
                file.write(HighWaterMark(log.position, log.last_hash).packed())

    def note_awaited(self, position: int) -> None:
        try:
            with files.replacing(self.path / HIGH_WATER_NAME, 0o660) as file:
                file.write(HighWaterMark(position).packed())
        except OSError as error:
            raise StorageError(f"{self.path} cannot be written ({error.strerror}); free some space") from error

    def forget_log(self) -> None:
        """Delete the checkpoint and the high-water mark, so that another log is accepted."""
        checkpoint.discard(self.path / PROJECTIONS_NAME)
        for mark in (self.path / _OLD_MARK, self.path / HIGH_WATER_NAME):
            mark.unlink(missing_ok=True)
            files.flush_names(mark.parent)

    def close_to_others(self) -> None:
        """Take away other users' access to the folder, if they have any. Its group keeps access if it may write.

        If the folder also holds somebody's own files, only the modes of ramandb's are changed.
        """
        with contextlib.suppress(OSError):  # it is another user's
            if (mode := self.path.stat().st_mode) & stat.S_IRWXO:
                barred = stat.S_IRWXO if mode & stat.S_IWGRP else stat.S_IRWXO | stat.S_IRWXG
                own = [each for each in self.path.iterdir() if each.name in files.DATABASE_NAMES]
                for path in [self.path] if len(own) == len(list(self.path.iterdir())) else own:
                    path.chmod(stat.S_IMODE(path.stat().st_mode) & ~barred)

    def announce(self, notice: dict[str, Any]) -> None:
        """Tell other processes how to reach the server that holds this folder. Only its owner may read the notice."""
        with files.replacing(self.path / NOTICE_NAME, files.PRIVATE, secret=True) as file:
            file.write(json.dumps(notice).encode())

    def withdraw(self) -> bool:
        """Take the notice back, and say whether there was one."""
        with contextlib.suppress(OSError):
            if self.intact and (self.path / NOTICE_NAME).exists():
                files.remove(self.path / NOTICE_NAME)
                return True
        return False

    def close(self) -> None:
        self.withdraw()  # a notice that cannot be deleted is ignored once the lock is free
        self._lock.release()


class HighWaterMark(NamedTuple):
    """How far the log is known to have reached, so that one that was emptied or swapped for an older copy is noticed.

    Its file is written after each commit and never flushed, so a power cut can leave it behind the log or torn, but
    never ahead. A mark without a `hash` is the position that a new replica must reach to hold a complete library.
    """

    position: int
    hash: bytes = NO_HASH

    @staticmethod
    def of(folder: Path) -> "HighWaterMark | None":
        """From its own file or, failing that, from the checkpoint."""
        if mark := HighWaterMark.read(folder / HIGH_WATER_NAME) or HighWaterMark.read(folder / _OLD_MARK):
            return mark
        with contextlib.suppress(*checkpoint.UNUSABLE):
            saved = checkpoint.saved_state(folder / PROJECTIONS_NAME, any_layout=True)
            return HighWaterMark(saved["position"], saved["hash"])
        return None

    @staticmethod
    def read(path: Path) -> "HighWaterMark | None":
        """None if the file is missing, torn or not ours."""
        with contextlib.suppress(OSError, struct.error), path.open("rb") as file:
            mark = HighWaterMark(*_MARK.unpack(stored := file.read(_MARK.size + 1))[:2])
            if mark.packed() == stored:
                return mark
        return None

    def packed(self) -> bytes:
        return _MARK.pack(self.position, self.hash, xxhash.xxh3_64_digest(b"%d" % self.position + self.hash))


def refuse_to_replace(path: Path, is_ours: Callable[[Path], object]) -> None:
    """Raise if a name that ramandb would write to is taken by somebody else's file."""
    with contextlib.suppress(*checkpoint.UNUSABLE):
        if not os.path.lexists(path) or is_ours(path):
            return
    if os.path.lexists(path):  # look again, since a server that stops deletes its notice
        raise Conflict(f"{path} is not ramandb's, and would be replaced; move it away, or name another folder")


def has_keys(path: Path, needed: set[str], allowed: tuple[str, ...] = ()) -> bool:
    """Whether a file is a JSON object with the needed keys, and no others than those allowed."""
    entries = json.loads(path.read_bytes())
    return isinstance(entries, dict) and needed <= entries.keys() <= needed.union(allowed)


def _refuse_others_files(path: Path) -> None:
    refuse_to_replace(path / NOTICE_NAME, lambda file: has_keys(file, {"address"}, ("token", "web", "tokens")))
    if not (path / LOG_NAME).exists():  # beside a log, these are ours even if they are torn
        projections = path / PROJECTIONS_NAME
        refuse_to_replace(path / LOCK_NAME, lambda file: not file.stat().st_size)
        refuse_to_replace(projections, Path.is_dir)
        saved = projections / checkpoint.FILE_NAME
        refuse_to_replace(saved, lambda _: checkpoint.saved_state(projections, any_layout=True))
        refuse_to_replace(path / HIGH_WATER_NAME, HighWaterMark.read)


def announced_server(path: Path) -> dict[str, Any] | None:
    """The notice of the server that holds the folder now, if one does."""
    try:
        notice: dict[str, Any] = json.loads((path / NOTICE_NAME).read_text(encoding="utf-8"))
        with FileLock(path / LOCK_NAME, timeout=0):
            return None
    except Timeout:
        return notice
    except (OSError, ValueError):
        return None


def last_wanted(path: Path) -> int:
    """A number that changes whenever another process waits for the folder."""
    try:
        return (path / LOCK_NAME).stat().st_mtime_ns
    except OSError:
        return 0


def refuse_network(path: Path) -> None:
    """LMDB's locks and mapped pages are not kept in step across machines."""
    if files.is_on_network(path):
        raise StorageError(
            f"{path} is on a network file system, where a database can be damaged; move the folder to a local disk, "
            "and share it with `ramandb serve`"
        )


def refuse_lost_log(path: Path) -> None:
    """Raise if the log's file is gone or empty, although it once had events."""
    file = path / LOG_NAME
    if not (file.exists() and file.stat().st_size) and (known := HighWaterMark.of(path)):
        raise StorageError(
            f"{file} is missing or empty, but it had reached event {known.position}; put it back, restore a backup "
            f"into a new folder, or delete this one to start again with nothing"
        )


def require_database(path: Path) -> None:
    if not (path / LOG_NAME).exists():
        refuse_lost_log(path)
        raise NotFound(f"there is no database in {path}; start one with `ramandb add FILES`, or name another with --db")


@contextlib.contextmanager
def read_only_log(path: Path) -> Iterator[EventLog]:
    """The log of a folder that nothing holds, to read as it is. Opening the database would repair, or refuse."""
    require_database(path)
    with contextlib.ExitStack() as opened:
        with contextlib.suppress(StorageError):  # on a read-only disk there is no lock to take, and no writer
            opened.enter_context(contextlib.closing(Folder(path, LOCK_WAIT)))
        yield opened.enter_context(contextlib.closing(EventLog(path, read_only=True)))


def needs_tokens(log: EventLog) -> bool:
    """Whether the database of a read-only log requires tokens, judging by all that can still be read of it."""
    folder, after, chosen = log.path.parent, 0, {}
    with contextlib.suppress(*checkpoint.UNUSABLE):
        saved = checkpoint.saved_state(folder / PROJECTIONS_NAME)
        after, chosen = saved["position"], saved["chosen"]
    for position in range(after + 1, log.position + 1):
        with contextlib.suppress(StorageError):
            if (event := log.event(position)).type == Kind.ACCESS_CHANGED:
                chosen = event.body["changes"]
    return chosen.get("tokens") == "required" or Tokens(folder).exist
