"""Rank a library's substances for a scan: codes shortlist, and profiles score."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.products import weighted_sum
from ramandb_spectra.matching.profile import measured_points
from ramandb_spectra.matching.shortlist import candidates_of, second_round, shortlist_of
from ramandb_spectra.matching.similarity import Spans, crowding, score_substances
from ramandb_spectra.spectrum import Flags, Floats, Ids, Singles

# A reference that is like many other substances scores well with scans of any of them, so it is marked down by this
# share of its mean score with them. That fades out as its own score passes the second number and nears 1.
CROWDING_COST, CROWDING_FADE = 0.36, 0.92
GLANCE = 80  # references; the codes put a clear match well within these
MEAN_OF, MEAN_WIDTH = 6, 0.15  # references in a substance's mean signal; one that scores this much less weighs 1/e


class References(Protocol):
    """The references that a search may use, by row."""

    @property
    def substances(self) -> Ids:
        """Each row's substance."""

    def provisional(self, rows: Ids) -> Flags: ...

    def components(self, rows: Ids) -> Flags:
        """Which are no samples, but foreign bands that were learnt."""

    def kin(self, rows: Ids) -> Flags:
        """Which are of the first one's substance, or of another in its group."""

    def name(self, row: int) -> str: ...

    def nearest(self, scan: Prepared, k: int, without: Ids) -> Ids:
        """Up to k rows by the distance of their codes, none of them of the substances in `without`."""

    def profiles(self, rows: Ids) -> tuple[NDArray[np.uint8], Spans]: ...

    def signals(self, rows: Ids) -> Singles: ...


@dataclass(frozen=True, eq=False)
class Ranking:
    """`rows` has each substance's best reference, best first.

    The first of the `scores` is the cosine of the profiles. The others lie below it by as much as they lost.
    `rescored` are all the rows that were compared, best first, with their `cosines`, and `near` all that were near.
    """

    rows: Ids
    scores: Floats
    rescored: Ids
    cosines: Floats
    near: Ids


def rank(scan: Prepared, references: References) -> Ranking:
    substances = references.substances
    near = candidates_of(lambda k, without: references.nearest(scan, k, without), substances)
    ranking = rescore(scan, references, shortlist_of(near, substances), near)
    more = second_round(near, substances, ranking.rows, ranking.scores)
    return ranking if more is None else rescore(scan, references, more, near)


def glance(scan: Prepared, references: References) -> Ids:
    """A few rows, in ascending order, among which a clear match would be. For the searches that follow the first."""
    near = candidates_of(lambda k, without: references.nearest(scan, k, without), references.substances)
    return shortlist_of(near, references.substances, GLANCE)


def rescore(scan: Prepared, references: References, rows: Ids, near: Ids | None = None) -> Ranking:
    """The ranking of these rows, which are in ascending order."""
    if not len(rows):
        return Ranking(rows, np.empty(0), rows, np.empty(0), rows)
    profiles, spans = references.profiles(rows)
    best, scores, order, cosines = score_substances(scan, profiles, spans, references.substances[rows])
    fade = np.minimum((1 - scores) / (1 - CROWDING_FADE), 1)
    marked = scores - CROWDING_COST * fade * crowding(scan, profiles, best)
    places = np.argsort(-marked, kind="stable")
    scores = np.maximum(marked[places] + (scores - marked)[places[0]], 0)
    return Ranking(rows[best[places]], scores, rows[order], cosines[order], rows if near is None else near)


def mean_signal(scan: Prepared, references: References, ranking: Ranking) -> tuple[Singles, Flags]:
    """The mean of the references of the first substance that are most like the scan, and where the best was measured.

    It has less noise than any one of them, and less of what is peculiar to one specimen.
    """
    substances = references.substances
    own = np.flatnonzero(substances[ranking.rescored] == substances[ranking.rows[0]])[:MEAN_OF]
    rows = ranking.rescored[own]
    signals, measured = references.signals(rows), measured_points(*references.profiles(rows))
    if len(rows) == 1:
        return signals[0], measured[0]
    sizes = np.linalg.norm(signals * (measured[0] & scan.keep), axis=1) + np.float32(1e-6)
    weights = np.exp((ranking.cosines[own] - ranking.cosines[own[0]]) / MEAN_WIDTH).astype(np.float32)
    counted = weighted_sum(weights, measured.astype(np.float32)) + np.float32(1e-9)
    mean = weighted_sum(weights * sizes[0] / sizes, signals) / counted
    return mean * measured[0], measured[0]
