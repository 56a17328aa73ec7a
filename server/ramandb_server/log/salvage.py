"""Find the events in an LMDB file whose tree is damaged, by reading its leaf pages one by one.

LMDB itself could crash on such a file, and finds nothing once the top of the tree is lost. Here the hash chain tells
the real events from whatever else the pages hold. The layout is that of 0.9 files from 64-bit little-endian machines.
"""

import contextlib
import itertools
import mmap
import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ramandb_server.log.events import HASH_BYTES, NO_HASH, StoredEvent, decode_event, follows, key_of
from ramandb_server.log.records import axis_digest, header_of, unpack_record
from ramandb_server.log.tables import AXIS_COPIES, Tables, piece_key
from ramandb_spectra.core import StorageError

Extent = tuple[int, int]  # offset and size in the file

_PAGE = struct.Struct("<Q2xHH2x")  # its number, its kind, and the end of the 16-bit node offsets that follow
_NODE = struct.Struct("<IHH")  # the value's size, flags, and the key's size; the key and the value follow
_LEAF, _VALUE_IS_ELSEWHERE = 2, 1
_PAGE_SIZE_AT, _PAGE_SIZES = 40, [2**power for power in range(12, 17)]
_COMMIT_EVENTS = 256
_TRIES = 1_024  # ways to join the pieces of one event; a commit that failed doubles them for each piece
_LARGEST_EVENT = 2**27  # bytes; a size past this is damage, and is not read


def structural_fault(path: Path) -> str | None:
    """The first damage to LMDB's own pages. Some of it would show only at a later write."""
    from lmdb.verify import VerifyError, verify

    try:
        return next(iter(verify(str(path), subdir=False)), None)
    except VerifyError as error:
        return str(error)


def salvage(source: Path, target: Path) -> int:
    """Put every event that can be found into a new file, with no receipts. Gives the last position seen."""
    with source.open("rb") as file, contextlib.closing(Tables(target)) as tables:

        def put_batch(txn: Any) -> None:
            for position, value, previous, event in batch:
                tables.put(txn, position, value, previous, event.spectrum if event else None)

        leaves = _Leaves(file)
        found = leaves.events()
        while batch := list(itertools.islice(found, _COMMIT_EVENTS)):
            tables.write(put_batch, contextlib.nullcontext())
    return leaves.end


class _Candidate(NamedTuple):
    position: int
    value: bytes
    previous: bytes
    event: StoredEvent | None  # None if it does not match its hash


class _Leaves:
    """What the leaf pages hold under each key, old copies of them included."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._extents = file, defaultdict[bytes, set[Extent]](set)
        for key, extent in _leaf_entries(file):
            self._extents[key].add(extent)
        # The other keys of this length (LMDB's free list, and a table's name) read as huge positions.
        numbers = {int.from_bytes(key, "big") for key in self._extents if len(key) == len(key_of(0))}
        self.end = 0  # the last position that `events` has found a trace of
        self._positions = sorted(number for number in numbers if 0 < number < file.seek(0, 2))

    def events(self) -> Iterator[_Candidate]:
        """A commit that failed can leave other events for the same positions. The real ones were logged later."""
        last, abandoned = NO_HASH, set[bytes]()
        for position in self._positions:
            candidates = list(self._candidates(position, [last, *abandoned]))
            found = [each for each in candidates if each.previous not in abandoned]
            if found or not candidates:
                self.end = position
            if found:
                best = max(found, key=lambda each: (each.event.time, bool(each.event.seal)) if each.event else ("",))
                last = best.value[-HASH_BYTES:]
                yield best
            abandoned = {each.event.hash for each in candidates if each.event} - {last}

    def _candidates(self, position: int, hashes_before: list[bytes]) -> Iterator[_Candidate]:
        for first in self._values(piece_key(position, 0)):
            head = header_of(first)
            for record in itertools.islice(self._joined(position, [first], head.size), _TRIES) if head else [first]:
                with contextlib.suppress(ValueError, StorageError):
                    value = unpack_record(head, record, self._axis) if head else record
                    possible = [head.previous] if head else hashes_before
                    previous = next((each for each in possible if follows(each, position, value)), None)
                    event = decode_event(position, value) if previous else None
                    yield _Candidate(position, value, previous or possible[0], event)

    def _joined(self, position: int, pieces: list[bytes], size: int) -> Iterator[bytes]:
        if sum(map(len, pieces)) >= size:
            yield b"".join(pieces)
        else:
            for piece in self._values(piece_key(position, len(pieces))):
                yield from self._joined(position, [*pieces, piece], size)

    def _axis(self, digest: bytes) -> bytes:
        copies = (axis for copy in AXIS_COPIES for axis in self._values(digest + copy))
        return next((axis for axis in copies if axis_digest(axis) == digest), b"")

    def _values(self, key: bytes) -> list[bytes]:
        return sorted({_read(self._file, extent) for extent in self._extents.get(key, ())} - {b""})


def _read(file: BinaryIO, extent: Extent) -> bytes:
    file.seek(extent[0])
    return file.read(extent[1])


def _leaf_entries(file: BinaryIO) -> Iterator[tuple[bytes, Extent]]:
    """Each key that a leaf names. Its value may be past the end of the file."""
    stated = int.from_bytes(_read(file, (_PAGE_SIZE_AT, 4)), "little")
    page_size, file_size = stated if stated in _PAGE_SIZES else mmap.PAGESIZE, file.seek(0, 2)
    for number in range(file_size // page_size):
        page = _read(file, (number * page_size, page_size))
        named, kind, offsets_end = _PAGE.unpack_from(page)
        if (named, kind) != (number, _LEAF):
            continue
        for (node,) in struct.iter_unpack("<H", page[_PAGE.size : offsets_end & ~1]):
            with contextlib.suppress(struct.error):
                size, flags, key_size = _NODE.unpack_from(page, node)
                after_key = node + _NODE.size + key_size
                start = number * page_size + after_key
                if flags == _VALUE_IS_ELSEWHERE:
                    start = min(struct.unpack_from("<Q", page, after_key)[0] * page_size + _PAGE.size, file_size)
                if size < _LARGEST_EVENT:
                    yield page[node + _NODE.size : after_key], (start, size)
