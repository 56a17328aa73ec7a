"""Fixed-width rows: the older ones in a memory-mapped file, the newest in memory."""

import mmap
import os
import shutil
import weakref
from pathlib import Path

import numpy as np
import xxhash
from numpy.typing import NDArray

from ramandb_index.comparison import aligned_bytes
from ramandb_spectra.core import Unavailable
from ramandb_spectra.core.files import once_free

Bytes = NDArray[np.uint8]
READ_BYTES = 2**20  # fits the processor's cache, where hashing is quickest
COPIED_BYTES = 2**26  # so many bytes of rows are quick to copy into memory
SEARCH_SECONDS = 10.0  # longer than any search holds a file's pages

_ever_mapped: set[weakref.ref["Rows"]] = set()  # unlike a WeakSet, it is copied in one step, so needs no lock


def _mapped_under(folder: Path) -> list["Rows"]:
    alive = (held() for held in _ever_mapped.copy())
    return [rows for rows in alive if rows is not None and rows.mapping and rows.path.is_relative_to(folder)]


def close_rows(folder: Path, *, keep: bool = False) -> None:
    """Unmap the row files under a folder, since Windows can neither move nor delete them until then.

    A search that is running still finishes. Later ones fail, unless `keep` copies the rows into memory.
    """
    for rows in _mapped_under(folder):
        rows.unmap(keep)


def try_deleting_rows(folder: Path) -> bool:
    """Delete a folder of row files that nothing appends to. Searches of them go on working.

    False if some are left. On Windows, those are the large mapped ones, and those that a search is reading.
    """
    if sum(len(rows) * rows.width for rows in _mapped_under(folder)) <= COPIED_BYTES:
        close_rows(folder, keep=True)
    shutil.rmtree(folder, ignore_errors=True)
    return not folder.exists()


def delete_rows(folder: Path) -> None:
    """As `try_deleting_rows`, whatever memory and waiting that takes."""
    if not try_deleting_rows(folder):
        close_rows(folder, keep=True)
        once_free(lambda: shutil.rmtree(folder), SEARCH_SECONDS)


def discard_rows(folder: Path) -> None:
    """Delete a scratch folder of row files that nothing needs any more."""
    close_rows(folder)
    shutil.rmtree(folder, ignore_errors=True)


class _Mapping(mmap.mmap):
    """A mapping that keeps its file open, so that a search can outlast a replay that deletes the file."""

    descriptor: int


class Rows:
    """One thread appends and spills while others read. Appending cannot fail, whatever the disk does.

    `resident` rows stay in memory after they are spilled, so that a scan of them all is one pass over one array.
    """

    def __init__(self, path: Path, width: int, *, resident: bool = False) -> None:
        self.path, self.width, self._resident = path, width, resident
        self._checksum = xxhash.xxh3_128()
        self.mapping: _Mapping | None = None
        self._held: tuple[Bytes, Bytes] | None = None
        self._set(self._blank(0), self._blank(0))
        self._fresh = self._spilled = 0

    def _blank(self, rows: int) -> Bytes:
        return aligned_bytes(rows * self.width).reshape(rows, self.width)

    def _set(self, filed: Bytes, fresh: Bytes) -> None:
        self._held = filed, fresh  # one assignment, so that a reader sees a matching pair
        self._flat = fresh.reshape(-1).data

    @property
    def parts(self) -> tuple[Bytes, Bytes]:
        """The rows in the file, and those that follow them in memory. Past the last row there may be blank ones."""
        if (held := self._held) is None:
            raise Unavailable("the database is closed; open it again")
        return held

    def __len__(self) -> int:
        return len(self.parts[0]) + self._fresh

    def append(self, rows: bytes, count: int = 1) -> None:
        """One row, or `count` of them up to 256."""
        start, end = self._fresh * self.width, (self._fresh + count) * self.width
        if end > len(self._flat):
            filed, fresh = self.parts
            grown = self._blank(2 * self._fresh + 256)
            grown[: self._fresh] = fresh[: self._fresh]
            self._set(filed, grown)
        self._flat[start:end] = rows
        self._fresh += count

    def between(self, start: int, stop: int) -> Bytes:
        """Rows `start` to `stop`, without a copy unless they lie both in the file and in memory."""
        filed, fresh = self.parts
        split = len(filed)
        if stop <= split:
            return filed[start:stop]
        if start >= split:
            return fresh[start - split : stop - split]
        return np.concatenate([filed[start:], fresh[: stop - split]])

    def take(self, rows: NDArray[np.int64]) -> Bytes:
        filed, fresh = self.parts
        if not len(filed):
            return fresh.take(rows, axis=0)
        old = rows < len(filed)
        if old.all():
            return filed.take(rows, axis=0)
        taken = filed.take(rows, axis=0, mode="clip")
        taken[~old] = fresh[rows[~old] - len(filed)]
        return taken

    def read(self, rows: NDArray[np.int64]) -> Bytes:
        """As `take`, but from the file and not through its mapping, whose pages would count as the process's memory."""
        (filed, fresh), mapping = self.parts, self.mapping
        if mapping is None or not hasattr(os, "preadv"):
            return self.take(rows)
        taken = np.empty((len(rows), self.width), np.uint8)
        for out, row in zip(taken, rows.tolist(), strict=True):
            if row < len(filed):
                os.preadv(mapping.descriptor, [out.data], row * self.width)
            else:
                out[:] = fresh[row - len(filed)]
        return taken

    def spill(self) -> str:
        """Write the new rows to the file, and give its checksum. After an OSError they are still in memory."""
        count = len(self)
        if count > self._spilled:
            new = self.between(self._spilled, count).data
            self.path.parent.mkdir(0o770, parents=True, exist_ok=True)
            self.path.touch()
            with self.path.open("r+b") as file:
                file.seek(self._spilled * self.width)
                file.write(new)
            if not self._resident:
                self._set(self._map(count), self._blank(self._fresh))
                self._fresh = 0
            self._checksum.update(new)
            self._spilled = count
        return self._checksum.hexdigest()

    def load(self, count: int, checksum: str) -> None:
        """Take the file's first `count` rows. Raises ValueError or OSError unless they are as they were spilled."""
        if not count:
            return
        left, buffer = count * self.width, memoryview(bytearray(READ_BYTES))
        kept = self._blank(2 * count if self._resident else 0)  # the room to grow costs nothing until it is used
        with self.path.open("rb", buffering=0) as file:  # read, not mapped, so that checking costs no memory
            while left and (size := file.readinto(buffer[:left])):
                self._checksum.update(buffer[:size])
                if self._resident:
                    start = count * self.width - left
                    kept.reshape(-1)[start : start + size] = buffer[:size]
                left -= size
        if left or self._checksum.hexdigest() != checksum:
            raise ValueError(f"{self.path.name} does not match its checksum")
        self._set(self._blank(0) if self._resident else self._map(count), kept)
        self._fresh, self._spilled = count * self._resident, count

    def release(self) -> None:
        """Give back the memory of the file's pages. They are read in again when needed."""
        if (mapping := self.mapping) is not None and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)

    def unmap(self, keep: bool) -> None:
        """See `close_rows`. The mapping and its file close with the last view of them."""
        filed, fresh = self.parts
        if keep:
            (copy := self._blank(len(filed)))[:] = filed
            copy.flags.writeable = False  # as the mapping was, so that the same compiled kernels serve
        self._held, self.mapping = (copy, fresh) if keep else None, None

    def _map(self, count: int) -> Bytes:
        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            mapping = _Mapping(descriptor, count * self.width, access=mmap.ACCESS_READ)
        except BaseException:
            os.close(descriptor)
            raise
        mapping.descriptor, self.mapping = descriptor, mapping
        weakref.finalize(mapping, os.close, descriptor)
        _ever_mapped.add(weakref.ref(self, _ever_mapped.discard))
        return np.frombuffer(mapping, np.uint8).reshape(count, self.width)
