"""The event log: appends that are flushed to disk, and reads that are checked against the hash chain."""

import contextlib
import errno
import os
import shutil
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from subprocess import DEVNULL, Popen

import lmdb

from ramandb_server.log import salvage
from ramandb_server.log.events import StoredEvent, damaged, decode_chain, decode_event, erase_value, key_of, seal_of
from ramandb_server.log.tables import PAGE_EVENTS, Tables, readers_file
from ramandb_spectra.core import Error, NotFound, StorageError, Unavailable
from ramandb_spectra.core.files import LOG_NAME, copy_access, move, remove

SKIM_EVENTS = 64  # read at a time; that many of the largest kind easily fit in memory
PAGE_BYTES = 2 * 2**20  # a page ends once it holds this much, so that reads are short and replies small
CHECKER_EVENTS = 5_000  # fewer are hashed in the time that a process takes to start


class EventLog:
    """Events by position. One thread appends; any number read.

    A table from each streamed scan's receipt to its position is committed with the events. An erasure is committed with
    the gaps that it makes. Free pages then still hold the erased bytes (`residue`), until a copy replaces the file.

    A log that is opened `read_only` must have no writer. It is left untouched. If it has a `structural_fault`, the
    events that can be salvaged are read from a scratch copy.
    """

    def __init__(self, folder: Path, *, read_only: bool = False) -> None:
        self.path = folder / LOG_NAME
        self.commits = self.failed_commits = 0
        self.commit_seconds = 0.0
        self.erased_at = 0  # the position of the last erasure since the log was opened
        self._map = threading.RLock()  # growing the map invalidates open readers
        self._grown = threading.Condition()
        self._closed = False
        with self._storage_errors("opened"), contextlib.ExitStack() as opened:
            self.structural_fault = salvage.structural_fault(self.path) if read_only else None
            path, end = self.path, 0
            if self.structural_fault:
                path = Path(opened.enter_context(tempfile.TemporaryDirectory(prefix="ramandb-")), LOG_NAME)
                end = max(salvage.salvage(self.path, path), 1)  # so that a read reports the lost events
            self._tables = Tables(path, "read without lock" if read_only else "write")
            opened.callback(lambda: self._tables.close())
            with self._tables.env.begin() as txn:
                self.position = max(self._tables.end(txn), end)
                self.last_hash = b"" if read_only else self._tables.hash_at(txn, self.position)  # for appends
                self.residue = self._tables.has_residue(txn)
            self._opened = opened.pop_all()

    def append(self, events: Sequence[StoredEvent]) -> None:
        """Store the events of the next positions, all or none. Returns once they are on disk."""
        started = time.perf_counter()
        erasures = [event.position for event in events if "gaps" in event.body]
        with self._map if erasures else contextlib.nullcontext():  # whoever reads a new gap can then find its erasure
            try:
                with self._storage_errors("written"):
                    self._tables.write(lambda txn: self._commit(txn, events), self._map)
            except StorageError:
                self.failed_commits += 1
                raise
            if erasures:
                with self._reading() as txn:
                    self.erased_at, self.residue = erasures[-1], self._tables.has_residue(txn)
            self.commits += 1
            self.commit_seconds += time.perf_counter() - started
            with self._grown:
                self.position, self.last_hash = events[-1].position, events[-1].hash
                self._grown.notify_all()

    def _commit(self, txn: lmdb.Transaction, events: Sequence[StoredEvent]) -> None:
        tables, previous = self._tables, self.last_hash
        if (end := tables.end(txn)) != self.position:
            raise StorageError(f"{self.path} already has event {end}; stop whatever else writes to it")
        for event in events:
            tables.put(txn, event.position, event.value, previous, event.spectrum)
            previous = event.hash
            if event.receipt:
                txn.put(event.receipt, key_of(event.position), db=tables.receipts)
            if "gaps" in event.body:
                self._make_gaps(txn, event)

    def _make_gaps(self, txn: lmdb.Transaction, erasure: StoredEvent) -> None:
        """In a copy of a log the gaps exist already, and a later erasure may have taken more from them."""
        for gap in erasure.body["gaps"]:
            value, previous = self._tables.get_checked(txn, position := gap["position"])
            if seal_of(value) == gap["seal"]:
                continue
            left = erase_value(erasure.type, position, value, previous, gap["items"], gap.get("parts", ()))
            if seal_of(left) == gap["seal"]:
                self._tables.delete(txn, position)
                self._tables.put(txn, position, left, previous, decode_event(position, left).spectrum)
                self._tables.note_residue(txn)
            elif not seal_of(value):
                raise damaged(erasure.position, f"does not fit event {position}, which it erases")

    def replace_file(self, copy: "EventLog") -> None:
        """Close an equal log, and move its file over this one's. Nothing may append meanwhile."""
        assert (copy.position, copy.last_hash) == (self.position, self.last_hash)
        copy.close()
        with self._map, self._storage_errors("written"):
            self._require_open()
            self._tables.close()
            try:
                for made in (copy.path, readers_file(copy.path)):
                    copy_access(self.path, made)
                remove(readers_file(self.path))  # another process could hold it, and it describes the old file
                move(copy.path, self.path.resolve())
                self.residue = copy.residue
                with contextlib.suppress(OSError):  # failing that, opening makes a new one
                    shutil.move(readers_file(copy.path), readers_file(self.path))
            finally:
                self._tables = Tables(self.path)

    def page(self, after: int, limit: int = PAGE_EVENTS) -> list[bytes]:
        """The values that follow a position, unchecked. Empty at the end of the log."""
        values: list[bytes] = []
        size = 0
        with self._reading() as txn:
            for position in range(after + 1, min(after + limit, self.position) + 1):
                try:
                    values.append(self._tables.get(txn, position)[0])
                except StorageError:
                    if values:
                        break
                    raise
                if (size := size + len(values[-1])) >= PAGE_BYTES:
                    break
        return values

    def values(self, until: int, *, after: int = 0) -> Iterator[bytes]:
        """The values after one position up to another, unchecked."""
        end = min(until, self.position)
        while after < end:
            yield from (page := self.page(after, min(PAGE_EVENTS, end - after)))
            after += len(page)

    def events(self, after: int = 0, until: int | None = None) -> Iterator[StoredEvent]:
        """The events after one position, up to another or to the present end, each checked against the chain."""
        end = self.position if until is None else min(until, self.position)
        return decode_chain(self.values(end, after=after), after, self.hash_at(min(after, end)))

    @contextlib.contextmanager
    def replaying(self, after: int, until: int) -> Iterator[Iterator[StoredEvent]]:
        """As `events`, for the projections: spectra may lack their points, and the check ends only with the block.

        Hashing is a third of a replay's work, and a thread would wait for the GIL after each event. So in a long replay
        another process checks the chain. It runs ahead, and so also brings the file into the cache.
        """
        checker = None
        if until - after >= CHECKER_EVENTS and not getattr(sys, "frozen", False):  # a frozen application has no Python
            command = [sys.executable, "-P", "-m", __name__, str(self.path), str(after), str(until)]
            with contextlib.suppress(OSError):
                checker = Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
        if not checker:
            yield self.events(after, until)
            return
        try:
            yield self.skim(after, until)
            if checker.wait():  # either the log is damaged or the checker failed, and checking here tells which
                deque(self.events(after, until), maxlen=0)
        except Exception as error:
            if not isinstance(error, Error):  # a damaged event can make whatever applies it fail; name that event
                deque(self.events(after, until), maxlen=0)
            raise
        finally:
            checker.kill()
            checker.wait()

    def skim(self, after: int, until: int) -> Iterator[StoredEvent]:
        """As `events`, but unchecked, and spectra may lack their points."""
        for start in range(after, until, SKIM_EVENTS):
            with self._reading() as txn:
                page = list(self._tables.skim(txn, start, min(start + SKIM_EVENTS, until), points=False))
            yield from map(decode_event, range(start + 1, until + 1), page)

    def event(self, position: int) -> StoredEvent:
        return decode_event(position, self.checked_value(position)[0])

    def checked_value(self, position: int) -> tuple[bytes, bytes]:
        """An event's value, checked, and the hash that it follows. Damage to the event before does not stop this."""
        if not 1 <= position <= self.position:
            raise NotFound(f"there is no event {position}; the log runs from 1 to {self.position}")
        with self._reading() as txn:
            return self._tables.get_checked(txn, position)

    def hash_at(self, position: int) -> bytes:
        with self._reading() as txn:
            return self._tables.hash_at(txn, position)

    def position_of(self, receipt: bytes) -> int | None:
        """Where the scan with this receipt was logged, if it was."""
        with self._reading() as txn:
            found = txn.get(receipt, db=self._tables.receipts)
        return None if found is None else int.from_bytes(found, "big")

    def wait_past(self, position: int, timeout: float) -> bool:
        """Wait until the log is longer than `position`; False if the time ran out."""
        with self._grown:
            return self._grown.wait_for(lambda: self.position > position, timeout)

    def close(self) -> None:
        with self._map:
            self._closed = True
            self._opened.close()

    def _require_open(self) -> None:
        if self._closed:
            raise Unavailable("the database is closed; open it again")

    @contextlib.contextmanager
    def _reading(self) -> Iterator[lmdb.Transaction]:
        with self._map, self._storage_errors("read"):
            self._require_open()
            with self._tables.env.begin() as txn:
                yield txn

    @contextlib.contextmanager
    def _storage_errors(self, action: str) -> Iterator[None]:
        try:
            yield
        except (lmdb.Error, OSError) as error:
            full = False
            if isinstance(error, lmdb.CorruptedError | lmdb.PageNotFoundError | lmdb.InvalidError):
                remedy = "the file is damaged: restore a backup, or see what is left with `ramandb verify`"
            elif isinstance(error, PermissionError):
                remedy = "close any other program that has the folder's files open, and check their permissions"
            elif action == "written" or os.strerror(errno.ENOSPC) in str(error):
                full, remedy = True, "the disk is probably full: free some space and send again what was not answered"
            else:
                remedy = "check the folder's permissions and free space, or restore a backup"
            raise StorageError(f"{self.path} cannot be {action} ({error}); {remedy}", retryable=full) from error


if __name__ == "__main__":  # the checker of `EventLog.replaying`
    with contextlib.closing(Tables(Path(sys.argv[1]), "read")) as checked:
        sys.exit(not checked.chain_holds(int(sys.argv[2]), int(sys.argv[3])))
