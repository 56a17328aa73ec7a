"""The kernels' arguments: which rows, which of their bits, and which distance. Checked here, as kernels do not."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

METRICS = ("hamming", "levenshtein", "damerau")
DEFAULT_BAND = 15  # bits; allows more shift than a calibrated instrument has, and the time grows with the band
MOST_BITS = 1 << 24  # far past any spectrum; keeps every position well inside 32 bits
WORD_BYTES = 8  # the kernels read rows in whole words


@dataclass(frozen=True)
class Comparison:
    """One query against rows of packed codes.

    Without spans, a distance is a count of edits over the bits in `keep`. With them, it is taken over the bits that
    are also in the row's span, and divided by their number; rows that have fewer than `min_shared` are left out.
    """

    codes: NDArray[np.uint8]  # (rows, width), as `pad_to_words` returns
    code: NDArray[np.uint8]  # likewise; as wide as a row, unless `extra` makes it longer
    keep: NDArray[np.bool_]  # (8 * width,)
    spans: NDArray[np.int32]  # (rows, 2), or NO_SPANS
    allowed: NDArray[np.bool_]  # (rows,), or ALL_ROWS
    metric: str
    band: int
    min_shared: int = 1
    extra: int = 0  # bits by which the query is longer than the rows; only for edit distances without spans

    def __post_init__(self) -> None:
        if self.metric not in METRICS:
            raise ValueError(f"the metric is {self.metric!r}; choose one of {', '.join(METRICS)}")
        vars(self)["band"] = min(whole_number(self.band, "band", 0), MOST_BITS)


def whole_number(value: Any, name: str, least: int) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    try:
        if operator.index(value) >= least:
            return operator.index(value)
    except TypeError:
        pass
    raise ValueError(f"{name} is {value!r}; give a whole number, {least} or more")


def check_packed(
    codes: ArrayLike, name: str, dimensions: tuple[int, ...], width: int | None = None
) -> NDArray[np.uint8]:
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


def pad_to_words(array: NDArray[Any], unit: int = WORD_BYTES) -> NDArray[Any]:
    """A `frozen` array whose last axis is padded with zeros to a multiple of `unit`. It is copied only if need be."""
    if missing := -array.shape[-1] % unit:
        array = np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, missing)])
    return frozen(array)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous read-only view, since numba would compile each kernel again for every mix of writable arguments."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def aligned_bytes(size: int) -> NDArray[np.uint8]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    block = np.zeros(size + 64, np.uint8)
    return block[-block.ctypes.data % 64 :][:size]


NO_SPANS = frozen(np.empty((0, 2), np.int32))
ALL_ROWS = frozen(np.empty(0, np.bool_))
