"""An open database: its folder, log, projections and writer."""

import contextlib
import logging
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from ramandb_proto.values.library import Status
from ramandb_server.database.folder import Folder, HighWaterMark, refuse_lost_log, refuse_network
from ramandb_server.database.writer import Isolation, LogWriter, Transaction
from ramandb_server.log.bodies import Kind, RecipeChanged, SettingsChanged
from ramandb_server.log.copying import rewrite
from ramandb_server.log.events import NO_HASH, StoredEvent
from ramandb_server.log.packing import pack_recipe
from ramandb_server.log.store import EventLog
from ramandb_server.projections import checkpoint
from ramandb_server.projections.index import Indexes, LocalIndexes
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import DEFAULT_RECIPE
from ramandb_server.projections.rows import close_rows, delete_rows, discard_rows
from ramandb_server.projections.scans import ScanIndex, ScanView
from ramandb_server.projections.state import State
from ramandb_spectra.core import Conflict, Interrupt, InvalidInput, StorageError, never
from ramandb_spectra.core.files import PROJECTIONS_NAME, flush_names, make_folder, remove

P = ParamSpec("P")
T = TypeVar("T")
CHECKPOINT_EVENTS = 20_000  # a second or two of replay
RESTART_EVENTS = 500  # a start that replays so many saves a checkpoint, or repeated crashes would slow each start

logger = logging.getLogger("ramandb")


class Engine:
    """Readers use `library`; whatever changes the database goes through `write`.

    Given the log, `indexes` says where indexes live; by default they are in this process. `follows` is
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
        self.projections = path / PROJECTIONS_NAME
        self._rebuilding = threading.Lock()
        self._past: tuple[int, Library] | None = None
        self._past_lock = threading.Lock()
        self._replaced: list[Path] = []  # row files that were in use when their state was replaced
        with contextlib.ExitStack() as opened:
            self.folder = opened.enter_context(contextlib.closing(Folder(path, wait)))
            self.folder.close_to_others()
            opened.callback(close_rows, self.projections)
            if accept_loss:
                self.folder.forget_log()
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
            self._scans = ScanIndex(self.projections, self.log)
            self.folder.tokens.demand = self.require_tokens
            self.folder.tokens.demanded = lambda: self.library.settings.tokens == "required"
            opened.callback(self._finish)
            self._after_commit(RESTART_EVENTS)
            if self.log.residue:  # an erasure was interrupted; the projections have just been rebuilt
                flush_names(self.projections)
                try:
                    rewrite(self.log)
                except StorageError as error:
                    logger.warning("erased bytes are still in the log's file: %s", error)
            if not self.log.position and not self.primary:
                body = RecipeChanged(recipe=pack_recipe(DEFAULT_RECIPE), reason="a new database")
                self.record(Kind.RECIPE_CHANGED, "ramandb", body)
            self._opened = opened.pop_all()

    @property
    def library(self) -> Library:
        return self.writer.library

    @property
    def complete(self) -> bool:
        """False for a replica that has never caught up with its primary."""
        return self.log.position >= max(self._awaited, 1)

    def status(self) -> Status:
        library, state = self.library, self.writer.state
        held = library.reference_counts > 0
        return Status(
            position=max(state.position, library.revision),
            references=int(library.reference_counts.sum()),
            substances=int(held.sum()),
            digest=library.digest,
            provisional=int((held & library.provisional).sum()),
            observations=state.observations,
            recipe=library.recipe,
        )

    def await_position(self, position: int) -> None:
        """Until the log gets there, even after a restart, this is not `complete`."""
        if position > self._awaited:
            self.folder.note_awaited(position)
            self._awaited = position

    @contextlib.contextmanager
    def rebuilding(self) -> Iterator[None]:
        """Hold this during a replay or an erasure, since only one may run at a time."""
        if not self._rebuilding.acquire(blocking=False):
            raise Conflict("a replay or an erasure is already running; wait for it to end", retryable=True)
        try:
            yield
            while self._replaced:  # most searches of them have ended by now, so few rows must be copied into memory
                try:
                    delete_rows(self._replaced[-1])
                except OSError as error:
                    raise StorageError(
                        f"the old index is still in {self._replaced[-1]} ({error.strerror}); "
                        "close what has its files open, and the next start or replay deletes it"
                    ) from error
                self._replaced.pop()
        finally:
            self._rebuilding.release()

    def write(
        self, job: Callable[[Transaction], T], isolation: Isolation = Isolation.SETTLED, *, more: bool = False
    ) -> Future[T]:
        """Run a job in the writer. Its result comes once its events are on disk and in `library`."""
        self.require_writable()
        return self.writer.submit(job, isolation, more=more)

    def change(self, job: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """As `write`, with more arguments for the job, and wait for its result."""
        return self.write(lambda txn: job(txn, *args, **kwargs)).result()

    def record(self, kind: Kind, actor: str, body: Mapping[str, object]) -> StoredEvent:
        """Log one event that does not depend on the library's state, and wait until it is on disk."""
        return self.change(Transaction.record, kind, actor, body)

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
            self.record(Kind.ACCESS_CHANGED, actor, body)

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

    def index_scans(self, interrupt: Interrupt) -> Iterator[tuple[int, int]]:
        """Bring the index of the scans up to date. If that takes long, this yields the events done and their total."""
        end = self.writer.applied
        while self._scans.advance(end):
            interrupt()
            yield self._scans.position, end

    def scans(self, interrupt: Interrupt = never) -> ScanView:
        """Every scan that has been answered. A job of the writer may call this once its caller has."""
        end = self.writer.applied
        while True:
            with self._scans.lock:
                if not self._scans.advance(end):
                    return self._scans.view(self.library)
            interrupt()

    def replace_state(self, state: State) -> None:
        """Put a rebuilt state in place, and leave nothing of the old one. Only a job that runs alone may call this."""
        self.writer.swap(state)
        self._past = None
        self._scans.forget()
        remove(self.projections / checkpoint.FILE_NAME)  # even if no new one can be written
        self._replaced = checkpoint.remove_unused(self.projections, state)
        self.save_checkpoint()
        flush_names(self.projections)

    def save_checkpoint(self) -> None:
        """Only the writer's thread may call this, or any thread once the writer has stopped."""
        try:
            checkpoint.write_saved(self.projections, self.writer.state.save())
        except OSError as error:  # it costs only time
            logger.warning("no checkpoint was written (%s); the next start will replay more of the log", error)
        self._saved_at = self.writer.state.position

    def close(self) -> None:
        self._opened.close()

    def _refuse_loss(self, *, following: bool) -> int:
        """Raise if the log falls short of its high-water mark. Gives the position that a replica awaits, or 0."""
        mark, log = HighWaterMark.of(self.folder.path) or HighWaterMark(0), self.log
        if mark.position <= log.position and (mark.hash == NO_HASH or mark.hash == log.hash_at(mark.position)):
            return 0
        if mark.hash == NO_HASH:
            if following:
                return mark.position
            fault = f"is a replica's, with only {log.position} of its primary's {mark.position} events; follow again"
        elif mark.position > log.position:
            fault = f"ends at event {log.position}, but had reached {mark.position}; put the newer file back"
        else:
            fault = f"has another event {mark.position} than it had, so it was replaced; put the right file back"
        raise StorageError(
            f"{log.path} {fault}, restore a backup, or go on without what is missing by `ramandb replay --accept-loss`"
        )

    def _after_commit(self, checkpoint_events: int | None = None) -> None:
        if self.complete:
            self.folder.note_end(self.log)
        if self.writer.state.position - self._saved_at >= (checkpoint_events or CHECKPOINT_EVENTS):
            self.save_checkpoint()

    def _finish(self) -> None:
        self.writer.close()
        self._past = None
        if self.writer.state.position != self._saved_at and not self.writer.fault and self.folder.intact:
            self.save_checkpoint()
