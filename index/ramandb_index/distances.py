"""The distance between two codes, and between every two of many."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramandb_index import search, workers
from ramandb_index import search as partial
from ramandb_index.comparison import (
    ALL_ROWS,
    DEFAULT_BAND,
    MOST_BITS,
    NO_SPANS,
    WORD_BYTES,
    Comparison,
    check_packed,
    pad_to_words,
)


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
    comparison = Comparison(
        pad_to_words(np.packbits(short)[None]),
        pad_to_words(np.packbits(long)),
        pad_to_words(np.ones(len(short), np.bool_), 8 * WORD_BYTES),
        NO_SPANS,
        ALL_ROWS,
        metric,
        len(long) if band is None else band,
        extra=extra,
    )
    if metric == "hamming" or len(short) == 0:
        count = int(np.count_nonzero(short != long[: len(short)])) + extra
    else:
        count = int(search.run_comparison(comparison, 1, threads=1)[1][0])
    return count / max(len(long), 1) if normalized else count


def pairwise(
    codes: NDArray[np.uint8],
    spans: NDArray[np.int32] | None = None,
    metric: str = "hamming",
    band: int = DEFAULT_BAND,
    *,
    min_shared: int = partial.MIN_SHARED,
    threads: int | None = None,
    interrupt: Callable[[], None] = lambda: None,
) -> NDArray[np.float64]:
    """The distance per compared bit between every two rows of `codes` (n, bytes), in the order of scipy's `pdist`.

    With `spans` (n, 2), a pair is compared where both spans cover, and gets NaN if that is under `min_shared` bits.
    `interrupt` is called before each row, from any thread, and may raise to stop the work.
    """
    codes = check_packed(codes, "codes", (2,))
    rows, width = codes.shape
    if spans is None:
        spans, min_shared = np.tile(np.array([0, 8 * width], np.int32), (rows, 1)), 1
    blank = np.zeros(width, np.uint8)
    template = partial.compare(codes, spans, blank, np.ones(8 * width, np.bool_), metric, band, None, min_shared)
    kernel, points = search.kernel(metric), np.arange(len(template.keep))
    condensed = np.full(rows * (rows - 1) // 2, np.nan)

    def fill(start: int, stop: int) -> None:
        # Early rows have many later ones to meet, so each goes with its mirror image to even out the shares.
        for row in {row for early in range(start, stop) for row in (early, rows - 1 - early)}:
            interrupt()
            low, high = template.spans[row]
            keep = template.keep & (points >= low) & (points < high)
            comparison = dataclasses.replace(template, code=template.codes[row], keep=keep)
            ids, distances = kernel.scan(comparison, rows, math.inf, row + 1, rows)
            condensed[row * (2 * rows - row - 3) // 2 - 1 + ids] = distances

    workers.map_over_rows(fill, (rows + 1) // 2, rows * kernel.row_ns(template), threads)
    return condensed


def _bits(values: ArrayLike, name: str) -> NDArray[np.bool_]:
    array = np.asarray(values)
    if array.ndim != 1 or not ((array == 0) | (array == 1)).all():
        raise ValueError(f"{name} is not a flat sequence of 0s and 1s; unpack a packed code with numpy.unpackbits")
    if len(array) > MOST_BITS:
        raise ValueError(f"{name} has {len(array):,} bits; the most is {MOST_BITS:,}")
    return array.astype(np.bool_)
