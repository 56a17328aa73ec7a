"""A process opens a folder once, however often it is asked to, as a notebook's cell is run again and again."""

import os
import threading
from pathlib import Path

from ramandb.transports.embedded import Embedded
from ramandb_server.database.engine import Engine
from ramandb_server.database.folder import LOCK_WAIT
from ramandb_server.service import Service


class _SharedFolder:
    """Its service lasts until the last of its users has closed."""

    def __init__(self) -> None:
        self._service: Service | None = None
        self._users = 0
        self._lock = threading.RLock()  # a user that was dropped leaves from a finalizer, at any moment

    def join(self, path: Path, actor: str, accept_loss: bool, wait: float) -> Embedded:
        with self._lock:
            self._users += 1
            try:
                if self._service and not self._service.engine.folder.intact:  # it was deleted, to start afresh
                    self._close()
                self._service = self._service or Service(Engine(path, wait=wait, accept_loss=accept_loss))
                return Embedded(self._service, actor, self._leave)
            except BaseException:
                self._leave()
                raise

    def _leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._close()

    def _close(self) -> None:
        service, self._service = self._service, None
        if service:
            service.close()


_folders: dict[tuple[int, str], _SharedFolder] = {}


def open_shared(path: Path, actor: str, *, accept_loss: bool = False, wait: float = LOCK_WAIT) -> Embedded:
    key = os.getpid(), os.path.normcase(os.path.realpath(path))  # a forked child does not share its parent's
    return _folders.setdefault(key, _SharedFolder()).join(path, actor, accept_loss, wait)
