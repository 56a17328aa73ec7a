"""Keep one shard's part of one index level with the log."""

import logging
import threading
import time
import uuid
from collections.abc import Mapping
from typing import Any

import ray

from ramandb_server.log.bodies import ReferencesRecoded, StoredRow
from ramandb_server.log.events import StoredEvent
from ramandb_server.log.store import EventLog
from ramandb_server.projections.column import Column
from ramandb_server.projections.numbering import row_of
from ramandb_spectra.core.errors import StorageError, Unavailable

BATCH_ROWS = 512  # about 2 MB a call
CALL_SECONDS = 30.0  # for one batch
RETRY_SECONDS = 0.2

logger = logging.getLogger("ramandb")


class Feed:
    """A thread that reads the shard's rows from the log and sends them on.

    New rows and a restarted shard's old ones take this one path, and nothing waits in memory for a shard that is down.
    Shard `number` of `of` holds the rows `number`, `number + of` and so on.
    """

    def __init__(
        self, log: EventLog, positions: Column, widths: Mapping[str, int], actor: Any, number: int, of: int
    ) -> None:
        self.actor, self.number, self.of = actor, number, of
        self.name = uuid.uuid4().hex
        self.held = 0  # as the shard last said
        self._log, self._positions, self._widths = log, positions, dict(widths)
        self._changed = threading.Condition()
        self._stopped = False
        self._fault: StorageError | None = None
        threading.Thread(target=self._run, name=f"ramandb-shard-{number}", daemon=True).start()

    def share(self, count: int) -> int:
        """How many of the library's first `count` rows are this shard's."""
        return len(range(self.number, count, self.of))

    def wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def rewind(self, held: int) -> None:
        """The shard says that it holds fewer rows than it was sent."""
        with self._changed:
            self.held = held
            self._changed.notify_all()

    def wait_for(self, rows: int, deadline: float) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self.held >= rows or self._fault, deadline - time.monotonic())
            if self._fault:
                raise self._fault
            return self.held >= rows

    def stop(self) -> None:
        self._stopped = True
        self.wake()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._stopped or self.held < self.share(len(self._positions)))
                first = self.held
            try:
                if self._stopped:
                    if ray.is_initialized():
                        self.actor.drop.remote(self.name)
                    return
                sent = self.actor.append.remote(self.name, self._widths, first, self._rows(first))
                self.rewind(ray.get(sent, timeout=CALL_SECONDS))
            except ray.exceptions.RayError as error:
                logger.warning("shard %d did not take its rows (%s); trying again", self.number, type(error).__name__)
                time.sleep(RETRY_SECONDS)
            except StorageError as error:
                self._fault = error
                self.stop()
            except Unavailable:  # the log was closed
                return

    def _rows(self, first: int) -> list[StoredRow]:
        rows: list[StoredRow] = []
        event: StoredEvent | None = None
        for row in range(self.number, len(self._positions), self.of)[first : first + BATCH_ROWS]:
            if event is None or event.position != self._positions[row]:
                event = self._log.event(self._positions[row])
            if recoded := event.body_if(ReferencesRecoded):
                rows.append(recoded["rows"][row - row_of(recoded["first"])])
            elif reference := event.reference:
                rows.append(reference["row"])
        return rows
