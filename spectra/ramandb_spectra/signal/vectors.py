"""Small operations on one vector, for kernels.

NumPy's own take numba seconds to compile, and most of them run slower than these loops. A loop here counts from 0
along a slice, since any other index is tested for being negative, and that keeps it from using vector instructions.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ramandb_index.kernel import kernel
from ramandb_spectra.core import Floats, Ids, Singles

Record = Any  # one element of a structured array, whose fields a kernel reads as attributes
Records = NDArray[np.void]
Array = NDArray[Any]

# The matcher's kernels divide by zero as NumPy does, and may sum in any order.
numeric = kernel(error_model="numpy", fastmath={"reassoc", "contract"})
# For kernels that allocate no array, and so can skip the reference counting of each slice that they take.
in_place = kernel(error_model="numpy", fastmath={"reassoc", "contract"}, _nrt=False)
_PLACE_BITS = 20  # low bits of a score's mantissa that are replaced by its place, to break ties


def record(**fields: Any) -> np.dtype:
    """The type of a structured array that kernels can take."""
    return np.dtype(list(fields.items()), align=True)


@in_place
def fill(values: Array, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@in_place
def copy(source: Array, target: Array) -> None:
    """Copy as many values as the shorter one has."""
    for i in range(min(len(source), len(target))):
        target[i] = source[i]


@kernel(fastmath=True)
def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest of some finite values."""
    least = greatest = values[0]
    for i in range(len(values)):
        least = values[i] if values[i] < least else least
        greatest = values[i] if values[i] > greatest else greatest
    return least, greatest


@in_place
def dot(a: Singles, b: Singles) -> float:
    """Over as many values as the shorter one has."""
    total = np.float32(0)
    for i in range(min(len(a), len(b))):
        total += a[i] * b[i]
    return np.float64(total)


@in_place
def count_below(ascending: Array, value: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


@in_place
def nth_least(values: Floats, n: int) -> float:
    """The value at place `n` if they were sorted, by Hoare's selection. This reorders the values."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[n], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < n else low, j if n < i else high
    return values[n]


@numeric
def median(values: Floats) -> float:
    """This reorders the values."""
    return (nth_least(values, (len(values) - 1) // 2) + nth_least(values, len(values) // 2)) / 2


@numeric
def descending(scores: Floats) -> Ids:
    """A stable argsort, highest first, of scores of 0 or more.

    Each is placed by counting the higher ones. For some hundreds that beats sorting, as it has no branch.
    """
    keys, order, bits = np.empty(len(scores), np.int64), np.empty(len(scores), np.int64), scores.view(np.int64)
    for i in range(len(keys)):
        keys[i] = (bits[i] | (1 << _PLACE_BITS) - 1) - i
    for i in range(len(keys)):
        higher = 0
        for j in range(len(keys)):
            higher += keys[j] > keys[i]
        order[higher] = i
    return order


@in_place
def sort_again(scores: Floats, carried: Ids) -> None:
    """A stable insertion sort, highest first, of scores that are nearly sorted. `carried` is reordered with them."""
    for i in range(1, len(scores)):
        score, item, at = scores[i], carried[i], i
        while at and scores[at - 1] < score:
            scores[at], carried[at] = scores[at - 1], carried[at - 1]
            at -= 1
        scores[at], carried[at] = score, item


@numeric
def unpadded(rows: Ids) -> Ids:
    """The rows of a list that is padded with -1 at either end."""
    first, last = 0, len(rows)
    while first < last and rows[first] < 0:
        first += 1
    while first < last and rows[last - 1] < 0:
        last -= 1
    return rows[first:last]
