"""Choose the references to rescore, so that many copies of one substance cannot hide its rivals."""

from collections.abc import Callable

import numpy as np

from ramandb_spectra.spectrum import Flags, Floats, Ids

SHORTLIST = 256  # references; all of a smaller library
DEPTH_SHARE, MAX_DEPTH = 64, 4096  # the codes rank one reference in 64: a library grows mostly by repeats
MIN_SUBSTANCES, MAX_SEARCHES = 8, 5  # with fewer substances than this, search again without them
FRONT_RUNNERS, FRONT_ROWS, OTHER_ROWS = 4, 12, 3  # references kept of each of the first substances, and of the others
# A few references can score this much below the best of many. Substances so near the first get more of them rescored.
CLOSE, CONTENDERS, CONTENDER_ROWS = 0.08, 4, 128


def candidates_of(nearest: Callable[[int, Ids], Ids], substances: Ids) -> Ids:
    """Rows of several substances, nearest code first. `substances` has every row's substance.

    `nearest(k, without)` gives up to k rows by the distance of their codes, none of the substances in `without`.
    """
    depth = min(max(len(substances) // DEPTH_SHARE, SHORTLIST), MAX_DEPTH)
    rows = seen = np.empty(0, np.int64)
    for _ in range(MAX_SEARCHES):
        found = nearest(depth, seen)
        rows = np.concatenate([rows, found])
        if len(found) < depth or len(rows) == len(substances):
            break
        if len(distinct := set(substances[rows].tolist())) >= MIN_SUBSTANCES:
            break
        seen = np.array(sorted(distinct))
    return rows


def shortlist_of(candidates: Ids, substances: Ids, size: int = SHORTLIST) -> Ids:
    """At most `size` candidates, in ascending order: the nearest few of each substance."""
    if len(candidates) > size:
        candidates = candidates[_within_quota(substances[candidates])][:size]
    return np.sort(candidates)


def second_round(candidates: Ids, substances: Ids, best_rows: Ids, scores: Floats) -> Ids | None:
    """The rows to rescore if the shortlist left a close race, and had left some of its references out.

    `best_rows` and `scores` are each substance's on the shortlist, best first.
    """
    if len(candidates) <= SHORTLIST or len(scores) < 2 or scores[1] < scores[0] - CLOSE:
        return None
    ranked = substances[candidates]
    close = substances[best_rows[scores >= scores[0] - CLOSE][:CONTENDERS]]
    rows = np.unique(np.concatenate([best_rows, *(candidates[ranked == each][:CONTENDER_ROWS] for each in close)]))
    return rows if len(rows) > len(best_rows) else None


def _within_quota(ranked: Ids) -> Flags:
    """Whether each entry of a ranking is among the first few of its substance."""
    order = np.argsort(ranked, kind="stable")
    starts = np.flatnonzero(np.diff(ranked[order], prepend=-1))
    counts = np.diff(starts, append=len(ranked))
    quotas = np.full(len(starts), OTHER_ROWS)
    quotas[np.argsort(order[starts])[:FRONT_RUNNERS]] = FRONT_ROWS
    within = np.empty(len(ranked), bool)
    within[order] = np.arange(len(ranked)) < np.repeat(starts + quotas, counts)
    return within
