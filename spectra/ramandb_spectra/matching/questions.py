"""Choose the scans whose labels would teach most, by greedy facility location.

A scan is covered as well as the most similar labelled scan resembles it. A question is worth the cover that its scan
would add to all the others, each weighted by its need of a label. So one formula ranks provisional substances,
clusters of unsure scans and spot checks. `python -m benchmarks.teaching` measures it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids
from ramandb_spectra.matching.decide import MATCHED, REJECTED, decide
from ramandb_spectra.matching.learning import are_fouled
from ramandb_spectra.matching.probability import WEIGHED
from ramandb_spectra.matching.profile import Levels
from ramandb_spectra.matching.references import NAMED, References, SubstanceLookup
from ramandb_spectra.matching.scans import Problem, Scans, unit_profiles
from ramandb_spectra.matching.verdict import LEAST_SCANS, Thresholds
from ramandb_spectra.signal.vectors import Records

SPOT_NEED = 0.05  # of a scan that has a name, beside 1 for one that has none
OWN_COVER = 0.3  # that a label adds to its own scan at least, if that has no name; so lone scans are asked about too
ENOUGH_WORTH = 0.05  # of a question about a substance that has the labels for a discriminant; its relatives may not
SPOT_SCANS = 3  # that a spot check must stand for; LEAST_SCANS once its substance has that many labels


class Judged(NamedTuple):
    """All that the choice needs of each scan."""

    profiles: Levels
    verdicts: Ids
    hits: Records
    usable: Flags
    fouled: Flags


def judge_sample(scans: Scans, references: References, thresholds: Thresholds) -> Judged:
    found = decide(scans, references, thresholds, 1)
    verdicts = found.outcomes["verdict"]
    usable = (verdicts != REJECTED) | ((scans.summary["problem"] == Problem.NONE) & scans.keep.any(axis=1))
    return Judged(scans.profile, verdicts, found.hits[:, :WEIGHED], usable, are_fouled(found, thresholds))


def choose_questions(
    sample: Judged, weights: Floats, labelled: Levels, counts: Ids, catalogue: SubstanceLookup, limit: int
) -> Iterator[tuple[int, Ids]]:
    """The place of each scan to ask about, the most useful first, with those of the others that it stands for.

    A sampled scan stands for its weight in logged ones. `labelled` are profiles, and `counts` each substance's labels.
    """
    own, first = unit_profiles(sample.profiles), catalogue.substances_of(sample.hits["row"][:, 0])
    # Squared cosines: the share of one profile that another explains.
    alike, cover = (own @ own.T).clip(0) ** 2, (own @ unit_profiles(labelled).T).max(axis=1, initial=0) ** 2
    matched, named = sample.verdicts == MATCHED, catalogue.tiers[first] == NAMED
    spot, enough = matched & named, named & (counts[first] >= LEAST_SCANS)
    need, worth = (
        np.where(spot, SPOT_NEED, 1) * weights * sample.usable,
        np.where(enough, ENOUGH_WORTH, 1) * sample.usable,
    )
    # A scan's noise is like nothing but itself, so it covers itself only as its nearest neighbour would.
    np.fill_diagonal(alike, 0)
    lone = np.where(spot | (sample.verdicts == REJECTED), 0, cover + OWN_COVER)
    np.fill_diagonal(alike, np.maximum(alike.max(axis=1), lone))
    # One label on a fouled scan settles its substance's other fouled scans, and a second adds little.
    fouled = sample.fouled & named & ~spot & (sample.verdicts != REJECTED)
    need[fouled & catalogue.fouled[first]] *= SPOT_NEED
    together = np.outer(fouled := fouled & ~catalogue.fouled[first], fouled) & (first[:, None] == first)
    alike = np.where(together, np.maximum(alike, lone), alike)
    fewest, answers = spot * np.where(enough, LEAST_SCANS, SPOT_SCANS), (first * 2 + matched) * (first > 0)
    for _ in range(limit):
        added = (alike - cover).clip(0)
        gains = added @ need * worth * (np.count_nonzero(added * spot, axis=1) >= fewest)
        if gains[best := int(gains.argmax())] <= 0:
            return
        joined = matched[best] and not named[best]  # all the scans of a provisional substance take its name
        near = (added[best] > 0) & (alike[best] >= alike[best, best] / 2) & sample.usable
        settled = np.flatnonzero((answers == answers[best]) & (joined | near) & (worth > 0))
        worth[best] = worth[settled] = 0
        cover = np.maximum(cover, alike[best])
        cover[settled] = np.maximum(cover, alike.diagonal())[settled]
        yield best, np.array([at for at in settled[np.argsort(-alike[best, settled])] if at != best], np.int64)
