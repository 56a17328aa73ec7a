"""Choose the references to rescore, so that many copies of one substance cannot hide its rivals."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]

SHORTLIST = 256  # references; all of a smaller library
DEPTH_SHARE, MAX_DEPTH = 32, 4096  # the codes rank one reference in 32: a library grows mostly by repeats
FRONT_RUNNERS, FRONT_ROWS, OTHER_ROWS = 4, 24, 4  # references kept of each of the first substances, and of the others
MIN_SUBSTANCES, MAX_SEARCHES = 8, 5  # with fewer substances than this, search again without them


def shortlist_of(nearest: Callable[[int, Ids], Ids], substances: Ids) -> Ids:
    """Rows in ascending order. `substances` has every row's substance.

    `nearest(k, without)` gives up to k rows by the distance of their codes, none of the substances in `without`.
    """
    depth = min(max(len(substances) // DEPTH_SHARE, SHORTLIST), MAX_DEPTH)
    rows = seen = np.empty(0, np.int64)
    for _ in range(MAX_SEARCHES):
        found = nearest(depth, seen)
        rows = np.concatenate([rows, found])
        if len(found) < depth or len(seen := np.unique(substances[rows])) >= MIN_SUBSTANCES:
            break
    if len(rows) > SHORTLIST:
        rows = rows[_within_quota(substances[rows])][:SHORTLIST]
    return np.sort(rows)


def _within_quota(ranked: Ids) -> NDArray[np.bool_]:
    """Whether each entry of a ranking is among the first few of its substance."""
    order = np.argsort(ranked, kind="stable")
    starts = np.flatnonzero(np.diff(ranked[order], prepend=-1))
    counts = np.diff(starts, append=len(ranked))
    quotas = np.full(len(starts), OTHER_ROWS)
    quotas[np.argsort(order[starts])[:FRONT_RUNNERS]] = FRONT_ROWS
    within = np.empty(len(ranked), bool)
    within[order] = np.arange(len(ranked)) < np.repeat(starts + quotas, counts)
    return within
