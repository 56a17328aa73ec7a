"""The log's LMDB file: its tables, and how an event is stored in them.

An event with a spectrum is packed by `records`, and split into pieces that fill LMDB's pages.
docs/reference/storage.md gives the layout, which is part of the format.
"""

import contextlib
import itertools
import operator
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Literal

import lmdb

from ramandb_server.log.bodies import StoredSpectrum
from ramandb_server.log.events import HASH_BYTES, NO_HASH, chained_hash, damaged, follows, key_of
from ramandb_server.log.records import axis_digest, header_of, pack_record, unpack_record
from ramandb_spectra.core import StorageError
from ramandb_spectra.core.files import flush_commit, move, replacing, scratch_folder

FORMAT = 2
FILE_MODE = 0o660
READERS_BYTES = 8_192  # LMDB's table of readers, at its default size
LMDB_ENGINE = 0  # the 0.9 file format, which every LMDB tool reads; py-lmdb can also write another
FIRST_MAP_BYTES = 16 * 2**20  # Windows allocates the whole map, so start small
MAX_GROWTH_BYTES = 2**30  # the map doubles, but grows by at most this much at a time
PIECE_BYTES = 488  # eight such values fill a page; a value of over half a page would get whole pages to itself
PAGE_HEAD_BYTES = 16
AXIS_COPIES = b"\0", b"\1"  # an axis that events share is kept twice, so that one fault cannot ruin them all
CACHED_AXES = 16
PAGE_EVENTS = 256  # in one read, which keeps old pages from being reused for as long as it lasts
_VALUE = operator.itemgetter(1)


Access = Literal["create", "write", "read", "read without lock"]


def readers_file(path: Path) -> Path:
    return path.with_name(f"{path.name}-lock")


def piece_key(position: int, piece: int) -> bytes:
    return key_of(position) + bytes([piece]) * bool(piece)


class Tables:
    """A format 1 file is a format 2 file in which no event is packed, and its first write makes it one."""

    def __init__(self, path: Path, access: Access = "write") -> None:
        self.path, self._cached_axes = path, dict[bytes, bytes]()
        if access == "write":
            _prepare(path)
        self.env = _environment(path, access)
        try:
            self._page_bytes = page_bytes = self.env.stat()["psize"]
            # LMDB crashes the process on a page past the end of the file, but reports a page of zeros as an error.
            if access == "write" and path.stat().st_size < (size := (self.env.info()["last_pgno"] + 1) * page_bytes):
                os.truncate(path, size)
            self._about = self.env.open_db(b"about", create=False)
            with self.env.begin(self._about) as txn:
                stored = bytes(txn.get(b"format") or b"").decode(errors="replace")
            if stored not in map(str, range(1, FORMAT + 1)):
                raise StorageError(
                    f"{path} has storage format {stored} and this ramandb reads format {FORMAT}; upgrade ramandb"
                )
            self.format = int(stored)
            self.events, self.receipts = (self.env.open_db(name, create=False) for name in (b"events", b"receipts"))
            self._axes = self.env.open_db(b"axes", create=False) if self.format > 1 else None
        except BaseException:
            self.env.close()
            raise

    def close(self) -> None:
        self.env.close()

    def write(self, job: Callable[[lmdb.Transaction], None], no_readers: AbstractContextManager[object]) -> None:
        """Commit what the job puts. It runs again if the map must grow, which is done inside `no_readers`."""
        self.env.reader_check()  # a process that was killed while reading would stop all reuse of pages
        while True:
            try:
                if self.format < FORMAT:  # the number changes in one commit, so a kill leaves one format or the other
                    with no_readers:
                        self._axes = self.env.open_db(b"axes")
                    with self.env.begin(self._about, write=True) as txn:
                        txn.put(b"format", b"%d" % FORMAT)
                    self.format = FORMAT
                with self.env.begin(write=True) as txn:
                    job(txn)
                return flush_commit(self.path)
            except lmdb.MapFullError:
                size = self.env.info()["map_size"]
                with no_readers:
                    self.env.set_mapsize(size + min(size, MAX_GROWTH_BYTES))

    def end(self, txn: lmdb.Transaction) -> int:
        cursor = txn.cursor(self.events)
        return int.from_bytes(cursor.key()[: len(key_of(0))], "big") if cursor.last() else 0

    def has_residue(self, txn: lmdb.Transaction) -> bool:
        """Whether free pages of the file may still hold bytes that were erased."""
        return txn.get(b"residue", db=self._about) is not None

    def note_residue(self, txn: lmdb.Transaction) -> None:
        txn.put(b"residue", b"1", db=self._about)

    def hash_at(self, txn: lmdb.Transaction, position: int) -> bytes:
        if not position:
            return NO_HASH
        first = self._piece(txn, position, 0)
        return head.hash if (head := header_of(first)) else first[-HASH_BYTES:]

    def get(self, txn: lmdb.Transaction, position: int) -> tuple[bytes, bytes | None]:
        """An event's value, unchecked, and the hash that it follows if it is packed in a record."""
        first = self._piece(txn, position, 0)
        if not (head := header_of(first)):
            return first, None
        pieces, size = [first], len(first)
        try:
            while size < head.size:
                pieces.append(self._piece(txn, position, len(pieces)))
                size += len(pieces[-1])
            return unpack_record(head, b"".join(pieces), lambda digest: self._axis(txn, digest)), head.previous
        except (ValueError, lmdb.Error) as error:
            raise damaged(position, f"cannot be unpacked ({error})") from error

    def get_checked(self, txn: lmdb.Transaction, position: int) -> tuple[bytes, bytes]:
        """An event's value, checked against its hash, and the hash that it follows."""
        value, previous = self.get(txn, position)
        if previous and follows(previous, position, value):
            return value, previous
        with contextlib.suppress(StorageError):
            if follows(previous := self.hash_at(txn, position - 1), position, value):
                return value, previous
            if position > 1:  # the event before may be damaged in its hash alone
                before, earlier = self.get(txn, position - 1)
                previous = chained_hash(earlier or self.hash_at(txn, position - 2), position - 1, before)
                if follows(previous, position, value):
                    return value, previous
        raise damaged(position, "does not match its hash")

    def skim(self, txn: lmdb.Transaction, after: int, until: int, *, points: bool) -> Iterator[bytes]:
        """The values after one position up to another, unchecked, in one pass of a cursor while all is in order.

        Without `points`, a spectrum's arrays may be left empty. With them, an axis is its first copy, even if damaged.
        """

        def axis_of(digest: bytes) -> bytes:
            return bytes(txn.get(digest + AXIS_COPIES[0], b"", self._axes))

        with contextlib.suppress(ValueError, lmdb.Error):
            cursor = txn.cursor(self.events)
            pieces: Iterator[Any] = iter(cursor) if cursor.set_key(key_of(after + 1)) else iter(())
            while after < until:
                key, record = next(pieces, (b"", b""))
                if head := header_of(record):
                    rest = itertools.islice(pieces, max(-((len(record) - head.size) // PIECE_BYTES), 0))
                    record = b"".join([record, *map(_VALUE, rest)])
                if key != key_of(after + 1) or (head and head.size != len(record)):
                    break
                yield unpack_record(head, record, axis_of, points=points) if head else record
                after += 1
        yield from (self.get(txn, position)[0] for position in range(after + 1, until + 1))

    def chain_holds(self, after: int, until: int) -> bool:
        """Whether the events after one position up to another match their hashes. Another process may be writing."""
        for start in range(after, until, PAGE_EVENTS):
            try:
                txn = self.env.begin()
            except lmdb.MapResizedError:  # the writer has grown the map
                self.env.set_mapsize(0)
                txn = self.env.begin()
            with txn:
                previous = self.hash_at(txn, start)
                values = self.skim(txn, start, min(start + PAGE_EVENTS, until), points=True)
                for position, value in enumerate(values, start + 1):
                    if not follows(previous, position, value):
                        return False
                    previous = value[-HASH_BYTES:]
        return True

    def put(
        self, txn: lmdb.Transaction, position: int, value: bytes, previous: bytes, spectrum: StoredSpectrum | None
    ) -> None:
        """Store an event after the last, or in the place of one that was deleted. `spectrum` is that in its body."""
        pieces = [value]
        if spectrum:
            record = pack_record(value, previous, spectrum, lambda axis: self._keep_axis(txn, axis))
            # First as much as fills whole pages, if any, and then the rest in pieces that share pages.
            pages = (len(record) + PAGE_HEAD_BYTES) // self._page_bytes
            first = max(pages * self._page_bytes - PAGE_HEAD_BYTES, PIECE_BYTES)
            pieces = [record[:first], *(record[at : at + PIECE_BYTES] for at in range(first, len(record), PIECE_BYTES))]
        keyed = [(piece_key(position, number), piece) for number, piece in enumerate(pieces)]
        txn.cursor(self.events).putmulti(keyed, append=position > self.end(txn))

    def delete(self, txn: lmdb.Transaction, position: int) -> None:
        piece = 0
        while txn.delete(piece_key(position, piece), db=self.events):
            piece += 1

    def _piece(self, txn: lmdb.Transaction, position: int, piece: int) -> bytes:
        try:
            stored = txn.get(piece_key(position, piece), db=self.events)
        except lmdb.Error as error:
            raise damaged(position, f"cannot be read ({error})") from error
        if not stored:
            raise damaged(position, "is missing in part" if piece else "is missing")
        return bytes(stored)

    def _keep_axis(self, txn: lmdb.Transaction, axis: bytes) -> bytes:
        """Give the axis's digest, and write the first of its copies that is missing or damaged."""
        digest = axis_digest(axis)
        for copy in AXIS_COPIES:
            if txn.get(digest + copy, db=self._axes) != axis:
                txn.put(digest + copy, axis, db=self._axes)
                break
        return digest

    def _axis(self, txn: lmdb.Transaction, digest: bytes) -> bytes:
        if (axis := self._cached_axes.get(digest)) is not None:
            return axis
        if len(self._cached_axes) >= CACHED_AXES:
            self._cached_axes.clear()
        for copy in AXIS_COPIES:
            with contextlib.suppress(lmdb.Error):
                if axis_digest(axis := bytes(txn.get(digest + copy, db=self._axes) or b"")) == digest:
                    return self._cached_axes.setdefault(digest, axis)
        raise ValueError("its axis is damaged")


def _prepare(path: Path) -> None:
    """A new file is made elsewhere, so that a power cut leaves it whole or absent."""
    if not (path.exists() and path.stat().st_size):
        with scratch_folder(path.parent) as scratch:
            with contextlib.closing(_environment(scratch / path.name, "create")) as env, env.begin(write=True) as txn:
                about, *_ = (env.open_db(name, txn) for name in (b"about", b"events", b"receipts", b"axes"))
                txn.put(b"format", b"%d" % FORMAT, db=about)
            flush_commit(scratch / path.name)
            move(scratch / path.name, path)
    # LMDB would make this file sparse and map it, which on a full disk crashes the process.
    if not (readers := readers_file(path)).exists() or readers.stat().st_size < READERS_BYTES:
        with replacing(readers, FILE_MODE) as file:
            file.write(bytes(READERS_BYTES))


def _environment(path: Path, access: Access) -> lmdb.Environment:
    options: dict[str, Any] = {"readonly": access.startswith("read"), "lock": access in ("write", "read")}
    options |= {"map_size": FIRST_MAP_BYTES, "max_dbs": 8, "max_spare_txns": 0}
    return lmdb.open(str(path), subdir=False, mode=FILE_MODE, lib_version=LMDB_ENGINE, **options)
