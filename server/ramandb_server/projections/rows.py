"""Fixed-width rows: the older ones in a memory-mapped file, the newest in memory."""

import mmap
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xxhash
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
READ_BYTES = 2**20  # fits the processor's cache, where hashing is quickest


class Rows:
    """One thread appends and spills while others read. Appending cannot fail, whatever the disk does."""

    def __init__(self, path: Path, width: int) -> None:
        self.path, self.width = path, width
        self._checksum = xxhash.xxh3_128()
        self._mapping: mmap.mmap | None = None
        self._set(self._blank(0), self._blank(0))
        self._fresh = 0

    def _blank(self, rows: int) -> Bytes:
        return np.empty((rows, self.width), np.uint8)

    def _set(self, filed: Bytes, fresh: Bytes) -> None:
        self._parts = filed, fresh  # one assignment, so that a reader sees a matching pair
        self._flat = fresh.reshape(-1).data

    def __len__(self) -> int:
        return len(self._parts[0]) + self._fresh

    def append(self, row: bytes) -> None:
        start = self._fresh * self.width
        if start == len(self._flat):
            filed, fresh = self._parts
            grown = self._blank(4 * self._fresh + 256)
            grown[: self._fresh] = fresh
            self._set(filed, grown)
        self._flat[start : start + self.width] = row
        self._fresh += 1

    def segments(self, count: int) -> Iterator[tuple[int, Bytes]]:
        """The first `count` rows as contiguous pieces, each with the number of its first row."""
        filed, fresh = self._parts
        if count and len(filed):
            yield 0, filed[:count]
        if count > len(filed):
            yield len(filed), fresh[: count - len(filed)]

    def between(self, start: int, stop: int) -> Bytes:
        """Rows `start` to `stop`, without a copy unless they lie both in the file and in memory."""
        filed, fresh = self._parts
        split = len(filed)
        if stop <= split:
            return filed[start:stop]
        if start >= split:
            return fresh[start - split : stop - split]
        return np.concatenate([filed[start:], fresh[: stop - split]])

    def take(self, rows: NDArray[np.int64]) -> Bytes:
        filed, fresh = self._parts
        old = rows < len(filed)
        if old.all():
            return filed.take(rows, axis=0)
        if not old.any():
            return fresh.take(rows - len(filed), axis=0)
        taken = self._blank(len(rows))
        taken[old], taken[~old] = filed[rows[old]], fresh[rows[~old] - len(filed)]
        return taken

    def spill(self) -> str:
        """Move the rows in memory to the file, and give its checksum. After an OSError they are still in memory."""
        filed, fresh = self._parts
        if self._fresh:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.touch()
            with self.path.open("r+b") as file:
                file.seek(filed.nbytes)
                file.write(fresh[: self._fresh].data)
            mapped = self._map(len(self))
            self._checksum.update(fresh[: self._fresh].data)
            self._set(mapped, self._blank(self._fresh))
            self._fresh = 0
        return self._checksum.hexdigest()

    def load(self, count: int, checksum: str) -> None:
        """Map the file's first `count` rows. Raises ValueError or OSError unless they are as they were spilled."""
        if not count:
            return
        left, buffer = count * self.width, memoryview(bytearray(READ_BYTES))
        with self.path.open("rb", buffering=0) as file:  # read, not mapped, so that checking costs no memory
            while left and (size := file.readinto(buffer[:left])):
                self._checksum.update(buffer[:size])
                left -= size
        if left or self._checksum.hexdigest() != checksum:
            raise ValueError(f"{self.path.name} does not match its checksum")
        self._set(self._map(count), self._blank(0))

    def release(self) -> None:
        """Give back the memory of the file's pages. They are read in again when needed."""
        if self._mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            self._mapping.madvise(mmap.MADV_DONTNEED)

    def _map(self, count: int) -> Bytes:
        with self.path.open("rb") as file:
            self._mapping = mmap.mmap(file.fileno(), count * self.width, access=mmap.ACCESS_READ)
        return np.frombuffer(self._mapping, np.uint8).reshape(count, self.width)
