"""An open database: its folder, log, projections and writer."""

import contextlib
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

from ramandb_server.database.folder import Folder
from ramandb_server.database.writer import Draft, Turn, Writer
from ramandb_server.log.bodies import Kind, RecipeChanged
from ramandb_server.log.packing import pack_recipe
from ramandb_server.log.store import EventLog
from ramandb_server.projections import checkpoint
from ramandb_server.projections.index import Indexes, LocalIndexes
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import default_recipe
from ramandb_server.projections.state import State
from ramandb_spectra.errors import Conflict, InvalidInput

T = TypeVar("T")
CHECKPOINT_EVENTS = 20_000  # about a second of replay


class Engine:
    """Readers use `library`; whatever changes the database goes through `write`.

    `indexes` makes the place where indexes live from the log; by default they are in this process. `read_only` is
    the reason that writes are refused with, for a log that is filled from elsewhere through `writer`.
    """

    def __init__(
        self,
        path: Path,
        *,
        wait: float = 0.0,
        indexes: Callable[[EventLog], Indexes] | None = None,
        read_only: str | None = None,
    ) -> None:
        self.read_only = read_only
        self.projections = path / checkpoint.FOLDER_NAME
        self.rebuilding = threading.Lock()
        self._past: tuple[int, Library] | None = None
        self._past_lock = threading.Lock()
        with contextlib.ExitStack() as opened:
            self.folder = opened.enter_context(contextlib.closing(Folder(path, wait)))
            self.log = opened.enter_context(contextlib.closing(EventLog(path)))
            self.indexes = indexes(self.log) if indexes else LocalIndexes(self.projections)
            state, self._saved_at = checkpoint.restore_state(self.projections, self.log, self.indexes)
            checkpoint.remove_unused(self.projections, state)
            self.writer = Writer(self.log, state, self._checkpoint_if_due)
            opened.callback(self._finish)
            self._checkpoint_if_due()
            if not self.log.position and not read_only:
                body = RecipeChanged(recipe=pack_recipe(default_recipe()), reason="a new database")
                self.write(lambda draft: draft.record(Kind.RECIPE_CHANGED, "ramandb", body)).result()
            self._opened = opened.pop_all()

    @property
    def library(self) -> Library:
        return self.writer.library

    def write(self, job: Callable[[Draft], T], turn: Turn = Turn.SETTLED, *, more: bool = False) -> Future[T]:
        """Run a job in the writer. Its result comes once its events are on disk and in `library`."""
        if self.read_only:
            raise Conflict(self.read_only)
        return self.writer.submit(job, turn, more=more)

    def library_as_of(self, position: int, interrupt: Callable[[], None]) -> Library:
        """The library as it was at a position, replayed from the start. The last one asked for is kept."""
        if not 1 <= position <= self.log.position:
            raise InvalidInput(f"there is no position {position}; the log runs from 1 to {self.log.position}")
        library, state = self.library, self.writer.state
        if library.revision <= position <= state.position and state.revision == library.revision:
            return library
        with self._past_lock:
            if self._past is None or self._past[0] != position:
                scratch = Path(tempfile.mkdtemp(prefix="ramandb-"))
                state = State(LocalIndexes(scratch))
                weakref.finalize(state.catalogue, shutil.rmtree, scratch, ignore_errors=True)
                for event in self.log.events(0, position):
                    interrupt()
                    state.apply(event)
                self._past = position, Library(state, self.log)
            return self._past[1]

    def save_checkpoint(self) -> None:
        """Only the writer's thread may call this, or any thread once the writer has stopped."""
        checkpoint.write_checkpoint(self.projections, self.writer.state)
        self._saved_at = self.writer.state.position

    def close(self) -> None:
        self._opened.close()

    def _checkpoint_if_due(self) -> None:
        if self.writer.state.position - self._saved_at >= CHECKPOINT_EVENTS:
            self.save_checkpoint()

    def _finish(self) -> None:
        self.writer.close()
        if self.writer.state.position != self._saved_at and not self.writer.fault:
            self.save_checkpoint()
