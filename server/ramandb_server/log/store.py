"""The log in LMDB."""

import contextlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import lmdb

from ramandb_server.log.events import HASH_BYTES, NO_HASH, Event, damaged, key_of, unseal
from ramandb_spectra.errors import NotFound, StorageError, Unavailable

FORMAT = 1
FILE_NAME = "events.lmdb"
LMDB_ENGINE = 0  # the 0.9 file format, which every LMDB tool reads; py-lmdb can also write another
FIRST_MAP_BYTES = 16 * 2**20  # Windows allocates the whole map, so start small
MAX_GROWTH_BYTES = 2**30  # the map doubles until it grows by this much a time
PAGE_EVENTS = 256
PAGE_BYTES = 2 * 2**20  # a page ends once it holds this much, so that reads are short and replies small


class EventLog:
    """Sealed events by position. One thread appends; any number read.

    Beside the events, and committed with them, is a table from each streamed scan's receipt to its position.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._map = threading.Lock()  # growing the map invalidates open readers
        self._grown = threading.Condition()
        self._closed = False
        with self._translated("opened"):
            self._env = lmdb.open(
                str(self.path), subdir=False, map_size=FIRST_MAP_BYTES, max_dbs=8, mode=0o660,
                max_spare_txns=0, lib_version=LMDB_ENGINE,
            )  # fmt: skip
            try:
                self._open_tables()
            except BaseException:
                self._env.close()
                raise

    def _open_tables(self) -> None:
        about = self._env.open_db(b"about")
        with self._env.begin(about) as txn:
            stored = txn.get(b"format")
        if stored is None:
            with self._env.begin(about, write=True) as txn:
                txn.put(b"format", b"%d" % FORMAT)
        elif stored != b"%d" % FORMAT:
            raise StorageError(
                f"{self.path} has storage format {stored.decode(errors='replace')} and this ramandb reads format "
                f"{FORMAT}; upgrade ramandb"
            )
        self._events, self._receipts = self._env.open_db(b"events"), self._env.open_db(b"receipts")
        with self._env.begin(self._events) as txn:
            cursor = txn.cursor()
            found = cursor.last()
            self.position = int.from_bytes(cursor.key(), "big") if found else 0
            self.last_hash: bytes = cursor.value()[-HASH_BYTES:] if found else NO_HASH

    def append(self, values: Sequence[bytes], receipts: Mapping[bytes, int]) -> None:
        """Store values sealed for the next positions, all or none, and return once they are on disk."""
        with self._translated("written"):
            while True:
                try:
                    self._commit(values, receipts)
                    break
                except lmdb.MapFullError:
                    size = self._env.info()["map_size"]
                    with self._map:
                        self._env.set_mapsize(size + min(size, MAX_GROWTH_BYTES))
        with self._grown:
            self.position += len(values)
            self.last_hash = values[-1][-HASH_BYTES:]
            self._grown.notify_all()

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
                value = txn.get(key_of(position))
                if value is None:
                    if values:
                        break
                    raise damaged(position, "is missing")
                values.append(bytes(value))
                size += len(value)
                if size >= PAGE_BYTES:
                    break
        return values

    def events(self, after: int = 0, until: int | None = None) -> Iterator[Event]:
        """The events after one position, up to another or to today's end, each checked against the chain."""
        end = self.position if until is None else min(until, self.position)
        previous = self.hash_at(min(after, end))
        while after < end:
            for value in self.page(after, min(PAGE_EVENTS, end - after)):
                after += 1
                event = unseal(after, value, previous)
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
            self._env.close()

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
            remedy = (
                "the disk is probably full: free some space and send again what was not answered"
                if action == "written"
                else "check the folder's permissions and free space, or restore a backup"
            )
            raise StorageError(f"{self.path} cannot be {action} ({error}); {remedy}") from error
