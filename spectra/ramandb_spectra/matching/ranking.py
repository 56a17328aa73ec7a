"""Rank a library's substances for each scan of a block: codes shortlist, and profiles score."""

from typing import NamedTuple

import numpy as np

from ramandb_spectra.core.spectrum import Floats, Ids
from ramandb_spectra.matching.blocks import no_rows, places_of, put, take
from ramandb_spectra.matching.profile import Geometry
from ramandb_spectra.matching.references import ReferenceArrays, References
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.matching.shortlist import MOST_RESCORED, SHORTLIST, find_near, second_rounds, shortlists_of
from ramandb_spectra.matching.similarity import (
    Query,
    cosines_of,
    cosines_of_pools,
    crowding,
    pool,
    query_of,
)
from ramandb_spectra.signal.vectors import descending, listed, number_substances, numeric, sort_again

POOLED_SUBSTANCES = 6  # pooling adds a few hundredths, which cannot bring a later substance to the front
# A reference that is like many other substances scores well with scans of any of them, so it is marked down by this
# share of its mean score with them. That fades out as its own score passes the second number and nears 1.
CROWDING_COST, CROWDING_FADE = 0.36, 0.92
GLANCE = 80  # references; the codes put a clear match well within these


class Rankings(NamedTuple):
    """For each scan, `rows` has each substance's best reference, best first.

    The first of the `scores` is the cosine of the profiles. The others lie below it by as much as they lost.
    `rescored` are all the rows that were compared, best first, with their `cosines`, and `near` all that were near.
    """

    rows: Ids
    scores: Floats
    rescored: Ids
    cosines: Floats
    near: Ids


def rank(scans: Scans, references: References) -> Rankings:
    substances, near = references.catalogue.substances, find_near(scans, references)
    if near.shape[1] <= SHORTLIST:
        return rescore(scans, references, near)
    rankings = rescore(scans, references, shortlists_of(near, substances, SHORTLIST), near, MOST_RESCORED)
    more = second_rounds(near, substances, rankings.rows, rankings.scores)
    if len(close := places_of(more[:, 0] >= 0)):
        put(rankings, close, rescore(take(scans, close), references, more[close], near[close]))
    return rankings


def glance(scans: Scans, references: References) -> Rankings:
    """Rankings of a few rows, among which a clear match would be. For the searches that follow the first."""
    near = find_near(scans, references)
    return rescore(scans, references, shortlists_of(near, references.catalogue.substances, GLANCE))


def rescore(scans: Scans, references: References, rows: Ids, near: Ids | None = None, width: int = 0) -> Rankings:
    """The ranking of each scan's rows, padded to at least `width`. Its time grows with the square of their number."""
    shape, rows = (len(rows), max(rows.shape[1], width)), np.sort(rows)  # equal scores go by row
    lists = no_rows(*shape), np.zeros(shape), no_rows(*shape), np.zeros(shape)
    rankings = Rankings(*lists, rows if near is None else near)
    _rescore(scans, references.profiles(rows), references.catalogue.substances, references.geometry, rows, rankings)
    return rankings


@numeric
def _rescore(
    scans: Scans, profiles: ReferenceArrays, substances: Ids, geometry: Geometry, rows: Ids, out: Rankings
) -> None:
    for scan in range(len(rows)):
        own = listed(rows[scan])
        if len(own):
            query = _query(scans, scan, geometry)
            lists = out.rows[scan], out.scores[scan], out.rescored[scan], out.cosines[scan]
            _rank_rows(query, profiles, substances, own, *lists)


@numeric
def _query(scans: Scans, scan: int, geometry: Geometry) -> Query:
    return query_of(scans.levels[scan], scans.keep[scan], scans.facts[scan].low, scans.facts[scan].high, geometry)


@numeric
def _rank_rows(
    query: Query,
    profiles: ReferenceArrays,
    substances: Ids,
    rows: Ids,
    first: Ids,
    scores: Floats,
    rescored: Ids,
    each: Floats,
) -> None:
    """A substance scores as its best reference or, if that is higher, as the weighted mean of its references.

    The mean has less noise than any one of them, and less of what is peculiar to one specimen.
    """
    cosines, sizes = cosines_of(query, profiles, rows)
    order, ordered_sizes = descending(cosines), np.empty(len(rows))
    for place in range(len(rows)):
        rescored[place], each[place], ordered_sizes[place] = (
            rows[order[place]],
            cosines[order[place]],
            sizes[order[place]],
        )
    rescored = rescored[: len(rows)]
    numbers, count = number_substances(rescored, substances)
    best, scores = np.empty(count, np.int64), scores[:count]
    for place in range(len(rows) - 1, -1, -1):
        best[numbers[place]], scores[numbers[place]] = place, each[place]
    if count < len(rows):
        pools = pool(query, profiles, rescored, numbers, min(count, POOLED_SUBSTANCES), each, ordered_sizes)
        pooled = cosines_of_pools(query, pools)
        for place in range(len(pooled)):
            scores[place] = max(scores[place], pooled[place])
        sort_again(scores, best)
    for place in range(count):
        sizes[place], best[place] = ordered_sizes[best[place]], rescored[best[place]]

    marks, places = crowding(query, profiles, best, sizes), np.empty(count, np.int64)
    for place in range(count):
        marks[place] *= CROWDING_COST * min((1 - scores[place]) / (1 - CROWDING_FADE), 1)
        scores[place], places[place] = scores[place] - marks[place], place
    sort_again(scores, places)
    for place in range(count):
        first[place], scores[place] = best[places[place]], max(scores[place] + marks[places[0]], 0)
