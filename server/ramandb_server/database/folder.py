"""The database folder, which one process holds at a time."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ramandb_server.access.tokens import Tokens
from ramandb_server.log.store import FILE_NAME, EventLog
from ramandb_server.projections import checkpoint, reached
from ramandb_spectra.durable import PRIVATE, make_folder, remove, replacing
from ramandb_spectra.errors import Conflict, NotFound, StorageError

LOCK_WAIT = 5.0  # seconds; outlasts another short command on the same folder
LOCK_NAME = "writer.lock"
_NOTICE = "server.json"


class Folder:
    """Holds the folder's lock until closed. The operating system frees it if the process dies."""

    def __init__(self, path: Path, wait: float = 0.0) -> None:
        self.path, self.tokens = path, Tokens(path)
        self._lock = FileLock(path / LOCK_NAME, thread_local=False)
        try:
            make_folder(path)
            _refuse_others_files(path)
            self._lock.acquire(timeout=wait)
            self._held = (path / LOCK_NAME).stat()
            remove(path / _NOTICE)  # left by a server that was killed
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

    @property
    def intact(self) -> bool:
        """False once the folder has been deleted or swapped for another, which this process must leave alone."""
        try:
            return os.path.samestat(self._held, (self.path / LOCK_NAME).stat())
        except OSError:
            return False

    def announce(self, notice: dict[str, Any]) -> None:
        """Tell other processes how to reach the server that holds this folder. Only its owner may read the notice."""
        with replacing(self.path / _NOTICE, PRIVATE, secret=True) as file:
            file.write(json.dumps(notice).encode())

    def close(self) -> None:
        try:
            if self.intact:
                remove(self.path / _NOTICE)
        finally:
            self._lock.release()


def refuse_to_replace(path: Path, is_ours: Callable[[Path], object]) -> None:
    """Raise if a name that ramandb would write to is taken by somebody else's file."""
    with contextlib.suppress(OSError, ValueError):
        if not os.path.lexists(path) or is_ours(path):
            return
    if os.path.lexists(path):  # still, for a server that stops deletes its notice
        raise Conflict(f"{path} is not ramandb's, and would be replaced; move it away, or name another folder")


def has_keys(path: Path, needed: set[str], allowed: set[str]) -> bool:
    """Whether a file is a JSON object with the needed keys, and no others than those allowed."""
    entries = json.loads(path.read_bytes())
    return isinstance(entries, dict) and needed <= entries.keys() <= needed | allowed


def _refuse_others_files(path: Path) -> None:
    refuse_to_replace(path / _NOTICE, lambda file: has_keys(file, {"address"}, {"token", "web"}))
    if not (path / FILE_NAME).exists():  # beside a log, these are ours even if they are torn
        projections = path / checkpoint.FOLDER_NAME
        refuse_to_replace(path / LOCK_NAME, lambda file: not file.stat().st_size)
        refuse_to_replace(projections, Path.is_dir)
        refuse_to_replace(projections / checkpoint.FILE_NAME, lambda _: checkpoint.taken_at(projections))
        refuse_to_replace(projections / reached.FILE_NAME, lambda _: reached.read_note(projections))


def announced_server(path: Path) -> dict[str, Any] | None:
    """The notice of the server that holds the folder now, if one does."""
    try:
        notice: dict[str, Any] = json.loads((path / _NOTICE).read_text(encoding="utf-8"))
        with FileLock(path / LOCK_NAME, timeout=0):
            return None
    except Timeout:
        return notice
    except (OSError, ValueError):
        return None


def refuse_lost_log(path: Path) -> None:
    """Raise if the log's file is gone or empty, and the projections tell of its events."""
    file, projections = path / FILE_NAME, path / checkpoint.FOLDER_NAME
    if not (file.exists() and file.stat().st_size) and (known := reached.read_reached(projections)):
        raise StorageError(
            f"{file} is missing or empty, but it had reached event {known.position}; put it back, restore a backup "
            f"into a new folder, or delete {projections} to start again with nothing"
        )


def require_database(path: Path) -> None:
    if not (path / FILE_NAME).exists():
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
