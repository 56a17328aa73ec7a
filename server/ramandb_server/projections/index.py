"""The rows of all references, and the searches over them."""

import contextlib
import threading
import uuid
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ramandb_index.comparison import aligned_bytes
from ramandb_index.hamming_spans import Keys, nearest_keys
from ramandb_index.kernel import kernel, read_only
from ramandb_index.search import nearest
from ramandb_server.projections.columns import Column
from ramandb_server.projections.rows import Bytes, Rows
from ramandb_spectra.core import Flags, Ids
from ramandb_spectra.matching.profile import SIGNAL_LEVELS, SIGNAL_ZERO, UNMEASURED
from ramandb_spectra.matching.references import ReferenceArrays

Ranking = tuple[Ids, NDArray[np.float64]]

SCANNED = ("code", "span")  # every search reads all of these
SPILL_ROWS = 16_384  # about 70 MB of rows at the default grid
SCAN_ROWS = 32_768  # signals are scanned this many at a time, and their pages released in between
PREFIX_BYTES = 128  # of a code; on the default grid, the fingerprint region: up to 1,890 cm⁻¹
SCOPE_BYTES = 2**22  # of a scope with a list for each scan; it also keeps a large library's blocks short
MIN_SHARED = 16  # grid points; over fewer, a correlation means nothing


@dataclass(frozen=True)
class Scope:
    """Which rows a search may return: those of the first `count` that are `allowed` (all, if None).

    For a block of scans, `allowed` may have a list for each. Discriminants then learn from the rows that are `taught`.
    """

    count: int
    allowed: Flags | None = None
    taught: Flags | None = None

    def of_scan(self, place: int) -> "Scope":
        return self if self.allowed is None or self.allowed.ndim == 1 else Scope(self.count, self.allowed[place])

    def part(self, start: int, stop: int) -> Flags | None:
        return None if self.allowed is None else self.allowed[..., start:stop]


class ReferenceIndex(Protocol):
    """One thread appends and saves while others search. Rankings are exact, lowest first, with ties by row."""

    def append(self, row: Mapping[str, Any]) -> None:
        """Add a row, which every search that starts later sees. Never fails: the event is already in the log."""

    def nearest(self, scope: Scope, code: Bytes, keep: Flags, k: int, metric: str, band: int) -> Ranking:
        """The k rows with the least distance per compared bit."""

    def shortlist(self, scope: Scope, codes: Bytes, keeps: Flags, k: int) -> Keys:
        """As `nearest` by Hamming distance, for a block of queries: the keys of `ramandb_index.hamming_spans`."""

    def correlate(self, scope: Scope, weights: NDArray[np.float32], keep: Flags, k: int) -> Ranking:
        """The k rows with the least 1 − r, r being the Pearson correlation of their signals with the weights."""

    def take(self, rows: Ids, *parts: str) -> list[Bytes]:
        """For each part named, the bytes of those rows."""

    def table(self, rows: Ids, part: str) -> ReferenceArrays:
        """One part of at least those rows, for the matcher. A row of -1 is skipped."""

    def save(self) -> Any:
        """Write the rows out, and give what `Indexes.load` needs to find them, in values that msgpack takes."""


class Indexes(Protocol):
    """Where indexes live: in this process, or spread over others.

    `positions` has the event that holds each row, and gets its entry before the row is appended.
    """

    def create(self, widths: Mapping[str, int], positions: Column) -> ReferenceIndex: ...

    def load(self, widths: Mapping[str, int], positions: Column, saved: Any) -> ReferenceIndex:
        """Raises ValueError, KeyError or OSError if what was saved cannot be used."""


def merge_rankings(rankings: Iterable[Ranking], k: int) -> Ranking:
    """The best k of several rankings."""
    found = list(rankings)
    if len(found) == 1:
        return found[0]
    rows = np.concatenate([np.empty(0, np.int64), *(ranking[0] for ranking in found)])
    costs = np.concatenate([np.empty(0), *(ranking[1] for ranking in found)])
    order = np.lexsort((rows, costs))[:k]
    return rows[order], costs[order]


def copy_table(index: ReferenceIndex, rows: Ids, part: str) -> ReferenceArrays:
    """A table for an index whose rows cannot be read in place."""
    wanted = np.unique(rows[rows >= 0])
    stored, spans = index.take(wanted, part, "span")
    return ReferenceArrays.of(stored, spans.view("<i4"), rows=wanted)


class LocalIndex:
    """A `ReferenceIndex` in this process, with a file for each part in a folder of its own."""

    def __init__(self, folder: Path, widths: Mapping[str, int]) -> None:
        self.folder = folder
        self._parts = {
            part: Rows(folder / f"{part}.rows", width, resident=part in SCANNED) for part, width in widths.items()
        }
        self._prefixes = CodePrefixes()
        self.count = 0

    def append(self, row: Mapping[str, Any]) -> None:
        for part, rows in self._parts.items():
            rows.append(row[part])
        self.count += 1
        if self.count % SPILL_ROWS == 0:
            with contextlib.suppress(OSError):  # on a full disk they stay in memory until the next try
                self.save()

    def nearest(self, scope: Scope, code: Bytes, keep: Flags, k: int, metric: str, band: int) -> Ranking:
        codes, spans = self._parts["code"].between(0, scope.count), self._spans(0, scope.count)
        return nearest(codes, spans, code, keep, k, metric, band, scope.part(0, scope.count))

    def shortlist(self, scope: Scope, codes: Bytes, keeps: Flags, k: int) -> Keys:
        stored, allowed = self._parts["code"].between(0, scope.count), scope.part(0, scope.count)
        lists = None if allowed is None else np.atleast_2d(allowed)
        if stored.shape[1] > PREFIX_BYTES and not keeps[:, 8 * PREFIX_BYTES :].any():
            stored, codes, keeps = self._prefixes.of(stored), codes[:, :PREFIX_BYTES], keeps[:, : 8 * PREFIX_BYTES]
        return nearest_keys(stored, self._spans(0, scope.count), codes, keeps, k, lists)

    def correlate(self, scope: Scope, weights: NDArray[np.float32], keep: Flags, k: int) -> Ranking:
        signals, rankings = self._parts["signal"], []
        for start in range(0, scope.count, SCAN_ROWS):
            stop = min(start + SCAN_ROWS, scope.count)
            stored, spans = signals.between(start, stop), self._spans(start, stop)
            rows, costs = correlate(stored, spans, weights, keep, k, scope.part(start, stop))
            rankings.append((rows + start, costs))
            if scope.count > SCAN_ROWS:
                signals.release()
        return merge_rankings(rankings, k)

    def take(self, rows: Ids, *parts: str) -> list[Bytes]:
        return [(Rows.read if self._is_unmapped(part) else Rows.take)(self._parts[part], rows) for part in parts]

    def table(self, rows: Ids, part: str) -> ReferenceArrays:
        if self._is_unmapped(part):
            return copy_table(self, rows, part)
        older, newer = self._parts[part].parts
        return ReferenceArrays.of(older, self._spans(0, self.count), newer)

    def save(self) -> Any:
        checksums = {part: rows.spill() for part, rows in self._parts.items()}
        return {"folder": self.folder.name, "count": self.count, "checksums": checksums}

    def load(self, count: int, checksums: Mapping[str, str]) -> None:
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda part: self._parts[part].load(count, checksums[part]), self._parts))
        self.count = count

    def _is_unmapped(self, part: str) -> bool:
        return part == "signal" and self.count > SCAN_ROWS  # they are half of a large index, and seldom read twice

    def _spans(self, start: int, stop: int) -> NDArray[np.int32]:
        return self._parts["span"].between(start, stop).view("<i4")


@dataclass(frozen=True)
class LocalIndexes:
    """Indexes in this process, with their files under `folder`."""

    folder: Path

    def create(self, widths: Mapping[str, int], positions: Column) -> LocalIndex:
        return LocalIndex(self.folder / f"index-{uuid.uuid4().hex}", widths)

    def load(self, widths: Mapping[str, int], positions: Column | None, saved: Any) -> LocalIndex:
        if "folder" not in (saved or ()):
            raise ValueError("its index was kept in shards")
        index = LocalIndex(self.folder / saved["folder"], widths)
        index.load(saved["count"], saved["checksums"])
        return index


class CodePrefixes:
    """A copy of the start of every code, for the many scans that end there. Only a search for such a scan fills it.

    A search of a large library is bound by memory, and reads contiguous rows twice as fast as parts of wider ones.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rows, self._filled = aligned_bytes(0).reshape(0, PREFIX_BYTES), 0

    def of(self, codes: Bytes) -> Bytes:
        """`codes` are always the first rows of one table that only grows."""
        count = len(codes)
        with self._lock:
            if count > len(self._rows):  # the room to grow costs nothing until it is used
                self._rows, self._filled = aligned_bytes(2 * count * PREFIX_BYTES).reshape(-1, PREFIX_BYTES), 0
            if count > self._filled:
                self._rows[self._filled : count], self._filled = codes[self._filled :, :PREFIX_BYTES], count
            return self._rows[:count]


def correlate(
    signals: Bytes, spans: NDArray[np.int32], weights: NDArray[np.float32], keep: Flags, k: int, allowed: Flags | None
) -> Ranking:
    """The k rows with the least 1 − r, where r is the Pearson correlation over the range that a pair shares."""
    counted = keep.astype(np.float32)
    kept = np.where(keep, weights, 0).astype(np.float64)
    kept = (kept / (np.abs(kept).max() or 1.0)).astype(np.float32)
    costs = np.empty(len(signals))
    _costs(read_only(signals), read_only(spans), kept, counted, costs)
    rows = np.flatnonzero((costs < np.inf) if allowed is None else (costs < np.inf) & allowed)
    if len(rows) > k:
        rows = rows[costs[rows] <= np.partition(costs[rows], k - 1)[k - 1]]
    rows = rows[np.argsort(costs[rows], kind="stable")[:k]]
    return rows, costs[rows]


@kernel(fastmath={"reassoc", "contract"})
def _costs(signals: np.ndarray, spans: np.ndarray, kept: np.ndarray, counted: np.ndarray, costs: np.ndarray) -> None:
    for row in range(len(signals)):
        low, high = spans[row, 0], spans[row, 1]
        stored, query, count = signals[row, low:high], kept[low:high], counted[low:high]
        n = total = squares = products = query_total = query_squares = np.float32(0)
        for i in range(len(stored)):
            weight = count[i] * np.float32(stored[i] != UNMEASURED)
            root = (np.float32(stored[i]) - np.float32(SIGNAL_ZERO)) * np.float32(1 / SIGNAL_LEVELS)
            value, asked = root * abs(root) * weight, query[i] * weight
            n += weight
            total += value
            squares += value * value
            products += value * asked
            query_total += asked
            query_squares += asked * asked
        costs[row] = np.inf
        if n >= MIN_SHARED:
            spread = (squares - total * total / n) * (query_squares - query_total * query_total / n)
            if spread > 0:
                costs[row] = 1 - min((products - total * query_total / n) / np.sqrt(spread), 1.0)
