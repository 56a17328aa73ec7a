"""Run a comparison with the right kernel, on as many cores as its size justifies.

Search among codes that each cover only a span of the grid, by chosen bits of the query.
"""

import functools
import importlib
import math
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from ramandb_index import ranking, workers
from ramandb_index.comparison import (
    ALL_ROWS,
    DEFAULT_BAND,
    MOST_BITS,
    WORD_BYTES,
    Comparison,
    check_packed,
    frozen,
    pad_to_words,
    whole_number,
)
from ramandb_index.ranking import Hits


def kernel(metric: str) -> ModuleType:
    """The module with that metric's `scan` and `row_ns`, imported on first use."""
    return importlib.import_module("ramandb_index.hamming" if metric == "hamming" else "ramandb_index.edit")


def run_comparison(comparison: Comparison, k: int, threads: int | None, radius: float = math.inf) -> Hits:
    """The `k` nearest rows within `radius`, nearest first and ties by id."""
    rows, module = len(comparison.codes), kernel(comparison.metric)
    k = min(k, rows)
    limit = math.nextafter(radius, math.inf) if k else 0.0
    task = functools.partial(module.scan, comparison, k, limit)
    return ranking.best(ranking.join(workers.map_over_rows(task, rows, module.row_ns(comparison), threads)), k)


MIN_SHARED = 64  # bits; over fewer, unrelated codes agree by chance too often


def nearest(
    codes: NDArray[np.uint8],
    spans: NDArray[np.int32],
    code: NDArray[np.uint8],
    keep: NDArray[np.bool_],
    k: int,
    metric: str = "hamming",
    band: int = DEFAULT_BAND,
    allowed: NDArray[np.bool_] | None = None,
    min_shared: int = MIN_SHARED,
    threads: int | None = None,
) -> Hits:
    """The ids and distances of the `k` nearest rows of `codes` (n, bytes), nearest first and ties by id.

    Only bits that are both in `keep` (8 * bytes,) and in the row's half-open span (n, 2) are compared, and the
    distance is divided by their number. An edit distance aligns each unbroken run of them on its own. Rows that
    share fewer than `min_shared` bits, or are not `allowed` (n,), are left out, so fewer than `k` may come back.
    """
    comparison = compare(codes, spans, code, keep, metric, band, allowed, min_shared)
    return run_comparison(comparison, whole_number(k, "k", 0), threads)


def compare(
    codes: NDArray[np.uint8],
    spans: NDArray[np.int32],
    code: NDArray[np.uint8],
    keep: NDArray[np.bool_],
    metric: str,
    band: int,
    allowed: NDArray[np.bool_] | None,
    min_shared: int,
) -> Comparison:
    """The arguments of `nearest`, checked and laid out for the kernels."""
    codes = check_packed(codes, "codes", (2,))
    rows, width = codes.shape
    return Comparison(
        pad_to_words(codes),
        pad_to_words(check_packed(code, "the query", (1,), width)),
        pad_to_words(_shaped(keep, "keep", np.bool_, (8 * width,)), 8 * WORD_BYTES),
        _shaped(spans, "spans", np.int32, (rows, 2)),
        ALL_ROWS if allowed is None else _shaped(allowed, "allowed", np.bool_, (rows,)),
        metric,
        band,
        min(max(whole_number(min_shared, "min_shared", 0), 1), MOST_BITS + 1),
    )


def _shaped(values: NDArray, name: str, dtype: type, shape: tuple[int, ...]) -> NDArray:
    array: NDArray = np.asarray(values, dtype)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; these codes need {shape}")
    return frozen(array)
