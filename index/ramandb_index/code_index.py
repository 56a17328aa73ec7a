"""The public index of codes of one length."""

import functools
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramandb_index import hamming_batch, ranking, workers
from ramandb_index import search as running
from ramandb_index.comparison import (
    ALL_ROWS,
    DEFAULT_BAND,
    MOST_BITS,
    NO_SPANS,
    WORD_BYTES,
    Comparison,
    aligned_bytes,
    check_packed,
    frozen,
    pad_to_words,
    whole_number,
)

Found = tuple[NDArray[np.int64], NDArray[Any]]


class CodeIndex:
    """Exact search among codes of `bits` bits, packed as `numpy.packbits` does. Ids count from 0 in order of adding.

    `metric` is "hamming", "levenshtein" or "damerau" (optimal string alignment). The last two give the cheapest
    alignment within `band` bits of the diagonal; with `band=bits` they are the unbanded distances. Distances are
    int64 counts, or with `normalized=True` float64 counts divided by `bits`. Hits come nearest first, ties by id.

    A large search uses up to `threads` threads (default: every core). Threads may search and add at the same time.
    """

    def __init__(self, bits: int = 2048, *, threads: int | None = None) -> None:
        self._bits = whole_number(bits, "bits", 1)
        if self._bits > MOST_BITS:
            raise ValueError(f"bits is {self._bits:,}; the most is {MOST_BITS:,}")
        self._threads = None if threads is None else whole_number(threads, "threads", 1)
        self._keep = pad_to_words(np.ones(self._bits, np.bool_), 8 * WORD_BYTES)
        self._mask = np.packbits(self._keep)[: -(-self._bits // 8)]
        self._store = np.empty((0, len(self._keep) // 8), np.uint8)
        self._codes = frozen(self._store)  # the filled rows; replaced whole, so that a search needs no lock
        self._adding = threading.Lock()

    @property
    def bits(self) -> int:
        """The length of a code."""
        return self._bits

    def __len__(self) -> int:
        return len(self._codes)

    def add(self, codes: ArrayLike) -> None:
        """Copy in uint8 codes of shape (n, bytes), or one of shape (bytes,). Bits past `bits` are ignored."""
        new = np.atleast_2d(check_packed(codes, "codes", (2, 1), len(self._mask)))
        with self._adding:
            start, stop, width = len(self), len(self) + len(new), self._store.shape[1]
            if stop > len(self._store):
                self._store = aligned_bytes(max(stop, 2 * start) * width).reshape(-1, width)
                self._store[:start] = self._codes
            np.bitwise_and(new, self._mask, out=self._store[start:stop, : len(self._mask)])
            self._codes = frozen(self._store[:stop])

    def search(
        self,
        code: ArrayLike,
        k: int = 10,
        metric: str = "hamming",
        band: int = DEFAULT_BAND,
        *,
        normalized: bool = False,
    ) -> Found:
        """The ids and distances of the `k` nearest codes, or of all if there are fewer.

        One query of shape (bytes,) gives flat arrays. A batch of shape (queries, bytes) gives a row for each query.
        """
        given = check_packed(code, "the query", (1, 2), len(self._mask))
        codes, queries = self._codes, pad_to_words(np.atleast_2d(given) & self._mask)
        k = min(whole_number(k, "k", 0), len(codes))
        ids, distances = np.empty((len(queries), k), np.int64), np.empty((len(queries), k))
        for first in range(0, len(queries), hamming_batch.MOST_QUERIES):
            batch = queries[first : first + hamming_batch.MOST_QUERIES]
            for row, hits in enumerate(self._nearest(codes, batch, k, metric, band), first):
                ids[row], distances[row] = hits
        shape = (*given.shape[:-1], k)
        return ids.reshape(shape), self._scaled(distances, normalized).reshape(shape)

    def within(
        self,
        code: ArrayLike,
        radius: float,
        metric: str = "hamming",
        band: int = DEFAULT_BAND,
        *,
        normalized: bool = False,
    ) -> Found:
        """The ids and distances of every code at most `radius` from one query. `normalized` applies to `radius` too."""
        query = pad_to_words(check_packed(code, "the query", (1,), len(self._mask)) & self._mask)
        if not radius >= 0:
            raise ValueError(f"radius is {radius}; give 0 or more")
        # The product may round to just under a count whose quotient is within the radius, so look one further.
        reach = min(radius * self._bits + 1 if normalized else radius, self._bits)
        codes = self._codes
        ids, counts = running.run_comparison(
            self._compare(codes, query, metric, band), len(codes), self._threads, reach
        )
        distances = self._scaled(counts, normalized)
        return ids[distances <= radius], distances[distances <= radius]

    def _nearest(
        self, codes: NDArray[np.uint8], queries: NDArray[np.uint8], k: int, metric: str, band: int
    ) -> list[ranking.Hits]:
        comparisons = [self._compare(codes, query, metric, band) for query in queries]
        if metric != "hamming" or len(queries) < hamming_batch.FEWEST_QUERIES or k == 0:
            return [running.run_comparison(comparison, k, self._threads) for comparison in comparisons]
        task = functools.partial(hamming_batch.scan, codes, queries, k)
        shares = workers.map_over_rows(task, len(codes), hamming_batch.BYTE_NS * queries.size, self._threads)
        return [ranking.best(ranking.join(parts), k) for parts in zip(*shares, strict=True)]

    def _compare(self, codes: NDArray[np.uint8], query: NDArray[np.uint8], metric: str, band: int) -> Comparison:
        return Comparison(codes, query, self._keep, NO_SPANS, ALL_ROWS, metric, band)

    def _scaled(self, counts: NDArray[np.float64], normalized: bool) -> NDArray[Any]:
        return counts / self._bits if normalized else counts.astype(np.int64)
