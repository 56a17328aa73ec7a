"""Choose by their codes the references to rescore, so that many copies of one substance cannot hide its rivals."""

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids
from ramandb_spectra.matching.references import References
from ramandb_spectra.matching.scans import Scans, padded, places_of, take
from ramandb_spectra.signal.vectors import numeric, unpadded

SHORTLIST = 256  # references; all of a smaller library
DEPTH_SHARE, MAX_DEPTH = 64, 4096  # one reference in 64 is fetched, since a library grows mostly by repeats
MIN_SUBSTANCES, MAX_SEARCHES = 8, 5  # with fewer substances than this, search again without them
FRONT_RUNNERS, FRONT_ROWS, OTHER_ROWS = 4, 12, 3  # references kept of each of the first substances, and of the others
# The best of a few references can score CLOSE below the best of many. So up to CONTENDERS substances that are this
# near the top hit get CONTENDER_ROWS references rescored in a second round.
CLOSE, CONTENDERS, CONTENDER_ROWS = 0.08, 4, 128
MOST_RESCORED = SHORTLIST + CONTENDERS * CONTENDER_ROWS


def find_near(scans: Scans, references: References) -> Ids:
    """For each scan, rows of several substances, nearest code first."""
    substances = references.catalogue.substances
    depth = min(max(len(substances) // DEPTH_SHARE, SHORTLIST), MAX_DEPTH)
    near = references.nearest(scans, depth)
    for _ in range(MAX_SEARCHES - 1):
        if not len(again := places_of(_lack_rivals(near, substances))):
            break
        found = references.nearest(take(scans, again), depth, near[again])
        near = padded(near, near.shape[1] + depth)
        near[again, -depth:] = found
    return near


@numeric
def _lack_rivals(near: Ids, substances: Ids) -> Flags:
    """Which scans have rows of too few substances, though their last search gave all that was asked for."""
    lacking, seen = np.zeros(len(near), np.bool_), np.empty(MIN_SUBSTANCES, np.int64)
    for scan in range(len(near) if near.shape[1] < len(substances) else 0):
        count = 0 if near[scan, -1] >= 0 else MIN_SUBSTANCES
        for i in range(near.shape[1]):
            if count == MIN_SUBSTANCES:
                break
            at, seen[count] = 0, substances[near[scan, i]]
            while seen[at] != seen[count]:
                at += 1
            count += at == count
        lacking[scan] = count < MIN_SUBSTANCES
    return lacking


@numeric
def shortlists_of(near: Ids, substances: Ids, size: int) -> Ids:
    """For each scan at most `size` of its near rows: if there are more, the nearest few of each substance."""
    shortlists = np.full((len(near), size), -1)
    for scan in range(len(near)):
        rows, kept = unpadded(near[scan]), 0
        numbers, count = number_substances(rows if len(rows) > size else rows[:0], substances)
        taken = np.zeros(count, np.int64)
        for i in range(len(rows)):
            if count:
                taken[numbers[i]] += 1
                if taken[numbers[i]] > (FRONT_ROWS if numbers[i] < FRONT_RUNNERS else OTHER_ROWS):
                    continue
            shortlists[scan, kept], kept = rows[i], kept + 1
            if kept == size:
                break
    return shortlists


@numeric
def second_rounds(near: Ids, substances: Ids, best_rows: Ids, scores: Floats) -> Ids:
    """The rows to rescore for each scan whose top scores are close, if its shortlist left references out.

    `best_rows` and `scores` are each substance's on the shortlist, best first. The other scans get no rows.
    """
    again = np.full((len(near), MOST_RESCORED), -1)
    for scan in range(len(near)):
        rows, best, count = unpadded(near[scan]), unpadded(best_rows[scan]), 0
        if len(rows) <= SHORTLIST or len(best) < 2 or scores[scan, 1] < scores[scan, 0] - CLOSE:
            continue
        for place in range(min(CONTENDERS, len(best))):
            wanted = CONTENDER_ROWS * (scores[scan, place] >= scores[scan, 0] - CLOSE)
            substance = substances[best[place]]
            for row in rows:
                if wanted and substances[row] == substance:
                    again[scan, count], count, wanted = row, count + (row != best[place]), wanted - 1
        for place in range(len(best) if count else 0):
            again[scan, count + place] = best[place]
        if not count:
            again[scan, 0] = -1
    return again


@numeric
def number_substances(rows: Ids, substances: Ids) -> tuple[Ids, int]:
    """Each row's substance, numbered from 0 in the order in which they first appear, and how many there are."""
    size = 16
    while size < 4 * len(rows):
        size *= 2
    seen, numbers, count = np.zeros((size, 2), np.int32), np.empty(len(rows), np.int64), 0  # a hash table
    for i in range(len(rows)):
        key = substances[rows[i]] + 1
        slot = (key * 0x9E3779B1 >> 12) & (size - 1)
        while seen[slot, 0] and seen[slot, 0] != key:
            slot = (slot + 1) & (size - 1)
        if not seen[slot, 0]:
            seen[slot, 0], seen[slot, 1], count = key, count, count + 1
        numbers[i] = seen[slot, 1]
    return numbers, count
