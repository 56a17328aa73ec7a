"""Search among codes that each cover only a part of the grid."""

import numpy as np
from numpy.typing import NDArray


def nearest(
    codes: NDArray[np.uint8],
    spans: NDArray[np.int32],
    code: NDArray[np.uint8],
    keep: NDArray[np.bool_],
    k: int,
    metric: str = "hamming",
    band: int = 15,
    allowed: NDArray[np.bool_] | None = None,
    min_shared: int = 64,
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The `k` nearest rows, by distance per bit that is both in `keep` and in the row's span."""
    if metric != "hamming":
        raise ValueError(f"the metric is {metric!r}; choose hamming")
    points = np.arange(len(keep))
    before = np.concatenate([[0], np.cumsum(keep)])
    shared = before[spans[:, 1]] - before[spans[:, 0]]
    from_point = np.packbits(points >= np.arange(len(keep) + 1)[:, None], axis=1)
    masks = from_point[spans[:, 0]] & ~from_point[spans[:, 1]] & np.packbits(keep)
    counts = np.bitwise_count((codes ^ code) & masks).sum(axis=1)
    usable = shared >= max(min_shared, 1)
    ids = np.flatnonzero(usable if allowed is None else usable & allowed)
    distances = counts[ids] / shared[ids]
    order = np.argsort(distances, kind="stable")[:k]
    return ids[order], distances[order]
