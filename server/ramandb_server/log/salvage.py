"""Find the events in an LMDB file whose tree is damaged, by reading its leaf pages one by one.

LMDB itself could crash on such a file, and finds nothing once the top of the tree is lost. Here the hash chain tells
the real events from whatever else the pages hold. The layout is that of 0.9 files from 64-bit little-endian machines.
"""

import contextlib
import mmap
import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ramandb_server.log.events import HASH_BYTES, NO_HASH, chained_hash

Extent = tuple[int, int]  # offset and size in the file

_PAGE = struct.Struct("<Q2xHH2x")  # its number, its kind, and the end of the 16-bit node offsets that follow
_NODE = struct.Struct("<IHH")  # the value's size, flags, and the key's size; the key and the value follow
_LEAF, _VALUE_IS_ELSEWHERE = 2, 1
_PAGE_SIZE_AT, _PAGE_SIZES = 40, [2**power for power in range(12, 17)]
_KEY_BYTES = 8
_LARGEST_EVENT = 2**27  # bytes; a size past this is damage, and is not read


def structural_fault(path: Path) -> str | None:
    """The first damage to LMDB's own pages. Only a later write would meet some of it."""
    from lmdb.verify import VerifyError, verify

    try:
        return next(iter(verify(str(path), subdir=False)), None)
    except VerifyError as error:
        return str(error)


def salvageable(file: BinaryIO) -> tuple[list[Extent], bool]:
    """Where the longest unbroken chain of events from the first lies, and whether any later event left a trace."""
    found: dict[int, set[Extent]] = defaultdict(set)
    for position, extent in _leaf_entries(file):
        found[position].add(extent)
    # A commit that never finished can leave a second event for a position, so every branch is followed.
    levels: list[dict[bytes, tuple[bytes, Extent]]] = [{NO_HASH: (NO_HASH, (0, 0))}]
    while levels[-1]:
        position, level = len(levels), {}
        for extent in found.get(position, ()):
            value = read(file, extent)
            for previous in levels[-1]:
                if chained_hash(previous, position, value) == value[-HASH_BYTES:]:
                    level[value[-HASH_BYTES:]] = previous, extent
        levels.append(level)
    chain, link = [], next(iter(levels[-2]))
    for level in reversed(levels[1:-1]):
        link, extent = level[link]
        chain.append(extent)
    return chain[::-1], max(found, default=0) > len(chain)


def read(file: BinaryIO, extent: Extent) -> bytes:
    file.seek(extent[0])
    return file.read(extent[1])


def _leaf_entries(file: BinaryIO) -> Iterator[tuple[int, Extent]]:
    """Each position that a leaf names, old copies of leaves included. Its value may be past the end of the file."""
    stated = int.from_bytes(read(file, (_PAGE_SIZE_AT, 4)), "little")
    page_size, file_size = stated if stated in _PAGE_SIZES else mmap.PAGESIZE, file.seek(0, 2)
    for number in range(file_size // page_size):
        page = read(file, (number * page_size, page_size))
        named, kind, offsets_end = _PAGE.unpack_from(page)
        if (named, kind) != (number, _LEAF):
            continue
        for (node,) in struct.iter_unpack("<H", page[_PAGE.size : offsets_end & ~1]):
            with contextlib.suppress(struct.error):
                size, flags, key_size = _NODE.unpack_from(page, node)
                (position,) = struct.unpack_from(">Q", page, node + _NODE.size)
                after_key = node + _NODE.size + _KEY_BYTES
                start = number * page_size + after_key
                if flags == _VALUE_IS_ELSEWHERE:
                    start = min(struct.unpack_from("<Q", page, after_key)[0] * page_size + _PAGE.size, file_size)
                # The other 8-byte keys (LMDB's free list, and a table's name) read as huge positions.
                if key_size == _KEY_BYTES and position < file_size and size < _LARGEST_EVENT:
                    yield position, (start, size)
