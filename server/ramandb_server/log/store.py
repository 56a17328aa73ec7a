"""The log in LMDB."""

import contextlib
import os
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import lmdb

from ramandb_server.log import salvage
from ramandb_server.log.durable import flush_names, replacing
from ramandb_server.log.events import HASH_BYTES, NO_HASH, Event, damaged, key_of, unseal
from ramandb_spectra.errors import NotFound, StorageError, Unavailable

FORMAT = 1
FILE_NAME = "events.lmdb"
FILE_MODE = 0o660
READERS_NAME, READERS_BYTES = f"{FILE_NAME}-lock", 8_192  # LMDB's table of readers, at its default size
LMDB_ENGINE = 0  # the 0.9 file format, which every LMDB tool reads; py-lmdb can also write another
FIRST_MAP_BYTES = 16 * 2**20  # Windows allocates the whole map, so start small
MAX_GROWTH_BYTES = 2**30  # the map doubles until it grows by this much a time
PAGE_EVENTS = 256
PAGE_BYTES = 2 * 2**20  # a page ends once it holds this much, so that reads are short and replies small


class EventLog:
    """Sealed events by position. One thread appends; any number read.

    Beside the events, and committed with them, is a table from each streamed scan's receipt to its position.
    A log that is opened `read_only` must have no writer. It is left untouched. If it has a `structural_fault`, the
    events that can be salvaged are read from a scratch copy.
    """

    def __init__(self, folder: Path, *, read_only: bool = False) -> None:
        self.path, self._read_only = folder / FILE_NAME, read_only
        self.commits = self.failed_commits = 0
        self.commit_seconds = 0.0
        self._map = threading.Lock()  # growing the map invalidates open readers
        self._grown = threading.Condition()
        self._closed = False
        with self._translated("opened"), contextlib.ExitStack() as opened:
            self.structural_fault = salvage.structural_fault(self.path) if read_only else None
            path, more = self._salvaged(opened) if self.structural_fault else (self.path, False)
            self._env = opened.enter_context(self._environment(path))
            if not read_only:
                self._pad()
            self._open_tables()
            self._find_end()
            self.position += more  # so that reading on names the first event that is lost
            self._opened = opened.pop_all()

    def _salvaged(self, opened: contextlib.ExitStack) -> tuple[Path, bool]:
        """A scratch log of the events that can still be found, without receipts, and whether there were more."""
        scratch = Path(opened.enter_context(tempfile.TemporaryDirectory(prefix="ramandb-")))
        with self.path.open("rb") as file, contextlib.closing(EventLog(scratch)) as copy:
            extents, more = salvage.salvageable(file)
            for start in range(0, len(extents), PAGE_EVENTS):
                copy.append([salvage.read(file, extent) for extent in extents[start : start + PAGE_EVENTS]], {})
        return copy.path, more or not extents

    def _pad(self) -> None:
        """LMDB crashes the process on a page past the end of the file, but reports a page of zeros as an error."""
        size = (self._env.info()["last_pgno"] + 1) * self._env.stat()["psize"]
        if self.path.stat().st_size < size:
            os.truncate(self.path, size)

    def _environment(self, path: Path) -> lmdb.Environment:
        # LMDB would make this file sparse and map it, which on a full disk crashes the process.
        if not self._read_only and not (readers := path.with_name(READERS_NAME)).exists():
            with replacing(readers, FILE_MODE) as file:
                file.write(bytes(READERS_BYTES))
        return lmdb.open(
            str(path), subdir=False, map_size=FIRST_MAP_BYTES, max_dbs=8, mode=FILE_MODE, max_spare_txns=0,
            readonly=self._read_only, lock=not self._read_only, lib_version=LMDB_ENGINE,
        )  # fmt: skip

    def _open_tables(self) -> None:
        about = self._env.open_db(b"about", create=not self._read_only)
        with self._env.begin(about) as txn:
            stored = txn.get(b"format")
        if stored is None:
            with self._env.begin(about, write=True) as txn:
                txn.put(b"format", b"%d" % FORMAT)
            flush_names(self.path.parent)
        elif stored != b"%d" % FORMAT:
            raise StorageError(
                f"{self.path} has storage format {bytes(stored).decode(errors='replace')} and this ramandb reads "
                f"format {FORMAT}; upgrade ramandb"
            )
        self._events = self._env.open_db(b"events", create=not self._read_only)
        self._receipts = self._env.open_db(b"receipts", create=not self._read_only)

    def _find_end(self) -> None:
        with self._env.begin(self._events) as txn:
            cursor = txn.cursor()
            found = cursor.last()
            self.position = int.from_bytes(cursor.key(), "big") if found else 0
            self.last_hash = bytes(cursor.value()[-HASH_BYTES:]) if found else NO_HASH

    def append(self, values: Sequence[bytes], receipts: Mapping[bytes, int]) -> None:
        """Store values sealed for the next positions, all or none, and return once they are on disk."""
        started = time.perf_counter()
        try:
            with self._translated("written"):
                self._commit_with_room(values, receipts)
        except StorageError:
            self.failed_commits += 1
            raise
        self.commits += 1
        self.commit_seconds += time.perf_counter() - started
        with self._grown:
            self.position += len(values)
            self.last_hash = values[-1][-HASH_BYTES:]
            self._grown.notify_all()

    def _commit_with_room(self, values: Sequence[bytes], receipts: Mapping[bytes, int]) -> None:
        self._env.reader_check()  # a process that was killed while reading would stop all reuse of pages
        while True:
            try:
                return self._commit(values, receipts)
            except lmdb.MapFullError:
                size = self._env.info()["map_size"]
                with self._map:
                    self._env.set_mapsize(size + min(size, MAX_GROWTH_BYTES))

    def _commit(self, values: Sequence[bytes], receipts: Mapping[bytes, int]) -> None:
        with self._env.begin(self._events, write=True) as txn:
            for position, value in enumerate(values, self.position + 1):
                if not txn.put(key_of(position), value, append=True):
                    raise StorageError(f"{self.path} already has event {position}; stop whatever else writes to it")
            for receipt, position in receipts.items():
                txn.put(receipt, key_of(position), db=self._receipts)

    def page(self, after: int, limit: int = PAGE_EVENTS) -> list[bytes]:
        """The stored values that follow a position. Empty at the end of the log."""
        values: list[bytes] = []
        size = 0
        with self._reading() as txn:
            for position in range(after + 1, min(after + limit, self.position) + 1):
                try:
                    value, fault = txn.get(key_of(position)), "is missing"
                except lmdb.Error as error:
                    value, fault = None, f"cannot be read ({error})"
                if value is None:
                    if values:
                        break
                    raise damaged(position, fault)
                values.append(bytes(value))
                size += len(value)
                if size >= PAGE_BYTES:
                    break
        return values

    def values(self, until: int, *, after: int = 0) -> Iterator[bytes]:
        """The stored values after one position up to another, unchecked."""
        end = min(until, self.position)
        while after < end:
            yield from (page := self.page(after, min(PAGE_EVENTS, end - after)))
            after += len(page)

    def events(self, after: int = 0, until: int | None = None) -> Iterator[Event]:
        """The events after one position, up to another or to today's end, each checked against the chain."""
        end = self.position if until is None else min(until, self.position)
        previous = self.hash_at(min(after, end))
        for position, value in enumerate(self.values(end, after=after), after + 1):
            event = unseal(position, value, previous)
            previous = event.hash
            yield event

    def event(self, position: int) -> Event:
        if not 1 <= position <= self.position:
            raise NotFound(f"there is no event {position}; the log runs from 1 to {self.position}")
        return next(self.events(position - 1, position))

    def hash_at(self, position: int) -> bytes:
        return self.page(position - 1, 1)[0][-HASH_BYTES:] if position else NO_HASH

    def position_of(self, receipt: bytes) -> int | None:
        """Where the scan with this receipt was logged, if it was."""
        with self._reading() as txn:
            found = txn.get(receipt, db=self._receipts)
        return None if found is None else int.from_bytes(found, "big")

    def wait_past(self, position: int, timeout: float) -> bool:
        """Wait until the log is longer than `position`; False if the time ran out."""
        with self._grown:
            return self._grown.wait_for(lambda: self.position > position, timeout)

    def close(self) -> None:
        with self._map:
            self._closed = True
            self._opened.close()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[lmdb.Transaction]:
        with self._map, self._translated("read"):
            if self._closed:
                raise Unavailable("the database is closed; open it again")
            with self._env.begin(self._events) as txn:
                yield txn

    @contextlib.contextmanager
    def _translated(self, action: str) -> Iterator[None]:
        try:
            yield
        except (lmdb.Error, OSError) as error:
            if broken := isinstance(error, lmdb.CorruptedError | lmdb.PageNotFoundError | lmdb.InvalidError):
                remedy = "the file is damaged: restore a backup, or see what is left with `ramandb verify`"
            elif action == "written":
                remedy = "the disk is probably full: free some space and send again what was not answered"
            else:
                remedy = "check the folder's permissions and free space, or restore a backup"
            full = action == "written" and not broken
            raise StorageError(f"{self.path} cannot be {action} ({error}); {remedy}", retryable=full) from error
