"""Search and compare codes: the entry points, which check their arguments and choose a kernel."""

import contextlib
import functools
import importlib
import math
import operator
import threading
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramandb_index import hamming, workers
from ramandb_index.comparison import DEFAULT_BAND, METRICS, MIN_SHARED, Comparison, Hits, Spans, aligned_bytes
from ramandb_index.kernel import Bytes, Flags, Words, read_only

Found = tuple[Words, NDArray[Any]]
MOST_BITS = 1 << 24  # far past any spectrum; keeps every position well inside 32 bits


class CodeIndex:
    """Exact search among codes of `bits` bits, packed as `numpy.packbits` does. Ids count from 0 in order of adding.

    `metric` is "hamming", "levenshtein" or "damerau" (optimal string alignment). The last two give the cheapest
    alignment within `band` bits of the diagonal; with `band=bits` they are the unbanded distances. Distances are
    int64 counts, or with `normalized=True` float64 counts divided by `bits`. Hits come nearest first, ties by id.

    A large search uses up to `threads` threads (default: every core). Threads may search and add at the same time.
    """

    def __init__(self, bits: int = 2048, *, threads: int | None = None) -> None:
        self._bits = _whole_number(bits, "bits", 1)
        if self._bits > MOST_BITS:
            raise ValueError(f"bits is {self._bits:,}; the most is {MOST_BITS:,}")
        self._threads = None if threads is None else _whole_number(threads, "threads", 1)
        self._keep = _pad_to_words(np.ones(self._bits, np.bool_))
        self._mask = np.packbits(self._keep)[: -(-self._bits // 8)]
        self._store = np.empty((0, len(self._keep) // 8), np.uint8)
        self._codes = read_only(self._store)  # the filled rows; replaced whole, so that a search needs no lock
        self._adding = threading.Lock()

    @property
    def bits(self) -> int:
        """The length of a code."""
        return self._bits

    def __len__(self) -> int:
        return len(self._codes)

    def add(self, codes: ArrayLike) -> None:
        """Copy in uint8 codes of shape (n, bytes), or one of shape (bytes,). Bits past `bits` are ignored."""
        new = np.atleast_2d(_check_packed(codes, "codes", (2, 1), len(self._mask)))
        with self._adding:
            start, stop, width = len(self), len(self) + len(new), self._store.shape[1]
            if stop > len(self._store):
                self._store = aligned_bytes(max(stop, 2 * start) * width).reshape(-1, width)
                self._store[:start] = self._codes
            np.bitwise_and(new, self._mask, out=self._store[start:stop, : len(self._mask)])
            self._codes = read_only(self._store[:stop])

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
        given = _check_packed(code, "the query", (1, 2), len(self._mask))
        codes, queries = self._codes, _pad_to_words(np.atleast_2d(given) & self._mask)
        k = min(_whole_number(k, "k", 0), len(codes))
        ids, distances = np.empty((len(queries), k), np.int64), np.empty((len(queries), k))
        for first in range(0, len(queries), hamming.MOST_QUERIES):
            batch = queries[first : first + hamming.MOST_QUERIES]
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
        query = _check_packed(code, "the query", (1,), len(self._mask)) & self._mask
        if not radius >= 0:
            raise ValueError(f"radius is {radius}; give 0 or more")
        # The product may round to just under a count whose quotient is within the radius, so look one further.
        reach = min(radius * self._bits + 1 if normalized else radius, self._bits)
        comparison = _compare(self._codes, query, self._keep, metric, band)
        ids, counts = _run_comparison(comparison, len(comparison.codes), self._threads, reach)
        distances = self._scaled(counts, normalized)
        return ids[distances <= radius], distances[distances <= radius]

    def _nearest(self, codes: Bytes, queries: Bytes, k: int, metric: str, band: int) -> list[Hits]:
        comparisons = [_compare(codes, query, self._keep, metric, band) for query in queries]
        if metric != "hamming" or len(queries) < hamming.FEWEST_QUERIES or k == 0:
            return [_run_comparison(comparison, k, self._threads) for comparison in comparisons]
        task = functools.partial(hamming.scan_batch, codes, queries, k)
        shares = workers.map_over_rows(task, len(codes), hamming.BATCH_BYTE_NS * queries.size, self._threads)
        return [_best_hits(parts, k) for parts in zip(*shares, strict=True)]

    def _scaled(self, counts: NDArray[np.float64], normalized: bool) -> NDArray[Any]:
        return counts / self._bits if normalized else counts.astype(np.int64)


def nearest(
    codes: Bytes,
    spans: Spans,
    code: Bytes,
    keep: Flags,
    k: int,
    metric: str = "hamming",
    band: int = DEFAULT_BAND,
    allowed: Flags | None = None,
    min_shared: int = MIN_SHARED,
    threads: int | None = None,
) -> Hits:
    """The ids and distances of the `k` nearest rows of `codes` (n, bytes), nearest first and ties by id.

    Only bits that are both in `keep` (8 * bytes,) and in the row's half-open span (n, 2) are compared, and the
    distance is divided by their number. An edit distance aligns each unbroken run of them on its own. Rows that
    share fewer than `min_shared` bits, or are not `allowed` (n,), are left out, so fewer than `k` may come back.
    """
    codes = _check_packed(codes, "codes", (2,))
    code, keep = _check_packed(code, "the query", (1,), codes.shape[1]), _shaped(keep, "keep", bool, 8 * codes.shape[1])
    comparison = _within_spans(_compare(codes, code, keep, metric, band), spans, min_shared)
    if allowed is not None:
        comparison = comparison._replace(allowed=_shaped(allowed, "allowed", bool, len(codes)))
    return _run_comparison(comparison, _whole_number(k, "k", 0), threads)


def pairwise(
    codes: NDArray[np.uint8],
    spans: NDArray[np.int32] | None = None,
    metric: str = "hamming",
    band: int = DEFAULT_BAND,
    *,
    min_shared: int = MIN_SHARED,
    threads: int | None = None,
    interrupt: Callable[[], None] = lambda: None,
) -> NDArray[np.float64]:
    """The distance per compared bit between every two rows of `codes` (n, bytes), in the order of scipy's `pdist`.

    With `spans` (n, 2), a pair is compared where both spans cover, and gets NaN if that is under `min_shared` bits.
    `interrupt` is called before each row, from any thread, and may raise to stop the work.
    """
    codes = _check_packed(codes, "codes", (2,))
    rows, width = codes.shape
    if spans is None:
        spans, min_shared = np.tile(np.array([0, 8 * width], np.int32), (rows, 1)), 1
    template = _compare(codes, np.zeros(width, np.uint8), np.ones(8 * width, bool), metric, band)
    template = _within_spans(template, spans, min_shared)
    module, points = _module_of(metric), np.arange(len(template.keep))
    condensed = np.full(rows * (rows - 1) // 2, np.nan)

    def fill(start: int, stop: int) -> None:
        # Early rows have many later ones to meet, so each goes with its mirror image to even out the shares.
        for row in {row for early in range(start, stop) for row in (early, rows - 1 - early)}:
            interrupt()
            low, high = template.spans[row]
            keep = template.keep & (points >= low) & (points < high)
            comparison = template._replace(code=template.codes[row], keep=keep)
            ids, distances = module.scan(comparison, rows, math.inf, row + 1, rows)
            condensed[row * (2 * rows - row - 3) // 2 - 1 + ids] = distances

    workers.map_over_rows(fill, (rows + 1) // 2, rows * module.row_ns(template), threads)
    return condensed


def distance(
    a: ArrayLike, b: ArrayLike, metric: str = "hamming", band: int | None = DEFAULT_BAND, *, normalized: bool = False
) -> float:
    """The distance between two sequences of 0s and 1s (not packed), which may differ in length.

    Hamming counts each bit that only one of them has as a difference. For "levenshtein" and "damerau", `band=None`
    allows any alignment, and a band narrower than the difference in length is widened to it, since no alignment
    would fit otherwise. The result is a count, or with `normalized=True` that count divided by the longer length.
    """
    short, long = sorted((_bits(a, "a"), _bits(b, "b")), key=len)
    extra = len(long) - len(short)
    band = len(long) if band is None else band
    comparison = _compare(np.packbits(short)[None], np.packbits(long), np.ones(len(short), bool), metric, band)
    if metric == "hamming" or len(short) == 0:
        count = int(np.count_nonzero(short != long[: len(short)])) + extra
    else:
        count = int(_run_comparison(comparison._replace(extra=extra), 1, threads=1)[1][0])
    return count / max(len(long), 1) if normalized else count


def _run_comparison(comparison: Comparison, k: int, threads: int | None, radius: float = math.inf) -> Hits:
    """The `k` nearest rows within `radius`, nearest first and ties by id, on as many cores as the size justifies."""
    rows, module = len(comparison.codes), _module_of(comparison.metric)
    k = min(k, rows)
    limit = math.nextafter(radius, math.inf) if k else 0.0
    task = functools.partial(module.scan, comparison, k, limit)
    return _best_hits(workers.map_over_rows(task, rows, module.row_ns(comparison), threads), k)


def _best_hits(parts: Sequence[Hits], k: int) -> Hits:
    """The nearest `k` of the hits of consecutive ranges of rows, nearest first and ties by id."""
    ids, distances = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    order = distances.argsort(kind="stable")[:k]
    return ids[order], distances[order]


def _module_of(metric: str) -> ModuleType:
    """The module with that metric's `scan` and `row_ns`. That of the edit distances is imported on first use."""
    return hamming if metric == "hamming" else importlib.import_module("ramandb_index.edit")


def _compare(codes: Bytes, code: Bytes, keep: Flags, metric: str, band: int) -> Comparison:
    """Check the metric and the band, and lay the arrays out for the kernels."""
    if metric not in METRICS:
        raise ValueError(f"the metric is {metric!r}; choose one of {', '.join(METRICS)}")
    band = min(_whole_number(band, "band", 0), MOST_BITS)
    return Comparison(_pad_to_words(codes), _pad_to_words(code), _pad_to_words(keep), metric, band)


def _within_spans(comparison: Comparison, spans: Spans, min_shared: int) -> Comparison:
    min_shared = min(max(_whole_number(min_shared, "min_shared", 0), 1), MOST_BITS + 1)
    return comparison._replace(spans=_shaped(spans, "spans", np.int32, len(comparison.codes), 2), min_shared=min_shared)


def _whole_number(value: Any, name: str, least: int) -> int:
    with contextlib.suppress(TypeError):
        if operator.index(value) >= least:
            return operator.index(value)
    raise ValueError(f"{name} is {value!r}; give a whole number, {least} or more")


def _check_packed(codes: ArrayLike, name: str, dimensions: tuple[int, ...], width: int | None = None) -> Bytes:
    """`codes` as an array, if it holds packed codes of `width` bytes in one of the given numbers of dimensions."""
    array = np.asarray(codes)
    if array.dtype != np.uint8 or array.ndim not in dimensions or width not in (None, array.shape[-1]):
        shapes = " or ".join(f"({'n, ' * (count - 1)}{width or 'bytes'})" for count in dimensions)
        raise ValueError(
            f"{name} is {array.dtype} of shape {array.shape}; give uint8 of shape {shapes}, as numpy.packbits returns"
        )
    if 8 * array.shape[-1] > MOST_BITS:
        raise ValueError(f"{name} has {8 * array.shape[-1]:,} bits to a code; the most is {MOST_BITS:,}")
    return array


def _pad_to_words(array: NDArray[Any]) -> NDArray[Any]:
    """Bytes or bits, read-only and padded with zeros to whole words, which the kernels read. Copied only if need be."""
    if missing := -array.shape[-1] % (64 if array.dtype == np.bool_ else 8):
        array = np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, missing)])
    return read_only(array)


def _shaped(values: NDArray, name: str, dtype: type, *shape: int) -> NDArray:
    array: NDArray = np.asarray(values, dtype)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; these codes need {shape}")
    return read_only(array)


def _bits(values: ArrayLike, name: str) -> Flags:
    array = np.asarray(values)
    if array.ndim != 1 or not ((array == 0) | (array == 1)).all():
        raise ValueError(f"{name} is not a flat sequence of 0s and 1s; unpack a packed code with numpy.unpackbits")
    if len(array) > MOST_BITS:
        raise ValueError(f"{name} has {len(array):,} bits; the most is {MOST_BITS:,}")
    return array.astype(np.bool_)
