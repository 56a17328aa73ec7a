"""The writer: the one thread that decides changes and appends their events, several to a commit."""

import contextlib
import enum
import logging
import queue
import threading
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ramandb_server.log.bodies import Kind, StoredReference, StoredRow
from ramandb_server.log.events import StoredEvent, new_event
from ramandb_server.log.store import EventLog
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.state import MissingHistory, State, changes_library
from ramandb_spectra.core import StorageError, Unavailable, name_key

T = TypeVar("T")
GROUP_JOBS = 256  # a commit takes at most this many jobs, so that the first of them is not kept waiting
LINGER_SECONDS = 0.02  # a sender with a backlog then pays for one fsync in about ten scans
_ADDITIONS = Kind.REFERENCE_ADDED, Kind.ALIAS_ADDED, Kind.SUBSTANCE_GROUPED

logger = logging.getLogger("ramandb")


class Transaction:
    """The events of the next commit. A job sees `library`, which is all that was committed before it."""

    def __init__(self, log: EventLog, library: Library) -> None:
        self.log, self.library = log, library
        self.events: list[StoredEvent] = []
        self.changes_library = False
        # What the events add, so that later additions in the same commit can see it.
        self.references: dict[bytes, StoredReference] = {}  # by fingerprint
        self.names: dict[str, tuple[int, str]] = {}  # by the key of a new name or alias, its substance's id and name
        self.substance_count = len(library.provisional)
        self.grouped, self.group_spellings = set[int](), dict[str, str]()
        self._aliases: dict[int, dict[str, str]] = {}
        self._receipts: dict[bytes, StoredEvent] = {}

    def record(self, kind: Kind, actor: str, body: Mapping[str, object]) -> StoredEvent:
        """Add an event. A job does this last: once it has recorded, it must not fail."""
        previous = self.events[-1].hash if self.events else self.log.last_hash
        return self.add(new_event(previous, self.log.position + len(self.events) + 1, kind, actor, body))

    def add(self, event: StoredEvent) -> StoredEvent:
        """Add an event that was made for the next position."""
        self.events.append(event)
        if receipt := event.receipt:
            self._receipts[receipt] = event
        if reference := event.reference:
            self.references[reference["fingerprint"]] = reference
            if reference["substance"] >= self.substance_count:
                self.names[name_key(reference["name"])] = reference["substance"], reference["name"]
                self.substance_count += 1
        elif event.type == Kind.ALIAS_ADDED:
            self.names[key := name_key(event.body["alias"])] = event.body["substance"], event.body["name"]
            self._aliases.setdefault(event.body["substance"], {})[key] = event.body["alias"]
        elif event.type == Kind.SUBSTANCE_GROUPED and (group := event.body["group"]):
            self.grouped.add(event.body["substance"])
            self.group_spellings[name_key(group)] = group
        self.changes_library |= changes_library(event)
        return event

    def logged(self, receipt: bytes) -> StoredEvent | None:
        """The event of the scan with this receipt, in this commit or an earlier one."""
        if event := self._receipts.get(receipt):
            return event
        if position := self.log.position_of(receipt):
            with contextlib.suppress(StorageError):  # if its event is damaged, the scan is logged again
                return self.log.event(position)
        return None

    def substance_named(self, name: str) -> tuple[int, str]:
        """The id and spelling of the substance with this name, or those that a new one would get."""
        key = name_key(name)
        if known := self.library.catalogue.by_name.get(key):
            return known, self.library.names[known]
        return self.names.get(key) or (self.substance_count, name)

    def aliases_of(self, substance: int) -> Mapping[str, str]:
        """The substance's aliases by their keys, with those that this commit adds."""
        return ChainMap(self._aliases.get(substance, {}), self.library.catalogue.aliases.get(substance, {}))

    def reference(self, name: str, fingerprint: bytes, row: StoredRow, *, provisional: bool = False) -> StoredReference:
        """The part of an event that makes its spectrum the next reference, of the substance with this name."""
        substance, spelling = self.substance_named(name)
        known = substance < len(self.library.provisional)
        return {
            "id": id_of(self.library.count + len(self.references)),
            "substance": substance,
            "name": spelling,
            "provisional": bool(self.library.provisional[substance]) if known else provisional,
            "fingerprint": fingerprint,
            "row": row,
        }


class Isolation(enum.Enum):
    """What may already be waiting in the commit that a job joins."""

    SETTLED = enum.auto()  # no change to the library, so the job sees the latest one
    ADDITION = enum.auto()  # only other additions, as far as the library goes
    ALONE = enum.auto()  # nothing, so the state is that of the whole log


@dataclass
class _Series:
    failure: BaseException | None = None

    def note(self, future: Future[Any]) -> None:
        self.failure = self.failure or future.exception()


_series: ContextVar[_Series | None] = ContextVar("series", default=None)


class _Job(NamedTuple):
    run: Callable[[Transaction], Any]
    isolation: Isolation
    future: Future[Any]
    series: _Series


@contextlib.contextmanager
def in_series() -> Iterator[None]:
    """Of the jobs that this thread submits inside the block, none runs after one has failed.

    A failure ends a stream, so a later job of it would be logged and never answered.
    """
    token = _series.set(_Series())
    try:
        yield
    finally:
        _series.reset(token)


class LogWriter:
    """Runs jobs in order. Those that wait are committed together, and each gets its result only after the fsync."""

    def __init__(self, log: EventLog, state: State, after_commit: Callable[[], None]) -> None:
        self.log, self.state = log, state
        self.library = Library(state, log)
        self.applied = state.position  # `library` is always at least as new as this position
        self._after_commit = after_commit
        self._txn = Transaction(log, self.library)
        self._done: list[tuple[_Job, Any]] = []
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._urgent = threading.Event()
        self._submitting = threading.Lock()
        self._open = True
        self.fault: StorageError | None = None  # set when the state no longer matches the log
        self._thread = threading.Thread(target=self._run, name="ramandb-writer", daemon=True)
        self._thread.start()

    def submit(
        self, job: Callable[[Transaction], T], isolation: Isolation = Isolation.SETTLED, *, more: bool = False
    ) -> Future[T]:
        """`more` says that another job is on its way, and is worth a short wait so that they share a commit.

        Each caller bounds how many jobs it has waiting, which bounds the queue.
        """
        future: Future[T] = Future()
        series = _series.get() or _Series()
        future.add_done_callback(series.note)
        with self._submitting:
            if not self._open:
                raise Unavailable("the database is closed; open it again")
            self._jobs.put(_Job(job, isolation, future, series))
        if not more:
            self._urgent.set()
        return future

    def swap(self, state: State) -> None:
        """Put a rebuilt state in place. Only a job that runs alone may call this."""
        self.state, self.library = state, Library(state, self.log)

    def close(self) -> None:
        """Finish the jobs that wait, and take no more."""
        with self._submitting:
            self._open = False
            self._jobs.put(None)
        self._urgent.set()
        self._thread.join()

    def _run(self) -> None:
        while job := self._next():
            self._do(job)
            del job  # or an idle writer would keep its caller alive, and with that an unclosed database
        self._commit()

    def _do(self, job: _Job) -> None:
        alone = job.isolation is Isolation.ALONE
        if alone or (job.isolation is Isolation.SETTLED and self._txn.changes_library):
            self._commit()
        recorded = len(self._txn.events)
        try:
            if failure := self.fault or job.series.failure:
                raise failure
            self._done.append((job, job.run(self._txn)))
        except Exception as error:
            job.future.set_exception(error)
        changed = any(changes_library(event) and event.type not in _ADDITIONS for event in self._txn.events[recorded:])
        if changed or alone or self._jobs.empty() or len(self._done) >= GROUP_JOBS:
            self._commit()

    def _next(self) -> _Job | None:
        """After idling, let jobs gather until one comes without `more`: waking for each would slow their sender."""
        if not self._jobs.empty():
            return self._jobs.get()
        job = self._jobs.get()
        self._urgent.wait(LINGER_SECONDS)
        self._urgent.clear()
        return job

    def _commit(self) -> None:
        events, done, self._done = self._txn.events, self._done, []
        try:
            if events:
                self.log.append(events)
                self._apply(events)
        except StorageError as error:
            for job, _ in done:
                if job.series.failure or self.fault or not self._answer_unwritten(job):
                    job.future.set_exception(error)
        else:
            for job, result in done:
                job.future.set_result(result)
        self._txn = Transaction(self.log, self.library)
        if events and not self.fault:
            self._after_commit()

    def _answer_unwritten(self, job: _Job) -> bool:
        """A job of a failed commit still gets its result if it needs no write, as for a scan that was logged before."""
        with contextlib.suppress(Exception):
            result = job.run(txn := Transaction(self.log, self.library))
            if not txn.events:
                job.future.set_result(result)
        return job.future.done()

    def _apply(self, events: list[StoredEvent]) -> None:
        try:
            try:
                for event in events:
                    self.state.apply(event)
            except MissingHistory:  # a replica that restarted while its primary was coding the references again
                self.state = State(self.state.indexes).catch_up(self.log)
            if self.state.revision != self.library.revision:
                self.library = Library(self.state, self.log)
            self.applied = self.state.position
        except Exception as error:
            logger.exception("event %d is in the log but could not be applied", self.state.position + 1)
            self.fault = StorageError(
                f"a logged event could not be applied ({error!r}); restart to rebuild from the log"
            )
            raise self.fault from error
