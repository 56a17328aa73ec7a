"""An open database: its folder, log, projections and writer."""

import contextlib
import logging
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

from ramandb_server.database.folder import Folder, refuse_lost_log, refuse_network
from ramandb_server.database.writer import Isolation, LogWriter, Transaction
from ramandb_server.log.bodies import Kind, RecipeChanged, SettingsChanged
from ramandb_server.log.copying import rewrite
from ramandb_server.log.packing import pack_recipe
from ramandb_server.log.store import EventLog
from ramandb_server.projections import checkpoint, high_water_mark
from ramandb_server.projections.index import Indexes, LocalIndexes
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import default_recipe
from ramandb_server.projections.rows import close_rows, delete_rows, discard_rows
from ramandb_server.projections.state import State
from ramandb_spectra.core.errors import Conflict, InvalidInput, StorageError
from ramandb_spectra.core.files import flush_names, make_folder, remove
from ramandb_spectra.core.progress import Interrupt

T = TypeVar("T")
CHECKPOINT_EVENTS = 20_000  # a second or two of replay
RESTART_EVENTS = 500  # after replaying so many, a start saves them, or a server that keeps crashing gets ever slower

logger = logging.getLogger("ramandb")


class Engine:
    """Readers use `library`; whatever changes the database goes through `write`.

    `indexes` makes the place where indexes live from the log; by default they are in this process. `follows` is
    the primary from which the log is filled, through `writer`. A replica's folder refuses other writes even without
    it, unless `promote`. A log that lacks events which it once had is refused, unless `accept_loss`.
    """

    def __init__(
        self,
        path: Path,
        *,
        wait: float = 0.0,
        indexes: Callable[[EventLog], Indexes] | None = None,
        follows: str | None = None,
        promote: bool = False,
        accept_loss: bool = False,
    ) -> None:
        refuse_network(path)
        self.projections = path / checkpoint.FOLDER_NAME
        self._rebuilding = threading.Lock()
        self._past: tuple[int, Library] | None = None
        self._past_lock = threading.Lock()
        self._replaced: list[Path] = []  # row files that were in use when their state was replaced
        with contextlib.ExitStack() as opened:
            self.folder = opened.enter_context(contextlib.closing(Folder(path, wait)))
            self.folder.close_to_others()
            opened.callback(close_rows, self.projections)
            if accept_loss:
                high_water_mark.forget_reached(path)
            refuse_lost_log(path)
            self.log = opened.enter_context(contextlib.closing(EventLog(path)))
            self._awaited = self._refuse_loss(following=bool(follows))
            if promote and (former := self.folder.primary):
                self.folder.note_primary(None)
                logger.warning("this replica of %s is promoted, and takes writes from now on", former)
            self.primary = follows or self.folder.primary
            with contextlib.suppress(OSError):  # a full disk must not stop reads
                make_folder(self.projections)
            self.indexes = indexes(self.log) if indexes else LocalIndexes(self.projections)
            if self.log.residue:
                checkpoint.discard(self.projections)
            state, self._saved_at = checkpoint.restore_state(self.projections, self.log, self.indexes)
            checkpoint.remove_unused(self.projections, state)
            self.writer = LogWriter(self.log, state, self._after_commit)
            self.folder.tokens.demand = self.require_tokens
            self.folder.tokens.demanded = lambda: self.library.settings.tokens == "required"
            opened.callback(self._finish)
            self._after_commit(RESTART_EVENTS)
            if self.log.residue:
                self._end_purge()
            if not self.log.position and not self.primary:
                body = RecipeChanged(recipe=pack_recipe(default_recipe()), reason="a new database")
                self.write(lambda draft: draft.record(Kind.RECIPE_CHANGED, "ramandb", body)).result()
            self._opened = opened.pop_all()

    @property
    def library(self) -> Library:
        return self.writer.library

    @property
    def whole(self) -> bool:
        """False for a replica that has never caught up with its primary."""
        return self.log.position >= max(self._awaited, 1)

    def await_position(self, position: int) -> None:
        """Until the log gets there, even after a restart, this is not `whole`."""
        if position <= self._awaited:
            return
        try:
            high_water_mark.note_awaited(self.folder.path, position)
        except OSError as error:
            raise StorageError(f"{self.folder.path} cannot be written ({error.strerror}); free some space") from error
        self._awaited = position

    @contextlib.contextmanager
    def rebuilding(self) -> Iterator[None]:
        """Be the one replay or erasure that may run at a time."""
        if not self._rebuilding.acquire(blocking=False):
            raise Conflict("a replay or an erasure is already running; wait for it to end", retryable=True)
        try:
            yield
            self._delete_replaced()
        finally:
            self._rebuilding.release()

    def write(
        self, job: Callable[[Transaction], T], turn: Isolation = Isolation.SETTLED, *, more: bool = False
    ) -> Future[T]:
        """Run a job in the writer. Its result comes once its events are on disk and in `library`."""
        self.require_writable()
        return self.writer.submit(job, turn, more=more)

    def require_writable(self) -> None:
        if self.primary:
            raise Conflict(
                f"this is a read-only replica; send writes to its primary, {self.primary}, or promote it by running "
                "`ramandb serve` on its folder without --follow"
            )

    def require_tokens(self, actor: str = "ramandb") -> None:
        """Log that callers need tokens, so that every copy of the log needs them too. A replica's primary does this."""
        if not self.primary and not self.folder.tokens.demanded():
            body = SettingsChanged(changes={"tokens": "required"}, reason="the database has tokens")
            self.write(lambda draft: draft.record(Kind.ACCESS_CHANGED, actor, body)).result()

    def library_as_of(self, position: int, interrupt: Interrupt) -> Library:
        """The library as it was at a position, replayed from the start. The last one asked for is kept."""
        if not 1 <= position <= self.log.position:
            raise InvalidInput(f"there is no position {position}; the log runs from 1 to {self.log.position}")
        library, state = self.library, self.writer.state
        if library.revision <= position <= state.position and state.revision == library.revision:
            return library
        with self._past_lock:
            if (past := self._past) is None or past[0] != position:
                scratch = Path(tempfile.mkdtemp(prefix="ramandb-"))
                state = State(LocalIndexes(scratch))
                weakref.finalize(state.catalogue, discard_rows, scratch)
                for event in self.log.events(0, position):
                    interrupt()
                    state.apply(event)
                past = self._past = position, Library(state, self.log)
            return past[1]

    def replace_state(self, state: State) -> None:
        """Put a rebuilt state in place, and leave nothing of the old one. Only a job that runs alone may call this."""
        self.writer.swap(state)
        self._past = None
        remove(self.projections / checkpoint.FILE_NAME)  # even if no new one can be written
        self._replaced = checkpoint.remove_unused(self.projections, state)
        self.save_checkpoint()
        flush_names(self.projections)

    def save_checkpoint(self) -> None:
        """Only the writer's thread may call this, or any thread once the writer has stopped."""
        checkpoint.write_checkpoint(self.projections, self.writer.state)
        self._saved_at = self.writer.state.position

    def close(self) -> None:
        self._opened.close()

    def _delete_replaced(self) -> None:
        """By now most of what searched them has ended, so few rows, if any, must be copied into memory."""
        try:
            while self._replaced:
                delete_rows(self._replaced[-1])
                self._replaced.pop()
        except OSError as error:
            raise StorageError(
                f"the old index is still in {self._replaced[-1]} ({error.strerror}); close what has its files open, "
                "and the next start or replay deletes it"
            ) from error

    def _end_purge(self) -> None:
        """Of an erasure that was interrupted. The projections have just been rebuilt."""
        flush_names(self.projections)
        try:
            rewrite(self.log)
        except StorageError as error:
            logger.warning("erased bytes are still in the log's file: %s", error)

    def _refuse_loss(self, *, following: bool) -> int:
        """Gives the position that a replica has yet to reach, or 0."""
        known, log = high_water_mark.read_reached(self.folder.path), self.log
        if not known or known.is_in(log):
            return 0
        if known.awaited and following:
            return known.position
        if known.awaited:
            fault = f"is a replica's, with only {log.position} of its primary's {known.position} events; follow again"
        elif known.position > log.position:
            fault = f"ends at event {log.position}, but had reached {known.position}; put the newer file back"
        else:
            fault = f"has another event {known.position} than it had, so it was replaced; put the right file back"
        raise StorageError(
            f"{log.path} {fault}, restore a backup, or go on without what is missing by `ramandb replay --accept-loss`"
        )

    def _after_commit(self, checkpoint_events: int | None = None) -> None:
        if self.whole:
            high_water_mark.note_reached(self.folder.path, self.log)
        if self.writer.state.position - self._saved_at >= (checkpoint_events or CHECKPOINT_EVENTS):
            self.save_checkpoint()

    def _finish(self) -> None:
        self.writer.close()
        self._past = None
        if self.writer.state.position != self._saved_at and not self.writer.fault and self.folder.intact:
            self.save_checkpoint()
