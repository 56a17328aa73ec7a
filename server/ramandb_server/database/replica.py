"""Keep a database's log equal to another server's."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Generator
from typing import Protocol

from ramandb_proto.v1.operations_pb2 import CopyLogRequest, SealedEvents
from ramandb_server.access.call import Call
from ramandb_server.database.engine import Engine
from ramandb_server.database.replay import purge
from ramandb_server.database.writer import Isolation, Transaction
from ramandb_server.log.events import decode_chain, seal_of
from ramandb_spectra.core import Error, Unavailable

RETRY_SECONDS = 0.5
PATIENCE_SECONDS = 60.0  # for a link that broke in the first catch-up; outlasts a restart of the primary

logger = logging.getLogger("ramandb")


class Pages(Protocol):
    """The replies of a CopyLog call, which any thread may cancel."""

    @property
    def messages(self) -> Generator[SealedEvents, None, None]: ...

    def cancel(self) -> object: ...


class Replica:
    """Follows from when it is made until `stop`, across any break. The engine must be read-only.

    The constructor first catches up. It raises if the primary refuses, or has another history. If the primary is down,
    it raises only for a replica that has never caught up, so that no answer comes from an incomplete library.
    """

    def __init__(self, engine: Engine, copy_log: Callable[[CopyLogRequest], Pages]) -> None:
        self.connected = False
        self.primary_position = engine.log.position  # as last heard
        self._engine, self._copy_log = engine, copy_log
        self._stopping = threading.Event()
        self._cancel: Callable[[], object] = lambda: None
        self._complaint = ""
        self._catch_up()
        self._threads = [
            threading.Thread(target=job, name="ramandb-replica", daemon=True) for job in (self._follow, self._purge)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def lag(self) -> int:
        """How many of the primary's events are not yet applied here."""
        return max(self.primary_position - self._engine.writer.state.position, 0)

    def stop(self) -> None:
        self._stopping.set()
        for thread in self._threads:
            while thread.is_alive():
                self._cancel()
                thread.join(RETRY_SECONDS)

    def _catch_up(self) -> None:
        give_up = 0.0
        while True:
            try:
                with contextlib.closing(self._copy()) as pages:
                    goal = next(pages)
                    give_up = time.monotonic() + PATIENCE_SECONDS
                    while self._engine.log.position < goal:
                        next(pages)
                        give_up = time.monotonic() + PATIENCE_SECONDS
                return
            except Error as error:
                if not error.retryable or (not self._engine.complete and time.monotonic() >= give_up):
                    raise
                self._complain(error)
                if self._engine.complete:
                    return
            time.sleep(RETRY_SECONDS)

    def _follow(self) -> None:
        while not self._stopping.is_set():
            try:
                for number, _ in enumerate(self._copy()):
                    if not number and self.lag:  # connected only once the events that it lacks have been applied
                        continue
                    if not self.connected:
                        logger.info("following the primary", extra={"position": self._engine.log.position})
                    self.connected, self._complaint = True, ""
            except Exception as error:
                self._complain(error)
            self.connected = False
            self._stopping.wait(RETRY_SECONDS)

    def _purge(self) -> None:
        """In a thread of its own, since it reads the whole log, and new events must not wait for that."""
        while not self._stopping.wait(RETRY_SECONDS):
            try:
                if self._engine.log.residue:
                    with self._engine.rebuilding():
                        purge(self._engine, Call("replica", stopping=self._stopping).check_running)
            except Error as error:
                logger.warning("erased bytes are still in the folder: %s", error)
                self._stopping.wait(PATIENCE_SECONDS)

    def _copy(self) -> Generator[int, None, None]:
        """Appends the pages of one call, and gives the primary's position as each is on disk."""

        def append(txn: Transaction) -> None:
            for event in list(decode_chain(page.values, log.position, log.last_hash)):  # all or none
                txn.add(event)

        log = self._engine.log
        pages = self._copy_log(CopyLogRequest(after=log.position, after_hash=log.last_hash, follow=True))
        self._cancel = pages.cancel
        try:
            for page in pages.messages:
                self.primary_position = page.end
                # A gap comes before the erasure that accounts for it, and the log is incomplete until that has too.
                if any(map(seal_of, page.values)) or not (page.values or self._engine.complete):
                    self._engine.await_position(page.end)
                if page.values:
                    self._engine.writer.submit(append, Isolation.ALONE).result()
                yield page.end
            raise Unavailable("the primary ended the stream")
        finally:
            pages.cancel()

    def _complain(self, error: Exception) -> None:
        """Log each kind of error once, not at every try."""
        if type(error).__name__ != self._complaint and not self._stopping.is_set():
            logger.warning("not following the primary, and trying again: %s", error)
        self._complaint = type(error).__name__
